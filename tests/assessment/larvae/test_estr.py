import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from ammocoete import InputError
from ammocoete.assessment import CatchabilityModel, estr
from ammocoete.assessment.larvae.bootstrap import INPUTS, RATIO_CV
from ammocoete.assessment.larvae.ranking import best_set, treatment_list
from ammocoete.biology.metamorphosis import GROWTH_CV, REGIONS
from benchmarks.estr import as_lists, made_up_survey, plain_loop

MODEL = CatchabilityModel.published()
REGION = "Lake Erie South Shore"


def small(name="A", cost=1000):
    """Two sites. The second has a plot with no catch."""
    stream = {"length_m": 1000, "region": REGION, "growth_mm_day": 0.2, "season_end": "2024-10-31"}
    tables = {
        "streams": pd.DataFrame([stream | {"cost": cost}]),
        "transects": pd.DataFrame(
            {"site": [1, 1, 2], "type1_m": [1, 2, 6], "type2_m": [4, 4, 1], "type3_m": 0}
        ),
        "plots": pd.DataFrame(
            {"site": [1, 2, 2], "plot": [1, 1, 2], "date": "2024-10-01", "area_m2": [5, 10, 5]}
        ),
        "larvae": pd.DataFrame({"site": [1, 1, 2], "plot": 1, "length_mm": [60, 130, 120]}),
    }
    return {key: table.assign(stream=name) for key, table in tables.items()}


def joined(*surveys):
    return {key: pd.concat([s[key] for s in surveys], ignore_index=True) for key in surveys[0]}


def test_appendix_a_by_hand():
    row = estr(**small(), draws=0).streams.iloc[0]
    larvae = (2 / 5 + 1 / 10 + 0) / 3 / 0.48 * (3 + 0.275 * 3) * 1000
    share = expit(-39.875 + 0.299 * (np.array([60, 130, 120]) + 30 * 0.2)).mean()
    assert (row["larvae"], row["transformers"]) == pytest.approx((larvae, larvae * share))
    assert np.isnan(row["larvae_lower"])
    by_site = estr(**small(), catchability=1, type2_ratio=0.1, by_site=True, draws=0).streams
    assert by_site["larvae"][0] == pytest.approx(500 * (0.4 * 1.9 + 0.05 * 6.1))


def test_a_tally_counts_as_its_larvae():
    survey = small()
    listed = estr(**survey | {"larvae": survey["larvae"].iloc[[0, 0, 0, 2]]}, draws=100)
    tallied = estr(**survey | {"larvae": survey["larvae"].assign(count=[3, 0, 1])}, draws=100)
    pd.testing.assert_frame_equal(listed.streams, tallied.streams)


@pytest.fixture(scope="module")
def meyers():
    survey = made_up_survey(["Meyer's"])
    (stream,) = survey["streams"].to_dict("records")
    return survey, stream, as_lists(survey, stream)


def test_modelled_estimate_is_the_plain_loops(meyers):
    survey, stream, sites = meyers
    result = estr(**survey, catchability=MODEL, draws=0)
    ours = result.streams.loc[0, ["larvae", "transformers"]].tolist()
    assert ours == pytest.approx(plain_loop(stream, sites, 1, INPUTS)[0], rel=1e-4)
    row = result.streams.iloc[0]
    habitat_m2 = row["type1_m2"] + 0.275 * row["type2_m2"]
    assert result.plots["density_m2"].mean() * habitat_m2 == pytest.approx(row["larvae"])


