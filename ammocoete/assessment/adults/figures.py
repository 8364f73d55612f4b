"""The figures of adult estimates: runs, lake totals, and a lake's status against its target."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ammocoete.assessment.adults.lakes import lake_name
from ammocoete.assessment.figures import INTERVALS_CAPTION, draw_intervals, top_rows
from ammocoete.assessment.views import row_names
from ammocoete.report import style
from ammocoete.report.panels import rows_figure

_HEADROOM = 1.6  # times the largest index: one wide interval must not flatten the series


@style.styled
def status_chart(status: pd.DataFrame, caveat: str = "") -> Figure:
    """Draw one lake's Adult Index against its target, from its rows of `adult_status`."""
    status = status[status["year"] >= status.dropna(subset="index")["year"].min()]
    years = status["year"]
    latest = status.iloc[-1]
    own = "lower" in status and status["lower"].notna().any()
    limits = status.reindex(columns=["lower", "upper"] if own else ["ilo", "ihi"]).dropna()
    peak = status[["index", "target"]].max(axis=None)
    top = 1.05 * min(max([peak, *limits.iloc[:, 1]]), _HEADROOM * peak)
    cut = limits.index[limits.iloc[:, 1] > top]
    gaps = years[status["index"].isna()]

    caption = [caveat]
    if len(cut):
        caption.append("An arrowhead marks an interval that runs off the chart.")
    if len(limits) and not own:
        caption.append("The program's interval understates the error of filled streams.")
    figure = style.new_figure(3.8, caption=" ".join(filter(None, caption)))
    ax = figure.subplots()
    if len(limits):
        label = "95% interval" if own else "Program's interval"
        ax.vlines(years[limits.index], *limits.to_numpy().T, color=style.GREY, lw=1, label=label)
        ax.plot(years[cut], [top] * len(cut), "^", color=style.GREY, ms=4, clip_on=False)
    ax.plot(years, status["index"], "o", color=style.INK, ms=4, label="Adult Index", zorder=3)
    ax.plot(years, status["mean3"], color=style.BLUE, lw=2, label="Three-year mean")
    if pd.notna(latest["target"]):
        label = f"Target, {latest['target']:,.0f}"
        ax.axhline(latest["target"], color=style.VERMILION, ls="--", lw=1.3, label=label)
    if len(gaps):
        ax.plot(gaps, [0] * len(gaps), "x", color=style.INK, ms=5, clip_on=False, label="No index")
    ax.set(ylim=(0, top), xlim=(years.min() - 1, years.max() + 1), title=_verdict(latest))
    _label_axes(ax)
    figure.legend(loc="outside upper right", ncols=5)
    return figure


def _label_axes(ax: Axes, adults: str = "Adults in the index streams") -> None:
    ax.set(xlabel="Spawning year", ylabel=adults)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    style.plain_numbers(ax.yaxis)
    ax.grid(axis="y")


def _verdict(latest: pd.Series) -> str:
    """Return a chart's title: the lake's latest status and trend."""
    status = {"Met": "target met", "Above": "above target", "": "no status"}[latest["status"]]
    if latest["trend"]:
        trend = f"{latest['trend'].lower()} over five years"
    else:
        trend = "no trend known"
    return f"{lake_name(latest['lake'])}, {latest['year']}: {status}, {trend}"


@style.styled
def by_lake(lakes: pd.DataFrame, column: str, title: str, caption: str) -> Figure:
    """Draw a panel for each lake, with `column` by year and its interval if it has one."""
    groups = lakes.dropna(subset=column).groupby("lake", sort=False)
    if "lower" in lakes:
        caption = f"Bars are 95% intervals, cut off if they are very wide. {caption}"
    figure = style.new_figure(1.2 + 1.6 * groups.ngroups, caption=caption)
    figure.suptitle(title)
    for (lake, rows), ax in zip(
        groups, figure.subplots(groups.ngroups, squeeze=False).flat, strict=True
    ):
        if "lower" in rows:
            ax.vlines(rows["year"], rows["lower"], rows["upper"], color=style.GREY, lw=1)
        ax.plot(rows["year"], rows[column], "o", color=style.INK, ms=4)
        top = min(ax.get_ylim()[1], _HEADROOM * rows[column].max()) or 1
        ax.set(title=style.short(lake), ylim=(0, top))
        ax.set_xlim(lakes["year"].min() - 1, lakes["year"].max() + 1)
        _label_axes(ax, "Adults")
    return figure


@style.styled
def runs_figure(runs: pd.DataFrame, caption: str) -> Figure:
    """Draw each spawning run with its interval."""
    shown, caption = top_rows(runs, "PEmr", "runs", f"{INTERVALS_CAPTION} {caption}")
    names = row_names(shown, "stream")
    figure, (ax,) = rows_figure(names, 1, "Spawning runs", caption)
    draw_intervals(ax, shown.reindex(columns=["PEmr", "lower", "upper"]), "Adults")
    return figure
