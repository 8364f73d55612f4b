"""The individual engine's loops over agents.

Each takes any slice of the agents, and draws by agent id, so slices can run on threads. An agent
that leaves the stream is marked by a negative patch until `compact` closes the gaps. Rates that
depend only on the patch come in as tables, worked out once a year.
"""

from __future__ import annotations

import math

import numpy as np

from ammocoete.habitat.classes import CLASSES, SIZES
from ammocoete.sim import rates
from ammocoete.sim.chance import uniform
from ammocoete.sim.course import Course
from ammocoete.sim.rates import Rates, kernel

_CLASSES, _SIZES = len(CLASSES), len(SIZES)
GONE = -1
_BLOCK = 1024  # agents at a time: short, branchless loops over a block vectorise, and stay in cache


@kernel
def patch_rates(density: np.ndarray, r: Rates) -> np.ndarray:
    """Rows of natural mortality, untreated survival, growth factor and crowded restlessness."""
    table = np.empty((4, len(density)))
    for p in range(len(density)):
        if p > 0 and density[p] == density[p - 1]:  # most patches are empty
            for row in range(4):
                table[row, p] = table[row, p - 1]
            continue
        table[0, p] = rates.natural_mortality(density[p], r)
        table[1, p] = rates.fates(table[0, p], 0.0)[0]
        table[2, p] = rates.growth_factor(density[p], r)
        table[3, p] = rates.crowded_restlessness(density[p], r)
    return table


@kernel
def hatchling_fates(natural: np.ndarray, treatment: np.ndarray) -> np.ndarray:
    """For each patch, the chances of surviving, of being killed, and of dying otherwise."""
    table = np.empty((len(natural), 3))
    for p in range(len(natural)):
        survival, kill = rates.fates(natural[p], treatment[p])
        table[p, 0], table[p, 1], table[p, 2] = survival, kill, max(1 - survival - kill, 0.0)
    return table


@kernel
def mortality(patch: np.ndarray, ids: np.ndarray, survival: np.ndarray, key: int) -> int:
    """An untreated year. Returns the number killed, which is none."""
    draws = np.empty(_BLOCK)
    for start in range(0, len(patch), _BLOCK):
        here, own = patch[start : start + _BLOCK], ids[start:]
        for i in range(len(here)):
            draws[i] = uniform(key, own[i])
        for i in range(len(here)):
            here[i] |= GONE * (draws[i] >= survival[np.uint32(here[i])])
    return 0


