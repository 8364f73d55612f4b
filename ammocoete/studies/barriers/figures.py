"""A map of each plan, and the curve of what each budget buys."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ammocoete.report import style
from ammocoete.report.maps import Drawing, draw_lines, draw_marks
from ammocoete.report.shading import Shading

_MOST_NAMED = 15
_NEAR = 0.04  # labels closer than this share of the map would overlap
_SITE_MARKERS = {"build": "o", "repair": "D", "remove": "*", "ease": "P"}


@style.styled
def plan_map(
    drawing: Drawing, shading: Shading, chosen: pd.DataFrame, title: str, caption: str
) -> Figure:
    """Draw the river under one plan. Its `chosen` sites have an `action`, a `label` and their segment's `row`."""
    east, north = np.vstack(drawing.paths).max(axis=0) + 1e-3
    figure = style.new_figure(float(np.clip(5 * north / east, 2, 6)) + 1.3, caption=caption)
    ax = figure.subplots()
    every = np.ones(len(drawing.widths), dtype=bool)
    draw_lines(ax, drawing, every, drawing.widths, colors=shading.colours)
    keys = [Line2D([], [], color=colour, lw=3, label=words) for words, colour in shading.legend]
    keys += draw_marks(ax, drawing)

    is_few = len(chosen) <= _MOST_NAMED
    for action, own in chosen.groupby("action"):
        size = (12 if action == "remove" else 8) * (1 if is_few else 0.6)
        keys += ax.plot(
            *drawing.lower_ends[own["row"]].T, _SITE_MARKERS[str(action)], c="#F0E442",
            mec=style.INK, mew=0.8, ms=size, label=action, clip_on=False, zorder=6,
        )  # fmt: skip
    names = list(zip(chosen["row"], chosen["label"], strict=True)) if is_few else []
    for row, name in _merged([*names, *drawing.labels], drawing, _NEAR * max(east, north)).items():
        ax.annotate(
            name, drawing.lower_ends[row], (6, 6), textcoords="offset points",
            size=8, zorder=7, bbox={"fc": "w", "ec": "none", "alpha": 0.8, "pad": 1},
        )  # fmt: skip

    ax.set_title(title)
    ax.margins(0.05, 0.25 if drawing.is_diagram else 0.05)
    if drawing.is_diagram:
        ax.set(xlabel="From the mouth (km)", yticks=[])
        ax.spines["left"].set_visible(False)
    else:
        ax.set(xlabel="East (km)", ylabel="North (km)", aspect="equal", adjustable="datalim")
    ax.autoscale_view()
    figure.legend(handles=keys, loc="outside right center")
    return figure


def _merged(labels: list[tuple[int, str]], drawing: Drawing, near_km: float) -> dict[int, str]:
    """Return labels by their segment's row. Those that are close together become the lines of one."""
    lines: dict[int, list[str]] = {}
    for row, name in labels:
        apart_km = np.hypot(*(drawing.lower_ends[list(lines)] - drawing.lower_ends[row]).T)
        near = [other for other, km in zip(lines, apart_km, strict=True) if km < near_km]
        lines.setdefault(near[0] if near else row, []).append(style.short(name, 22))
    return {row: "\n".join(names) for row, names in lines.items()}


@style.styled
def trade_offs(plans: pd.DataFrame, name: str, label: str, caption: str) -> Figure:
    """Draw one of the lampreys' columns with its band, and the open river, against the budget."""
    figure = style.new_figure(3.4, caption=caption)
    figure.suptitle("What each budget buys")
    lampreys, river = figure.subplots(1, 2)
    budget = plans["budget"]
    lampreys.fill_between(
        budget, plans[f"{name}_lower"], plans[f"{name}_upper"], color=style.BLUE, alpha=0.2, lw=0
    )
    lampreys.plot(budget, plans[name], "o-", color=style.BLUE, ms=4, clip_on=False)
    river.plot(budget, plans["open_km"], "o-", color=style.GREEN, ms=4, clip_on=False)
    river.set_ylim(0, 1.05 * plans["open_km"].max() or 1)
    for ax, title in ((lampreys, label), (river, "Open river (km)")):
        ax.set(title=title, xlabel="Budget")
        ax.grid()
        ax.locator_params(axis="x", nbins=5, integer=bool((budget % 1 == 0).all()))
        style.plain_numbers(ax.xaxis)
        style.plain_numbers(ax.yaxis)
    return figure
