"""A stream as a moving larva meets it, under either rule set."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ammocoete.habitat.classes import SIZES
from ammocoete.habitat.mapping import Habitat
from ammocoete.sim.parameters import Parameters


class Course(NamedTuple):
    """Arrays for the kernels. A patch is one substrate class in one segment."""

    drifts: bool  # the `network` rules
    downstream: np.ndarray
    order: np.ndarray  # from the headwaters to the mouth
    first_inflow: np.ndarray  # segment s can be left upstream by inflows[first[s]:first[s + 1]]
    inflows: np.ndarray
    area_m2: np.ndarray  # segments by classes
    preference: np.ndarray  # sizes by classes
    choice: np.ndarray  # segments by sizes by classes: where settlers go, or all 0 if nowhere
    # Segments by sizes: the settling rate of a drifting larva, summed over the segment's length.
    # Under the `thesis` rules any usable patch stops every larva, so it is infinite or 0.
    grip: np.ndarray


def course_of(habitat: Habitat, p: Parameters) -> Course:
    """The course for `habitat`, which keeps the latest one for the next run."""
    kept = habitat.derived.get("course")
    if kept is None or kept[0] != p.drift_m:
        kept = habitat.derived["course"] = p.drift_m, _lay_out(habitat, p)
    return kept[1]


def _lay_out(habitat: Habitat, p: Parameters) -> Course:
    network, area_m2 = habitat.stream.network, habitat.area_m2
    drifts = p.rules == "network"
    preference = habitat.preference[: len(SIZES)]
    choice = preference * (area_m2 if drifts else area_m2 > 0)[:, None, :]
    total = choice.sum(axis=2)
    usable = total > 0
    choice /= np.where(usable, total, 1)[:, :, None]
    if drifts:
        reach_m2 = habitat.columns["width_m"][:, None] * p.drift_m
        grip = np.divide(total, reach_m2, out=np.zeros_like(total), where=usable)
    else:
        grip = np.where(usable, np.inf, 0.0)

    # A barrier stands at its segment's lower end, and larvae never climb one.
    open_ = (network.downstream >= 0) & (habitat.columns["passability"] == 1) & (not drifts)
    inflows = np.flatnonzero(open_)
    inflows = inflows[np.argsort(network.downstream[inflows], kind="stable")]
    first = np.searchsorted(network.downstream[inflows], np.arange(len(network) + 1))
    order = network.order[::-1].copy()
    return Course(
        drifts, network.downstream, order, first, inflows, area_m2, preference, choice, grip
    )
