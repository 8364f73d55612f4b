"""`Engine`: what both engines do, which is to keep count and to apply chances. They hold no rate.

Rates come from the biology, mostly as tables: see `rates.py`. A patch is one substrate class in one
segment. An engine's segments can be those of many runs, side by side: see `batch.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ammocoete.habitat.classes import CLASSES
from ammocoete.sim.routes import Limits, Routes

# From lengths, and the segment of each row of them, to chances. With no segments, the highest that any has.
ByLength = Callable[[np.ndarray, np.ndarray | None], np.ndarray]


class Rows(NamedTuple):
    """Living larvae. A row is an agent, or a cohort in a patch, and stands for `count` larvae."""

    patch: np.ndarray  # segment index × 11 + class index
    age: np.ndarray
    length_mm: np.ndarray
    count: np.ndarray  # type: ignore[assignment]
    unique_id: np.ndarray


class Engine(ABC):
    """The store of a stream's larvae, with a method for each process of the year."""

    larvae_per_agent = 1

    def __init__(self, routes: Routes, limits: Limits, max_age: int) -> None:
        self.routes = routes
        self.limits = limits
        self.max_age = max_age
        self.seed = self.year = 0  # these key the draws

    @abstractmethod
    def older_by_patch(self) -> np.ndarray:
        """Return the larvae of age 1 and over, as segments by classes."""

    @abstractmethod
    def mortality(self, survival: np.ndarray, kill: np.ndarray | None) -> tuple[float, float]:
        """Apply deaths, and return the numbers that died naturally and that lampricide killed.

        `kill` has the shape of `survival`, or is None in a year with no treatment.
        """

    @abstractmethod
    def growth(self, intercept_mm: np.ndarray, slope: np.ndarray) -> None: ...

    @abstractmethod
    def transformation(self, by_length: ByLength) -> tuple[np.ndarray, float]:
        """Remove the transformers, and return their number by segment and in all."""

    def would_transform(self, by_length: ByLength, survival: np.ndarray) -> np.ndarray:
        """Return, by segment, how many are expected to survive and transform at their present length."""
        rows = self.rows()
        segment, substrate = np.divmod(rows.patch, len(CLASSES))
        age = np.minimum(rows.age, len(survival) - 1)
        lives = survival[age, segment, np.minimum(substrate, survival.shape[2] - 1)]
        chance: np.ndarray | float = 0.0
        if len(segment):
            chance = by_length(rows.length_mm.astype(float), segment)
        return np.bincount(segment, rows.count * lives * chance, len(self.routes.order))

    @abstractmethod
    def ageing(self) -> None: ...

    @abstractmethod
    def migration(self, restless: np.ndarray, down: float, up: float) -> None:
        """Move restless larvae.

        `restless` is sizes by segments by classes, and `down` and `up` are the shares that go.
        """

    @abstractmethod
    def hatch(self, size: float, settled: np.ndarray, length_mm: float) -> float:
        """Add `size` hatchlings, and return the number added.

        `settled` has the share that will settle in each segment, and last the share that reaches
        the lake.
        """

    @abstractmethod
    def settlement(self) -> float:
        """Put every larva in a patch, and return the number washed out of the stream this year."""

    @abstractmethod
    def census(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the larvae of age 1 and over as segments by sizes, and their totals.

        The totals are of each size, and then of age 0.
        """

    def of_age(self, age: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each segment's larvae of one age at the census, and the sum of their lengths."""
        rows = self.rows()
        count = rows.count * (rows.age == age)
        segment = rows.patch // len(CLASSES)
        segments = len(self.routes.order)
        return np.bincount(segment, count, segments), np.bincount(
            segment, count * rows.length_mm, segments
        )

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of `rows`."""

    @abstractmethod
    def rows(self) -> Rows:
        """Return a copy of the living larvae. Reading them never changes a run."""

    @abstractmethod
    def remove(self, risk: np.ndarray, key: int) -> float:
        """Remove each row's larvae with that row's chance, and return how many were removed."""

    @abstractmethod
    def set_lengths(self, length_mm: np.ndarray) -> None: ...
