"""The cohort engine's loops over the patches that hold larvae. `cohort` describes the arrays."""

import numpy as np

from ammocoete.core.compiling import kernel, kernel_part
from ammocoete.habitat.classes import SIZES
from ammocoete.sim.routes import Limits, Routes, leaving_chance, passing_chance, size_class

_SIZES = len(SIZES)


@kernel
def older_by_patch(held: np.ndarray, count: np.ndarray, older: np.ndarray) -> None:
    """Add each patch's larvae of age 1 and over to `older`."""
    for row in held:
        total = 0.0
        for age in range(1, count.shape[1]):
            total += count[row, age]
        older[_within(row, len(older))] += total


@kernel_part
def _within(row: int, size: int) -> int:
    """Return `row % size`, computed in 32 bits, which is several times faster."""
    return int(np.uint32(row) % np.uint32(size))


@kernel_part
def _over(row: int, size: int) -> int:
    """Return `row // size`, computed in 32 bits."""
    return np.int64(np.uint32(row) // np.uint32(size))  # type: ignore[return-value]


@kernel
def mortality(
    held: np.ndarray, count: np.ndarray, survival: np.ndarray, kill: np.ndarray
) -> tuple[float, float]:
    """Multiply each count by its survival, and return the numbers that died and were killed."""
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
def growth(
    held: np.ndarray,
    count: np.ndarray,
    length: np.ndarray,
    vigour: np.ndarray,
    intercept_mm: np.ndarray,
    slope: np.ndarray,
) -> None:
    """Grow each cohort's mean length along its patch's growth line. None shrinks."""
    for row in held:
        group, patch = np.uint32(row) // np.uint32(slope.shape[1]), _within(row, slope.shape[1])
        for age in range(count.shape[1]):
            if count[row, age] > 0:
                cell, mm = (min(age, len(slope) - 1), patch), length[row, age]
                length[row, age] = max(vigour[group] * intercept_mm[cell] + slope[cell] * mm, mm)


@kernel
def new_lengths(
    held: np.ndarray,
    count: np.ndarray,
    length: np.ndarray,
    segments: int,
    classes: int,
    last: np.ndarray,
    lengths: np.ndarray,
    homes: np.ndarray,
) -> int:
    """List the cohorts' lengths in `lengths` and their segments in `homes`, and return how many.

    A length is left out if it repeats the `last` one of its segment and age, as most do.
    """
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
def transformation(
    held: np.ndarray,
    count: np.ndarray,
    length: np.ndarray,
    chances: np.ndarray,
    preview: bool,
    survival: np.ndarray,
    transformers: np.ndarray,
    classes: int,
    last: np.ndarray,
    chance: np.ndarray,
) -> float:
    """Add each segment's transformers to `transformers`, and return their total.

    `chances` has one for each of `new_lengths`. A `preview` removes no larvae, and counts only those
    that would first live through the year, by the table `survival`.
    """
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
                if preview:
                    total += gone * survival[min(age, len(survival) - 1), patch]
                else:
                    total += gone
                    count[row, age] -= gone
        transformers[_over(patch, classes)] += total
        whole += total
    return whole


@kernel
def ageing(held: np.ndarray, count: np.ndarray, length: np.ndarray) -> None:
    """Shift each patch's counts and lengths up by one age."""
    for row in held:
        n = mm = 0.0
        for age in range(count.shape[1]):
            count[row, age], n = n, count[row, age]
            length[row, age], mm = mm, length[row, age]


@kernel
def migration(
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
    """Move larvae from their patches into the `staying` and `drifting` pools.

    Return those washed out.
    """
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
def hatch(
    staying: np.ndarray, size: float, shares: np.ndarray, settled: np.ndarray, length_mm: float
) -> float:
    """Add the hatch to the `staying` pool, and return the number that drifts to the lake."""
    for row in range(len(staying)):
        group, s = divmod(row, len(settled) - 1)
        _pool(staying, row, 0, size * shares[group] * settled[s], length_mm)
    return size * settled[-1]


@kernel_part
def _pool(pool: np.ndarray, segment: int, age: int, number: float, length_mm: float) -> None:
    """Add `number` larvae of this length to a pool."""
    pool[segment, age, 0] += number
    pool[segment, age, 1] += number * length_mm


@kernel_part
def _mean_mm(number: float, summed_mm: float) -> float:
    """Return a pool's mean length, rounded so that larvae all of exactly 80 mm do not average 79.999…"""
    return np.rint(summed_mm / number * 2.0**32) / 2.0**32


@kernel
def settlement(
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
def census(
    held: np.ndarray,
    count: np.ndarray,
    length: np.ndarray,
    classes: int,
    limits: Limits,
    larvae: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Fill `larvae`, by segment and size, and `totals`, by size and then for age 0."""
    for row in held:
        s = _within(_over(row, classes), len(larvae))
        totals[_SIZES] += count[row, 0]
        for age in range(1, count.shape[1]):
            larvae[s, size_class(length[row, age], limits)] += count[row, age]
    for s in range(len(larvae)):
        for size in range(_SIZES):
            totals[size] += larvae[s, size]
