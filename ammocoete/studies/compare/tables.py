"""A comparison's tables, which are built a row at a time so that memory does not grow with them."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple
from weakref import finalize

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ammocoete.core.notes import Note
from ammocoete.scenarios.scenario import Scenario

_ROWS_HELD = 2000

RANKED = ("hsi", "hsi_p95", "abundance", "transformers")
MEASURES = (
    *RANKED,
    "transformers_total",
    "treatments",
    "hsi_small",
    "hsi_medium",
    "hsi_large",
    "cost",
    "cut_off_km",
)
PREVENTED = "transformers_prevented"
TABLES = ("runs", "summary", "ranks", "years", "failures")


class ComparisonTables(NamedTuple):
    """What a comparison found, as its views take it."""

    parts: Mapping[str, DiskTable]  # each of `TABLES`
    scenario: Scenario
    finished: int  # runs
    failed: int
    notes: tuple[Note, ...]


class DiskTable:
    """A table kept in a temporary file.

    Add rows one at a time, and iterate to get DataFrames of many.
    """

    def __init__(self, parts: Iterable[pd.DataFrame] = ()) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        finalize(self, self._file.close)
        self._rows: list[dict[str, Any]] = []
        self._starts: list[int] = []
        for part in parts:
            self._put(part)

    def __reduce__(self) -> tuple[type[DiskTable], tuple[list[pd.DataFrame]]]:
        return DiskTable, (list(self),)

    def _put(self, part: pd.DataFrame) -> None:
        self._starts.append(self._file.tell())
        pickle.dump(part, self._file)

    def add(self, row: dict[str, Any]) -> None:
        """Add one row. Rows are written to the file in batches."""
        self._rows.append(row)
        if len(self._rows) == _ROWS_HELD:
            self._put(pd.DataFrame(self._rows))
            self._rows = []

    def __iter__(self) -> Iterator[pd.DataFrame]:
        for start in self._starts:
            self._file.seek(start)
            yield pickle.load(self._file)
        if self._rows or not self._starts:
            yield pd.DataFrame(self._rows)


class RunningMoments:
    """Welford's running mean and variance, for each cell of an array. NaN is skipped."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.n, self._mean, self._squares = np.zeros((3, *shape))

    def add(self, values: np.ndarray) -> None:
        """Add one replicate's values."""
        known = ~np.isnan(values)
        self.n += known
        step = np.where(known, values - self._mean, 0)
        self._mean += step / np.maximum(self.n, 1)
        self._squares += np.where(known, step * (values - self._mean), 0)

    @property
    def mean(self) -> np.ndarray:
        return np.where(self.n > 0, self._mean, np.nan)

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(self._squares / np.where(self.n > 1, self.n - 1, np.nan))

    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and upper limits of Student's 95% interval for the mean."""
        n = np.maximum(self.n, 2)
        mean = self.mean
        half = stdtrit(n - 1, 0.975) * self.sd / np.sqrt(n)
        return mean - half, mean + half
