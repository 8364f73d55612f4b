"""The deterministic engine: a count and a mean length for each cohort.

A cohort is the larvae of one age and one group of like vigour. `_count` and `_length` are patches by
cohorts, with the cohorts in order of age, and then of group. They have rows only for the segments that
can hold larvae, which are called homes.

Settlement gives a cohort one length throughout its segment, and places it among the patches by its
size. So a segment is held as one patch, until a rate or a user tells its patches apart. It is then
split, and the next settlement joins it again. The numbers are the same either way. The `field` biology
never splits a segment, which makes it several times faster.
"""

import math
from collections.abc import Iterator

import numpy as np

from ammocoete.habitat.classes import CLASSES, SIZES
from ammocoete.sim.engines import cohort_kernels as kernels
from ammocoete.sim.engines import cohort_movement as movement
from ammocoete.sim.engines.base import ByLength, Engine, Rows
from ammocoete.sim.routes import Limits, Routes, leaving_chances

_NO_CLASSES = np.empty(0, np.int64)
_COHORTS_AT_A_TIME = 1 << 17  # keeps the biology's working arrays in the processor's cache
_COHORTS_IN_A_STEP = 8  # that the processor takes at once


def _padded(cohorts: int) -> int:
    """Return a number of cohorts, rounded up to a whole number of steps. Those added stay empty."""
    return math.ceil(cohorts / _COHORTS_IN_A_STEP) * _COHORTS_IN_A_STEP


class _Layout:
    """What the kernels look up about one set of routes."""

    def __init__(self, routes: Routes, dtype: type) -> None:
        self.routes = routes
        segments = len(routes.order)
        # The segments are its last axis.
        choice: np.ndarray = routes.choice.transpose(1, 2, 0).astype(dtype, order="C")
        usable = choice.any(axis=(0, 2))
        self.classes = np.flatnonzero(usable | ~usable.any())  # those in which any larva can settle
        self.choice = choice.take(self.classes, axis=1)

        # The segments that can hold larvae, in the order in which they are settled.
        self.homes = routes.order[np.take(choice.any(axis=(0, 1)), routes.order)].astype(np.int64)
        home = np.full(segments, -1)
        home[self.homes] = np.arange(len(self.homes))

        inbox = np.zeros(segments + 1, np.int32)
        self.inboxes = movement.assign_inboxes(
            routes.order, routes.downstream, inbox, np.empty_like(inbox)
        )
        ways_up = np.diff(routes.first_inflow)
        share_of_climbers = np.zeros(segments)
        share_of_climbers[routes.inflows] = 1 / ways_up[routes.downstream[routes.inflows]]
        settling: np.ndarray = routes.settling.astype(dtype)
        if routes.drifts:
            leaving = leaving_chances(settling)
            stopping = -np.expm1(-settling)
        else:  # a larva that goes down joins those of the next segment
            leaving = stopping = np.ones_like(settling)
        rates = share_of_climbers, routes.settling > 0, leaving, stopping
        self.ways = movement.Ways(
            routes.order.astype(np.uint32),
            routes.downstream,
            home,
            inbox.astype(np.uint32),
            ways_up > 0,
            *(each.astype(dtype) for each in rates),
        )


