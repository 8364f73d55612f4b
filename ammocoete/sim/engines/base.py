"""`Engine`: what both engines do, which is to keep count and to apply chances. They hold no rate.

Rates come from the biology, mostly as tables of ages by patches. A patch is one substrate class in one
segment. A table with one row serves for every age.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ammocoete.core.compiling import kernel
from ammocoete.core.errors import InputError
from ammocoete.habitat.classes import CLASSES
from ammocoete.sim.routes import Limits, Routes

# From lengths, and the segment of each, to chances. With no segments, the highest that any segment has.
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
    def mortality(self, survival: np.ndarray, kill: np.ndarray) -> tuple[float, float]:
        """Apply deaths, and return the numbers that died naturally and that lampricide killed.

        `kill` has no rows in a year with no treatment.
        """

    @abstractmethod
    def growth(self, intercept_mm: np.ndarray, slope: np.ndarray) -> None: ...

    @abstractmethod
    def transformation(self, by_length: ByLength) -> tuple[np.ndarray, float]:
        """Remove the transformers, and return their number by segment and in all."""

    def would_transform(self, by_length: ByLength, survival: np.ndarray) -> np.ndarray:
        """R, by segment, how many are expected to survive and transform at their present length."""
        rows = self.rows()
        segment = rows.patch // len(CLASSES)
        lives = survival[np.minimum(rows.age, len(survival) - 1), rows.patch]
        chance: np.ndarray | float = 0.0
        if len(segment):
            chance = by_length(rows.length_mm.astype(float), segment)
        return np.bincount(segment, rows.count * lives * chance, len(self.routes.order))

    @abstractmethod
    def ageing(self) -> None: ...

    @abstractmethod
    def migration(self, restless: np.ndarray, down: float, up: float) -> None:
        """Move restless larvae.

        `restless` is sizes by patches, and `down` and `up` are the shares that go.
        """

    @abstractmethod
    def hatch(self, size: float, settled: np.ndarray, length_mm: float) -> float:
        """Add `size` hatchlings, and return the number added.

        `settled` has the share that will settle in each segment, and last the share that reaches the
        lake.
        """

    @abstractmethod
    def settlement(self) -> float:
        """Put every larva in a patch, and return the number washed out of the stream this year."""

    @abstractmethod
    def census(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the larvae of age 1 and over as segments by sizes, and their totals.

        The totals are of each size, and then of age 0.
        """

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


_ANY = float(np.finfo(float).max)


def checked_rates(values: object, source: str, most: float = _ANY) -> np.ndarray:
    """Return a biology's rates as rows by segments by classes, or raise if any is impossible.

    Each must be from 0 to `most`. `source` names the method that gave them.
    """
    array = np.array(values, dtype=float, order="C", ndmin=3, copy=None)
    if not array.flags.writeable:
        array = array.copy()  # the kernels would compile a second time for a read-only array
    if (place := _first_outside(array.ravel(), most)) >= 0:
        if most < _ANY:
            allowed = f"from 0 to {most:g}"
        else:
            allowed = "finite, and 0 or more"
        raise InputError(f"{source} gave {array.flat[place]:g}. Each value must be {allowed}.")
    return array


def rate_table(array: np.ndarray, source: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return `checked_rates` broadcast to `shape`, and flattened to rows (of ages or sizes) by patches."""
    if array.shape != shape:
        try:
            array = np.full(shape, array)
        except ValueError:
            raise InputError(
                f"{source} gave an array of shape {np.squeeze(array).shape}. Give one number, or "
                "an array worked out from the method's arguments."
            ) from None
    return array.reshape(shape[0], -1)


@kernel
def _first_outside(values: np.ndarray, most: float) -> int:
    """Return the index of the first value that is not from 0 to `most`, or -1."""
    for i in range(len(values)):
        if not 0 <= values[i] <= most:
            return i
    return -1
