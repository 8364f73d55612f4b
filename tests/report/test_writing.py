"""Results out: GIS files, text that stays text, and folders that are whole or untouched."""

import errno
import io
import json
import os
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import filelock
import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest
import typer

import ammocoete as am
from ammocoete.cli import app
from ammocoete.report.folder import is_free_for, results_folder
from ammocoete.report.gis import short_names
from ammocoete.report.text_files import write_csv
from tests.builders import FORK, UTM, lines_of, links, only

pytestmark = pytest.mark.both_versions


@pytest.fixture(scope="module")
def segments():
    layer = lines_of(*FORK, name="Rivière", slope=0.002, width_m=10.0, discharge_m3s=0.05, fid=7)
    return am.StreamModel(only(am.read_streams(layer)), engine="cohort").run(3).segments


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ".parquet"])
def test_each_export_reads_back_whole(tmp_path, segments, suffix):
    path = tmp_path / f"river{suffix}"
    am.write_gis(segments, path)
    back = (
        geopandas.read_parquet(path) if suffix == ".parquet" else geopandas.read_file(path, layer=0)
    )
    if suffix == ".shp":
        assert max(map(len, back.columns)) <= 10
        back = back.rename(columns=dict(pd.read_csv(tmp_path / "river_fields.csv").to_numpy()))
    back = back.rename(columns={"fid_input": "fid"})
    assert back.crs == ("EPSG:4326" if suffix == ".geojson" else UTM)
    assert list(back) == list(segments) or suffix == ".gpkg"  # whose main fields come first
    assert set(back) == set(segments)
    numbers = segments.select_dtypes("number").columns
    np.testing.assert_allclose(
        back[numbers].astype(float), segments[numbers], rtol=1e-9, atol=1e-12
    )
    assert set(back["stream"]) == {"Rivière"}
    assert back.to_crs(UTM).geom_equals_exact(segments.geometry, 0.05).all()
    assert links(am.read_streams(path)["Rivière"]) == links(only(am.read_streams(segments)))


def test_geopackage_has_styles_and_channel_polygons(tmp_path, segments):
    am.write_gis(segments, tmp_path / "r.gpkg", polygons=True)
    channels = geopandas.read_file(tmp_path / "r.gpkg", layer="channels")
    np.testing.assert_allclose(channels.area, segments["bed_m2"], rtol=2e-3)
    styles = pyogrio.read_dataframe(tmp_path / "r.gpkg", layer="layer_styles").query("useAsDefault")
    assert styles["f_table_name"].tolist() == ["segments", "channels", "mouths"]
    renderer = ElementTree.fromstring(styles["styleQML"].iloc[0]).find("renderer-v2")
    assert (
        renderer.findall("rules/rule")[-1].get("filter").endswith("(TRUE)")
    )  # none is left undrawn


def test_short_names_never_collide():
    names = [f"a very long name {i}" for i in range(30)] + ["Länge", "länge", "流"]
    short = short_names(names).values()
    assert len(set(short)) == len(names)
    assert all(len(name) <= 10 and name.isascii() for name in short)


def test_formulas_stay_text_and_come_back_unharmed(tmp_path):
    names = ["=1+1", "@SUM(A1)", "-x", "Rivière"]
    write_csv(
        pd.DataFrame({"stream": names, "segment": "-1", "length_m": 0.1 + 0.2}), tmp_path / "t.csv"
    )
    text = (tmp_path / "t.csv").read_text("utf-8")
    assert text.startswith("\ufeff")
    assert "\n'=1+1,-1,0.30000000000000004\n'@SUM" in text
    assert list(am.read_streams(tmp_path / "t.csv")) == names


def publish(out, command="run", **files):
    with results_folder(out, command) as folder:
        for name, text in files.items():
            (folder / name).write_text(text)


def contents(out):
    return {path.name: path.read_text() for path in out.iterdir() if path.name != ".ammocoete.json"}


