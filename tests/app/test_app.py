"""The app without its page: what it opens, and that its scenario repeats whatever was done."""

import io
import json
import sys
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ammocoete as am
from ammocoete.app import downloads, rivers, views
from ammocoete.app.session import Session, SessionModel
from ammocoete.core import errors


def files(*paths):
    return {Path(path).name: Path(path).read_bytes() for path in paths}


@pytest.fixture
def session(cli):
    return Session(rivers.examples()[1:])  # from Salem Creek on


def test_the_install_hint_needs_no_checkout(cli, monkeypatch):
    monkeypatch.setattr(errors, "find_spec", lambda name: None)
    said = cli("app", status=2)
    assert sys.executable in said and '-m pip install "' in said and "solara[assets]==" in said
    assert "pytest" not in said and "SALib" not in said


ACTIONS = st.one_of(
    st.sampled_from([("step",), ("step",), ("treat_all",), ("restart",), ("set_biology", "field")]),
    st.tuples(st.just("barrier"), st.integers(0, 55), st.sampled_from([0, 0.3, 1])),
    st.tuples(st.just("treat"), st.integers(0, 55)),
    st.tuples(
        st.just("change"), st.sampled_from([{"hatch_factor": 0.5}, {"hatch_rule": "uniform"}])
    ),
    st.just(("second",)),
)


@settings(max_examples=12)
@given(st.lists(ACTIONS, min_size=4, max_size=12), st.booleans())
def test_the_scenario_repeats_both_sides_of_any_run(tmp_path_factory, actions, treated_anyway):
    folder = tmp_path_factory.mktemp("app")
    table = pd.concat([am.example(name).segments for name in ("salem", "oshawa")])
    table.to_csv(folder / "two.csv", index=False)
    own = {"treat_every": 2, "treat_below": ["7"]} if treated_anyway else {}
    session = Session(
        [rivers.river_of(am.Scenario(streams=folder / "two.csv"), {"biology": "thesis"} | own)]
    )
    for action, *values in [*actions, ("step",), ("step",)]:
        if action in ("barrier", "treat"):
            session.pick(values[0])
            session.set_barrier(values[1]) if values[1:] else session.toggle_treatment()
        elif action == "second":
            session.restart(second="length")
        else:
            getattr(session.run if action == "step" else session, action)(*values)
    (folder / "s.toml").write_text(downloads.scenario_of_run(session), "utf-8")
    again = am.compare(folder / "s.toml").runs.set_index(["variant", "stream"])["abundance"]
    variants = again.index.unique("variant")[
        ::-1
    ]  # the baseline, which comes first, is the second side
    for name in ("Salem", "Oshawa"):
        for variant, model in zip(variants, session.run.models(name), strict=False):
            assert again[variant, name] == model.result.row["abundance"]


def test_a_treatment_reaches_only_what_is_below_and_can_be_called_off(session):
    session.run.step()
    session.pick(4)
    session.toggle_treatment()
    assert session.run.to_be_treated("Salem").tolist() == [True] * 5 + [False] * 13
    session.toggle_treatment()
    session.run.step()
    assert session.run.models("Salem")[0].result.row["treatments"] == 0
    session.toggle_treatment()
    session.run.step()
    session.treat_all()
    first, second = (m.result.segments["abundance"] for m in session.run.models("Salem"))
    assert first[5:].sum() < second[5:].sum() / 20  # the earlier point does not limit it


def test_a_shapefile_with_barriers_and_then_one_removed(session):
    river = am.example("synthetic").segments.drop(columns="caveat")
    river[["segment", "downstream", "slope", "geometry"]].to_file("creek.shp")
    session.open(session.uploads.river(files(*Path().glob("creek.*")), {}))
    assert (session.parameters.biology, session.parameters.rules) == ("field", "network")
    Path("dams.csv").write_text("id,passability\n4,0\n")
    session.reopen(
        session.uploads.with_barriers(
            session.river, files("dams.csv"), {"columns": {"segment": "id"}}
        )
    )
    assert session.run.models("creek")[0].result.row["cut_off_km"] > 0
    session.pick(3)
    session.set_barrier(1)
    assert [m.result.row["cut_off_km"] > 0 for m in session.run.models("creek")] == [False, True]
    assert json.loads(session.map_state.colouring(None))["marks"]["barrier removed"] == [3]
    text = downloads.scenario_of_run(session)
    assert '"creek.shp"' in text and '"dams.csv"' in text


