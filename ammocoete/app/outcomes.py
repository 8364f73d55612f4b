"""What the plans come to: the forecast, the comparison of plans, and the best barriers."""

import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.app.background import in_worker
from ammocoete.app.plans import Plans
from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note
from ammocoete.report.output import Output
from ammocoete.report.places import MarkedWarning, marked_warnings
from ammocoete.report.presentable import output_of
from ammocoete.report.rounding import rounded
from ammocoete.scenarios.files import scenario_text
from ammocoete.scenarios.scenario import Scenario
from ammocoete.studies.barriers.study import BarrierPlans, choose_barriers
from ammocoete.studies.compare.study import compare
from ammocoete.studies.forecast.study import Forecast, forecast

GOALS = {
    "Fewest transformers": "fewest-transformers",
    "Most larvae, by removing dams": "most-larvae",
    "Most open river, by removing dams": "most-river",
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """The results of one scenario. It has a `comparison` only if some plan does anything."""

    scenario: Scenario
    key: str
    forecast: Forecast
    forecast_key: str
    comparison: Any  # a `DrawnComparison`, or None

    @cached_property
    def of_forecast(self) -> Output:
        return output_of(self.forecast)

    @cached_property
    def of_plans(self) -> Output | None:
        return self.comparison and output_of(self.comparison)

    @property
    def notes(self) -> list[Note]:
        """Those of the comparison, which has the forecast's own too, or else of the forecast."""
        return (self.of_plans or self.of_forecast).notes

    @cached_property
    def warnings(self) -> list[MarkedWarning]:
        return marked_warnings(self.notes, self.forecast.segments)


def key_of(scenario: Scenario) -> str:
    """Return text that differs for any two scenarios whose results may differ."""
    return scenario_text(scenario, None)


def outcome_of(plans: Plans, earlier: Outcome | None, cancel: threading.Event) -> Outcome | None:
    """Return the plans' outcome, or None if it is cancelled. Any of an `earlier` one that still holds is kept."""
    scenario = plans.scenario()
    key = key_of(scenario)
    if earlier and earlier.key == key:
        return earlier
    forecast_key = key_of(plans.baseline())
    if earlier and earlier.forecast_key == forecast_key:
        made: Forecast | None = earlier.forecast
    else:
        made = in_worker(forecast, plans.baseline(), cancel)
    comparison = None
    if made and len(scenario.variants) > 1:
        comparison = in_worker(compare, scenario, cancel)
    if made is None or cancel.is_set():
        return None
    return Outcome(scenario, key, made, forecast_key, comparison)


def best_barriers(
    plans: Plans, goal: str, budget: float, max_cut_off: float | None
) -> BarrierPlans:
    """Return the best barriers for a budget: among the river's sites if it has any, and otherwise anywhere."""
    scenario = plans.baseline()
    sites = scenario.input.get("with_sites")
    if sites is None and goal != "fewest-transformers":
        sites = _dams(scenario)
    options = {"sites": sites, "goal": goal, "budget": budget, "max_cut_off": max_cut_off}
    best = in_worker(
        choose_barriers, scenario.varied(choose_barriers={}), threading.Event(), **options
    )
    assert best is not None
    return best


def _dams(scenario: Scenario) -> pd.DataFrame:
    """Return the barriers of the river's files as sites that cost 1 to remove. A waterfall is not among them."""
    rows = [
        {
            "stream": name,
            "segment": stream.ids[i],
            "name": stream.columns.get("barrier_name", stream.detail("name"))[i],
        }
        for name, stream in scenario.loaded.items()
        for i in np.flatnonzero(stream.column("passability", 1) < 1)
    ]
    if not rows:
        raise InputError(
            "This river has no dam to remove. Open a file of them with the button Barriers."
        )
    return pd.DataFrame(rows).assign(cost=1.0, passability_after=1.0)


def with_best(plans: Plans, best: BarrierPlans) -> Plans:
    """Return the plans with the best barriers as one more, or raise an `InputError` if they are none."""
    plan = best.plans.iloc[-1]
    if not plan["sites"]:
        raise InputError(output_of(best).answer)
    has_prices = "with_sites" in plans.base.input
    if has_prices:
        name = f"Best for ${rounded(plan['budget'])}"
    elif best.scenario.choose_barriers["goal"] == "fewest-transformers":
        name = "Best barrier" if plan["sites"] == 1 else f"Best {plan['sites']} barriers"
    else:
        name = f"Remove {listing(best.choices['name'].replace('', 'a dam'), 2)}"
    plans = plans.with_new_plan(name).with_cost(float(plan["spent"]) if has_prices else 0.0)
    for stream, barriers in best._barriers.items():
        plans = plans.with_barriers(stream, barriers)
    return plans
