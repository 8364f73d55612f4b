"""Surveys: how each kind is read and placed, what a forecast learns from it, and what it cannot match."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ammocoete as am
from ammocoete import assessment
from ammocoete.scenarios.likelihood import observed_in
from ammocoete.scenarios.places import Place, Places
from tests import builders
from tests.builders import lines_of, notes, only, stream_of
from tests.studies.forecast.clockwork import CREEK, Certain, forecast

TWINS = stream_of(
    stream="Fork",
    segment=["m", "e", "w"],
    downstream=["", "m", "m"],
    name=["Main", "East", "West"],
    length_m=[4000.0] * 3,
    width_m=[8, 6, 6],
    discharge_m3s=[1, 0.5, 0.5],
    pct_type1=10,
    pct_type2=25,
)
MAPPED = only(
    am.read_streams(
        lines_of(
            *builders.FORK,
            stream="Fork",
            segment=list("abcd"),
            width_m=[2, 4, 6, 8],
            pct_coarse_silt=100,
        )
    )
)


def table(**columns):
    return pd.DataFrame(columns)


def fit(observations, stream=TWINS, **more):
    """How some surveys were read, beside the clockwork's values."""
    made = forecast(Quick(), stream, observations=observations, **{"survey_year": 3} | more)
    return made.fit, notes(made)


class Quick(am.FieldBiology):
    """Nothing is drawn that bears on its numbers, and it runs as a batch."""

    ignores = (*am.FieldBiology.ignores, *am.Parameters.model_fields)


def learnt(stream=TWINS, draws=500, **columns):
    return am.forecast(stream, years=3, draws=draws, observations=table(year=3, **columns))


def by_reach(result, name="abundance"):
    return result.reaches.set_index("reach")[name]


# What is learnt


def test_twin_branches_follow_their_own_surveys():
    result = learnt(measure="abundance", reach=["East", "West"], value=[60_000, 2000], cv=0.3)
    larvae = by_reach(result)
    assert 40_000 < larvae["East"] < 60_000 and 2000 < larvae["West"] < 3000
    assert larvae["West"] < larvae["Main"] < larvae["East"]
    assert result.fit["after"].tolist() == pytest.approx(larvae[["East", "West"]].tolist())
    assert result.fit["before"][0] == pytest.approx(result.fit["before"][1], rel=0.2)
    assert "cannot match" not in notes(result)


def test_a_survey_informs_its_neighbours_and_fades_with_distance():
    river = stream_of(20, length_m=[1000.0] * 20, pct_type1=10, pct_type2=25)
    seen = {"measure": "habitat_density", "segment": ["3", "18"], "value": [8, 0.5], "cv": 0.1}
    segments = learnt(river, **seen).segments
    spread = np.log(segments["abundance_upper"] / segments["abundance"])
    assert spread[2] < spread[3] < spread[5] < spread[10]
    assert segments["abundance"][[2, 3, 5, 10, 16]].is_monotonic_decreasing


@pytest.mark.slow
@pytest.mark.parametrize(
    "seen",
    [
        {"segment": [""], "value": 200_000, "cv": 0.3},
        {"segment": ["e"], "value": 0, "se": 100},
        {"segment": [""], "value": 0, "se": 3000},
        {"segment": ["e", ""], "value": [0, 50_000], "se": [300, None], "cv": [None, 0.4]},
    ],
)
def test_the_update_agrees_with_weighting_very_many_draws(seen):
    from ammocoete.scenarios.observations import read_observations
    from ammocoete.scenarios.specs import RunSpec
    from ammocoete.studies.forecast.preparation import DEFAULTS
    from ammocoete.studies.forecast.runs import ForecastStream, run_draws

    stream = ForecastStream(RunSpec(TWINS, am.Parameters.checked(DEFAULTS | {"years": 3})))
    read = read_observations(table(measure="abundance", year=3, **seen), stream.run_specs)
    many = run_draws(stream, stream.columns.draw(range(40_000)), read.questions, 1)
    pairs = zip(observed_in(read.table.frame), many["answers"].T, strict=True)
    weights = np.exp(sum(each.log_likelihood(predicted) for each, predicted in pairs))
    larvae = many["totals"][:, 0, 3]
    exact = np.quantile(larvae, [0.5, 0.95], weights=weights, method="inverted_cdf")

    result = learnt(draws=1000, measure="abundance", **seen)
    assert result.summary[["abundance", "abundance_upper"]].iloc[0].tolist() == pytest.approx(
        exact, rel=0.25
    )
    in_the_east = np.average(many["year 3"][:, 0, 1] > 0, weights=weights)
    assert by_reach(result, "chance_infested")["East"] == pytest.approx(in_the_east, abs=0.06)


