"""`lake`: how many adults a budget leaves in a lake, under each policy of control."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.core.errors import InputError, listing
from ammocoete.core.limits import MAX_RUNS
from ammocoete.core.notes import Note, emit_warnings, merge_notes
from ammocoete.core.options import spread
from ammocoete.habitat.stream import Stream
from ammocoete.report.rounding import two_digits
from ammocoete.rivers.reading import Source
from ammocoete.scenarios.batches import Batches, drop_if_large
from ammocoete.scenarios.ensemble import Execution
from ammocoete.scenarios.files import scenario_of
from ammocoete.scenarios.fingerprint import fingerprint
from ammocoete.scenarios.scenario import Scenario, case_name
from ammocoete.scenarios.specs import Layer, with_values
from ammocoete.studies.lake.basin import Basin, basin_of
from ammocoete.studies.lake.cautions import cautions
from ammocoete.studies.lake.observed import read_observed
from ammocoete.studies.lake.policies import Policy, policy_of
from ammocoete.studies.lake.result import Lake
from ammocoete.studies.lake.runs import Plan, lake_batch, lake_seeds
from ammocoete.studies.lake.settings import LakeRequest, LakeSettings, split_settings
from ammocoete.studies.lake.tables import PlanDraws, least_budgets

_USUAL_BUDGETS = (0, 0.1, 0.2, 0.4, 0.7, 1)  # as shares of an ample one


@spread("execution", Execution)
def lake(
    streams: Scenario | Source | Sequence[Source] | Mapping[str, Stream],
    *,
    budget: float | Sequence[float] | None = None,
    policies: str | Policy | Sequence[str | Policy] | None = None,
    years: int | None = None,
    draws: int | None = None,
    target: float | str | None = None,
    confidence: float | None = None,
    observed: pd.DataFrame | str | PathLike[str] | None = None,
    seed: int | None = None,
    execution: Execution,
    **settings: object,
) -> Lake:
    """Run a lake's whole life cycle under each policy of control and each budget.

    Args:
        streams: The lake's streams: files, streams, `"example:lake"`, or a scenario.
        budget: Dollars a year, or several amounts. With none, six from 0 up.
        policies: Any of `none`, `cycle`, `ranking` and `perfect`, or your own. With none, those four.
        years: The years of control. With none, the scenario's, or 40.
        draws: Runs of each policy and budget. With none, the scenario's, or 100.
        target: The most adults that are wanted, or a share of those with no control, such as "10%".
        confidence: The chance of the target at which a budget is said to meet it. With none, 0.8.
        observed: Counted adults to show beside the model's, from `adult_index` or `lakewide_abundance`.
        seed: The seed of the draws. With none, the scenario's, or 1.
        execution: The fields of `Execution`, each as a keyword.
        **settings: Any of the lake's own, such as `lake_survival`, `untreatable` or `chance=False`;
            or of its streams' `Parameters`, such as `barriers`.

    Returns:
        The adults by policy, budget and year, with 90% bands.

    >>> import ammocoete as am
    >>> result = am.lake("example:lake", budget=[0, 200_000], policies="cycle", chance=False)
    >>> bool(result.summary["adults"].is_monotonic_decreasing)
    True
    """
    if "rng" in settings:
        raise InputError("Give a lake's seed as seed, such as lake(streams, seed=2).")
    scenario = scenario_of(streams)
    asked = {
        "budget": np.ravel(budget).tolist() if isinstance(budget, np.ndarray | range) else budget,
        "policies": [policies] if isinstance(policies, Policy | type) else policies,
        **{"draws": draws, "target": target, "confidence": confidence},
        "observed": getattr(observed, "lakes", observed),
    }
    options = {
        name: value for name, value in (asked | {"years": years}).items() if value is not None
    }
    study = LakeStudy(scenario if seed is None else scenario.varied(seed=seed), options | settings)
    result = study.run(execution)
    drop_if_large(execution)
    return result


class LakeStudy:
    """Every run that a request needs. Making one checks the request, and `run` does the runs."""

    def __init__(self, scenario: Scenario, options: Layer) -> None:
        asked, options = split_settings(options, LakeRequest)
        usual = {}
        if scenario.replicates > 1:
            usual = {"draws": scenario.replicates}
        self.request = request = LakeRequest.checked(
            usual | split_settings(scenario.lake, LakeRequest)[0] | asked, "lake"
        )
        self.basins = {
            case_name(case): basin_of(scenario, case, options) for case in scenario.cases()
        }
        first = next(iter(self.basins.values()))
        if (
            len({basin.parameters.years for basin in self.basins.values()}) > 1
            or not first.parameters.years
        ):
            raise InputError("Give a lake 1 or more `years`, and the same in every variant.")
        self.budgets = sorted(set(request.budget)) or _usual_budgets(first)
        if any(b.settings.chance for b in self.basins.values()):
            self.draws = request.draws
        else:
            self.draws = 1
        self.observed: tuple[pd.DataFrame, list[Note]] | None = None
        if request.observed is not None:
            self.observed = read_observed(request.observed, first)

        self.rows: dict[tuple[str, str, float], Plan] = {}
        for variant, basin in self.basins.items():
            policies = [policy_of(each, basin.settings.cycle_years) for each in request.policies]
            if len({policy.name for policy in policies}) < len(policies):
                raise InputError(
                    f"Two policies have one name: {listing(p.name for p in policies)}. Rename one."
                )
            for policy in policies:
                self.rows |= {
                    (variant, policy.name, b): _plan(basin, policy, b) for b in self.budgets
                }
        # A variant is judged against the first one at the same swept values, as in `compare`.
        lead = next(scenario.cases()).variant
        self.baselines = {
            case_name(c): case_name(c._replace(variant=lead)) for c in scenario.cases()
        }
        self.uncontrolled = {
            n: _plan(self.basins[b], _NO_CONTROL, 0) for n, b in self.baselines.items()
        }
        needed: list[Plan] = []
        if isinstance(request.target, str):
            needed = list(self.uncontrolled.values())
        self.plans = list(dict.fromkeys([*needed, *self.rows.values()]))
        self.total = len(self.plans) * self.draws
        if self.total > MAX_RUNS:
            raise InputError(
                f"{self.total:,} runs is over the limit of {MAX_RUNS:,}. Take fewer draws or budgets."
            )

        recorded = {k: v for k, v in request if v is not None and not isinstance(v, pd.DataFrame)}
        recorded |= {
            "budget": self.budgets,
            "policies": [getattr(p, "name", p) for p in request.policies],
        }
        self.scenario = _with_options(scenario, options, dict(scenario.lake) | recorded)

    def run(self, execution: Execution) -> Lake:
        """Do or load every batch, and return the result."""
        with closing(Batches(lake_batch, self.scenario.seed, execution)) as batches:
            keys = {}
            for plan in self.plans:
                basin, policy, budget = plan
                label = f"The policy {policy.name} at {budget:,.0f}"
                identity = basin.settings, fingerprint(policy), budget
                keys[plan] = batches.add(label, basin, (policy, budget), self.draws, identity)
            reused = batches.run()
            found = {
                plan: PlanDraws(
                    plan.basin, batches.read(own, "by_year"), batches.read(own, "by_stream")
                )
                for plan, own in keys.items()
            }
        seeds = lake_seeds(self.scenario.seed, range(1, self.draws + 1))
        return replace(self._gather(found, seeds), reused=reused)

    def _gather(self, found: Mapping[Plan, PlanDraws], seeds: list[int]) -> Lake:
        """Return the result, with its tables built from each plan's draws."""
        caveats = dict.fromkeys(stream.caveat for stream in self.scenario.loaded.values())
        caveat = ". ".join(filter(None, caveats))
        target = self.request.target
        parts: dict[str, list[pd.DataFrame]] = {}

        def add(table: str, columns: Mapping[str, Any], row: tuple[str, str, float]) -> None:
            """Add rows to a table, labelled with their variant, policy and budget."""
            cells = {
                "policy": row[1],
                "budget": [row[2]] * np.size(next(iter(columns.values()))),
                **columns,
            }
            parts.setdefault(table, []).append(
                pd.DataFrame(cells | {"variant": row[0], "caveat": caveat})
            )

        for row, plan in self.rows.items():
            own = found[plan]
            add("summary", own.summary(found.get(self.uncontrolled[row[0]]), target), row)
            add("years", own.years(), row)
            add("streams", own.streams(), row)
            add("draws", own.each(seeds), row)
            for rival in self._rows_to_compare(*row):
                names = {"against_policy": rival[1], "against_variant": rival[0]}
                add("differences", names | own.against(found[self.rows[rival]]), row)
        tables = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
        tables.setdefault("differences", pd.DataFrame())
        summary = tables["summary"]
        tables["targets"] = tables["observed"] = pd.DataFrame()
        if target is not None:
            tables["targets"] = least_budgets(summary, self.request.confidence).assign(
                caveat=caveat
            )
        if self.observed:
            tables["observed"] = _observed_beside_model(summary, self.observed[0])
        warned = cautions(list(self.basins.values()), summary, self.draws)
        emit_warnings(
            notes := merge_notes(
                [
                    *warned,
                    *self.scenario.input_notes(),
                    *(self.observed[1] if self.observed else ()),
                ]
            )
        )
        return Lake(**tables, scenario=self.scenario, notes=tuple(notes))

    def _rows_to_compare(
        self, variant: str, policy: str, budget: float
    ) -> list[tuple[str, str, float]]:
        """Return the variants, policies and budgets with which this one is compared in `differences`."""
        baseline = self.baselines[variant]
        if baseline == variant:
            baseline = next(iter(self.basins))
        rivals = []
        if variant != baseline:
            rivals = [(baseline, policy, budget)]
        if budget and policy not in ("none", "cycle"):
            rivals.append((variant, "ranking" if policy == "perfect" else "cycle", budget))
        return [row for row in rivals if row in self.rows]