@pytest.mark.parametrize("varied", [*((name,) for name in INPUTS), INPUTS])
def test_each_input_varies_as_in_the_plain_loop(meyers, varied):
    survey, stream, sites = meyers
    held = set(INPUTS) - set(varied)
    row = estr(**survey, catchability=MODEL, hold=held, draws=2000, interval="thesis").streams.iloc[
        0
    ]
    drawn = np.array(plain_loop(stream, sites, 600, held))
    for name, theirs in zip(("larvae", "transformers"), drawn.T, strict=True):
        lower, upper = row[f"{name}_lower"], row[f"{name}_upper"]
        if name == "larvae" and varied in (("growth",), ("metamorphosis",)):
            assert lower == upper == row[name]
        else:
            for outside in ((theirs < lower).sum(), (theirs > upper).sum()):
                assert stats.binomtest(outside, len(theirs), 0.025).pvalue > 1e-4


def test_sources_point_at_the_input_that_matters():
    survey = small()
    survey["transects"] = survey["transects"].assign(type1_m=0.001, type2_m=5)
    found = estr(**survey, hold=["site", "catch"], sources=True, draws=2000).sources
    cv = found.set_index("held")["larvae_cv"]
    assert list(cv.index) == ["nothing", *INPUTS]
    assert cv["ratio"] < 1e-9
    assert cv.drop("ratio").tolist() == pytest.approx([RATIO_CV] * 8, rel=0.07)


def test_default_spreads_follow_from_the_thesis():
    # Table 11's CV with everything varied and with the ratio held, and Table 8's areas.
    streams = [
        (0.798, 0.514, 10760, 128321),
        (0.532, 0.440, 7302, 15315),
        (0.423, 0.233, 5592, 17126),
    ]
    full, held, type1, type2 = np.array(streams).T
    implied = np.sqrt((1 + full**2) / (1 + held**2) - 1) * (1 + type1 / (0.296 * type2))
    assert round(implied.mean(), 2) == RATIO_CV
    assert round(stats.variation([0.148, 0.171, 0.156, 0.215, 0.170], ddof=1), 2) == GROWTH_CV
    assert len(REGIONS) == 11
    assert all(125 < -intercept / slope < 155 for intercept, slope in REGIONS.values())


def test_samples_replace_the_assumed_spreads():
    samples = {
        "ratios": pd.DataFrame({"type2_ratio": [0.1, 0.3]}),
        "growth": pd.DataFrame({"region": REGION.upper(), "growth_mm_day": [0.1, 0.1]}),
        "curves": pd.DataFrame({"region": REGION, "intercept": [-1, -400], "slope": 1}),
    }
    result = estr(**small(), **samples, catchability=1, hold=INPUTS[:4], draws=400)
    found = result.streams.loc[0, "larvae":"transformers_upper"].drop("transformers").tolist()
    assert found == pytest.approx([600, 550, 650, 0, 650])
    assert not any("assume a spread" in note for note in result.notes)
    assert any("assume a spread" in note for note in estr(**small(), draws=100).notes)


def test_a_stream_draws_the_same_in_any_company():
    alone = estr(**small(), draws=200).streams.loc[0, "larvae":"transformers_upper"]
    among = estr(**joined(small("B"), small()), draws=200).streams
    assert among.loc[1, alone.index].tolist() == alone.tolist()
    assert among.loc[0, "transformers_upper"] != alone["transformers_upper"]


def test_streams_without_an_estimate_get_a_note_and_stop_no_other():
    unfished, empty, partial = small("unfished"), small("empty"), small("partial")
    unfished |= {name: unfished[name][:0] for name in ("plots", "larvae")}
    empty["larvae"] = empty["larvae"][:0]
    partial["transects"] = partial["transects"][:2]
    survey = joined(unfished, empty, partial, small())
    found = estr(**survey, draws=100, budget=5000).streams.set_index("stream")
    assert found.loc["unfished", "note"] == "No estimate: it has no plots."
    assert found.loc["empty", "larvae"] == 0 < found.loc["empty", "larvae_upper"]
    assert "site 2 has no transect" in found.loc["partial", "note"]
    assert found["rank"].fillna(0).tolist() == [0, 3, 2, 1]
    assert found["on_list"].tolist() == [False, False, True, True]
    by_site = estr(**survey, by_site=True, draws=100).streams
    assert by_site["larvae"].isna().tolist() == [True, False, True, False]


