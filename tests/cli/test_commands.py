"""`run`, `habitat`, `init` and `validate`, as typed."""

import json
import subprocess
import sys
from pathlib import Path

import geopandas
import pandas as pd
import pytest

import ammocoete as am

QUICK = ("--engine", "cohort", "--figures", "none")


def test_help_loads_nothing_heavy():
    code = "import sys, ammocoete.cli; print({'numpy', 'pandas', 'mesa', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_run_with_no_file_does_the_four_creeks(cli):
    printed = cli("run", "--years", 3, "--out", "r")
    assert "Reconstructed" in printed
    assert "individual engine" in printed
    summary = pd.read_csv("r/summary.csv").set_index("stream")
    assert list(summary.index) == ["Salem", "Oshawa", "Wilmot", "Bronte"]
    assert summary.loc["Salem", "hsi"] == pytest.approx(
        am.StreamModel(am.example("salem"), rng=1).run(3).row["hsi"], rel=1e-14
    )
    assert (len(pd.read_csv("r/segments.csv")), len(pd.read_csv("r/years.csv"))) == (129, 16)
    assert {path.stem for path in Path("r").glob("*.png")} == {
        "substrate",
        "wua",
        "larvae",
        "abundance",
        "hsi",
    }


def test_run_json_repeats_the_run_and_notices_a_changed_input(cli):
    cli("init")
    Path("means.csv").write_text("Stream,Gravel (%),Silt (%)\nmade-up creek,25,30\n")
    Path("curves.csv").write_text("constant,small\na,0.01\nb,0.6\nc,2\nd,500\n")
    options = "--seed 7 --years 5 --treat-years 2,4 --set barriers.12=0.5 --set growth_cv=0.1 --max-length 200"
    cli(
        "run",
        "channel.csv",
        "salem",
        *options.split(),
        "--tune",
        "means.csv",
        "--preferences",
        "curves.csv",
        "--out",
        "a/b",
        "--figures",
        "none",
    )
    record = json.loads(Path("a/b/run.json").read_text("utf-8"))
    assert set(record["parameters"]) | set(record["parameters"]["streams"]["Salem"]) == {
        *am.Parameters.model_fields,
        "streams",
    }
    assert record["parameters"]["streams"]["Made-up Creek"]["tune_to"] == {"gravel": 25, "silt": 30}
    cli("run", "--scenario", "a/b/run.json", "--out", "c", "--figures", "none")
    assert Path("c/segments.csv").read_bytes() == Path("a/b/segments.csv").read_bytes()
    Path("channel.csv").write_text(Path("channel.csv").read_text().replace("4.5", "5.5"))
    assert "has changed since" in cli("run", "--scenario", "a/b/run.json", "--out", "c", *QUICK)


def test_habitat_on_a_river_writes_maps_and_exports(cli):
    printed = cli(
        "habitat",
        "synthetic",
        "salem",
        "--set",
        "barriers={40=0}",
        "--export",
        "shapefile",
        "--polygons",
        "--out",
        "h",
    )
    assert "cut off" in printed
    assert len(geopandas.read_file("h/segments.gpkg", layer="segments")) == 72 + 18
    assert {"map.png", "segments.shp", "segments_fields.csv"} <= {
        path.name for path in Path("h").iterdir()
    }


def test_a_preference_table(cli):
    rows = "".join(
        f"{name.replace('_', ' ').title()},0.5\n" for name in reversed(am.habitat.classes.CLASSES)
    )
    Path("p.csv").write_text("Substrate,Spawner\n" + rows)
    cli("habitat", "synthetic", "--preferences", "p.csv", "--rules", "network", "--figures", "none")
    summary = pd.read_csv("results/habitat/summary.csv")
    assert summary.loc[0, "wua_spawner_m2"] == pytest.approx(summary.loc[0, "bed_m2"] / 2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run nothing.csv", "no such file"),
        ("run --set hach=5", "Did you mean 'hatch'"),
        ("run --set hatch", "NAME=VALUE"),
        ("run --engine cohorts", "'individual' or 'cohort'"),
        ("run --years 5000", "1000"),
        ("run --hatch 1e15", "less than or equal"),
        ("run --seed -1", "seed"),
        ("run --treat-years 4,x", "treat_years"),
        ("run --substrate shear", "needs a slope"),
        ("run --export kml", "the formats are"),
        ("run --polygons", "no lines"),
        ("run --set barriers.999=0", "no segment '999'"),
        ("run salem salem", "Two inputs"),
        ("habitat --outlet Salme", "Did you mean 'Salem'"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, words, message):
    printed = cli(*words.split(), status=2)
    assert message in printed
    assert printed.count("Error") == 1
    assert not list(Path().iterdir())


def test_an_input_in_the_results_folder_is_safe(cli):
    Path("segments.csv").write_text("length_m\n100\n")
    assert "would replace segments.csv" in cli(
        "run", "segments.csv", "--out", ".", *QUICK, status=2
    )
    assert Path("segments.csv").read_text() == "length_m\n100\n"


def test_init_never_replaces(cli):
    cli("init")
    assert "would be replaced" in cli("init", status=2)


@pytest.mark.slow
def test_validate_covers_every_paper_and_nothing_has_drifted(cli):
    cli("validate")
    table = pd.read_csv("results/validate/validation.csv")
    assert set(table["status"]) == {"reproduced", "fitted", "differs"}
    assert table.loc[table["status"] != "reproduced", "reason"].notna().all()
    papers = {source.split()[0] for source in table["source"]}
    assert papers >= {"Ferreri", "Fluri", "Steeves", "Mullett", "Adams"}


def test_validate_fails_when_a_reproduced_figure_drifts(cli, monkeypatch):
    from ammocoete import validation
    from ammocoete.validation import ferreri

    monkeypatch.setattr(validation, "PAPERS", [validation.ferreri])
    monkeypatch.setattr(ferreri, "checks", ferreri._preferences)
    monkeypatch.setitem(ferreri.TABLE_3, "spawner", (9, 64, 2, 60))
    assert "spawner preference for fine gravel" in cli("validate", status=1)


def test_validate_fails_when_a_figure_that_differs_drifts(cli, monkeypatch):
    from ammocoete import validation
    from ammocoete.validation import field

    monkeypatch.setattr(validation, "PAPERS", [validation.field])
    monkeypatch.setattr(field, "checks", field._thesis)
    assert "drifted" not in cli("validate")
    monkeypatch.setattr(am.Biology, "growth", lambda self, density, age: (74.1, 0.55))
    assert "Big Garlic mean length" in cli("validate", status=1)


@pytest.mark.skipif(sys.platform == "win32", reason="its pipes close in another way")
@pytest.mark.slow
def test_results_are_saved_though_nobody_reads_the_screen(tmp_path):
    line = [sys.executable, "-m", "ammocoete", "habitat", "salem", "--figures", "none"]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE) as command:
        command.stdout.close()
    assert command.returncode == 0
    assert (tmp_path / "results/habitat/summary.csv").exists()
