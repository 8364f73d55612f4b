"""Which way a layer runs, and that no tangle of lines loses one or crashes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ammocoete as am
from tests.builders import FORK, lines_of, links, notes, only

STEM = [[(0, 1000 * (i + 1)), (0, 1000 * i)] for i in range(3)]
STEM_LINKS = {"1": "", "2": "1", "3": "2"}


def links_of(layer, **options):
    return {
        k: v
        for stream in am.read_streams(layer, **options).values()
        for k, v in links(stream).items()
    }


@pytest.mark.parametrize(
    "extra",
    [
        [[(0, 1000), (600, 1000)], [(600, 1000), (1200, 1000)]],
        [[(0, 1000), (3000, 1000)]],
        [[(0, y), (60, y)] for y in (1000, 2000)] + [[(0, y), (-60, y)] for y in (1000, 2000)],
        [[(0, 1000), (600, 1000)], [(50, 0), (0, 0)]],
    ],
    ids=["ditch", "long ditch", "stubs", "ditch, and a stub at the mouth"],
)
def test_nothing_that_leads_off_a_river_turns_its_mouth(extra):
    assert links_of(lines_of(*STEM, *extra)).items() >= STEM_LINKS.items()


def test_a_user_can_reverse_a_layer_or_name_its_mouth():
    upstream = lines_of(*(path[::-1] for path in STEM))
    assert links_of(upstream)["3"] == ""
    assert links_of(upstream, reverse=True) == links_of(upstream, mouths=1) == STEM_LINKS
    by_nodes = upstream.assign(from_node=list("abc"), to_node=list("bcd"))
    assert links_of(by_nodes, reverse=True) == STEM_LINKS


@given(st.lists(st.booleans(), min_size=4, max_size=4))
def test_a_named_mouth_sets_every_line_right(flips):
    layer = lines_of(
        *(path[::-1] if flip else path for path, flip in zip(FORK, flips, strict=True))
    )
    assert links_of(layer, mouths=1) == {"1": "", "2": "1", "3": "2", "4": "2"}


def test_links_outrank_the_drawing_and_are_held_against_it():
    layer = lines_of(
        STEM[0], STEM[1][::-1], [(900, 3000), (900, 2500)], HydroID=[7, 8, 9], NextDownID=[-1, 7, 8]
    )
    stream = only(am.read_streams(layer))
    assert links(stream) == {"7": "", "8": "7", "9": "8"}
    assert stream.segments["direction_check"].tolist() == ["", "turned", ""]
    assert "linked to: 9. Check the links" in notes(stream)


def test_a_field_that_may_hold_the_links_is_not_passed_over_quietly():
    layer = lines_of(*STEM, Reach=[7, 8, 9], Next_Reach=[0, 7, 8])
    assert "--column downstream=Next_Reach" in notes(only(am.read_streams(layer)))
    table = layer.drop(columns="geometry").assign(length_m=5)
    assert "chained in their order" in notes(only(am.read_streams(table)))


def test_discharge_that_shrinks_downstream_is_queried():
    layer = lines_of(*STEM, discharge_m3s=[0.1, 2, 3])
    assert "segment down: 2. Check it" in notes(am.map_habitat(only(am.read_streams(layer))))


@pytest.mark.parametrize("whole", [True, False], ids=["whole", "main stem"])
def test_the_bow_ends_at_banff(outside_data, whole):
    import geopandas

    layer = geopandas.read_file(outside_data("networks/bow_merit"))
    if not whole:
        below = dict(zip(layer["COMID"], layer["NextDownID"], strict=True))
        stem = [layer["COMID"][layer.bounds["maxy"].idxmax()]]
        while below[stem[-1]] in below:
            stem.append(below[stem[-1]])
        layer = layer[layer["COMID"].isin(stem)]
    mouth = only(am.read_streams(layer)).segments.query("downstream == ''")
    assert mouth["segment"].item() == "71028585"
    assert mouth.total_bounds[2:] == pytest.approx([-115.57, 51.17], abs=0.05)


@st.composite
def tangles(draw):
    """A branched river on a grid, and then gaps, braids, stubs, loops, and reversed and repeated lines."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    nodes, paths = [np.zeros(2)], []
    for _ in range(rng.integers(1, 9)):
        below = nodes[rng.integers(len(nodes))]
        nodes.append(below + np.array([rng.integers(-2, 3), rng.integers(1, 3)]) * 400.0)
        paths.append(np.array([nodes[-1], below]))
    for _ in range(rng.integers(0, 7)):
        i = rng.integers(len(paths))
        top, bottom, middle = paths[i][0], paths[i][-1], (paths[i][0] + paths[i][-1]) / 2
        aside = middle + rng.normal(0, 150, 2)
        match rng.integers(8):
            case 0:
                paths[i] = np.array([top, bottom + rng.choice([0.4, 15, 200])])
            case 1:
                paths.append(np.array([top, aside, bottom]))
            case 2:
                paths.append(np.array([rng.permutation([top, middle, bottom])[0], aside]))
            case 3:
                paths.append(np.array([bottom, aside, nodes[rng.integers(len(nodes))]]))
            case 4:
                paths[i] = paths[i][::-1]
            case 5:
                paths.append(paths[i][:: rng.choice([1, -1])])
            case 6:
                paths.append(np.array([middle, aside, bottom]))
            case 7:
                paths.append(np.array([top, top]))
    paths = [paths[i] for i in rng.permutation(len(paths))]
    fields = {"row": range(len(paths)), "pct_silt": 50, "pct_gravel": 20}
    fields["passability"] = rng.choice([1, 1, 1, 0.5, 0], len(paths))
    match rng.integers(4):
        case 0:
            fields |= {
                "from_node": [str(p[0]) for p in paths],
                "to_node": [str(p[-1]) for p in paths],
            }
        case 1:
            starts = {str(path[0]): i + 1 for i, path in enumerate(paths)}
            fields |= {
                "id": range(1, len(paths) + 1),
                "toid": [starts.get(str(p[-1]), 0) for p in paths],
            }
    options = {"max_length_m": rng.choice([None, 300]), "join_m": rng.choice([1, 1, 20])}
    options["mouths"] = [rng.integers(1, len(paths) + 1)] if rng.random() < 0.2 else []
    dams = [
        rng.permutation([p[0], p[-1], (p[0] + 2 * p[1]) / 3])[0] for p in paths[: rng.integers(3)]
    ]
    return lines_of(*paths, crs=int(rng.choice([26917, 4326])), **fields), options, dams


