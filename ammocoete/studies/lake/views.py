"""The tables, figures and report of a lake study."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ammocoete.report.contents import Report
from ammocoete.report.output import Output
from ammocoete.report.rounding import change_in_percent, roughly, share_with_band, with_band
from ammocoete.sim.cost import dollars_caption
from ammocoete.studies.lake.figures import (
    baseline_of,
    counted_part,
    figures,
    target_in_words,
    years_in_words,
)
from ammocoete.studies.lake.tables import LakeTables

_FILES = {"summary": "lake"} | {
    name: name
    for name in (
        "years",
        "streams",
        "differences",
        "targets",
        "observed",
        "hindcast",
        "fit",
        "draws",
    )
}
_HOW_SPENT = {
    "cycle": "on each stream in turn",
    "ranking": "on the streams that surveys rank first",
    "perfect": "on the streams that perfect surveys rank first",
}
_POLICIES = {
    "cycle": "cycle treats each stream in turn",
    "ranking": "ranking treats by surveyed transformers per dollar, while that is worth its cost",
    "perfect": "perfect is ranking from surveys with no error",
}


def present(
    output: Output, lake: LakeTables, name: str, target: float | str | None, confidence: float
) -> None:
    """Add what `ammocoete lake` writes and prints, for a lake of this `name`."""
    method = (
        "Each stream's larvae follow the field biology. Transformers feed in the lake, and the "
        "survivors return as adults, choose streams by their larvae and their size, and spawn. Each "
        "year a policy spends up to its budget on lampricide, which misses some larvae, and sometimes "
        "fails. Nothing limits the lampreys in the lake, and none come from elsewhere."
    )
    caveats = lake.summary["caveat"].unique().tolist()
    heading = f"{name}: adults under a budget for control"
    output.report = lambda: Report(heading, method, caveats=caveats)
    output.main_figure = (
        "hindcast" if len(lake.hindcast) and lake.summary["budget"].nunique() == 1 else "budget"
    )
    output.conclude(_answer(lake, target, confidence), _sureness(lake))
    dollars = dollars_caption(output.notes)
    for table, file in _FILES.items():
        if len(getattr(lake, table)):
            output.add_table(file, getattr(lake, table))
    output.drawings.append(lambda: figures(lake, target, confidence, dollars))

    if len(lake.hindcast):
        output.say(_past_in_words(lake))
    meanings = [text for name, text in _POLICIES.items() if name in set(lake.summary["policy"])]
    key = f"Adults are a yearly mean over {years_in_words(lake)}."
    if meanings:
        key += f" Of the policies, {'; '.join(meanings)}."
    output.say(f"{key} {dollars}".strip())
    several = lake.summary["variant"].nunique() > 1

    def show(table: pd.DataFrame, title: str, cells: Any) -> None:
        """Show a table whose rows are `cells(row)`, led by the variant if there are several."""
        rows = [
            ({"Variant": r["variant"]} if several else {}) | cells(r)
            for r in table.to_dict("records")
        ]
        if rows:
            output.show(pd.DataFrame(rows), None, title)

    show(_without_repeated_no_control(lake.summary), "Adults by policy and budget", _plan)
    if target is not None:
        sure = f"in {confidence:.0%} of the draws"
        title = f"The least budget that gives {target_in_words(target)}, {sure}"
        show(lake.targets[lake.targets["policy"] != "none"], title, _least)
    if len(changes := lake.differences):
        of_variants = changes["variant"] != changes["against_variant"]
        title = "One variant against another, at the same budget"
        show(
            _without_repeated_no_control(changes[of_variants]),
            title,
            lambda row: _change(row, "against_variant"),
        )
        title = "One policy against another"
        show(changes[~of_variants], title, lambda row: _change(row, "against_policy"))
    if len(seen := lake.observed) and lake.hindcast.empty:
        means = seen.groupby(["policy", "budget"], as_index=False, sort=False).mean(
            numeric_only=True
        )
        title = f"Beside the adults observed from {seen['year'].min()} to {seen['year'].max()}"
        if (share := seen["share_counted"].mean()) < 0.999:
            title += (
                f", in the streams that were counted, which get {share:.0%} of the model's adults"
            )
        show(
            _without_repeated_no_control(means.assign(variant=lake.summary["variant"][0])),
            title,
            _observed,
        )


def _answer(lake: LakeTables, target: float | str | None, confidence: float) -> str:
    """Return the least budget for any target, or else what the largest budget does, and then what none does."""
    summary = _without_repeated_no_control(baseline_of(lake.summary))
    idle = summary[summary["policy"] == "none"]
    plans = _practicable(summary.drop(idle.index))
    sentences = []
    if target is not None and len(plans):
        sentences.append(_for_target(_practicable(baseline_of(lake.targets)), target, confidence))
    elif len(plans):
        best = plans[plans["budget"] == plans["budget"].max()].nsmallest(1, "adults").iloc[0]
        text = f"{_spending(best['budget'], best['policy'])} leaves about {with_band(best, 'adults')} adults a year"
        if pd.notna(best["share_of_no_control"]):
            text += f", which is {share_with_band(best, 'share_of_no_control')} of those with no control"
        sentences.append(f"{text}.")
    if len(idle):
        sentences.append(
            f"With no control there would be about {with_band(idle.iloc[0], 'adults')} adults a year."
        )
    return " ".join(sentences)


def _practicable(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the policies that a program could follow, if there are any."""
    table = table[table["policy"] != "none"]
    real = table[table["policy"] != "perfect"]
    return real if len(real) else table


