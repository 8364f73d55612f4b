"""The three methods that give a segment's bed: `thesis`, `shear` and `observed`.

Each returns the shares by substrate class, and a typical grain size in mm.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr, softmax

from ammocoete.habitat.classes import CLASSES, EDGES_MM, GRAVEL, GROUPS, OPEN_EDGES_MM, SAND
from ammocoete.habitat.parameters import HabitatParameters

GRAVITY_M_S2 = 9.81
SHEAR_GROUPS = (GROUPS["cobble"], GRAVEL, SAND, slice(7, 11))  # the last is fines: silt and clay

_LOG_EDGES = np.array([np.inf, *np.log10(EDGES_MM[1:-1]), -np.inf])
_LOG_MIDPOINTS = np.log10(EDGES_MM[:-1] * EDGES_MM[1:]) / 2

Bed = tuple[np.ndarray, np.ndarray]


def thesis_bed(depth_m: np.ndarray, count_from_mouth: np.ndarray, p: HabitatParameters) -> Bed:
    """Return a normal spread of grain sizes, from a logarithmic velocity profile.

    These are equations 3 to 8 of Ferreri (1990). Mean velocity and von Kármán's constant cancel between
    equations 5 and 6, so they are not here.
    """
    adjustment = p.shear_factor / p.shear_factor_decay ** np.minimum(
        count_from_mouth, p.shear_factor_segments
    )
    shear = adjustment * (p.surface_velocity_ratio - 1) / np.log(1 / p.mean_velocity_height)
    zero_velocity_height_m = depth_m * np.exp(-p.surface_velocity_ratio / shear)
    d84_mm = 1000 * p.roughness_ratio * zero_velocity_height_m
    mean_mm = np.maximum(d84_mm / (1 + p.grain_cv), 1e-12)[:, None]
    return -np.diff(ndtr((OPEN_EDGES_MM - mean_mm) / (p.grain_cv * mean_mm))), mean_mm[:, 0]


def shear_terms(
    width_m: np.ndarray, depth_m: np.ndarray, slope: np.ndarray, p: HabitatParameters
) -> np.ndarray:
    """Return the regressors of the `shear` method: 1, log u*, log thalweg depth and log width."""
    thalweg_m = depth_m / p.mean_depth_ratio
    shear_velocity = np.sqrt(GRAVITY_M_S2 * thalweg_m * np.maximum(slope, p.min_slope))
    return np.column_stack([np.ones(len(width_m)), *np.log10([shear_velocity, thalweg_m, width_m])])


def group_shares(terms: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Return the shares of cobble, gravel, sand and fines, from the log odds of the first three."""
    return softmax(np.column_stack([terms @ coefficients.T, np.zeros(len(terms))]), axis=1)


def shear_bed(
    width_m: np.ndarray, depth_m: np.ndarray, slope: np.ndarray, p: HabitatParameters
) -> Bed:
    """Return a bed from regressions on shear velocity, depth and width. `fitted.py` has their terms."""
    terms = shear_terms(width_m, depth_m, slope, p)
    log_grain = terms @ np.array(p.grain_coefficients)
    totals = group_shares(terms, np.array(p.share_coefficients))
    return _split(totals, SHEAR_GROUPS, log_grain, p.log_grain_sd), 10**log_grain


def observed_bed(percent: Mapping[str, np.ndarray], count: int, p: HabitatParameters) -> Bed:
    """Return a bed from percentages by class or by group. NaN is unrecorded, and counts as 0.

    Classes are used where a segment has any of a group's. Otherwise the group is split.
    """
    blank = np.full(count, np.nan)
    shares = np.column_stack([percent.get(name, blank) for name in CLASSES]) / 100
    totals = np.column_stack([percent.get(name, blank) for name in GROUPS]) / 100
    parts = tuple(GROUPS.values())
    by_class = np.column_stack([~np.isnan(shares[:, part]).all(axis=1) for part in parts])
    totals = np.where(by_class, 0.0, np.nan_to_num(totals))
    shares = np.nan_to_num(shares)

    centres = np.array([_LOG_MIDPOINTS[part].mean() for part in parts])
    whole = shares.sum(axis=1) + totals.sum(axis=1)
    log_grain = (shares @ _LOG_MIDPOINTS + totals @ centres) / np.where(whole > 0, whole, 1)
    shares = shares + _split(totals, parts, log_grain, p.log_grain_sd)
    return shares / np.maximum(whole, 1)[:, None], np.where(whole > 0, 10**log_grain, np.nan)


def _split(
    totals: np.ndarray, parts: Sequence[slice], log_grain: np.ndarray, sd: float
) -> np.ndarray:
    """Share each group's total among its classes, as a normal curve of log grain size would."""
    z = (_LOG_EDGES - log_grain[:, None]) / sd
    # Each class's mass is taken from its nearer tail, where the curve keeps its precision.
    mass = np.where(z[:, 1:] > 0, np.diff(ndtr(-z)), -np.diff(ndtr(z))) + 1e-300
    for total, part in zip(totals.T, parts, strict=True):
        mass[:, part] = mass[:, part] / mass[:, part].sum(axis=1, keepdims=True) * total[:, None]
    return mass