def test_a_thorough_blank_empties_a_stream_and_a_slight_one_says_little():
    thorough, slight = (learnt(measure=["abundance"], value=0, se=se) for se in (50, 1e6))
    assert thorough.summary[["abundance", "abundance_lower"]].iloc[0].tolist() == [0, 0]
    assert 0 < thorough.summary["chance_infested"][0] < 0.1
    assert thorough.summary["due_year"][0] == math.inf
    assert "most likely no larvae" in thorough._repr_html_()
    assert slight.summary["chance_infested"][0] == pytest.approx(0.98, abs=0.015)


def test_a_blank_empties_its_branch_but_not_one_that_has_larvae_above_it():
    found = {"measure": "abundance", "value": [0, 9000], "se": [30, 2000]}
    beside = by_reach(learnt(reach=["East", "West"], **found), "chance_infested")
    assert beside["East"] < 0.2 and beside["West"] == beside["Main"] == 1
    assert by_reach(learnt(reach=["Main", "West"], **found), "chance_infested")["Main"] == 1


@pytest.mark.parametrize(("year", "is_emptied"), [(2023, False), (2024, False), (2025, True)])
def test_only_a_blank_after_the_last_treatments_year_can_empty_a_stream(year, is_emptied):
    seen = table(measure=["abundance"], value=0, se=20, date=f"{year}-09-01")
    result = am.forecast(TWINS, draws=200, treatments=table(date=["2024-08-01"]), observations=seen)
    assert result.summary["chance_infested"][0] == pytest.approx(
        0 if is_emptied else 0.98, abs=0.05
    )
    assert ("A blank just after the treatment of 2024" in notes(result)) == (year == 2024)


def test_a_total_is_matched_by_the_water_that_blanks_leave():
    seen = {"reach": ["East", "West", ""], "value": [0, 0, 30_000], "se": [10, 10, 3000]}
    result = learnt(measure="abundance", **seen)
    assert by_reach(result)["Main"] == pytest.approx(30_000, rel=0.1)
    assert result.summary["abundance_lower"][0] > 23_000


def test_lengths_inform_growth_and_the_ages_that_are_there():
    def growth(mm):
        seen = table(measure=["length_mm"], age=1, value=mm, se=0.3, year=3)
        result = am.forecast(TWINS, years=3, draws=50, observations=seen, stunting_power=0)
        return result.draws["growth_mm_day"].median()

    # From 13 mm in 188 days.
    assert [growth(37), growth(53)] == pytest.approx([24 / 188, 40 / 188], rel=0.01)
    young, old = (
        learnt(measure="length_mm", age=[1, None], value=[45, mm], se=[1, 2]) for mm in (55, 90)
    )
    assert old.summary["transformers"][0] > young.summary["transformers"][0]
    assert old.draws["larval_survival"].median() > 0.57 > young.draws["larval_survival"].median()


def test_a_mean_length_with_no_age_is_of_all_but_the_hatchlings():
    seen = table(measure=["length_mm"], value=30, se=3, year=3)
    assert forecast(Certain(), observations=seen).fit["after"][0] == pytest.approx(
        (4 * 23 + 2 * 33 + 43) / 7
    )


