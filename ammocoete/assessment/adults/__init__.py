"""Adult assessment: from trap records to a stream's run, a lake's index and its status."""

from ammocoete.assessment.adults.coverage import adult_index_coverage
from ammocoete.assessment.adults.index import AdultIndex, adult_index
from ammocoete.assessment.adults.lakewide import LakewideAbundance, lakewide_abundance
from ammocoete.assessment.adults.regression import SpawnerPrediction, predict_spawners
from ammocoete.assessment.adults.run_size import adult_run_size
from ammocoete.assessment.adults.status import adult_status, adult_targets
from ammocoete.assessment.adults.subsets import adult_index_subsets

__all__ = [
    "AdultIndex",
    "LakewideAbundance",
    "SpawnerPrediction",
    "adult_index",
    "adult_index_coverage",
    "adult_index_subsets",
    "adult_run_size",
    "adult_status",
    "adult_targets",
    "lakewide_abundance",
    "predict_spawners",
]
