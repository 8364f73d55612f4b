"""`read_streams`: any channel table or river layer, as streams.

Each source is read by `_from_cells` or `flowlines`. Lakes and barriers are then placed on the streams,
and last they are pruned.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Never, TypeAlias

import pandas as pd

from ammocoete.core.errors import InputError, did_you_mean, listing, read_each
from ammocoete.core.examples import DATA, EXAMPLES, LAKE, PREFIX
from ammocoete.core.notes import Note, warning, within
from ammocoete.core.options import spread
from ammocoete.habitat import kinds
from ammocoete.habitat.access import with_ways_in
from ammocoete.habitat.columns import CHANNEL_COLUMNS, channel_columns, check_size
from ammocoete.habitat.stream import DETAILS, Stream
from ammocoete.habitat.temperature import TEMPERATURE
from ammocoete.rivers import headings, reshape
from ammocoete.rivers.attributes import has_published_links, unread_links
from ammocoete.rivers.barriers import add_barriers
from ammocoete.rivers.channel import check_one_stream, streams_from_table
from ammocoete.rivers.fields import Fields, layout_of
from ammocoete.rivers.inventories import Inventory, name_of, read_inventory
from ammocoete.rivers.layouts import UNKNOWN
from ammocoete.rivers.marks import users_marks
from ammocoete.rivers.options import ReadOptions
from ammocoete.rivers.sites import Placing
from ammocoete.rivers.unread import unread_size_warnings
from ammocoete.rivers.uphill import uphill_warnings
from ammocoete.tables.cells import as_text
from ammocoete.tables.columns import spellings_of, squash
from ammocoete.tables.conform import as_numbers, conform
from ammocoete.tables.decoding import require_path
from ammocoete.tables.inputs import log_column
from ammocoete.tables.reading import TABLE_SUFFIXES, read_cells
from ammocoete.tables.table import RawTable, TypedTable, raw_table

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | Stream


@spread("options", ReadOptions)
def read_streams(*sources: Source, options: ReadOptions, **unknown: Never) -> dict[str, Stream]:
    """Read channel tables, river layers or downloads. Each mouth is a stream.

    Args:
        *sources: Files, folders of them, DataFrames, GeoDataFrames or streams.
        options: The fields of `ReadOptions`, each as a keyword.
        **unknown: Any other keyword is refused, with the nearest known one.

    Returns:
        The streams by name. Each one's `notes` say what was estimated, dropped or repaired.

    >>> import pandas as pd
    >>> import ammocoete as am
    >>> table = pd.DataFrame({"stream": "Brook", "length_m": [300, 200], "width_m": 2})
    >>> am.read_streams(table, max_length_m=100)
    {'Brook': <Stream 'Brook': 5 segments>}
    """
    options = ReadOptions.checked(vars(options) | unknown)
    if options.with_sites:
        return read_with_sites(sources, options, options.with_sites, ReadOptions())[0]
    return _read_and_change(sources, options, list)


def read_with_sites(
    sources: Iterable[Source],
    options: ReadOptions,
    sites: Path | pd.DataFrame,
    site_options: ReadOptions,
) -> tuple[dict[str, Stream], pd.DataFrame, list[Note]]:
    """Return the streams as they are today, the sites that a plan can change, and notes on those.

    `site_options` has the layer, columns and coordinate system of the sites, as if they were barriers.

    The table has a row for each site and each `place` that it stands at, since one at a junction
    closes every branch. A place is a number in a stream's column `SITE_PLACE`.
    """
    placing = Placing(read_inventory(sites, site_options, of_sites=True), name_of(sites), options)
    streams = _read_and_change(sources, options, placing.place)
    return streams, placing.open_to_choice(streams.values()), placing.notes


def _read_and_change(
    sources: Iterable[Source],
    options: ReadOptions,
    change: Callable[[list[Stream]], list[Stream]],
) -> dict[str, Stream]:
    """Return what `read_streams` does, with `change` made once all is placed, and before any pruning."""
    inventory = None
    if options.barriers:
        inventory = read_inventory(options.barriers, options)
    borrowed = {} if inventory is None else inventory.borrowed
    files, notes = _with_folders_opened(sources, options)
    by_source = read_each(partial(_read, options, borrowed), files)
    if notes:
        by_source = [[replace(s, notes=(*s.notes, *notes)) for s in each] for each in by_source]
    by_source = [list(map(_with_uphill_warnings, each)) for each in by_source]
    streams = [stream for each in by_source for stream in each]
    if not streams:
        raise InputError("No streams were given. Name a table or a river layer.")
    if twice := [name for name, uses in Counter(s.name for s in streams).items() if uses > 1]:
        homes = [
            Path(file).name
            for file, own in zip(files, by_source, strict=True)
            if isinstance(file, str | PathLike) and any(s.name == twice[0] for s in own)
        ]
        where = f" {twice[0]} is in {listing(homes)}." if homes else ""
        raise InputError(
            f"Two inputs have a stream called {listing(twice)}. Rename one, or give it once.{where}"
        )
    # Before any pruning, so that a barrier is never snapped to the neighbour of a dropped line.
    placed = iter(change(_placed(streams, inventory, options)))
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


def _with_folders_opened(
    sources: Iterable[Source], options: ReadOptions
) -> tuple[list[Source], list[Note]]:
    """Return the sources, with the rivers of each folder in its place, and notes on those."""
    files: list[Source] = []
    notes: list[Note] = []
    for source in sources:
        if isinstance(source, str | PathLike) and str(source).strip() and Path(source).is_dir():
            from ammocoete.rivers.folders import rivers_in

            own_files, own_notes = rivers_in(Path(source), options)
            files += own_files
            notes += own_notes
        else:
            files.append(source)
    return files, notes


def _with_uphill_warnings(stream: Stream) -> Stream:
    new = [note for note in uphill_warnings(stream) if note not in stream.notes]
    return replace(stream, notes=(*stream.notes, *new)) if new else stream


def _placed(
    streams: list[Stream], inventory: Inventory | None, options: ReadOptions
) -> list[Stream]:
    """Return the streams with their mouths, centre lines, lakes and barriers, and long segments cut."""
    if options.mouths:
        from ammocoete.rivers.mouths import with_only_mouths

        streams = with_only_mouths(streams, options.mouths)
    if options.centre_line:
        from ammocoete.rivers.centre_line import lay_along

        streams = lay_along(streams, options.centre_line, options.crs)
    if options.max_length_m:
        streams = [reshape.cut(stream, options.max_length_m) for stream in streams]
    if options.lakes:
        from ammocoete.rivers.lakes import mark_lakes

        streams = mark_lakes(streams, options.lakes, options.crs)
    if inventory is not None and options.barriers:
        streams = add_barriers(streams, inventory, options.barriers, options.snap_m)
    return streams


def _pruned(streams: list[Stream], options: ReadOptions) -> list[Stream]:
    """Return only what drains to the chosen outlets, without the small headwaters."""
    names = {stream.name for stream in streams}
    if options.outlet:
        chosen = [_above(streams, outlet) for outlet in dict.fromkeys(options.outlet)]
        streams = _with_note_of_loss(
            streams, chosen, "What does not drain to the chosen outlet was dropped"
        )
    if smallest := options.min_drainage_km2:
        kept = [part for s in streams if (part := reshape.without_headwaters(s, smallest))]
        if not kept:
            raise InputError(f"No segment drains {smallest:g} km² or more. Lower that minimum.")
        streams = _with_note_of_loss(
            streams, kept, f"Headwaters that drain under {smallest:g} km² were dropped"
        )
    if options.outlet or smallest:
        streams = [replace(s, notes=within(s.notes, s.places, s.name, names)) for s in streams]
    return streams


def _read(options: ReadOptions, borrowed: Collection[str], source: Source) -> list[Stream]:
    """Return the streams of one source, whatever its type."""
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
            return _from_cells(
                raw_table(source), "stream", options.for_river(source.columns, borrowed)
            )
        from ammocoete.rivers.flowlines import streams_from_lines
        from ammocoete.rivers.layers import with_crs

        frame = with_crs(source.reset_index(drop=True), "the table", options.crs)
        return streams_from_lines(
            raw_table(frame), "stream", options.for_river(frame.columns, borrowed)
        )
    if str(source).casefold() == PREFIX + LAKE:
        source = DATA / "lake.csv"
    if str(source).startswith(PREFIX):
        return [example(str(source).removeprefix(PREFIX))]
    path = Path(source)
    require_path(path)
    if path.suffix.lower() in TABLE_SUFFIXES or (path.is_file() and not path.suffix):
        raw = read_cells(
            path,
            CHANNEL_COLUMNS,
            sheet=options.layer,
            rename=options.river_names,
            check_rows=check_size,
        )
        return _from_cells(raw, path.stem, options.for_river(raw.headers, borrowed))
    from ammocoete.rivers.flowlines import read_flowlines

    return read_flowlines(path, options, borrowed)


def _from_cells(raw: RawTable, name: str, options: ReadOptions) -> list[Stream]:
    """Return the streams of a table that has no geometry."""
    cells = raw.cells
    faults = raw.faults()
    notes: list[Note] = []
    if cells.empty:
        raise InputError(f"{faults.source}: there are no rows. Add a row for each segment.")
    if has_published_links(raw, options):
        from ammocoete.rivers.flowlines import streams_from_lines

        return streams_from_lines(raw, name, options)
    given = headings.resolve_headings(
        cells,
        channel_columns(cells.columns, options.river_names),
        options.river_names,
        faults,
        notes,
    )
    renamed = replace(raw, cells=given.cells, rename=given.rename)
    typed = conform(renamed, given.columns, keep_others=True, faults=faults)
    table = typed.frame
    unused = typed.unused
    notes = [*typed.notes, *notes]
    for column in table.columns.intersection(unused):
        if table[column].dtype.kind not in "biuf":
            table[column] = table[column].map(as_text)
    _read_numeric_details(typed)
    if "downstream" not in table:
        notes += check_one_stream(typed, faults)
    table = table.rename(columns=lambda c: "caveat" if c.casefold() == "caveat" else c)
    read = {"caveat", *spellings_of([*DETAILS.values(), TEMPERATURE])}
    if unused := [name for name in unused if squash(name) not in read]:
        notes.append(
            Note(f"Columns carried to the output but not otherwise read: {listing(unused, 12)}")
        )
    notes += unread_size_warnings(table.assign(**dict.fromkeys(given.unread, 0)), table[unused])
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


def _read_numeric_details(typed: TypedTable) -> None:
    """Turn a cost or a growth into numbers in place, while the table's decimal mark is known.

    One that is not all numbers stays as it was written, since it may be the user's own.
    """
    table = typed.frame
    for header, column in product(table.columns, DETAILS.values()):
        is_text = table[header].dtype.kind not in "biuf"
        if is_text and column.numeric and squash(header) in column.spellings:
            numbers = as_numbers(typed, header, column)
            if numbers is not None:
                table[header] = numbers
                log_column(typed.source, header, column, numbers)


def _above(streams: list[Stream], outlet: str) -> Stream:
    """Return the stream called `outlet`, or else all that drains through the segment with that id."""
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
        hint = did_you_mean(outlet, [stream.name for stream in streams])
        raise InputError(f"outlet: there is no stream or segment {outlet!r}.{hint}")
    if len(homes) > 1:
        raise InputError(
            f"outlet: {listing(s.name for s in homes)} each have a segment {outlet!r}. Read one of them alone."
        )
    (stream,) = homes
    index = stream.places[outlet][0]
    if index == stream.mouth:
        return stream
    return replace(reshape.part_above(stream, index), name=f"{stream.name} above {outlet}")


def _with_note_of_loss(before: list[Stream], after: list[Stream], text: str) -> list[Stream]:
    """Return the streams `after`, with a note of how many segments were dropped, if any were."""
    lost = sum(map(len, before)) - sum(map(len, after))
    if lost > 0:
        return [replace(s, notes=(*s.notes, Note(text, lost))) for s in after]
    return after
