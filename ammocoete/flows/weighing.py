"""Computing each cell's weighted usable area (WUA) at each discharge, and keeping its least and most."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ammocoete.core.compiling import kernel_making_arrays, kernel_part
from ammocoete.flows.curves import ENDLESS, StageCurves

_BLOCK = 1024  # cells at a time: short loops with no branches vectorise, and stay in cache


class Cells(NamedTuple):
    """Some cells at one discharge. NaN is unknown, and a cell whose depth is not over 0 is dry."""

    area_m2: np.ndarray
    depth_m: np.ndarray
    velocity_ms: np.ndarray
    grain_mm: np.ndarray


class AtFlow(NamedTuple):
    """The total areas of some cells at one discharge."""

    wetted_m2: float
    no_velocity_m2: float  # wet, but of unknown velocity
    no_grain_m2: float
    wua_m2: np.ndarray  # by stage


class WuaAccumulator:
    """Accumulates the WUA of one block of cells. Call `add` with its values at each discharge.

    `least_m2` and `best_m2` are stages by cells: each one's WUA at its worst and best flow.
    """

    def __init__(
        self, needs: Sequence[StageCurves], count: int, precision: type = np.float64
    ) -> None:
        longest = max(len(curve.values) for stage in needs for curve in stage)
        # Stages by variables by (value, suitability) by points. The last point fills out a short curve.
        self._curves = np.array(
            [
                [
                    np.pad(np.array(c, float), ((0, 0), (0, longest - len(c.values))), "edge")
                    for c in s
                ]
                for s in needs
            ]
        )
        # Whether a stage wants other water than the one before it, which most do not.
        self._differs = np.array([True, *(a[:2] != b[:2] for a, b in pairwise(needs))])
        self.least_m2: np.ndarray = np.full((len(needs), count), np.inf, precision)
        self.best_m2: np.ndarray = np.zeros((len(needs), count), precision)
        self._bed: np.ndarray = np.empty((len(needs), count), precision)
        self._grain: np.ndarray | None = None
        self.dries = np.zeros(count, dtype=bool)

    def add(self, cells: Cells, counts: bool = True) -> AtFlow:
        """Return the cells' totals at one discharge.

        If it `counts`, also update their least and best WUA.
        """
        if cells.grain_mm is not self._grain:
            self._grain = cells.grain_mm
            _weigh_bed(cells.grain_mm, self._curves, self._bed)
        if counts:
            self.dries |= ~(cells.depth_m > 0)
        sums = _weigh(
            *cells, self._curves, self._differs, counts, self._bed, self.least_m2, self.best_m2
        )
        return AtFlow(sums[0], sums[1], sums[2], sums[3:])

    def drying_m2(self) -> np.ndarray:
        """Return the best WUA of each cell that is dry at some discharge, and 0 for the others."""
        return self.best_m2 * self.dries


@kernel_part
def _suitability(curve: np.ndarray, values: np.ndarray, found: np.ndarray) -> None:
    """Fill `found` with the curve's value at each of `values`. NaN gives 0, unless any value suits."""
    x, y = curve[0], curve[1]
    first = y[0]
    for i in range(len(values)):
        found[i] = first
    for k in range(len(x) - 1):
        low, start = x[k], y[k]
        if x[k + 1] > low:
            slope = (y[k + 1] - start) / (x[k + 1] - low)
            for i in range(len(values)):
                found[i] = (
                    start + slope * (abs(values[i]) - low) if abs(values[i]) >= low else found[i]
                )
    end, unknown = x[-1], y[-1] * (x[-1] == ENDLESS)
    for i in range(len(values)):
        known = 0.0 if abs(values[i]) > end else max(found[i], 0.0)
        found[i] = unknown if np.isnan(values[i]) else known


@kernel_making_arrays
def _weigh_bed(grain_mm: np.ndarray, curves: np.ndarray, bed: np.ndarray) -> None:
    """Fill `bed` with each stage's suitability for each cell's grain size."""
    found = np.empty(_BLOCK)
    for start in range(0, len(grain_mm), _BLOCK):
        some = grain_mm[start : start + _BLOCK]
        for stage in range(len(curves)):
            _suitability(curves[stage, 2], some, found)
            own = bed[stage, start:]
            for i in range(len(some)):
                own[i] = found[i]


@kernel_making_arrays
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
) -> np.ndarray:
    """Return the fields of `AtFlow` as one array.

    If the discharge `counts`, update `least` and `best`.
    """
    sums = np.zeros((3 + len(curves), _BLOCK))
    wet, water, by_depth = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    wetted, no_velocity, no_grain = sums[0], sums[1], sums[2]
    for start in range(0, len(depth_m), _BLOCK):
        some = slice(start, start + _BLOCK)
        area, depth, velocity, grain = (
            area_m2[some],
            depth_m[some],
            velocity_ms[some],
            grain_mm[some],
        )
        for i in range(len(depth)):
            wet[i] = area[i] if depth[i] > 0 else 0.0
        for i in range(len(depth)):
            wetted[i] += wet[i]
            no_velocity[i] += wet[i] * np.isnan(velocity[i])
            no_grain[i] += wet[i] * np.isnan(grain[i])
        for stage in range(len(curves)):
            if differs[stage]:
                _suitability(curves[stage, 0], depth, by_depth)
                _suitability(curves[stage, 1], velocity, water)
                for i in range(len(depth)):
                    water[i] *= wet[i] * by_depth[i]
            total, own, worst, top = (
                sums[3 + stage],
                bed[stage, some],
                least[stage, some],
                best[stage, some],
            )
            for i in range(len(depth)):
                total[i] += water[i] * own[i]
            for i in range(len(depth) if counts else 0):
                usable = water[i] * own[i]
                worst[i], top[i] = min(worst[i], usable), max(top[i], usable)
    return sums.sum(axis=1)
