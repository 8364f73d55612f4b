"""`Plans`: the named plans that a user makes for a river, and the scenario that compares them.

A plan is a variant of that scenario, so what is on the screen is what a download repeats.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, Self

from ammocoete.app.rivers import River
from ammocoete.core.errors import InputError
from ammocoete.scenarios.bands import FEWEST_DRAWS
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import Layer, with_values
from ammocoete.sim.parameters import Parameters
from ammocoete.studies.forecast.preparation import DEFAULTS, prepare
from ammocoete.studies.forecast.timeline import SETTLING_YEARS

NOTHING = "Do nothing"
_DRAWS = 200
_MOST_SEGMENTS_DRAWN = 1_000_000  # a larger river has fewer draws, so that the page keeps up


@dataclass(frozen=True, eq=False)
class Plans:
    """A river's plans. It never changes: each edit returns another.

    Attributes:
        base: The river with its records, under the field biology. Its `years` are not yet set.
        first_year: The first year in which a plan can act. It is a calendar year if the records are.
        years_before: The years between the last record, or year 0, and that one.
        variants: By name, each plan's settings. The first is the baseline.
        chosen: The name of the plan that is being edited.
        years_ahead: How many years the plans are judged over.
        costs: By plan, what it costs besides its lampricide.
    """

    base: Scenario
    first_year: int
    years_before: int
    variants: Mapping[str, Layer]
    chosen: str
    years_ahead: int = SETTLING_YEARS
    costs: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, river: River) -> Self:
        """Return the plans of a river that has just been opened: any of its scenario's, or an empty one."""
        variants = dict(river.variants) or {NOTHING: {}}
        base, first_year, years_before = _read_records(river, next(iter(variants.values())))
        plans = cls(base, first_year, years_before, variants, list(variants)[-1])
        years = river.scenario.parameters.get("years", 0)
        if river.scenario.source and years > years_before:
            plans = replace(plans, years_ahead=years - years_before)
        plans = replace(plans, costs=river.scenario.compare.get("costs", {}))
        return plans if len(variants) > 1 else plans.with_new_plan()

    def on(self, river: River) -> Self:
        """Return the same plans for the river with other records or cures. They keep their distance from the start."""
        base, first_year, years_before = _read_records(river, next(iter(self.variants.values())))
        later = first_year - self.first_year
        baseline, *others = self.variants
        variants = {baseline: self.variants[baseline]}
        variants |= {name: _later_by(later, self.variants[name], base) for name in others}
        return replace(
            self, base=base, first_year=first_year, years_before=years_before, variants=variants
        )

    @property
    def last_year(self) -> int:
        return self.first_year + self.years_ahead - 1

    @property
    def names(self) -> list[str]:
        """Those of the plans that can be edited, which are all but the baseline."""
        return list(self.variants)[1:]

    def scenario(self) -> Scenario:
        """Return the scenario that forecasts the baseline, and compares every plan that does anything."""
        baseline, *_ = self.variants
        variants = {name: own for name, own in self.variants.items() if own or name == baseline}
        compare: dict[str, Any] = {"draws": self.base.forecast["draws"]}
        if costs := {name: cost for name, cost in self.costs.items() if cost and name in variants}:
            compare["costs"] = costs
        whole = self.base.varied(variants=variants, compare=compare)
        return with_values(whole, {"years": self.years_before + self.years_ahead})

    def baseline(self) -> Scenario:
        """Return the scenario with no plan but the baseline."""
        whole = self.scenario()
        return whole.varied(variants=dict(list(whole.variants.items())[:1]), compare={})

    # The list of plans

    def with_new_plan(self, name: str = "") -> Self:
        """Return the plans with an empty one added and chosen. A name that is taken gets a number."""
        if name:
            names = (name if n == 1 else f"{name} ({n})" for n in count(1))
        else:
            names = (f"Plan {n}" for n in count(1))
        free = next(each for each in names if each not in self.variants)
        return replace(self, variants={**self.variants, free: {}}, chosen=free)

    def without_chosen(self) -> Self:
        variants = {name: own for name, own in self.variants.items() if name != self.chosen}
        costs = {name: cost for name, cost in self.costs.items() if name != self.chosen}
        rest = replace(self, variants=variants, costs=costs, chosen=list(variants)[-1])
        return rest if rest.names else rest.with_new_plan()

    def renamed(self, name: str) -> Self:
        """Return the plans with this name for the chosen one."""
        name = name.strip()
        if not name or (name in self.variants and name != self.chosen):
            raise InputError("Give each plan a name of its own.")

        def with_new_key(table: Mapping[str, Any]) -> dict[str, Any]:
            return {name if key == self.chosen else key: value for key, value in table.items()}

        return replace(
            self, variants=with_new_key(self.variants), costs=with_new_key(self.costs), chosen=name
        )

    def with_cost(self, cost: float) -> Self:
        if not 0 <= cost < 1e15:
            raise InputError("A cost is a number of dollars, from 0 up.")
        return replace(self, costs={**self.costs, self.chosen: cost})

    # What the chosen plan does in one stream

    def settings(self, stream: str) -> Layer:
        return self.variants[self.chosen].get("streams", {}).get(stream, {})

    def barriers(self, stream: str) -> dict[str, float]:
        """Return the passabilities that it sets, by segment."""
        by_year = self.settings(stream).get("from_year", {})
        return dict(by_year.get(str(self.first_year), {}).get("barriers", {}))

    def with_barriers(self, stream: str, barriers: Mapping[str, float]) -> Self:
        """Return the plans with just these passabilities set, from the first year on."""
        if not all(0 <= passability <= 1 for passability in barriers.values()):
            raise InputError("Passability is the share of spawners that get past: from 0 to 1.")
        by_year = dict(self.settings(stream).get("from_year", {}))
        year = str(self.first_year)
        by_year[year] = _without_empty({**by_year.get(year, {}), "barriers": dict(barriers)})
        return self._with(stream, from_year=_without_empty(by_year))

    def with_treatments(self, stream: str, text: str) -> Self:
        """Return the plans with treatments in the years that `text` gives, such as `2028, 2031` or `2028 every 4`."""
        typed = re.fullmatch(
            r"([\d\s,;]*)(?:every ([1-9]\d*)(?: years)?)?", text.strip().casefold()
        )
        years = sorted(set(map(int, re.findall(r"\d+", typed[1])))) if typed else []
        if typed and typed[2]:
            years = years or [self.first_year]
            years += range(years[-1] + int(typed[2]), self.last_year + 1, int(typed[2]))
        if not typed or any(not self.first_year <= year <= self.last_year for year in years):
            first = self.first_year
            raise InputError(
                f"Give years from {first} to {self.last_year}, as in “{first}, {first + 4}” or "
                f"“{first} every 4”. Treatments that have been made go in the file of treatments."
            )
        return self._with(stream, treat_years=years)

    def with_treated_from(self, stream: str, segments: list[str]) -> Self:
        """Return the plans with lampricide put in at these segments. With none, the whole stream is treated."""
        return self._with(stream, treat_below=segments)

    def _with(self, stream: str, **values: Any) -> Self:
        plan = self.variants[self.chosen]
        own = _without_empty({**self.settings(stream), **values})
        streams = _without_empty({**plan.get("streams", {}), stream: own})
        plan = _without_empty({**plan, "streams": streams})
        return replace(self, variants={**self.variants, self.chosen: plan})