@pytest.mark.slow
@settings(max_examples=80)
@given(tangles())
def test_a_tangle_is_read_whole_or_refused_and_reads_back_the_same(tmp_path_factory, tangle):
    layer, options, dams = tangle
    if dams:
        options["barriers"] = tmp_path_factory.mktemp("tangle") / "dams.csv"
        rows = "".join(f"{500_000 + x},{4_800_000 + y}\n" for x, y in dams)
        options["barriers"].write_text(f"x,y\n{rows}")
        options["barrier_crs"] = "EPSG:26917"
    try:
        streams = am.read_streams(layer, **options)
    except am.InputError as error:
        assert any(
            cause in str(error) for cause in ("form a loop", "is not an end", "no barrier is")
        )
        return
    from ammocoete.report.gis import join_segments

    results = [am.StreamModel(s, biology="field", engine="cohort").run(1) for s in streams.values()]
    segments = join_segments([result.segments for result in results])
    assert set(segments["row"]) == set(layer["row"])
    assert segments["segment"].is_unique
    assert (segments["downstream"] == "").sum() == len(streams)
    drawn_m = layer.to_crs("EPSG:26917").length.to_numpy() / 0.9996
    read_m = segments.groupby("row")["length_m"].sum().to_numpy()
    repeats = read_m < drawn_m / 2
    np.testing.assert_allclose(read_m[~repeats], drawn_m[~repeats], rtol=1e-4, atol=1e-6)
    assert not repeats.any() or "repeat others" in notes(results[0])
    assert segments["hatch"][segments["access"] == 0].sum() == 0

    again = am.read_streams(segments)
    assert list(again) == list(streams)
    for result, stream in zip(results, again.values(), strict=True):
        row = am.StreamModel(stream, biology="field", engine="cohort").run(1).row
        assert row == pytest.approx(result.row, nan_ok=True)
