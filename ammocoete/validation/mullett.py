"""Mullett et al. 2003: what follows from its tables. It prints no stream's records."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ammocoete.assessment import lakewide_abundance, predict_spawners
from ammocoete.validation.check import Check

SOURCE = "Mullett et al. 2003"
# Tables 1 and 2: the first year (the last is 1999), the estimates, and the error df.
DESIGNS = {
    "Superior": (1980, 277, 253),
    "Michigan": (1977, 191, 163),
    "Huron": (1977, 179, 151),
    "Erie": (1980, 48, 25),
    "Ontario": (1978, 197, 173),
}
F_VALUES = {
    "Superior": {"drainage": 2.63, "region": 9.46, "interaction": 3.92, "treatment": 70.89},
    "Michigan": {
        "drainage": 560.86,
        "region": 0.32,
        "interaction": 3.22,
        "potential": 41.49,
        "treatment": 0.00,
    },
    "Huron": {
        "drainage": 250.38,
        "region": 0.01,
        "interaction": 4.70,
        "potential": 7.99,
        "treatment": 0.03,
    },
    "Erie": {"drainage": 7.05, "potential": 15.38, "treatment": 0.61},
    "Ontario": {"drainage": 99.48, "treatment": 26.73},
}
SECONDARY_PCT = {"Michigan": 6, "Huron": 13, "Erie": 35}
REGIONS = {
    "Superior": ["West", "East"],
    "Michigan": ["North", "South"],
    "Huron": ["North", "South"],
}


def checks() -> Iterator[Check]:
    """Yield each of this paper's figures, beside ours."""
    yield from _table_2()
    yield from _potential()
    yield from _regions()


def _design(lake: str) -> pd.DataFrame:
    """Return made-up estimates in the printed numbers and years.

    Only their layout bears on the degrees of freedom.
    """
    first, count, _ = DESIGNS[lake]
    years = 2000 - first
    cell = np.arange(math.ceil(count / years) * years)
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "lake": lake,
            "stream": cell // years,
            "year": first + cell % years,
            "region": rng.choice(REGIONS.get(lake, [""]), len(cell)),
            "poten": rng.choice([1, 2] if lake in SECONDARY_PCT else [1], len(cell)),
            "drain": rng.uniform(30, 1500, len(cell)),
            "lasttrt": rng.integers(1, 6, len(cell)),
            "Emr": np.where(cell < count, rng.uniform(100, 5000, len(cell)), np.nan),
            "CVmr": np.where(cell < count, 20, np.nan),
        }
    )


def _table_2() -> Iterator[Check]:
    """Yield each lake's residual degrees of freedom."""
    source = f"{SOURCE}, Table 2"
    streams = pd.concat(map(_design, DESIGNS))
    fits = lakewide_abundance(streams).fits
    for (lake, (*_, printed)), ours in zip(DESIGNS.items(), fits["residual_df"], strict=True):
        yield Check(
            source, f"{lake}: error df, on made-up runs in the printed design", printed, ours
        )

    # Table 2 prints each term's F apart from Table 3, so this tests the built-in coefficients.
    terms = lakewide_abundance(streams, published=True).coefficients.set_index(["lake", "term"])
    for number, (lake, values) in enumerate(F_VALUES.items(), 1):
        for term, printed_f in values.items():
            coefficient, se, f = terms.loc[(number, term), ["coefficient", "se", "f"]]
            half = 0.0005 if term == "treatment" else 0.005
            reach = ((abs(coefficient) + half) / (se - half)) ** 2 - f
            item = f"{lake}: F for {term}, from Table 3's coefficient and error"
            yield Check(source, item, printed_f, f, tolerance=reach + 0.005)


def _potential() -> Iterator[Check]:
    """Yield how a secondary stream's run compares with a primary one's."""
    source = f"{SOURCE}, Discussion"
    ours = {
        lake: 100
        * predict_spawners(100, lake, potential="secondary").spawners
        / predict_spawners(100, lake).spawners
        for lake in SECONDARY_PCT
    }
    for lake, printed in SECONDARY_PCT.items():
        item = f"{lake}: a secondary stream's run, % of a primary's"
        yield Check(source, item, printed, ours[lake], tolerance=0.5 + 0.005 * printed)
    counts = [DESIGNS[lake][1] for lake in ours]
    yield Check(
        source,
        "the weighted mean of those three, %",
        10,
        math.exp(np.average(np.log(list(ours.values())), weights=counts)),
        "fitted",
        reason="The weights are not stated. We chose the number of estimates, on the log scale.",
    )


def _regions() -> Iterator[Check]:
    """Yield how the runs of a lake's two regions compare."""

    def log_ratio(lake: str, area_km2: float) -> float:
        first, second = (predict_spawners(area_km2, lake, region=r).spawners for r in REGIONS[lake])
        return math.log(first / second)

    source = f"{SOURCE}, Results"
    at_1 = log_ratio("Superior", 1)
    at_e = log_ratio("Superior", math.e)
    # Rounding 2.87 and 0.33 moves the crossing by up to this much, and 5,500 is itself rounded.
    reach = math.exp(2.87 / 0.33) - math.exp(2.865 / 0.335) + 50
    item = "Superior: drainage area above which the east has the larger run, km²"
    yield Check(source, item, 5500, math.exp(at_1 / (at_1 - at_e)), tolerance=reach)
    for lake in ("Michigan", "Huron"):
        ends = predict_spawners(100, lake).fitted_range_km2
        larger = {"North" if log_ratio(lake, area) > 0 else "South" for area in ends}
        item = f"{lake}: the region with the larger run, over the fitted areas"
        yield Check(source, item, "North", " and ".join(sorted(larger)))
