"""Plans that were compared on draws, in words: the answer, and a row for each plan."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.core.errors import in_a_sentence, listing
from ammocoete.report.places import where
from ammocoete.report.rounding import percent, roughly, rounded, share_with_band, with_band
from ammocoete.scenarios.bands import negated
from ammocoete.studies.compare.tables import PREVENTED
from ammocoete.studies.forecast.preparation import Prepared

Row = Mapping[Any, Any]

_OTHERS_NAMED = 3
_MOST_ACTS = 6
_MUCH_MORE = 1.2


def years_judged(forecast: Prepared) -> str:
    """Return the years that totals are of, such as `2027 to 2041` or `years 1 to 20`."""
    timeline = forecast.timelines[0]
    first = timeline.year_0 + timeline.first_forecast_year
    last = timeline.year_0 + timeline.spec.parameters.years
    return f"{'' if timeline.year_0 else 'years '}{first} to {last}"


def answer(totals: pd.DataFrame, names: Sequence[str], years: str, streams: int) -> str:
    """Return what the plan of greatest effect does, and then the others. `names` are those of the rows."""
    baseline, *plans = totals.assign(name=names).to_dict("records")
    if not plans:
        count = with_band(baseline, "transformers_total")
        return f"With no other plan to compare, about {count} transformers leave in {years}."
    does_any_prevent = any(plan[PREVENTED] > 0 for plan in plans)
    first, *others = sorted(plans, key=lambda plan: plan[PREVENTED], reverse=does_any_prevent)
    whole = f" in all {streams:,} streams together" if streams > 1 else ""
    text = f"Against “{baseline['name']}”{whole}, “{first['name']}” {_effect(first)}"
    if first[PREVENTED]:
        text += f" in {years}"
    if first["cost"] > 0:
        text += f", at a cost of about ${roughly(first['cost'])}"
    if first["abundance_added"] > 0:
        text += f". It adds about {with_band(first, 'abundance_added')} larvae by the last year"
    elif _is_still_growing(first):
        text += f". In the last year it prevents {percent(first['share_prevented_last_year'])}"
    rest = [f"“{plan['name']}” {_effect(plan, is_brief=True)}" for plan in others[:_OTHERS_NAMED]]
    return f"{text}. {in_a_sentence(rest)}." if rest else f"{text}."


def _is_still_growing(plan: Row) -> bool:
    """Return whether a plan prevents much more in the last year than over them all, as a barrier does."""
    return plan["share_prevented_last_year"] > _MUCH_MORE * plan["share_prevented"] > 0


def _effect(plan: Row, *, is_brief: bool = False) -> str:
    """Return what a plan does to the transformers, starting with a verb."""
    if plan[PREVENTED] == 0:
        return "makes no difference in most draws"
    verb = "prevents"
    if plan[PREVENTED] < 0:
        verb = "adds"
        plan = negated(plan, PREVENTED) | negated(plan, "share_prevented")
    count = with_band(plan, PREVENTED)
    if math.isnan(plan["share_prevented"]):
        return f"{verb} about {count} transformers"
    share = share_with_band(plan, "share_prevented")
    if is_brief and verb == "prevents" and _is_still_growing(plan):
        return f"{verb} {share}, rising to {percent(plan['share_prevented_last_year'])} in the last year"
    if is_brief:
        return f"{verb} {share}"
    return f"{verb} {share} {'to' if verb == 'adds' else 'of'} the transformers, or about {count}"


def plans_as_text(totals: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Return a row for each plan, with its numbers rounded. A column that no plan changes is left out."""
    plans = totals.to_dict("records")
    table = pd.DataFrame({"Plan": names})
    table["Transformers"] = [with_band(plan, "transformers_total") for plan in plans]
    is_added = (totals[PREVENTED] < 0).any() and not (totals[PREVENTED] > 0).any()
    heading = "Added" if is_added else "Prevented"
    shares = {heading: "share_prevented", f"{heading}, last year": "share_prevented_last_year"}
    for title, name in shares.items() if len(plans) > 1 else ():
        rows = [negated(plan, name) for plan in plans] if is_added else plans
        table[title] = ["", *(share_with_band(row, name) for row in rows[1:])]
    if (totals["abundance_added"] > 0).any():
        added = (with_band(plan, "abundance_added") for plan in plans[1:])
        table["Larvae added, last year"] = ["", *added]
    if totals["cost_upper"].any():
        table["Cost ($)"] = [_cost(plan, plans[0]) for plan in plans]
    if totals["open_km"].nunique() > 1:
        table["Open river (km)"] = totals["open_km"].map(rounded)
    return table


def _cost(plan: Row, baseline: Row) -> str:
    """Return a plan's cost, and say so if it leaves out that of its barriers."""
    if plan["open_km"] == baseline["open_km"] or plan["other_cost"]:
        return with_band(plan, "cost")
    return f"{with_band(plan, 'cost')}, and its barriers" if plan["cost_upper"] else "not given"


def acts_of(plan: Prepared, baseline: Prepared) -> str:
    """Return a plan's treatments to come, and its changes to barriers."""
    return listing(_acts(plan, baseline), _MOST_ACTS, "; ")


def _acts(plan: Prepared, baseline: Prepared) -> Iterator[str]:
    alike: dict[str, list[str]] = {}  # streams, by their years of treatment
    for stream, timeline in zip(plan.streams, plan.timelines, strict=True):
        years = [timeline.year_0 + y for y in timeline.years_treated if y > timeline.last_record]
        if years:
            when = f"{'' if timeline.year_0 else 'year '}{listing(years, 6)}"
            part = "part of " if stream.setups[-1].parameters.treat_below else ""
            alike.setdefault(when, []).append(part + stream.name)
    for when, streams in alike.items():
        is_every = len(streams) == len(plan.streams) > 1 and "part of " not in "".join(streams)
        yield f"treat {'every stream' if is_every else listing(streams, 3)} in {when}"

    for stream, today in zip(plan.streams, baseline.streams, strict=True):
        habitat = stream.setups[-1].habitat
        after = habitat.columns["passability"]
        before = today.setups[-1].habitat.columns["passability"]
        if len(changed := np.flatnonzero(after != before)):
            for i, segment in pd.DataFrame(habitat.segments).iloc[changed].to_dict("index").items():
                yield f"{_act_on(before[i], after[i])} {_barrier_at(segment)}"


def _act_on(before: float, after: float) -> str:
    if after == 1:
        return "remove"
    if before < 1:
        return f"let {after:.0%} past"
    return f"build, to let {after:.0%} past," if after else "build"


def _barrier_at(segment: Row) -> str:
    name = segment.get("barrier_name")
    named = name if isinstance(name, str) and name else "a barrier"
    return f"{named} at {where(segment, at_the_end=True)} (segment {segment['segment']})"
