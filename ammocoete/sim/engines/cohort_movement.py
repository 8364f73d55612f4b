"""The cohort engine's migration and settlement, in one pass from the headwaters down.

Larvae that move have no patch for a time, and are held in pools. A pool has a number and a summed
length for each cohort. As in `cohort_kernels`, the inner loops run along the cohorts.
"""

from typing import NamedTuple

import numpy as np

from ammocoete.core.compiling import kernel, kernel_part, vector_loop
from ammocoete.sim.routes import Limits

# Mean lengths are rounded to this many steps in a mm, so that larvae of exactly 80 mm do not average 79.999…
_STEPS = 2.0**32
_NO_INFLOW = 0  # the inbox of a segment with nothing above it, which stays empty
_LAKE = 1  # the inbox of all that leaves a mouth

BySize = tuple[float, float, float]
Pool = tuple[np.ndarray, np.ndarray]  # each cohort's number, and its summed length


class Cohorts(NamedTuple):
    """Arrays of patches by cohorts."""

    count: np.ndarray  # type: ignore[assignment]
    length: np.ndarray
    settled_size: np.ndarray  # the size class at which each last settled. It always goes by home


class Ways(NamedTuple):
    """How larvae move between segments. Each array has a row for each segment."""

    order: np.ndarray  # from the headwaters down
    downstream: np.ndarray
    home: np.ndarray  # its place among those that can hold larvae, or -1
    inbox: np.ndarray
    has_way_up: np.ndarray
    share_of_climbers: np.ndarray  # that come to it from the segment below
    # These three go by size.
    settling: np.ndarray  # 0 if the segment has no patch for that size
    leaving: np.ndarray  # the chance that a larva that starts to drift in it leaves it
    stopping: np.ndarray  # the chance that one from above stops in it


@kernel
def assign_inboxes(
    order: np.ndarray, downstream: np.ndarray, inbox: np.ndarray, free: np.ndarray
) -> int:
    """Give each segment an `inbox` for the larvae that drift into it, and return how many there are.

    One is free again once its segment is settled, so a few serve a large network, and stay in the
    processor's cache. `inbox` has one more place at its end, for the lake.
    """
    inbox[-1] = _LAKE
    made = _LAKE + 1
    spare = 0
    for s in order:
        below = downstream[s]
        if inbox[below] == _NO_INFLOW:
            if spare:
                spare -= 1
                inbox[below] = free[spare]
            else:
                inbox[below] = made
                made += 1
        if inbox[s] != _NO_INFLOW:
            free[spare] = inbox[s]
            spare += 1
    return made


