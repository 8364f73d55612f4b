"""A plan in words: the sentence that a report opens with, and the rounded tables under it."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ammocoete.core.errors import in_a_sentence, listing
from ammocoete.report.places import river_name
from ammocoete.report.rounding import percent, roughly, rounded, share_with_band, with_band
from ammocoete.scenarios.bands import negated
from ammocoete.studies.barriers.settings import BarrierRequest
from ammocoete.studies.barriers.tables import BarrierTables
from ammocoete.studies.forecast.timeline import SETTLING_YEARS

Row = Mapping[Any, Any]

_MOST_NAMED = 4
_LEAST_SHARE = 0.005  # less is shown as 0%
_MOST_CAUTIONS = 2
_SURE_CHOICE = 0.5
_VERBS = {
    "build": ("build a barrier at", "build barriers at"),
    "repair": ("repair the barrier at", "repair the barriers at"),
    "remove": ("remove the barrier at", "remove the barriers at"),
    "ease": ("ease the way past", "ease the way past"),
}
MEANINGS = {
    "Open river": (
        "Each segment's length, times the share of spawners that can reach it. Other fish are taken "
        "to pass as lampreys do."
    ),
    "Lampricide": "The change in what it would cost to treat the river once.",
    "Best?": (
        "Proven, if no other plan within the budget and limits does better at the best guess of "
        "each rate. Otherwise, about how much more the best may gain."
    ),
    "Chance chosen": (
        "The share of the draws in whose own best plan the site is, at the largest budget that "
        "chooses it. If it is low, other sites do about as well."
    ),
    "Band": "Nine of ten draws fall inside it. Each change is taken draw by draw.",
}


def site_labels(sites: pd.DataFrame, has_streams: bool) -> list[str]:
    """Return what to call each site: its name and place, with its id and any stream in brackets."""
    labels = []
    for site in sites.to_dict("records"):
        of_stream = f" of {site['stream']}" if has_streams else ""
        labels.append(f"{_place(site)} (segment {site['segment']}{of_stream})")
    return labels


def _place(site: Row) -> str:
    """Return where a site is in words, such as `Old Mill, 2.4 km from the mouth`."""
    stream = river_name(site["stream"])
    name = site["name"] or stream
    km = site["from_mouth_km"]
    if name == stream:
        return f"{stream}, {km:,.1f} km from its mouth" if km else f"the mouth of {stream}"
    return f"{name}, {km:,.1f} km from the mouth of {stream}"


def short_label(site: Row) -> str:
    """Return what a map calls a site."""
    return (
        site["name"]
        if site["name"] not in ("", site["stream"])
        else f"km {site['from_mouth_km']:.1f}"
    )


def answer(found: BarrierTables, today: Row, request: BarrierRequest) -> str:
    """Return the largest budget's plan, and what it does."""
    plan = found.plans.iloc[-1].to_dict()
    chosen = found.choices[found.choices["budget"] == plan["budget"]]
    lead = f"With a budget of {rounded(plan['budget'])}"
    if request.sites is None:
        lead += " barrier" if plan["budget"] == 1 else " barriers"
    if not len(chosen):
        return f"{lead}, leave the river as it is: {plan['why_nothing']}."
    steps = []
    for action, (one, several) in _VERBS.items():
        sites = chosen[chosen["action"] == action]
        labels = [_place(site) for site in sites.to_dict("records")]
        if len(set(labels)) < len(labels):  # as at the foot of two branches with no names
            labels = site_labels(sites, has_streams=False)
        if len(labels) > _MOST_NAMED:
            steps.append(f"{several} {len(labels):,} sites")
        elif labels:
            steps.append(f"{several if labels[1:] else one} {', and at '.join(labels)}")
    effects = [_of_lampreys(plan, request), _of_river(plan, today)]
    if request.goal == "most-river":
        effects.reverse()
    cost = f" costs {rounded(plan['spent'])}. It" if (chosen["cost"] != 1).any() else ""
    text = f"{lead}, {', and '.join(steps)}. That{cost} {', and '.join(effects)}."
    if request.goal == "fewest-transformers" and not plan["share_prevented"] >= _LEAST_SHARE:
        return f"{text} In most draws it does next to nothing, so it may not be worth making."
    if request.sites is None and plan["spent"] <= plan["budget"] - 1:
        return f"{text} Another barrier would do no better{' within your limit' if request.limits else ''}."
    return text


