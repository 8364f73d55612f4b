"""Summing cells by segment, to make a channel table of lasting habitat for a forecast."""

import numpy as np
import pandas as pd

from ammocoete.core.notes import Note, warning
from ammocoete.flows.curves import class_of
from ammocoete.flows.weighing import Cells
from ammocoete.habitat.classes import BURROWABLE, CLASSES
from ammocoete.habitat.parameters import HabitatParameters


def sums_by_segment(segment: np.ndarray, usual: Cells, slow_m2: np.ndarray) -> pd.DataFrame:
    """Return each segment's wetted area and volume, and its area of each class of bed.

    The first two are at the `usual` flow.

    Sand and silt count only as far as they stay fit for larvae, which `slow_m2` says. The rest count
    if they are wet, since spawners need their gravel only for a season.
    """
    index, ids = pd.factorize(segment)
    wet = np.flatnonzero((usual.depth_m > 0) & (index >= 0))
    index = index[wet]
    area_m2 = usual.area_m2[wet]
    grain_mm = usual.grain_mm[wet]
    kind = class_of(grain_mm).clip(0)
    burrowable = (kind >= BURROWABLE.start) & (kind < BURROWABLE.stop)
    counted = np.where(burrowable, slow_m2[wet], area_m2) * ~np.isnan(grain_mm)
    by_class = np.bincount(index * len(CLASSES) + kind, counted, len(ids) * len(CLASSES))
    return pd.DataFrame(by_class.reshape(-1, len(CLASSES)), ids, CLASSES).assign(
        wetted_m2=np.bincount(index, area_m2, len(ids)),
        volume_m3=np.bincount(index, area_m2 * usual.depth_m[wet], len(ids)),
    )


def channel_table(
    sums: pd.DataFrame, given: pd.DataFrame, discharge_m3s: float
) -> tuple[pd.DataFrame, list[Note]]:
    """Return the channel table, and notes.

    `given` has any `downstream`, `length_m` and `passability`.
    """
    notes = []
    if "downstream" not in given:
        numbers = pd.to_numeric(sums.index.to_series(), errors="coerce")
        if numbers.notna().all():
            sums = sums.loc[numbers.sort_values().index]
        if len(sums) > 1:
            text = f"Segment {sums.index[0]} was taken as the lowest, and the rest as one chain above it"
            notes.append(
                warning(f"{text}. If that is wrong, give the channel table a downstream column")
            )
    table = given.reindex(sums.index)
    p = HabitatParameters()
    wetted_m2 = sums["wetted_m2"].where(sums["wetted_m2"] > 0)
    length_m = table.reindex(columns=["length_m"])["length_m"]
    if length_m.isna().any():
        text = "Lengths in the channel table are estimated, from the wetted area and a width that suits the discharge"
        notes.append(Note(text, int(length_m.isna().sum())))
    length_m = length_m.fillna(
        wetted_m2 / (p.width_coefficient_m * discharge_m3s**p.width_exponent)
    ).fillna(1.0)
    table = table.assign(
        length_m=length_m,
        width_m=wetted_m2 / length_m,
        depth_m=sums["volume_m3"] / wetted_m2,
        discharge_m3s=discharge_m3s,
        **{f"pct_{name}": (100 * sums[name] / wetted_m2).clip(upper=100) for name in CLASSES},
    )
    if wetted_m2.isna().any():
        table["lake"] = wetted_m2.isna().astype(int)
        notes.append(
            warning(
                "Segments that are dry are marked as lake, which holds no habitat",
                int(table["lake"].sum()),
            )
        )
    return table.rename_axis("segment").reset_index(), notes
