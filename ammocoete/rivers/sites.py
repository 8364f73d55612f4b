"""Putting sites on a river: the places where a barrier could be built, repaired or removed."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note, warning
from ammocoete.habitat.stream import SITE_PLACE, UNCHANGED_PASSABILITY, Stream
from ammocoete.rivers.barriers import SHORTEST_PIECE_M, cut_for, locate
from ammocoete.rivers.inventories import Inventory, Site
from ammocoete.rivers.options import ReadOptions

_COLUMNS = ["label", "name", "cost", "passability", "passability_after"]


def _at_barriers_just_above(stream: Stream, sites: list[Site]) -> list[Site]:
    """Return the sites, with each that is at the very top of a segment moved to any barrier there.

    A point that a barrier has cut its line at can fall on either piece.
    """
    with_barrier = np.flatnonzero(stream.column("passability", 1) < 1)
    barrier_above = dict(zip(stream.network.downstream[with_barrier], with_barrier, strict=True))
    moved = []
    for site in sites:
        to_top_m = (1 - site.share_up) * stream.columns["length_m"][site.segment]
        if site.share_up and to_top_m < SHORTEST_PIECE_M and site.segment in barrier_above:
            site = site._replace(segment=int(barrier_above[site.segment]), share_up=0.0)
        moved.append(site)
    return moved


class Placing:
    """Puts an inventory's sites on the streams, and keeps a table of where each went."""

    def __init__(self, inventory: Inventory, path: Path, options: ReadOptions) -> None:
        self.notes: list[Note] = []
        self._inventory = inventory
        self._given = inventory.table.reindex(columns=_COLUMNS).reset_index(drop=True)
        self._given["name"] = self._given["name"].astype(object).fillna("")
        self._path = path
        self._snap_m = options.snap_m
        self._tables: list[pd.DataFrame] = []
        self._places = 0  # so far, in all the streams

    def place(self, streams: list[Stream]) -> list[Stream]:
        """Return the streams, cut at their sites and with the passability of those today."""
        by_stream, self.notes = locate(streams, self._inventory, self._path, self._snap_m)
        placed = [
            self._with_sites(stream, sites) if sites else stream
            for stream, sites in zip(streams, by_stream, strict=True)
        ]
        if caveat := self._inventory.caveat:  # so that it shows wherever the streams' own does
            return [replace(s, caveat=f"{s.caveat}. {caveat}".removeprefix(". ")) for s in placed]
        return placed

    def _with_sites(self, stream: Stream, sites: list[Site]) -> Stream:
        """Return one stream with its sites. Their passability replaces any that it had there."""
        sites = sorted(_at_barriers_just_above(stream, self._at_known_barriers(stream, sites)))
        stream, pieces = cut_for(stream, sites)
        table = self._given.iloc[[site.row for site in sites]].rename_axis("site").reset_index()
        passability = stream.column("passability", 1)
        known = passability[pieces]
        is_first = ~pd.Index(pieces).duplicated()
        is_blank_here = table["passability"].isna().groupby(pieces).transform("all").to_numpy()
        from_river = pd.Series(np.where(is_first & is_blank_here, known, 1.0))
        table["passability"] = table["passability"].fillna(from_river)
        today = table["passability"].to_numpy()

        is_same_dam = self._is_near_a_barrier(stream, pieces)
        passability[pieces] = 1
        np.multiply.at(passability, pieces, today)
        table["is_contradicted"] = (known < 1) & ~np.isclose(known, passability[pieces])
        table["may_be_twice"] = is_same_dam & (known == 1)
        table["place"] = self._places + pieces
        self._tables.append(table)

        unchanged = np.ones(len(stream))
        np.multiply.at(unchanged, pieces, np.where(table["cost"].isna(), today, 1))
        columns = {
            "passability": passability,
            SITE_PLACE: self._places + np.arange(len(stream)),
            UNCHANGED_PASSABILITY: unchanged,
        }
        self._places += len(stream)
        return replace(stream, columns={**stream.columns, **columns})

    def _at_known_barriers(self, stream: Stream, sites: list[Site]) -> list[Site]:
        """Return the sites, with each that names a line moved to the barrier on it, unless it is open."""
        if "segment" not in self._inventory.table:
            return sites
        named = self._inventory.table["segment"].to_numpy()
        is_open = self._given["passability"].to_numpy() == 1
        passability = stream.column("passability", 1)
        moved = []
        for site in sites:
            line = [] if is_open[site.row] else stream.places.get(named[site.row], [])
            with_barrier = [piece for piece in line if passability[piece] < 1]
            moved.append(site._replace(segment=with_barrier[0]) if with_barrier else site)
        return moved

    def _is_near_a_barrier(self, stream: Stream, pieces: np.ndarray) -> np.ndarray:
        """Return a mask of the `pieces` that have a barrier at the next one up or down, a short way off."""
        has_barrier = stream.column("passability", 1) < 1
        is_short = stream.columns["length_m"] <= self._snap_m
        below = stream.network.downstream
        just_below = (has_barrier & is_short)[below] & (below >= 0)
        just_above = is_short & np.isin(np.arange(len(stream)), below[has_barrier])
        return (just_below | just_above)[pieces]

    def open_to_choice(self, streams: Iterable[Stream]) -> pd.DataFrame:
        """Return the sites that a plan can change in these pruned streams, and add notes on the others."""
        table = pd.concat(self._tables, ignore_index=True).sort_values("site", kind="stable")
        by_default = (table["passability"] == 1).map({True: 0.0, False: 1.0})
        table["passability_after"] = table["passability_after"].fillna(by_default)
        places = np.concatenate([stream.column(SITE_PLACE) for stream in streams])
        has_cost = table["cost"].notna()
        is_kept = table["place"].isin(places)
        changes = table["passability_after"] != table["passability"]

        warnings = {
            "have another passability than the river's own barrier there, and replace it": table[
                "is_contradicted"
            ],
            "are close to another barrier, which stays. If it is the same one, give it once": table[
                "may_be_twice"
            ],
            "share a place, so they are taken as barriers in a row, whose passabilities multiply. "
            "To weigh two ways of changing one barrier, give one at a time": table[
                "place"
            ].duplicated(keep=False),
            "are outside the part of the river that was kept": has_cost & ~is_kept,
            "would change nothing, as their passability is the same after": has_cost & ~changes,
        }
        for text, rows in warnings.items():
            if rows.any():
                self.notes.append(warning(self._about(table[rows], text)))
        if not has_cost.all():
            self.notes.append(
                Note(self._about(table[~has_cost], "have no cost, and stay as they are"))
            )
        if not (has_cost & is_kept & changes).any():
            reasons = [note for note in self.notes if note.startswith("These sites")]
            raise InputError(f"{self._path}: no site is left to choose. {'. '.join(reasons)}.")
        return table.loc[has_cost & is_kept, ["site", "place", *_COLUMNS]]

    def _about(self, rows: pd.DataFrame, text: str) -> str:
        """Return a sentence about some of the sites."""
        return f"These sites of {self._path.name} ({listing(rows['label'].unique(), 5)}) {text}"
