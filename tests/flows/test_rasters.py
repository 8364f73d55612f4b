"""Habitat across flows, from GeoTIFFs."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ammocoete as am

pytestmark = pytest.mark.both_versions

rasterio = pytest.importorskip("rasterio")
FOOT = 0.3048
RNG = np.random.default_rng(1)
DEPTH = {flow: (RNG.uniform(-1, 1, (300, 7)) + flow / 2).clip(0) for flow in (1, 2.5)}
VELOCITY = {flow: RNG.uniform(0, 0.3 + flow / 3, (300, 7)).round(2) + 0.003 for flow in DEPTH}
GRAIN = RNG.choice([0.03, 0.1, 5], (300, 7))


def write(
    path,
    values,
    crs="EPSG:26917",
    cell=2,
    corner=(5e5, 48e5),
    nodata=-9999,
    unit=None,
    dtype="float32",
    scale=1,
):
    Path(path).parent.mkdir(exist_ok=True)
    place = rasterio.Affine(cell, 0, corner[0], 0, -cell, corner[1])
    with rasterio.open(
        path, "w", "GTiff", *values.shape[::-1], 1, crs, place, dtype, nodata
    ) as file:
        file.write(values.astype(dtype), 1)
        file.units, file.scales = [unit], [scale]


def reach(folder="r", length=1, **more):
    for flow in DEPTH:
        write(
            f"{folder}/depth_{flow}cms.tif",
            np.where(DEPTH[flow] > 0, DEPTH[flow] / length, -9999),
            **more,
        )
        write(f"{folder}/vel_{flow}cms.tif", VELOCITY[flow] / length, **more)
    write(f"{folder}/grain_mm.tif", GRAIN, **more)
    return folder


def as_table(area_m2=4):
    cells = {"cell": range(GRAIN.size), "area_m2": area_m2, "grain_size_mm": GRAIN.ravel()}
    return pd.concat(
        [
            pd.DataFrame(
                cells
                | {
                    "discharge_m3s": q,
                    "depth_m": DEPTH[q].ravel(),
                    "velocity_ms": VELOCITY[q].ravel(),
                }
            )
            for q in DEPTH
        ],
        ignore_index=True,
    )


def assert_alike(one, other, rtol=1e-6):
    for name in ("summary", "lasting"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), rtol=rtol)


def test_rasters_give_what_their_cells_give_as_a_table(cli, monkeypatch):
    monkeypatch.setattr(
        "ammocoete.flows.raster_blocks._CELLS_AT_A_TIME", 1
    )  # so that there are two strips
    result = pickle.loads(pickle.dumps(am.flow(reach(), units="si")))
    assert_alike(result, am.flow(as_table()))
    result.save("out")
    with rasterio.open("out/lasting.tif") as file:
        assert (file.crs, file.res, file.descriptions[0]) == (
            "EPSG:26917",
            (2, 2),
            "small: lasting",
        )
        areas = file.read(masked=True).sum(axis=(1, 2), dtype=float) * 4
        assert (file.read_masks(1) == 0).sum() == ((DEPTH[1] == 0) & (DEPTH[2.5] == 0)).sum()
    np.testing.assert_allclose(
        areas, [*result.lasting["wua_m2"], *result.lasting["dries_m2"]], rtol=1e-6
    )
    assert Path("out/map_small.png").exists()


def test_a_name_that_may_give_a_floods_return_period_is_queried(cli):
    for path in Path(reach()).glob("*_1cms.tif"):
        path.rename(str(path).replace("1cms", "Q2"))
    warnings = [note for note in am.flow("r", units="si").notes if "two-year flood" in note]
    assert [note.severity for note in warnings] == ["warning"]
    assert "depth_Q2.tif" in warnings[0] and "2.5" not in warnings[0]


def test_feet_and_other_coordinate_systems(cli):
    feet = reach("feet", FOOT, crs="EPSG:2226", cell=2 / FOOT, corner=(6.7e6, 2.2e6))
    assert_alike(am.flow(feet, units="us"), am.flow(as_table()), 1e-5)
    # At 60° north, Web Mercator doubles lengths, and a degree of longitude is half of one of latitude.
    mercator = reach("mercator", crs="EPSG:3857", cell=4, corner=(0, 8399738))
    assert_alike(am.flow(mercator, units="si"), am.flow(as_table()), 0.01)
    degrees = reach("degrees", crs="EPSG:4326", cell=1e-5, corner=(10, 60))
    assert_alike(am.flow(degrees, units="si"), am.flow(as_table(1.11412 * 0.558)), 1e-3)


def test_a_list_of_files_with_declared_units_a_scale_and_segments(cli):
    for i, flow in enumerate(DEPTH):
        depth_mm = np.where(DEPTH[flow] > 0, np.ceil(DEPTH[flow] * 1000), 65535)
        write(
            f"r/Depth (PF {i}).Terrain.tif",
            depth_mm,
            unit="metre",
            dtype="uint16",
            nodata=65535,
            scale=1e-3,
        )
        write(f"r/Velocity (PF {i}).Terrain.tif", VELOCITY[flow] / FOOT, unit="ft/s")
    write("r/bed.tif", GRAIN)
    write("r/parts.tif", np.indices(GRAIN.shape)[0] // 100 + 1, dtype="int32")
    assert "list the files in a table" in cli("flow", "r", "--units", "si", status=2)
    Path("r/list.csv").write_text(
        "discharge_m3s,depth_file,velocity_file,grain_size_file,segment_file\n"
        "1,Depth (PF 0).Terrain.tif,Velocity (PF 0).Terrain.tif,bed.tif,parts.tif\n"
        "2.5,Depth (PF 1).Terrain.tif,Velocity (PF 1).Terrain.tif,,\n"
    )
    result = am.flow("r/list.csv", grain_unit="mm")
    assert_alike(result, am.flow(as_table()))
    (stream,) = am.read_streams(result.channel).values()
    assert stream.ids.tolist() == ["1", "2", "3"]
    assert am.map_habitat(stream, rules="network").totals["wua_small_m2"] == pytest.approx(
        result.lasting["wua_m2"][0]
    )


@pytest.mark.parametrize(
    ("spoil", "options", "cure"),
    [
        (
            lambda: write("r/vel_1cms.tif", VELOCITY[1], corner=(5e5 + 1, 48e5)),
            "--units si",
            "0.5 of a cell apart",
        ),
        (lambda: write("r/vel_1cms.tif", VELOCITY[1][1:]), "--units si", "sizes differ"),
        (
            lambda: write("r/vel_1cms.tif", VELOCITY[1], crs="EPSG:26916"),
            "--units si",
            "coordinate systems differ",
        ),
        (lambda: Path("r/vel_1cms.tif").unlink(), "--units si", "depth_1cms.tif has no velocity"),
        (lambda: write("r/h1.tif", DEPTH[1]), "--units si", "both give the depth"),
        (lambda: write("r/depth_100yr.tif", DEPTH[1]), "--units si", "does not give one discharge"),
        (lambda: None, "", "Give --units us"),
        (lambda: None, "--units metric", "give us"),
        (lambda: Path("r/grain_mm.tif").rename("r/d50.tif"), "--units si", "Give --grain-unit"),
        (
            lambda: write("r/vel_1cms.tif", VELOCITY[1], unit="knots"),
            "--units si",
            "not a known unit",
        ),
        (
            lambda: write("r/vel_1cms.tif", VELOCITY[1], unit="ft/s"),
            "--units si",
            "says that it is in ft/s",
        ),
        (lambda: write("r/depth_1cms.tif", DEPTH[1] + 9999), "--units si", "no-data value"),
        (
            lambda: Path("r/depth_1cms.tif").write_text("no"),
            "--units si",
            "cannot be read as a GeoTIFF",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_rasters_get_their_cure(cli, spoil, options, cure):
    reach()
    spoil()
    assert cure in cli("flow", "r", *options.split(), status=2)


@pytest.mark.parametrize("kind", ["hv", "hvs"])
def test_a_real_reach_gives_river_architects_results(outside_data, kind):
    folder = outside_data("flow")
    curves, expected = pd.read_csv(folder / "curves.csv"), pd.read_csv(folder / "expected_wua.csv")
    curves = curves if kind == "hvs" else curves[curves["variable"] != "grain size"]
    result = am.flow(folder / "rasters", curves=curves, units="us")
    for stage, own in result.summary.groupby("stage"):
        np.testing.assert_allclose(
            own["wua_m2"] / FOOT**2, expected[f"{stage}_{kind}_ft2"], rtol=1e-3
        )
        np.testing.assert_allclose(own["wetted_m2"] / FOOT**2, expected["wet_ft2"], rtol=1e-3)

    def read(name):
        with rasterio.open(folder / "rasters" / f"{name}.tif") as file:
            return file.read(1, masked=True).astype(float).filled(np.nan).ravel()

    parts = []
    for cfs in expected["q_cfs"]:
        cells = {
            "depth_ft": read(f"h{cfs:06}"),
            "velocity_fts": read(f"u{cfs:06}"),
            "grain_size_ft": read("dmean"),
        }
        parts.append(
            pd.DataFrame(cells)
            .query("depth_ft > 0")
            .reset_index(names="cell")
            .assign(discharge_cfs=cfs, area_ft2=9)
        )
    assert_alike(result, am.flow(pd.concat(parts, ignore_index=True), curves=curves), 1e-4)


@pytest.mark.parametrize("tiled", [True, False])
def test_a_wide_raster_is_read_in_small_windows_and_gives_the_same(tmp_path, monkeypatch, tiled):
    from ammocoete.flows.raster_blocks import windows_of

    grid = 1900, 270, 1, "EPSG:26917", rasterio.Affine(2, 0, 5e5, 0, -2, 48e5), "float32"
    for number, name in enumerate(["depth_1", "depth_2", "velocity_1", "velocity_2"]):
        with rasterio.open(tmp_path / f"{name}cms.tif", "w", "GTiff", *grid, tiled=tiled) as file:
            file.write(np.random.default_rng(number).uniform(-0.2, 1, (270, 1900)), 1)
    at_once = am.flow(tmp_path, units="si")
    monkeypatch.setattr("ammocoete.flows.raster_blocks._CELLS_AT_A_TIME", 70_000)
    in_parts = am.flow(tmp_path, units="si")
    with rasterio.open(tmp_path / "depth_1cms.tif") as file:
        assert max(window.width * window.height for window in windows_of(file)) <= 70_000
    assert_alike(in_parts, at_once)
    np.testing.assert_array_equal(in_parts._maps.pictures, at_once._maps.pictures)
    with (
        rasterio.open(in_parts._maps.geotiff) as one,
        rasterio.open(at_once._maps.geotiff) as other,
    ):
        np.testing.assert_array_equal(one.read(), other.read())
