"""The view Plans without its page: its plans, cures and search, and that its downloads repeat it."""

import io
import threading
from pathlib import Path

import pandas as pd
import pytest

import ammocoete as am
from ammocoete.app import cures, downloads, outcomes, plan_views, rivers
from ammocoete.app.search import search
from ammocoete.app.session import PLANS, YEARS, Session
from tests.builders import lines_of

STREAM = "Synthetic River"
TREATMENTS = {"treated.csv": b"year\n2021\n2024\n"}
SURVEYS = {"seen.csv": b"segment,year,measure,value,cv\n5,2025,habitat_density,2,0.5\n"}


@pytest.fixture(autouse=True)
def with_no_worker(monkeypatch):
    monkeypatch.setattr("ammocoete.app.plans._DRAWS", 50)
    monkeypatch.setattr(outcomes, "in_worker", lambda study, s, _, **options: study(s, **options))


@pytest.fixture
def session(cli):
    return Session(rivers.examples())


def worked_out(session):
    session.outcome = outcomes.outcome_of(session.plans, session.outcome, threading.Event())
    return session.outcome_in_force


def download(session, label):
    return downloads.of_plans(session, worked_out(session))[label][1]()


def with_records(session):
    for kind, files in (("treatments", TREATMENTS), ("surveys", SURVEYS)):
        session.reopen(session.uploads.with_records(session.river, kind, files, {}, None))


def open_layer(session, layer):
    layer.to_file("mine.geojson")
    session.open(session.uploads.river({"mine.geojson": Path("mine.geojson").read_bytes()}, {}))


def test_it_opens_on_a_forecast(session):
    assert session.view == PLANS
    assert "the next treatment is due in year 4" in plan_views.answer(
        session, worked_out(session), ""
    )
    thesis = Session([rivers.river_of(am.Scenario(streams="example:salem"), {"biology": "thesis"})])
    assert thesis.view == YEARS and thesis.run.models("Salem")[0].result.row["abundance"] > 0


def test_the_downloads_repeat_the_plans_on_show(session, cli):
    with_records(session)
    first = session.plans.first_year
    session.plans = session.plans.renamed("Lampricide").with_treatments(STREAM, f"{first} every 5")
    session.plans = (
        session.plans.with_new_plan("Weir").with_barriers(STREAM, {"6": 0}).with_cost(9e4)
    )
    session.plans = session.plans.with_new_plan()  # one that does nothing is left out
    shown = worked_out(session).of_plans
    totals = pd.read_csv(io.BytesIO(download(session, "CSV")))
    assert totals["variant"].tolist() == ["Do nothing", "Lampricide", "Weir"]
    assert totals["share_prevented"][0] == 0 < totals["share_prevented_lower"][1:].min()
    assert totals["cost"][2] == 9e4
    assert f"in {first}, {first + 5}, {first + 10}" in plan_views.tables(session, session.outcome)
    assert shown.answer in download(session, "Report")

    files = {"scenario.toml": download(session, "Scenario").encode(), **TREATMENTS, **SURVEYS}
    for name, content in files.items():
        Path(name).write_bytes(content)
    assert shown.answer in cli("compare", "scenario.toml", "--figures", "none", "--out", "again")
    assert Path("again/totals.csv").read_bytes() == download(session, "CSV")
    another = Session(rivers.examples())
    another.open(another.uploads.scenario(files))
    assert another.plans.barriers(STREAM) == {"6": 0}
    assert download(another, "CSV") == download(session, "CSV")


def test_a_result_is_not_offered_once_its_plans_have_changed(session):
    forecast = worked_out(session).forecast
    session.plans = session.plans.with_treatments(STREAM, "4")
    assert session.outcome_in_force is None
    assert worked_out(session).forecast is forecast


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("4, 8", [4, 8]),
        ("8;4 4", [4, 8]),
        ("2 every 6 years", [2, 8, 14]),
        ("every 7", [1, 8, 15]),
        ("", []),
    ],
)
def test_years_of_treatment(session, text, years):
    assert (
        session.plans.with_treatments(STREAM, text).settings(STREAM).get("treat_years", []) == years
    )


@pytest.mark.parametrize("text", ["0", "16", "2028", "4-8", "4.5", "4 every 0", "soon"])
def test_years_that_cannot_be_planned(session, text):
    with pytest.raises(am.InputError, match="Give years from 1 to 15"):
        session.plans.with_treatments(STREAM, text)


def test_plans_keep_their_place_when_records_bring_a_calendar(session):
    session.plans = session.plans.with_treatments(STREAM, "3").with_barriers(STREAM, {"6": 0})
    with_records(session)
    plans = session.plans
    assert plans.first_year > 2026
    assert plans.settings(STREAM)["treat_years"] == [plans.first_year + 2]
    assert plans.barriers(STREAM) == {"6": 0}
    assert worked_out(session).forecast.years["year"].max() == plans.last_year


def test_bad_records_change_nothing(session):
    before = session.river, session.plans
    river = session.uploads.with_records(
        session.river, "treatments", {"t.csv": b"year\nsoon\n"}, {}, None
    )
    with pytest.raises(am.InputError, match="row 2"):
        session.reopen(river)
    assert (session.river, session.plans) == before


