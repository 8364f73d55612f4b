"""The animation, and the figures of a run."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ammocoete as am
from ammocoete.habitat.figures import profile_along
from ammocoete.habitat.views import describe_segment
from ammocoete.report import shading
from ammocoete.studies.compare.views import comparison_figures
from tests.builders import stream_of


def test_the_animation_has_a_frame_for_each_year(cli):
    cli("run", "synthetic", "--engine", "cohort", "--years", 2, "--gif", "--figures", "none")
    with Image.open("results/run/animation.gif") as gif:
        assert gif.n_frames == 3


def test_a_profile_pools_branches_by_area():
    stream = stream_of(
        segment=["a", "b", "c"],
        downstream=["", "a", "a"],
        length_m=[100, 100, 50],
        width_m=[2, 1, 3],
        pct_coarse_silt=[10, 100, 20],
    )
    edges, shares = profile_along(am.map_habitat(stream).segments, ["coarse_silt_m2"])
    np.testing.assert_allclose(edges, [0, 0.1, 0.15, 0.2])
    np.testing.assert_allclose(shares, [[0.1, 0.4, 1]])


@pytest.mark.parametrize(
    "rows",
    ["lake,100,1\n", "".join(f"creek {i} $\\frac,{100 + i},0\n" for i in range(61))],
    ids=["no habitat", "61 streams"],
)
@pytest.mark.slow
def test_awkward_inputs_still_get_their_figures(cli, rows):
    Path("t.csv").write_text("stream,length_m,lake\n" + rows)
    cli("run", "t.csv", "--engine", "cohort", "--years", 1, "--hatch-rule", "length", "--out", "r")
    assert len(list(Path("r").glob("*.png"))) == 5


@pytest.mark.parametrize(
    "values",
    [
        np.linspace(0.9, 1.1, 200),
        np.geomspace(1e-5, 100, 200),
        np.append(np.linspace(1, 2, 199), 1e6),
    ],
    ids=["alike", "skewed", "one sliver"],
)
def test_colours_follow_the_data(values):
    way = shading.graded("", np.append(values, 0))
    assert way.legend[way.classes[-1]][0] == "none"
    assert np.bincount(way.classes).max() < 0.55 * len(values)
    assert (np.diff(way.classes[:-1]) >= 0).all()
    assert len({words for words, _ in way.legend}) == len(way.legend)


def test_a_class_holds_what_its_words_say():
    way = shading.graded("", values := np.arange(1.0, 101))
    for (words, _), value in zip(np.array(way.legend)[way.classes], values, strict=True):
        low, high = words.replace("under", "0 to").replace("or more", "to 999").split(" to ")
        assert float(low) <= value < float(high)


def test_a_bed_is_given_in_shares():
    stream = stream_of(length_m=[100], width_m=2, pct_cobble=45, pct_sand=30, pct_silt=5)
    (row,) = am.map_habitat(stream, rules="network").segments.to_dict("records")
    assert "Bed: 45% cobble, 30% sand, 20% unusable, 5% silt (observed)" in describe_segment(
        row, []
    )


def texts(figure):
    figure.draw_without_rendering()
    return [text.get_text() for text in figure.findobj(lambda a: hasattr(a, "get_text"))]


def test_unusable_bed_is_in_the_legend():
    assert "unusable bed,\nor lake" in texts(am.map_habitat(am.example("bronte")).plot("substrate"))


def test_a_stream_too_short_for_an_hsi_is_marked():
    table = am.example("salem").segments
    for rows, marked in ((2, True), (3, False)):
        (stream,) = am.read_streams(table.head(rows)).values()
        figure = am.StreamModel(stream, engine="cohort").run(3).plot("hsi")
        assert ("too short" in texts(figure)) == marked
        assert (figure.axes[0].patches[0].get_width() == 0) == marked
        compared = am.compare(am.Scenario(streams=stream, parameters={"years": 2}))
        assert ("Salem (too short)" in texts(comparison_figures(compared)["hsi"])) == marked
