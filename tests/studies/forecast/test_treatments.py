"""A program's treatments and plans, in calendar years, and the next that is worth making."""

import json
import math
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import ammocoete as am
from tests.builders import notes, stream_of
from tests.studies.forecast.clockwork import CREEK, Certain, forecast

ORDINARY = pd.DataFrame(
    {"stream": ["Made-up Creek"], "type1_m2": 5000, "type2_m2": 15000, "discharge_m3s": 0.5}
)
# Each has 1,600 m², and so 1,400 larvae.
FORK = stream_of(
    stream="Fork",
    segment=["m", "e", "w"],
    downstream=["", "m", "m"],
    name=["Main", "East Branch", "West Branch"],
    length_m=[800.0] * 3,
)
TO_COME = date.today().year + 2
HALF = {"treatment_mortality": math.log(2)}


def table(**columns):
    return pd.DataFrame(columns)


def by_year(result, name="abundance"):
    return result.years.set_index("year")[name].to_dict()


def test_a_history_is_run_in_its_own_years_with_its_own_kills():
    result = forecast(
        Certain(), treatments=table(year=[2021, 2023], kill=[None, "75%"]), years=2, **HALF
    )
    # By age: 400 + 200 + 100, then 800 + 200 + 100, then a quarter of 800 + 400 + 100, and so on.
    assert by_year(result) == pytest.approx(
        {2021: 700, 2022: 1100, 2023: 325, 2024: 950, 2025: 1250}
    )
    row = result.summary.iloc[0]
    assert row[["year", "last_treated_year"]].tolist() == [2025, 2023]
    assert row["transformers_total"] == pytest.approx(12.5 + 25)  # of 2024 and 2025
    assert set(result.segment_years["year"]) == set(range(2021, 2026))


def test_calendar_years_change_nothing_but_the_years():
    counted = am.forecast(ORDINARY, draws=20, years=6, treat_years=[3])
    dated = am.forecast(ORDINARY, draws=20, years=3, treat_years=[2021, 2024])
    pd.testing.assert_frame_equal(dated.years, counted.years.assign(year=range(2021, 2028)))
    assert (dated.draws["next_treatment_year"] == counted.draws["next_treatment_year"] + 2021).all()


@pytest.mark.parametrize(
    ("below", "kill", "left"),
    [
        (["e"], [0.5], [700, 700, 1400]),
        (["east branch"], [0.5], [700, 700, 1400]),
        (["e; West Branch"], [0.5], [700, 700, 700]),
        (["e", "w"], [0.5, 0.9], [140, 700, 140]),  # the main stem takes the stronger, once
        (["all"], [1], [0, 0, 0]),
    ],
)
@pytest.mark.parametrize("year", [0, 2024])
def test_a_partial_treatment_goes_down_from_its_points(below, kill, left, year):
    result = forecast(Certain(), FORK, treatments=table(year=year, below=below, kill=kill), years=0)
    assert result.segments["abundance"].tolist() == pytest.approx(left, abs=1e-3)


def test_treat_below_limits_plans_and_not_what_was_done():
    result = forecast(
        Certain(),
        FORK,
        treat_years=[2024, TO_COME],
        treat_below=["m"],
        years=TO_COME - 2024,
        **HALF,
    )
    assert by_year(result)[2024] == pytest.approx(2100)
    assert result.segments["abundance"].tolist() == pytest.approx([700, 1400, 1400])


def test_other_parameters_take_calendar_years_too(tmp_path):
    (tmp_path / "runs.csv").write_text("year,spawners\n2023,1e6\n2024,0\n2025,1e6\n")
    dated = {"treat_years": [2024], "years": 2, "hatch": "none"}
    no_hatch = forecast(Certain(), spawners=tmp_path / "runs.csv", **dated)
    assert by_year(no_hatch) == pytest.approx(
        {2023: 1400, 2024: 1400, 2025: 600, 2026: 1000}, rel=1e-4
    )
    assert "Year 0" not in notes(no_hatch)
    dammed = forecast(Certain(), treat_years=[2024], from_year={2025: {"barriers": {1: 0}}})
    assert by_year(dammed) == pytest.approx({2024: 1400, 2025: 1400, 2026: 600, 2027: 200})


