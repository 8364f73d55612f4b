"""`ammocoete forecast`."""

from pathlib import Path
from typing import Annotated

from ammocoete.cli import options as o
from ammocoete.cli.results import STORE, results
from ammocoete.cli.river import River
from ammocoete.cli.run import check_exports
from ammocoete.cli.terminal import Out, progress


@o.grouped
def forecast(
    river: River,
    out: Out = Path("results/forecast"),
    years: Annotated[
        int | None, o.option("--years", "N", "Years after the treatment of year 0.  [default: 8]")
    ] = None,
    draws: Annotated[
        int | None, o.option("--draws", "N", "Runs of each stream.  [default: 1000]")
    ] = None,
    observations: Annotated[
        Path | None,
        o.option(
            "--observations", "FILE", "Surveys to update it by: as for calibrate, or estr.csv."
        ),
    ] = None,
    survey_year: Annotated[
        int | None,
        o.option(
            "--survey-year", "N", "Years from treatment to those surveys, if they do not say."
        ),
    ] = None,
    biology: Annotated[
        str | None, o.option("--biology", "field|thesis", "The rates.  [default: field]")
    ] = None,
    engine: Annotated[
        str | None, o.option("--engine", "cohort|individual", "The engine.  [default: cohort]")
    ] = None,
    hatch: o.Hatch = None,
    spawners: o.Spawners = None,
    hatch_rule: o.HatchRule = None,
    treat_years: o.TreatYears = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    export: o.Export = None,
    polygons: o.Polygons = False,
    figures: o.Figures = o.FigureFormat.png,
) -> None:
    """Forecast a river's larvae and transformers, with a 90% band.

    Years count from a treatment in year 0. It uses measured rates and the network rules. Each draw
    is saved as it ends, so the same command resumes. With no STREAMS, it forecasts the four creeks.
    """
    from ammocoete.scenarios.studies.forecasting import forecast as library
    from ammocoete.viz.results.model import FORECAST_FILES

    scenario = river.open(seed)
    layers = check_exports(scenario, export, polygons)
    request = o.given({"draws": draws, "observations": observations, "survey_year": survey_year})
    request = {**scenario.forecast, **request}
    chosen = river.parameters(
        biology=biology, engine=engine, years=years, treat_years=treat_years,
        hatch=hatch, spawners=spawners, hatch_rule=hatch_rule,
    )  # fmt: skip
    total = library.Request.checked(request).draws * len(scenario.loaded)
    expected = [
        *layers,
        *(f"{name}.csv" for name in (*FORECAST_FILES.values(), "segments")),
        "run.json",
        "report.html",
    ]
    with results("forecast", out, expected, figures, exports=export, polygons=polygons) as files:
        with progress(f"{total:,} draws", total) as advance:
            how = library.Execution(o.job_count(jobs), scheduler, out / STORE, advance)
            made = library.forecast_of(scenario, request, chosen, how)
        files.add(made)
