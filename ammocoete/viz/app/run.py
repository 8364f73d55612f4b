"""The run that the app shows: a model of each stream, and all that the user has done to them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ammocoete.habitat.mapping import Habitat, habitat_of
from ammocoete.scenarios.definition.scenario import Scenario
from ammocoete.scenarios.definition.setups import Setup, setups
from ammocoete.sim.model import StreamModel
from ammocoete.sim.parameters import Parameters
from ammocoete.sim.treatment import treated_segments

LAST_YEAR = 200
_MAX_AGENTS = 40_000_000  # keeps a step of a large river quick
_WORKS = ("barriers", "treat_years", "treat_below")

Edits = dict[int, dict[str, Any]]  # by the year from which they hold. Year 0's are from the start
Barriers = Mapping[str, Mapping[str, float]]  # by stream and segment


class Track:
    """One stream's model, and each year's larvae and transformers in each of its segments."""

    def __init__(self, setup: Setup, seed: int) -> None:
        self.model, self.history = setup.model(seed), list[np.ndarray]()
        self._record()

    def step(self, changes: Mapping[str, Any]) -> None:
        if changes:
            self.model.update(**changes)
        self.model.step()
        self._record()

    def _record(self) -> None:
        population = self.model.population
        self.history.append(
            np.array([population.larvae_by_size.sum(axis=1), population.transformers])
        )


class Run:
    """Every stream of a scenario, a year at a step.

    A stream can have a second track to set the first against: under a second hatch rule, or else
    without the user's barriers and treatments.
    """

    def __init__(
        self, source: Scenario, settings: Mapping[str, Any], barriers: Barriers, second_rule: str
    ) -> None:
        self.source, self.second_rule, self.year = source, second_rule, 0
        self._base = {setup.stream.name: setup for setup in setups(source)}
        self.edits: dict[str, Edits] = {name: {} for name in self._base}
        self.change(settings, start=True)
        for name, own in barriers.items():
            for segment, passability in own.items():
                self._bar(name, segment, passability, 0)
        self.first = self._tracks("first", self._base)
        self.second = self._tracks("second", filter(self._has_second, self._base))

    def _tracks(self, variant: str, names: Any) -> dict[str, Track]:
        if not (names := set(names)):
            return {}
        scenario = self.scenario()
        only = scenario.varied(variants={variant: scenario.variants[variant]})
        tracks = {
            s.stream.name: Track(s, scenario.seed) for s in setups(only) if s.stream.name in names
        }
        for name, track in tracks.items():
            for year in range(1, self.year + 1):
                track.step(self._edits(name, variant).get(year, {}))
        return tracks

    def _has_second(self, name: str) -> bool:
        return bool(self.second_rule) or self._edits(name, "first") != self._edits(name, "second")

    def _edits(self, name: str, variant: str) -> Edits:
        edits = {year: changes for year, changes in self.edits[name].items() if changes}
        if variant == "first":
            return edits
        left_out = ("hatch_rule",) if self.second_rule else _WORKS
        edits = {y: {k: v for k, v in e.items() if k not in left_out} for y, e in edits.items()}
        if self.second_rule:
            edits[0] = edits.get(0, {}) | {"hatch_rule": self.second_rule}
        return {year: changes for year, changes in edits.items() if changes}

    def _edit(self, name: str, year: int, changes: Mapping[str, Any]) -> None:
        self.edits[name][year] = Parameters.merged(self.edits[name].get(year, {}), changes)

    # What a user does. Each acts from the next step.

    def change(self, settings: Mapping[str, Any], *, start: bool = False) -> None:
        """New values of parameters, in every stream. `hatch_factor` scales each one's own hatch."""
        for name, (_, p, _) in self._base.items():
            changes = dict(settings)
            if (factor := changes.pop("hatch_factor", None)) is not None:
                # By the parameter that sets it, so that a forecast's doubt about that one stays.
                source = "hatch_per_m3s" if p.spawners is None else "hatch_per_spawner"
                source = source if p.hatch is None else "hatch"
                changes[source] = factor * getattr(p, source)
            self._edit(name, 0 if start else self.year + 1, changes)

    def set_barrier(self, name: str, segment: str, passability: float) -> None:
        self._bar(name, segment, passability, self.year + 1)
        self._add_seconds()

    def _bar(self, name: str, segment: str, passability: float, year: int) -> None:
        for other, (stream, _, _) in self._base.items():  # in a delta it can be another's way in
            if other == name or segment in stream.places_beside:
                self._edit(other, year, {"barriers": {segment: passability}})

    def treat(self, name: str, points: list[str] | None) -> None:
        """Lampricide from each of `points` down, or with None in the whole stream. [] calls it off."""
        year, p = self.year + 1, self.first[name].model.parameters
        for edits in (self.edits[name].get(y, {}) for y in (year, year + 1)):
            edits.pop("treat_years", None)
            edits.pop("treat_below", None)
        own = self._base[name].parameters
        repeats = (
            own.treat_every or own.treat_threshold is not None or own.treat_years or own.from_year
        )
        if points != []:
            self._edit(name, year, {"treat_years": sorted({*p.treat_years, year})})
        if points != [] and (points or p.treat_below):
            self._edit(name, year, {"treat_below": points})
        if repeats and (points != [] or p.treat_below != own.treat_below):
            # The scenario's own treatments go on where they did.
            self._edit(name, year + (points != []), {"treat_below": own.treat_below})
        self._add_seconds()

    def _add_seconds(self) -> None:
        new = (name for name in self._base if name not in self.second and self._has_second(name))
        self.second |= self._tracks("second", new)

    def step(self) -> None:
        for variant, tracks in (("first", self.first), ("second", self.second)):
            for name, track in tracks.items():
                track.step(self._edits(name, variant).get(self.year + 1, {}))
        self.year += 1

    # Reading

    def models(self, name: str) -> list[StreamModel]:
        return [tracks[name].model for tracks in (self.first, self.second) if name in tracks]

    def coming(self, name: str) -> Parameters:
        """The parameters with the user's changes that wait for the next step."""
        return self.first[name].model.parameters.from_then(
            0, self.edits[name].get(self.year + 1, {})
        )

    def coming_habitat(self, name: str) -> Habitat:
        model = self.first[name].model
        waiting = "barriers" in self.edits[name].get(self.year + 1, {})
        return habitat_of(model.stream, self.coming(name)) if waiting else model.habitat

    def points(self, name: str) -> list[str]:
        """Where the user has put lampricide in for the next step."""
        edits = self.edits[name].get(self.year + 1, {})
        return list(edits.get("treat_below") or ()) if "treat_years" in edits else []

    def to_be_treated(self, name: str) -> np.ndarray:
        stream = self.first[name].model.stream
        if "treat_years" not in self.edits[name].get(self.year + 1, {}):
            return np.zeros(len(stream), dtype=bool)
        return treated_segments(stream, self.coming(name))

    @cached_property
    def _shared(self) -> dict[str, Any]:
        p = next(iter(self._base.values())).parameters
        limit = {"max_agents": _MAX_AGENTS} if p.engine == "individual" else {}
        return limit | {"history_years": p.history_years} | dict(self.source.parameters)

    def scenario(self, years: int | None = None) -> Scenario:
        """The scenario that repeats this run. Its variants are `first`, and any `second`."""
        base = next(iter(self.source.variants.values()), {})
        variants = {}
        for variant in (
            ("first", "second") if any(map(self._has_second, self._base)) else ("first",)
        ):
            layer, own = dict(base), dict(base.get("streams", {}))
            for name in self._base:
                edits = self._edits(name, variant)
                later = {year: changes for year, changes in edits.items() if year}
                changes = edits.get(0, {}) | ({"from_year": later} if later else {})
                if len(self._base) == 1 and not own:
                    layer = Parameters.merged(layer, changes)
                elif changes:
                    own[name] = Parameters.merged(own.get(name, {}), changes)
            layer |= {"streams": own} if own else {}
            variants[variant] = layer | ({} if years is None else {"years": years})
        return self.source.varied(parameters=self._shared, variants=variants)
