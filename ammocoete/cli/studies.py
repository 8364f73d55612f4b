"""The commands that take a scenario file: `compare`, `sensitivity` and `calibrate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ammocoete.cli.lake import run_lake
from ammocoete.cli.options import (
    Columns,
    FigureFormat,
    Figures,
    ScenarioArgument,
    Seed,
    Sheet,
    Workbook,
    Workers,
    given,
    grouped,
    option,
    pairs,
)
from ammocoete.cli.results import results
from ammocoete.cli.river import Biology
from ammocoete.cli.terminal import Out, progress, say
from ammocoete.core.errors import InputError

if TYPE_CHECKING:
    from ammocoete.scenarios.scenario import Scenario


def open_scenario(file: Path, biology: str | None) -> Scenario:
    """Read a scenario file, with the `--biology` flag's value in place of its baseline's."""
    from ammocoete.scenarios.files import read_scenario
    from ammocoete.scenarios.specs import with_values

    scenario = read_scenario(file)
    if biology:
        return with_values(scenario, {"biology": biology})
    return scenario


@grouped
def compare(
    file: ScenarioArgument,
    workers: Workers,
    out: Out = Path("results/compare"),
    biology: Biology = None,
    replicates: Annotated[
        int | None, option("--replicates", "N", "In place of the file's.")
    ] = None,
    draws: Annotated[
        int | None,
        option(
            "--draws", "N", "Give each plan a band, from this many draws of the uncertain rates."
        ),
    ] = None,
    seed: Seed = None,
    map_: Annotated[
        str | None,
        option("--map", "[A,]B", "Map how variant B differs from A.  [default: the first two]"),
    ] = None,
    figures: Figures = FigureFormat.png,
) -> None:
    """Compare a scenario's plans, by default at Ferreri's 1990 rates.

    Those rates are assumptions. For a real river, give --biology field and --draws. A comparison on
    draws that has treatments or surveys takes the field biology by itself.

    Each run is saved as it ends, so the same command resumes. The exit status is 1 if any failed.
    A scenario with a [lake] table is compared on the lake's adults.
    """
    from ammocoete.studies.compare import study, views
    from ammocoete.studies.compare.difference import cases_to_map
    from ammocoete.studies.compare.drawn import draws_asked

    scenario = open_scenario(file, biology)
    scenario = scenario.varied(**given({"replicates": replicates, "seed": seed}))
    draws = draws_asked(scenario, draws)
    if draws and (replicates or map_):
        raise InputError("A comparison on draws has no --replicates or --map. Leave those out.")
    if scenario.lake:
        run_lake("compare", scenario, given({"draws": draws or replicates}), out, workers, figures)
        return
    if draws:
        _compare_on_draws(scenario, draws, out, workers, figures)
        return
    total = scenario.check_run_count(len(scenario.loaded))
    mapped = cases_to_map(scenario, map_)
    expected = [
        *(f"{name}.csv" for name in views.FILES.values()),
        "run.json",
        "report.html",
    ]
    with results("compare", out, expected, figures) as files:
        with progress(f"{total:,} runs", total) as advance:
            comparison = study.compare(
                scenario,
                **vars(workers.execution(out, advance)),
            )
        assert isinstance(comparison, study.Comparison)
        failures = next(iter(comparison.parts["failures"]))
        if not comparison.finished:
            say(f"Error: every run failed. The first: {failures.loc[0, 'error']}", stderr=True)
            raise typer.Exit(1)
        study.present_comparison(files, comparison, mapped if figures != "none" or map_ else [])
        if comparison.reused:
            say(
                f"{comparison.reused:,} of {total:,} runs were already saved, and were not run again."
            )
    for first in failures.head(1).itertuples():
        say(
            f"Error: {first.stream}, {first.variant}, replicate {first.replicate}: {first.error}",
            stderr=True,
        )
        raise typer.Exit(1)


def _compare_on_draws(
    scenario: Scenario, draws: int, out: Path, workers: Workers, figures: FigureFormat
) -> None:
    from ammocoete.scenarios.batches import drop_if_large
    from ammocoete.studies.compare.drawn import compare_on_draws

    total = scenario.check_draws(draws)
    expected = ["comparison.csv", "totals.csv", "years.csv", "draws.csv", "run.json", "report.html"]
    with results("compare", out, expected, figures) as files:
        with progress(f"{total:,} runs", total) as advance:
            execution = workers.execution(out, advance)
            made = compare_on_draws(scenario, draws, execution)
        files.add(made)
    drop_if_large(execution)


@grouped
def sensitivity(
    file: ScenarioArgument,
    workers: Workers,
    out: Out = Path("results/sensitivity"),
    method: Annotated[
        str | None,
        option(
            "--method",
            "morris|sobol",
            "Screen quickly, or share out the variance.  [default: morris]",
        ),
    ] = None,
    samples: Annotated[
        int | None,
        option("--samples", "N", "Trajectories, or base samples.  [default: 20, or 256]"),
    ] = None,
    vary: Annotated[
        list[str] | None,
        option("--vary", "NAME=LOW,HIGH", "A range, in place of the file's. Can be repeated."),
    ] = None,
    biology: Biology = None,
    figures: Figures = FigureFormat.png,
) -> None:
    """Find which parameters drive the results."""
    from ammocoete.studies.sensitivity import study

    scenario = open_scenario(file, biology)
    design = given({"method": method, "samples": samples, "ranges": pairs(vary, "--vary")})
    with results("sensitivity", out, ["sensitivity.csv"], figures) as files:
        with progress("Running", None) as advance:
            table = study.sensitivity(
                scenario,
                **vars(workers.execution(out, advance)),
                **design,
            )
        files.add(table)


def calibrate(
    file: ScenarioArgument,
    out: Out = Path("results/calibrate"),
    observations: Annotated[
        Path | None, option("--observations", "FILE", "The observations, in place of the file's.")
    ] = None,
    fit: Annotated[
        list[str] | None,
        option(
            "--fit",
            "NAME[=LOW,HIGH]",
            "A parameter to fit, in place of the file's. Can be repeated.",
        ),
    ] = None,
    biology: Biology = None,
    column: Columns = None,
    sheet: Sheet = None,
    figures: Figures = FigureFormat.png,
    workbook: Workbook = False,
) -> None:
    """Fit parameters to field observations, and write a scenario."""
    from ammocoete.scenarios.observations import COLUMNS
    from ammocoete.studies.calibrate import study

    scenario = open_scenario(file, biology)
    names = [item.partition("=")[0].strip() for item in fit or []]
    ranges = pairs([item for item in fit or [] if "=" in item], "--fit")
    expected = ["calibrated.toml", "estimates.csv", "predictions.csv", "streams.csv"]
    with results("calibrate", out, expected, figures, column, workbook) as files:
        source = observations or scenario.calibrate.get("observations")
        seen = None
        if source:
            seen = files.read(Path(source), COLUMNS, sheet)
        with progress("Fitting", None) as advance:
            fitted = study.calibrate(scenario, seen, fit=names, ranges=ranges, progress=advance)
        files.add(fitted)
    say(f"Next: ammocoete run --scenario {out / 'calibrated.toml'}")
