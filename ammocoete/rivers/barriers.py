"""Placing an inventory's barriers on the streams."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ammocoete.core.errors import Faults, InputError, did_you_mean, listing
from ammocoete.core.notes import Note, caveat_note, warning, within
from ammocoete.habitat.stream import Stream
from ammocoete.report.gis import BARRIER_MOVED, BARRIER_NAME, BARRIER_PLACE
from ammocoete.rivers.inventories import Inventory, Site
from ammocoete.rivers.reshape import cut_at, pieces_of

SHORTEST_PIECE_M = 5  # a barrier is seldom located better (an assumption)


def add_barriers(
    streams: list[Stream], inventory: Inventory, path: Path, snap_m: float
) -> list[Stream]:
    """Return the streams with the inventory's barriers on them. A line is cut where one stands."""
    by_stream, notes = locate(streams, inventory, path, snap_m)
    given = inventory.table["passability"].to_numpy()
    placed = []
    share_a_place = False
    for stream, sites in zip(streams, by_stream, strict=True):
        stream, pieces = cut_for(stream, sites)
        passability = stream.column("passability", 1)
        np.multiply.at(passability, pieces, given[[site.row for site in sites]])
        record = _record_of(stream, sites, pieces, inventory)
        placed.append(
            replace(stream, columns={**stream.columns, "passability": passability, **record})
        )
        share_a_place |= len(set(pieces)) < len(pieces)
    if inventory.caveat:
        notes.append(
            caveat_note(
                f"The barriers of {path.name} are not real records: {inventory.caveat}", "note"
            )
        )
    if share_a_place:
        notes.append(
            warning(f"Some barriers of {path.name} share a place, and their passabilities multiply")
        )
    return [replace(s, notes=(*s.notes, *within(notes, s.places, s.name))) for s in placed]


def _record_of(
    stream: Stream, sites: list[Site], pieces: np.ndarray, inventory: Inventory
) -> dict[str, np.ndarray]:
    """Return the columns that say which barrier stands at each segment's lower end, and how far it was moved."""
    if not sites:
        return {}
    table = inventory.table
    labels = table["label"].to_numpy()
    if "name" in table:
        labels = np.where(table["name"] == "", labels, table["name"])
    names = np.full(len(stream), "", dtype=object)
    moved_m = np.full(len(stream), np.nan)
    for site, piece in zip(sites, pieces.tolist(), strict=True):
        names[piece] += ("; " if names[piece] else "") + labels[site.row]
        moved_m[piece] = np.fmax(moved_m[piece], site.moved_m)
    record = {BARRIER_NAME: names, BARRIER_MOVED: moved_m}
    if stream.lines is not None:
        ends = stream.lower_ends.iloc[pieces].to_crs("EPSG:4326")
        for name, degrees in zip(BARRIER_PLACE, (ends.x, ends.y), strict=True):
            record[name] = np.full(len(stream), np.nan)
            record[name][pieces] = degrees
    return record


def locate(
    streams: list[Stream], inventory: Inventory, path: Path, snap_m: float
) -> tuple[list[list[Site]], list[Note]]:
    """Return where the inventory's barriers stand in each stream, in order, and notes on finding them."""
    barriers = inventory.table
    notes = list(inventory.notes)
    is_listed = np.zeros(len(barriers), dtype=bool)
    if "segment" in barriers:
        is_listed = (barriers["segment"] != "").to_numpy()
    has_point = barriers.reindex(columns=["geometry"])["geometry"].notna().to_numpy()
    sites = []
    if is_listed.any():
        sites = _by_segment(barriers, np.flatnonzero(is_listed), streams, Faults(inventory.source))
    if len(mapped := np.flatnonzero(~is_listed & has_point)):
        from ammocoete.rivers.snapping import snap_barriers  # only points need the GIS libraries

        sites += snap_barriers(inventory, mapped, streams, snap_m, path, notes, needed=not sites)
    if (lost := ~is_listed & ~has_point).any():
        rows = listing(barriers["label"][lost])
        text = f"{inventory.what} with no segment and no single point were left out: {path.name}, {rows}"
        if not sites:
            raise InputError(f"{text}. That is all of them: fill in where they stand.")
        notes.append(warning(text))

    on_the_river = barriers.index[[site.row for site in sites]].unique()
    Faults("").raise_any(
        *(inventory.faults[row] for row in on_the_river if row in inventory.faults)
    )

    by_stream: list[list[Site]] = [[] for _ in streams]
    for site in sorted(sites):
        by_stream[site.stream].append(site)
    return by_stream, notes


def cut_for(stream: Stream, sites: list[Site]) -> tuple[Stream, np.ndarray]:
    """Return the stream cut at each of the sorted `sites`, and the piece at whose lower end each stands."""
    cuts: dict[int, list[float]] = {}
    ends = []
    for _, segment, share, *_ in sites:
        least = SHORTEST_PIECE_M / max(stream.columns["length_m"][segment], SHORTEST_PIECE_M)
        share = min(share, 1 - least)
        if share - cuts.get(segment, [0.0])[-1] >= least:
            cuts.setdefault(segment, []).append(share)
        ends.append((segment, len(cuts.get(segment, ()))))
    shares = {segment: np.array(own) for segment, own in cuts.items()}
    lowest = np.flatnonzero(pieces_of(shares, len(stream))[1] == 0)
    pieces = np.array([lowest[segment] + piece for segment, piece in ends], dtype=int)
    return cut_at(stream, shares), pieces


def _by_segment(
    barriers: pd.DataFrame, positions: np.ndarray, streams: list[Stream], faults: Faults
) -> list[Site]:
    """Return the sites of the barriers at these `positions`, which name their segment."""
    table = barriers.iloc[positions]
    sites = []
    homes_of = defaultdict(list)
    wanted = set(table["segment"])
    names = [stream.name.casefold() for stream in streams]
    for i, stream in enumerate(streams):
        for segment in wanted.intersection(stream.places):
            homes_of[segment].append(i)
    rows = table.reindex(columns=["stream", "segment"], fill_value="")
    for position, (row, named, segment) in zip(positions.tolist(), rows.itertuples(), strict=True):
        homes = [i for i in homes_of[segment] if named.casefold() in ("", names[i])]
        if len(homes) == 1:
            sites.append(Site(homes[0], streams[homes[0]].places[segment][0], 0.0, position))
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
