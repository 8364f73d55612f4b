"""Every result plots, saves and displays itself, and a slip gets its cure."""

import io
import pickle
import re
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot

import ammocoete as am
from ammocoete import assessment
from ammocoete.core.examples import ADULTS, SURVEYS


def sheets(name):
    return {file.stem: pd.read_csv(file, skiprows=1) for file in (SURVEYS / name).iterdir()}


def sheet(name):
    return pd.read_csv(SURVEYS / f"{name}.csv", skiprows=1)


def adults(name):
    return pd.read_csv(ADULTS / f"{name}.csv")


# The command, and the same in Python.
RESULTS = {
    "run synthetic --years 3": lambda: am.StreamModel(am.example("synthetic"), rng=1).run(3),
    "habitat salem": lambda: am.map_habitat(am.example("salem")),
    "forecast salem --years 2 --draws 5 --jobs 1": lambda: am.forecast("example:salem", years=2, draws=5),
    "compare s.toml --jobs 1": lambda: am.compare("s.toml"),
    "sensitivity s.toml --samples 2 --vary hatch=1e4,1e5 --jobs 1": lambda: am.sensitivity(
        "s.toml", samples=2, ranges={"hatch": (1e4, 1e5)}
    ),
    "calibrate s.toml --observations seen.csv --fit hatch": lambda: am.calibrate("s.toml", "seen.csv", fit=["hatch"]),
    "survey simulate --scenario s.toml --repeats 2 --draws 0": lambda: am.simulate_survey("s.toml", repeats=2, draws=0),
    "lake --budget 0,200000 --years 4 --draws 2 --target 50% --jobs 1": lambda: am.lake(
        "example:lake", budget=[0, 200_000], years=4, draws=2, target="50%"
    ),
    "barriers --draws 5 --jobs 1": lambda: am.choose_barriers("example:synthetic", draws=5),
    "flow": lambda: am.flow("example:reach"),
    "survey removal": lambda: assessment.estimate_removal(sheet("removal")),
    "survey recapture": lambda: assessment.estimate_recapture(sheet("recapture")),
    "survey allocate": lambda: assessment.allocate_effort(sheet("allocate")),
    "survey efficiency": assessment.CatchabilityModel.published,
    "survey area": lambda: assessment.estimate_area(**sheets("area")),
    "survey profile --draws 0": lambda: assessment.estimate_profile(**sheets("profile"), draws=0),
    "survey estr --draws 100 --budget 9e4": lambda: assessment.estr(**sheets("estr"), draws=100, budget=9e4, seed=1),
    "adults run-size": lambda: assessment.adult_run_size(adults("trap_records")),
    "adults lakewide": lambda: assessment.lakewide_abundance(adults("all_streams")),
    "adults index": lambda: assessment.adult_index(adults("new_estimates"), adults("previous_streams")),
    "adults status": lambda: assessment.adult_status(adults("lakes")),
}  # fmt: skip


@pytest.mark.parametrize("command", RESULTS)
@pytest.mark.slow
def test_a_result_saves_what_its_command_writes(cli, command):
    if command.startswith("sensitivity"):
        pytest.importorskip("SALib")
    Path("s.toml").write_text(
        'streams = "example:salem"\n[parameters]\nyears = 3\n[variants.a]\n[variants.b]\ntreat_every = 2'
    )
    Path("seen.csv").write_text("measure,value,se\nabundance,40000,2000\n")
    quick = [] if command.startswith(("adults", "compare")) else ["--figures", "none"]
    cli(*command.split(), "--out", "command", *quick)
    result = pickle.loads(pickle.dumps(RESULTS[command]()))
    result.save("python", figures="none" if quick else "png")

    answer, *_, last = str(result).splitlines()
    assert answer.endswith(".") and not re.search(r"\bnan\b|--|[{}]", answer) and last != answer

    def names(folder):
        own = ("input_", "ensemble", ".", "_notes")
        return {p.name for p in Path(folder).iterdir() if not any(part in p.stem for part in own)}

    # Only a command keeps a log of how the user's tables were read.
    log = {"inputs.csv"} if "seen.csv" in command else set()
    assert names("python") | log == names("command")
    for name in names("python"):
        if name.endswith(".csv"):
            theirs, ours = (pd.read_csv(Path(folder, name)) for folder in ("command", "python"))
            if (
                command.startswith("survey") and "simulate" not in command
            ):  # it knows its own example
                theirs = theirs.drop(columns="caveat", errors="ignore")
            pd.testing.assert_frame_equal(ours, theirs)
    assert "<table" in result._repr_html_()
    figure = result.plot().figure
    assert pyplot.gcf() is figure
    figure.savefig(io.BytesIO())
    pyplot.close(figure)


@pytest.mark.parametrize("name", ["salem", "synthetic"])
def test_a_saved_run_can_be_repeated(cli, name):
    model = am.StreamModel(am.example(name), rules="network", barriers={5: 0.5}, rng=7)
    model.step()
    model.step(treat=True)
    model.run(2).save("first")
    assert "<script>" in Path("first/report.html").read_text("utf-8")
    said = cli("run", "--scenario", "first/run.json", "--out", "again", "--figures", "none")
    assert "has changed" not in said
    assert Path("again/years.csv").read_bytes() == Path("first/years.csv").read_bytes()


