"""The stochastic engine: one agent for each larva, held in arrays.

Hatchlings in a patch are alike until they first grow, so they are kept as a count, and their
settlement and first mortality are drawn in bulk. That is exact: a sum of alike, independent fates
is multinomial. Survivors then get rows of their own.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.special import ndtri

from ammocoete.habitat.classes import CLASSES, SIZES
from ammocoete.habitat.network import Network
from ammocoete.sim import chance
from ammocoete.sim import individual_kernels as kernels
from ammocoete.sim.engine import ByLength, Engine, Rows
from ammocoete.sim.routes import Limits, Routes, size_class

_AGENTS_FOR_A_THREAD = 500_000  # under this, starting a thread costs more than it saves
_SPARE_ROOM = 1.1
_AGENTS_AT_A_TIME = 1 << 18  # keeps the biology's working arrays small
_STEPS_OF_LENGTH = 512
_ID_BITS = 44  # an id is its hatch year, then its place in that hatch


class IndividualEngine(Engine):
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
        self.growth_cv, self.threads = growth_cv, threads
        self.n = 0
        kinds = {"patch": "i4", "age": "u1", "length": "f4", "ids": "i8", "vigour": "f4"}
        self._arrays = {name: np.empty(0, kind) for name, kind in kinds.items()}
        self._counted: np.ndarray | None = None
        self._hatch: tuple[int, np.ndarray] = 0, np.zeros(0)
        self._hatch_length_mm = 0.0
        self._clear_hatchlings()
        self._routes_laid: Routes | None = None

    def _clear_hatchlings(self) -> None:
        # The patches that hold hatchlings, how many each holds, and the id of its first.
        self._nursery = self._hatchlings = self._first_ids = np.empty(0, dtype=np.int64)

    def _lay_routes(self) -> None:
        """Tables that follow from the routes alone."""
        if self._routes_laid is self.routes:
            return
        routes = self._routes_laid = self.routes
        self._choices = kernels.alias_tables(routes.choice)
        network = Network(routes.downstream)
        usable = [np.append(network.first_at_or_below(rate > 0), -1) for rate in routes.settling.T]
        self._onward = np.column_stack([first[routes.downstream] for first in usable])

    def _live(self, *names: str) -> list[np.ndarray]:
        return [self._arrays[name][: self.n] for name in names]

    def _each(self, loop: Callable[..., Any], names: str, *others: Any) -> list[Any]:
        """Run a kernel over the named arrays, in slices on threads if there are enough agents."""
        arrays = self._live(*names.split())
        pieces = min(self.threads, self.n // _AGENTS_FOR_A_THREAD)
        if pieces < 2:
            return [loop(*arrays, *others)]
        edges = [self.n * i // pieces for i in range(pieces + 1)]
        with ThreadPoolExecutor(pieces) as pool:
            return list(
                pool.map(lambda a, b: loop(*(x[a:b] for x in arrays), *others), edges, edges[1:])
            )

    def _compact(self) -> int:
        """Drop the agents marked as gone, and return how many they were."""
        before, self.n = self.n, kernels.compact(*self._live(*self._arrays))
        self._counted = None
        return before - self.n

    def _key(self, process: str) -> int:
        return chance.key(self.seed, process, self.year) >> 1  # kernels add a little to it

    def _admit(self, counts: np.ndarray) -> None:
        """Give rows to the first `counts` hatchlings of each patch, and forget the others."""
        if not len(counts):
            return
        start, end = self.n, self.n + int(counts.sum())
        arrays = self._arrays
        for name in arrays:
            if end > len(arrays[name]) and (name != "vigour" or self.growth_cv):
                larger = np.empty(int(end * _SPARE_ROOM), arrays[name].dtype)
                larger[:start] = arrays[name][:start]
                arrays[name] = larger
        new = {name: array[start:end] for name, array in arrays.items()}
        kernels.spawn(new["patch"], new["ids"], self._nursery, self._first_ids, counts)
        new["age"][:], new["length"][:] = 0, self._hatch_length_mm
        for a in range(0, len(new["vigour"]), 1 << 16):  # in blocks, to keep the peak low
            block = slice(a, a + (1 << 16))
            u = chance.uniforms(chance.key(self.seed, "vigour"), new["ids"][block])
            new["vigour"][block] = chance.lognormal(ndtri(u), self.growth_cv)
        self.n = end
        self._clear_hatchlings()

    def _counts(self) -> np.ndarray:
        if self._counted is None:
            tallies = self._each(
                kernels.tally,
                "patch age length",
                len(self.routes.order) * len(CLASSES),
                self.limits,
            )
            self._counted = sum(tallies[1:], tallies[0]).reshape(-1, len(CLASSES), len(SIZES))
        return self._counted

    def older_by_patch(self) -> np.ndarray:
        return np.einsum("scz->sc", self._counts()) * float(self.larvae_per_agent)

    def mortality(self, survival: np.ndarray, kill: np.ndarray) -> tuple[float, float]:
        key = self._key("mortality")
        killed = sum(self._each(kernels.mortality, "patch age ids", survival, kill, key))
        died = self._compact() - killed

        lives = survival[0, self._nursery]
        is_killed = kill[0, self._nursery] if len(kill) else np.zeros_like(lives)
        chances = np.column_stack([lives, is_killed, np.maximum(1 - lives - is_killed, 0)])
        rng = chance.generator(self.seed, "first mortality", self.year)
        survived, poisoned, lost = rng.multinomial(self._hatchlings, chances).T
        self._admit(survived.copy())
        weight = float(self.larvae_per_agent)
        return (died + int(lost.sum())) * weight, (killed + int(poisoned.sum())) * weight

    def growth(self, intercept_mm: np.ndarray, slope: np.ndarray) -> None:
        self._admit(self._hatchlings)  # there are none if mortality came first
        self._each(kernels.growth, "patch age length vigour", intercept_mm, slope)
        self._counted = None

    def transformation(self, by_length: ByLength) -> tuple[np.ndarray, float]:
        """A table by length passes over most agents. The biology is asked about each of the rest."""
        self._admit(self._hatchlings)
        key, segments = self._key("transformation"), len(self.routes.order)
        step_mm = float(self._live("length")[0].max(initial=1)) / (_STEPS_OF_LENGTH - 0.5)
        at_edges = by_length(np.maximum(np.arange(_STEPS_OF_LENGTH + 1), 0.5) * step_mm, None)
        ceiling = np.maximum(at_edges[:-1], at_edges[1:])

        def leave(patch: np.ndarray, length: np.ndarray, ids: np.ndarray) -> np.ndarray:
            leaving = np.zeros(segments)
            for start in range(0, len(patch), _AGENTS_AT_A_TIME):
                some = slice(start, start + _AGENTS_AT_A_TIME)
                rows = kernels.may_transform(length[some], ids[some], ceiling, step_mm, key) + start
                if len(rows):
                    own = by_length(length[rows].astype(float), patch[rows] // len(CLASSES))
                    rows = rows[chance.uniforms(key, ids[rows]) < own]
                    np.add.at(leaving, patch[rows] // len(CLASSES), 1.0)
                    patch[rows] = kernels.GONE
            return leaving

        transformers = np.sum(self._each(leave, "patch length ids"), axis=0)
        total = self._compact() if transformers.any() else 0
        return transformers * self.larvae_per_agent, float(total * self.larvae_per_agent)

    def ageing(self) -> None:
        (age,) = self._live("age")
        age += age < self.max_age
        self._counted = None

    def migration(self, restless: np.ndarray, down: float, up: float) -> None:
        self._lay_routes()
        others = self._onward, self._key("migration"), self.routes, self.limits
        self._each(kernels.migration, "patch length ids", restless, down, up, *others)

    def hatch(self, size: float, settled: np.ndarray, length_mm: float) -> float:
        self._hatch = round(size / self.larvae_per_agent), settled
        self._hatch_length_mm = length_mm
        return float(self._hatch[0] * self.larvae_per_agent)

    def settlement(self) -> float:
        self._lay_routes()
        others = self.routes.settling, self._onward, self._key("passing on"), self.limits
        gone = sum(self._each(kernels.pass_on, "patch length ids", *others))
        if gone:
            self._compact()
        key = self._key("settlement")
        self._each(kernels.settlement, "patch length ids", *self._choices, key, self.limits)
        self._counted = None
        return float(gone + self._settle_hatchlings()) * self.larvae_per_agent

    def _settle_hatchlings(self) -> int:
        """One draw places them all, by the chances that one of them has."""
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
        self._nursery, self._hatchlings = places[held], counts[held]
        self._first_ids = (self.year << _ID_BITS) + self._hatchlings.cumsum() - self._hatchlings
        return agents - int(self._hatchlings.sum())

    def census(self) -> tuple[np.ndarray, np.ndarray]:
        older = np.einsum("scz->sz", self._counts())
        weight = float(self.larvae_per_agent)
        return older * weight, np.append(older.sum(axis=0), len(self) - older.sum()) * weight

    def __len__(self) -> int:
        return self.n + int(self._hatchlings.sum())

    def rows(self) -> Rows:
        young = len(self) - self.n
        patch, age, length, ids = (
            np.concatenate([array, np.zeros(young, array.dtype)])
            for array in self._live("patch", "age", "length", "ids")
        )
        kernels.spawn(
            patch[self.n :], ids[self.n :], self._nursery, self._first_ids, self._hatchlings
        )
        length[self.n :] = self._hatch_length_mm
        return Rows(
            patch, age, length, np.broadcast_to(float(self.larvae_per_agent), len(ids)), ids
        )

    def remove(self, risk: np.ndarray, key: int) -> float:
        if risk[self.n :].any():  # hatchlings stay in bulk unless they are told apart
            self._admit(self._hatchlings)
        patch, ids = self._live("patch", "ids")
        patch[chance.uniforms(key, ids) < risk[: self.n]] = kernels.GONE
        return float(self._compact() * self.larvae_per_agent)

    def set_lengths(self, length_mm: np.ndarray) -> None:
        if (length_mm[self.n :] != np.float32(self._hatch_length_mm)).any():
            self._admit(self._hatchlings)
        self._arrays["length"][: self.n] = length_mm[: self.n]
        self._counted = None
