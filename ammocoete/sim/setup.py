"""What a model works out from its parameters before it steps, and what it must tell its user."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numba
import numpy as np

from ammocoete.errors import Note
from ammocoete.habitat.mapping import Habitat, habitat_of
from ammocoete.habitat.stream import Stream
from ammocoete.sim.cohort import CohortEngine
from ammocoete.sim.course import Course, course_of
from ammocoete.sim.engine import Engine
from ammocoete.sim.hatch import hatch_shares, hatch_size
from ammocoete.sim.individual import IndividualEngine
from ammocoete.sim.parameters import Parameters
from ammocoete.sim.rates import Rates, rates_of
from ammocoete.sim.treatment import treated_segments

NO_HATCH = "There is nowhere that spawners can reach and spawn, so there is no hatch"
COHORT_MEANS = (
    "The cohort engine follows mean lengths, so its HSI and transformers can differ severalfold "
    "from the individual engine's"
)
_FEW_SEGMENTS = 2
UNEVEN = (
    "Segment lengths differ more than tenfold, and the `thesis` rules depend on where a stream "
    "is cut: use the `network` rules"
)


@dataclass(frozen=True)
class Regime:
    """One set of parameters, laid on one stream."""

    parameters: Parameters
    habitat: Habitat
    course: Course
    rates: Rates
    hatch_shares: np.ndarray
    spawnable: bool
    treatable: np.ndarray
    treatment_by_age: np.ndarray


def regime_of(stream: Stream, p: Parameters) -> Regime:
    habitat = habitat_of(stream, p)
    shares = hatch_shares(habitat, p)
    by_age = np.zeros(p.max_age + 1) + p.treatment_mortality
    course, treatable = course_of(habitat, p), treated_segments(stream, p)
    return Regime(p, habitat, course, rates_of(p), shares, bool(shares.any()), treatable, by_age)


def build_engine(first: Regime, seed: int, threads: int | None) -> Engine:
    """An agent's weight follows from year 0's terms alone, so a run steered by hand can be repeated."""
    p = first.parameters
    if p.engine == "cohort":
        return CohortEngine(first.course, first.rates, p.max_age)
    return IndividualEngine(
        first.course,
        first.rates,
        p.max_age,
        seed=seed,
        larvae_per_agent=max(math.ceil(_most_alive(first, seed) / p.max_agents), 1),
        growth_cv=p.growth_cv,
        threads=threads or numba.config.NUMBA_NUM_THREADS,  # type: ignore[attr-defined]
    )


def _most_alive(regime: Regime, seed: int) -> float:
    """A ceiling on the living: every hatch, thinned by base mortality alone.

    It looks at least 50 years ahead, so that a run's first years do not depend on its length.
    """
    alive = most = 0.0
    for year in range(max(regime.parameters.years, 50) + 1):
        alive *= math.exp(-regime.parameters.base_mortality)
        alive += hatch_size(regime.habitat, regime.parameters, year, seed)
        most = max(most, alive)
    return most


def cautions(regime: Regime, engine: Engine, seed: int) -> list[Note]:
    """What a user should know about a run on these terms."""
    p, columns = regime.parameters, regime.habitat.columns
    lengths = columns["length_m"][columns["bed_m2"] > 0]
    triggered = p.treat_years or p.treat_every or p.treat_threshold is not None
    weight = engine.larvae_per_agent
    found = {
        NO_HATCH: not regime.spawnable,
        UNEVEN: p.rules == "thesis" and lengths.size and lengths.max() > 10 * lengths.min(),
        f"One agent stands for {weight:,} larvae, to stay under max_agents": weight > 1,
        "With only one or two segments, HSI is high whatever the habitat: do not rank by it": 0
        < lengths.size
        <= _FEW_SEGMENTS,
        "A change part way through may take the run past max_agents": (
            engine.year
            and p.engine == "individual"
            and _most_alive(regime, seed) > weight * p.max_agents
        ),
        "growth_cv has no effect on the cohort engine": p.growth_cv and p.engine == "cohort",
        "treat_below has no effect without years, an interval or a threshold for treatment": (
            p.treat_below and not triggered
        ),
    }
    return [Note(text, 0, regime.habitat.stream.name) for text, holds in found.items() if holds]
