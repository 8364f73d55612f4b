"""`choose_barriers`: which barriers to build, repair or remove, under a budget.

It finds the sites (`sites.py`), searches for each budget's best plan (`search.py`), runs that plan on
the forecast's draws (`futures.py`), and summarises the runs (`tables.py`).
"""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.biology.field import FieldBiology
from ammocoete.core.errors import InputError
from ammocoete.core.notes import Note, emit_warnings, merge_notes
from ammocoete.core.options import not_none, spread
from ammocoete.habitat.stream import Stream
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.rivers.options import OF_RECORDS, ReadOptions
from ammocoete.rivers.reading import Source, read_with_sites
from ammocoete.scenarios.bands import FEWEST_DRAWS
from ammocoete.scenarios.batches import Batches, drop_if_large
from ammocoete.scenarios.ensemble import Execution
from ammocoete.scenarios.files import add_run_record, scenario_of
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import Layer
from ammocoete.sim.cautions import cost_warnings
from ammocoete.sim.cost import price_notes
from ammocoete.sim.stream_setup import StreamSetup
from ammocoete.studies.barriers.futures import Futures, settling
from ammocoete.studies.barriers.locations import located
from ammocoete.studies.barriers.planner import Planner
from ammocoete.studies.barriers.settings import BarrierRequest
from ammocoete.studies.barriers.sites import as_listed, at_every_segment
from ammocoete.studies.barriers.tables import (
    BarrierTables,
    chances_table,
    choices_table,
    plans_table,
)
from ammocoete.studies.forecast.fit import fit_warnings
from ammocoete.studies.forecast.preparation import Prepared, prepare
from ammocoete.studies.forecast.records import ForecastRequest
from ammocoete.studies.forecast.runs import ForecastStream, forecast_batch
from ammocoete.studies.forecast.same_draws import joined_fits
from ammocoete.studies.forecast.study import Table

# Each plan is a forecast of its own, so a large river takes fewer draws unless they are asked for.
_MOST_SEGMENTS_DRAWN = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class BarrierPlans(BarrierTables, Presentable):
    """The best barriers for each budget, and what they do. `choose_barriers` returns one.

    Its lampreys are those of a year once the river has settled to the plan, with no lampricide. Each
    count is a median, with a 90% prediction interval from its `_lower` to its `_upper`.

    Attributes:
        plans: A row for each budget: what is `spent`, the `transformers` and `open_km` that result,
            their change from today, and whether the plan is `proven_best`.
        choices: A row for each site that a plan chooses, with its `chance_chosen`. It is a
            GeoDataFrame of points if the river has lines.
        chances: Those sites, and every other that is in the best plan of some draw.
        fit: Each observation, beside its band before and after the update.
        scenario: Its settings in full, which repeat it.
        notes: What was estimated or assumed, and any warnings.

    >>> import ammocoete as am
    >>> am.choose_barriers(am.example("synthetic"), budget=[1, 2], max_cut_off=15, draws=50)
    <BarrierPlans for 2 budgets, from 50 draws>
    """

    _command = "barriers"

    scenario: Scenario
    notes: tuple[Note, ...]
    _today: Mapping[Any, Any]  # a row of `plans`, for a plan that changes nothing
    _streams: Sequence[ForecastStream]  # as they are today
    _access: np.ndarray  # as plans by segments
    _barriers: Mapping[str, Mapping[str, float]]  # the last plan's, by stream, as the parameter

    def __repr__(self) -> str:
        budgets = f"{len(self.plans):,} budget{'s' if len(self.plans) > 1 else ''}"
        return f"<BarrierPlans for {budgets}, from {self.scenario.forecast['draws']:,} draws>"

    def _present(self, output: Output) -> None:
        from ammocoete.studies.barriers import views

        output.notes += self.notes
        add_run_record(output, self.scenario)
        setups = [stream.setups[-1] for stream in self._streams]
        views.present(output, self, self._today, self.scenario, setups, self._access)


