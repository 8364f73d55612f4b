import numpy as np
import pandas as pd
import pytest

from ammocoete import InputError
from ammocoete.assessment import adult_run_size
from scripts.measure_adult_intervals import score_runs, trap_seasons
from tests.assessment.larvae.sheets import table


@pytest.fixture
def daily():
    return pd.DataFrame(
        {
            "date": pd.date_range("2020-05-01", periods=5),
            "unmarked": [4, 16, 40, 30, 9],
            "marked": [0, 10, 19, 0, 0],
            "recaptured": [0, 0, 3, 4, 2],
        }
    )


@pytest.fixture
def weekly():
    return pd.DataFrame(
        {
            "week": [1, 2, 3],
            "unmarked": [20, 60, 30],
            "marked": [10, 20, 0],
            "recaptured_1": [2, 3, None],
            "recaptured_2": [None, 3, 5],
        }
    )


def test_petersen_worked_from_the_equations(daily):
    # P = 20, M = 29, R = 9, and C = 79 + 9.
    row = adult_run_size(daily).iloc[0]
    assert row["PEmr"] == pytest.approx(30 * 80 / 10 - 1 + 20)
    assert row["variance"] == pytest.approx(80 * 30 * 70 * 20 / (100 * 11))
    assert row["CVmr"] == pytest.approx(100 * row["variance"] ** 0.5 / 259)
    assert row[["year", "trapcatch", "note"]].tolist() == [2020, 99, ""]


def test_a_first_week_with_recaptures_is_in_the_recapture_period(weekly):
    assert adult_run_size(weekly).at[0, "PEmr"] == pytest.approx(31 * 111 / 14 - 1)


def test_schaefer_worked_from_the_equations(weekly):
    # The cells are 40, 60, 75 and 75. Marks sum to 100 and 150, and weeks to 40, 135 and 75.
    row = adult_run_size(weekly, "schaefer").iloc[0]
    by_equation_1 = 2 * 10 * 22 / 10 + 3 * 10 * 66 / 30 + 3 * 20 * 66 / 48 + 5 * 20 * 35 / 40 - 30
    assert row["PEmr"] == pytest.approx(250) == by_equation_1
    assert row["variance"] == pytest.approx(
        40 * 100 * 40 / 200 + 60 * 100 * 135 / 600 + 75 * 150 * 135 / 1200 + 75 * 150 * 75 / 600
    )


def test_schaefer_pools_days_into_their_weeks(weekly):
    days = pd.concat([weekly.assign(unmarked=0, marked=0, recaptured_1=0, recaptured_2=0), weekly])
    days["date"] = pd.to_datetime([f"2020-05-{day:02}" for day in (1, 8, 15, 2, 9, 16)])
    assert adult_run_size(days, "schaefer").at[0, "PEmr"] == pytest.approx(250)


def test_schaefer_says_what_it_leaves_out(weekly):
    late = pd.DataFrame({"week": [4], "unmarked": [110], "marked": [0]})
    row = adult_run_size(pd.concat([weekly, late]), "schaefer").iloc[0]
    assert row["PEmr"] == pytest.approx(250)
    assert "110 lampreys (50% of the catch)" in row["note"]


@pytest.mark.parametrize(("method", "most_held"), [("petersen", 0.97), ("schaefer", 1.0)])
def test_simulated_runs_of_known_size(method, most_held):
    records = trap_seasons(np.random.default_rng(1), 1000, 2000, 0.5, 1.0)
    score = score_runs(adult_run_size(records, method), 2000)
    assert abs(score["bias"]) < 0.02
    assert 0.93 <= score["held"] <= most_held  # 0.95 within three standard errors
    if method == "petersen":  # the printed variance is a third of the true one here
        assert score["published_held"] < 0.85


@pytest.mark.parametrize(("recaptures", "estimated"), [(2, False), (3, True)])
@pytest.mark.parametrize("method", ["petersen", "schaefer"])
def test_three_recaptures_are_needed(weekly, method, recaptures, estimated):
    records = weekly.assign(recaptured_1=[0, recaptures, 0], recaptured_2=0)
    row = adult_run_size(records, method).iloc[0]
    assert pd.notna(row["PEmr"]) == estimated
    assert ("under three recaptures" in row["note"]) != estimated


def test_a_negative_published_variance_is_left_blank(daily):
    row = adult_run_size(daily.assign(unmarked=[20, 40, 2, 1, 1])).iloc[0]
    assert np.isnan(row["CVmr"]) and "no variance" in row["note"]
    assert row["lower"] <= row["PEmr"] < row["upper"]


