"""Running one batch of a lake's draws under one plan, and what is saved of it."""

from typing import NamedTuple

import numpy as np

from ammocoete.scenarios.batches import BatchJob
from ammocoete.scenarios.runs import Outcome, seed_of
from ammocoete.sim.batch import can_be_lean
from ammocoete.studies.lake.basin import Basin
from ammocoete.studies.lake.policies import Policy
from ammocoete.studies.lake.population import LakePopulation


class Plan(NamedTuple):
    """One policy at one budget on one lake."""

    basin: Basin
    policy: Policy
    budget: float


def first_judged_year(years: int) -> int:
    """Return the first year of the later half of a run.

    A plan is judged from then, once it has had time to work.
    """
    return years // 2 + 1


def lake_seeds(seed: int, numbers: range) -> list[int]:
    """Return the seed of each of these draws, from the study's. `LakeModel` repeats a draw from its seed."""
    return [seed_of(seed, number, "lake") for number in numbers]


def lake_batch(job: BatchJob, seed: int) -> Outcome:
    """Run one batch, whose plan is a policy and a budget.

    Returns:
        `by_year`, as draws by (adults, spent) by years, and `by_stream`, as draws by (treated,
        transformers) by streams. The second has means over the judged years.
    """
    basin: Basin = job.subject
    policy, budget = job.plan
    seeds = lake_seeds(seed, job.draws)
    draws = basin.columns.draw(seeds)
    lake = LakePopulation(basin, policy, draws, seeds[0], lean=can_be_lean(basin.setups.values()))

    years = basin.parameters.years
    judged = range(first_judged_year(years), years + 1)
    by_year = [(lake.adults, lake.spent)]
    by_stream = np.zeros((2, *lake.batch.shape))
    while lake.year < years:
        lake.advance(budget)
        by_year.append((lake.adults, lake.spent))
        if lake.year in judged:
            by_stream += lake.treated, lake.sent
    return {"by_year": np.transpose(by_year), "by_stream": by_stream.swapaxes(0, 1) / len(judged)}