@spread("execution", Execution)
def choose_barriers(
    streams: Scenario | Source | Sequence[Source] | Mapping[str, Stream],
    *,
    sites: Table | None = None,
    budget: float | Sequence[float] | None = None,
    goal: str | None = None,
    max_cut_off: float | None = None,
    max_transformers: float | None = None,
    site_columns: Mapping[str, str] | None = None,
    site_layer: str | None = None,
    site_crs: str | None = None,
    time_limit: float | None = None,
    draws: int | None = None,
    treatments: Table | None = None,
    never_treated: bool | None = None,
    observations: Table | Sequence[Table] | None = None,
    survey_year: int | None = None,
    seed: int | None = None,
    execution: Execution,
    **parameters: object,
) -> BarrierPlans:
    """Choose the best barriers to build, repair or remove, under a budget.

    Open river is each segment's length times the share of spawners that can reach it. Any argument
    that is left out is the scenario's, if that has it.

    Args:
        streams: A river file, a stream or several; or a scenario, of which it takes the baseline.
        sites: A table or a layer of points, as for barriers, with a `cost`. It can have today's
            `passability`, and a `passability_after`. With none, every segment's lower end is a
            site that costs 1.
        budget: The most to spend, or several such sums. With no `sites`, it is 1 unless given.
        goal: `fewest-transformers` (the default), `most-river` or `most-larvae`.
        max_cut_off: The most open river that a plan may take away, in km.
        max_transformers: The most transformers a year that a plan may add to today's.
        site_columns: Our name for a column of the sites, and theirs.
        site_layer: The sites' layer or sheet.
        site_crs: The sites' coordinate system.
        time_limit: The most seconds for one search by the solver. With none, 20.
        draws: Runs of each plan. With none, 1,000, or fewer on a river of over 1,000 segments.
        treatments: Those that have been made, as for `forecast`.
        never_treated: As for `forecast`.
        observations: Surveys to update the draws by, as for `forecast`.
        survey_year: The year of any observation that has none.
        seed: The seed of the draws. With none, 1.
        execution: The fields of `Execution`, each as a keyword.
        **parameters: Any of the `Parameters`, such as `barriers` or `region`.

    Returns:
        Each budget's plan, with its transformers, larvae, open river and lampricide.

    >>> import ammocoete as am
    >>> best = am.choose_barriers(am.example("synthetic"), budget=2, max_cut_off=15, draws=50)
    >>> best.choices["action"].tolist()
    ['build', 'build']
    """
    if "rng" in parameters:
        raise InputError("Give the seed as seed, such as choose_barriers(stream, seed=2).")
    scenario = scenario_of(streams)
    if seed is not None:
        scenario = replace(scenario, seed=seed)
    of_choice = not_none(
        {
            "sites": sites,
            "budget": budget,
            "goal": goal,
            "max_cut_off": max_cut_off,
            "max_transformers": max_transformers,
            "site_columns": site_columns,
            "site_layer": site_layer,
            "site_crs": site_crs,
            "time_limit": time_limit,
        }
    )
    of_forecast = not_none(
        {
            "draws": draws,
            "treatments": treatments,
            "never_treated": never_treated,
            "observations": observations,
            "survey_year": survey_year,
        }
    )
    result = plans_of(scenario, of_choice, of_forecast, parameters, execution)
    drop_if_large(execution)
    return result


