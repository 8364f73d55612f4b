"""Densities, predicted area used (PAU) and the habitat suitability indices (Ferreri 1990, eqs. 18–20)."""

import numpy as np

from ammocoete.core.compiling import kernel

PERCENTILE = 0.95


def indices(larvae: np.ndarray, wua_m2: np.ndarray) -> np.ndarray:
    """Return four rows by size class: the highest density, PAU, HSI and the 95% HSI.

    `larvae` and `wua_m2` are segments by sizes.

    The last takes as full use not the highest density, which one crowded sliver can set, but the
    density under which 95% of the WUA lies. Each is 0 for a class with no larvae.
    """
    wua_m2 = wua_m2[:, : larvae.shape[1]]
    by_size = np.zeros((4, larvae.shape[1]))
    density = np.divide(larvae, wua_m2, out=np.zeros(larvae.shape), where=wua_m2 > 0)
    _indices(density, wua_m2, density.argsort(axis=0), by_size)
    return by_size


@kernel
def _indices(
    density: np.ndarray, wua_m2: np.ndarray, rising: np.ndarray, by_size: np.ndarray
) -> None:
    """Fill `by_size`. `rising` orders the segments by density, for each size."""
    segments, sizes = density.shape
    for size in range(sizes):
        highest = density[rising[segments - 1, size], size]
        if highest == 0:
            continue
        total_wua = running = pau = used = 0.0
        for s in range(segments):
            total_wua += wua_m2[s, size]
        full = highest
        for place in range(segments):
            s = rising[place, size]
            running += wua_m2[s, size]
            if running >= PERCENTILE * total_wua * (1 - 1e-12):
                full = density[s, size] if density[s, size] > 0 else highest
                break
        for s in range(segments):
            pau += wua_m2[s, size] * (density[s, size] / highest)
            used += wua_m2[s, size] * min(density[s, size] / full, 1.0)
        by_size[0, size], by_size[1, size] = highest, pau
        by_size[2, size], by_size[3, size] = pau / total_wua, used / total_wua


def per(amount: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Return `amount` per unit of a length or an area, with 0 wherever that `size` is 0."""
    return amount / np.where(size > 0, size, np.inf)
