"""Bands, shares of variance and priors, on a few numbers that can be worked by hand."""

import math

import numpy as np
import pandas as pd
import pytest

from ammocoete.scenarios.priors import Prior, perturb
from ammocoete.scenarios.weighting import band, effective_draws, share_explained, weights_for


def test_a_band_goes_by_the_running_weight():
    # In order of value the weights run to 0.04, 0.06, 0.49, 0.51, 0.94, 0.96 and 1.
    values = np.array([70.0, 10, 20, 30, 40, 50, 60])
    weights = np.array([0.04, 0.04, 0.02, 0.43, 0.02, 0.43, 0.02])
    assert band(values, weights).tolist() == [40, 20, 60]


def test_every_segment_of_a_large_river_gets_its_own_band():
    segments = np.arange(1.0, 2501)
    limits = band(np.outer([3, 1, 2], segments), np.ones(3))
    np.testing.assert_array_equal(limits, np.outer([2, 1, 3], segments))


def test_unequal_weights_count_as_fewer_draws():
    assert effective_draws(np.array([0.5, 0.25, 0.25])) == pytest.approx(8 / 3)  # 1 / 0.375


def test_draws_that_all_miss_by_far_are_still_weighed():
    seen = pd.DataFrame({"value": [0.0], "se": 1.0, "cv": np.nan})
    weights = weights_for(seen, np.sqrt([[10_000], [10_000 + 2 * math.log(3)], [90_000]]))
    assert weights == pytest.approx([0.75, 0.25, 0])  # exp(−ln 3) is a third


X = np.array([[1.0], [2], [3], [4], [5]])
Y = np.array([1.0, 3, 2, 5, 4])


def test_a_share_of_variance_is_the_adjusted_r_squared():
    # r = 8 / 10, so 0.36 is left, and 0.36 × 4/3 = 0.48 once chance is allowed for.
    assert share_explained(Y, X, np.full(5, 0.2)) == pytest.approx(0.52)


def test_idle_inputs_and_draws_with_no_weight_change_no_share():
    inputs, weights = np.c_[np.append(X, 9), np.full(6, 7)], np.append(np.full(5, 0.2), 0)
    assert share_explained(np.append(Y, -50), inputs, weights) == pytest.approx(0.52)


def test_a_share_is_never_negative_and_needs_a_draw_to_spare():
    assert share_explained(np.array([1.0, 0, 0, 0, 1]), X, np.full(5, 0.2)) == 0
    assert share_explained(np.ones(5), X, np.full(5, 0.2)) == 0
    assert math.isnan(share_explained(Y[:2], X[:2], np.full(2, 0.5)))


@pytest.mark.parametrize(
    ("scale", "value", "sd", "expected"),
    [
        ("log", 40, math.log(2), [10, 40, 80, 100]),  # 320 is over the ceiling
        ("logit", 0.25, math.log(3), [1 / 28, 1 / 4, 1 / 2, 9 / 10]),  # odds of 1/27, 1/3, 1 and 9
        ("plain", 50, 30, [1, 50, 80, 100]),  # a length is at least 1 mm
    ],
)
def test_a_prior_moves_a_value_on_its_own_scale(scale, value, sd, expected):
    moved = perturb(value, Prior("any", scale, sd), np.array([-2, 0, 1, 3]), 100)
    assert moved == pytest.approx(expected)
