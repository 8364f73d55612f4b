"""Mapping lasting habitat from rasters: a full GeoTIFF, and small pictures for the figures."""

from __future__ import annotations

import math
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import finalize

import numpy as np

from ammocoete.core.errors import in_temporary_folder
from ammocoete.flows.curves import StageCurves
from ammocoete.flows.weighing import Cells, WuaAccumulator

if TYPE_CHECKING:
    from ammocoete.flows.rasters import Rasters

NO_DATA = -1
_MOST_ACROSS = 900  # cells of a picture


class Maps:
    """A reach's maps of suitability. The GeoTIFF is written in `folder`, or else in a temporary one.

    `pictures` is (lowest flow, highest flow, lasting, dries) by stages by rows by columns. A value is a
    suitability, or NaN where the cell is dry.
    """

    pictures: np.ndarray
    cell_m: tuple[float, float]  # a picture's cell, across and down
    north_up: bool

    def __init__(self, folder: Path | None = None) -> None:
        self.is_temporary = folder is None
        if folder is None:
            folder = Path(tempfile.mkdtemp(prefix="ammocoete-"))
            finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.geotiff = folder / "lasting.tif"

    def save(self, folder: Path) -> None:
        """Put the GeoTIFF in `folder`, unless it was written there."""
        if folder != self.geotiff.parent:
            shutil.copyfile(self.geotiff, folder / self.geotiff.name)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"geotiff": self.geotiff.read_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Maps.__init__(self)
        self.geotiff.write_bytes(state.pop("geotiff"))
        vars(self).update(state)


class MapWriter:
    """Writes the GeoTIFF, and samples the pictures. Call `add` with each block of cells in turn."""

    def __init__(self, grid: Any, needs: Sequence[StageCurves], file: Any) -> None:
        from ammocoete.flows.raster_blocks import windows_of

        self._needs = needs
        self._file = file
        self._windows = windows_of(grid)
        self.step = math.ceil(max(grid.shape) / _MOST_ACROSS)
        shape = [math.ceil(cells / self.step) for cells in grid.shape]
        self.pictures = np.empty((4, len(needs), *shape), np.float32)

    def add(
        self, accumulator: WuaAccumulator, drying_m2: np.ndarray, lowest: Cells, highest: Cells
    ) -> None:
        """Write one block's lasting and drying habitat, and keep a sample of it for the pictures."""
        window = next(self._windows)
        area_m2 = lowest.area_m2.astype(np.float32)
        stages = len(self._needs)
        bands = np.concatenate([accumulator.least_m2[:stages], drying_m2[:stages]])
        bands /= area_m2
        never_wet = ~(lowest.depth_m > 0) & ~(highest.depth_m > 0) & ~bands.any(axis=0)
        np.copyto(bands, NO_DATA, where=never_wet)
        self._file.write(bands.reshape(-1, window.height, window.width), window=window)

        rows = np.arange(-window.row_off % self.step, window.height, self.step)
        columns = np.arange(-window.col_off % self.step, window.width, self.step)
        picked = (rows[:, None] * window.width + columns).ravel()
        pictures = []
        for cells in (lowest, highest):
            alone = WuaAccumulator(self._needs, len(picked), np.float32)
            alone.add(Cells(*(values[picked] for values in cells)))
            pictures.append(np.where(alone.dries, np.nan, alone.best_m2 / area_m2[picked]))
        pictures.append(np.where(never_wet[picked], np.nan, bands[:, picked]))
        down = (window.row_off + rows[:, None]) // self.step
        across = (window.col_off + columns) // self.step
        sample = np.concatenate(pictures).reshape(4, stages, len(rows), len(columns))
        self.pictures[:, :, down, across] = sample


@contextmanager
def mapping(rasters: Rasters, needs: dict[str, StageCurves], maps: Maps) -> Iterator[MapWriter]:
    """Yield a `MapWriter`. When the `with` block ends, `maps` is complete."""
    from ammocoete.flows.raster_writing import new_geotiff

    bands = [f"{stage}: {what}" for what in ("lasting", "dries") for stage in needs]
    with (
        in_temporary_folder() if maps.is_temporary else nullcontext(),
        new_geotiff(maps.geotiff, rasters.grid, bands, NO_DATA) as file,
    ):
        if rasters.caveat:
            file.update_tags(caveat=rasters.caveat)
        yield (map_writer := MapWriter(rasters.grid, list(needs.values()), file))
    place = rasters.grid.transform
    maps.pictures = map_writer.pictures
    maps.north_up = place.b == place.d == 0
    if place.e > 0:
        maps.pictures = maps.pictures[:, :, ::-1]
    across, down = rasters.grid.res
    if rasters.grid.crs and rasters.grid.crs.is_geographic:
        across *= math.cos(math.radians(place.f))
    metres = map_writer.step * math.sqrt(rasters.row_area_m2.mean() / (across * down))
    maps.cell_m = across * metres, down * metres
