"""Bounded least squares on a model that has small jumps, and the uncertainty of the result.

The cohort engine jumps wherever a mean length crosses into another size class. So slopes are
taken over wide steps, and the search starts from several places.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

Residuals = Callable[[np.ndarray], np.ndarray]

_STEP = 0.02  # of a parameter's value
_TRIES, _RESTARTS = 32, 3
_POOR_FIT = 0.05


class Uncertainty(NamedTuple):
    se: np.ndarray
    margin: np.ndarray  # half of the 95% interval
    correlation: np.ndarray
    inflation: np.ndarray  # each variance, over what it would be if the others were known
    misfit: float  # chi-square over its degrees of freedom where the fit is poor, and otherwise 1


def _slopes(
    residuals: Residuals, x: np.ndarray, steps: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    columns = []
    for i, step in enumerate(np.diag(steps)):
        a, b = np.maximum(x - step, low), np.minimum(x + step, high)
        columns.append((residuals(b) - residuals(a)) / (b[i] - a[i]))
    return np.column_stack(columns)


def _usual_steps(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return _STEP * np.clip(np.abs(x), (high - low) / 100, high - low)


def _is_poor(misses: np.ndarray, fitted: int) -> bool:
    return bool(stats.chi2.sf(misses @ misses, max(len(misses) - fitted, 1)) < _POOR_FIT)


def fit(residuals: Residuals, start: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The best parameters found. A poor fit is tried again from the best of a spread of points."""

    def descend(x: np.ndarray) -> optimize.OptimizeResult:
        def slopes(at: np.ndarray) -> np.ndarray:
            return _slopes(residuals, at, _usual_steps(at, low, high), low, high)

        return optimize.least_squares(
            residuals, x, slopes, (low, high), x_scale=high - low, ftol=1e-5, xtol=1e-7, max_nfev=40
        )

    best = descend(start)
    if _is_poor(best.fun, len(start)):
        spread = (
            low + (high - low) * stats.qmc.Halton(len(start), scramble=False).random(_TRIES + 1)[1:]
        )
        promising = sorted(spread, key=lambda x: np.square(residuals(x)).sum())[:_RESTARTS]
        best = min([best, *map(descend, promising)], key=lambda result: result.cost)
    return best.x


def uncertainty(
    residuals: Residuals, x: np.ndarray, low: np.ndarray, high: np.ndarray
) -> Uncertainty:
    """Wald intervals. Where the fit is poor, they are widened to match the scatter."""
    span, steps = high - low, _usual_steps(x, low, high)
    for _ in range(2):  # the second pass steps over the distance that the data can resolve
        slopes = _slopes(residuals, x, steps, low, high) * span
        # A trace of information keeps a parameter that the data cannot see from breaking the rest.
        information = slopes.T @ slopes
        information += np.diag(1e-6 + 1e-12 * np.diag(information))
        covariance = np.linalg.inv(information)
        se = np.sqrt(np.diag(covariance))
        steps = np.clip(se * span, _usual_steps(x, low, high), 5 * _usual_steps(x, low, high))
    misses = residuals(x)
    freedom = len(misses) - len(x)
    poor = _is_poor(misses, len(x))
    misfit = misses @ misses / max(freedom, 1) if poor else 1.0
    quantile = stats.t.ppf(0.975, max(freedom, 1)) if poor else stats.norm.ppf(0.975)
    scaled = se * span * np.sqrt(misfit)
    correlation, inflation = covariance / np.outer(se, se), se**2 * np.diag(information)
    return Uncertainty(scaled, quantile * scaled, correlation, inflation, misfit)
