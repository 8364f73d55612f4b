"""Layers with the faults of real ones, through the command line. Each has its answer or its cause."""

from pathlib import Path

import pandas as pd
import pytest

CASES = Path(__file__).parents[1] / "data" / "rivers"
DAMS = "river.geojson --barriers dams.geojson"


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """The segments by id, the summary's sums, and what was printed."""

    def call(case, words="river.geojson", *more, status=0):
        monkeypatch.chdir(CASES / case)
        terms = ("--rules", "network", "--engine", "cohort", "--figures", "none")
        said = cli("run", *words.split(), *more, *terms, "--out", tmp_path, status=status)
        said = " ".join(said.split())
        if status:
            return said
        segments = pd.read_csv(tmp_path / "segments.csv", dtype={"segment": str, "downstream": str})
        summary = pd.read_csv(tmp_path / "summary.csv").select_dtypes("number").sum()
        return segments.fillna({"downstream": ""}).set_index("segment"), summary, said

    return call


@pytest.mark.parametrize(
    ("case", "words", "cut_off_km", "said"),
    [
        ("barrier-at-top", DAMS, 1.01, "Cut off (km)"),
        (
            "barrier-blank-coordinates",
            "river.geojson --barriers dams.csv",
            1,
            "left out: dams.csv, row 4 (B)",
        ),
        ("barrier-no-prj", "river.geojson --barriers dams.shp --crs EPSG:26917", 1, "snapped: 1"),
        (
            "barrier-no-prj",
            "river.geojson --barriers dams.shp --barrier-crs EPSG:26917",
            1,
            "snapped: 1",
        ),
        ("barrier-xy", "river.geojson --barriers dams.csv", 1, "snapped: 1"),
        ("bypass-braid", DAMS, 0.5, "get round a barrier"),  # the dam is half way up its line
        ("gap-above-dam", DAMS, 1.985, "3 (15 m from 2). If those are gaps, --join 16 would"),
        ("gap-above-dam", f"{DAMS} --join 16", 1.985, "from part of the stream (2 segments"),
        ("nhd-link-leads-out", DAMS, 1, "Warning: Lines that lead out of the layer"),
        ("nhd-link-leads-out", f"{DAMS} --mouth 101", 2, "dead end"),
        ("passable-blocks", DAMS, 1, "passability_status"),
    ],
)
def test_what_is_cut_off(run, case, words, cut_off_km, said):
    segments, summary, output = run(case, words)
    assert summary["cut_off_km"] == pytest.approx(cut_off_km, abs=0.002)
    assert summary["reachable_km"] == pytest.approx(summary["length_km"] - cut_off_km, abs=0.002)
    assert segments["hatch"][segments["access"] == 0].sum() == 0
    assert said in output


@pytest.mark.parametrize("flag", ["--column", "--barrier-column"])
def test_a_barrier_file_has_its_own_mapping(run, flag):
    assert run("barrier-column", DAMS, flag, "passability=pass_1")[0]["access"].tolist() == [
        1,
        1,
        0.5,
    ]


def test_a_missing_coordinate_system_names_the_barriers_own_flag(run):
    assert "--barrier-crs" in run("barrier-no-prj", "river.geojson --barriers dams.shp", status=2)


@pytest.mark.parametrize(
    ("case", "words", "links"),
    [
        (
            "attribute-csv-chain",
            "flowlines.csv",
            {"101": "", "102": "101", "103": "102", "104": ""},
        ),
        ("crash-case-fields", "river.geojson", {"1": "", "2": "1"}),
        ("crash-list-field", "river.geojson", {"1": "", "2": "1"}),
        ("drawn-upstream", "river.geojson", {"1": "", "2": "1", "3": "2"}),
        ("loop-elsewhere", "river.geojson --outlet 101", {"101": "", "102": "101"}),
        ("mixed-geometry", "creek.kml", {"1": ""}),
        ("mouth-line-turned", "river.geojson", {"1": "", "2": "1", "3": "2", "4": "5", "5": ""}),
        ("nextgen-toid", "river.geojson", {"wb-1": "", "wb-2": "wb-1", "wb-3": "wb-2"}),
        (
            "nextgen-toid",
            "river.geojson --column segment=id --column downstream=toid",
            {"wb-1": "", "wb-2": "wb-1", "wb-3": "wb-2"},
        ),
    ],
)
def test_links(run, case, words, links):
    assert run(case, words)[0]["downstream"].to_dict() == links


