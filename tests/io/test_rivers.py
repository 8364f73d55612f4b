"""River layers in: formats, published layouts, links from geometry, and reshaping."""

import re
import shutil

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import ammocoete as am
from tests.builders import FORK, ORIGIN, UTM, lines_of, links, notes, only, stream_of

FORK_LINKS = {"1": "", "2": "1", "3": "2", "4": "2"}
V2 = {
    "COMID": [1, 2, 3, 4],
    "GNIS_NAME": [" ", "Trunk River", "West Branch", " "],
    "LENGTHKM": [1.0, 1.0, 1.0, 0.5],
    "FTYPE": ["ArtificialPath", "ArtificialPath", "StreamRiver", "StreamRiver"],
}
V2_ATTRIBUTES = {
    "Hydroseq": [10.0, 20.0, 30.0, 40.0],
    "DnHydroseq": [5.0, 10.0, 20.0, 20.0],
    "TotDASqKM": [90.0, 80.0, 50.0, 20.0],
}


@pytest.mark.parametrize(
    "name", ["r.gpkg", "r.shp", "r.geojson", "r.parquet", "r.gdb", "r.zip", "r.gdb.zip"]
)
def test_every_format(tmp_path, name):
    layer, path = lines_of(*FORK, crs="EPSG:4326" if "json" in name else UTM), tmp_path / name
    if name.endswith(".zip"):
        (tmp_path / "in").mkdir()
        layer.to_file(
            tmp_path / "in" / ("r.gdb" if "gdb" in name else "r.shp"),
            driver="OpenFileGDB" if "gdb" in name else None,
        )
        shutil.make_archive(path.with_suffix(""), "zip", tmp_path / "in")
    elif name.endswith(".parquet"):
        layer.to_parquet(path)
    else:
        layer.to_file(path, driver="OpenFileGDB" if "gdb" in name else None)
    stream = am.read_streams(path)["r"]
    assert links(stream) == FORK_LINKS
    np.testing.assert_allclose(
        stream.segments["length_m"], np.array([1000, 1000, 1000, 500]) / 0.9996, rtol=1e-5
    )


def test_lengths_are_geodesic_in_any_projection():
    mercator = only(am.read_streams(lines_of(*FORK, crs="EPSG:3857")))
    assert mercator.segments.loc[0, "length_m"] == pytest.approx(1000.4, abs=0.1)


def test_nhdplus_v2_layer(tmp_path):
    quirks = {
        "QE_MA": [100, -9998, 50, 0],
        "QA_MA": [1, 80, 1, 1],
        "SLOPE": [0.001, 1e-5, 0.003, -9998],
        "WBAreaType": ["StreamRiver", "LakePond", " ", " "],
    }
    layer = lines_of(*FORK, **V2, **V2_ATTRIBUTES, **quirks)
    layer.set_geometry(layer.buffer(5)).to_file(tmp_path / "n.gpkg", layer="CatchmentSP")
    layer.head(1).to_file(tmp_path / "n.gpkg", layer="NHDFlowline_NonNetwork")
    layer.to_file(tmp_path / "n.gpkg", layer="NHDFlowline_Network")
    stream = am.read_streams(tmp_path / "n.gpkg")["Trunk River"]
    habitat = am.map_habitat(stream)
    assert links(stream) == FORK_LINKS
    np.testing.assert_allclose(
        habitat.segments["discharge_m3s"], np.array([100, 80, 50, 0]) * 0.3048**3
    )
    assert habitat.segments["slope"].tolist() == pytest.approx([0.001, 0.002, 0.003, 0.001])
    assert (habitat.segments["bed_m2"] > 0).tolist() == [True, False, True, False]
    assert "no habitat (1 segment" in notes(habitat)


def test_a_clipped_layer_says_how_far_its_river_goes_on():
    layer = lines_of(*FORK, **V2, **V2_ATTRIBUTES, Pathlength=[52.7, 54, 55, 55])
    assert "1 (53 km above its river's end) leads out" in notes(only(am.read_streams(layer)))


