"""Where spawners can get to: side channels, other mouths, dead ends, and where a barrier stands."""

import itertools
import pickle

import geopandas
import networkx
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import ammocoete as am
from tests.builders import ENGINES, FORK, ORIGIN, UTM, lines_of, links, notes, only, stream_of

# 1 is the mouth, 2 and 3 are the two sides of an island, and 4 is above it.
ISLAND = (
    [(0, 1000), (0, 0)],
    [(0, 2000), (0, 1000)],
    [(0, 2000), (400, 1500), (0, 1000)],
    [(0, 3000), (0, 2000)],
)
# 3 forks to the mouths 1 and 2.
DELTA = ([(0, 1000), (0, 0)], [(0, 1000), (900, 700)], [(0, 3000), (0, 1000)])
NHD = {"COMID": [1, 2, 3, 4], "Hydroseq": [10, 20, 30, 40], "DnHydroseq": [0, 10, 10, 20]}
WAYS_TO_LINK = {
    "geometry": {},
    "nodes": {"from_node": list("bccd"), "to_node": list("abbc")},
    "downstream and drawing": {"segment": [1, 2, 3, 4], "downstream": ["", 1, 1, 2]},
    "NHDPlus": NHD | {"DnMinorHyd": [0, 0, 0, 30]},
}


def access(streams, **parameters):
    tables = [am.map_habitat(s, **parameters).segments for s in streams.values()]
    return pd.concat(tables).set_index("segment")["access"].round(9).to_dict()


@pytest.fixture
def dams(tmp_path):
    def write(*points, **fields):
        shapes = shapely.points(ORIGIN + np.array(points))
        geopandas.GeoDataFrame(fields, geometry=shapes, crs=UTM).to_file(tmp_path / "dams.gpkg")
        return tmp_path / "dams.gpkg"

    return write


@pytest.mark.parametrize("fields", WAYS_TO_LINK.values(), ids=WAYS_TO_LINK)
def test_spawners_take_the_best_way_up(fields):
    streams = am.read_streams(lines_of(*ISLAND, **fields))
    assert access(streams, barriers={2: 0}) == {"1": 1, "2": 0, "3": 1, "4": 1}
    assert access(streams, barriers={1: 0.5, 2: 0.2, 3: 0.6, 4: 0.5})["4"] == 0.15
    assert access(streams, barriers={2: 0, 3: 0})["4"] == 0


def test_a_table_can_give_a_side_channel():
    table = pd.DataFrame(NHD | {"DnMinorHyd": [0, 0, 0, 30], "LENGTHKM": 1})
    typed = {
        "segment": [1, 2, 3, 4],
        "downstream": ["", 1, 1, 2],
        "also_downstream": ["", "", "", 3],
    }
    for source in (table, pd.DataFrame(typed | {"length_m": 5})):
        assert access(am.read_streams(source), barriers={2: 0})["4"] == 1


def test_a_way_into_a_dead_end_is_marked_at_its_foot():
    table = pd.DataFrame(
        {
            "segment": [1, 2, 3],
            "downstream": ["", "", 2],
            "also_downstream": ["", 1, ""],
            "dead_end": [0, 1, 0],
            "length_m": 20,
            "width_m": 2,
            "pct_coarse_silt": 100,
        }
    )
    closed = max(am.read_streams(table).values(), key=len)
    (note,) = (note for note in am.map_habitat(closed).notes if "get round" in note)
    assert [place.segment for place in note.finding.places] == ["2"]
    assert "0.04 km" in note


def test_a_way_round_is_marked_where_it_comes_back():
    table = pd.DataFrame(
        {
            "segment": [1, 2, 3, 4, 5],
            "downstream": ["", 1, 1, 2, 4],
            "also_downstream": ["", "", "", 3, ""],
            "length_m": 600,
            "width_m": 2,
            "pct_coarse_silt": 100,
        }
    )
    habitat = am.map_habitat(only(am.read_streams(table)), barriers={2: 0})
    (note,) = (note for note in habitat.notes if "get round" in note)
    assert [place.segment for place in note.finding.places] == ["4"]
    assert "1.2 km" in note


@pytest.mark.parametrize(
    "options", [{"max_length_m": 300}, {"outlet": 2}, {"min_drainage_km2": 2.5}]
)
def test_a_way_round_outlasts_reshaping(options):
    layer = lines_of(*ISLAND, passability=[1, 0, 0.5, 1], drainage_km2=[9, 8, 1, 7])
    stream = pickle.loads(pickle.dumps(only(am.read_streams(layer, **options))))
    assert am.map_habitat(stream).segments["access"].iloc[-1] == pytest.approx(0.5)


