"""Made-up field sheets, in the layouts that crews use."""

import io

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

QUICK = ("--figures", "none")


KEYS = ["site", "year", "species"]


with_fixtures = settings(suppress_health_check=list(HealthCheck))


def table(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


@st.composite
def catches(draw):
    """Two sites in two years, with two species, as a row for each pass. Some have only two passes."""
    rng, rows = np.random.default_rng(draw(st.integers(0, 10**6))), []
    for site in ("Rivière", "007"):
        for year in (2023, 2024):
            for number in range(1, rng.integers(2, 4) + 1):
                sea, brook = (
                    1 + rng.poisson(16 * 0.5**number),
                    rng.poisson(3 / number) + (number == 1),
                )
                rows += [
                    (site, year, "sea", number, sea, 12.5),
                    (site, year, "brook", number, brook, 12.5),
                ]
    return pd.DataFrame(rows, columns=[*KEYS, "pass", "catch", "area_m2"])


def in_columns(long, names):
    wide = long.pivot(index=[*KEYS, "area_m2"], columns="pass", values="catch").astype("Int64")
    return wide.rename(columns=lambda number: names[number - 1]).reset_index().astype(object)


def by_fish(long):
    return long.loc[long.index.repeat(long["catch"])].drop(columns="catch").assign(length_mm=80)


def with_units_and_totals(long):
    units = pd.DataFrame([{"area": "(m²)", "catch": "larvae"}])
    total = pd.DataFrame([{"site": "Total", "catch": long["catch"].sum()}])
    long = long.rename(columns={"area_m2": "area"}).astype(object)
    return pd.concat([units, long, total])[long.columns]


LAYOUTS = {
    "rows": lambda long: long.iloc[::-1],
    "zeros left out": lambda long: long[long["catch"] > 0].rename(columns={"catch": "Number"}),
    "columns": lambda long: in_columns(long, ["Pass 1", "Pass 2", "Pass 3"]),
    "ordinals": lambda long: in_columns(long, ["first", "second", "third"]).fillna("not fished"),
    "fish": by_fish,
    "tallies": lambda long: (
        by_fish(long)
        .assign(length_mm=lambda t: 60 + np.arange(len(t)) % 3)
        .value_counts()
        .reset_index(name="n")
    ),
    "units in cells": lambda long: long.assign(area_m2="0.00125 ha"),
    "units and totals": with_units_and_totals,
}


def bay():
    return {
        "strata": table("stratum,area_ha\nNear,1\nFar,10"),
        "samples": table(
            "stratum,sample,area_m2,catch\nNear,1,2,2\nNear,2,2,4\nNear,3,2,12\nFar,1,2.5,0\nFar,2,2.5,1"
        ),
        "larvae": table(
            "stratum,sample,length_mm,count\nNear,1,50,2\nNear,2,100,1\nNear,3,100,12\nFar,2,50,1"
        ),
    }
