"""What a plan is said to do, what is written, and what the user is told."""

import re
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import ammocoete as am
from ammocoete.core.examples import DATA
from ammocoete.studies.barriers import search
from tests.builders import ALIKE, FORK, ORIGIN, UTM, V2, V2_ATTRIBUTES, lines_of, notes
from tests.studies.barriers.test_search import FORK as CREEK

SYNTHETIC = am.example("synthetic")
SURVEY = pd.DataFrame(
    {"measure": ["density"], "segment": "west", "value": 0.01, "cv": 0.2, "year": 2025}
)


def sites_at(*segments, **columns):
    return pd.DataFrame({"segment": segments, "cost": 1} | columns)


def choose(river=CREEK, **options):
    return am.choose_barriers(river, **{"draws": 20} | options)


def only_plan(found):
    (plan,) = found.plans.to_dict("records")
    return plan


# The numbers


@pytest.mark.parametrize(
    ("records", "first_year"),
    [({}, 1), ({"observations": SURVEY, "treat_years": [2022]}, 2026)],
    ids=["no records", "records"],
)
def test_a_plan_is_a_forecast_with_its_barriers_on_the_same_draws(records, first_year):
    dammed = CREEK.assign(passability=[1, 1, 0, 1])  # so some water is always cut off
    sites = sites_at("west", passability_after=0.05)
    plan = only_plan(choose(dammed, sites=sites, budget=1, years=15, **records))
    today, after = (
        am.forecast(dammed, years=15, draws=20, from_year=changes, **records).draws
        for changes in ({}, {first_year: {"barriers": {"west": 0.05}}})
    )
    prevented = today["transformers"] - after["transformers"]
    expected = {
        "transformers": after["transformers"],
        "transformers_prevented": prevented,
        "share_prevented": (prevented / today["transformers"]).dropna(),
        "abundance_added": after["abundance"] - today["abundance"],
    }
    for name, by_draw in expected.items():
        limits = np.quantile(by_draw, [0.5, 0.05, 0.95], method="inverted_cdf")
        ours = [plan[name + ending] for ending in ("", "_lower", "_upper")]
        np.testing.assert_allclose(ours, limits, rtol=1e-3, atol=1e-3, err_msg=name)
    assert plan["open_km"] == pytest.approx(2 + 0.5 + 0.05 * 5)


def test_lampricide_is_saved_only_by_a_tight_barrier():
    """The west branch has 5,000 m × 6 m × 35% = 1.05 ha of sand and silt, of the creek's 2.975."""
    for leak, saved in ((0, 1050), (0.01, 0)):
        sites = sites_at("west", passability_after=leak)
        plan = only_plan(choose(sites=sites, budget=1, cost_per_ha=1000))
        assert plan["treatment_cost_saved"] == pytest.approx(saved)
        assert plan["treatment_cost"] == pytest.approx(2975 - saved)
    removal = choose(
        sites=sites_at("west", passability=0), budget=1, goal="most-river", cost_per_ha=1000
    )
    assert only_plan(removal)["treatment_cost_saved"] == pytest.approx(-1050)


def test_a_survey_can_change_the_choice():
    sites = sites_at("east1", "west")
    empty_east = SURVEY.assign(segment="east2", value=0.001)
    assert choose(sites=sites, budget=1).choices["segment"].tolist() == ["east1"]
    surveyed = choose(sites=sites, budget=1, observations=empty_east, never_treated=True)
    assert surveyed.choices["segment"].tolist() == ["west"]
    assert len(surveyed.fit) == 1


