"""`read_records`: a forecast's treatments and surveys, read and checked, and laid out for each stream."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from ammocoete.core.errors import Faults, InputError, listing, read_each
from ammocoete.core.notes import Note, warning
from ammocoete.core.settings import Settings
from ammocoete.core.years import CALENDAR_YEARS, NEITHER_KIND, is_a_year, is_calendar, uses_calendar
from ammocoete.scenarios.measures import Question
from ammocoete.scenarios.observations import questions_of
from ammocoete.scenarios.parameter_tables import YEAR_0_IS
from ammocoete.scenarios.places import Places
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import RunSpec
from ammocoete.scenarios.treatments import Treatment, as_table, read_treatments
from ammocoete.sim.parameters import AnyYear
from ammocoete.studies.forecast.surveys import read_surveys
from ammocoete.studies.forecast.timeline import (
    Timeline,
    calendar_timeline,
    counted_timeline,
    with_treat_years,
    years_to_compare,
)
from ammocoete.tables.columns import Column
from ammocoete.tables.conform import conform
from ammocoete.tables.table import RawTable, TypedTable

SURVEY_COLUMNS = [
    *("stream", "source", "row", "reach", "segment", "year", "date"),
    *("measure", "age", "value", "se", "cv"),
]
_DATE = Column("date", "date", blank=True)


class ForecastRequest(Settings):
    """A scenario's `[forecast]` table. Treatments after `this_year` are plans."""

    draws: Annotated[int, Field(ge=1)] = 1000
    treatments: Any = None
    never_treated: bool = False
    observations: Any = None
    survey_year: AnyYear | None = None
    this_year: Annotated[int, Field(ge=CALENDAR_YEARS.start, lt=CALENDAR_YEARS.stop)] | None = None


@dataclass(frozen=True, eq=False)
class StreamRecords:
    """One stream's timeline, and its surveys with what each asks of the run."""

    timeline: Timeline
    surveys: pd.DataFrame  # has the `SURVEY_COLUMNS`
    questions: Sequence[Question]


class Records(NamedTuple):
    """Every stream's records."""

    streams: list[StreamRecords]
    as_given: list[RunSpec]  # with their years as the user wrote them, for `run.json`
    this_year: int | None  # if the years are calendar years
    notes: list[Note]


def read_records(
    scenario: Scenario,
    specs: list[RunSpec],
    request: ForecastRequest,
    *,
    to_the_last_plan: bool = False,
) -> Records:
    """Return each stream's records.

    The `specs` can have calendar years. With `to_the_last_plan`, their `years` are then raised if
    they would end before a planned treatment had shown its effect.
    """
    places = Places(scenario.loaded)
    renames = scenario.record_renames()
    treatments: list[Treatment] = []
    notes = scenario.input_notes()
    if request.never_treated:
        _refuse_treatments(specs, request)
    if request.treatments is not None:
        treatments, treatment_notes = read_treatments(as_table(request.treatments), places, renames)
        notes += treatment_notes
    dates = np.array([treatment.date for treatment in treatments], "datetime64[D]")
    files = read_each(
        lambda source: read_surveys(as_table(source), specs, places, dates, renames),
        _sources(request),
    )
    if files or treatments:
        renames.check_all_used()
    notes += [note for file in files for note in file.notes]

    dated_specs = _with_spawners_dated(scenario, specs)
    this_year = None
    if _is_by_calendar(specs, dated_specs, treatments, files, request):
        specs = dated_specs
        notes = [note for note in notes if not note.startswith(YEAR_0_IS)]
        this_year = request.this_year or date.today().year
        surveys = _joined([_by_calendar(file, request.survey_year) for file in files])
        present = max([this_year, *surveys["year"]])
        treatments = [
            each
            for spec in specs
            for each in with_treat_years(spec, _of(spec, treatments), present)
        ]
        years = [*surveys["year"], *(treatment.year for treatment in treatments)]
        last_record = int(max((year for year in years if year <= present), default=present))
        if to_the_last_plan and years:
            specs = [_lasting(spec, int(max(years)) + 1 - last_record) for spec in specs]
        timelines, surveys = _calendar_timelines(
            specs, treatments, surveys, last_record, present, request.never_treated, notes
        )
        notes += _calendar_warnings(surveys, last_record + specs[0].parameters.years, this_year)
    else:
        surveys = _counted(_joined(files), specs, request, notes)
        timelines = [
            counted_timeline(
                spec,
                _of(spec, treatments),
                int(max(surveys["year"][surveys["stream"] == spec.stream.name], default=0)),
                request.never_treated,
            )
            for spec in specs
        ]
    return Records(_with_questions(timelines, surveys, places), specs, this_year, notes)


