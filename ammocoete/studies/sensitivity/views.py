"""The table and the figure of a sensitivity analysis."""

import pandas as pd
from matplotlib.figure import Figure

from ammocoete.report import style
from ammocoete.report.output import Output
from ammocoete.report.panels import MOST_ROWS, row_offsets, rows_figure, series_style, side_legend
from ammocoete.sim.views import run_caption


def present(output: Output, table: pd.DataFrame) -> None:
    """Add what `ammocoete sensitivity` writes and prints."""
    output.add_table("sensitivity", table)
    output.add_figure("sensitivity", sensitivity_indices, table, caption=run_caption(table))
    index = "total" if "total" in table else "mu_star"
    if "total" in table:
        title = "Sobol's total index"
    else:
        title = "Morris's mean absolute effect"
    measure = table["measure"].iloc[0]
    by_parameter = table[table["measure"] == measure].groupby("parameter")[index].mean()
    output.conclude(
        f"Of the parameters tried, {measure} turns most on {by_parameter.fillna(0).idxmax()}.",
        "That holds only for the ranges that were tried.",
    )
    wide = table.pivot_table(index, ["stream", "parameter"], "measure", sort=False).reset_index()
    output.show(wide, None, title)


@style.styled
def sensitivity_indices(table: pd.DataFrame, caption: str) -> Figure:
    """Draw each parameter's importance for each measure, with a mark for each stream."""
    sobol = table["method"].iloc[0] == "sobol"
    index = "total" if sobol else "mu_star"
    streams = list(table["stream"].unique())
    measures = list(table["measure"].unique()[:4])
    top = table.groupby(["stream", "measure"])[index].transform("max").replace(0, 1)
    scale = 1 if sobol else top
    table = table.assign(value=table[index] / scale, margin=table[f"{index}_margin"] / scale)
    order = (
        table.groupby("parameter")["value"].mean().sort_values(ascending=False).index[:MOST_ROWS]
    )
    few = len(streams) <= len(style.PALETTE)
    morris = "Morris's mean absolute effects, over each stream's largest"
    if sobol:
        title = "Sobol's total indices"
        unit = "Share of variance"
    else:
        title = morris
        unit = "Relative μ*"
    if few:
        marks = "Lines are 95% intervals."
    else:
        marks = "Each dot is a stream."
    figure, axes = rows_figure(
        order, len(measures), title, f"{marks} {caption}", 0.2 + 0.04 * min(len(streams), 8)
    )
    cells = table.set_index(["stream", "measure", "parameter"]).sort_index()
    for measure, ax in zip(measures, axes, strict=True):
        for i, stream in enumerate(streams):
            own = cells.loc[stream, measure].loc[order]
            if few:
                look = {"xerr": own["margin"], **series_style(i)}
            else:
                look = {**series_style(0), "alpha": 0.4}
            ax.errorbar(
                own["value"], row_offsets(len(order), i, len(streams)), ls="", ms=3, lw=0.8, **look
            )
        ax.set(title=measure, xlabel=unit, xlim=(-0.05, 1.3), xticks=(0, 0.5, 1))
    if few:
        return side_legend(figure, axes[0].containers, streams)
    return figure