def test_a_run_json_opens_in_its_last_year_and_can_change_biology(session, cli):
    cli("init")
    cli("run", "channel.csv", "--years", 3, "--engine", "cohort", "--figures", "none")
    with pytest.raises(am.InputError, match=r"run\.json needs channel\.csv"):
        session.uploads.scenario(files("results/run/run.json"))
    session.open(session.uploads.scenario(files("results/run/run.json", "channel.csv")))
    (model,) = session.run.models(session.stream)
    assert model.result.row["abundance"] == pytest.approx(
        pd.read_csv("results/run/summary.csv")["abundance"][0]
    )
    session.set_biology("field")
    fresh = am.StreamModel(model.stream, biology="field", engine="cohort", history_years=4)
    assert session.run.models(session.stream)[0].result.row == fresh.result.row


@pytest.mark.parametrize(
    ("chosen", "cure"),
    [
        ({"a.prj": b"", "a.shx": b""}, "Choose the .shp"),
        ({"a.gpkg": b"not one"}, "^a.gpkg: this cannot be read"),
        ({"a.gpkg": b"", "dams.csv": b""}, "by their own button"),
        ({"a.toml": b"streams = ["}, "^a.toml: "),
        ({"../../up.csv": b"length_m\n-1\n"}, "^up.csv, row 2"),
        ({"big.csv": b"length_m\n" + b"10\n" * 20_001}, "20,001 segments"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_upload_gets_its_cure(session, chosen, cure):
    with pytest.raises(am.InputError) as caught:
        session.uploads.river(chosen, {})
    with pytest.raises(am.InputError, match=cure):
        raise am.InputError(session.uploads.hide_temporary_paths(str(caught.value)))


def test_the_usual_hatch_is_the_hatch_as_it_was(session):
    before = session.parameters
    session.change({"hatch_factor": 2})
    assert session.run.models("Salem")[0].result.row["hatch"] == 200_000
    session.change({"hatch_factor": 1})
    assert session.parameters.plain() == before.plain()


def test_a_file_of_barriers_keeps_those_that_were_clicked(session):
    session.pick(12)
    session.set_barrier(0)
    session.reopen(
        session.uploads.with_barriers(session.river, {"d.csv": b"segment,passability\n4,0.5\n"}, {})
    )
    assert json.loads(session.map_state.colouring(None))["marks"]["barrier"] == [3, 12]


def test_a_run_with_changes_is_downloaded_as_a_comparison_with_doing_nothing(session):
    session.run.step()
    session.treat_all()
    report = downloads.report_of_run(session)
    assert "Under “Do nothing”" in report and "“Your changes”" in report
    years = pd.read_csv(io.BytesIO(downloads.years_of_run(session))).query("year == 2")
    shown = [model.result.row["abundance"] for model in session.run.models("Salem")]
    assert dict(zip(years["variant"], years["abundance"], strict=True)) == {
        "Your changes": shown[0],
        "Do nothing": shown[1],
    }


def test_the_size_limit():
    rivers.check_size(100_000_000)
    with pytest.raises(am.InputError, match="120 MB"):
        rivers.check_size(120_000_000)


def test_a_closed_page_steps_no_more(session):
    model_ref = SessionModel(session, resume=True)
    model_ref.step()
    model_ref.is_open = False
    model_ref.step()
    assert (session.run.year, model_ref.running) == (1, False)
    assert "year 1" in views.totals(session, None)
