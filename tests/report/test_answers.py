"""A report opens with its answer, names its rivers and places, and says nothing that is empty."""

import json
import re
import sqlite3
from contextlib import closing

import geopandas
import pandas as pd
import pytest

import ammocoete as am
from ammocoete.core.notes import Place, as_plain, from_plain, merge_notes, warning_at
from ammocoete.report.places import marked_warnings, title_of
from ammocoete.report.rounding import change_in_percent, percent, with_band
from ammocoete.scenarios.scenario import Case
from ammocoete.studies.compare.totals import totals_of
from tests.builders import lines_of


@pytest.fixture(scope="module")
def layer():
    """Long River has a steep branch. Two ditches with no name and no habitat have mouths of their own."""
    stem = [[(0, 1000 * (i + 1)), (0, 1000 * i)] for i in range(3)]
    ditches = [[(x, 500), (x, 0)] for x in (9000, 19000)]
    return lines_of(
        *stem,
        *ditches,
        name=["Long River", "Fall Brook", "Fall Brook", "", ""],
        slope=[0.002, 0.06, 0.002, 0.002, 0.002],
        width_m=5.0,
        water_kind=["", "", "", "canal", "canal"],
    )


@pytest.fixture(scope="module")
def saved(layer, tmp_path_factory):
    survey = pd.DataFrame(
        [
            {
                "reach": "Long River",
                "year": 2,
                "measure": "habitat_density",
                "value": 1,
                "cv": 0.5,
                "caveat": "Made up",
            }
        ]
    )
    made = am.forecast(am.read_streams(layer), draws=50, observations=survey, barriers={3: 0.5})
    made.save(folder := tmp_path_factory.mktemp("forecast"))
    return made, folder


def test_a_report_opens_with_its_answer_and_ends_with_its_settings(saved):
    made, folder = saved
    page = (folder / "report.html").read_text("utf-8")
    page = page[page.index("<body>") : page.index("<footer>")]
    order = [
        "<h1>Long River and 2 smaller streams:",
        "Made up.",
        'class="answer"',
        "How sure",
        'id="map"',
    ]
    order += ["<table>", "What may make it wrong", '<details id="settings">']
    assert sorted(order, key=page.index) == order
    assert page.count("2 other streams: no larvae") == 1
    first_screen = page[: page.index('id="map"')]
    assert "--" not in first_screen and "segment" not in first_screen
    told = r"3</b> Fall Brook, 1\.0 km from the mouth of Long River: it drops 60 m.*\(segment 2\)"
    assert re.search(told.replace("3</b>", r"\d</b>"), page)
    answer, caveat, sureness, *warnings = str(made).splitlines()
    assert answer.startswith("Long River: the next treatment") and caveat.endswith("Made up.")
    assert "90% prediction interval" in sureness
    assert any(line.startswith("Warning: Spawners are taken to climb") for line in warnings)


def test_the_geopackage_has_its_points_and_describes_its_fields(saved):
    made, folder = saved
    path = folder / "segments.gpkg"
    west, south, *_ = made.segments.total_bounds

    def points(name):
        read = geopandas.read_file(path, layer=name)
        return read, (read.get_coordinates().to_numpy() - (west, south)).round().tolist()

    assert points("barriers")[1] == [[0, 2000]]
    assert points("mouths")[1] == [[0, 0], [9000, 0], [19000, 0]]
    assert points("surveys")[1] == [[0, 500]]
    warnings, places = points("warnings")
    assert warnings["number"].tolist() == list(range(1, len(warnings) + 1))
    assert places[warnings.index[warnings["warning"].str.contains("waterfall")][0]] == [0, 1000]
    assert list(points("segments")[0])[:4] == ["stream", "name", "segment", "transformers_per_km"]
    with closing(sqlite3.connect(path)) as database:
        aliases = dict(
            database.execute(
                "SELECT column_name, name FROM gpkg_data_columns WHERE table_name = 'segments'"
            )
        )
        styles = dict(
            database.execute("SELECT f_table_name, styleQML FROM layer_styles WHERE useAsDefault")
        )
    assert set(made.segments) - set(aliases) == {"geometry"}
    assert set(styles) == {"segments", "barriers", "mouths", "surveys", "warnings"}
    assert all(
        f'label="{kind}' in styles["segments"] for kind in ("cut off", "lake", "tidal", "dry")
    )


