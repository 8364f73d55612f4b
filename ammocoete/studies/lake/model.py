"""`LakeModel`: a lake's streams and adults, a year at a step."""

from __future__ import annotations

import copy
import math
import numbers
from collections import deque
from collections.abc import Mapping, Sequence
from functools import cached_property

import mesa
import numpy as np
import pandas as pd

from ammocoete.assessment.larvae.ranking import fund_in_order
from ammocoete.core.errors import InputError
from ammocoete.habitat.network import read_only
from ammocoete.habitat.stream import Stream
from ammocoete.rivers.reading import Source
from ammocoete.scenarios.files import scenario_of
from ammocoete.scenarios.scenario import Scenario
from ammocoete.sim.mesa_model import Seed, seed_from
from ammocoete.sim.result import FLOWS
from ammocoete.studies.lake.basin import Basin, Period, basin_of
from ammocoete.studies.lake.forest import ForestPopulation
from ammocoete.studies.lake.policies import Policy, policy_of

# Those that transform in one summer feed through the next year, and spawn in the second spring.
_YEARS_TO_RETURN = 2
_IN_THE_LAKE = ("year", "adults", "spent", "treatments", "spawned", "in_lake", "died_in_lake")


class Tributary(mesa.Agent):
    """One stream of a lake as a Mesa agent, which reads the model's numbers for this year."""

    model: LakeModel

    def __init__(self, model: LakeModel, index: int) -> None:
        super().__init__(model)
        self.name = model.basin.names[index]
        self._index = index

    adults = property(lambda self: self.model.adults * self.model.basin.adult_share[self._index])
    transformers = property(lambda self: self.model.transformers[self._index])
    abundance = property(lambda self: self.model.abundance[self._index])
    treated = property(lambda self: bool(self.model.treated[self._index]))


class _PolicyView:
    """What a policy is shown: see `Policy.priority`. The surveys are computed only if it reads them."""

    def __init__(self, model: LakeModel, period: Period) -> None:
        self._model = model
        self.year = model.year
        self.budget = model.budget
        self.names = model.basin.names
        self.cost = read_only(period.cost)
        self.habitat_m2 = read_only(period.habitat_m2)
        self.years_since_treatment = model.year - model.last_treated

    @cached_property
    def true_transformers(self) -> np.ndarray:
        return self._model.population.coming_transformers()

    @cached_property
    def surveyed_transformers(self) -> np.ndarray:
        basin = self._model.basin
        error = basin.settings.survey_error ** basin.normals(self._model.seed, "survey", self.year)
        return self.true_transformers * error