def test_catchability_far_beyond_its_trials_is_flagged_and_then_refused():
    def at(conductivity, depth):
        survey = small()
        survey["streams"]["conductivity_us"], survey["plots"]["depth_m"] = conductivity, depth
        return estr(**survey, catchability=MODEL, draws=0).streams.iloc[0]

    assert at(300, 0.3)["note"] == ""
    assert "extrapolated beyond its trials (conductivity_us 49 to 550)" in at(700, 0.3)["note"]
    assert np.isnan(at(1500, 1)["larvae"]) and "under 1%" in at(1500, 1)["note"]


def test_a_model_with_no_root_in_one_stream_stops_no_other():
    steep = CatchabilityModel(MODEL.coefficients * [1, 1, 1, 1, 1, 10, 1], MODEL.covariance, {})
    survey = joined(small("hard"), small("soft"))
    survey["streams"]["conductivity_us"], survey["plots"]["depth_m"] = [500, 50], 0.2
    found = estr(**survey, catchability=steep, draws=0).streams
    assert found["larvae"].isna().tolist() == [True, False]


def test_larvae_caught_after_the_season_do_not_shrink():
    def on(date):
        survey = small()
        return estr(**survey | {"plots": survey["plots"].assign(date=date)}, draws=0).streams.iloc[
            0
        ]

    assert on("2024-11-20")["transformers"] == on("2024-10-31")["transformers"]
    assert "not grown" in on("2024-11-20")["note"]


def test_impossible_records_are_all_named_by_row():
    survey = small()
    survey["streams"]["region"] = "Lake Erie South"
    survey["transects"].loc[2, "stream"] = "Z"
    survey["plots"].loc[0, "date"] = "2023-10-01"
    survey["plots"].loc[2, "plot"] = 1
    survey["larvae"].loc[1, "plot"] = 9
    with pytest.raises(InputError) as caught:
        estr(**survey, catchability=MODEL)
    assert [fault.split(": ")[0] for fault in caught.value.faults] == [
        "streams, row 0, column region",
        "streams",
        "transects, row 2, column stream",
        "plots, rows 1, 2, column plot",
        "plots, row 0, column date",
        "plots",
        "larvae, row 1, column plot",
    ]
    assert f"Did you mean {REGION!r}?" in caught.value.faults[0]


@pytest.mark.parametrize(
    "options",
    [
        {"draws": 10},
        {"draws": 10**6},
        {"catchability": 48},
        {"hold": ["sites"]},
        {"seed": -1},
        {"budget": float("nan")},
        {"type2_ratio": -1},
    ],
)
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        estr(**small(), **options)


def test_the_best_set_can_beat_the_ranking():
    cheap, dear = small("cheap", 100), small("dear", 1000)
    dear["streams"]["length_m"] = 9000
    found = estr(**joined(cheap, dear), budget=1000, draws=2000).streams
    assert found["rank"].tolist() == [1, 2]
    assert found["on_list"].tolist() == [True, False]
    assert found["in_best_set"].tolist() == [False, True]
    assert found["chance_on_list"].sum() == pytest.approx(1)
    assert 0.5 < found["chance_on_list"][0] < 0.6


@given(
    st.lists(st.tuples(st.integers(0, 99), st.integers(1, 50)), min_size=1, max_size=8),
    st.integers(0, 150),
)
def test_no_affordable_set_kills_more_than_the_best(streams, budget):
    kill, cost = np.array(streams, dtype=float).T
    sets = np.array(list(itertools.product([0, 1], repeat=len(kill))))
    chosen, proved = best_set(kill, cost, budget)
    assert proved and cost @ chosen <= budget
    assert kill @ chosen == (sets @ kill)[sets @ cost <= budget].max()
    assert cost @ treatment_list(kill[None], cost, budget)[0] <= budget
