"""Bounded least squares for a model with small jumps, and the uncertainty of its estimates.

The cohort engine jumps wherever a mean length crosses into another size class. So slopes are
taken over wide steps, and the search starts from several places.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

Residuals = Callable[[np.ndarray], np.ndarray]

_STEP = 0.02  # of a parameter's value
_TRIES = 32
_RESTARTS = 3
_POOR_FIT = 0.05


class Uncertainty(NamedTuple):
    """The uncertainty of fitted parameters. Each array has a value for each parameter."""

    se: np.ndarray
    margin: np.ndarray  # half of the 95% interval
    correlation: np.ndarray
    inflation: np.ndarray  # each variance, over what it would be if the others were known
    misfit: float  # chi-square over its degrees of freedom where the fit is poor, and otherwise 1


def _slopes(
    residuals: Residuals, x: np.ndarray, steps: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Return the Jacobian of the residuals, by central differences that stay within the bounds."""
    columns = []
    for i, step in enumerate(np.diag(steps)):
        a = np.maximum(x - step, low)
        b = np.minimum(x + step, high)
        columns.append((residuals(b) - residuals(a)) / (b[i] - a[i]))
    return np.column_stack(columns)


def _usual_steps(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return each parameter's step for a finite difference."""
    return _STEP * np.clip(np.abs(x), (high - low) / 100, high - low)


def _is_poor(misses: np.ndarray, fitted: int) -> bool:
    """Return whether the residuals are too large for their standard errors, by a chi-square test."""
    return bool(stats.chi2.sf(misses @ misses, max(len(misses) - fitted, 1)) < _POOR_FIT)


def fit(residuals: Residuals, start: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return the best parameters found.

    After a poor fit, it starts again from the best of a spread of points.
    """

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
    """Return Wald intervals for the estimates `x`.

    If the fit is poor, they are widened to match its scatter.
    """
    span = high - low
    steps = _usual_steps(x, low, high)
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
    if poor:
        misfit = misses @ misses / max(freedom, 1)
    else:
        misfit = 1.0
    if poor:
        quantile = stats.t.ppf(0.975, max(freedom, 1))
    else:
        quantile = stats.norm.ppf(0.975)
    scaled = se * span * np.sqrt(misfit)
    correlation = covariance / np.outer(se, se)
    inflation = se**2 * np.diag(information)
    return Uncertainty(scaled, quantile * scaled, correlation, inflation, misfit)
