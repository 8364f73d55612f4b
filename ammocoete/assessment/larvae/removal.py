"""Abundance from the declining catches of repeated passes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import betaln, chdtrc

from ammocoete.assessment.larvae.checking import check_choice
from ammocoete.assessment.larvae.intervals import first_true
from ammocoete.assessment.larvae.passes import read_passes
from ammocoete.report.output import Output
from ammocoete.report.presentable import ResultTable
from ammocoete.tables.table import TableInput, caveats_of, raw_table

METHODS = ("zippin", "carle-strub", "total")

_MOST_MISSED = 1e12
_POOR_FIT = 0.05
_FEWEST_EXPECTED = 2
_LOOSE = 5  # times the estimate: an upper limit past this gets a note


@dataclass(frozen=True)
class _Catches:
    """The three numbers that the estimators need from a site's catches."""

    passes: int
    total: int
    escapes: int  # passes that the animals evaded before their capture: Σ (i − 1) nᵢ

    @classmethod
    def of(cls, catches: Sequence[int]) -> _Catches:
        return cls(len(catches), sum(catches), sum(i * n for i, n in enumerate(catches)))

    @property
    def declining(self) -> bool:
        """Whether the catches fall from pass to pass, on the whole."""
        return 2 * self.escapes < (self.passes - 1) * self.total

    def misses(self, n: int) -> int:
        """Return how often an animal evaded a pass, if the population was `n`."""
        return self.escapes + self.passes * (n - self.total)


class RemovalTable(ResultTable):
    """The table that `estimate_removal` returns."""

    _command = "survey removal"
    _metadata: ClassVar[list[str]] = [*ResultTable._metadata, "_method"]
    _method: str

    def _present(self, output: Output) -> None:
        from ammocoete.assessment.larvae import views

        output.notes += self._notes
        views.present_removal(output, self, self._method)


def estimate_removal(
    passes: TableInput, method: str = "zippin", *, groups: Iterable[str] = ()
) -> pd.DataFrame:
    """Each site's abundance, from the declining catches of repeated passes.

    Args:
        passes: `site`, `pass` and `catch`; or a column for each pass; or a row for each animal.
            Optionally `area_m2`. Columns such as `year` and `species` part it into more estimates.
        method: `zippin` (the continuous root that Fluri and Beamish 1991 used), `carle-strub` or
            `total`.
        groups: Any other columns that part it.

    Returns:
        The groups, the number `n`, `se`, `p` (the chance of capture in one pass), `lower`, `upper`,
        `note`, `catch` and `passes`, densities per m² where there are areas, and `fit_p`, the
        p-value of a test that every pass was as effective. The 95% interval is the same for every
        method, and never falls below the catch. Its upper end is infinite where the catches set
        none. A site with no estimate has NaN and a note. `attrs["notes"]` says how it was read.

    >>> import pandas as pd
    >>> passes = pd.DataFrame({"site": "A", "pass": [1, 2, 3], "catch": [40, 20, 10]})
    >>> round(estimate_removal(passes)["n"].item())
    80
    """
    check_choice("method", method, METHODS)
    sheet = read_passes(raw_table(passes, "passes"), groups)
    rows = [
        dict(zip(sheet.groups, visit.key, strict=True)) | _visit(visit.catches, method)
        for visit in sheet.visits
    ]
    names = ["n", "se", "p", "lower", "upper", "note", "catch", "passes"]
    result = pd.DataFrame(rows, columns=[*sheet.groups, *names, "fit_p"])
    if sheet.has_areas:
        result["area_m2"] = [visit.area_m2 for visit in sheet.visits]
        for name, count in {"": "n", "_lower": "lower", "_upper": "upper"}.items():
            result[f"density{name}_m2"] = result[count] / result["area_m2"]
    result["fit_p"] = result.pop("fit_p")
    result = RemovalTable.of(result, sheet.notes, caveats_of(passes))
    result._method = method
    return result


def _visit(catches: Sequence[float], method: str) -> dict[str, object]:
    """Return one visit's row of the results, from the passes that were fished."""
    fished = [int(catch) for catch in catches if not math.isnan(catch)]
    if not fished or any(map(math.isnan, catches[: len(fished)])):
        if fished:
            why = "a pass before the last has no catch written"
        else:
            why = "no pass was fished"
        return {"note": f"No estimate: {why}.", "catch": sum(fished), "passes": len(fished)}
    row = _site(fished, method)
    fit_p = _fit(fished)
    notes = [str(row["note"])]
    if fit_p < _POOR_FIT:
        notes.append(
            "Unreliable: the catches do not fit an equal chance of capture in each pass (see fit_p)."
        )
    if len(fished) < len(catches):
        notes.append("A blank pass was taken as not fished.")
    return row | {"fit_p": fit_p, "note": " ".join(filter(None, notes))}


