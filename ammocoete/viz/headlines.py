"""A comparison's main results as tables of text, for the screen and the report."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ammocoete.display import HEADLINES, rounded
from ammocoete.scenarios.studies.comparison import PREVENTED, Comparison

_TOTALS = {
    "transformers_total": "Transformers",
    PREVENTED: "Prevented",
    "treatments": "Treatments",
    "cost": "Cost ($)",
}


def as_text(summary: pd.DataFrame, swept: list[str], measures: Mapping[str, str]) -> pd.DataFrame:
    """A row for each case and stream, with each of `measures` as `mean ± margin`."""
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    for cells in summary[summary["measure"].isin(measures)].to_dict("records"):
        point = {name: cells[name] for name in swept}
        lead = {"Variant": cells["variant"], **point, "Stream": cells["stream"]}
        margin, text = cells["upper"] - cells["mean"], rounded(cells["mean"])
        if margin > 0:
            text += f" ± {rounded(float(f'{margin:.2g}'))}"
        row = rows.setdefault(tuple(lead.values()), lead | dict.fromkeys(measures.values(), ""))
        row[measures[cells["measure"]]] = text
    return pd.DataFrame(rows.values())


def headlines(comparison: Comparison) -> dict[str, pd.DataFrame]:
    """By title: totals over the run, which are what control is judged by, and then the last year."""
    summary, swept = next(iter(comparison.parts["summary"])), list(comparison.scenario.sweep)
    blocked = summary.loc[summary["measure"] == "cut_off_km", "mean"].any()
    totals = _TOTALS | ({"cut_off_km": "Cut off (km)"} if blocked else {})
    return {
        "Totals over the whole run": as_text(summary, swept, totals),
        "In the last year alone, which may fall just after a treatment": as_text(
            summary, swept, HEADLINES
        ),
    }


def key_to_headlines(comparison: Comparison) -> str:
    scenario = comparison.scenario
    first = next(scenario.cases()).variant
    against = f"Prevented is how many fewer transformers there are than under {first}"
    if scenario.sweep and len(scenario.variants) > 1:
        against += f" at the same swept values; and for {first} itself, than at the first values"
    elif scenario.sweep:
        against = (
            "Prevented is how many fewer transformers there are than at the first swept values"
        )
    margins = "Means are ± half their 95% interval. " if scenario.replicates > 1 else ""
    return f"{margins}{against}."
