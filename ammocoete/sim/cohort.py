"""The deterministic engine: a count and a mean length for each patch and age.

`count` and `length` are segments by classes by ages. Between migration and settlement larvae have
no patch, and are held in pools: segments by ages by (number, summed length). There is one age to
spare, so that the plus group and those joining it keep their own lengths until they pool there.
"""

from __future__ import annotations

import numpy as np

from ammocoete.habitat.classes import CLASSES, SIZES
from ammocoete.sim import rates
from ammocoete.sim.course import Course
from ammocoete.sim.engine import Engine, Rows
from ammocoete.sim.rates import Rates, kernel

_CLASSES, _SIZES = len(CLASSES), len(SIZES)


class CohortEngine(Engine):
    def __init__(self, course: Course, rates: Rates, max_age: int) -> None:
        super().__init__(course, rates, max_age)
        self.count = np.zeros((*course.area_m2.shape, max_age + 2))
        self.length = np.zeros_like(self.count)
        self._staying = np.zeros((len(self.count), max_age + 1, 2))
        self._drifting = np.zeros_like(self._staying)
        self._washed_out = 0.0

    def older_by_patch(self) -> np.ndarray:
        return _older_by_patch(self.count)

    def mortality(self, treated: np.ndarray, treatment_by_age: np.ndarray) -> tuple[float, float]:
        return _mortality(self.count, self.density, treated, treatment_by_age, self.rates)

    def growth(self) -> None:
        _growth(self.count, self.length, self.density, self.rates)

    def transformation(self) -> np.ndarray:
        return _transformation(self.count, self.length, self.rates)

    def ageing(self) -> None:
        _ageing(self.count, self.length)

    def migration(self) -> None:
        self._washed_out = _migration(
            self.count,
            self.length,
            self.density,
            self._staying,
            self._drifting,
            self.course,
            self.rates,
        )

    def hatch(self, size: float, shares: np.ndarray, length_mm: float) -> float:
        self._drifting[:, 0, 0] = size * shares
        self._drifting[:, 0, 1] = size * length_mm * shares
        return size

    def settlement(self) -> float:
        return self._washed_out + settle(
            self.count, self.length, self._staying, self._drifting, self.course, self.rates
        )

    def census(self) -> tuple[np.ndarray, float]:
        return _census(self.count, self.length, self.rates)

    def __len__(self) -> int:
        return int(np.count_nonzero(self.count))

    def rows(self) -> Rows:
        held = np.flatnonzero(self.count)
        patch, age = np.divmod(held, self.max_age + 2)
        age = np.minimum(age, self.max_age)
        return Rows(patch, age, self.length.flat[held], self.count.flat[held], held)

    def remove(self, risk: np.ndarray, key: int) -> float:
        held = np.flatnonzero(self.count)
        gone = self.count.flat[held] * risk
        self.count.flat[held] -= gone
        return float(gone.sum())

    def set_lengths(self, length_mm: np.ndarray) -> None:
        self.length.flat[np.flatnonzero(self.count)] = length_mm


@kernel
def _older_by_patch(count: np.ndarray) -> np.ndarray:
    older = np.zeros(count.shape[:2])
    for s in range(len(count)):
        for c in range(_CLASSES):
            for age in range(1, count.shape[2]):
                older[s, c] += count[s, c, age]
    return older


@kernel
def _mortality(
    count: np.ndarray, density: np.ndarray, treated: np.ndarray, by_age: np.ndarray, r: Rates
) -> tuple[float, float]:
    died = killed = 0.0
    for s in range(len(count)):
        for c in range(_CLASSES):
            if density[s, c] == 0 and count[s, c, 0] == 0:
                continue
            natural = rates.natural_mortality(density[s, c], r)
            survival, kill = rates.fates(natural, 0.0)
            for age in range(len(by_age)):  # the spare age is empty until ageing
                if treated[s]:
                    survival, kill = rates.fates(natural, by_age[age])
                killed += count[s, c, age] * kill
                died += count[s, c, age] * (1 - survival - kill)
                count[s, c, age] *= survival
    return died, killed


@kernel
def _growth(count: np.ndarray, length: np.ndarray, density: np.ndarray, r: Rates) -> None:
    for s in range(len(count)):
        for c in range(_CLASSES):
            factor = rates.growth_factor(density[s, c], r)
            for age in range(count.shape[2]):
                if count[s, c, age] > 0:
                    length[s, c, age] = rates.next_length_mm(length[s, c, age], factor, 1.0, r)


@kernel
def _transformation(count: np.ndarray, length: np.ndarray, r: Rates) -> np.ndarray:
    transformers = np.zeros(len(count))
    for s in range(len(count)):
        for c in range(_CLASSES):
            for age in range(count.shape[2]):
                if count[s, c, age] > 0:
                    gone = count[s, c, age] * rates.transformation_probability(length[s, c, age], r)
                    transformers[s] += gone
                    count[s, c, age] -= gone
    return transformers


