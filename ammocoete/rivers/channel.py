"""Building streams from a channel table: linking its rows, and splitting them by mouth."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.core.errors import Faults, listing
from ammocoete.core.notes import Note, places_of, warning, warning_at, within
from ammocoete.habitat import types
from ammocoete.habitat.columns import (
    PERCENT_COLUMNS,
    SIZE_COLUMNS,
    check_percentages,
    check_size,
    check_typed_sizes,
)
from ammocoete.habitat.network import Network, groups
from ammocoete.habitat.stream import (
    COUNT_FROM_MOUTH,
    DEAD_END,
    UPSTREAM_KM,
    Stream,
)
from ammocoete.tables.cells import NO_VALUE
from ammocoete.tables.columns import words_in
from ammocoete.tables.inputs import log_estimates
from ammocoete.tables.pooling import OCCASIONS, columns_that_part
from ammocoete.tables.table import TypedTable, caveat_in

_MAY_BE_HABITAT = re.compile(
    r"(?i)hab|area|length|type|hectare|acre|(^|[\W_])(ha|m2|km|len|t1|t2)($|[\W_])"
)
_OTHER_STREAMS = frozenset({"lscode", "stream", "river"})  # with a code or an id
# One stream's segments can have been treated or not, and surveyed in different years.
_OTHER_SURVEYS = OCCASIONS - {"treated", "year", "yr", "année", "stage", "species"}


def link_by_id(table: pd.DataFrame, faults: Faults, *, open_ended: bool = False) -> np.ndarray:
    """Return the index of the row that each row drains to, or -1. Two streams may use the same ids.

    With `open_ended`, as in a clipped GIS layer, a link to nowhere is a mouth.
    """
    rows = table.index.tolist()
    if "stream" in table:
        names = table["stream"].tolist()
    else:
        names = [""] * len(table)
    place: dict[tuple[str, str], int] = {}
    for i, key in enumerate(zip(names, table["segment"].tolist(), strict=True)):
        if not key[1]:
            faults.add("this cell is blank. Give the segment an id.", row=rows[i], column="segment")
        elif place.setdefault(key, i) != i:
            problem = f"the id {key[1]!r} is also in row {rows[place[key]]}. Give each its own."
            faults.add(problem, row=rows[i], column="segment")

    downstream = np.full(len(table), -1)
    if "downstream" not in table:
        last: dict[str, int] = {}
        for i, name in enumerate(names):
            downstream[i] = last.get(name, -1)
            last[name] = i
        return downstream
    for i, key in enumerate(zip(names, table["downstream"].tolist(), strict=True)):
        # `conform` reads a column of nothing but ids like 1.0 as whole numbers.
        if (below := place.get(key, place.get((key[0], f"{key[1]}.0")))) is not None:
            downstream[i] = below
        elif not open_ended and key[1].casefold() not in NO_VALUE:
            faults.add(
                f"no segment {key[1]!r} is in {key[0]!r}. Correct it, or leave it blank at the mouth.",
                row=rows[i],
                column="downstream",
            )
    return downstream


def check_loops(table: pd.DataFrame, network: Network, faults: Faults) -> None:
    """Add a fault for each circle of links."""
    for loop in network.loops():
        faults.add_rows(
            f"the links form a loop ({listing(table['segment'].iloc[loop])}). Correct one of "
            "them, so that the water reaches a mouth.",
            table.index[loop],
            "downstream",
        )


def without_loops(
    table: pd.DataFrame, downstream: np.ndarray, faults: Faults, notes: list[Note]
) -> Network:
    """Return the network with each loop broken at a dead end, so that one does not stop the other basins."""
    network = Network(downstream)
    if not (downstream < 0).any():
        check_loops(table, network, faults)
    faults.raise_any()
    for loop in network.loops():
        downstream[loop[0]] = -1
        mark_dead_ends(table, loop[:1])
        what = "These segments' links form a loop that reaches no mouth, so it gets no spawners"
        notes.append(warning_at(what, places_of(table["segment"].iloc[loop]), "Correct them"))
    return Network(downstream)


def mark_dead_ends(table: pd.DataFrame, ends: np.ndarray) -> None:
    """Mark the rows at the positions `ends` as dead ends, which no spawners enter."""
    if len(ends):
        if DEAD_END in table:
            closed = table[DEAD_END] == 1
        else:
            closed = False
        table[DEAD_END] = closed | np.isin(np.arange(len(table)), ends)


def log_estimated_sizes(table: pd.DataFrame, source: str) -> None:
    """Log how many rows lack each size, and any slope. Those are measured or estimated."""
    for name in (*SIZE_COLUMNS, *table.columns.intersection(["slope"])):
        given = table[name].count() if name in table else 0
        log_estimates(source, name, len(table) - int(given), len(table))


def check_one_stream(typed: TypedTable, faults: Faults) -> list[Note]:
    """Add a fault if rows that would be chained as one stream are told apart by a code, a year or the like.

    Return a warning of streams that share only a name, in a table that has a row for each stream.
    """
    table = typed.frame
    names = table["stream"].to_numpy() if "stream" in table else np.full(len(table), "the stream")
    parts = _OTHER_STREAMS if "segment" in table else _OTHER_STREAMS | _OTHER_SURVEYS
    for header, rows in columns_that_part(typed, ["stream"], parts).items():
        words = words_in(header)
        if not words & {"stream", "river"} or words & {"code", "id"}:
            problem = (
                f"the rows of {listing(np.unique(names[rows['position']]), 3)} differ in this column "
                f"({listing(rows['text'].unique(), 4)}), but would be chained as one stream. Give each "
                "stream a name of its own. If they are one, add the columns segment and downstream."
            )
            faults.add(problem, column=header)

    is_repeated = pd.Series(names).duplicated(keep=False).to_numpy()
    is_a_list = "drainage_km2" in table and not {"segment", "length_m"} & set(table)
    if not is_a_list or is_repeated.all() or not is_repeated.any():
        return []
    text = (
        f"{listing(np.unique(names[is_repeated]), 3)} has two rows or more, which were chained as one "
        "stream. If they are different streams, give each a name of its own"
    )
    return [warning(text)]


def streams_from_table(
    table: pd.DataFrame,
    name: str,
    faults: Faults,
    notes: Iterable[Note] = (),
    *,
    in_part: bool = False,
) -> list[Stream]:
    """Return the streams of a hand-typed channel table that `conform` has read.

    If it is wanted only `in_part`, a loop is no fault.
    """
    check_size(len(table), faults.source)
    table = table.copy()
    notes = [*notes, *_fill_habitat(table, faults)]
    if "stream" in table:
        faults.add_rows(
            "this cell is blank. Name the stream.", table.index[table["stream"] == ""], "stream"
        )
    else:
        table["stream"] = name
    if "segment" not in table:
        if "downstream" in table:
            faults.add("a downstream column needs a segment column for it to point to. Add one.")
            faults.raise_any()
        table["segment"] = (table.groupby("stream").cumcount() + 1).astype(str)
    check_typed_sizes(table, faults)
    check_percentages(table, faults)
    log_estimated_sizes(table, faults.source)
    notes = [*notes, *_fill_lengths(table, faults)]
    downstream = link_by_id(table, faults)
    if not in_part:
        check_loops(table, Network(downstream), faults)
    network = without_loops(table, downstream, faults, notes)
    if "downstream" not in table and _numbered_downwards(table):
        notes.append(
            warning(
                "The first row is taken as the mouth, though the segment numbers are not in "
                "rising order. If the rows were sorted, add a downstream column."
            )
        )
    return split_streams(table, network, table["stream"].to_numpy(), notes)


def _fill_habitat(table: pd.DataFrame, faults: Faults) -> list[Note]:
    """Estimate the habitat of each stream that is one row with only a drainage area, and return a warning."""
    if "stream" not in table or "drainage_km2" not in table:
        return []
    of_the_bed = ["length_m", "width_m", *types.AREAS, *(column.name for column in PERCENT_COLUMNS)]
    is_bare = table.reindex(columns=of_the_bed).isna().all(axis=1) & (table["drainage_km2"] > 0)
    is_bare &= ~table["stream"].duplicated(keep=False)
    if is_bare.any():
        read = {*of_the_bed, "drainage_km2", types.HABITAT_ESTIMATED}
        for header in table.columns.difference(list(read)):
            is_given = pd.to_numeric(table.loc[is_bare, header], errors="coerce").notna().any()
            if is_given and _MAY_BE_HABITAT.search(header):
                faults.add(
                    "this may be a stream's habitat, which would be estimated from its drainage area "
                    "instead. Give it as type1_m2 and type2_m2, or as length_m, or remove this column.",
                    column=header,
                )
        for name, area_m2 in types.areas_from_drainage(table["drainage_km2"]).items():
            table.loc[is_bare, str(name)] = area_m2[is_bare]
        table[types.HABITAT_ESTIMATED] = is_bare | (table.get(types.HABITAT_ESTIMATED, 0) == 1)
    if types.HABITAT_ESTIMATED not in table:
        return []
    names = table["stream"][table[types.HABITAT_ESTIMATED] == 1]
    text = (
        f"The habitat of {listing(names, 4)} was estimated from drainage area alone. That is rough, "
        "and often several times too large for a small stream. Give type1_m2 and type2_m2 if you can"
    )
    return [warning(text)] if len(names) else []


def _fill_lengths(table: pd.DataFrame, faults: Faults) -> list[Note]:
    """Estimate the length of each row that gives only areas of habitat, and return a note of it."""
    missing = table.reindex(columns=["length_m"])["length_m"].isna()
    if faults or not missing.any():
        return []
    table.loc[missing, "length_m"] = types.lengths_m(table[missing])
    faults.add_rows(
        "this row has no length and no area of habitat. Give one or the other, or for a stream of "
        "one row its drainage area.",
        table.index[table["length_m"].isna()],
    )
    text = f"Length was estimated, taking Type 1 and Type 2 as {types.HABITAT_SHARE:.0%} of the bed"
    return [Note(text, int(missing.sum()))]


def _numbered_downwards(table: pd.DataFrame) -> bool:
    """Return whether a stream's segment numbers ever fall from one row to the next."""
    numbers = pd.to_numeric(table["segment"], errors="coerce")
    return bool((numbers.groupby(table["stream"]).diff() < 0).any())


