"""Sorting segments' values into classes of colour, for maps."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ammocoete.report import style
from ammocoete.report.rounding import rounded, two_digits

NO_VALUE_COLOUR = "#C4C4C4"
_QUANTILES = (0.15, 0.35, 0.55, 0.75, 0.92)
_CHANGE_EDGES = (-0.9, -0.5, -0.05, 0.05, 0.5)
_CHANGE_LEGEND = (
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
    legend: list[tuple[str, str]]  # each class's words and colour
    classes: np.ndarray  # each segment's place in the legend
    sites: tuple[tuple[int, str], ...] = ()  # a plan's, each as its segment's row and a label

    @property
    def colours(self) -> np.ndarray:
        return np.array([colour for _, colour in self.legend])[self.classes]


def graded(label: str, values: np.ndarray, breaks_from: np.ndarray | None = None) -> Shading:
    """Return a shading whose classes break at quantiles of the values above 0.

    Even steps would leave most of a river in one colour, since densities are alike or very skewed.
    To give several maps one legend, pass all their values as `breaks_from`.
    """
    sample = values if breaks_from is None else breaks_from
    positive = sample[sample > 0]
    legend = [("none", NO_VALUE_COLOUR)]
    if not len(positive):
        return Shading(label, legend, np.zeros(len(values), dtype=int))

    breaks = np.unique([two_digits(each) for each in np.quantile(positive, _QUANTILES)])
    breaks = breaks[(breaks > positive.min()) & (breaks < positive.max())]
    if len(breaks):
        limits = [_format_limit(each) for each in breaks]
        between = [f"{low} to {high}" for low, high in pairwise(limits)]
        class_names = [f"under {limits[0]}", *between, f"{limits[-1]} or more"]
        # Darker is more. The colour map's palest end would be lost on white.
        shades = np.linspace(0.93, 0, len(class_names))
    else:
        class_names = [f"about {_format_limit(two_digits(positive.mean()))}"]
        shades = np.array([0.5])
    colours = map(to_hex, colormaps[style.SEQUENTIAL](shades))
    legend += zip(class_names, colours, strict=True)
    classes = np.searchsorted(breaks, values, "right") + 1  # class 0 is "none"
    return Shading(label, legend, np.where(values > 0, classes, 0))


def _format_limit(number: float) -> str:
    """Return a class's limit as text, never in scientific notation."""
    if number < 1e-3:
        return np.format_float_positional(number)
    return rounded(number)


def by_change(label: str, now: np.ndarray, baseline: np.ndarray) -> Shading:
    """Return a shading by the change in a count of animals, as a share of `baseline`.

    A baseline under 1 counts as 1, so that a fraction of an animal is never a large change.
    """
    change = (now - baseline) / np.maximum(baseline, 1)
    return Shading(label, list(_CHANGE_LEGEND), np.searchsorted(_CHANGE_EDGES, change))
