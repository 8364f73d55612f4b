"""Fluri and Beamish's two models of larval density by habitat and reach (1991, Table 8).

Both use R·A, the stream's area in hectares below the middle of the reach.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ammocoete.assessment.larvae.columns import HABITATS, REACHES
from ammocoete.assessment.larvae.intervals import t_draws
from ammocoete.core.errors import InputError

MODELS = ("full", "reduced")
SHARE_BELOW = dict(zip(REACHES, (0.875, 0.625, 0.375, 0.125), strict=True))  # R
LARGEST_PUBLISHED_HA = 26.2

# Each term's estimate and standard error. The reduced model begins with two chances of presence.
TABLE_8 = {
    "full": {
        "intercept": (-2.445, 6.844e-2),
        "flat": (1.405, 9.772e-2),
        "pool": (0.8839, 0.1030),
        "petersen": (0.4637, 0.1673),
        "petersen_area": (2.888e-2, 1.445e-2),
        "area_cubed": (-6.307e-5, 1.275e-5),
    },
    "reduced": {
        "present_run_glide": (0.3010, 9.353e-2),
        "present_flat_pool": (0.9284, 5.777e-2),
        "intercept": (4.108, 0.4677),
        "petersen": (-2.362, 1.077),
        "run_glide_area": (7.645, 0.5045),
    },
}
_SHIFT = 0.4
_SPARE_SITES = 3  # beyond one for each term: with fewer, the scatter cannot be judged


def _design(
    kind: str, habitat: np.ndarray, below_ha: np.ndarray, petersen: np.ndarray
) -> np.ndarray:
    """Return the design matrix of the `full` or `reduced` model."""
    one = np.ones(len(habitat))
    p = petersen.astype(float)
    if kind == "full":
        return np.column_stack(
            [one, habitat == "flat", habitat == "pool", p, p * below_ha, below_ha**3]
        )
    return np.column_stack([one, p, below_ha * _is_fast(habitat)])


def _is_fast(habitat: np.ndarray) -> np.ndarray:
    """Return a mask of the runs and glides."""
    return np.isin(habitat, ["run", "glide"])


@dataclass(frozen=True, eq=False)
class DensityModel:
    """A model of larval density.

    `known` is false for a term that the sites could not fit, which is then 0.
    """

    kind: str
    coefficients: np.ndarray
    covariance: np.ndarray
    known: np.ndarray
    df: float = np.inf

    @classmethod
    def published(cls, kind: str) -> DensityModel:
        """Return the model as Table 8 prints it."""
        estimate, se = np.array(list(TABLE_8[kind].values())).T
        return cls(kind, estimate, np.diag(se**2), np.ones(len(se), dtype=bool))

    @property
    def table(self) -> pd.DataFrame:
        """Each `term` with its `estimate` and `se`."""
        se = np.where(self.known, np.sqrt(np.diag(self.covariance)), np.nan)
        return pd.DataFrame(
            {"term": list(TABLE_8[self.kind]), "estimate": self.coefficients, "se": se}
        )

    def predict(
        self,
        habitat: np.ndarray,
        below_ha: np.ndarray,
        petersen: np.ndarray,
        coefficients: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return larvae per m², with a row for each row of `coefficients` if that is given.

        The full model can be negative. Either is infinite past the end of its transform.
        """
        if coefficients is None:
            b = self.coefficients
        else:
            b = coefficients
        design = _design(self.kind, habitat, below_ha, petersen)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.kind == "full":
                return 1 / np.maximum(-b @ design.T, 0) - _SHIFT
            present = b[..., np.where(_is_fast(habitat), 0, 1)].clip(0, 1)
            # The report prints this without the square, but its Table 7 was made with it.
            density = present * 4 / np.maximum(b[..., 2:] @ design.T, 0) ** 2
            return np.where(present > 0, density, 0)

    def draw(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Return random coefficients, with a row for each draw."""
        return self.coefficients + t_draws(self.covariance, self.df, draws, rng)

    def extremes(self) -> np.ndarray:
        """Return two rows of coefficients, each coefficient at one of its 95% limits.

        The first row has the limits that lower density, and the second those that raise it.
        """
        if self.kind == "reduced":
            raising = np.array([1, 1, -1, -1, -1])
        else:
            raising = np.ones(len(self.coefficients))
        step = 1.96 * np.sqrt(np.diag(self.covariance)) * raising
        return np.array([self.coefficients - step, self.coefficients + step])


def cells(area_ha: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the habitat and R·A of a stream's sixteen cells: four habitats in four reaches."""
    below_ha = np.repeat(list(SHARE_BELOW.values()), len(HABITATS)) * area_ha
    return np.tile(HABITATS, len(REACHES)), below_ha


def fit_density(kind: str, sites: pd.DataFrame, source: str) -> DensityModel:
    """Return the model fitted to a table of sites.

    It has `stream`, `site`, `habitat`, `below_ha`, `petersen` and `density_m2`.
    """
    habitat = sites["habitat"].to_numpy()
    density = sites["density_m2"].to_numpy()
    groups = {"run or glide": _is_fast(habitat)}
    if kind == "full":
        groups |= {name: habitat == name for name in ("flat", "pool")}
    else:
        groups["flat or pool"] = ~_is_fast(habitat)
    not_petersen = ~sites["petersen"].to_numpy()
    faults = [
        f"{source}: no {name} site has a total or removal estimate. Add some, or leave "
        "out the sites to use the published coefficients."
        for name, rows in groups.items()
        if not (rows & not_petersen).any()
    ]
    if faults:
        raise InputError(*faults)

    if kind == "full":
        return _regression(kind, sites, -1 / (density + _SHIFT), source)

    # The reduced model is each group's share of sites with larvae, and a regression on those sites.
    has_larvae = density > 0
    fit = _regression(kind, sites[has_larvae], np.sqrt(4 / density[has_larvae]), source)
    if not fit.known[2]:
        raise InputError(
            f"{source}: the reduced model needs larvae at a run or glide site, and at a flat "
            "or pool site. Use the full model, or the published coefficients."
        )
    occupied = np.array([has_larvae[rows].mean() for rows in groups.values()])
    visited = np.array([_site_count(sites[rows]) for rows in groups.values()])
    # Half a site either way keeps a share of 0 or 1 from claiming to be exact.
    smoothed = (occupied * visited + 0.5) / (visited + 1)
    covariance = np.pad(fit.covariance, (2, 0))
    covariance[:2, :2] = np.diag(smoothed * (1 - smoothed) / visited)
    coefficients = np.r_[occupied, fit.coefficients]
    return DensityModel(kind, coefficients, covariance, np.r_[True, True, fit.known], fit.df)


def _site_count(sites: pd.DataFrame) -> int:
    """Return the number of distinct sites. Several visits or methods at one site count once."""
    return len(sites.drop_duplicates(["stream", "site"]))


def _regression(kind: str, sites: pd.DataFrame, response: np.ndarray, source: str) -> DensityModel:
    """Return the least-squares fit of transformed density. A term that the sites cannot tell is 0."""
    from statsmodels.regression.linear_model import OLS

    design = _design(
        kind,
        sites["habitat"].to_numpy(),
        sites["below_ha"].to_numpy(),
        sites["petersen"].to_numpy(),
    )
    known = _independent(design)
    count = _site_count(sites)
    needed = max(known.sum(), 1) + _SPARE_SITES
    if count < needed:
        which = "sites" if kind == "full" else "sites with larvae"
        raise InputError(
            f"{source}: the {kind} model needs {needed} {which}, "
            f"and has {count}. Add some, or leave out the sites to use the published coefficients."
        )
    fit = OLS(response, design[:, known]).fit()
    df = count - known.sum()
    coefficients = np.zeros(len(known))
    coefficients[known] = fit.params
    covariance = np.zeros((len(known), len(known)))
    covariance[np.ix_(known, known)] = fit.cov_params() * fit.df_resid / df
    return DensityModel(kind, coefficients, covariance, known, float(df))


def _independent(design: np.ndarray) -> np.ndarray:
    """Return a mask of the columns that are linearly independent of those before them."""
    known = np.zeros(design.shape[1], dtype=bool)
    scaled = design / np.abs(design).max(axis=0, initial=1e-12)
    for column in range(design.shape[1] if len(design) else 0):
        known[column] = True
        known[column] = np.linalg.matrix_rank(scaled[:, known], 1e-8) == known.sum()
    return known
