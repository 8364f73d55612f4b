"""Checking that a file which was just written is whole, and on the disk.

Python reports a write that fails. GDAL, which writes the GIS files, does not always, so each of its
formats is checked by what a whole file must hold.
"""

import errno
import os
import sqlite3
import struct
from collections.abc import Callable
from contextlib import closing
from pathlib import Path


def check_whole(path: Path) -> None:
    """Raise an `OSError` unless the file is whole, and the disk has taken it."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())  # a network drive may say only now that it is full
    is_whole = _CHECKS.get(path.suffix.lower())
    if is_whole and not is_whole(path):
        raise cut_short(path)


def cut_short(path: Path) -> OSError:
    """Return the error for a file that GDAL could not finish. It does not pass on the system's reason."""
    return OSError(errno.EIO, f"{path.name} was cut short, so the disk may be full")


def _start(path: Path, count: int) -> bytes:
    """Return a file's first bytes, with zeros for any that it lacks."""
    with path.open("rb") as file:
        return file.read(count).ljust(count, b"\0")


def _end(path: Path) -> bytes:
    """Return a text file's last few characters, without its white space."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 16, 0))
        return b"".join(file.read().split())


def _is_whole_geopackage(path: Path) -> bool:
    """Return whether it is sound, and each layer has its spatial index, which GDAL writes last."""
    try:
        with closing(sqlite3.connect(path)) as database:
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
            layers = database.execute("SELECT table_name, column_name FROM gpkg_geometry_columns")
            indexes = {f"rtree_{layer}_{column}" for layer, column in layers}
            is_sound = database.execute("PRAGMA quick_check").fetchone() == ("ok",)
            return is_sound and bool(indexes) and indexes <= tables
    except sqlite3.Error:
        return False


def _is_whole_shp(path: Path) -> bool:
    """Return whether a .shp or .shx is as long as its header says, in words of two bytes."""
    (words,) = struct.unpack_from(">I", _start(path, 28), 24)
    return 0 < 2 * words == path.stat().st_size


def _is_whole_dbf(path: Path) -> bool:
    """Return whether it has as many records as its header says. One byte may mark its end."""
    records, header_bytes, record_bytes = struct.unpack_from("<IHH", _start(path, 12), 4)
    extra_bytes = path.stat().st_size - header_bytes - records * record_bytes
    return header_bytes > 0 and extra_bytes in (0, 1)


_CHECKS: dict[str, Callable[[Path], bool]] = {
    ".gpkg": _is_whole_geopackage,
    ".geojson": lambda path: _end(path).endswith((b"}]}", b"[]}")),
    ".shp": _is_whole_shp,
    ".shx": _is_whole_shp,
    ".dbf": _is_whole_dbf,
    ".prj": lambda path: _end(path).endswith(b"]"),
    ".cpg": lambda path: _end(path).upper() == b"UTF-8",
}