def _lasting(spec: RunSpec, years: int) -> RunSpec:
    """Return the spec, with this many `years` at least."""
    if years > max(spec.parameters.years, 1):
        return spec._replace(parameters=spec.parameters.changed({"years": years}))
    return spec


def _calendar_warnings(surveys: pd.DataFrame, last_year: int, this_year: int) -> list[Note]:
    """Return warnings of surveys in the future, and of a forecast that is all in the past."""
    texts = []
    if to_come := sorted({year for year in surveys["year"] if year > this_year}):
        texts.append(f"A survey is of a year that has not come: {listing(to_come)}")
    if last_year < this_year:
        texts.append(f"The forecast ends in {last_year}. To reach {this_year}, raise --years")
    return list(map(warning, texts))


def _sources(request: ForecastRequest) -> list[Any]:
    """Return the tables of observations as a list."""
    if isinstance(request.observations, list | tuple):
        return list(request.observations)
    return [] if request.observations is None else [request.observations]


def _of(spec: RunSpec, treatments: Sequence[Treatment]) -> list[Treatment]:
    return [treatment for treatment in treatments if treatment.stream == spec.stream.name]


def _refuse_treatments(specs: Sequence[RunSpec], request: ForecastRequest) -> None:
    """Raise an `InputError` if a forecast of streams that were never treated has any treatment."""
    stages = [stage for spec in specs for stage in spec.parameters.timeline().values()]
    is_ordered = any(orders.treats for stage in stages for orders in stage.orders.values())
    if request.treatments is not None or is_ordered or any(p.plans_treatments for p in stages):
        raise InputError(
            "--never-treated cannot go with treatments. Leave out one or the other. To plan a "
            "stream's first treatment, give only that, as a calendar year to come."
        )


def _with_spawners_dated(scenario: Scenario, specs: list[RunSpec]) -> list[RunSpec]:
    """Return the specs with the calendar years that any table of spawners had."""
    dated = []
    for spec in specs:
        p = spec.parameters
        for table in scenario.tables_read.values():
            by_year = table.values.get(spec.stream.name, {}).get("spawners_by_year")
            if table.year_0 and by_year and by_year.keys() <= p.spawners_by_year.keys():
                given = {
                    year + table.year_0 * (year in by_year): spawners
                    for year, spawners in p.spawners_by_year.items()
                }
                p = p.changed({"spawners_by_year": given})
        dated.append(spec._replace(parameters=p))
    return dated


def _is_by_calendar(
    specs: Sequence[RunSpec],
    dated_specs: Sequence[RunSpec],
    treatments: Sequence[Treatment],
    files: Sequence[TypedTable],
    request: ForecastRequest,
) -> bool:
    """Return whether the forecast is in calendar years, or raise an `InputError` if only part of it is.

    A table of spawners does not decide, since alone it counts from its own first year. Nor do the
    dates of surveys, unless no treatment stands for year 0.
    """
    years = {"the treatments": {treatment.year for treatment in treatments}}
    if request.survey_year is not None:
        years["--survey-year"] = {request.survey_year}
    for file in files:
        written = file.frame["year"].dropna().astype(int)
        faults = file.faults()
        faults.add_rows(
            f"{NEITHER_KIND}.", written.index[~written.map(is_a_year).astype(bool)], "year"
        )
        faults.raise_any()
        years.setdefault(file.source, set()).update(written)

    def with_parameters(of: Sequence[RunSpec]) -> dict[str, set[int]]:
        named = set().union(*(spec.parameters.years_named() for spec in of))
        return years | {"the parameters": named}

    if any(is_calendar(year) for own in with_parameters(specs).values() for year in own):
        return uses_calendar(with_parameters(dated_specs))
    has_dates = any((file.frame["date"] != "").any() for file in files)
    return request.never_treated and has_dates and not any(with_parameters(specs).values())


