"""The deterministic engine: a count and a mean length for each patch and age.

`count` and `length` are patches by ages, with the patches repeated for each group of like vigour.
Most patches are empty, so the kernels visit only those in `held`. Between migration and settlement
larvae have no patch, and are held in pools: segments by ages by (number, summed length). There is one age to
spare, so that the plus group and those joining it keep their own lengths until they pool there.
"""

import numpy as np

from ammocoete.habitat.classes import SIZES
from ammocoete.sim.engines import cohort_kernels as kernels
from ammocoete.sim.engines.base import ByLength, Engine, Rows
from ammocoete.sim.routes import Limits, Routes

_SIZES = len(SIZES)
_NO_SURVIVAL = np.empty((0, 0))
_PATCHES_AT_A_TIME = 4096  # keeps the biology's working arrays small


class CohortEngine(Engine):
    """An `Engine` that follows expected numbers, with no chance. `Engine` describes each method."""

    def __init__(
        self, routes: Routes, limits: Limits, max_age: int, vigour: np.ndarray, shares: np.ndarray
    ) -> None:
        super().__init__(routes, limits, max_age)
        self._vigour = vigour
        self._shares = shares
        self._segments = len(routes.order)
        self._classes = routes.choice.shape[2]  # the patches of a segment
        self.count = np.zeros((len(vigour) * self._segments * self._classes, max_age + 2))
        self.length = np.zeros(self.count.shape)
        self._held = np.empty(0, dtype=np.uint32)
        self._staying = np.zeros((len(vigour) * self._segments, max_age + 1, 2))
        self._drifting = np.zeros(self._staying.shape)
        self._washed_out = 0.0

    def older_by_patch(self) -> np.ndarray:
        older = np.zeros(self._segments * self._classes)
        kernels.older_by_patch(self._held, self.count, older)
        return older.reshape(self._segments, self._classes)

    def mortality(self, survival: np.ndarray, kill: np.ndarray) -> tuple[float, float]:
        return kernels.mortality(self._held, self.count, survival, kill)

    def growth(self, intercept_mm: np.ndarray, slope: np.ndarray) -> None:
        kernels.growth(self._held, self.count, self.length, self._vigour, intercept_mm, slope)

    def transformation(self, by_length: ByLength) -> tuple[np.ndarray, float]:
        return self._transform(by_length, _NO_SURVIVAL, preview=False)

    def would_transform(self, by_length: ByLength, survival: np.ndarray) -> np.ndarray:
        return self._transform(by_length, survival, preview=True)[0]

    def _transform(
        self, by_length: ByLength, survival: np.ndarray, *, preview: bool
    ) -> tuple[np.ndarray, float]:
        """Return the transformers by segment and in all.

        A `preview` applies `survival`, and removes none.
        """
        transformers = np.zeros(self._segments)
        total = 0.0
        # Both are by age.
        last = np.empty(self.max_age + 2)
        chance = np.empty(self.max_age + 2)
        for start in range(0, len(self._held), _PATCHES_AT_A_TIME):
            cells = self._held[start : start + _PATCHES_AT_A_TIME], self.count, self.length
            room = len(cells[0]) * len(last)
            lengths_mm = np.empty(room)
            homes = np.empty(room, np.int64)
            if n := kernels.new_lengths(
                *cells, self._segments, self._classes, last, lengths_mm, homes
            ):
                chances = by_length(lengths_mm[:n], homes[:n])
                total += kernels.transformation(
                    *cells, chances, preview, survival, transformers, self._classes, last, chance
                )
        return transformers, total

    def ageing(self) -> None:
        kernels.ageing(self._held, self.count, self.length)

    def migration(self, restless: np.ndarray, down: float, up: float) -> None:
        arrays = self.count, self.length, self._staying, self._drifting
        self._washed_out = kernels.migration(
            self._held, *arrays, restless, down, up, tuple(self.routes), self.limits
        )

    def hatch(self, size: float, settled: np.ndarray, length_mm: float) -> float:
        self._washed_out += kernels.hatch(
            self._staying, float(size), self._shares, settled, length_mm
        )
        return size

    def settlement(self) -> float:
        arrays = self.count, self.length, self._staying, self._drifting
        arriving = np.zeros((len(self._staying) + 1, *self._staying.shape[1:]))
        held = np.zeros(len(self.count), bool)
        going_on = np.zeros((2, _SIZES))
        washed_out = kernels.settlement(
            *arrays, arriving, held, going_on, tuple(self.routes), self.limits
        )
        self._held = held.nonzero()[0].astype(np.uint32)
        return self._washed_out + washed_out

    def census(self) -> tuple[np.ndarray, np.ndarray]:
        larvae = np.zeros((self._segments, _SIZES))
        totals = np.zeros(_SIZES + 1)
        kernels.census(
            self._held, self.count, self.length, self._classes, self.limits, larvae, totals
        )
        return larvae, totals

    def __len__(self) -> int:
        return int(np.count_nonzero(self.count))

    def rows(self) -> Rows:
        held = np.flatnonzero(self.count)
        patch, age = np.divmod(held, self.max_age + 2)
        age = np.minimum(age, self.max_age)
        patch %= self._segments * self._classes
        return Rows(patch, age, self.length.flat[held], self.count.flat[held], held)

    def remove(self, risk: np.ndarray, key: int) -> float:
        held = np.flatnonzero(self.count)
        gone = self.count.flat[held] * risk
        self.count.flat[held] -= gone
        return float(gone.sum())

    def set_lengths(self, length_mm: np.ndarray) -> None:
        self.length.flat[np.flatnonzero(self.count)] = length_mm
