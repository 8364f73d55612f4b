"""Weighting draws by how well they fit observations, and summarising weighted draws."""

import math

import numpy as np
import pandas as pd

from ammocoete.scenarios.observations import residuals

BAND = (0.5, 0.05, 0.95)  # the median, then a 90% band

FEWEST_DRAWS = 50  # with fewer, a limit of the 90% band rests on two or three of them
ENDINGS = ("", "_lower", "_upper")
_COLUMNS_AT_A_TIME = 1000


def weights_for(observations: pd.DataFrame, answers: np.ndarray) -> np.ndarray:
    """Return each draw's share of the likelihood. `answers` is draws by observations.

    A draw is kept or lost whole, so all of its inputs move together.
    """
    misfit = np.square(residuals(observations, answers)).sum(axis=1)
    weights = np.exp((misfit.min() - misfit) / 2)
    return weights / weights.sum()


def effective_draws(weights: np.ndarray) -> float:
    """Return the number of equal draws that would be as informative (Kish's effective sample size)."""
    return float(1 / (weights @ weights))


def band(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted median and the limits of the 90% prediction interval.

    They are taken over the first axis of `values`.
    """
    flat = values.reshape(len(values), -1)
    limits = np.empty((len(BAND), flat.shape[1]))
    ranks = [math.ceil(round(share * len(values), 9)) - 1 for share in BAND]
    for start in range(0, flat.shape[1], _COLUMNS_AT_A_TIME):
        some = slice(start, start + _COLUMNS_AT_A_TIME)
        if np.ptp(weights):
            limits[:, some] = np.quantile(
                flat[:, some], BAND, 0, weights=weights, method="inverted_cdf"
            )
        else:  # the same, many times faster
            rising = flat[:, some].T.copy()
            rising.sort()
            limits[:, some] = rising[:, ranks].T
    return limits.reshape(len(BAND), *values.shape[1:])


def banded(name: str, values: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
    """Return `band` as three flat columns: `name`, `name_lower` and `name_upper`."""
    limits = band(values, weights)
    return {name + ending: row.ravel() for ending, row in zip(ENDINGS, limits, strict=True)}


def share_explained(outcome: np.ndarray, inputs: np.ndarray, weights: np.ndarray) -> float:
    """Return the share of the variance of `outcome` that knowing `inputs` would remove.

    It is the R² of a weighted regression, less what so many inputs would explain by chance.
    """
    root = np.sqrt(weights)
    y = (outcome - weights @ outcome) * root
    x = (inputs - weights @ inputs) * root[:, None]
    varying = x[:, np.abs(x).max(axis=0, initial=0) > 1e-9]
    spare = effective_draws(weights) - 1 - varying.shape[1]
    if not varying.size or y @ y < 1e-18:
        return 0.0
    if spare < 1:
        return np.nan
    left = y - varying @ np.linalg.lstsq(varying, y)[0]
    return float(max(1 - (left @ left) / (y @ y) * (1 + varying.shape[1] / spare), 0))
