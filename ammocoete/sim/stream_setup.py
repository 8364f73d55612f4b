"""`StreamSetup`: all that a model computes from its parameters before it steps, and warnings about it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ammocoete.biology.base import BaseBiology
from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note, warning
from ammocoete.habitat.classes import SIZES
from ammocoete.habitat.mapping import Habitat, habitat_of
from ammocoete.habitat.network import read_only
from ammocoete.habitat.stream import Stream
from ammocoete.sim.engines.base import checked_rates
from ammocoete.sim.hatch import hatch_weights
from ammocoete.sim.parameters import Parameters, biology_of
from ammocoete.sim.routes import Limits, Routes, routes_of, size_class, spread_hatch
from ammocoete.sim.treatment import treated_segments

_DEFAULTS = Parameters()
FEW_SEGMENTS = "With only one or two segments, HSI is high whatever the habitat: do not rank by it"


@dataclass(frozen=True)
class StreamSetup:
    """The habitat, rates and routes computed for one stream under one set of parameters."""

    parameters: Parameters
    habitat: Habitat
    biology: BaseBiology
    routes: Routes
    spawning: np.ndarray  # the shares of the hatch along each segment, and at its top
    treatable: np.ndarray
    _settled: dict[float, np.ndarray] = field(default_factory=dict)

    @property
    def limits(self) -> Limits:
        """The lengths in mm from which larvae are medium, and large."""
        return self.parameters.medium_length_mm, self.parameters.large_length_mm

    @cached_property
    def suitability(self) -> np.ndarray:
        """The habitat's suitability for larvae, as sizes by segments by classes."""
        return read_only(self.habitat.suitability[:, : len(SIZES)].swapaxes(0, 1).copy())

    @cached_property
    def hatch_shares(self) -> np.ndarray:
        """Each segment's share of the hatch."""
        return self.spawning[0] + self.spawning[1]

    @cached_property
    def spawned(self) -> float:
        """The share of spawners that find somewhere to spawn."""
        return round(float(self.hatch_shares.sum()), 12)

    def settled(self, hatch: float) -> np.ndarray:
        """Return the share of a hatch of this size that settles in each segment.

        One more value at the end is the share that reaches the lake.
        """
        if hatch not in self._settled:
            p = self.parameters
            routes = self.routes
            source = f"{self.biology.name}.nursery"
            drift_m, room = self.biology.nursery()
            checked_rates(np.minimum(room, 1), source)
            settling = routes.settling[:, size_class(p.hatch_length_mm, self.limits)]
            self._settled.clear()  # most runs have one hatch throughout
            self._settled[hatch] = spread_hatch(
                self.spawning / (self.spawned or 1),
                settling * (p.drift_m / checked_rates(drift_m, source).item()),
                np.full(len(settling), room) / (hatch or 1),
                routes.order,
                routes.downstream,
            )
        return self._settled[hatch]

    @cached_property
    def treatment_cost(self) -> float:
        """The cost of one treatment: each treated segment's `cost`, or else that of its area of bed."""
        costs = _costs(self.habitat.stream)
        if costs is None:
            return np.nan
        by_area = self.habitat.columns["bed_m2"] / 1e4 * self.parameters.cost_per_ha
        return float(np.where(np.isnan(costs), by_area, costs)[self.treatable].sum())


def _costs(stream: Stream) -> np.ndarray | None:
    """Return each segment's own cost (NaN if blank), or None if that column is not all numbers."""
    try:
        return stream.detail("cost") * stream.column("_share_of_line", 1)
    except InputError:
        return None


def set_up_stream(stream: Stream, p: Parameters, before: StreamSetup | None = None) -> StreamSetup:
    """Return a stream's setup under these parameters.

    It reuses the habitat of `before` if that is the same.
    """
    same_bed = before and before.parameters.habitat_key == p.habitat_key
    if before and same_bed:
        habitat = before.habitat
    else:
        habitat = habitat_of(stream, p)
    biology = biology_of(p.biology).applied(p, habitat)
    shares = np.asarray(biology.spawning(hatch_weights(habitat, p)), dtype=float)
    if shares.ndim == 1:
        shares = np.array([shares, np.zeros_like(shares)])
    if shares.shape != (2, len(stream)) or not (shares.min() >= 0 and shares.sum() < 1 + 1e-9):
        raise InputError(f"{biology.name}.spawning must give each segment a share of the whole.")
    return StreamSetup(
        p, habitat, biology, routes_of(habitat, p), shares, treated_segments(stream, p)
    )


def cautions(setup: StreamSetup) -> list[Note]:
    """Return warnings about a run with this setup, such as parameters that have no effect."""
    p = setup.parameters
    columns = setup.habitat.columns
    lengths = columns["length_m"][columns["bed_m2"] > 0]
    texts = []
    if not setup.hatch_shares.any():
        texts.append("There is nowhere that spawners can reach and spawn, so there is no hatch")
    if p.rules == "thesis" and lengths.size and lengths.max() > 10 * lengths.min():
        texts.append(
            "Segment lengths differ more than tenfold, and the `thesis` rules depend on where a "
            "stream is cut: use the `network` rules"
        )
    if 0 < lengths.size <= 2:
        texts.append(FEW_SEGMENTS)
    if p.growth_cv and p.engine == "cohort" and p.growth_groups == 1:
        texts.append("growth_cv has no effect on the cohort engine, unless growth_groups is over 1")
    if idle := [n for n in setup.biology.ignores if getattr(p, n) != getattr(_DEFAULTS, n)]:
        texts.append(f"The {setup.biology.name} biology does not use {listing(idle)}")
    if p.treat_every or p.treat_years or p.treat_threshold is not None:
        costs = _costs(setup.habitat.stream)
        if costs is None:
            texts.append("The `cost` column is not all numbers of 0 or more, so cost is left blank")
        elif len(costs) > 2 and (costs == costs[0]).all():
            texts.append(f"`cost` is each segment's own, so treating all costs {costs.sum():,.0f}")
        if km := columns["length_m"][setup.treatable & (columns["access"] == 0)].sum() / 1000:
            texts.append(
                f"Treatments cover {km:,.1f} km that spawners cannot reach, and their cost includes "
                "it. To leave it out, set treat_below"
            )
    return [warning(text, 0, setup.habitat.stream.name) for text in texts] + setup.biology.notes()