def _for_target(targets: pd.DataFrame, target: float | str, confidence: float) -> str:
    """Return the least budget with which any policy meets the target."""
    aim = f"{target_in_words(target)}, with a chance of {confidence:.0%}"
    met = targets.dropna(subset="least_budget")
    if met.empty:
        return (
            f"No budget gives {aim}. The best chance of it is {targets['best_chance'].max():.0%}."
        )
    best = met.nsmallest(1, "least_budget").iloc[0]
    return f"{_spending(best['least_budget'], best['policy'])} is the least that gives {aim}."


def _spending(budget: float, policy: str) -> str:
    return f"A budget of ${budget:,.0f} a year, spent {_HOW_SPENT.get(policy, f'by the policy {policy}')},"


def _sureness(lake: LakeTables) -> str:
    key = (
        f"Each number is a median for {years_in_words(lake)}, with its 90% prediction interval (band) in "
        "brackets. A percentage is taken draw by draw, so it is not the ratio of the two counts."
    )
    if len(lake.fit):
        return (
            f"{key} The lake was fitted to its counted adults. Fitted in that way, four of the Great Lakes "
            "were forecast within a factor of 2, and Erie only within 6. No real lake tests the comparison of policies."
        )
    return (
        f"{key} The lake was not fitted to any counts, so its numbers may be out by several times. "
        "Use it to compare budgets and policies."
    )


def _past_in_words(lake: LakeTables) -> str:
    """Return how the replayed years compare with any counts, and when the policies start."""
    hindcast = lake.hindcast
    start = f"The policies start in {lake.years['year'].min() + 1}."
    counted = hindcast[hindcast["observed"].notna()]
    if counted.empty:
        return f"The lake's treatments were replayed from {hindcast['year'].min()}. {start}"
    years = f"{counted['year'].min()} to {counted['year'].max()}"
    model = roughly(counted[counted_part(hindcast)].mean())
    observed = roughly(counted["observed"].mean())
    if len(lake.fit):
        lead = f"The lake was fitted to the adults counted from {years}, and later years are a forecast."
    else:
        lead = (
            f"The lake's treatments were replayed, with no fit to the adults counted from {years}."
        )
    where = "" if counted_part(hindcast) == "adults" else " in the same streams"
    return f"{lead} Those counts average {observed} a year, and the model gives {model}{where}. {start}"


def _without_repeated_no_control(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with one row for no control, which is what no policy and no money both mean."""
    idle = (table["policy"] == "none") | (table["budget"] == 0)
    table = table.assign(
        policy=table["policy"].mask(idle, "none"), budget=table["budget"].mask(idle, 0)
    )
    return table.drop_duplicates(["variant", "policy", "budget"])


def _lead(row: Mapping[Any, Any]) -> dict[str, Any]:
    return {"Policy": row["policy"], "Budget ($)": row["budget"]}


def _banded(row: Mapping[Any, Any], name: str, words: Any) -> str:
    """Return a median and its interval as text, with each number written by `words`."""
    median = words(row[name + ""])
    lower = words(row[name + "_lower"])
    upper = words(row[name + "_upper"])
    if lower == upper:
        return median
    return f"{median} ({lower} to {upper})"


def _plan(row: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the cells that show one row of the summary."""
    cells = _lead(row) | {
        "Spent ($)": roughly(row["spent"]),
        "Adults": with_band(row, "adults"),
    }
    if pd.notna(row["share_of_no_control"]):
        cells["Of no control"] = share_with_band(row, "share_of_no_control")
    return cells | (
        {"Chance of the target": f"{row['chance_of_target']:.0%}"}
        if "chance_of_target" in row
        else {}
    )


def _least(row: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the cells that show one policy's least budget."""

    if pd.isna(row["least_budget"]):
        enough = f"none: at best {row['best_chance']:.0%} of the draws"
        too_little = ""
    else:
        enough = f"{row['least_budget']:,.0f}"
        too_little = "" if pd.isna(row["too_little"]) else f"{row['too_little']:,.0f}"
    return {
        "Policy": row["policy"],
        "Enough ($)": enough,
        "Too little ($)": too_little,
        "Spent ($)": roughly(row["spent"]),
        "Adults": with_band(row, "adults"),
    }


def _change(row: Mapping[Any, Any], against: str) -> dict[str, Any]:
    """Return the cells that show one plan's difference from another."""

    def signed(number: float) -> str:
        if abs(number) < 0.5:
            return "0"
        return f"{'+' if number > 0 else '-'}{roughly(abs(number))}"

    return (
        _lead(row)
        | {"Against": row[against]}
        | {"Change in adults": _banded(row, "difference", signed)}
        | {"As a share": _banded(row, "ratio", change_in_percent)}
    )


def _observed(row: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the cells that show one plan beside the counted adults."""
    if row["observed"]:
        ratio = f"{row['adults'] / row['observed']:,.2f}"
    else:
        ratio = ""
    return _lead(row) | {
        "Observed mean": roughly(row["observed"]),
        "Model": with_band(row, "adults"),
        "Model ÷ observed": ratio,
    }
