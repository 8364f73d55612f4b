"""Turning a table of segments into lines to draw: their own, or else a diagram of their links."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ammocoete.core.projections import local_crs, reproject
from ammocoete.habitat.lines import lower_ends
from ammocoete.habitat.network import Network
from ammocoete.report.maps import Drawing
from ammocoete.report.web_map import WEB_DETAIL

_WEB_MERCATOR = "EPSG:3857"
_MOST_POINTS = 600_000
_FIGURE_DETAIL = 3000  # a figure's width over the smallest bend that is kept


def drawing_of(segments: pd.DataFrame, *, web: bool = False) -> Drawing:
    """Return a table of segments as lines: in true km, or with `web` in those of a web basemap."""
    ids = pd.MultiIndex.from_frame(segments[["stream", "segment"]])
    network = Network(ids.get_indexer(pd.MultiIndex.from_frame(segments[["stream", "downstream"]])))
    is_diagram = not hasattr(segments, "crs")
    labels = []
    if is_diagram:
        lines = _diagram(network, segments["length_m"].to_numpy())
        mouths = np.flatnonzero(segments["downstream"] == "").tolist()
        if len(mouths) > 1:
            labels = [(row, segments["stream"].iloc[row]) for row in mouths]
    else:
        lines = _projected(segments, network, web)
    return Drawing(
        lines.paths,
        lines.row,
        lines.lower_ends,
        _line_widths(segments),
        segments.reindex(columns=["bed_m2"], fill_value=1)["bed_m2"].to_numpy() > 0,
        marks(segments),
        lines.origin_m,
        is_diagram,
        labels,
    )


class _Lines(NamedTuple):
    """The geometry of a `Drawing`."""

    paths: list[np.ndarray]
    row: np.ndarray
    lower_ends: np.ndarray
    origin_m: tuple[float, float] = (0, 0)


def _projected(segments: pd.DataFrame, network: Network, web: bool) -> _Lines:
    """Return the segments' own lines, without the bends that are too small to see."""
    lines = segments.geometry.to_numpy()
    crs = _WEB_MERCATOR if web else local_crs(lines, segments.crs)
    lines = reproject(lines, segments.crs, crs)
    west, south, east, north = shapely.total_bounds(lines).tolist()
    detail = WEB_DETAIL if web else _FIGURE_DETAIL
    tolerance_m = max(east - west, north - south) / detail
    lines = shapely.simplify(lines, tolerance_m)
    while shapely.get_num_coordinates(lines).sum() > max(_MOST_POINTS, 4 * len(lines)):
        tolerance_m *= 2
        if tolerance_m >= east - west:
            break
        lines = shapely.simplify(lines, tolerance_m)
    lines = shapely.transform(lines, lambda xy: (xy - (west, south)) / 1000)
    parts, row = shapely.get_parts(lines, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    lower = lower_ends(lines, network)
    paths = np.split(points, np.flatnonzero(np.diff(part)) + 1)
    ends = np.column_stack([shapely.get_x(lower), shapely.get_y(lower)])
    return _Lines(paths, row[np.unique(part)], ends, (west, south))


def _diagram(network: Network, length_m: np.ndarray) -> _Lines:
    """Return the network as a diagram.

    Distance from the mouth runs to the east, and each headwater has a lane.
    """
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
    return _Lines(list(paths), np.arange(len(below)), lower)


def _line_widths(segments: pd.DataFrame) -> np.ndarray:
    """Return each line's width in points: more for a wider channel, and less on a crowded map."""
    width_m = segments["width_m"].to_numpy()
    scale = np.clip(14 / len(segments) ** 0.35, 0.6, 3)
    return scale * (0.45 + np.sqrt(width_m / (width_m.max() or 1)))


def marks(segments: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return masks of the segments that have a mouth, a dead end or a barrier at their lower end."""
    dead_end = (segments.reindex(columns=["dead_end"])["dead_end"] == 1).to_numpy()
    return {
        "mouth": (segments["downstream"] == "").to_numpy() & ~dead_end,
        "dead end": dead_end,
        "barrier": segments["passability"].to_numpy() < 1,
    }
