"""The `thesis` rules with one Mesa agent object for each larva, written as a Mesa user would.

It shares the habitat map with the product and nothing else, so the tests also use it as an
independent reference. It is not slowed on purpose: rates are worked out once a year for each
patch, and larvae do not sit in Mesa cells, whose lists are slow to leave.
"""

from __future__ import annotations

import math
from collections import Counter
from itertools import accumulate

import mesa

import ammocoete as am

GRAVEL, COARSE_SAND = slice(1, 4), 4


def size_of(length_mm: float) -> int:
    return (length_mm >= 80) + (length_mm >= 125)


class Larva(mesa.Agent):
    def __init__(self, model: ObjectModel, segment: int) -> None:
        super().__init__(model)
        self.segment, self.substrate, self.age, self.length_mm = segment, 0, 0, 20.0

    def live_a_year(self) -> None:
        model, draw = self.model, self.random.random
        survival, growth, restless = model.rates[self.segment, self.substrate]
        if draw() >= survival:
            self.remove()
            return
        self.length_mm = max((74 + 0.55 * self.length_mm) * growth, self.length_mm)
        excess = self.length_mm - 125
        if excess > 0 and draw() < excess**2 / (excess**2 + 625):
            model.transformers += 1
            self.remove()
            return
        self.age = min(self.age + 1, 6)
        if model.preference[size_of(self.length_mm)][self.substrate] < 0.9:
            restless = 0.55
        if draw() < restless:
            way = draw()
            if way < 0.2:
                self.segment = model.downstream[self.segment]
            elif way < 0.25 and model.inflows[self.segment]:
                self.segment = self.random.choice(model.inflows[self.segment])

    def settle(self) -> None:
        model, size = self.model, size_of(self.length_mm)
        while self.segment >= 0 and not model.liking[self.segment][size][-1]:
            self.segment = model.downstream[self.segment]
        if self.segment < 0:
            self.remove()
        else:
            liking = model.liking[self.segment][size]
            self.substrate = self.random.choices(range(11), cum_weights=liking)[0]


class ObjectModel(mesa.Model):
    def __init__(self, stream: am.Stream, hatch: int, rng: int) -> None:
        super().__init__(rng=rng)
        habitat = am.map_habitat(stream)
        self.hatch, self.transformers = hatch, 0
        self.area_m2, self.preference = habitat.area_m2.tolist(), habitat.preference.tolist()
        self.downstream = stream.network.downstream.tolist()
        self.inflows = [
            [i for i, below in enumerate(self.downstream) if below == s] for s in range(len(stream))
        ]
        self.liking = [
            [
                list(accumulate(p * (a > 0) for p, a in zip(row, areas, strict=True)))
                for row in self.preference[:3]
            ]
            for areas in self.area_m2
        ]
        self.spawning_m2 = [sum(a[GRAVEL]) + a[COARSE_SAND] / 2 for a in self.area_m2]
        self.hatch_and_settle()

    def hatch_and_settle(self) -> None:
        for segment in self.random.choices(
            range(len(self.area_m2)), self.spawning_m2, k=self.hatch
        ):
            Larva(self, segment)
        self.agents.do("settle")

    def step(self) -> None:
        older = Counter((larva.segment, larva.substrate) for larva in self.agents if larva.age)
        self.rates = {}
        for segment, areas in enumerate(self.area_m2):
            for substrate, area_m2 in enumerate(areas):
                d = older[segment, substrate] / area_m2 if area_m2 else 0.0
                self.rates[segment, substrate] = (
                    math.exp(-0.2 - 2 * d**2 / (d**2 + 100)),
                    100 / (100 + d),
                    0.05 + 0.55 * d**3 / (d**3 + 20**3),
                )
        self.transformers = 0
        self.agents.do("live_a_year")
        self.hatch_and_settle()

    @property
    def abundance(self) -> int:
        return sum(larva.age > 0 for larva in self.agents)


def shrunk(stream: am.Stream, share: float) -> tuple[am.Stream, int]:
    """The stream with `share` of its length, and of its hatch: fewer larvae, equally crowded."""
    table = stream.segments
    (small,) = am.read_streams(table.assign(length_m=table["length_m"] * share)).values()
    return small, round(share * am.StreamModel(stream, engine="cohort").result.row["hatch"])