@pytest.mark.parametrize(
    ("above_km", "said"),
    [
        ([3.5, 2.5, 1, 0.5], ""),
        ([43.5, 42.5, 41, 0.5], "40 km above 3"),
        ([50.5, 49.5, 41, 0.5], "40 km above 3, 7 km above 2"),
        (["43,5", "42,5", "41", "0,5"], "40 km above 3"),
        ([3.5, 2.5, -9999, None], ""),
        (["see", "the", "other", "table"], ""),
    ],
)
def test_a_clipped_layer_says_how_much_river_it_lacks_above(above_km, said):
    layer = lines_of(*FORK, **V2, ArbolateSu=above_km).assign(LENGTHKM=[1, 1, 1, 0.5])
    stream = only(am.read_streams(layer))
    assert "".join(re.findall(r"says flows in: (.*?)\.", notes(stream))) == said
    cut = only(am.read_streams(layer, max_length_m=100))
    assert ("lacks river" in notes(cut)) == bool(said)


@pytest.mark.parametrize(
    ("river", "clipped"), [("tylerforks", True), ("new_hope", False), ("yahara", False)]
)
def test_real_braids_are_not_taken_for_missing_river(river, clipped, outside_data):
    streams = am.read_streams(outside_data(f"networks/{river}")).values()
    assert any("lacks river" in notes(stream) for stream in streams) == clipped


def test_an_outlet_that_names_a_tributary_gets_its_lowest_segment():
    table = stream_of(4, name=["Main", "Main", "Fork", "Fork"]).segments
    with pytest.raises(am.InputError, match=r"Fork is part of .* which is 3\."):
        am.read_streams(table, outlet="Fork")


def test_nhdplus_v2_download(tmp_path):
    shapes, tables = tmp_path / "NHDSnapshot/Hydrography", tmp_path / "NHDPlusAttributes"
    shapes.mkdir(parents=True)
    tables.mkdir()
    lines_of(*FORK, **V2, WBAREACOMI=[0, 77, 0, 0]).to_file(shapes / "NHDFlowline.shp")
    for path, table in {
        tables / "PlusFlowlineVAA.dbf": {"ComID": V2["COMID"], **V2_ATTRIBUTES},
        tables / "elevslope.dbf": {"COMID": [4, 3, 2, 1], "SLOPE": [0.04, 0.03, 0.02, 0.01]},
        shapes / "NHDWaterbody.dbf": {"COMID": [77], "FTYPE": ["Reservoir"]},
    }.items():
        pyogrio.write_dataframe(pd.DataFrame(table), path, driver="ESRI Shapefile")
    for source in (tmp_path, shapes / "NHDFlowline.shp"):
        stream = only(am.read_streams(source))
        assert links(stream) == FORK_LINKS
        assert stream.segments["slope"].tolist() == [0.01, 0.02, 0.03, 0.04]
        assert stream.segments["lake"].tolist() == [False, True, False, False]


def test_nhdplus_hr_with_float_ids_and_a_line_without_attributes(tmp_path):
    ids = 10000200027410.0 + np.arange(4)
    lines_of(*FORK, NHDPlusID=ids, FType=460.0, LengthKM=1.0).to_file(
        tmp_path / "hr.gpkg", layer="NHDFlowline"
    )
    attributes = pd.DataFrame(
        {"NHDPlusID": ids, "HydroSeq": ids + 10, "DnHydroSeq": ids + 9, "TotDASqKm": 9.0}
    )
    pyogrio.write_dataframe(attributes.head(3), tmp_path / "hr.gpkg", layer="NHDPlusFlowlineVAA")
    pyogrio.write_dataframe(
        pd.DataFrame({"NHDPlusID": ids, "QEMA": 10.0}), tmp_path / "hr.gpkg", layer="NHDPlusEROMMA"
    )
    stream = only(am.read_streams(tmp_path / "hr.gpkg"))
    assert links(stream)["10000200027413"] == links(stream)["10000200027412"] == "10000200027411"
    assert stream.segments["discharge_m3s"].tolist() == pytest.approx([0.283168] * 4, rel=1e-5)


