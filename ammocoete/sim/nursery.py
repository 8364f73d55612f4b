"""`Nursery`: where hatchlings settle, as they drift down through the room that there is for them.

In a stretch of river they settle at a rate that is the bed's own, times the share of the room that is
still free. That gives a Beverton–Holt curve of those that pass.
"""

import math

import numpy as np

from ammocoete.core.compiling import kernel, kernel_part, vector_loop
from ammocoete.sim.routes import Routes

_STRETCHES = 8  # a segment fills from its top, so it is worked through in parts
_MOST_STEPS = 200  # of Newton's method
_SIDE_BY_SIDE = 64  # segments that are worked at once
_ALL_STOP = 40.0  # a rate at which none passes, to sixteen digits
_HALVINGS = 8
_SERIES = tuple(1 / math.factorial(n) for n in range(10, 1, -1))


class Nursery:
    """A network's room for hatchlings.

    Args:
        routes: Its links.
        settling: Each segment's rate of settling while it is empty, summed over its length.
        room: The hatchlings that each segment has room for, which can be infinite.
        dtype: The type whose precision the answers need.
    """

    def __init__(
        self, routes: Routes, settling: np.ndarray, room: np.ndarray, dtype: type = float
    ) -> None:
        # As a share of the rate. The error that a step leaves is under its square.
        self._last_step = 3 * float(np.finfo(dtype).eps) ** 0.5
        # Segments that are as many links from a mouth do not wait on each other.
        links = np.zeros(len(room) + 1, np.int32)
        _count_links(routes.order, routes.downstream, links)
        self._order = routes.order[np.argsort(-links[routes.order], kind="stable")]
        by_level = np.flatnonzero(np.diff(links[self._order]))
        self._ends = np.union1d(by_level + 1, np.arange(len(room), 0, -_SIDE_BY_SIDE))
        self._downstream = routes.downstream
        self._settling = settling
        self._room = room

    def spread(self, spawning: np.ndarray, hatch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the share of its stream's hatch that settles in each segment, and that drifts from it into the lake.

        `spawning` has a row of the shares that hatch along each segment, and one of those at its top.
        `hatch` has the whole stream's for each segment.
        """
        settled = np.empty(len(self._room))
        drifting = np.append(spawning[1], 0.0)
        beds = spawning[0], self._settling, self._room / np.where(hatch > 0, hatch, 1)
        work = np.empty((8, _SIDE_BY_SIDE))
        _spread(
            self._order,
            self._ends,
            self._downstream,
            beds,
            drifting,
            settled,
            self._last_step,
            work,
        )
        return settled, drifting[:-1] * (self._downstream < 0)


@kernel
def _count_links(order: np.ndarray, downstream: np.ndarray, links: np.ndarray) -> None:
    """Fill in the `links` from each segment to the lake, which is last."""
    for s in order[::-1]:
        links[s] = links[downstream[s]] + 1


@kernel
def _spread(
    order: np.ndarray,
    ends: np.ndarray,
    downstream: np.ndarray,
    beds: tuple[np.ndarray, np.ndarray, np.ndarray],
    drifting: np.ndarray,
    settled: np.ndarray,
    last_step: float,
    work: np.ndarray,
) -> None:
    """Fill `settled`, from the headwaters down. Each segment's `drifting` ends as those that leave it.

    `beds` has each segment's hatch, its rate of settling and its room. The
    segments between two `ends` of `order` are worked side by side.
    """
    start = 0
    for end in ends:
        segments = order[start:end]
        start = end
        n = len(segments)
        hatched, settling, room, arriving = work[0, :n], work[1, :n], work[2, :n], work[3, :n]
        rate, here, total, is_open = work[4, :n], work[5, :n], work[6, :n], work[7, :n]
        for i, s in enumerate(segments):
            hatched[i] = beds[0][s] / _STRETCHES
            settling[i] = beds[1][s] / _STRETCHES
            room[i] = beds[2][s] / _STRETCHES
            arriving[i] = drifting[s]
            total[i] = 0.0
        for _ in range(_STRETCHES):
            _first_step(arriving, hatched, settling, room, rate, here, is_open)
            for _ in range(_MOST_STEPS):
                if not _newtons_step(
                    arriving, hatched, settling, room, rate, here, is_open, last_step
                ):
                    break
            for i in range(n):
                total[i] += here[i]
                arriving[i] = max(arriving[i] + hatched[i] - here[i], 0.0)
        for i, s in enumerate(segments):
            if room[i] == math.inf:
                total[i], arriving[i] = _without_limit(drifting[s], beds[0][s], beds[1][s])
            settled[s] = total[i]
            drifting[s] = arriving[i]
            drifting[downstream[s]] += arriving[i]


@kernel_part
def _without_limit(arriving: float, hatched: float, settling: float) -> tuple[float, float]:
    """Return the hatchlings that settle in a segment that has room for all, and those that go on."""
    passing = math.exp(-settling)
    leaving = -math.expm1(-settling) / settling if settling > 0 else 1.0
    settled = arriving * (1 - passing) + hatched * (1 - leaving)
    going_on = arriving * passing + hatched * leaving
    return settled, going_on


@vector_loop
def _first_step(
    arriving: np.ndarray,
    hatched: np.ndarray,
    settling: np.ndarray,
    room: np.ndarray,
    rate: np.ndarray,
    settlers: np.ndarray,
    is_open: np.ndarray,
) -> None:
    """Take Newton's first step towards each stretch's `rate`, from 0.

    Where there is no bed or no room, or all stop at once, the `settlers` need no more steps.
    """
    for i in range(len(rate)):
        coming = arriving[i] + hatched[i]
        rate[i] = 1 / ((arriving[i] + hatched[i] / 2) / room[i] + 1 / settling[i])
        settlers[i] = np.minimum(coming, room[i]) if settling[i] > 0 else 0.0
        is_open[i] = (settling[i] > 0) & (settling[i] < math.inf) & (room[i] > 0) & (coming > 0)


@vector_loop
def _newtons_step(
    arriving: np.ndarray,
    hatched: np.ndarray,
    settling: np.ndarray,
    room: np.ndarray,
    rate: np.ndarray,
    settlers: np.ndarray,
    is_open: np.ndarray,
    last_step: float,
) -> float:
    """Bring each `rate` nearer to `settling` times the share of room that its own `settlers` leave free.

    It is done only where the answer `is_open`. Returns how many still are.
    """
    still_open = 0.0
    for i in range(len(rate)):
        r = rate[i]
        staying = _staying_chance(r)  # for one that hatches along the stretch
        stopping = r * (1 - staying) if r < _ALL_STOP else 1.0  # for one from above
        settled = arriving[i] * stopping + hatched[i] * staying
        gain = arriving[i] * (1 - stopping) + hatched[i] * (stopping - staying) / r
        fall = settling[i] / room[i]  # in the rate, for each settler
        step = (settling[i] - fall * settled - r) / (1 + fall * gain)
        was_open = is_open[i] > 0
        settlers[i] = settled + gain * step if was_open else settlers[i]
        rate[i] = r + step
        is_open[i] = was_open & (step > last_step * r)
        still_open += is_open[i]
    return still_open


@vector_loop
def _staying_chance(rate: float) -> float:
    """Return 1 − (1 − exp(−rate)) / rate: the chance that a larva that starts anywhere in a stretch stays in it.

    It takes the series for a short piece of the stretch, and then doubles that. Unlike `exp`, this
    can be done for several rates at once.
    """
    piece = np.minimum(rate, _ALL_STOP) * 0.5**_HALVINGS
    staying = 0.0
    for term in _SERIES:
        staying = piece * (term - staying)
    for _ in range(_HALVINGS):
        leaving = 1 - staying
        staying += leaving * leaving * (piece / 2)  # from the upper half, and stopped in the lower
        piece *= 2
    return staying if rate < _ALL_STOP else 1 - 1 / rate
