"""A hash of the package's source, so that results compiled or saved by other code are not reused."""

import hashlib
import os
import secrets
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# Folders that only present results or read flags. Editing them cannot change a run.
_PRESENTATION = ("app", "cli", "data", "report", "validation")


def _stamps() -> dict[str, tuple[int, int]]:
    """Return the time of last change, and the size, of each source file that can affect a run."""
    stamps = {}
    for folder, subfolders, names in os.walk(PACKAGE):
        subfolders[:] = [name for name in subfolders if name not in (*_PRESENTATION, "__pycache__")]
        for name in names:
            if name.endswith(".py"):
                file = f"{folder}/{name}"
                status = os.stat(file)  # noqa: PTH116  A Path for each would slow every start.
                stamps[file] = status.st_mtime_ns, status.st_size
    return stamps


_AT_IMPORT = _stamps()
_THIS_PROCESS = secrets.token_hex(8)


def source_hash(holding: str = "") -> str:
    """Return a hash of the files that can affect a run, or only of those that contain `holding`.

    If any was edited after the package was imported, the files no longer say what is running. The
    hash is then one that no other process can have.
    """
    stamps = _stamps()
    if stamps != _AT_IMPORT:
        return _hash([_THIS_PROCESS, repr(stamps)])
    return _hash_as_imported(holding)


@cache
def _hash_as_imported(holding: str) -> str:
    sources = (Path(file).read_text("utf-8") for file in _AT_IMPORT)
    return _hash(sorted(text for text in sources if holding in text))


def _hash(texts: list[str]) -> str:
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:32]
