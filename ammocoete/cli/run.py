"""`ammocoete run` and `ammocoete habitat`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ammocoete.cli.options import (
    Export,
    FigureFormat,
    Figures,
    Hatch,
    HatchRule,
    Polygons,
    Seed,
    Spawners,
    TreatYears,
    grouped,
    option,
)
from ammocoete.cli.results import results
from ammocoete.cli.river import Biology, River
from ammocoete.cli.terminal import Out, progress
from ammocoete.core.errors import InputError, listing

if TYPE_CHECKING:
    from ammocoete.scenarios.scenario import Scenario
    from ammocoete.sim.model import StreamModel
    from ammocoete.sim.result import Result


@grouped
def run(
    river: River,
    out: Out = Path("results/run"),
    engine: Annotated[
        str | None,
        option(
            "--engine",
            "individual|cohort",
            "Each larva's fate, or counts and means.  [default: individual]",
        ),
    ] = None,
    biology: Biology = None,
    hatch: Hatch = None,
    spawners: Spawners = None,
    hatch_rule: HatchRule = None,
    years: Annotated[int | None, option("--years", "N", "Years to run.  [default: 20]")] = None,
    treat_years: TreatYears = None,
    max_agents: Annotated[
        int | None, option("--max-agents", "N", "Past this, one agent stands for several larvae.")
    ] = None,
    seed: Seed = None,
    threads: Annotated[
        int | None,
        option(
            "--threads",
            "N",
            "Threads for a large run. The result is the same.  [default: all cores]",
        ),
    ] = None,
    export: Export = None,
    polygons: Polygons = False,
    figures: Figures = FigureFormat.png,
    gif: Annotated[
        bool, option("--gif", None, "Also animate the stream with the most segments.")
    ] = False,
) -> None:
    """Run the model once, by default at Ferreri's 1990 rates, and give WUA, PAU and HSI.

    Those rates are assumptions. For a real river, use `forecast`, or give --biology field.
    With no STREAMS, it runs the four bundled creeks.
    """
    from ammocoete.scenarios.files import add_run_record, single_run_scenario
    from ammocoete.scenarios.specs import run_specs
    from ammocoete.sim.result import present_runs

    scenario = river.open(seed)
    chosen = river.parameters(
        biology=biology, engine=engine, years=years, max_agents=max_agents, treat_years=treat_years,
        hatch=hatch, spawners=spawners, hatch_rule=hatch_rule,
    )  # fmt: skip
    by_stream = run_specs(scenario, None, chosen)
    layers = check_exports(scenario, export, polygons)
    expected = (*layers, "summary.csv", "segments.csv", "years.csv", "run.json", "report.html")
    with results("run", out, expected, figures, exports=export, polygons=polygons) as files:
        runs = []
        total = sum(spec.parameters.years for spec in by_stream)
        with progress("Running (the first run also compiles)", total) as advance:
            animated = None
            if gif:
                animated = max(by_stream, key=lambda spec: len(spec.stream))
            for spec in by_stream:
                target = None
                if spec is animated:
                    target = files.folder / "animation.gif"
                with closing(spec.model(scenario.seed, threads)) as model:
                    runs.append(_simulate(model, advance, target))
        files.notes += scenario.input_notes()
        as_it_ran = single_run_scenario(scenario, by_stream)
        add_run_record(files, as_it_ran)
        present_runs(files, runs, as_it_ran.parameters, scenario.seed)


@grouped
def habitat(
    river: River,
    out: Out = Path("results/habitat"),
    biology: Biology = None,
    export: Export = None,
    polygons: Polygons = False,
    figures: Figures = FigureFormat.png,
) -> None:
    """Map the substrate and give WUA, with no larvae."""
    from ammocoete.habitat.mapping import habitat_of, present_habitats
    from ammocoete.scenarios.specs import run_specs

    scenario = river.open()
    by_stream = run_specs(scenario, None, river.parameters(biology=biology))
    layers = check_exports(scenario, export, polygons)
    expected = (*layers, "summary.csv", "segments.csv")
    with results("habitat", out, expected, figures, exports=export, polygons=polygons) as files:
        files.notes += scenario.input_notes()
        present_habitats(files, [habitat_of(spec.stream, spec.parameters) for spec in by_stream])


def _simulate(model: StreamModel, advance: Callable[[int], None], gif: Path | None) -> Result:
    """Run a model to its end and return its result, writing a GIF of it if `gif` is a path."""
    from ammocoete.sim.animation import Animation

    animation = Animation(model) if gif else None
    while True:
        if animation:
            animation.capture()
        if not model.running:
            break
        model.step()
        advance(1)
    if animation and gif:
        animation.save(gif)
    return model.result


def check_exports(scenario: Scenario, formats: list[str] | None, polygons: bool) -> list[str]:
    """Return the names of the GIS files that will be written, or raise an `InputError` if they cannot be."""
    from ammocoete.report.gis import FORMATS

    if unknown := [name for name in formats or [] if name not in FORMATS]:
        raise InputError(f"--export {unknown[0]}: the formats are {listing(FORMATS)}.")
    if any(stream.lines is not None for stream in scenario.loaded.values()):
        return [f"segments{FORMATS[name]}" for name in ("gpkg", *(formats or []))]
    if formats or polygons:
        raise InputError(
            "These streams have no lines to export. Give a river layer, or --centre-line."
        )
    return []
