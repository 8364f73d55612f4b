"""The individual engine's loops over a shard of agents. Rates come as tables: see `engine`.

Draws go by agent id, so it does not matter which shard holds an agent. One that leaves the stream
is put in the lake, a segment after the last, until `mortality` next closes the gaps.

Each kernel takes the agents a block at a time, and makes a few short loops over it. Those that
only do arithmetic then run on several agents at once, and the others only look up tables. They
hand on their work in `draws`, `others` and `cells`. Indices are unsigned, since Numba checks a
signed one for being negative.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import int32, ndarray, uint32, uint64

from ammocoete.core.compiling import kernel, kernel_part
from ammocoete.habitat.classes import CLASSES, SIZES
from ammocoete.sim.chance import fill_uniform, uniform
from ammocoete.sim.engines.movement import MovementTables
from ammocoete.sim.routes import Limits, size_class

_CLASSES = uint32(len(CLASSES))
_SIZES = uint32(len(SIZES))
ID_BITS = 44  # an id is its hatch year, then its place in that hatch
BLOCK = 256
_HUGE_MM = np.float32(2**30)  # whatever a user's growth gives, it must not overflow an index


class Agents(NamedTuple):
    """A shard's agents: an array for each trait, and scratch space for one block."""

    patch: ndarray
    length: ndarray
    ids: ndarray
    vigour: ndarray  # empty if all grow alike
    draws: ndarray
    others: ndarray
    cells: ndarray


@kernel_part
def _by_age(patch: ndarray, ids: ndarray, year: int, shape: tuple, cells: ndarray) -> None:
    """Fill `cells` with each agent's index in a flat table of ages by patches."""
    oldest, last = uint32(shape[0] - 1), uint32(shape[1] - 1)
    for i in range(len(patch)):
        age = uint32(year - (ids[i] >> ID_BITS))
        cells[i] = min(age, oldest) * uint32(shape[1]) + min(patch[i], last)


@kernel_part
def _by_size(patch: ndarray, length: ndarray, limits: Limits, cells: ndarray) -> None:
    """Fill `cells` with each agent's index in a flat table of patches by sizes."""
    for i in range(len(patch)):
        cells[i] = patch[i] * _SIZES + size_class(length[i], limits)


@kernel
def mortality(
    agents: Agents, year: int, survival: ndarray, kill: ndarray, key: int
) -> tuple[int, int]:
    """Move the survivors up to the front. Returns their number, and that killed by lampricide.

    A treated year has an untreated one's draws.
    """
    patch, length, ids, vigour, draws, _, cells = agents
    lives, poisoned, lake = survival.flat, kill.flat, survival.shape[1]
    kept = killed = uint64(0)
    for start in range(0, len(patch), BLOCK):
        here, own = patch[start : start + BLOCK], ids[start : start + BLOCK]
        fill_uniform(key, own, draws)
        _by_age(here, own, year, survival.shape, cells)
        for i in range(len(here)):
            draws[i] += 2.0 * (here[i] >= lake)  # which is neither survival nor lampricide
        for i in range(len(here) if len(kill) else 0):
            limit = lives[cells[i]]
            killed += uint64((limit <= draws[i]) & (draws[i] < limit + poisoned[cells[i]]))
        count = uint64(0)
        for i in range(len(here)):  # no branch: a wrong guess at one costs more than the draw
            survives = draws[i] < lives[cells[i]]
            cells[count] = i
            count += uint64(survives)
        for k in range(count):
            row, to = uint64(start + cells[k]), kept + uint64(k)
            patch[to], length[to], ids[to] = patch[row], length[row], ids[row]
            if len(vigour):
                vigour[to] = vigour[row]
        kept += count
    return int(kept), int(killed)


@kernel
def growth(agents: Agents, year: int, intercept_mm: ndarray, slope: ndarray) -> float:
    """Grow each agent, and return a whole number of mm that is longer than any of them."""
    patch, length, ids, vigour, added, kept, cells = agents
    intercepts, slopes, longest = intercept_mm.flat, slope.flat, int32(0)
    for start in range(0, len(patch), BLOCK):
        here, mm, pace = patch[start : start + BLOCK], length[start:], vigour[start:]
        _by_age(here, ids[start:], year, slope.shape, cells)
        for i in range(len(here)):
            added[i], kept[i] = intercepts[cells[i]], slopes[cells[i]]
        for i in range(len(here)):
            grown = added[i] * (pace[i] if len(pace) else 1.0) + kept[i] * mm[i]
            mm[i] = grown if grown > mm[i] else mm[i]
            longest = max(longest, int32(mm[i] if mm[i] < _HUGE_MM else _HUGE_MM))
    return float(longest + 1)


