"""The size of a spawning run, from lampreys that were marked at a trap and released below it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from ammocoete.assessment.adults.intervals import lognormal_limits
from ammocoete.assessment.adults.trap_records import SEASON, mark_columns, read_seasons
from ammocoete.errors import InputError

FEWEST_RECAPTURES = 3

_RESULTS = "method trapcatch marked recaptured PEmr variance CVmr lower upper note"


@dataclass(frozen=True)
class _Estimate:
    run: float
    variance: float  # as its paper prints it
    interval_variance: float
    notes: list[str] = field(default_factory=list)


def adult_run_size(
    records: pd.DataFrame, method: Literal["petersen", "schaefer"] = "petersen"
) -> pd.DataFrame:
    """One row for each stream and year of daily or weekly trap records.

    `records` has `date` or `week`; `unmarked` (or `total_catch`, which includes recaptures);
    `marked` and `recaptured`; and optionally `stream`, `lscode` and `year`. Schaefer's estimate
    needs `week`, and the recaptures of each week's mark as `recaptured_1`, `recaptured_2`...

    The result has the run (`PEmr`), its published `variance` and `CVmr` (percent), and a 95%
    interval. With under three recaptures these are blank, and `note` says so. With `lscode`, the
    result is input for `adult_index`.
    """
    if method not in ("petersen", "schaefer"):
        raise InputError(f"There is no method {method!r}. Choose petersen or schaefer.")
    seasons = read_seasons(records, by_mark=method == "schaefer")
    keys = [name for name in (*SEASON, "lake") if name in seasons[0]]
    table = pd.DataFrame(
        [{**{key: s[key].iloc[0] for key in keys}, **_season(s, method)} for s in seasons],
        columns=[*keys, *_RESULTS.split()],
    )
    return table.astype({"lake": int}) if "lake" in table else table


def _season(season: pd.DataFrame, method: str) -> dict[str, Any]:
    catch, marked, recaptured = (int(season[n].sum()) for n in ("unmarked", "marked", "recaptured"))
    counts = {"method": method, "trapcatch": catch, "marked": marked, "recaptured": recaptured}
    if recaptured < FEWEST_RECAPTURES:
        return {**counts, "note": "no estimate: under three recaptures"}
    estimate = _petersen(season) if method == "petersen" else _schaefer(season)
    run, variance, notes = estimate.run, estimate.variance, estimate.notes
    if run <= 0:
        return {**counts, "note": "no estimate: no week has both recaptures and unmarked lampreys"}
    if variance <= 0:
        variance = np.nan
        notes.append("no variance: the published formula is not above 0 for these counts")
    if run < catch:
        notes.append("the estimate is under the number caught, so it is too low")
    limits = lognormal_limits(run, 100 * np.sqrt(estimate.interval_variance) / run)
    lower, upper = max(float(limits[0]), min(catch, run)), max(float(limits[1]), catch)
    return {
        **counts,
        "PEmr": run,
        "variance": variance,
        "CVmr": 100 * np.sqrt(variance) / run,
        "lower": lower,
        "upper": upper,
        "note": "; ".join(notes),
    }


def _petersen(season: pd.DataFrame) -> _Estimate:
    """The adjusted pooled Petersen estimate, in the letters of Adams et al. 2021."""
    unmarked, marked, recaptured = (
        season[name].to_numpy(dtype=float) for name in ("unmarked", "marked", "recaptured")
    )
    # Recapture starts after the first record with marking, unless that record (a week, say)
    # already holds recaptures.
    first = int(np.argmax(marked > 0))
    start = first if recaptured[first] else first + 1
    p, m, r = unmarked[:start].sum(), marked.sum(), recaptured.sum()
    c = unmarked[start:].sum() + r
    run = (m + 1) * (c - r + 1) / (r + 1) - 1 + p
    variance = (c - r + 1) * (m + 1) * (c - 2 * r) * (m - r) / ((r + 1) ** 2 * (r + 2))
    # That variance treats the recaptures as some of the C − R unmarked lampreys, which they are
    # not. The run is Chapman's estimate less the known M, and so has Chapman's variance.
    chapman = (c + 1) * (m + 1) * (c - r) * (m - r) / ((r + 1) ** 2 * (r + 2))
    notes = []
    if marked[-1]:
        notes.append(
            f"the last record releases {marked[-1]:,.0f} marked lampreys, which had little chance "
            "of recapture, so the estimate may be high"
        )
    return _Estimate(run, variance, chapman, notes)


def _schaefer(season: pd.DataFrame) -> _Estimate:
    """The modified Schaefer estimate (Mullett et al. 2003, eq. 2 and 3)."""
    marks = mark_columns(season.columns)
    weeks = season.groupby("week")[["unmarked", "marked", *marks.values()]].sum().astype(float)
    r = weeks[list(marks.values())].to_numpy().T  # week of marking i by week of recovery j
    m = weeks["marked"].reindex(list(marks), fill_value=0).to_numpy()
    c = weeks["unmarked"].to_numpy()
    i, j = np.nonzero(r * c)
    n = np.zeros_like(r)
    n[i, j] = r[i, j] * m[i] * c[j] / (r.sum(axis=1)[i] * r.sum(axis=0)[j])
    variance = (n[i, j] * n.sum(axis=1)[i] * n.sum(axis=0)[j] / (m[i] * c[j])).sum()
    notes = []
    if unseen := c[r.sum(axis=0) == 0].sum():
        notes.append(
            f"weeks with no recapture are left out, with {unseen:,.0f} lampreys "
            f"({unseen / c.sum():.0%} of the catch), so the estimate is low"
        )
    return _Estimate(n.sum(), variance, variance, notes)
