"""`compare` with draws: each of a scenario's plans, run on the same draws of the uncertain rates."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from ammocoete.core.errors import InputError, did_you_mean
from ammocoete.core.notes import Note, emit_warnings, merge_notes
from ammocoete.core.options import not_none
from ammocoete.core.settings import Settings
from ammocoete.core.years import CALENDAR_YEARS
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.scenarios.bands import band, banded, shares_of
from ammocoete.scenarios.batches import Batches
from ammocoete.scenarios.ensemble import Execution, in_variants
from ammocoete.scenarios.files import add_run_record, with_defaults_written
from ammocoete.scenarios.scenario import Case, Scenario, case_name
from ammocoete.sim.cost import price_notes
from ammocoete.sim.parameters import Parameters
from ammocoete.studies.compare.tables import PREVENTED, SHARE, identical_warnings, swept_values
from ammocoete.studies.compare.totals import totals_of
from ammocoete.studies.forecast.fit import fit_warnings
from ammocoete.studies.forecast.preparation import (
    DEFAULTS,
    Prepared,
    prepare,
    warnings_of_late_plans,
)
from ammocoete.studies.forecast.runs import ForecastStream, Totals, forecast_batch
from ammocoete.studies.forecast.same_draws import SameDraws, joined_fits
from ammocoete.studies.forecast.timeline import Timeline

_RECORDS = ("treatments", "observations", "never_treated")


class CompareRequest(Settings):
    """A scenario's `[compare]` table."""

    draws: Annotated[int, Field(ge=1)] | None = None
    costs: dict[str, Annotated[float, Field(ge=0)]] = {}  # noqa: RUF012  by variant, besides lampricide


def draws_asked(scenario: Scenario, draws: int | None) -> int | None:
    """Return these draws, or else the scenario's, once checked."""
    return CompareRequest.checked(
        {**scenario.compare, **not_none({"draws": draws})}, "compare"
    ).draws


@dataclass(frozen=True, eq=False, repr=False)
class DrawnComparison(Presentable):
    """A scenario's variants on the same draws. `compare` returns one if it is given `draws`.

    Each band is a 90% prediction interval, from `lower` to `upper`.

    Attributes:
        summary: A row for each case, stream and `measure`: its `median` and band, and those of its
            `difference` from the baseline, taken draw by draw.
        totals: A row for each case, of all its streams together, with its whole `cost`.
        years: `abundance` and `transformers` by year, with their bands.
        draws: Every measure in each draw.
        fit: Each observation, beside its band before and after the update.
        scenario: Its settings in full, which repeat it.
        notes: What was estimated or assumed, and any warnings.

    >>> import ammocoete as am
    >>> variants = {"untreated": {}, "treated": {"treat_every": 4}}
    >>> scenario = am.Scenario(streams="example:salem", parameters={"biology": "field"}, variants=variants)
    >>> am.compare(scenario, draws=50)
    <DrawnComparison of 2 cases, from 50 draws>
    """

    _command = "compare"

    summary: pd.DataFrame
    totals: pd.DataFrame
    years: pd.DataFrame
    draws: pd.DataFrame
    fit: pd.DataFrame
    scenario: Scenario
    notes: tuple[Note, ...]
    _forecasts: Sequence[Prepared]  # each case's

    def __repr__(self) -> str:
        cases = len(list(self.scenario.cases()))
        plural = "s" if cases > 1 else ""
        return (
            f"<DrawnComparison of {cases:,} case{plural}, from {self._forecasts[0].draws:,} draws>"
        )

    def _present(self, output: Output) -> None:
        from ammocoete.studies.compare import drawn_views

        output.notes += self.notes
        add_run_record(output, self.scenario)
        for name, table in (
            ("comparison", self.summary),
            ("totals", self.totals),
            ("years", self.years),
            ("draws", self.draws),
        ):
            output.add_table(name, table)
        if len(self.fit):
            output.add_table("fit", self.fit)
        drawn_views.present(
            output, self.summary, self.totals, self.years, self.scenario, self._forecasts
        )


class _Run(NamedTuple):
    """One case in one stream, with the keys of its batches."""

    case: Case
    stream: ForecastStream
    timeline: Timeline
    draws: SameDraws
    keys: list[str]


