"""A run as a GIF, for slides."""

import io
from pathlib import Path

from PIL import Image

from ammocoete.sim.model import StreamModel
from ammocoete.viz import streams, style
from ammocoete.viz.gallery import caption_for
from ammocoete.viz.scene import Scene

_MOST_FRAMES = 100
_FRAME_MS, _LAST_FRAME_MS = 500, 2000


class Animation:
    """Call `capture` at each year of a run, then `save`."""

    def __init__(self, model: StreamModel) -> None:
        self._model, self._scene, self._frames = model, Scene(model), list[Image.Image]()
        self._last = model.parameters.years

    @style.styled
    def capture(self) -> None:
        model = self._model
        if model.year % (self._last // _MOST_FRAMES + 1) and model.year < self._last:
            return
        result = model.result
        figure = style.StyledFigure(figsize=(9.6, 5.4))
        river = figure.add_axes((0.11, 0.49, 0.75, 0.43))
        years = figure.add_axes((0.11, 0.15, 0.75, 0.25))
        self._scene.draw(river, model)
        self._scene.add_key(figure, (0.87, 0.49, 0.12, 0.43))
        streams.draw_years(years, result.years)
        years.set(xlim=(0, max(self._last, 1)), xlabel="Year")
        years.set(ylim=(0, 3 * result.years["hatched"].max() + 10), ylabel="Number")
        years.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        treated = ", treated" if result.years["treated"].iloc[-1] else ""
        title = f"{style.short(model.stream.name, 50)}, year {model.year}{treated}"
        figure.text(0.11, 0.945, title, size=14)
        caption = f"{self._scene.describe(model.year)}\n{caption_for(result.summary)}"
        figure.text(0.01, 0.01, caption, size=7.5, color="#555555")
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=100)
        self._frames.append(
            Image.open(image).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        )

    def save(self, path: Path) -> None:
        first, *rest = self._frames
        durations = [*[_FRAME_MS] * len(rest), _LAST_FRAME_MS] if rest else _LAST_FRAME_MS
        first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)