@kernel
def settlement(
    before: tuple,
    after: tuple,
    way_fields: tuple,
    restless: np.ndarray,
    moving: tuple[float, float],
    hatch: tuple[np.ndarray, np.ndarray, float],
    groups: int,
    cohorts: int,
    limits: Limits,
    pools: np.ndarray,
    inboxes: np.ndarray,
    by_size: np.ndarray,
) -> float:
    """Age, move and settle every cohort, and add the hatch. Return the older larvae that are washed out.

    Args:
        before: The `Cohorts` of each patch.
        after: Filled with the `Cohorts` of each home. They can be the same arrays.
        way_fields: The `Ways`. Numba is slow to take a named tuple.
        restless: The restless share, by size at the last settlement, size now, segment and patch.
        moving: The shares of the restless that go down and up.
        hatch: The hatchlings that settle in each segment, each cohort's share of them, and their
            length. There are only as many shares as there are cohorts that can now hold larvae.
        groups: The cohorts of one age, by which all move along. It is 0 if they have not aged.
        cohorts: Those of all ages.
        limits: The lengths of medium and large larvae.
        pools: Empty room for one segment's residents and for those that start to drift, with an age to spare.
        inboxes: Empty pools for the larvae that drift in from above.
        by_size: Filled with the larvae of age 1 and over, as sizes by segments.
    """
    larvae = Cohorts(*before)
    settled = Cohorts(*after)
    ways = Ways(*way_fields)
    down_share, up_share = moving
    hatchlings, hatch_shares, hatch_mm = hatch
    number = settled.count.dtype.type
    width = len(hatch_shares)
    slack_mm = number(0.5 / _STEPS)  # so that a pool is of the size that its rounded mean would be
    pool_limits = limits[0] - slack_mm, limits[1] - slack_mm
    residents, drifting = _both(pools, 0, width)
    a_year_older = _both(pools, groups, width)
    oldest = _both(pools, cohorts - groups, groups)
    too_old = _both(pools, cohorts, groups)

    for s in ways.order:
        below = ways.downstream[s]
        home = ways.home[s]
        if home >= 0:
            climbing = up_share if ways.has_way_up[s] else number(0)
            shares = number(1), -climbing, down_share
            _gather_segment(larvae, restless, s, home, shares, limits, a_year_older)
        if ways.share_of_climbers[s] and ways.home[below] >= 0:
            shares = number(0), up_share * ways.share_of_climbers[s], number(0)
            _gather_segment(larvae, restless, below, ways.home[below], shares, limits, a_year_older)
        if cohorts <= width:  # those past the oldest age stay in it
            _move(too_old[0], oldest[0])
            _move(too_old[1], oldest[1])

        arriving = _pool(inboxes[ways.inbox[s]])
        going_on = _pool(inboxes[ways.inbox[below]])
        if home < 0:
            _move(residents, going_on)
            _move(arriving, going_on)
            continue
        leaving = _by_size(ways.leaving[s])
        stopping = _by_size(ways.stopping[s])
        _pass_through(residents, drifting, arriving, going_on, leaving, stopping, pool_limits)
        if min(_by_size(ways.settling[s])) == 0:
            _strand(residents, going_on, _by_size(ways.settling[s]), pool_limits)
        own_hatch = number(hatchlings[s]), hatch_shares, hatch_mm
        own = settled.count[home], settled.length[home], settled.settled_size[home]
        by_size[0, s], by_size[1, s], by_size[2, s] = _settle(residents, own_hatch, own, limits)

    washed_out = 0.0
    for i in range(width):
        washed_out += inboxes[_LAKE, 0, i]
        inboxes[_LAKE, 0, i] = inboxes[_LAKE, 1, i] = 0
    return washed_out


@kernel_part
def _pool(rows: np.ndarray) -> Pool:
    return rows[0], rows[1]


@kernel_part
def _both(pools: np.ndarray, start: int, width: int) -> tuple[Pool, Pool]:
    """Return some of the cohorts of the residents' pool, and of the pool of those that start to drift."""
    some = slice(start, start + width)
    return (pools[0, 0, some], pools[0, 1, some]), (pools[1, 0, some], pools[1, 1, some])


@vector_loop
def _move(pool: Pool, into: Pool) -> None:
    """Empty one pool into another."""
    for i in range(len(pool[0])):
        into[0][i] += pool[0][i]
        into[1][i] += pool[1][i]
        pool[0][i] = pool[1][i] = 0


@kernel_part
def _by_size(values: np.ndarray) -> BySize:
    """Return three values as a tuple, which stays in the processor's registers."""
    return values[0], values[1], values[2]


@kernel_part
def _pick(values: BySize, medium: bool, large: bool) -> float:
    """Return the value for a larva that is at least `medium` or `large`, or else for a small one."""
    return values[2] if large else values[1] if medium else values[0]


@kernel_part
def _gather_segment(
    larvae: Cohorts,
    restless: np.ndarray,
    s: int,
    home: int,
    shares: tuple[float, float, float],
    limits: Limits,
    pools: tuple[Pool, Pool],
) -> None:
    """Add the cohorts of every patch of segment `s` to the pools, as `_gather` does."""
    patches = restless.shape[3]
    for k in range(patches):
        own = restless[:, :, np.uint32(s), k]
        by_sizes = _by_size(own[0]), _by_size(own[1]), _by_size(own[2])
        patch = np.uint32(home * patches + k)
        cohorts = larvae.count[patch], larvae.length[patch], larvae.settled_size[np.uint32(home)]
        _gather(cohorts, by_sizes, shares, limits, pools[0], pools[1])


