"""The deterministic engine: a count and a mean length for each patch and age.

`count` and `length` are patches by ages, with the patches repeated for each group of like vigour.
Most patches are empty, so the kernels visit only those in `held`. Between migration and settlement
larvae have no patch, and are held in pools: segments by ages by (number, summed length). There is one age to
spare, so that the plus group and those joining it keep their own lengths until they pool there.
"""

import numpy as np

from ammocoete.compiling import kernel, kernel_part
from ammocoete.habitat.classes import SIZES
from ammocoete.sim.engine import ByLength, Engine, Rows
from ammocoete.sim.routes import Limits, Routes, leaving_chance, passing_chance, size_class

_SIZES = len(SIZES)
_REALLY = np.empty((0, 0))
_PATCHES_AT_A_TIME = 4096  # keeps the biology's working arrays small


class CohortEngine(Engine):
    def __init__(
        self, routes: Routes, limits: Limits, max_age: int, vigour: np.ndarray, shares: np.ndarray
    ) -> None:
        super().__init__(routes, limits, max_age)
        self._vigour, self._shares, self._segments = vigour, shares, len(routes.order)
        self._classes = routes.choice.shape[2]  # the patches of a segment
        self.count = np.zeros((len(vigour) * self._segments * self._classes, max_age + 2))
        self.length = np.zeros(self.count.shape)
        self._held = np.empty(0, dtype=np.uint32)
        self._staying = np.zeros((len(vigour) * self._segments, max_age + 1, 2))
        self._drifting = np.zeros(self._staying.shape)
        self._washed_out = 0.0

    def older_by_patch(self) -> np.ndarray:
        older = np.zeros(self._segments * self._classes)
        _older_by_patch(self._held, self.count, older)
        return older.reshape(self._segments, self._classes)

    def mortality(self, survival: np.ndarray, kill: np.ndarray) -> tuple[float, float]:
        return _mortality(self._held, self.count, survival, kill)

    def growth(self, intercept_mm: np.ndarray, slope: np.ndarray) -> None:
        _growth(self._held, self.count, self.length, self._vigour, intercept_mm, slope)

    def transformation(self, by_length: ByLength) -> tuple[np.ndarray, float]:
        return self._transform(by_length, _REALLY)

    def would_transform(self, by_length: ByLength, survival: np.ndarray) -> np.ndarray:
        return self._transform(by_length, survival)[0]

    def _transform(self, by_length: ByLength, survival: np.ndarray) -> tuple[np.ndarray, float]:
        transformers, total = np.zeros(self._segments), 0.0
        last, chance = np.empty(self.max_age + 2), np.empty(self.max_age + 2)  # by age
        for start in range(0, len(self._held), _PATCHES_AT_A_TIME):
            cells = self._held[start : start + _PATCHES_AT_A_TIME], self.count, self.length
            room = len(cells[0]) * len(last)
            lengths_mm, homes = np.empty(room), np.empty(room, np.int64)
            if n := _new_lengths(*cells, self._segments, self._classes, last, lengths_mm, homes):
                chances = by_length(lengths_mm[:n], homes[:n])
                total += _transformation(
                    *cells, chances, survival, transformers, self._classes, last, chance
                )
        return transformers, total

    def ageing(self) -> None:
        _ageing(self._held, self.count, self.length)

    def migration(self, restless: np.ndarray, down: float, up: float) -> None:
        arrays = self.count, self.length, self._staying, self._drifting
        self._washed_out = _migration(
            self._held, *arrays, restless, down, up, tuple(self.routes), self.limits
        )

    def hatch(self, size: float, settled: np.ndarray, length_mm: float) -> float:
        self._washed_out += _hatch(self._staying, float(size), self._shares, settled, length_mm)
        return size

    def settlement(self) -> float:
        arrays = self.count, self.length, self._staying, self._drifting
        arriving = np.zeros((len(self._staying) + 1, *self._staying.shape[1:]))
        held, going_on = np.zeros(len(self.count), bool), np.zeros((2, _SIZES))
        washed_out = _settlement(*arrays, arriving, held, going_on, tuple(self.routes), self.limits)
        self._held = held.nonzero()[0].astype(np.uint32)
        return self._washed_out + washed_out

    def census(self) -> tuple[np.ndarray, np.ndarray]:
        larvae, totals = np.zeros((self._segments, _SIZES)), np.zeros(_SIZES + 1)
        _census(self._held, self.count, self.length, self._classes, self.limits, larvae, totals)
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


