"""The stochastic engine: one agent for each larva, held in arrays.

Hatchlings in a patch are alike until they first grow, so they are kept as a count, and their
settlement and first mortality are drawn in bulk. That is exact: a sum of alike, independent fates
is multinomial. Survivors then get rows of their own.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ammocoete.habitat.classes import CLASSES, SIZES
from ammocoete.sim import chance
from ammocoete.sim.engines import individual_kernels as kernels
from ammocoete.sim.engines.base import ByLength, Engine, Rows
from ammocoete.sim.engines.individual_kernels import ID_BITS, Agents
from ammocoete.sim.engines.movement import KernelTables
from ammocoete.sim.engines.shards import Shard, in_threads
from ammocoete.sim.routes import Limits, Routes, size_class

T = TypeVar("T")
_AGENTS_FOR_A_SHARD = 500_000  # under this, waking a thread costs more than it saves
_AGENTS_AT_A_TIME = 1 << 15  # keeps NumPy's working arrays small
_STEPS_OF_LENGTH = 512
_NO_KILL = np.empty((0, 0))


def _by_patch(table: np.ndarray) -> np.ndarray:
    """Return a table of rates as rows by patches."""
    return np.full((*table.shape[:2], len(CLASSES)), table).reshape(len(table), -1)


class IndividualEngine(Engine):
    """An `Engine` that draws each larva's fate. `Engine` describes each method."""

    def __init__(
        self,
        routes: Routes,
        limits: Limits,
        max_age: int,
        *,
        larvae_per_agent: int,
        growth_cv: float,
        threads: int,
    ) -> None:
        super().__init__(routes, limits, max_age)
        self.larvae_per_agent = larvae_per_agent
        self.growth_cv = growth_cv
        self.threads = threads
        self._shards = [Shard(growth_cv > 0)]
        self._lake = len(routes.order) * len(CLASSES)  # its first patch
        self._living = 0  # those with rows, less any in the lake
        self._aged_in = 0  # an agent's age is this year less that of its hatch
        self._longest_mm = 1.0
        self._counted: np.ndarray | None = None
        self._hatch: tuple[int, np.ndarray] = 0, np.zeros(0)
        self._hatch_length_mm = 0.0
        self._clear_hatchlings()
        self._laid = KernelTables(routes)

    def _clear_hatchlings(self) -> None:
        # The patches that hold hatchlings, how many each holds, and the id of its first.
        self._nursery = self._hatchlings = self._first_ids = np.empty(0, dtype=np.int64)

    @property
    def _tables(self) -> KernelTables:
        """The kernels' lookup tables, rebuilt if the routes have changed."""
        if self._laid.routes is not self.routes:
            self._laid = KernelTables(self.routes)
        return self._laid

    def _each(self, task: Callable[[Shard], T]) -> list[T]:
        """Return the result of `task` on each shard, using a thread for each."""
        return in_threads(lambda i: task(self._shards[i]), len(self._shards))

    def _key(self, process: str) -> int:
        """Return the key of this year's random numbers for a process."""
        return chance.key(self.seed, process, self.year) >> 1  # kernels add a little to it

    def _gather(self) -> Agents:
        """Return the living agents in one shard, in order of id, for a user to read or edit."""
        shard, *others = self._shards
        if others:
            shard.absorb(others)
            self._shards = [shard]
        if shard.n > self._living:
            shard.keep(np.flatnonzero(shard.agents.patch < self._lake))
        return shard.agents

    def _share_out(self, agents: int) -> None:
        """Set the number of shards to suit this many agents and the threads allowed."""
        wanted = min(self.threads, agents // max(_AGENTS_FOR_A_SHARD, len(self._laid.patches)))
        if len(self._shards) > 2 * wanted + 1:
            self._gather()
        self._shards += [Shard(self.growth_cv > 0) for _ in range(wanted - len(self._shards))]

    def _admit(self, counts: np.ndarray, part: int = 0, parts: int = 1) -> None:
        """Make agents of the first `counts` hatchlings in each patch, or of one `part` of them."""
        before = counts * part // parts
        shard = self._shards[part]
        own = counts * (part + 1) // parts - before
        new = shard.add(self._nursery, self._first_ids + before, own)
        agents = shard.agents
        key = chance.key(self.seed, "vigour")
        agents.length[new] = self._hatch_length_mm
        if self.growth_cv:
            chance.fill_lognormal(key, agents.ids[new], self.growth_cv, agents.vigour[new])

    def _admit_all(self) -> None:
        """Make agents of all the hatchlings.

        A process needs this if it treats them singly before their first mortality.
        """
        if len(self._hatchlings):
            self._admit(self._hatchlings)
            self._living = len(self)
            self._clear_hatchlings()

    def _counts(self) -> np.ndarray:
        """Return the agents of age 1 and over, as segments by classes by sizes.

        Settlement leaves this cached.
        """
        if self._counted is None:
            rows = self.rows()
            cells = rows.patch * len(SIZES) + np.digitize(rows.length_mm, self.limits)
            self._counted = np.bincount(cells[rows.age > 0], minlength=self._lake * len(SIZES))
        return self._counted.reshape(-1, len(CLASSES), len(SIZES))

    def older_by_patch(self) -> np.ndarray:
        return np.einsum("scz->sc", self._counts()) * float(self.larvae_per_agent)

    def mortality(self, survival: np.ndarray, kill: np.ndarray | None) -> tuple[float, float]:
        survival = _by_patch(survival)
        kill = _NO_KILL if kill is None else _by_patch(kill)
        lives = survival[0, self._nursery]
        if len(kill):
            is_killed = kill[0, self._nursery]
        else:
            is_killed = np.zeros_like(lives)
        chances = np.column_stack([lives, is_killed, np.maximum(1 - lives - is_killed, 0)])
        rng = chance.generator(self.seed, "first mortality", self.year)
        survived, poisoned, _ = rng.multinomial(self._hatchlings, chances).T
        before = len(self)
        key = self._key("mortality")
        self._share_out(self._living + int(survived.sum()))

        def thin(part: int) -> int:
            shard = self._shards[part]
            shard.n, killed = kernels.mortality(shard.agents, self._aged_in, survival, kill, key)
            self._admit(survived, part, len(self._shards))
            return killed

        killed = sum(in_threads(thin, len(self._shards))) + int(poisoned.sum())
        self._clear_hatchlings()
        self._living = sum(shard.n for shard in self._shards)
        self._counted = None
        weight = float(self.larvae_per_agent)
        return (before - self._living - killed) * weight, killed * weight

    def growth(self, intercept_mm: np.ndarray, slope: np.ndarray) -> None:
        self._admit_all()
        rates = self._aged_in, _by_patch(intercept_mm), _by_patch(slope)
        self._longest_mm = max(self._each(lambda shard: kernels.growth(shard.agents, *rates)))
        self._counted = None

    def transformation(self, by_length: ByLength) -> tuple[np.ndarray, float]:
        """Remove the transformers.

        An upper bound by length rules out most agents without asking the biology.
        """
        self._admit_all()
        key = self._key("transformation")
        segments = len(self.routes.order)
        step_mm = max(self._longest_mm, self._hatch_length_mm) / (_STEPS_OF_LENGTH - 0.5)
        at_edges = by_length(np.maximum(np.arange(_STEPS_OF_LENGTH + 1), 0.5) * step_mm, None)
        ceiling = np.maximum.accumulate(at_edges)[1:]

        def leave(shard: Shard) -> np.ndarray:
            agents = shard.agents
            room = np.empty(_AGENTS_AT_A_TIME, np.int64)
            leaving = np.zeros(segments)
            start = 0
            while start < shard.n:
                count, start = kernels.may_transform(agents, start, ceiling, step_mm, key, room)
                rows = room[:count][agents.patch[room[:count]] < self._lake]
                if len(rows):
                    segment = agents.patch[rows].astype(int) // len(CLASSES)
                    own = by_length(agents.length[rows].astype(float), segment)
                    leaves = chance.uniforms(key, agents.ids[rows]) < own
                    leaving += np.bincount(segment, leaves, segments)
                    agents.patch[rows[leaves]] = self._lake
            return leaving

        transformers = np.sum(self._each(leave), axis=0)
        total = int(transformers.sum())
        self._living = self._living - total
        self._counted = None
        return transformers * self.larvae_per_agent, float(total * self.larvae_per_agent)

    def ageing(self) -> None:
        self._aged_in = self.year
        self._counted = None

    def migration(self, restless: np.ndarray, down: float, up: float) -> None:
        """Record the chances of moving.

        `settlement` moves the larvae, since nothing can see them between.
        """
        self._tables.set_moving(_by_patch(restless), down, up)

    def hatch(self, size: float, settled: np.ndarray, length_mm: float) -> float:
        self._hatch = round(size / self.larvae_per_agent), settled
        self._hatch_length_mm = length_mm
        if not self._living:  # as at the first hatch, before any ageing
            self._aged_in = self.year
        return float(self._hatch[0] * self.larvae_per_agent)

    def settlement(self) -> float:
        keys = (self._key("migration"), self._key("passing on"))
        key = self._key("settlement")
        tables = self._tables

        def settle(shard: Shard) -> np.ndarray:
            agents = shard.agents
            tally = np.zeros(len(tables.patches), np.uint32)
            kernels.migration(agents, tables.moving, tables.movement, self.limits, *keys)
            kernels.settlement(agents, tables.chances, tables.patches, self.limits, key, tally)
            return tables.counted(tally)

        first, *others = self._each(settle)
        self._counted = counted = sum(others, first)
        before = self._living
        self._living = int(counted.sum())
        return float(before - self._living + self._settle_hatchlings()) * self.larvae_per_agent

    def _settle_hatchlings(self) -> int:
        """Place all the hatchlings by one multinomial draw, and return the number washed out."""
        agents, settled = self._hatch
        if not agents:
            return 0
        size = size_class(self._hatch_length_mm, self.limits)
        landed = settled[:-1, None] * self.routes.choice[:, size]
        chances = np.append(landed, settled[-1])
        places = np.flatnonzero(chances)
        rng = chance.generator(self.seed, "first settlement", self.year)
        counts = rng.multinomial(agents, chances[places] / chances.sum())
        held = (counts > 0) & (places < landed.size)
        self._nursery = places[held]
        self._hatchlings = counts[held]
        self._first_ids = (self.year << ID_BITS) + self._hatchlings.cumsum() - self._hatchlings
        return agents - int(self._hatchlings.sum())

    def census(self) -> tuple[np.ndarray, np.ndarray]:
        older = np.einsum("scz->sz", self._counts())
        weight = float(self.larvae_per_agent)
        return older * weight, np.append(older.sum(axis=0), len(self) - older.sum()) * weight

    def __len__(self) -> int:
        return self._living + int(self._hatchlings.sum())

    def rows(self) -> Rows:
        older = self._gather()
        young = Shard(False)
        young.add(self._nursery, self._first_ids, self._hatchlings)
        young.agents.length[:] = self._hatch_length_mm
        patch, length, ids = map(np.concatenate, zip(older[:3], young.agents[:3], strict=True))
        age = np.minimum(self._aged_in - (ids >> ID_BITS), self.max_age).astype(np.uint8)
        count = np.broadcast_to(float(self.larvae_per_agent), len(ids))
        return Rows(patch.view(np.int32), age, length, count, ids)

    def remove(self, risk: np.ndarray, key: int) -> float:
        if risk[self._living :].any():  # hatchlings stay in bulk unless they are told apart
            self._admit_all()
        agents = self._gather()
        gone = chance.uniforms(key, agents.ids) < risk[: self._living]
        agents.patch[gone] = self._lake
        self._living = self._living - int(gone.sum())
        self._counted = None
        return float(gone.sum() * self.larvae_per_agent)

    def set_lengths(self, length_mm: np.ndarray) -> None:
        if (length_mm[self._living :] != np.float32(self._hatch_length_mm)).any():
            self._admit_all()
        length = self._gather().length
        length[:] = length_mm[: self._living]
        self._longest_mm = float(length.max(initial=1))
        self._counted = None
