"""`lake`: how many adults a budget leaves in a lake, under each policy of control."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import closing
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note, emit_warnings, merge_notes
from ammocoete.core.options import spread
from ammocoete.habitat.stream import Stream
from ammocoete.report.rounding import two_digits
from ammocoete.rivers.reading import Source
from ammocoete.scenarios.batches import Batches, drop_if_large
from ammocoete.scenarios.ensemble import Execution
from ammocoete.scenarios.files import scenario_of
from ammocoete.scenarios.fingerprint import fingerprint
from ammocoete.scenarios.scenario import Scenario, case_name, check_draws
from ammocoete.scenarios.specs import Layer, with_values
from ammocoete.studies.lake.basin import Basin, basin_of, settings_of
from ammocoete.studies.lake.cautions import cautions, target_warnings
from ammocoete.studies.lake.fit import Fit, fit_to_counts, fit_warnings, hindcast, replay
from ammocoete.studies.lake.observed import read_observed
from ammocoete.studies.lake.policies import Policy
from ammocoete.studies.lake.record import Record, read_record
from ammocoete.studies.lake.result import Lake
from ammocoete.studies.lake.runs import Control, Plan, lake_batch, lake_seeds, last_start
from ammocoete.studies.lake.search import Search
from ammocoete.studies.lake.settings import LakeRequest, LakeSettings, split_settings
from ammocoete.studies.lake.tables import PlanDraws
from ammocoete.tables.renames import Renames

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
    treatments: pd.DataFrame | str | PathLike[str] | None = None,
    calibrate: bool | None = None,
    seed: int | None = None,
    execution: Execution,
    **settings: object,
) -> Lake:
    """Run a lake's whole life cycle under each policy of control and each budget.

    Args:
        streams: The lake's streams: files, a folder of them, streams, `"example:lake"`, or a scenario.
        budget: Dollars a year, or several amounts. With none, six from 0 up.
        policies: Any of `none`, `cycle`, `ranking` and `perfect`, or your own. With none, those four.
        years: The years of control. With none, the scenario's, or 40.
        draws: Runs of each policy and budget. With none, the scenario's, or 100.
        target: The most adults that are wanted, or a share of those with no control, such as "10%".
        confidence: The chance of the target at which a budget is said to meet it. With none, 0.8.
        observed: Counted adults to show beside the model's, from `adult_index` or `lakewide_abundance`.
        treatments: The lake's past treatments, by `stream` and calendar `year`. The policies start after them.
        calibrate: Whether to fit the lake to the `observed` adults.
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
        **{"treatments": treatments, "calibrate": calibrate},
        "observed": getattr(observed, "lakes", observed),
    }
    options = {
        name: value for name, value in (asked | {"years": years}).items() if value is not None
    }
    study = LakeStudy(scenario if seed is None else scenario.varied(seed=seed), options | settings)
    result = study.run(execution)
    drop_if_large(execution)
    return result