_NO_CONTROL = Policy()


def _plan(basin: Basin, policy: Policy, budget: float) -> Plan:
    """Return the plan of a policy at a budget.

    No policy and no money are one plan, which is run only once.
    """
    idle = type(policy) is Policy or not budget
    if idle:
        return Plan(basin, _NO_CONTROL, 0.0)
    return Plan(basin, policy, float(budget))


def _usual_budgets(basin: Basin) -> list[float]:
    """Return the default budgets.

    The largest treats every stream each three years, and covers the dearest.
    """
    costs = basin.periods[0].cost[basin.periods[0].can_treat]
    ample = max(costs.sum() / 3, 1.25 * costs.max(initial=0))
    return sorted({two_digits(share * ample) for share in _USUAL_BUDGETS})


def _with_options(scenario: Scenario, options: Layer, table: Layer) -> Scenario:
    """Return the scenario with the options written into it. They outrank every variant."""
    own, rest = split_settings(options, LakeSettings)

    def under(layer: Layer, names: Layer = own) -> dict[str, Any]:
        return {name: value for name, value in layer.items() if name not in names}

    scenario = scenario.varied(
        parameters=under(scenario.parameters), sweep=under(scenario.sweep, options)
    )
    variants = {
        name: with_values(scenario.varied(variants={name: under(layer)}), rest).variants[name]
        for name, layer in scenario.variants.items()
    }
    return with_values(scenario, rest).varied(variants=variants, lake={**table, **own})


def _observed_beside_model(summary: pd.DataFrame, observed: pd.DataFrame) -> pd.DataFrame:
    """Return each year's count, beside the adults that each baseline plan gives in the counted streams."""
    model = ["adults", "adults_lower", "adults_upper"]
    plans = summary.loc[
        summary["variant"] == summary["variant"][0], ["policy", "budget", *model, "caveat"]
    ]
    table = plans.merge(
        observed.rename(columns={"adults": "observed", "share": "share_counted"}), how="cross"
    )
    table[model] = table[model].mul(table["share_counted"], axis=0)
    return table[["policy", "budget", "year", "observed", *model, "share_counted", "caveat"]]
