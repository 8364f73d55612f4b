"""25 million cells at ten flows, beside just reading their rasters: python -m benchmarks.flow

The rasters are made up, and compressed as the real ones that we have tried are. From a quarter of
the cells to all of them are wet.
"""

from __future__ import annotations

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin

import ammocoete as am
from benchmarks.measure import Report, in_fresh_process, peak_bytes

SIDE, FLOWS = 5000, 10


def generate(folder: Path) -> None:
    rng = np.random.default_rng(1)
    y, x = np.ogrid[0 : 1 : SIDE * 1j, 0 : 1 : SIDE * 1j]  # type: ignore[misc]
    bed_m = (np.abs(y - 0.5 - 0.1 * np.sin(12 * x)) * 8 + rng.normal(0, 0.02, (SIDE, SIDE))).astype(
        "f4"
    )
    layout = {
        "crs": "EPSG:26917",
        "transform": from_origin(5e5, 48e5, 1, 1),
        "dtype": "float32",
        "nodata": -9999,
    }

    def write(name: str, values: np.ndarray) -> None:
        with rasterio.open(
            folder / name,
            "w",
            "GTiff",
            SIDE,
            SIDE,
            1,
            tiled=True,
            compress="deflate",
            zlevel=1,
            **layout,
        ) as file:
            file.write(values, 1)

    write("grain_mm.tif", 30 * np.exp(-2 * bed_m))
    for i, level_m in enumerate(np.linspace(1, 5, FLOWS, dtype="f4"), 1):
        depth_m = level_m - bed_m
        write(f"depth_{10 * i}.tif", np.where(depth_m > 0, depth_m, -9999))
        write(f"velocity_{10 * i}.tif", np.where(depth_m > 0, 0.4 * depth_m, -9999))


def just_read(folder: Path) -> float:
    start = time.perf_counter()
    for path in folder.glob("*.tif"):
        with rasterio.open(path) as file:
            file.read(1)
    return time.perf_counter() - start


def weigh(folder: Path) -> tuple[float, int]:
    """With the five usual stages, and the GeoTIFF of lasting habitat."""
    warnings.simplefilter("ignore", am.ModelWarning)
    start = time.perf_counter()
    am.flow(folder, units="si").save(folder / "results", figures="none")
    return time.perf_counter() - start, peak_bytes()


def main() -> None:
    report = Report()
    with tempfile.TemporaryDirectory() as name:
        in_fresh_process(generate, folder := Path(name))
        turns = [
            (in_fresh_process(just_read, folder), *in_fresh_process(weigh, folder))
            for _ in range(2)
        ]
    reading, seconds, peak = map(min, zip(*turns, strict=True))
    report.line("Just reading: seconds", reading)
    report.line("flow: seconds", seconds)
    report.line("  over just reading", seconds / reading, most=3)
    report.line("  peak memory, MB", peak / 1e6, most=1000)
    report.finish()


if __name__ == "__main__":
    main()
