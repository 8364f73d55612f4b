"""`read_streams`: any table or river layer, as streams."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Never, TypeAlias

import pandas as pd

from ammocoete.errors import InputError, each_or_all_faults, listing, nearest
from ammocoete.habitat import kinds, reshape
from ammocoete.habitat.access import with_ways_in
from ammocoete.habitat.channel import streams_from_table
from ammocoete.habitat.columns import CHANNEL_COLUMNS, channel_columns
from ammocoete.habitat.stream import DETAILS, Stream
from ammocoete.io import headings
from ammocoete.io.attributes import has_published_links, unread_links
from ammocoete.io.barriers import add_barriers
from ammocoete.io.decoding import require_path
from ammocoete.io.examples import DATA, EXAMPLES, LAKE, PREFIX
from ammocoete.io.fields import Fields, layout_of
from ammocoete.io.inventories import read_inventory
from ammocoete.io.layouts import UNKNOWN
from ammocoete.io.marks import users_marks
from ammocoete.io.options import ReadOptions
from ammocoete.io.tables import TABLE_SUFFIXES, read_cells
from ammocoete.notes import Note, warning
from ammocoete.records import conform, faults_of
from ammocoete.records.columns import squash
from ammocoete.records.conform import as_text

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | Stream


def read_streams(
    *sources: Source,
    columns: Mapping[str, str] | None = None,
    layer: str | None = None,
    crs: str | None = None,
    join_m: float = 1.0,
    outlet: str | int | Sequence[str | int] = (),
    min_drainage_km2: float | None = None,
    max_length_m: float | None = None,
    centre_line: str | PathLike[str] | None = None,
    barriers: str | PathLike[str] | None = None,
    snap_m: float = 100.0,
    barrier_columns: Mapping[str, str] | None = None,
    barrier_layer: str | None = None,
    barrier_crs: str | None = None,
    mouths: str | int | Sequence[str | int] = (),
    reverse: bool = False,
    mark: str | Sequence[str] = (),
    lakes: str | PathLike[str] | None = None,
    **unknown: Never,
) -> dict[str, Stream]:
    """Read channel tables, river layers or downloads. Each mouth is a stream.

    Args:
        *sources: Paths, DataFrames, GeoDataFrames or streams.
        columns: Our name for a column, and the file's name for it.
        layer: The layer or sheet to read.
        crs: The coordinate system of a layer that lacks the right one, such as "EPSG:26917".
        join_m: Where a layer has no links, line ends this close are joined.
        outlet: Keep only these streams, or what drains through these segments.
        min_drainage_km2: Drop headwaters that drain less.
        max_length_m: Cut longer segments into equal pieces.
        centre_line: A line, drawn downstream, to lay a table along.
        barriers: A layer of points, or a table.
        snap_m: A barrier may be this far from its line.
        barrier_columns: As `columns`, for the barriers.
        barrier_layer: As `layer`, for the barriers.
        barrier_crs: As `crs`, for the barriers.
        mouths: The true mouths, by segment or stream. No spawners come in by any other end.
        reverse: The layer's lines are drawn upstream.
        mark: Lines to take as a kind of water, such as "lake:TYPE=Virtual Flow".
        lakes: A layer of polygons. The lines within them are lakes.
        **unknown: Any other keyword is refused, with the nearest known one.

    Returns:
        The streams by name. Each one's `notes` say what was estimated, dropped or repaired.

    >>> import pandas as pd
    >>> import ammocoete as am
    >>> table = pd.DataFrame({"stream": "Brook", "length_m": [300, 200], "width_m": 2})
    >>> am.read_streams(table, max_length_m=100)
    {'Brook': <Stream 'Brook': 5 segments>}
    """
    options = ReadOptions.checked(
        {"columns": columns or {}, "layer": layer, "crs": crs, "join_m": join_m, "outlet": outlet}
        | {"min_drainage_km2": min_drainage_km2, "max_length_m": max_length_m, "snap_m": snap_m}
        | {
            "centre_line": centre_line,
            "barriers": barriers,
            "barrier_columns": barrier_columns or {},
        }
        | {"barrier_layer": barrier_layer, "barrier_crs": barrier_crs, "mouths": mouths}
        | {"reverse": reverse, "mark": mark, "lakes": lakes, **unknown}
    )
    inventory = read_inventory(options.barriers, options) if options.barriers else None
    borrowed = {} if inventory is None else inventory.attrs["borrowed"]
    by_source = each_or_all_faults(partial(_read, options.sharing(borrowed)), sources)
    streams = [stream for each in by_source for stream in each]
    if not streams:
        raise InputError("No streams were given. Name a table or a river layer.")
    if twice := [name for name, uses in Counter(s.name for s in streams).items() if uses > 1]:
        raise InputError(
            f"Two inputs have a stream called {listing(twice)}. Rename one, or give it once."
        )
    # Before any pruning, so that a barrier is never snapped to the neighbour of a dropped line.
    placed = iter(_placed(streams, inventory, options))
    streams = [s for each in by_source for s in with_ways_in([next(placed) for _ in each])]
    return {stream.name: stream for stream in _pruned(streams, options)}


def example(name: str) -> Stream:
    """A bundled stream. None of them is a measurement, and each says so in its results.

    Args:
        name: `salem`, `oshawa`, `wilmot` or `bronte`, which are reconstructed from Ferreri (1990),
            or `synthetic`, a made-up branched river with lines.

    Returns:
        The stream.

    >>> import ammocoete as am
    >>> am.example("salem")
    <Stream 'Salem': 18 segments>
    """
    if name.casefold() not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. The examples are {listing(EXAMPLES)}.")
    file, caveat = EXAMPLES[name.casefold()]
    (stream,) = read_streams(DATA / file).values()
    return replace(stream, caveat=caveat)


def _placed(
    streams: list[Stream], inventory: pd.DataFrame | None, options: ReadOptions
) -> list[Stream]:
    """The same streams with their mouths, lakes and barriers, and cut as need be."""
    if options.mouths:
        from ammocoete.habitat.mouths import with_only

        streams = with_only(streams, options.mouths)
    if options.centre_line:
        from ammocoete.io.centre_line import lay_along

        streams = lay_along(streams, options.centre_line, options.crs)
    if options.max_length_m:
        streams = [reshape.cut(stream, options.max_length_m) for stream in streams]
    if options.lakes:
        from ammocoete.io.lakes import mark_lakes

        streams = mark_lakes(streams, options.lakes, options.crs)
    if inventory is not None and options.barriers:
        streams = add_barriers(streams, inventory, options.barriers, options.snap_m)
    return streams


def _pruned(streams: list[Stream], options: ReadOptions) -> list[Stream]:
    if options.outlet:
        chosen = [_above(streams, outlet) for outlet in dict.fromkeys(options.outlet)]
        streams = _noting_loss(
            streams, chosen, "What does not drain to the chosen outlet was dropped"
        )
    if smallest := options.min_drainage_km2:
        kept = [part for s in streams if (part := reshape.without_headwaters(s, smallest))]
        if not kept:
            raise InputError(f"No segment drains {smallest:g} km² or more. Lower that minimum.")
        streams = _noting_loss(
            streams, kept, f"Headwaters that drain under {smallest:g} km² were dropped"
        )
    return streams


def _read(options: ReadOptions, source: Source) -> list[Stream]:
    if isinstance(source, Stream):
        return [source]
    if not isinstance(source, str | PathLike | pd.DataFrame):
        cure = "Give a path or a DataFrame."
        if isinstance(source, list | tuple):
            cure = "Give them one by one: read_streams(*sources)."
        elif isinstance(source, Mapping):
            cure = "For streams, write *streams.values(). For columns, pd.DataFrame(columns)."
        raise InputError(f"A river cannot be read from a {type(source).__name__}. {cure}")
    if isinstance(source, pd.DataFrame):
        if not hasattr(source, "crs"):
            return _from_cells(source, "stream", options)
        from ammocoete.io.flowlines import streams_from_lines
        from ammocoete.io.layers import located

        frame = located(source.reset_index(drop=True), "the table", options.crs)
        return streams_from_lines(frame, "stream", options)
    if str(source).casefold() == PREFIX + LAKE:
        source = DATA / "lake.csv"
    if str(source).startswith(PREFIX):
        return [example(str(source).removeprefix(PREFIX))]
    path = Path(source)
    require_path(path)
    if path.suffix.lower() in TABLE_SUFFIXES or (path.is_file() and not path.suffix):
        cells = read_cells(path, CHANNEL_COLUMNS, sheet=options.layer, rename=options.columns)
        return _from_cells(cells, path.stem, options)
    from ammocoete.io.flowlines import read_flowlines

    return read_flowlines(path, options)


def _from_cells(cells: pd.DataFrame, name: str, options: ReadOptions) -> list[Stream]:
    faults, notes = faults_of(cells), list[Note]()
    if cells.empty:
        raise InputError(f"{faults.source}: there are no rows. Add a row for each segment.")
    options = options.for_river(cells.columns)
    if has_published_links(cells, options):
        from ammocoete.io.flowlines import streams_from_lines

        return streams_from_lines(cells, name, options, notes=cells.attrs.get("notes", ()))
    given = headings.settled(
        cells, channel_columns(cells.columns, options.columns), options.columns, faults, notes
    )
    table = conform(
        given.cells, given.columns, rename=given.rename, keep_others=True, faults=faults
    )
    notes, unused = [*table.attrs["notes"], *notes], table.attrs["unused"]
    for column in table.columns.intersection(unused):
        if table[column].dtype.kind not in "biuf":
            table[column] = table[column].map(as_text)
    table = table.rename(columns=lambda c: "caveat" if c.casefold() == "caveat" else c)
    read = {"caveat", *(key for column in DETAILS.values() for key in column.spellings)}
    if unused := [name for name in unused if squash(name) not in read]:
        notes.append(
            Note(f"Columns carried to the output but not otherwise read: {listing(unused, 12)}")
        )
    if "downstream" not in table:
        chained = "The rows were chained in their order, from the mouth up"
        published = [warning(f"{chained}, since this table has no links. Give the layer itself")]
        notes += unread_links(unused, chained) if layout_of(Fields(cells)) is UNKNOWN else published
    kinds.check_kinds(table, faults)
    if options.mark or kinds.COLUMN in table:
        marked = kinds.kinds_in(table, len(table))
        if kinds.DROP in users_marks(marked, cells.loc[table.index], options.mark, faults.source):
            faults.add("only a layer's lines can be dropped. Remove these rows from the table.")
        table = table.assign(**kinds.as_columns(marked))
    if options.reverse:
        faults.add("--reverse turns a layer's lines. Sort this table from the mouth up instead.")
    return streams_from_table(table, name, faults, notes, in_part=bool(options.outlet))


def _above(streams: list[Stream], outlet: str) -> Stream:
    for stream in streams:
        if stream.name.casefold() == outlet.casefold():
            return stream
    homes = [stream for stream in streams if outlet in stream.places]
    if not homes:
        for stream in streams:
            order = stream.network.order  # from the mouth up
            if len(named := order[stream.detail("name")[order] == outlet]):
                raise InputError(
                    f"outlet: {outlet} is part of {stream.name}. To keep it alone, give its lowest "
                    f"segment, which is {stream.ids[named[0]]}."
                )
        hint = nearest(outlet, [stream.name for stream in streams])
        raise InputError(f"outlet: there is no stream or segment {outlet!r}.{hint}")
    if len(homes) > 1:
        raise InputError(
            f"outlet: {listing(s.name for s in homes)} each have a segment {outlet!r}. Read one of them alone."
        )
    (stream,) = homes
    index = stream.places[outlet][0]
    if index == stream.mouth:
        return stream
    return replace(reshape.above(stream, index), name=f"{stream.name} above {outlet}")


def _noting_loss(before: list[Stream], after: list[Stream], text: str) -> list[Stream]:
    lost = sum(map(len, before)) - sum(map(len, after))
    return [replace(s, notes=(*s.notes, Note(text, lost))) for s in after] if lost > 0 else after
