"""Joining, orienting and cutting the Shapely lines of a stream."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from shapely.ops import substring

from ammocoete.core.projections import undistorted
from ammocoete.habitat.network import Network

# As shares of a line.
_AT_AN_END = 0.02
_ROUNDING = 0.002


def merge_parts(lines: np.ndarray) -> np.ndarray:
    """Return the lines with their parts merged wherever one ends where the next starts."""
    lines = lines.copy()
    many = shapely.get_num_geometries(lines) > 1
    lines[many] = shapely.line_merge(lines[many], directed=True)
    return lines


def ends(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first points and the last points of the lines."""
    lines = merge_parts(lines)
    first = shapely.get_geometry(lines, 0)
    last = shapely.get_geometry(lines, -1)
    return shapely.get_point(first, 0), shapely.get_point(last, -1)


def drawn_upstream(lines: np.ndarray, network: Network) -> np.ndarray:
    """Return a mask of the lines that are drawn against the flow, judged by the lines that they join."""
    below = network.downstream
    (first, last) = ends(lines)
    from_first = shapely.distance(first, lines[below])
    from_last = shapely.distance(last, lines[below])
    # A side channel can touch the line below with both of its ends, which then tell nothing.
    telling = (below >= 0) & (abs(from_first - from_last) > _ROUNDING * shapely.length(lines))
    against = telling & (from_first < from_last)
    inflows = np.flatnonzero(telling & (below[below] < 0))
    arriving = np.where(against, first, last)[inflows]
    mouths = below[inflows]
    to_first = shapely.distance(arriving, first[mouths])
    to_last = shapely.distance(arriving, last[mouths])
    # One that joins part way along says nothing of which end is the top.
    against[mouths[to_last < _AT_AN_END * to_first]] = True
    against[mouths[to_first < _AT_AN_END * to_last]] = False
    return against


def top_and_bottom(lines: np.ndarray, backwards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lines' upper ends and lower ends, given which are drawn upstream (`backwards`)."""
    first, last = ends(lines)
    return np.where(backwards, last, first), np.where(backwards, first, last)


def lower_ends(lines: np.ndarray, network: Network) -> np.ndarray:
    """Return the point where the water leaves each line, whichever way it was drawn."""
    return top_and_bottom(lines, drawn_upstream(lines, network))[1]


def share_up(lines: np.ndarray, points: np.ndarray, backwards: np.ndarray) -> np.ndarray:
    """Return how far up each line its point is, from 0 at the lower end to 1 at the upper."""
    along = np.nan_to_num(shapely.line_locate_point(merge_parts(lines), points, normalized=True))
    return np.where(backwards, along, 1 - along)


def pieces(line: Any, edges: np.ndarray) -> list[Any]:
    """Return `line` cut at `edges`, which are rising shares of its length from 0 to 1."""
    if line is None or line.length == 0:
        return [line] * (len(edges) - 1)
    parts = shapely.get_parts(line)
    starts = np.append(0, shapely.length(parts).cumsum())
    cut = []
    for a, b in zip(edges[:-1] * starts[-1], edges[1:] * starts[-1], strict=True):
        bits = [
            substring(part, max(a - start, 0), b - start)
            for part, start, end in zip(parts, starts, starts[1:], strict=False)
            if start < b and a < end
        ]
        bits = [bit for bit in bits if bit.geom_type == "LineString"]
        cut.append(bits[0] if len(bits) == 1 else shapely.MultiLineString(bits))
    return cut


def cut_lines(
    lines: np.ndarray, crs: Any, cuts: Mapping[int, np.ndarray], backwards: np.ndarray
) -> np.ndarray:
    """Return the lines, with each one in `cuts` replaced by its pieces, lowest first."""
    chosen = list(cuts)
    whole = merge_parts(lines[chosen])
    parted = {}
    for i, line, true in zip(chosen, whole, undistorted(whole, crs), strict=True):
        along = cuts[i] if backwards[i] else 1 - cuts[i][::-1]
        if line is not None and line is not true and line.length:
            along = _same_places(along, true, line)
        split = pieces(line, np.concatenate([[0], along, [1]]))
        parted[i] = split if backwards[i] else split[::-1]
    cut = [piece for i, line in enumerate(lines) for piece in parted.get(i, [line])]
    return np.array(cut, dtype=object)


def _same_places(shares: np.ndarray, line: Any, stretched: Any) -> np.ndarray:
    """Return the shares of `stretched` that fall at the same places as `shares` of `line`."""
    before, after = (
        np.hypot(*np.diff(shapely.get_coordinates(each), axis=0, prepend=0).T)
        for each in (line, stretched)
    )
    part = shapely.get_coordinates(shapely.get_parts(line), return_index=True)[1]
    drawn = np.diff(part, prepend=-1) == 0
    before = np.where(drawn, before, 0).cumsum()
    after = np.where(drawn, after, 0).cumsum()
    return np.interp(shares, before / before[-1], after / after[-1])
