"""`forecast`: a river's larvae and transformers, how uncertain they are, and when to treat it next.

It reads the treatments and surveys (`preparation.py`), updates its draws by the surveys (`fit.py`), runs
them (`runs.py`), and summarises them (`tables.py` and `advice.py`).
"""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import NamedTuple, TypeAlias

import pandas as pd

from ammocoete.core.errors import InputError
from ammocoete.core.notes import Note, emit_warnings, merge_notes
from ammocoete.core.options import not_none, spread
from ammocoete.core.years import year_in_words
from ammocoete.habitat.stream import Stream
from ammocoete.report.gis import join_segments
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.rivers.reading import Source
from ammocoete.scenarios.batches import Batches, drop_if_large
from ammocoete.scenarios.ensemble import Execution
from ammocoete.scenarios.files import add_run_record, scenario_of
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import Layer
from ammocoete.studies.forecast.advice import Advice, Outlook, notes_on_prices, ranked
from ammocoete.studies.forecast.fit import (
    FIT_COLUMNS,
    Fit,
    fit_to_surveys,
    fit_warnings,
)
from ammocoete.studies.forecast.preparation import prepare, stream_of, warnings_of_late_plans
from ammocoete.studies.forecast.records import StreamRecords
from ammocoete.studies.forecast.runs import ForecastStream, Plan, forecast_batch
from ammocoete.studies.forecast.tables import ForecastTables, StreamDraws
from ammocoete.studies.forecast.timeline import Timeline

Table: TypeAlias = pd.DataFrame | str | PathLike[str]

TABLES = ("years", "summary", "reaches", "segment_years", "doubts", "draws")


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(ForecastTables, Presentable):
    """Larvae and transformers by year, and the next treatment. `forecast` returns one.

    Each count is a median, with a 90% prediction interval from its `_lower` to its `_upper`. Medians
    do not add up, so those of a stream's parts fall short of the stream's. A reach's
    `share_of_transformers` is a mean over the draws, so those do add up.

    Attributes:
        years: `abundance` and `transformers`, for each stream and year.
        summary: A row for each stream: its last year, its `chance_infested`, its
            `next_treatment_year` with the `cost` and `rank` of that, and the main source of
            uncertainty in each number.
        reaches: The last year by named reach, from the most transformers down.
        segments: The last year by segment, with `transformers_per_km`.
        segment_years: Every year by segment.
        doubts: The share of the uncertainty that comes from each source, such as growth.
        draws: Each draw's inputs and results.
        fit: Each observation, beside its band before and after the update.
        scenario: Its settings in full, which repeat it.
        notes: What was estimated or assumed, and any warnings.

    >>> import ammocoete as am
    >>> am.forecast(am.example("salem"), years=4, draws=50)
    <Forecast of 1 stream to year 4, from 50 draws>
    """

    _command = "forecast"

    scenario: Scenario
    notes: tuple[Note, ...]
    _timelines: Sequence[Timeline] = ()  # each stream's

    def __repr__(self) -> str:
        streams = f"{len(self.summary):,} stream{'s' if len(self.summary) > 1 else ''}"
        draws = self.scenario.forecast["draws"]
        return f"<Forecast of {streams} to {year_in_words(self.years['year'].max())}, from {draws:,} draws>"

    def _present(self, output: Output) -> None:
        from ammocoete.studies.forecast import views

        output.notes += self.notes
        add_run_record(output, self.scenario)
        views.present(output, self, self.scenario, self._timelines)


@spread("execution", Execution)
def forecast(
    streams: Scenario | Source | Sequence[Source] | Mapping[str, Stream],
    *,
    years: int | None = None,
    draws: int | None = None,
    treatments: Table | None = None,
    never_treated: bool | None = None,
    observations: Table | Sequence[Table] | None = None,
    survey_year: int | None = None,
    seed: int | None = None,
    execution: Execution,
    **parameters: object,
) -> Forecast:
    """Forecast a river's larvae and transformers, and say when to treat it next.

    Years count from a treatment in year 0, unless the treatments or surveys have calendar years.
    Every year that goes in or comes out is then a calendar year.

    Each draw is a run whose rates, recruitment and any predicted bed are drawn at random from what
    is known of them. The biology is `field` unless you give another. Of the thesis's, only the
    recruitment, the hatch and the kill are drawn.

    Args:
        streams: A river file, a stream or several; or a scenario, of which it takes the baseline.
        years: How many years to go on, from year 0 or from the last record. With none, the
            scenario's, or 8, or as many as reach past the last plan.
        draws: Runs of each stream. With none, the scenario's, or 1,000.
        treatments: A table with a `year` or a `date`, and optionally `stream`, `kill` and `below`.
            Years that are still to come are plans.
        never_treated: Start from a settled population, and give no advice on treatments.
        observations: Surveys to update it by, as one table or several. Each can be a table of
            observations, a sheet of lengths, the result of `assessment.estimate_removal` or
            `assessment.estimate_area`, or the `streams` table of `assessment.estr`.
        survey_year: The year of any observation that has none.
        seed: The seed of the draws. With none, the scenario's, or 1.
        execution: The fields of `Execution`, each as a keyword.
        **parameters: Any of the `Parameters`, such as `barriers`, `treat_years` or `region`. An
            uncertain one is drawn about the value that is given.

    Returns:
        Medians and 90% prediction intervals, by stream, year and reach.

    >>> import ammocoete as am
    >>> salem = am.forecast(am.example("salem"), years=4, draws=50, growth_mm_day=0.215)
    >>> salem.years["year"].tolist()
    [0, 1, 2, 3, 4]
    >>> salem = am.forecast(am.example("salem"), years=2, draws=50, treat_years=[2021, 2024])
    >>> salem.years["year"].tolist()
    [2021, 2022, 2023, 2024, 2025, 2026]
    """
    if "rng" in parameters:
        raise InputError("Give a forecast's seed as seed, such as forecast(stream, seed=2).")
    scenario = scenario_of(streams)
    if seed is not None:
        scenario = replace(scenario, seed=seed)
    if years is not None:
        parameters["years"] = years
    arguments = {
        "draws": draws,
        "treatments": treatments,
        "never_treated": never_treated,
        "observations": observations,
        "survey_year": survey_year,
    }
    result = forecast_of(
        scenario, {**scenario.forecast, **not_none(arguments)}, parameters, execution
    )
    drop_if_large(execution)
    return result


