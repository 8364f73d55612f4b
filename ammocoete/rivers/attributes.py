"""Reading a GIS layer's fields as a channel table, with its links and its kinds of water."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ammocoete.core.errors import Faults, listing
from ammocoete.core.notes import Note, places_of, warning, warning_at
from ammocoete.habitat import kinds
from ammocoete.habitat.columns import (
    CHANNEL_COLUMNS,
    DETAILS_AS_TEXT,
    RARER_COLUMNS,
    SIZE_COLUMNS,
    check_percentages,
    temperature_if_mapped,
)
from ammocoete.habitat.stream import ROW_NUMBER
from ammocoete.habitat.temperature import TEMPERATURE
from ammocoete.rivers import headings
from ammocoete.rivers.fields import Fields, layout_of, table_in
from ammocoete.rivers.layouts import (
    AGAINST,
    FROM_NODE,
    MINOR,
    TO_NODE,
    UNKNOWN,
    USUAL_LINKS,
    Layout,
)
from ammocoete.rivers.marks import Marked, published_marks, users_marks
from ammocoete.rivers.options import ReadOptions
from ammocoete.rivers.unread import unread_kind_warnings, unread_size_warnings
from ammocoete.tables.cells import as_text
from ammocoete.tables.columns import Column, spellings_of, squash
from ammocoete.tables.conform import conform
from ammocoete.tables.headers import apply_renames
from ammocoete.tables.inputs import log_column, log_file
from ammocoete.tables.table import RawTable

if TYPE_CHECKING:  # a table is read without loading the GIS libraries
    from ammocoete.rivers.layers import Layer

_MISSING_CODES = (-999, -9998, -9999, "-999", "-9998", "-9999")
# In a layer, length can be measured.
_COLUMNS = tuple(replace(c, required=False, blank=True) for c in CHANNEL_COLUMNS)
_COLUMNS = tuple(replace(c, minimum=None) if c.name == "slope" else c for c in _COLUMNS)
_COLUMNS += DETAILS_AS_TEXT + RARER_COLUMNS
_OURS = spellings_of(_COLUMNS)
_NODES = {"from_node": FROM_NODE, "to_node": TO_NODE}
_LIKE_A_LINK = re.compile(
    r"(next|down|dn|ds|to|flowsto|drainsto)+(stream)?(id|seg\w*|reach\w*|link\w*|comid|hydro\w*)?"
)


class Attributes(NamedTuple):
    """A layer's fields once they are read, with a row for each line."""

    table: pd.DataFrame
    layout: Layout
    marks: pd.DataFrame  # a column of yes and no for each way of marking a line
    # Whichever it has of `key`, `to`, `also_to`, `from_node` and `to_node`, as text.
    links: pd.DataFrame

    def take(self, rows: np.ndarray) -> Attributes:
        return Attributes(
            self.table.iloc[rows], self.layout, self.marks.iloc[rows], self.links.iloc[rows]
        )

    def marked(self, kind: str) -> np.ndarray:
        """Return a mask of the lines that are marked as this kind."""
        if kind in self.marks:
            return self.marks[kind].to_numpy()
        return np.zeros(len(self.marks), dtype=bool)


def has_published_links(raw: RawTable, options: ReadOptions) -> bool:
    """Return whether a table is a GIS layer's attributes or our own results, and not a hand-typed table."""
    fields = Fields(raw)
    if all(fields.has(names) or ours in options.river_names for ours, names in _NODES.items()):
        return True
    return (
        headings.is_our_export(raw.headers) or _link_fields(fields, layout_of(fields)) is not None
    )


def unread_links(headers: Sequence[str], instead: str) -> list[Note]:
    """Return a warning if one of these unused headers looks as if it holds the links."""
    likely = [h for h in headers if len(squash(h)) > 2 and _LIKE_A_LINK.fullmatch(squash(h))]
    text = f"{instead}, though {listing(likely)} may say what drains where. If so, give "
    if likely:
        return [warning(f"{text}--column downstream={likely[0]} --column segment=FIELD")]
    return []


