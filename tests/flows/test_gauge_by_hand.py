"""A gauge's usual range, and the habitat that lasts through it, worked by hand."""

import numpy as np
import pandas as pd
import pytest

import ammocoete as am
from tests.builders import notes


def flow(areas_m2, days):
    """One cell of still water, with an area at each discharge."""
    cells = {"cell": "a", "discharge_m3s": list(areas_m2), "area_m2": list(areas_m2.values())}
    gauge = {"date": pd.date_range("2020-01-01", periods=len(days)), "discharge_m3s": days}
    return am.flow(pd.DataFrame(cells).assign(depth_m=1, velocity_ms=0), gauge=pd.DataFrame(gauge))


STEPS = np.arange(101.0)  # 0 to 100 m³/s, so that each percentile is its own number


def test_the_usual_range_leaves_out_a_twentieth_of_the_days_at_each_end():
    gauge = flow({3: 10, 50: 10, 90: 10}, STEPS).gauge.iloc[0]
    assert gauge[["low_m3s", "mean_m3s", "high_m3s"]].tolist() == pytest.approx([5, 50, 95])
    # 0, 1 and 2 are below the modelled flows, and 91 to 100 above.
    assert gauge[["days_below_modelled", "days_above_modelled"]].tolist() == [3, 10]


@pytest.mark.parametrize(("low_m2", "high_m2"), [(30, 40), (40, 30)])
def test_habitat_lasts_through_the_flows_at_both_ends_of_the_usual_range(low_m2, high_m2):
    result = flow({4: 1, 5: low_m2, 50: 90, 60: 90, 95: high_m2, 96: 1}, STEPS)
    assert result.lasting["wua_m2"][0] == 30


@pytest.mark.parametrize(("usual", "lasting_m2"), [({50: 20}, 1), ({50: 20, 60: 30}, 20)])
def test_it_takes_two_usual_flows_to_leave_the_others_out(usual, lasting_m2):
    assert flow({1: 1, **usual, 99: 5}, STEPS).lasting["wua_m2"][0] == lasting_m2


def test_it_warns_when_over_a_fifth_of_the_days_lie_beyond_the_flows_used():
    assert "span only part" not in notes(flow({10: 1, 50: 1, 90: 1}, STEPS))  # 20 of 101 days
    assert "21% of its days lie beyond" in notes(flow({11: 1, 50: 1, 90: 1}, STEPS))
    assert "21% of its days lie beyond" in notes(flow({10: 1, 50: 1, 89: 1}, STEPS))


def test_dry_days_count_and_days_with_no_reading_do_not():
    gauge = flow({1: 10, 9: 10}, ["-999", "2", "Dry", "Ice", "-999", "10", ""]).gauge.iloc[0]
    assert gauge[["days", "days_missing", "mean_m3s"]].tolist() == [3, 2, 4]  # (2 + 0 + 10) / 3
    assert (gauge["first_day"].day, gauge["last_day"].day) == (2, 6)


def test_the_duration_curve_runs_from_the_best_day_to_the_worst():
    result = flow({10: 100, 20: 300, 60: 1100}, STEPS)  # 20 m² more for each m³/s
    daily = result.daily["wua_small_m2"]
    assert daily[[9, 10, 15, 60, 61]].tolist() == pytest.approx(
        [np.nan, 100, 200, 1100, np.nan], nan_ok=True
    )
    duration = result.duration.query("stage == 'small'")
    assert duration["exceeded_pct"].tolist() == list(range(101))
    assert duration["wua_m2"].tolist() == pytest.approx(list(range(1100, 99, -10)))


@pytest.mark.parametrize(
    ("parameter", "m3s"), [("00060", 2.83168), ("60", 2.83168), ("flow", 100), ("discharge", 100)]
)
def test_a_parameters_code_gives_its_unit(parameter, m3s):
    gauge = pd.DataFrame({"date": ["2020-01-01"], "parameter": parameter, "value": 100})
    mean_m3s = am.flow("example:reach", gauge=gauge).gauge["mean_m3s"][0]
    assert mean_m3s == pytest.approx(m3s, rel=1e-5)  # a cubic foot is 0.0283168 m³


@pytest.mark.parametrize("no_value", [-999, -999999, "Ice"])
def test_a_gauge_with_only_codes_for_no_value_is_refused(no_value):
    with pytest.raises(am.InputError, match="it has no flows"):
        flow({3: 10, 50: 10}, [no_value] * 3)
