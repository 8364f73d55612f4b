"""The life table of one uncrowded year class that does not move, worked out without a simulation."""

from typing import NamedTuple

import numpy as np

from ammocoete.biology.base import BaseBiology

_OLDEST = 30
_SPAN_SD = 3.0


def vigour_groups(cv: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return levels of vigour (a larva's lifelong growth multiplier), and each level's share.

    They stand for a lognormal with mean 1 and this CV.

    They are evenly spaced on the log scale. The few fastest larvae are the first to transform, so
    the tail needs levels of its own, which equal shares would not give it.
    """
    if count == 1 or not cv:
        return np.ones(1), np.ones(1)
    z = np.linspace(-1, 1, count) * min(_SPAN_SD, np.sqrt(count))
    shares = np.exp(-(z**2) / 2)
    shares /= shares.sum()
    vigour = np.exp(np.sqrt(np.log1p(cv**2) / (shares @ z**2)) * z)
    return vigour / (shares @ vigour), shares


class LifeTable(NamedTuple):
    """What becomes of one settled hatchling. Each array is by age from 0."""

    living: np.ndarray
    length_mm: np.ndarray  # the mean of the living
    length_cv: np.ndarray
    transformers: np.ndarray  # those that leave in the year that would take them to this age

    @property
    def transforming(self) -> np.ndarray:
        """The share of that year's survivors that transform."""
        return self.transformers / np.maximum(self.living + self.transformers, 1e-300)


def life_table(biology: BaseBiology, groups: int = 25) -> LifeTable:
    """Return a biology's life table, following this many `groups` of vigour."""
    p = biology.parameters
    vigour, shares = vigour_groups(p.growth_cv, groups)
    ages = np.minimum(np.arange(_OLDEST), p.max_age)[:, None, None]
    empty = np.zeros((1, 1))
    natural, intercept_mm, slope = (
        np.broadcast_to(rate, ages.shape)[:, 0]
        for rate in (biology.mortality(empty, ages), *biology.growth(empty, ages))
    )
    length_mm = np.full((_OLDEST + 1, len(vigour)), p.hatch_length_mm)
    for age, last in enumerate(length_mm[:-1]):
        length_mm[age + 1] = np.maximum(vigour * intercept_mm[age] + slope[age] * last, last)

    place = biology.processes.index
    if place("growth") < place("transformation"):
        judged = length_mm[1:]
    else:
        judged = length_mm[:-1]
    chance = np.full(judged.size, biology.transformation(judged.ravel())).reshape(judged.shape)
    living = shares * np.vstack([np.ones(len(vigour)), np.exp(-natural) * (1 - chance)]).cumprod(
        axis=0
    )
    if place("mortality") < place("transformation"):
        spared = np.exp(-natural)
    else:
        spared = 1
    leaving = np.append(0, (living[:-1] * spared * chance).sum(axis=1))
    weights = living / np.maximum(living.sum(axis=1, keepdims=True), 1e-300)
    mean_mm = (weights * length_mm).sum(axis=1)
    sd_mm = np.sqrt((weights * (length_mm - mean_mm[:, None]) ** 2).sum(axis=1))
    return LifeTable(living.sum(axis=1), mean_mm, sd_mm / np.maximum(mean_mm, 1e-300), leaving)
