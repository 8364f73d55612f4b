"""Published layouts, the kinds of water that they and their users mark, and our own exports."""

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import ammocoete as am
from tests.builders import ORIGIN, UTM, lines_of, links, notes, only, stream_of

pytestmark = pytest.mark.both_versions

STEM = [[(0, 1000 * (i + 1)), (0, 1000 * i)] for i in range(4)]
IDS = ["11", "12", "13", "14"]
# By layout: its fields, the kinds of its four lines from the mouth up, and what else it must give.
LAYOUTS = {
    "USGS 3DHP": (
        {"id3dhp": IDS, "gnisidlabel": "Made-up", "featuretype": [1, 2, 6, 3], "lengthkm": 1.1}
        | {"hydrosequence": [5, 6, 7, 8], "dnhydrosequence": [0, 5, 6, 7]},
        ["", "canal", "culvert", "ephemeral"],
        {"name": "Made-up", "length_m": 1100},
    ),
    "the Ontario Hydro Network": (
        {"OGF_ID": IDS, "WATERCOURSE_TYPE": ["Stream", "Virtual Flow", "Ditch", "Stream"]}
        | {
            "PERMANENCY": ["Permanent"] * 2 + ["Intermittent"] * 2,
            "OFFICIAL_NAME_LABEL": "Made-up",
        },
        ["", "lake", "intermittent;canal", "intermittent"],
        {"name": "Made-up"},
    ),
    "MERIT Basins": (
        {"COMID": [11, 12, 13, 14], "NextDownID": [0, 11, 12, 13], "uparea": 40, "slope": 0.01},
        [""] * 4,
        {"drainage_km2": 40, "slope": 0.01},
    ),
    "OS Open Rivers": (
        {
            "identifier": IDS,
            "name1": "Made-up",
            "form": ["tidalRiver", "inlandRiver", "lake", "canal"],
        }
        | {"startNode": list("bbde"), "endNode": list("accd"), "length": 900}
        | {"flow": ["in direction", "in opposite direction", "in direction", "in direction"]},
        ["tidal", "", "lake", "canal"],
        {"name": "Made-up", "length_m": 900},
    ),
    "OpenStreetMap": (
        {"osm_id": IDS, "name": "Made-up", "waterway": ["river", "river", "stream", "drain"]}
        | {
            "other_tags": [
                '"tidal"=>"yes"',
                '"intermittent"=>"no"',
                '"layer"=>"-1","tunnel"=>"culvert"',
                None,
            ]
        },
        ["tidal", "", "culvert", "canal"],
        {"name": "Made-up"},
    ),
    "BasinMaker": (
        {
            "SubId": [11, 12, 13, 14],
            "DowSubId": [-1, 11, 12, 13],
            "IsLake": [-9999, 1, 0, 0],
            "Q_Mean": 2,
        },
        ["", "lake", "", ""],
        {"discharge_m3s": 2},
    ),
}


def kinds(streams):
    segments = am.map_habitat(only(streams)).segments
    marked = segments.reindex(columns=["water_kind"], fill_value="")["water_kind"].mask(
        segments["lake"], "lake"
    )
    assert ((marked == "") == (segments["bed_m2"] > 0)).all()
    return marked.tolist()


def polygons(*spans, **fields):
    shapes = [
        shapely.box(*(np.add(ORIGIN, (-200, south))), *(np.add(ORIGIN, (200, north))))
        for south, north in spans
    ]
    return geopandas.GeoDataFrame(fields, geometry=shapes, crs=UTM)


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_published_layout(tmp_path, name, suffix):
    fields, marked, values = LAYOUTS[name]
    lines_of(*STEM, **fields, Crew="A").to_file(tmp_path / f"r.{suffix}")
    streams = am.read_streams(tmp_path / f"r.{suffix}")
    stream = only(streams)
    assert f"Read as {name}" in notes(stream)
    assert links(stream) == dict(zip(IDS, ["", *IDS], strict=False))
    assert kinds(streams) == marked
    assert am.map_habitat(stream).segments.loc[0, [*values, "Crew"]].tolist() == [
        *values.values(),
        "A",
    ]
    # A line went by its row's number before its layout was known, and still answers to that.
    assert am.map_habitat(stream, barriers={3: 0}).segments["access"].tolist() == [1, 1, 0, 0]