def test_an_update_is_resumed_from_its_store_and_other_streams_do_not_change_it(tmp_path):
    seen = table(stream=["Fork"], measure="abundance", value=9000, cv=0.3, year=1)
    terms = {"years": 1, "draws": 10, "observations": seen}
    alone = am.forecast(TWINS, **terms).years
    for _ in range(2):
        both = am.forecast([TWINS, CREEK], **terms, store=tmp_path / "s.sqlite").years
        pd.testing.assert_frame_equal(both.head(2), alone)
    other = am.forecast(
        TWINS, **terms | {"observations": seen.assign(value=900)}, store=tmp_path / "s.sqlite"
    )
    assert other.years["abundance"][1] < alone["abundance"][1] / 5


def test_a_change_after_the_surveys_is_judged_on_the_same_draws():
    seen = table(measure=["abundance"], reach="East", value=9000, cv=0.3, year=2025)
    terms = {"draws": 10, "treat_years": [2024], "observations": seen}
    open_, dammed, treated = (
        am.forecast(TWINS, **terms | more).draws["larval_survival"].tolist()
        for more in (
            {},
            {"from_year": {2027: {"barriers": {"e": 0}}}},
            {"treat_every": 4},
        )
    )
    assert open_ == dammed == treated


# What cannot be matched


def test_a_slip_is_left_out_by_name_and_the_rest_are_used():
    result = learnt(measure="abundance", reach=["East", "West"], value=[6e10, 2000], cv=0.3)
    assert result.fit["used"].tolist() == [False, True]
    assert "cannot match the survey of East in year 3 (the table, row 0)" in notes(result)
    (marked,) = (note.finding for note in result.notes if "cannot match" in note)
    assert [place.segment for place in marked.places] == ["e"]
    assert by_reach(result)["West"] == pytest.approx(2000, rel=0.2)
    assert "survey, not matched" in [
        text.get_text() for text in result.plot("fit").legends[0].texts
    ]


def test_a_reach_is_marked_at_its_lowest_segment():
    stream = stream_of(stream="Creek", segment=list("abc"), name=["Lower", "Upper", "Upper"])
    assert Places({"Creek": stream}).lowest_segment(Place("Creek", reach="Upper")) == "b"


def test_surveys_that_contradict_each_other_are_both_named():
    result = learnt(measure="abundance", reach="East", value=[60_000, 2000], cv=0.1)
    assert (result.fit["fit_p"] < 0.01).all()
    assert notes(result).count("cannot match the survey of East") == 2


def test_larvae_above_a_tight_barrier_are_queried():
    seen = table(measure=["abundance"], reach="East", value=500, cv=0.3, year=1)
    result = am.forecast(TWINS, draws=5, years=1, barriers={"e": 0}, observations=seen)
    assert "no larvae for the survey of East" in notes(result) and "any barrier" in notes(result)


def test_as_many_larvae_after_a_treatment_as_before_suggest_that_it_failed():
    seen = table(measure="abundance", value=30_000, cv=0.1, year=[2023, 2024])
    terms = {"draws": 5, "observations": seen}
    for kill, warned in ((None, True), (0.1, False)):
        result = am.forecast(TWINS, treatments=table(year=[2020, 2024], kill=[None, kill]), **terms)
        assert ("may have failed" in notes(result)) == warned


# Places and years


def test_a_density_is_of_the_bed_or_of_its_sand_and_silt():
    seen, _ = fit(
        table(measure=["abundance", "density", "habitat_density"], reach="east", value=1, cv=3)
    )
    assert (seen["before"][0] / seen["before"][1:]).tolist() == pytest.approx([24_000, 8400])


def point(east_m, north_m):
    (place,) = lines_of([(east_m, north_m), (0, 0)], crs=4326).geometry
    return place.coords[0]


