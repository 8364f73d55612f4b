"""The stratified estimate of the larvae in an area."""

import numpy as np
import pytest

from ammocoete import assessment as a
from tests.assessment.larvae.sheets import bay, table


def test_area_matches_a_stratified_estimate_worked_by_hand():
    # Near has 1, 2 and 6 per m²: a mean of 3 and a variance of 7. Far has 0 and 0.4: 0.2 and 0.08.
    found = a.estimate_area(bay()["strata"], bay()["samples"]).set_index("stratum")
    assert found["larvae"].to_dict() == pytest.approx(
        {"Near": 30_000, "Far": 20_000, "all strata": 50_000}
    )
    variances = [1e8 * 7 / 3, 1e10 * 0.08 / 2]
    assert (found["se"] ** 2).tolist() == pytest.approx([*variances, sum(variances)])
    reach = 4.3027 * (7 / 3) ** 0.5 / 3  # Student's t on 2 degrees of freedom, times the CV
    assert found.loc["Near", ["lower", "upper"]].tolist() == pytest.approx(
        30_000 * np.exp([-reach, 1.5 * reach]), rel=1e-4
    )
    halved = a.estimate_area(bay()["strata"], bay()["samples"], catchability=0.5)
    assert halved["larvae"].iloc[-1] == pytest.approx(100_000)


def test_area_corrects_each_larva_by_its_length():
    small_one, large_one = 1.55599, 2.74717  # 1 + exp(0.0229 L − 1.732), at 50 and 100 mm
    by_hand = [10_000 * (2 * small_one + 16 * large_one) / 6, 100_000 * small_one / 5]
    found = a.estimate_area(**bay(), catchability="deepwater")
    assert found["larvae"].tolist() == pytest.approx([*by_hand, sum(by_hand)], rel=1e-4)


def test_a_stratum_with_no_samples_or_no_catch_is_not_taken_as_empty():
    strata = table("stratum,area_m2\nA,100\nB,1000\nC,50")
    samples = table(
        "stratum,sample,area_m2,species,catch\nA,1,2,sea,4\nA,1,2,silver,9\nA,2,2,sea,6\nB,1,2,silver,3\nB,2,2,,0"
    )
    found = a.estimate_area(strata, samples).set_index("stratum")
    assert found["larvae"].tolist() == pytest.approx([250, 0, np.nan, 250], nan_ok=True)
    assert found.loc["B", "upper"] == pytest.approx(3.689 * 250)
    assert "no samples: C" in found.loc["all strata", "note"]
