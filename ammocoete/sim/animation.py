"""A stream with a sample of its larvae on it: as a picture for the app, and as a GIF of a run."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from ammocoete.habitat.classes import CLASSES
from ammocoete.habitat.drawing import drawing_of
from ammocoete.habitat.figures import stack_layers
from ammocoete.habitat.views import by_substrate
from ammocoete.report import style
from ammocoete.sim import chance
from ammocoete.sim.figures import draw_years
from ammocoete.sim.model import StreamModel
from ammocoete.sim.views import run_caption

_DOTS_FOR_A_HATCH = {"ribbon": 1500, "lines": 400}


class Scene:
    """Draws a stream with a sample of its larvae as dots.

    An unbranched table is drawn as a ribbon of its bed, with each larva in its own substrate. Any other
    stream is drawn as lines.
    """

    def __init__(self, model: StreamModel) -> None:
        segments = model.habitat.segments
        network = model.stream.network
        self.bed_m2 = segments["bed_m2"].to_numpy()
        self.is_ribbon = model.stream.lines is None and len(np.unique(network.downstream)) == len(
            network
        )
        dots = _DOTS_FOR_A_HATCH["ribbon" if self.is_ribbon else "lines"]
        self.larvae_a_dot = max(float(f"{model.result.row['hatch'] / dots:.1g}"), 1)
        if self.is_ribbon:
            self._lay_ribbon(segments, model.habitat.area_m2, network.order)
        else:
            self._lay_lines(segments)

    def _lay_ribbon(self, segments: pd.DataFrame, area_m2: np.ndarray, order: np.ndarray) -> None:
        """Work out the ribbon's bands of substrate, and its key."""
        self.order = order
        self.length_km = segments["length_m"].to_numpy() / 1000
        self.bottom_km = segments["distance_m"].to_numpy() / 1000 - self.length_km / 2
        self.edges_km = np.append(self.bottom_km[order], self.length_km.sum())
        self.percent = 100 * area_m2 / np.where(self.bed_m2 > 0, self.bed_m2, 1)[:, None]
        self.finer = self.percent[:, ::-1].cumsum(axis=1)[:, ::-1] - self.percent
        self.key = [
            (name.replace("_", " "), style.SUBSTRATE_COLOURS[name])
            for name, held in zip(CLASSES, area_m2.sum(axis=0), strict=True)
            if held
        ]
        if self.percent.sum(axis=1).min() < 99.5:
            self.key.insert(0, ("unusable bed", style.NO_HABITAT))

    def _lay_lines(self, segments: pd.DataFrame) -> None:
        """Work out the river's lines, turned so that the mouth is at the left, and their key."""
        drawing = drawing_of(segments)
        points = np.vstack(drawing.paths)
        turn = np.eye(2)
        if hasattr(segments, "crs"):  # turn the map so that the river's length runs across the page
            east, north = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
            turn = np.array([[east, -north], [north, east]])
            mouth = drawing.lower_ends[(segments["downstream"] == "").to_numpy()][0]
            turn *= -1 if (mouth @ turn)[0] > (points @ turn)[:, 0].mean() else 1
        self.paths = [path @ turn for path in drawing.paths]
        self.row = drawing.row
        self.points = points @ turn
        self.lower_ends = drawing.lower_ends @ turn
        owner = np.repeat(drawing.row, [len(path) for path in drawing.paths])
        self.first_point = np.searchsorted(owner, np.arange(len(segments) + 1))
        self.widths = 2 * drawing.widths
        substrate = by_substrate(segments)
        self.colours = substrate.colours
        self.key = substrate.legend

    def describe(self, year: int) -> str:
        """Return a caption that explains the colours and the dots."""
        if year:
            who = "larvae of age 1 and over"
        else:
            who = "hatchlings"
        if self.is_ribbon:
            shade = "the bed's make-up"
        else:
            shade = "each segment's commonest substrate"
        return f"Colour is {shade}. Each dot is about {self.larvae_a_dot:,.0f} {who}. The mouth is at the left."

    def draw(self, ax: Axes, model: StreamModel) -> None:
        """Draw the model's present year."""
        barriers = model.habitat.columns["passability"] < 1
        segment, substrate, along, across = self._sample(model)
        if self.is_ribbon:
            colours = list(style.SUBSTRATE_COLOURS.values())[::-1]
            stack_layers(ax, self.edges_km, self.percent[self.order, ::-1].T, colours)
            ax.vlines(self.bottom_km[barriers], 0, 100, color=style.INK, linewidth=4)
            ax.set(xlim=(0, self.edges_km[-1]), xlabel="Distance from the mouth (km)")
            ax.set(ylim=(0, 100), ylabel="Share of the bed (%)", facecolor=style.NO_HABITAT)
            x = self.bottom_km[segment] + along * self.length_km[segment]
            y = self.finer[segment, substrate] + across * self.percent[segment, substrate]
        else:
            look = {"colors": self.colours[self.row], "linewidths": self.widths[self.row]}
            ax.add_collection(LineCollection(self.paths, capstyle="round", **look))
            ax.plot(*self.lower_ends[model.stream.mouth], "<", color=style.INK, markersize=8)
            ax.plot(*self.lower_ends[barriers].T, "X", c=style.INK, mec="white", ms=13, zorder=5)
            ax.set_aspect("equal", adjustable="datalim")
            ax.set_axis_off()
            x, y = self._on_lines(segment, along, across)
        ax.plot(x, y, "o", markersize=2.6, color="white", mec=style.INK, mew=0.5)

    def _sample(self, model: StreamModel) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return each dot's segment and class, and two fractions that place it.

        A larva keeps its dot.
        """
        larvae = model.larvae
        rows = np.flatnonzero(larvae.age >= min(model.year, 1))
        ids = larvae.unique_id[rows]
        dots = np.floor(larvae.count[rows] / self.larvae_a_dot + chance.uniforms(1, ids)).astype(
            int
        )
        rows = rows.repeat(dots)
        ids = ids.repeat(dots)
        ids = ids * 4099 + np.arange(len(ids)) - (dots.cumsum() - dots).repeat(dots)
        segment = larvae.segment_index[rows]
        substrate = larvae.substrate.codes[rows]
        return segment, substrate, chance.uniforms(2, ids), chance.uniforms(3, ids)

    def _on_lines(self, segment: np.ndarray, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """Return the x and y of dots that stand beside their segments' lines."""
        first = self.first_point[segment]
        last = self.first_point[segment + 1] - 1
        drawn = last > first
        place = (first + along * (last - first))[drawn]
        a = self.points[place.astype(int)]
        b = self.points[place.astype(int) + 1]
        normal = (b - a)[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*(b - a).T), 1e-12)[:, None]
        # Dots stand along the banks, so that they do not hide the line's colour.
        side = across[drawn, None] - 0.5
        aside = (0.016 * np.sign(side) + 0.025 * side) * np.ptp(self.points[:, 0])
        return (a + (place % 1)[:, None] * (b - a) + aside * normal).T

    def add_key(self, figure: Figure, box: Any) -> None:
        """Add the key to the colours in `box`: left, bottom, width and height, as shares of the figure."""
        keys = [Patch(color=colour, label=words) for words, colour in self.key]
        tight = {"borderaxespad": 0, "labelspacing": 0.2, "handlelength": 1.2}
        figure.legend(handles=keys, loc="center left", bbox_to_anchor=box, **tight)


