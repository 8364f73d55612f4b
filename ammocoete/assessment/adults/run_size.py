"""The size of a spawning run, from lampreys that were marked at a trap and released below it."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ammocoete.assessment.adults.intervals import lognormal_limits, uncaught_limits
from ammocoete.assessment.adults.trap_records import Season, read_seasons
from ammocoete.core.errors import InputError
from ammocoete.report.output import Output
from ammocoete.report.presentable import ResultTable
from ammocoete.tables.table import TableInput, caveats_of

FEWEST_RECAPTURES = 3
# A note is given if scaling up the catch from before marking would raise the run by more than this factor.
_MOST_UNSCALED_FACTOR = 1.25  # an assumption
_MIXING_P_VALUE = 0.05  # below this, the weeks' rates of recapture count as unequal

_RESULTS = "method trapcatch marked recaptured PEmr variance CVmr lower upper note"


@dataclass(frozen=True)
class _Estimate:
    """One season's run, with its 95% interval."""

    run: float
    variance: float  # as its paper prints it
    lower: float
    upper: float
    notes: list[str]


class RunSizeTable(ResultTable):
    """The table that `adult_run_size` returns."""

    _command = "adults run-size"
    _metadata: ClassVar[list[str]] = [*ResultTable._metadata, "_method"]
    _method: str

    def _present(self, output: Output) -> None:
        from ammocoete.assessment.adults import views

        output.notes += self._notes
        views.present_run_size(output, self, self._method)


def adult_run_size(
    records: TableInput,
    method: Literal["petersen", "schaefer"] = "petersen",
    *,
    species: Collection[str] = (),
) -> pd.DataFrame:
    """The size of each spawning run, from daily or weekly trap records.

    Args:
        records: `date` or `week`; `unmarked` (or `total_catch`, which includes recaptures);
            `marked` and `recaptured`; and optionally `stream`, `lscode` and `year`. The rows of
            several traps, named in `trap`, are added up.
        method: `petersen` pools the season. `schaefer` needs `week`, and the recaptures of each
            week's mark as `recaptured_1`, `recaptured_2`...
        species: The names to count, where there is a species column. With none, sea lampreys.

    Returns:
        A row for each stream and year: the run in adults (`PEmr`), its published `variance` and
        `CVmr` (percent), and a 95% interval. The interval always holds the estimate, and goes no
        lower than the catch unless the estimate does. With under three recaptures, or where a formula
        fails, values are blank and `note` says why. With `lscode`, it is input for `adult_index`.

    >>> import pandas as pd
    >>> weeks = {"week": [1, 2], "unmarked": [100, 199], "marked": [99, 0], "recaptured": [0, 19]}
    >>> adult_run_size(pd.DataFrame(weeks))["PEmr"].item()
    1099.0
    """
    if method not in ("petersen", "schaefer"):
        raise InputError(f"There is no method {method!r}. Choose petersen or schaefer.")
    seasons, notes = read_seasons(records, method == "schaefer", species)
    table = pd.DataFrame(
        [season.labels | _summary(season, method) for season in seasons],
        columns=[*seasons[0].labels, *_RESULTS.split()],
    )
    if "lake" in table:
        table = table.astype({"lake": int})
    result = RunSizeTable.of(table, notes, caveats_of(records))
    result._method = method
    return result


def _summary(season: Season, method: str) -> dict[str, Any]:
    """Return one season's row of the results."""
    catch = int(season.unmarked.sum())
    marked = int(season.marked.sum())
    recaptured = int(season.recaptured.sum())
    counts = {"method": method, "trapcatch": catch, "marked": marked, "recaptured": recaptured}
    if recaptured < FEWEST_RECAPTURES:
        return {**counts, "note": "no estimate: under three recaptures"}
    estimator = _petersen if method == "petersen" else _schaefer
    estimate = estimator(season)
    if estimate is None:
        return {**counts, "note": "no estimate: no week has both recaptures and unmarked lampreys"}
    run = estimate.run
    variance = estimate.variance
    notes = estimate.notes
    if variance <= 0:
        variance = np.nan
        notes.append("no variance: the published formula is not above 0 for these counts")
    if run < catch:
        notes.append("the estimate is under the number caught, so it is too low")
    return {
        **counts,
        "PEmr": run,
        "variance": variance,
        "CVmr": 100 * np.sqrt(variance) / run,
        "lower": min(max(estimate.lower, catch), run),
        "upper": max(estimate.upper, catch, run),
        "note": "; ".join(notes),
    }