@pytest.mark.parametrize("listed", [search.MOST_PLANS_LISTED, 0], ids=["all", "solver"])
@pytest.mark.parametrize("costs", [[1, 1], [1, 0.9]], ids=["one cost", "two"])
def test_twin_branches_share_the_chance_unless_reaches_are_alike(listed, costs, monkeypatch):
    monkeypatch.setattr(search, "MOST_PLANS_LISTED", listed)
    twins = CREEK.assign(length_m=[2000, 500, 4600, 5000])
    sites = sites_at("east1", "west", cost=costs)
    found = choose(twins, sites=sites, budget=1, draws=50, chance_infested=1)
    assert found.chances["chance_chosen"].between(0.3, 0.7).tolist() == [True, True]
    assert found.chances["chance_chosen"].sum() == pytest.approx(1, abs=0.05)
    alike = choose(twins, sites=sites, budget=1, **ALIKE).chances
    assert alike[["segment", "chance_chosen"]].to_numpy().tolist() == [["east1", 1]]


def test_no_draw_chooses_a_site_on_a_branch_that_it_has_empty():
    options = {"sites": sites_at("west", passability_after=0.3), "budget": 1, "draws": 50}
    found = choose(**options, chance_branch_empty=0.5, chance_infested=0.5)
    assert 0.1 < found.choices["chance_chosen"].item() < 0.5
    assert "next to nothing" in found._repr_html_()


def test_the_limit_on_transformers_holds_for_the_median_that_is_reported():
    sites = sites_at("east1", "west", passability=0)
    options = {"sites": sites, "budget": 2, "goal": "most-river", "seed": 3}
    added = -only_plan(choose(**options))["transformers_prevented"]
    assert only_plan(choose(**options, max_transformers=10 * added))["sites"] == 2
    plan = only_plan(choose(**options, max_transformers=0.99 * added))
    assert plan["sites"] == 1
    assert -plan["transformers_prevented"] <= 0.99 * added
    assert not plan["proven_best"]  # the typical draw would have allowed both


def test_a_lakes_streams_share_one_budget():
    small = CREEK.assign(stream="Small", length_m=CREEK["length_m"] / 4)
    found = choose([small, CREEK.assign(stream="Large")], budget=[1, 2])
    assert found.choices.groupby("budget")["stream"].agg(sorted).tolist() == [
        ["Large"],
        ["Large", "Small"],
    ]
    assert set(found.choices["segment"]) == {"main"}
    assert found.plans["open_km"].tolist() == pytest.approx([13.5 / 4, 0])


def test_a_site_replaces_the_rivers_own_barrier():
    found = choose(
        CREEK.assign(passability=[1, 1, 1, 0.2]),
        sites=sites_at("west"),
        budget=1,
        goal="most-river",
    )
    assert found.choices[
        ["action", "passability_before", "passability_after"]
    ].to_numpy().tolist() == [["remove", 0.2, 1]]
    assert only_plan(found)["open_km_added"] == pytest.approx(4)


def test_a_search_that_runs_out_of_time_still_gives_a_plan_and_its_gap(monkeypatch):
    calls = []
    milp = optimize.milp

    def stopped_at_first(*arguments, **options):
        calls.append(None)
        if len(calls) == 1:
            return optimize.OptimizeResult(x=None, status=1, success=False)
        return milp(*arguments, **options)

    monkeypatch.setattr(search, "MOST_PLANS_LISTED", 0)
    monkeypatch.setattr(optimize, "milp", stopped_at_first)
    sites = sites_at("east1", "west", passability=0, cost=[2, 2])
    found = choose(sites=sites, budget=3, goal="most-river")
    plan = only_plan(found)
    assert found.choices["segment"].tolist() == ["east1"]
    assert not plan["proven_best"]
    assert plan["gap"] == pytest.approx(2.5 / 6.5)  # half of the west branch, which no plan can buy
    assert "The time limit stopped the search for a budget of 3" in notes(found)


# Sites on a map


def mapped_river():
    links = {"segment": [1, 2, 3, 4], "downstream": [None, 1, 2, 2]}
    return lines_of(*FORK, **links, width_m=3, slope=0.003)


def points(*offsets, **fields):
    xy = (ORIGIN + np.array(offsets)).T
    return geopandas.GeoDataFrame(fields, geometry=geopandas.points_from_xy(*xy), crs=UTM)


