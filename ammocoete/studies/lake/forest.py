"""Joining a lake's streams into one network (a forest), so that one step of an engine moves them all.

The biology's methods are those of one stream. A parameter that differs between streams reaches
them as an array, with a value for each segment or larva that they are asked about.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ammocoete.biology.base import BaseBiology
from ammocoete.biology.parameters import FIELD_ONLY, BiologyParameters
from ammocoete.core.errors import InputError, listing
from ammocoete.habitat.mapping import Habitat
from ammocoete.habitat.network import Network
from ammocoete.habitat.stream import Stream
from ammocoete.sim.engines.base import checked_rates
from ammocoete.sim.population import END_OF_YEAR, NO_ORDERS, Population
from ammocoete.sim.routes import routes_of, size_class, spread_hatch
from ammocoete.sim.stream_setup import StreamSetup

# The rates that each stream can have its own value of.
BY_STREAM = (
    *(name for name in FIELD_ONLY if name != "region"),
    *("hatch_per_spawner", "recruitment_factor", "recruitment_sd"),
)
_ALIKE = [
    *(
        BiologyParameters.model_fields.keys()
        - {*BY_STREAM, "region", "treatment_mortality", "hatch_per_m3s"}
    ),
    *("engine", "max_agents", "rules", "preferences", "preference_curves"),
]
_GOOD_YEAR = 3.0  # an agent's weight allows for a recruitment this many times the median


@dataclass(frozen=True)
class Forest:
    """All of a lake's streams as one `StreamSetup`.

    `rates` has each of `BY_STREAM`, for each stream.
    """

    setup: StreamSetup
    stream_of: np.ndarray  # for each segment
    rates: Mapping[str, np.ndarray]

    def totals(self, by_segment: np.ndarray) -> np.ndarray:
        """Return a value for each segment summed by stream."""
        return np.bincount(self.stream_of, by_segment)

    def biology_for(self, streams: np.ndarray) -> BaseBiology:
        """Return the biology with each rate as an array, which has a value for each stream given."""
        biology = copy.copy(self.setup.biology)
        biology.parameters = _Rates(self.setup.parameters, self._varying, streams)  # type: ignore[assignment]
        return biology

    @cached_property
    def _varying(self) -> dict[str, Any]:
        """The `rates`, with any that is the same in every stream as one number."""
        return {name: v if np.ptp(v) else float(v[0]) for name, v in self.rates.items()}

    @cached_property
    def by_segment(self) -> StreamSetup:
        """The setup that the engine follows. Where it can, it takes a whole segment as one patch.

        That is several times faster. It needs a biology whose deaths and growth go by segment, as
        the field's do. Only restlessness then differs between patches, and its mean is taken.
        """
        biology = self.biology_for(self.stream_of[:, None])
        routes = self.setup.routes
        density = biology.density(np.zeros(routes.choice[:, 0].shape))
        age = np.zeros((1, 1, 1), int)
        rates = density, biology.mortality(density, age), *biology.growth(density, age)
        if self.setup.parameters.engine == "cohort" and all(
            np.atleast_1d(r).shape[-1] == 1 for r in rates
        ):
            routes = routes._replace(choice=routes.choice.any(axis=2, keepdims=True).astype(float))
        return replace(self.setup, biology=biology, routes=routes)

    @cached_property
    def nursery(self) -> tuple[np.ndarray, np.ndarray]:
        """Each segment's rate of settling for hatchlings, and its room for them."""
        setup = self.setup
        p = self.setup.parameters
        drift_m, room = self.biology_for(self.stream_of).nursery()
        source = f"{setup.biology.name}.nursery"
        checked_rates(np.minimum(room, 1), source)
        settling = setup.routes.settling[:, size_class(p.hatch_length_mm, setup.limits)]
        return settling * (p.drift_m / checked_rates(drift_m, source).ravel()), np.full(
            len(settling), room
        )


class _Rates:
    """Stands in for a biology's parameters. It gives a rate that varies by stream as an array."""

    def __init__(self, shared: object, own: Mapping[str, Any], streams: np.ndarray) -> None:
        self._shared = shared
        self._own = own
        self._streams = streams

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._own:
            value = self._own[name]
        else:
            value = getattr(self._shared, name)
        if isinstance(value, np.ndarray):
            value = value[self._streams]
        setattr(self, name, value)
        return value


def check_alike(setups: Sequence[StreamSetup]) -> None:
    """Raise an `InputError` if the streams differ in a parameter that they must share."""
    first, *others = setups
    differing = [
        n
        for n in _ALIKE
        if any(getattr(r.parameters, n) != getattr(first.parameters, n) for r in others)
    ]
    if len({repr(setup.parameters.biology) for setup in setups}) > 1:
        differing.append("biology")
    if differing:
        raise InputError(
            f"In a lake, {listing(sorted(differing))} must be the same for every stream. These rates "
            f"can differ: {listing([*BY_STREAM, 'region', 'treatment_mortality'], 30)}."
        )