def test_coordinates_find_their_segment_and_a_far_one_is_left_out():
    longitude, latitude = zip(point(20, 1500), point(290, 2390), point(9000, 0), strict=True)
    seen, said = fit(
        table(measure="density", Lon=longitude, Lat=latitude, value=1, cv=1), [MAPPED, CREEK]
    )
    assert seen[["stream", "segment"]].to_numpy().tolist() == [["Fork", "b"], ["Fork", "d"]]
    assert "left out: row 2 (9,00" in said


def test_a_reach_names_its_stream_and_may_hold_a_segments_id():
    seen, _ = fit(table(measure="abundance", reach=["WEST", "e"], value=1, cv=3), [TWINS, CREEK])
    assert seen[["stream", "reach", "segment"]].to_numpy().tolist() == [
        ["Fork", "WEST", ""],
        ["Fork", "", "e"],
    ]


@pytest.mark.parametrize(
    ("stream", "columns", "message"),
    [
        (TWINS, {"reach": "Easst"}, "Did you mean 'East'"),
        (MAPPED, {"longitude": 43, "latitude": -81}, "not swapped"),
        (MAPPED, {"longitude": -81, "latitude": None}, "column latitude: this cell is blank"),
        ([TWINS, CREEK], {}, "Add a stream column"),
        ([MAPPED, stream_of(segment=list("abc"))], {"segment": "a"}, "'a' is in Fork, stream"),
        (TWINS, {"year": 2025}, "Some years are calendar years"),
        (TWINS, {"year": 9}, "years 0 to 3"),
    ],
)
def test_a_survey_that_cannot_be_placed(stream, columns, message):
    with pytest.raises(am.InputError, match=message):
        fit(table(measure=["density"], value=1, cv=1, **columns), stream)


def test_coordinates_that_may_not_mean_one_segment_get_a_warning():
    longitude, latitude = point(20, 1500)
    count = table(measure=["abundance"], lon=longitude, lat=latitude, value=1, cv=3)
    assert "nearest segment alone, in these rows: 0" in fit(count, MAPPED)[1]
    seen, said = fit(count)
    assert seen["segment"][0] == "" and "no lines on which to place coordinates" in said


def test_observations_of_other_streams_are_left_out_and_a_named_index_is_read():
    seen = table(stream=["Frork", "Fork"], reach=["Up", "East"], measure="density", value=1, cv=1)
    seen, said = fit(seen.set_index("reach"))
    assert seen["reach"].tolist() == ["East"]
    assert "not in this forecast: Frork (or is it Fork?)" in said


def test_one_workbook_can_hold_the_treatments_and_the_surveys(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "records.xlsx") as writer:
        table(stream=["Creek"], year=2024, kill=0.5).to_excel(
            writer, sheet_name="Treatments", index=False
        )
        seen = table(stream=["Creek"], year=2025, measure="abundance", value=1000, se=100)
        seen.to_excel(writer, sheet_name="Surveys", index=False)
    assert forecast(Certain(), treatments=book, observations=book).fit["before"][
        0
    ] == pytest.approx(1100)


def test_a_place_that_is_not_read_gets_a_warning():
    _, said = fit(table(measure=["density"], value=1, cv=1, station="Bridge 4"))
    assert "station may give a place, but is not read" in said


@pytest.mark.parametrize(
    ("year", "survey_year", "larvae"), [(None, None, 1400), (None, 1, 800), (2, 1, 1200)]
)
def test_a_survey_is_set_against_the_larvae_of_its_own_year(year, survey_year, larvae):
    seen = table(measure=["abundance"], value=1000, se=1000, year=year)
    result = forecast(Certain(), observations=seen, history_years=0, survey_year=survey_year)
    assert result.fit["before"][0] == pytest.approx(larvae)
    assert ("survey with no year" in notes(result)) == (survey_year is None)