def in_2026(**more):
    scenario = am.Scenario(streams=CREEK, forecast={"this_year": 2026})
    return by_year(forecast(Certain(), scenario, **more, **HALF))


@pytest.mark.parametrize(("last", "then"), [(2025, [2028]), (2021, [2027, 2030])])
def test_an_interval_counts_from_the_last_treatment_and_adds_none_to_the_past(last, then):
    larvae = in_2026(treat_years=[2016, last], treat_every=3, years=2030 - last)
    assert [year for year in larvae if larvae[year] < 701] == [2016, last, *then]


def test_nor_does_a_threshold():
    terms = {"treat_threshold": 0, "medium_length_mm": 15, "large_length_mm": 20}
    larvae = in_2026(treat_years=[2019, 2024], **terms)
    assert [larvae[year] for year in (2023, 2026, 2027)] == pytest.approx([1400, 1300, 700])


# After a kill of 90%, 10 leave in each of years 1 to 3, and 100 from year 4. 0.16 ha cost $784.
@pytest.mark.parametrize(
    ("worth", "year", "each"),
    [(78.5, 1, 78.4), (78.3, 4, 7.84), (7.85, 4, 7.84), (7.83, math.inf, 7.84)],
)
def test_a_treatment_is_due_once_a_kill_costs_no_more_than_it_is_worth(worth, year, each):
    result = forecast(
        Certain(), treatments=table(year=[2024], kill=0.9), transformer_worth=worth, years=1
    )
    row = result.summary.iloc[0]
    assert row[["due_year", "next_treatment_year"]].tolist() == [2024 + year] * 2
    assert row[["cost", "cost_per_transformer"]].tolist() == pytest.approx([784, each], rel=1e-4)
    assert row[["chance_worth_treating", "last_year_judged"]].tolist() == [year < 9, 2032]
    assert ("no treatment is worth making by 2032" in result._repr_html_()) == (year > 9)


def test_only_water_that_can_be_treated_counts_towards_it():
    stream = stream_of(2, length_m=[800.0] * 2, treatable=["yes", "no"])
    row = forecast(Certain(), stream).summary.iloc[0]
    assert row[["cost", "cost_per_transformer"]].tolist() == pytest.approx([784, 7.84], rel=1e-4)


def test_a_plan_moves_the_next_treatment_and_not_the_year_that_one_is_due():
    treatments = table(year=[2020, TO_COME], kill=0.9)
    result = forecast(Certain(), treatments=treatments, transformer_worth=20, years=TO_COME - 2020)
    row = result.summary.iloc[0]
    assert row[["due_year", "last_treated_year", "next_treatment_year"]].tolist() == [
        2024,
        TO_COME,
        TO_COME + 4,
    ]
    assert "without your plans, a treatment is due in 2024" in result._repr_html_()
    short = forecast(Certain(), treatments=treatments, years=1)
    assert short.years["year"].max() == 2021  # a plan is no record
    assert f"ends before the treatment or change of {TO_COME}" in notes(short)
    assert "overdue" in short._repr_html_()


def test_by_default_it_runs_past_the_last_plan_and_says_if_it_ends_in_the_past():
    planned = am.forecast(ORDINARY, draws=2, treat_years=[2010, TO_COME])
    assert planned.summary[["last_treated_year", "year"]].iloc[0].tolist() == [TO_COME, TO_COME + 1]
    assert planned.scenario.parameters["years"] == TO_COME + 1 - 2010
    assert "The forecast ends in 2018" in notes(am.forecast(ORDINARY, draws=2, treat_years=[2010]))


