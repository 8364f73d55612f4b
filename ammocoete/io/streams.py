"""`read_streams`: any table or river layer, as streams."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ammocoete.errors import InputError, Note, listing, nearest
from ammocoete.habitat import reshape
from ammocoete.habitat.channel import CHANNEL_COLUMNS, streams_from_table
from ammocoete.habitat.stream import Stream
from ammocoete.io.barriers import add_barriers
from ammocoete.io.decoding import require_path
from ammocoete.io.examples import PREFIX, example
from ammocoete.io.options import ReadOptions
from ammocoete.io.tables import TABLE_SUFFIXES, read_cells
from ammocoete.records import conform, faults_of
from ammocoete.records.conform import as_text

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | Stream


def read_streams(*sources: Source, **options: Any) -> dict[str, Stream]:
    """The streams in channel tables, river layers, downloads or DataFrames, by name.

    Each mouth is a stream. The options are `columns`, `layer`, `crs`, `join_m`, `outlet`,
    `min_drainage_km2`, `max_length_m`, `centre_line`, `barriers` and `snap_m`. What was estimated,
    dropped or repaired is in each stream's `notes`.
    """
    settings = ReadOptions.checked(options)
    streams: list[Stream] = []
    faults: list[str] = []
    for source in sources:
        try:
            streams += _read(source, settings)
        except InputError as error:
            faults += error.faults
    twice = [name for name, uses in Counter(s.name for s in streams).items() if uses > 1]
    if twice:
        faults.append(
            f"Two inputs have a stream called {listing(twice)}. Rename one, or give it once."
        )
    if faults or not streams:
        raise InputError(*faults or ["No streams were given. Name a table or a river layer."])

    if settings.centre_line:
        from ammocoete.io.centre_line import lay_along

        streams = lay_along(streams, settings.centre_line, settings.crs)
    if settings.max_length_m:
        streams = [reshape.cut(stream, settings.max_length_m) for stream in streams]
    # Before any pruning, so that a barrier is never snapped to the neighbour of a dropped line.
    if settings.barriers:
        streams = add_barriers(streams, settings.barriers, settings.snap_m)
    if settings.outlet:
        chosen = [_above(streams, outlet) for outlet in dict.fromkeys(settings.outlet)]
        streams = _noting_loss(
            streams, chosen, "What does not drain to the chosen outlet was dropped"
        )
    if smallest := settings.min_drainage_km2:
        kept = [part for s in streams if (part := reshape.without_headwaters(s, smallest))]
        if not kept:
            raise InputError(f"No segment drains {smallest:g} km² or more. Lower that minimum.")
        streams = _noting_loss(
            streams, kept, f"Headwaters that drain under {smallest:g} km² were dropped"
        )
    return {stream.name: stream for stream in streams}


def _read(source: Source, options: ReadOptions) -> list[Stream]:
    if isinstance(source, Stream):
        return [source]
    if isinstance(source, pd.DataFrame):
        if not hasattr(source, "crs"):
            return _from_cells(source, "stream", options)
        from ammocoete.io.flowlines import streams_from_lines
        from ammocoete.io.layers import located

        frame = located(source.reset_index(drop=True), "the table", options.crs)
        return streams_from_lines(frame, "stream", "the table", options)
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
    faults = faults_of(cells)
    if cells.empty:
        raise InputError(f"{faults.source}: there are no rows. Add a row for each segment.")
    table = conform(cells, CHANNEL_COLUMNS, rename=options.columns, keep_others=True, faults=faults)
    notes, unused = list(table.attrs.get("notes", [])), table.attrs["unused"]
    for column in table.columns.intersection(unused):
        if table[column].dtype.kind not in "biuf":
            table[column] = table[column].map(as_text)
    if unused:
        notes.append(f"Columns carried to the output but not otherwise read: {listing(unused, 12)}")
    return streams_from_table(table, name, faults, notes)


def _above(streams: list[Stream], outlet: str) -> Stream:
    for stream in streams:
        if stream.name.casefold() == outlet.casefold():
            return stream
    homes = [stream for stream in streams if outlet in stream.places]
    if not homes:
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
