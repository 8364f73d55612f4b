"""A river as it is pruned, cut, given barriers or laid along a line."""

import geopandas
import numpy as np
import pytest
import shapely

import ammocoete as am
from tests.builders import (
    FORK,
    ORIGIN,
    UTM,
    V2,
    V2_ATTRIBUTES,
    lines_of,
    links,
    notes,
    only,
    stream_of,
)


def test_an_outlet_that_names_a_tributary_gets_its_lowest_segment():
    table = stream_of(4, name=["Main", "Main", "Fork", "Fork"]).segments
    with pytest.raises(am.InputError, match=r"Fork is part of .* which is 3\."):
        am.read_streams(table, outlet="Fork")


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
