"""Adams et al. 2021: the layout of its ANOVAs. It prints no stream's estimates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ammocoete.assessment import adult_index
from ammocoete.assessment.adults.lakes import LAKES, built_in_streams
from ammocoete.validation.check import Check

SOURCE = "Adams et al. 2021"
# Table 3: the mark-recapture estimates, the years that have any, and the residual df.
TABLE_3 = {
    1: (184, 34, 144),
    2: (140, 31, 104),
    3: (174, 34, 135),
    4: (74, 32, 38),
    5: (144, 34, 106),
}


def checks() -> Iterator[Check]:
    """Yield each of this paper's figures, beside ours."""
    fits = adult_index(pd.concat(map(_design, TABLE_3))).fits.set_index("lake")
    for lake, (*_, printed) in TABLE_3.items():
        item = f"{LAKES[lake]}: residual df, on made-up runs in the built-in index streams"
        yield Check(f"{SOURCE}, Table 3", item, printed, fits.at[lake, "residual_df"])


def _design(lake: int) -> pd.DataFrame:
    """Return made-up estimates in the printed numbers.

    Only their layout bears on the degrees of freedom.
    """
    count, years, _ = TABLE_3[lake]
    codes = sorted(built_in_streams(lake))
    table = pd.MultiIndex.from_product([range(2020 - years, 2020), codes], names=["year", "lscode"])
    cells = table.to_frame(index=False)
    # Each year takes its turn of the streams, until the printed number have an estimate.
    turn = (np.arange(len(cells)) + cells["year"]) % len(codes)
    known = turn.rank(method="first") <= count
    runs = np.random.default_rng(0).uniform(100, 5000, len(cells))
    return cells.assign(PEmr=np.where(known, runs, np.nan), CVmr=np.where(known, 20, np.nan))
