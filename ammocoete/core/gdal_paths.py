"""Paths that GDAL can be given. Pyogrio takes one that has a ! or a ; for an address in an archive."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_MARKS = re.compile("[!;]")


@contextmanager
def path_to_read(path: Path) -> Iterator[Path]:
    """Yield the path of a GIS file, or else of a link to it and to the other files of its name."""
    whole = path.absolute()
    if not _is_misread(whole):
        yield whole
        return
    stem = _MARKS.sub("_", whole.stem)
    with tempfile.TemporaryDirectory() as links:
        for part in whole.parent.iterdir():
            if part.stem == whole.stem:
                Path(links, stem + part.suffix).symlink_to(part)
        yield Path(links, stem + whole.suffix)


@contextmanager
def folder_to_write_in(folder: Path) -> Iterator[Path]:
    """Yield the path of a folder, or else of a link to it."""
    whole = folder.absolute()
    if not _is_misread(whole):
        yield whole
        return
    with tempfile.TemporaryDirectory() as links:
        link = Path(links, "folder")
        link.symlink_to(whole)
        yield link


def _is_misread(path: Path) -> bool:
    """Return whether pyogrio would misread an absolute path. It reads any on a Windows drive."""
    return os.name != "nt" and _MARKS.search(str(path)) is not None
