"""With no room on the disk, every command says so in a line, and leaves its earlier results whole.

A limit on the size of this process's files stands in for the disk, since GDAL and SQLite meet it too.
"""

import os
import sys
from contextlib import contextmanager
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np
import pyarrow.parquet
import pyogrio
import pytest
import typer

import ammocoete as am
from ammocoete import validation
from ammocoete.cli import app
from ammocoete.report.wholeness import check_whole
from ammocoete.scenarios.store import RunStore
from tests.conftest import invoke

pytestmark = pytest.mark.both_versions

resource = pytest.importorskip("resource")
rasterio = pytest.importorskip("rasterio")

PLAIN = "--figures none"
FEW = f"--draws 2 --jobs 1 {PLAIN}"
EXPORTS = "--export geojson --export shapefile --export parquet --polygons"
COMMANDS = [
    "run channel.csv --engine cohort --years 1 --gif --figures none",
    f"forecast synthetic --years 1 {FEW}",
    f"barriers channel.csv --budget 1 {FEW}",
    f"lake --years 2 --budget 0 {FEW}",
    f"flow rasters --units si --workbook {PLAIN}",
    f"habitat synthetic {EXPORTS} {PLAIN}",
    f"compare plans.toml --jobs 1 {PLAIN}",
    f"compare plans.toml --biology field {FEW}",
    f"sensitivity plans.toml --samples 2 --vary hatch=1,9 --vary base_mortality=0,1 --jobs 1 {PLAIN}",
    f"calibrate plans.toml --observations seen.csv --fit hatch {PLAIN}",
    "init --examples",
    "validate",
    "survey removal --figures png",
    "survey recapture --figures pdf",
    "survey allocate --figures svg",
    f"survey efficiency {PLAIN}",
    f"survey profile --draws 0 {PLAIN}",
    f"survey estr --draws 0 --workbook {PLAIN}",
    f"survey area {PLAIN}",
    f"survey simulate --repeats 1 --draws 0 --set engine=cohort --set years=2 {PLAIN}",
    "adults run-size",
    "adults lakewide",
    "adults index",
    f"adults status {PLAIN}",
    "adults example",
]
PLANS = """
streams = "example:salem"
[parameters]
engine = "cohort"
years = 2
[variants.none]
[variants.treated]
treat_every = 2
"""


@contextmanager
def room_for(size):
    """Let no file grow past this many bytes."""
    usual, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, most))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (usual, most))


class Disk:
    """A disk that fills just before a chosen write."""

    writes_left = None

    def on_write(self):
        if self.writes_left == 0:
            resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        if self.writes_left is not None:
            self.writes_left -= 1

    def on_event(self, event, details):
        if self.writes_left is not None and event == "open" and details[2] & os.O_CREAT:
            self.on_write()

    @contextmanager
    def filling_at(self, write):
        self.writes_left = write
        try:
            with room_for(resource.RLIM_INFINITY):
                yield
        finally:
            self.writes_left = None


@cache
def the_disk():
    disk = Disk()
    sys.addaudithook(disk.on_event)  # which sees each file that Python makes, and cannot be removed
    return disk


@pytest.fixture
def disk(monkeypatch):
    def counted(write):
        return lambda *given, **options: (the_disk().on_write(), write(*given, **options))[1]

    for owner, name in [
        (pyogrio, "write_dataframe"),
        (pyarrow.parquet, "write_table"),
        (RunStore, "save"),
        (RunStore, "save_batch"),
    ]:
        monkeypatch.setattr(owner, name, counted(getattr(owner, name)))
    return the_disk()


@pytest.fixture
def inputs(cli):
    cli("init")
    Path("plans.toml").write_text(PLANS)
    Path("seen.csv").write_text("measure,value,cv\nabundance,50000,0.2\n")
    Path("rasters").mkdir()
    place = rasterio.Affine(1, 0, 5e5, 0, -1, 5e6)
    for number, name in enumerate(["depth_3", "depth_6", "velocity_3", "velocity_6"]):
        grid = 200, 200, 1, "EPSG:26916", place, "float32"
        with rasterio.open(f"rasters/{name}cms.tif", "w", "GTiff", *grid) as file:
            file.write(np.random.default_rng(number).random((200, 200), np.float32), 1)


