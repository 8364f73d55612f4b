"""Moving points, such as barriers and survey sites, onto the nearest line of a river."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note, Place, warning, warning_at
from ammocoete.core.projections import local_crs, reproject
from ammocoete.habitat.lines import drawn_upstream, share_up, top_and_bottom
from ammocoete.habitat.stream import Stream
from ammocoete.rivers import dams
from ammocoete.rivers.inventories import Inventory, Site

_AS_NEAR_M = 0.1  # lines that are this nearly as close to a point meet there


class _RiverLines(NamedTuple):
    """The lines of all the streams, end to end."""

    lines: np.ndarray  # in `crs`
    crs: Any  # a local one, in metres
    given_crs: Any  # that of the first stream
    places: list[tuple[int, int]]  # each line's stream and segment, as indices
    is_backwards: np.ndarray  # whether it is drawn upstream
    has_no_length: np.ndarray


class _Positions(NamedTuple):
    """Where barriers stand. One that closes several lines has an entry for each."""

    point: np.ndarray
    line: np.ndarray
    share_up: np.ndarray
    lines_closed: np.ndarray  # for each point, the lines that it closes at their lower ends


def snap_barriers(
    inventory: Inventory,
    rows: np.ndarray,
    streams: list[Stream],
    snap_m: float,
    path: Path,
    notes: list[Note],
    *,
    needed: bool,
) -> list[Site]:
    """Return the sites of the points in these `rows`, each moved to the nearest line within `snap_m`.

    If none is that near, that is an error when they are `needed`, and otherwise a warning.
    """
    table = inventory.table.iloc[rows]
    points_crs = inventory.crs
    river = _river_lines(streams, path)
    if points_crs is None:
        if river.given_crs.is_geographic:
            raise InputError(
                f"{path}: X and Y are not degrees. Give their coordinate system, as in {inventory.flag}-crs EPSG:26917."
            )
        notes.append(
            Note(f"X and Y in {path.name} are taken to be in the river's coordinate system")
        )
    shapes = reproject(table["geometry"].to_numpy(), points_crs or river.given_crs, river.crs)
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
    tree = _search_tree(river)
    points, of_shape = _as_points(shapes, river, tree, streams)
    table = table.iloc[of_shape]
    rows = rows[of_shape]
    (found, _), distances_m = tree.query_nearest(points, return_distance=True, all_matches=False)
    away_m = np.full(len(points), np.inf)
    away_m[found] = distances_m
    labels = table["label"].to_numpy()
    near = np.flatnonzero(away_m <= snap_m)
    far = np.argsort(away_m, kind="stable")[len(near) :]
    left_out = [f"{labels[i]}, {distance_in_words(away_m[i])} away" for i in far]
    if not len(near) and needed:
        raise InputError(
            f"{path}: no {inventory.flag[2:]} is within {snap_m:g} m of a line. The nearest is {left_out[0]}. Check "
            "the file and its coordinate system, or raise --snap."
        )
    if left_out:
        text = f"{inventory.what} over {snap_m:g} m (--snap) from any line were left out"
        notes.append(warning(f"{text}: {path.name}, {listing(left_out, 5)}"))
    is_off = np.array([dams.is_off_the_stream(name) for name in table["river"].iloc[near]], bool)
    if is_off.any():
        text = f"{inventory.what} whose row says that they are off the stream were left out"
        notes.append(warning(f"{text}: {path.name}, {listing(labels[near[is_off]], 5)}"))
    near = near[~is_off]
    if not len(near):
        return []

    positions = _positions(points, near, away_m, river, tree)
    text = f"{inventory.what} snapped: {len(near):,}, by up to {away_m[near].max():,.0f} m"
    notes.append(Note(f"{text}. A line is cut where one stands"))

    sites = []
    at_junctions: dict[int, Place] = {}
    elsewhere = []
    for point, line, share in zip(positions.point, positions.line, positions.share_up, strict=True):
        index, segment = river.places[line]
        stream = streams[index]
        sites.append(Site(index, segment, float(share), int(rows[point]), away_m[point]))
        place = Place(stream.ids[segment], f"{path.name}, {labels[point]}", stream.name)
        if positions.lines_closed[point] > 1:
            at_junctions.setdefault(point, place)
        named = table["river"].iloc[point]
        if named and dams.is_another_river(named, own := stream.detail("name")[segment]):
            detail = f"{place.detail} is on {named}, and was put on {own}"
            elsewhere.append(place._replace(detail=detail))
    if at_junctions:
        what = f"{inventory.what} that stand right at a junction close every branch above it"
        notes.append(warning_at(what, at_junctions.values()))
    if elsewhere:
        what = f"{inventory.what} may be on the wrong line"
        notes.append(warning_at(what, elsewhere, "Move or remove any that are"))
    return sites


def _as_points(
    shapes: np.ndarray, river: _RiverLines, tree: shapely.STRtree, streams: list[Stream]
) -> tuple[np.ndarray, np.ndarray]:
    """Return points for these shapes, and the index of each one's shape.

    A line or an outline gives one where it crosses each channel, or else the nearest to any.
    """
    points = []
    of_shape = []
    for i, shape in enumerate(shapes):
        own = [shape]
        if shape is not None and shape.geom_type != "Point":
            own = _crossings(shape, river, tree, streams)
        points += own
        of_shape += [i] * len(own)
    return np.array(points, dtype=object), np.array(of_shape, dtype=int)


def _crossings(
    shape: Any, river: _RiverLines, tree: shapely.STRtree, streams: list[Stream]
) -> list[Any]:
    """Return where a shape crosses the river, once for each channel, or else its nearest point."""
    crossed = {river.places[line]: line for line in tree.query(shape, "intersects").tolist()}
    lowest = [
        line
        for (stream, segment), line in crossed.items()
        if (stream, streams[stream].network.downstream[segment]) not in crossed
    ]
    if not lowest:
        return [
            shapely.get_point(shapely.shortest_line(shape, river.lines[tree.nearest(shape)]), 0)
        ]
    return list(shapely.point_on_surface(shapely.intersection(shape, river.lines[lowest])))


def nearest_segments(
    longitude: np.ndarray, latitude: np.ndarray, streams: list[Stream], source: str
) -> list[tuple[Stream, int, float]]:
    """Return the stream and the segment that are nearest to each point, and how many metres away."""
    river = _river_lines(streams, source)
    points = reproject(shapely.points(longitude, latitude), "EPSG:4326", river.crs)
    points[~np.isfinite(shapely.get_x(points))] = None
    (found, lines), distances_m = _search_tree(river).query_nearest(
        points, return_distance=True, all_matches=False
    )
    nearest = [(streams[0], 0, np.inf)] * len(points)
    for point, line, away_m in zip(found, lines, distances_m, strict=True):
        stream, segment = river.places[line]
        nearest[point] = streams[stream], segment, float(away_m)
    return nearest


def _river_lines(streams: list[Stream], path: Path | str) -> _RiverLines:
    """Return the lines of all the streams that have them, in one local coordinate system."""
    drawn = [stream for stream in streams if stream.lines is not None]
    if not drawn:
        raise InputError(
            f"{path}: points need streams with lines. Give each one's segment instead."
        )
    given_crs = drawn[0].crs
    parts = []
    places = []
    is_backwards = []
    for i, stream in enumerate(streams):
        if stream.lines is None:
            continue
        if stream.crs == given_crs:
            parts.append(stream.lines)
        else:
            parts.append(reproject(stream.lines, stream.crs, given_crs))
        places += [(i, segment) for segment in range(len(stream))]
        is_backwards.append(drawn_upstream(stream.lines, stream.network))
    lines = np.concatenate(parts)
    crs = local_crs(lines, given_crs)
    return _RiverLines(
        lines=reproject(lines, given_crs, crs),
        crs=crs,
        given_crs=given_crs,
        places=places,
        is_backwards=np.concatenate(is_backwards),
        has_no_length=np.concatenate([stream.columns["length_m"] == 0 for stream in drawn]),
    )


def _search_tree(river: _RiverLines) -> shapely.STRtree:
    """Return a spatial index of the lines that can take a barrier.

    A line that repeats another has been given no length, and takes none.
    """
    is_repeat = river.has_no_length.copy()
    if is_repeat.any():
        middles = shapely.line_interpolate_point(river.lines[is_repeat], 0.5, normalized=True)
        others = shapely.STRtree(river.lines[~is_repeat])
        lying_on, _ = others.query(middles, "dwithin", distance=_AS_NEAR_M)
        is_repeat[is_repeat] = np.isin(np.arange(len(middles)), lying_on)
    return shapely.STRtree(np.where(is_repeat, np.array(None), river.lines))


def _positions(
    points: np.ndarray,
    near: np.ndarray,
    away_m: np.ndarray,
    river: _RiverLines,
    tree: shapely.STRtree,
) -> _Positions:
    """Return where each of the `near` points stands. `away_m` is each point's distance to the river.

    At a junction several lines are as near. The barrier is just below it on a line that runs
    through, or else it closes all the lines that end there.
    """
    # Each pair is a point and one of the lines that are nearest to it.
    point, line = tree.query(points[near], "dwithin", distance=away_m[near] + _AS_NEAR_M)
    point = near[point]
    lines = river.lines[line]
    within_m = away_m[point] + _AS_NEAR_M
    tops, bottoms = top_and_bottom(lines, river.is_backwards[line])
    starts_here = shapely.distance(points[point], tops) <= within_m
    ends_here = shapely.distance(points[point], bottoms) <= within_m
    runs_through = ~starts_here & ~ends_here

    none_runs_through = np.bincount(point, runs_through, len(points)) == 0
    lines_closed = np.bincount(point, ends_here, len(points)) * none_runs_through
    closes_ends = lines_closed[point] > 0

    # Any other point takes its nearest line, with those that run through first.
    order = np.lexsort((shapely.distance(points[point], lines), ~runs_through, point))
    _, first_of_each = np.unique(point[order], return_index=True)
    is_nearest = np.zeros(len(point), dtype=bool)
    is_nearest[order[first_of_each]] = True
    chosen = np.where(closes_ends, ends_here, is_nearest)

    at_junction = np.bincount(point)[point] > 1
    just_below = at_junction * _AS_NEAR_M / shapely.length(lines).clip(_AS_NEAR_M)
    shares = share_up(lines[chosen], points[point[chosen]], river.is_backwards[line[chosen]])
    shares = (shares - just_below[chosen]).clip(0)
    shares[closes_ends[chosen]] = 0
    return _Positions(point[chosen], line[chosen], shares, lines_closed)


def distance_in_words(metres: float) -> str:
    """Return a distance in words, for a message."""
    if metres == np.inf:
        return "half the world"
    if metres < 10_000:
        return f"{metres:,.0f} m"
    return f"{metres / 1000:,.0f} km"
