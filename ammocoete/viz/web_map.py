"""The map of the report and the app, as data for `assets/map.js`, which draws it with BokehJS."""

from collections.abc import Mapping
from functools import cache
from importlib import resources
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.display import HEADLINES, roughly, rounded, with_band
from ammocoete.habitat.classes import CLASSES, GROUPS
from ammocoete.viz import drawing, style
from ammocoete.viz.shading import Shading, main_variable, shadings

MOST_SEGMENTS = 20_000
_DETAIL = 50_000  # the map's width over the smallest bend that is kept


def asset(name: str) -> str:
    return resources.files("ammocoete.viz").joinpath(f"assets/{name}").read_text("utf-8")


@cache
def script() -> str:
    """All the JavaScript that a map needs. Bokeh's is read as a file, since importing it is slow."""
    bokeh = find_spec("bokeh")
    if bokeh is None or bokeh.origin is None:
        raise ModuleNotFoundError("Maps need the package bokeh. Install ammocoete again.")
    folder = Path(bokeh.origin).parent / "server" / "static" / "js"
    theirs = [(folder / name).read_text("utf-8") for name in ("bokeh.min.js", "bokeh-api.min.js")]
    return "\n;".join([*theirs, asset("map.js")])


def shapes(segments: pd.DataFrame) -> dict[str, Any]:
    """The lines, which stay the same through a run. Each is whole steps from the point before."""
    drawn, real = drawing.drawing_of(segments, web=True, detail=_DETAIL), hasattr(segments, "crs")
    widest = np.argsort(-segments["width_m"].to_numpy(), kind="stable")[:MOST_SEGMENTS]
    kept = np.flatnonzero(np.isin(drawn.row, widest))
    step_km = max(np.vstack(drawn.paths).max(), 1e-3) / (2 * _DETAIL)
    paths = [np.rint(drawn.paths[i] / step_km).astype(int) for i in kept]
    mouths = np.flatnonzero(segments["downstream"] == "")
    return {
        "real": real,
        "step": 1000 * step_km,
        "origin": drawn.origin_m,
        "paths": [np.diff(path, axis=0, prepend=0).ravel().tolist() for path in paths],
        "rows": drawn.row[kept].tolist(),
        "ends": np.rint(np.nan_to_num(drawn.lower_ends) / step_km).astype(int).tolist(),
        "widths": (1.2 + 1.6 * drawing.line_widths(segments)).round(1).tolist(),
        "bed": (segments["bed_m2"] > 0).astype(int).tolist(),
        "names": []
        if real or len(mouths) == 1
        else [(row, style.short(segments["stream"].iloc[row])) for row in mouths.tolist()],
    }


def colouring(ways: Mapping[str, Shading], marks: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """What changes from year to year: the colours on offer, and the segments that carry a mark."""
    return {
        "ways": [
            {"name": name, "label": way.label, "key": way.key, "classes": way.classes.tolist()}
            for name, way in ways.items()
        ],
        "marks": {name: np.flatnonzero(rows).tolist() for name, rows in marks.items()},
    }


def report_map(segments: pd.DataFrame, caption: str) -> dict[str, Any]:
    if len(segments) > MOST_SEGMENTS:
        caption += f" The {MOST_SEGMENTS:,} widest of {len(segments):,} segments."
    lines = shapes(segments)
    rows = sorted(set(lines["rows"]))
    described = zip(rows, pd.DataFrame(segments).iloc[rows].to_dict("records"), strict=True)
    tips = {place: "\n".join(describe(row)) for place, row in described}
    return {
        "shapes": lines | {"tips": tips},
        "colouring": colouring(shadings(segments), drawing.marks(segments)),
        "first": main_variable(segments),
        "caption": caption.strip(),
    }


def title(row: Mapping[Any, Any]) -> str:
    name = row.get("name")
    named = isinstance(name, str) and name not in ("", row["stream"])
    return f"{row['stream']}, segment {row['segment']}" + (f" ({name})" if named else "")


def describe(row: Mapping[Any, Any]) -> list[str]:
    """A segment in a few lines, of which the first is its title."""

    def size(name: str, unit: str) -> str:
        text = f"{rounded(row[f'{name}_{unit}'])} {unit.replace('3s', '³/s')}"
        return f"{text} (estimated)" if row.get(f"{name}_estimated") else text

    lines = [
        title(row),
        f"Length {size('length', 'm')}, width {size('width', 'm')}",
        f"Discharge {size('discharge', 'm3s')}",
        _bed(row),
    ]
    if "transformers_per_km" in row:
        lines += [
            f"{HEADLINES[name]} {with_band(row, name)}" for name in ("abundance", "transformers")
        ]
        lines.append(f"Transformers per km {roughly(row['transformers_per_km'])}")
    elif "abundance" in row:
        lines += [
            f"Small larvae: WUA {rounded(row['wua_small_m2'])} m², PAU {rounded(row['pau_small_m2'])} m²",
            f"Larvae {rounded(row['abundance'])} ({rounded(row['bed_density_per_m2'])} per m²)",
            f"Transformers {rounded(row['transformers'])}",
        ]
    else:
        lines.append(f"Small larvae: WUA {rounded(row['wua_small_m2'])} m²")
    if row["passability"] < 1:
        lines.append(f"Barrier, passability {row['passability']:g}")
    return lines


def _bed(row: Mapping[Any, Any]) -> str:
    if not row["bed_m2"] > 0:
        kind = row.get("water_kind")
        kind = kind.replace(";", ", ") if isinstance(kind, str) else ""
        return f"No habitat: {kind or ('lake' if row['lake'] else 'no length, width or flow')}"
    shares = {
        group: sum(row[f"{name}_m2"] for name in CLASSES[part]) / row["bed_m2"]
        for group, part in GROUPS.items()
    }
    shares["unusable"] = 1 - sum(shares.values())
    largest = sorted(shares, key=shares.__getitem__, reverse=True)
    parts = ", ".join(f"{shares[group]:.0%} {group}" for group in largest if shares[group] >= 0.005)
    method = row["substrate_method"]
    return f"Bed: {parts} ({'observed' if method == 'observed' else f'{method} method'})"