@kernel
def _ageing(count: np.ndarray, length: np.ndarray) -> None:
    for s in range(len(count)):
        for c in range(_CLASSES):
            for age in range(count.shape[2] - 1, 0, -1):
                count[s, c, age], length[s, c, age] = count[s, c, age - 1], length[s, c, age - 1]
            count[s, c, 0] = 0.0


@kernel
def _migration(
    count: np.ndarray,
    length: np.ndarray,
    density: np.ndarray,
    staying: np.ndarray,
    drifting: np.ndarray,
    course: Course,
    r: Rates,
) -> float:
    washed_out = 0.0
    preference, first_inflow, inflows = course.preference, course.first_inflow, course.inflows
    for s in range(len(count)):
        below, ways_up = course.downstream[s], first_inflow[s + 1] - first_inflow[s]
        for c in range(_CLASSES):
            crowded = -1.0  # worked out when the patch's first larvae are met
            for slot in range(1, count.shape[2]):
                n, mm = count[s, c, slot], length[s, c, slot]
                if n == 0:
                    continue
                age, count[s, c, slot] = min(slot, staying.shape[1] - 1), 0.0
                if crowded < 0:
                    crowded = rates.crowded_restlessness(density[s, c], r)
                restless = n * rates.restlessness(
                    crowded, preference[rates.size_class(mm, r), c], r
                )
                down = restless * r.downstream_share
                up = restless * r.upstream_share if ways_up else 0.0
                _pool(staying, s, age, max(n - down - up, 0.0), mm)
                for way in range(first_inflow[s], first_inflow[s + 1]):
                    _pool(staying, inflows[way], age, up / ways_up, mm)
                if course.drifts:
                    _pool(drifting, s, age, down, mm)
                elif below >= 0:
                    _pool(staying, below, age, down, mm)
                else:
                    washed_out += down
    return washed_out


@kernel
def _pool(pool: np.ndarray, segment: int, age: int, number: float, length_mm: float) -> None:
    pool[segment, age, 0] += number
    pool[segment, age, 1] += number * length_mm


@kernel
def _mean_mm(number: float, summed_mm: float) -> float:
    """A pool's mean, rounded so that larvae all of exactly 80 mm do not pool to 79.999…"""
    return np.rint(summed_mm / number * 2.0**32) / 2.0**32


@kernel
def settle(
    count: np.ndarray,
    length: np.ndarray,
    staying: np.ndarray,
    drifting: np.ndarray,
    course: Course,
    r: Rates,
) -> float:
    """Empty the pools into the patches, from the headwaters down. Returns the number washed out."""
    grip, choice = course.grip, course.choice
    lake = len(count)
    ages = staying.shape[1]
    arriving = np.zeros((lake + 1, ages, 2))
    for s in course.order:
        below = course.downstream[s] if course.downstream[s] >= 0 else lake
        for age in range(ages):
            for from_above in (False, True):
                n = arriving[s, age, 0] if from_above else drifting[s, age, 0]
                if n > 0:
                    mm = _mean_mm(n, arriving[s, age, 1] if from_above else drifting[s, age, 1])
                    passing = 0.0  # under the `thesis` rules, all pool with the residents first
                    if course.drifts:
                        x = grip[s, rates.size_class(mm, r)]
                        passing = rates.passing_chance(x) if from_above else rates.leaving_chance(x)
                    _pool(arriving, below, age, n * passing, mm)
                    _pool(staying, s, age, n * (1 - passing), mm)
            n = staying[s, age, 0]
            mm = _mean_mm(n, staying[s, age, 1]) if n > 0 else 0.0
            size = rates.size_class(mm, r)
            if grip[s, size] == 0:
                _pool(arriving, below, age, n, mm)
            for c in range(_CLASSES):
                count[s, c, age], length[s, c, age] = n * choice[s, size, c], mm
            for i in range(2):
                staying[s, age, i] = drifting[s, age, i] = 0.0
    washed_out = 0.0
    for age in range(ages):
        washed_out += arriving[lake, age, 0]
    return washed_out


@kernel
def _census(count: np.ndarray, length: np.ndarray, r: Rates) -> tuple[np.ndarray, float]:
    larvae, hatchlings = np.zeros((len(count), _SIZES)), 0.0
    for s in range(len(count)):
        for c in range(_CLASSES):
            hatchlings += count[s, c, 0]
            for age in range(1, count.shape[2]):
                if count[s, c, age] > 0:
                    larvae[s, rates.size_class(length[s, c, age], r)] += count[s, c, age]
    return larvae, hatchlings
