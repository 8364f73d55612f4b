"""`StreamModel`: one stream's larvae, a year at a step."""

from __future__ import annotations

import inspect
import secrets
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import mesa
import networkx as nx
import numpy as np
from mesa.discrete_space import Network

from ammocoete.errors import InputError, ModelWarning, Note, listing
from ammocoete.habitat.bed import UNTUNED
from ammocoete.habitat.classes import SIZES
from ammocoete.habitat.indices import indices
from ammocoete.habitat.mapping import Habitat
from ammocoete.habitat.stream import Stream
from ammocoete.limits import MAX_YEARS
from ammocoete.sim import chance, treatment
from ammocoete.sim.agents import Larvae, Segment
from ammocoete.sim.hatch import hatch_size
from ammocoete.sim.parameters import Parameters
from ammocoete.sim.result import FLOWS, YEAR_COLUMNS, Result
from ammocoete.sim.setup import COHORT_MEANS, build_engine, cautions, regime_of

Process = Callable[["StreamModel"], object]

LIFE_CYCLE = ("mortality", "growth", "transformation", "ageing", "migration", "hatch", "settlement")
_ADRIFT_AFTER = ("migration", "hatch")  # larvae have no patch between these and settlement


class StreamModel(mesa.Model):
    """The larvae of one stream. It starts at year 0, with one hatch settled.

    Keywords set any of the `Parameters`, on top of `parameters` if that is given. `rng` is the
    seed, as in Mesa. `threads` changes the speed of a large run, and never its result.
    """

    def __init__(
        self,
        stream: Stream,
        parameters: Parameters | None = None,
        *,
        rng: Any = None,
        threads: int | None = None,
        **changes: Any,
    ) -> None:
        if not isinstance(stream, Stream):
            raise InputError("StreamModel takes one stream, such as read_streams(path)[name].")
        if "seed" in changes:
            raise InputError("Give the seed as rng, as in any Mesa model: StreamModel(s, rng=1).")
        self.seed = _seed_from(rng)
        super().__init__(rng=self.seed)
        self._placed = False
        self.stream = stream
        self.year = 0
        self._plan = parameters.overlay(changes) if parameters else Parameters.checked(changes)
        self._regimes = {year: regime_of(stream, p) for year, p in self._plan.timeline().items()}
        self._regime = self._regimes[0]
        self._engine = build_engine(self._regime, self.seed, threads)
        self._schedule: list[tuple[str, Process]] = [
            (name, getattr(StreamModel, f"_{name}")) for name in LIFE_CYCLE
        ]
        self._cautions: dict[Note, None] = {}
        self._warn([note for note in self.habitat.notes if note.text == UNTUNED])
        self._warn(cautions(self._regime, self._engine, self.seed))

        self._flows = dict.fromkeys(FLOWS, 0.0)
        self._transformers = np.zeros(len(stream))
        self._untreated = np.zeros(len(stream), dtype=bool)
        self._treated = self._broken = False
        self._process, self._removals = "", 0
        self._view: Larvae | None = None
        self.datacollector = mesa.DataCollector(
            {name: partial(_recorded, name) for name in YEAR_COLUMNS}
        )
        self._hatch()
        self._settlement()
        self._census()

        # Mesa has put its own wrapper in place of `step`. After one exception, 3.5's does nothing
        # and says nothing, so ours goes round it.
        self._mesa_step = self.step
        self.step = self._guarded_step  # type: ignore[method-assign]

    # Running

    def step(self) -> None:
        """Advance one year: each of `processes` in turn, then the census."""
        self.year += 1
        if self.year in self._regimes:
            self._regime = self._regimes[self.year]
            self._engine.course, self._engine.rates = self._regime.course, self._regime.rates
        self._engine.begin_year(self.year)
        if self.year in self._regimes:
            self._warn(cautions(self._regime, self._engine, self.seed))
        for name, process in self._schedule:
            self._process, self._removals, self._view = name, 0, None
            process(self)
        self._process, self._removals, self._view = "", 0, None
        self._census()

    def _guarded_step(self) -> None:
        self._refuse_if_broken()
        if self.year >= MAX_YEARS:
            raise InputError(f"A run is limited to {MAX_YEARS:,} years.")
        try:
            self._mesa_step()
        except BaseException:
            self._broken = True
            raise

    def _refuse_if_broken(self) -> None:
        if self._broken:
            raise RuntimeError(f"Year {self.year} stopped part way. Make a new StreamModel.")

    def run(self, years: int | None = None) -> Result:
        """Step `years` more times, or by default up to the `years` parameter."""
        if years is None:
            years = max(self._plan.years - self.year, 0)
        if not 0 <= years <= MAX_YEARS - self.year:
            raise InputError(f"years = {years}: a run lasts from 0 to {MAX_YEARS:,} years.")
        for _ in range(years):
            self.step()
        return self.result

    def update(self, **changes: Any) -> None:
        """Change parameters from the next step on. The result records it, under `from_year`."""
        plan = self._plan.overlay({"from_year": {self.year + 1: changes}})
        later = {year: p for year, p in plan.timeline().items() if year > self.year}
        self._regimes |= {year: regime_of(self.stream, p) for year, p in later.items()}
        self._plan = plan

    def add_process(self, process: Process, *, after: str = "mortality", name: str = "") -> None:
        """Call `process(model)` every year. It acts through `model.larvae`."""
        name = name or getattr(process, "__name__", "process")
        places = [known for known in self.processes if known not in _ADRIFT_AFTER]
        if after not in places:
            raise InputError(f"after = {after!r}: a process can follow {listing(places, 20)}.")
        if name in self.processes:
            raise InputError(f"There is a process called {name!r} already. Give this one a name.")
        place = self.processes.index(after) + 1
        if after in LIFE_CYCLE:  # processes added at one point run in the order of their adding
            while place < len(self._schedule) and self._schedule[place][0] not in LIFE_CYCLE:
                place += 1
        self._schedule.insert(place, (name, process))

    # Reading

    @property
    def processes(self) -> tuple[str, ...]:
        """The year's processes, in order."""
        return tuple(name for name, _ in self._schedule)

    @property
    def parameters(self) -> Parameters:
        """The parameters now in force."""
        return self._regime.parameters

    @property
    def habitat(self) -> Habitat:
        return self._regime.habitat

    @property
    def larvae(self) -> Larvae:
        if self._view is None:
            self._view = Larvae(self)
        return self._view

    @property
    def result(self) -> Result:
        """The run so far."""
        self._refuse_if_broken()
        name, plan = self.stream.name, self._plan
        notes = [*self.habitat.notes, *self._cautions]
        if plan.engine == "cohort":
            notes.append(Note(COHORT_MEANS))
        if late := [year for year in self.parameters.treat_years if year > self.year]:
            notes.append(
                Note(f"The run ends before the treatment of year {listing(late)}", 0, name)
            )
        if late := [year for year in plan.from_year if year > self.year]:
            notes.append(Note(f"The run ends before the changes of year {listing(late)}", 0, name))
        if (listed := [*plan.hatch_by_year, *plan.spawners_by_year]) and min(listed) > self.year:
            notes.append(
                Note("The run ends before any year that has its own hatch or spawners", 0, name)
            )
        if plan.years != self.year or late:
            reached = {year: new for year, new in plan.from_year.items() if year <= self.year}
            plan = plan.changed({"years": self.year, "from_year": reached})
        record = {name: list(self.datacollector.model_vars[name]) for name in YEAR_COLUMNS}
        return Result(
            self.habitat,
            plan,
            self.seed,
            tuple(dict.fromkeys(notes)),
            record,
            self._larvae_by_size,
            self._transformers,
            self._regime.hatch_shares,
            self._engine.larvae_per_agent,
        )

    # Mesa's space and agents cost more than a whole cohort run, so they are made when first used.

    @cached_property
    def _space(self) -> tuple[Network, list[Segment]]:
        self._placed = True  # Mesa may read `agents` as it registers each one
        graph = nx.Graph()
        graph.add_nodes_from(range(len(self.stream)))
        links = enumerate(self.stream.network.downstream.tolist())
        graph.add_edges_from((i, below) for i, below in links if below >= 0)
        # Left to itself, Mesa 3.5 works out a spring layout, which is quadratic in segments.
        options = {"layout": None} if "layout" in inspect.signature(Network).parameters else {}
        grid = Network(graph, random=self.random, **options)
        return grid, [Segment(self, i, grid[i]) for i in graph]

    @property
    def grid(self) -> Network:
        """The stream network. A cell's coordinate is its segment's place in the table."""
        return self._space[0]

    @property
    def segments(self) -> list[Segment]:
        """The segment agents, in the order of the table."""
        return self._space[1]

    def _with_segments(self, name: str) -> Any:
        if "stream" in vars(self) and not self._placed:
            _ = self._space
        return getattr(super(), name)

    agents = property(lambda self: self._with_segments("agents"))
    agent_types = property(lambda self: self._with_segments("agent_types"))
    agents_by_type = property(lambda self: self._with_segments("agents_by_type"))

    # The life cycle

    def _mortality(self) -> None:
        regime = self._regime
        due = treatment.is_due(regime.parameters, self.year, self._latest["n_large"])
        self._treated = due and bool(regime.treatable.any())
        where = regime.treatable if due else self._untreated
        died, self._flows["killed"] = self._engine.mortality(where, regime.treatment_by_age)
        self._flows["died"] += died

    def _growth(self) -> None:
        self._engine.growth()

    def _transformation(self) -> None:
        self._transformers = self._engine.transformation()
        self._flows["transformers"] = float(self._transformers.sum())

    def _ageing(self) -> None:
        self._engine.ageing()

    def _migration(self) -> None:
        self._engine.migration()

    def _hatch(self) -> None:
        regime, p = self._regime, self.parameters
        size = hatch_size(self.habitat, p, self.year, self.seed) if regime.spawnable else 0.0
        self._flows["hatched"] = self._engine.hatch(size, regime.hatch_shares, p.hatch_length_mm)

    def _settlement(self) -> None:
        self._flows["washed_out"] = self._engine.settlement()

    def _census(self) -> None:
        self._larvae_by_size, hatchlings = self._engine.census()
        numbers = self._larvae_by_size.sum(axis=0).tolist()
        _, _, hsi, hsi_p95 = indices(self._larvae_by_size, self.habitat.wua_m2).tolist()
        self._latest: dict[str, Any] = {
            "year": self.year,
            "abundance": sum(numbers),
            **{f"n_{size}": number for size, number in zip(SIZES, numbers, strict=True)},
            "hsi": sum(hsi) / len(SIZES),
            "hsi_p95": sum(hsi_p95) / len(SIZES),
            "living": sum(numbers) + hatchlings,
            "treated": self._treated,
            **self._flows,
        }
        self.datacollector.collect(self)
        self._flows = dict.fromkeys(FLOWS, 0.0)
        self.running = self.year < self._plan.years

    # What `Larvae` and the cautions need

    def _remove(self, risk: np.ndarray) -> float:
        self._removals += 1
        key = chance.key(self.seed, "removal", self._process, self.year, self._removals)
        removed = self._engine.remove(risk, key)
        self._flows["died"] += removed
        self._view = None
        return removed

    def _set_lengths(self, length_mm: np.ndarray) -> None:
        self._engine.set_lengths(length_mm)
        self._view = None

    def _warn(self, notes: list[Note]) -> None:
        for note in notes:
            if note not in self._cautions:
                self._cautions[note] = None
                warnings.warn(str(note), ModelWarning, stacklevel=3)


def _recorded(name: str, model: StreamModel) -> Any:
    return model._latest[name]


def _seed_from(rng: Any) -> int:
    if rng is None:
        return secrets.randbits(32)
    if isinstance(rng, int | np.integer):
        if rng < 0:
            raise InputError(f"The seed is {rng}. Give a whole number of 0 or more.")
        return int(rng)
    return int(np.random.default_rng(rng).integers(2**63))
