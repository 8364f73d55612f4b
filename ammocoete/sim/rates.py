"""The model's rates, each written once. Both engines call these.

`density` is a patch's larvae of age 1 and over, per m², at the start of the step.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from numba import njit

from ammocoete.sim.parameters import Parameters

T = TypeVar("T")


class Rates(NamedTuple):
    """The parameters that the kernels need, in a form that Numba takes."""

    base_mortality: float
    crowding_mortality: float
    mortality_half_density: float
    growth_intercept_mm: float
    growth_slope: float
    growth_half_density: float
    transformation_length_mm: float
    transformation_half_mm: float
    transformation_max: float
    medium_length_mm: float
    large_length_mm: float
    restless_base: float
    restless_crowding: float
    restless_half_density: float
    restless_power: float
    restless_poor_patch: float
    content_preference: float
    downstream_share: float
    upstream_share: float


def rates_of(p: Parameters) -> Rates:
    return Rates(*(float(getattr(p, name)) for name in Rates._fields))


def kernel(function: Callable[..., T]) -> Callable[..., T]:
    """Compile `function`. It lets other threads run, and is cached on disk."""
    return njit(cache=True, nogil=True, error_model="numpy")(function)


@kernel
def size_class(length_mm: float, r: Rates) -> int:
    """0 for small, 1 for medium and 2 for large."""
    return int(length_mm >= r.medium_length_mm) + int(length_mm >= r.large_length_mm)


@kernel
def natural_mortality(density: float, r: Rates) -> float:
    """Instantaneous yearly mortality (Ferreri 1990, eq. 11)."""
    crowding = density**2 / (density**2 + r.mortality_half_density**2)
    return r.base_mortality + r.crowding_mortality * crowding


@kernel
def fates(natural: float, treatment: float) -> tuple[float, float]:
    """The chances of surviving the year (eq. 12), and of being killed by lampricide.

    The two causes compete, so they share the deaths in proportion to their rates.
    """
    survival = math.exp(-natural - treatment)
    return survival, (1 - survival) * treatment / (natural + treatment) if treatment > 0 else 0.0


@kernel
def growth_factor(density: float, r: Rates) -> float:
    """The share of its uncrowded length that a larva reaches (eq. 13)."""
    return r.growth_half_density / (r.growth_half_density + density)


@kernel
def next_length_mm(length_mm: float, factor: float, vigour: float, r: Rates) -> float:
    """Length after a year (eq. 14), never less than before. `vigour` is 1 for an average larva."""
    return max((vigour * r.growth_intercept_mm + r.growth_slope * length_mm) * factor, length_mm)


@kernel
def transformation_probability(length_mm: float, r: Rates) -> float:
    """Chance of metamorphosis this year (eq. 9)."""
    excess = max(length_mm - r.transformation_length_mm, 0.0)
    return r.transformation_max * excess**2 / (excess**2 + r.transformation_half_mm**2)


@kernel
def crowded_restlessness(density: float, r: Rates) -> float:
    """The share of larvae that crowding makes restless (eq. 15)."""
    crowding = (density / r.restless_half_density) ** r.restless_power
    return r.restless_base + r.restless_crowding * (1 - 1 / (1 + crowding))


@kernel
def restlessness(crowded: float, preference: float, r: Rates) -> float:
    """The share that is restless: `crowded`, or a fixed share in a patch that they dislike."""
    return r.restless_poor_patch if preference < r.content_preference else crowded


@kernel
def passing_chance(grip: float) -> float:
    """Chance that a larva drifting in from above passes a segment. See `Course.grip`."""
    return math.exp(-grip)


@kernel
def leaving_chance(grip: float) -> float:
    """Chance that a larva that starts to drift anywhere in a segment leaves it."""
    return -math.expm1(-grip) / grip if grip > 0 else 1.0
