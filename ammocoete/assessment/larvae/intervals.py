"""What the larval estimators' 95% intervals share: random draws, percentiles and a skewed interval."""

import hashlib
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit


def generator(seed: int, *names: str) -> np.random.Generator:
    """Return the random generator of one named thing.

    Each has its own, so that adding a stream leaves the others' draws alone.
    """
    digest = hashlib.sha256("\0".join(names).encode("utf-8", "replace")).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])


def percentiles(draws: np.ndarray) -> tuple[float, float]:
    """Return the 95% interval of some draws. It is not interpolated, since a draw may be infinite."""
    if not len(draws):
        return np.nan, np.nan
    lower = np.quantile(draws, 0.025, method="lower")
    return float(lower), float(np.quantile(draws, 0.975, method="higher"))


def normal_draws(covariance: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Return multivariate normal draws about 0.

    Scaling to correlations keeps terms of unlike size accurate.
    """
    sd = np.sqrt(np.diag(covariance))
    unit = np.where(sd > 0, sd, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    # The symmetric root is unique, so every linear algebra library gives the same draws.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return rng.standard_normal((draws, len(sd))) @ root * sd


def t_draws(covariance: np.ndarray, df: float, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Return draws about 0 of a regression's coefficients, whose variance was itself estimated."""
    spread = normal_draws(covariance, draws, rng)
    if np.isinf(df):
        return spread
    return spread / np.sqrt(rng.chisquare(df, (draws, 1)) / df)


def first_true(holds: Callable[[int], bool], start: int) -> int:
    """Return the least whole number from `start` up for which `holds`, which must stay true once it is."""
    span = 1
    while not holds(start + span - 1):
        span *= 2
    return start + bisect_left(range(start, start + span), True, key=holds)


UPPER_REACH = 1.5  # chosen on made-up populations, and not derived
NONE_SEEN_95 = 3.689  # the Poisson mean at which a catch of none has a chance of 2.5%
_MOST_LOG = 50.0


def relative_error(mean: float, se: float, catch: int) -> float:
    """Return the coefficient of variation, which is never under that of counting `catch` animals."""
    return max(se / mean, catch**-0.5)


def skewed_factors(cv: float, df: float, chances: np.ndarray) -> np.ndarray:
    """Return the truth over the estimate, at each of the quantiles `chances`.

    The estimate is the mean of a few patchy samples.

    Such samples often miss the densest ground, which makes both the mean and its standard error too
    small. So the upper limit reaches farther than the lower, even on a log scale.
    docs/survey-methods.md has the trials.
    """
    t = stdtrit(df, chances)
    return np.exp(np.minimum(cv * t * np.where(t > 0, UPPER_REACH, 1), _MOST_LOG))