def _fit(catches: Sequence[int]) -> float:
    """Return the p-value of Pearson's test of Zippin's fit, or NaN if there is no test."""
    site = _Catches.of(catches)
    if not (site.declining and site.escapes):
        return math.nan
    n, p = _zippin(site)
    seen = list(map(float, catches))
    expected = (n * p * (1 - p) ** np.arange(site.passes)).tolist()
    while len(seen) > 3 and expected[-1] < _FEWEST_EXPECTED:
        seen[-2:] = [sum(seen[-2:])]
        expected[-2:] = [sum(expected[-2:])]
    if len(seen) < 3:
        return math.nan
    misses = np.abs(np.subtract(seen, expected))
    if expected[-1] < _FEWEST_EXPECTED:  # Yates's correction, lest one stray animal fail it
        misses = (misses - 0.5).clip(0)
    return float(chdtrc(len(seen) - 2, (misses**2 / expected).sum()))


def _site(catches: Sequence[int], method: str) -> dict[str, object]:
    """Return the estimate, its interval and its note, for catches with no pass missing."""
    site = _Catches.of(catches)
    n = se = p = lower = upper = math.nan
    if site.passes == 1 and method != "total":
        note = "No estimate: it takes two passes or more."
    elif site.passes == 1:
        n = site.total
        lower = site.total
        upper = math.inf
        note = "One pass sets no upper limit."
    elif site.total == 0:
        n = 0
        se = 0
        lower = 0
        upper = math.inf
        note = "Nothing was caught, which sets no upper limit."
    elif method == "zippin" and not site.declining:
        note = "No estimate: the catches do not decline."
    else:
        if method == "total":
            n = site.total
        else:
            if method == "zippin":
                n, p = _zippin(site)
            else:
                n, p = _carle_strub(site)
            se = _standard_error(n, p, site.passes)
        lower, upper = _interval(site)
        lower = min(lower, n)
        upper = max(upper, n)
        note = ""
        if not site.declining:
            upper = math.inf
            note = "Unreliable: the catches do not decline."
        elif upper > _LOOSE * n:
            note = "The catches are too few or too level to set a useful upper limit."
    values = {"n": n, "se": se, "p": p, "lower": lower, "upper": upper}
    floats: dict[str, object] = {name: float(value) for name, value in values.items()}
    return floats | {"note": note, "catch": site.total, "passes": site.passes}


def _zippin(site: _Catches) -> tuple[float, float]:
    """Return the population and the chance of capture, by Zippin's (1956) method.

    At those values, the expected escapes are those that were seen.
    """
    before = np.arange(site.passes)

    def excess(q: float) -> float:
        return float(q**before @ (before - site.escapes / site.total))

    if site.escapes:
        q = brentq(excess, 0, 1, xtol=1e-15)
    else:
        q = 0.0
    return site.total / (1 - q**site.passes), 1 - q


def _carle_strub(site: _Catches) -> tuple[float, float]:
    """Return the likeliest whole population under a flat prior on p, and that p (Carle and Strub 1978)."""

    def past_peak(n: int) -> bool:  # in whole numbers, so that a tie is seen as one
        steps = range(site.misses(n) + 1, site.misses(n) + site.passes + 1)
        above = (n + 1) * math.prod(steps)
        return above < (n - site.total + 1) * math.prod(step + site.total + 1 for step in steps)

    n = first_true(past_peak, site.total)
    return n, site.total / (site.total + site.misses(n))


def _standard_error(n: float, p: float, passes: int) -> float:
    """Return Zippin's large-sample standard error of the population."""
    missed = (1 - p) ** passes
    information = (1 - missed) ** 2 - (p * passes) ** 2 * (1 - p) ** (passes - 1)
    if information > 0:
        return math.sqrt(n * (1 - missed) * missed / information)
    return math.nan


@lru_cache(maxsize=4096)
def _interval(site: _Catches) -> tuple[float, float]:
    """Return the middle 95% of Carle and Strub's likelihood, weighted by 1/n.

    With a few dozen larvae, the usual ± 1.96 se and the profile likelihood both stop too low,
    because they take a lucky first pass for a high p. Averaging over p does not.
    """
    fewest = 0.0
    most = _MOST_MISSED
    for points in (100, 1000):  # the second grid covers only what the first found plausible
        # Every whole number at first, then steps that grow with the number.
        steps = np.r_[np.arange(points), np.geomspace(points, max(most - fewest, points), points)]
        missed = np.unique(fewest + steps.round())
        misses = site.escapes + site.passes * missed
        height = betaln(site.total + 1, misses + 1) - betaln(missed + 1, site.total)
        weight = np.exp(height - height.max()) / (site.total + missed) * np.gradient(missed)
        plausible = np.flatnonzero(weight > 1e-9 * weight.max())
        fewest, most = missed.take([plausible[0] - 1, plausible[-1] + 1], mode="clip")
    lower, upper = missed[np.searchsorted(weight.cumsum() / weight.sum(), [0.025, 0.975])]
    return site.total + lower, site.total + upper
