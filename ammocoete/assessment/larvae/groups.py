"""The columns that say which rows of a sheet belong to one estimate."""

import difflib
import re
from collections.abc import Iterable, Sequence

import pandas as pd

from ammocoete.assessment.guards import DATE, SPECIES, STAGE, YEAR
from ammocoete.core.errors import InputError, did_you_mean
from ammocoete.tables.columns import Column, squash
from ammocoete.tables.table import RawTable


def _group(name: str, *fallback_names: str) -> Column:
    return Column(name, "text", required=False, blank=True, fallback_names=fallback_names)


PLACES = (
    Column(
        "site",
        "text",
        required=False,
        label=True,
        fallback_names=("site_id", "site_name", "station"),
    ),
    *map(
        _group,
        ("county", "lake", "river", "stream", "branch", "location", "reach", "section", "plot"),
    ),
    _group("habitat", "habitat_type"),
    YEAR,
    *map(_group, ("season", "month", "visit")),
    DATE,
)
# These part the animals of one visit. A pass that was fished for one kind was fished for all.
KINDS = (SPECIES, STAGE, *map(_group, ("sex", "age", "size_class")))
GROUPS = (*PLACES, *KINDS)
_RESULTS = {
    "n",
    "se",
    "p",
    "lower",
    "upper",
    "note",
    "catch",
    "pass",
    "passes",
    "aream2",
    "marked",
    "examined",
    "recaptured",
}


def group_columns(raw: RawTable, others: Iterable[str]) -> list[Column]:
    """Return the usual grouping columns that a sheet has, and the `others` that its user names."""
    headers = {squash(header): header for header in raw.headers}
    there = {*headers, *map(squash, raw.rename)}
    # A misspelt site, year or species is a fault. Other like names are the user's own.
    columns = [c for c in GROUPS if there & c.spellings.keys() or c.name in ("site", "species")]
    for name in [others] if isinstance(others, str) else others:
        if squash(name) not in headers:
            raise InputError(
                f"There is no column {name!r} to group by.{did_you_mean(name, headers.values())}"
            )
        if squash(name) in _RESULTS:
            raise InputError(
                f"{name!r} is a column of the results, so it cannot be a group. Rename it."
            )
        if not any(squash(name) in column.spellings for column in columns):
            columns.append(_group(headers[squash(name)]))
    return columns


def fill_down(table: pd.DataFrame, names: Sequence[str]) -> None:
    """Fill blank groups in place, where a site's one year or habitat is written only on its first row."""
    for name in names[1:]:
        if (table[name] == "").any():
            given = table[name].mask(table[name] == "").groupby(table[names[0]])
            table[name] = table[name].mask(
                given.transform("nunique") == 1, given.transform("first")
            )


def label(key: Iterable[object]) -> str:
    """Return a group's values as one name."""
    return " ".join(str(part) for part in key if part != "")


def labels(table: pd.DataFrame) -> pd.Series:
    """Return a name for each row of a result, from the columns before its `n`."""
    names = table.columns[: table.columns.get_loc("n")]
    return pd.Series(
        map(label, table[names].itertuples(index=False)), index=table.index, dtype=object
    )


def likeness(one: str, other: str) -> float:
    """Return from 0 to 1 how likely two names are to be one mistyped.

    Names with different numbers get 0.
    """
    if re.findall(r"\d+", one) != re.findall(r"\d+", other):
        return 0.0
    return difflib.SequenceMatcher(None, squash(one), squash(other)).ratio()