def test_new_results_replace_the_old_as_a_set(tmp_path):
    (tmp_path / "mine").write_text("keep")
    publish(tmp_path, a="1", stale="1")
    publish(tmp_path, "survey", c="1")
    publish(tmp_path, a="2")
    assert contents(tmp_path) == {"mine": "keep", "a": "2", "c": "1"}


@pytest.mark.parametrize("name", ["a", "mine"])
def test_a_file_that_the_user_wrote_or_edited_is_never_replaced(tmp_path, name):
    publish(tmp_path, a="1", b="1")
    (tmp_path / name).write_text("work")
    before = contents(tmp_path)
    with pytest.raises(am.InputError, match=f"would replace {name}"):
        publish(tmp_path, **{name: "2", "b": "2"})
    assert contents(tmp_path) == before


def test_an_interrupted_run_leaves_everything_as_it_was(tmp_path):
    publish(tmp_path, a="1")
    for out in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(KeyboardInterrupt), results_folder(out, "run") as folder:
            (folder / "a").write_text("2")
            raise KeyboardInterrupt
    assert contents(tmp_path) == {"a": "1"}


def test_a_file_that_is_open_in_a_spreadsheet_rolls_all_back(tmp_path, monkeypatch):
    publish(tmp_path, a="1", b="1", c="1")
    replace = Path.replace

    def locked(source, target):
        if source == tmp_path / "b":
            raise PermissionError(13, "Permission denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(am.InputError, match="Close any program"):
        publish(tmp_path, a="2", b="2", c="2")
    assert contents(tmp_path) == {"a": "1", "b": "1", "c": "1"}
    assert contents(tmp_path.with_name(f"{tmp_path.name}_2")) == {"a": "2", "b": "2", "c": "2"}


RUN = ("run", "synthetic", "--engine", "cohort", "--figures", "none", "--out", "out", "--years")


def test_a_geopackage_that_was_only_viewed_is_still_ours(cli, monkeypatch):
    cli(*RUN, 1)
    with closing(sqlite3.connect("out/segments.gpkg")) as viewer:  # as QGIS does
        viewer.execute("PRAGMA journal_mode=WAL")
        viewer.execute("SELECT count(*) FROM segments").fetchall()
        assert "segments.gpkg is open in another program" in cli(*RUN, 2, status=2)
        viewer.execute("PRAGMA journal_mode=DELETE")
    cli(*RUN, 2)
    with closing(sqlite3.connect("out/segments.gpkg")) as editor, editor:
        editor.execute("CREATE TABLE mine (note TEXT)")
    monkeypatch.setattr(
        "ammocoete.cli.run._simulate", lambda *_: pytest.fail("it did the work first")
    )
    assert "would replace segments.gpkg" in cli(*RUN, 3, status=2)


def test_a_locked_file_is_found_before_the_work(tmp_path, monkeypatch):
    publish(tmp_path, a="1")
    usual = Path.open

    def locked(path, mode="r", *rest, **more):
        if path == tmp_path / "a" and "+" in mode:
            raise PermissionError(13, "Permission denied", str(path))
        return usual(path, mode, *rest, **more)

    monkeypatch.setattr(Path, "open", locked)
    with (
        pytest.raises(am.InputError, match="a is open in another program"),
        results_folder(tmp_path, "run"),
    ):
        pytest.fail("it did the work first")


def test_a_folder_that_is_rewritten_during_a_run_loses_nothing(cli, monkeypatch):
    from ammocoete.cli import run

    cli("init")
    words = ("run", "channel.csv", *RUN[2:])
    cli(*words, 1)
    simulate = run._simulate
    with monkeypatch.context() as patch:
        patch.setattr(
            run,
            "_simulate",
            lambda *a: (Path("out/summary.csv").write_text("mine"), simulate(*a))[1],
        )
        assert "the new results are in" in cli(*words, 5, status=2)
    assert Path("out/summary.csv").read_text() == "mine"
    assert json.loads(Path("out/run.json").read_text("utf-8"))["parameters"]["years"] == 1
    assert pd.read_csv("out_2/summary.csv")["years"].item() == 5
    cli("run", "--scenario", "out_2/run.json", "--figures", "none", "--out", "out_2")


def test_a_second_run_into_one_folder_is_refused_and_the_first_finishes(tmp_path):
    with results_folder(tmp_path, "flow") as folder:
        (folder / "a").write_text("first")
        with pytest.raises(am.InputError, match="another run of flow is writing there"):
            publish(tmp_path, "flow", a="second")
        publish(tmp_path, "survey", b="another command")
    assert contents(tmp_path) == {"a": "first", "b": "another command"}


def test_commands_that_end_together_all_keep_their_files(tmp_path):
    names = [f"command{number}" for number in range(8)]
    with ThreadPoolExecutor(len(names)) as pool:
        list(pool.map(lambda name: publish(tmp_path, name, **{name: "1"}), names))
    for name in names:  # each is refused unless the manifest has its file
        publish(tmp_path, name, **{name: "2"})
    assert contents(tmp_path) == dict.fromkeys(names, "2")


def test_no_result_is_opened_while_another_command_could_be_moving_it(tmp_path, monkeypatch):
    # On Windows, that would make the other command's move fail.
    publish(tmp_path, a="1")
    opened = set()
    real_open = Path.open

    def watched(path, *rest, **more):
        if path.parent == tmp_path:
            with pytest.raises(filelock.Timeout):
                filelock.FileLock(tmp_path / ".ammocoete.lock").acquire(timeout=0)
            opened.add(path.name)
        return real_open(path, *rest, **more)

    monkeypatch.setattr(Path, "open", watched)
    with results_folder(tmp_path, "run", expect=["a"]) as folder:
        assert is_free_for("run", tmp_path / "a")
        (folder / "a").write_text("2")
    assert opened == {"a", ".ammocoete.json"}


def test_a_drive_with_no_locks_is_written_to_and_no_others_work_is_deleted(tmp_path, monkeypatch):
    def no_locks(lock):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("filelock.FileLock.acquire", no_locks)
    with results_folder(tmp_path, "flow") as folder:
        publish(tmp_path, "flow", a="second")
        (folder / "a").write_text("first")
    assert contents(tmp_path) == {"a": "first"}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no groups of this kind")
@pytest.mark.parametrize("name", ["shared", "shared! a;b"])
def test_every_result_takes_the_group_of_its_folder(cli, name):
    others = [1] if os.geteuid() == 0 else [g for g in os.getgroups() if g != os.getegid()]
    if not others:
        pytest.skip("this user is in only one group")
    (out := Path(name)).mkdir()
    os.chown(out, -1, others[0])
    out.chmod(0o2775)
    cli("habitat", "synthetic", "--export", "shapefile", "--figures", "none", "--out", out)
    assert (out / "segments.gpkg").exists()
    assert {path.stat().st_gid for path in out.iterdir()} == {others[0]}


class Refusing(io.FileIO):
    """A file or a pipe whose every write fails in one way."""

    def write(self, content):
        raise OSError(self.number, os.strerror(self.number))


@pytest.mark.parametrize(
    ("number", "status"), [(errno.EPIPE, None), (errno.EINVAL, None), (errno.ENOSPC, 1)]
)
def test_a_closed_pipe_loses_no_results_and_a_full_one_is_an_error(
    cli, monkeypatch, number, status
):
    """Windows reports a closed pipe as EINVAL."""
    with Refusing("printed", "w") as pipe, monkeypatch.context() as patch:
        pipe.number = number
        patch.setattr("sys.stdout", io.TextIOWrapper(pipe, "utf-8", write_through=True))
        words = ["flow", "--figures", "none", "--out", "out"]
        assert typer.main.get_command(app).main(words, standalone_mode=False) == status
    assert Path("out/flow.csv").exists() == (status is None)
