"""Where larvae can move and settle in a stream, under the `thesis` or the `network` rules."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ammocoete.core.compiling import kernel_part
from ammocoete.habitat.classes import SIZES
from ammocoete.habitat.mapping import Habitat
from ammocoete.sim.parameters import Parameters

Limits = tuple[float, float]  # the lengths in mm from which larvae are medium, and large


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
        kept = _LATEST[habitat] = p.drift_m, lay_out(habitat, p)
    return kept[1]


def lay_out(habitat: Habitat, p: Parameters) -> Routes:
    """Work out the routes through a habitat. If its bed has an axis of draws, so do their rates."""
    network = habitat.stream.network
    area_m2 = habitat.area_m2
    drifts = p.rules == "network"
    offered = area_m2 if drifts else area_m2 > 0
    choice = np.multiply(habitat.suitability[:, : len(SIZES)], offered[..., None, :], order="C")
    total = choice.sum(axis=-1)
    usable = total > 0
    choice /= np.where(usable, total, 1)[..., None]
    if drifts:
        reach_m2 = habitat.columns["width_m"][..., None] * p.drift_m
        settling = np.divide(total, reach_m2, out=np.zeros_like(total), where=usable)
    else:
        settling = np.where(usable, np.inf, 0.0)
    order = network.order[::-1].copy()
    return linked(
        drifts, network.downstream.copy(), order, habitat.columns["passability"], choice, settling
    )


def linked(
    drifts: bool,
    downstream: np.ndarray,
    order: np.ndarray,
    passability: np.ndarray,
    choice: np.ndarray,
    settling: np.ndarray,
) -> Routes:
    """Return routes, with the ways upstream worked out."""
    # A barrier stands at its segment's lower end, and larvae never climb one.
    open_ = (downstream >= 0) & (passability == 1) & (not drifts)
    inflows = np.flatnonzero(open_)
    inflows = inflows[np.argsort(downstream[inflows], kind="stable")]
    first = np.searchsorted(downstream[inflows], np.arange(len(downstream) + 1))
    return Routes(drifts, downstream, order, first, inflows, choice, settling)


@kernel_part
def size_class(length_mm: float, limits: Limits) -> int:
    """Return 0 for a small larva, 1 for a medium one and 2 for a large one."""
    return (1 if length_mm >= limits[0] else 0) + (1 if length_mm >= limits[1] else 0)


def leaving_chances(settling: np.ndarray) -> np.ndarray:
    """Return the chance that a larva that starts to drift anywhere in a segment leaves it. See `Routes.settling`."""
    return np.divide(-np.expm1(-settling), settling, out=np.ones_like(settling), where=settling > 0)
