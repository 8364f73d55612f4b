"""Two checks of the Adult Index: its intervals' coverage, and how well fewer streams track it.

The second is Figure 6 of Adams et al. (2021).
"""

from collections.abc import Iterator
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from ammocoete.assessment.adults.anova import FEWEST_ESTIMATES, StreamYearAnova
from ammocoete.assessment.adults.index_input import index_rows
from ammocoete.assessment.adults.intervals import Z95
from ammocoete.assessment.adults.lakes import lake_name
from ammocoete.core.errors import InputError

_COVERAGE_COLUMNS = "lake year lscode PEmr fill program_lower program_upper lower upper"


def adult_index_coverage(streams: pd.DataFrame) -> pd.DataFrame:
    """Each mark-recapture estimate beside the fill that is made when it is left out.

    The ANOVA and its error are both estimated again without the hidden value.

    Args:
        streams: `AdultIndex.streams`, or the control program's table of streams.

    Returns:
        A row for each estimate whose place the index would fill, in adults. `held` says whether
        `lower` to `upper` holds it, and `program_held` whether the fill ± 1.96 of the program's
        standard errors does.

    >>> import pandas as pd
    >>> codes = [5.005, 5.009, 5.022, 5.023, 5.036]
    >>> runs = pd.DataFrame({"year": sorted([*range(2010, 2020)] * 5), "lscode": codes * 10})
    >>> runs = runs.assign(PEmr=500 + runs.index**2 % 301, CVmr=20)
    >>> len(adult_index_coverage(runs))
    50
    """
    lakes = index_rows(streams).dropna(subset="PEmr").groupby("lake")
    trials = pd.DataFrame(
        [(lake, *trial) for lake, rows in lakes for trial in _leave_one_out(rows)],
        columns=_COVERAGE_COLUMNS.split(),
    )
    hidden = trials["PEmr"]
    return trials.assign(
        program_held=hidden.between(trials["program_lower"], trials["program_upper"]),
        held=hidden.between(trials["lower"], trials["upper"]),
    )


def _leave_one_out(rows: pd.DataFrame) -> Iterator[tuple[float, ...]]:
    """Yield each estimate with the value and intervals that would fill it if it were missing."""
    codes = rows["lscode"].to_numpy()
    years = rows["year"].to_numpy()
    estimates = rows["PEmr"].to_numpy()
    cvs = rows["CVmr"].to_numpy()
    for i, (code, year) in enumerate(zip(codes, years, strict=True)):
        if (years == year).sum() <= FEWEST_ESTIMATES:
            continue
        anova = StreamYearAnova(*(np.delete(part, i) for part in (codes, years, estimates, cvs)))
        if anova.can_fill(code, year):
            fill = {name: values[0] for name, values in anova.fill([code], year).items()}
            value = fill["indexContrib"]
            margin = Z95 * value * fill["indexContribCV"] / 100
            limits = value - margin, value + margin, fill["lower"], fill["upper"]
            yield year, code, estimates[i], value, *limits


SIZES = (2, 3, 4)
FEWEST_YEARS = 10
MOST_SUBSETS = 100_000

_SUBSET_COLUMNS = ["lake", "size", "streams", "years", "r", "p", "note"]


def adult_index_subsets(streams: pd.DataFrame) -> pd.DataFrame:
    """How well the sum of each 2, 3 and 4 of a lake's index streams tracks the whole index.

    Only years in which every index stream has a mark-recapture estimate count.

    Args:
        streams: `AdultIndex.streams`, or the control program's table of streams.

    Returns:
        A row for each subset, with Pearson's `r` and its `p`. A lake with under ten such years has
        one row, whose `note` says so.

    >>> import pandas as pd
    >>> codes = [5.005, 5.009, 5.022, 5.023, 5.036]
    >>> runs = pd.DataFrame({"year": sorted([*range(2010, 2020)] * 5), "lscode": codes * 10})
    >>> runs = runs.assign(PEmr=500 + runs.index**2 % 301, CVmr=20)
    >>> len(adult_index_subsets(runs))
    25
    """
    from scipy.stats import pearsonr

    correlations: list[tuple[object, ...]] = []
    for lake, rows in index_rows(streams).groupby("lake"):
        runs = rows.pivot(index="year", columns="lscode", values="PEmr").dropna()
        years, count = runs.shape
        sizes = [size for size in SIZES if size < count]
        if years < FEWEST_YEARS or not sizes:
            reason = f"ten years need every stream's estimate, and it has {years}"
            note = f"left out: {reason if sizes else 'it has under three index streams'}"
            correlations.append((lake, None, "", years, np.nan, np.nan, note))
            continue
        if sum(comb(count, size) for size in sizes) > MOST_SUBSETS:
            raise InputError(
                f"{lake_name(lake)}'s {count} index streams make over {MOST_SUBSETS:,} subsets. "
                "Name fewer index streams."
            )
        values = runs.to_numpy()
        for size in sizes:
            subsets = np.array(list(combinations(range(count), size)))
            test = pearsonr(values[:, subsets].sum(axis=2), values.sum(axis=1)[:, None], axis=0)
            for subset, r, p in zip(subsets, test.statistic, test.pvalue, strict=True):
                names = " ".join(f"{code:.3f}" for code in runs.columns[subset])
                correlations.append((lake, size, names, years, r, p, ""))
    return pd.DataFrame(correlations, columns=_SUBSET_COLUMNS).astype({"size": "Int64"})
