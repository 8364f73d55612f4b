"""Each lake's target, and its status and trend as the control program reports them."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ammocoete.assessment.adults import common
from ammocoete.assessment.adults.common import ROW
from ammocoete.report.output import Output
from ammocoete.report.presentable import ResultTable
from ammocoete.tables.columns import Column
from ammocoete.tables.conform import refuse_repeats
from ammocoete.tables.table import TableInput, caveats_of

# The first and last years whose mean index sets the target, and the share of it that is allowed.
TARGET_RULES = {
    1: (1994, 1998, 1.0),
    2: (1995, 1999, 5 / 8.9),
    3: (1989, 1993, 0.25),
    4: (1991, 1995, 1.0),
    5: (1993, 1997, 1.0),
}
MEAN_YEARS = 3
FEWEST_FOR_MEAN = 2
TREND_YEARS = 5
FEWEST_FOR_TREND = 3
SIGNIFICANCE = 0.05

_LIMITS = ("lower", "upper", "ilo", "ihi")
LAKE_COLUMNS = (
    common.LAKE,
    common.YEAR,
    Column("index", blank=True, above=0, maximum=common.MOST_SPAWNERS),
    *(Column(name, required=False, blank=True) for name in _LIMITS),
)
TARGET_COLUMNS = (common.LAKE, Column("targInd", blank=True, above=0, aliases=("target",)))


def adult_targets(lakes: TableInput, targets: TableInput | None = None) -> pd.DataFrame:
    """Each lake's target: a share of its mean index over five set years.

    Args:
        lakes: `lake`, `year` and `index`, in adults.
        targets: `lake` and `targInd`, to replace the targets of the lakes that it lists.

    Returns:
        A row for each lake, with its target as `targInd`. `note` says if any year is missing.

    >>> import pandas as pd
    >>> erie = pd.DataFrame({"lake": "Erie", "year": range(1991, 1996), "index": [5, 4, 3, 2, 1]})
    >>> adult_targets(erie)["targInd"].item()
    3.0
    """
    return _targets(_read_lakes(lakes), targets)


class StatusTable(ResultTable):
    """The table that `adult_status` returns."""

    _command = "adults status"
    _metadata: ClassVar[list[str]] = [*ResultTable._metadata, "_targets"]
    _targets: pd.DataFrame

    def _present(self, output: Output) -> None:
        from ammocoete.assessment.adults import views

        output.notes += self._notes
        views.present_status(output, self, self._targets)


def adult_status(lakes: TableInput, targets: TableInput | None = None) -> pd.DataFrame:
    """The status and trend of each lake in each year.

    Args:
        lakes: `lake`, `year` and `index`, in adults.
        targets: `lake` and `targInd`, to replace the targets of the lakes that it lists.

    Returns:
        A row for each lake and year. `status` is Met where `mean3`, the mean of the last three
        years, is at or under `target`, and otherwise Above. `trend` is Increasing or Decreasing
        where the least-squares slope of the last five years has p under 0.05, and otherwise Steady.
        The mean needs two years with an index and the trend three; `note` says why either is blank.

    >>> import pandas as pd
    >>> erie = pd.DataFrame({"lake": "Erie", "year": range(1991, 1996), "index": [5, 4, 3, 2, 1]})
    >>> adult_status(erie)[["status", "trend"]].iloc[-1].tolist()
    ['Met', 'Decreasing']
    """
    table = _read_lakes(lakes)
    target_table = _targets(table, targets)
    rules = target_table.set_index("lake")
    lake_years = []
    for lake, rows in table.groupby("lake"):
        years = pd.RangeIndex(rows["year"].min(), table["year"].max() + 1, name="year")
        series = rows.set_index("year").drop(columns=["lake", ROW]).reindex(years)
        target, caveat = rules.loc[lake, ["targInd", "note"]]
        known = series["index"].dropna()
        lake_years += [
            {"lake": lake, "year": year, **row, **_judge(known, year, target, caveat)}
            for year, row in series.iterrows()
        ]
    result = StatusTable.of(pd.DataFrame(lake_years), caveats=caveats_of(lakes, targets))
    result._targets = target_table
    return result


def _read_lakes(lakes: TableInput) -> pd.DataFrame:
    """Return the checked table of each lake's index by year."""
    table, faults = common.read_rows(lakes, LAKE_COLUMNS)
    refuse_repeats(table, ["lake", "year"], faults, table[ROW])
    faults.raise_any()
    return table.astype({"lake": int})


def _read_targets(targets: TableInput) -> dict[int, float]:
    """Return the user's targets, by the lake's number."""
    table, faults = common.read_rows(targets, TARGET_COLUMNS)
    refuse_repeats(table, ["lake"], faults, table[ROW])
    faults.raise_any()
    return (
        table.dropna(subset="targInd").astype({"lake": int}).set_index("lake")["targInd"].to_dict()
    )


def _targets(table: pd.DataFrame, targets: TableInput | None) -> pd.DataFrame:
    """Return each lake's target: the user's, or else a share of its mean index over the set years."""
    given = {}
    if targets is not None:
        given = _read_targets(targets)
    by_lake = []
    for lake, rows in table.groupby("lake"):
        if lake in given:
            by_lake.append((lake, given[lake], "given", np.nan, ""))
            continue
        first, last, share = TARGET_RULES[lake]
        used = rows[rows["year"].between(first, last)].dropna(subset="index")
        missing = common.year_ranges(set(range(first, last + 1)) - set(used["year"]))
        note = ""
        if used.empty:
            note = f"no target: there is no index for {missing}, so give one (--targets)"
        elif missing:
            note = (
                f"the target is from {common.year_ranges(used['year'])}, as {missing} has no index"
            )
        basis = f"mean index of {first}-{last}"
        by_lake.append((lake, used["index"].mean() * share, basis, share, note))
    return pd.DataFrame(by_lake, columns=["lake", "targInd", "basis", "share", "note"])


def _judge(index: pd.Series, year: int, target: float, caveat: str) -> dict[str, Any]:
    """Return a lake's status and trend in one year, from its `index` by year."""
    from scipy.stats import linregress

    recent = index.loc[year - MEAN_YEARS + 1 : year]
    longer = index.loc[year - TREND_YEARS + 1 : year]
    mean = slope = p = np.nan
    status = trend = ""
    notes = []
    if year not in index.index:
        notes = ["this year has no index"]
    if len(recent) < FEWEST_FOR_MEAN:
        notes.append("no status: under two of the last three years have an index")
    else:
        mean = recent.mean()
        if np.isnan(target):
            status = ""
        else:
            status = "Met" if mean <= target else "Above"
    if len(longer) < FEWEST_FOR_TREND:
        notes.append("no trend: under three of the last five years have an index")
    else:
        line = linregress(longer.index, longer)
        if longer.nunique() > 1:
            slope = line.slope
            p = line.pvalue
        else:
            slope = 0.0
            p = 1.0
        if p >= SIGNIFICANCE:
            trend = "Steady"
        else:
            trend = "Increasing" if slope > 0 else "Decreasing"
    return {
        "n3": len(recent),
        "mean3": mean,
        "target": target,
        "status": status,
        "n5": len(longer),
        "slope5": slope,
        "pval5": p,
        "trend": trend,
        "note": "; ".join(filter(None, [*notes, caveat])),
    }