class Row(NamedTuple):
    """What labels a row of the results."""

    variant: str
    policy: str
    budget: float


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
        renames = scenario.record_renames()
        self.counts, self._notes = _read_counts(scenario, options, request, renames)
        years_counted = [] if self.counts is None else self.counts["year"].tolist()
        record, notes = read_record(request, scenario.loaded, years_counted, renames)
        renames.check_all_used()
        self._notes += notes
        # A variant is judged against the first one at the same swept values, as in `compare`.
        lead = next(scenario.cases()).variant
        self.baselines = {
            case_name(c): case_name(c._replace(variant=lead)) for c in scenario.cases()
        }
        self.basins = _basins(scenario, options, record, self.baselines)
        _check_variants(self.basins.values(), request)
        self.budgets = sorted(set(request.budget)) or _usual_budgets(self._first)
        is_drawn = any(basin.settings.chance for basin in self.basins.values())
        self.draws = request.draws if is_drawn else 1

        self.policies = {name: _policies(basin, request) for name, basin in self.basins.items()}
        self.rows = [
            Row(variant, policy, budget)
            for variant, policies in self.policies.items()
            for policy in policies
            for budget in self.budgets
        ]
        plans = list(map(self._plan, self.rows))
        if isinstance(request.target, str):
            plans = [*map(self._uncontrolled, self.basins), *plans]
        self.plans = list(dict.fromkeys(plans))
        self.total = len(self.plans) * self.draws
        check_draws(self.draws, len(self.plans), "budgets or policies")

        recorded = {name: value for name, value in request if value is not None} | {
            "budget": self.budgets,
            "policies": [getattr(p, "name", p) for p in request.policies],
        }
        self.scenario = _with_options(scenario, options, dict(scenario.lake) | recorded)
        self._fits: dict[Basin, Fit] = {}
        self._found: dict[Plan, PlanDraws] = {}

    @property
    def _first(self) -> Basin:
        return next(iter(self.basins.values()))

    def _plan(self, row: Row) -> Plan:
        """Return a row's plan. No policy and no money are one plan, which is run only once."""
        basin = self.basins[row.variant]
        policy = self.policies[row.variant][row.policy]
        if type(policy) is Policy or not row.budget:
            return Plan(basin, _NO_CONTROL, 0.0)
        return Plan(basin, policy, float(row.budget))

    def _uncontrolled(self, variant: str) -> Plan:
        """Return the plan whose adults this variant's are a share of."""
        return Plan(self.basins[self.baselines[variant]], _NO_CONTROL, 0.0)

    # The runs

    def run(self, execution: Execution) -> Lake:
        """Do or load every batch, and return the result."""
        try:
            with closing(Batches(lake_batch, self.scenario.seed, execution)) as batches:
                self._fit(batches)
                past = self._past(batches)
                reused = self._run_plans(self.plans, batches, is_progress=True)
                searches = self._search(batches)
                batches.drop_others()
        finally:
            last_start.forget()
        return self._gather(past, searches, reused)

    def _fit(self, batches: Batches) -> None:
        """Fit each baseline to the counts, if that was asked for. Its variants take its draws."""
        if self.counts is None or not self.request.calibrate:
            return
        fits = {
            name: fit_to_counts(
                self.basins[name], self.counts, self.draws, self.scenario.seed, batches
            )
            for name in dict.fromkeys(self.baselines.values())
        }
        self._fits = {self.basins[name]: fits[lead] for name, lead in self.baselines.items()}

    def _past(self, batches: Batches) -> dict[str, pd.DataFrame]:
        """Return the tables `hindcast` and `fit`, where there are any. They are of the first variant."""
        basin = self._first
        if not basin.record:
            return {}
        unfitted = replay(basin, self.draws, batches)
        if basin not in self._fits:
            return {"hindcast": hindcast(basin, unfitted, None, self.counts)}
        fit = self._fits[basin]
        fitted = replay(basin, fit.draws, batches)
        return {
            "hindcast": hindcast(basin, fitted, unfitted, self.counts),
            "fit": fit.table(unfitted, fitted),
        }

    def _run_plans(self, plans: Iterable[Plan], batches: Batches, *, is_progress: bool) -> int:
        """Run each of these that has not been run. Return the number of draws that the store had."""
        keys = {}
        for plan in dict.fromkeys(plan for plan in plans if plan not in self._found):
            basin, policy, budget = plan
            fit = self._fits.get(basin)
            keys[plan] = batches.add(
                f"The policy {policy.name} at {budget:,.0f}",
                basin,
                Control(policy, budget, fit.draws.columns if fit else None),
                fit.draws if fit else self.draws,
                (basin.settings, basin.record, fingerprint(policy), budget),
            )
        reused = batches.run(is_progress=is_progress)
        for plan, own in keys.items():
            arrays = batches.read(own, "by_year"), batches.read(own, "by_stream")
            self._found[plan] = PlanDraws(plan.basin, *arrays)
        return reused

    def _summary(self, row: Row) -> dict[str, Any]:
        """Return the cells of the summary for a row that has been run."""
        uncontrolled = self._found.get(self._uncontrolled(row.variant))
        return self._found[self._plan(row)].summary(uncontrolled, self.request.target)

    def _search(self, batches: Batches) -> dict[tuple[str, str], Search]:
        """Return, by variant and policy, the finished search for the least budget that meets the target."""
        if self.request.target is None:
            return {}
        searches = {
            (variant, policy): Search(
                {}, self.request.confidence, _ample_budget(self.basins[variant])
            )
            for variant, policy, _ in self.rows
        }
        rows = self.rows
        while rows:
            self._run_plans(map(self._plan, rows), batches, is_progress=False)
            for row in rows:
                search = searches[row.variant, row.policy]
                search.chances[row.budget] = self._summary(row)["chance_of_target"]
            rows = [
                Row(variant, policy, budget)
                for (variant, policy), search in searches.items()
                if (budget := search.next_budget()) is not None
            ]
        return searches

    # The result

    def _gather(
        self,
        past: Mapping[str, pd.DataFrame],
        searches: Mapping[tuple[str, str], Search],
        reused: int,
    ) -> Lake:
        """Return the result, with its tables built from each plan's draws."""
        tables = {**self._tables_of_plans(), **past}
        tables["targets"] = pd.DataFrame([self._least(*key, own) for key, own in searches.items()])
        caveats = dict.fromkeys(stream.caveat for stream in self.scenario.loaded.values())
        for table in tables.values():
            if len(table):
                table["caveat"] = ". ".join(filter(None, caveats))

        notes = [*cautions(list(self.basins.values()), tables["summary"], self.draws, self.request)]
        notes += target_warnings(tables["targets"], self.request.confidence, self.draws)
        if "fit" in tables:
            notes += fit_warnings(tables["fit"])
        notes = merge_notes([*notes, *self.scenario.input_notes(), *self._notes])
        emit_warnings(notes)
        return Lake(**tables, scenario=self.scenario, notes=tuple(notes), reused=reused)

    def _tables_of_plans(self) -> dict[str, pd.DataFrame]:
        """Return the tables that have rows for each variant, policy and budget that was asked for."""
        names = ("summary", "years", "streams", "draws", "differences", "observed")
        parts: dict[str, list[pd.DataFrame]] = {name: [] for name in names}
        seeds = lake_seeds(self.scenario.seed, range(1, self.draws + 1))

        def add(table: str, columns: Mapping[str, Any], row: Row) -> None:
            count = np.size(next(iter(columns.values())))
            labels = {"policy": row.policy, "budget": [row.budget] * count}
            parts[table].append(pd.DataFrame({**labels, **columns, "variant": row.variant}))

        for row in self.rows:
            own = self._found[self._plan(row)]
            add("summary", self._summary(row), row)
            add("years", own.years(), row)
            add("streams", own.streams(), row)
            add("draws", own.each(seeds), row)
            for rival in self._rows_to_compare(row):
                against = {"against_policy": rival.policy, "against_variant": rival.variant}
                add("differences", against | own.against(self._found[self._plan(rival)]), row)
            if self.counts is not None and own.basin is self._first:
                add("observed", own.beside(self.counts), row)
        tables = {
            name: pd.concat(each, ignore_index=True) if each else pd.DataFrame()
            for name, each in parts.items()
        }
        tables["observed"] = tables["observed"].drop(columns="variant", errors="ignore")
        return tables

    def _least(self, variant: str, policy: str, search: Search) -> dict[str, Any]:
        """Return one row of `targets`. Where no budget is enough, it has the best that money can do."""
        budget = max(search.chances) if search.enough is None else search.enough
        summary = self._summary(Row(variant, policy, budget))
        return {
            "policy": policy,
            "least_budget": np.nan if search.enough is None else budget,
            "chance_of_target": np.nan if search.enough is None else summary["chance_of_target"],
            "too_little": np.nan if search.too_little is None else search.too_little,
            "best_chance": max(search.chances.values()),
            **{name: summary[name] for name in ("spent", "adults", "adults_lower", "adults_upper")},
            "variant": variant,
        }

    def _rows_to_compare(self, row: Row) -> list[Row]:
        """Return the rows with which this one is compared in `differences`."""
        baseline = self.baselines[row.variant]
        if baseline == row.variant:
            baseline = next(iter(self.basins))
        rivals = []
        if row.variant != baseline:
            rivals = [row._replace(variant=baseline)]
        if row.budget and row.policy not in ("none", "cycle"):
            rivals.append(row._replace(policy="ranking" if row.policy == "perfect" else "cycle"))
        return [rival for rival in rivals if rival.policy in self.policies[rival.variant]]