def test_total_catch_and_the_order_of_rows_change_nothing(daily):
    total = daily.assign(total_catch=daily["unmarked"] + daily["recaptured"])
    shuffled = total.drop(columns="unmarked").iloc[[3, 0, 4, 2, 1]]
    pd.testing.assert_frame_equal(adult_run_size(shuffled), adult_run_size(daily))


def test_each_stream_and_year_is_its_own_season(daily):
    later = daily.assign(date=daily["date"] + pd.DateOffset(years=1))
    records = pd.concat(
        [daily.assign(lscode=3.01), later.assign(lscode=3.01), daily.assign(lscode=4.1)]
    )
    runs = adult_run_size(records)
    assert runs[["lake", "year", "PEmr"]].to_numpy().tolist() == [
        [3, 2020, 259],
        [3, 2021, 259],
        [4, 2020, 259],
    ]


def test_marks_released_at_the_end_are_noted(daily):
    assert (
        "releases 5 marked" in adult_run_size(daily.assign(marked=[0, 10, 19, 0, 5])).at[0, "note"]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"marked": [0, 30, 19, 0, 0]}, "row 1, column marked: more lampreys have been marked"),
        ({"recaptured": [1, 0, 3, 4, 2]}, "row 0, column recaptured: more lampreys"),
        ({"unmarked": [4, None, 40, 30, 9]}, "row 1, column unmarked: this cell is blank"),
        ({"total_catch": [4, 16, 40, 34, 11]}, "row 2, column unmarked: this is not total_catch"),
        (
            {"date": ["2020-05-01"] * 2 + ["2020-05-03", "2020-05-04", "2020-05-05"]},
            "rows 0, 1: the same",
        ),
        (
            {"stream": ["Big", "Big", "big", "Big", "Big"]},
            "row 2, column stream: this stream is 'Big'",
        ),
        ({"year": [2020] * 4 + [2021]}, "row 4, column year"),
    ],
)
def test_faults_name_their_row(daily, change, message):
    with pytest.raises(InputError, match=message):
        adult_run_size(daily.assign(**change))


def test_a_bare_catch_is_not_guessed(daily):
    with pytest.raises(InputError, match="unmarked if it leaves out the recaptures"):
        adult_run_size(daily.rename(columns={"unmarked": "catch"}))


def test_schaefer_needs_each_mark(daily, weekly):
    with pytest.raises(InputError, match="recaptured_1, recaptured_2"):
        adult_run_size(daily, "schaefer")
    with pytest.raises(InputError, match=r"row 0, column recaptured_2: .* week 2's mark"):
        adult_run_size(weekly.assign(recaptured_2=[1, 3, 5]), "schaefer")
    with pytest.raises(InputError, match=r"row 1, column marked: .* no column recaptured_2"):
        adult_run_size(weekly.rename(columns={"recaptured_2": "second mark"}))
    with pytest.raises(InputError, match="each give recaptured_1"):
        adult_run_size(weekly.assign(**{"Recaptured week 1": 0}), "schaefer")


def test_several_traps_are_added_up_and_weeks_run_on_over_new_year():
    one = adult_run_size(table("week,unmarked,marked,recaptured\n1,10,10,0\n2,100,50,4\n3,80,0,20"))
    for text in (
        "week,trap,unmarked,marks,recaps\n1,a,10,10,0\n2,a,60,50,1\n2,b,40,0,3\n3,b,80,0,20",
        "week,trap,unmarked,marked,recaptured\n1,a,10,10,0\n2,a,60,50,1\n2,b,40,0,3\n2,Total,100,50,4\n3,Both,80,0,20",
        "year,week,unmarked,marked,recaptured\n2024,51,10,10,0\n2024,52,100,50,4\n2024,1,80,0,20",
        "week,unmarked,marked,recaptured\n1,80,0,20\n51,10,10,0\n52,100,50,4",
        "year,week,unmarked,marked,recaptured\n2023,51,10,10,0\n2023,52,100,50,4\n2024,1,80,0,20",
        "week,species,unmarked,marked,recaptured\n1,SL,10,10,0\n2,SL,100,50,4\n2,silver,7,0,0\n3,SL,80,0,20",
    ):
        assert adult_run_size(table(text))["PEmr"].tolist() == one["PEmr"].tolist()
