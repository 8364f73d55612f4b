"""The files that the app offers for download. Each is what a command would write of the same scenario."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from ammocoete.app.outcomes import Outcome
from ammocoete.app.plans import NOTHING
from ammocoete.app.session import Session
from ammocoete.core.errors import in_temporary_folder
from ammocoete.report.gis import export
from ammocoete.report.output import Output
from ammocoete.report.presentable import output_of
from ammocoete.report.text_files import write_csv
from ammocoete.report.wholeness import check_whole
from ammocoete.scenarios.files import resolved, scenario_text
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import run_specs
from ammocoete.sim.parameters import Parameters
from ammocoete.sim.result import present_runs
from ammocoete.studies.compare.study import compare

CHANGES = "Your changes"
_BESIDE = "# Keep this file beside the files that you opened. A dot means every GIS file of that folder.\n"

# By its button's words, a file's name and a function that returns its contents.
Downloads = dict[str, tuple[str, Callable[[], str | bytes]]]


def of_plans(session: Session, outcome: Outcome) -> Downloads:
    """Return the files of the plans on show, or of the forecast alone if no plan does anything."""
    forecast = outcome.of_forecast
    commands = ["forecast --scenario scenario.toml"]
    files: Downloads = {
        "Report": ("report.html", partial(_report, session, forecast)),
        "CSV": ("summary.csv", partial(_csv, outcome.forecast.summary)),
    }
    if plans := outcome.of_plans:
        with_accounts = replace(plans, said=[*session.accounts(outcome.scenario), *plans.said])
        files["Report"] = "report.html", partial(_report, session, with_accounts)
        commands.insert(0, "compare scenario.toml")
        files["CSV"] = "totals.csv", partial(_csv, outcome.comparison.totals)
        files["Forecast"] = "forecast.html", partial(_report, session, forecast)
    files["Scenario"] = "scenario.toml", partial(_scenario, session, outcome.scenario, commands)
    if hasattr(forecast.segments, "crs"):
        files["GeoPackage"] = "segments.gpkg", partial(_geopackage, forecast)
    return files


def of_years(session: Session) -> Downloads:
    """Return the files of the run so far. If it has two sides, they compare those."""
    files: Downloads = {
        "Report": ("report.html", partial(report_of_run, session)),
        "CSV": ("years.csv", partial(years_of_run, session)),
        "Scenario": ("scenario.toml", partial(scenario_of_run, session)),
    }
    if hasattr(session.map_state.segments, "crs"):
        files["GeoPackage"] = "segments.gpkg", lambda: _geopackage(_first_side(session))
    return files


def _sides(session: Session) -> dict[str, str]:
    """Return a name for the run's `second` side, which is the baseline, and for its `first`."""
    run = session.run
    if run.second_rule:
        rule = run.first[session.stream].model.parameters.hatch_rule
        again = " again" if rule == run.second_rule else ""
        return {"second": f"{run.second_rule} hatch rule{again}", "first": f"{rule} hatch rule"}
    return {"second": NOTHING, "first": CHANGES} if run.second else {"first": NOTHING}


def _named(session: Session) -> Scenario:
    """Return the scenario that repeats the run so far. In year 0, it runs for the default number of years."""
    with session.lock:
        scenario = session.run.scenario(session.run.year or Parameters().years)
        variants = {name: scenario.variants[side] for side, name in _sides(session).items()}
    return scenario.varied(variants=variants, compare={})


def scenario_of_run(session: Session) -> str:
    scenario = _named(session)
    commands = [f'run --scenario scenario.toml --variant "{list(scenario.variants)[-1]}"']
    if len(scenario.variants) > 1:
        commands.insert(0, "compare scenario.toml")
    return _scenario(session, scenario, commands)


def report_of_run(session: Session) -> str:
    if session.run.second:
        return _report(session, output_of(compare(_named(session))))
    return _report(session, _first_side(session))


def years_of_run(session: Session) -> bytes:
    with session.lock:
        tables = [
            track.model.result.years.assign(variant=name)
            for side, name in _sides(session).items()
            for track in (session.run.first | getattr(session.run, side)).values()
        ]
    return _csv(pd.concat(tables).set_index("variant").reset_index())


def _first_side(session: Session) -> Output:
    """Return what `ammocoete run` would give of the year on show, with the user's changes."""
    with session.lock:
        so_far = session.run.scenario(session.run.year)
        output = Output()
        output.notes += so_far.input_notes()
        results = [track.model.result for track in session.run.first.values()]
        present_runs(output, results, resolved(run_specs(so_far)), so_far.seed)
    return output


def _scenario(session: Session, scenario: Scenario, commands: list[str]) -> str:
    text = scenario_text(scenario, None)
    named = session.uploads.hide_temporary_paths(text)
    head = "".join(f"# Repeat it with: ammocoete {command}\n" for command in commands)
    return head + (_BESIDE if named != text else "") + named


def _report(session: Session, output: Output) -> str:
    with session.lock:  # Matplotlib draws for one thread at a time
        return session.uploads.hide_temporary_paths(output.report_html(output.figures()))


def _csv(table: pd.DataFrame) -> bytes:
    return _written("table.csv", partial(write_csv, table))


def _geopackage(output: Output) -> bytes:
    return _written(
        "segments.gpkg", partial(export, output.segments, polygons=False, points=output.points())
    )


def _written(name: str, write: Callable[[Path], None]) -> bytes:
    """Return the contents of the file that `write` makes."""
    with in_temporary_folder(), tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, name))
        check_whole(path)
        return path.read_bytes()
