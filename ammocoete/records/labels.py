"""Slips in a table's names that would otherwise pass as data."""

from __future__ import annotations

import unicodedata

import pandas as pd

from ammocoete.errors import Faults

_LABELS = ("stream", "segment", "site", "plot", "habitat")
_TOTALS = ("total", "totals", "sum", "grand total", "mean", "average")


def check_labels(table: pd.DataFrame, faults: Faults) -> None:
    """Refuse a last row of totals, and `Salem` beside `salem`, which would be two streams."""
    labels = table.columns.intersection(_LABELS) if len(table) else ()
    if any(table[label].iloc[-1].casefold().rstrip(":") in _TOTALS for label in labels):
        faults.add("this looks like a row of totals. Remove it.", row=table.index[-1])
    first: dict[str, str] = {}
    for name in table["stream"].unique() if "stream" in table else ():
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        if (other := first.setdefault(plain, name)) != name:
            problem = f"{name!r} is also written {other!r}. Spell it one way."
            faults.add_rows(problem, table.index[table["stream"] == name], "stream")
