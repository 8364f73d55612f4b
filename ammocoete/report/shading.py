"""Sorting segments' values into classes of colour, for maps."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ammocoete.report import style
from ammocoete.report.rounding import rounded

NO_VALUE_COLOUR = "#C4C4C4"
_QUANTILES = (0.15, 0.35, 0.55, 0.75, 0.92)
_CHANGE_EDGES = (-0.9, -0.5, -0.05, 0.05, 0.5)
_CHANGE_KEY = (
    ("over 90% fewer", "#08306B"),
    ("50 to 90% fewer", "#2F7FC1"),
    ("5 to 50% fewer", "#93C6E8"),
    ("within 5%", NO_VALUE_COLOUR),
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
    """Return a shading by quantiles of the values above 0, or of `scale_by` if that is given.

    Even steps would leave most of a river in one colour, since densities are alike or very skewed.
    """
    sample = values if scale_by is None else scale_by
    positive = sample[sample > 0]
    if not len(positive):
        return Shading(label, [("none", NO_VALUE_COLOUR)], np.zeros(len(values), dtype=int))
    edges = np.unique([float(f"{edge:.2g}") for edge in np.quantile(positive, _QUANTILES)])
    edges = edges[(edges > positive.min()) & (edges < positive.max())]
    texts = [_figure(edge) for edge in edges]
    words = [f"about {_figure(float(f'{positive.mean():.2g}'))}"]
    if texts:
        between = (f"{low} to {high}" for low, high in pairwise(texts))
        words = [f"under {texts[0]}", *between, f"{texts[-1]} or more"]
    # Darker is more. The ramp's palest end would be lost on white.
    ramp = colormaps[style.SEQUENTIAL](np.linspace(0.93, 0, len(words)) if texts else [0.5])
    key = [("none", NO_VALUE_COLOUR), *zip(words, map(to_hex, ramp), strict=True)]
    return Shading(label, key, np.where(values > 0, np.searchsorted(edges, values, "right") + 1, 0))


def _figure(number: float) -> str:
    """Return a class's limit as text, never in scientific notation."""
    if number < 1e-3:
        return np.format_float_positional(number)
    return rounded(number)


def by_change(label: str, now: np.ndarray, otherwise: np.ndarray) -> Shading:
    """Return a shading by the relative change from `otherwise` to `now`."""
    change = (now - otherwise) / np.maximum(otherwise, 1)
    return Shading(label, list(_CHANGE_KEY), np.searchsorted(_CHANGE_EDGES, change))


def per(amount: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Return `amount / size`, with 0 wherever the size is 0."""
    return amount / np.where(size > 0, size, np.inf)
