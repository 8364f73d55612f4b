"""Reading the Adult Index's input: new estimates, and past years (the history), which never change."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ammocoete.assessment.adults import common
from ammocoete.assessment.adults.common import ROW
from ammocoete.assessment.adults.lakes import (
    INDEX_STREAMS,
    LAKES,
    built_in_streams,
    lake_name,
    read_code,
)
from ammocoete.core.errors import Faults, InputError, listing
from ammocoete.core.notes import Note
from ammocoete.tables.columns import Column
from ammocoete.tables.conform import refuse_repeats
from ammocoete.tables.table import TableInput

MOST_ESTIMATES = 5_000  # for one lake's index streams; the program has under 200

_IN_INDEX = Column("index", "flag", required=False, blank=True)
_CONTRIBUTION = Column("indexContrib", blank=True, above=0)
_SHARED = (
    common.YEAR,
    replace(common.LAKE, required=False),
    common.CODE,
    common.NAME,
    common.CATCH,
    common.ESTIMATE,
    common.CV,
    _IN_INDEX,
    Column("indexContribCV", required=False, blank=True),
    Column("lower", required=False, blank=True, minimum=0),
    Column("upper", required=False, blank=True, minimum=0),
)
ESTIMATE_COLUMNS = (*_SHARED, replace(_CONTRIBUTION, required=False))
HISTORY_COLUMNS = (
    *_SHARED,
    _CONTRIBUTION,
    Column("fill_correlation", required=False, blank=True, minimum=-1, maximum=1),
)
RESULTS = ["indexContrib", "indexContribCV", "lower", "upper", "fill_correlation"]
NEW = "_new"

IndexStreams = dict[int, frozenset[float]]


@dataclass(frozen=True)
class IndexInput:
    """All the rows, old and new, in order of stream and year. New rows are not yet counted."""

    table: pd.DataFrame
    index_streams: IndexStreams
    notes: list[Note]


def read_index_input(
    estimates: TableInput,
    previous: TableInput | None,
    index_streams: Iterable[float | str] | None,
) -> IndexInput:
    """Return the two tables checked and joined, or raise all that is wrong with either."""
    new, faults, notes = _read(estimates, ESTIMATE_COLUMNS)
    old = new.iloc[:0]
    old_faults = Faults("")
    if previous is not None:
        old, old_faults, old_notes = _read(previous, HISTORY_COLUMNS)
        notes += old_notes
    counted = (old["index"] == 1) | (old["index"].isna() & old["indexContrib"].notna())
    flagged = _by_lake(old.loc[counted, "lscode"].dropna())
    named = _named(index_streams)
    chosen = {lake: built_in_streams(lake) for lake in LAKES} | flagged | named
    for lake, codes in chosen.items():
        if len(codes) < 2:
            faults.add(f"{lake_name(lake)} has one index stream. An index needs two or more.")
        elif codes != flagged.get(lake, codes):
            old_faults.add(
                f"{lake_name(lake)}'s history is of other index streams ({_codes(flagged[lake])}), "
                "so its years could not be compared with the new ones. To compute the history "
                "again, put its rows with the new estimates and give no previous table."
            )
    members = frozenset().union(*chosen.values())
    _check_new_rows(new, old, chosen, faults)
    _check_size(pd.concat([old, new]), members, faults)
    faults.raise_any(old_faults)

    notes += _notes_on_new(new, members, faults) + _notes_on_history(old, members, old_faults)
    new[["indexContrib", "indexContribCV", "fill_correlation"]] = np.nan
    new.loc[new["PEmr"].isna(), ["lower", "upper"]] = np.nan
    new[NEW] = True
    if len(old):
        table = pd.concat([old.assign(**{NEW: False}), new])
    else:
        table = new
    table = table.astype({"lake": int, "year": int})
    table = table.sort_values(["lscode", "year"], ignore_index=True)
    table["index"] = table["lscode"].isin(members)
    table["strname"] = _names(table)
    for lake in table["lake"].unique():
        if chosen[lake] != built_in_streams(lake):
            notes.append(
                Note(
                    f"{lake_name(lake)}'s index streams are {_codes(chosen[lake])}. They are not the "
                    "program's, so its expansion to the whole lake is left blank."
                )
            )
    return IndexInput(table, chosen, notes)


def index_rows(streams: pd.DataFrame) -> pd.DataFrame:
    """Return the checked rows of the index streams: those flagged in `index`, or else the built-in ones."""
    table, faults, _ = _read(streams, ESTIMATE_COLUMNS)
    members = set(table.loc[table["index"] == 1, "lscode"]) or set(INDEX_STREAMS)
    if not faults and not table["lscode"].isin(members).any():
        faults.add("no row is of an index stream. Mark them in a column named index.")
    _check_size(table, members, faults)
    faults.raise_any()
    return table[table["lscode"].isin(members)].astype({"lake": int, "year": int})


def _read(raw: TableInput, columns: Sequence[Column]) -> tuple[pd.DataFrame, Faults, list[Note]]:
    """Return one table of streams with all its optional columns, its faults so far, and notes."""
    table, faults = common.read_rows(raw, columns, keep_others=True)
    refuse_repeats(table, ["lscode", "year"], faults, table[ROW])
    notes = common.check_estimates(table, faults)
    absent = {"strname": "", **dict.fromkeys(["trapcatch", "index", *RESULTS], np.nan)}
    table = table.assign(**{name: value for name, value in absent.items() if name not in table})
    value = table["PEmr"].fillna(table["indexContrib"])
    faults.add_rows(
        "lower and upper do not hold this row's value. Correct them, or clear them.",
        table.loc[(table["lower"] > value + 0.5) | (table["upper"] < value - 0.5), ROW],
    )
    return table, faults, notes


def _by_lake(codes: Iterable[float]) -> IndexStreams:
    """Return stream codes grouped by their lake."""
    known = set(codes)
    return {lake: frozenset(c for c in known if int(c) == lake) for lake in map(int, known)}


def _codes(codes: Iterable[float]) -> str:
    """Return stream codes as text for a message."""
    return listing((f"{code:.3f}" for code in sorted(codes)), 12)


def _named(index_streams: Iterable[float | str] | None) -> IndexStreams:
    """Return the index streams that the user named, by lake."""
    read = [read_code(code) for code in (() if index_streams is None else index_streams)]
    if wrong := [f"the index streams: {why}" for why in read if isinstance(why, str)]:
        raise InputError(*wrong)
    return _by_lake(map(float, read))


def _check_new_rows(
    new: pd.DataFrame, old: pd.DataFrame, chosen: IndexStreams, faults: Faults
) -> None:
    """Add faults for unknown streams, years that the history has already, and missing index streams."""
    new = new.dropna(subset=["lscode", "year"])
    known = set(INDEX_STREAMS).union(
        *chosen.values(), old["lscode"], new.loc[new["strname"] != "", "lscode"]
    )
    for code, rows in new[~new["lscode"].isin(known)].groupby("lscode"):
        faults.add_rows(
            f"{code:.3f} is an unknown stream: it is not an index stream, and has no history. "
            "Correct the code. If it is a new stream outside the index, name it in a column "
            "strname.",
            rows[ROW],
            "lscode",
        )
    frozen = set(zip(old["lake"], old["year"], strict=True))
    omitted: dict[float, list[float]] = {}
    for (lake, year), rows in new.groupby(["lake", "year"]):
        if (lake, year) in frozen:
            faults.add_rows(
                f"{lake_name(lake)} already has {year:g} in the previous table, and history is "
                "frozen. To compute that year again, remove it from the previous table.",
                rows[ROW],
            )
            continue
        for code in chosen[int(lake)] - set(rows["lscode"]):
            omitted.setdefault(code, []).append(year)
    for code, years in sorted(omitted.items()):
        if code in INDEX_STREAMS:
            name = f" ({INDEX_STREAMS[code]})"
        else:
            name = ""
        faults.add(
            f"{lake_name(int(code))}'s index stream {code:.3f}{name} has no row for "
            f"{common.year_ranges(years)}. Add one, with PEmr and CVmr blank if there is no estimate."
        )


def _check_size(table: pd.DataFrame, members: Iterable[float], faults: Faults) -> None:
    """Add a fault for a lake with too many estimates to fit."""
    counts = table[table["lscode"].isin(members)].groupby("lake")["PEmr"].count()
    for lake in counts.index[counts > MOST_ESTIMATES]:
        faults.add(
            f"{lake_name(lake)} is over the limit of {MOST_ESTIMATES:,} estimates. Name fewer "
            "index streams."
        )


def _notes_on_new(new: pd.DataFrame, members: frozenset[float], faults: Faults) -> list[Note]:
    """Return notes on columns of the new estimates that were overruled or not counted."""
    notes = []
    if new["indexContrib"].notna().any():
        notes.append(
            Note(
                f"{faults.source}: its indexContrib was computed again. To keep such values frozen, "
                "give them as the previous table."
            )
        )
    outside = ~new["lscode"].isin(members)
    notes += common.row_note(
        faults,
        new.loc[new["index"].notna() & ((new["index"] == 1) == outside), ROW],
        "the column index disagrees with the index streams in use, and was overruled. To change "
        "them, name the index streams.",
        "warning",
    )
    return notes + common.row_note(
        faults,
        new.loc[outside & new["PEmr"].notna(), ROW],
        "not an index stream, so its estimate is kept in the table but not counted.",
    )


def _notes_on_history(old: pd.DataFrame, members: frozenset[float], faults: Faults) -> list[Note]:
    """Return notes on past rows whose values disagree with one another."""
    old = old[old["lscode"].isin(members)]
    return common.row_note(
        faults,
        old.loc[(old["PEmr"] - old["indexContrib"]).abs() > 0.5, ROW],
        "PEmr differs from the frozen indexContrib, which is what the index counts. To revise "
        "a year, move its rows to the new estimates.",
        "warning",
    ) + common.row_note(
        faults,
        old.loc[old["indexContribCV"] < 0, ROW],
        "indexContribCV is negative. It was kept, and only its square is used.",
    )


def _names(table: pd.DataFrame) -> pd.Series:
    """Return each row's own stream name, or else its stream's latest, or else the built-in one."""
    named = table["strname"] != ""
    latest = table[named].groupby("lscode")["strname"].last().to_dict()
    names = table["lscode"].map(lambda code: latest.get(code, INDEX_STREAMS.get(code, "")))
    return table["strname"].where(named, names)