def test_coastline_is_dropped_and_parts_the_rivers():
    streams = am.read_streams(
        lines_of(*FORK, **V2 | {"FTYPE": ["Coastline"] * 2 + ["StreamRiver"] * 2}, **V2_ATTRIBUTES)
    )
    assert [links(s) for s in streams.values()] == [{"3": ""}, {"4": ""}]
    assert "was dropped (2 segments, 2.0 km)" in notes(streams["West Branch"])


def test_hydrorivers():
    stream = only(
        am.read_streams(
            lines_of(
                *FORK,
                HYRIV_ID=[1, 2, 3, 4],
                NEXT_DOWN=[0, 1, 2, 2],
                LENGTH_KM=2.5,
                DIS_AV_CMS=0.7,
                UPLAND_SKM=30,
            )
        )
    )
    assert links(stream) == FORK_LINKS
    assert stream.segments.loc[0, ["length_m", "discharge_m3s", "drainage_km2"]].tolist() == [
        2500,
        0.7,
        30,
    ]


def test_any_layout_by_mapping():
    layer = lines_of(
        *FORK,
        SubId=[1, 2, 3, 4],
        Dow=[-1, 1, 2, 2],
        Len=[5, 0, -9999, 5],
        IsLake=[-9999, 1, -9999, -9999],
    )
    mapping = {"segment": "SubId", "downstream": "Dow", "length_m": "Len", "lake": "IsLake"}
    stream = only(am.read_streams(layer, columns=mapping))
    assert links(stream) == FORK_LINKS
    assert stream.segments["length_m"].round().tolist() == [5, 0, 1000, 5]
    carried = only(
        am.read_streams(layer.assign(Volume=[1.5, -9999, 2, 3]), columns=mapping)
    ).segments["Volume"]
    np.testing.assert_array_equal(carried, [1.5, np.nan, 2, 3])
    with pytest.raises(am.InputError, match="Did you mean 'SubId'"):
        am.read_streams(layer, columns=mapping | {"segment": "SubI"})
    with pytest.raises(am.InputError, match="loop"):
        am.read_streams(layer.assign(Dow=[2, 1, 2, 2]), columns=mapping)


CHAIN = [[(0, 1000 * (i + 1)), (0, 1000 * i)] for i in range(4)]
CHAIN_LINKS = {"1": "", "2": "1", "3": "2", "4": "3"}


@pytest.mark.parametrize(
    ("paths", "expected", "note"),
    [
        (
            [CHAIN[0], CHAIN[1][::-1], *CHAIN[2:]],
            CHAIN_LINKS,
            "turned to flow with their neighbours: 2",
        ),
        ([*FORK[:3], FORK[3][::-1]], FORK_LINKS, "neighbours: 4"),
        (
            [path[::-1] for path in FORK] + [[(0, 1000), (x, 1200)] for x in (-500, 500)],
            FORK_LINKS | {"5": "1", "6": "1"},
            "neighbours: 1, 2, 3, 4, 5, 6",
        ),
        ([*CHAIN[:3], [(0, 4000), (0.4, 3000.3)]], CHAIN_LINKS, "found from the geometry"),
        ([*CHAIN, [(500, 1500), (0, 1500)]], CHAIN_LINKS | {"5": "2"}, "found from the geometry"),
        ([*CHAIN, [(0, 2000), (300, 1500), (0, 1000)]], CHAIN_LINKS | {"5": "1"}, "no inflow: 5"),
        (
            [CHAIN[0], [(0, 1000.2), (0, 1000)], [(0, 3000), (0, 1000.2)], CHAIN[3]],
            CHAIN_LINKS,
            "found",
        ),
    ],
    ids=[
        "reversed line",
        "reversed branch",
        "all reversed",
        "gap",
        "unsplit junction",
        "braid",
        "tiny line",
    ],
)
def test_links_from_geometry(paths, expected, note):
    stream = only(am.read_streams(lines_of(*paths)))
    assert links(stream) == expected
    assert note in notes(stream)


