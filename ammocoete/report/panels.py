"""Figure layouts that several kinds of result use: a panel for each stream, or a row for each."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ammocoete.core.notes import Note, merge_notes
from ammocoete.report import style

MOST_PANELS = 6
MOST_ROWS = 60


def those_with(summary: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the rows that have any of a quantity, so that no panel is empty. If none has, return them all."""
    has_any = summary[column] > 0
    return summary[has_any] if has_any.any() else summary


def largest(summary: pd.DataFrame, most: int, caption: str) -> tuple[pd.DataFrame, str]:
    """Return the rows of the `most` largest streams, and a caption that says if any were cut.

    The rows keep their given order.
    """
    if len(summary) <= most:
        return summary, caption
    kept = summary.nlargest(most, "bed_m2").sort_index()
    return kept, f"The {most} largest of {len(summary):,} streams. {caption}"


def panels(
    summary: pd.DataFrame, title: str, caption: str
) -> tuple[Figure, Iterator[tuple[str, Axes]]]:
    """Return a figure with a panel for each of the largest streams, and each stream's name with its axes."""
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


def rows_figure(
    names: Sequence[str], columns: int, title: str, caption: str, row_in: float = 0.2
) -> tuple[Figure, list[Axes]]:
    """Return a figure of panels side by side, with a row in each for every one of `names`, and its axes."""
    figure = style.new_figure(1.9 + row_in * max(len(names), 2), caption=caption)
    figure.suptitle(title)
    axes = list(figure.subplots(1, columns, squeeze=False)[0])
    for ax in axes:  # a shared axis would lay out every name once for each panel
        labels = []
        if ax is axes[0]:
            labels = [style.short(name) for name in names]
        ax.set_yticks(range(len(labels)), labels)
        ax.set_ylim(len(names) - 0.4, -0.6)
        ax.tick_params(axis="y", length=0)
        ax.grid(axis="x")
    return figure, axes


def row_offsets(rows: int, place: int, count: int) -> np.ndarray:
    """Return the heights at which to draw series number `place` of `count`, in each of `rows` rows."""
    return np.arange(rows) + 0.8 * ((place + 0.5) / count - 0.5)


def side_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> Figure:
    """Add a legend at the figure's right, with long labels shortened, and return the figure."""
    figure.legend(handles, [style.short(label, 22) for label in labels], loc="outside right center")
    return figure


def caveat_caption(rows: pd.DataFrame) -> str:
    """Return sentences that say which of a table's streams are not measurements."""
    caveats = rows[["caveat", "stream"]].dropna().drop_duplicates().itertuples(index=False)
    notes = merge_notes(Note(text, 0, stream) for text, stream in caveats if text)
    return " ".join(f"{note}." for note in notes)


def series_style(i: int) -> dict[str, Any]:
    """Return the colour and marker of series number `i`."""
    return {"color": style.PALETTE[i], "marker": style.MARKERS[i]}
