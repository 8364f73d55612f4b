"""Ordinary files that once gave a wrong number, or were refused. All of them are made up."""

import shutil
from pathlib import Path

import geopandas
import pandas as pd
import pytest

from tests.conftest import ROOT, invoke

LAKE = "lake streams.csv --set chance=false --budget 100000 --years 8 --policies cycle --jobs 1"
DAMMED = "habitat river.geojson --barriers dams.csv"
MAPS = "flow maps --units si"
GAUGE = "flow --gauge daily.csv"
CFS_35 = 0.99109


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command in a copy of a case's folder. Gives what it printed, on one line."""

    def call(case, words, status=0):
        shutil.copytree(ROOT / "tests/data/awkward" / case, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        words = words.split() if isinstance(words, str) else words
        result = invoke(*words, "--out", "out", *["--figures", "none"] * (words[0] != "adults"))
        assert result.exit_code == status, result.output
        return " ".join(result.output.split())

    return call


def column(table, name):
    return pd.read_csv(f"out/{table}.csv")[name]


FIRST_VALUES = [
    ("flow/cells-negative-depth", "flow cells.csv", "flow", "wetted_m2", 10),
    ("flow/gauge-api-id", GAUGE, "gauge", "mean_m3s", CFS_35),
    ("flow/gauge-api-three-statistics", GAUGE, "gauge", "mean_m3s", CFS_35),
    ("flow/gauge-fill-minus-99", "flow --gauge flows.csv", "gauge", "mean_m3s", 1.75),
    ("flow/gauge-unit-column-cfs", "flow cells.csv --gauge flows.csv", "gauge", "mean_m3s", CFS_35),
    ("flow/gauge-wsc-explorer", GAUGE, "gauge", "mean_m3s", 1.75),
    (
        "flow/gauge-column-option",
        ["flow", "--gauge", "flows.csv", "--column", "discharge_cfs=Mean daily"],
        *("gauge", "mean_m3s", CFS_35),
    ),
    ("flow/raster-decimal-name", MAPS, "flow", "discharge_m3s", 1.25),
    ("flow/raster-litres", MAPS, "flow", "discharge_m3s", 0.25),
    ("flow/raster-subfolders", MAPS, "flow", "discharge_m3s", 2),
    ("flow/raster-packed-depth-dries", "flow rasters --units si", "flow", "wetted_m2", 100),
    (
        "tables/area-column-clash",
        "survey area bay --column sample=sampid",
        "area",
        "larvae",
        30_000,
    ),
    (
        "tables/area-before-and-after",
        "survey area bay --column period=none",
        "area",
        "larvae",
        50_000,
    ),
    ("tables/lake-cost-commas", LAKE, "streams", "cost", 95_000),
    ("tables/lake-cost-points", LAKE, "streams", "cost", 195_000),
    ("rivers/barrier-error-cell", DAMMED, "summary", "cut_off_km", 4),
    ("rivers/barrier-partial-words", DAMMED, "summary", "cut_off_km", 1),
    (
        "rivers/dam-line-osm",
        "habitat river.geojson --barriers dams.geojson",
        "summary",
        "cut_off_km",
        4,
    ),
    ("rivers/gpx-empty-layer", "habitat creek.gpx", "summary", "length_km", 2.22),
    ("rivers/offstream-dam-blocks", DAMMED, "summary", "cut_off_km", 0),
    ("rivers/removed-dam-unknown", DAMMED, "summary", "cut_off_km", 1),
]


@pytest.mark.parametrize(
    ("case", "words", "table", "name", "right"), FIRST_VALUES, ids=[c[0] for c in FIRST_VALUES]
)
def test_it_gives_the_right_number(case, words, table, name, right, run):
    run(case, words)
    assert column(table, name)[0] == pytest.approx(right, rel=0.005)


REFUSED = [
    ("flow/cells-depth-9999", "flow cells.csv", "mark for no data"),
    ("flow/curves-two-species", "flow --curves curves.csv", "column species"),
    ("flow/flow-hdf-message", "flow plan.p01.hdf", "HEC-RAS"),
    ("flow/gauge-daily-maximum", GAUGE, "its statistic is 00001"),
    ("flow/raster-components", MAPS, "components of the velocity"),
    ("tables/area-before-and-after", "survey area bay", "--column period=none"),
    ("tables/lake-same-name", LAKE, "column lscode: the rows of Mill Creek"),
    ("tables/recapture-row-per-animal", "survey recapture larvae.csv", "Tally them"),
    ("tables/removal-reaches-pooled", "survey removal fish.csv", "--group namedLocation"),
]


@pytest.mark.parametrize(("case", "words", "cause"), REFUSED, ids=[c[0] for c in REFUSED])
def test_it_stops_and_names_the_cause(case, words, cause, run):
    assert cause in run(case, words, status=2)


TOLD = [
    ("flow/gauge-api-provisional", GAUGE, "8 provisional"),
    ("flow/raster-exceedance", MAPS, "Warning: Q95 is often"),
    ("flow/raster-exceedance", MAPS, "Warning: The water is shallower at 70 m³/s than at 30"),
    ("tables/trap-week-not-fished", "adults run-size trap.csv", "not fished, and left out: row 4"),
    ("rivers/3dhp-clipped-no-warning", "habitat river.geojson", "A2 (250 km are missing above it)"),
    ("rivers/negative-gradient", "habitat river.geojson", "below 0 was taken as missing: row 2"),
    ("rivers/offstream-dam-blocks", DAMMED, "left out: dams.csv, row 2 (Farm Pond Dam)"),
]


@pytest.mark.parametrize(("case", "words", "said"), TOLD, ids=[c[0] for c in TOLD])
def test_it_says_what_it_did(case, words, said, run):
    assert said in run(case, words)


CURES = [
    (
        "rivers/creek-uphill-z",
        DAMMED,
        "--column downstream=none --mouth 1",
        "summary",
        "cut_off_km",
        9,
    ),
    (
        "rivers/nhd-joined-width",
        "habitat river.geojson",
        "--column width_m=wettedwidth",
        "segments",
        "width_m",
        59,
    ),
    (
        "rivers/taudem-area",
        "habitat river.geojson",
        "--column drainage_m2=DSContArea",
        "segments",
        "drainage_km2",
        200,
    ),
]


@pytest.mark.parametrize(
    ("case", "words", "cure", "table", "name", "right"), CURES, ids=[c[0] for c in CURES]
)
def test_a_warning_gives_a_cure_that_works(case, words, cure, table, name, right, run):
    assert cure in run(case, words)
    assert cure not in run(case, f"{words} {cure}")
    assert column(table, name).sum() == pytest.approx(right, rel=0.005)


def test_a_field_that_is_not_the_width_can_be_waved_aside(run):
    said = run("rivers/nhd-joined-width", "habitat river.geojson --column width_m=none")
    assert "may be the width" not in said


def test_reaches_are_kept_apart_once_they_are_named(run):
    run("tables/removal-reaches-pooled", "survey removal fish.csv --group namedLocation")
    assert column("removal", "catch").tolist()[0] == 8 + 7 + 6
    assert column("removal", "namedLocation").nunique() == 3


def test_only_sea_lampreys_update_a_forecast(run):
    words = "forecast river.csv --observations surveys.csv --draws 100 --years 4 --jobs 1"
    run("tables/surveys-other-species", words)
    assert column("forecast", "abundance")[3] < 20_000


def test_a_repeated_value_is_a_step(run):
    run("flow/curves-step", "flow --curves curves.csv")
    cells = pd.DataFrame({"cell": [1, 2], "discharge_m3s": 1, "area_m2": [1, 10], "velocity_ms": 0})
    cells.assign(depth_m=[0.19, 0.2]).to_csv("cells.csv", index=False)
    run("flow/curves-step", "flow cells.csv --curves curves.csv")
    assert column("flow", "wua_m2").tolist() == [10]


def test_a_vertical_datum_is_not_a_rasters_unit(run):
    run("flow/raster-grain-mm-read-as-metres", "flow rasters --units si")
    assert column("flow", "wua_m2")[0] > 0
    for folder, units, depth in (("metres", "si", "m"), ("feet", "us", "ft")):
        said = run("flow/raster-vertical-datum-refused", f"flow {folder} --units {units}")
        assert f"depth was read in {depth} " in said
        assert f"velocity was read in {depth}/s" in said


def test_a_barrier_is_written_where_it_was_put(run):
    run("rivers/barrier-not-in-results", DAMMED)
    (dam,) = geopandas.read_file("out/segments.gpkg", layer="barriers").itertuples()
    assert (dam.name, round(dam.moved_m), round(dam.geometry.x)) == ("Quillmere Dam", 40, 500_000)


def test_a_river_drawn_upstream_but_for_its_last_line_is_one_river(run):
    assert "--join" not in run("rivers/join-advice-branch", "habitat river.geojson")
    assert column("summary", "cut_off_km").tolist() == [0]
    assert column("segments", "downstream").isna().tolist() == [True] + [False] * 7


@pytest.mark.parametrize("river", ["narrow", "wide"])
def test_rapids_that_are_drawn_across_a_river_are_no_channel(river, run):
    run("rivers/osm-rapids-become-a-stream", f"habitat {river}.geojson --set barriers.2=0")
    assert column("segments", "access").tolist() == [0, 0]


def test_a_rivers_banks_are_no_lake(run):
    run("rivers/river-polygon-code", "habitat river.geojson --lakes water.geojson")
    assert column("segments", "length_m")[column("segments", "lake")].sum() == pytest.approx(
        1000, 0.01
    )
    geopandas.read_file("water.geojson")[["geometry"]].to_file("bare.geojson")
    said = run("rivers/river-polygon-code", "habitat river.geojson --lakes bare.geojson")
    assert "like a river's banks, but were taken as lakes, which hold no larvae: row 1." in said


def test_how_each_quantity_was_read_is_written_and_reported(cli):
    Path("creek.csv").write_text("Length (km),Wide,width_unit,slope\n1.5,10,ft,0.002\n2,,,0.001\n")
    cli("run", "creek.csv", "--column", "width_ft=Wide", "--years", 1, "--out", "out")
    rows = pd.read_csv("out/inputs.csv", index_col="quantity")
    assert rows.loc["length_m"].tolist() == ["creek.csv", "Length (km)", "km", 1500, 2000, 2, 0, 0]
    assert rows.loc["width_m"].tolist() == ["creek.csv", "Wide", "ft", 3.048, 3.048, 2, 1, 1]
    assert rows.loc["discharge_m3s", "estimated"] == 2
    assert "Length (km)</td>" in Path("out/report.html").read_text("utf-8")


def test_a_file_of_the_users_that_is_called_inputs_is_left_alone(cli):
    Path("inputs.csv").write_text(mine := "length_m,width_m\n100,2\n")
    cli("habitat", "inputs.csv", "--out", ".", "--figures", "none")
    assert Path("inputs.csv").read_text() == mine


def test_column_reaches_a_forecasts_records_and_run_json_keeps_it(cli):
    cli("init")
    words = ["--draws", 10, "--jobs", 1, "--figures", "none"]
    records = ["--treatments", "treatments.csv", "--observations", "surveys.csv"]
    cli("forecast", "channel.csv", *records, *words, "--out", "plain")
    for file, ours, theirs in (("treatments", "date", "When"), ("surveys", "value", "Found")):
        pd.read_csv(f"{file}.csv").rename(columns={ours: theirs, "stream": "Water"}).to_csv(
            f"{file}.csv", index=False
        )
    names = [
        word
        for name in ("date=When", "value=Found", "records.stream=Water")
        for word in ("--column", name)
    ]
    cli("forecast", "channel.csv", *records, *names, *words, "--out", "a")
    cli("forecast", "--scenario", "a/run.json", *words, "--out", "b")
    assert len({Path(out, "forecast.csv").read_bytes() for out in ("plain", "a", "b")}) == 1
    assert {"When", "Found"} <= set(pd.read_csv("a/inputs.csv")["column"])
    wrong = cli("forecast", "channel.csv", *records, *names, "--column", "kill=Dead", status=2)
    assert "no table that takes kill has a column 'Dead'" in wrong