def split_streams(
    table: pd.DataFrame,
    network: Network,
    names: np.ndarray,
    notes: Iterable[Note],
    *,
    lines: np.ndarray | None = None,
    crs: Any = None,
    share_slopes: bool = False,
) -> list[Stream]:
    """Return one stream for each mouth, named by `names` there.

    A name used twice gains the mouth's id.
    """
    columns = {
        str(name): table[name].to_numpy()
        for name in table.columns.drop(["stream", "downstream"], errors="ignore")
    }
    if "cut_from" in table:
        line = table["cut_from"].where(table["cut_from"] != "", table["segment"])
        whole_m = table["length_m"].groupby([line, table.get("stream", line)]).transform("sum")
        columns["cut_from"] = line.to_numpy()
        columns["_share_of_line"] = (table["length_m"] / whole_m).fillna(1).to_numpy()
    columns[COUNT_FROM_MOUTH] = count_from_mouth(network, columns)
    columns[UPSTREAM_KM] = network.sum_from_above(columns["length_m"]) / 1000
    if "slope" in columns:
        columns |= _fill_slopes(columns["slope"], network, columns[UPSTREAM_KM], share_slopes)

    mouth_of = network.first_at_or_below(network.downstream < 0)
    uses = pd.Series(names[network.downstream < 0]).value_counts().to_dict()
    notes = tuple(notes)
    streams = []
    for keep in sorted(groups(mouth_of), key=lambda members: members[0]):
        mouth = mouth_of[keep[0]]
        name = names[mouth]
        own = notes
        if uses[name] > 1:
            name = f"{name} ({columns['segment'][mouth]})"
            if lines is None:
                own += (Note(f"{names[mouth]} has {uses[names[mouth]]} mouths. Each is a stream."),)
        part = {key: values[keep] for key, values in columns.items()}
        own = within(own, {*part["segment"], *part.get("cut_from", ())}, name)
        if "caveat" in part:
            caveat = caveat_in(part["caveat"])
        else:
            caveat = ""
        shape = None if lines is None else lines[keep]
        streams.append(Stream(name, network.take(keep), part, shape, crs, own, caveat))
    return streams


def count_from_mouth(network: Network, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return 1 for a mouth, and one more for each segment up. The pieces of a cut line count as one."""
    line = columns.get("cut_from", columns["segment"])
    below = network.downstream
    return network.sum_from_mouth(((below < 0) | (line != line[below]) | (line == "")) * 1.0)


def _fill_slopes(
    slope: np.ndarray, network: Network, size: np.ndarray, share: bool
) -> dict[str, np.ndarray]:
    """Return the slopes, and a flag for each that was missing.

    A missing one is the mean of the nearest known ones below and above.

    With `share`, a stream that has none at all takes the median of the other streams.
    """
    missing = np.isnan(slope)
    if missing.any() and not missing.all():
        below = np.append(slope, np.nan)[network.first_at_or_below(~missing)]
        above = network.nearest_from_above(slope, size)
        filled = (np.fmax(below, above) + np.fmin(below, above)) / 2
        filled = np.append(filled, np.nan)[network.first_at_or_below(~np.isnan(filled))]
        slope = np.where(np.isnan(filled) & share, np.nanmedian(slope), filled)
    return {"slope": slope, "_slope_estimated": missing & ~np.isnan(slope)}