class CohortEngine(Engine):
    """An `Engine` that follows expected numbers, with no chance. `Engine` describes each method."""

    def __init__(
        self,
        routes: Routes,
        limits: Limits,
        max_age: int,
        vigour: np.ndarray,
        shares: np.ndarray,
        dtype: type = np.float64,
    ) -> None:
        super().__init__(routes, limits, max_age)
        self._dtype = dtype
        self._segments = len(routes.order)
        self._groups = len(vigour)
        self._cohorts = self._groups * (max_age + 1)
        width = _padded(self._cohorts)
        # Each cohort's share of the hatch, and its vigour.
        self._hatch_shares: np.ndarray = np.pad(shares, (0, width - self._groups)).astype(dtype)
        self._vigour: np.ndarray = np.resize(vigour, width).astype(dtype)
        self._layout = _Layout(routes, dtype)
        self._homes = self._layout.homes

        # Each home's cohorts as they last settled. Until it is split, the year changes these arrays.
        shape = len(self._homes), width
        self._settled = movement.Cohorts(
            np.zeros(shape, dtype), np.ones(shape, dtype), np.zeros(shape, np.int8)
        )
        self._count, self._length, _ = self._settled
        self._classes = _NO_CLASSES  # of a split segment's patches
        # The larvae of age 1 and over, as they last settled.
        self._by_size: np.ndarray = np.zeros((len(SIZES), self._segments), dtype)
        self._ages = 1  # that can hold larvae so far: a new stream has no old ones
        # Settlement moves the cohorts along, so after ageing they are a year behind.
        self._is_older = False
        self._has_grown = False  # since the last hatch
        # The chances that `would_transform` found.
        self._previewed: list[tuple[slice, np.ndarray]] = []

        # What `settlement` is to do, and room for its work.
        self._restless: np.ndarray = np.zeros((len(SIZES), len(SIZES), self._segments, 1), dtype)
        self._moving = dtype(0), dtype(0)
        self._hatch = np.zeros(self._segments + 1), 1.0
        self._pools: np.ndarray = np.zeros((2, 2, width + self._groups), dtype)
        self._inboxes: np.ndarray = np.zeros((self._layout.inboxes, 2, width), dtype)

    # Patches

    @property
    def _is_split(self) -> bool:
        return len(self._classes) > 0

    @property
    def _patches(self) -> int:
        """The patches of each segment."""
        return len(self._classes) or 1

    @property
    def _held(self) -> int:
        """How many of a patch's cohorts can hold larvae so far."""
        return _padded(self._ages * self._groups)

    def _in_patches(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the counts and lengths by patch, and the classes of a segment's patches."""
        if self._is_split:
            return self._count, self._length, self._classes
        classes = self._layout.classes
        length = self._length.repeat(len(classes), axis=0)
        count = np.empty_like(length)
        kernels.split(
            self._count, self._settled.settled_size, self._homes, self._layout.choice, count
        )
        return count, length, classes

    def _split(self) -> None:
        """Give each patch its own cohorts, until the next settlement."""
        self._count, self._length, self._classes = self._in_patches()
        self._previewed = []

    def _by_patch(self, table: np.ndarray) -> np.ndarray:
        """Return a table of rates as ages by patches, after splitting the segments if it needs that."""
        if table.shape[2] > 1:
            self._split()
            table = table.take(self._classes, axis=2).take(self._homes, axis=1)
        else:
            table = table[:, :, 0].take(self._homes, axis=1)
            if self._is_split:
                table = table.repeat(self._patches, axis=1)
        return table.astype(self._dtype, copy=False).reshape(len(table), len(self._count))

    def _by_segment(self, by_patch: np.ndarray) -> np.ndarray:
        """Return values for each patch, summed by segment."""
        by_segment = np.zeros(self._segments, by_patch.dtype)
        if self._is_split:
            by_patch = by_patch.reshape(len(self._homes), self._patches).sum(axis=1)
        by_segment[self._homes] = by_patch
        return by_segment

    # The year

    def older_by_patch(self) -> np.ndarray:
        # Sums over the classes are quicker with the segments last.
        older: np.ndarray = np.zeros((len(CLASSES), self._segments), self._dtype)
        if self._is_split:
            by_patch = self._count[:, self._groups :].sum(axis=1)
            older[self._classes, self._homes[:, None]] = by_patch.reshape(
                len(self._homes), self._patches
            )
        else:
            kernels.share_out(self._by_size, self._layout.choice, self._layout.classes, older)
        return older.T

    def mortality(self, survival: np.ndarray, kill: np.ndarray | None) -> tuple[float, float]:
        survival = self._by_patch(survival)
        kill = np.zeros_like(survival) if kill is None else self._by_patch(kill)
        return kernels.mortality(self._count, self._groups, survival, kill)

    def growth(self, intercept_mm: np.ndarray, slope: np.ndarray) -> None:
        line = self._by_patch(intercept_mm), self._by_patch(slope)
        kernels.growth(self._length, self._groups, self._vigour, *line)
        self._has_grown = True
        self._previewed = []

    def _chunks(self, by_length: ByLength, skipped: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield some patches at a time, with the chance of metamorphosis of all but their first `skipped` cohorts."""
        patches = self._patches
        step = max(_COHORTS_AT_A_TIME // (patches * self._held), 1)
        for start in range(0, len(self._homes), step):
            some = slice(start * patches, (start + step) * patches)
            length_mm = self._length[some, skipped : self._held]
            by_home = length_mm.reshape(len(length_mm) // patches, -1)
            chance = by_length(by_home, self._homes[start : start + step])
            yield some, chance.reshape(length_mm.shape)

    def transformation(self, by_length: ByLength) -> tuple[np.ndarray, float]:
        # Until hatchlings grow, their groups have one length, so the biology is asked about few of them.
        skipped = 0 if self._has_grown else _padded(self._groups) - _COHORTS_IN_A_STEP
        transformers: np.ndarray = np.empty(len(self._count), self._dtype)
        for some, chance in self._previewed or self._chunks(by_length, skipped):
            kernels.transformation(self._count[some], self._held, chance, transformers[some])
        return self._by_segment(transformers), float(transformers.sum())

    def would_transform(self, by_length: ByLength, survival: np.ndarray) -> np.ndarray:
        survival = self._by_patch(survival)
        transformers = np.zeros(len(self._count))
        self._previewed = list(self._chunks(by_length, 0))
        for some, chance in self._previewed:
            own = survival[:, some].copy()
            kernels.would_transform(
                self._count[some], self._groups, chance, own, transformers[some]
            )
        return self._by_segment(transformers)

    def ageing(self) -> None:
        self._is_older = True
        self._ages = min(self._ages + 1, self.max_age + 1)

    def migration(self, restless: np.ndarray, down: float, up: float) -> None:
        """Record the shares that move.

        `settlement` moves the larvae, since nothing can see them between.
        """
        self._moving = self._dtype(down), self._dtype(up)
        self._restless = np.zeros(
            (len(SIZES), len(SIZES), self._segments, self._patches), self._dtype
        )
        if self._is_split:
            self._restless[:] = restless.take(self._classes, axis=2)
        else:
            by_class = np.ascontiguousarray(restless.swapaxes(1, 2))
            mean = self._restless.reshape(self._restless.shape[:3])
            kernels.mean_restless(by_class, self._layout.choice, self._layout.classes, mean)

    def hatch(self, size: float, settled: np.ndarray, length_mm: float) -> float:
        self._hatch = size * settled, length_mm
        return size

    def settlement(self) -> float:
        if self._layout.routes is not self.routes:
            self._layout = _Layout(self.routes, self._dtype)
        number = self._dtype
        hatchlings, hatch_mm = self._hatch
        self._by_size = np.zeros_like(self._by_size)
        washed_out = movement.settlement(
            (self._count, self._length, self._settled.settled_size),
            tuple(self._settled),
            tuple(self._layout.ways),
            self._restless,
            self._moving,
            (hatchlings, self._hatch_shares[: self._held], number(hatch_mm)),
            self._groups * self._is_older,
            self._cohorts,
            (number(self.limits[0]), number(self.limits[1])),
            self._pools,
            self._inboxes,
            self._by_size,
        )
        self._count, self._length, _ = self._settled
        self._classes = _NO_CLASSES
        self._is_older = False
        self._has_grown = False
        self._previewed = []
        return washed_out + float(hatchlings[-1])

    def census(self) -> tuple[np.ndarray, np.ndarray]:
        by_size = self._by_size
        hatchlings = self._hatch[0][:-1].sum()
        if self._is_split:  # a user has changed them since they settled
            older = slice(self._groups, self._cohorts)
            size = np.digitize(self._length[:, older], self.limits)
            counts = ((self._count[:, older] * (size == i)).sum(axis=1) for i in range(len(SIZES)))
            by_size = np.array([self._by_segment(each) for each in counts])
            hatchlings = self._count[:, : self._groups].sum()
        return by_size.T, np.append(by_size.sum(axis=1), hatchlings)

    def of_age(self, age: int) -> tuple[np.ndarray, np.ndarray]:
        some = slice(age * self._groups, (age + 1) * self._groups)
        count = self._count[:, some]
        summed_mm = count * self._length[:, some]
        return self._by_segment(count.sum(axis=1)), self._by_segment(summed_mm.sum(axis=1))

    # What a user reads and changes

    def __len__(self) -> int:
        return int(np.count_nonzero(self._in_patches()[0]))

    def _living(
        self, count: np.ndarray, classes: np.ndarray
    ) -> tuple[tuple[np.ndarray, ...], Rows]:
        """Return where the cohorts that hold larvae are in a split `count`, and their `Rows` but for lengths."""
        place, cohort = count.nonzero()
        home, k = np.divmod(place, len(classes))
        patch = self._homes[home] * len(CLASSES) + classes[k]
        age, group = np.divmod(cohort, self._groups)
        age += self._is_older
        unique_id = (group * self._segments * len(CLASSES) + patch) * (self.max_age + 2) + age
        order = np.argsort(unique_id)
        cells = place[order], cohort[order]
        age = np.minimum(age[order], self.max_age)
        return cells, Rows(patch[order], age, np.empty(0), count[cells], unique_id[order])

    def rows(self) -> Rows:
        count, length, classes = self._in_patches()
        cells, rows = self._living(count, classes)
        return rows._replace(length_mm=length[cells])

    def remove(self, risk: np.ndarray, key: int) -> float:
        self._split()
        cells, rows = self._living(self._count, self._classes)
        gone = rows.count * risk
        self._count[cells] -= gone
        return float(gone.sum())

    def set_lengths(self, length_mm: np.ndarray) -> None:
        self._split()
        cells, _ = self._living(self._count, self._classes)
        self._length[cells] = length_mm
        self._has_grown = True
