"""The weighted ANOVA that fills a lake's missing runs (Adams et al. 2021), and its real error."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ammocoete.assessment.adults.intervals import t95

FEWEST_ESTIMATES = 2  # in a lake-year, for its gaps to be filled


class StreamYearAnova:
    """ln(estimate) = stream + year, weighted by 1/CV² with the CV in percent.

    The mean square error of that fit is the variance of an estimate whose CV is 1%, so it says
    little about how far a fill can miss. `log_sd` measures that from the leave-one-out errors.
    """

    def __init__(
        self, codes: ArrayLike, years: ArrayLike, estimates: ArrayLike, cvs_pct: ArrayLike
    ) -> None:
        self._codes, self._stream = np.unique(codes, return_inverse=True)
        self._years, year = np.unique(years, return_inverse=True)
        size = len(self._codes) + len(self._years)
        links = coo_array(
            (np.ones(len(year)), (self._stream, len(self._codes) + year)), shape=(size, size)
        )
        # Streams and years that no chain of estimates joins cannot be compared. Each joined
        # group gives up its first stream's effect, which leaves a design of full rank.
        self._group = connected_components(links, directed=False)[1]
        self._free = np.setdiff1d(np.arange(size), np.unique(self._group, return_index=True)[1])
        self.residual_df = len(year) - len(self._free)
        if not self.residual_df:
            return

        from statsmodels.regression.linear_model import WLS

        design = self._design(codes, years)
        weights = np.asarray(cvs_pct, dtype=float) ** -2
        self._fit = WLS(np.log(estimates), design, weights=weights, hasconst=True).fit()
        self._to_effects = self._fit.model.pinv_wexog * np.sqrt(weights)

        # A leave-one-out error is its residual, rescaled. Dividing by the length of its row of
        # I − H puts errors from well and poorly known cells on one scale.
        lengths = np.linalg.norm(np.eye(len(year)) - design @ self._to_effects, axis=1)
        testable = lengths > 1e-9  # a stream's or a year's only estimate is fitted exactly
        self.log_sd = float(np.sqrt(np.mean((self._fit.resid[testable] / lengths[testable]) ** 2)))

    @classmethod
    def of(cls, rows: pd.DataFrame) -> StreamYearAnova:
        """Return the fit to those of a lake's index-stream rows that have an estimate."""
        known = rows.dropna(subset="PEmr")
        return cls(*(known[name].to_numpy() for name in ("lscode", "year", "PEmr", "CVmr")))

    def _design(self, codes: ArrayLike, years: ArrayLike) -> np.ndarray:
        """Return the design matrix: a dummy for each stream and year, less some to give full rank."""
        dummies = [np.equal.outer(codes, self._codes), np.equal.outer(years, self._years)]
        return np.hstack(dummies)[:, self._free].astype(float)

    def can_fill(self, code: float, year: int) -> bool:
        """Return whether the fit links this stream to this year, so that it can predict their run."""
        if not self.residual_df or code not in self._codes or year not in self._years:
            return False
        place = len(self._codes) + np.searchsorted(self._years, year)
        return bool(self._group[np.searchsorted(self._codes, code)] == self._group[place])

    def fill(self, codes: ArrayLike, year: int) -> dict[str, np.ndarray]:
        """Return one year's filled runs.

        They have the control program's value and CV, our limits, and their mean correlation.
        """
        count = np.size(codes)
        design = self._design(codes, np.full(count, year))
        log_fill = design @ self._fit.params
        mse = self._fit.scale
        # A fill misses by its own stream-year's departure, and by those that it was made from.
        sources = design @ self._to_effects
        covariance = np.eye(count) + sources @ sources.T
        spread = np.sqrt(np.diag(covariance))
        pairs = (covariance / np.outer(spread, spread))[np.triu_indices(count, 1)]
        margin = t95(self.residual_df) * self.log_sd * spread
        return {
            "indexContrib": np.exp(log_fill + mse / 2),
            "indexContribCV": np.full(count, 100 * np.sqrt(np.expm1(mse))),
            "lower": np.exp(log_fill - margin),
            "upper": np.exp(log_fill + margin),
            "fill_correlation": np.full(count, pairs.mean() if count > 1 else np.nan),
        }

    def summary(self) -> dict[str, float]:
        """Return the columns of the paper's Table 3. The F tests take stream first, and then year."""
        counts: dict[str, float] = {
            "estimates": len(self._stream),
            "streams": len(self._codes),
            "years": len(self._years),
            "residual_df": self.residual_df,
        }
        if not self.residual_df:
            return counts
        fit = self._fit
        stream = self._stream
        logs = fit.model.endog
        weights = fit.model.weights
        means = np.bincount(stream, weights * logs) / np.bincount(stream, weights)
        within = weights @ (logs - means[stream]) ** 2
        stream_df = len(self._codes) - 1
        year_df = len(self._free) - len(self._codes)
        with np.errstate(divide="ignore", invalid="ignore"):  # a perfect fit has no F
            return counts | {
                "f_stream": (fit.centered_tss - within) / stream_df / fit.scale,
                "f_year": (within - fit.ssr) / year_df / fit.scale,
                "sigma": np.sqrt(fit.scale),
                "r2": fit.rsquared,
                "log_sd": self.log_sd,
            }
