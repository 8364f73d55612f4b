"""What an engine does. The model tells it when, and keeps the books."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ammocoete.sim.course import Course
from ammocoete.sim.rates import Rates


class Rows(NamedTuple):
    """Living larvae. A row is an agent, or a cohort in a patch, and stands for `count` larvae."""

    patch: np.ndarray  # segment index × 11 + class index
    age: np.ndarray
    length_mm: np.ndarray
    count: np.ndarray  # type: ignore[assignment]
    unique_id: np.ndarray


class Engine(ABC):
    """A stream's larvae. Each process returns how many of them it added or took away."""

    larvae_per_agent = 1

    def __init__(self, course: Course, rates: Rates, max_age: int) -> None:
        self.course, self.rates, self.max_age = course, rates, max_age
        self.year = 0
        self.density = np.zeros(course.area_m2.shape)
        self._per_m2 = 1 / np.where(course.area_m2 > 0, course.area_m2, np.inf)

    def begin_year(self, year: int) -> None:
        """Fix the densities that all of this year's rates will feel."""
        self.year = year
        self.density = self.older_by_patch() * self._per_m2

    @abstractmethod
    def older_by_patch(self) -> np.ndarray:
        """Larvae of age 1 and over, as segments by classes."""

    @abstractmethod
    def mortality(self, treated: np.ndarray, treatment_by_age: np.ndarray) -> tuple[float, float]:
        """Those that died, and those killed in the `treated` segments."""

    @abstractmethod
    def growth(self) -> None: ...

    @abstractmethod
    def transformation(self) -> np.ndarray:
        """Transformers by segment."""

    @abstractmethod
    def ageing(self) -> None: ...

    @abstractmethod
    def migration(self) -> None: ...

    @abstractmethod
    def hatch(self, size: float, shares: np.ndarray, length_mm: float) -> float: ...

    @abstractmethod
    def settlement(self) -> float:
        """Put every larva in a patch. Those washed out, by migration too, are returned."""

    @abstractmethod
    def census(self) -> tuple[np.ndarray, float]:
        """Larvae of age 1 and over as segments by size classes, and the number of age 0."""

    @abstractmethod
    def __len__(self) -> int:
        """The number of `rows`."""

    @abstractmethod
    def rows(self) -> Rows:
        """A copy of the living. Looking never changes a run."""

    @abstractmethod
    def remove(self, risk: np.ndarray, key: int) -> float:
        """Take away each row's larvae with that row's chance."""

    @abstractmethod
    def set_lengths(self, length_mm: np.ndarray) -> None: ...
