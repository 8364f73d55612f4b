"""How far spawners can get: their best route past barriers to each segment."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ammocoete.core.errors import listing
from ammocoete.habitat.network import Network
from ammocoete.habitat.stream import ALSO_DOWNSTREAM, DEAD_END, Passage, Stream

_LEAST_COST = 1e-300  # a sparse graph takes a cost of 0 as no link


class Access(NamedTuple):
    """What barriers mean for each segment of a stream."""

    passability: np.ndarray
    share: np.ndarray  # of the spawners that make for each segment, those that get there
    ways_up: Network  # the segment that they come to each one from
    detour: np.ndarray  # where that way is better than the main channel

    def detours_rejoin(self, network: Network) -> np.ndarray:
        """Return a mask of the segments at which a detour comes back into the main `network`."""
        by_side = (self.ways_up.downstream != network.downstream) | (network.downstream < 0)
        return self.detour & by_side


def access_to(stream: Stream, barriers: Mapping[str, float]) -> Access:
    """Return spawners' access to each segment, with the stream's own barriers changed by `barriers`."""
    count = len(stream)
    by_node = passabilities(stream, barriers)
    passability = by_node[:count]
    network = stream.network
    by_main = network.product_from_mouth(passability * _has_way_in(stream))
    if (by_main == 1).all() or not (stream.side_ways or stream.beside):
        return Access(passability, by_main, network, np.zeros(count, dtype=bool))

    best, came_by = _best_routes(links_of(stream), by_node)
    best = best[:count]
    came_by = np.where(came_by < count, came_by, -1)[:count]
    detour = best > by_main * (1 + 1e-9)
    ways_up = np.where(detour, came_by, network.downstream)
    return Access(passability, np.where(detour, best, by_main), Network(ways_up), detour)


def passabilities(stream: Stream, barriers: Mapping[str, float]) -> np.ndarray:
    """Return the passability of each of the stream's segments, and then of each passage beside it."""
    passability = stream.column("passability", 1)
    beside = np.array([passage.passability for passage in stream.beside])
    here = [s for s in barriers if s in stream.places or s not in stream.places_beside]
    for segment, places in zip(here, stream.locate(here, "barriers"), strict=True):
        _set_barrier(passability, places, barriers[segment])
    for segment in barriers.keys() - set(here):
        _set_barrier(beside, stream.places_beside[segment], barriers[segment])
    return np.append(passability, beside)


def links_of(stream: Stream) -> np.ndarray:
    """Return a row for each link that spawners can come up: its upper node, and its lower.

    The nodes are the stream's segments, then the passages beside it, and last the lake.
    """
    lake = len(stream) + len(stream.beside)
    below = stream.network.downstream
    linked = np.flatnonzero(_has_way_in(stream))
    main_links = np.column_stack([linked, np.where(below < 0, lake, below)[linked]])
    return np.vstack([main_links, np.array(_side_links(stream), int).reshape(-1, 2)])


def _has_way_in(stream: Stream) -> np.ndarray:
    """Return a mask of all segments but a dead end."""
    return (stream.network.downstream >= 0) | (stream.column(DEAD_END, 0) != 1)


def _best_routes(links: np.ndarray, passability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the greatest share of spawners that can reach each node, and the node that they come by.

    Each row of `links` is an upper and a lower node. The lake is the node after the last
    `passability`. Passabilities multiply along a route, so the best is the shortest in their logs.
    """
    lake = len(passability)
    upper, lower = np.unique(links, axis=0).astype(np.int32).T
    is_open = passability[upper] > 0
    upper = upper[is_open]
    lower = lower[is_open]
    costs = _LEAST_COST - np.log(passability[upper])
    graph = sparse.csr_array((costs, (lower, upper)), (lake + 1, lake + 1))
    cost, came_by = csgraph.dijkstra(graph, indices=lake, return_predecessors=True)
    return np.exp(-cost), came_by


def _set_barrier(passability: np.ndarray, pieces: list[int], value: float) -> None:
    """Give a line one barrier: on the piece that had one, or else on its lowest piece."""
    site = next((piece for piece in pieces if passability[piece] < 1), pieces[0])
    passability[pieces] = 1
    passability[site] = value


def _side_links(stream: Stream) -> list[tuple[int, int]]:
    """Return those of `links_of` that are not main ones."""
    count = len(stream)
    lake = len(stream) + len(stream.beside)
    ways = stream.side_ways | {count + i: p.leads_to for i, p in enumerate(stream.beside)}
    links = [(count + i, lake) for i, passage in enumerate(stream.beside) if passage.is_mouth]
    for upper, ids in ways.items():
        for segment in ids:
            if segment in stream.places:
                links.append((upper, stream.places[segment][-1]))
            elif segment in stream.places_beside:
                links.append((upper, count + stream.places_beside[segment][-1]))
    return links


def with_ways_in(streams: Sequence[Stream]) -> list[Stream]:
    """Return a layer's streams, each with the parts of the others through which spawners can enter it."""
    if not any(ALSO_DOWNSTREAM in stream.columns for stream in streams):
        return list(streams)
    home = {segment: stream for stream in streams for segment in stream.places}
    return [_with_ways_in(stream, home) for stream in streams]


def _with_ways_in(stream: Stream, home: Mapping[str, Stream]) -> Stream:
    """Return the stream with its passages through other streams. `home` gives each id's stream."""
    ways = [segment for ids in stream.side_ways.values() for segment in ids]
    away = [s for s in ways if s not in stream.places and s not in stream.places_beside]
    if lost := [segment for segment in away if segment not in home]:
        text = f"{ALSO_DOWNSTREAM} names {listing(lost)}, not found here. That way round a barrier is left out"
        stream = stream.with_note(text, len(lost), "warning")
    found = passages_from(away, home, stream)
    if found:
        return replace(stream, beside=(*stream.beside, *found))
    return stream


def passages_from(ids: Iterable[str], home: Mapping[str, Stream], own: Stream) -> list[Passage]:
    """Return the segments `ids` and all below them as passages, lowest first, without those of `own`."""
    waiting = list(ids)
    seen: set[str] = set()
    found = []
    while waiting:
        segment = waiting.pop()
        if segment in own.places or segment not in home:
            continue
        other = home[segment]
        place = other.places[segment][-1]
        if other.ids[place] in seen:
            continue
        seen.add(other.ids[place])
        below = other.network.downstream[place]
        columns = other.columns
        leads_to = other.side_ways.get(place, ())
        if below >= 0:
            leads_to = (other.ids[below], *leads_to)
        if "passability" in columns:
            passability = columns["passability"][place]
        else:
            passability = 1.0
        passage = Passage(
            other.ids[place],
            columns.get("cut_from", other.ids)[place],
            float(np.nan_to_num(passability, nan=1.0)),
            leads_to,
            bool(below < 0 and not (DEAD_END in columns and columns[DEAD_END][place] == 1)),
        )
        found.append((other.network.rank[place], passage))
        waiting += leads_to
    return [passage for _, passage in sorted(found)]
