"""The field's estimators, for larvae and for adults."""

from ammocoete.assessment.larvae import (
    CatchabilityModel,
    EstrResult,
    ProfileResult,
    allocate_effort,
    catchability,
    estimate_profile,
    estimate_recapture,
    estimate_removal,
    estr,
    fit_catchability,
    plot_density,
)

__all__ = [
    "CatchabilityModel",
    "EstrResult",
    "ProfileResult",
    "allocate_effort",
    "catchability",
    "estimate_profile",
    "estimate_recapture",
    "estimate_removal",
    "estr",
    "fit_catchability",
    "plot_density",
]
