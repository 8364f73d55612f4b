"""Links that are found from the geometry of lines."""

import numpy as np
import pytest
import shapely

import ammocoete as am
from tests.builders import FORK, FORK_LINKS, ORIGIN, lines_of, links, notes, only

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


def test_dissolved_lines_are_refused_but_a_small_gap_is_not():
    with pytest.raises(am.InputError, match="do not form one channel"):
        am.read_streams(lines_of(*FORK).dissolve())
    assert (
        len(only(am.read_streams(lines_of([(0, 900), (0, 510)], [(0, 500), (0, 0)]).dissolve())))
        == 1
    )
