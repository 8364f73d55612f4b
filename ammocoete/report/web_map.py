"""The interactive map of the report and the app, as data for `assets/map.js` to draw with BokehJS."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.report import style
from ammocoete.report.maps import Drawing, Pin
from ammocoete.report.shading import Shading

MOST_SEGMENTS = 20_000
WEB_DETAIL = 50_000  # the map's width over the smallest bend that is kept


ASSETS = Path(__file__).with_name("assets")


def asset(name: str) -> str:
    """Return the text of a file in `assets`."""
    return (ASSETS / name).read_text("utf-8")


@cache
def script() -> str:
    """Return all the JavaScript that a map needs.

    Bokeh's is read as a file, since importing it is slow.
    """
    bokeh = find_spec("bokeh")
    if bokeh is None or bokeh.origin is None:
        raise ModuleNotFoundError("Maps need the package bokeh. Install ammocoete again.")
    folder = Path(bokeh.origin).parent / "server" / "static" / "js"
    theirs = [(folder / name).read_text("utf-8") for name in ("bokeh.min.js", "bokeh-api.min.js")]
    return "\n;".join([*theirs, asset("map.js")])


def shapes(drawing: Drawing) -> dict[str, Any]:
    """Return the part of a map that stays the same through a run: its lines.

    To keep the page small, each point is a whole number of steps from the point before.
    """
    widest = np.argsort(-drawing.widths, kind="stable")[:MOST_SEGMENTS]
    kept = np.flatnonzero(np.isin(drawing.row, widest))
    step_km = max(np.vstack(drawing.paths).max(), 1e-3) / (2 * WEB_DETAIL)
    paths = [np.rint(drawing.paths[i] / step_km).astype(int) for i in kept]
    return {
        "real": not drawing.is_diagram,
        "step": 1000 * step_km,
        "origin": drawing.origin_m,
        "paths": [np.diff(path, axis=0, prepend=0).ravel().tolist() for path in paths],
        "rows": drawing.row[kept].tolist(),
        "ends": np.rint(np.nan_to_num(drawing.lower_ends) / step_km).astype(int).tolist(),
        "widths": (1.2 + 1.6 * drawing.widths).round(1).tolist(),
        "bed": drawing.has_habitat.astype(int).tolist(),
        "names": [(row, style.short(name)) for row, name in drawing.labels],
        "rivers": pins(drawing.river_names),
    }


def pins(some: Iterable[Pin]) -> list[tuple[int, int, str]]:
    """Return pins as the map takes them, in metres from its south-west corner."""
    return [(round(1000 * x), round(1000 * y), style.short(text)) for x, y, text in some]


def colouring(
    ways: Mapping[str, Shading], marks: Mapping[str, np.ndarray], numbers: Iterable[Pin] = ()
) -> dict[str, Any]:
    """Return the part of a map that can change: its shadings, marked segments and numbered warnings."""
    return {
        "ways": [
            {"name": name, "label": way.label, "key": way.legend}
            | {"classes": way.classes.tolist(), "sites": way.sites}
            for name, way in ways.items()
        ],
        "marks": {name: np.flatnonzero(rows).tolist() for name, rows in marks.items()},
        "numbers": pins(numbers),
    }


def report_map(
    segments: pd.DataFrame,
    drawing: Drawing,
    shadings: Mapping[str, Shading],
    first: str,
    describe: Callable[[Mapping[Any, Any]], list[str]],
    caption: str,
) -> dict[str, Any]:
    """Return the data of a report's map.

    Args:
        segments: A row for each segment of the `drawing`.
        drawing: Its lines, in web coordinates.
        shadings: The ways to colour it, by the names that its menu shows.
        first: The one of those that it opens with.
        describe: Gives the lines of text that show when the pointer is on a row's segment.
        caption: The text under the map.
    """
    if len(segments) > MOST_SEGMENTS:
        caption += f" The {MOST_SEGMENTS:,} widest of {len(segments):,} segments."
    lines = shapes(drawing)
    rows = sorted(set(lines["rows"]))
    records = pd.DataFrame(segments).iloc[rows].to_dict("records")
    tips = {row: "\n".join(describe(record)) for row, record in zip(rows, records, strict=True)}
    return {
        "shapes": lines | {"tips": tips},
        "colouring": colouring(shadings, drawing.marks, drawing.numbers),
        "first": first,
        "caption": caption.strip(),
    }