def test_the_best_barriers_are_those_of_the_command(session):
    session.add_best(outcomes.best_barriers(session.plans, "fewest-transformers", 2, 24))
    alone = am.choose_barriers("example:synthetic", budget=2, max_cut_off=24, draws=50)
    assert session.plans.chosen == "Best 2 barriers"
    assert session.plans.barriers(STREAM) == dict.fromkeys(alone.choices["segment"], 0)
    assert "Best 2 barriers" in plan_views.ways_of(worked_out(session))


def test_a_site_part_way_along_a_line_becomes_a_plan_with_its_cost(session):
    line = am.example("synthetic").segments.geometry.to_crs(4326).iloc[5]
    ((x, y),) = line.interpolate(0.5, normalized=True).coords
    sites = {"sites.csv": f"name,longitude,latitude,cost\nMill,{x},{y},5000\n".encode()}
    option = {"with_sites": session.uploads.one_source(sites)}
    session.cure(lambda river: cures.with_options(option, river))
    session.add_best(outcomes.best_barriers(session.plans, "fewest-transformers", 6000, None))
    assert session.plans.barriers(STREAM) == {"6#2": 0}
    assert worked_out(session).comparison.totals["cost"].tolist() == [0, 5000]


def test_a_dam_can_be_removed_but_not_a_waterfall(session):
    dams = {"dams.csv": b"name,segment,passability\nMill Dam,33,0\n"}
    session.reopen(session.uploads.with_barriers(session.river, dams, {}))
    session.cure(lambda river: cures.with_passability(cures.Place("7", "", STREAM), 0, river))
    session.add_best(outcomes.best_barriers(session.plans, "most-larvae", 2, None))
    assert session.plans.barriers(STREAM) == {"33": 1}
    assert session.plans.chosen == "Remove Mill Dam"
    assert "remove the barrier at Mill Dam" in download(session, "Report")
    session.cure(lambda river: cures.with_never_treated(True, river))
    assert session.accounts(session.plans.scenario())[0].endswith("Search again.")
    assert "treat" not in worked_out(session).of_forecast.answer


def buttons_of(session):
    """Each cure, by its words and the id of its place."""
    found = {}
    for note, marks in worked_out(session).warnings:
        found |= {(label, ""): cure for label, cure in cures.of_warning(note).items()}
        for mark in marks:
            found |= {
                (k, mark.place.segment): v for k, v in cures.of_place(note, mark.place).items()
            }
    return found


def test_a_waterfall_is_cured_by_its_button_and_that_can_be_undone(session):
    chain = [[(0, 1000 * (i + 1)), (0, 1000 * i)] for i in range(3)]
    open_layer(session, lines_of(*chain, width_m=5.0, slope=[0.002, 0.06, 0.002]))
    session.cure(buttons_of(session)["This is a waterfall", "2"])
    assert buttons_of(session) == {}
    assert session.outcome.forecast.segments["access"].tolist() == [1, 0, 0]
    session.undo()
    session.cure(buttons_of(session)["Spawners get past", "2"])
    assert buttons_of(session) == {}
    assert session.outcome.forecast.segments["access"].tolist() == [1, 1, 1]


def test_mouths_and_gaps_are_cured_by_their_buttons(session):
    lines = [(0, 2000), (0, 0)], [(0, 4000), (0, 2015)], [(9000, 2000), (9000, 0)]
    open_layer(session, lines_of(*lines, width_m=5.0, slope=0.002))
    session.cure(buttons_of(session)["Close the gaps", ""])
    assert sorted(map(len, session.river.scenario.loaded.values())) == [1, 2]
    session.cure(buttons_of(session)["This is the mouth", "3"])
    assert worked_out(session).forecast.segments["access"].tolist() == [0, 0, 1]


def test_options_are_typed_as_on_the_command_line():
    typed = '--join 5 --reverse --column length_m=LEN --column slope=S --outlet "Bad River"'
    columns = {"length_m": "LEN", "slope": "S"}
    assert cures.options_in(typed) == {
        "join_m": 5,
        "reverse": True,
        "columns": columns,
        "outlet": ("Bad River",),
    }
    for text, cure in {
        "--barriers /etc/hosts": "its own button",
        "--jion 5": "'--join'",
        "--join": "needs a value",
    }.items():
        with pytest.raises(am.InputError, match=cure):
            cures.options_in(text)


def test_search_by_name_or_id():
    segments = pd.DataFrame(
        {
            "stream": "Bad River",
            "segment": ["12", "7#2", "7#1", "120"],
            "name": ["Bad River", "Tyler Forks", "Tyler Forks", ""],
            "barrier_name": ["", "Tyler Dam", "", ""],
            "distance_m": [1, 3, 2, 4],
        }
    )
    assert search(segments, " TYLER ") == [("Tyler Dam", [1]), ("Tyler Forks", [2, 1])]
    assert [found.rows for found in search(segments, "12")] == [[0]]
    assert [found.rows for found in search(segments, "7")] == [[2], [1]]
    assert search(segments, "(") == search(segments, "") == []
