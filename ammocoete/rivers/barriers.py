"""Placing an inventory's barriers on the streams."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ammocoete.core.errors import Faults, InputError, did_you_mean, listing
from ammocoete.core.notes import Note, warning
from ammocoete.habitat.stream import Stream
from ammocoete.rivers.inventories import Inventory
from ammocoete.rivers.reshape import cut_at, pieces_of

_AS_NEAR_M = 0.1  # lines that are this nearly as close to a point meet there
_SHORTEST_PIECE_M = 5  # a barrier is seldom located better (an assumption)


class Site(NamedTuple):
    """Where a barrier stands: the index of its stream and segment, and how far up that segment."""

    stream: int
    segment: int
    share_up: float  # 0 at the segment's lower end
    passability: float


def add_barriers(
    streams: list[Stream], inventory: Inventory, path: Path, snap_m: float
) -> list[Stream]:
    """Return the streams with the inventory's barriers on them. A line is cut where one stands."""
    barriers = inventory.table
    notes = list(inventory.notes)
    if "segment" in barriers:
        listed = barriers["segment"] != ""
    else:
        listed = np.zeros(len(barriers), dtype=bool)
    mapped = ~listed & barriers.reindex(columns=["geometry"])["geometry"].notna()
    sites = []
    if listed.any():
        sites = _by_segment(barriers[listed], streams, Faults(inventory.source))
    if mapped.any():
        sites += _snapped(
            barriers[mapped], inventory.crs, streams, snap_m, path, notes, needed=not sites
        )
    if (lost := ~listed & ~mapped).any():
        rows = listing(barriers["label"][lost])
        text = f"Barriers with no segment and no single point were left out: {path.name}, {rows}"
        if not sites:
            raise InputError(f"{text}. That is all of them: fill in where they stand.")
        notes.append(warning(text))

    by_stream = defaultdict(list)
    for site in sorted(sites):
        by_stream[site.stream].append(site)
    placed = [_placed(stream, by_stream[i]) for i, stream in enumerate(streams)]
    if any(shared for _, shared in placed):
        notes.append(
            warning(f"Some barriers of {path.name} share a place, and their passabilities multiply")
        )
    return [replace(stream, notes=(*stream.notes, *notes)) for stream, _ in placed]


def _placed(stream: Stream, sites: list[Site]) -> tuple[Stream, bool]:
    """Return the stream cut at each of the sorted `sites`, and whether any two sites share a place."""
    cuts: dict[int, list[float]] = {}
    ends = []
    for _, segment, share, _ in sites:
        least = _SHORTEST_PIECE_M / max(stream.columns["length_m"][segment], _SHORTEST_PIECE_M)
        share = min(share, 1 - least)
        if share - cuts.get(segment, [0.0])[-1] >= least:
            cuts.setdefault(segment, []).append(share)
        ends.append((segment, len(cuts.get(segment, ()))))
    shares = {segment: np.array(own) for segment, own in cuts.items()}
    lowest = np.flatnonzero(pieces_of(shares, len(stream))[1] == 0)
    stream = cut_at(stream, shares)
    passability = stream.column("passability", 1)
    for (segment, piece), site in zip(ends, sites, strict=True):
        passability[lowest[segment] + piece] *= site.passability
    return replace(stream, columns={**stream.columns, "passability": passability}), len(
        set(ends)
    ) < len(ends)


def _by_segment(table: pd.DataFrame, streams: list[Stream], faults: Faults) -> list[Site]:
    """Return the sites of the barriers that name their segment."""
    sites = []
    homes_of = defaultdict(list)
    wanted = set(table["segment"])
    names = [stream.name.casefold() for stream in streams]
    for i, stream in enumerate(streams):
        for segment in wanted.intersection(stream.places):
            homes_of[segment].append(i)
    rows = table.reindex(columns=["stream", "segment", "passability"], fill_value="")
    for row, named, segment, passability in rows.itertuples():
        homes = [i for i in homes_of[segment] if named.casefold() in ("", names[i])]
        if len(homes) == 1:
            sites.append(Site(homes[0], streams[homes[0]].places[segment][0], 0.0, passability))
        elif named and named.casefold() not in names:
            hint = did_you_mean(named, [s.name for s in streams], 0)
            faults.add(f"there is no such stream.{hint}", row=row, column="stream")
        else:
            problem = f"there is no segment {segment!r} in that stream. Correct it."
            if homes:
                problem = f"several streams have a segment {segment!r}. Add a stream column."
            faults.add(problem, row=row, column="segment")
    faults.raise_any()
    return sites


