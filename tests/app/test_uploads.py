"""The app reads a visitor's own uploads, in the formats that the manual lists, and nothing else."""

import io
import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

import ammocoete as am
from ammocoete.app.rivers import Uploads

pytestmark = pytest.mark.both_versions

SECRET = "Never Uploaded"
CREEK = b"stream,length_m,width_m\nMine,100,2\nMine,100,2\n"


@pytest.fixture(scope="module")
def layer():
    river = am.example("synthetic").segments
    return river[["segment", "downstream", "slope", "width_m", "geometry"]]


@pytest.fixture
def elsewhere(tmp_path, layer):
    """A folder of files that are never uploaded."""
    (tmp_path / "creek.csv").write_text(f"stream,length_m\n{SECRET},100\n")
    (tmp_path / "notes.txt").write_text(f"{SECRET}\nsecond line\n")
    layer.assign(stream=SECRET).to_file(tmp_path / "river.geojson")
    return tmp_path.as_posix()


def pointer_to(elsewhere):
    """A GDAL VRT that stands for the layer there."""
    source = f"<SrcDataSource>{elsewhere}/river.geojson</SrcDataSource>"
    return f"<OGRVRTDataSource><OGRVRTLayer name='river'>{source}</OGRVRTLayer></OGRVRTDataSource>"


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in files.items():
            archive.writestr(name, part)
    return content.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        'streams = ["{}/creek.csv"]',
        'streams = ["{}/notes.txt"]',
        'streams = ["{}"]',
        'streams = ["../../../../../../../../..{}/creek.csv"]',
        'streams = [".."]',
        'streams = ["mine.csv"]\n[input]\nbarriers = "{}/notes.txt"',
        'streams = ["mine.csv"]\n[input]\ncentre_line = "{}/river.geojson"',
        'streams = ["mine.csv"]\n[input]\nlakes = "{}/river.geojson"',
        'streams = ["mine.csv"]\n[parameters.streams.Mine]\npreferences = "{}/notes.txt"',
        'streams = ["mine.csv"]\n[variants.a]\nspawners = "{}/notes.txt"',
        'streams = ["mine.csv"]\n[forecast]\nobservations = ["{}/notes.txt"]',
    ],
)
def test_a_scenario_is_asked_for_any_file_that_was_not_uploaded(elsewhere, text):
    files = {"s.toml": text.format(elsewhere).encode(), "mine.csv": CREEK}
    with pytest.raises(am.InputError, match=r"^s\.toml needs \S+\. Choose the scenario and its"):
        Uploads().scenario(files)


def test_a_path_means_the_upload_of_its_name_and_no_other_file_is_hashed(elsewhere):
    record = {
        "streams": [f"{elsewhere}/creek.csv"],
        "input_sha256": {f"{elsewhere}/notes.txt": "0"},
    }
    river = Uploads().scenario({"run.json": json.dumps(record).encode(), "creek.csv": CREEK})
    assert (river.name, river.scenario.notes) == ("Mine", ())


def test_a_scenario_on_the_command_line_keeps_its_paths_and_formats(cli, elsewhere):
    Path("river.vrt").write_text(pointer_to(elsewhere))
    Path("s.toml").write_text(f'streams = ["{elsewhere}/river.vrt"]')
    assert SECRET in cli("habitat", "--scenario", "s.toml", "--figures", "none")


@pytest.mark.parametrize("suffix", ["geojson", "json", "gpkg", "shp", "dbf", "kml", "vrt", "fgb"])
def test_a_file_that_points_to_another_is_refused_whatever_its_name(elsewhere, suffix):
    files = {f"river.{suffix}": pointer_to(elsewhere).encode()}
    for upload in (files, {"river.zip": zipped(files)}):
        with pytest.raises(am.InputError, match=r"The app takes|no layer of lines"):
            Uploads().river(upload, {})


def test_a_pointer_is_refused_inside_a_good_file_or_under_a_tables_name(elsewhere):
    pointer = pointer_to(elsewhere)
    hidden = json.dumps({"a": pointer, "type": "FeatureCollection", "features": []})
    link = {"type": "link", "properties": {"href": f"file://{elsewhere}/notes.txt"}}
    linked = json.dumps({"type": "FeatureCollection", "crs": link, "features": []})
    scenario = 'streams = ["mine.csv"]\n[input]\ncentre_line = "line.csv"'
    for files in (
        {"river.geojson": hidden.encode()},
        {"river.geojson": linked.encode()},
        {"river.kml": f"<kml/>{pointer}".encode()},
        {"s.toml": scenario.encode(), "mine.csv": CREEK, "line.csv": pointer.encode()},
        {"r.zip": zipped({"r.gdb/a1.gdbtable": "", "r.gdb/view.tab": pointer})},
    ):
        with pytest.raises(am.InputError, match="The app takes"):
            Uploads().river(files, {})


def test_a_geopackage_with_a_table_that_stands_for_a_file_is_refused(tmp_path, layer):
    layer.to_file(path := tmp_path / "mine.gpkg")
    table = "CREATE VIRTUAL TABLE other USING VirtualShape(elsewhere, UTF8, 4326)"
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute(
            "INSERT INTO sqlite_master VALUES ('table', 'other', 'other', 0, ?)", [table]
        )
    with pytest.raises(am.InputError, match="The app takes"):
        Uploads().river({"mine.gpkg": path.read_bytes()}, {})


def test_a_zip_whose_name_is_dots_unpacks_in_its_own_folder(tmp_path, elsewhere, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", elsewhere)
    with pytest.raises(am.InputError, match="no layer of lines"):
        Uploads().river({"...zip": zipped({"stray.txt": ""})}, {})
    assert not (tmp_path / "stray.txt").exists()


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet", "kml", "gdb"])
def test_each_listed_format_opens(tmp_path, layer, suffix):
    (folder := tmp_path / "mine").mkdir()
    path = folder / f"river.{suffix}"
    if suffix == "parquet":
        layer.to_parquet(path)
    elif suffix == "kml":
        layer[["geometry"]].to_file(path, driver="KML")
    else:
        layer.to_file(path, driver="OpenFileGDB" if suffix == "gdb" else None)
    uploads = [{file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}]
    if suffix != "kml":
        uploads.append(
            {"a.zip": Path(shutil.make_archive(str(folder), "zip", folder)).read_bytes()}
        )
    for files in filter(None, uploads):
        assert sum(map(len, Uploads().river(files, {}).scenario.loaded.values())) == len(layer)
