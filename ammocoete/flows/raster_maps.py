"""Mapping lasting habitat from rasters: a full GeoTIFF, and small pictures for the figures."""

from __future__ import annotations

import math
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import finalize

import numpy as np

from ammocoete.flows.curves import StageCurves
from ammocoete.flows.weighing import Cells, WuaAccumulator

if TYPE_CHECKING:
    from ammocoete.flows.rasters import Rasters

NO_DATA = -1
_MOST_ACROSS = 900  # cells of a picture


class Maps:
    """A reach's maps of suitability. The GeoTIFF is kept in a temporary folder until it is saved.

    `pictures` is (lowest flow, highest flow, lasting, dries) by stages by rows by columns. A value is a
    suitability, or NaN where the cell is dry.
    """

    pictures: np.ndarray
    cell_m: tuple[float, float]  # a picture's cell, across and down
    north_up: bool

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="ammocoete-")
        finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.geotiff = Path(folder, "lasting.tif")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"geotiff": self.geotiff.read_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Maps.__init__(self)
        self.geotiff.write_bytes(state.pop("geotiff"))
        vars(self).update(state)


class MapWriter:
    """Writes the GeoTIFF, and samples the pictures. Call `add` with each block of cells in turn."""

    def __init__(self, rasters: Rasters, needs: Sequence[StageCurves], file: Any) -> None:
        self._needs = needs
        self._file = file
        self._windows = rasters.windows()
        self.step = math.ceil(max(rasters.grid.shape) / _MOST_ACROSS)
        self.strips = list[np.ndarray]()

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
        some = rows[:, None] * window.width + np.arange(0, window.width, self.step)
        picked = some.ravel()
        pictures = []
        for cells in (lowest, highest):
            alone = WuaAccumulator(self._needs, len(picked), np.float32)
            alone.add(Cells(*(values[picked] for values in cells)))
            pictures.append(np.where(alone.dries, np.nan, alone.best_m2 / area_m2[picked]))
        pictures.append(np.where(never_wet[picked], np.nan, bands[:, picked]))
        self.strips.append(np.concatenate(pictures).reshape(4, stages, *some.shape))


@contextmanager
def mapping(rasters: Rasters, needs: dict[str, StageCurves], maps: Maps) -> Iterator[MapWriter]:
    """Yield a `MapWriter`. When the `with` block ends, `maps` is complete."""
    bands = [f"{stage}: {what}" for what in ("lasting", "dries") for stage in needs]
    with rasters.writing(maps.geotiff, bands, NO_DATA) as file:
        yield (map_writer := MapWriter(rasters, list(needs.values()), file))
    place = rasters.grid.transform
    maps.pictures = np.concatenate(map_writer.strips, axis=2)
    maps.north_up = place.b == place.d == 0
    if place.e > 0:
        maps.pictures = maps.pictures[:, :, ::-1]
    across, down = rasters.grid.res
    if rasters.grid.crs and rasters.grid.crs.is_geographic:
        across *= math.cos(math.radians(place.f))
    metres = map_writer.step * math.sqrt(rasters.row_area_m2.mean() / (across * down))
    maps.cell_m = across * metres, down * metres