def test_streams_are_ranked_by_year_and_then_by_the_cost_of_a_kill():
    costs = {"Late": 500, "Dear": 900, "Cheap": 400, "Never": 5000}
    streams = [
        stream_of(1, stream=name, length_m=[800.0], cost=cost) for name, cost in costs.items()
    ]
    treatments = table(stream=list(costs), year=[2024, 2022, 2022, 2022], kill=0.9)
    result = forecast(Certain(), streams, treatments=treatments, transformer_worth=20)
    assert result.summary["rank"].fillna(0).tolist() == [3, 2, 1, 0]
    assert set(result.summary["year"]) == {2027}
    assert "Cheap in 2026, Dear in 2026, Late in 2028" in result._repr_html_()
    assert "costs are your own" not in notes(result)
    assert "costs are your own" in notes(forecast(Certain(), streams))


def test_an_ordinary_stream_is_due_in_three_to_five_years_and_records_move_that():
    def due(kill=None, **more):
        treatments = table(year=[2021, 2024], kill=[None, kill])
        return am.forecast(ORDINARY, draws=300, treatments=treatments, **more).summary[
            "next_treatment_year"
        ][0]

    def found(value, **error):
        return table(measure=["abundance"], value=value, year=2025, **error)

    assert 2027 <= due() <= 2029
    assert due(kill=0.1) == 2025
    assert due(observations=found(300_000, cv=0.3)) < due() < due(observations=found(0, se=50))


def test_a_failed_kill_among_the_parameters_is_not_expected_of_the_next():
    summary = am.forecast(ORDINARY, draws=200, treatment_mortality=0.1).summary
    assert summary["due_year"][0] == 1


def test_the_summary_has_the_river_that_a_dam_cuts_off_and_does_not_pay_for_it():
    stream = stream_of(2, length_m=[4000.0, 6000], passability=[1, 0])
    row = forecast(Certain(), stream).summary.iloc[0]
    assert row[["reachable_km", "cut_off_km", "cost"]].tolist() == pytest.approx([4, 6, 0.8 * 4900])


def test_a_drawn_bed_has_its_own_cost():
    result = am.forecast(stream_of(slope=0.002), draws=1)
    assert result.summary["cost"][0] == pytest.approx(
        0.49 * result.draws["habitat_m2"][0], rel=1e-5
    )


def test_a_river_that_was_never_treated_is_settled_and_gets_no_advice(cli):
    assert list(by_year(forecast(Certain(), never_treated=True, **HALF)).values()) == pytest.approx(
        [1400] * 4
    )
    steady = am.forecast(ORDINARY, draws=5, recruitment_sd=0, never_treated=True).years[
        "transformers"
    ]
    assert steady.to_numpy() == pytest.approx(steady[0], rel=0.005)
    said = cli(
        "forecast", "synthetic", "--never-treated", "--draws", 50, "--out", "a", "--figures", "none"
    )
    assert "treat" not in said.lower() and "$" not in said
    advice = [
        "due_year",
        "last_treated_year",
        "next_treatment_year",
        "cost",
        "cost_per_transformer",
        "rank",
    ]
    assert pd.read_csv("a/summary.csv")[advice].isna().all(axis=None)


def test_a_stream_that_the_record_leaves_out_is_settled_with_a_warning():
    streams = [CREEK, stream_of(1, stream="Other", length_m=[800.0])]
    treatments = table(stream=["CREEK", "Otter", "Far River"], year=2024, kill=0.5)
    result = forecast(Certain(), streams, treatments=treatments, years=0)
    assert result.summary["abundance"].tolist() == pytest.approx([700, 1400])
    assert math.isnan(result.summary["last_treated_year"][1])
    assert "no past treatment in your records starts from a settled population" in notes(result)
    assert "a row of its own in the file of treatments (Other)" in notes(result)
    assert "left out: Otter (or is it Other?), Far River" in notes(result)


