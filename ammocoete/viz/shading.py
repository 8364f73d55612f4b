"""What a map can be coloured by, and the classes of colour that its values fall into."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ammocoete.display import rounded
from ammocoete.habitat.classes import CLASSES, GROUPS
from ammocoete.viz import style

NONE = "#C4C4C4"
_QUANTILES = (0.15, 0.35, 0.55, 0.75, 0.92)
_CHANGE_EDGES = (-0.9, -0.5, -0.05, 0.05, 0.5)
_CHANGE_KEY = (
    ("over 90% fewer", "#08306B"),
    ("50 to 90% fewer", "#2F7FC1"),
    ("5 to 50% fewer", "#93C6E8"),
    ("within 5%", NONE),
    ("5 to 50% more", "#F2A477"),
    ("over 50% more", "#B2182B"),
)


class Shading(NamedTuple):
    """One way to colour a map."""

    label: str
    key: list[tuple[str, str]]  # each class's words and colour
    classes: np.ndarray  # each segment's place in the key

    @property
    def colours(self) -> np.ndarray:
        return np.array([colour for _, colour in self.key])[self.classes]


def graded(label: str, values: np.ndarray, scale_by: np.ndarray | None = None) -> Shading:
    """Classes that each hold a share of the values above 0, or of `scale_by` if that is given.

    Even steps would leave most of a river in one colour, since densities are alike or very skewed.
    """
    sample = values if scale_by is None else scale_by
    positive = sample[sample > 0]
    if not len(positive):
        return Shading(label, [("none", NONE)], np.zeros(len(values), dtype=int))
    edges = np.unique([float(f"{edge:.2g}") for edge in np.quantile(positive, _QUANTILES)])
    edges = edges[(edges > positive.min()) & (edges < positive.max())]
    texts = [_figure(edge) for edge in edges]
    words = [f"about {_figure(float(f'{positive.mean():.2g}'))}"]
    if texts:
        between = (f"{low} to {high}" for low, high in pairwise(texts))
        words = [f"under {texts[0]}", *between, f"{texts[-1]} or more"]
    # Darker is more. The ramp's palest end would be lost on white.
    ramp = colormaps[style.SEQUENTIAL](np.linspace(0.93, 0, len(words)) if texts else [0.5])
    key = [("none", NONE), *zip(words, map(to_hex, ramp), strict=True)]
    return Shading(label, key, np.where(values > 0, np.searchsorted(edges, values, "right") + 1, 0))


def _figure(number: float) -> str:
    return np.format_float_positional(number) if number < 1e-3 else rounded(number)


def by_substrate(segments: pd.DataFrame) -> Shading:
    """Each segment's largest class within its largest group.

    Gravel is three classes and cobble one, so the largest class alone would favour cobble.
    """
    area_m2 = segments[[f"{c}_m2" for c in CLASSES]].to_numpy()
    group_m2 = np.empty_like(area_m2)
    for part in GROUPS.values():
        group_m2[:, part] = area_m2[:, part].sum(axis=1, keepdims=True)
    chosen = (area_m2 * (group_m2 == group_m2.max(axis=1, keepdims=True))).argmax(axis=1)
    chosen[~area_m2.any(axis=1)] = len(CLASSES)
    key = [(c.replace("_", " "), style.SUBSTRATE_COLOURS[c]) for c in CLASSES]
    key.append(("unusable bed", NONE))
    found = np.unique(chosen[segments["bed_m2"].to_numpy() > 0])
    found = found if len(found) else np.array([len(CLASSES)])
    classes = np.searchsorted(found, chosen).clip(max=len(found) - 1)
    return Shading("Commonest substrate", [key[i] for i in found], classes)


def by_access(access: np.ndarray) -> Shading:
    key = [("all", style.BLUE), ("some", style.ORANGE), ("none", "#9B1B30")]
    return Shading("Spawners that can get there", key, (access < 1).astype(int) + (access == 0))


def by_change(label: str, now: np.ndarray, otherwise: np.ndarray) -> Shading:
    change = (now - otherwise) / np.maximum(otherwise, 1)
    return Shading(label, list(_CHANGE_KEY), np.searchsorted(_CHANGE_EDGES, change))


def per(amount: np.ndarray, size: np.ndarray) -> np.ndarray:
    return amount / np.where(size > 0, size, np.inf)


LARVAE, TRANSFORMERS = "Larvae per m² of bed", "Transformers per km"


def shadings(segments: pd.DataFrame) -> dict[str, Shading]:
    """All that a table of segments can be coloured by, under the names that a menu gives."""

    def column(name: str) -> np.ndarray:
        return segments[name].to_numpy(float)

    bed_m2, km = column("bed_m2"), column("length_m") / 1000
    ways = {
        "Substrate": by_substrate(segments),
        "WUA": graded("Small larvae's WUA per m² of bed", per(column("wua_small_m2"), bed_m2)),
    }
    if "abundance" in segments:
        ways["Larvae"] = graded(LARVAE, per(column("abundance"), bed_m2))
        ways["Transformers"] = graded(TRANSFORMERS, per(column("transformers"), km))
    return ways | {"Access": by_access(column("access"))}


def main_variable(segments: pd.DataFrame) -> str:
    """What a map shows first: a forecast's transformers, a run's larvae, or else usable area."""
    if "transformers_per_km" in segments:
        return "Transformers"
    return "Larvae" if "abundance" in segments else "WUA"