@kernel
def may_transform(
    agents: Agents, first: int, ceiling: ndarray, step_mm: float, key: int, rows: ndarray
) -> tuple[int, int]:
    """List in `rows` the agents whose draw is under the `ceiling` of their step of length.

    The ceiling never falls with length. Returns how many, and the agent to go on from if `rows`
    filled up.
    """
    _, length, ids, _, draws, _, cells = agents
    count, per_mm, last = len(rows[:0]), 1 / step_mm, len(ceiling) - 1.0
    for start in range(first, len(ids), BLOCK):
        if count + BLOCK > len(rows):
            return count, start
        mm, own, top = length[start:], ids[start : start + BLOCK], uint32(0)
        for i in range(len(own)):
            cells[i] = int32(mm[i] * per_mm if mm[i] * per_mm < last else last)
            top = max(top, cells[i])
        most, under = ceiling[top], 0  # the young lie together, so most blocks have none under it
        for i in range(len(own) if most else 0):
            draws[i] = uniform(key, own[i])
            under += draws[i] < most
        for i in range(len(own) if under else 0):
            if draws[i] < ceiling[cells[i]]:
                rows[count] = start + i
                count += 1
    return count, len(ids)


@kernel_part
def _drift(segment: uint32, size: uint32, u: float, settling: ndarray, onward: ndarray) -> uint32:
    """Return the segment where a larva that drifts out of `segment` settles, given the uniform draw `u`."""
    left = -math.log1p(-u)  # the settling that it takes to stop this larva
    segment = onward[segment, size]
    while left >= settling[segment, size]:
        left -= settling[segment, size]
        segment = onward[segment, size]
    return segment


@kernel
def migration(
    agents: Agents,
    moving: ndarray,
    movement: MovementTables,
    limits: Limits,
    key: int,
    passing_key: int,
) -> None:
    """Move the movers to their new segments, and pass on any that have no usable patch.

    `moving` has three rows of chances by patch and size: that a larva does either of those, that
    it moves, and that it moves down.
    """
    patch, length, ids, _, draws, _, cells = agents
    drifts, downstream, settling, leaving, onward, first_inflow, inflows = movement
    stirs = moving[0]
    for start in range(0, len(patch), BLOCK):
        here, mm, own = patch[start : start + BLOCK], length[start:], ids[start : start + BLOCK]
        fill_uniform(key, own, draws)
        _by_size(here, mm, limits, cells)
        count = uint64(0)
        for i in range(len(here)):
            stirred = draws[i] < stirs[cells[i]]
            cells[count] = i
            count += uint64(stirred)
        for k in range(count):
            i = cells[k]
            segment, size = uint32(here[i] // _CLASSES), uint32(size_class(mm[i], limits))
            cell, second = uint32(here[i] * _SIZES + size), uniform(key + 1, own[i])
            if draws[i] < moving[2, cell]:
                if not drifts:
                    segment = downstream[segment]
                elif second < leaving[segment, size]:
                    segment = _drift(segment, size, uniform(key + 2, own[i]), settling, onward)
            elif draws[i] < moving[1, cell]:
                ways_up = first_inflow[segment + 1] - first_inflow[segment]
                segment = inflows[first_inflow[segment] + np.int64(second * ways_up)]
            if settling[segment, size] == 0:
                segment = _drift(segment, size, uniform(passing_key, own[i]), settling, onward)
            here[i] = segment * _CLASSES


@kernel
def settlement(
    agents: Agents, chances: ndarray, patches: ndarray, limits: Limits, key: int, tally: ndarray
) -> None:
    """Give each larva a patch in its segment by the `alias_tables`. `tally` counts each pick."""
    patch, length, ids, _, draws, _, cells = agents
    for start in range(0, len(patch), BLOCK):
        here, mm = patch[start : start + BLOCK], length[start:]
        fill_uniform(key, ids[start : start + BLOCK], draws)
        for i in range(len(here)):
            spread = draws[i] * _CLASSES
            segment, slot = uint32(here[i] // _CLASSES), int32(spread)
            cells[i] = (segment * _SIZES + size_class(mm[i], limits)) * _CLASSES + slot
            draws[i] = spread - slot
        for i in range(len(here)):
            pick = uint32(2 * cells[i] + (draws[i] >= chances[cells[i]]))
            here[i] = patches[pick]
            tally[pick] += 1


@kernel
def spawn(
    patch: ndarray, ids: ndarray, patches: ndarray, first_ids: ndarray, counts: ndarray
) -> None:
    """Fill in `counts` agents for each of `patches`, numbered on from its first id."""
    row = uint64(0)
    for k in range(len(patches)):
        here, first = patches[k], first_ids[k]
        for j in range(counts[k]):
            patch[row + uint64(j)], ids[row + uint64(j)] = here, first + j
        row += uint64(counts[k])
