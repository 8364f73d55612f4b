"""`Linker`: finding which line drains into which, by a downstream field, node ids or geometry."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ammocoete.core.errors import Faults, listing
from ammocoete.core.notes import Note, places_of, warning, warning_at
from ammocoete.habitat.lines import (
    cut_lines,
    drawn_upstream,
    lower_ends,
    merge_parts,
    top_and_bottom,
)
from ammocoete.habitat.network import Network
from ammocoete.habitat.stream import ALSO_DOWNSTREAM, DEAD_END
from ammocoete.rivers import channel, reshape, topology
from ammocoete.rivers.attributes import Attributes
from ammocoete.rivers.directions import LineAttributes, ways_on
from ammocoete.rivers.headings import is_our_export
from ammocoete.rivers.layouts import AT_COAST, MINOR
from ammocoete.rivers.mouths import GAP_M, gaps
from ammocoete.rivers.options import ReadOptions
from ammocoete.tables.cells import NO_VALUE

_SAME_LINE_M = 0.1
_MOUTH_CODES = (*NO_VALUE, "0", "-1")


class LayerLines(NamedTuple):
    """A layer's lines as given, and in a local projection (`metric`). A plain table's are all None."""

    lines: np.ndarray
    crs: Any
    metric: np.ndarray

    def take(self, rows: np.ndarray) -> "LayerLines":
        return LayerLines(self.lines[rows], self.crs, self.metric[rows])


class Linker:
    """Works out one layer's links. Call `link` once, and then read `table` and `drawn`.

    Those can have more rows than the layer, since a line is cut where a channel leaves it part way.
    """

    def __init__(
        self,
        given: Attributes,
        drawn: LayerLines,
        options: ReadOptions,
        faults: Faults,
        notes: list[Note],
    ) -> None:
        self.given = given
        self.drawn = drawn
        self.options = options
        self.table = given.table.copy()
        self.faults = faults
        self.notes = notes
        count = len(self.table)
        self.downstream = np.full(count, -1)
        self.unlinked = np.ones(count, dtype=bool)
        self.declared = np.zeros(count, dtype=bool)  # a field says that it is a mouth
        self.leads_out = np.zeros(count, dtype=bool)  # a field names a line that is not here
        self.side_links: list[tuple[int, int]] = []
        self.turned, self.doubtful = np.zeros((2, count), dtype=bool)
        self.line = np.arange(count)  # the feature that each is a piece of
        self.twin_of = _twins(drawn.metric)

    def link(self) -> Network:
        """Return the network, using the best evidence that each line has."""
        links = self.given.links
        self._check_ids()
        if "key" in links:
            self._by_field(links)
        if "from_node" in links:
            self._by_nodes(links["from_node"].to_numpy(), links["to_node"].to_numpy())
        by_geometry = (self.unlinked & ~shapely.is_missing(self.drawn.lines)).any()
        if by_geometry:
            self._by_geometry()
        self._settle_twins()
        network = channel.without_loops(self.table, self.downstream, self.faults, self.notes)
        if not self.unlinked.all():
            network = self._with_gaps_joined(network)
            self._check_against_lines(network)
        self._note("Minor braids are side channels with no inflow", self._write_side_links())
        self._note(
            "Reversed lines were turned to flow with their neighbours", self.turned & self.unlinked
        )
        self._note(
            "Lines that were drawn upstream follow their links", self.turned & ~self.unlinked
        )
        text = "These lines seem reversed, or are separate mouths, and were taken as drawn"
        self._warn(text, self.doubtful)
        if by_geometry or self.turned.any():
            checks = np.select([self.turned, self.doubtful], ["turned", "doubtful"], "")
            self.table["direction_check"] = checks.astype(object)
        return network

    def _note(self, text: str, rows: np.ndarray) -> None:
        """Add a note that lists the segments that `rows` marks, if there are any."""
        if rows.any():
            ids = listing(self.table["segment"][rows])
            self.notes.append(Note(f"{text}: {ids}", int(rows.sum())))

    def _warn(self, what: str, rows: np.ndarray, cure: str = "") -> None:
        """Add a warning about the segments that `rows` marks, if there are any."""
        if rows.any():
            self.notes.append(warning_at(what, places_of(self.table["segment"][rows]), cure))

    def _check_ids(self) -> None:
        """Raise an `InputError` if a segment's id is blank, or is repeated within a stream."""
        # Tributaries have names of their own, so names scope the ids only where ids repeat.
        if self.table["segment"].duplicated().any() or (self.table["segment"] == "").any():
            scope = self.table.columns.intersection(["stream", "segment"])
            channel.link_by_id(self.table[scope], self.faults)
            self.faults.raise_any()

    def _by_field(self, links: pd.DataFrame) -> None:
        """Link the lines by the field that names the line below."""
        is_id = (links["key"] == self.table["segment"]).to_numpy()
        self.unlinked = (links["key"].isin(["", "0"]).to_numpy() & ~is_id).copy()
        keys = links["key"].mask(self.unlinked, "unlinked " + links.index.astype(str))
        scope = pd.DataFrame({"segment": keys, "downstream": links["to"]})
        if keys.duplicated().any() and "stream" in self.table:
            scope["stream"] = self.table["stream"]
        self.downstream = np.where(
            self.unlinked, -1, channel.link_by_id(scope, self.faults, open_ended=True)
        )
        ends = (self.downstream < 0) & ~self.unlinked
        self.declared = ends & links["to"].str.casefold().isin(_MOUTH_CODES).to_numpy()
        self.leads_out = ends & ~self.declared
        if self.leads_out.all() and len(links) > 1 and "downstream" in self.table:
            self.faults.add(
                "no value here is the id of a line. Check which field is mapped, or give --column "
                "downstream=none to link the lines by their geometry.",
                column="downstream",
            )
        self.faults.raise_any()
        if "also_to" in links and not keys.duplicated().any():
            minor = pd.Index(keys).get_indexer(links["also_to"].mask(links["also_to"] == "0", ""))
            self.side_links += [(i, minor[i]) for i in np.flatnonzero(minor >= 0).tolist()]

    def _by_nodes(self, from_node: np.ndarray, to_node: np.ndarray) -> None:
        """Link the remaining lines by their from-nodes and to-nodes."""
        rows = np.flatnonzero((from_node != "") & (to_node != "") & (self.twin_of < 0))
        if not len(rows):
            return
        start, end = np.split(pd.factorize(np.append(from_node[rows], to_node[rows]))[0], 2)
        onward = ways_on(start, end)
        links, _ = topology.link_nodes(
            start,
            end,
            onward,
            merge_parts(self.drawn.metric[rows]),
            self._line_attributes().take(rows),
        )
        wanted = self.unlinked[rows]
        self._adopt(links, rows, wanted, np.ones(len(rows), dtype=bool))
        self.unlinked[rows] = False
        self.unlinked &= (self.twin_of < 0) | ("key" in self.given.links)
        self.doubtful[:] = False  # a node's id leaves no doubt of which way a line runs
        if wanted.any():
            self.notes.append(Note("Links were found from the lines' from-nodes and to-nodes"))

    def _by_geometry(self) -> None:
        """Link the remaining lines by where their ends meet."""
        self._check_parts()
        usable = ~shapely.is_missing(self.drawn.lines) & (self.twin_of < 0)
        pieces = None
        if self.unlinked.all():
            pieces = self._cut_at_forks(usable)
        rows = np.flatnonzero(~shapely.is_missing(self.drawn.lines) & (self.twin_of < 0))
        named = self.table["segment"].isin(self.options.mouths).to_numpy()[self.line]
        if pieces:
            named = named & (pieces[1] == 0)
        trusted = self.given.layout.drawn_downstream or self.options.reverse or named.any()
        links = topology.link_lines(
            self.drawn.metric[rows],
            self._line_attributes().take(rows),
            self.options.join_m,
            np.flatnonzero(named[rows]),
            may_be_reversed=not trusted,
        )
        wanted = self.unlinked[rows]
        self._adopt(links, rows, wanted, wanted)
        if pieces:
            self._divide_table(*pieces)
        self.notes.append(Note("Links were found from the geometry", int(wanted.sum())))
        if links.turned.mean() > 0.5 and len(rows) > 2 and not named.any():
            text = "Most lines seem drawn upstream, and were turned. If the mouth is then wrong, name it with --mouth"
            self.notes.append(warning(text))

    def _adopt(
        self, links: topology.Links, rows: np.ndarray, wanted: np.ndarray, forks: np.ndarray
    ) -> None:
        """Record the `wanted` ones of `links`, which index into `rows`, and the side links of `forks`."""
        below = np.where(links.downstream < 0, -1, rows[links.downstream])
        self.downstream[rows[wanted]] = below[wanted]
        self.turned[rows[wanted]] = links.turned[wanted]
        self.doubtful[rows[wanted]] = links.doubtful[wanted]
        others = np.flatnonzero((below >= 0) & (below != self.downstream[rows]))
        ways = [
            *links.side_links,
            *zip(others.tolist(), links.downstream[others].tolist(), strict=True),
        ]
        self.side_links += [(rows[i], rows[j]) for i, j in ways if forks[i] or forks[j]]

    def _line_attributes(self) -> LineAttributes:
        """Return what is known of each line that helps to choose at a fork."""
        table = self.table
        minor = (
            self.given.marked(MINOR) | self.given.marked("canal") | self.given.marked("pipeline")
        )
        sizes = table.reindex(columns=["discharge_m3s", "drainage_km2"]).to_numpy(dtype=float)
        size = sizes[:, int(np.isnan(sizes[:, 0]).all())]
        if "stream" in table:
            names = table["stream"].to_numpy()
        else:
            names = np.full(len(table), "")
        drawn_m = shapely.length(self.drawn.metric)
        length_m = np.where(np.isnan(drawn_m), table["length_m"].to_numpy()[self.line], drawn_m)
        return LineAttributes(
            self.line, names[self.line], minor[self.line], size[self.line], length_m
        )

    def _check_parts(self) -> None:
        """Raise an `InputError` for any multipart line whose parts are not one channel."""
        joined = merge_parts(self.drawn.metric)
        pieced = self.unlinked & (shapely.get_num_geometries(joined) > 1)
        self.faults.add_rows(
            "this feature's parts do not form one channel. Split multipart lines in your GIS, or "
            "name the layer's ids and links with --column segment=FIELD --column downstream=FIELD.",
            self.table.index[
                [i for i in np.flatnonzero(pieced) if not topology.is_one_channel(joined[i])]
            ],
        )
        self.faults.raise_any()
        self._note("Lines with gaps are taken as unbroken", pieced)

    def _cut_at_forks(self, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Cut lines where a channel leaves them, and return `reshape.pieces_of` the cuts, or None.

        The table is divided later, since the pieces' ids depend on which way the water runs.
        """
        rows = np.flatnonzero(usable)
        forks = topology.forks_part_way(self.drawn.metric[rows], self.options.join_m)
        if not forks:
            return None
        cuts = {int(rows[i]): shares for i, shares in forks.items()}
        self._note("Lines were cut where a channel leaves them", np.isin(self.line, list(cuts)))
        parent, place, share = reshape.pieces_of(cuts, len(usable))
        as_drawn = np.zeros(len(usable), dtype=bool)
        (lines, crs, metric) = self.drawn
        self.drawn = LayerLines(
            cut_lines(lines, crs, cuts, as_drawn), crs, cut_lines(metric, None, cuts, as_drawn)
        )
        self.twin_of = np.where(self.twin_of < 0, -1, np.searchsorted(parent, self.twin_of))[parent]
        self.line = parent
        self.downstream = self.downstream[parent]
        self.unlinked = self.unlinked[parent]
        self.declared, self.leads_out, self.turned, self.doubtful = np.zeros(
            (4, len(parent)), dtype=bool
        )
        return parent, place, share

    def _divide_table(self, parent: np.ndarray, place: np.ndarray, share: np.ndarray) -> None:
        """Give the table a row for each piece of a line that was cut."""
        all_turned = np.bincount(parent, ~self.turned) == 0
        place = np.where(all_turned[parent], np.bincount(parent)[parent] - 1 - place, place)
        whole = {name: values.to_numpy() for name, values in self.table.items()}
        self.table = pd.DataFrame(reshape.divide_columns(whole, parent, place, share))
        self.given = self.given.take(parent)

    def _settle_twins(self) -> None:
        """Give no length to a line that repeats another.

        It would count its habitat twice, and be a way round a barrier on the first.
        """
        twins = self.twin_of >= 0
        if "key" in self.given.links:
            counted = twins & (self.table["length_m"] > 0).to_numpy()
            self._warn("These lines repeat others exactly, and their habitat counts twice", counted)
        elif twins.any():
            self._note("Lines that repeat others exactly are given no length", twins)
            self.downstream[twins] = self.twin_of[twins]
            self.table.loc[twins, "length_m"] = 0.0
            if "passability" in self.table:
                passability = self.table["passability"].to_numpy(copy=True)
                np.fmin.at(passability, self.twin_of[twins], passability[twins])
                self.table["passability"] = np.where(twins, 1.0, passability)

    def _with_gaps_joined(self, network: Network) -> Network:
        """Return the network with each loose end joined to any other river within `join_m`."""
        lines = self.drawn.metric
        is_end = self.downstream < 0
        loose = is_end & ~(
            self.declared | self.unlinked | shapely.is_missing(lines) | self.given.marked(AT_COAST)
        )
        if DEAD_END in self.table:  # as where a loop was broken
            loose &= (self.table[DEAD_END] != 1).to_numpy()
        if is_end.sum() < 2 or not loose.any():
            return network
        bottoms = lower_ends(lines, network)
        mouth_of = network.first_at_or_below(is_end)
        joined = np.zeros(len(lines), dtype=bool)
        for end, near, _ in gaps(
            lines, bottoms, network, np.flatnonzero(loose), self.options.join_m, 0
        ):
            mouth = mouth_of[near]
            while joined[mouth]:
                mouth = mouth_of[self.downstream[mouth]]
            if mouth != end:
                self.downstream[end] = near
                joined[end] = True
        self._note("Lines whose links lead nowhere were joined to the line that they reach", joined)
        return Network(self.downstream)

    def _check_against_lines(self, network: Network) -> None:
        """Warn where the given links disagree with the drawing, and add any forks that only it shows."""
        lines = merge_parts(self.drawn.metric)
        below = self.downstream
        apart_m = np.where((below >= 0) & ~self.unlinked, shapely.distance(lines, lines[below]), 0)
        what = f"These lines are over {GAP_M} m from the line that they are linked to"
        self._warn(what, apart_m > max(GAP_M, self.options.join_m), "Check the links")
        whole = (shapely.get_num_geometries(lines) == 1) & (self.twin_of < 0)
        if not whole.any():
            return
        backwards = drawn_upstream(lines, network)
        self.turned |= backwards & whole & ~self.unlinked & ~(apart_m > GAP_M)
        if "key" not in self.given.links and self.turned.mean() > 0.5:
            text = "The node ids run against the drawing of most lines, and were followed. Check the mouth on the map"
            self.notes.append(warning(f"{text}: --reverse swaps them"))
        if (
            "from_node" in self.given.links
            or ALSO_DOWNSTREAM in self.table
            or is_our_export(self.table.columns)
        ):
            return
        rows = np.flatnonzero(whole)
        tops, bottoms = top_and_bottom(lines[rows], backwards[rows])
        start, end = topology.nodes_of(
            tops, bottoms, shapely.length(lines[rows]), self.options.join_m
        )
        if "cut_from" not in self.table:
            flowing = np.where(backwards[rows], shapely.reverse(lines[rows]), lines[rows])
            forked = rows[list(topology.forks_part_way(flowing, self.options.join_m))]
            self._warn(
                "A channel leaves these lines part way, which their links cannot say, so it is no way round a barrier",
                np.isin(np.arange(len(lines)), forked),
                "Split them there, or give --column downstream=none",
            )
        within = network.take(rows).downstream
        for i, j in topology.side_links_of(within, ways_on(start, end), start == end):
            if below[rows[i]] < 0 or shapely.dwithin(
                bottoms[i], lines[below[rows[i]]], self.options.join_m
            ):
                self.side_links.append((rows[i], rows[j]))

    def _write_side_links(self) -> np.ndarray:
        """Write the side links in the table, and return a mask of the side channels with no other inflow."""
        links = sorted({(i, j) for i, j in self.side_links if j not in (i, self.downstream[i])})
        ids = self.table["segment"].to_numpy()
        fed = np.zeros(len(self.table), dtype=bool)
        if links and ALSO_DOWNSTREAM not in self.table:
            texts = np.full(len(ids), "", dtype=object)
            for i, j in links:
                texts[i] += f";{ids[j]}" if texts[i] else ids[j]
                fed[j] = True
            self.table[ALSO_DOWNSTREAM] = texts
        fed[self.downstream[self.downstream >= 0]] = False
        return fed


def _twins(lines: np.ndarray) -> np.ndarray:
    """Return, for each line, the index of an earlier line that it repeats in either direction, or -1."""
    shapes = pd.DataFrame(shapely.bounds(lines).round()).assign(
        length=shapely.length(lines).round()
    )
    code = shapes.groupby(list(shapes), dropna=False).ngroup().to_numpy()
    first = np.unique(code, return_index=True)[1][code]
    later = np.flatnonzero((first < np.arange(len(lines))) & (shapely.length(lines) > 0))
    twins = later[shapely.hausdorff_distance(lines[later], lines[first[later]]) < _SAME_LINE_M]
    twin_of = np.full(len(lines), -1)
    twin_of[twins] = first[twins]
    return twin_of
