"""Reading parameters that users keep in tables: preferences, mean substrate and spawning runs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ammocoete.core.errors import Faults, InputError, did_you_mean, listing
from ammocoete.core.limits import MAX_YEARS
from ammocoete.core.notes import Note, caveat_note, warning
from ammocoete.habitat.classes import CLASSES, STAGES
from ammocoete.habitat.hydraulics import likely_drainage_km2
from ammocoete.habitat.stream import Stream
from ammocoete.tables.columns import Column, plain_name, squash
from ammocoete.tables.conform import refuse_repeats
from ammocoete.tables.reading import read_table

_PREFERENCE_COLUMNS = (
    Column("substrate", "text", aliases=("class", "substrate_type", "substrate_class", "constant")),
    *(Column(stage, "ratio", required=False, minimum=0) for stage in STAGES),
)
_STREAM = Column("stream", "text", required=False)
_TUNED = ("gravel", "sand", "silt")
_PERCENT = Column("", required=False, blank=True, minimum=0, maximum=100)
_MEAN_COLUMNS = (
    _STREAM,
    *(replace(_PERCENT, name=f"pct_{g}", aliases=(g, f"{g}_pct")) for g in _TUNED),
)


class TableParameters(NamedTuple):
    """The parameters that a table gives each stream, and notes on reading it."""

    values: dict[str, dict[str, Any]]
    notes: Sequence[Note] = ()
    year_0: int = 0  # the calendar year from which the values count their years, if it has any


def read_preferences(path: Path, streams: Mapping[str, Stream]) -> TableParameters:
    """Read a column for each stage, with a row for each substrate class or for each of a, b, c and d."""
    typed = read_table(path, _PREFERENCE_COLUMNS)
    table = typed.frame
    faults = typed.faults()
    labels = table["substrate"].map(squash)
    curves = set(labels) <= set("abcd")
    wanted = tuple("abcd") if curves else CLASSES
    keys = [squash(name) for name in wanted]
    for row in table.index[~labels.isin(keys)]:
        name = table.loc[row, "substrate"]
        faults.add(
            f"{name!r} is not a substrate class.{did_you_mean(name, CLASSES, 0)}",
            row=row,
            column="substrate",
        )
    faults.add_rows(
        "this is listed twice. Keep one.", table.index[labels.duplicated()], "substrate"
    )
    if absent := [name for name, key in zip(wanted, keys, strict=True) if key not in set(labels)]:
        faults.add(f"there is no row for {listing(absent, 11)}. Add one for each.")
    stages = table.columns.intersection(STAGES)
    if stages.empty:
        faults.add(f"there is no column for a stage. Add any of {listing(STAGES)}.")
    if not curves:
        for stage in stages:
            faults.add_rows(
                "a preference is from 0 to 1. Correct it.", table.index[table[stage] > 1], stage
            )
    faults.raise_any()
    ordered = table.set_index(labels).loc[keys, stages]
    values = {"preference_curves" if curves else "preferences": ordered.to_dict("list")}
    return TableParameters(
        dict.fromkeys(streams, values),
        [
            *typed.notes,
            Note(f"Preferences for {listing(stages)} are from {path.name}"),
        ],
    )


def read_means(path: Path, streams: Mapping[str, Stream]) -> TableParameters:
    """Read each listed stream's observed mean percentages, as its `tune_to`."""
    typed = read_table(path, _MEAN_COLUMNS)
    table = typed.frame
    faults = typed.faults()
    names = stream_names(table, streams, faults)
    refuse_repeats(table.assign(stream=names), ["stream"], faults)
    means = table.reindex(columns=[f"pct_{group}" for group in _TUNED]).set_axis(_TUNED, axis=1)
    total = means.sum(axis=1, min_count=1)
    faults.add_rows("give pct_gravel, pct_sand or pct_silt.", table.index[total.isna()])
    faults.add_rows("these add up to over 100. Correct them.", table.index[total > 100 + 1e-9])
    if total.max() <= 1:
        faults.add("no row adds up to over 1. Give percentages, not fractions.")
    faults.raise_any()
    values = {name: {"tune_to": means.loc[row].dropna().to_dict()} for row, name in names.items()}
    return TableParameters(values, typed.notes)


