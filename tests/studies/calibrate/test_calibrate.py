"""Calibration, on made-up observations of a known truth."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ammocoete as am
from benchmarks.calibration import SCENARIO, TRUTH, coverage, true_values


def test_exact_observations_give_back_the_truth():
    table = true_values()
    table["value"] /= np.sqrt(1 + table["cv"].fillna(0) ** 2)  # a lognormal error's median
    found = am.calibrate(SCENARIO, table, fit=list(TRUTH), checks=False)
    assert found.estimates["estimate"].tolist() == pytest.approx(list(TRUTH.values()), rel=0.002)
    assert found.warnings == ()


@pytest.mark.slow
def test_intervals_cover():
    # 36 intervals at 95% miss more than five times in under 1% of trials.
    assert coverage(12).mean() >= 31 / 36


def test_a_linear_case_has_its_textbook_interval():
    scenario = am.Scenario(streams="example:salem", parameters={"years": 1, "downstream_share": 0})
    table = pd.DataFrame({"measure": "abundance", "value": [900, 1100], "se": 100})
    found = am.calibrate(scenario, table, ranges={"hatch": (1, 5000)}, checks=False).estimates.iloc[
        0
    ]
    assert (found["estimate"], found["se"]) == pytest.approx(
        np.exp(0.2) * np.array([1000, 100 / 2**0.5]), rel=1e-4
    )
    with pytest.warns(am.ModelWarning, match="misses the observations by 14.1 times"):
        am.calibrate(scenario, table.assign(se=10), ranges={"hatch": (1, 5000)}, checks=False)


@pytest.mark.parametrize(("start", "is_proven"), [(1000, True), (1100, False), (1500, True)])
def test_a_change_is_not_proven_while_its_interval_holds_the_start(start, is_proven):
    # As above, the hatch is 1,221 with a standard error of 86, so its interval is 1,052 to 1,391.
    parameters = {"years": 1, "downstream_share": 0, "hatch": start}
    scenario = am.Scenario(streams="example:salem", parameters=parameters)
    table = pd.DataFrame({"measure": "abundance", "value": [900, 1100], "se": 100})
    found = am.calibrate(scenario, table, ranges={"hatch": (1, 5000)}, checks=False)
    assert ("No change in hatch is proven" not in str(found)) == is_proven


def test_it_warns_of_a_pair_that_cannot_be_separated_and_of_an_idle_parameter():
    scenario = replace(SCENARIO, parameters={"years": 10, "spawners": 100})
    found = am.calibrate(
        scenario,
        true_values(),
        fit=["spawners", "hatch_per_spawner", "growth_intercept_mm", "drift_m"],
        checks=False,
    )
    apart, idle = found.warnings[:2]
    assert "cannot tell spawners and hatch_per_spawner apart" in apart
    assert "almost nothing about drift_m" in idle


def test_the_command_leaves_streams_out_and_writes_a_scenario_that_runs(cli):
    Path("s.toml").write_text(
        'streams = ["example:salem", "example:oshawa"]\n[parameters]\nyears = 1\nhatch = 1000\ndownstream_share = 0\n'
        "streams.Salem.base_mortality = 0.9\n[variants.base]\nbase_mortality = 0.1"
    )
    Path("seen.csv").write_text(
        "Stream;Measure;Value;SE\nsalem;Abundance;500;90\nOshawa;abundance;700;90\n"
    )
    cli(
        "calibrate",
        "s.toml",
        "--observations",
        "seen.csv",
        "--fit",
        "base_mortality=0,2",
        "--out",
        "c",
    )
    found = pd.read_csv("c/predictions.csv")
    assert found["fitted"].tolist() == pytest.approx([600, 600], rel=1e-3)
    assert found["left_out"].tolist() == pytest.approx([700, 500], rel=1e-3)
    assert found["individual"].tolist() == pytest.approx([600, 600], abs=60)
    assert Path("c/calibration.png").exists()
    answer = "To fit the 2 observations of Salem, Oshawa best, raise base_mortality from 0.1 to"
    assert answer in Path("c/report.html").read_text("utf-8")
    cli(
        "run",
        "--scenario",
        "c/calibrated.toml",
        "--engine",
        "cohort",
        "--out",
        "r",
        "--figures",
        "none",
    )
    assert pd.read_csv("r/summary.csv")["abundance"].tolist() == pytest.approx(
        found["fitted"].tolist()
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"measure": "densty"}, "Did you mean 'density'"),
        ({"se": None}, "as se or as cv"),
        ({"year": 2019}, "Count years from its start"),
        ({"segment": "99"}, "no such segment"),
        ({"age": 2}, "an age for a length_mm, and for nothing else"),
        ({"measure": "length_mm", "value": 8.4}, "Give millimetres"),
        ({"measure": "length_mm", "age": 9, "value": 99}, "that old"),
        ({"stream": "Bronte"}, "no stream 'Bronte'"),
    ],
)
def test_bad_observations(row, message):
    with pytest.raises(am.InputError, match=message):
        am.calibrate(
            SCENARIO,
            pd.DataFrame([{"measure": "abundance", "value": 5, "se": 1} | row]),
            fit=["hatch"],
        )


def test_a_named_growth_overrides_earlier_values_but_not_its_own_layer():
    slow = am.Parameters.checked({"growth_slope": 0.1}).changed(
        {"growth": "big-garlic", "hatch_length_mm": 15}
    )
    assert (slow.hatch_length_mm, round(slow.growth_slope, 1)) == (15, 0.8)
    assert am.Parameters(growth="big-garlic").hatch_length_mm == 13
    assert slow.changed({"growth": "thesis"}).plain() == am.Parameters().plain()
