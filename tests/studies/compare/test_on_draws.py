"""A comparison whose plans share a forecast's draws."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ammocoete as am
from ammocoete.core.examples import DATA
from tests.builders import notes
from tests.studies.barriers.test_search import FORK

FIELD = {"biology": "field", "years": 6}
RECORDS = {
    "treatments": DATA / "starter" / "treatments.csv",
    "observations": DATA / "starter" / "surveys.csv",
}


def compared(variants, streams=FORK, parameters=FIELD, **more):
    scenario = am.Scenario(streams=streams, parameters=parameters, variants=variants, **more)
    return am.compare(scenario, draws=20)


def cell(found, variant, measure):
    (row,) = found.summary.query("variant == @variant and measure == @measure").to_dict("records")
    return row


def test_each_plan_is_a_forecast_and_differences_are_taken_draw_by_draw():
    plans = {"today": {}, "treated": {"treat_every": 3}}
    found = compared(plans)
    today, treated = (
        am.forecast(FORK, draws=20, years=6, history_years=0, **plan).draws["transformers"]
        for plan in plans.values()
    )
    row = cell(found, "treated", "transformers")
    for names, by_draw in (
        (("median", "lower", "upper"), treated),
        (("difference", "difference_lower", "difference_upper"), treated - today),
    ):
        limits = np.quantile(by_draw, [0.5, 0.05, 0.95], method="inverted_cdf")
        np.testing.assert_allclose([row[name] for name in names], limits, rtol=1e-4)
    assert cell(found, "treated", "treatments")["median"] == 2
    assert cell(found, "treated", "cost")["median"] == pytest.approx(2 * 2.975 * 4900)


def test_two_barriers_on_separate_branches_add_up_in_every_draw():
    """They would not if each plan scaled its reaches to the water that it leaves open."""
    shut = {"none": [], "east": ["east1"], "west": ["west"], "both": ["east1", "west"]}
    found = compared({name: {"barriers": dict.fromkeys(own, 0)} for name, own in shut.items()})
    prevented = found.draws.pivot(index="draw", columns="variant", values="transformers_prevented")
    total = found.draws.query("variant == 'none'")["transformers_total"].to_numpy()
    misfit = (prevented["east"] + prevented["west"] - prevented["both"]).abs()
    assert (misfit <= 0.02 * total).all()
    assert (prevented["west"] / total).std() > 0.1


def test_a_leaky_barrier_shows_in_open_km():
    variants = {"today": {}, "leaky": {"barriers": {"west": 0.2}}}
    on_draws = compared(variants)
    plain = am.compare(am.Scenario(streams=FORK, parameters={"years": 1}, variants=variants))
    for found in (on_draws, plain):
        assert cell(found, "leaky", "open_km")["difference"] == pytest.approx(-4)
        assert cell(found, "leaky", "cut_off_km")["difference"] == 0


def test_a_variant_is_set_against_the_baseline_at_its_own_swept_value():
    found = compared({"today": {}, "same": {}}, sweep={"recruitment_factor": [1, 0.5]})
    shares = found.summary.query("measure == 'share_prevented'")
    assert shares["median"].tolist() == pytest.approx([0, 0.5, 0, 0], abs=0.1)


def test_records_start_every_plan_and_only_the_years_to_come_are_summed():
    plans = {"wait": {}, "treat": {"treat_years": [2028]}}
    river = DATA / "starter" / "channel.csv"
    found = compared(plans, river, {"years": 6}, forecast=RECORDS | {"this_year": 2026})
    alone = am.forecast(river, draws=20, years=6, **RECORDS)
    assert cell(found, "wait", "transformers_total")["median"] == pytest.approx(
        alone.summary["transformers_total"].item(), rel=1e-3
    )
    assert [cell(found, name, "treatments")["median"] for name in plans] == [0, 1]
    past = found.years.query("year < 2028").pivot(
        index="year", columns="variant", values="abundance"
    )
    assert past["treat"].equals(past["wait"])
    assert len(found.fit) == 4


def test_a_plan_in_calendar_years_gives_them_to_the_baseline_too():
    plans = {"today": {}, "same": {}, "treated": {"treat_years": [2028]}}
    found = compared(plans, forecast={"this_year": 2026})
    assert found.years.groupby("variant")["year"].max().tolist() == [2032] * 3
    assert cell(found, "treated", "treatments")["difference"] == 1
    assert "These give identical results: 'today', 'same'" in notes(found)


def test_plans_with_different_pasts_are_refused():
    with pytest.raises(am.InputError, match="another past than the baseline"):
        compared({"today": {}, "treated": {"treat_years": [2021]}})


def test_the_thesis_biology_is_kept_with_a_warning():
    found = compared({}, "example:salem", {"years": 2})
    assert found.scenario.parameters["biology"] == "thesis"
    assert "leaves out doubt about the rates" in notes(found)


def test_the_starter_scenario_has_bands_and_run_json_repeats_them(cli):
    cli("init")
    assert am.read_scenario("scenario.toml").parameters["biology"] == "field"
    said = cli("compare", "scenario.toml", "--draws", 20, "--jobs", 1, "--out", "a")
    assert "90% prediction interval" in said
    assert Path("a/differences.png").exists()
    share = pd.read_csv("a/comparison.csv").query(
        "variant == 'treated' and measure == 'share_prevented'"
    )
    assert 0.5 < share["lower"].item() < share["upper"].item() < 1
    cli("compare", "a/run.json", "--jobs", 1, "--out", "b", "--figures", "none")
    assert Path("b/comparison.csv").read_bytes() == Path("a/comparison.csv").read_bytes()
    assert "no --replicates" in cli(
        "compare", "scenario.toml", "--draws", 5, "--replicates", 2, status=2
    )
