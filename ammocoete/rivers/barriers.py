"""Placing an inventory's barriers on the streams."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ammocoete.core.errors import Faults, InputError, did_you_mean, listing
from ammocoete.core.notes import warning
from ammocoete.habitat.stream import Stream
from ammocoete.rivers.inventories import Inventory, Site
from ammocoete.rivers.reshape import cut_at, pieces_of

_SHORTEST_PIECE_M = 5  # a barrier is seldom located better (an assumption)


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
        from ammocoete.rivers.snapping import snap_barriers  # only points need the GIS libraries

        sites += snap_barriers(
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
    placed = replace(stream, columns={**stream.columns, "passability": passability})
    share_a_place = len(set(ends)) < len(ends)
    return placed, share_a_place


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
