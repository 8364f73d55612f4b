"""Every example script and lesson runs."""

import re
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest

from tests.builders import FORK, ORIGIN, UTM, lines_of, stream_of
from tests.conftest import ROOT
from tests.manual import printed_by


def name(path):
    return path.stem


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=name)
def test_example(script, cli):
    assert re.search("reconstructed|synthetic", printed_by(["python", str(script)]), re.IGNORECASE)


def test_barrier_sites_in_a_table_with_no_lines_or_names(cli):
    stream_of(3, pct_gravel=20, pct_sand=80).segments.to_csv("creek.csv", index=False)
    script = str(ROOT / "examples" / "rank_barrier_sites.py")
    printed_by(["python", script, "creek.csv", "--min-km", "0.001"])
    sites = pd.read_csv("barrier_sites.csv")
    assert sites["segment"].tolist() == [2, 3]
    assert 100 > sites["percent"][0] > sites["percent"][1] > 0


@pytest.mark.parametrize("drawn", [1, -1], ids=["downstream", "upstream"])
def test_a_barrier_site_is_placed_at_its_segments_lower_end(drawn, cli):
    links = {"segment": [1, 2, 3, 4], "downstream": [None, 1, 2, 2]}
    river = lines_of(*(path[::drawn] for path in FORK), **links, width_m=3, slope=0.003)
    river.to_file("river.gpkg")
    printed_by(["python", str(ROOT / "examples" / "rank_barrier_sites.py"), "river.gpkg"])
    sites = pd.read_csv("barrier_sites.csv").sort_values("segment")
    points = geopandas.points_from_xy(sites["longitude"], sites["latitude"], crs=4326).to_crs(UTM)
    offsets = np.column_stack([points.x, points.y]) - ORIGIN
    np.testing.assert_allclose(offsets, [path[-1] for path in FORK], atol=1)


def test_paired_forecasts_say_all_that_differs(cli):
    Path("dams.csv").write_text("segment,passability\n12,0\n")
    quick = "forecast", "salem", "--draws", 5, "--figures", "none", "--jobs", 1
    cli(*quick, "--out", "before")
    cli(*quick, "--out", "deep/after", "--set", "barriers.5=0", "--barriers", "dams.csv")
    script = str(ROOT / "examples" / "compare_forecasts.py")
    printed = printed_by(["python", script, "before", "deep/after"])
    assert re.findall(r"  (.*): from none to", printed) == ["barriers.5", "file dams.csv"]
    assert printed.count(": from") == 2


def test_forecasts_of_different_draws_are_not_paired(cli, capsys):
    for seed in "12":
        cli(
            "forecast",
            "salem",
            "--draws",
            5,
            "--seed",
            seed,
            "--out",
            seed,
            "--figures",
            "none",
            "--jobs",
            1,
        )
    with pytest.raises(SystemExit):
        printed_by(["python", str(ROOT / "examples" / "compare_forecasts.py"), "1", "2"])
    assert "their draws differ" in capsys.readouterr().err


# What each lesson's prose says, as a last cell; and the figures that it shows.
LESSONS = {
    "1_hydraulics_to_habitat": (1, """
assert abs(by_hand.summary["wua_small_m2"].item() - 112.5) < 0.05
assert worth["small larvae"].is_monotonic_decreasing and worth["spawners"].idxmin() == "flat"
assert left < 0.5"""),
    "2_where_spawning_happens": (3, """
lowest, fullest = parts.values()
assert lowest["usable area"] > 50 and lowest["hatch"] == 0 and fullest["larvae"] > 90
before, after = both.to_dict("records")
assert after["wua_small_m2"] == before["wua_small_m2"] and after["abundance"] > before["abundance"]
assert 4 * before["hsi"] < after["hsi"] < 0.05 < after["hsi_p95"] / 5
assert after["pau_small_m2"] < 0.01 * after["wua_small_m2"] and even.segments["abundance"][0] > 1000"""),
    "3_treatment_and_recovery": (1, """
assert years["abundance"][11] > years["abundance"][9] > 99 * years["abundance"][10]
assert years["transformers"][[11, 12]].max() < 0.05 * years["transformers"][9] < years["transformers"][13]
assert fast[3] < 0.05 and fast.is_monotonic_increasing and slow[6] < 0.05"""),
    "4_thesis_and_field": (2, """
assert larvae["thesis"][1] > 2 * larvae["thesis"][10] and larvae["field"].max() < 1.1 * larvae["field"][10]
assert lengths["thesis"][1] > 70 and lengths["field"][1] < 50 and lengths["field"][2] > 75
assert sent["thesis"][10_000] > sent["thesis"][100_000]
assert 0.5 < sent["field"][10_000] / sent["field"][100_000] < 1
row = forecast.summary.iloc[0]
assert row["abundance"] < larvae["thesis"][4] < 112_154 / 3 and row["abundance_upper"] < 112_154
assert row["transformers_lower"] < 119 < row["transformers_upper"]"""),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "examples" / "lessons").glob("*.ipynb")), ids=name)
def test_a_lesson_shows_what_it_says(path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook, (figures, claims) = nbformat.read(path, 4), LESSONS[path.stem]
    notebook.cells.append(nbformat.v4.new_code_cell(claims))
    nbclient.execute(notebook, timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == figures
    assert [output for output in outputs if output.get("name") == "stderr"] == []