@pytest.mark.parametrize(
    "paths",
    [
        [CHAIN[0][::-1], CHAIN[1]],
        [CHAIN[0], CHAIN[1][::-1]],
        [CHAIN[0], [(0, 0), (500, 500), (0, 1000)]],
    ],
    ids=["head to head", "tail to tail", "circle"],
)
def test_doubtful_directions_are_reported_and_no_line_is_lost(paths):
    streams = am.read_streams(lines_of(*paths)).values()
    assert sum(map(len, streams)) == 2
    assert all("seem reversed" in notes(stream) for stream in streams)


def test_multipart_lines():
    layer = lines_of(*CHAIN)
    halves = ORIGIN + np.array([[(0, 1500), (0, 1000)], [(0, 2000), (0, 1500)]])
    layer.loc[1, "geometry"] = shapely.MultiLineString(halves.tolist())
    stream = only(am.read_streams(layer))
    assert links(stream) == CHAIN_LINKS
    assert stream.segments.loc[1, "length_m"] == pytest.approx(1000.4, abs=0.1)


def test_a_layer_needs_lines_and_a_true_coordinate_system():
    layer = lines_of(*FORK)
    for wrong, message in [
        (layer.set_crs(None, allow_override=True), "no coordinate system"),
        (layer.set_crs(4326, allow_override=True), "not degrees"),
        (layer.set_geometry(layer.centroid), "not a line"),
    ]:
        with pytest.raises(am.InputError, match=message):
            am.read_streams(wrong)
    assert (
        links(only(am.read_streams(layer.set_crs(4326, allow_override=True), crs=UTM)))
        == FORK_LINKS
    )


def test_outlet_and_headwaters():
    layer = lines_of(*FORK, **V2, **V2_ATTRIBUTES)
    assert links(am.read_streams(layer, outlet=2)["Trunk River above 2"]) == {
        "2": "",
        "3": "2",
        "4": "2",
    }
    pruned = only(am.read_streams(layer, min_drainage_km2=30))
    assert list(pruned.ids) == ["1", "2", "3"]
    assert "were dropped (1 segment)" in notes(pruned)


def test_cut_pieces_join_up_whichever_way_the_line_was_drawn():
    layer = lines_of(
        FORK[0],
        FORK[1][::-1],
        *FORK[2:],
        **V2,
        **V2_ATTRIBUTES,
        nests=4,
        passability=[1, 0.5, 1, 1],
    )
    segments = only(am.read_streams(layer, max_length_m=500)).segments.set_index("segment")
    assert segments["downstream"].to_dict() == {
        "1#1": "",
        "1#2": "1#1",
        "2#1": "1#2",
        "2#2": "2#1",
        "3#1": "2#2",
        "3#2": "3#1",
        "4": "2#2",
    }
    assert all(
        segments.geometry[a].touches(segments.geometry[b])
        for a, b in segments["downstream"].items()
        if b
    )
    assert (
        segments["length_m"].sum(),
        segments["nests"].sum(),
        segments["passability"].prod(),
    ) == (3500, 16, 0.5)
    with pytest.raises(am.InputError, match="over the limit"):
        am.read_streams(layer, max_length_m=1e-4)


def test_barriers_snap_to_the_line_that_ends_there(tmp_path):
    points = shapely.points(ORIGIN + np.array([(0, 1000), (-310, 2400), (9000, 0)]))
    geopandas.GeoDataFrame({"Passability": [0.5, 0, 0]}, geometry=points, crs=UTM).to_crs(
        4326
    ).to_file(tmp_path / "dams.geojson")
    stream = only(am.read_streams(lines_of(*FORK), barriers=tmp_path / "dams.geojson"))
    assert am.map_habitat(stream).segments["access"].tolist() == [1, 0.5, 0.5, 0, 0.5]
    assert "left out: dams.geojson, row 3" in notes(stream)