def test_a_run_with_a_process_is_not_repeated_without_it(cli):
    model = am.StreamModel(am.example("salem"), engine="cohort")
    model.add_process(lambda m: m.larvae.remove(0.5), name="herons")
    model.run(2).save("first", figures="none")
    assert "processes are Python" in cli("run", "--scenario", "first/run.json", status=2)


def test_nor_is_one_whose_larvae_were_changed_between_steps(cli):
    model = am.StreamModel(am.example("salem"), engine="cohort")
    model.larvae.remove(0.9)
    model.run(1).save("first", figures="none")
    assert "processes are Python" in cli("run", "--scenario", "first/run.json", status=2)


@pytest.mark.parametrize("place", ["[parameters]", "[variants.b]"])
def test_a_comparisons_record_repeats_it_under_the_field_biology(cli, place):
    text = 'streams = "example:salem"\n[parameters]\nyears = 4\nengine = "cohort"\n[variants.a]\n[variants.b]\n'
    Path("s.toml").write_text(text.replace(place, f'{place}\nbiology = "field"'))
    first = am.compare("s.toml")
    first.save("first", figures="none")
    pd.testing.assert_frame_equal(am.compare("first/run.json").runs, first.runs)


def test_a_river_with_sizes_of_zero_can_be_saved_and_read_again(cli):
    Path("net.csv").write_text("comid,tocomid,lengthkm,totdasqkm\n1,0,1,20\n2,1,1,12\n3,1,0.5,0\n")
    (stream,) = am.read_streams("net.csv").values()
    am.StreamModel(stream, engine="cohort").run(3).save("first", figures="none")
    cli("run", "--scenario", "first/run.json", "--out", "again", "--figures", "none")
    assert Path("again/years.csv").read_bytes() == Path("first/years.csv").read_bytes()


def test_saving_replaces_no_file_of_the_users(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(am.InputError, match="did not write"):
        am.map_habitat(am.example("salem")).save(tmp_path, figures="none")
    assert (tmp_path / "summary.csv").read_text() == "mine"


def test_a_name_stays_text_in_a_display():
    (stream,) = am.read_streams(am.example("salem").segments.assign(stream="<b>x")).values()
    shown = am.StreamModel(stream, engine="cohort").run(1)._repr_html_()
    assert "<b>x" not in shown and "&lt;b&gt;x" in shown and "Reconstructed" in shown


def test_a_table_keeps_the_plots_of_pandas():
    table = assessment.estimate_removal(sheet("removal"))
    assert (
        len(table.plot.bar(y="n").patches)
        == len(table.plot(y="n").lines[0].get_xdata())
        == len(table)
    )
    assert type(table.head()) is pd.DataFrame
    pyplot.close("all")


STREAMS = {"Salem": am.example("salem")}


@pytest.mark.parametrize(
    ("slip", "cure"),
    [
        (lambda: am.StreamModel(STREAMS), r"streams\['Salem'\]"),
        (lambda: am.map_habitat(STREAMS), r"streams\['Salem'\]"),
        (lambda: am.StreamModel("creek.csv"), r"read_streams\('creek.csv'\)"),
        (lambda: am.map_habitat("salem"), r"example\('salem'\)"),
        (lambda: am.StreamModel(STREAMS["Salem"].segments), r"read_streams\(table\)"),
        (lambda: am.StreamModel(am.map_habitat(STREAMS["Salem"])), "habitat.stream"),
        (lambda: am.StreamModel(STREAMS["Salem"], {"years": 3}), r"\*\*settings"),
        (lambda: am.read_streams(STREAMS), "streams.values"),
        (lambda: am.read_streams(["a.csv", "b.csv"]), "one by one"),
        (lambda: am.compare(STREAMS), r"am.Scenario\(streams"),
        (lambda: am.simulate_survey(STREAMS["Salem"]), r"am.Scenario\(streams"),
        (lambda: am.write_gis(am.map_habitat(STREAMS["Salem"]), "a.gpkg"), "result.segments"),
        (lambda: am.map_habitat(STREAMS["Salem"]).plot("hsi"), "has substrate, wua"),
        (lambda: am.map_habitat(STREAMS["Salem"]).save("out.csv"), "give it a folder"),
    ],
)
def test_a_slip_gets_its_cure(slip, cure):
    with pytest.raises(am.InputError, match=cure):
        slip()


def test_the_examples_are_copied_out_and_still_say_what_they_are(cli):
    cli("init")
    Path("channel.csv").write_text("mine")
    cli("init", "--examples")
    assert Path("channel.csv").read_text() == "mine"
    assert len(list(Path("lessons").glob("*.ipynb"))) == 4
    assert Path("scripts/own_process.py").exists()
    assert "A made-up bay" in cli("survey", "area", "templates/area", "--figures", "none")
