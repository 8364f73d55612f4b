"""Weighing cells at each flow in turn, and keeping each one's worst and best."""

from collections.abc import Sequence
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
    """Call `add` with the same cells at each flow."""

    def __init__(self, needs: Sequence[Needs], count: int) -> None:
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
        self._least = np.full((count, len(needs)), np.inf)
        self.best_m2 = np.zeros((count, len(needs)))
        self._bed = np.empty((count, len(needs)))
        self._grain: np.ndarray | None = None
        self.dries = np.zeros(count, dtype=bool)

    def add(self, cells: Cells, counts: bool = True) -> AtFlow:
        """A flow that `counts` also goes towards the lasting habitat."""
        if cells.grain_mm is not self._grain:
            self._grain, self._bed[:, 0] = cells.grain_mm, _NOT_YET
        kept = self._bed, self._least, self.best_m2, self.dries
        return AtFlow(*_weigh(*cells, self._curves, counts, *kept))

    def lasting_m2(self) -> np.ndarray:
        """Cells by stages: the least WUA of each, over the flows that count."""
        self._least[self.dries] = 0
        return self._least


@kernel
def _suitability(curves: np.ndarray, stage: int, variable: int, value: float) -> float:
    last = curves.shape[2] - 1
    if value <= curves[stage, variable, 0, 0]:
        return curves[stage, variable, 0, 1]
    for k in range(last):
        high = curves[stage, variable, k + 1, 0]
        if value < high:
            low, start, end = (
                curves[stage, variable, k, 0],
                curves[stage, variable, k, 1],
                curves[stage, variable, k + 1, 1],
            )
            return start if start == end else start + (end - start) * (value - low) / (high - low)
    return curves[stage, variable, last, 1] if value == curves[stage, variable, last, 0] else 0.0


@kernel
def _weigh(
    area_m2: np.ndarray,
    depth_m: np.ndarray,
    velocity_ms: np.ndarray,
    grain_mm: np.ndarray,
    curves: np.ndarray,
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
        for stage in range(stages):
            usable = area * bed[i, stage]
            if usable > 0:
                usable *= _suitability(curves, stage, 1, _or_any(speed))
            if usable > 0:
                usable *= _suitability(curves, stage, 0, depth_m[i])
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
