"""One run of a lake, as an ensemble does it and saves it."""

import hashlib
from contextlib import closing
from typing import NamedTuple

import numpy as np

from ammocoete.scenarios.fingerprint import fingerprint
from ammocoete.scenarios.runs import Outcome, RunKeys
from ammocoete.studies.lake.basin import Basin
from ammocoete.studies.lake.model import LakeModel
from ammocoete.studies.lake.policies import Policy

_QUICK_SEGMENTS = 50


class Plan(NamedTuple):
    """One policy at one budget on one lake: all that a run needs, except its seed."""

    basin: Basin
    policy: Policy
    budget: float

    def shared(self) -> Basin:
        return self.basin

    @property
    def is_quick(self) -> bool:
        few = sum(len(spec.stream) for spec in self.basin.run_specs) <= _QUICK_SEGMENTS
        return few and self.basin.parameters.engine == "cohort"

    def identity(self, run_keys: RunKeys) -> str:
        """Return the key under which this plan's runs are saved."""
        streams = [run_keys.of(spec) for spec in self.basin.run_specs]
        parts = streams, self.basin.settings, fingerprint(self.policy), self.budget
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def first_judged_year(years: int) -> int:
    """Return the first year of the later half of a run.

    A plan is judged from then, once it has had time to work.
    """
    return years // 2 + 1


def lake_run(plan: Plan, seed: int) -> Outcome:
    """Run one draw. Return the adults and spending by year, and each stream's means over the judged years."""
    years = plan.basin.parameters.years
    with closing(LakeModel(plan.basin, policy=plan.policy, budget=plan.budget, rng=seed)) as model:
        by_stream = np.zeros((2, len(plan.basin.names)))
        for year in range(1, years + 1):
            model.step()
            if year >= first_judged_year(years):
                by_stream += model.treated, model.transformers
        record = model.datacollector.model_vars
        return {
            "row": {"adults": record["adults"], "spent": record["spent"]},
            "streams": (by_stream / (years + 1 - first_judged_year(years))).tolist(),
        }
