"""Helpers that the larval estimators share, to check their tables and arguments."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import TypeVar

import numpy as np
import pandas as pd

from ammocoete.core.errors import Faults, InputError, did_you_mean, listing, read_each
from ammocoete.tables.columns import Column, squash
from ammocoete.tables.conform import conform
from ammocoete.tables.table import RawTable, TableInput, TypedTable, raw_table

Label = TypeVar("Label", bound=Hashable)

MAX_DRAWS = 100_000
MIN_DRAWS = 100  # with fewer, the 2.5th percentile is little more than the smallest draw


def raw_tables(given: Mapping[str, TableInput | None]) -> dict[str, RawTable]:
    """Return the tables that were given, by name, leaving out any that are None."""
    tables = {name: table for name, table in given.items() if table is not None}
    raw = read_each(lambda name: raw_table(tables[name], name), tables)
    return dict(zip(tables, raw, strict=True))


def conform_all(
    raw: Mapping[str, RawTable], columns: Mapping[str, Sequence[Column]]
) -> dict[str, TypedTable]:
    """Conform each table to the columns of its name. The faults of them all are raised together."""
    tables = read_each(lambda name: conform(raw[name], columns[name]), raw)
    return dict(zip(raw, tables, strict=True))


def frames_of(tables: Mapping[str, TypedTable]) -> dict[str, pd.DataFrame]:
    """Return each table's values, by name."""
    return {name: table.frame for name, table in tables.items()}


def fault_collectors(tables: Mapping[str, TypedTable]) -> dict[str, Faults]:
    """Return an empty collector of faults for each table, by name."""
    return {name: table.faults() for name, table in tables.items()}


def keys(table: pd.DataFrame, *names: str) -> list[tuple[str, ...]]:
    """Return each row's values in these columns, as a tuple."""
    return list(zip(*(table[name].tolist() for name in names), strict=True))


def rows_by_label(labels: Iterable[Label]) -> dict[Label, np.ndarray]:
    """Return the positions of each label, in order of first appearance."""
    positions: dict[Label, list[int]] = {}
    for place, label in enumerate(labels):
        positions.setdefault(label, []).append(place)
    return {label: np.array(rows) for label, rows in positions.items()}


def match_words(
    table: pd.DataFrame, column: str, known: Sequence[str], faults: Faults
) -> list[str]:
    """Return each cell as the `known` word that it spells, in any case and spacing.

    Any other is a fault.
    """
    words = {squash(word): word for word in known}
    cells = table[column].tolist()
    for cell, rows in rows_by_label(cells).items():
        if squash(cell) not in words:
            faults.add_rows(
                f"{cell!r} is not a known {column}.{did_you_mean(str(cell), known)} "
                f"Use one of: {listing(known, len(known))}.",
                table.index[rows],
                column,
            )
    return [words.get(squash(cell), "") for cell in cells]


def check_choice(name: str, value: object, known: Sequence[str]) -> None:
    """Raise an `InputError` unless the argument `name` is one of `known`."""
    if value not in known:
        raise InputError(
            f"{name} cannot be {value!r}.{did_you_mean(str(value), known)} Use {listing(known)}."
        )


def check_range(name: str, value: object, low: float, high: float) -> float:
    """Return the argument `name` as a float, or raise an `InputError` unless it is from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:,g} to {high:,.12g}, not {value!r}.")
    return float(value)


def check_draws(draws: int, seed: int) -> None:
    """Raise an `InputError` unless the number of draws and the seed can be used."""
    if not isinstance(draws, Integral) or not (draws == 0 or MIN_DRAWS <= draws <= MAX_DRAWS):
        raise InputError(
            f"draws must be a whole number from {MIN_DRAWS} to {MAX_DRAWS:,}, or 0 for no "
            f"intervals, not {draws!r}."
        )
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")


def check_streams_are_listed(
    table: pd.DataFrame, listed: set[str], problem: str, cure: str, faults: Faults
) -> None:
    """Add a fault for each stream in `table` that is not `listed`, with the nearest name that is."""
    for stream, rows in rows_by_label(table["stream"]).items():
        if stream not in listed:
            hint = did_you_mean(str(stream), listed)
            text = f"{stream!r} {problem}.{hint} {cure}, or correct it here."
            faults.add_rows(text, table.index[rows], "stream")
