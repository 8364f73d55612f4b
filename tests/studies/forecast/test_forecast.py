"""Forecasts: honest bands, updating by surveys, and what the command tells a manager."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ammocoete as am
from ammocoete.scenarios.bands import share_explained
from scripts.measure_forecast_bands import trial
from tests.builders import FORK, lines_of, only, stream_of

MEASURED = pd.DataFrame(
    {"stream": ["Trout Creek"], "type1_m2": 2000, "type2_m2": 6000, "discharge_m3s": 0.5}
)
QUICK = {"years": 4, "draws": 60}


def survey(value, cv=0.3, **more):
    return pd.DataFrame({"measure": ["abundance"], "value": value, "cv": cv, "year": 4, **more})


def width(row, name="abundance"):
    return np.log(row[f"{name}_upper"] / row[f"{name}_lower"])


@pytest.fixture(scope="module")
def before():
    return am.forecast(MEASURED, years=4, draws=600)


@pytest.mark.slow
@pytest.mark.parametrize(
    "bed", [{"type1_m2": 2000, "type2_m2": 6000}, {"length_m": 3000, "slope": 0.002}]
)
def test_the_band_holds_nine_in_ten_truths(bed):
    stream = pd.DataFrame({"discharge_m3s": [0.5], **bed})
    truths = am.forecast(stream, years=4, draws=400, seed=99).draws
    row = am.forecast(stream, years=4, draws=600).summary.iloc[0]
    for name in ("abundance", "transformers"):
        held = truths[name].between(row[f"{name}_lower"], row[f"{name}_upper"]).mean()
        # Chance in 400 truths and 600 draws gives a standard error of 0.02.
        assert held == pytest.approx(0.9, abs=0.05)


@pytest.mark.slow
def test_the_band_holds_nine_in_ten_reaches_after_twelve_surveys():
    river = only(am.read_streams(am.example("synthetic").segments.head(30)))
    held = pd.DataFrame(trial(river, {}, 12, 200, number) for number in range(40)).mean()
    # The reaches of one truth err together, which leaves a standard error of about 0.015.
    assert held[["unsurveyed", "surveyed"]].tolist() == pytest.approx([0.9, 0.9], abs=0.05)


def test_a_survey_moves_every_input_that_it_bears_on(before):
    was = before.summary.iloc[0]
    after = am.forecast(MEASURED, years=4, draws=600, observations=survey(3 * was["abundance"]))
    now = after.summary.iloc[0]
    assert now["abundance"] == pytest.approx(3 * was["abundance"], rel=0.15)
    assert width(now) < width(was) / 3
    assert width(now) * 2 < width(now, "transformers") < width(was, "transformers")
    for name in ("recruitment_factor", "larval_survival"):
        assert after.draws[name].median() > before.draws[name].median()
    assert was["abundance_doubt"] == "recruitment" != now["transformers_doubt"]
    assert after.draws["abundance"].nunique() == now["effective_draws"] == 600
    assert not [note for note in after.notes if note.severity == "warning"]


def test_only_a_predicted_bed_is_in_doubt(before):
    predicted = am.forecast(stream_of(slope=0.002), years=4, draws=200)
    assert before.draws["habitat_m2"].to_numpy() == pytest.approx(8000)
    assert before.doubts.set_index("doubt")["abundance"]["bed"] == 0
    assert np.log(predicted.draws["habitat_m2"]).std() > 0.2
    assert predicted.doubts.set_index("doubt")["abundance"]["bed"] > 0
    assert 0.8 < before.doubts["abundance"].sum() < 1.1


def test_shares_of_variance_are_those_of_a_known_sum():
    x = np.random.default_rng(1).normal(size=(3, 4000, 1))
    shares = [share_explained((x[0] + 2 * x[1])[:, 0], each) for each in x]
    assert shares == pytest.approx([0.2, 0.8, 0], abs=0.03)


def test_faster_growth_brings_the_treatment_forward(before):
    fast, slow = (am.forecast(MEASURED, **QUICK, growth_mm_day=x).summary for x in (0.3, 0.1))
    assert fast["due_year"][0] < before.summary["due_year"][0] < slow["due_year"][0]


def test_barriers_and_treatments_act_on_the_same_draws():
    def draws(**parameters):
        return am.forecast(stream_of(hatch_rule=1), **QUICK, hatch_rule="uniform", **parameters)

    open_, dammed, treated = draws(), draws(barriers={2: 0}), draws(treat_years=[4])
    assert (dammed.segments["abundance_upper"] > 0).tolist() == [True, False, False]
    left = (treated.draws["transformers"] / open_.draws["transformers"]).dropna()
    assert len(left) > 50 and left.between(0.02, 0.15).all()


@pytest.mark.slow
def test_jobs_the_store_and_other_streams_change_nothing(tmp_path):
    alone, done = am.forecast(MEASURED, **QUICK), []
    both = pd.concat([MEASURED.assign(stream="Other"), MEASURED])
    for jobs in (2, 1):
        made = am.forecast(
            both, **QUICK, jobs=jobs, store=tmp_path / "s.sqlite", progress=done.append
        )
        own = made.years.query("stream == 'Trout Creek'").reset_index(drop=True)
        pd.testing.assert_frame_equal(own, alone.years)
    assert sum(done) == 2 * 2 * 60
    assert made.summary["abundance"].nunique() == 2


def test_the_command_answers_a_managers_questions(cli):
    names = ["Main River", "Main River", "Big Fork", None]
    lines_of(*FORK, name=names, slope=0.002, discharge_m3s=[1, 0.9, 0.6, 0.2]).to_file("r.gpkg")
    said = " ".join(cli("forecast", "r.gpkg", "--draws", 60, "--jobs", 1, "--out", "a").split())
    larvae = re.search(r"about ([\d,]+) \([\d,]+ to [\d,]+\) larvae", said)[1]
    assert len(larvae.replace(",", "").rstrip("0")) <= 2
    page = Path("a/report.html").read_text("utf-8")
    for words in (
        "treatment is due",
        "main source of uncertainty",
        "missed by a factor of",
        "Big Fork",
        larvae,
    ):
        assert words in said and words in page
    reaches = pd.read_csv("a/reaches.csv")
    assert set(reaches["reach"]) == {"Main River", "Big Fork", "unnamed, draining to Main River"}
    assert reaches["share_of_transformers"].sum() == pytest.approx(1)
    assert Path("a/map.png").exists()

    cli("forecast", "--scenario", "a/run.json", "--jobs", 1, "--out", "b", "--figures", "none")
    assert Path("b/forecast.csv").read_bytes() == Path("a/forecast.csv").read_bytes()


def test_the_answer_names_a_later_treatment(cli):
    cli("init")
    words = "forecast --scenario scenario.toml --years 6 --treat-years 4 --draws 5 --jobs 1"
    said = cli(*words.split(), "--figures", "none")
    assert "in year 6, with no treatment after year 4: about" in said
    assert said.count("variant was taken") == 1


@pytest.mark.slow
def test_the_results_of_estr_update_a_forecast_as_they_are(cli):
    quick = ("--draws", 150, "--years", 4, "--jobs", 1, "--figures", "none")
    cli(
        "survey",
        "simulate",
        "example:salem",
        "--biology",
        "field",
        "--out",
        "sheets",
        "--figures",
        "none",
    )
    cli("survey", "estr", "sheets", "--out", "estr")
    cli("forecast", "example:salem", *quick, "--out", "a")
    said = cli("forecast", "example:salem", *quick, "--out", "b", "--observations", "estr")
    before, after = (pd.read_csv(f"{x}/summary.csv").iloc[0] for x in "ab")
    assert width(after) < 0.9 * width(before)
    assert "--survey-year" in said and "not measurements" in said
    said = cli(
        "forecast", "example:wilmot", *quick, "--out", "c", "--observations", "estr", status=2
    )
    assert "none of its streams" in said


def test_run_points_to_forecast_on_a_users_own_river(cli):
    stream_of(passability=[1, 0.5, 1]).segments.to_csv("own.csv", index=False)
    quick = ("--engine", "cohort", "--figures", "none")
    said = cli("run", "own.csv", *quick)
    assert "use `ammocoete forecast`" in said and "partial barrier" in said
    assert "ammocoete forecast" not in cli("run", "example:salem", *quick)
    assert "ammocoete forecast" not in cli("run", "own.csv", *quick, "--biology", "field")


def test_a_sweep_shows_totals_cost_and_what_was_prevented(cli):
    Path("s.toml").write_text(
        'streams = ["example:salem"]\n[parameters]\nbiology = "field"\nengine = "cohort"\n'
        "[sweep]\ntreat_every = [5, 3]\n"
    )
    said = cli("compare", "s.toml", "--jobs", 1, "--out", "a")
    assert said.index("Totals over the whole run") < said.index("In the last year alone")
    means = pd.read_csv("a/comparison.csv").pivot(
        index="measure", columns="treat_every", values="mean"
    )
    let_out, hectares = (
        means.loc["transformers_total"],
        am.map_habitat(am.example("salem"), rules="network").burrowable_m2.sum() / 1e4,
    )
    assert means.loc["treatments"].tolist() == [6, 4]
    assert means.loc["cost"].tolist() == pytest.approx([6 * 4900 * hectares, 4 * 4900 * hectares])
    assert means.loc["transformers_prevented"].tolist() == pytest.approx(
        [let_out[5] - let_out[3], 0]
    )
    assert let_out[5] > 2 * let_out[3]
    assert "Costs by the hectare are in dollars of 1996" in " ".join(said.split())


def test_a_comparison_maps_the_difference_and_says_when_there_is_none(cli):
    lines_of(*FORK, segment=[1, 2, 3, 4], slope=0.002, discharge_m3s=0.5).to_file("r.gpkg")
    Path("s.toml").write_text(
        'streams = ["r.gpkg"]\n[parameters]\nbiology = "field"\nengine = "cohort"\n'
        "[variants.open]\n[variants.same]\nbarriers = { 3 = 1 }\n[variants.dam]\nbarriers = { 3 = 0 }\n"
    )
    said = cli("compare", "s.toml", "--jobs", 1, "--out", "a", "--map", "dam")
    assert "identical results: 'open', 'same'." in said
    change = pd.read_csv("a/difference.csv", index_col="segment")
    prevented = pd.read_csv("a/comparison.csv").query("measure == 'transformers_prevented'")
    assert change["difference"].sum() == pytest.approx(-prevented["mean"].iloc[-1])
    assert change["difference"][3] == -change["transformers_before"][3] < 0
    assert Path("a/difference_map.png").exists()
