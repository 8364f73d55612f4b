"""A comparison's tables, which are built a row at a time so that memory does not grow with them."""

from __future__ import annotations

import hashlib
import pickle
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple
from weakref import finalize

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ammocoete.core.errors import in_temporary_folder, listing
from ammocoete.core.notes import Note, warning
from ammocoete.habitat.stream import Stream
from ammocoete.scenarios.runs import YEARLY, Outcome
from ammocoete.scenarios.scenario import Case, Scenario, case_name, label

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
    "open_km",
)
PREVENTED = "transformers_prevented"
SHARE = "share_prevented"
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
        with in_temporary_folder():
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
        with in_temporary_folder():
            pickle.dump(part, self._file)
            self._file.flush()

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


Row = dict[str, Any]


def swept_values(case: Case) -> Row:
    """Return the columns that say which value of each sweep a case has."""
    return {name: label(value) for name, value in case.point.items()}


def identical_warnings(groups: list[list[Case]]) -> list[Note]:
    """Return warnings of cases that gave the same results in every run, which is seldom meant."""
    names = [listing((repr(case_name(case)) for case in cases), 4) for cases in groups if cases[1:]]
    return [
        warning(f"These give identical results: {each}. Check what sets them apart")
        for each in names[:5]
    ]


class CaseTotals:
    """Running totals over one case's replicates, from which its rows of three tables come."""

    def __init__(self, case: Case, streams: list[Stream]) -> None:
        self._streams = streams
        self._point = swept_values(case)
        self._lead = {"variant": case.variant, **self._point}
        shape = (len(streams), len(MEASURES) + 1)  # the last column is the transformers prevented
        self._values = RunningMoments(shape)
        self._differences = RunningMoments(shape)
        self._yearly_sums: list[dict[str, Any]] = [defaultdict(float) for _ in streams]
        self._terms = [dict.fromkeys(("engine", "rules", "biology"), "") for _ in streams]
        self._rank_counts: Counter[tuple[int, int, int]] = Counter()  # by measure, stream and rank
        self._ranked = 0  # the replicates in which every stream finished
        self.digest = hashlib.sha256()

    def add(self, outcomes: list[Outcome], paired: list[Outcome], is_variant: bool) -> None:
        """Add one replicate, which is set against the `paired` runs of the same seed."""
        for i, outcome in enumerate(outcomes):
            if row := outcome.get("row"):
                names = (*YEARLY, *outcome["reported"])
                for name, by_year in zip(names, outcome["years"], strict=True):
                    self._yearly_sums[i][name] += np.array(by_year)
                self._terms[i] = {name: row[name] for name in self._terms[i]}

        values = _measures(outcomes)
        self.digest.update(values.tobytes())
        against = _measures(paired)
        total = MEASURES.index("transformers_total")
        values[:, -1] = against[:, total] - values[:, total]
        self._values.add(values)
        self._differences.add(values - (against if is_variant else values))
        if not np.isnan(values[:, :-1]).any():
            self._count_ranks(values)

    def _count_ranks(self, values: np.ndarray) -> None:
        """Count each stream's rank by each measure. The largest is 1, and ties share the better rank."""
        self._ranked += 1
        for measure in range(len(RANKED)):
            negated = -values[:, measure]
            ranks = np.searchsorted(np.sort(negated), negated) + 1
            for stream, rank in enumerate(ranks.tolist()):
                self._rank_counts[measure, stream, rank] += 1

    def rows(self) -> dict[str, Iterator[Row]]:
        """Return the case's rows, by the name of their table."""
        return {
            "summary": self._summary_rows(),
            "years": self._year_rows(),
            "ranks": self._rank_rows(),
        }

    def _summary_rows(self) -> Iterator[Row]:
        """Yield a row for each stream and measure."""
        lower, upper = self._values.interval()
        difference_lower, difference_upper = self._differences.interval()
        columns = {
            "mean": self._values.mean,
            "lower": lower,
            "upper": upper,
            "sd": self._values.sd,
            "difference": self._differences.mean,
            "difference_lower": difference_lower,
            "difference_upper": difference_upper,
        }
        for i, stream in enumerate(self._streams):
            tail = self._terms[i] | self._point | {"caveat": stream.caveat}
            for j, measure in enumerate((*MEASURES, PREVENTED)):
                row: Row = {"stream": stream.name, "measure": measure}
                row |= {name: float(values[i, j]) for name, values in columns.items()}
                row["n"] = int(self._values.n[i, j])
                yield self._lead | row | tail

    def _year_rows(self) -> Iterator[Row]:
        """Yield a row of means for each stream and year."""
        for i, stream in enumerate(self._streams):
            sums = self._yearly_sums[i]
            means = [(total / self._values.n[i, 0]).tolist() for total in sums.values()]
            for year, of_year in enumerate(zip(*means, strict=True)):
                row = dict(zip(sums, of_year, strict=True))
                yield self._lead | {"stream": stream.name, "year": year} | row

    def _rank_rows(self) -> Iterator[Row]:
        """Yield a row for each rank that a stream took, with its share of the replicates."""
        for (measure, stream, rank), count in sorted(self._rank_counts.items()):
            row = {"stream": self._streams[stream].name, "measure": RANKED[measure], "rank": rank}
            yield self._lead | row | {"share": count / self._ranked}


def _measures(outcomes: list[Outcome]) -> np.ndarray:
    """Return an array of streams by `MEASURES`, with a last column left for the transformers prevented."""
    rows = (outcome.get("row", {}) for outcome in outcomes)
    return np.array([[*(row.get(name, np.nan) for name in MEASURES), 0.0] for row in rows])