def forest_of(setups: Sequence[StreamSetup]) -> Forest:
    """Return the streams joined as a forest. Each keeps its own bed, barriers and spawning grounds."""
    habitats = [setup.habitat for setup in setups]
    p = setups[0].parameters
    sizes = [len(habitat.stream) for habitat in habitats]
    stream_of = np.repeat(np.arange(len(sizes)), sizes)
    starts = (np.cumsum(sizes) - sizes)[stream_of]

    def linked(networks: list[Network]) -> Network:
        """Return the networks as one, with each one's indices shifted."""
        below = np.concatenate([network.downstream for network in networks])
        return Network(np.where(below < 0, -1, below + starts))

    ids = np.concatenate([habitat.stream.ids for habitat in habitats])
    whole = Habitat(
        Stream(
            "the lake", linked([habitat.stream.network for habitat in habitats]), {"segment": ids}
        ),
        {name: np.concatenate([h.columns[name] for h in habitats]) for name in habitats[0].columns},
        np.concatenate([habitat.area_m2 for habitat in habitats]),
        habitats[0].preference,
        (),
        linked([habitat.ways_up for habitat in habitats]),
    )
    biology = copy.copy(setups[0].biology)
    biology.habitat = whole
    spawning = np.hstack([setup.spawning for setup in setups])
    treatable = np.concatenate([setup.treatable for setup in setups])
    rates = {n: np.array([getattr(r.biology.parameters, n) for r in setups]) for n in BY_STREAM}
    return Forest(
        StreamSetup(p, whole, biology, routes_of(whole, p), spawning, treatable), stream_of, rates
    )


class ForestPopulation(Population):
    """The larvae of all of a lake's streams. Each year, call `begin` and then `finish`."""

    def __init__(self, forest: Forest, seed: int, spawners: np.ndarray) -> None:
        self.forest = forest
        self._spawners = spawners
        self._strength = np.ones(len(spawners))
        self._lampricide_mortality: np.ndarray | None = None
        self._cached_transformation: tuple[np.ndarray, ...] = ()
        super().__init__(forest.by_segment, seed, threads=1)
        self.yearly_hsi = False

    def begin(self, forest: Forest) -> None:
        """Start a year. A policy can then look at the larvae before `finish` runs it."""
        self.forest = forest
        self._cached_transformation = ()
        self.begin_year(forest.by_segment, NO_ORDERS)

    def finish(
        self, spawners: np.ndarray, normal: np.ndarray, lampricide_mortality: np.ndarray | None
    ) -> None:
        """Run the year's processes.

        Args:
            spawners: The adults that make for each stream.
            luck: A standard normal draw for each stream's year class.
            killing: Lampricide's instantaneous mortality, as ages by streams, if there is any.
        """
        self._spawners = spawners
        self._lampricide_mortality = lampricide_mortality
        self._strength = np.exp(self.forest.rates["recruitment_sd"] * normal)
        for process in (*self.setup.biology.processes, *END_OF_YEAR):
            getattr(self, process)()
        self.census()

    def coming_transformers(self) -> np.ndarray:
        """Return the transformers that each stream will produce this year if it is not treated."""
        (survival,) = self._by_age("mortality", np.exp(-self._natural_mortality()))
        return self.forest.totals(self.engine.would_transform(self._by_length, survival))

    def _likely_hatch(self, year: int, seed: int) -> float:
        forest = self.forest
        factor = forest.rates["recruitment_factor"][forest.stream_of]
        return _GOOD_YEAR * float(forest.nursery[1] @ factor)

    def _lampricide(self) -> np.ndarray | None:
        if self._lampricide_mortality is None:
            return None
        return (self._lampricide_mortality[:, self.forest.stream_of] * self.setup.treatable)[
            :, :, None
        ]

    def _restless(self) -> np.ndarray:
        restless = super()._restless()
        choice = self.forest.setup.routes.choice
        if self._shape[1] > 1:
            return restless
        return np.einsum(
            "zsc,szc->zs", restless.reshape(len(restless), len(choice), -1), choice, order="C"
        )

    def _transforming(self, length_mm: np.ndarray, segment: np.ndarray | None) -> np.ndarray:
        if segment is None:
            every = np.arange(len(self._spawners))[:, None]
            return np.atleast_2d(self.forest.biology_for(every).transformation(length_mm)).max(
                axis=0
            )
        # A survey has usually just asked about these very larvae.
        if not (
            self._cached_transformation
            and all(map(np.array_equal, self._cached_transformation, (length_mm, segment)))
        ):
            biology = self.forest.biology_for(self.forest.stream_of[segment])
            self._cached_transformation = length_mm, segment, biology.transformation(length_mm)
        return self._cached_transformation[2]

    def hatch(self) -> None:
        """Add each stream's hatch, from the adults that returned to it."""
        forest = self.forest
        routes = self.setup.routes
        rates = self.forest.rates
        laid = self.setup.spawning * (self._spawners * rates["hatch_per_spawner"])[forest.stream_of]
        settled = spread_hatch(laid, *forest.nursery, routes.order, routes.downstream)
        strength = (self._strength * rates["recruitment_factor"])[forest.stream_of]
        size = float(laid.sum(axis=0) @ strength)
        settled[:-1] *= strength
        settled[-1] = max(size - settled[:-1].sum(), 0.0)
        length_mm = self.setup.parameters.hatch_length_mm
        self._flows["hatched"] = self.engine.hatch(size, settled / (size or 1), length_mm)