def _without_empty(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value not in ({}, [])}


def _read_records(river: River, baseline: Layer) -> tuple[Scenario, int, int]:
    """Return the `base`, `first_year` and `years_before` of a river's plans. This finds any fault in its records."""
    scenario = river.scenario.varied(variants={}, compare={})
    if scenario.parameters.get("biology") != "field":
        scenario = with_values(scenario, river.terms("field"))
    segments = sum(map(len, scenario.loaded.values()))
    draws = min(max(_MOST_SEGMENTS_DRAWN // segments, FEWEST_DRAWS), _DRAWS)
    request = {**scenario.forecast, "draws": river.scenario.compare.get("draws", draws)}
    base = scenario.varied(
        parameters=Parameters.merged(DEFAULTS, scenario.parameters), forecast=request
    )
    prepared = prepare(base.varied(variants={NOTHING: baseline}), request, {})
    last_record = max(timeline.year_0 + timeline.last_record for timeline in prepared.timelines)
    this_year = prepared.in_full.forecast.get("this_year")
    if this_year is None:
        return base, last_record + 1, last_record
    present = max(this_year, last_record)
    return (
        base.varied(forecast=request | {"this_year": this_year}),
        present + 1,
        present - last_record,
    )


def _later_by(years: int, plan: Layer, base: Scenario) -> Layer:
    """Return a plan with its years moved on, or raise an `InputError` if the river has lost one of its streams."""
    streams = {}
    for name, own in plan.get("streams", {}).items():
        moved = {
            "treat_years": [year + years for year in own.get("treat_years", ())],
            "from_year": {
                str(int(year) + years): new for year, new in own.get("from_year", {}).items()
            },
        }
        if name not in base.loaded:
            raise InputError(f"A plan acts on {name}, which would be gone. Delete that plan first.")
        streams[name] = _without_empty({**own, **moved})
    return _without_empty({**plan, "streams": streams})