def compare_on_draws(scenario: Scenario, count: int, execution: Execution) -> DrawnComparison:
    """Run every case on this many draws, after updating those by any surveys in its `[forecast]` table."""
    scenario = _with_defaults(scenario)
    scenario.check_draws(count)
    cases = list(scenario.cases())
    costs = _costs_of(scenario)
    forecasts = _in_one_kind_of_year(scenario, cases, count)
    baseline = forecasts[0]
    for case, forecast in zip(cases, forecasts, strict=True):
        _check_same_past(case, forecast, baseline)

    with closing(Batches(forecast_batch, scenario.seed, execution)) as batches:
        same = [SameDraws(baseline, i, batches) for i in range(len(baseline.streams))]
        runs = [
            _Run(case, stream, timeline, draws, draws.add(stream))
            for case, forecast in zip(cases, forecasts, strict=True)
            for stream, timeline, draws in zip(
                forecast.streams, forecast.timelines, same, strict=True
            )
        ]
        batches.run()
        batches.drop_others()
        summary, years, draws = _tables_of(runs)

    fit = joined_fits(same)
    of_surveys = fit_warnings(fit, baseline.timelines)
    notes = merge_notes([*_identical(cases, draws), *_notes_by_case(cases, forecasts), *of_surveys])
    emit_warnings(notes)
    in_full = replace(
        with_defaults_written(scenario),
        replicates=1,
        forecast={
            **scenario.forecast,
            **not_none({"this_year": baseline.in_full.forecast.get("this_year")}),
        },
        compare={**scenario.compare, "draws": count},
    )
    totals = totals_of(cases, draws, costs)
    return DrawnComparison(summary, totals, years, draws, fit, in_full, tuple(notes), forecasts)


def _costs_of(scenario: Scenario) -> dict[str, float]:
    """Return what each variant costs besides its lampricide, once checked."""
    costs = CompareRequest.checked(scenario.compare, "compare").costs
    for name in costs.keys() - scenario.variants.keys():
        hint = did_you_mean(name, scenario.variants)
        raise InputError(
            f"{scenario.label}: compare.costs names {name!r}, which is no variant.{hint}"
        )
    return costs


def _has_records(scenario: Scenario) -> bool:
    records = (scenario.forecast.get(name) for name in _RECORDS)
    return any(value is not None and value is not False for value in records)


def _with_defaults(scenario: Scenario) -> Scenario:
    """Return the scenario with a forecast's defaults where they do not change what its plans mean.

    So it runs as long as any comparison. With no records it also keeps its biology, and starts empty.
    """
    kept = ["years"] if _has_records(scenario) else ["years", "biology", "history_years"]
    defaults = DEFAULTS | {name: Parameters.model_fields[name].default for name in kept}
    return scenario.varied(parameters=Parameters.merged(defaults, scenario.parameters))


def _in_one_kind_of_year(scenario: Scenario, cases: Sequence[Case], count: int) -> list[Prepared]:
    """Return each case as a forecast. If one has calendar years, so do those that name no year."""
    forecasts = [_prepared(scenario, case, count) for case in cases]
    years_0 = {bool(forecast.timelines[0].year_0) for forecast in forecasts}
    if len(years_0) == 1 or "observations" in scenario.forecast:
        return forecasts
    # With no surveys, all that their year does is to ask for calendar years.
    dated = scenario.varied(forecast={**scenario.forecast, "survey_year": CALENDAR_YEARS.start})
    return [_prepared(dated, case, count) for case in cases]


def _prepared(scenario: Scenario, case: Case, count: int) -> Prepared:
    """Return one case as a forecast."""
    variants = {name: own for name, own in scenario.variants.items() if name == case.variant}
    alone = scenario.varied(variants=variants, sweep={})
    return prepare(alone, {**scenario.forecast, "draws": count}, case.point)


def _check_same_past(case: Case, forecast: Prepared, baseline: Prepared) -> None:
    """Raise an `InputError` unless a case's years line up with the baseline's, so that they can share draws."""
    for own, first in zip(forecast.records, baseline.records, strict=True):
        ours, theirs = own.timeline, first.timeline
        if (ours.year_0, ours.last_record) != (theirs.year_0, theirs.last_record):
            raise InputError(
                f"{case_name(case)} has another past than the baseline in {ours.spec.stream.name}, so "
                "they cannot share draws. Give the treatments that were made in a file, as treatments "
                "under [forecast], and let the variants differ only in the years to come."
            )
        histories = ours.spec.parameters.history_years, theirs.spec.parameters.history_years
        if own.questions and len(set(histories)) > 1:
            raise InputError(
                f"{case_name(case)} has other history_years than the baseline, so the surveys cannot "
                "update both. Set it once, under [parameters]."
            )


