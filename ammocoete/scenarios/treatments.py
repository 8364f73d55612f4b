"""Reading a program's record of its treatments."""

import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import NamedTuple

import numpy as np
import pandas as pd

from ammocoete.core.errors import Faults, InputError, did_you_mean, listing
from ammocoete.core.notes import Note, caveat_note, warning
from ammocoete.core.years import NEITHER_KIND, is_a_year
from ammocoete.scenarios.places import Place, Places
from ammocoete.sim.parameters import Application
from ammocoete.tables.cells import NO_VALUE, read_dates, read_number
from ammocoete.tables.columns import Column, squash
from ammocoete.tables.reading import TableSource, read_table
from ammocoete.tables.renames import Renames
from ammocoete.tables.table import TypedTable

NO_DATE: np.datetime64 = np.datetime64("NaT", "D")

_TEXT = Column("", "text", required=False, blank=True)
COLUMNS = (
    Column(
        "stream",
        "text",
        required=False,
        fallback_names=("river", "tributary", "stream_name", "river_name"),
    ),
    replace(_TEXT, name="year", fallback_names=("treatment_year", "year_treated", "yr")),
    replace(
        _TEXT,
        name="date",
        fallback_names=("treatment_date", "date_treated", "start_date", "treated", "treated_on"),
    ),
    Column(
        "kill",
        "ratio",
        required=False,
        blank=True,
        minimum=0,
        aliases=("pct_kill", "percent_kill"),
        fallback_names=("killed", "kill_rate", "effectiveness", "efficacy"),
    ),
    replace(
        _TEXT,
        name="below",
        fallback_names=("treat_below", "application_point", "segment", "reach", "branch"),
    ),
)
_TINY_KILL = 0.01
_WHOLE_STREAM = {"all", "whole", "wholestream", "entire", "entirestream", ""}
# An unread column with such a name may say how a treatment went, or where.
_MAY_MATTER = re.compile(r"kill|mortal|surviv|effective|fail|success|status|partial|extent|cancel")


class Treatment(NamedTuple):
    """One application of lampricide to one stream, made or planned."""

    stream: str
    year: int
    date: np.datetime64  # `NO_DATE` if only the year is known
    application: Application


def as_table(source: object) -> TableSource:
    """Return a record's path as it is, and a DataFrame with any named index among its columns."""
    if isinstance(source, pd.DataFrame):
        named = [name for name in source.index.names if name and name not in source]
        return source.reset_index(named) if named else source
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"Treatments and observations are tables or their paths, not a {type(source).__name__}. "
            "A forecast takes a list of years as treat_years."
        )
    return source


def read_treatments(
    source: TableSource, places: Places, renames: Renames
) -> tuple[list[Treatment], list[Note]]:
    """Return the treatments of these streams, and notes on reading them."""
    raw = renames.read_renamed(source, COLUMNS, name="treatments", usual_sheets=["treatments"])
    typed = read_table(raw, COLUMNS)
    table = typed.frame
    faults = typed.faults()
    if "year" not in table and "date" not in table:
        faults.add(
            f"it needs a column year or date. The columns found are {listing(typed.unused)}."
        )
    elif table.empty:
        faults.add(
            "it lists no treatment. If there has been none, leave it out, and give a forecast --never-treated."
        )
    for header in filter(lambda header: _MAY_MATTER.search(squash(header)), typed.unused):
        faults.add(
            "this may say how or where a treatment went, and is not read. Give that as kill or "
            "below, and remove this column. A treatment that was not made should have no row.",
            column=header,
        )
    if "stream" not in table and len(places.streams) > 1:
        names = set(map(squash, places.streams))
        for header in raw.cells.columns.intersection(typed.unused):
            if raw.cells[header].map(squash).isin(names).mean() > 0.5:
                faults.add("this has the streams' names. Head it stream.", column=header)
    faults.raise_any()

    table = _of_these_streams(typed, places, faults).reindex(columns=[c.name for c in COLUMNS])
    texts = table[["stream", "year", "date", "below"]].astype(object).fillna("")
    years, dates = _years_and_dates(texts, faults)
    faults.add_rows(
        "a kill is a share, from 0 to 1. Write 90% as 0.9, or with its % sign.",
        table.index[table["kill"] > 1],
        "kill",
    )
    if tiny := listing(table.index[table["kill"].between(0, _TINY_KILL, inclusive="right")]):
        text = f"a kill was read as 1% or less, in row {tiny}. If it is a share, take % out of its heading"
        typed.notes.append(warning(f"{typed.source}: {text}"))
    treatments = []
    for i, (row, cells) in enumerate(texts.iterrows()):
        kill = table["kill"].iloc[i]
        for stream, below in _points(row, cells["below"], cells["stream"], places, faults).items():
            application = Application(below=below, kill=None if np.isnan(kill) else min(kill, 1))
            treatments.append(Treatment(stream, years[i], dates[i], application))
    faults.raise_any()
    if typed.caveat:
        typed.notes.append(caveat_note(f"The treatments are not real records: {typed.caveat}"))
    return treatments, typed.notes


