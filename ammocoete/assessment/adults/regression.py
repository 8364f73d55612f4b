"""The regression of run size on drainage area (Mullett et al. 2003, eq. 6), fitted or published."""

import math
import numbers
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ammocoete.assessment.adults.lakes import lake_name, read_lake
from ammocoete.core.errors import InputError
from ammocoete.core.notes import Note, warning
from ammocoete.tables.cells import as_text

# The first of each pair is the paper's 0, and the second its 1.
REGIONS = {1: ("West", "East"), 2: ("North", "South"), 3: ("North", "South")}
MOST_YEARS_UNTREATED = 10
SECONDARY_EFFECT = math.log(0.1)  # assumed where no secondary stream has an estimate

_ASSUMED = SECONDARY_EFFECT, math.nan
# Table 3: each term's coefficient and error, by lake. An assumed coefficient has no error.
_TABLE_3 = {
    "intercept": ((4.83, 0.84), (-3.62, 0.51), (3.46, 0.33), (5.15, 0.94), (4.35, 0.30)),
    "drainage": ((0.24, 0.15), (1.66, 0.07), (0.79, 0.05), (0.38, 0.14), (0.51, 0.05)),
    "region": ((-2.87, 0.93), (0.93, 1.63), (-0.07, 0.91)),
    "interaction": ((0.33, 0.17), (-0.38, 0.21), (-0.28, 0.13)),
    "potential": (_ASSUMED, (-2.81, 0.44), (-2.02, 0.72), (-1.06, 0.27), _ASSUMED),
    "treatment": ((0.323, 0.038), (-0.001, 0.034), (0.004, 0.021), (-0.049, 0.063), (0.098, 0.019)),
}
_TABLE_2_MSE = {1: 0.0073, 2: 0.0045, 3: 0.0055, 4: 0.0008, 5: 0.0026}
_TABLE_1_RANGE_KM2 = {1: (20, 2270), 2: (19, 10938), 3: (21, 5830), 4: (12, 1774), 5: (28, 4827)}


class CannotFitError(Exception):
    """A lake's estimates do not determine the regression. The message says why."""


@dataclass(frozen=True)
class Regression:
    """One lake's regression.

    Its methods take rows of `drainage_km2`, `region_dummy`, `secondary` and `lasttrt`.
    """

    coefficients: pd.Series
    errors: pd.Series
    mse: float
    range_km2: tuple[float, float]
    years: tuple[int, ...] = ()  # those with an effect; the published model has none
    covariance: pd.DataFrame | None = None
    estimates: float = math.nan
    residual_df: float = math.nan
    r2: float = math.nan

    def log_spawners(self, streams: pd.DataFrame) -> pd.Series:
        """Return each predicted log run.

        It is NaN where a row is incomplete, or its year has no fitted effect.
        """
        logs = _terms(streams, self.years)[self.coefficients.index] @ self.coefficients
        if self.years:
            return logs.where(streams["year"].isin(self.years))
        return logs

    def prediction_variance(self, streams: pd.DataFrame) -> pd.Series:
        """Return the variance of each fitted mean, plus the mean square error."""
        assert self.covariance is not None
        design = _terms(streams, self.years)[self.covariance.index]
        return (design @ self.covariance * design).sum(axis=1, skipna=False) + self.mse


def _terms(streams: pd.DataFrame, years: tuple[int, ...]) -> pd.DataFrame:
    """Return the design matrix of these streams, with an effect for each of `years`."""
    log_area = np.log(streams["drainage_km2"].to_numpy())
    region = streams["region_dummy"].to_numpy()
    terms = {
        "intercept": np.ones(len(streams)),
        "drainage": log_area,
        "region": region,
        "interaction": log_area * region,
        "potential": streams["secondary"].to_numpy(),
        "treatment": np.minimum(streams["lasttrt"].to_numpy(), MOST_YEARS_UNTREATED),
    }
    if years:  # their effects sum to zero, so that the intercept is that of an average year
        dummies = np.equal.outer(years, streams["year"].to_numpy()).astype(float)
        terms |= {f"year {year}": dummies[i] - dummies[-1] for i, year in enumerate(years[:-1])}
    return pd.DataFrame(terms, index=streams.index, dtype=float)


def published(lake: int) -> Regression:
    """Return a lake's regression as Mullett et al. (2003) print it."""
    rows = {term: lakes[int(lake) - 1] for term, lakes in _TABLE_3.items() if lake <= len(lakes)}
    table = pd.DataFrame.from_dict(rows, orient="index")
    return Regression(table[0], table[1], _TABLE_2_MSE[lake], _TABLE_1_RANGE_KM2[lake])


def drainage_powers(lake: int) -> list[float]:
    """Return the power of drainage area in Table 3, for each of the lake's regions."""
    terms = published(lake).coefficients
    return [
        float(terms["drainage"] + extra)
        for extra in (0, terms.get("interaction"))
        if extra is not None
    ]


