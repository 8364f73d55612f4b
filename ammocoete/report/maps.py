"""Drawing a river's segments as a Matplotlib map."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from ammocoete.report import style
from ammocoete.report.shading import Shading

_NAME_COLOUR = "#14476B"
_WARNING_COLOUR = "#A8207A"
_MARKERS = {"mouth": "v", "dead end": "s", "barrier": "X"}


class Pin(NamedTuple):
    """Some text at a place on a map."""

    x: float
    y: float
    text: str


class Drawing(NamedTuple):
    """A river's segments as lines to draw, in km from the map's south-west corner."""

    paths: list[np.ndarray]  # a segment that is in parts has several
    row: np.ndarray  # for each path, the row of its segment
    lower_ends: np.ndarray  # this and the next two have a value for each segment
    widths: np.ndarray  # in points
    has_habitat: np.ndarray
    # For each kind, such as "barrier", a mask of the segments that have one at their lower end.
    marks: dict[str, np.ndarray]
    origin_m: tuple[float, float]  # the south-west corner
    is_diagram: bool  # the river has no coordinates, so its links are drawn instead
    labels: list[tuple[int, str]]  # rows to name on the map, with their names
    river_names: list[Pin]
    numbers: list[Pin]  # of the places that warnings are about


def draw_lines(
    ax: Axes, drawing: Drawing, rows: np.ndarray, widths: np.ndarray, **paint: object
) -> LineCollection:
    """Draw the segments that `rows` marks. An array in `paint` has a value for every segment."""
    chosen = np.flatnonzero(rows[drawing.row])
    chosen_rows = drawing.row[chosen]
    for name, value in paint.items():
        if isinstance(value, np.ndarray):
            paint[name] = value[chosen_rows]
    paths = [drawing.paths[i] for i in chosen]
    lines = LineCollection(paths, linewidths=widths[chosen_rows], capstyle="round", **paint)  # type: ignore[arg-type]
    ax.add_collection(lines)
    return lines


def draw_marks(ax: Axes, drawing: Drawing) -> list[Line2D]:
    """Draw the mouths, dead ends and barriers, and return their legend handles.

    It also writes the rivers' names, and the warnings' numbers.
    """
    halo = [withStroke(linewidth=2, foreground="w")]
    for x, y, name in drawing.river_names:
        text = ax.annotate(
            style.short(name, 24), (x, y), (0, 3), textcoords="offset points", ha="center",
            size=6.5, style="italic", color=_NAME_COLOUR, path_effects=halo, zorder=4,
        )  # fmt: skip
        text.set_in_layout(False)
    for x, y, number in drawing.numbers:
        ax.annotate(
            number, (x, y), (5, -6), textcoords="offset points", ha="center", va="center", size=5.5,
            color="w", weight="bold", zorder=6, bbox={"boxstyle": "circle,pad=0.2", "fc": _WARNING_COLOUR, "lw": 0},
        ).set_in_layout(False)  # fmt: skip
    drawn = []
    for name, rows in drawing.marks.items():
        if rows.any():
            drawn += ax.plot(
                *drawing.lower_ends[rows].T, _MARKERS[name], c=style.INK, mec="w", mew=0.4,
                ms=7 if rows.sum() < 10 else 3, label=name, clip_on=False, zorder=5,
            )  # fmt: skip
    if drawing.numbers:
        drawn.append(
            Line2D(
                [],
                [],
                ls="",
                marker="o",
                color=_WARNING_COLOUR,
                label="warning, as numbered in the report",
            )
        )
    return drawn


@style.styled
def river_map(drawing: Drawing, shadings: tuple[Shading, Shading], caption: str) -> Figure:
    """Draw the river twice, coloured in each of two ways."""
    east, north = np.vstack(drawing.paths).max(axis=0) + 1e-3
    stacked = east > 1.6 * north
    panel_in = float(np.clip((5.2 if stacked else 3.3) * north / east, 1.8, 5.5))
    figure = style.new_figure(2 * panel_in + 1.8 if stacked else panel_in + 2.6, caption=caption)
    if stacked:
        axes, key_axes = figure.subplots(2, 2, width_ratios=[5, 1]).T
    else:
        axes, key_axes = figure.subplots(2, 2, height_ratios=[panel_in, 1])

    bed = drawing.has_habitat
    place: dict[str, Any]
    if stacked:
        place = {"loc": "center left"}
    else:
        place = {"loc": "upper center", "ncols": 2}
    for ax, key_ax, shading in zip(axes, key_axes, shadings, strict=True):
        draw_lines(ax, drawing, ~bed, np.full(len(bed), 0.8), colors=style.GREY, linestyles=":")
        draw_lines(ax, drawing, bed, drawing.widths, colors=shading.colours)
        shared = draw_marks(ax, drawing)
        keys = [Line2D([], [], color=colour, lw=3, label=words) for words, colour in shading.legend]
        key_ax.legend(handles=keys, handlelength=1.4, borderaxespad=0, **place).set_in_layout(False)
        key_ax.set_axis_off()
        ax.set(title=shading.label, xlabel="East (km)", aspect="equal")
        ax.autoscale_view()
    for ax in axes[: 1 + stacked]:
        ax.set_ylabel("North (km)")
    if not bed.all():
        label = "no habitat: lake, tidal, dry or built"
        shared.append(Line2D([], [], color=style.GREY, lw=1, linestyle=":", label=label))
    figure.legend(handles=shared, loc="outside upper center", ncols=3)
    return figure