def test_a_mill_race_off_an_unsplit_line_is_a_way_round(dams):
    layer = lines_of([(0, 3000), (0, 0)], [(0, 2000), (200, 1500), (0, 1000)])
    habitat = am.map_habitat(only(am.read_streams(layer, barriers=dams((0, 1500)))))
    assert habitat.totals["cut_off_km"] == pytest.approx(0.5, abs=0.001)
    habitat = am.map_habitat(only(am.read_streams(layer, barriers=dams((0, 800)))))
    assert habitat.totals["reachable_km"] == pytest.approx(0.8, abs=0.001)


def test_another_mouth_is_a_way_in_unless_it_is_closed():
    streams = am.read_streams(lines_of(*DELTA, passability=[0, 0.4, 1]))
    assert access(streams) == {"1": 0, "3": 0.4, "2": 0.4}
    assert access(am.read_streams(lines_of(*DELTA, passability=[0, 1, 1]), mouths=1))["3"] == 0
    variants = {"as it is": {}, "closed": {"barriers": {2: 0}}}
    scenario = am.Scenario(
        streams=streams, variants=variants, parameters={"engine": "cohort", "years": 1}
    )
    runs = am.compare(scenario).runs
    assert runs.groupby("variant", sort=False)["cut_off_km"].sum().round().tolist() == [1, 4]


@pytest.mark.parametrize("engine", ENGINES)
def test_the_field_biology_loses_no_spawner_at_a_bypassed_dam(engine):
    stream = only(am.read_streams(lines_of(*ISLAND, pct_gravel=30, pct_silt=40, width_m=3)))
    results = [
        am.StreamModel(stream, biology="field", engine=engine, hatch=10_000, barriers=barriers).run(
            2
        )
        for barriers in ({}, {2: 0})
    ]
    free, dammed = (result.segments.set_index("segment")["hatch"] for result in results)
    assert dammed.sum() == pytest.approx(10_000)
    assert (dammed["2"], dammed["4"]) == (0, pytest.approx(free["4"]))


def test_cut_off_length_is_that_of_a_plain_graph_search(outside_data):
    path = outside_data("networks/new_hope/new_hope.gpkg")
    stream = only(am.read_streams(path))
    table = pyogrio.read_dataframe(path, "NHDFlowline_Network", read_geometry=False)
    lines = list(table[["COMID", "FromNode", "ToNode", "LENGTHKM"]].itertuples(index=False))
    (sea,) = set(table["ToNode"]) - set(table["FromNode"])
    upstream = networkx.MultiDiGraph([(lower, upper, line, {}) for line, upper, lower, _ in lines])
    cut_off = {}
    for dam, upper, lower, _ in lines:
        upstream.remove_edge(lower, upper, dam)
        reached = networkx.descendants(upstream, sea) | {sea}
        upstream.add_edge(lower, upper, dam)
        truth = sum(km for line, _, end, km in lines if line == dam or end not in reached)
        cut_off[dam] = am.map_habitat(stream, barriers={dam: 0}).totals["cut_off_km"]
        assert cut_off[dam] == pytest.approx(truth), dam
    assert round(cut_off[8894318], 1) == 4.3


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize("step", [1, -1], ids=["drawn downstream", "drawn upstream"])
def test_a_barrier_stands_where_it_is(dams, crs, step):
    bend = [(1000, 1000), (0, 1000), (0, 0)][::step]
    layer = lines_of(
        bend, [(2000, 1000), (1000, 1000)][::step], crs=crs, segment=[1, 2], downstream=["", 1]
    )
    habitat = am.map_habitat(only(am.read_streams(layer, barriers=dams((250, 1020)))))
    assert habitat.totals["reachable_km"] == pytest.approx(1.25, abs=0.003)
    drawn = habitat.segments.to_crs(UTM)
    np.testing.assert_allclose(drawn.length, drawn["length_m"], rtol=5e-3)


@pytest.mark.parametrize(("north", "reached"), [(200, 0), (300, 1)])
def test_a_tributary_is_above_or_below_a_barrier_as_it_joins(dams, north, reached):
    layer = lines_of([(0, 1000), (0, 0)], [(150, 250), (0, 250)])
    assert access(am.read_streams(layer, barriers=dams((0, north))))["2"] == reached


