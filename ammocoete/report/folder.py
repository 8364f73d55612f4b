"""The results folder, which appears whole or not at all, and never replaces a user's file.

A manifest records each file's hash, so that a later run can tell our files from those that the user
wrote or edited.
"""

import hashlib
import json
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from ammocoete.core.errors import InputError, listing
from ammocoete.report.staging import locked, move_together, working_folder
from ammocoete.report.wholeness import check_whole

# Lists the files that the product wrote: {"format_version", "files": {name: {command, sha256}}}.
MANIFEST = ".ammocoete.json"
REPORT = "report.html"
_FORMAT_VERSION = 1
_LOCK_WAIT_SECONDS = 600  # to wait for another command to move its files in
# In an SQLite header: the journal mode, the count of changes, and the version that last wrote it.
_SQLITE_COUNTERS = slice(18, 20), slice(24, 28), slice(92, 100)

Entries = dict[str, dict[str, Any]]


def sha256(path: Path) -> str:
    """Return the SHA-256 of a file's contents."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _hashes(path: Path) -> list[str]:
    """Return a file's hashes. A GeoPackage has a second one, without the counters that viewing it changes."""
    if path.suffix != ".gpkg":
        return [sha256(path)]
    with path.open("rb") as file:
        header = bytearray(file.read(100))
        for part in _SQLITE_COUNTERS:
            header[part] = bytes(len(header[part]))
        digest = hashlib.sha256(header)
        while block := file.read(1 << 20):
            digest.update(block)
    return [sha256(path), digest.hexdigest()]


@contextmanager
def results_folder(out: Path, command: str, expect: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder to write in. On success its files move into `out` together.

    They replace the earlier results of `command`, and of any command that they overlap. `expect`
    names files that will be written, so that a clash is reported before the work is done. If one
    comes later, the new results are kept in another folder, which the error names.
    """
    with working_folder(out, command) as work:
        with _folder_lock(out):
            entries = _entries(out)
            held = [n for n, e in entries.items() if e["command"] == command and _is_open(out / n)]
            _refuse_clashes(out, list(dict.fromkeys([*expect, *held])), entries)
        new = work / "new"
        new.mkdir()
        yield new
        for path in new.iterdir():
            check_whole(path)
        written = {p.name: {"command": command, "sha256": _hashes(p)} for p in new.iterdir()}
        try:
            with _folder_lock(out):
                _publish(work, out, command, written)
        except InputError as error:
            _write_manifest(new / MANIFEST, written)
            kept = new.rename(_free_folder_near(out))
            raise InputError(f"{error} Nothing is lost: the new results are in {kept}") from None


def is_free_for(command: str, path: Path) -> bool:
    """Return whether a file does not exist, or is as this command last wrote it."""
    with _folder_lock(path.parent):
        entries = _entries(path.parent)
        is_its_own = entries.get(path.name, {}).get("command") == command
        return not os.path.lexists(path) or (is_its_own and _is_ours(path, entries))


def _folder_lock(out: Path) -> AbstractContextManager[bool]:
    """Return the lock on the manifest and the results in `out`.

    Hold it to read them too, since Windows cannot move or replace a file that is open.
    """
    busy = f"{out}: another command is still moving its results in."
    return locked(out / ".ammocoete.lock", _LOCK_WAIT_SECONDS, busy)


def _free_folder_near(out: Path) -> Path:
    """Return a new name for results that could not be moved into `out`.

    It is beside `out`, where relative paths still hold, unless the user may not write there.
    """
    whole = out.resolve()
    beside = whole not in (Path.cwd(), *Path.cwd().parents) and os.access(whole.parent, os.W_OK)
    names = (
        whole.with_name(f"{whole.name}_{n}") if beside else whole / f"results_{n}" for n in count(2)
    )
    return next(name for name in names if not os.path.lexists(name))


def _entries(out: Path) -> Entries:
    """Return the manifest's entry for each file in `out`, or none if it cannot be read."""
    try:
        files = json.loads((out / MANIFEST).read_text(encoding="utf-8"))["files"]
        return {name: entry for name, entry in files.items() if Path(name).name == name}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _is_ours(path: Path, entries: Entries) -> bool:
    """Return whether we wrote this file, and it has not changed since."""
    entry = entries.get(path.name)
    return (
        entry is not None and path.is_file() and not set(_hashes(path)).isdisjoint(entry["sha256"])
    )


def _is_open(path: Path) -> bool:
    """Return whether another program has the file open.

    Excel locks it, and QGIS keeps a log beside it.
    """
    if path.with_name(f"{path.name}-wal").exists():
        return True
    try:
        path.open("r+b").close()
    except OSError as error:
        return isinstance(error, PermissionError) and os.access(path, os.W_OK)
    return False


def _refuse_clashes(out: Path, names: Collection[str], entries: Entries) -> None:
    """Raise an `InputError` if any of these files is open elsewhere, or is not ours to replace."""
    if held := [name for name in names if (out / name).is_file() and _is_open(out / name)]:
        raise InputError(
            f"{out}: {listing(held)} is open in another program. Close it, or choose another folder."
        )
    theirs = [n for n in names if os.path.lexists(out / n) and not _is_ours(out / n, entries)]
    if theirs:
        raise InputError(
            f"{out}: the results would replace {listing(theirs)}, which ammocoete did not write "
            "or which changed since. Move or rename that, or choose another folder."
        )


def _write_manifest(path: Path, entries: Entries) -> None:
    path.write_text(json.dumps({"format_version": _FORMAT_VERSION, "files": entries}), "utf-8")
    check_whole(path)


def _publish(work: Path, out: Path, command: str, new: Entries) -> None:
    """Move the `new` files into `out`, and the outdated ones out of it.

    All that needs room on the disk is done before the first move.
    """
    old = _entries(out)
    _refuse_clashes(out, new, old)
    # Commands whose tables have names of their own can share a folder, and its one report.
    outdated = {command} | {old[name]["command"] for name in new if name in old and name != REPORT}
    leaving = [
        n for n in old if (n in new or old[n]["command"] in outdated) and _is_ours(out / n, old)
    ]
    (work / "old").mkdir()
    moves = [(out / name, work / "old" / name) for name in leaving]
    moves += [(work / "new" / name, out / name) for name in new]

    # Both versions count as ours while the files move, so that a rerun mends a kill just here.
    during = old | {
        name: entry | {"sha256": entry["sha256"] + old.get(name, {}).get("sha256", [])}
        for name, entry in new.items()
    }
    after = {name: entry for name, entry in old.items() if entry["command"] not in outdated} | new
    _write_manifest(work / "during.json", during)
    _write_manifest(work / "after.json", after)
    try:
        (work / "during.json").replace(out / MANIFEST)
        move_together([*moves, (work / "after.json", out / MANIFEST)])
    except OSError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}. Close any program that has it open. "
            "The earlier results are as they were."
        ) from None