class LakeModel(mesa.Model):
    """One draw of a lake, as a Mesa model. It starts in year 0, after a history with no control.

    `lake` runs many of these. Its `agents` are the streams, each with a `name` and this year's
    `adults`, `abundance`, `transformers` and `treated`.

    Args:
        streams: As for `lake`. Of a scenario it takes the first variant.
        policy: `none`, `cycle`, `ranking`, `perfect`, or your own `Policy`.
        budget: Dollars a year. It can be changed between steps.
        rng: The seed, as in Mesa. With none, one is drawn, and kept as `seed`.
        **settings: Any of a lake's settings, or of its streams' `Parameters`.

    >>> import ammocoete as am
    >>> model = am.LakeModel("example:lake", policy="ranking", budget=200_000, chance=False)
    >>> years = model.run(10)
    >>> bool(years["adults"][10] < years["adults"][0])
    True
    """

    def __init__(
        self,
        streams: Scenario | Source | Sequence[Source] | Mapping[str, Stream] | Basin,
        *,
        policy: str | Policy = "none",
        budget: float = 0.0,
        rng: Seed = None,
        **settings: object,
    ) -> None:
        if "seed" in settings:
            raise InputError("Give the seed as rng, as in any Mesa model: LakeModel(s, rng=1).")
        if not isinstance(streams, Basin):
            scenario = scenario_of(streams)
            streams = basin_of(scenario, next(scenario.cases()), settings)
        self.basin = streams
        self.seed = seed_from(rng)
        self.budget = budget
        super().__init__(rng=self.seed)
        # A policy may keep notes from year to year, and they must not reach another run.
        self.policy = copy.deepcopy(policy_of(policy, streams.settings.cycle_years))
        self._periods, self._survival = streams.drawn(self.seed)
        self._period = self._periods[0]
        self.population = ForestPopulation(self._period.forest, self.seed, streams.initial_adults)
        self.last_treated = np.full(len(streams.names), -np.inf)
        self.treated = np.zeros(len(streams.names), dtype=bool)
        self.adults = float(streams.initial_adults.sum())
        self.spent = 0.0
        self.died_in_lake = 0.0
        self._feeding = deque([0.0] * _YEARS_TO_RETURN)
        self.year = -streams.parameters.history_years
        while self.year < 0:
            self._advance()
        for index in range(len(streams.names)):
            Tributary(self, index)
        self.datacollector = mesa.DataCollector({name: name for name in _IN_THE_LAKE})
        self.datacollector.collect(self)
        self.running = streams.parameters.years > 0

    def step(self) -> None:
        """One year: the adults return, the policy treats, and the streams take their step."""
        if not (isinstance(self.budget, numbers.Real) and 0 <= float(self.budget) <= math.inf):
            raise InputError(f"budget = {self.budget!r}: give dollars a year, 0 or more.")
        self._advance()
        self.datacollector.collect(self)
        self.running = self.year < self.basin.parameters.years

    def _advance(self) -> None:
        """Take one year's step, in the history or after it, without collecting data."""
        basin = self.basin
        population = self.population
        self.year += 1
        year = self.year
        self._period = self._periods.get(year, self._period)
        period = self._period
        population.begin(period.forest)

        returning = self._feeding.popleft()
        self.adults = returning * self._survival
        self.died_in_lake = returning * (1 - self._survival)
        # An empty stream sends none back for years, so the first run goes on through half the history.
        if year <= -basin.parameters.history_years // 2:
            self.adults = float(basin.initial_adults.sum())

        lampricide_mortality = None
        if year > 0:
            self.treated = self._chosen(period)
            self.spent = float(period.cost @ self.treated)
            self.last_treated[self.treated] = year
        if self.treated.any():
            spread = np.exp(basin.settings.kill_sd * basin.normals(self.seed, "kill", year))
            lampricide_mortality = period.lampricide_mortality * (spread * self.treated)
        population.finish(
            self.adults * basin.adult_share,
            basin.normals(self.seed, "recruitment", year),
            lampricide_mortality,
        )
        self._feeding.append(population.record["transformers"][-1])

    def _chosen(self, period: Period) -> np.ndarray:
        """Return a mask of the streams to treat.

        Going down the policy's order, it takes each one that the budget still covers.
        """
        priority = np.asarray(self.policy.priority(_PolicyView(self, period)), dtype=float)
        if priority.shape != period.cost.shape or np.isnan(priority).any():
            raise InputError(
                f"{self.policy.name}.priority must give one number for each of the {len(period.cost)} streams."
            )
        return fund_in_order(
            np.where(period.can_treat, priority, 0.0)[None], period.cost, self.budget
        )[0]

    def run(self, years: int | None = None) -> pd.DataFrame:
        """Take several steps.

        Args:
            years: How many more. With none, it goes on to the `years` parameter.

        Returns:
            A row for each year from 0, with the adults, the spending, and where every lamprey went.
        """
        for _ in range(self.basin.parameters.years - self.year if years is None else years):
            self.step()
        own = pd.DataFrame(self.datacollector.model_vars)
        record = self.population.record
        return own.assign(
            **{name: record[name][-len(own) :] for name in ("abundance", "living", *FLOWS)}
        )

    def close(self) -> None:
        """Free its memory now. Mesa keeps a reference to any model that has had agents."""
        self.__dict__.clear()

    @property
    def transformers(self) -> np.ndarray:
        """Each stream's transformers this year."""
        return self._period.forest.totals(self.population.transformers)

    @property
    def abundance(self) -> np.ndarray:
        """Each stream's larvae of age 1 and over."""
        return self._period.forest.totals(self.population.larvae_by_size.sum(axis=1))

    @property
    def treatments(self) -> int:
        """The number of streams treated this year."""
        return int(self.treated.sum())

    @property
    def spawned(self) -> float:
        """The adults that found somewhere to spawn. Barriers, or a lack of gravel, stopped the rest."""
        forest = self._period.forest
        return self.adults * float(
            self.basin.adult_share[forest.stream_of] @ forest.setup.hatch_shares
        )

    @property
    def in_lake(self) -> float:
        """The transformers of this year and last year, which are still feeding in the lake."""
        return sum(self._feeding)
