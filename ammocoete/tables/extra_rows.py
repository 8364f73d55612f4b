"""Rows of a sheet that are not records: units under the header, and totals."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ammocoete.core.errors import Faults, listing
from ammocoete.tables.cells import NO_VALUE, as_text, read_number, split_unit
from ammocoete.tables.columns import dimension_of, squash
from ammocoete.tables.table import RawTable

_OTHER_UNITS = {
    "pct",
    "mmday",
    "count",
    "counts",
    "n",
    "no",
    "number",
    "larvae",
    "fish",
    "unit",
    "units",
    "usd",
    "cad",
}
_TOTAL = re.compile(r"(.* )?(sub-?|grand )?(totals?|sum):?")


def _number(text: str) -> float:
    """Return the number in a cell with either decimal mark, or NaN."""
    digits = split_unit(text)[0]
    values = (read_number(digits, mark) for mark in ".,")
    return next((value for value in values if value is not None), np.nan)


def are_units(row: Sequence[Any], below: Sequence[Sequence[Any]]) -> bool:
    """Return whether `row` is a row of units: it has no numbers, and names a unit above a numeric column."""
    texts = [as_text(cell) for cell in row]
    if any(re.match(r"[-+.]?\d", text) for text in texts):
        return False
    if set(texts) <= {"", "-", "–", "—"}:  # columns that have none
        return True
    return any(
        (dimension_of(text) or squash(text) in _OTHER_UNITS or text == "#")
        and any(not np.isnan(_number(as_text(other[place]))) for other in below)
        for place, text in enumerate(texts)
    )


def with_units(
    header: Sequence[str], row: Sequence[Any], known: Collection[str], faults: Faults
) -> list[str]:
    """Return the headers with the units in `row` added to them."""
    joined = []
    for name, unit in zip(header, (as_text(cell).strip("()[] ") for cell in row), strict=True):
        units = dimension_of(unit)
        last = squash(re.split(r"[\s_(\[]+", name)[-1])
        if last in units and last != squash(name):
            if units[last] != units[squash(unit)]:
                faults.add(
                    f"the row of units says {unit}, and the header does not. Correct one.",
                    column=name,
                )
        elif unit and squash(f"{name}{unit}") in known:
            name = f"{name} ({unit})"
        joined.append(name)
    return joined


def without_totals(raw: RawTable) -> RawTable:
    """Return the table without the rows that are called totals, and do add up the rows above them.

    A row of a kind of its own, such as `total` among the sexes, is a record, and stays.
    """
    cells = raw.cells
    called = {}  # by column, its cells that say "total"
    for place in range(cells.shape[1]):
        strings = (cell for cell in set(cells.iloc[:, place]) if isinstance(cell, str))
        if found := {text for text in strings if _TOTAL.fullmatch(text.strip().casefold())}:
            called[place] = found
    if not called:
        return raw
    texts = cells.map(as_text).to_numpy()
    numbers = np.nan_to_num(
        np.vectorize(_number, otypes=[float])(texts), nan=np.nan, posinf=0, neginf=0
    )
    is_word = np.isnan(numbers) & ~np.isin(np.char.lower(texts.astype(str)), list(NO_VALUE))
    named = np.zeros(texts.shape, dtype=bool)
    for place, words in called.items():
        named[:, place] = cells.iloc[:, place].isin(words)
    candidates = np.flatnonzero(named.any(axis=1))
    records = named.sum(axis=1) == 0
    among_numbers = named[:, ~is_word[records].any(axis=0)].sum(axis=1) > 0
    running = np.vstack(
        [np.zeros(texts.shape[1]), np.nancumsum(np.where(records[:, None], numbers, 0), axis=0)]
    )
    totals = []
    for row, start in zip(candidates, np.append(0, candidates[:-1]), strict=True):
        alone = not (is_word[row] & ~named[row]).any()
        sums = running[row] - running[[0, start]]
        if (alone or among_numbers[row]) and (np.isclose(sums, numbers[row]) & (sums != 0)).any():
            totals.append(row)
    if not totals:
        return raw
    rows = cells.index[totals]
    text = f"a row of totals is no record, and was left out: row {listing(rows)}."
    return raw.with_cells(cells.drop(index=rows)).with_note(text)