@kernel
def _older_by_patch(held: np.ndarray, count: np.ndarray, older: np.ndarray) -> None:
    for row in held:
        total = 0.0
        for age in range(1, count.shape[1]):
            total += count[row, age]
        older[_within(row, len(older))] += total


@kernel_part
def _within(row: int, size: int) -> int:
    """`row % size`, which is several times faster in 32 bits."""
    return int(np.uint32(row) % np.uint32(size))


@kernel_part
def _over(row: int, size: int) -> int:
    """`row // size`, likewise."""
    return np.int64(np.uint32(row) // np.uint32(size))  # type: ignore[return-value]


@kernel
def _mortality(
    held: np.ndarray, count: np.ndarray, survival: np.ndarray, kill: np.ndarray
) -> tuple[float, float]:
    died = killed = 0.0
    for row in held:
        patch = _within(row, survival.shape[1])
        for age in range(count.shape[1]):
            n, cell = count[row, age], (min(age, len(survival) - 1), patch)
            poisoned = kill[cell] if len(kill) else 0.0
            killed += n * poisoned
            died += n * max(1 - survival[cell] - poisoned, 0.0)
            count[row, age] = n * survival[cell]
    return died, killed


@kernel
def _growth(
    held: np.ndarray,
    count: np.ndarray,
    length: np.ndarray,
    vigour: np.ndarray,
    intercept_mm: np.ndarray,
    slope: np.ndarray,
) -> None:
    for row in held:
        group, patch = np.uint32(row) // np.uint32(slope.shape[1]), _within(row, slope.shape[1])
        for age in range(count.shape[1]):
            if count[row, age] > 0:
                cell, mm = (min(age, len(slope) - 1), patch), length[row, age]
                length[row, age] = max(vigour[group] * intercept_mm[cell] + slope[cell] * mm, mm)


@kernel
def _new_lengths(
    held: np.ndarray,
    count: np.ndarray,
    length: np.ndarray,
    segments: int,
    classes: int,
    last: np.ndarray,
    lengths: np.ndarray,
    homes: np.ndarray,
) -> int:
    """List the living's lengths and segments, less those that repeat the last of their segment and age."""
    n, pool, home = 0, -1, 0
    for row in held:
        if _over(row, classes) != pool:
            pool, last[:] = _over(row, classes), 0.0
            home = _within(pool, segments)
        for age in range(count.shape[1]):
            if count[row, age] > 0 and length[row, age] != last[age]:
                lengths[n] = last[age] = length[row, age]
                homes[n] = home
                n += 1
    return n


@kernel
def _transformation(
    held: np.ndarray,
    count: np.ndarray,
    length: np.ndarray,
    chances: np.ndarray,
    survival: np.ndarray,
    transformers: np.ndarray,
    classes: int,
    last: np.ndarray,
    chance: np.ndarray,
) -> float:
    """`chances` has one for each of `_new_lengths`. Given a table of `survival`, it only foretells."""
    n, pool, whole = 0, -1, 0.0
    for row in held:
        if _over(row, classes) != pool:
            pool, last[:] = _over(row, classes), 0.0
        total, patch = 0.0, _within(row, len(transformers) * classes)
        for age in range(count.shape[1]):
            if count[row, age] > 0:
                if length[row, age] != last[age]:
                    chance[age], last[age] = chances[n], length[row, age]
                    n += 1
                gone = count[row, age] * chance[age]
                if len(survival):
                    total += gone * survival[min(age, len(survival) - 1), patch]
                else:
                    total += gone
                    count[row, age] -= gone
        transformers[_over(patch, classes)] += total
        whole += total
    return whole


@kernel
def _ageing(held: np.ndarray, count: np.ndarray, length: np.ndarray) -> None:
    for row in held:
        n = mm = 0.0
        for age in range(count.shape[1]):
            count[row, age], n = n, count[row, age]
            length[row, age], mm = mm, length[row, age]


@kernel
def _migration(
    held: np.ndarray,
    count: np.ndarray,
    length: np.ndarray,
    staying: np.ndarray,
    drifting: np.ndarray,
    restless: np.ndarray,
    down_share: float,
    up_share: float,
    fields: tuple,
    limits: Limits,
) -> float:
    routes = Routes(*fields)  # Numba is slow to take a named tuple
    washed_out = 0.0
    first_inflow, inflows, classes = routes.first_inflow, routes.inflows, routes.choice.shape[2]
    for row in held:
        patch, pool = _within(row, restless.shape[1]), _over(row, classes)
        s = _over(patch, classes)
        below, ways_up = routes.downstream[s], first_inflow[s + 1] - first_inflow[s]
        for slot in range(1, count.shape[1]):
            n, mm = count[row, slot], length[row, slot]
            if n == 0:
                continue
            age, count[row, slot] = min(slot, staying.shape[1] - 1), 0.0
            unsettled = n * restless[size_class(mm, limits), patch]
            down, up = unsettled * down_share, unsettled * up_share if ways_up else 0.0
            _pool(staying, pool, age, max(n - down - up, 0.0), mm)
            for way in range(first_inflow[s], first_inflow[s + 1]):
                _pool(staying, pool - s + inflows[way], age, up / ways_up, mm)
            if routes.drifts:
                _pool(drifting, pool, age, down, mm)
            elif below >= 0:
                _pool(staying, pool - s + below, age, down, mm)
            else:
                washed_out += down
    return washed_out


@kernel
def _hatch(
    staying: np.ndarray, size: float, shares: np.ndarray, settled: np.ndarray, length_mm: float
) -> float:
    for row in range(len(staying)):
        group, s = divmod(row, len(settled) - 1)
        _pool(staying, row, 0, size * shares[group] * settled[s], length_mm)
    return size * settled[-1]


@kernel_part
def _pool(pool: np.ndarray, segment: int, age: int, number: float, length_mm: float) -> None:
    pool[segment, age, 0] += number
    pool[segment, age, 1] += number * length_mm


@kernel_part
def _mean_mm(number: float, summed_mm: float) -> float:
    """A pool's mean, rounded so that larvae all of exactly 80 mm do not pool to 79.999…"""
    return np.rint(summed_mm / number * 2.0**32) / 2.0**32


@kernel
def _settlement(
    count: np.ndarray,
    length: np.ndarray,
    staying: np.ndarray,
    drifting: np.ndarray,
    arriving: np.ndarray,
    held: np.ndarray,
    going_on: np.ndarray,
    fields: tuple,
    limits: Limits,
) -> float:
    """Empty the pools into the patches, from the headwaters down. Returns the number washed out.

    `held` marks the patches that then hold larvae. Under the `thesis` rules `going_on` stays 0,
    so that all pool with the residents first.
    """
    routes = Routes(*fields)
    settling, choice, downstream = routes.settling, routes.choice, routes.downstream
    (lake, ages, _), classes = staying.shape, choice.shape[2]
    for s in routes.order:
        for size in range(_SIZES if routes.drifts else 0):
            going_on[0, size] = leaving_chance(settling[s, size])
            going_on[1, size] = passing_chance(settling[s, size])
        for pool in range(s, lake, len(downstream)):
            below = pool - s + downstream[s] if downstream[s] >= 0 else lake
            for age in range(ages):
                for from_above in range(2):
                    n = arriving[pool, age, 0] if from_above else drifting[pool, age, 0]
                    if n > 0:
                        summed = arriving[pool, age, 1] if from_above else drifting[pool, age, 1]
                        mm = _mean_mm(n, summed)
                        passing = going_on[from_above, size_class(mm, limits)]
                        _pool(arriving, below, age, n * passing, mm)
                        _pool(staying, pool, age, n * (1 - passing), mm)
                n = staying[pool, age, 0]
                if n > 0:
                    mm = _mean_mm(n, staying[pool, age, 1])
                    size = size_class(mm, limits)
                    if settling[s, size] == 0:
                        _pool(arriving, below, age, n, mm)
                    for c in range(classes):
                        if choice[s, size, c] > 0:
                            row = pool * classes + c
                            count[row, age], length[row, age] = n * choice[s, size, c], mm
                            held[row] = True
                for i in range(2):
                    staying[pool, age, i] = drifting[pool, age, i] = 0.0
    washed_out = 0.0
    for age in range(ages):
        washed_out += arriving[lake, age, 0]
    return washed_out


@kernel
def _census(
    held: np.ndarray,
    count: np.ndarray,
    length: np.ndarray,
    classes: int,
    limits: Limits,
    larvae: np.ndarray,
    totals: np.ndarray,
) -> None:
    for row in held:
        s = _within(_over(row, classes), len(larvae))
        totals[_SIZES] += count[row, 0]
        for age in range(1, count.shape[1]):
            larvae[s, size_class(length[row, age], limits)] += count[row, age]
    for s in range(len(larvae)):
        for size in range(_SIZES):
            totals[size] += larvae[s, size]