@pytest.mark.parametrize(
    ("surveyed", "treated", "larvae", "said"),
    [
        ("2024-05-20", "2024-08-06", 1400, "set against the end of the year before"),
        ("2024-09-20", "2024-08-06", 700, ""),
        ("2024", "2024-08-06", 700, "taken to come after it"),
        ("2024-05-20", "2024", 700, "taken to come after it"),
        ("2025-05-20", "2024", 1100, ""),
    ],
)
def test_dates_say_whether_a_survey_came_before_its_years_treatment(
    surveyed, treated, larvae, said
):
    seen = table(measure=["abundance"], value=1000, se=1000, date=surveyed)
    result = forecast(Certain(), observations=seen, treatments=table(date=[treated], kill=0.5))
    assert result.fit[["year", "before"]].iloc[0].tolist() == pytest.approx(
        [int(surveyed[:4]), larvae]
    )
    assert result.years["year"].max() == int(surveyed[:4]) + 3
    assert said in notes(result) if said else "A survey" not in notes(result)


def test_with_calendar_years_a_survey_needs_its_year():
    with pytest.raises(am.InputError, match="row 0: this survey has no year"):
        forecast(
            Certain(), observations=table(measure=["abundance"], value=1, se=1), treat_years=[2024]
        )


# The estimators' results


@pytest.mark.parametrize(
    ("lower", "upper", "factor"),
    [
        (900, 1100, 3.15),  # never better than ESTR did on the nine streams
        (900, 15_000, 15 ** (1 / 1.96)),
        (62.5, 1100, 16 ** (1 / 1.96)),
        (0, 15_000, 15 ** (1 / 1.96)),
        (900, 20_000, 4.56),  # the widest cv is 3, or a factor of exp(√ln 10)
        (900, math.inf, 4.56),
    ],
)
def test_estrs_figure_is_a_median_with_the_wider_of_its_interval_and_its_record(
    lower, upper, factor
):
    seen, said = fit(table(stream=["FORK"], larvae=1000, larvae_lower=lower, larvae_upper=upper))
    (observed,) = observed_in(seen)
    assert math.exp(observed.log_sd) == pytest.approx(factor, rel=0.002)
    assert observed.log_likelihood(np.array(1000.0)) == pytest.approx(0, abs=1e-9)
    assert ("taken as a factor of 4.56" in said) == (factor == 4.56)


def test_a_stream_with_no_catch_is_a_blank_and_one_with_no_estimate_is_left():
    estr = table(
        stream=["Fork", "Creek", "Elsewhere"], larvae=[0, None, 5], larvae_upper=[3689, None, 9]
    )
    seen, said = fit(estr, [TWINS, CREEK])
    # That upper limit is where 3.689 larvae would be caught, so 1,000 give one. The error is allowed on top.
    assert seen[["value", "se"]].to_numpy().tolist() == [[0, pytest.approx(3150, rel=0.002)]]
    assert "no estimate for Creek" in said and "not in this forecast: Elsewhere" in said


PASSES = table(
    site=["A", "A", "A", "B", "B", "West", "West", "West"],
    reach=["East"] * 3 + ["Main"] * 2 + [""] * 3,
    catch=[40, 20, 10, 0, 0, 40, 20, 10],
    area_m2=[40] * 3 + [50] * 2 + [160] * 3,
    year=2025,
    **{"pass": [1, 2, 3, 1, 2, 1, 2, 3]},
)


def medians(seen):
    return (seen["value"] * np.sqrt(1 + seen["cv"].fillna(0) ** 2)).tolist()


def test_the_results_of_removal_go_in_as_they_are_from_a_folder_or_from_python(cli):
    PASSES.to_csv("passes.csv", index=False)
    cli("survey", "removal", "passes.csv", "--out", "removal", "--figures", "none")
    for source in (Path("removal"), assessment.estimate_removal(PASSES)):
        seen, _ = fit(source, survey_year=None, treat_years=[2024])
        assert seen["reach"].tolist() == ["East", "Main", "West"]
        assert set(seen["measure"]) == {"habitat_density"} and set(seen["year"]) == {2025}
        assert medians(seen) == pytest.approx([2, 0, 0.5])
        # Two passes catch 1 − 0.52² of the larvae on 50 m².
        assert seen["se"][1] == pytest.approx(3.15 / (50 * 0.7296), rel=0.002)


