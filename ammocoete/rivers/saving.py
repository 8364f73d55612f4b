"""Writing streams as files from which `read_streams` gives the same streams again."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ammocoete.habitat.columns import SIZE_COLUMNS
from ammocoete.habitat.stream import Stream
from ammocoete.report.gis import export
from ammocoete.report.text_files import write_csv
from ammocoete.rivers.headings import EXPORT_MARKS


def save_streams(streams: Iterable[Stream], folder: Path) -> list[str]:
    """Write each stream in `folder`, as a GeoPackage if it has lines. Return the files' names."""
    names = []
    for number, stream in enumerate(streams, 1):
        if stream.lines is None:
            name = f"input_{number}.csv"
            write_csv(_channel_table(stream), folder / name)
        else:
            name = f"input_{number}.gpkg"
            export(stream.segments, folder / name, polygons=False)
        names.append(name)
    return names


def _channel_table(stream: Stream) -> pd.DataFrame:
    """Return its segments, marked as our own export if it has sizes of 0.

    A published table can have such sizes. They are refused in a typed table, but not in an export.
    """
    if any((stream.column(name) == 0).any() for name in SIZE_COLUMNS):
        return stream.segments.assign(**dict.fromkeys(EXPORT_MARKS))
    return stream.segments
