"""The tables, figure and report of a calibration."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ammocoete.core.errors import in_a_sentence, listing
from ammocoete.report import style
from ammocoete.report.output import Output
from ammocoete.report.rounding import counted, rounded, with_interval
from ammocoete.scenarios.measures import MEASURES
from ammocoete.sim.parameters import Parameters

_MARKS = {
    "start": ("before fitting", style.GREY, "x"),
    "left_out": ("stream left out", style.ORANGE, "^"),
    "individual": ("individual engine", style.VERMILION, "+"),
}


def present(
    output: Output,
    estimates: pd.DataFrame,
    predictions: pd.DataFrame,
    streams: pd.DataFrame,
    caption: str,
) -> None:
    """Add the tables that `ammocoete calibrate` writes and prints, and its figure."""
    output.add_report(
        "The model, fitted to observations",
        "Other values may fit as well and predict otherwise, so use ammocoete forecast "
        "--observations to see what the observations leave in doubt.",
    )
    described = {row["name"]: row for row in Parameters.described()}
    changes = [_change(row, described.get(row.parameter, {})) for row in estimates.itertuples()]
    observations = counted(len(predictions), "observation")
    miss = math.sqrt((predictions["residual"] ** 2).mean())
    holds_start = estimates["start"].between(estimates["lower"], estimates["upper"])
    unproven = ""
    if holds_start.any():
        names = in_a_sentence(list(estimates["parameter"][holds_start]))
        unproven = f"No change in {names} is proven, since the interval holds the old value. "
    output.conclude(
        f"To fit the {observations} of {listing(streams['stream'], 3)} best, {in_a_sentence(changes)}.",
        f"Brackets hold 95% intervals, which take every other setting as right. {unproven}"
        f"The fitted model typically misses an observation by {miss:.1f} times that one's "
        "standard error. About 1, or less, is a good fit.",
    )
    output.add_table("estimates", estimates)
    output.add_table("predictions", predictions)
    output.add_table("streams", streams)
    output.add_figure("calibration", observed_against_predicted, predictions, caption=caption)

    headings = {name: name.title() for name in ("parameter", "estimate", "lower", "upper", "start")}
    meanings = {name: row["meaning"].replace("`", "") for name, row in described.items()}
    output.show(
        estimates.assign(meaning=estimates["parameter"].map(meanings)),
        headings | {"meaning": "What it is"},
        "The fitted values, with 95% intervals",
    )
    headings = {
        name: name.removesuffix("_error").replace("_", " ").capitalize() for name in streams
    }
    title = "Root mean square error, in standard errors"
    output.show(streams, headings, title)


def _change(estimate: Any, described: Mapping[str, str]) -> str:
    """Return how the fit moves one parameter, such as `raise hatch from 100 to 150 (120 to 180)`."""
    start = rounded(estimate.start)
    fitted = with_interval(estimate.estimate, estimate.lower, estimate.upper)
    unit = described.get("unit", "")
    if unit not in ("", "1"):
        fitted += f" {unit}"
    if rounded(estimate.estimate) == start:
        return f"keep {estimate.parameter} at {fitted}"
    verb = "raise" if estimate.estimate > estimate.start else "lower"
    return f"{verb} {estimate.parameter} from {start} to {fitted}"


@style.styled
def observed_against_predicted(predictions: pd.DataFrame, caption: str) -> Figure:
    """Draw predictions against observations, with a panel for each measure."""
    groups = predictions.groupby("measure", sort=False)
    if groups.ngroups != 4:
        columns = min(groups.ngroups, 3)
    else:
        columns = 2
    rows = math.ceil(groups.ngroups / columns)
    caption = f"Bars are ±2 standard errors of the observation. The diagonal is perfect agreement. {caption}"
    figure = style.new_figure(1 + (3.6 if columns == 1 else 7 / columns) * rows, caption=caption)
    for i, (measure, own) in enumerate(groups, 1):
        ax = figure.add_subplot(rows, columns, i)
        error = 2 * own["se"].fillna(own["cv"] * own["value"])
        seen = own["value"]
        label = "fitted"
        ax.errorbar(seen, own["fitted"], xerr=error, fmt="o", ms=4, lw=0.8, label=label)
        for column, (label, colour, marker) in _MARKS.items():
            if column in own:
                ax.plot(seen, own[column], marker, c=colour, mfc="none", label=label, zorder=3)
        top = max(ax.get_xlim()[1], ax.get_ylim()[1])
        ax.axline((0, 0), slope=1, color=style.GREY, linewidth=0.8)
        ax.set(xlim=(0, top), ylim=(0, top), box_aspect=1)
        ax.set(title=MEASURES[measure], xlabel="Observed", ylabel="Predicted")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(3))
            style.plain_numbers(axis)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
