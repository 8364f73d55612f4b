"""Writing a GeoTIFF so that a failed write is an error. Left to itself, GDAL only prints one."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rasterio

from ammocoete.flows.raster_blocks import TILE, is_read_in_rows


class _WatchedFile(io.FileIO):
    """A file that GDAL writes through. It adds any failure to a list, since none can pass through GDAL."""

    def __init__(self, path: str, mode: str, failures: list[OSError]) -> None:
        super().__init__(path, mode.replace("t", ""))
        self._failures = failures

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        try:
            while rest and not self._failures:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failures.append(error)
        return size


@contextmanager
def new_geotiff(path: Path, grid: Any, bands: Sequence[str], no_data: float) -> Iterator[Any]:
    """Yield a new GeoTIFF with these named bands, on the grid of an open raster.

    Raises:
        OSError: If any of it could not be written.
    """
    failures: list[OSError] = []

    def opener(name: str, mode: str = "rb") -> _WatchedFile:
        try:
            return _WatchedFile(name, mode, failures)
        except OSError as error:
            if "w" in mode:
                failures.append(error)
            raise

    if is_read_in_rows(grid):
        blocks = {"blockysize": 1}
    else:
        blocks = {"tiled": True, "blockxsize": TILE, "blockysize": TILE}
    try:
        with rasterio.open(
            path,
            "w",
            driver="GTiff",
            width=grid.width,
            height=grid.height,
            count=len(bands),
            crs=grid.crs,
            transform=grid.transform,
            dtype="float32",
            nodata=no_data,
            compress="deflate",
            zlevel=1,
            interleave="band",
            bigtiff="if_safer",
            opener=opener,
            **blocks,
        ) as file:
            file.descriptions = bands
            yield file
    finally:
        if failures:  # it is the cause of any error of GDAL's
            raise failures[0]