def results():
    """Each file's contents and time. The store of runs is no result."""
    files = [path for path in Path("out").rglob("*") if not path.name.startswith("ensemble")]
    return {path: path.is_file() and (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def assert_explained(result):
    (explanation,) = result.stderr.splitlines()
    assert result.exit_code == 1
    assert "could not be written" in explanation and "Make room" in explanation


def test_no_command_is_left_out():
    names = []
    for name, command in typer.main.get_command(app).commands.items():
        names += [f"{name} {own}".strip() for own in getattr(command, "commands", [""])]
    untried = [name for name in names if not any(words.startswith(name) for words in COMMANDS)]
    assert untried == ["parameters", "app"]  # which write no results


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("command", COMMANDS)
def test_each_write_fails_in_turn(cli, inputs, disk, monkeypatch, command):
    monkeypatch.setattr(
        validation, "PAPERS", [validation.adams]
    )  # the others take long, and write nothing
    words = *command.split(), "--out", "out"
    cli(*(["init", "--out", "out"] if "init" in words else words))
    before = results()
    for write in count():
        for store in Path("out").glob("ensemble*"):
            store.unlink()
        with disk.filling_at(write):
            result = invoke(*words)
            has_filled = disk.writes_left < 0
        if not has_filled:
            break
        assert_explained(result)
        assert results() == before
    assert result.exit_code == 0
    assert write > len([*Path("out").glob("*.csv")])  # so the writes were seen


@pytest.mark.parametrize("size", [0, 300, 5_000, 16_384])
def test_a_geotiff_that_is_cut_short_never_replaces_a_good_one(cli, inputs, size):
    words = "flow", "rasters", "--units", "si", "--figures", "none", "--out", "out"
    cli(*words)
    before = results()
    with room_for(size):
        result = invoke(*words)
    assert_explained(result)
    assert results() == before
    with room_for(size), pytest.raises(OSError, match="a temporary file could not be written"):
        am.flow("rasters", units="si")


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ".parquet"])
def test_a_layer_that_is_cut_short_never_replaces_a_good_one(cli, suffix):
    segments = am.example("synthetic").segments
    am.write_gis(segments, f"out/river{suffix}")
    before = results()
    whole = max(path.stat().st_size for path in Path("out").iterdir())
    for size in (0, 50, whole // 2, whole - 4000, whole - 100, whole - 4):
        with room_for(size), pytest.raises(OSError, match="Make room"):
            am.write_gis(segments, f"out/river{suffix}")
        assert results() == before


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ".shx", ".dbf", ".prj", ".cpg"])
def test_a_file_that_gdal_cut_short_in_silence_is_found(tmp_path, suffix):
    path = (tmp_path / "river").with_suffix(suffix)
    layer = path if suffix in (".gpkg", ".geojson") else path.with_suffix(".shp")
    am.write_gis(am.example("synthetic").segments, layer)
    check_whole(path)
    for size in (path.stat().st_size * 3 // 5, 0):
        os.truncate(path, size)
        with pytest.raises(OSError, match="cut short"):
            check_whole(path)


@pytest.mark.parametrize("size", [4_096, 40_960])
def test_a_store_that_ran_out_of_room_is_not_called_damaged_and_resumes(cli, size):
    words = "forecast", "synthetic", "--draws", 50, "--jobs", 1, "--figures", "none", "--out"
    cli(*words, "clean")
    with room_for(size):
        result = invoke(*words, "out")
    assert_explained(result)
    cli(*words, "out")
    assert Path("out/forecast.csv").read_bytes() == Path("clean/forecast.csv").read_bytes()
