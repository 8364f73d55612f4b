"""A forecast's figures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ammocoete.report import style
from ammocoete.report.panels import rows_figure
from ammocoete.scenarios.runs import YEARLY
from ammocoete.sim.views import HEADLINES
from ammocoete.studies.forecast.tables import SUGGESTED_FIELDWORK, ForecastTables


@style.styled
def bands(forecast: ForecastTables, streams: list[str], caption: str) -> Figure:
    """Draw each stream's larvae and transformers by year, with their 90% prediction intervals."""
    key = "The line is the median, and the shading its 90% band. A dotted line is the year when a treatment is due."
    figure = style.new_figure(1 + 2 * len(streams), caption=f"{key} {caption}")
    due = forecast.summary.set_index("stream")["due_year"]
    for stream, axes in zip(streams, figure.subplots(len(streams), 2, squeeze=False), strict=True):
        own = forecast.years[forecast.years["stream"] == stream]
        for name, colour, ax in zip(YEARLY, (style.BLUE, style.GREEN), axes, strict=True):
            lower = own[f"{name}_lower"]
            upper = own[f"{name}_upper"]
            ax.fill_between(own["year"], lower, upper, color=colour, alpha=0.2, linewidth=0)
            ax.plot(own["year"], own[name], color=colour, marker=".")
            if due[stream] <= own["year"].max():
                ax.axvline(due[stream], color=style.INK, linestyle=":", linewidth=1)
            ax.set_yscale("symlog", linthresh=1, linscale=0.3)
            ax.set_ylim(lower.min() / 2 if lower.min() > 2 else 0, 2 * upper.max() + 1)
            ax.set(
                title=f"{style.short(stream)}: {HEADLINES[name].lower()}",
                ylabel="Number (log scale)",
            )
            ax.set_xlabel("Years since treatment")
            ax.xaxis.set_major_locator(MaxNLocator(9, integer=True))
            ax.grid(axis="y")
            style.plain_numbers(ax.yaxis)
    return figure


@style.styled
def doubts(table: pd.DataFrame, caption: str) -> Figure:
    """Draw the share of the variance that each source of uncertainty accounts for."""
    order = table.groupby("doubt")["transformers"].mean().sort_values(ascending=False).index
    streams = table["stream"].unique()
    key = "The share of the variance, in the last year, that knowing each would remove."
    names = [SUGGESTED_FIELDWORK[kind][0] for kind in order]
    title = "Where the uncertainty comes from"
    figure, axes = rows_figure(names, 2, title, f"{key} {caption}", 0.15 + 0.06 * len(streams))
    for name, ax in zip(YEARLY, axes, strict=True):
        for i, stream in enumerate(streams):
            shares = table[table["stream"] == stream].set_index("doubt")[name].reindex(order)
            rows = np.arange(len(order)) + 0.8 * ((i + 0.5) / len(streams) - 0.5)
            ax.barh(rows, 100 * shares, 0.8 / len(streams), label=style.short(stream, 22))
        ax.set(title=HEADLINES[name], xlabel="Share of the variance (%)", xlim=(0, 100))
    if len(streams) > 1:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure
