"""`ammocoete run` and `ammocoete habitat`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ammocoete.cli import options as o
from ammocoete.cli.results import results
from ammocoete.cli.river import Biology, River
from ammocoete.cli.terminal import Out, progress
from ammocoete.errors import InputError, listing

if TYPE_CHECKING:
    from ammocoete.scenarios.definition.scenario import Scenario
    from ammocoete.sim.model import StreamModel
    from ammocoete.sim.result import Result


@o.grouped
def run(
    river: River,
    out: Out = Path("results/run"),
    engine: Annotated[
        str | None,
        o.option(
            "--engine",
            "individual|cohort",
            "Each larva's fate, or counts and means.  [default: individual]",
        ),
    ] = None,
    biology: Biology = None,
    hatch: o.Hatch = None,
    spawners: o.Spawners = None,
    hatch_rule: o.HatchRule = None,
    years: Annotated[int | None, o.option("--years", "N", "Years to run.  [default: 20]")] = None,
    treat_years: o.TreatYears = None,
    max_agents: Annotated[
        int | None, o.option("--max-agents", "N", "Past this, one agent stands for several larvae.")
    ] = None,
    seed: o.Seed = None,
    threads: Annotated[
        int | None,
        o.option(
            "--threads",
            "N",
            "Threads for a large run. The result is the same.  [default: all cores]",
        ),
    ] = None,
    export: o.Export = None,
    polygons: o.Polygons = False,
    figures: o.Figures = o.FigureFormat.png,
    gif: Annotated[
        bool, o.option("--gif", None, "Also animate the stream with the most segments.")
    ] = False,
) -> None:
    """Map the habitat, run the larvae, and give WUA, PAU and HSI.

    With no STREAMS, it runs the four bundled creeks.
    """
    from ammocoete.scenarios.definition.files import as_run
    from ammocoete.scenarios.definition.setups import setups
    from ammocoete.viz.results import model as presenting

    scenario = river.open(seed)
    chosen = river.parameters(
        biology=biology, engine=engine, years=years, max_agents=max_agents, treat_years=treat_years,
        hatch=hatch, spawners=spawners, hatch_rule=hatch_rule,
    )  # fmt: skip
    by_stream = setups(scenario, None, chosen)
    layers = check_exports(scenario, export, polygons)
    expected = (*layers, "summary.csv", "segments.csv", "years.csv", "run.json", "report.html")
    with results("run", out, expected, figures, exports=export, polygons=polygons) as files:
        runs, total = [], sum(setup.parameters.years for setup in by_stream)
        with progress("Running (the first run also compiles)", total) as advance:
            animated = max(by_stream, key=lambda setup: len(setup.stream)) if gif else None
            for setup in by_stream:
                target = files.folder / "animation.gif" if setup is animated else None
                with closing(setup.model(scenario.seed, threads)) as model:
                    runs.append(_simulate(model, advance, target))
        files.notes += scenario.input_notes()
        presenting.runs(runs, as_run(scenario, by_stream), files)


@o.grouped
def habitat(
    river: River,
    out: Out = Path("results/habitat"),
    biology: Biology = None,
    export: o.Export = None,
    polygons: o.Polygons = False,
    figures: o.Figures = o.FigureFormat.png,
) -> None:
    """Map the substrate and give WUA, with no larvae."""
    from ammocoete.habitat.mapping import habitat_of
    from ammocoete.scenarios.definition.setups import setups
    from ammocoete.viz.results import model as presenting

    scenario = river.open()
    by_stream = setups(scenario, None, river.parameters(biology=biology))
    layers = check_exports(scenario, export, polygons)
    expected = (*layers, "summary.csv", "segments.csv")
    with results("habitat", out, expected, figures, exports=export, polygons=polygons) as files:
        files.notes += scenario.input_notes()
        presenting.habitats([habitat_of(s.stream, s.parameters) for s in by_stream], files)


def _simulate(model: StreamModel, advance: Callable[[int], None], gif: Path | None) -> Result:
    from ammocoete.viz.animation import Animation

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
    """The GIS files that will be written."""
    from ammocoete.io.gis_export import FORMATS

    if unknown := [name for name in formats or [] if name not in FORMATS]:
        raise InputError(f"--export {unknown[0]}: the formats are {listing(FORMATS)}.")
    if any(stream.lines is not None for stream in scenario.loaded.values()):
        return [f"segments{FORMATS[name]}" for name in ("gpkg", *(formats or []))]
    if formats or polygons:
        raise InputError(
            "These streams have no lines to export. Give a river layer, or --centre-line."
        )
    return []