def test_a_dams_crest_is_not_water():
    crest = [(-50, 1000), (0, 1000), (50, 1000)]
    stream = only(am.read_streams(lines_of(*STEM, crest, waterway=["stream"] * 4 + ["dam"])))
    assert len(stream) == 4
    assert "not water were dropped" in notes(stream)
    assert "0.1 km" in notes(stream)


def test_a_field_called_waterway_can_hold_names():
    assert len(only(am.read_streams(lines_of(*STEM, waterway="Mill Brook")))) == 4


def test_3dhp_tells_a_wide_river_from_a_lake_by_its_waterbodies(tmp_path):
    layer = lines_of(
        *STEM, id3dhp=IDS, featuretype=[5, 5, 1, 1], waterbodyid3dhp=["R", "L", None, None]
    )
    layer.to_file(tmp_path / "r.gpkg", layer="hydro_3dhp_all_flowline")
    assert kinds(am.read_streams(tmp_path / "r.gpkg")) == ["lake", "lake", "", ""]
    bodies = polygons((0, 1000), (1000, 2000), id3dhp=["R", "L"], featuretype=[1, 3])
    bodies.to_file(tmp_path / "r.gpkg", layer="hydro_3dhp_all_waterbody")
    assert kinds(am.read_streams(tmp_path / "r.gpkg")) == ["", "lake", "", ""]


def test_a_user_marks_lines_by_value():
    layer = lines_of(
        *STEM,
        [(-50, 1000), (50, 1000)],
        TYPE=["a", "Mill Pond", "a", "b", "crest"],
        CODE=[1, 1, 7, 7, 1],
    )
    marks = ["lake:type=mill pond", "culvert:CODE=7", "river:TYPE=b", "drop:TYPE=crest"]
    assert kinds(am.read_streams(layer, mark=marks)) == ["", "lake", "culvert", ""]
    table = pd.DataFrame({"length_m": 9, "TYPE": ["a", "b"]})
    assert kinds(am.read_streams(table, mark="tidal:TYPE=a")) == ["tidal", ""]
    for mark, cause in {
        "lake:TYPE=c": "TYPE holds 'a'",
        "lake:TYP=a": "Did you mean",
        "bog:TYPE=a": "kinds are",
    }.items():
        with pytest.raises(am.InputError, match=cause):
            am.read_streams(layer, mark=mark)


def test_a_kind_is_put_back_only_where_no_other_applies():
    stream = stream_of(water_kind=["", "Canal", "canal; intermittent"])
    assert (am.map_habitat(stream, habitat_in="canal").segments["bed_m2"] > 0).tolist() == [
        True,
        True,
        False,
    ]
    with pytest.raises(am.InputError, match="'bog' is not a kind of water"):
        stream_of(water_kind="bog")


def test_lines_are_cut_at_a_lakes_shores(tmp_path):
    lakes = polygons((990, 2400), (3200, 3800), FTYPE=["LakePond", "SwampMarsh"])
    lakes.to_crs(4326).to_file(tmp_path / "lakes.geojson")
    segments = only(am.read_streams(lines_of(*STEM), lakes=tmp_path / "lakes.geojson")).segments
    assert segments["segment"][segments["lake"]].tolist() == ["2", "3#1"]
    assert segments["length_m"][segments["lake"]].sum() == pytest.approx(1400, abs=2)


