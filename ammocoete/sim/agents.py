"""What Mesa users see of a model: segments as agents, and larvae as a sequence of records."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import mesa
import numpy as np
import pandas as pd
from mesa.discrete_space import Cell, FixedAgent
from numpy.typing import ArrayLike

from ammocoete.core.errors import InputError
from ammocoete.habitat.classes import CLASSES, SIZES, STAGES
from ammocoete.sim.engines.base import Rows
from ammocoete.sim.routes import size_class
from ammocoete.sim.stream_population import StreamPopulation


class Segment(FixedAgent):
    """One segment, on its cell of `model.grid`. It reads the model's arrays, so it is never stale."""

    def __init__(
        self, model: mesa.Model, population: StreamPopulation, index: int, cell: Cell
    ) -> None:
        super().__init__(model)
        self._population = population
        self.index = index
        self.cell = cell

    @property
    def name(self) -> str:
        """Its id in the channel table."""
        return self._population.stream.ids[self.index]

    @property
    def downstream(self) -> Segment | None:
        """The segment that it drains to, or None at the mouth."""
        below = int(self._population.stream.network.downstream[self.index])
        if below < 0:
            return None
        return self.model.segments[below]

    @property
    def wua_m2(self) -> dict[str, float]:
        """Its weighted usable area, by life stage."""
        return dict(
            zip(STAGES, self._population.setup.habitat.wua_m2[self.index].tolist(), strict=True)
        )

    @property
    def abundance(self) -> float:
        """Larvae of age 1 and over at the last census."""
        return float(self._population.larvae_by_size[self.index].sum())

    @property
    def transformers(self) -> float:
        """The transformers that left it this year."""
        return float(self._population.transformers[self.index])

    def __repr__(self) -> str:
        return f"<Segment {self.name!r} of {self._population.stream.name!r}>"


@dataclass(frozen=True)
class Larva:
    """A larva as it was when picked. On the cohort engine it is a patch's cohort of `count`."""

    unique_id: int
    segment: str
    substrate: str
    age: int
    length_mm: float
    size: str
    count: float


class Larvae:
    """The living larvae of all ages, as a sequence and as columns. Get it from `model.larvae`.

    A row is an agent on the individual engine, and a cohort in a patch on the cohort engine.
    Weight by `count`, and the same code serves both. It shows the stream as it was when first
    read, so take `model.larvae` afresh after a step, and after each `remove` or `grow`.
    """

    def __init__(self, population: StreamPopulation) -> None:
        self._population = population
        self._as_of = population.changes

    @property
    def is_current(self) -> bool:
        """Whether the larvae are unchanged since this view was made."""
        return self._as_of == self._population.changes

    @cached_property
    def _rows(self) -> Rows:
        rows = self._population.engine.rows()
        for column in rows:
            column.flags.writeable = False  # a copy, so writing to it would silently do nothing
        return rows

    def __len__(self) -> int:
        if "_rows" in vars(self):
            return len(self._rows.age)
        return len(self._population.engine)

    def __getitem__(self, row: int) -> Larva:
        patch, age, length_mm, count, unique_id = (column[row].item() for column in self._rows)
        segment, substrate = divmod(patch, len(CLASSES))
        size = SIZES[size_class(length_mm, self._population.engine.limits)]
        name = self._population.stream.ids[segment]
        return Larva(unique_id, name, CLASSES[substrate], age, length_mm, size, count)

    def __iter__(self) -> Iterator[Larva]:
        return (self[row] for row in range(len(self)))

    @property
    def unique_id(self) -> np.ndarray:
        """Each row's id. An agent keeps its id for life."""
        return self._rows.unique_id

    @property
    def segment_index(self) -> np.ndarray:
        """Each row's place in the stream's table of segments."""
        return self._rows.patch // len(CLASSES)

    @property
    def substrate(self) -> pd.Categorical:
        """The substrate class of each row's patch."""
        return pd.Categorical.from_codes(self._rows.patch % len(CLASSES), CLASSES)

    @property
    def age(self) -> np.ndarray:
        """Each row's age in years."""
        return self._rows.age.astype(int)

    @property
    def length_mm(self) -> np.ndarray:
        """Each row's length, or on the cohort engine its mean length."""
        return self._rows.length_mm

    @property
    def count(self) -> np.ndarray:
        """The number of larvae that each row stands for."""
        return self._rows.count

    def to_frame(self) -> pd.DataFrame:
        """Return the rows as a DataFrame."""
        segment = pd.Categorical.from_codes(self.segment_index, self._population.stream.ids)
        rest = {name: getattr(self, name) for name in ("substrate", "age", "length_mm", "count")}
        return pd.DataFrame({"unique_id": self.unique_id, "segment": segment, **rest})

    def remove(self, chance: ArrayLike) -> float:
        """Kill larvae with one chance, or one for each row. They count as `died`; returns how many."""
        risk = self._for_each_row(chance, "chance")
        if not ((risk >= 0) & (risk <= 1)).all():
            raise InputError("larvae.remove: each chance must be from 0 to 1.")
        return self._population.remove(risk)

    def grow(self, extra_mm: ArrayLike) -> None:
        """Add to lengths: one amount, or one for each row."""
        length_mm = self._for_each_row(extra_mm, "extra_mm") + self.length_mm
        if not (np.isfinite(length_mm) & (length_mm > 0)).all():
            raise InputError("larvae.grow: each length must stay finite and above 0.")
        self._population.set_lengths(length_mm)

    def _for_each_row(self, values: ArrayLike, name: str) -> np.ndarray:
        """Return `values` with one for each row, or raise an `InputError` if they or this view do not fit."""
        if not self.is_current:
            raise InputError("The larvae have changed since this view was taken. Use model.larvae.")
        array = np.asarray(values, dtype=float)
        if array.shape not in ((), (len(self),)):
            raise InputError(
                f"{name} must be one number, or one for each of the {len(self):,} rows."
            )
        return np.broadcast_to(array, len(self))
