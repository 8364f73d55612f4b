"""`BaseBiology`: the methods that the engines ask of any biology, and what all biologies share.

`thesis.py` and `field.py` each fill in the rates. Users subclass one of those two.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from ammocoete.biology.parameters import BiologyParameters
from ammocoete.core.errors import InputError, did_you_mean
from ammocoete.core.notes import Note
from ammocoete.habitat.mapping import Habitat

Method = TypeVar("Method", bound=Callable[..., Any])
_FOR_BATCHES: set[Callable[..., Any]] = set()


def for_batches(method: Method) -> Method:
    """Mark one of our own methods as fit to be asked about many runs at once.

    A rate must treat each segment by itself, and all ages from 1 alike. It must take any number among
    the `parameters` as an array with a value for each segment, along the last axis. `spawning` must
    use nothing that is drawn but its `weights`. Any other method, and so any of a user's, is asked
    about one run at a time.
    """
    _FOR_BATCHES.add(method)
    return method


def takes_batches(biology: "BaseBiology", method: str) -> bool:
    """Return whether this method of a biology, and its `applied`, are both marked `for_batches`."""
    functions = (getattr(getattr(biology, name), "__func__", None) for name in (method, "applied"))
    return _FOR_BATCHES.issuperset(functions)


class BaseBiology(ABC):
    """The rates of a larva's year. `Biology` documents each method and attribute for users."""

    name: ClassVar[str]
    defaults: Mapping[str, object] = {}
    processes: tuple[str, ...]
    ignores: tuple[str, ...]
    river_columns: Mapping[str, str] = {}
    habitat: Habitat

    def __init__(self, **parameters: object) -> None:
        if parameters:
            self.defaults = {**self.defaults, **BiologyParameters.checked(parameters).given()}

    def __init_subclass__(cls) -> None:
        """Name the subclass, and refuse a new method that looks like a misspelt rate."""
        cls.name = vars(cls).get("name", cls.__name__)
        rates = [name for name, member in vars(BaseBiology).items() if callable(member)]
        for name, member in vars(cls).items():
            is_new = (
                callable(member) and not name.startswith("_") and not hasattr(super(cls, cls), name)
            )
            if is_new and (hint := did_you_mean(name, rates, 0.85)):
                raise InputError(f"{cls.name}.{name} would never be called.{hint}")

    def __repr__(self) -> str:
        own = {
            k: v
            for k, v in vars(self).items()
            if k not in ("parameters", "habitat") and k[0] != "_"
        }
        own |= own.pop("defaults", {})
        values = ", ".join(f"{key}={value!r}" for key, value in own.items())
        if values:
            return f"{self.name}({values})"
        return self.name

    @cached_property
    def parameters(self) -> BiologyParameters:
        """The values in force. Outside a run, the defaults."""
        own = BiologyParameters.model_fields
        return BiologyParameters.checked({k: v for k, v in self.defaults.items() if k in own})

    @for_batches
    def applied(self, parameters: BiologyParameters, habitat: Habitat) -> Self:
        """Return a copy that holds one stream's habitat and one set of parameters.

        The model calls this.
        """
        applied = copy.copy(self)
        applied.parameters = parameters
        applied.habitat = habitat
        return applied

    @abstractmethod
    def density(self, larvae: np.ndarray) -> np.ndarray:
        """Return the crowding that larvae feel, per m², from their numbers by segment and class."""

    @abstractmethod
    def mortality(self, density_per_m2: np.ndarray, age: np.ndarray) -> np.ndarray:
        """Return natural mortality, as an instantaneous rate a year."""

    @abstractmethod
    def growth(self, density_per_m2: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the intercept in mm and the slope that give next year's length from this year's."""

    @abstractmethod
    def transformation(self, length_mm: np.ndarray) -> np.ndarray:
        """Return the chance of metamorphosis this year."""

    @abstractmethod
    def spawning(self, weights: np.ndarray) -> np.ndarray:
        """Return each segment's share of the hatch, from its appeal to spawners and the barriers."""

    @abstractmethod
    def nursery(self) -> tuple[float, np.ndarray | float]:
        """Return hatchlings' mean drift in m, and how many of them each segment has room for."""

    @for_batches
    def restlessness(self, density_per_m2: np.ndarray, suitability: np.ndarray) -> np.ndarray:
        """Return the share of larvae that are restless, some of which then move.

        It is equation 15 of Ferreri (1990). Both biologies use it, since none has been measured.

        Args:
            density_per_m2: What `density` gave.
            suitability: Of each patch, from 0 to 1, with an axis of size classes ahead.
        """
        p = self.parameters
        x = density_per_m2 / p.restless_half_density
        if np.all(p.restless_power == 3):
            crowding = x * x * x  # far faster than a power
        else:
            crowding = x**p.restless_power
        crowded = p.restless_base + p.restless_crowding - p.restless_crowding / (1 + crowding)
        is_poor = np.asarray(suitability < p.content_preference, np.result_type(crowded))
        restless = crowded * (1 - is_poor)  # with the next line, far faster than `np.where`
        restless += p.restless_poor_patch * is_poor
        return restless

    def notes(self) -> list[Note]:
        """Return what a user should know of this biology on this stream."""
        return []
