"""Keeping a file that was uploaded to the app from making GDAL read any other.

GDAL goes by a file's contents, whatever its name, and some of its formats only point to other files
or to addresses. So an upload must be what its name says, in one of the formats that the manual lists.
A file that the user names on the command line is their own, and can be in any format.
"""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

from ammocoete.core.errors import InputError

FOLDER_PREFIX = "ammocoete-uploads-"  # of the temporary folder that holds a visitor's files
FORMATS = "a GeoPackage, a shapefile, GeoJSON, GeoParquet, KML or a zipped file geodatabase"

_JSON_START = rb'(\xef\xbb\xbf)?\s*\{.*?"type"\s*:\s*"Feature'
# How each format starts. A zero byte near the start keeps GDAL from reading the rest as text.
_STARTS = {
    ".gpkg": rb"SQLite format 3\0.{52}GP",
    ".shp": rb"\0\0\x27\x0a",
    ".dbf": rb"[\x02-\x05\x30-\x32\x83\x8b\xf5].[\0-\x0c]....\0",
    ".parquet": rb"PAR1",
    ".geoparquet": rb"PAR1",
    ".geojson": _JSON_START,
    ".json": _JSON_START,
    ".kml": rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!--[^<>]*-->\s*)*<kml[\s>]",
}
_TEXT = (".geojson", ".json", ".kml")
# What makes GDAL follow text to another file or address, even from inside GeoJSON or KML.
_POINTER = re.compile(
    rb"(?i)<OGRVRT|<OGRWFS|<GDALTileIndex|gdal_streamed_alg|opengis\.net/gml|<NetworkLink"
    rb'|"crs"\s*:\s*\{[^\[]{0,2000}?"(href|url)"\s*:'
)
_GEODATABASE_PART = re.compile(
    r"(?i)gdb|timestamps|.*\.(gdb\w+|atx|spx|freelist|horizon|cdf|lock)|\..*"
)


def is_upload(path: Path) -> bool:
    """Return whether a path is among the files of a visitor to the app."""
    return any(part.startswith(FOLDER_PREFIX) for part in path.parts)


def check_format(dataset: Path, upload: Path) -> None:
    """Raise an `InputError` unless GDAL can safely open `dataset`, which is `upload` or is inside it."""
    if not _is_as_named(dataset):
        name = upload if dataset == upload else f"{upload}, {dataset.name}"
        raise InputError(
            f"{name}: this cannot be read as GIS data. The app takes {FORMATS}, with all of its "
            "data in itself. Export it as one of those."
        )


def _is_as_named(path: Path) -> bool:
    if path.is_dir():
        return all(_GEODATABASE_PART.fullmatch(part.name) for part in path.iterdir())
    suffix = path.suffix.lower()
    if suffix not in _STARTS:
        return False
    with path.open("rb") as file:
        content = file.read() if suffix in _TEXT else file.read(100)
    if not re.match(_STARTS[suffix], content, re.DOTALL) or _POINTER.search(content):
        return False
    return suffix != ".gpkg" or not _has_virtual_tables(path)


def _has_virtual_tables(geopackage: Path) -> bool:
    """Return whether it has a virtual table, which can stand for another file. An index is harmless."""
    query = "SELECT sql FROM sqlite_master WHERE type = 'table' AND coalesce(rootpage, 0) = 0"
    index = re.compile(r"""(?i)CREATE VIRTUAL TABLE ("[^"]*"|\w+) USING rtree\([\w, ]*\)""")
    try:
        with closing(sqlite3.connect(geopackage)) as database:
            return not all(index.fullmatch(sql) for (sql,) in database.execute(query))
    except sqlite3.Error:
        return True
