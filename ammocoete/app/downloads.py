"""The files that the app offers for download.

Each is what `ammocoete run` would write for the same run.
"""

import tempfile
from pathlib import Path

from ammocoete.app.session import Session
from ammocoete.report.gis import export, join_segments
from ammocoete.report.output import Output
from ammocoete.report.wholeness import check_whole
from ammocoete.scenarios.files import resolved, scenario_text
from ammocoete.scenarios.specs import run_specs
from ammocoete.sim.parameters import Parameters
from ammocoete.sim.result import present_runs

_HEAD = "# Repeat it with: ammocoete run --scenario scenario.toml\n"
_BESIDE = "# Keep this file beside the files that you opened. A dot means every GIS file of that folder.\n"


def scenario(session: Session) -> str:
    """Return a scenario file that repeats the run so far.

    In year 0, it runs for the default number of years.
    """
    with session.lock:
        text = scenario_text(session.run.scenario(session.run.year or Parameters().years), None)
    named = session.uploads.hide_temporary_paths(text)
    return _HEAD + (_BESIDE if named != text else "") + named


def geopackage(session: Session) -> bytes:
    """Return this year's segments as a GeoPackage."""
    with session.lock, tempfile.TemporaryDirectory() as folder:
        segments = join_segments(
            [track.model.result.segments for track in session.run.first.values()]
        )
        export(segments, path := Path(folder, "segments.gpkg"), polygons=False)
        check_whole(path)
        return path.read_bytes()


def report(session: Session) -> str:
    """Return the report of the run so far."""
    with session.lock:
        so_far = session.run.scenario(session.run.year)
        output = Output()
        output.notes += so_far.input_notes()
        results = [track.model.result for track in session.run.first.values()]
        present_runs(output, results, resolved(run_specs(so_far)), so_far.seed)
        return session.uploads.hide_temporary_paths(output.report_html(output.figures()))
