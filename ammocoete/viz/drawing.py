"""A table of segments as lines to draw: its own, or else a diagram of its links."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ammocoete.habitat.lines import local_crs, lower_ends, reproject
from ammocoete.habitat.network import Network

_WEB_MERCATOR = "EPSG:3857"
_MOST_POINTS = 600_000


class Drawing(NamedTuple):
    """Lines ready to draw, in km from the south-west corner."""

    paths: list[np.ndarray]
    row: np.ndarray  # the row of the table that each path belongs to
    lower_ends: np.ndarray  # for each row
    origin_m: tuple[float, float] = (0, 0)  # that corner


def drawing_of(segments: pd.DataFrame, *, web: bool = False, detail: float = 3000) -> Drawing:
    """In true km, or with `web` in those of a web basemap. Bends under 1/`detail` of the map go."""
    ids = pd.MultiIndex.from_frame(segments[["stream", "segment"]])
    network = Network(ids.get_indexer(pd.MultiIndex.from_frame(segments[["stream", "downstream"]])))
    if not hasattr(segments, "crs"):
        return _diagram(network, segments["length_m"].to_numpy())
    lines = segments.geometry.to_numpy()
    lines = reproject(lines, segments.crs, _WEB_MERCATOR if web else local_crs(lines, segments.crs))
    west, south, east, north = shapely.total_bounds(lines).tolist()
    tolerance_m = max(east - west, north - south) / detail
    lines = shapely.simplify(lines, tolerance_m)
    while shapely.get_num_coordinates(lines).sum() > max(_MOST_POINTS, 4 * len(lines)) and (
        tolerance_m := 2 * tolerance_m
    ) < (east - west):
        lines = shapely.simplify(lines, tolerance_m)
    lines = shapely.transform(lines, lambda xy: (xy - (west, south)) / 1000)
    parts, row = shapely.get_parts(lines, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    lower = lower_ends(lines, network)
    paths = np.split(points, np.flatnonzero(np.diff(part)) + 1)
    ends = np.column_stack([shapely.get_x(lower), shapely.get_y(lower)])
    return Drawing(paths, row[np.unique(part)], ends, (west, south))


def _diagram(network: Network, length_m: np.ndarray) -> Drawing:
    """Distance from the mouth runs east. Each spring has a lane, and a main stem keeps to one."""
    below = network.downstream
    springs = network.sum_from_above(~np.isin(np.arange(len(below)), below) * 1)
    # Siblings take their lanes in turn, the largest first. The mouths are siblings too.
    turn = np.lexsort((-network.sum_from_above(length_m) * (below >= 0), below))
    before = springs[turn].cumsum() - springs[turn]
    offset = np.empty(len(below))
    offset[turn] = before - before[np.searchsorted(below[turn], below[turn])]
    lane = network.sum_from_mouth(offset)
    top_km = network.sum_from_mouth(length_m) / 1000
    bottom_km = top_km - length_m / 1000
    y = (lane.max() - lane) * top_km.max() * min(0.06, 0.75 / (lane.max() + 1))
    lower = np.column_stack([bottom_km, np.where(below < 0, y, y[below])])
    paths = np.stack(
        [np.column_stack([top_km, y]), np.column_stack([(bottom_km + top_km) / 2, y]), lower],
        axis=1,
    )
    return Drawing(list(paths), np.arange(len(below)), lower)


def line_widths(segments: pd.DataFrame) -> np.ndarray:
    """In points: wider for a wider channel, and thinner all round on a crowded map."""
    width_m = segments["width_m"].to_numpy()
    scale = np.clip(14 / len(segments) ** 0.35, 0.6, 3)
    return scale * (0.45 + np.sqrt(width_m / (width_m.max() or 1)))


def marks(segments: pd.DataFrame) -> dict[str, np.ndarray]:
    """The segments that have a mark at their lower end."""
    dead_end = (segments.reindex(columns=["dead_end"])["dead_end"] == 1).to_numpy()
    return {
        "mouth": (segments["downstream"] == "").to_numpy() & ~dead_end,
        "dead end": dead_end,
        "barrier": segments["passability"].to_numpy() < 1,
    }
