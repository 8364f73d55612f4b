"""Predicted area used (PAU) and the habitat suitability indices (Ferreri 1990, eqs. 18–20)."""

from __future__ import annotations

import numpy as np
from numba import njit

PERCENTILE = 0.95


@njit(cache=True, nogil=True)
def indices(larvae: np.ndarray, wua_m2: np.ndarray) -> np.ndarray:
    """From segments by size classes: rows of highest density, PAU, HSI and the 95% HSI.

    The last takes as full use not the highest density, which one crowded sliver can set, but the
    density under which 95% of the WUA lies. Each is 0 for a class with no larvae.
    """
    found = np.zeros((4, larvae.shape[1]))
    for size in range(larvae.shape[1]):
        usable = np.flatnonzero(wua_m2[:, size] > 0)
        density = np.empty(len(usable))
        total = total_wua = highest = 0.0
        for i, segment in enumerate(usable):
            density[i] = larvae[segment, size] / wua_m2[segment, size]
            highest = max(highest, density[i])
            total += larvae[segment, size]
            total_wua += wua_m2[segment, size]
        if highest == 0:
            continue
        running, full = 0.0, highest
        for i in np.argsort(density, kind="mergesort"):
            running += wua_m2[usable[i], size]
            if running >= PERCENTILE * total_wua * (1 - 1e-12):
                full = density[i] if density[i] > 0 else highest
                break
        used = 0.0
        for segment in usable:
            used += min(larvae[segment, size] / full, wua_m2[segment, size])
        found[0, size] = highest
        found[1, size] = total / highest
        found[2, size] = total / highest / total_wua
        found[3, size] = used / total_wua
    return found
