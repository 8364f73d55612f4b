"""How width or a habitat's share changes along a branch: a polynomial after a power transform."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ammocoete.assessment.larvae.intervals import t_draws

MIN_TRANSECTS = 3

_POWERS = np.arange(0, 41) / 20
_SIGNIFICANT = 0.05
_MOST_CORRELATION = 0.9


@dataclass(frozen=True, eq=False)
class Trend:
    """(value + shift)^power = b0 + b1·D + b11·D², with D in metres downstream. Power 0 is the log.

    Beyond `span_m` the value stays as it was at the last transect.
    """

    power: float
    shift: float
    coefficients: np.ndarray
    covariance: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))
    df: float = np.inf
    span_m: tuple[float, float] = (0.0, np.inf)
    best_power: float = np.nan

    def at(self, distance_m: np.ndarray, coefficients: np.ndarray | None = None) -> np.ndarray:
        """Return the values at these distances, with a row for each row of any `coefficients`."""
        if coefficients is None:
            b = self.coefficients
        else:
            b = coefficients
        transformed = b @ np.vander(distance_m.clip(*self.span_m), 3, increasing=True).T
        if self.power == 0:
            with np.errstate(over="ignore"):
                return np.maximum(np.exp(transformed) - self.shift, 0)
        return np.maximum(np.maximum(transformed, 0) ** (1 / self.power) - self.shift, 0)

    def draw(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Return random coefficients, with a row for each draw."""
        return self.coefficients + t_draws(self.covariance, self.df, draws, rng)


def fit_trend(
    distance_m: np.ndarray, values: np.ndarray, shift: float, power: float | None
) -> Trend:
    """Return the highest polynomial, up to a quadratic, whose last term is significant at 5%.

    With no `power`, it takes the likeliest from 0 to 2 (Box and Cox 1964).
    """
    from statsmodels.regression.linear_model import OLS

    order = np.argsort(distance_m, kind="stable")
    distance_m = distance_m[order]
    shifted = values[order] + shift
    span = float(distance_m[0]), float(distance_m[-1])
    unit = span[1] or 1.0
    terms = min(3, len(set(distance_m)), len(values) - 2)
    design = np.vander(distance_m / unit, terms, increasing=True)
    varies = np.ptp(shifted) > 0
    if varies:
        best = _likeliest_power(design, shifted)
    else:
        best = np.nan
    if power is None:
        power = best if varies else 1.0
    response = shifted**power if power else np.log(shifted)
    coefficients = np.zeros(3)
    covariance = np.zeros((3, 3))
    if not varies:
        coefficients[0] = response[0]
        return Trend(power, shift, coefficients, span_m=span)

    fit = fullest = OLS(response, design).fit()
    with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit has no error to test by
        while len(fit.params) > 1 and not fit.pvalues[-1] < _SIGNIFICANT:
            fit = OLS(response, design[:, : len(fit.params) - 1]).fit()
    coefficients[: len(fit.params)] = fit.params

    # A dropped term is not known to be 0, so the uncertainty is that of the fullest fit.
    # Neighbouring transects are alike, and so count for fewer than their number.
    errors = fullest.resid
    alike = np.clip(errors[1:] @ errors[:-1] / (errors @ errors or 1), 0, _MOST_CORRELATION)
    covariance[:terms, :terms] = fullest.cov_params() * (1 + alike) / (1 - alike)
    per_m = unit ** -np.arange(3.0)
    covariance *= np.outer(per_m, per_m)
    return Trend(power, shift, coefficients * per_m, covariance, fullest.df_resid, span, best)


def _likeliest_power(design: np.ndarray, values: np.ndarray) -> float:
    """Return the Box-Cox power from 0 to 2 that fits the values best."""
    # Scaled by their geometric mean, the transforms' residuals can be compared directly.
    candidates = special.boxcox((values / np.exp(np.log(values).mean()))[:, None], _POWERS)
    residuals = candidates - design @ np.linalg.lstsq(design, candidates)[0]
    return float(_POWERS[np.argmin((residuals**2).sum(axis=0))])
