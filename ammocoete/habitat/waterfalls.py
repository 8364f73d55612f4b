"""Finding what may be a waterfall, since a river layer does not say where they are.

Every threshold here is an assumption.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ammocoete.core.notes import Note, Place, warning_at
from ammocoete.habitat.hydraulics import likely_drainage_km2
from ammocoete.habitat.indices import per
from ammocoete.habitat.mapping import Habitat
from ammocoete.habitat.stream import Stream

_LEAST_DROP_M = 3.0
_LEAST_SHARE = 0.1  # of the habitat that spawners reach, which must lie above it
_STEEP = 0.05  # a line with this slope is queried in any stream
# A long line can hide a fall in its mean slope. So a gentler one is queried in a river of some size,
# if it is far steeper than the river below and above it.
_GENTLEST = 0.01
_LEAST_DRAINAGE_KM2 = 50.0
_TIMES_STEEPER = 4.0
_ALIKE = 2.0  # neighbours whose slopes differ by less than this factor are one stretch


class _Stretches(NamedTuple):
    """Runs of segments along a river. Each is known by its lowest, which has its totals. The rest have 0."""

    lowest: np.ndarray  # for each segment, the lowest of its stretch
    drop_m: np.ndarray
    length_m: np.ndarray

    @property
    def slope(self) -> np.ndarray:
        return per(self.drop_m, self.length_m)


def waterfall_warnings(habitat: Habitat, judged: Iterable[str]) -> list[Note]:
    """Return a warning of the `possible_waterfalls` that lie below much of the habitat."""
    falls = possible_waterfalls(habitat, judged)
    if not falls:
        return []
    stream = habitat.stream
    reached_m2 = habitat.burrowable_m2 * (habitat.columns["access"] > 0)
    share = stream.network.sum_from_above(reached_m2) / (reached_m2.sum() or 1)
    places = [
        Place(
            stream.ids[s], f"{falls[s]}, with {share[s]:.0%} of the habitat above it", stream.name
        )
        for s in sorted(falls, key=lambda s: -share[s])
        if share[s] >= _LEAST_SHARE
    ]
    if not places:
        return []
    what = "Spawners are taken to climb what may be a waterfall"
    return [warning_at(what, places, "If it stops them, give it as a barrier", "waterfall")]


def possible_waterfalls(habitat: Habitat, judged: Iterable[str]) -> dict[int, str]:
    """Return each steep place's drop in words, by the index of its lowest segment.

    It leaves out those with a barrier, or with a segment among the `judged`.
    """
    columns = habitat.columns
    stream = habitat.stream
    if not (columns["slope"] >= _GENTLEST).any():
        return {}
    is_judged = columns["passability"] < 1
    is_judged[[place for segment in judged for place in stream.places.get(segment, ())]] = True

    falls = {}
    for stretches, is_steep in _suspects(habitat):
        is_open = np.bincount(stretches.lowest, is_judged, len(stream)) == 0
        queried = is_steep & is_open & (stretches.drop_m >= _LEAST_DROP_M)
        for s in np.flatnonzero(queried).tolist():
            falls[s] = f"it drops {stretches.drop_m[s]:.0f} m in {stretches.length_m[s]:,.0f} m"
    return falls


def _suspects(habitat: Habitat) -> list[tuple[_Stretches, np.ndarray]]:
    """Return each way of parting the river into stretches, with a mask of its steep ones."""
    slope = habitat.columns["slope"]
    below = slope[habitat.stream.network.downstream]
    of_like_slope = np.maximum(slope, below) < _ALIKE * np.minimum(slope, below)
    # A river that eases into a fall has like slopes all the way, so this finds those.
    both_gentle_or_neither = (slope < _GENTLEST) == (below < _GENTLEST)
    return [
        _steeper_than_neighbours(habitat, both_gentle_or_neither),
        _steeper_than_neighbours(habitat, of_like_slope),
        _steep_lines(habitat),
    ]


def _stretches(habitat: Habitat, continues: np.ndarray) -> _Stretches:
    """Return the stretches, from a mask of the segments that belong with the one below them."""
    network = habitat.stream.network
    lowest = network.first_at_or_below(~continues | (network.downstream < 0))
    length_m = habitat.columns["length_m"]
    drop_m = np.nan_to_num(habitat.columns["slope"]) * length_m
    totals = (np.bincount(lowest, values, len(lowest)) for values in (drop_m, length_m))
    return _Stretches(lowest, *totals)


def _steep_lines(habitat: Habitat) -> tuple[_Stretches, np.ndarray]:
    """Return the lines as they were before any was cut, and a mask of the steep ones."""
    stream = habitat.stream
    line = stream.columns.get("cut_from", stream.ids)
    lines = _stretches(habitat, line == line[stream.network.downstream])
    return lines, habitat.columns["slope"] >= _STEEP


def _steeper_than_neighbours(
    habitat: Habitat, is_alike: np.ndarray
) -> tuple[_Stretches, np.ndarray]:
    """Return some stretches, and a mask of those far steeper than the river on either side.

    `is_alike` marks the segments that are of one stretch with the segment below them.
    """
    stream = habitat.stream
    below = stream.network.downstream
    drainage_km2 = likely_drainage_km2(stream)
    is_main = _is_main_inflow(stream, drainage_km2)
    stretches = _stretches(habitat, is_main & is_alike)

    own = stretches.slope
    downstream = np.where(below < 0, np.nan, own[stretches.lowest[below]])
    upstream = np.full(len(stream), np.nan)
    next_up = np.flatnonzero(is_main & ~is_alike)
    upstream[stretches.lowest[below[next_up]]] = own[next_up]
    neighbours = (np.fmin(downstream, upstream) + np.fmax(downstream, upstream)) / 2
    is_steep = (own >= _GENTLEST) & (own >= _TIMES_STEEPER * neighbours)
    return stretches, is_steep & (drainage_km2 >= _LEAST_DRAINAGE_KM2)


def _is_main_inflow(stream: Stream, drainage_km2: np.ndarray) -> np.ndarray:
    """Return a mask of the segments that are the largest to drain into the one below them."""
    below = stream.network.downstream
    largest = pd.Series(drainage_km2).groupby(below).rank(method="first", ascending=False) == 1
    return largest.to_numpy() & (below >= 0)
