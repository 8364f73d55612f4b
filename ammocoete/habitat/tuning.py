"""Adjusting a predicted bed towards what was seen: by factors, or to a stream's mean percentages."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ammocoete.habitat.classes import GRAVEL, GROUPS, SAND, SILT
from ammocoete.habitat.indices import per

_SWEEPS = 300
_TRACE = 1e-9  # a group must be there in a trace at least, for a multiplier to raise it


def tune_by_hand(
    shares: np.ndarray, gravel_factor: np.ndarray, sand_factor: np.ndarray, sand_to_silt: np.ndarray
) -> np.ndarray:
    """Return the shares after the adjustments of Ferreri (1990, Appendix 1).

    What they remove is unusable.
    """
    tuned = shares.copy()
    silt = shares[:, SILT].sum(axis=1)
    gained = sand_to_silt * shares[:, SAND].sum(axis=1)
    tuned[:, GRAVEL] *= gravel_factor[:, None]
    tuned[:, SAND] *= sand_factor[:, None]
    tuned[:, SILT] *= (1 + per(gained, silt))[:, None]
    return tuned


def drop_slivers(shares: np.ndarray, min_share: float) -> np.ndarray:
    """Return the shares with any under `min_share` set to 0."""
    return np.where(shares < min_share, 0.0, shares)


def mean_percent(shares: np.ndarray, area_m2: np.ndarray, group: str) -> float:
    """Return a substrate group's percentage of the stream's whole bed."""
    return float(100 * shares[:, GROUPS[group]].sum(axis=1) @ area_m2 / area_m2.sum())


def tune_to_means(
    shares: np.ndarray,
    area_m2: np.ndarray,
    free: np.ndarray,
    percent: Mapping[Any, float],
    min_share: float,
) -> np.ndarray:
    """Scale the `free` segments' beds until the stream's means, slivers dropped, are `percent`.

    This is iterative proportional fitting: one multiplier for each group serves the whole
    stream, so silty segments stay the siltier ones. Dropping slivers makes the means jump, and
    the closest sweep is kept.
    """
    parts = [GROUPS[group] for group in percent]
    target = np.array(list(percent.values()))
    target = np.append(target, 100 - target.sum())
    whole = np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)])[free] + _TRACE
    group_of = np.full(whole.shape[1], len(parts))
    for i, part in enumerate(parts):
        group_of[part] = i

    tuned = shares.copy()
    best = shares
    best_gap = np.inf
    for _ in range(_SWEEPS):
        whole /= whole.sum(axis=1, keepdims=True)
        tuned[free] = whole[:, :-1]
        kept = drop_slivers(tuned, min_share)
        means = np.array([mean_percent(kept, area_m2, group) for group in percent])
        means = np.append(means, 100 - means.sum())
        gap = np.abs(means - target).max()
        if gap < best_gap:
            best = tuned.copy()
            best_gap = gap
        if gap < 1e-6:
            break
        whole *= np.clip(target / np.maximum(means, _TRACE), 0.5, 2.0)[group_of]
    return best
