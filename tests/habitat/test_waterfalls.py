"""What is queried as a waterfall."""

import pandas as pd
import pytest

import ammocoete as am
from tests.builders import only, stream_of


@pytest.mark.parametrize(
    ("slopes", "barriers", "queried"),
    [
        ([0.001, 0.08, 0.001], {}, True),
        ([0.001, 0.02, 0.001], {}, False),
        ([0.001, 0.08, 0.001], {2: 0}, False),
        ([0.001, 0.08, 0.001], {2: 1}, False),
        ([0.001, 0.08, 0.001], {1: 0}, False),
        ([0.001, 0.001, 0.001, 0.08], {}, False),  # little lies above it
    ],
)
def test_a_steep_drop_below_much_habitat_is_queried_as_a_waterfall(slopes, barriers, queried):
    lengths = [1000, 100, 1000, 100][: len(slopes)]
    stream = stream_of(len(slopes), slope=slopes, length_m=lengths, width_m=2, pct_sand=50)
    notes = am.StreamModel(stream, biology="field", engine="cohort", barriers=barriers).result.notes
    falls = [note for note in notes if "waterfall" in note]
    assert [n.severity for n in falls] == ["warning"] * queried
    assert all(
        "2 (it drops 8 m in 100 m, with 52% of the habitat above it)" in note for note in falls
    )


def queries(slopes, drainage_km2=250, lengths=(8000, 1500, 12_000), read=None, **parameters):
    table = pd.DataFrame({"length_m": lengths, "slope": slopes, "drainage_km2": drainage_km2})
    stream = only(am.read_streams(table, **read or {}))
    model = am.StreamModel(stream, biology="field", engine="cohort", **parameters)
    return [note for note in model.result.notes if "waterfall" in note]


def test_a_long_line_far_steeper_than_its_neighbours_is_queried():
    (note,) = queries([0.002, 0.02, 0.002])
    assert note.severity == "warning"
    assert "2 (it drops 30 m in 1,500 m" in note


@pytest.mark.parametrize(
    ("slopes", "drainage_km2", "queried"),
    [
        ([0.004, 0.02, 0.005], 250, True),  # 4.4 times their mean
        ([0.005, 0.02, 0.006], 250, False),  # 3.6 times
        ([0.002, 0.02, 0.002], 40, False),  # a small stream
        ([0.0005, 0.008, 0.0005], 250, False),  # only a riffle
        ([0.02, 0.02, 0.02], 250, False),  # steep throughout
    ],
)
def test_it_must_be_steep_in_itself_and_in_a_river_of_some_size(slopes, drainage_km2, queried):
    assert len(queries(slopes, drainage_km2)) == queried


def test_a_fall_at_the_mouth_or_over_two_lines_is_found():
    assert "1 (it drops 30 m in 1,500 m" in queries([0.02, 0.002], lengths=[1500, 9000])[0]
    two_lines = queries([0.002, 0.02, 0.03, 0.002], lengths=[8000, 750, 500, 12_000])
    assert "2 (it drops 30 m in 1,250 m" in two_lines[0]


def test_a_steep_side_stream_is_not_the_rivers_neighbour():
    river = {"segment": [1, 2, 3, 4], "downstream": ["", 1, 2, 2], "length_m": 1500.0}
    stream = stream_of(
        4, **river, slope=[0.002, 0.02, 0.04, 0.002], drainage_km2=[300, 250, 5, 240]
    )
    notes = am.StreamModel(stream, biology="field", engine="cohort").result.notes
    assert any("waterfall: 2 (it drops 30 m" in note for note in notes)


@pytest.mark.parametrize(("slope", "drainage_km2"), [(0.02, 250), (0.06, 5)])
def test_cutting_the_lines_hides_no_fall_and_a_barrier_on_it_answers_the_query(slope, drainage_km2):
    river = [0.002, slope, 0.002], drainage_km2
    (note,) = queries(*river, read={"max_length_m": 25})
    assert f"2#1 (it drops {1500 * slope:.0f} m in 1,500 m" in note
    assert "2#2" not in note
    assert queries(*river, read={"max_length_m": 25}, barriers={2: 1}) == []


@pytest.mark.parametrize(
    "slopes",
    [[0.001, 0.012, 0.025, 0.001], [0.001, 0.02, 0.015, 0.009, 0.005, 0.003, 0.002, 0.001]],
)
def test_a_fall_is_found_though_the_river_eases_into_it(slopes):
    (note,) = queries(slopes, lengths=[1000] * len(slopes))
    assert "waterfall: 2 (it drops 3" in note