def _snapped(
    table: pd.DataFrame,
    points_crs: object,
    streams: list[Stream],
    snap_m: float,
    path: Path,
    notes: list[Note],
    *,
    needed: bool,
) -> list[Site]:
    """Return the sites of barriers that are points, each moved to the nearest line within `snap_m`.

    If none is that near, that is an error when they are `needed`, and otherwise a warning.
    """
    import shapely

    from ammocoete.core.projections import local_crs, reproject
    from ammocoete.habitat.lines import drawn_upstream, share_up, top_and_bottom

    drawn = [(i, s, s.lines) for i, s in enumerate(streams) if s.lines is not None]
    if not drawn:
        raise InputError(
            f"{path}: points need streams with lines. List the barriers by segment instead."
        )
    river_crs = drawn[0][1].crs
    lines = np.concatenate(
        [own if s.crs == river_crs else reproject(own, s.crs, river_crs) for _, s, own in drawn]
    )
    crs = local_crs(lines, river_crs)
    lines = reproject(lines, river_crs, crs)
    homes = [(i, segment) for i, s, _ in drawn for segment in range(len(s))]
    backwards = np.concatenate([drawn_upstream(own, s.network) for _, s, own in drawn])
    if points_crs is None:
        if river_crs.is_geographic:
            raise InputError(
                f"{path}: X and Y are not degrees. Give their coordinate system, as in --barrier-crs EPSG:26917."
            )
        notes.append(
            Note(f"X and Y in {path.name} are taken to be in the river's coordinate system")
        )
    points = reproject(table["geometry"].to_numpy(), points_crs or river_crs, crs)
    points[~np.isfinite(shapely.get_x(points))] = None

    # A line that repeats another has been given no length, and takes no barrier.
    repeat = np.concatenate([s.columns["length_m"] == 0 for _, s, _ in drawn])
    if repeat.any():
        middles = shapely.line_interpolate_point(lines[repeat], 0.5, normalized=True)
        lying_on = shapely.STRtree(lines[~repeat]).query(middles, "dwithin", distance=_AS_NEAR_M)[0]
        repeat[repeat] = np.isin(np.arange(len(middles)), lying_on)
    tree = shapely.STRtree(np.where(repeat, np.array(None), lines))
    (found, _), distances_m = tree.query_nearest(points, return_distance=True, all_matches=False)
    away_m = np.full(len(points), np.inf)
    away_m[found] = distances_m
    labels = table["label"].to_numpy()
    near = np.flatnonzero(away_m <= snap_m)
    far = [
        f"{labels[i]}, {_distance(away_m[i])} away"
        for i in np.argsort(away_m, kind="stable")[len(near) :]
    ]
    if not len(near) and needed:
        raise InputError(
            f"{path}: no barrier is within {snap_m:g} m of a line. The nearest is {far[0]}. Check "
            "the file and its coordinate system, or raise --snap."
        )
    if far:
        text = f"Barriers over {snap_m:g} m (--snap) from any line were left out: {path.name}, {listing(far, 5)}"
        notes.append(warning(text))
    if not len(near):
        return []

    point, line = tree.query(points[near], "dwithin", distance=away_m[near] + _AS_NEAR_M)
    point = near[point]
    # At a junction several lines are as near. The barrier is just below it on a line that runs
    # through, or else it closes all that end there.
    at_top, ends_here = (
        shapely.distance(points[point], end) <= away_m[point] + _AS_NEAR_M
        for end in top_and_bottom(lines[line], backwards[line])
    )
    through = ~at_top & ~ends_here
    ending = np.bincount(point, ends_here, len(points)) * (
        np.bincount(point, through, len(points)) == 0
    )
    order = np.lexsort((shapely.distance(points[point], lines[line]), ~through, point))
    is_nearest = np.zeros(len(point), dtype=bool)
    is_nearest[order[np.unique(point[order], return_index=True)[1]]] = True
    just_below = (
        (np.bincount(point)[point] > 1) * _AS_NEAR_M / shapely.length(lines[line]).clip(_AS_NEAR_M)
    )
    chosen = np.where(ending[point] > 0, ends_here, is_nearest)
    point = point[chosen]
    line = line[chosen]
    shares = (share_up(lines[line], points[point], backwards[line]) - just_below[chosen]).clip(0)
    shares[ending[point] > 0] = 0

    text = f"Barriers snapped: {len(near):,}, by up to {away_m[near].max():,.0f} m"
    notes.append(Note(f"{text}. A line is cut where one stands"))
    if (ending > 1).any():
        text = "Barriers that stand right at a junction close every branch above it"
        notes.append(warning(f"{text}: {path.name}, {listing(labels[ending > 1], 5)}"))
    values = table["passability"].to_numpy()[point]
    return [
        Site(homes[i][0], homes[i][1], share, value)
        for i, share, value in zip(line.tolist(), shares.tolist(), values.tolist(), strict=True)
    ]


def _distance(metres: float) -> str:
    """Return a distance in words, for a message."""
    if metres == np.inf:
        return "half the world"
    if metres < 10_000:
        return f"{metres:,.0f} m"
    return f"{metres / 1000:,.0f} km"