def test_a_tributary_joins_the_piece_that_it_touches():
    layer = lines_of([(0, 1000), (0, 0)], [(150, 250), (0, 250)], length_m=[1000, 100])
    assert links(only(am.read_streams(layer, max_length_m=100)))["2"] == "1#3"


def test_cutting_leaves_the_thesis_bed_alone_however_the_stream_is_then_taken():
    def wua(*source, **options):
        return am.map_habitat(only(am.read_streams(*source, **options))).totals["wua_small_m2"]

    assert wua("example:salem", outlet=2, max_length_m=10) == pytest.approx(
        wua("example:salem", outlet=2)
    )
    assert wua(only(am.read_streams("example:salem", max_length_m=10)).segments) == pytest.approx(
        wua("example:salem")
    )


def test_a_barrier_below_the_outlet_still_blocks():
    above = only(am.read_streams(stream_of(5, passability=[1, 0, 1, 1, 1]), outlet=4))
    assert am.map_habitat(above).totals["wua_small_reachable_m2"] == 0


def test_dissolved_lines_are_refused_but_a_small_gap_is_not():
    with pytest.raises(am.InputError, match="do not form one channel"):
        am.read_streams(lines_of(*FORK).dissolve())
    assert (
        len(only(am.read_streams(lines_of([(0, 900), (0, 510)], [(0, 500), (0, 0)]).dissolve())))
        == 1
    )


def test_a_shapefile_keeps_its_name_and_its_passability(tmp_path):
    lines_of(*FORK, passabilit=[1, 0.5, 1, 1]).to_file(tmp_path / "St. Marys.shp")
    assert (
        am.read_streams(tmp_path / "St. Marys.shp")["St. Marys"].segments["passability"].min()
        == 0.5
    )


def test_barriers_from_a_table(tmp_path):
    (tmp_path / "dams.csv").write_text("segment\n2\n")
    assert only(am.read_streams(stream_of(), barriers=tmp_path / "dams.csv")).segments[
        "passability"
    ].tolist() == [1, 0, 1]
    with pytest.raises(am.InputError, match="several streams have a segment '2'"):
        am.read_streams("example:salem", "example:bronte", barriers=tmp_path / "dams.csv")


def test_a_table_is_laid_along_a_centre_line(tmp_path):
    lines_of([(0, 800), (0, 0)], crs="EPSG:4326").to_file(tmp_path / "line.geojson")
    laid = only(
        am.read_streams(stream_of(length_m=[100, 100, 200]), centre_line=tmp_path / "line.geojson")
    )
    np.testing.assert_allclose(
        laid.segments.to_crs(UTM).bounds["maxy"] - ORIGIN[1], [200, 400, 800], atol=0.1
    )


@pytest.mark.parametrize(
    ("name", "lines", "mouths"),
    [
        ("yahara", 267, 1),
        ("new_hope", 746, 1),
        ("tylerforks", 101, 6),
        ("neversink_hr", 1059, 7),
        ("coastal", 572 - 37, 29),
        ("coastal/coastal_net.csv", 548, 32),
        ("patapsco", 707, 1),
        ("bow_merit", 51, 1),
        ("nextgen", 5, 1),
        ("great_ouse", 256, 7),
        ("nicolet", 2121, 57),
        ("petawawa", 640, 1),
    ],
)
def test_real_networks_lose_no_line(outside_data, name, lines, mouths):
    streams = am.read_streams(outside_data(f"networks/{name}"))
    assert (sum(map(len, streams.values())), len(streams)) == (lines, mouths)
    largest = max(streams.values(), key=lambda s: am.map_habitat(s).totals["reachable_km"])
    assert am.StreamModel(largest, engine="cohort", rules="network").run(3).row["abundance"] > 0
