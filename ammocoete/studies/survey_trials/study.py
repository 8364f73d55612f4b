"""`simulate_survey`: how well a survey design estimates a simulated stream's true numbers."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ammocoete.assessment import CatchabilityModel, estr
from ammocoete.assessment.larvae.stream_totals import FIXED_CATCHABILITY, TYPE2_RATIO
from ammocoete.core.errors import InputError, ModelWarning
from ammocoete.core.notes import Note, merge_notes
from ammocoete.core.settings import Listed, Settings
from ammocoete.habitat.classes import TYPE_1
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.scenarios.files import as_scenario
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import run_specs
from ammocoete.sim import chance
from ammocoete.studies.survey_trials.crew import PLOT_M2, Crew

_MOST_PLOTS_IN_A_SURVEY = 20_000
_MOST_PLOTS = 20_000_000
_PLOTS_AT_A_TIME = 2_000
Counts = Annotated[tuple[Annotated[int, Field(ge=1)], ...], Listed, Field(min_length=1)]


class Design(Settings):
    """The bounds on the arguments of `simulate_survey`."""

    sites: Counts
    plots: Counts
    repeats: Annotated[int, Field(ge=1)]
    draws: Annotated[int, Field(ge=0)]
    catchability: Annotated[float, Field(ge=0.01, le=1)] | None = None
    type2_ratio: Literal["true"] | Annotated[float, Field(ge=0, le=10)]
    conductivity_us: Annotated[float, Field(gt=0, le=3000)]
    region: str


@dataclass(frozen=True, eq=False)
class SurveyTrial(Presentable):
    """How well each design of survey found a model's truth. `simulate_survey` returns one.

    Attributes:
        sheets: The first survey of each stream, as the four tables that `estr` takes.
        designs: The truth, bias, precision and coverage, by stream, design and way of analysis.
        notes: What was estimated or assumed, and any warnings.

    >>> import ammocoete as am
    >>> scenario = am.Scenario(streams="example:salem", parameters={"years": 3})
    >>> trial = am.simulate_survey(scenario, sites=[6, 12], repeats=2, draws=0)
    >>> list(trial.sheets)
    ['streams', 'transects', 'plots', 'larvae']
    """

    _command = "survey simulate"

    sheets: dict[str, pd.DataFrame]
    designs: pd.DataFrame
    notes: tuple[Note, ...]

    def _present(self, output: Output) -> None:
        from ammocoete.studies.survey_trials import views

        views.present(output, self.designs, self.sheets, self.notes)


def simulate_survey(
    scenario: Scenario | str | PathLike[str],
    *,
    progress: Callable[[int], None] | None = None,
    sites: int | Sequence[int] = 6,
    plots: int | Sequence[int] = 2,
    repeats: int = 100,
    draws: int = 400,
    catchability: float | None = None,
    type2_ratio: float | Literal["true"] = TYPE2_RATIO,
    conductivity_us: float = 250.0,
    region: str = "Lake Ontario/Lake Erie North Shore",
) -> SurveyTrial:
    """Run the scenario's baseline, survey its last year again and again, and analyse each by `estr`.

    Args:
        scenario: A `Scenario`, or the path of its file.
        progress: Called with the number of surveys newly done.
        sites: The number of sites, or several to try.
        plots: The number of plots at a site, or several to try.
        repeats: Surveys of each design.
        draws: Bootstrap draws for each interval, or 0 for none.
        catchability: A fixed chance of capture that the analysis knows. With none, Steeves's model.
        type2_ratio: Type 2 habitat's density over Type 1's, as the analysis takes it, or "true".
        conductivity_us: The water's conductivity, in µS/cm.
        region: Whose curve of metamorphosis the analysis takes.

    Returns:
        Each design's bias, precision and coverage, as shares of the truth.

    >>> import ammocoete as am
    >>> scenario = am.Scenario(streams="example:salem", parameters={"years": 3})
    >>> trial = am.simulate_survey(scenario, sites=[6, 12], repeats=2, draws=0)
    >>> trial.designs["sites"].unique().tolist()
    [6, 12]
    """
    scenario = as_scenario(scenario)
    design = Design.checked(
        {"sites": sites, "plots": plots, "repeats": repeats, "draws": draws, "region": region}
        | {
            "catchability": catchability,
            "type2_ratio": type2_ratio,
            "conductivity_us": conductivity_us,
        }
    )
    baseline = run_specs(scenario)
    if (
        max(design.sites) * max(design.plots) > _MOST_PLOTS_IN_A_SURVEY
        or sum(design.sites) * sum(design.plots) * design.repeats * len(baseline) > _MOST_PLOTS
    ):
        raise InputError(
            f"The limits are {_MOST_PLOTS_IN_A_SURVEY:,} plots in a survey and {_MOST_PLOTS:,} in all. Use fewer."
        )
    sheets = []
    rows = []
    notes = scenario.input_notes()
    for spec in baseline:
        name = spec.stream.name
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            model = spec.model(scenario.seed)
            result = model.run()
            crew = Crew(model, design.catchability, design.conductivity_us, design.region)
            model.step(treat=False)
            truth = {
                "larvae": result.row["abundance"],
                "transformers": model.result.row["transformers"],
            }
            model.close()
        if design.type2_ratio == "true":
            ratio = crew.true_type2_ratio
        else:
            ratio = design.type2_ratio
        notes += result.notes
        text = f"The true Type 2 ratio is {crew.true_type2_ratio:.3g}, and the analysis takes"
        notes.append(Note(f"{text} {ratio:.3g}", 0, name))
        terms = {"type2_ratio": ratio} | {
            key: result.row[key] for key in ("engine", "rules", "caveat")
        }
        for i, (sites, plots) in enumerate(itertools.product(design.sites, design.plots)):
            rng = chance.generator(scenario.seed, "survey", name, sites, plots)
            estimates: list[pd.DataFrame] = []
            for surveys in _surveys(crew, f"{name} (simulated)", sites, plots, design.repeats, rng):
                if i == 0 and not estimates:
                    sheets.append(
                        {k: t[t["stream"] == t["stream"].iloc[0]] for k, t in surveys.items()}
                    )
                estimates += _analyses(surveys, design, ratio, scenario.seed)
                if progress:
                    progress(len(surveys["streams"]))
            lead = {"stream": name, "sites": sites, "plots": plots}
            rows += [lead | row | terms for row in _scores(pd.concat(estimates), truth)]
    first = {
        kind: pd.concat([own[kind] for own in sheets], ignore_index=True) for kind in sheets[0]
    }
    return SurveyTrial(first, pd.DataFrame(rows), tuple(merge_notes(notes)))


def _surveys(
    crew: Crew, name: str, sites: int, plots: int, repeats: int, rng: np.random.Generator
) -> Iterator[dict[str, pd.DataFrame]]:
    """Yield the surveys in batches.

    The first is alone, so that it does not depend on how many follow.
    """
    yield crew.survey([name], sites, plots, rng)
    a_plot = PLOT_M2 * crew.larvae[:, TYPE_1].sum() / crew.type_m2[:, 0].sum()
    batch = max(int(_PLOTS_AT_A_TIME / max(a_plot / 200, 1)) // (sites * plots), 1)
    for start in range(1, repeats, batch):
        yield crew.survey(
            [str(i) for i in range(start, min(start + batch, repeats))], sites, plots, rng
        )


def _analyses(
    surveys: dict[str, Any], design: Design, ratio: float, seed: int
) -> Iterator[pd.DataFrame]:
    """Yield `estr`'s estimates under each catchability, both pooled and by site."""
    assumed: dict[str, Any] = {
        f"{FIXED_CATCHABILITY:g}": FIXED_CATCHABILITY,
        "model": CatchabilityModel.published(),
    }
    if design.catchability:
        assumed = {f"{design.catchability:g}": design.catchability}
    if design.type2_ratio == "true":
        hold = ["growth", "ratio"]
    else:
        hold = ["growth"]
    if design.catchability:
        hold.append("catchability")
    settings: dict[str, Any] = {
        "type2_ratio": ratio,
        "draws": design.draws,
        "hold": hold,
        "seed": seed,
    }
    for (label, value), by_site in itertools.product(assumed.items(), (False, True)):
        analysis = estr(**surveys, **settings, catchability=value, by_site=by_site)
        yield analysis.streams.assign(
            catchability=label, estimator="by site" if by_site else "pooled"
        )


def _scores(estimates: pd.DataFrame, truth: dict[str, float]) -> Iterator[dict[str, Any]]:
    """Yield the bias, precision and coverage of each measure under each analysis."""
    for measure, true in truth.items():
        for (assumed, estimator), rows in estimates.groupby(
            ["catchability", "estimator"], sort=False
        ):
            rows = rows.dropna(subset=measure)
            error = rows[measure] / (true or math.nan) - 1
            held = (rows[f"{measure}_lower"] <= true) & (true <= rows[f"{measure}_upper"])
            yield {
                "measure": measure,
                "catchability": assumed,
                "estimator": estimator,
                "truth": true,
                "mean": rows[measure].mean(),
                "bias": error.mean(),
                "bias_se": error.sem(),
                "cv": rows[measure].std() / (rows[measure].mean() or math.nan),
                "rmse": error.pow(2).mean() ** 0.5,
                "coverage": held[rows[f"{measure}_lower"].notna()].mean(),
                "surveys": len(rows),
            }