def _of_lampreys(plan: Row, request: BarrierRequest) -> str:
    """Return what a plan does to the lampreys, starting with a verb."""
    if request.goal == "most-larvae":
        return f"adds about {with_band(plan, 'abundance_added')} larvae"
    if request.goal == "most-river" and plan["transformers_prevented"] <= 0:
        added = negated(plan, "transformers_prevented")
        return f"adds about {with_band(added, 'transformers_prevented')} transformers a year"
    number = f"about {with_band(plan, 'transformers_prevented')} a year"
    if math.isnan(plan["share_prevented"]):
        return f"prevents {number} of the transformers"
    return f"prevents {share_with_band(plan, 'share_prevented')} of the transformers, {number}"


def _of_river(plan: Row, today: Row) -> str:
    """Return what a plan does to the open river, starting with a verb."""
    added_km = plan["open_km_added"]
    now = f"the {rounded(today['open_km'])} km that are open now"
    if added_km < 0:
        return f"cuts off {rounded(-added_km)} km of {now}"
    return f"opens {rounded(added_km)} km of river, besides {now}"


def sureness(found: BarrierTables, request: BarrierRequest) -> str:
    """Return how sure the largest budget's plan is, and its numbers."""
    plan = found.plans.iloc[-1]
    chosen = found.choices[found.choices["budget"] == plan["budget"]]
    sentences = ["Each number is a median, with its 90% prediction interval (band) in brackets."]
    chances = chosen["chance_chosen"].dropna()
    if len(chances) and chances.min() < 1:
        shares = " to ".join(dict.fromkeys(map(percent, (chances.min(), chances.max()))))
        subject = "each site is" if len(chosen) > 1 else "the site is"
        sentences.append(
            f"When the uncertain rates are drawn anew, {subject} in the best plan {shares} of the time."
        )
        if chances.min() < _SURE_CHOICE:
            sentences.append(
                "So other sites would do about as well: choose among them by land, roads and cost."
            )
    change = "abundance_added" if request.goal == "most-larvae" else "transformers_prevented"
    if plan[f"{change}_lower"] < 0 < plan[f"{change}_upper"]:
        sentences.append(
            "The band runs from a loss to a gain: the plan moves spawners, and in some draws "
            "their larvae do worse in the new place."
        )
    sentences.append("The model's effect of a barrier has not been tested against a real one.")
    for site in chosen[chosen["caution"] != ""].head(_MOST_CAUTIONS).to_dict("records"):
        cautions = re.sub(r" at segment [^;]+", "", site["caution"]).split("; ")
        sentences.append(f"The site at {short_label(site)} is {in_a_sentence(cautions)}.")
    return " ".join(sentences)


def _other_sites(found: BarrierTables) -> list[str]:
    """Return a sentence on the sites that some draws choose more often than one of the last plan's."""
    budget = found.plans["budget"].iloc[-1]
    chosen = found.choices[found.choices["budget"] == budget]
    own = found.chances[found.chances["budget"] == budget]
    is_chosen = pd.MultiIndex.from_frame(own[["stream", "segment"]]).isin(
        list(zip(chosen["stream"], chosen["segment"], strict=True))
    )
    others = own[~is_chosen & (own["chance_chosen"] > chosen["chance_chosen"].min())]
    named = [
        f"{_place(site)} (segment {site['segment']}), in {percent(site['chance_chosen'])}"
        for site in others.nlargest(3, "chance_chosen").to_dict("records")
    ]
    return (
        [f"These other sites are in the best plan of more draws: {'; '.join(named)}."]
        if named
        else []
    )


