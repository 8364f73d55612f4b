"""A lake's streams, made ready once for all of its runs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ammocoete.biology.field import FieldBiology
from ammocoete.errors import InputError, listing, nearest
from ammocoete.habitat.hydraulics import likely_drainage_km2
from ammocoete.habitat.stream import DEAD_END
from ammocoete.notes import Note, warning
from ammocoete.scenarios.definition.scenario import Case, Scenario
from ammocoete.scenarios.definition.setups import Layer, Setup, setups
from ammocoete.scenarios.studies.forecasting.draws import (
    DOUBTS,
    RECRUITMENT_SD,
    Doubt,
    bed_draw,
    moved,
)
from ammocoete.scenarios.studies.lake.settings import LakeSettings, Request, parted
from ammocoete.sim import chance
from ammocoete.sim.forest import Forest, check_alike, forest_of
from ammocoete.sim.parameters import Parameters, biology_of
from ammocoete.sim.regime import FEW_SEGMENTS, Regime, cautions, regime_of

# These lie under the user's own settings. The history has no control.
DEFAULTS = {
    "biology": "field",
    "engine": "cohort",
    "years": 40,
    "history_years": 20,
    "recruitment_sd": RECRUITMENT_SD,
}
SURVIVAL_DOUBT = Doubt("lake survival", "logit", 0.5)  # an assumption
# These doubts are spreads among streams. The others are of what is known, so all streams share them.
_AMONG_STREAMS = ("recruitment_factor", "growth_mm_day", "metamorphosis_length_mm")
_SET_BY_THE_LAKE = {
    "its adults set the hatch": (
        "hatch",
        "hatch_by_year",
        "spawners",
        "spawners_by_year",
        "hatch_cv",
        "orders",
    ),
    "its policy chooses the treatments": ("treat_years", "treat_every", "treat_threshold"),
}
_PLAIN = Parameters()


class Stage(NamedTuple):
    """The streams from some year on. Each array has a value for each."""

    forest: Forest
    killing: np.ndarray  # a treatment's instantaneous mortality, as ages by streams
    cost: np.ndarray
    habitat_m2: np.ndarray  # that spawners can reach
    can_treat: np.ndarray


@dataclass(frozen=True, eq=False)
class Basin:
    """The streams are in the order of their names, so the order that they came in cannot matter."""

    setups: tuple[Setup, ...]
    settings: LakeSettings

    def __reduce__(self) -> tuple[type["Basin"], tuple[object, ...]]:
        bare = tuple(setup._replace(stream=setup.shared()) for setup in self.setups)
        return Basin, (bare, self.settings)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(setup.stream.name for setup in self.setups)

    @property
    def parameters(self) -> Parameters:
        """Those that all of its streams share."""
        return self.setups[0].parameters

    @cached_property
    def drainage_km2(self) -> np.ndarray:
        return np.array([likely_drainage_km2(setup.stream).max() for setup in self.setups])

    @cached_property
    def appeal(self) -> np.ndarray:
        """Each stream's share of the adults. None make for one that does not reach the lake."""
        open_ = [stream.column(DEAD_END, 0)[stream.mouth] != 1 for stream, _, _ in self.setups]
        weights = self.drainage_km2**self.settings.power * open_
        return weights / (weights.sum() or 1)

    @cached_property
    def first_run(self) -> np.ndarray:
        """The adults that start the history: as many as a forecast assumes, from discharge."""
        return np.array(
            [
                p.hatch_per_m3s
                * regime.habitat.mouth_discharge_m3s
                / (p.hatch_per_spawner or np.inf)
                for regime in self.regimes[0]
                for p in [regime.parameters]
            ]
        )

    @cached_property
    def _keys(self) -> np.ndarray:
        return np.array([chance.key(name) for name in self.names])

    def normals(self, *purpose: int | str) -> np.ndarray:
        """A standard normal draw for each stream, by its name. With chance switched off, 0."""
        if not self.settings.chance:
            return np.zeros(len(self.names))
        return ndtri(chance.uniforms(chance.key(*purpose), self._keys).clip(1e-16))

    @cached_property
    def _timelines(self) -> dict[int, list[Parameters]]:
        own = [setup.parameters.timeline() for setup in self.setups]
        return {
            year: [
                stages[max(y for y in stages if y <= year)].model_copy(update={"history_years": 0})
                for stages in own
            ]
            for year in sorted(set().union(*own))
        }

    @cached_property
    def regimes(self) -> dict[int, list[Regime]]:
        """By the year from which they hold."""
        return {
            year: [self._regime(i, p) for i, p in enumerate(each)]
            for year, each in self._timelines.items()
        }

    def _regime(self, i: int, p: Parameters) -> Regime:
        """A treatment reaches the treatable water that spawners do, and no more."""
        stream = self.setups[i].stream
        regime = regime_of(stream, p)
        allowed = stream.name.casefold() not in map(str.casefold, self.settings.untreatable)
        reached = stream.network.sum_from_above(regime.habitat.columns["access"] > 0) > 0
        return replace(
            regime,
            treatable=regime.treatable & reached & (stream.detail("treatable") != 0) & allowed,
        )

    @cached_property
    def stages(self) -> dict[int, Stage]:
        """With every rate at its best guess."""
        stages = {}
        for year, regimes in self.regimes.items():
            check_alike(regimes)
            rates = np.broadcast_arrays(
                *(regime.parameters.treatment_mortality for regime in regimes)
            )
            habitat_m2 = np.array(
                [r.habitat.burrowable_m2 @ (r.habitat.columns["access"] > 0) for r in regimes]
            )
            cost = np.array([regime.treatment_cost for regime in regimes])
            can_treat = np.array([r.habitat.burrowable_m2 @ r.treatable > 0 for r in regimes])
            stages[year] = Stage(forest_of(regimes), np.array(rates).T, cost, habitat_m2, can_treat)
        return stages

    @cached_property
    def _predicted(self) -> list[int]:
        """The streams whose bed is in doubt."""
        return [
            i
            for i, regime in enumerate(self.regimes[0])
            if not np.array_equal(
                self._with_bed(i, regime, 1).habitat.area_m2, regime.habitat.area_m2
            )
        ]

    def _with_bed(self, i: int, regime: Regime, seed: int) -> Regime:
        stream = self.setups[i].stream
        p = regime.parameters.model_copy(update={"bed_draw": bed_draw(seed, stream.name)})
        return replace(regime_of(stream, p), treatable=regime.treatable)

    def drawn(self, seed: int) -> tuple[dict[int, Stage], float]:
        """The stages and the survival in the lake, with each doubt drawn as a forecast draws it."""
        if not self.settings.chance:
            return self.stages, self.settings.lake_survival

        def draw(name: str, values: Any, doubt: Doubt, ceiling: float) -> Any:
            own = name in _AMONG_STREAMS
            normal = (
                self.normals(seed, "doubt", name) if own else chance.normal(seed, "doubt", name)
            )
            return moved(values, doubt, normal, ceiling)

        stages = {}
        for year, stage in self.stages.items():
            forest, regimes = stage.forest, list(self.regimes[year])
            for i in self._predicted:
                regimes[i] = self._with_bed(i, regimes[i], seed)
            forest = forest_of(regimes) if self._predicted else forest
            values = {**forest.rates, "treatment_mortality": stage.killing}
            for name in values.keys() & DOUBTS.keys():
                values[name] = draw(name, values[name], DOUBTS[name], Parameters.ceiling(name))
            killing = values.pop("treatment_mortality")
            stages[year] = stage._replace(forest=replace(forest, rates=values), killing=killing)
        return stages, float(draw("lake_survival", self.settings.lake_survival, SURVIVAL_DOUBT, 1))

    def notes(self) -> list[Note]:
        notes: list[Note] = []
        for regimes in self.regimes.values():
            for regime in regimes:
                notes += [*regime.habitat.notes, *cautions(regime)]
        for (stream, _, _), regime in zip(self.setups, self.regimes[0], strict=True):
            if np.isnan(stream.column("drainage_km2")).all():
                text = "Drainage area, by which adults choose a stream, was estimated from discharge or length"
                notes.append(Note(text, 0, stream.name))
            costs = stream.detail("cost")
            if np.isnan(costs[regime.treatable]).any():
                text = f"With no `cost`, a hectare of bed costs ${regime.parameters.cost_per_ha:,.0f} to treat"
                notes.append(Note(text, 0, stream.name))
            elif len(costs) > 1 and (costs == costs[0]).all() and "cut_from" not in stream.columns:
                text = "Each segment's `cost` adds up. Put a whole stream's on its lowest row, and 0 on the rest"
                notes.append(warning(text, 0, stream.name))
        stage = self.stages[0]
        for i, name in enumerate(self.names):
            if not stage.habitat_m2[i]:
                notes.append(warning("Spawners can reach no sand or silt", 0, name))
            elif not stage.can_treat[i]:
                notes.append(Note("This cannot be treated", 0, name))
        if late := [year for year in self.stages if year > self.parameters.years]:
            notes.append(warning(f"The run ends before the changes of year {listing(late)}"))
        return [note for note in notes if note.text != FEW_SEGMENTS]