def read_attributes(
    raw: RawTable,
    options: ReadOptions,
    layers: Sequence[Layer],
    faults: Faults,
    notes: list[Note],
    *,
    drawn: bool,
) -> Attributes:
    """Read a layer's fields by its published layout, and then by our own names and `--column`."""
    fields = Fields(raw.with_cells(_tidy(raw.cells)))
    layout = layout_of(fields)
    fields = fields.joined(layout, layers)
    log_file(raw.source, fields.frame.columns)
    if layout is not UNKNOWN:
        plus = layout.name == "NHD" and fields.has("Hydroseq")
        notes.append(Note(f"Read as {'NHDPlus V2' if plus else layout.name}"))
    lakes_given = bool(options.lakes or "lake" in options.river_names)
    marked, told, doubt = published_marks(fields, layout, layers, lakes_given)
    published = _published(fields, layout, marked)
    own, unread, unused = _own(fields, layout, options, faults, notes)
    _clear_negative_slopes(own, faults, notes)
    table = published.drop(columns=[*own.columns, *unread], errors="ignore").join(own)
    faults.raise_any()

    kinds.check_kinds(table, faults)
    if "lake" in own or "lake" in unread:
        marked["lake"][:] = False
    for kind, rows in kinds.kinds_in(table, len(table)).items():
        marked[kind] |= rows
    told |= users_marks(marked, fields.frame, options.mark, faults.source)
    if "lake" in own or options.lakes:
        told.add("lake")
    if told & kinds.KINDS.keys() or kinds.COLUMN in table:
        table = table.assign(**kinds.as_columns(marked))
    if not {"downstream", "width_m"} <= set(own):  # a surveyed channel needs no marks
        notes += _notes_on_unmarked(layout, told)

    if not headings.is_our_export(fields.frame.columns):
        spare = fields.frame[[header for header in unused if header in fields.frame]]
        notes += unread_size_warnings(table.assign(**dict.fromkeys(unread, 0)), spare)
        if layout is UNKNOWN:
            notes += unread_kind_warnings(spare, told)

    # A layer names each line, under either heading. The name at its mouth is then the stream's.
    if named := [heading for heading in ("stream", "name") if heading in table]:
        table = table.assign(stream=table[named[0]], name=table[named[-1]])
    links = _links(fields, layout, own, options, marked, layers, faults)
    if drawn and "downstream" not in own:
        links = _without_unusable(links, layout, notes)
    if "downstream" in unread:
        links = links[[]]
    elif links.columns.empty:
        notes += unread_links(unused, "Links were found from the geometry")
    _number_lines(table, links, "segment" in own)
    if doubt:
        notes.append(warning_at(doubt.what, places_of(table["segment"][doubt.rows]), doubt.cure))
    for name in table.columns.intersection(SIZE_COLUMNS):
        faults.add_rows(
            "a size cannot be negative. Correct it, or clear it.",
            table.index[table[name] < 0],
            name,
        )
    check_percentages(table, faults)
    return Attributes(table, layout, pd.DataFrame(marked, index=table.index), links)


