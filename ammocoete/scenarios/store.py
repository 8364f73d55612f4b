"""`RunStore`: finished runs and batches, saved in an SQLite file that survives a kill.

Each is filed under a hash of all that decides its result, so a changed scenario can never be
given an old run, and its unchanged variants need not run again.
"""

import json
import sqlite3
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ammocoete.core.errors import InputError

FORMAT_VERSION = 2  # version 1 lacks the table of batches, which opening it adds
_CACHE_KB = 32_000  # a temporary store's batches stay in memory up to this
_APPLICATION_ID = int.from_bytes(b"AMMO")


class RunStore:
    """Runs' outcomes, and batches' arrays, by key. With no path, it is a temporary file that is deleted on closing."""

    def __init__(self, path: Path | None) -> None:
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
        foreign = f"{path}: ammocoete did not write this, or it is damaged. Move it, or choose another folder."
        try:
            self._db = sqlite3.connect(path or "", timeout=1, isolation_level=None)
        except sqlite3.Error:
            raise InputError(foreign) from None
        try:
            problem = self._open(path, foreign)
        except sqlite3.Error as error:
            busy = f"{path}: another ensemble is using this. Wait for it, or choose another folder."
            problem = busy if "locked" in str(error) else foreign
        if problem:
            self.close()
            raise InputError(problem)

    def _open(self, path: Path | None, foreign: str) -> str:
        """Lock the file and create its table. Return a message if it cannot be used, or else ""."""
        # One holder at a time, which also lets the write-ahead log work on a network drive.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        owner, version, pages = (
            self._db.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_count")
        )
        if pages and owner != _APPLICATION_ID:
            return foreign
        if version > FORMAT_VERSION:
            return f"{path}: this is format version {version}. Upgrade ammocoete to read it."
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
        return ""

    def save(self, key: str, outcome: dict[str, Any]) -> None:
        self._db.execute("INSERT OR REPLACE INTO runs VALUES (?, ?)", (key, json.dumps(outcome)))

    def load(self, key: str) -> dict[str, Any] | None:
        """Return the outcome saved under `key`, or None."""
        saved = self._db.execute("SELECT outcome FROM runs WHERE key = ?", (key,)).fetchone()
        return saved and json.loads(saved[0])

    def save_batch(self, key: str, arrays: Mapping[str, np.ndarray]) -> None:
        """Save all of a batch's arrays, or none of them."""
        rows = (
            (key, name, a.dtype.str, json.dumps(a.shape), a.tobytes()) for name, a in arrays.items()
        )
        self._db.execute(f"PRAGMA cache_size = -{_CACHE_KB}")
        with self._db:
            self._db.execute("BEGIN")
            self._db.executemany("INSERT OR REPLACE INTO batches VALUES (?, ?, ?, ?, ?)", rows)

    def batch_keys(self) -> set[str]:
        """Return the keys of the saved batches."""
        return {key for (key,) in self._db.execute("SELECT DISTINCT key FROM batches")}

    def load_array(self, key: str, name: str) -> np.ndarray:
        """Return one array of a saved batch."""
        query = "SELECT dtype, shape, bytes FROM batches WHERE key = ? AND name = ?"
        dtype, shape, values = self._db.execute(query, (key, name)).fetchone()
        return np.frombuffer(values, dtype).reshape(json.loads(shape))

    def batch_bytes(self) -> int:
        """Return the size of all the saved batches."""
        return int(self._db.execute("SELECT total(length(bytes)) FROM batches").fetchone()[0])

    def drop_batches(self, keys: Iterable[str]) -> None:
        """Delete these batches. A file that this version made then shrinks."""
        with self._db:
            self._db.execute("BEGIN")
            self._db.executemany("DELETE FROM batches WHERE key = ?", ((key,) for key in keys))

    def close(self) -> None:
        self._db.close()