def basin_of(scenario: Scenario, case: Case, options: Layer) -> Basin:
    """The lake of one case. Its own settings can be in any layer, beside the streams' parameters."""
    _, table = parted(scenario.lake, Request)
    layers = scenario.parameters, scenario.variants.get(case.variant, {}), case.point, options
    own, (base, variant, point, last) = zip(
        *(parted(layer, LakeSettings) for layer in layers), strict=True
    )
    settings = LakeSettings.checked(table | own[0] | own[1] | own[2] | own[3], "lake")
    streams = scenario.varied(
        parameters=Parameters.merged(DEFAULTS, base),
        variants={case.variant: variant} if scenario.variants else {},
    )
    by_name = sorted(setups(streams, Case(case.variant, point), last), key=lambda s: s.stream.name)
    basin = Basin(tuple(by_name), settings)
    _check(basin)
    return basin


def _check(basin: Basin) -> None:
    faults: dict[str, None] = {}
    known = {name.casefold() for name in basin.names}
    for name in basin.settings.untreatable:
        if name.casefold() not in known:
            faults[f"untreatable: there is no stream {name!r}.{nearest(name, basin.names, 0)}"] = (
                None
            )
    for stream, p, processes in basin.setups:
        if not isinstance(biology_of(p.biology), FieldBiology):
            faults[
                "A lake runs on the `field` biology, or a subclass of FieldBiology. Remove `biology`."
            ] = None
        if processes:
            faults["A lake takes no `processes`. Change a rate in a FieldBiology instead."] = None
        for stage in p.timeline().values():
            for reason, names in _SET_BY_THE_LAKE.items():
                if given := [
                    name for name in names if getattr(stage, name) != getattr(_PLAIN, name)
                ]:
                    faults[f"In a lake {reason}. Remove {listing(given)}."] = None
        try:
            stream.detail("cost"), stream.detail("treatable")
        except InputError as error:
            faults |= dict.fromkeys(error.faults)
    lengths: Mapping[str, set[int]] = {
        name: {getattr(p, name) for _, p, _ in basin.setups} for name in ("years", "history_years")
    }
    for name in (name for name, values in lengths.items() if len(values) > 1):
        faults[f"In a lake, {name} must be the same for every stream."] = None
    if faults:
        raise InputError(*faults)
    if not any(
        stage.habitat_m2 @ stage.forest.totals(stage.forest.regime.hatch_shares)
        for stage in basin.stages.values()
    ):
        raise InputError(
            "In none of these streams can spawners reach both gravel to spawn on and sand or silt, so the "
            "lake has no lampreys. Check the barriers, and the areas of Type 1 and Type 2 habitat."
        )
