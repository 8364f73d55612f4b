"""A bed that is given as the control program's Type 1 and Type 2 habitat, by percentage or area."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ammocoete.core.errors import Faults
from ammocoete.habitat.classes import BURROWABLE, CLASSES, TYPE_1, TYPE_2
from ammocoete.habitat.parameters import HabitatParameters

TYPES = {"type1": TYPE_1, "type2": TYPE_2}
AREAS = [f"{name}_m2" for name in TYPES]
PERCENTS = [f"pct_{name}" for name in TYPES]
HABITAT_SHARE = 0.5  # of the bed, assumed only to give a length to a row that has none

# For a stream that has only a drainage area. The square root, the limit, the split and the scatter are
# assumptions. The first number makes the Great Lakes' treated streams of 1996–99 come to the 1,075 ha
# a year of Christie et al. (2003), with those of little potential at a tenth of this.
HABITAT_ESTIMATED = "habitat_estimated"  # the column that marks such a stream
_HABITAT_AT_1_KM2_M2 = 12_635.0
_MOST_HABITAT_M2 = 800_000.0
_TYPE_1_SHARE = 0.23
HABITAT_SCATTER = 3.0  # the factor by which the estimate typically misses

_SAND_AND_SILT = [f"pct_{name}" for name in (*CLASSES[BURROWABLE], "sand", "silt")]


def total(table: pd.DataFrame, names: list[str]) -> pd.Series:
    """Return each row's sum of these columns, or NaN if it has none of them."""
    given = [table[name].to_numpy(dtype=float) for name in names if name in table]
    values = np.reshape(given, (len(given), len(table)))
    is_blank = np.isnan(values).all(axis=0)
    return pd.Series(np.where(is_blank, np.nan, np.nansum(values, axis=0)), table.index)


def check_types(table: pd.DataFrame, faults: Faults) -> None:
    """Add a fault for each row whose habitat types are incomplete, too large, or given twice."""
    ways = sum(total(table, names).notna() for names in (AREAS, PERCENTS, _SAND_AND_SILT))
    faults.add_rows(
        "the sand and silt are given in two ways. Keep one: the types' areas, their percentages, "
        "or the substrate's percentages.",
        table.index[ways > 1],
    )
    if set(AREAS) <= set(table):
        faults.add_rows(
            "one type has an area and the other is blank. Type 0 if there is none of it.",
            table.index[table[AREAS].count(axis=1) == 1],
        )
    bed_m2 = table.get("length_m", np.nan) * table.get("width_m", np.nan)
    faults.add_rows(
        "Type 1 and Type 2 add up to more than the length times the width. Check their units.",
        table.index[total(table, AREAS) > 1.02 * bed_m2],
    )


def areas_from_drainage(drainage_km2: pd.Series) -> pd.DataFrame:
    """Return an estimate of each whole stream's Type 1 and Type 2 areas."""
    habitat_m2 = (_HABITAT_AT_1_KM2_M2 * drainage_km2**0.5).clip(upper=_MOST_HABITAT_M2)
    type_1_m2 = _TYPE_1_SHARE * habitat_m2
    return pd.DataFrame(dict(zip(AREAS, (type_1_m2, habitat_m2 - type_1_m2), strict=True)))


def lengths_m(table: pd.DataFrame) -> pd.Series:
    """Return a length for each row, at which its Type 1 and Type 2 areas are `HABITAT_SHARE` of the bed."""
    p = HabitatParameters()
    given = table.reindex(columns=["width_m", "discharge_m3s", "drainage_km2"])
    bed_m2 = total(table, AREAS) / HABITAT_SHARE
    discharge = given["discharge_m3s"].fillna(given["drainage_km2"] * p.runoff_m3s_per_km2)
    width_m = given["width_m"].fillna(p.width_coefficient_m * discharge**p.width_exponent)
    # With no size at all, the width will be estimated from this very length.
    m3s_per_m = p.drainage_km2_per_km / 1000 * p.runoff_m3s_per_km2
    width_at_1_m = p.width_coefficient_m * m3s_per_m**p.width_exponent
    return (bed_m2 / width_m).fillna((bed_m2 / width_at_1_m) ** (1 / (1 + p.width_exponent)))


def class_percentages(
    columns: Mapping[str, np.ndarray], bed_m2: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return a mask of the segments that are given by type, and their percentages by substrate class.

    Each type is split equally among its classes.
    """
    blank = np.full(len(bed_m2), np.nan)
    typed = np.zeros(len(bed_m2), dtype=bool)
    percent: dict[str, np.ndarray] = {}
    for name, classes in TYPES.items():
        by_area = 100 * columns.get(f"{name}_m2", blank) / np.where(bed_m2 > 0, bed_m2, np.nan)
        whole = np.fmax(by_area, columns.get(f"pct_{name}", blank))
        typed |= ~np.isnan(whole)
        percent |= {each: whole / len(CLASSES[classes]) for each in CLASSES[classes]}
    return typed, percent