def forecast_of(
    scenario: Scenario, settings: Mapping[str, object], overrides: Layer, execution: Execution
) -> Forecast:
    """Return the forecast of the scenario's baseline.

    `settings` are a `ForecastRequest`'s values, and `overrides` replace the scenario's parameters.
    """
    prepared = prepare(scenario, settings, overrides)
    scenario = prepared.scenario
    count = prepared.draws
    streams = prepared.streams
    timelines = prepared.timelines
    notes = list(prepared.notes)
    for stream, timeline in zip(streams, timelines, strict=True):
        notes += _notes_on_advice(stream, timeline)

    with closing(Batches(forecast_batch, scenario.seed, execution)) as batches:
        runs = [
            _add_runs(stream, own, count, scenario.seed, batches)
            for stream, own in zip(streams, prepared.records, strict=True)
        ]
        batches.run()
        batches.drop_others()

        results = []
        fits = []
        for stream, timeline, own in zip(streams, timelines, runs, strict=True):
            read = partial(batches.read, own.keys)
            unplanned = Outlook.read_from(partial(batches.read, own.unplanned_keys))
            advice = Advice(timeline, Outlook.read_from(read), unplanned)
            seeds = stream.seeds(scenario.seed, range(1, count + 1))
            results.append(StreamDraws(stream, seeds, read, advice))
            if own.fit:
                fits.append(own.fit.table(read("answers")))
                notes += fit_warnings(fits[-1], [timeline])
        tables = _tables_of(results, fits)

    notes = merge_notes(notes)
    emit_warnings(notes)
    return Forecast(**tables, scenario=prepared.in_full, notes=tuple(notes), _timelines=timelines)


class _Runs(NamedTuple):
    """The keys of one stream's batches, with its plans and without, and its fit to any surveys."""

    keys: list[str]
    unplanned_keys: list[str]
    fit: Fit | None


def _add_runs(
    stream: ForecastStream, records: StreamRecords, count: int, seed: int, batches: Batches
) -> _Runs:
    """Update a stream's draws by its surveys, and add the batches that run them to the end."""
    fit = None
    if records.questions:
        fit = fit_to_surveys(stream, records, count, seed, batches)
    draws = fit.draws if fit else count
    plan = Plan("all", records.questions)
    keys = batches.add(stream.name, stream, plan, draws, (plan, stream.look_to))
    if records.timeline.last_plan is None:
        return _Runs(keys, keys, fit)
    unplanned = stream_of(records.timeline, records.timeline.last_record)
    plan = Plan("outlook")
    return _Runs(
        keys, batches.run_now(stream.name, unplanned, plan, draws, (plan, stream.look_to)), fit
    )


def _tables_of(
    results: Sequence[StreamDraws], fits: Sequence[pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """Return each of a forecast's tables, with every stream's rows."""
    tables = {
        name: pd.concat([getattr(result, name) for result in results], ignore_index=True)
        for name in TABLES
    }
    return tables | {
        "summary": ranked(tables["summary"]),
        "segments": join_segments([result.segments for result in results]),
        "fit": pd.concat(fits, ignore_index=True) if fits else pd.DataFrame(columns=FIT_COLUMNS),
    }


def _notes_on_advice(stream: ForecastStream, timeline: Timeline) -> list[Note]:
    """Return the notes that bear on when to treat a stream next."""
    notes = warnings_of_late_plans(stream, timeline, "--years")
    if timeline.is_controlled:
        notes += notes_on_prices(stream.setups[-1])
    return notes
