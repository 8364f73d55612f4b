"""The field's estimators, for larvae and for adults."""

from ammocoete.assessment.adults.diagnostics import adult_index_coverage, adult_index_subsets
from ammocoete.assessment.adults.index import AdultIndex, adult_index
from ammocoete.assessment.adults.lakewide import LakewideAbundance, lakewide_abundance
from ammocoete.assessment.adults.regression import SpawnerPrediction, predict_spawners
from ammocoete.assessment.adults.run_size import adult_run_size
from ammocoete.assessment.adults.status import adult_status, adult_targets
from ammocoete.assessment.larvae.allocate import allocate_effort
from ammocoete.assessment.larvae.area import estimate_area
from ammocoete.assessment.larvae.efficiency import (
    CatchabilityModel,
    catchability,
    fit_catchability,
    plot_density,
)
from ammocoete.assessment.larvae.profile import ProfileResult, estimate_profile
from ammocoete.assessment.larvae.recapture import estimate_recapture
from ammocoete.assessment.larvae.removal import estimate_removal
from ammocoete.assessment.larvae.stream_totals import EstrResult, estr

__all__ = [
    "AdultIndex",
    "CatchabilityModel",
    "EstrResult",
    "LakewideAbundance",
    "ProfileResult",
    "SpawnerPrediction",
    "adult_index",
    "adult_index_coverage",
    "adult_index_subsets",
    "adult_run_size",
    "adult_status",
    "adult_targets",
    "allocate_effort",
    "catchability",
    "estimate_area",
    "estimate_profile",
    "estimate_recapture",
    "estimate_removal",
    "estr",
    "fit_catchability",
    "lakewide_abundance",
    "plot_density",
    "predict_spawners",
]
