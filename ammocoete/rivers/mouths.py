"""Telling a river's mouth from a gap in its drawing, or from a sink far inland."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from ammocoete.core.errors import InputError, did_you_mean, listing
from ammocoete.habitat.lines import ends as ends_of
from ammocoete.habitat.network import Network, groups
from ammocoete.habitat.stream import DEAD_END, Stream

# Assumptions.
GAP_M = 100  # a loose end this near another river, away from that one's mouth, is a gap
_STUB = 0.1  # but not if it only passes a river with under this share of its own length
_WIDEST_OPENING = np.pi / 2  # seen from a sink, one other river leaves no wider view out
_POINTS_OF_A_RIVER = 2000


class Gap(NamedTuple):
    """A loose `end` that stops `distance_m` short of the line `near`."""

    end: int
    near: int
    distance_m: float


def gaps(
    lines: np.ndarray,
    bottoms: np.ndarray,
    network: Network,
    ends: np.ndarray,
    within_m: float = GAP_M,
    stub: float = _STUB,
) -> list[Gap]:
    """Return a gap for each of `ends` that stops just short of another river.

    Coordinates are in metres.
    """
    mouth_of = network.first_at_or_below(network.downstream < 0)
    whole_m = np.bincount(mouth_of, np.nan_to_num(shapely.length(lines)), len(lines))
    end, near = shapely.STRtree(lines).query(bottoms[ends], "dwithin", distance=within_m)
    end = ends[end]
    distance_m = shapely.distance(bottoms[end], lines[near])
    to_its_mouth_m = shapely.distance(bottoms[end], bottoms[mouth_of[near]])
    short = (mouth_of[near] != end) & (to_its_mouth_m > 2 * distance_m + 1)
    to_a_tip_m = np.minimum(*(shapely.distance(bottoms[end], tip) for tip in ends_of(lines[near])))
    short &= (whole_m[mouth_of[near]] > stub * whole_m[end]) | (to_a_tip_m <= 2 * distance_m + 1)
    farthest_first = np.flatnonzero(short)[np.argsort(-distance_m[short], kind="stable")]
    nearest_one = {end[k]: Gap(end[k], near[k], distance_m[k]) for k in farthest_first}
    return sorted(nearest_one.values())


def sinks(bottoms: np.ndarray, network: Network, ends: np.ndarray) -> np.ndarray:
    """Return those of `ends` that another river surrounds, so that they cannot be on a shore."""
    mouth_of = network.first_at_or_below(network.downstream < 0)
    rivers = [
        rows[:: 1 + len(rows) // _POINTS_OF_A_RIVER] for rows in groups(mouth_of) if len(rows) > 4
    ]
    points = [shapely.get_coordinates(bottoms[rows]) for rows in rivers]
    hulls = [shapely.MultiPoint(own).convex_hull for own in points]
    inland = set()
    for end, river in shapely.STRtree(hulls).query(bottoms[ends], "within").T.tolist():
        if mouth_of[rivers[river][0]] != ends[end]:
            east, north = (points[river] - shapely.get_coordinates(bottoms[ends[end]])).T
            bearings = np.sort(np.arctan2(north, east))
            if np.diff(bearings, append=bearings[0] + 2 * np.pi).max() < _WIDEST_OPENING:
                inland.add(ends[end])
    return np.array(sorted(inland), dtype=int)


def with_only_mouths(streams: Sequence[Stream], mouths: Sequence[str]) -> list[Stream]:
    """Return the streams with every end marked as a dead end, except these `mouths`."""
    named = [_ending_at(streams, mouth) for mouth in mouths]
    marked = []
    for stream in streams:
        closed = (stream.network.downstream < 0) & (stream not in named)
        marked.append(replace(stream, columns={**stream.columns, DEAD_END: closed}))
    return marked


def _ending_at(streams: Sequence[Stream], mouth: str) -> Stream:
    """Return the stream that has this name, or whose lowest segment has this id."""
    homes = [s for s in streams if s.name.casefold() == mouth.casefold()]
    homes = homes or [s for s in streams if s.mouth in s.places.get(mouth, ())]
    if len(homes) > 1:
        raise InputError(
            f"mouth: {listing(s.name for s in homes)} each end at {mouth!r}. Name the stream."
        )
    if homes:
        return homes[0]
    for stream in streams:
        if mouth in stream.places:
            raise InputError(
                f"mouth: segment {mouth} is not an end: it drains on to {stream.ids[stream.mouth]}. Name "
                "that one, or take only what is above it with --outlet, or turn the layer with --reverse."
            )
    hint = did_you_mean(mouth, [stream.name for stream in streams])
    raise InputError(f"mouth: there is no stream or segment {mouth!r}.{hint}")