def stream_names(table: pd.DataFrame, streams: Mapping[str, Stream], faults: Faults) -> pd.Series:
    """Return the stream that each row is about. With only one stream, the column can be left out."""
    if "stream" not in table:
        if len(streams) > 1:
            raise InputError(f"{faults.source}: there are several streams. Add a stream column.")
        return pd.Series(next(iter(streams)), index=table.index)
    found = _find_streams(table["stream"], streams)
    for row, name in table["stream"][found.isna()].items():
        problem = f"there is no stream {name!r} in this run.{did_you_mean(name, streams, 0)}"
        faults.add(problem, row=row, column="stream")
    return found.where(found.notna(), table["stream"])


def _find_streams(typed: pd.Series, streams: Mapping[str, Stream]) -> pd.Series:
    """Return the stream that each typed name means, or no value where it means none."""
    known = {plain_name(name): name for name in streams}
    found = [name if name in streams else known.get(plain_name(name)) for name in typed]
    return pd.Series(found, typed.index, object)


REGRESSION = "regression"
YEAR_0_IS = "Year 0 of the run is"
_SPAWNER_COLUMNS = (
    Column("stream", "text", required=False),
    Column("year", "integer", required=False, minimum=0, maximum=3000),
    Column("spawners", blank=True, minimum=0),
)


def read_spawners(path: Path, streams: Mapping[str, Stream]) -> TableParameters:
    """Read spawning runs by stream and year. The first calendar year is year 0.

    A year with no row gets its stream's mean.
    """
    typed = read_table(path, _SPAWNER_COLUMNS)
    table = typed.frame
    faults = typed.faults()
    notes = typed.notes
    if "stream" not in table:
        if len(streams) > 1:
            raise InputError(f"{path}: there are several streams. Add a stream column.")
        table["stream"] = next(iter(streams))
    given = table["stream"]
    table["stream"] = _find_streams(given, streams)
    if others := list(given[table["stream"].isna()].unique()):
        notes.append(
            Note(f"{path.name} has streams that are not in this run: {listing(others, 4)}")
        )
    table = table.dropna(subset=["stream"])
    if table["spawners"].isna().all():
        faults.add(f"it gives no spawners for {listing(streams)}. Spell the streams' names alike.")
    refuse_repeats(table, [key for key in ("stream", "year") if key in table], faults)
    if "year" in table and table["year"].max() > MAX_YEARS:
        first = int(table["year"].min())
    else:
        first = 0
    if first:
        faults.add_rows(
            "write this year in full, as the others are.",
            table.index[table["year"] <= MAX_YEARS],
            "year",
        )
        notes.append(Note(f"{YEAR_0_IS} {first} in {path.name}"))
    faults.raise_any()

    values = {}
    for name, rows in table.dropna(subset=["spawners"]).groupby("stream"):
        by_year = {}
        if "year" in rows:
            by_year = dict(zip(rows["year"] - first, rows["spawners"], strict=True))
        values[name] = {"spawners": rows["spawners"].mean(), "spawners_by_year": by_year}
    if "year" in table:
        notes.append(Note(f"A year that {path.name} does not list gets its stream's mean run"))
    if caveat := typed.caveat:
        notes.append(caveat_note(f"{path.name}: {caveat.rstrip('.')}", "note"))
    absent = f"{path.name} does not list this stream, so its hatch is not from spawners"
    notes += [warning(absent, 0, name) for name in streams if name not in values]
    return TableParameters(values, notes, first)


def spawners_from_regression(request: str, streams: Mapping[str, Stream]) -> TableParameters:
    """Predict each stream's run from drainage area, for `regression:LAKE` or `regression:LAKE:REGION`."""
    from ammocoete.assessment import predict_spawners

    _, *place = (word.strip() for word in request.split(":"))
    if len(place) not in (1, 2):
        raise InputError(
            f"spawners = {request!r}: name the lake, as in regression:Ontario or regression:Superior:West."
        )
    values = {}
    notes = []
    for name, stream in streams.items():
        drainage_km2 = likely_drainage_km2(stream).max()
        run = predict_spawners(drainage_km2, place[0], region=place[1] if place[1:] else None)
        values[name] = {"spawners": run.spawners}
        source = "Spawners are predicted from drainage area (Mullett et al. 2003)"
        notes.append(Note(f"{source}, to an order of magnitude", 0, name))
        notes += [Note(note.rstrip("."), 0, name, note.severity) for note in run.notes]
        if drainage_km2 not in stream.column("drainage_km2"):
            text = "The drainage area for that was estimated, from discharge or channel length"
            notes.append(Note(text, 0, name))
    return TableParameters(values, notes)