def context(found: BarrierTables, today: Row, request: BarrierRequest) -> list[str]:
    """Return the paragraphs that follow the answer: any advice, and the baseline."""
    paragraphs = _other_sites(found)
    if request.sites is None and request.goal == "fewest-transformers" and not request.limits:
        paragraphs.append(
            "With no limit, a barrier at the mouth always wins, since it cuts off the whole river. "
            "To keep river open for other fish, add --max-cut-off KM. To choose only among places "
            "where you can build, add --sites FILE."
        )
    elif request.limits:
        paragraphs.append(f"Each plan keeps to {' and '.join(request.limits)}.")
    paragraphs.append(
        f"Left as it is, the river has about {with_band(today, 'abundance')} larvae, and sends out "
        f"{with_band(today, 'transformers')} transformers a year. All numbers are for "
        f"{SETTLING_YEARS} years on, with no lampricide. Changes are taken draw by draw, so "
        "they are not the differences of the medians."
    )
    return paragraphs


def plans_as_text(plans: pd.DataFrame, request: BarrierRequest) -> pd.DataFrame:
    """Return a row for each budget, with its numbers rounded."""
    rows = []
    for plan in plans.to_dict("records"):
        row = {"Budget": rounded(plan["budget"]), "Spent": rounded(plan["spent"])}
        if request.goal == "fewest-transformers":
            row["Transformers"] = with_band(plan, "transformers")
            row["Prevented"] = share_with_band(plan, "share_prevented")
        else:
            name, heading = "abundance_added", "Larvae added"
            added = plan
            if request.goal == "most-river":
                name, heading = "transformers_prevented", "Transformers added"
                added = negated(plan, name)
            row[heading] = with_band(added, name)
        row["Open river (km)"] = rounded(plan["open_km"])
        if request.goal == "fewest-transformers":
            row["Lampricide saved ($)"] = roughly(plan["treatment_cost_saved"])
        elif request.goal == "most-river":
            row["Lampricide added ($)"] = roughly(-plan["treatment_cost_saved"])
        rows.append(row | {"Best?": _proof(plan)})
    return pd.DataFrame(rows)


def _proof(plan: Row) -> str:
    if plan["proven_best"]:
        return "proven"
    if not plan["gap"] < 1:
        return "not known"
    return f"within {max(math.ceil(100 * plan['gap']), 1)}%"


def sites_as_text(
    choices: pd.DataFrame, request: BarrierRequest, has_streams: bool
) -> pd.DataFrame:
    """Return a row for each site that any plan chooses, with the budgets that do."""
    same_site = ["stream", "segment", "name", "cost", "passability_before", "passability_after"]
    budgets: dict[tuple[Any, ...], list[str]] = {}
    latest = {}
    for site, label in zip(
        choices.to_dict("records"), site_labels(choices, has_streams), strict=True
    ):
        key = tuple(site[name] for name in same_site)
        budgets.setdefault(key, []).append(rounded(site["budget"]))
        latest[key] = site | {"label": label}
    rows = []
    for key, site in latest.items():
        chance = site["chance_chosen"]
        rows.append(
            {
                "Site": site["label"],
                "Do": site["action"],
                "Cost": rounded(site["cost"]),
                "Budgets": listing(budgets[key], 4).replace(", ", "; "),
                "Chance chosen": "" if math.isnan(chance) else f"{chance:.0%}",
                "Caution": site["caution"],
            }
        )
    table = pd.DataFrame(rows)
    is_idle = {
        "Cost": request.sites is None,
        "Budgets": len(request.budgets) == 1,
        "Chance chosen": not request.weighs_lampreys,
        "Caution": not table["Caution"].any(),
    }
    return table.drop(columns=[heading for heading, idle in is_idle.items() if idle])