def _of_these_streams(typed: TypedTable, places: Places, faults: Faults) -> pd.DataFrame:
    """Return the rows of these streams, under their own names. A program's list can have others."""
    table = typed.frame
    if "stream" not in table:
        if len(places.streams) > 1:
            text = f"{typed.source} has no stream column, so its rows are of every stream"
            typed.notes.append(warning(text))
        return table
    known = {squash(name): name for name in places.streams}
    names = table["stream"].map(squash).map(known)
    others = table["stream"][names.isna()].unique()
    if names.isna().all():
        faults.add(
            f"none of its streams ({listing(others)}) is in this run, which has "
            f"{listing(places.streams)}.{did_you_mean(others[0], places.streams)} Spell the names alike."
        )
        faults.raise_any()
    if len(others):
        text = f"{typed.source}: rows of streams that are not in this run were left out"
        typed.notes.append(warning(f"{text}: {places.others_in_words(others)}"))
    return table.assign(stream=names)[names.notna()]


def _years_and_dates(texts: pd.DataFrame, faults: Faults) -> tuple[list[int], list[np.datetime64]]:
    """Return each row's year, and its date or NaT. Either column can hold a year or a date."""
    cells = {*texts["year"], *texts["date"]}
    cells = {cell for cell in cells if cell.casefold() not in NO_VALUE}
    plain = {cell: year for cell in cells if (year := _plain_year(cell)) is not None}
    dated = read_dates(cells.difference(plain))

    years = []
    dates = []
    for row, own in texts.iterrows():
        found = set()
        date = NO_DATE
        for column in [name for name in ("year", "date") if own[name] in cells]:
            cell = own[column]
            if cell in plain:
                found.add(plain[cell])
            elif isinstance(day := dated[cell], str):
                faults.add(f"{day} A year alone will do.", row=row, column=column)
            else:
                date = np.datetime64(day, "D")
                found.add(day.year)
        if own["year"] not in cells and own["date"] not in cells:
            faults.add("this treatment has no year or date. Give one.", row=row)
        elif len(found) > 1:
            faults.add("its year and its date disagree. Correct one.", row=row)
        elif not all(map(is_a_year, found)):
            faults.add(f"{NEITHER_KIND}. Correct it.", row=row)
        years.append(min(found, default=0))
        dates.append(date)
    return years, dates


def _plain_year(cell: str) -> int | None:
    """Return the year that a cell gives alone, even as `2,021` or `2021.0`, or else None."""
    for mark in ".,":
        number = read_number(cell, mark)
        if number is not None and number.is_integer() and number < 10_000:
            return int(number)
    return None


def _points(
    row: object, below: str, stream: str, places: Places, faults: Faults
) -> dict[str, Sequence[str] | None]:
    """Return, for each stream that a row is of, the segments from which it went down, or None for all."""
    is_whole = squash(below) in _WHOLE_STREAM or below.casefold() in NO_VALUE
    if is_whole and not places.named(below, stream):
        return dict.fromkeys([stream] if stream else places.streams)
    names = [below] if places.named(below, stream) else re.split(r"\s*[;,]\s*", below)
    points: dict[str, list[str]] = {}
    for name in filter(None, names):
        if problem := places.problem_with(name, stream):
            faults.add(problem, row=row, column="below")
        else:
            (place,) = places.named(name, stream)
            points.setdefault(place.stream, []).extend(_ids_of(place, places))
    return dict(points)


def _ids_of(place: Place, places: Places) -> list[str]:
    """Return the ids of a place's segments. So a reach is treated from its top."""
    return places.streams[place.stream].ids[places.segments_of(place)].tolist()