def test_a_line_and_its_pieces_keep_their_ids_when_a_barrier_cuts_them(dams):
    layer = lines_of(*FORK, length_m=[1000, 1000, 1000, 500])
    stream = only(am.read_streams(layer, barriers=dams((0, 1750)), max_length_m=500))
    for segment, value, cut_off_km in (("2", 0, 1.75), ("2", 1, 0), ("2#2", 1, 0), ("2#1", 0, 2.5)):
        totals = am.map_habitat(stream, barriers={segment: value}).totals
        assert totals["cut_off_km"] == pytest.approx(cut_off_km, abs=0.001)


def test_a_barrier_at_a_junction_closes_both_branches(dams):
    streams = am.read_streams(lines_of(*FORK), barriers=dams((0, 2000)))
    assert access(streams) == {"1": 1, "2": 1, "3": 0, "4": 0}
    assert "right at a junction" in notes(only(streams))


def test_a_repeated_line_is_no_way_round(dams):
    layer = lines_of(FORK[1][::-1], *FORK, FORK[1])
    totals = am.map_habitat(only(am.read_streams(layer, barriers=dams((0, 1500))))).totals
    assert (totals["reachable_km"], totals["cut_off_km"]) == pytest.approx((1.5, 2), abs=0.002)


@pytest.mark.parametrize(
    ("text", "options", "passability", "said"),
    [
        ("Easting,Northing\n500000,4801000", {}, 0, "river's coordinate system"),
        (
            "E,N\n500000,4801000",
            {"barrier_columns": {"x": "E", "y": "N"}, "barrier_crs": UTM},
            0,
            "snapped: 1",
        ),
        ("segment,Passable\n2,Partial Barrier", {}, 0.5, "assumed to pass 50%"),
        ("segment,passability\n2,\n3,1", {}, 0, "blank or unknown"),
        ("segment,passability\n2,25%\n3,Passable", {}, 0.25, "words in passability"),
        ("segment;Passability (%)\n2;12,5", {}, 0.125, ""),
        ("segment,passability_status_code\n2,3", {}, 1, "words"),
        ("segment,Fishway\n2,yes", {}, 0, "If Fishway says otherwise"),
        ("x,y,Dam Name\n500000,4801000,A\n502500,4800000,Far", {}, 0, "row 3 (Far), 2,501 m away"),
    ],
)
def test_inventories_as_published(tmp_path, text, options, passability, said):
    (tmp_path / "dams.csv").write_text(text)
    stream = only(am.read_streams(lines_of(*FORK), barriers=tmp_path / "dams.csv", **options))
    assert stream.segments["passability"].tolist() == [1, passability, 1, 1]
    assert said in notes(stream)


def test_an_inventorys_faults_name_their_cure(tmp_path, dams):
    path = dams((0, 1000), passability=["Maybe"])
    with pytest.raises(am.InputError, match="'Maybe' is not a passability"):
        am.read_streams(lines_of(*FORK), barriers=path)
    points = geopandas.read_file(path)
    for name, value in (("weirs", 0.5), ("falls", 0)):
        points.assign(passability=value).to_file(tmp_path / "all.gpkg", layer=name)
    with pytest.raises(am.InputError, match="--barrier-layer from weirs, falls"):
        am.read_streams(lines_of(*FORK), barriers=tmp_path / "all.gpkg")
    streams = am.read_streams(
        lines_of(*FORK), barriers=tmp_path / "all.gpkg", barrier_layer="weirs"
    )
    assert access(streams)["3"] == 0.5


def test_a_sink_gets_no_spawners_but_a_creek_on_the_shore_does():
    turns = np.linspace(0, 1.9 * np.pi, 20)
    ring = np.column_stack([np.cos(turns), np.sin(turns)]) * 3000
    layer = lines_of(*itertools.pairwise(ring), [(0, 500), (0, 0)], [(5000, 500), (5000, 0)])
    reached = access(am.read_streams(layer))
    assert (reached["1"], reached["20"], reached["21"]) == (1, 0, 1)
    assert access(am.read_streams(layer, mouths=[19, 20]))["20"] == 1


def test_mouths_side_by_side_are_no_gap():
    layer = lines_of([(0, 900), (0, 0)], [(40, 900), (40, 0)])
    assert access(am.read_streams(layer)) == {"1": 1, "2": 1}