def _by_calendar(file: TypedTable, survey_year: int | None) -> TypedTable:
    """Return surveys with a calendar year in each row, and with their dates read."""
    table = file.frame
    faults = file.faults()
    is_year = table["date"].str.fullmatch(r"\d{4}").astype(bool)
    cells = RawTable(table["date"].where(~is_year, "").to_frame(), file.source)
    dates = conform(cells, [_DATE]).frame["date"]
    by_date = dates.dt.year.fillna(pd.to_numeric(table["date"].where(is_year)))
    disagree = table["year"].notna() & by_date.notna() & (table["year"] != by_date)
    faults.add_rows("its year and its date disagree. Correct one.", table.index[disagree])
    years = table["year"].fillna(by_date)
    if survey_year is not None:
        years = years.fillna(survey_year)
    faults.add_rows(
        "this survey has no year. Give one in a column year or date, or with --survey-year.",
        table.index[years.isna()],
    )
    faults.raise_any()
    return replace(file, frame=table.assign(year=years.astype(int), date=dates))


def _joined(files: Sequence[TypedTable]) -> pd.DataFrame:
    """Return the surveys of all the files, each with its source and its row there."""
    tables = [
        file.frame.assign(source=Path(file.source).name, row=file.frame.index)[SURVEY_COLUMNS]
        for file in files
        if len(file.frame)
    ]
    if not tables:
        return pd.DataFrame(columns=SURVEY_COLUMNS)
    return pd.concat(tables, ignore_index=True)


def _counted(
    surveys: pd.DataFrame, specs: Sequence[RunSpec], request: ForecastRequest, notes: list[Note]
) -> pd.DataFrame:
    """Return surveys with a year in each row, where years count from year 0."""
    is_undated = surveys["year"].isna()
    otherwise: Any = request.survey_year
    if otherwise is None and request.never_treated:
        otherwise = 0
    elif otherwise is None:
        otherwise = surveys["stream"].map({s.stream.name: s.parameters.years for s in specs})
        if is_undated.any():
            text = (
                "A survey with no year was taken to be of the forecast's last year. Give the "
                "years since treatment with --survey-year, or in a column named year"
            )
            if (surveys["date"][is_undated] != "").any():
                text += (
                    ". For its date to be used, give --treatments, --treat-years or --never-treated"
                )
            notes.append(warning(text))
    years = surveys["year"].where(~is_undated, otherwise).astype(int)
    return surveys.assign(year=years, run_year=years)


def _calendar_timelines(
    specs: Sequence[RunSpec],
    treatments: Sequence[Treatment],
    surveys: pd.DataFrame,
    last_record: int,
    present: int,
    never_treated: bool,
    notes: list[Note],
) -> tuple[list[Timeline], pd.DataFrame]:
    """Return each stream's timeline, and the surveys with the `run_year` that each is set against."""
    timelines = []
    run_years = np.zeros(len(surveys), dtype=int)
    for spec in specs:
        name = spec.stream.name
        own = _of(spec, treatments)
        is_own = (surveys["stream"] == name).to_numpy()
        years, own_notes = years_to_compare(surveys[is_own], own)
        timeline = calendar_timeline(spec, own, years, last_record, present, never_treated)
        timelines.append(timeline)
        run_years[is_own] = [year - timeline.year_0 for year in years]
        notes += own_notes
        if not never_treated and all(treatment.year > present for treatment in own):
            text = (
                "A stream with no past treatment in your records starts from a settled population. If "
                "it was treated, give it a row of its own in the file of treatments"
            )
            notes.append(warning(text, 0, name))
    return timelines, surveys.assign(run_year=run_years)


def _with_questions(
    timelines: Sequence[Timeline], surveys: pd.DataFrame, places: Places
) -> list[StreamRecords]:
    """Return each stream's records, or raise the faults of any survey that its run cannot answer."""
    parameters: Mapping[str, Any] = {t.spec.stream.name: t.spec.parameters for t in timelines}
    questions: dict[Any, Question] = {}
    all_faults = []
    for source, own in surveys.groupby("source", sort=False):
        all_faults.append(faults := Faults(str(source)))
        asked = questions_of(own.set_index("row"), own["run_year"], places, parameters, faults)
        questions |= zip(own.index, asked, strict=True)
    Faults("").raise_any(*all_faults)

    records = []
    for timeline in timelines:
        own = surveys[surveys["stream"] == timeline.spec.stream.name]
        records.append(
            StreamRecords(timeline, own[SURVEY_COLUMNS], [questions[i] for i in own.index])
        )
    return records
