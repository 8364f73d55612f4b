"""Where larvae can move and settle in a stream, under the `thesis` or the `network` rules."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ammocoete.core.compiling import kernel, kernel_part
from ammocoete.habitat.classes import SIZES
from ammocoete.habitat.mapping import Habitat
from ammocoete.sim.parameters import Parameters

Limits = tuple[float, float]  # the lengths in mm from which larvae are medium, and large
_STRETCHES = 8  # a segment fills from its top, so it is worked through in parts


class Routes(NamedTuple):
    """A stream's links and settling rates, as arrays for the kernels.

    A patch is one class in one segment.
    """

    drifts: bool  # the `network` rules
    downstream: np.ndarray
    order: np.ndarray  # from the headwaters to the mouth
    first_inflow: np.ndarray  # segment s can be left upstream by inflows[first[s]:first[s + 1]]
    inflows: np.ndarray
    choice: np.ndarray  # segments by sizes by classes: where settlers go, or all 0 if nowhere
    # Segments by sizes: the settling rate of a drifting larva, summed over the segment's length.
    # Under the `thesis` rules any usable patch stops every larva, so it is infinite or 0.
    settling: np.ndarray


_LATEST: WeakKeyDictionary[Habitat, tuple[float, Routes]] = WeakKeyDictionary()


def routes_of(habitat: Habitat, p: Parameters) -> Routes:
    """Return the routes through a habitat. The latest are cached for its next run."""
    kept = _LATEST.get(habitat)
    if kept is None or kept[0] != p.drift_m:
        kept = _LATEST[habitat] = p.drift_m, _lay_out(habitat, p)
    return kept[1]


def _lay_out(habitat: Habitat, p: Parameters) -> Routes:
    """Work out the routes through a habitat."""
    network = habitat.stream.network
    area_m2 = habitat.area_m2
    drifts = p.rules == "network"
    offered = area_m2 if drifts else area_m2 > 0
    choice = np.multiply(habitat.suitability[:, : len(SIZES)], offered[:, None], order="C")
    total = choice.sum(axis=2)
    usable = total > 0
    choice /= np.where(usable, total, 1)[:, :, None]
    if drifts:
        reach_m2 = habitat.columns["width_m"][:, None] * p.drift_m
        settling = np.divide(total, reach_m2, out=np.zeros_like(total), where=usable)
    else:
        settling = np.where(usable, np.inf, 0.0)

    # A barrier stands at its segment's lower end, and larvae never climb one.
    open_ = (network.downstream >= 0) & (habitat.columns["passability"] == 1) & (not drifts)
    inflows = np.flatnonzero(open_)
    inflows = inflows[np.argsort(network.downstream[inflows], kind="stable")]
    first = np.searchsorted(network.downstream[inflows], np.arange(len(network) + 1))
    order = network.order[::-1].copy()
    return Routes(drifts, network.downstream.copy(), order, first, inflows, choice, settling)


@kernel_part
def size_class(length_mm: float, limits: Limits) -> int:
    """Return 0 for a small larva, 1 for a medium one and 2 for a large one."""
    return (1 if length_mm >= limits[0] else 0) + (1 if length_mm >= limits[1] else 0)


@kernel_part
def passing_chance(settling: float) -> float:
    """Return the chance that a larva drifting in from above passes a segment. See `Routes.settling`."""
    return math.exp(-settling)


@kernel_part
def leaving_chance(settling: float) -> float:
    """Return the chance that a larva that starts to drift anywhere in a segment leaves it."""
    return -math.expm1(-settling) / settling if settling > 0 else 1.0


@kernel_part
def _settlers(arriving: float, hatched: float, settling: float, room: float) -> float:
    """Return how many of the hatchlings that drift into a stretch, or hatch along it, settle there.

    They settle at the rate `settling` times the share of `room` that is still free. That gives a
    Beverton–Holt curve of those that pass. Newton's steps find the rate, rising to it from 0.
    """
    if settling == math.inf or settling == 0 or room == 0:
        return min(arriving + hatched, room) if settling else 0.0
    rate = settled = 0.0
    for _ in range(200):
        leaving = leaving_chance(rate)
        passing = 1 - rate * leaving  # `passing_chance`, without a second exponential
        settled = arriving * (1 - passing) + hatched * (1 - leaving)
        gain = arriving * passing + hatched * ((leaving - passing) / rate if rate > 1e-6 else 0.5)
        step = (room * (1 - rate / settling) - settled) / (gain + room / settling)
        rate += step
        if step <= 1e-11 * rate:
            break
    return settled


def spread_hatch(
    spawning: np.ndarray,
    settling: np.ndarray,
    room: np.ndarray,
    order: np.ndarray,
    downstream: np.ndarray,
) -> np.ndarray:
    """Return how much of the hatch in `spawning` settles in each segment.

    One more value at the end is how much reaches the lake.
    """
    settled = np.zeros(len(room) + 1)
    arriving = np.append(spawning[1], 0.0)
    _spread(spawning[0], settling, room, order, downstream, settled, arriving)
    settled[-1] = arriving[-1]
    return settled


@kernel
def _spread(
    hatch: np.ndarray,
    settling: np.ndarray,
    room: np.ndarray,
    order: np.ndarray,
    downstream: np.ndarray,
    settled: np.ndarray,
    arriving: np.ndarray,
) -> None:
    """Fill `settled`, working from the headwaters down.

    `arriving` carries the drift between segments.
    """
    for s in order:
        drifting, part = arriving[s], 1 / _STRETCHES
        if room[s] == math.inf:
            passing, leaving = passing_chance(settling[s]), leaving_chance(settling[s])
            settled[s] = drifting * (1 - passing) + hatch[s] * (1 - leaving)
            drifting = drifting * passing + hatch[s] * leaving
        elif drifting + hatch[s] > 0:
            for _ in range(_STRETCHES):
                here = _settlers(drifting, hatch[s] * part, settling[s] * part, room[s] * part)
                settled[s] += here
                drifting = max(drifting + hatch[s] * part - here, 0.0)
        arriving[downstream[s]] += drifting
