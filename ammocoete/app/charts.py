"""The app's charts, as PNG. Their axes are placed by hand, since automatic layout is slow to redraw."""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from ammocoete.report import style
from ammocoete.sim.animation import Scene
from ammocoete.sim.model import StreamModel

SIDE_COLOURS = (style.BLUE, style.VERMILION)
_WIDTH_IN = 10.4
_DPI = 150
_LENGTH_BINS_MM = np.arange(20, 175, 10)


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DPI, pil_kwargs={"compress_level": 1})
    return image.getvalue()


def _counting(ax: Axes, ticks: int = 4) -> None:
    """Label an axis of counts from 0, as 10k or 2M."""
    ax.set_ylim(0, max(ax.get_ylim()[1], 10))
    ax.yaxis.set_major_locator(MaxNLocator(ticks, integer=True))
    ax.yaxis.set_major_formatter(EngFormatter(sep=""))


@style.styled
def ribbon_picture(scene: Scene, models: Sequence[StreamModel], titles: Sequence[str]) -> bytes:
    """Draw an unbranched stream's bed and larvae, for one model or two side by side."""
    figure = Figure(figsize=(8, 2.75))
    for i, (model, title) in enumerate(zip(models, titles, strict=True)):
        ax = figure.add_axes((0.07 + i * 0.4, 0.16, 0.77 if len(models) == 1 else 0.37, 0.75))
        scene.draw(ax, model)
        ax.set_title(title, color=SIDE_COLOURS[i], weight="bold", pad=4)
        if i:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
    scene.add_key(figure, (0.855, 0.1, 0.14, 0.82))
    return _png(figure)


@style.styled
def history_picture(models: Sequence[StreamModel], band: pd.DataFrame | None) -> bytes:
    """Draw larvae and transformers by year, with any `band`, and this year's larvae by length."""
    figure = Figure(figsize=(_WIDTH_IN, 1.45))
    larvae, transformers, lengths = (
        figure.add_axes((0.06 + i / 3, 0.28, 0.26, 0.67)) for i in range(3)
    )
    last = max(models[0].year, 12 if band is None else band["year"].max())
    for ax, name, label in (
        (larvae, "abundance", "Larvae"),
        (transformers, "transformers", "Transformers"),
    ):
        for model, colour, dashes in zip(models, SIDE_COLOURS, style.LINE_STYLES, strict=False):
            ax.plot(model.population.record[name], color=colour, ls=dashes, marker=".", ms=4)
        for year in np.flatnonzero(models[0].population.record["treated"]).tolist():
            ax.axvline(year, color=style.INK, linestyle=":", linewidth=1)
        ax.set(xlabel="Year", ylabel=label, xlim=(0, last))
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        if band is None:
            _counting(ax)
        else:
            ends = band[f"{name}_lower"], band[f"{name}_upper"]
            ax.fill_between(band["year"], *ends, color=style.BLUE, alpha=0.17, lw=0)
            _by_decades(ax, ends[0].min())
    for model, colour in zip(models, SIDE_COLOURS, strict=False):
        older = model.larvae.age > 0
        length_mm = np.clip(model.larvae.length_mm[older], _LENGTH_BINS_MM[0], _LENGTH_BINS_MM[-1])
        counts = np.histogram(length_mm, _LENGTH_BINS_MM, weights=model.larvae.count[older])[0]
        lengths.stairs(
            counts, _LENGTH_BINS_MM, color=colour, fill=True, alpha=1 / len(models) ** 0.7
        )
    p = models[0].population.setup.biology.parameters
    is_field = models[0].parameters.biology == "field"
    if is_field:
        ready_mm = p.metamorphosis_length_mm
    else:
        ready_mm = p.transformation_length_mm
    lengths.axvline(ready_mm or np.nan, color=style.GREEN, linewidth=1)
    lengths.set(xlabel="Length (mm)", ylabel="Larvae")
    _counting(lengths)
    return _png(figure)


def _by_decades(ax: Axes, lowest: float) -> None:
    """Put an axis on a log scale that runs between whole powers of ten."""
    top = np.ceil(np.log10(max(ax.dataLim.y1, 10)))
    bottom = np.clip(np.floor(np.log10(max(min(lowest, ax.dataLim.y0), 1))), 0, top - 1)
    ax.set(yscale="log", ylim=(10**bottom, 10**top))
    ax.set_yticks(10 ** np.arange(top, bottom - 1, -1 - (top - bottom) // 5))
    ax.minorticks_off()
    ax.yaxis.set_major_formatter(EngFormatter(sep=""))


@style.styled
def segment_picture(histories: Sequence[np.ndarray]) -> bytes:
    """Draw one segment's larvae and transformers by year, with a line for each of `histories`."""
    figure = Figure(figsize=(3.1, 1.1))
    for i, title in enumerate(("Larvae", "Transformers")):
        ax = figure.add_axes((0.13 + i / 2, 0.31, 0.34, 0.5))
        for history, colour, dashes in zip(
            histories, SIDE_COLOURS, style.LINE_STYLES, strict=False
        ):
            ax.plot(history[:, i], color=colour, ls=dashes, marker=".", ms=3, lw=1)
        ax.set_title(title, size=8, pad=3)
        ax.set_xlabel("Year", size=8, labelpad=1)
        ax.set_xlim(0, max(len(histories[0]) - 1, 4))
        ax.xaxis.set_major_locator(MaxNLocator(3, integer=True))
        ax.tick_params(labelsize=7, pad=1)
        _counting(ax, 2)
    return _png(figure)
