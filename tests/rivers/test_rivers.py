"""Reading river layers: their formats, coordinates and fields."""

import re
import shutil

import numpy as np
import pandas as pd
import pyogrio
import pytest

import ammocoete as am
from tests.builders import (
    FORK,
    FORK_LINKS,
    UTM,
    V2,
    V2_ATTRIBUTES,
    lines_of,
    links,
    notes,
    only,
)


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
    assert "1 (the true mouth is 53 km further down) leads out" in notes(
        only(am.read_streams(layer))
    )


@pytest.mark.parametrize(
    ("above_km", "said"),
    [
        ([3.5, 2.5, 1, 0.5], ""),
        ([43.5, 42.5, 41, 0.5], "3 (40 km are missing above it)"),
        ([50.5, 49.5, 41, 0.5], "3 (40 km are missing above it), 2 (7 km are missing above it)"),
        (["43,5", "42,5", "41", "0,5"], "3 (40 km are missing above it)"),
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


def test_a_shapefile_keeps_its_name_and_its_passability(tmp_path):
    lines_of(*FORK, passabilit=[1, 0.5, 1, 1]).to_file(tmp_path / "St. Marys.shp")
    assert (
        am.read_streams(tmp_path / "St. Marys.shp")["St. Marys"].segments["passability"].min()
        == 0.5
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
