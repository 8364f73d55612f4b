"""What an engine does: bookkeeping and chance. Every rate comes to it from the biology.

Most come as tables of ages by patches. A table with only one row serves for every age.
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
    """A stream's larvae. Each process returns how many of them it added or took away."""

    larvae_per_agent = 1

    def __init__(self, routes: Routes, limits: Limits, max_age: int) -> None:
        self.routes, self.limits, self.max_age = routes, limits, max_age
        self.seed = self.year = 0  # these key the draws

    @abstractmethod
    def older_by_patch(self) -> np.ndarray:
        """Larvae of age 1 and over, as segments by classes."""

    @abstractmethod
    def mortality(self, survival: np.ndarray, kill: np.ndarray) -> tuple[float, float]:
        """Those that died, and those killed by lampricide. `kill` has no rows if there is none."""

    @abstractmethod
    def growth(self, intercept_mm: np.ndarray, slope: np.ndarray) -> None: ...

    @abstractmethod
    def transformation(self, by_length: ByLength) -> tuple[np.ndarray, float]:
        """Transformers by segment, and in all."""

    def would_transform(self, by_length: ByLength, survival: np.ndarray) -> np.ndarray:
        """By segment, the number that are expected to survive and transform at their present length."""
        rows = self.rows()
        segment = rows.patch // len(CLASSES)
        lives = survival[np.minimum(rows.age, len(survival) - 1), rows.patch]
        chance = by_length(rows.length_mm.astype(float), segment) if len(segment) else 0.0
        return np.bincount(segment, rows.count * lives * chance, len(self.routes.order))

    @abstractmethod
    def ageing(self) -> None: ...

    @abstractmethod
    def migration(self, restless: np.ndarray, down: float, up: float) -> None:
        """`restless` is sizes by patches. `down` and `up` are the shares of them that move."""

    @abstractmethod
    def hatch(self, size: float, settled: np.ndarray, length_mm: float) -> float:
        """`settled` has the share that will settle in each segment, and last that in the lake."""

    @abstractmethod
    def settlement(self) -> float:
        """Put every larva in a patch. Those washed out, by migration too, are returned."""

    @abstractmethod
    def census(self) -> tuple[np.ndarray, np.ndarray]:
        """Larvae of age 1 and over as segments by sizes; and the total of each size, then of age 0."""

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


_ANY = float(np.finfo(float).max)


def checked_rates(values: object, source: str, most: float = _ANY) -> np.ndarray:
    """The values, which must be from 0 to `most`, on three axes: rows, segments and classes."""
    array = np.array(values, dtype=float, order="C", ndmin=3, copy=None)
    array = array if array.flags.writeable else array.copy()  # or the kernels would compile twice
    if (place := _first_outside(array.ravel(), most)) >= 0:
        allowed = f"from 0 to {most:g}" if most < _ANY else "finite, and 0 or more"
        raise InputError(f"{source} gave {array.flat[place]:g}. Each value must be {allowed}.")
    return array


def rate_table(array: np.ndarray, source: str, shape: tuple[int, ...]) -> np.ndarray:
    """A `checked_rates` array as rows (of ages, or of sizes) by patches."""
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
    for i in range(len(values)):
        if not 0 <= values[i] <= most:
            return i
    return -1
