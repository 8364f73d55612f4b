"""The figures of a run, drawn from its tables."""

from collections.abc import Collection

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ammocoete.habitat.classes import SIZES
from ammocoete.habitat.figures import profile_along, stack_layers
from ammocoete.report import style
from ammocoete.report.panels import MOST_ROWS, finish, largest, panels, rows_figure

TOO_SHORT = "Too short: with habitat in only one or two segments, HSI is high whatever the bed."


_SIZE_COLOURS = {size: style.STAGE_COLOURS[size] for size in SIZES}


@style.styled
def larvae_profile(summary: pd.DataFrame, segments: pd.DataFrame, caption: str) -> Figure:
    """Draw each stream's density of larvae, by size class, against the distance from its mouth."""
    figure, each = panels(summary, "Larvae of age 1 and over along the stream", caption)
    for name, ax in each:
        edges, density = profile_along(
            segments[segments["stream"] == name], [f"n_{size}" for size in SIZES]
        )
        stack_layers(ax, edges, density, list(_SIZE_COLOURS.values()))
    return finish(figure, "Distance from the mouth (km)", "Larvae per m² of bed", _SIZE_COLOURS)


@style.styled
def abundance(summary: pd.DataFrame, years: pd.DataFrame, caption: str) -> Figure:
    """Draw each stream's larvae and transformers by year."""
    if years["treated"].any():
        treated = "Dotted lines mark treatments. "
    else:
        treated = ""
    title = "Larvae of age 1 and over, and each year's transformers"
    figure, each = panels(summary, title, treated + caption)
    for name, ax in each:
        draw_years(ax, years[years["stream"] == name])
    figure.legend(handles=figure.axes[0].get_legend_handles_labels()[0], loc="outside right center")
    return finish(figure, "Year", "Number (log scale)", {})


def draw_years(ax: Axes, years: pd.DataFrame) -> None:
    """Draw one stream's numbers by year. The scale is logarithmic, since transformers are so few."""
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


@style.styled
def hsi_by_stream(summary: pd.DataFrame, too_short: Collection[str], caption: str) -> Figure:
    """Draw each stream's habitat suitability indices. Those `too_short` to have one come last."""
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
