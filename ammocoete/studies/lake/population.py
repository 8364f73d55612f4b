"""`LakePopulation`: a lake's larvae, transformers and adults, in any number of draws at once.

The streams' year is that of any `Population`. The lake only decides their hatch and their treatments.
An array "by run" is draws by streams.
"""

import copy
from collections import deque
from functools import cached_property

import numpy as np

from ammocoete.assessment.larvae.ranking import fund_in_order
from ammocoete.core.errors import InputError
from ammocoete.habitat.network import read_only
from ammocoete.scenarios.draws import Draws, batch_of
from ammocoete.scenarios.priors import Prior, perturb
from ammocoete.sim.batch import Batch
from ammocoete.sim.population import Population
from ammocoete.studies.lake.basin import Basin
from ammocoete.studies.lake.policies import Policy, is_built_in

SURVIVAL_PRIOR = Prior("lake survival", "logit", 0.5)  # an assumption
# Those that transform in one summer feed through the next year, and spawn in the second spring.
_YEARS_TO_RETURN = 2
_GOOD_YEAR = 3.0  # an agent's weight allows for a recruitment this many times the median


class LakePopulation(Population):
    """A lake under one policy. It starts in year 0, after a history with no control.

    Args:
        basin: The lake.
        policy: It chooses the streams to treat.
        draws: If the lake's `chance` is off, their normals are not used.
        seed: For the fates of an individual engine's larvae.
        lean: As for `Batch`.

    Attributes:
        adults: This year's, in each draw. `spent` and `died_in_lake` go by draw too.
        sent: This year's transformers, by run.
    """

    def __init__(
        self, basin: Basin, policy: Policy, draws: Draws, seed: int, *, lean: bool
    ) -> None:
        self.basin = basin
        self.draws = draws
        self._lean = lean
        self.period = basin.periods[0]
        batch = self._batch_from(0)
        # A policy may keep notes from year to year, and they must not reach another draw.
        self.policies = [
            copy.deepcopy(policy) for _ in range(1 if is_built_in(policy) else batch.draws)
        ]
        self._survival = np.full(batch.draws, basin.settings.lake_survival)
        if basin.settings.chance:
            self._survival = perturb(
                self._survival, SURVIVAL_PRIOR, draws["lake_survival"][:, 0], 1
            )
        self.last_treated = np.full(batch.shape, -np.inf)
        self.adults = np.full(batch.draws, basin.initial_adults.sum())
        self.spent, self.died_in_lake = np.zeros((2, batch.draws))
        self.sent = np.zeros(batch.shape)
        self.feeding = deque(np.zeros((_YEARS_TO_RETURN, batch.draws)))
        self._spawners = basin.initial_adults
        super().__init__(batch, seed, threads=1)
        self.census()
        while self.year < 0:
            self.advance(budget=0)

    def _batch_from(self, year: int) -> Batch:
        """Return the runs of the period that starts in this year."""
        if self.basin.settings.chance:
            return batch_of(self.basin.setups[year], self.draws, lean=self._lean)
        return Batch(self.basin.setups[year], len(self.draws))

    def normals(self, purpose: str, year: int) -> np.ndarray:
        """Return a year's standard normals by run. They are 0 if `chance` is off."""
        if self.basin.settings.chance:
            return self.draws.in_year(purpose, year)
        return np.zeros(self.batch.shape)

    def advance(self, budget: float) -> None:
        """Run a year: the adults return, the policy treats, and the streams take their step."""
        basin = self.basin
        year = self.year + 1
        batch = self.batch
        if year > 0 and year in basin.periods:
            self.period = basin.periods[year]
            batch = self._batch_from(year)
        self.begin_year(batch)

        returning = self.feeding.popleft()
        self.adults = returning * self._survival
        self.died_in_lake = returning * (1 - self._survival)
        # An empty stream sends none back for years, so the first run goes on through half the history.
        if year <= -basin.parameters.history_years // 2:
            self.adults = np.full(batch.draws, basin.initial_adults.sum())
        self._spawners = self.adults[:, None] * basin.adult_share

        if year > 0:
            priority = np.where(self.period.can_treat, self._priority(budget), 0.0)
            self.treated = fund_in_order(priority, self.period.cost, budget)
            self.spent = (self.period.cost * self.treated).sum(axis=1)
            self.last_treated[self.treated] = year
        self.finish_year()
        self.sent = batch.totals(self.transformers)
        self.feeding.append(self.sent.sum(axis=1))

    def _priority(self, budget: float) -> np.ndarray:
        """Return the policy's priority for each run. A user's policy is shown one draw at a time."""
        outlook = _Outlook(self, budget)
        if is_built_in(self.policies[0]):
            return np.broadcast_to(self.policies[0].priority(outlook), self.batch.shape)
        rows = []
        for draw, policy in enumerate(self.policies):
            priority = np.asarray(policy.priority(_OneDraw(outlook, draw)), dtype=float)
            if priority.shape != outlook.cost.shape or np.isnan(priority).any():
                raise InputError(
                    f"{policy.name}.priority must give one number for each of the {len(outlook.cost)} streams."
                )
            rows.append(priority)
        return np.array(rows)

    def _hatch_size(self, year: int) -> np.ndarray:
        return self._spawners * self.batch.value("hatch_per_spawner")

    def _year_class_normal(self, year: int) -> np.ndarray:
        return self.normals("recruitment", year)

    def _lampricide(self) -> np.ndarray | None:
        if not self.treated.any():
            return None
        batch = self.batch
        this_time = np.exp(self.basin.settings.kill_sd * self.normals("kill", self.year))
        return (
            batch.by_segment(batch.value("treatment_mortality") * this_time * self.treated)
            * batch.treatable
        )

    def _likely_hatch(self, year: int) -> float:
        _, room = self.rates.nursery
        return _GOOD_YEAR * float(
            room @ self.batch.by_segment(self.batch.value("recruitment_factor"))
        )


class _Outlook:
    """What a policy is shown, in every draw: see `Policy.priority`. Surveys are computed only if it reads them."""

    def __init__(self, lake: LakePopulation, budget: float) -> None:
        self._lake = lake
        self.year = lake.year
        self.budget = budget
        self.names = lake.basin.names
        self.cost = read_only(lake.period.cost)
        self.habitat_m2 = read_only(lake.period.habitat_m2)
        self.years_since_treatment = lake.year - lake.last_treated

    @cached_property
    def true_transformers(self) -> np.ndarray:
        return self._lake.coming_transformers()

    @cached_property
    def surveyed_transformers(self) -> np.ndarray:
        error = self._lake.basin.settings.survey_error ** self._lake.normals("survey", self.year)
        return self.true_transformers * error


class _OneDraw:
    """One draw of an `_Outlook`."""

    def __init__(self, outlook: _Outlook, draw: int) -> None:
        self._outlook = outlook
        self._draw = draw
        self.year = outlook.year
        self.budget = outlook.budget
        self.names = outlook.names
        self.cost = outlook.cost
        self.habitat_m2 = outlook.habitat_m2
        self.years_since_treatment = outlook.years_since_treatment[draw]

    @property
    def true_transformers(self) -> np.ndarray:
        return self._outlook.true_transformers[self._draw]

    @property
    def surveyed_transformers(self) -> np.ndarray:
        return self._outlook.surveyed_transformers[self._draw]
