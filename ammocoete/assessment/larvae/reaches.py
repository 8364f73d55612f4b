"""A stream's branches, cut into four reaches of equal area, and the habitat in each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ammocoete.assessment.larvae.columns import HABITATS, REACHES
from ammocoete.assessment.larvae.intervals import generator
from ammocoete.assessment.larvae.trends import Trend

VARIABLES = ("width", *HABITATS)

# The report's step; the curves are smooth enough for longer ones.
_STEP_M = 10
_MOST_STEPS = 200
_DRAWS_AT_ONCE = 1000


@dataclass(frozen=True, eq=False)
class Branch:
    """One branch of a stream. `outlet_m` is the distance from the stream's mouth to its lower end."""

    stream: str
    name: str
    length_m: float
    outlet_m: float
    trends: Mapping[str, Trend]

    @cached_property
    def edges_m(self) -> np.ndarray:
        """The ends of the steps, downstream from the top of the branch."""
        steps = min(math.ceil(self.length_m / _STEP_M), _MOST_STEPS)
        return np.linspace(0, self.length_m, steps + 1)

    @property
    def middles_m(self) -> np.ndarray:
        """The middle of each step, downstream from the top of the branch."""
        return (self.edges_m[1:] + self.edges_m[:-1]) / 2

    @property
    def from_mouth_m(self) -> np.ndarray:
        """The distance of each step's end from the stream's mouth."""
        return self.outlet_m + self.length_m - self.edges_m

    @cached_property
    def bed_m2(self) -> np.ndarray:
        """The area of bed in each step."""
        return self.trends["width"].at(self.middles_m) * self.edges_m[1]

    def percentages(
        self, distance_m: np.ndarray, coefficients: Mapping[str, np.ndarray] | None = None
    ) -> np.ndarray:
        """Return each habitat's percentage, along the first axis.

        Where together they would pass 100, they are scaled down.
        """
        each = np.array(
            [self.trends[h].at(distance_m, (coefficients or {}).get(h)) for h in HABITATS]
        )
        each = np.minimum(each, 100)
        return each / np.maximum(each.sum(axis=0) / 100, 1)

    def habitat_m2(
        self, limits_m: np.ndarray, coefficients: Mapping[str, np.ndarray] | None = None
    ) -> np.ndarray:
        """Return the area of each habitat in each reach, as sixteen cells along the last axis."""
        top = self.from_mouth_m[:-1, None]
        foot = self.from_mouth_m[1:, None]
        inside_m = np.maximum(np.minimum(top, limits_m[:-1]) - np.maximum(foot, limits_m[1:]), 0)
        width = self.trends["width"].at(self.middles_m, (coefficients or {}).get("width"))
        areas = (self.percentages(self.middles_m, coefficients) * width / 100) @ inside_m
        return np.moveaxis(areas, 0, -1).reshape(*areas.shape[1:-1], -1)

    def draw_habitat_m2(self, limits_m: np.ndarray, draws: int, seed: int) -> np.ndarray:
        """Return `habitat_m2` for random coefficients, with a row for each draw."""
        drawn = {
            name: trend.draw(draws, generator(seed, self.stream, self.name, name))
            for name, trend in self.trends.items()
        }
        areas = np.empty((draws, len(REACHES) * len(HABITATS)))
        for first in range(0, draws, _DRAWS_AT_ONCE):
            some = slice(first, first + _DRAWS_AT_ONCE)
            areas[some] = self.habitat_m2(limits_m, {name: b[some] for name, b in drawn.items()})
        return areas


def reach_limits(branches: Sequence[Branch]) -> np.ndarray:
    """Return the five distances from the mouth that bound the four reaches, from the headwaters down."""
    marks = np.unique(np.concatenate([branch.from_mouth_m for branch in branches]))
    below = np.zeros(len(marks))
    for branch in branches:
        below += np.interp(marks, branch.from_mouth_m[::-1], np.r_[0, branch.bed_m2[::-1].cumsum()])
    return np.interp(np.linspace(1, 0, len(REACHES) + 1) * below[-1], below, marks)
