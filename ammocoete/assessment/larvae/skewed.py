"""An interval for the mean of a few patchy samples.

They often miss the densest ground, which makes both the mean and its standard error too small. So
the upper limit reaches farther than the lower, even on a log scale. docs/survey-methods.md has the trials.
"""

import numpy as np
from scipy.special import stdtrit

UPPER_REACH = 1.5  # chosen on made-up populations, and not derived
NONE_SEEN_95 = 3.689  # the Poisson mean at which a catch of none has a chance of 2.5%
_MOST_LOG = 50.0


def relative_error(mean: float, se: float, catch: int) -> float:
    """The coefficient of variation, which is never under that of counting `catch` animals."""
    return max(se / mean, catch**-0.5)


def factors(cv: float, df: float, chances: np.ndarray) -> np.ndarray:
    """The truth over the estimate, at each of the quantiles `chances`."""
    t = stdtrit(df, chances)
    return np.exp(np.minimum(cv * t * np.where(t > 0, UPPER_REACH, 1), _MOST_LOG))