def test_a_gap_between_nodes_can_be_joined():
    layer = lines_of(
        [(0, 1000), (0, 0)], [(0, 2000), (0, 1050)], from_node=["b", "d"], to_node=["a", "c"]
    )
    assert access(am.read_streams(layer)) == {"1": 1, "2": 0}
    assert links(only(am.read_streams(layer, join_m=51))) == {"1": "", "2": "1"}


def test_a_mouth_must_be_an_end():
    with pytest.raises(am.InputError, match="segment 2 is not an end"):
        am.read_streams(lines_of(*FORK), mouths=2)
    with pytest.raises(am.InputError, match="no stream or segment '9'"):
        am.read_streams(lines_of(*FORK), mouths=9)


def test_no_lamprey_spawns_in_too_small_a_stream():
    stream = stream_of(discharge_m3s=[1, 0.5, 0.05], pct_gravel=50)
    result = am.StreamModel(stream, engine="cohort", hatch=900, min_spawning_m3s=0.1).run(1)
    assert result.segments["hatch"].tolist() == pytest.approx([450, 450, 0])


CHAIN = [[(0, 1000 * (i + 1)), (0, 1000 * i)] for i in range(3)]


@pytest.mark.parametrize(
    ("paths", "fields", "dam", "cut_off_km"),
    [
        ([[(0, 3000), (0, 0)], [(1000, 1000), (0, 1000)]], {}, (0, 1000), 3),
        ([[(0, 3000), (0, 0)], [(1000, 1000), (0, 1000)]], {}, (-20, 1000), 3),
        (
            [[(0, 4000), (0, 2000), (0, 0)], [(-900, 3000), (0, 2000), (500, 1000), (0, 500)]],
            {"name": ["A", "B"]},
            (0, 1200),
            0.8,
        ),
        ([*CHAIN, [(0, 2000), (0, 1500), (0, 1000)]], {}, (0, 1300), 1.7),
        ([[(0, 30_000), (0, 2015)], [(0, 2000), (0, 0)]], {}, (0, 300), 29.7),
        (CHAIN, {"from_node": 0, "to_node": 0}, (0, 500), 2.5),
        (CHAIN, {"HydroID": [1, 2, 3], "NextDownID": -1}, (0, 500), 2.5),
        (CHAIN, {"id": [2, 1, 1], "toid": [0, 2, 2]}, (0, 500), 2.5),
        (CHAIN, {"waterway": ["Bad River", "Bad River", "Stream"]}, (0, 500), 2.5),
    ],
    ids=[
        "at a T",
        "across from a T",
        "ways that cross",
        "nearly repeated",
        "gap near the mouth",
        "nodes unfilled",
        "links unfilled",
        "ids outdated",
        "names in waterway",
    ],
)
def test_what_a_dam_cuts_off(dams, paths, fields, dam, cut_off_km):
    streams = am.read_streams(lines_of(*paths, **fields), barriers=dams(dam)).values()
    assert sum(am.map_habitat(s).totals["cut_off_km"] for s in streams) == pytest.approx(
        cut_off_km, abs=0.01
    )


def test_links_that_hide_a_way_round_or_defy_the_drawing_are_warnings():
    race = lines_of(
        [(0, 4000), (0, 0)],
        [(0, 3000), (300, 2000), (0, 1000)],
        segment=["M", "S"],
        downstream=["", "M"],
    )
    assert "barrier: M. Split them there, or give --column downstream=none" in notes(
        only(am.read_streams(race))
    )
    swapped = lines_of(*CHAIN, from_node=[1, 2, 3], to_node=[2, 3, 4])
    assert "run against the drawing" in notes(only(am.read_streams(swapped)))


def test_a_status_code_cut_to_ten_letters_is_not_a_passability(dams):
    path = dams((0, 1000), passabilit=[1], passabil_1=["Barrier"])
    assert access(am.read_streams(lines_of(*CHAIN), barriers=path))["2"] == 0
    assert "is 1 for every barrier" in notes(
        only(am.read_streams(lines_of(*CHAIN), barriers=dams((0, 1000), passabilit=[1])))
    )


def test_a_linked_table_needs_lengths():
    with pytest.raises(am.InputError, match="there are no lengths"):
        am.read_streams(pd.DataFrame({"FROM_NODE": [1, 2], "TO_NODE": [2, 3], "Shape_Length": 5}))
