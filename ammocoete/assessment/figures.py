"""The chart that larval and adult estimates share: a dot and an interval for each row."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from ammocoete.report import style
from ammocoete.report.panels import MOST_ROWS

INTERVALS_CAPTION = "Lines are 95% intervals. Any that ends in an arrow has no upper limit."


def top_rows(table: pd.DataFrame, by: str, what: str, caption: str) -> tuple[pd.DataFrame, str]:
    """Return the rows that fit on a page, and a caption that says if any were cut.

    The rows keep their given order.
    """
    if len(table) <= MOST_ROWS:
        return table, caption
    kept = table.sort_values(by, ascending=False, kind="stable").head(MOST_ROWS).sort_index()
    return kept, f"The {MOST_ROWS} highest of {len(table):,} {what}. {caption}"


def draw_intervals(
    ax: Axes, values: pd.DataFrame, label: str, colour: str = style.BLUE, least_reach: float = 0
) -> None:
    """Draw a dot and a line for each row of (value, lower, upper), on a log scale if they span far."""
    value, lower, upper = values.to_numpy(dtype=float).T
    rows = np.arange(len(value))
    ends = np.r_[value, upper, least_reach]
    most = ends[np.isfinite(ends)].max(initial=0) or 1.0
    positive = value[value > 0]
    if len(positive) and most > 50 * np.quantile(positive, 0.25):
        # Linear near the origin, so that a zero can be drawn.
        floor = 10 ** np.floor(np.log10(max(positive.min(), most / 1e4)))
        ax.set_xscale("symlog", linthresh=floor, linscale=0.7)
        decades = np.asarray(LogLocator().tick_values(floor, most * 2))
        decades = decades[(decades >= floor) & (decades <= most * 2)]
        ax.set_xticks([0, *decades[::-1][:: 1 + len(decades) // 4]])
        edge = most * 3
        label = f"{label}\n(log scale)"
    else:
        ax.xaxis.set_major_locator(MaxNLocator(3))
        edge = most * 1.1
    ax.hlines(rows, lower, np.minimum(upper, edge), color=colour, linewidth=1.2)
    ax.plot(value, rows, "o", color=colour, markersize=4, clip_on=False, in_layout=False)
    for row in rows[np.isinf(upper)]:
        ax.plot(edge, row, ">", color=colour, markersize=4, clip_on=False)
    for row in rows[np.isnan(value)]:
        place = ax.get_yaxis_transform()
        ax.text(0.02, row, "no estimate", transform=place, va="center", size=7, color=style.GREY)
    ax.set(xlim=(0, edge), xlabel=label)
    style.plain_numbers(ax.xaxis)
