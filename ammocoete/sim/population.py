"""A stream's larvae through a year. Each process asks the biology for its rates, hands them to the
engine, and enters what happened in the books."""

import math

import numpy as np

from ammocoete.biology.life_table import vigour_groups
from ammocoete.core.compiling import THREADS
from ammocoete.core.errors import InputError
from ammocoete.habitat.classes import SIZES
from ammocoete.habitat.indices import indices
from ammocoete.sim import chance, treatment
from ammocoete.sim.engines.base import Engine, checked_rates, rate_table
from ammocoete.sim.engines.cohort import CohortEngine
from ammocoete.sim.engines.individual import IndividualEngine
from ammocoete.sim.hatch import hatch_size, year_class_strength
from ammocoete.sim.parameters import Orders
from ammocoete.sim.result import FLOWS, YEAR_COLUMNS
from ammocoete.sim.stream_setup import StreamSetup

END_OF_YEAR = ("ageing", "migration", "hatch", "settlement")
NO_ORDERS = Orders()
_NO_KILL = np.empty((0, 0))


class Population:
    """It starts at year 0: with one hatch settled, or just treated after its `history_years`.

    `record` has a list for each yearly column."""

    def __init__(self, setup: StreamSetup, seed: int, threads: int | None) -> None:
        self.setup, self.stream, p = setup, setup.habitat.stream, setup.parameters
        self._shape = setup.routes.choice[:, 0].shape  # segments by patches
        self._ages = np.arange(p.max_age + 1)[:, None, None]
        self.engine = self._new_engine(seed, threads or THREADS)
        self.engine.seed, self.engine.year = seed, -p.history_years
        self.yearly_hsi = True  # an ensemble has no use for it, and it is slow
        self.changes = 0  # counts them, so that a view of the larvae can tell when it is stale
        self.edited = False  # by a user, between steps
        self._orders, self._treated = NO_ORDERS, False
        self._start_record()
        self.begin_process("")
        self.hatch()
        self.settlement()
        for year in range(1 - p.history_years, 1):
            self._start_record()
            self.begin_year(setup, Orders(treat=year == 0))
            for process in (*setup.biology.processes, *END_OF_YEAR):
                getattr(self, process)()
        self.cost = 0.0  # of treatments after year 0
        self.census()

    def _start_record(self) -> None:
        self.record: dict[str, list[float]] = {name: [] for name in YEAR_COLUMNS}
        self.transformers, self.transformers_total = np.zeros((2, len(self.stream)))
        self._flows, self._large, self.cost = dict.fromkeys(FLOWS, 0.0), 0.0, 0.0

    def _new_engine(self, seed: int, threads: int) -> Engine:
        p, layout = self.setup.parameters, (self.setup.routes, self.setup.limits)
        if p.engine == "cohort":
            return CohortEngine(*layout, p.max_age, *vigour_groups(p.growth_cv, p.growth_groups))
        # An agent's weight follows from year 0's terms alone, so that a steered run can be
        # repeated. It looks at least 50 years ahead, so that the run's length does not matter.
        uncrowded = self.setup.biology.mortality(np.zeros(self._shape), self._ages)
        survival, alive, most = (
            math.exp(-checked_rates(uncrowded, self._source("mortality")).min()),
            0.0,
            1.0,
        )
        for year in range(-p.history_years, max(p.years, 50) + 1):
            alive = alive * survival + self._likely_hatch(year, seed)
            most = max(most, alive)
        weight = math.ceil(most / p.max_agents)
        return IndividualEngine(
            *layout, p.max_age, larvae_per_agent=weight, growth_cv=p.growth_cv, threads=threads
        )

    def _likely_hatch(self, year: int, seed: int) -> float:
        p = self.setup.parameters
        strength = year_class_strength(self.stream.name, p, year, seed)
        return strength * hatch_size(self.setup.habitat, p, year, seed)

    def _by_age(self, rate: str, *arrays: np.ndarray) -> list[np.ndarray]:
        """Each array as ages by patches. One row serves for all ages if none of them has more."""
        rows = len(self._ages) if max(map(len, arrays)) > 1 else 1
        return [rate_table(array, self._source(rate), (rows, *self._shape)) for array in arrays]

    def _source(self, rate: str) -> str:
        return f"{self.setup.biology.name}.{rate}"

    def begin_year(self, setup: StreamSetup, orders: Orders) -> None:
        """Move on a year, and fix the densities that all of its rates will feel."""
        self.setup, self._orders, engine = setup, orders, self.engine
        engine.routes, engine.limits, engine.year = (
            setup.routes,
            self.setup.limits,
            engine.year + 1,
        )
        self._density = checked_rates(
            setup.biology.density(engine.older_by_patch()), self._source("density")
        )[0]

    def begin_process(self, name: str) -> None:
        self._process, self._removals = name, 0
        self.changes += 1

    def _natural_mortality(self) -> np.ndarray:
        rate = self.setup.biology.mortality(self._density, self._ages)
        return checked_rates(rate, self._source("mortality"))

    def _lampricide(self) -> np.ndarray | None:
        """Its instantaneous mortality, if this year has a treatment."""
        setup, orders, p = self.setup, self._orders, self.setup.parameters
        if not (
            treatment.is_due(p, orders, self.engine.year, self._large) and setup.treatable.any()
        ):
            return None
        self.cost += setup.treatment_cost
        return treatment.lampricide(setup.treatable, p, orders)

    def mortality(self) -> None:
        natural, lampricide = self._natural_mortality(), self._lampricide()
        self._treated = lampricide is not None
        if lampricide is not None:
            tables = self._by_age("mortality", *treatment.fates(natural, lampricide))
        else:
            tables = [*self._by_age("mortality", np.exp(-natural)), _NO_KILL]
        died, self._flows["killed"] = self.engine.mortality(*tables)
        self._flows["died"] += died

    def growth(self) -> None:
        line, source = self.setup.biology.growth(self._density, self._ages), self._source("growth")
        if not (isinstance(line, tuple) and len(line) == 2):
            raise InputError(f"{source} must return (intercept_mm, slope).")
        self.engine.growth(*self._by_age("growth", *(checked_rates(part, source) for part in line)))

    def _transforming(self, length_mm: np.ndarray, segment: np.ndarray | None) -> np.ndarray:
        return self.setup.biology.transformation(length_mm)

    def _by_length(self, length_mm: np.ndarray, segment: np.ndarray | None) -> np.ndarray:
        source = self._source("transformation")
        chances = checked_rates(self._transforming(length_mm, segment), source, 1.0)
        return rate_table(chances, source, (1, 1, len(length_mm)))[0]

    def transformation(self) -> None:
        self.transformers, self._flows["transformers"] = self.engine.transformation(self._by_length)
        self.transformers_total += self.transformers

    def ageing(self) -> None:
        self.engine.ageing()

    def _restless(self) -> np.ndarray:
        """As sizes by patches."""
        setup, source = self.setup, self._source("restlessness")
        shares = setup.biology.restlessness(self._density, setup.suitability)
        return rate_table(checked_rates(shares, source, 1 + 1e-12), source, setup.suitability.shape)

    def migration(self) -> None:
        p, restless = self.setup.parameters, self._restless()
        self.engine.migration(restless, p.downstream_share, p.upstream_share)

    def hatch(self) -> None:
        setup, p, engine = self.setup, self.setup.parameters, self.engine
        size = hatch_size(setup.habitat, p, engine.year, engine.seed, self._orders.spawners)
        size *= setup.spawned
        strength = year_class_strength(self.stream.name, p, engine.year, engine.seed)
        self._flows["hatched"] = engine.hatch(
            size * strength, setup.settled(size), p.hatch_length_mm
        )

    def settlement(self) -> None:
        self._flows["washed_out"] = self.engine.settlement()

    def census(self) -> None:
        self.larvae_by_size, totals = self.engine.census()
        *numbers, hatchlings = totals.tolist()
        self._large = numbers[-1]
        hsi = hsi_p95 = [math.nan]
        if self.yearly_hsi:
            _, _, hsi, hsi_p95 = indices(self.larvae_by_size, self.setup.habitat.wua_m2).tolist()
        row = {
            "year": self.engine.year,
            "abundance": sum(numbers),
            **{f"n_{size}": number for size, number in zip(SIZES, numbers, strict=True)},
            "hsi": sum(hsi) / len(SIZES),
            "hsi_p95": sum(hsi_p95) / len(SIZES),
            "living": sum(numbers) + hatchlings,
            "treated": self._treated,
            **self._flows,
        }
        for name, value in row.items():
            self.record[name].append(value)
        self._flows = dict.fromkeys(FLOWS, 0.0)

    def remove(self, risk: np.ndarray) -> float:
        self._removals += 1
        self.edited |= not self._process
        engine = self.engine
        key = chance.key(engine.seed, "removal", self._process, engine.year, self._removals)
        removed = engine.remove(risk, key)
        self._flows["died"] += removed
        self.changes += 1
        return removed

    def set_lengths(self, length_mm: np.ndarray) -> None:
        self.engine.set_lengths(length_mm)
        self.edited |= not self._process
        self.changes += 1
