"""The model of docs/model.md in plain Python: slow, and short enough to read against that page.

It shares only the map of the bed with the product. It follows expected numbers, so with `pooled`
lengths it is the cohort engine, and without it is what the individual engine gives on average.
"""

import math
from collections import defaultdict

LAKE = -1


def size_of(length_mm):
    return (length_mm >= 80) + (length_mm >= 125)


class PlainModel:
    def __init__(self, habitat, rules, hatch, pooled, treat_years=()):
        self.network, self.hatch, self.pooled = rules == "network", hatch, pooled
        self.treat_years, self.year = treat_years, 0
        self.area, self.likes = habitat.area_m2.tolist(), habitat.preference.tolist()
        self.table = habitat.segments.to_dict("records")
        self.below = habitat.stream.network.downstream.tolist()
        self.order = sorted(range(len(self.below)), key=lambda s: -len(self.path_from(s)))
        self.flows, self.transformers = defaultdict(float), [0.0] * len(self.below)
        self.settle(defaultdict(list), defaultdict(list))

    def path_from(self, s):
        return [] if s == LAKE else [s, *self.path_from(self.below[s])]

    def adult_share(self, s, length_mm):
        """Each patch's weight for a settler."""
        likes = self.likes[size_of(length_mm)]
        return [
            p * (a if self.network else a > 0) for p, a in zip(likes, self.area[s], strict=True)
        ]

    def settling(self, s, length_mm):
        wua = sum(self.adult_share(s, length_mm))
        return wua / (self.table[s]["width_m"] * 100) if wua else 0.0

    def step(self):
        self.year += 1
        self.flows, self.transformers = defaultdict(float), [0.0] * len(self.below)
        older = defaultdict(float)
        for (s, c, age, _), n in self.larvae.items():
            older[s, c] += n * (age > 0)
        staying, drifting = defaultdict(list), defaultdict(list)
        for (s, c, age, length_mm), n in self.larvae.items():
            d = older[s, c] / self.area[s][c]

            natural, lampricide = (
                0.2 + 2 * d**2 / (d**2 + 100),
                4.6 * (self.year in self.treat_years),
            )
            dead = n * (1 - math.exp(-natural - lampricide))
            self.flows["died"] += dead * natural / (natural + lampricide)
            self.flows["killed"] += dead * lampricide / (natural + lampricide)
            n -= dead

            length_mm = max((74 + 0.55 * length_mm) * 100 / (100 + d), length_mm)

            excess = max(length_mm - 125, 0)
            leaving = n * excess**2 / (excess**2 + 625)
            self.transformers[s] += leaving
            n -= leaving

            age = min(age + 1, 6)

            disliked = self.likes[size_of(length_mm)][c] < 0.9
            restless = n * (0.55 if disliked else 0.05 + 0.55 * d**3 / (d**3 + 20**3))
            n -= 0.2 * restless
            if self.network:
                drifting[s, age].append((0.2 * restless, length_mm))
            else:
                staying[self.below[s], age].append((0.2 * restless, length_mm))
                ways = [
                    i
                    for i, b in enumerate(self.below)
                    if b == s and self.table[i]["passability"] == 1
                ]
                for way in ways:
                    staying[way, age].append((0.05 * restless / len(ways), length_mm))
                    n -= 0.05 * restless / len(ways)
            staying[s, age].append((n, length_mm))
        self.settle(staying, drifting)

    def groups(self, larvae):
        """Numbers and lengths. Cohorts that meet take their mean length."""
        larvae = [(n, length_mm) for n, length_mm in larvae if n > 0]
        if self.pooled and larvae:
            total = sum(n for n, _ in larvae)
            return [(total, round(sum(n * length_mm for n, length_mm in larvae) / total, 10))]
        return larvae

    def settle(self, staying, drifting):
        """The hatch joins in, and all find a patch, from the headwaters down."""
        spawning = [
            (sum(area[1:4]) + area[4] / 2)
            * math.prod(self.table[i]["passability"] for i in self.path_from(s))
            for s, area in enumerate(self.area)
        ]
        for s, weight in enumerate(spawning):
            if weight:
                (drifting if self.network else staying)[s, 0].append(
                    (self.hatch * weight / sum(spawning), 20)
                )

        self.larvae = defaultdict(float)
        arriving = defaultdict(list) if self.network else staying
        for s in self.order:
            for age in range(7):
                here, onward = staying[s, age], arriving[self.below[s], age]
                if self.network:
                    for n, length_mm in self.groups(drifting[s, age]):
                        x = self.settling(s, length_mm)
                        leaves = -math.expm1(-x) / x if x else 1
                        onward.append((n * leaves, length_mm))
                        here.append((n * (1 - leaves), length_mm))
                    for n, length_mm in self.groups(arriving[s, age]):
                        passes = math.exp(-self.settling(s, length_mm))
                        onward.append((n * passes, length_mm))
                        here.append((n * (1 - passes), length_mm))
                for n, length_mm in self.groups(here):
                    adult_share = self.adult_share(s, length_mm)
                    if not any(adult_share):
                        onward.append((n, length_mm))
                    for c, weight in enumerate(adult_share):
                        if weight:
                            self.larvae[s, c, age, length_mm] += n * weight / sum(adult_share)
        for pool in (staying, arriving) if self.network else (staying,):
            self.flows["washed_out"] += sum(n for age in range(7) for n, _ in pool[LAKE, age])

    def numbers(self):
        """By segment, the small, medium and large larvae and the transformers; then the losses."""
        counts = [[0.0, 0.0, 0.0, leaving] for leaving in self.transformers]
        for (s, _, age, length_mm), n in self.larvae.items():
            counts[s][size_of(length_mm)] += n * (age > 0)
        return [n for row in counts for n in row] + [self.flows[name] for name in LOSSES]

    def by_age(self):
        return [sum(n for key, n in self.larvae.items() if key[2] == age) for age in range(7)]


LOSSES = ("died", "killed", "washed_out")


def numbers_of(result):
    """The same as `PlainModel.numbers`, from one of the product's results."""
    counts = result.segments[["n_small", "n_medium", "n_large", "transformers"]].to_numpy()
    return [*counts.ravel(), *result.years[list(LOSSES)].iloc[-1]]