def fit(sampled: pd.DataFrame, by_region: bool) -> Regression:
    """Return the regression fitted by weighted least squares.

    The rows also have `year`, `spawners` and `cv_pct`.
    """
    from statsmodels.regression.linear_model import WLS

    if sampled.empty:
        raise CannotFitError("no stream has an estimate to fit it to")
    if by_region and sampled["region_dummy"].nunique() < 2:
        raise CannotFitError("one of its regions has no estimate")
    years = tuple(sorted(map(int, sampled["year"].unique())))
    design = _terms(sampled, years).drop(columns=[] if by_region else ["region", "interaction"])
    logs = np.log(sampled["spawners"])
    assumed = sampled["secondary"].nunique() < 2
    if assumed:
        logs = logs - SECONDARY_EFFECT * design.pop("potential")
    if len(design) <= design.shape[1]:
        raise CannotFitError(f"{len(design)} estimates are too few for {design.shape[1]} terms")
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise CannotFitError(
            "its sampled streams do not differ enough in drainage area, region, production "
            "potential and years since treatment to tell those effects from the year's"
        )
    result = WLS(logs, design, weights=sampled["cv_pct"] ** -2).fit()
    coefficients = result.params.copy()
    if assumed:
        coefficients["potential"] = SECONDARY_EFFECT
    return Regression(
        coefficients,
        result.bse.reindex(coefficients.index),
        result.scale,
        (sampled["drainage_km2"].min(), sampled["drainage_km2"].max()),
        years,
        result.cov_params(),
        len(design),
        result.df_resid,
        result.rsquared,
    )


def read_region(lake: int, cell: object) -> float | str:
    """Return a region's dummy variable, or else a message that says why it is not a region of the lake."""
    text = as_text(cell)
    if lake not in REGIONS:
        return f"{lake_name(lake)} has no regions. Leave the region out."
    for dummy, name in enumerate(REGIONS[lake]):
        if text.casefold() in (name.casefold(), name[0].casefold()):
            return dummy
    return f"{text!r} is not a region of {lake_name(lake)}. Write {' or '.join(REGIONS[lake])}."


def read_potential(cell: object) -> float | str:
    """Return 1 for a secondary producer of larvae and 0 for a primary, or else a message."""
    text = as_text(cell)
    key = text.casefold().removesuffix(".0").removesuffix(",0")
    return {"1": 0, "primary": 0, "2": 1, "secondary": 1}.get(
        key, f"{text!r} is not a production potential. Write primary (or 1) or secondary (or 2)."
    )


@dataclass(frozen=True)
class SpawnerPrediction:
    """A run that is predicted from drainage area. `predict_spawners` returns one.

    Attributes:
        spawners: Adults in the run.
        extrapolated: Whether the drainage area is outside `fitted_range_km2`.
        fitted_range_km2: The least and greatest drainage area behind the regression.
        notes: Any extrapolation, and any region that was left open.

    >>> predict_spawners(100, "Ontario").fitted_range_km2
    (28, 4827)
    """

    spawners: float
    extrapolated: bool
    fitted_range_km2: tuple[float, float]
    notes: tuple[Note, ...]


def predict_spawners(
    drainage_km2: float,
    lake: int | str,
    *,
    region: str | None = None,
    potential: str | int = "primary",
    years_since_treatment: float = 3,
) -> SpawnerPrediction:
    """A stream's run in an average year of 1977–1999, from Mullett et al. 2003, Table 3.

    Args:
        drainage_km2: The area that drains to its mouth.
        lake: 1 to 5, or a name.
        region: West or East in Superior, and North or South in Michigan and Huron. Without it,
            the result is the geometric mean of the two.
        potential: `primary` for a stream that is treated at least every five years, or `secondary`.
        years_since_treatment: The default is the middle of that cycle. Years past 10 count as 10.

    Returns:
        The run, in adults.

    >>> run = predict_spawners(100, "Ontario")
    >>> round(run.spawners), run.extrapolated
    (1090, False)
    """
    number = read_lake(lake)
    secondary = read_potential(potential)
    dummy: float | str = 0.5
    if region is not None and not isinstance(number, str):
        dummy = read_region(number, region)
    faults = [value for value in (number, dummy, secondary) if isinstance(value, str)]
    if not (_is_finite(drainage_km2) and 0 < drainage_km2 <= 1e7):
        faults.append(f"The drainage area is {drainage_km2!r}. Give it in km², above 0.")
    if not (_is_finite(years_since_treatment) and years_since_treatment >= 0):
        faults.append(f"The years since treatment are {years_since_treatment!r}. Give 0 or more.")
    if faults or isinstance(number, str):
        raise InputError(*faults)

    model = published(number)
    stream = {"drainage_km2": float(drainage_km2), "secondary": secondary}
    cases = pd.DataFrame(
        {**stream, "lasttrt": years_since_treatment, "region_dummy": [dummy, 0, 1]}
    )
    spawners, *by_region = np.exp(model.log_spawners(cases) + model.mse / 2).tolist()
    least, most = model.range_km2
    extrapolated = not least <= drainage_km2 <= most
    notes = []
    if extrapolated:
        notes.append(
            warning(
                f"A drainage area of {drainage_km2:,g} km² is outside the {least:,} to {most:,} km² "
                f"that {lake_name(number)}'s regression was fitted to."
            )
        )
    if region is None and number in REGIONS:
        each = (f"{n:,.0f} in the {r}" for n, r in zip(by_region, REGIONS[number], strict=True))
        notes.append(
            Note(
                f"No region of {lake_name(number)} was given, so the prediction lies between "
                f"{' and '.join(each)}."
            )
        )
    return SpawnerPrediction(spawners, extrapolated, model.range_km2, tuple(notes))


def _is_finite(value: object) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)