def test_a_point_cuts_its_line_and_is_written_where_it_stands(tmp_path):
    layer = points((20, 1250), (5000, 0), name=["Weir", "Far"], cost=[10, 1])
    found = choose(mapped_river(), sites=layer.to_crs(4326), budget=10)
    assert only_plan(found)["open_km"] == pytest.approx(1.25, abs=0.01)
    assert re.search(r"Sites .* left out.*Far.*5,0\d\d m", notes(found))

    found.save(tmp_path, figures="none")
    (site,) = (
        geopandas.read_file(tmp_path / "choices.gpkg", layer="choices").to_crs(UTM).itertuples()
    )
    assert (site.name, site.segment) == ("Weir", "2#2")
    np.testing.assert_allclose(np.array(site.geometry.coords[0]) - ORIGIN, [0, 1250], atol=1)
    again = am.choose_barriers(tmp_path / "run.json")
    pd.testing.assert_frame_equal(again.plans, found.plans, rtol=1e-4)


@pytest.mark.parametrize("north_m", np.linspace(1100, 1900, 12))
def test_a_site_at_a_dams_own_point_replaces_it(north_m, tmp_path):
    dam = points((7, north_m), passability=[0.5]).to_crs(4326)
    dam.to_file(tmp_path / "dam.gpkg")
    scenario = am.Scenario(streams=mapped_river(), input={"barriers": tmp_path / "dam.gpkg"})
    site = dam.drop(columns="passability").assign(cost=1)
    plan = only_plan(choose(scenario, sites=site, budget=1, goal="most-river", draws=1))
    assert plan["open_km"] == pytest.approx(3.5, abs=0.01)


def test_a_layer_in_memory_is_placed_by_its_points_alone():
    layer = points((0, 1250), cost=[1], segment=3, stream="Other", longitude=-80.0, latitude=43.0)
    layer["passability_after"] = "Barrier"
    assert only_plan(choose(mapped_river(), sites=layer, budget=1))["open_km"] == pytest.approx(
        1.25, abs=0.01
    )


def test_a_site_below_missing_river_is_marked_in_its_own_row():
    layer = lines_of(*FORK, **V2, **V2_ATTRIBUTES, SLOPE=0.003, ArbolateSu=[43.5, 42.5, 41, 0.5])
    found = choose(layer, sites=sites_at(3, 4), budget=2)
    cautions = found.choices.set_index("segment")["caution"].to_dict()
    assert cautions == {"3": "below river that your file lacks", "4": ""}


def test_a_site_above_a_possible_waterfall_is_marked_in_its_own_row():
    steep = CREEK.assign(slope=[0.001, 0.08, 0.001, 0.001])
    found = choose(steep, sites=sites_at("east2", "west"), budget=2)
    cautions = found.choices.set_index("segment")["caution"].to_dict()
    assert cautions == {"east2": "above a possible waterfall at segment east1", "west": ""}
    on_the_fall = choose(steep, sites=sites_at("east1", passability=0), budget=1, goal="most-river")
    assert on_the_fall.choices["caution"].tolist() == ["at a possible waterfall"]


