"""`Sites`: the places where a plan can change a passability, and what each change costs.

A plan is a mask of the sites that it chooses.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ammocoete.core.errors import InputError
from ammocoete.habitat.mapping import Habitat
from ammocoete.habitat.stream import SITE_PLACE, UNCHANGED_PASSABILITY, Stream
from ammocoete.report.gis import BARRIER_NAME

_COLUMNS = ["stream", "segment", "name", "cost", "passability", "passability_after"]


class Place(NamedTuple):
    """The lower end of a segment that has sites. Their passabilities multiply."""

    sites: list[int]
    unchanged: float  # the passability of whatever else stands there


@dataclass(frozen=True, eq=False)
class Sites:
    """Every stream's sites.

    Attributes:
        table: A row for each site: its `stream`, `segment`, `name`, `cost`, `passability` and
            `passability_after`.
        places: For each stream, its places by segment. They include any in other streams that
            its spawners can come up through.
    """

    table: pd.DataFrame
    places: Sequence[Mapping[str, Place]]

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def cost(self) -> np.ndarray:
        return self.table["cost"].to_numpy(float)

    @cached_property
    def before(self) -> np.ndarray:
        return self.table["passability"].to_numpy(float)

    @cached_property
    def after(self) -> np.ndarray:
        return self.table["passability_after"].to_numpy(float)

    @cached_property
    def _segments(self) -> list[dict[int, list[str]]]:
        """For each stream, the segments of each site that bears on it."""
        by_stream: list[dict[int, list[str]]] = [{} for _ in self.places]
        for segments, places in zip(by_stream, self.places, strict=True):
            for segment, place in places.items():
                for site in place.sites:
                    segments.setdefault(site, []).append(segment)
        return by_stream

    def barriers(self, stream: int, plan: np.ndarray) -> dict[str, float]:
        """Return the passabilities that a plan changes in one stream, as the parameter `barriers`."""
        changed = {}
        for site in np.flatnonzero(plan).tolist():
            for segment in self._segments[stream].get(site, ()):
                sites, unchanged = self.places[stream][segment]
                own = np.where(plan[sites], self.after[sites], self.before[sites])
                changed[segment] = unchanged * float(own.prod())
        return changed


def at_every_segment(habitats: Sequence[Habitat], *, removes: bool) -> Sites:
    """Return a site for a tight barrier, at a cost of 1, at the lower end of each segment.

    If it `removes`, a site that has a barrier today is for taking that out instead.
    """
    tables = [
        pd.DataFrame(
            {
                "stream": habitat.stream.name,
                "segment": habitat.stream.ids,
                "name": _names(habitat.stream),
                "cost": 1.0,
                "passability": habitat.columns["passability"],
                "passability_after": (removes & (habitat.columns["passability"] < 1)).astype(float),
                "unchanged": 1.0,
            }
        )
        for habitat in habitats
    ]
    table = pd.concat(tables, ignore_index=True)
    return _sites_of(table.assign(site=table.index), habitats)


def _names(stream: Stream) -> np.ndarray:
    """Return the name of any barrier at each segment's lower end, or else that of its reach."""
    barriers = pd.Series(stream.columns.get(BARRIER_NAME, np.full(len(stream), ""))).fillna("")
    return np.where(barriers == "", stream.detail("name"), barriers)


def as_listed(listed: pd.DataFrame, habitats: Sequence[Habitat]) -> Sites:
    """Return the sites that `read_with_sites` listed. One with no name takes its reach's."""
    segments = [
        pd.DataFrame(
            {
                "place": habitat.stream.column(SITE_PLACE),
                "stream": habitat.stream.name,
                "segment": habitat.stream.ids,
                "reach": habitat.stream.detail("name"),
                "unchanged": habitat.stream.column(UNCHANGED_PASSABILITY),
                "as_read": habitat.stream.column("passability", 1),
                "in_force": habitat.columns["passability"],
            }
        )
        for habitat in habitats
    ]
    table = listed.astype({"place": float}).merge(pd.concat(segments), on="place")
    if faults := [
        f"The parameter barriers changes the passability of segment {row.segment} of {row.stream}, "
        f"where the site of {row.label} stands. Give it among the sites alone."
        for row in table[table["as_read"] != table["in_force"]].itertuples()
    ]:
        raise InputError(*faults)
    table["name"] = table["name"].where(table["name"] != "", table["reach"])
    table["site"] = pd.factorize(table["site"])[0]
    return _sites_of(table, habitats)


def _sites_of(table: pd.DataFrame, habitats: Sequence[Habitat]) -> Sites:
    """Return the sites of a table that has a row for each `site`, from 0, at each of its segments."""
    by_stream: dict[str, dict[str, Place]] = {habitat.stream.name: {} for habitat in habitats}
    rows = table[["stream", "segment", "site", "unchanged"]].itertuples(index=False)
    for stream, segment, site, unchanged in rows:
        by_stream[stream].setdefault(segment, Place([], unchanged)).sites.append(site)

    anywhere = {segment: place for own in by_stream.values() for segment, place in own.items()}
    for habitat in habitats:
        for passage in habitat.stream.beside:
            if passage.segment in anywhere:
                by_stream[habitat.stream.name][passage.segment] = anywhere[passage.segment]
    one_each = table.drop_duplicates("site").sort_values("site")
    return Sites(one_each[_COLUMNS].reset_index(drop=True), list(by_stream.values()))
