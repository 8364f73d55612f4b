"""`RunStore`: finished runs and batches, saved in an SQLite file that survives a kill.

Each is filed under a hash of all that decides its result, so a changed scenario can never be
given an old run, and its unchanged variants need not run again.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ammocoete.core.errors import InputError, WriteError

FORMAT_VERSION = 2  # version 1 lacks the table of batches, which opening it adds
_CACHE_KB = 32_000  # a temporary store's batches stay in memory up to this
_APPLICATION_ID = int.from_bytes(b"AMMO")
_IN_USE = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
_NOT_WRITTEN = (
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
)


class RunStore:
    """Runs' outcomes, and batches' arrays, by key. With no path, it is a temporary file that is deleted on closing."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
        with self._explained():
            self._db = sqlite3.connect(path or "", timeout=1, isolation_level=None)
            try:
                self._open()
            except BaseException:
                self.close()
                raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn SQLite's errors into ones that say what is wrong: the disk, the file or its holder."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # the rest gives the detail
            if code in _IN_USE:
                raise InputError(
                    f"{self._path}: another ensemble is using this. Wait for it, or choose another folder."
                ) from None
            if code not in _NOT_WRITTEN:
                raise self._foreign() from error
            if self._path:
                raise WriteError.of(self._path.parent, error) from error
            raise WriteError.of_temporary_folder(error) from error

    def _foreign(self) -> InputError:
        return InputError(
            f"{self._path}: ammocoete did not write this, or it is damaged. Move it, or choose another folder."
        )

    def _open(self) -> None:
        """Lock the file and create its tables, or raise an `InputError` if it is not ours to use."""
        # One holder at a time, which also lets the write-ahead log work on a network drive.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        owner, version, pages = (
            self._db.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_count")
        )
        # A full disk, or a kill, can leave a new store with nothing in it yet.
        is_empty = not owner and not self._db.execute("SELECT 1 FROM sqlite_master").fetchall()
        if owner != _APPLICATION_ID and not is_empty:
            raise self._foreign()
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self._path}: this is format version {version}. Upgrade ammocoete to read it."
            )
        self._db.executescript(
            f"""
            {"" if pages else "PRAGMA auto_vacuum = FULL;"}
            BEGIN EXCLUSIVE;
            PRAGMA application_id = {_APPLICATION_ID};
            PRAGMA user_version = {FORMAT_VERSION};
            CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, outcome TEXT NOT NULL);
            CREATE TABLE IF NOT EXISTS batches (
                key TEXT, name TEXT, dtype TEXT, shape TEXT, bytes BLOB, PRIMARY KEY (key, name)
            );
            COMMIT;
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = NORMAL;
            PRAGMA secure_delete = OFF;
            """
        )

    def _rows(self, query: str, *values: object) -> list[Any]:
        """Do one statement, and return its rows."""
        with self._explained():
            return self._db.execute(query, values).fetchall()

    def _for_each(self, statement: str, rows: Iterable[tuple[object, ...]]) -> None:
        """Do a statement for all of these rows, or for none."""
        with self._explained(), self._db:
            self._db.execute("BEGIN")
            self._db.executemany(statement, rows)

    def save(self, key: str, outcome: dict[str, Any]) -> None:
        self._rows("INSERT OR REPLACE INTO runs VALUES (?, ?)", key, json.dumps(outcome))

    def load(self, key: str) -> dict[str, Any] | None:
        """Return the outcome saved under `key`, or None."""
        saved = self._rows("SELECT outcome FROM runs WHERE key = ?", key)
        return json.loads(saved[0][0]) if saved else None

    def save_batch(self, key: str, arrays: Mapping[str, np.ndarray]) -> None:
        """Save all of a batch's arrays, or none of them."""
        rows = (
            (key, name, a.dtype.str, json.dumps(a.shape), a.tobytes()) for name, a in arrays.items()
        )
        self._rows(f"PRAGMA cache_size = -{_CACHE_KB}")
        self._for_each("INSERT OR REPLACE INTO batches VALUES (?, ?, ?, ?, ?)", rows)

    def batch_keys(self) -> set[str]:
        """Return the keys of the saved batches."""
        return {key for (key,) in self._rows("SELECT DISTINCT key FROM batches")}

    def load_array(self, key: str, name: str) -> np.ndarray:
        """Return one array of a saved batch."""
        query = "SELECT dtype, shape, bytes FROM batches WHERE key = ? AND name = ?"
        [(dtype, shape, values)] = self._rows(query, key, name)
        return np.frombuffer(values, dtype).reshape(json.loads(shape))

    def batch_bytes(self) -> int:
        """Return the size of all the saved batches."""
        [(total,)] = self._rows("SELECT total(length(bytes)) FROM batches")
        return int(total)

    def drop_batches(self, keys: Iterable[str]) -> None:
        """Delete these batches. A file that this version made then shrinks."""
        self._for_each("DELETE FROM batches WHERE key = ?", ((key,) for key in keys))

    def close(self) -> None:
        self._db.close()
