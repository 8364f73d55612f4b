"""Figures of a stream's bed and its weighted usable area."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from ammocoete.habitat.classes import CLASSES, STAGES
from ammocoete.habitat.indices import per
from ammocoete.report import style
from ammocoete.report.panels import MOST_ROWS, finish, largest, panels, rows_figure

_MOST_STEPS = 150


def profile_along(segments: pd.DataFrame, columns: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges of steps in km from the mouth, and each column per m² of bed within each step.

    Branches at one distance are pooled, and a long stream is averaged over equal steps.
    """
    length_m = segments["length_m"].to_numpy()
    bottom = segments["distance_m"].to_numpy() - length_m / 2
    points = np.concatenate([bottom, bottom + length_m])
    edges = np.unique(points.round(3))
    if len(edges) > _MOST_STEPS:
        edges = np.linspace(0, edges[-1], _MOST_STEPS)
    per_m = per(segments[["bed_m2", *columns]].to_numpy(), length_m[:, None])
    order = np.argsort(points, kind="stable")
    rate = np.concatenate([per_m, -per_m])[order].cumsum(axis=0)
    running = np.vstack(
        [np.zeros(per_m.shape[1]), (rate[:-1] * np.diff(points[order])[:, None]).cumsum(axis=0)]
    )
    bed, *amounts = np.diff([np.interp(edges, points[order], column) for column in running.T])
    return edges / 1000, np.maximum(amounts, 0) / np.where(bed > 1e-6 * bed.sum(), bed, np.inf)


def stack_layers(ax: Axes, edges: np.ndarray, layers: np.ndarray, colours: Sequence[str]) -> None:
    """Draw layers stacked on one another, as steps between `edges`."""
    if len(edges) > 1:
        stepped = np.column_stack([layers, layers[:, -1]])
        ax.stackplot(edges, stepped, colors=colours, step="post", linewidth=0)
        ax.set_xlim(0, edges[-1])
    ax.set_ylim(bottom=0)


@style.styled
def substrate_profile(summary: pd.DataFrame, segments: pd.DataFrame, caption: str) -> Figure:
    """Draw each stream's shares of substrate against the distance from its mouth."""
    figure, each = panels(summary, "Substrate along the stream", caption)
    colours = dict(reversed(style.SUBSTRATE_COLOURS.items()))
    for name, ax in each:
        edges, shares = profile_along(
            segments[segments["stream"] == name], [f"{c}_m2" for c in CLASSES[::-1]]
        )
        stack_layers(ax, edges, 100 * shares, list(colours.values()))
        ax.set(ylim=(0, 100), facecolor=style.NO_HABITAT)
    colours["unusable bed,\nor lake"] = style.NO_HABITAT
    return finish(figure, "Distance from the mouth (km)", "Share of the bed (%)", colours)


@style.styled
def wua_by_stage(summary: pd.DataFrame, caption: str) -> Figure:
    """Draw each stream's weighted usable area, with a panel for each life stage."""
    shown, caption = largest(summary, MOST_ROWS, caption)
    shown = shown.sort_values("wua_small_m2", ascending=False, kind="stable")
    if shown["wua_spawner_cut_off_m2"].any() or shown["wua_small_cut_off_m2"].any():
        caption = f"The hatched part is cut off by barriers. {caption}"
    figure, axes = rows_figure(
        shown["stream"], len(STAGES), "Weighted usable area by stage", caption
    )
    widest = shown[[f"wua_{stage}_m2" for stage in STAGES]].max(axis=None) / 1e4
    middling = shown["wua_small_m2"].median() / 1e4
    for stage, ax in zip(STAGES, axes, strict=True):
        reachable, cut_off = (
            shown[f"wua_{stage}_{part}_m2"] / 1e4 for part in ("reachable", "cut_off")
        )
        colour = style.STAGE_COLOURS[stage]
        rows = range(len(shown))
        ax.barh(rows, reachable, color=colour, height=0.7)
        ax.barh(rows, cut_off, 0.7, reachable, fill=False, hatch="////", edgecolor=colour, lw=0)
        ax.set(title=stage, xlabel="WUA (ha)", xlim=(0, 1.05 * widest or 1))
        ax.xaxis.set_major_locator(MaxNLocator(3))
        if widest > 100 * middling > 0:  # most bars would be too short to see
            ax.set(xscale="log", xlim=(middling / 30, 1.5 * widest), xlabel="WUA (ha, log)")
            ax.xaxis.set_major_locator(LogLocator(numticks=4))
            style.plain_numbers(ax.xaxis)
    return figure
