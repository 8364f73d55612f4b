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
    for i in range(len(patch)):
        patch[i] = patch[i] if uniform(key, ids[i]) < survival[np.uint32(patch[i])] else GONE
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
def migration(
    patch: np.ndarray,
    length: np.ndarray,
    ids: np.ndarray,
    crowded: np.ndarray,
    onward: np.ndarray,
    key: int,
    course: Course,
    r: Rates,
) -> None:
    """Move the movers to their new segments. Settlement will give them a patch there."""
    preference, first_inflow, grip = course.preference, course.first_inflow, course.grip
    moving = r.downstream_share + r.upstream_share
    for i in range(len(patch)):
        p = np.uint32(patch[i])
        segment, size = int(p // np.uint32(_CLASSES)), rates.size_class(length[i], r)
        restless = rates.restlessness(crowded[p], preference[size, p % np.uint32(_CLASSES)], r)
        u = uniform(key, ids[i])
        if u >= restless * moving:
            continue
        second = uniform(key + 1, ids[i])
        if u >= restless * r.downstream_share:
            ways_up = first_inflow[segment + 1] - first_inflow[segment]
            if ways_up:
                segment = course.inflows[first_inflow[segment] + int(second * ways_up)]
        elif not course.drifts:
            segment = course.downstream[segment]
        elif second < rates.leaving_chance(grip[segment, size]):
            segment = _drift(segment, size, uniform(key + 2, ids[i]), grip, onward)
        patch[i] = segment * _CLASSES if segment >= 0 else GONE


@kernel
def settlement(
    patch: np.ndarray,
    length: np.ndarray,
    ids: np.ndarray,
    thresholds: np.ndarray,
    onward: np.ndarray,
    grip: np.ndarray,
    key: int,
    r: Rates,
) -> None:
    """Give each larva a patch. `thresholds` is `Course.choice`, summed along the classes."""
    for i in range(len(patch)):
        if patch[i] < 0:
            continue
        segment = int(np.uint32(patch[i]) // np.uint32(_CLASSES))
        size = rates.size_class(length[i], r)
        if grip[np.uint32(segment), size] == 0:
            segment = _drift(segment, size, uniform(key + 1, ids[i]), grip, onward)
            if segment < 0:
                patch[i] = GONE
                continue
        u, chosen = uniform(key, ids[i]), 0
        for c in range(_CLASSES - 1):  # counting has no branch to mispredict
            chosen += u >= thresholds[np.uint32(segment), size, c]
        patch[i] = segment * _CLASSES + chosen


@kernel
def compact(
    patch: np.ndarray, age: np.ndarray, length: np.ndarray, ids: np.ndarray, vigour: np.ndarray
) -> int:
    """Close the gaps that leavers left, keeping the order. Returns the number that remain."""
    kept = np.uint64(0)
    for i in range(len(patch)):
        p = patch[i]
        patch[kept], age[kept], length[kept], ids[kept] = p, age[i], length[i], ids[i]
        if len(vigour):
            vigour[kept] = vigour[i]
        kept += np.uint64(p >= 0)
    return int(kept)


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
        for j in range(counts[k]):
            patch[start + j], ids[start + j] = patches[k], first_ids[k] + j
        start += counts[k]