@pytest.mark.parametrize(
    "text",
    [
        "year,kill\n2021,\n2024,0.75\n",
        "Treatment date;Kill (%)\n14.07.2021;\n06.08.2024;75,0\n",
        "River,Date,Effectiveness,Crew\nCreek,2021,,A\nCreek,6 Aug 2024,75%,B\n",
        "year,date,kill\n2024.0,2024-08-06,0.75\n,2021-07-14,NA\n",
        "year,kill\n7/14/2021,\n8/6/2024,.75\n",
    ],
)
def test_a_history_is_read_as_crews_keep_it(text, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    result = forecast(Certain(), treatments=tmp_path / "t.csv", years=0, **HALF)
    assert by_year(result) == pytest.approx({2021: 700, 2022: 1100, 2023: 1300, 2024: 350})


def test_shares_under_a_heading_of_percentages_get_a_warning():
    treatments = table(**{"year": [2024], "Kill (%)": 0.9})
    assert "a kill was read as 1% or less" in notes(forecast(Certain(), treatments=treatments))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"treatments": [2021, 2024]}, "list of years as treat_years"),
        ({"treatments": table(when=[2021])}, "needs a column year or date"),
        ({"treatments": table(year=[2021, None], kill=0.5)}, "row 1: this treatment has no year"),
        ({"treatments": table(year=[2021], kill=90)}, "Write 90% as 0.9"),
        ({"treatments": table(year=[2021], date="2022-07-01")}, "disagree"),
        ({"treatments": table(year=[1202])}, "written in full"),
        ({"treatments": table(year=[2021, 24])}, r"calendar years \(2021.*some are not \(24"),
        ({"treatments": table(year=[2021], below="East Brnch")}, "Did you mean 'East Branch'"),
        ({"treatments": table(year=[2021], stream="Frok")}, "Did you mean 'Fork'"),
        ({"treatments": table(year=[2021], status="cancelled")}, "column status: this may say how"),
        ({"treatments": table(year=[2021]), "treat_years": [4]}, r"\(4, in the parameters\)"),
        ({"treatments": table(year=[2021]), "survey_year": 1}, r"\(1, in --survey-year\)"),
        ({"treat_years": [2021], "never_treated": True}, "cannot go with treatments"),
    ],
)
def test_bad_records(given, message):
    with pytest.raises(am.InputError, match=message):
        forecast(Certain(), FORK, **given)


def test_only_a_forecast_takes_calendar_years(cli):
    assert "Only a forecast takes calendar years" in cli(
        "run", "salem", "--treat-years", 2024, status=2
    )
    with pytest.raises(am.InputError, match="Only a forecast"):
        am.StreamModel(CREEK, from_year={2: {"treat_years": [2024]}})


def test_the_starter_files_answer_the_question_and_run_json_repeats_it(cli):
    words = cli("init").split("Then: ammocoete ")[1].split()
    said = " ".join(cli(*words, "--draws", 100, "--jobs", 1, "--out", "a").split())
    assert "Made-up Creek: the next treatment is due in 202" in said
    assert "The model matches 4 of your 4 observations" in said and "Warning" not in said
    assert Path("a/fit.png").exists()
    assert (
        json.loads(Path("a/run.json").read_text("utf-8"))["forecast"]["this_year"]
        == date.today().year
    )
    cli("forecast", "--scenario", "a/run.json", "--jobs", 1, "--out", "b", "--figures", "none")
    for name in ("forecast", "summary", "fit"):
        assert Path(f"b/{name}.csv").read_bytes() == Path(f"a/{name}.csv").read_bytes()


def test_a_saved_forecast_keeps_tables_that_were_given_in_python_and_what_were_plans(tmp_path):
    seen = table(measure=["abundance"], value=9000, cv=0.5, year=2022)
    scenario = am.Scenario(streams=ORDINARY, forecast={"this_year": 2022})
    first = am.forecast(
        scenario, draws=5, treatments=table(year=[2021, 2024]), observations=[seen, seen]
    )
    first.save(tmp_path, figures="none")
    assert first.years["year"].max() == 2030
    pd.testing.assert_frame_equal(am.forecast(tmp_path / "run.json").years, first.years)