def test_warnings_about_dropped_streams_go_with_them(layer):
    def ends(**options):
        notes = [
            note for stream in am.read_streams(layer, **options).values() for note in stream.notes
        ]
        (loose,) = (note for note in merge_notes(notes) if note.startswith("Loose ends"))
        return [place.segment for place in loose.finding.places]

    assert ends() == ["1", "4", "5"]
    assert ends(outlet="Long River") == ["1"]


def test_a_warning_keeps_its_places_when_saved_and_when_its_line_is_cut():
    note = warning_at("It is odd", [Place("7", "very", "A")], "Mend it", "waterfall")
    assert note == "It is odd: 7 (very). Mend it (A)"
    assert from_plain(json.loads(json.dumps(as_plain(note)))).finding == note.finding
    segments = pd.DataFrame(
        {"stream": ["B", "A", "A"], "segment": ["7", "7#1", "7#2"], "downstream": ["", "6", "7#1"]}
    ).assign(distance_m=2500.0, length_m=1000.0)
    ((_, (mark,)),) = marked_warnings([note], segments)
    assert (mark.number, mark.row, mark.words) == (1, 1, "A, 2.0 km from the mouth: very")


@pytest.mark.parametrize(
    ("sizes", "title"),
    [
        ({"Salem": 1, "Wilmot": 2}, "Salem and Wilmot"),
        ({"tylerforks (1814669)": 1, "Bad River (18)": 9}, "Bad River and 1 smaller stream"),
        ({"Bad River above 1815005": 1}, "Bad River, upper part"),
        (dict(zip("ABCDE", [1, 5, 1, 1, 1], strict=True)), "B and 4 smaller streams"),
    ],
)
def test_a_title_has_no_id(sizes, title):
    assert title_of(sizes) == title


def test_small_numbers_say_something():
    assert [change_in_percent(r) for r in (0.28, 0.997, 0.99999, 1.002)] == [
        "-72%",
        "-0.3%",
        "0%",
        "+0.2%",
    ]
    assert [percent(share) for share in (1, 0.9999, 0.996, 0.5)] == [
        "100%",
        "99.9%",
        "99.6%",
        "50%",
    ]
    for lower in (0, 0.1):
        assert with_band({"n": 0.2, "n_lower": lower, "n_upper": 0.4}, "n") == "under 1"


def test_plans_totals_are_summed_draw_by_draw_by_hand():
    """Two streams and three draws. The sums are 40, 30, 50 with no plan, and 20, 27, 10 with one."""
    total = [10, 20, 30, 30, 10, 20, 10, 20, 10, 10, 7, 0]
    draws = pd.DataFrame(
        {"draw": [1, 2, 3] * 4, "transformers_total": total, "transformers": total}
    )
    draws["transformers_prevented"] = [0] * 6 + [0, 0, 20, 20, 3, 20]
    draws = draws.assign(
        abundance=draws["transformers"], cost=[0] * 6 + [5] * 6, open_km=2, caveat=""
    )
    _, plan = totals_of([Case("none", {}), Case("dam", {})], draws, {"dam": 100}).to_dict("records")
    assert [plan[f"share_prevented{end}"] for end in ("_lower", "", "_upper")] == [0.1, 0.5, 0.8]
    assert plan["share_prevented_last_year"] == 0.5
    assert (plan["transformers_total"], plan["abundance_added"]) == (20, -20)
    assert (plan["cost"], plan["open_km"]) == (110, 4)


def test_help_lists_every_command_by_question_and_groups_the_options(cli):
    import typer

    from ammocoete.cli import app

    listed = re.findall(r"(?m)^  ([a-z]+)  ", cli("--help"))
    assert listed[0] == "forecast" and sorted(listed) == sorted(
        typer.main.get_command(app).commands
    )
    assert re.search(r"(?s)Your records:.*--treatments.*Results:.*--out", cli("forecast", "--help"))
    assert all("1990 rates" in cli(name, "--help") for name in ("run", "compare"))