@pytest.mark.parametrize(
    ("case", "words", "with_larvae", "said"),
    [
        ("dry-headwater", "river.geojson", ["101"], "Intermittent lines pass lampreys"),
        ("lake-as-river", "river.geojson", ["A1", "A3"], "1.0 km in Made-up River"),
        (
            "lake-by-value",
            "river.geojson --column lake=WATERCOURSE_TYPE",
            ["1", "3"],
            "Virtual Flow",
        ),
        ("lake-name-field", "river.geojson", ["1", "2", "3"], "LAKE is not yes or no"),
        ("hydrorivers-lake", "h.gpkg", ["1", "2", "3"], "Warning: This layer marks no lakes"),
        ("nhd-codes", "nhd.gpkg", ["2"], "Canals and ditches"),
        (
            "nhd-codes",
            "nhd.gpkg --habitat-in canal --habitat-in tidal",
            ["1", "2", "3"],
            "Ephemeral",
        ),
        ("nhd-codes", "nhd.gpkg --habitat-in all", ["1", "2", "3", "4", "5"], "NHDPlus V2"),
        ("tidal", "river.geojson", ["102"], "--habitat-in tidal (1 segment, 1.0 km"),
    ],
)
def test_which_lines_hold_larvae(run, case, words, with_larvae, said):
    segments, _, output = run(case, words)
    assert list(segments.index[segments["abundance"] > 0]) == with_larvae
    assert list(segments.index[segments["wua_small_m2"] > 0]) == with_larvae
    assert said in output


def test_an_attribute_table_has_its_units(run):
    assert run("attribute-csv-chain", "flowlines.csv")[0]["discharge_m3s"].round(3).eq(1).all()


def test_a_blank_discharge_is_no_less_than_the_one_above(run):
    segments, summary, _ = run("blank-discharge")
    assert segments.loc["1", ["discharge_m3s", "discharge_estimated"]].tolist() == [5, True]
    assert summary["hatch"] == pytest.approx(5 / 0.1078 * 100_000, rel=1e-3)


def test_a_stale_length_is_queried_and_can_be_measured(run):
    assert "total 9.0 km where the drawn length is 3.0 km" in run("stale-length")[2]
    measured = run("stale-length", "river.geojson --column length_m=none")[1]
    assert measured["length_km"] == pytest.approx(3, abs=0.002)


def test_names_cut_to_ten_letters_are_read_whole_or_refused(run):
    refusal = run("shapefile-names", "river.shp", status=2)
    assert "its unit is lost" in refusal
    assert "it could be pct_fine_sand, pct_fine_silt" in refusal
    words = "river.shp --column discharge_m3s=discharge_ --column pct_fine_sand=pct_fine_s"
    assert "pct_fine_1" in run("shapefile-names", words, status=2)
    segments, summary, _ = run("shapefile-names", words, "--column", "pct_fine_silt=pct_fine_1")
    assert segments["drainage_km2"].eq(400).all()
    assert summary["wua_small_m2"] == pytest.approx(run("shapefile-names")[1]["wua_small_m2"])
    assert round(summary["wua_small_m2"]) == 25_751


def test_awkward_fields_are_carried(run):
    assert run("crash-list-field")[0]["nodes"].tolist() == ["1, 2", "2, 3"]
    assert run("crash-case-fields")[0]["FIXME_2"].tolist()[1] == "b"


def test_a_stray_point_is_skipped_with_a_note(run):
    assert "not lines (Point) were skipped" in run("mixed-geometry", "creek.kml")[2]


def test_a_ditch_does_not_turn_the_mouth(run):
    segments = run("mouth-line-turned")[0]
    assert segments.loc["1", "stream"] == "Made-up River"
    assert "turned" not in set(segments["direction_check"])
