"""The cohort engine's loops. `cohort` describes the arrays.

Each inner loop runs along one patch's cohorts and has no branches, so that the processor can take
several cohorts at a time.
"""

import numpy as np

from ammocoete.core.compiling import kernel, kernel_part, vector_loop

Pair = tuple[float, float]


@kernel_part
def _two_ages(
    table: np.ndarray, age: int, patch: int, groups: int, cohorts: int
) -> tuple[slice, Pair]:
    """Return the cohorts of this age and the next, and their two rates in a table of ages by patches.

    The table's last row is for all older cohorts too. Most tables have only one row or two.
    """
    last = len(table) - 1
    stop = cohorts if age + 1 >= last else (age + 2) * groups
    return slice(age * groups, stop), (table[age, patch], table[min(age + 1, last), patch])


@kernel_part
def _is_younger(cohort: int, groups: int) -> bool:
    """Return whether a cohort is of the first of `_two_ages`. Narrow integers are compared faster."""
    return bool(np.int32(cohort) < np.int32(groups))


@vector_loop
def _thin(count: np.ndarray, groups: int, survival: Pair) -> Pair:
    """Multiply each count by its age's `survival`, and return each age's total before that."""
    younger = older = zero = count.dtype.type(0)
    for i in range(len(count)):
        is_younger = _is_younger(i, groups)
        younger += count[i] if is_younger else zero
        older += zero if is_younger else count[i]
        count[i] *= survival[0] if is_younger else survival[1]
    return younger, older


@kernel
def mortality(count: np.ndarray, groups: int, survival: np.ndarray, kill: np.ndarray) -> Pair:
    """Multiply each count by its survival, and return the numbers that died and were killed."""
    died = killed = 0.0
    for patch in range(len(count)):
        for age in range(0, len(survival), 2):
            some, lives = _two_ages(survival, age, patch, groups, count.shape[1])
            _, poisoned = _two_ages(kill, age, patch, groups, count.shape[1])
            numbers = _thin(count[patch, some], groups, lives)
            for i in range(2):
                killed += numbers[i] * poisoned[i]
                died += numbers[i] * max(1 - lives[i] - poisoned[i], 0.0)
    return died, killed


@vector_loop
def _grow(
    length: np.ndarray, groups: int, vigour: np.ndarray, intercept_mm: Pair, slope: Pair
) -> None:
    """Grow each length along its age's line."""
    for i in range(len(length)):
        is_younger = _is_younger(i, groups)
        added_mm = intercept_mm[0] if is_younger else intercept_mm[1]
        kept = slope[0] if is_younger else slope[1]
        length[i] = np.maximum(vigour[i] * added_mm + kept * length[i], length[i])


@kernel
def growth(
    length: np.ndarray, groups: int, vigour: np.ndarray, intercept_mm: np.ndarray, slope: np.ndarray
) -> None:
    """Grow each cohort's mean length along its patch's growth line. None shrinks."""
    for patch in range(len(length)):
        for age in range(0, len(slope), 2):
            some, intercepts = _two_ages(intercept_mm, age, patch, groups, length.shape[1])
            _, slopes = _two_ages(slope, age, patch, groups, length.shape[1])
            _grow(length[patch, some], groups, vigour[some], intercepts, slopes)


@vector_loop
def _expected(count: np.ndarray, groups: int, survival: Pair, chance: np.ndarray) -> float:
    """Return the sum of each count times its age's `survival` and its `chance`."""
    total = count.dtype.type(0)
    for i in range(len(chance)):
        total += count[i] * chance[i] * (survival[0] if _is_younger(i, groups) else survival[1])
    return total


@kernel
def would_transform(
    count: np.ndarray,
    groups: int,
    chance: np.ndarray,
    survival: np.ndarray,
    transformers: np.ndarray,
) -> None:
    """Add each patch's larvae that would live through the year and then transform to `transformers`."""
    for patch in range(len(count)):
        for age in range(0, len(survival), 2):
            some, lives = _two_ages(survival, age, patch, groups, chance.shape[1])
            transformers[patch] += _expected(count[patch, some], groups, lives, chance[patch, some])


@vector_loop
def _take(count: np.ndarray, chance: np.ndarray) -> float:
    """Take its `chance` from each count, and return the number taken."""
    total = count.dtype.type(0)
    for i in range(len(chance)):
        gone = count[i] * chance[i]
        count[i] -= gone
        total += gone
    return total


@kernel
def transformation(
    count: np.ndarray, cohorts: int, chance: np.ndarray, transformers: np.ndarray
) -> None:
    """Remove the transformers of so many `cohorts`, and put each patch's total in `transformers`.

    If `chance` has fewer, it is for the last of them, and those before share its first.
    """
    skipped = cohorts - chance.shape[1]
    for patch in range(len(count)):
        first = chance[patch, 0]
        staying = count.dtype.type(1) - first
        hatchlings, _ = _thin(count[patch, :skipped], skipped, (staying, staying))
        transformers[patch] = hatchlings * first + _take(count[patch, skipped:], chance[patch])


@vector_loop
def _add_products(values: np.ndarray, shares: np.ndarray, totals: np.ndarray) -> None:
    """Add each value times its share to its total."""
    for i in range(len(totals)):
        totals[i] += values[i] * shares[i]


@kernel
def share_out(
    by_size: np.ndarray, choice: np.ndarray, classes: np.ndarray, by_patch: np.ndarray
) -> None:
    """Add each segment's larvae to `by_patch` (classes by segments), placed by their size's choice."""
    for size in range(len(choice)):
        for k in range(len(classes)):
            _add_products(by_size[size], choice[size, k], by_patch[classes[k]])


@kernel
def split(
    count: np.ndarray, size: np.ndarray, homes: np.ndarray, choice: np.ndarray, by_patch: np.ndarray
) -> None:
    """Fill `by_patch` with each home's cohorts, placed by the `size` at which they settled."""
    patches = choice.shape[1]
    for home, s in enumerate(homes):
        for k in range(patches):
            for i in range(count.shape[1]):
                by_patch[home * patches + k, i] = count[home, i] * choice[size[home, i], k, s]


@kernel
def mean_restless(
    restless: np.ndarray, choice: np.ndarray, classes: np.ndarray, mean: np.ndarray
) -> None:
    """Add up the restless share of a whole segment's larvae, by their size at settlement and their size now.

    The first says how they lie among its `classes`. `restless` is sizes by classes by segments, and
    `choice` is the same for those classes alone.
    """
    for then in range(len(choice)):
        for now in range(len(restless)):
            for k in range(len(classes)):
                _add_products(restless[now, classes[k]], choice[then, k], mean[then, now])
