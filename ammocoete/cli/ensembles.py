"""`ammocoete compare` and `ammocoete sensitivity`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ammocoete.cli import options as o
from ammocoete.cli.lake import run_lake
from ammocoete.cli.results import STORE, results
from ammocoete.cli.river import Biology
from ammocoete.cli.terminal import Out, progress, say

if TYPE_CHECKING:
    from ammocoete.scenarios.definition.scenario import Scenario


def open_scenario(file: Path, biology: str | None) -> Scenario:
    """A scenario file, with the option's biology in place of its baseline's."""
    from ammocoete.scenarios.definition.files import read_scenario
    from ammocoete.scenarios.definition.setups import with_values

    scenario = read_scenario(file)
    return with_values(scenario, {"biology": biology}) if biology else scenario


def compare(
    file: o.ScenarioArgument,
    out: Out = Path("results/compare"),
    biology: Biology = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    replicates: Annotated[
        int | None, o.option("--replicates", "N", "In place of the file's.")
    ] = None,
    seed: o.Seed = None,
    map_: Annotated[
        str | None,
        o.option("--map", "[A,]B", "Map how variant B differs from A.  [default: the first two]"),
    ] = None,
    figures: o.Figures = o.FigureFormat.png,
) -> None:
    """Compare a scenario's variants, with intervals and ranks.

    Each run is saved as it ends, so the same command resumes. The exit status is 1 if any failed.
    A scenario with a [lake] table is compared on the lake's adults.
    """
    from ammocoete.scenarios.studies import comparison as library
    from ammocoete.scenarios.studies.difference import cases_to_map
    from ammocoete.viz.results import studies

    scenario = open_scenario(file, biology)
    scenario = scenario.varied(**o.given({"replicates": replicates, "seed": seed}))
    if scenario.lake:
        run_lake("compare", scenario, o.given({"draws": replicates}), out, jobs, scheduler, figures)
        return
    total, mapped = scenario.check_run_count(len(scenario.loaded)), cases_to_map(scenario, map_)
    expected = [
        *(f"{name}.csv" for name in studies.COMPARISON_FILES.values()),
        "run.json",
        "report.html",
    ]
    with results("compare", out, expected, figures) as files:
        with progress(f"{total:,} runs", total) as advance:
            comparison = library.compare(
                scenario,
                jobs=o.job_count(jobs),
                scheduler=scheduler,
                store=out / STORE,
                progress=advance,
            )
        assert isinstance(comparison, library.Comparison)
        failures = next(iter(comparison.parts["failures"]))
        if not comparison.finished:
            say(f"Error: every run failed. The first: {failures.loc[0, 'error']}", stderr=True)
            raise typer.Exit(1)
        studies.comparison(comparison, files, mapped if figures != "none" or map_ else [])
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


def sensitivity(
    file: o.ScenarioArgument,
    out: Out = Path("results/sensitivity"),
    method: Annotated[
        str | None,
        o.option(
            "--method",
            "morris|sobol",
            "Screen quickly, or share out the variance.  [default: morris]",
        ),
    ] = None,
    samples: Annotated[
        int | None,
        o.option("--samples", "N", "Trajectories, or base samples.  [default: 20, or 256]"),
    ] = None,
    vary: Annotated[
        list[str] | None,
        o.option("--vary", "NAME=LOW,HIGH", "A range, in place of the file's. Can be repeated."),
    ] = None,
    biology: Biology = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    figures: o.Figures = o.FigureFormat.png,
) -> None:
    """Find which parameters drive the results."""
    from ammocoete.scenarios.studies import sensitivity as library

    scenario = open_scenario(file, biology)
    design = o.given({"method": method, "samples": samples, "ranges": o.pairs(vary, "--vary")})
    with results("sensitivity", out, ["sensitivity.csv"], figures) as files:
        with progress("Running", None) as advance:
            table = library.sensitivity(
                scenario,
                jobs=o.job_count(jobs),
                scheduler=scheduler,
                store=out / STORE,
                progress=advance,
                **design,
            )
        files.add(table)