@kernel
def treated_mortality(
    patch: np.ndarray,
    age: np.ndarray,
    ids: np.ndarray,
    natural: np.ndarray,
    treated: np.ndarray,
    by_age: np.ndarray,
    key: int,
) -> int:
    """A treated year, on the same draws as an untreated one. Returns the number killed."""
    killed = 0
    for i in range(len(patch)):
        treatment = by_age[age[i]] if treated[patch[i] // _CLASSES] else 0.0
        survival, kill = rates.fates(natural[patch[i]], treatment)
        u = uniform(key, ids[i])
        if u >= survival:
            patch[i] = GONE
            killed += u < survival + kill
    return killed


@kernel
def growth(
    patch: np.ndarray, length: np.ndarray, vigour: np.ndarray, factor: np.ndarray, r: Rates
) -> None:
    if len(vigour):
        for i in range(len(patch)):
            length[i] = rates.next_length_mm(length[i], factor[np.uint32(patch[i])], vigour[i], r)
    else:
        for i in range(len(patch)):
            length[i] = rates.next_length_mm(length[i], factor[np.uint32(patch[i])], 1.0, r)


@kernel
def transformation(
    patch: np.ndarray, length: np.ndarray, ids: np.ndarray, segments: int, key: int, r: Rates
) -> np.ndarray:
    transformers = np.zeros(segments)
    for i in range(len(patch)):
        if length[i] <= r.transformation_length_mm:
            continue
        if uniform(key, ids[i]) < rates.transformation_probability(length[i], r):
            transformers[patch[i] // _CLASSES] += 1
            patch[i] = GONE
    return transformers


@kernel
def _drift(segment: int, size: int, u: float, grip: np.ndarray, onward: np.ndarray) -> int:
    """Where a larva that drifts out of `segment` settles, or -1 for the lake."""
    left = -math.log1p(-u)  # the grip that it takes to stop this larva
    segment = onward[segment, size]
    while segment >= 0 and left >= grip[segment, size]:
        left -= grip[segment, size]
        segment = onward[segment, size]
    return segment


@kernel
def mover_chances(crowded: np.ndarray, preference: np.ndarray, r: Rates) -> np.ndarray:
    """The share that is restless, by patch and size class, flattened."""
    table = np.empty(len(crowded) * _SIZES)
    for p in range(len(crowded)):
        for size in range(_SIZES):
            table[p * _SIZES + size] = rates.restlessness(
                crowded[p], preference[size, p % _CLASSES], r
            )
    return table


@kernel
def migration(
    patch: np.ndarray,
    length: np.ndarray,
    ids: np.ndarray,
    restless: np.ndarray,
    onward: np.ndarray,
    key: int,
    course: Course,
    r: Rates,
) -> None:
    """Move the movers to their new segments. Settlement will give them a patch there."""
    first_inflow, inflows, below, grip = (
        course.first_inflow,
        course.inflows,
        course.downstream,
        course.grip,
    )
    moving = r.downstream_share + r.upstream_share
    draws, movers = np.empty(_BLOCK), np.empty(_BLOCK, np.uint32)
    for start in range(0, len(patch), _BLOCK):
        here, mm, own = patch[start : start + _BLOCK], length[start:], ids[start:]
        for i in range(len(here)):
            draws[i] = uniform(key, own[i])
        count = np.uint32(0)
        for i in range(len(here)):
            movers[count] = i
            row = np.uint32(here[i] * _SIZES + rates.size_class(mm[i], r))
            count += np.uint32(draws[i] < restless[row] * moving)
        for k in range(count):
            i = movers[k]
            segment, size = here[i] // _CLASSES, rates.size_class(mm[i], r)
            second = uniform(key + 1, own[i])
            if draws[i] >= restless[here[i] * _SIZES + size] * r.downstream_share:
                ways_up = first_inflow[segment + 1] - first_inflow[segment]
                if ways_up:
                    segment = inflows[first_inflow[segment] + int(second * ways_up)]
            elif not course.drifts:
                segment = below[segment]
            elif second < rates.leaving_chance(grip[segment, size]):
                segment = _drift(segment, size, uniform(key + 2, own[i]), grip, onward)
            here[i] = segment * _CLASSES if segment >= 0 else GONE


@kernel
def alias_tables(choice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Walker's alias tables for `Course.choice`, so that one draw and one comparison pick a patch.

    Each segment and size has `_CLASSES` equally likely slots. A slot holds a chance and two
    patches: the first is taken with that chance, and otherwise the second. Both are flattened.
    """
    chances = np.ones((len(choice), _SIZES, _CLASSES))
    patches = np.zeros((len(choice), _SIZES, _CLASSES, 2), np.int32)
    left = np.empty(_CLASSES)
    for s in range(len(choice)):
        for size in range(_SIZES):
            for c in range(_CLASSES):
                left[c] = choice[s, size, c] * _CLASSES
            for slot in range(_CLASSES):
                least, most = -1, 0
                for c in range(_CLASSES):
                    if left[c] >= 0 and (least < 0 or left[c] < left[least]):
                        least = c
                    if left[c] > left[most]:
                        most = c
                chances[s, size, slot] = min(left[least], 1.0)
                patches[s, size, slot, 0], patches[s, size, slot, 1] = (
                    s * _CLASSES + least,
                    s * _CLASSES + most,
                )
                left[most] = max(left[most] - max(1 - left[least], 0.0), 0.0)
                left[least] = -1.0  # it has its slot
    return chances.ravel(), patches.ravel()


@kernel
def pass_on(
    patch: np.ndarray,
    length: np.ndarray,
    ids: np.ndarray,
    grip: np.ndarray,
    onward: np.ndarray,
    key: int,
    r: Rates,
) -> int:
    """Larvae with no usable patch drift on. Returns how many have left the stream."""
    flat, gone = grip.ravel(), 0
    for i in range(len(patch)):
        if patch[i] >= 0:
            segment, size = (
                np.uint32(patch[i]) // np.uint32(_CLASSES),
                rates.size_class(length[i], r),
            )
            if flat[np.uint32(segment * _SIZES + size)] > 0:
                continue
            found = onward[segment, size]
            if found >= 0 and grip[found, size] < math.inf:
                found = _drift(int(segment), size, uniform(key, ids[i]), grip, onward)
            patch[i] = found * _CLASSES if found >= 0 else GONE
        gone += patch[i] < 0
    return gone


@kernel
def settlement(
    patch: np.ndarray,
    length: np.ndarray,
    ids: np.ndarray,
    chances: np.ndarray,
    patches: np.ndarray,
    key: int,
    r: Rates,
) -> None:
    """Give each larva a patch in its segment, by the `alias_tables`."""
    draws, slots = np.empty(_BLOCK), np.empty(_BLOCK, np.uint32)
    for start in range(0, len(patch), _BLOCK):
        here, mm, own = patch[start : start + _BLOCK], length[start:], ids[start:]
        for i in range(len(here)):
            draws[i] = uniform(key, own[i]) * _CLASSES
        for i in range(len(here)):
            segment, slot = np.uint32(here[i]) // np.uint32(_CLASSES), np.int32(draws[i])
            slots[i] = (segment * _SIZES + rates.size_class(mm[i], r)) * _CLASSES + slot
            draws[i] -= slot
        for i in range(len(here)):
            here[i] = patches[np.uint32(2 * slots[i] + (draws[i] >= chances[slots[i]]))]


@kernel
def compact(
    patch: np.ndarray, age: np.ndarray, length: np.ndarray, ids: np.ndarray, vigour: np.ndarray
) -> int:
    """Close the gaps that leavers left, keeping the order. Returns the number that remain."""
    kept, staying = np.int64(0), np.empty(_BLOCK, np.uint32)
    for start in range(0, len(patch), _BLOCK):
        here, count = patch[start : start + _BLOCK], np.uint32(0)
        for i in range(len(here)):
            staying[count] = i
            count += np.uint32(here[i] >= 0)
        _gather(patch, start, staying, count, kept)
        _gather(age, start, staying, count, kept)
        _gather(length, start, staying, count, kept)
        _gather(ids, start, staying, count, kept)
        if len(vigour):
            _gather(vigour, start, staying, count, kept)
        kept += np.int64(count)
    return int(kept)


@kernel
def _gather(array: np.ndarray, start: int, rows: np.ndarray, count: int, to: int) -> None:
    source, target = array[start:], array[to:]
    for k in range(count):
        target[k] = source[rows[k]]


@kernel
def tally(
    patch: np.ndarray, age: np.ndarray, length: np.ndarray, patches: int, r: Rates
) -> np.ndarray:
    """Agents of age 1 and over, as patches by size classes."""
    counts = np.zeros((patches, _SIZES), dtype=np.int64)
    for i in range(len(patch)):
        counts[np.uint32(patch[i]), rates.size_class(length[i], r)] += age[i] > 0
    return counts


@kernel
def spawn(
    patch: np.ndarray,
    ids: np.ndarray,
    patches: np.ndarray,
    first_ids: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill in `counts` agents for each of `patches`, numbered on from its first id."""
    start = 0
    for k in range(len(patches)):
        patch[start : start + counts[k]] = patches[k]
        own, first = ids[start : start + counts[k]], first_ids[k]
        for j in range(len(own)):
            own[j] = first + j
        start += counts[k]
