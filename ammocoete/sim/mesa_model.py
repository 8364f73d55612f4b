"""`MesaModel`: the glue that makes a `StreamPopulation` a Mesa model, in both Mesa 3.3 and 3.5."""

import inspect
import secrets
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import mesa
import networkx as nx
import numpy as np
from mesa.discrete_space import Network

from ammocoete.core.errors import InputError
from ammocoete.sim.agents import Segment
from ammocoete.sim.result import YEAR_COLUMNS
from ammocoete.sim.stream_population import StreamPopulation

Seed = int | np.integer | np.random.Generator | np.random.SeedSequence | None


def seed_from(rng: Seed) -> int:
    """Return a whole-number seed from whatever Mesa accepts as `rng`. With None, a random one."""
    if rng is None:
        return secrets.randbits(32)
    if isinstance(rng, int | np.integer):
        if rng < 0:
            raise InputError(f"The seed is {rng}. Give a whole number of 0 or more.")
        return int(rng)
    return int(np.random.default_rng(rng).integers(2**63))


def _recorded(name: str, model: Any) -> float:
    """Return this year's value of one of the model's yearly columns."""
    return model.population.record[name][model.year]


class YearlyCollector(mesa.DataCollector):
    """A Mesa data collector of the model's yearly columns. It records each year only once."""

    def __init__(self) -> None:
        super().__init__({name: partial(_recorded, name) for name in YEAR_COLUMNS})

    def collect(self, model: Any) -> None:
        """Record every year that has not been recorded yet."""
        for year in range(len(self.model_vars["year"]), len(model.population.record["year"])):
            then = SimpleNamespace(
                population=model.population, year=year, steps=year, time=float(year)
            )
            super().collect(model if year == model.year else then)


class MesaModel(mesa.Model):
    """The Mesa side of `StreamModel`: stepping, the data collector, the grid and the segment agents."""

    def __init__(self, population: StreamPopulation) -> None:
        self.population = population
        self._broken = False
        self._placed = True
        # Mesa takes `step` as it finds it, and calls that however time is advanced. It then puts
        # its own wrapper there, which in 3.5 takes no arguments, so one more goes round that.
        self.step = self._step_and_collect  # type: ignore[method-assign]
        super().__init__(rng=population.engine.seed)
        self._mesa_step, self.step = self.step, self._step_with_orders  # type: ignore[method-assign]
        self._placed = False

    def _step_with_orders(self, **orders: Any) -> None:
        """Advance one year. `help(StreamModel.step)` has the arguments."""
        self._refuse_if_failed()
        self._take_orders(**orders)
        self._mesa_step()

    def _take_orders(self, **orders: Any) -> None:
        """Store the arguments of `step`, such as `treat`, for the coming year."""
        raise NotImplementedError

    def _step_and_collect(self) -> None:
        """Call the class's `step`, which may be a user's, and then collect data if it did not."""

        def rows() -> list[int]:
            if collector:
                return [len(values) for values in collector.model_vars.values()]
            return []

        collector = vars(self).get("datacollector")
        before = rows()
        try:
            type(self).step(self)  # type: ignore[misc, call-arg]
            if collector and rows() == before:
                collector.collect(self)
        except BaseException:
            self._broken = True
            raise

    def _refuse_if_failed(self) -> None:
        """Raise an error if an earlier step failed. Mesa 3.5 would silently take no more steps."""
        if self._broken:
            year = self.population.engine.year
            raise RuntimeError(f"Year {year} stopped part way. Make a new StreamModel.")

    if hasattr(mesa.Model, "run_for"):

        def run_for(self, duration: float) -> None:
            self._refuse_if_failed()
            super().run_for(duration)

        def run_until(self, end_time: float) -> None:
            self._refuse_if_failed()
            super().run_until(end_time)

    @property
    def running(self) -> bool:
        """False once the last year is reached. Setting it to False stops `run` and `run_model`."""
        return self._running

    @running.setter
    def running(self, value: bool) -> None:
        self._running = value
        self._stopped = not value

    # Mesa's collector, space and agents cost more than a cohort run, so each is made on first use.

    @cached_property
    def datacollector(self) -> mesa.DataCollector:
        """The yearly columns. One of your own may take its place, and is collected each year."""
        collector = YearlyCollector()
        collector.collect(self)
        return collector

    @cached_property
    def _space(self) -> tuple[Network, list[Segment]]:
        """The grid and the segment agents, which are made on first use."""
        self._placed = True  # Mesa may read `agents` as it registers each one
        downstream = self.population.stream.network.downstream.tolist()
        graph = nx.Graph()
        graph.add_nodes_from(range(len(downstream)))
        graph.add_edges_from((i, below) for i, below in enumerate(downstream) if below >= 0)
        # Left to itself, Mesa 3.5 works out a spring layout, which is quadratic in segments.
        options = {}
        if "layout" in inspect.signature(Network).parameters:
            options = {"layout": None}
        grid = Network(graph, random=self.random, **options)
        return grid, [Segment(self, self.population, i, grid[i]) for i in graph]

    @property
    def grid(self) -> Network:
        """The stream network. A cell's coordinate is its segment's place in the table."""
        return self._space[0]

    @property
    def segments(self) -> list[Segment]:
        """The segment agents, in the order of the table."""
        return self._space[1]

    def _with_segments(self, name: str) -> Any:
        """Return Mesa's own attribute `name`, after making sure that the segment agents exist."""
        if not self._placed:
            _ = self._space
        return getattr(super(), name)

    agents = property(lambda self: self._with_segments("agents"))
    agent_types = property(lambda self: self._with_segments("agent_types"))
    agents_by_type = property(lambda self: self._with_segments("agents_by_type"))

    def remove_all_agents(self) -> None:
        """Remove the segment agents. They only read the larvae, which `larvae.remove` kills."""
        self._with_segments("remove_all_agents")()
