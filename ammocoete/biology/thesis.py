"""`Biology`: the rates that Ferreri (1990) assumed. The equation numbers are from that thesis."""

from abc import ABCMeta
from typing import ClassVar

import numpy as np

from ammocoete.biology.base import BaseBiology, for_batches
from ammocoete.biology.parameters import FIELD_ONLY
from ammocoete.core.notes import Note, warning


class _FormerParent(ABCMeta):
    """Keeps programs working that were written when `FieldBiology` was a subclass of `Biology`."""

    def __subclasscheck__(cls, other: type) -> bool:
        """Any biology counts as a `Biology`, for `issubclass` and `isinstance`."""
        if cls is Biology:
            return BaseBiology in other.__mro__
        return super().__subclasscheck__(other)

    def mro(cls) -> list[type]:
        """Put `Biology` after `FieldBiology` in a class that inherits from both.

        A user's subclass of `Biology` can be mixed in ahead of `FieldBiology`. In Python's own order,
        the thesis's rates would then silently replace the field's.
        """
        order = super().mro()
        thesis = [each for each in order if isinstance(each, _FormerParent)][-1]
        order.remove(thesis)
        order.insert(order.index(BaseBiology), thesis)
        return order


class Biology(BaseBiology, metaclass=_FormerParent):
    """What larvae do in a year. This one is the thesis's: override a method to change a rate.

    Each method takes arrays and returns an array, or anything that broadcasts to its shape. Both
    engines call the same methods. In a run, `self.parameters` has the values then in force, and
    `self.habitat` is the stream's.

    Args:
        **parameters: New defaults, such as `base_mortality=0.3`. A value that is given to the
            model or in a scenario still comes first.

    Attributes:
        name: What results call it. A subclass goes by its own name unless it sets one.
        defaults: The parameters whose defaults differ under this biology.
        processes: The order of the first three processes of a year. Ageing, migration, hatch and
            settlement always follow.
        ignores: The parameters that it does not use. Setting one gets a warning.
        river_columns: The river's columns that it reads, each with its unit, such as
            `{"temp_c": "°C"}`. A river that lacks one is refused. Read them with
            `self.habitat.stream.column(name)`, which has a value for each segment.

    >>> import ammocoete as am
    >>> class Early(am.Biology):
    ...     def transformation(self, length_mm, *rest):
    ...         return 1.0 * (length_mm > 120)
    >>> model = am.StreamModel(am.example("salem"), biology=Early(), engine="cohort")
    >>> model.run(20).row["biology"]
    'Early'
    """

    name: ClassVar[str] = "thesis"
    processes: tuple[str, ...] = ("mortality", "growth", "transformation")
    ignores: tuple[str, ...] = FIELD_ONLY

    @for_batches
    def density(self, larvae: np.ndarray) -> np.ndarray:
        """Return the crowding that larvae feel all year, per m². Here it is that of their own patch.

        Args:
            larvae: Those of age 1 and over as the year begins, as segments by substrate classes.
        """
        return larvae * self.habitat.per_m2

    @for_batches
    def mortality(self, density_per_m2: np.ndarray, age: np.ndarray) -> np.ndarray:
        """Return natural mortality as an instantaneous rate a year: survival is exp(−rate) (eq. 11).

        Args:
            density_per_m2: What `density` gave.
            age: In years, as the year begins. It has an axis of its own, ahead of the density's.
        """
        p = self.parameters
        squared = density_per_m2**2
        crowding = squared / (squared + p.mortality_half_density**2)
        return p.base_mortality + p.crowding_mortality * crowding

    @for_batches
    def growth(self, density_per_m2: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the line that gives next year's length from this year's (eqs. 13 and 14).

        Args:
            density_per_m2: What `density` gave.
            age: As for `mortality`.

        Returns:
            Its intercept in mm, and its slope. A larva's own vigour multiplies the intercept, and
            no larva shrinks.
        """
        p = self.parameters
        stunting = p.growth_half_density / (p.growth_half_density + density_per_m2)
        return p.growth_intercept_mm * stunting, p.growth_slope * stunting

    @for_batches
    def transformation(self, length_mm: np.ndarray) -> np.ndarray:
        """Return the chance of metamorphosis this year (eq. 9).

        Args:
            length_mm: Lengths at this point in `processes`, which here is after the year's growth.
        """
        p = self.parameters
        squared = np.maximum(length_mm - p.transformation_length_mm, 0.0) ** 2
        return p.transformation_max * squared / (squared + p.transformation_half_mm**2)

    @for_batches
    def spawning(self, weights: np.ndarray) -> np.ndarray:
        """Return each segment's share of the hatch.

        Spawners that a barrier stops spawn anywhere else.

        Args:
            weights: Each segment's appeal under the hatch rule, as if there were no barriers.

        Returns:
            The shares that hatch along each segment. A second row can give those at its very top.
        """
        reached = weights * self.habitat.columns["access"]
        return reached / (reached.sum() or 1)

    @for_batches
    def nursery(self) -> tuple[float, np.ndarray | float]:
        """Return how far hatchlings drift, and how much room there is for them.

        Here it is unlimited.

        Returns:
            Their mean drift in m over a perfect, empty bed, and the number that each segment has
            room for. They settle more slowly as it fills, and so drift farther.
        """
        return self.parameters.drift_m, np.inf

    def notes(self) -> list[Note]:
        """Warn that partial barriers can mislead under this biology's rule for spawning."""
        passability = self.habitat.columns["passability"]
        name = self.habitat.stream.name
        if (
            type(self).spawning is Biology.spawning
            and ((passability > 0) & (passability < 1)).any()
        ):
            text = (
                "Under the thesis's biology a partial barrier thins the larvae above it, which "
                "can raise transformers. Judge a barrier with `ammocoete forecast`"
            )
            return [warning(text, 0, name)]
        return []