# Messages


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"sites": sites_at("west", cost=500), "budget": 499}, "the cheapest site .* costs 500"),
        (
            {"max_cut_off": 1},
            "keep to the limit of 1 km cut off. Any one site .* cuts off at least 5 km",
        ),
        (
            {"barriers": {"west": 0}, "goal": "most-river", "max_transformers": 0},
            r"keep to the limit of 0 more transformers a year. Any one site .* adds at least \d",
        ),
        (
            {"sites": sites_at("east2"), "budget": 1, "barriers": {"east1": 0}},
            "no plan that it pays for does better than today",
        ),
        (
            {
                "sites": sites_at("east1", "west", cost=[1, 3], passability=[0.5, 1]),
                "budget": 1,
                "max_cut_off": 9,
            },
            "the cheapest site that could help costs 3",
        ),
    ],
)
def test_a_budget_that_buys_nothing_says_why(options, reason):
    with pytest.warns(am.ModelWarning, match=f"buys nothing: .*{reason}"):
        found = choose(**options)
    plan = only_plan(found)
    assert (plan["spent"], plan["transformers_prevented"], len(found.choices)) == (0, 0, 0)
    assert re.search(f"leave the river as it is: .*{reason}", found._repr_html_())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_cut_off": -1}, "cannot be met below 0"),
        ({"budget": "100,000"}, "thousands separators"),
        ({"goal": "most-fish"}, "most-river"),
        ({"goal": "most-river"}, "no barrier to remove"),
        ({"sites": sites_at("west")}, "give the most to spend"),
        ({"sites": sites_at("wset"), "budget": 1}, "wset"),
        ({"sites": sites_at("west", cost=None), "budget": 1}, "no site has a cost"),
        ({"sites": sites_at("west", passability=0), "budget": 1}, "give --goal most-river"),
        ({"sites": sites_at("west"), "budget": 1, "barriers": {"west": 0.5}}, "sites alone"),
        ({"site_crs": "EPSG:4326"}, "need --sites"),
        ({"biology": "thesis"}, "under the field biology"),
    ],
)
def test_what_cannot_be_answered_is_refused(options, message):
    with pytest.raises(am.InputError, match=message):
        choose(**options)


def test_sites_that_are_all_off_the_river_are_refused():
    with pytest.raises(am.InputError, match=r"no site is within 100 m of a line.* 5,002 m away"):
        choose(mapped_river(), sites=points((5000, 0), cost=[1]), budget=1)


def test_treatments_to_come_are_left_out_with_a_note():
    treated = choose(treat_every=2)
    assert "still to come were left out" in notes(treated)
    pd.testing.assert_frame_equal(treated.plans, choose().plans)


# The command


@pytest.mark.parametrize(("lower", "is_told"), [(-5.0, True), (5.0, False)])
def test_a_band_from_a_loss_to_a_gain_is_explained(lower, is_told):
    found = choose(barriers={"west": 0}, goal="most-larvae", budget=1)
    found.plans["abundance_added_lower"] = lower
    assert ("from a loss to a gain" in " ".join(str(found).split())) == is_told


def test_the_answer_tells_two_sites_at_one_fork_apart():
    answer = str(choose(sites=sites_at("east1", "west"), budget=2)).splitlines()[0]
    assert "(segment east1)" in answer
    assert "(segment west)" in answer


def test_with_no_limit_the_command_says_that_the_mouth_wins(cli):
    said = " ".join(cli("barriers", "--budget", 2, "--draws", 5, "--figures", "none").split())
    assert said.startswith(
        "With a budget of 2 barriers, build a barrier at the mouth of Synthetic River."
    )
    assert re.search("the mouth always wins.*--max-cut-off KM.*--sites FILE", said)


def test_the_command_writes_each_plan_and_run_json_repeats_it(cli):
    words = [
        "--sites",
        DATA / "sites.csv",
        "--budget",
        "0,500000,600000",
        "--draws",
        20,
        "--jobs",
        1,
    ]
    cli("barriers", "synthetic", *words, "--out", "a")
    assert {path.name for path in Path("a").iterdir()} >= {
        *("plans.csv", "choices.csv", "chances.csv", "choices.gpkg"),
        *("map_0.png", "map_500000.png", "trade_offs.png"),
    }
    assert not Path("a/map_600000.png").exists()  # it buys the same plan
    report = Path("a/report.html").read_text("utf-8")
    assert re.search(
        r'class="answer">With a budget of 600,000, build a barrier at West ford', report
    )
    for table in ("plans", "choices"):
        assert pd.read_csv(f"a/{table}.csv")["caveat"].str.contains("made up.*Made-up sites").all()

    cli("barriers", "--scenario", "a/run.json", "--out", "b", "--figures", "none", "--jobs", 1)
    assert Path("b/plans.csv").read_bytes() == Path("a/plans.csv").read_bytes()
