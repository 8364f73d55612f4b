"""`Population`: one stream's larvae, taken through the processes of a year.

Each process asks the biology for its rates, hands them to the engine, and records what happened.
"""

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
    """A stream's larvae. `record` has a list for each of the yearly columns.

    It starts in year 0, with one hatch settled, or just treated after its `history_years`.
    """

    def __init__(self, setup: StreamSetup, seed: int, threads: int | None) -> None:
        self.setup = setup
        self.stream = setup.habitat.stream
        p = setup.parameters
        self._shape = setup.routes.choice[:, 0].shape  # segments by patches
        self._ages = np.arange(p.max_age + 1)[:, None, None]
        self.engine = self._new_engine(seed, threads or THREADS)
        self.engine.seed = seed
        self.engine.year = -p.history_years
        self.yearly_hsi = True  # an ensemble has no use for it, and it is slow
        self.changes = 0  # counts them, so that a view of the larvae can tell when it is stale
        self.edited = False  # by a user, between steps
        self._orders = NO_ORDERS
        self._treated = False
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
        """Clear the yearly record and the running totals."""
        self.record: dict[str, list[float]] = {name: [] for name in YEAR_COLUMNS}
        self.transformers, self.transformers_total = np.zeros((2, len(self.stream)))
        self._flows = dict.fromkeys(FLOWS, 0.0)
        self._large = 0.0
        self.cost = 0.0

    def _new_engine(self, seed: int, threads: int) -> Engine:
        """Return the engine that the parameters ask for.

        An individual engine's agent may stand for several larvae.
        """
        p = self.setup.parameters
        layout = (self.setup.routes, self.setup.limits)
        if p.engine == "cohort":
            return CohortEngine(*layout, p.max_age, *vigour_groups(p.growth_cv, p.growth_groups))
        # An agent's weight follows from year 0's terms alone, so that a steered run can be
        # repeated. It looks at least 50 years ahead, so that the run's length does not matter.
        uncrowded = self.setup.biology.mortality(np.zeros(self._shape), self._ages)
        survival = math.exp(-checked_rates(uncrowded, self._source("mortality")).min())
        alive = 0.0
        most = 1.0
        for year in range(-p.history_years, max(p.years, 50) + 1):
            alive = alive * survival + self._likely_hatch(year, seed)
            most = max(most, alive)
        weight = math.ceil(most / p.max_agents)
        return IndividualEngine(
            *layout, p.max_age, larvae_per_agent=weight, growth_cv=p.growth_cv, threads=threads
        )

    def _likely_hatch(self, year: int, seed: int) -> float:
        """Return a year's hatch, for judging how many agents a run will need."""
        p = self.setup.parameters
        strength = year_class_strength(self.stream.name, p, year, seed)
        return strength * hatch_size(self.setup.habitat, p, year, seed)

    def _by_age(self, rate: str, *arrays: np.ndarray) -> list[np.ndarray]:
        """Return each array as a table of ages by patches.

        It has one row if none of them varies with age.
        """
        if max(map(len, arrays)) > 1:
            rows = len(self._ages)
        else:
            rows = 1
        return [rate_table(array, self._source(rate), (rows, *self._shape)) for array in arrays]

    def _source(self, rate: str) -> str:
        """Return the name of a biology's method, for messages about its rates."""
        return f"{self.setup.biology.name}.{rate}"

    def begin_year(self, setup: StreamSetup, orders: Orders) -> None:
        """Move on a year, and compute the densities that all of its rates will use."""
        self.setup = setup
        self._orders = orders
        engine = self.engine
        engine.routes = setup.routes
        engine.limits = self.setup.limits
        engine.year = engine.year + 1
        self._density = checked_rates(
            setup.biology.density(engine.older_by_patch()), self._source("density")
        )[0]

    def begin_process(self, name: str) -> None:
        """Record that a user's process of this name is starting, or with "" that none is running."""
        self._process = name
        self._removals = 0
        self.changes += 1

    def _natural_mortality(self) -> np.ndarray:
        """Return the biology's instantaneous mortality for this year."""
        rate = self.setup.biology.mortality(self._density, self._ages)
        return checked_rates(rate, self._source("mortality"))

    def _lampricide(self) -> np.ndarray | None:
        """Return lampricide's instantaneous mortality, and add its cost.

        In an untreated year, return None.
        """
        setup = self.setup
        orders = self._orders
        p = self.setup.parameters
        if not (
            treatment.is_due(p, orders, self.engine.year, self._large) and setup.treatable.any()
        ):
            return None
        self.cost += setup.treatment_cost
        return treatment.lampricide(setup.treatable, p, orders)

    def mortality(self) -> None:
        """Apply natural deaths, and any treatment."""
        natural = self._natural_mortality()
        lampricide = self._lampricide()
        self._treated = lampricide is not None
        if lampricide is not None:
            tables = self._by_age("mortality", *treatment.fates(natural, lampricide))
        else:
            tables = [*self._by_age("mortality", np.exp(-natural)), _NO_KILL]
        died, self._flows["killed"] = self.engine.mortality(*tables)
        self._flows["died"] += died

    def growth(self) -> None:
        """Grow every larva by the biology's growth line."""
        line = self.setup.biology.growth(self._density, self._ages)
        source = self._source("growth")
        if not (isinstance(line, tuple) and len(line) == 2):
            raise InputError(f"{source} must return (intercept_mm, slope).")
        self.engine.growth(*self._by_age("growth", *(checked_rates(part, source) for part in line)))

    def _transforming(self, length_mm: np.ndarray, segment: np.ndarray | None) -> np.ndarray:
        """Return the biology's chance of metamorphosis at each length. A lake's varies by `segment`."""
        return self.setup.biology.transformation(length_mm)

    def _by_length(self, length_mm: np.ndarray, segment: np.ndarray | None) -> np.ndarray:
        """Return the checked chance of metamorphosis at each length. The engines call this."""
        source = self._source("transformation")
        chances = checked_rates(self._transforming(length_mm, segment), source, 1.0)
        return rate_table(chances, source, (1, 1, len(length_mm)))[0]

    def transformation(self) -> None:
        """Remove this year's transformers, and count them."""
        self.transformers, self._flows["transformers"] = self.engine.transformation(self._by_length)
        self.transformers_total += self.transformers

    def ageing(self) -> None:
        self.engine.ageing()

    def _restless(self) -> np.ndarray:
        """Return the share of larvae that are restless, as sizes by patches."""
        setup = self.setup
        source = self._source("restlessness")
        shares = setup.biology.restlessness(self._density, setup.suitability)
        return rate_table(checked_rates(shares, source, 1 + 1e-12), source, setup.suitability.shape)

    def migration(self) -> None:
        """Move the restless larvae downstream or upstream."""
        p = self.setup.parameters
        restless = self._restless()
        self.engine.migration(restless, p.downstream_share, p.upstream_share)

    def hatch(self) -> None:
        """Add this year's hatch."""
        setup = self.setup
        p = self.setup.parameters
        engine = self.engine
        size = hatch_size(setup.habitat, p, engine.year, engine.seed, self._orders.spawners)
        size *= setup.spawned
        strength = year_class_strength(self.stream.name, p, engine.year, engine.seed)
        self._flows["hatched"] = engine.hatch(
            size * strength, setup.settled(size), p.hatch_length_mm
        )

    def settlement(self) -> None:
        """Put the hatchlings and the larvae that moved into patches."""
        self._flows["washed_out"] = self.engine.settlement()

    def census(self) -> None:
        """Count the larvae, and add this year's row to `record`."""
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
        """Kill each of the engine's rows with its own chance, for a user. Return the number killed."""
        self._removals += 1
        self.edited |= not self._process
        engine = self.engine
        key = chance.key(engine.seed, "removal", self._process, engine.year, self._removals)
        removed = engine.remove(risk, key)
        self._flows["died"] += removed
        self.changes += 1
        return removed

    def set_lengths(self, length_mm: np.ndarray) -> None:
        """Replace the length of each of the engine's rows, for a user."""
        self.engine.set_lengths(length_mm)
        self.edited |= not self._process
        self.changes += 1
