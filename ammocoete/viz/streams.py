"""The figures of a run, drawn from its tables."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator

from ammocoete.habitat.classes import CLASSES, SIZES, STAGES
from ammocoete.viz import style

MOST_PANELS, MOST_ROWS = 6, 60
_MOST_STEPS = 150
TOO_SHORT = "Too short: with habitat in only one or two segments, HSI is high whatever the bed."


def largest(summary: pd.DataFrame, most: int, caption: str) -> tuple[pd.DataFrame, str]:
    """The rows of the `most` largest streams in their given order, and a caption that says so."""
    if len(summary) <= most:
        return summary, caption
    kept = summary.nlargest(most, "bed_m2").sort_index()
    return kept, f"The {most} largest of {len(summary):,} streams. {caption}"


def panels(
    summary: pd.DataFrame, title: str, caption: str
) -> tuple[Figure, Iterator[tuple[str, Axes]]]:
    """A figure with a titled panel for each of the largest streams."""
    shown, caption = largest(summary, MOST_PANELS, caption)
    columns = min(len(shown), 2)
    rows = math.ceil(len(shown) / columns)
    figure = style.new_figure(1.9 + 1.7 * rows, caption=caption)
    figure.suptitle(title)
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(shown))]
    for name, ax in zip(shown["stream"], axes, strict=True):
        ax.set_title(style.short(name))
    return figure, zip(shown["stream"], axes, strict=True)


def finish(figure: Figure, x: str, y: str, colours: dict[str, str]) -> Figure:
    """Label the outer panels' axes, and put one legend at the side."""
    for ax in figure.axes:
        ax.set_xlabel(x)
        if (place := ax.get_subplotspec()) and place.is_first_col():
            ax.set_ylabel(y)
    handles = [
        Patch(color=colour, label=name.replace("_", " ")) for name, colour in colours.items()
    ]
    if handles:
        figure.legend(handles=handles[::-1], loc="outside right center")
    return figure


