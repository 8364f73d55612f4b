"""95% intervals for a run and for a sum of runs."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

Z95 = float(ndtri(0.975))


def t95(df: float) -> float:
    """Return Student's t for a 95% interval with `df` degrees of freedom."""
    return float(stdtrit(df, 0.975))


def lognormal_limits(estimate: ArrayLike, cv_pct: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the 95% limits of a mark-recapture estimate, whose errors are skewed upwards."""
    factor = np.exp(Z95 * np.sqrt(np.log1p((np.asarray(cv_pct) / 100) ** 2)))
    return np.asarray(estimate) / factor, np.asarray(estimate) * factor


def uncaught_limits(unmarked: float, marked: float, recaptured: float) -> np.ndarray:
    """Return the 95% limits of the number of unmarked lampreys that passed a trap uncaught.

    They are the missing cell of the table of marked or not by caught or not. Its odds ratio is 1,
    so the usual variance of a log odds ratio applies, with a half added to each cell.
    """
    cells = np.array([unmarked, marked - recaptured, recaptured]) + 0.5
    uncaught = cells[0] * cells[1] / cells[2]
    log_sd = np.sqrt((1 / cells).sum() + 1 / uncaught)
    return uncaught * np.exp(np.array([-Z95, Z95]) * log_sd) - 0.5


def summed_margin(margins: np.ndarray, filled: np.ndarray, correlation: float) -> float:
    """Return the distance from a sum to one of its limits.

    It is worked out from each part's distance to its own limit on that side.

    They add as standard errors do, which keeps the skew of the parts. Filled parts share the
    error of their year's effect, and so have a `correlation`. The others are independent.
    """
    shared = margins[filled]
    if len(shared) > 1:
        cross = correlation * (shared.sum() ** 2 - shared @ shared)
    else:
        cross = 0.0
    return float(np.sqrt(margins @ margins + cross))