@vector_loop
def _gather(
    cohorts: tuple[np.ndarray, np.ndarray, np.ndarray],
    restless: tuple[BySize, BySize, BySize],
    shares: tuple[float, float, float],
    limits: Limits,
    residents: Pool,
    drifting: Pool,
) -> None:
    """Add one patch's cohorts to a segment's `residents`, and note those of them that start to drift.

    `restless` is by the size at which they last settled, and then by their size now. The `shares` are
    of all that become residents, of the restless that do so besides, and of the restless that drift.
    """
    count, length, settled_size = cohorts
    of_all, of_restless, down_share = shares
    for i in range(len(residents[0])):
        n = count[i]
        mm = length[i]
        medium = mm >= limits[0]
        large = mm >= limits[1]
        by_settled_size = (
            _pick(restless[0], medium, large),
            _pick(restless[1], medium, large),
            _pick(restless[2], medium, large),
        )
        stirred = n * _pick(by_settled_size, settled_size[i] >= 1, settled_size[i] >= 2)
        here = n * of_all + stirred * of_restless
        drift = stirred * down_share
        residents[0][i] += here
        residents[1][i] += here * mm
        drifting[0][i] += drift
        drifting[1][i] += drift * mm


@kernel_part
def _pick_for_pool(values: BySize, number: float, summed_mm: float, limits: Limits) -> float:
    """Return the value for the size of a pool's mean length, without dividing to find that."""
    return _pick(values, summed_mm >= limits[0] * number, summed_mm >= limits[1] * number)


@vector_loop
def _pass_through(
    residents: Pool,
    drifting: Pool,
    arriving: Pool,
    going_on: Pool,
    leaving: BySize,
    stopping: BySize,
    limits: Limits,
) -> None:
    """Take from a segment's `residents` those that drift out of it, and add those that stop in it.

    `drifting` and `arriving` are emptied, and all that do not stay join those `going_on` down.
    """
    number = residents[0].dtype.type
    for i in range(len(residents[0])):
        leaves = _pick_for_pool(leaving, drifting[0][i], drifting[1][i], limits)
        stops = _pick_for_pool(stopping, arriving[0][i], arriving[1][i], limits)
        for row in (0, 1):  # the number, and then the summed length
            left = drifting[row][i] * leaves
            residents[row][i] = max(residents[row][i] - left, number(0)) + arriving[row][i] * stops
            going_on[row][i] += left + arriving[row][i] * (number(1) - stops)
            drifting[row][i] = arriving[row][i] = 0


@vector_loop
def _strand(residents: Pool, going_on: Pool, settling: BySize, limits: Limits) -> None:
    """Send on down the residents that are of a size for which the segment has no patch."""
    zero = residents[0].dtype.type(0)
    for i in range(len(residents[0])):
        is_stranded = _pick_for_pool(settling, residents[0][i], residents[1][i], limits) == 0
        for row in (0, 1):
            stranded = residents[row][i] if is_stranded else zero
            going_on[row][i] += stranded
            residents[row][i] -= stranded


@vector_loop
def _settle(
    residents: Pool,
    hatch: tuple[float, np.ndarray, float],
    cohorts: tuple[np.ndarray, np.ndarray, np.ndarray],
    limits: Limits,
) -> BySize:
    """Empty a segment's `residents` into its `cohorts`, and add its `hatch`.

    Return its larvae of age 1 and over at each size. A cohort with none takes the hatchlings' length.
    """
    hatchlings, hatch_shares, hatch_mm = hatch
    count, length, size = cohorts
    number = count.dtype.type
    small = medium = large = zero = number(0)
    for i in range(len(hatch_shares)):
        n = residents[0][i]
        mean_mm = np.rint(residents[1][i] / n * number(_STEPS)) * number(1 / _STEPS)
        mm = mean_mm if n > 0 else hatch_mm
        is_medium = mm >= limits[0]
        is_large = mm >= limits[1]
        count[i] = n + hatchlings * hatch_shares[i]
        length[i] = mm
        size[i] = np.int8(is_medium) + np.int8(is_large)
        residents[0][i] = residents[1][i] = 0
        small += zero if is_medium else n
        medium += n if is_medium & ~is_large else zero
        large += n if is_large else zero
    return small, medium, large
