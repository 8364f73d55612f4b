"""Maps of a river's segments, as figures."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ammocoete.viz import shading, style
from ammocoete.viz.drawing import Drawing, drawing_of, line_widths, marks

_MARKERS = {"mouth": "v", "dead end": "s", "barrier": "X"}


def _draw(
    ax: Axes, drawing: Drawing, rows: np.ndarray, widths: np.ndarray, **paint: object
) -> LineCollection:
    chosen = np.flatnonzero(rows[drawing.row])
    paint = {
        k: v[drawing.row[chosen]] if isinstance(v, np.ndarray) else v for k, v in paint.items()
    }
    paths = [drawing.paths[i] for i in chosen]
    lines = LineCollection(paths, linewidths=widths[drawing.row[chosen]], capstyle="round", **paint)  # type: ignore[arg-type]
    ax.add_collection(lines)
    return lines


def _mark(ax: Axes, segments: pd.DataFrame, drawing: Drawing) -> list[Line2D]:
    drawn = []
    for name, rows in marks(segments).items():
        if rows.any():
            drawn += ax.plot(
                *drawing.lower_ends[rows].T, _MARKERS[name], c=style.INK, mec="w", mew=0.4,
                ms=7 if rows.sum() < 10 else 3, label=name, clip_on=False, zorder=5,
            )  # fmt: skip
    return drawn


@style.styled
def river_map(segments: pd.DataFrame, caption: str) -> Figure:
    """The commonest substrate, beside the larvae or the usable area."""
    drawing, widths = drawing_of(segments), line_widths(segments)
    east, north = np.vstack(drawing.paths).max(axis=0) + 1e-3
    stacked = east > 1.6 * north
    panel_in = float(np.clip((5.2 if stacked else 3.3) * north / east, 1.8, 5.5))
    figure = style.new_figure(2 * panel_in + 1.8 if stacked else panel_in + 2.6, caption=caption)
    if stacked:
        axes, key_axes = figure.subplots(2, 2, width_ratios=[5, 1]).T
    else:
        axes, key_axes = figure.subplots(2, 2, height_ratios=[panel_in, 1])

    bed, ways = segments["bed_m2"].to_numpy() > 0, shading.shadings(segments)
    place = {"loc": "center left"} if stacked else {"loc": "upper center", "ncols": 2}
    names = "Substrate", shading.main_variable(segments)
    for ax, key_ax, name in zip(axes, key_axes, names, strict=True):
        way = ways[name]
        _draw(ax, drawing, ~bed, np.full(len(bed), 0.8), colors=style.GREY, linestyles=":")
        _draw(ax, drawing, bed, widths, colors=way.colours)
        shared = _mark(ax, segments, drawing)
        keys = [Line2D([], [], color=colour, lw=3, label=words) for words, colour in way.key]
        key_ax.legend(handles=keys, handlelength=1.4, borderaxespad=0, **place).set_in_layout(False)
        key_ax.set_axis_off()
        ax.set(title=way.label, xlabel="East (km)", aspect="equal")
        ax.autoscale_view()
    for ax in axes[: 1 + stacked]:
        ax.set_ylabel("North (km)")
    if not bed.all():
        label = "no habitat: lake, tidal, dry or built"
        shared.append(Line2D([], [], color=style.GREY, lw=1, linestyle=":", label=label))
    figure.legend(handles=shared, loc="outside upper center", ncols=4)
    return figure


@style.styled
def difference_map(segments: pd.DataFrame, title: str, caption: str) -> Figure:
    """`difference_per_km`, in blue where there are fewer transformers and red where more."""
    drawing, values = drawing_of(segments), segments["difference_per_km"].to_numpy()
    east, north = np.vstack(drawing.paths).max(axis=0) + 1e-3
    figure = style.new_figure(float(np.clip(6.3 * north / east, 1.5, 6.5)) + 2, caption=caption)
    ax, widths = figure.subplots(), line_widths(segments)
    most = np.quantile(np.abs(values[values != 0]), 0.98) if values.any() else 1
    _draw(ax, drawing, np.ones(len(values), dtype=bool), widths + 0.5, colors=shading.NONE)
    shaded = _draw(
        ax, drawing, values != 0, widths, array=values, cmap="RdBu_r", norm=Normalize(-most, most)
    )
    label = "Change in transformers per km, over the whole run"
    figure.colorbar(shaded, location="bottom", label=label, extend="both", shrink=0.6, aspect=25)
    _mark(ax, segments, drawing)
    ax.set(title=title, xlabel="East (km)", ylabel="North (km)", aspect="equal")
    if not hasattr(segments, "crs"):
        ax.set(
            xlabel="Distance from the mouth (km): a diagram", ylabel="", yticks=[], aspect="auto"
        )
    ax.autoscale_view()
    figure.legend(loc="outside upper right", ncols=2)
    return figure