_MOST_FRAMES = 100
_FRAME_MS = 500
_LAST_FRAME_MS = 2000


class Animation:
    """A GIF of a run. Call `capture` in each year, and then `save`."""

    def __init__(self, model: StreamModel) -> None:
        self._model = model
        self._scene = Scene(model)
        self._frames = list[Image.Image]()
        self._last = model.parameters.years

    @style.styled
    def capture(self) -> None:
        """Draw the model's present year as a frame. A long run skips some years."""
        model = self._model
        if model.year % (self._last // _MOST_FRAMES + 1) and model.year < self._last:
            return
        result = model.result
        figure = style.StyledFigure(figsize=(9.6, 5.4))
        river = figure.add_axes((0.11, 0.49, 0.75, 0.43))
        years = figure.add_axes((0.11, 0.15, 0.75, 0.25))
        self._scene.draw(river, model)
        self._scene.add_key(figure, (0.87, 0.49, 0.12, 0.43))
        draw_years(years, result.years)
        years.set(xlim=(0, max(self._last, 1)), xlabel="Year")
        years.set(ylim=(0, 3 * result.years["hatched"].max() + 10), ylabel="Number")
        years.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        if result.years["treated"].iloc[-1]:
            treated = ", treated"
        else:
            treated = ""
        title = f"{style.short(model.stream.name, 50)}, year {model.year}{treated}"
        figure.text(0.11, 0.945, title, size=14)
        caption = f"{self._scene.describe(model.year)}\n{run_caption(result.summary)}"
        figure.text(0.01, 0.01, caption, size=7.5, color="#555555")
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=100)
        self._frames.append(
            Image.open(image).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        )

    def save(self, path: Path) -> None:
        """Write the frames as a looping GIF."""
        first, *rest = self._frames
        durations: list[int] | int = _LAST_FRAME_MS  # Pillow takes no list for a single frame
        if rest:
            durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
        first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)
