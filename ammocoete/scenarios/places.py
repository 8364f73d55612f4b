"""`Places`: finding where a record was made, from a segment's id, a reach's name or coordinates."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ammocoete.core.errors import did_you_mean, listing
from ammocoete.habitat.reaches import reach_names, segments_by_name
from ammocoete.habitat.stream import Stream
from ammocoete.tables.columns import squash


class Place(NamedTuple):
    """One segment of a stream, one of its reaches, or with neither the whole of it."""

    stream: str
    segment: str = ""
    reach: str = ""


class Places:
    """The places of some streams."""

    def __init__(self, streams: Mapping[str, Stream]) -> None:
        self.streams = streams

    @cached_property
    def _reaches(self) -> dict[str, dict[str, list[int]]]:
        return {name: segments_by_name(stream) for name, stream in self.streams.items()}

    def named(self, name: str, stream: str = "") -> list[Place]:
        """Return each segment that has this id, or else each reach that has this name.

        With no `stream`, it looks in all of them.
        """
        among = [stream] if stream else list(self.streams)
        segments = [Place(own, segment=name) for own in among if name in self.streams[own].places]
        return segments or [
            Place(own, reach=name) for own in among if squash(name) in self._reaches[own]
        ]

    def problem_with(self, name: str, stream: str = "") -> str:
        """Return why a name is not that of just one place, with the cure, or else ""."""
        found = self.named(name, stream)
        if len(found) > 1:
            return (
                f"{name!r} is in {listing(place.stream for place in found)}. Add a stream column."
            )
        if found:
            return ""
        among = [stream] if stream else list(self.streams)
        known = {str(reach) for own in among for reach in reach_names(self.streams[own])}
        hint = did_you_mean(name, sorted(known), 0.7)
        return f"{listing(among, 3)} has no such segment or reach as {name!r}.{hint} Correct it."

    def others_in_words(self, names: Iterable[str]) -> str:
        """Return a list of streams that are not among these, led by any that may be misspelt."""
        like = {name: get_close_matches(name, self.streams, 1, 0.8) for name in names}
        words = [f"{name} (or is it {own[0]}?)" for name, own in like.items() if own]
        return listing([*words, *(name for name, own in like.items() if not own)], 5)

    def segments_of(self, place: Place) -> np.ndarray:
        """Return the indices of a place's segments."""
        stream = self.streams[place.stream]
        if place.segment:
            return np.array(stream.places[place.segment])
        if place.reach:
            return np.array(self._reaches[place.stream][squash(place.reach)])
        return np.arange(len(stream))

    def lowest_segment(self, place: Place) -> str:
        """Return the id of the place's lowest segment."""
        stream = self.streams[place.stream]
        own = self.segments_of(place)
        return str(stream.ids[own[stream.network.rank[own].argmin()]])

    def nearest(
        self, longitude: np.ndarray, latitude: np.ndarray, among: Sequence[str], source: str
    ) -> list[tuple[Place, float]]:
        """Return the segment of these streams that is nearest to each point, and how many metres away."""
        from ammocoete.rivers.snapping import nearest_segments

        streams = [self.streams[name] for name in among]
        return [
            (Place(stream.name, segment=stream.ids[segment]), away_m)
            for stream, segment, away_m in nearest_segments(longitude, latitude, streams, source)
        ]