def plans_of(
    scenario: Scenario,
    of_choice: Mapping[str, object],
    of_forecast: Mapping[str, object],
    overrides: Layer,
    execution: Execution,
) -> BarrierPlans:
    """Return the best plans for the scenario's baseline.

    The values of a `BarrierRequest`, those of a `ForecastRequest`, and the `overrides` of parameters
    each replace the scenario's own.
    """
    request = BarrierRequest.checked({**scenario.choose_barriers, **of_choice}, "barriers")
    placed, listed, notes = _with_sites(scenario, request)
    forecast = prepare(
        placed, {**_draws_for(placed), **scenario.forecast, **of_forecast}, overrides
    )
    streams = [settling(timeline, {}) for timeline in forecast.timelines]
    setups = [stream.setups[-1] for stream in streams]
    _check_biology(setups)
    habitats = [setup.habitat for setup in setups]
    if listed is None:
        sites = at_every_segment(habitats, removes=request.goal != "fewest-transformers")
    else:
        sites = as_listed(listed, habitats)
    notes += [*forecast.notes, *_notes_on_runs(forecast, setups)]

    with closing(Batches(forecast_batch, scenario.seed, execution)) as batches:
        futures = Futures(forecast, batches)
        planner = Planner(streams, sites, futures, request)
        outcomes = planner.outcomes()
        today = planner.today()
        batches.drop_others()
    fit = joined_fits(futures.draws)
    notes = merge_notes([*planner.notes(outcomes), *notes, *fit_warnings(fit, forecast.timelines)])
    emit_warnings(notes)

    table = located(sites, setups)
    plans = plans_table([today, *outcomes], today.settled, today.open_km, table)
    plans["caveat"] = "; ".join(dict.fromkeys(filter(None, (h.stream.caveat for h in habitats))))
    chances = chances_table(outcomes, table)
    in_full = replace(
        forecast.in_full,
        streams=scenario.streams,
        input=scenario.input,
        choose_barriers=request.in_full(),
    )
    return BarrierPlans(
        plans=plans.iloc[1:].reset_index(drop=True),
        choices=choices_table(chances),
        chances=chances,
        fit=fit,
        scenario=in_full,
        notes=tuple(notes),
        _today=plans.iloc[0].to_dict(),
        _streams=streams,
        _access=planner.access(outcomes),
        _barriers={
            stream.name: sites.barriers(i, outcomes[-1].choice.plan)
            for i, stream in enumerate(streams)
        },
    )


def _with_sites(
    scenario: Scenario, request: BarrierRequest
) -> tuple[Scenario, pd.DataFrame | None, list[Note]]:
    """Return the scenario with any sites on its streams, a table of those, and notes on reading them."""
    if request.sites is None:
        return scenario, None, []
    options = ReadOptions.checked(scenario.input)
    streams, listed, notes = read_with_sites(
        scenario.streams, options, request.sites, request.site_options
    )
    of_records = {OF_RECORDS + ours: theirs for ours, theirs in options.record_names.items()}
    return replace(scenario, streams=streams, input={"columns": of_records}), listed, notes


def _draws_for(scenario: Scenario) -> dict[str, int]:
    """Return the setting of `draws` that holds if the user gives none."""
    segments = sum(map(len, scenario.loaded.values()))
    affordable = max(_MOST_SEGMENTS_DRAWN // segments, FEWEST_DRAWS)
    return {"draws": min(affordable, ForecastRequest().draws)}


def _check_biology(setups: Sequence[StreamSetup]) -> None:
    """Raise an `InputError` unless a barrier has its real effect on every stream."""
    for setup in setups:
        if not isinstance(setup.biology, FieldBiology) or setup.parameters.rules != "network":
            raise InputError(
                "Barriers are chosen under the field biology and the network rules. Under the "
                "thesis's, blocked spawners only spawn elsewhere. Leave out `biology` and `rules`."
            )


def _notes_on_runs(forecast: Prepared, setups: Sequence[StreamSetup]) -> list[Note]:
    """Return notes on what the plans' runs leave out, and on the price of lampricide."""
    notes = []
    for timeline, setup in zip(forecast.timelines, setups, strict=True):
        stream = setup.habitat.stream
        notes += [*price_notes(stream, setup.parameters, setup.treatable), *cost_warnings(setup)]
        if timeline.last_plan is not None:
            text = (
                "Treatments that are still to come were left out, since they would hide what a "
                "barrier does. To weigh both together, use `ammocoete compare --draws`"
            )
            notes.append(Note(text, 0, stream.name))
    if len(setups) > 1:
        text = "Each stream's rates are drawn apart from the others', so the band of their sum may be too narrow"
        notes.append(Note(text))
    return notes
