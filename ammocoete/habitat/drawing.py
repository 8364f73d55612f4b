"""Turning a table of segments into lines to draw: their own, or else a diagram of their links."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ammocoete.core.notes import Note
from ammocoete.core.projections import local_crs, reproject
from ammocoete.habitat.lines import lower_ends
from ammocoete.habitat.network import Network, network_of
from ammocoete.report.maps import Drawing, Pin
from ammocoete.report.places import MarkedWarning, marked_warnings, river_name
from ammocoete.report.web_map import WEB_DETAIL

_WEB_MERCATOR = "EPSG:3857"
_MOST_POINTS = 600_000
_FIGURE_DETAIL = 3000  # a figure's width over the smallest bend that is kept
# A diagram's lanes are this share of its length apart, unless it would then be taller than this share.
_LANE_GAP = 0.06
_MOST_HEIGHT = 0.75
_MOST_NAMES = 12
_CLEAR_OF_TEXT = np.array([0.17, 0.055])  # across and up, as shares of the map


def drawing_of(segments: pd.DataFrame, notes: Iterable[Note] = (), *, web: bool = False) -> Drawing:
    """Return a table of segments as lines to draw, in km, with the places of any warnings among the `notes`.

    With `web` they are in Web Mercator, to lie on a basemap, and otherwise at their true size.
    """
    network = network_of(segments)
    has_geometry = hasattr(segments, "crs")
    labels = []
    if has_geometry:
        lines = _projected(segments, network, web)
    else:
        lines = _diagram(network, segments["length_m"].to_numpy())
        mouths = np.flatnonzero(segments["downstream"] == "").tolist()
        if len(mouths) > 1:
            labels = [(row, segments["stream"].iloc[row]) for row in mouths]
    bed_m2 = segments.reindex(columns=["bed_m2"], fill_value=1)["bed_m2"].to_numpy()
    numbers = warning_pins(marked_warnings(notes, segments), lines)
    return Drawing(
        paths=lines.paths,
        row=lines.row,
        lower_ends=lines.lower_ends,
        widths=_line_widths(segments),
        has_habitat=bed_m2 > 0,
        marks=marks(segments),
        origin_m=lines.origin_m,
        is_diagram=not has_geometry,
        labels=labels,
        river_names=_river_names(segments, lines, numbers) if has_geometry else [],
        numbers=numbers,
    )


class _Lines(NamedTuple):
    """The geometry of a `Drawing`, which describes each field."""

    paths: list[np.ndarray]
    row: np.ndarray  # for each path, the row of its segment
    lower_ends: np.ndarray
    origin_m: tuple[float, float] = (0, 0)


def _middle(lines: "_Lines | Drawing", row: int) -> np.ndarray:
    """Return the point half way along a segment's line, or NaN if it has none."""
    paths = np.flatnonzero(lines.row == row)
    if not len(paths):
        return np.full(2, np.nan)
    path = shapely.linestrings(lines.paths[paths[len(paths) // 2]])
    return shapely.get_coordinates(shapely.line_interpolate_point(path, 0.5, normalized=True))[0]


def warning_pins(warnings: Iterable[MarkedWarning], lines: "_Lines | Drawing") -> list[Pin]:
    """Return each numbered place of these warnings."""
    pins = []
    for mark in (mark for warning in warnings for mark in warning.numbered):
        x, y = lines.lower_ends[mark.row] if mark.is_at_the_end else _middle(lines, mark.row)
        if not np.isnan(x):
            pins.append(Pin(x, y, str(mark.number)))
    return pins


def _river_names(segments: pd.DataFrame, lines: _Lines, numbers: list[Pin]) -> list[Pin]:
    """Return the names of the longest rivers, each at a place along it that is clear of other text."""
    table = pd.DataFrame(segments).reindex(columns=["stream", "name", "length_m", "width_m"])
    table = table.reset_index(drop=True).sort_values("width_m", ascending=False)
    if table["name"].isna().all():
        table["name"] = table["stream"].where(table["stream"].map(river_name) == table["stream"])
    rivers = table[table["name"] != ""].groupby("name")
    clear_km = np.vstack(lines.paths).max() * _CLEAR_OF_TEXT
    names: list[Pin] = []
    for name in rivers["length_m"].sum().nlargest(_MOST_NAMES).index:
        rows = rivers.get_group(name).index
        for share in (0.2, 0.1, 0.35, 0.5, 0.7):  # of the way from its widest line to its narrowest
            middle = _middle(lines, rows[int(share * len(rows))])
            apart_km = np.abs([np.subtract(middle, pin[:2]) for pin in (*numbers, *names)])
            if np.isfinite(middle).all() and all((gap > clear_km).any() for gap in apart_km):
                names.append(Pin(middle[0], middle[1], str(name)))
                break
    return names


def _projected(segments: pd.DataFrame, network: Network, web: bool) -> _Lines:
    """Return the segments' own lines, without the bends that are too small to see."""
    lines = segments.geometry.to_numpy()
    crs = _WEB_MERCATOR if web else local_crs(lines, segments.crs)
    lines = reproject(lines, segments.crs, crs)
    west, south, east, north = shapely.total_bounds(lines).tolist()
    detail = WEB_DETAIL if web else _FIGURE_DETAIL
    extent_m = max(east - west, north - south)
    tolerance_m = extent_m / detail
    lines = shapely.simplify(lines, tolerance_m)
    while shapely.get_num_coordinates(lines).sum() > max(_MOST_POINTS, 4 * len(lines)):
        tolerance_m *= 2
        if tolerance_m >= extent_m:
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
    lane = _lanes(network, length_m)
    top_km = network.sum_from_mouth(length_m) / 1000
    bottom_km = top_km - length_m / 1000
    gap = min(_LANE_GAP, _MOST_HEIGHT / (lane.max() + 1))
    y = (lane.max() - lane) * top_km.max() * gap

    # A segment runs along its lane for half of its length, then bends to meet the one below.
    top = np.column_stack([top_km, y])
    bend = np.column_stack([(bottom_km + top_km) / 2, y])
    bottom = np.column_stack([bottom_km, np.where(below < 0, y, y[below])])
    paths = np.stack([top, bend, bottom], axis=1)
    return _Lines(list(paths), np.arange(len(below)), bottom)


def _lanes(network: Network, length_m: np.ndarray) -> np.ndarray:
    """Return each segment's lane in a diagram, from 0 at the top.

    A branch needs a lane for each of its headwaters. At a confluence the longest branch keeps the
    lane of the segment below, and each other one starts after the lanes of those before it. Mouths
    are stacked likewise, in their given order.
    """
    below = network.downstream
    is_headwater = ~np.isin(np.arange(len(below)), below)
    lanes_needed = network.sum_from_above(is_headwater.astype(int))
    longest_first = -network.sum_from_above(length_m) * (below >= 0)
    order = np.lexsort((longest_first, below))  # a confluence's branches come together

    lanes_before = lanes_needed[order].cumsum() - lanes_needed[order]
    first_branch = np.searchsorted(below[order], below[order])
    offset = np.empty(len(below))  # from the lane of the segment below
    offset[order] = lanes_before - lanes_before[first_branch]
    return network.sum_from_mouth(offset)


def _line_widths(segments: pd.DataFrame) -> np.ndarray:
    """Return each line's width in points: more for a wider channel, and less on a crowded map.

    The constants only set the look.
    """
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
