"""What each observation is set against, and the intervals of fits that can be worked by hand."""

import math

import numpy as np
import pandas as pd
import pytest

import ammocoete as am
from ammocoete.studies.calibrate import fitting
from tests.builders import Clockwork, stream_of


def calibrate(observations):
    """A hatch of 1,600, with a quarter in the lower of two segments. Each has 200 m² of bed."""
    stream = stream_of(2, nests=[1, 3], pct_coarse_silt=50, pct_cobble=50)
    still = {"downstream_share": 0, "upstream_share": 0, "hatch_rule": "nests"}
    parameters = still | {"biology": Clockwork(), "hatch": 1600, "years": 4}
    scenario = am.Scenario(streams=stream, parameters=parameters)
    return am.calibrate(scenario, observations, fit=["hatch"], checks=False)


def test_each_measure_is_of_its_own_larvae_place_and_year():
    columns = ["measure", "segment", "year", "age", "value"]
    rows = [
        ("abundance", None, None, None, 800 + 400 + 200),
        ("abundance", None, 2, None, 800 + 400),
        ("abundance", "2", 1, None, 600),
        ("n_small", None, None, None, 800),
        ("n_medium", None, None, None, 400),
        ("n_large", "1", None, None, 50),
        ("transformers", None, None, None, 100),
        ("transformers", "2", None, None, 75),
        ("density", None, None, None, 1400 / 400),  # over the whole bed, cobble too
        ("density", "1", None, None, 350 / 200),
        ("length_mm", None, None, 2, 100),
        ("length_mm", "2", 1, 1, 60),
    ]
    seen = pd.DataFrame(rows, columns=columns).assign(se=1)
    assert calibrate(seen).predictions["start"].tolist() == pytest.approx(seen["value"].tolist())


@pytest.mark.parametrize(
    ("yearlings", "se", "margin"),
    [
        # The hatch is twice their mean, with an error of 2 × 100 / √3. χ² is 5.78, under 5.99.
        ([830, 1000, 1170], 115.47, 1.96 * 115.47),
        # χ² is 6.48 on 2 degrees of freedom: so √3.24 = 1.8 times that error, and Student's 4.303.
        ([820, 1000, 1180], 207.85, 4.303 * 207.85),
    ],
)
def test_an_interval_is_widened_only_when_the_fit_is_poor(yearlings, se, margin):
    seen = pd.DataFrame({"measure": "abundance", "year": 1, "value": yearlings, "se": 100})
    row = calibrate(seen).estimates.iloc[0]
    assert row[["estimate", "se", "lower", "upper"]].tolist() == pytest.approx(
        [2000, se, 2000 - margin, 2000 + margin], rel=1e-3
    )


def test_a_straight_line_has_the_textbook_errors_and_correlation():
    def misses(line):
        return line[0] + line[1] * np.array([0, 1, 2]) - np.array([5, 7, 9])

    low, high = np.array([1.0, -3]), np.array([21.0, 4])
    best = fitting.fit(misses, np.array([10.0, 0]), low, high)
    spread = fitting.uncertainty(misses, best, low, high)
    assert best == pytest.approx([5, 2], rel=1e-4)
    # X'X is [[3, 3], [3, 5]], and its inverse is [[5, −3], [−3, 3]] / 6.
    assert spread.se**2 == pytest.approx([5 / 6, 3 / 6], rel=1e-4)
    assert spread.correlation[0, 1] == pytest.approx(-3 / math.sqrt(15), rel=1e-4)
    assert spread.inflation == pytest.approx([2.5, 2.5], rel=1e-4)  # 1 / (1 − 9/15)


def test_a_fit_that_is_caught_in_a_poor_hollow_starts_again():
    def misses(x):  # never under 5 near the start, and 0 only at 118
        return np.minimum(5 + (x - 102) ** 2, 10 * np.abs(x - 118))

    best = fitting.fit(misses, np.array([103.0]), np.array([100.0]), np.array([120.0]))
    assert best == pytest.approx([118], abs=0.1)


def test_the_error_of_a_curved_fit_is_that_of_its_slope_at_the_estimate():
    def misses(x):  # x³ was seen to be 8, with an error of 0.12
        return (x**3 - 8) / 0.12

    spread = fitting.uncertainty(misses, np.array([2.0]), np.array([0.2]), np.array([20.0]))
    assert spread.se == pytest.approx([0.01], rel=1e-3)  # 0.12 / (3 × 2²)