def test_a_site_in_no_reach_informs_its_stream_loosely():
    passes = PASSES.head(3).drop(columns=["reach", "year"]).assign(site="1")
    seen, said = fit(assessment.estimate_removal(passes), stream_of())
    assert seen[["segment", "cv"]].iloc[0].tolist() == ["", 3]
    assert "in no named reach" in said


def test_other_species_are_left_out_and_parts_of_a_catch_are_refused():
    first = PASSES.head(3).drop(columns="year")

    def both(**kinds):
        ((name, values),) = kinds.items()
        return assessment.estimate_removal(
            pd.concat(first.assign(**{name: each}) for each in values)
        )

    assert len(fit(both(species=["sea lamprey", "brook lamprey"]))[0]) == 1
    for results, message in [
        (both(species=["A", "B"]), "several species"),
        (both(size_class=["small", "large"]), "more than one size_class"),
        (assessment.estimate_removal(first.drop(columns="area_m2")), "need its area"),
    ]:
        with pytest.raises(am.InputError, match=message):
            fit(results)


@pytest.mark.parametrize(
    ("strata", "reaches", "larvae", "said"),
    [
        (["Main", "East"], ["Main", "East"], [30_000, 0], ""),
        (["Main", "Bay"], ["Main"], [30_000], "no reach or segment were left out: Bay"),
        (["Delta", "Bay"], [""], [30_000], "their total is taken as the whole stream's"),
    ],
)
def test_the_results_of_area_go_in_as_they_are(strata, reaches, larvae, said):
    samples = table(
        stratum=np.repeat(strata, 3), sample=range(6), area_m2=10, catch=[14, 15, 16, 0, 0, 0]
    )
    seen, told = fit(assessment.estimate_area(table(stratum=strata, area_m2=20_000), samples))
    assert seen["reach"].tolist() == reaches and medians(seen) == pytest.approx(larvae)
    assert said in told and "If it is other water" not in told


def test_a_stratum_that_is_far_smaller_than_its_reach_gets_a_warning():
    samples = table(stratum="Main", sample=range(3), area_m2=10, catch=[14, 15, 16])
    _, said = fit(assessment.estimate_area(table(stratum=["Main"], area_m2=900), samples))
    assert "Main has 900 m², but the water that it is taken for has 11,200 m²" in said


def test_a_sheet_of_lengths_gives_a_mean_for_each_reach():
    larvae = table(
        reach=["East"] * 4 + ["West"], length_mm=[20, 50, 110, None, 60], count=[9, 3, 1, 4, None]
    )
    seen, _ = fit(larvae)
    assert seen["value"].tolist() == [65, 60]
    # The east's four have an SD of √675. One larva is given the least, 20%. Both have 10% more.
    assert seen["se"].tolist() == pytest.approx(
        [math.hypot(math.sqrt(675 / 4), 6.5), math.hypot(12, 6)]
    )


def test_lengths_are_not_pooled_across_a_treatment():
    larvae = table(date=["9/20/2024", "6/1/2024", "6/2/2024"], length_mm=[40, 70, 90])
    seen, _ = fit(larvae, survey_year=None, treatments=table(date=["2024-08-06"]))
    assert seen["value"].tolist() == [40, 80]


def test_several_files_can_be_given(cli):
    cli("init")
    Path("lengths.csv").write_text("date,length_mm\n2025-09-09,50\n2025-09-10,70\n")
    words = "forecast channel.csv --treat-years 2021,2024 --draws 5 --figures none --out a"
    cli(*words.split(), "--observations", "surveys.csv", "--observations", "lengths.csv")
    assert pd.read_csv("a/fit.csv")["source"].tolist() == ["surveys.csv"] * 4 + ["lengths.csv"]
