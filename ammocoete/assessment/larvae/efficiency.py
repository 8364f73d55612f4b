"""The chance that one pass of a backpack electrofisher catches a larva (Steeves 2002, chapter 1)."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from ammocoete.assessment import guards
from ammocoete.assessment.larvae.checking import check_choice, keys, rows_by_label
from ammocoete.assessment.larvae.columns import TRIALS
from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.tables.conform import conform
from ammocoete.tables.table import TableInput, caveats_of, raw_table

TERMS = (
    "length_mm",
    "log_density",
    "conductivity_us",
    "depth_m",
    "length_mm:conductivity_us",
    "log_density:conductivity_us",
    "depth_m:conductivity_us",
)
WEIGHTS = ("thesis", "abundance")
MIN_PLOTS = 15

# As the logit's slope on log density nears −1, the catch stops rising with density at all.
STEEPEST_CROWDING = 0.9

# Steeves's (2002) published coefficients, in the order of `TERMS`.
TABLE_6 = (0.0225, -0.3322, 0.00043, -0.8843, -0.000013, -0.000133, -0.0068)
# The SD of the logit of catchability among the six streams of Steeves's trials.
CATCHABILITY_SD = 0.67

# He prints no covariance. These three are from `fit_catchability` on the bundled trials without
# plot 54, and a test holds them to it.
REFIT_SE = (
    6.13891e-03,
    1.43588e-01,
    1.17108e-03,
    1.04058e00,
    1.78363e-05,
    3.63082e-04,
    4.42533e-03,
)
REFIT_CORRELATION = (
    (1.000000, -0.487998, 0.118686, -0.614167, -0.838173, 0.374959, 0.337959),
    (-0.487998, 1.000000, -0.162822, -0.319801, 0.434035, -0.824661, 0.205112),
    (0.118686, -0.162822, 1.000000, 0.100568, -0.269927, -0.236433, -0.513893),
    (-0.614167, -0.319801, 0.100568, 1.000000, 0.524930, 0.241180, -0.669988),
    (-0.838173, 0.434035, -0.269927, 0.524930, 1.000000, -0.393814, -0.479227),
    (0.374959, -0.824661, -0.236433, 0.241180, -0.393814, 1.000000, 0.058800),
    (0.337959, 0.205112, -0.513893, -0.669988, -0.479227, 0.058800, 1.000000),
)
REFIT_RANGES = {"density_m2": (0.2, 40.81), "depth_m": (0.1, 0.8), "conductivity_us": (49.0, 550.0)}

PUBLISHED_NOTE = (
    "Catchability is Steeves's (2002) model. Applied to his own trials it gives 115% of the "
    "larvae that mark-recapture found there."
)


@dataclass(frozen=True, eq=False)
class CatchabilityModel(Presentable):
    """A logistic model of catchability. `CatchabilityModel.published()` is Steeves's Table 6.

    Attributes:
        coefficients: In the order of `table`.
        covariance: Of the coefficients.
        ranges: The lowest and highest `conductivity_us`, `depth_m` and `density_m2` of its trials.
        notes: How it was fitted, and how well.

    >>> CatchabilityModel.published().ranges["depth_m"]
    (0.1, 0.8)
    """

    _command = "survey efficiency"

    coefficients: np.ndarray
    covariance: np.ndarray
    ranges: dict[str, tuple[float, float]]
    notes: tuple[Note, ...] = ()
    _caveats: tuple[str, ...] = field(default=(), repr=False)
    _is_fitted: bool = field(default=False, repr=False)

    @classmethod
    def published(cls) -> CatchabilityModel:
        """Return Steeves's (2002) Table 6.

        It prints no covariance, so that is from a refit to its trials.
        """
        covariance = np.array(REFIT_CORRELATION) * np.outer(REFIT_SE, REFIT_SE)
        return cls(
            np.array(TABLE_6),
            covariance,
            dict(REFIT_RANGES),
            (Note(PUBLISHED_NOTE),),
        )

    @property
    def table(self) -> pd.DataFrame:
        """Each `term` with its `estimate` and `se`."""
        se = np.sqrt(np.diag(self.covariance))
        return pd.DataFrame({"term": TERMS, "estimate": self.coefficients, "se": se})

    def _present(self, output: Output) -> None:
        from ammocoete.assessment.larvae import views

        output.notes += self.notes
        terms = self.table.assign(published=TABLE_6)
        curve = partial(catchability, model=self)
        views.present_efficiency(output, terms, curve, CATCHABILITY_SD, self._is_fitted)


def logit_terms(coefficients: np.ndarray, conductivity_us: ArrayLike) -> list[np.ndarray]:
    """Return the terms of the logit at one conductivity.

    They are its constant, and its slopes on length, log density and depth.

    The first axis of `coefficients` runs over `TERMS`.
    """
    b = coefficients
    c = np.asarray(conductivity_us, dtype=float)
    return [b[2] * c, b[0] + b[4] * c, b[1] + b[5] * c, b[3] + b[6] * c]


def _logit(
    coefficients: np.ndarray,
    length_mm: np.ndarray,
    density_m2: np.ndarray,
    depth_m: np.ndarray,
    conductivity_us: np.ndarray,
) -> np.ndarray:
    """Return the log odds of capture."""
    constant, per_mm, per_log_density, per_m = logit_terms(coefficients, conductivity_us)
    return constant + per_mm * length_mm + per_log_density * np.log(density_m2) + per_m * depth_m


def _positive(**values: ArrayLike) -> list[np.ndarray]:
    """Return the arguments as arrays, or raise an `InputError` unless every value is finite and above 0."""
    arrays = {name: np.asarray(value, dtype=float) for name, value in values.items()}
    if bad := [name for name, a in arrays.items() if not (np.isfinite(a) & (a > 0)).all()]:
        raise InputError(*(f"{name} must be finite and above 0. Correct it." for name in bad))
    return list(arrays.values())


def catchability(
    length_mm: ArrayLike,
    density_m2: ArrayLike,
    depth_m: ArrayLike,
    conductivity_us: ArrayLike,
    model: CatchabilityModel | None = None,
) -> np.ndarray:
    """A larva's chance of capture in one pass. The arguments broadcast, and must be above 0.

    Args:
        length_mm: The larva's length.
        density_m2: The plot's true density of larvae of all lengths, per m².
        depth_m: The water's depth.
        conductivity_us: The water's conductivity, in µS/cm.
        model: From `fit_catchability`. With none, the published model.

    Returns:
        The chance, from 0 to 1.

    >>> round(float(catchability(100, 5, 0.3, 200)), 3)
    0.695
    """
    values = _positive(
        length_mm=length_mm, density_m2=density_m2, depth_m=depth_m, conductivity_us=conductivity_us
    )
    return expit(_logit((model or CatchabilityModel.published()).coefficients, *values))


def plot_density(
    lengths_mm: ArrayLike,
    area_m2: float,
    depth_m: float,
    conductivity_us: float,
    model: CatchabilityModel | None = None,
) -> float:
    """The density per m² at which a plot would be expected to give the larvae that were caught.

    Catchability falls as density rises, so this solves density × area = Σ 1 / catchability.

    Args:
        lengths_mm: The length of each larva caught.
        area_m2: The area fished.
        depth_m: The water's depth.
        conductivity_us: The water's conductivity, in µS/cm.
        model: From `fit_catchability`. With none, the published model.

    Returns:
        Larvae per m².

    >>> round(plot_density([60, 80, 100], 5, 0.3, 200), 2)
    0.82
    """
    from ammocoete.assessment.larvae.bootstrap_kernel import solve_density

    lengths, area, depth, conductivity = _positive(
        lengths_mm=lengths_mm, area_m2=area_m2, depth_m=depth_m, conductivity_us=conductivity_us
    )
    b = (model or CatchabilityModel.published()).coefficients
    crowding = -float(logit_terms(b, conductivity)[2])
    if crowding > STEEPEST_CROWDING:
        raise InputError(
            f"At {conductivity_us:g} µS/cm this model's catch hardly rises with density, so a "
            "catch cannot tell the density. Use a fixed catchability, or fit more trials."
        )
    if not lengths.size:
        return 0.0
    odds_of_escape = np.exp(-_logit(b, lengths, np.array(1.0), depth, conductivity)).sum()
    return solve_density(float(lengths.size / area), float(odds_of_escape / area), crowding)


def fit_catchability(
    trials: TableInput, *, exclude: Sequence[str] = (), weights: str = "thesis"
) -> CatchabilityModel:
    """Fit Steeves's model to plots that were electrofished, restocked with marks, and dredged.

    Args:
        trials: A row for each length class of each plot: `plot`, `electrofished`, `dredged`,
            `recaptured`, `mean_length_mm`, `area_m2`, `conductivity_us`, `depth_m`, and optionally
            `stream`.
        exclude: Plots to leave out.
        weights: `thesis` is the inverse of equation B.7, which favours poor catches and so
            understates catchability. `abundance` is the larvae in each row.

    Returns:
        The model, for `catchability`, `plot_density` and `estr`.

    >>> import pandas as pd
    >>> from ammocoete.core.examples import SURVEYS
    >>> model = fit_catchability(pd.read_csv(SURVEYS / "trials.csv", skiprows=1), exclude=["54"])
    >>> model.ranges["conductivity_us"]
    (49.0, 550.0)
    """
    check_choice("weights", weights, WEIGHTS)
    if isinstance(exclude, str):
        exclude = [exclude]
    else:
        exclude = [str(plot) for plot in exclude]
    raw = raw_table(trials, "trials")
    table = trial_outcomes(raw, exclude)
    notes = []
    if exclude:
        notes = [Note(f"Left out of the fit: plot {listing(exclude)}.")]
    caught = table["electrofished"]
    recaptured = table["recaptured"]
    if weights == "thesis":
        usable = recaptured > 0
    else:
        usable = table["abundance"] > 0
    if not usable.all():
        if weights == "thesis":
            lack = "recapture, and so no variance"
        else:
            lack = "larva"
        notes.append(
            Note(f"Left out of the fit, having no {lack}: row {listing(table.index[~usable])}.")
        )
    variance = table["caught_share"] ** 2 * recaptured / (recaptured + 1) ** 2
    weight = (1 / variance if weights == "thesis" else table["abundance"])[usable].to_numpy()
    table = table[usable]
    caught = caught[usable]

    conditions = ["mean_length_mm", "density_m2", "depth_m", "conductivity_us"]
    design = _logit(np.eye(len(TERMS))[..., None], *table[conditions].to_numpy().T).T
    plots = pd.factorize(table["plot_number"])[0]
    coefficients, covariance = _fit(
        design, table["caught_share"].to_numpy(), weight, plots, raw.source
    )

    ratio = (caught / expit(design @ coefficients)).sum() / table["abundance"].sum()
    notes.append(
        Note(
            f"Applied to its own {plots.max() + 1} plots, the fitted catchability gives {ratio:.0%} "
            "of the larvae that mark-recapture found there."
        )
    )
    ranges = {name: (float(table[name].min()), float(table[name].max())) for name in conditions[1:]}
    return CatchabilityModel(coefficients, covariance, ranges, tuple(notes), caveats_of(raw), True)


def trial_outcomes(trials: TableInput, exclude: Sequence[str] = ()) -> pd.DataFrame:
    """Return the checked trials, with each row's `abundance` and `caught_share`, and its plot's density."""
    raw = raw_table(trials, "trials")
    table = conform(raw, TRIALS).frame
    faults = raw.faults()
    guards.refuse_mixtures(raw, [guards.SPECIES], faults)
    for whole in ("electrofished", "dredged"):
        faults.add_rows(
            f"there are more recaptured than {whole}. Correct one of them.",
            table.index[table["recaptured"] > table[whole]],
            "recaptured",
        )
    plots = rows_by_label(keys(table, *(name for name in ("stream", "plot") if name in table)))
    numbers = np.zeros(len(table), dtype=int)
    for number, rows in enumerate(plots.values()):
        numbers[rows] = number
    for name in ("area_m2", "conductivity_us", "depth_m"):
        faults.add_rows(
            "the rows of one plot differ. Give them one value, or give each plot its own name.",
            table.index[table[name].groupby(numbers).transform("nunique") > 1],
            name,
        )
    for plot in exclude:
        if (times := len(set(numbers[table["plot"] == plot]))) != 1:
            if times:
                cure = "Give each its own name."
            else:
                cure = "Check its name."
            faults.add(f"plot {plot} is to be left out, but {times} plots have that name. {cure}")
    faults.raise_any()

    marks = table["electrofished"]
    dredged = table["dredged"]
    again = table["recaptured"]
    abundance = (marks + 1) * (dredged + 1) / (again + 1) - 1
    table = table.assign(
        plot_number=numbers,
        abundance=abundance,
        caught_share=marks / abundance,
        density_m2=abundance.groupby(numbers).transform("sum") / table["area_m2"],
    )
    return table[~table["plot"].isin(exclude)]


def _fit(
    design: np.ndarray,
    share: np.ndarray,
    weight: np.ndarray,
    plots: np.ndarray,
    source: str,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients of a weighted logistic regression, and their covariance."""
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    count = len(set(plots))
    too_alike = InputError(
        f"{source}: these trials cannot fix the model's seven terms. It takes "
        f"{MIN_PLOTS} plots or more (there are {count}) that differ in conductivity, depth and "
        "density, with some larvae missed. Add trials, or use the published coefficients."
    )
    if count < MIN_PLOTS:
        raise too_alike
    size = np.abs(design).max(axis=0).clip(1e-12)
    scaled = design / size
    if np.linalg.matrix_rank(scaled, 1e-8) < len(TERMS) or share.min() == 1:
        raise too_alike
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # convergence is checked below
        fit = GLM(share, scaled, Binomial(), var_weights=weight).fit()

    # The rows of a plot err together, and far more than binomially. So the covariance is the
    # one-step jackknife over plots, which statsmodels does not offer with these weights.
    p = fit.fittedvalues
    scores = np.zeros((count, len(TERMS)))
    np.add.at(scores, plots, scaled * (weight * (share - p))[:, None])
    own = np.zeros((count, len(TERMS), len(TERMS)))
    np.add.at(own, plots, np.einsum("i,ij,ik->ijk", weight * p * (1 - p), scaled, scaled))
    others = own.sum(axis=0) - own
    if not fit.converged or np.linalg.cond(others).max() > 1e12:
        raise too_alike
    shifts = np.linalg.solve(others, scores[..., None])[..., 0] / size
    return fit.params / size, shifts.T @ shifts * (count - 1) / count
