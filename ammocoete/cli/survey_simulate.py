"""`ammocoete survey simulate`."""

from pathlib import Path
from typing import Annotated

from ammocoete.cli import options as o
from ammocoete.cli.results import results
from ammocoete.cli.river import Biology, River
from ammocoete.cli.terminal import Out, progress


@o.grouped
def simulate(
    river: River,
    sites: Annotated[
        str | None, o.option("--sites", "6,12", "Numbers of sites to try.  [default: 6]")
    ] = None,
    plots: Annotated[
        str | None, o.option("--plots", "2,4", "Numbers of plots at a site to try.  [default: 2]")
    ] = None,
    repeats: Annotated[
        int | None, o.option("--repeats", "N", "Surveys of each design.  [default: 100]")
    ] = None,
    draws: Annotated[
        int | None, o.option("--draws", "N", "Draws for each interval; 0 for none.  [default: 400]")
    ] = None,
    catchability: Annotated[
        float | None,
        o.option(
            "--catchability",
            "P",
            "A fixed chance that the analysis knows; 1 is perfect.  [default: Steeves's model]",
        ),
    ] = None,
    type2_ratio: Annotated[
        str | None,
        o.option("--type2-ratio", "R|true", "The ratio that the analysis takes.  [default: 0.275]"),
    ] = None,
    conductivity: Annotated[
        float | None, o.option("--conductivity", "US", "In µS/cm.  [default: 250]")
    ] = None,
    region: Annotated[
        str | None,
        o.option(
            "--region",
            "NAME",
            "Whose curve of metamorphosis.  [default: Lake Ontario/Lake Erie North Shore]",
        ),
    ] = None,
    biology: Biology = None,
    seed: o.Seed = None,
    figures: o.Figures = o.FigureFormat.png,
    workbook: o.Workbook = False,
    out: Out = Path("results/simulate"),
) -> None:
    """Survey a simulated stream, to find a design's bias, precision and coverage.

    The first survey is written as the files that `survey estr` reads. With no STREAMS, it surveys Salem Creek.
    """
    from ammocoete.scenarios.definition.setups import with_values
    from ammocoete.scenarios.virtual_survey.trials import simulate_survey

    scenario = with_values(river.open(seed, ("salem",)), river.parameters(biology=biology))
    design = o.given(
        {"sites": sites, "plots": plots, "repeats": repeats, "draws": draws, "region": region}
        | {
            "catchability": catchability,
            "type2_ratio": type2_ratio,
            "conductivity_us": conductivity,
        }
    )
    with results("survey simulate", out, ["simulate.csv"], figures, None, workbook) as files:
        with progress("Surveys", None) as advance:
            trial = simulate_survey(scenario, progress=advance, **design)
        files.add(trial)