def _tidy(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the fields as text or numbers.

    Their names differ by more than case, as GIS formats need.
    """
    tidy: dict[str, pd.Series] = {}
    seen = set()
    for place, header in enumerate(cells.columns):
        values = cells.iloc[:, place]
        name = str(header).lstrip("_") or "field"
        while name.casefold() in seen and squash(name) not in _OURS:
            name += "_2"
        if name in tidy:
            name += "_2"
        seen.add(name.casefold())
        if values.dtype.kind in "biuf":
            tidy[name] = values
        else:
            tidy[name] = values.map(as_text).astype(object)
    return pd.DataFrame(tidy, index=cells.index)


def _published(fields: Fields, layout: Layout, marked: Marked) -> pd.DataFrame:
    """Return the channel columns that a published layout gives, in our units."""
    table = pd.DataFrame(index=fields.frame.index)
    for ours, names in {"segment": layout.id, "name": layout.names}.items():
        if fields.has(names):
            table[ours] = fields.texts(names)
            log_column(
                fields.raw.source, fields.headers(names)[0], Column(ours, "text"), table[ours]
            )
    for ours, (names, factor) in layout.numbers.items():
        table[ours] = fields.numbers(names) * factor
    if layout.minor_drainage:
        table.loc[marked[MINOR], "drainage_km2"] = fields.numbers(layout.minor_drainage)
    if "slope" in table and (table["slope"] > layout.no_slope).any():
        table["slope"] = table["slope"].where(table["slope"] > layout.no_slope).clip(upper=1)
    for ours, (names, factor) in layout.numbers.items():
        for header in fields.headers(names)[:1]:
            log_column(fields.raw.source, header, Column(ours), table[ours], factor)
    return table


def _own(
    fields: Fields, layout: Layout, options: ReadOptions, faults: Faults, notes: list[Note]
) -> tuple[pd.DataFrame, set[str], list[str]]:
    """Read the fields that have our names, or that `--column` maps.

    Return a table of those and all other fields, the names to leave unread, and the unused headers.
    """
    rename = {ours: theirs for ours, theirs in options.river_names.items() if ours not in _NODES}
    # A published field such as SLOPE has been read already, by its layout's own rules.
    spoken = [layout.id, layout.names, *(names for names, _ in layout.numbers.values())]
    read = {header for names in spoken for header in fields.headers(names)}
    read -= {h for h in read if squash(h) in map(squash, rename.values())}
    cells = _without_codes(fields.frame)
    columns = _COLUMNS + temperature_if_mapped(rename)
    given = headings.resolve_headings(
        cells.drop(columns=list(read)), columns, rename, faults, notes, is_layer=True
    )
    raw = replace(fields.raw, cells=given.cells, rename=given.rename)
    typed = conform(raw, given.columns, keep_others=True, lenient=True, faults=faults)
    table = typed.frame
    unused = typed.unused
    # Under their own names, some would be taken for ours if the table were read again.
    table = table.assign(
        **{_safe_name(header): cells[header] for header in cells if header in read}
    )
    table = table.rename(
        columns={h: _safe_name(h) for h in unused if h not in {c.name for c in _COLUMNS}}
    )
    if not headings.is_our_export(cells.columns):
        used = {"caveat", *fields.headers(f"{FROM_NODE} {TO_NODE}"), *options.river_names.values()}
        used |= {h for names in _link_fields(fields, layout) or () for h in fields.headers(names)}
        used |= set(fields.headers("ArbolateSum Pathlength"))  # for warnings of a clipped layer
        used |= {h for names in layout.fields for h in fields.headers(names)}
        used |= {header for header in unused if squash(header) in TEMPERATURE.spellings}
        if unused := [header for header in unused if header not in used]:
            notes.append(
                Note(
                    f"Fields carried to the output but not read (map any with --column): {listing(unused, 12)}"
                )
            )
    return table, given.unread, unused


def _clear_negative_slopes(table: pd.DataFrame, faults: Faults, notes: list[Note]) -> None:
    """Blank the few slopes below 0 that an elevation model gives. If most are, that is a fault."""
    if "slope" not in table or not (is_negative := table["slope"] < 0).any():
        return
    if is_negative.sum() > (table["slope"] > 0).sum():
        cure = "Change their sign in your GIS, or give --column slope=none to do without them."
        faults.add(f"most slopes are below 0, as if they were measured downstream. {cure}")
        return
    table["slope"] = table["slope"].mask(is_negative)
    text = f"A slope below 0 was taken as missing: row {listing(table.index[is_negative], 5)}"
    notes.append(Note(text, int(is_negative.sum())))


def _safe_name(header: str) -> str:
    """Return a header with `_input` added if it would be taken for one of ours when read again."""
    if squash(header) in _OURS:
        return f"{header}_input"
    return header


def _without_codes(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells with codes for no data, such as -9999, made blank."""
    clean = cells.copy()
    for header in cells.columns[cells.isin(_MISSING_CODES).any()]:
        coded = cells[header].isin(_MISSING_CODES)
        numeric = cells[header].dtype.kind in "iuf"
        if numeric:
            clean[header] = cells[header].astype(float).mask(coded)
        else:
            clean[header] = cells[header].mask(coded, "")
    return clean


def _notes_on_unmarked(layout: Layout, told: set[str]) -> list[Note]:
    """Return a note of the kinds of water that this layer does not mark, and so count as river."""
    kinds_of = {"lake": "lakes", "tidal": "tidal lines", "intermittent": "intermittent lines"}
    if not (unmarked := [words for kind, words in kinds_of.items() if kind not in told]):
        return []
    if "lake" in told:
        cure = "--mark"
    else:
        cure = "--lakes or --mark"
    text = f"This layer marks no {', and no '.join(unmarked)}, so any count as river. Give them with {cure}"
    return [Note(text) if "lake" in told or layout is UNKNOWN else warning(text)]


def _link_fields(fields: Fields, layout: Layout) -> tuple[str, str] | None:
    """Return the fields that hold each line's id and the id below it, or None if there are none."""
    if fields.has("downstream"):
        return None
    pairs = (*layout.links, *USUAL_LINKS)
    return next((pair for pair in pairs if all(map(fields.has, pair))), None)


def _links(
    fields: Fields,
    layout: Layout,
    own: pd.DataFrame,
    options: ReadOptions,
    marked: Marked,
    layers: Sequence[Layer],
    faults: Faults,
) -> pd.DataFrame:
    """Return the columns of `Attributes.links` that the layer has."""
    links = pd.DataFrame(index=own.index)
    pair = _link_fields(fields, layout)
    if "downstream" in own:
        if "segment" not in own and not fields.has(layout.id):
            faults.add(
                "downstream needs ids to point to. Name their field: --column segment=FIELD."
            )
            faults.raise_any()
        if "segment" in own:
            links["key"] = own["segment"]
        else:
            links["key"] = fields.texts(layout.id)
        links["to"] = own["downstream"]
    elif pair:
        links["key"], links["to"] = map(fields.texts, pair)
        if fields.has(layout.minor_link):
            links["also_to"] = fields.texts(layout.minor_link)
    if layout.via[0]:
        junctions = table_in(layers, "nexus")
        known = dict(zip(junctions.texts("id"), junctions.texts("toid"), strict=True))
        links["to"] = [known.get(to) or to.replace(*layout.via) for to in links["to"]]

    asked = {ours: theirs for ours, theirs in options.river_names.items() if ours in _NODES}
    nodes = Fields(fields.frame.set_axis(apply_renames(list(fields.frame), asked, faults), axis=1))
    # Results keep the nodes of the whole lines that they were cut from, and have links of their own.
    if all(map(nodes.has, _NODES.values())) and "cut_from" not in own:
        start, end = map(nodes.texts, _NODES.values())
        swap = marked[AGAINST] ^ options.reverse
        links["from_node"] = start.mask(swap, end)
        links["to_node"] = end.mask(swap, start)
    elif asked:
        faults.add("links by nodes need both from_node and to_node. Map the other with --column.")
    return links


def _without_unusable(links: pd.DataFrame, layout: Layout, notes: list[Note]) -> pd.DataFrame:
    """Return the links without any that were never filled in, or that splitting the lines made wrong."""
    unusable = []
    if "from_node" in links and (links["from_node"] == links["to_node"]).mean() > 0.5:
        unusable += ["from_node", "to_node"]
    if (
        "key" in links
        and layout is UNKNOWN
        and (links["key"].duplicated().any() or not links["to"].isin(links["key"]).any())
    ):
        unusable += ["key", "to"]
    if unusable and len(links) > 1:
        notes.append(
            warning(
                "The layer's fields of links are not filled in, or repeat an id, so they were not used"
            )
        )
    return links.drop(columns=unusable)


def _number_lines(table: pd.DataFrame, links: pd.DataFrame, users_own: bool) -> None:
    """Give each line a `segment` id.

    A line with a published id can still be named by its row number.
    """
    numbers = np.arange(1, len(table) + 1).astype(str).astype(object)
    if "segment" not in table and "key" in links:
        table["segment"] = links["key"]
    # Lines that were split in a GIS share the published id of the whole.
    shared = "key" not in links and "segment" in table and table["segment"].duplicated().any()
    if "segment" not in table or (not users_own and (shared or (table["segment"] == "").any())):
        table["segment"] = numbers
    elif not users_own and not table["segment"].isin(numbers).any():
        table[ROW_NUMBER] = numbers
