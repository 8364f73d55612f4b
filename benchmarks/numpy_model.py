"""The individual engine's rules as a careful NumPy user would write them, to time it against.

It has the engine's savings that need no compiler: narrow columns, rates looked up by patch,
hatchlings as counts, alias tables, and draws only for the larvae that need one. It shares the
product's habitat and biology, follows the `network` rules, and draws from NumPy's own generator.
"""

import numpy as np

import ammocoete as am
from ammocoete.sim.engines.movement import alias_tables, movement_tables
from ammocoete.sim.hatch import hatch_size
from ammocoete.sim.nursery import Nursery


class NumpyModel:
    def __init__(self, like: am.StreamModel, rng: int) -> None:
        self.setup = setup = like.population.setup
        self.p, self.biology = setup.parameters, setup.biology
        self.rng, self.ways = np.random.default_rng(rng), movement_tables(setup.routes)
        self.chances, self.patches = alias_tables(setup.routes.choice)
        self.shape = self.segments, self.classes = setup.routes.choice[:, 0].shape
        self.ages = np.arange(self.p.max_age + 1)[:, None, None]
        self.patch, self.age = np.empty(0, np.int32), np.empty(0, np.uint8)
        self.length, self.vigour = np.empty((2, 0), np.float32)
        self.counts = np.zeros((*self.shape, 3))
        routes, (drift_m, room) = setup.routes, like.population.rates.nursery
        size = hatch_size(setup.habitat, self.p, 0)  # no barrier stops any spawner here
        settling = routes.settling[:, 0] * self.p.drift_m / drift_m
        settled, washed_out = Nursery(routes, settling, room).spread(
            setup.spawning, np.full(self.segments, size)
        )
        self.hatched = size, np.append(settled, washed_out.sum())
        self.suitability = setup.habitat.suitability[:, :3].swapaxes(0, 1).copy()
        self.hatch()

    def step(self) -> None:
        self.density = self.biology.density(self.counts.sum(axis=2))
        for process in self.biology.processes:
            getattr(self, process)()
        self.age += self.age < self.p.max_age
        self.move()
        self.hatch()

    def each(self, rate: np.ndarray) -> np.ndarray:
        """Every larva's value of a rate."""
        rate = np.array(rate, np.float32, ndmin=3)
        table = np.broadcast_to(rate, (len(rate), *self.shape)).ravel()
        if len(rate) == 1:
            return table.take(self.patch)
        return table.take(self.age * np.int32(self.segments * self.classes) + self.patch)

    def draws(self, count: int) -> np.ndarray:
        return self.rng.random(count, np.float32)

    def keep(self, mask: np.ndarray) -> None:
        rows = np.flatnonzero(mask)  # taking these is faster than indexing by the mask
        for name in ("patch", "age", "length", "vigour")[: 4 if self.p.growth_cv else 3]:
            setattr(self, name, getattr(self, name).take(rows))

    def mortality(self) -> None:
        survival = np.exp(-np.array(self.biology.mortality(self.density, self.ages), ndmin=3))
        self.keep(self.draws(len(self.patch)) < self.each(survival))
        first = np.broadcast_to(survival[0], self.shape).ravel()
        new = np.arange(len(first), dtype=np.int32).repeat(self.rng.binomial(self.young, first))
        self.patch = np.concatenate([self.patch, new])
        self.age = np.concatenate([self.age, np.zeros(len(new), np.uint8)])
        hatch_mm = np.full(len(new), self.p.hatch_length_mm, np.float32)
        self.length = np.concatenate([self.length, hatch_mm])
        if self.p.growth_cv:
            variance = float(np.log1p(self.p.growth_cv**2))
            normal = self.rng.standard_normal(len(new), np.float32)
            vigour = np.exp(variance**0.5 * normal - variance / 2)
            self.vigour = np.concatenate([self.vigour, vigour])

    def growth(self) -> None:
        added, slope = map(self.each, self.biology.growth(self.density, self.ages))
        if self.p.growth_cv:
            added *= self.vigour
        np.maximum(added + slope * self.length, self.length, out=self.length)

    def transformation(self) -> None:
        leaves = self.draws(len(self.patch)) < self.biology.transformation(self.length)
        self.transformers = np.bincount(self.patch[leaves] // self.classes, None, self.segments)
        self.keep(~leaves)

    def sizes(self) -> np.ndarray:
        medium, large = self.setup.limits
        return (self.length >= medium).view(np.uint8) + (self.length >= large).view(np.uint8)

    def drift(self, segment: np.ndarray, size: np.ndarray, rows: np.ndarray) -> None:
        """Carry these larvae out of their segments, and down until each settles."""
        left = self.rng.standard_exponential(len(rows))
        while len(rows):
            segment[rows] = self.ways.onward[segment[rows], size[rows]]
            left -= self.ways.settling[segment[rows], size[rows]]
            rows, left = rows[left >= 0], left[left >= 0]

    def move(self) -> None:
        size, segment = self.sizes(), self.patch // self.classes
        restless = self.biology.restlessness(self.density, self.suitability)
        moving = np.broadcast_to(restless, (3, *self.shape)).transpose(1, 2, 0).astype(np.float32)
        moving = (moving * self.p.downstream_share).ravel().take(self.patch * 3 + size)
        rows = np.flatnonzero(self.draws(len(size)) < moving)
        leaves = self.draws(len(rows)) < self.ways.leaving[segment[rows], size[rows]]
        self.drift(segment, size, rows[leaves])
        stranded = (self.ways.settling == 0).ravel().take(segment * 3 + size)
        self.drift(segment, size, np.flatnonzero(stranded))

        spread = self.draws(len(size)) * np.float32(self.classes - 1e-5)
        slot = spread.astype(np.int32)
        cell = (segment * 3 + size) * self.classes + slot
        second = spread - slot.astype(np.float32) >= self.chances.astype(np.float32).take(cell)
        self.patch = self.patches.view(np.int32).ravel().take(2 * cell + second)
        counts = np.bincount(self.patch * 3 + size, None, self.counts.size)
        self.counts = counts[: self.counts.size].reshape(self.counts.shape)
        self.keep(segment < self.segments)

    def hatch(self) -> None:
        size, settled = self.hatched
        chances = np.append(settled[:-1, None] * self.setup.routes.choice[:, 0], settled[-1])
        self.young = self.rng.multinomial(round(size), chances / chances.sum())[:-1]
