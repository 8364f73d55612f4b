"""The files that the page hands over. Each is what `ammocoete run` would write of the same run."""

import tempfile
from pathlib import Path

from ammocoete.io.gis_export import export, join_segments
from ammocoete.scenarios.definition.files import as_run, scenario_text
from ammocoete.scenarios.definition.setups import setups
from ammocoete.sim.parameters import Parameters
from ammocoete.viz.app.classroom import Visit
from ammocoete.viz.results.model import runs
from ammocoete.viz.results.output import Output

_HEAD = "# Repeat it with: ammocoete run --scenario scenario.toml\n"
_BESIDE = "# Keep this file beside the files that you opened. A dot means every GIS file of that folder.\n"


def scenario(visit: Visit) -> str:
    """It repeats the run so far. In year 0, it runs these settings for the usual years."""
    with visit.lock:
        text = scenario_text(visit.run.scenario(visit.run.year or Parameters().years), None)
    named = visit.uploads.as_the_user_knows(text)
    return _HEAD + (_BESIDE if named != text else "") + named


def geopackage(visit: Visit) -> bytes:
    with visit.lock, tempfile.TemporaryDirectory() as folder:
        segments = join_segments(
            [track.model.result.segments for track in visit.run.first.values()]
        )
        export(segments, path := Path(folder, "segments.gpkg"), polygons=False)
        return path.read_bytes()


def report(visit: Visit) -> str:
    with visit.lock:
        so_far, output = visit.run.scenario(visit.run.year), Output()
        output.notes += so_far.input_notes()
        results = [track.model.result for track in visit.run.first.values()]
        runs(results, as_run(so_far, setups(so_far)), output)
        return visit.uploads.as_the_user_knows(output.page(output.figures()))