def test_a_lake_column_may_name_the_lake_that_the_river_flows_to():
    for source in (lines_of(*STEM, LAKE=1), pd.DataFrame({"length_m": [5] * 4, "lake": "Huron"})):
        assert kinds(am.read_streams(source)) == [""] * 4
    with pytest.raises(am.InputError, match="--column lake=none"):
        am.read_streams(lines_of(*STEM, LAKE=[1, 2, 2, 2]))
    assert (
        kinds(am.read_streams(lines_of(*STEM, LAKE=[1, 2, 2, 2]), columns={"lake": "none"}))
        == [""] * 4
    )


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"width_m": [9999, 3, 3]}, "suggests: 1. If one is a code"),
        ({"width_m": 9999, "discharge_m3s": np.nan}, "suggests: 1, 2, 3."),
        ({"depth_m": [0.3, 30, 0.3]}, ": 2. Check their unit"),
        ({"discharge_m3s": [5, np.nan, np.nan]}, ": 2. Give it, or a drainage area"),
    ],
)
def test_values_that_contradict_each_other_are_warnings(columns, said):
    assert any(
        said in n and n.severity == "warning" for n in am.map_habitat(stream_of(**columns)).notes
    )


def test_an_estimate_keeps_between_the_values_given_above_and_below():
    table = {
        "segment": [1, 2, 3, 4, 5],
        "downstream": ["", 1, 2, 2, 4],
        "length_m": [9, 9, 9, 9, 90_000],
    }
    stream = only(
        am.read_streams(pd.DataFrame(table | {"discharge_m3s": [None, None, 2, 0.5, None]}))
    )
    assert am.map_habitat(stream).segments["discharge_m3s"].tolist() == [2.5, 2.5, 2, 0.5, 0.5]


@pytest.mark.parametrize("file", ["csv", "gpkg", "shp", "shp alone", "geojson", "parquet"])
def test_our_exports_read_back_to_the_same_result(cli, tmp_path, file):
    fields = {
        "COMID": [*IDS, "15"],
        "FCODE": [46006, 46003, 46006, 46006, 46006],
        "SLOPE": [0.002, -9998, 0.01, 0.01, 0.01],
    }
    fields |= {
        "QE_MA": [90, 80, None, 50, 0],
        "GNIS_NAME": "Made-up",
        "cost": 1000,
        "sand_to_silt": 0.2,
    }
    fields |= {
        "pct_fine_sand": [30, None, None, None, None],
        "pct_fine_silt": [10, None, None, None, None],
    }
    layer = lines_of(
        *STEM, [(0, 3000), (300, 2500), (0, 2000)], **fields, passability=[1, 1, 0, 0.5, 1]
    )
    (tmp_path / "a!b").mkdir()
    layer.to_parquet(tmp_path / "r.parquet")
    terms = [
        "--biology",
        "field",
        "--engine",
        "cohort",
        "--years",
        5,
        "--treat-years",
        3,
        "--figures",
        "none",
    ]
    exports = [word for name in ("shapefile", "geojson", "parquet") for word in ("--export", name)]
    cli("run", "r.parquet", "--max-length", 400, *terms, *exports, "--out", "a!b")
    if file == "shp alone":
        (tmp_path / "a!b/segments_fields.csv").unlink()
    cli("run", f"a!b/segments.{file.split()[0]}", *terms, "--out", "again")
    first, again = (pd.read_csv(tmp_path / out / "summary.csv") for out in ("a!b", "again"))
    pd.testing.assert_frame_equal(first, again, rtol=1e-7)
    first, again = (pd.read_csv(tmp_path / out / "segments.csv") for out in ("a!b", "again"))
    same = ["segment", "name", "access", *first.filter(regex="_estimated$")]
    pd.testing.assert_frame_equal(first[same], again[same], rtol=1e-7)


def test_an_empty_layer_is_passed_over(tmp_path):
    path = tmp_path / "r.gpkg"
    pyogrio.write_dataframe(
        lines_of(*STEM).head(0), path, layer="spare", geometry_type="LineString"
    )
    with pytest.raises(am.InputError, match="has no features"):
        am.read_streams(path)
    lines_of(*STEM).to_file(path, layer="creek")
    assert len(only(am.read_streams(path))) == 4