def _petersen(season: Season) -> _Estimate:
    """Return the adjusted pooled Petersen estimate.

    The variables have the letters of Adams et al. (2021): `p` were caught before recapture began, `m`
    were marked and `r` recaptured, and `c` were caught once recapture began, recaptures included.
    """
    unmarked = season.unmarked
    marked = season.marked
    recaptured = season.recaptured
    # Recapture starts after the first record with marking, unless that record (a week, say)
    # already holds recaptures.
    first = int(np.argmax(marked > 0))
    start = first if recaptured[first] else first + 1
    p = unmarked[:start].sum()
    m = marked.sum()
    r = recaptured.sum()
    c = unmarked[start:].sum() + r
    run = (m + 1) * (c - r + 1) / (r + 1) - 1 + p
    variance = (c - r + 1) * (m + 1) * (c - 2 * r) * (m - r) / ((r + 1) ** 2 * (r + 2))
    # That variance treats the recaptures as some of the C − R unmarked lampreys, which they are
    # not, and so is too small. The interval comes from the counts instead.
    lower, upper = unmarked.sum() + uncaught_limits(c - r, m, r)
    notes = []
    if marked[-1]:
        notes.append(
            f"the last record releases {marked[-1]:,.0f} marked lampreys, which had little chance "
            "of recapture, so the estimate may be high"
        )
    missed_before_marking = p * (m / r - 1)
    if missed_before_marking + run > _MOST_UNSCALED_FACTOR * run:
        notes.append(
            f"{p:,.0f} of the {unmarked.sum():,.0f} caught came before any mark could return, and were "
            f"not scaled up, so the estimate is low: at the trap's efficiency of {r / m:.0%}, the whole catch "
            f"stands for {unmarked.sum() * m / r:,.0f}"
        )
    notes += _notes_on_mixing(season)
    return _Estimate(run, variance, lower, upper, notes)


def _released_by_mark(season: Season) -> np.ndarray:
    """Return how many lampreys were given each week's mark."""
    return season.marked @ np.equal.outer(season.week, season.mark_weeks)


def _notes_on_mixing(season: Season) -> list[str]:
    """Return a note if pooling the weeks is unsafe.

    It is when their marks came back at unequal rates, by Pearson's test.
    """
    released = _released_by_mark(season)
    returned = season.by_mark.sum(axis=1)[released > 0]
    released = released[released > 0]
    if len(released) < 2 or returned.sum() == released.sum():
        return []
    rate = returned.sum() / released.sum()
    telling = released * rate >= 1  # a week whose marks could hardly be seen says nothing
    statistic = ((returned - released * rate) ** 2 / (released * rate * (1 - rate)))[telling].sum()
    if telling.sum() < 2 or chdtrc(telling.sum() - 1, statistic) >= _MIXING_P_VALUE:
        return []
    rates = (returned / released)[telling]
    return [
        f"the weeks' marks came back at unequal rates, from {rates.min():.0%} to {rates.max():.0%}, so the "
        "trap's efficiency changed and pooling is unsafe: try --method schaefer"
    ]


def _schaefer(season: Season) -> _Estimate | None:
    """Return the modified Schaefer estimate, or None if there is none.

    It is equations 2 and 3 of Mullett et al. 2003. Of the `m[i]` that were marked in week i, `r[i, j]`
    were recaptured in week j, along with `c[j]` unmarked lampreys.
    """
    in_week = np.equal.outer(season.week, np.unique(season.week))  # a product with it sums by week
    r = season.by_mark @ in_week
    m = _released_by_mark(season)
    c = season.unmarked @ in_week
    i, j = np.nonzero(r * c)
    if not len(i):
        return None
    n = np.zeros_like(r)
    n[i, j] = r[i, j] * m[i] * c[j] / (r.sum(axis=1)[i] * r.sum(axis=0)[j])
    variance = (n[i, j] * n.sum(axis=1)[i] * n.sum(axis=0)[j] / (m[i] * c[j])).sum()
    notes = []
    if unseen := c[r.sum(axis=0) == 0].sum():
        notes.append(
            f"weeks with no recapture are left out, with {unseen:,.0f} lampreys "
            f"({unseen / c.sum():.0%} of the catch), so the estimate is low"
        )
    lower, upper = lognormal_limits(n.sum(), 100 * np.sqrt(variance) / n.sum())
    return _Estimate(n.sum(), variance, float(lower), float(upper), notes)
