"""Each life stage's preference for each substrate class, from 0 to 1."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ammocoete.habitat.classes import EDGES_MM, STAGES

# Ferreri 1990, Table 2, from cobble to clay.
TABLE_2 = {
    "small": (0, 0, 0, 0, 0, 0.06, 0.49, 0.88, 0.98, 0.89, 0),
    "medium": (0, 0, 0, 0, 0.06, 0.42, 0.76, 0.99, 0.20, 0, 0),
    "large": (0, 0, 0, 0, 0.07, 0.45, 0.82, 0.87, 0.06, 0, 0),
    "transformer": (0, 0, 0, 0.07, 0.53, 0.92, 0.96, 0, 0, 0, 0),
    "spawner": (0, 0.18, 0.86, 0.85, 0, 0, 0, 0, 0, 0, 0),
}
# Ferreri 1990, Table 3: a, b, c and d of equation 1.
TABLE_3 = {
    "small": (0.008, 0.5, 2, 600),
    "medium": (0.03, 1, 2, 300),
    "large": (0.06, 1, 2, 100),
    "transformer": (0.2, 4, 2, 150),
    "spawner": (7, 64, 2, 60),
}


def bovee_curve(grain_mm: np.ndarray, a: float, b: float, c: float, d: float) -> np.ndarray:
    """Return the preference for a grain size (Ferreri 1990, eq. 1).

    It is 1 at `a` mm, and 0 from `b` mm up. `c` shapes the fall towards coarser grains, and `d` the
    fall towards finer ones.
    """
    ratio = np.maximum((b - np.asarray(grain_mm, dtype=float)) / (b - a), 0.0)
    with np.errstate(over="ignore", divide="ignore"):
        return np.exp(c * np.log(ratio) + c / d * (1 - ratio**d))


def preference_table(
    tables: Mapping[Any, Sequence[float]], curves: Mapping[Any, Sequence[float]]
) -> np.ndarray:
    """Return preferences as stages by classes: the user's tables or curves, and otherwise Table 2."""
    midpoints_mm = (EDGES_MM[:-1] + EDGES_MM[1:]) / 2
    drawn = {stage: bovee_curve(midpoints_mm, *curve) for stage, curve in curves.items()}
    # The curve never quite reaches 0 on its fine side, and any patch above 0 would hold larvae.
    drawn = {stage: np.where(row < 0.005, 0.0, row) for stage, row in drawn.items()}
    rows = {**TABLE_2, **tables, **drawn}
    return np.array([rows[stage] for stage in STAGES], dtype=float)