def _notes_by_case(cases: Sequence[Case], forecasts: Sequence[Prepared]) -> list[Note]:
    """Return every case's notes. A warning that holds for only some variants names them."""
    alike: dict[tuple[str, str], dict[str, Note]] = {}  # by text and stream, and then by variant
    for case, forecast in zip(cases, forecasts, strict=True):
        notes = list(forecast.notes)
        for stream, timeline in zip(forecast.streams, forecast.timelines, strict=True):
            notes += warnings_of_late_plans(stream, timeline, "years")
            if timeline.last_plan is not None:
                last = stream.setups[-1]
                notes += price_notes(stream.spec.stream, last.parameters, last.treatable)
        for note in notes:
            # A plan can change a place's details, but it is still the one warning.
            text = note.finding.what if note.finding else note.text
            alike.setdefault((text, note.stream), {}).setdefault(case.variant, note)
    every = len({case.variant for case in cases})
    notes = []
    for by_variant in alike.values():
        note, *_ = by_variant.values()
        notes.append(note if len(by_variant) == every else in_variants(note, by_variant))
    return notes


def _identical(cases: Sequence[Case], draws: pd.DataFrame) -> list[Note]:
    """Return warnings of the cases that gave the same results in every draw."""
    by_case = draws.loc[:, "abundance":"open_km"].to_numpy().reshape(len(cases), -1)
    alike: dict[bytes, list[Case]] = {}
    for case, values in zip(cases, by_case, strict=True):
        alike.setdefault(values.tobytes(), []).append(case)
    return identical_warnings(list(alike.values()))


def _tables_of(runs: Sequence[_Run]) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the summary, the years and the draws.

    A variant is set against the baseline at the same swept values. The baseline is set against itself
    at the first values, which counts only towards the transformers prevented.
    """
    first = runs[0].case
    measured: dict[tuple[str, str], dict[str, np.ndarray]] = {}
    summary: list[dict[str, Any]] = []
    years = []
    draws = []
    for run in runs:
        totals = run.draws.read(run.keys)
        name = run.stream.name
        values = measured[case_name(run.case), name] = _measures(run, totals)
        is_variant = run.case.variant != first.variant
        reference = Case(first.variant, run.case.point) if is_variant else first
        against = measured[case_name(reference), name]
        prevented = against["transformers_total"] - values["transformers_total"]

        lead = {"variant": run.case.variant, **swept_values(run.case), "stream": name}
        tail = {"caveat": run.stream.spec.stream.caveat}
        changes = {PREVENTED: prevented, SHARE: shares_of(prevented, against["transformers_total"])}
        rows = _summary_rows(values | changes, against if is_variant else values)
        summary += [lead | row | tail for row in rows]
        by_year = {
            "year": run.timeline.year_0 + np.arange(totals.abundance.shape[1]),
            **banded("abundance", totals.abundance),
            **banded("transformers", totals.transformers),
        }
        years.append(pd.DataFrame(lead | by_year | tail))
        numbers = {"draw": np.arange(1, len(prevented) + 1)}
        draws.append(pd.DataFrame(lead | numbers | values | {PREVENTED: prevented} | tail))
    return (
        pd.DataFrame(summary),
        pd.concat(years, ignore_index=True),
        pd.concat(draws, ignore_index=True),
    )


def _measures(run: _Run, totals: Totals) -> dict[str, np.ndarray]:
    """Return each measure by draw. Totals are of the years that come after any records."""
    to_come = slice(run.timeline.first_forecast_year, None)
    lengths = run.stream.setups[-1].habitat.totals
    return {
        "abundance": totals.abundance[:, -1],
        "transformers": totals.transformers[:, -1],
        "transformers_total": totals.transformers[:, to_come].sum(axis=1),
        "treatments": totals.treated[:, to_come].sum(axis=1),
        "cost": totals.cost[:, to_come].sum(axis=1),
        **{name: np.full(len(totals.cost), lengths[name]) for name in ("cut_off_km", "open_km")},
    }


def _summary_rows(
    values: Mapping[str, np.ndarray], against: Mapping[str, np.ndarray]
) -> Iterator[dict[str, Any]]:
    """Yield a row for each measure. One that is not in `against` is a difference already."""
    for measure, own in values.items():
        difference = own - against[measure] if measure in against else own
        yield {
            "measure": measure,
            **dict(zip(("median", "lower", "upper"), band(own), strict=True)),
            "mean": own.mean(),
            **{name: limit.item() for name, limit in banded("difference", difference).items()},
        }
