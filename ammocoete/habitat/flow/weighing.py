"""Weighing cells at each flow in turn, and keeping each one's worst and best."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ammocoete.compiling import kernel
from ammocoete.habitat.flow.curves import ENDLESS, Needs

_NOT_YET = -1.0


class Cells(NamedTuple):
    """Some cells at one flow, in m², m, m/s and mm. NaN is not known, and a depth not over 0 is dry."""

    area_m2: np.ndarray
    depth_m: np.ndarray
    velocity_ms: np.ndarray
    grain_mm: np.ndarray


class AtFlow(NamedTuple):
    wetted_m2: float
    no_velocity_m2: float  # wet, but of unknown velocity
    no_grain_m2: float
    wua_m2: np.ndarray  # by stage


class Weigher:
    """Call `add` with the same cells at each flow. Sums are in double precision, whatever a cell's is."""

    def __init__(self, needs: Sequence[Needs], count: int, precision: type = np.float64) -> None:
        longest = max(len(curve.values) for stage in needs for curve in stage)
        # Stages by variables by points by (value, suitability). The last point fills out a short curve.
        self._curves = np.array(
            [
                [
                    np.pad(np.array(c, float).T, ((0, longest - len(c.values)), (0, 0)), "edge")
                    for c in s
                ]
                for s in needs
            ]
        )
        # Whether a stage wants other water than the one before it, which most do not.
        self._differs = np.array([True, *(a[:2] != b[:2] for a, b in pairwise(needs))])
        self._least: np.ndarray = np.full((count, len(needs)), np.inf, precision)
        self.best_m2: np.ndarray = np.zeros((count, len(needs)), precision)
        self._bed: np.ndarray = np.empty((count, len(needs)), precision)
        self._grain: np.ndarray | None = None
        self.dries = np.zeros(count, dtype=bool)

    def add(self, cells: Cells, counts: bool = True) -> AtFlow:
        """A flow that `counts` also goes towards the lasting habitat."""
        if cells.grain_mm is not self._grain:
            self._grain, self._bed[:, 0] = cells.grain_mm, _NOT_YET
        kept = self._bed, self._least, self.best_m2, self.dries
        return AtFlow(*_weigh(*cells, self._curves, self._differs, counts, *kept))

    def lasting_m2(self) -> np.ndarray:
        """Cells by stages: the least WUA of each, over the flows that count."""
        np.copyto(self._least, 0.0, where=self.dries[:, None])
        return self._least

    def totals_m2(self) -> np.ndarray:
        """By stage, the WUA that lasts; and that of the cells which dry, each at its best."""
        return _totals(self._least, self.best_m2, self.dries)


@kernel
def _totals(least: np.ndarray, best: np.ndarray, dries: np.ndarray) -> np.ndarray:
    totals = np.zeros((2, least.shape[1]))
    for i in range(len(dries)):
        for stage in range(least.shape[1]):
            totals[int(dries[i]), stage] += best[i, stage] if dries[i] else least[i, stage]
    return totals


@kernel
def _suitability(curves: np.ndarray, stage: int, variable: int, value: float) -> float:
    last = curves.shape[2] - 1
    if value <= curves[stage, variable, 0, 0]:
        return curves[stage, variable, 0, 1]
    if value > curves[stage, variable, last, 0]:
        return 0.0
    for k in range(last):
        high = curves[stage, variable, k + 1, 0]
        if value < high:
            low, start, end = (
                curves[stage, variable, k, 0],
                curves[stage, variable, k, 1],
                curves[stage, variable, k + 1, 1],
            )
            return start if start == end else start + (end - start) * (value - low) / (high - low)
    return curves[stage, variable, last, 1]


@kernel
def _weigh(
    area_m2: np.ndarray,
    depth_m: np.ndarray,
    velocity_ms: np.ndarray,
    grain_mm: np.ndarray,
    curves: np.ndarray,
    differs: np.ndarray,
    counts: bool,
    bed: np.ndarray,
    least: np.ndarray,
    best: np.ndarray,
    dries: np.ndarray,
) -> tuple[float, float, float, np.ndarray]:
    """What is not known of a wet cell gives it no habitat, for any stage that it matters to."""
    stages = len(curves)
    wetted = no_velocity = no_grain = 0.0
    wua = np.zeros(stages)
    for i in range(len(depth_m)):
        if not depth_m[i] > 0:
            dries[i] |= counts
            continue
        area, speed, grain = area_m2[i], abs(velocity_ms[i]), grain_mm[i]
        wetted += area
        no_velocity += area * np.isnan(speed)
        no_grain += area * np.isnan(grain)
        if bed[i, 0] == _NOT_YET:
            for stage in range(stages):
                bed[i, stage] = _suitability(curves, stage, 2, _or_any(grain))
        water = 0.0
        for stage in range(stages):
            if differs[stage]:
                water = area * _suitability(curves, stage, 1, _or_any(speed))
                water *= _suitability(curves, stage, 0, depth_m[i])
            usable = water * bed[i, stage]
            wua[stage] += usable
            if counts:
                least[i, stage], best[i, stage] = (
                    min(least[i, stage], usable),
                    max(best[i, stage], usable),
                )
    return wetted, no_velocity, no_grain, wua


@kernel
def _or_any(value: float) -> float:
    """In place of NaN, a value beyond every curve but one that takes anything."""
    return ENDLESS if np.isnan(value) else value