def along(segments: pd.DataFrame, columns: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Edges in km from the mouth, and each column per m² of bed between them.

    Branches at one distance are pooled, and a long stream is averaged over equal steps.
    """
    length_m = segments["length_m"].to_numpy()
    bottom = segments["distance_m"].to_numpy() - length_m / 2
    points = np.concatenate([bottom, bottom + length_m])
    edges = np.unique(points.round(3))
    if len(edges) > _MOST_STEPS:
        edges = np.linspace(0, edges[-1], _MOST_STEPS)
    per_m = (
        segments[["bed_m2", *columns]].to_numpy()
        / np.where(length_m > 0, length_m, np.inf)[:, None]
    )
    order = np.argsort(points, kind="stable")
    rate = np.concatenate([per_m, -per_m])[order].cumsum(axis=0)
    running = np.vstack(
        [np.zeros(per_m.shape[1]), (rate[:-1] * np.diff(points[order])[:, None]).cumsum(axis=0)]
    )
    bed, *amounts = np.diff([np.interp(edges, points[order], column) for column in running.T])
    return edges / 1000, np.maximum(amounts, 0) / np.where(bed > 1e-6 * bed.sum(), bed, np.inf)


def stack(ax: Axes, edges: np.ndarray, layers: np.ndarray, colours: Sequence[str]) -> None:
    if len(edges) > 1:
        stepped = np.column_stack([layers, layers[:, -1]])
        ax.stackplot(edges, stepped, colors=colours, step="post", linewidth=0)
        ax.set_xlim(0, edges[-1])
    ax.set_ylim(bottom=0)


@style.styled
def substrate_profile(summary: pd.DataFrame, segments: pd.DataFrame, caption: str) -> Figure:
    figure, each = panels(summary, "Substrate along the stream", caption)
    colours = dict(reversed(style.SUBSTRATE_COLOURS.items()))
    for name, ax in each:
        edges, shares = along(
            segments[segments["stream"] == name], [f"{c}_m2" for c in CLASSES[::-1]]
        )
        stack(ax, edges, 100 * shares, list(colours.values()))
        ax.set(ylim=(0, 100), facecolor=style.NO_HABITAT)
    colours["unusable bed,\nor lake"] = style.NO_HABITAT
    return finish(figure, "Distance from the mouth (km)", "Share of the bed (%)", colours)


_SIZE_COLOURS = {size: style.STAGE_COLOURS[size] for size in SIZES}


@style.styled
def larvae_profile(summary: pd.DataFrame, segments: pd.DataFrame, caption: str) -> Figure:
    figure, each = panels(summary, "Larvae of age 1 and over along the stream", caption)
    for name, ax in each:
        edges, density = along(
            segments[segments["stream"] == name], [f"n_{size}" for size in SIZES]
        )
        stack(ax, edges, density, list(_SIZE_COLOURS.values()))
    return finish(figure, "Distance from the mouth (km)", "Larvae per m² of bed", _SIZE_COLOURS)


@style.styled
def abundance(summary: pd.DataFrame, years: pd.DataFrame, caption: str) -> Figure:
    treated = "Dotted lines mark treatments. " if years["treated"].any() else ""
    title = "Larvae of age 1 and over, and each year's transformers"
    figure, each = panels(summary, title, treated + caption)
    for name, ax in each:
        draw_years(ax, years[years["stream"] == name])
    figure.legend(handles=figure.axes[0].get_legend_handles_labels()[0], loc="outside right center")
    return finish(figure, "Year", "Number (log scale)", {})


def draw_years(ax: Axes, years: pd.DataFrame) -> None:
    """One stream's numbers by year. The scale is logarithmic, as transformers are so few."""
    lines = {
        "abundance": ("all larvae", style.INK, "-", 2.2),
        "n_small": ("small", style.STAGE_COLOURS["small"], "-", 1.1),
        "n_medium": ("medium", style.STAGE_COLOURS["medium"], "--", 1.1),
        "n_large": ("large", style.STAGE_COLOURS["large"], "-.", 1.1),
        "transformers": ("transformers", style.STAGE_COLOURS["transformer"], "-", 2.2),
    }
    for column, (label, colour, dashes, width) in lines.items():
        ax.plot(years["year"], years[column], dashes, color=colour, linewidth=width, label=label)
    for year in years["year"][years["treated"]]:
        ax.axvline(year, color=style.VERMILION, linestyle=":", linewidth=1)
    ax.set_yscale("symlog", linthresh=10, linscale=0.5)
    ax.set(xlim=(0, max(years["year"].max(), 1)), ylim=(0, 2 * years["abundance"].max() + 10))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.grid(axis="y")
    style.plain_numbers(ax.yaxis)


def rows_figure(
    names: Sequence[str], columns: int, title: str, caption: str, row_in: float = 0.2
) -> tuple[Figure, list[Axes]]:
    """Panels side by side that share one row for each of `names`."""
    figure = style.new_figure(1.9 + row_in * max(len(names), 2), caption=caption)
    figure.suptitle(title)
    axes = list(figure.subplots(1, columns, squeeze=False)[0])
    for ax in axes:  # a shared axis would lay out every name once for each panel
        labels = [style.short(name) for name in names] if ax is axes[0] else []
        ax.set_yticks(range(len(labels)), labels)
        ax.set_ylim(len(names) - 0.4, -0.6)
        ax.tick_params(axis="y", length=0)
        ax.grid(axis="x")
    return figure, axes


@style.styled
def wua_by_stage(summary: pd.DataFrame, caption: str) -> Figure:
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
        colour, rows = style.STAGE_COLOURS[stage], range(len(shown))
        ax.barh(rows, reachable, color=colour, height=0.7)
        ax.barh(rows, cut_off, 0.7, reachable, fill=False, hatch="////", edgecolor=colour, lw=0)
        ax.set(title=stage, xlabel="WUA (ha)", xlim=(0, 1.05 * widest or 1))
        ax.xaxis.set_major_locator(MaxNLocator(3))
        if widest > 100 * middling > 0:  # most bars would be too short to see
            ax.set(xscale="log", xlim=(middling / 30, 1.5 * widest), xlabel="WUA (ha, log)")
            ax.xaxis.set_major_locator(LogLocator(numticks=4))
            style.plain_numbers(ax.xaxis)
    return figure


@style.styled
def hsi_by_stream(summary: pd.DataFrame, too_short: Collection[str], caption: str) -> Figure:
    """The streams that are `too_short` come last, and get no bar."""
    shown, caption = largest(summary, MOST_ROWS, caption)
    shown = shown.assign(short=shown["stream"].isin(too_short))
    shown = shown.sort_values(["short", "hsi"], ascending=[True, False], kind="stable")
    if shown["short"].any():
        caption = f"{TOO_SHORT} {caption}"
    figure, axes = rows_figure(
        shown["stream"], 2, "Habitat suitability index: the share of WUA in use", caption
    )
    titles = {"hsi": "HSI", "hsi_p95": "HSI p95"}
    lengths = shown[list(titles)].mask(shown["short"], 0)
    for (index, title), ax in zip(titles.items(), axes, strict=True):
        bars = ax.barh(range(len(shown)), lengths[index], color=style.BLUE, height=0.7)
        labels = shown[index].map("{:.3f}".format).mask(shown["short"], "too short")
        ax.bar_label(bars, labels, padding=3, size=8)
        ax.set(title=title, xlabel="Index (0 to 1)", xlim=(0, 1.2 * lengths.max(axis=None) or 1))
    return figure
