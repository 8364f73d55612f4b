"""`ammocoete forecast`."""

from pathlib import Path
from typing import Annotated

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
    Workers,
    given,
    grouped,
    option,
)
from ammocoete.cli.results import results
from ammocoete.cli.river import River
from ammocoete.cli.run import check_exports
from ammocoete.cli.terminal import Out, progress


@grouped
def forecast(
    river: River,
    workers: Workers,
    out: Out = Path("results/forecast"),
    years: Annotated[
        int | None, option("--years", "N", "Years after the treatment of year 0.  [default: 8]")
    ] = None,
    draws: Annotated[
        int | None, option("--draws", "N", "Runs of each stream.  [default: 1000]")
    ] = None,
    observations: Annotated[
        Path | None,
        option("--observations", "FILE", "Surveys to update it by: as for calibrate, or estr.csv."),
    ] = None,
    survey_year: Annotated[
        int | None,
        option("--survey-year", "N", "Years from treatment to those surveys, if they do not say."),
    ] = None,
    biology: Annotated[
        str | None, option("--biology", "field|thesis", "The rates.  [default: field]")
    ] = None,
    engine: Annotated[
        str | None, option("--engine", "cohort|individual", "The engine.  [default: cohort]")
    ] = None,
    hatch: Hatch = None,
    spawners: Spawners = None,
    hatch_rule: HatchRule = None,
    treat_years: TreatYears = None,
    seed: Seed = None,
    export: Export = None,
    polygons: Polygons = False,
    figures: Figures = FigureFormat.png,
) -> None:
    """Forecast a river's larvae and transformers, with a 90% prediction interval.

    Years count from a treatment in year 0. It uses measured rates and the network rules. Draws
    are saved as they end, so the same command resumes. With no STREAMS, it forecasts the four creeks.
    """
    from ammocoete.scenarios.batches import drop_if_large
    from ammocoete.studies.forecast import study
    from ammocoete.studies.forecast.views import FILES

    scenario = river.open(seed)
    layers = check_exports(scenario, export, polygons)
    request = given({"draws": draws, "observations": observations, "survey_year": survey_year})
    request = {**scenario.forecast, **request}
    chosen = river.parameters(
        biology=biology, engine=engine, years=years, treat_years=treat_years,
        hatch=hatch, spawners=spawners, hatch_rule=hatch_rule,
    )  # fmt: skip
    total = study.ForecastRequest.checked(request).draws * len(scenario.loaded)
    expected = [
        *layers,
        *(f"{name}.csv" for name in (*FILES.values(), "segments")),
        "run.json",
        "report.html",
    ]
    with results("forecast", out, expected, figures, exports=export, polygons=polygons) as files:
        with progress(f"{total:,} draws", total) as advance:
            execution = workers.execution(out, advance)
            made = study.forecast_of(scenario, request, chosen, execution)
        files.add(made)
    drop_if_large(execution)
