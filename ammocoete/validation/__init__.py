"""Published results, recomputed."""

from dataclasses import replace

import pandas as pd

from ammocoete.core.examples import DATA
from ammocoete.validation import adams, ferreri, field, fluri_beamish, mullett, steeves

__all__ = ["validate"]

# Each has a function `checks`, which yields its rows.
PAPERS = (ferreri, fluri_beamish, steeves, mullett, adams, field)
PINNED = DATA / "validation.csv"  # our own value on every row; scripts/pin_validation.py writes it
_COLUMNS = "source item printed ours difference tolerance status reason pinned subject"


def validate() -> pd.DataFrame:
    """Recompute every published figure that we can, and set ours beside it.

    Returns:
        A row for each figure. `status` is `reproduced`, `fitted` (the printed value chose
        something of ours), `differs`, or `drifted` (ours is no longer the value that was `pinned`).
        `subject` says what a row tests. Rows of one `source` are one published table.

    >>> table = validate()
    >>> sorted(set(table["status"]))
    ['differs', 'fitted', 'reproduced']
    """
    pins = pd.read_csv(PINNED, dtype=str, na_filter=False, index_col=["source", "item"])[
        "ours"
    ].to_dict()
    checks = [
        replace(check, pinned=pins.get((check.source, check.item), "nothing"))
        for paper in PAPERS
        for check in paper.checks()
    ]
    return pd.DataFrame([{name: getattr(c, name) for name in _COLUMNS.split()} for c in checks])


def by_table(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each published table, since its figures seldom test more than one calculation."""
    statuses = ["reproduced", "fitted", "differs", "drifted"]
    counts = rows["status"].str.get_dummies().reindex(columns=statuses, fill_value=0)
    tables = counts.groupby([rows["source"], rows["subject"]], sort=False).sum()
    verdict = tables.gt(0).apply(lambda has: " and ".join(has.index[has]), axis=1)
    return tables.assign(verdict=verdict).reset_index()