_NO_CONTROL = Policy()


def _read_counts(
    scenario: Scenario, options: Layer, request: LakeRequest, renames: Renames
) -> tuple[pd.DataFrame | None, list[Note]]:
    """Return any observed adults, and notes on reading them."""
    if request.observed is None:
        if request.calibrate:
            raise InputError("--calibrate needs counts of adults. Give them with --observed.")
        return None, []
    great_lake = settings_of(scenario, next(scenario.cases()), options).great_lake
    return read_observed(
        request.observed, scenario.loaded, great_lake, renames, to_fit=request.calibrate
    )


def _basins(
    scenario: Scenario, options: Layer, record: Record, baselines: Mapping[str, str]
) -> dict[str, Basin]:
    """Return each case's lake, by name.

    Why a stream was left untreated is a fact of the real lake, so a variant takes that from its baseline.
    """
    cases = {case_name(case): case for case in scenario.cases()}
    records = dict.fromkeys(baselines.values(), record)
    if record.skipped:
        for name in records:
            records[name] = basin_of(
                scenario, cases[name], options, record
            ).record_where_treatable()
    return {
        name: basin_of(scenario, case, options, records[baselines[name]])
        for name, case in cases.items()
    }


def _check_variants(basins: Collection[Basin], request: LakeRequest) -> None:
    """Raise an `InputError` if the lakes of a study cannot be set side by side, or fitted."""
    years = {basin.parameters.years for basin in basins}
    if len(years) > 1 or 0 in years:
        raise InputError("Give a lake 1 or more `years`, and the same in every variant.")
    if request.calibrate and not all(basin.settings.chance for basin in basins):
        raise InputError("A fit moves what is drawn, so it needs chance. Remove chance = false.")
    if request.calibrate and len({basin.parameters.history_years for basin in basins}) > 1:
        raise InputError("Give a fitted lake the same `history_years` in every variant.")


def _policies(basin: Basin, request: LakeRequest) -> dict[str, Policy]:
    """Return the policies that were asked for, by name."""
    policies = list(map(basin.policy, request.policies))
    if len({policy.name for policy in policies}) < len(policies):
        raise InputError(
            f"Two policies have one name: {listing(p.name for p in policies)}. Rename one."
        )
    return {policy.name: policy for policy in policies}


def _ample_budget(basin: Basin) -> float:
    """Return the budget that could treat every stream in every year."""
    totals = (period.cost[period.can_treat].sum() for period in basin.periods.values())
    return float(np.ceil(max(totals)))


def _usual_budgets(basin: Basin) -> list[float]:
    """Return the default budgets.

    The largest treats every stream each three years, and covers the dearest.
    """
    period = basin.period_in(basin.record.last)
    costs = period.cost[period.can_treat]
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
