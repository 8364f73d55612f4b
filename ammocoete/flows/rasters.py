"""Reading a reach from GeoTIFFs, a window at a time."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from ammocoete.core.errors import InputError, read_each
from ammocoete.core.notes import Note, warning
from ammocoete.flows.cells import Block, Reach
from ammocoete.flows.raster_blocks import windows_of
from ammocoete.flows.raster_files import RasterFiles, words_of
from ammocoete.flows.weighing import Cells
from ammocoete.tables.columns import FOOT_M, Column

_CACHE_BYTES = 64 << 20
_MEASURES = {
    "depth": Column("depth_m"),
    "velocity": Column("velocity_ms"),
    "grain_size": Column("grain_size_mm"),
}
_SYSTEMS = {"us": ("ft", "ft/s"), "si": ("m", "m/s")}
_NO_VALUE = -999  # this or less stands for no data, even where a file does not say so
_MOST = {"depth": 1000, "velocity": 100, "grain_size": 1e5}  # in m, m/s and mm
_DISTORTED = 0.01


@dataclass
class Rasters(Reach):
    """A reach whose cells are in open GeoTIFFs. `open_rasters` makes one."""

    files: RasterFiles
    opened: dict[Path, Any]
    factors: dict[Path, float]  # from each file's unit to ours
    row_area_m2: np.ndarray  # of a cell in each row

    @property
    def grid(self) -> Any:
        """One of the open files. They all have the same grid."""
        return next(iter(self.opened.values()))

    def blocks(self) -> Iterator[Block]:
        numbered = next(iter(self.files.by_flow.values())).get("segment")
        for window in windows_of(self.grid):
            if numbered:
                segment = self._read(numbered, window, "segment", float)
            else:
                segment = None
            yield Block(window.width * window.height, self._at_each_flow(window), segment)

    def area_m2(self, window: Window) -> np.ndarray:
        """Return the ground area of each cell in a window."""
        return self.row_area_m2[window.toslices()[0]].repeat(window.width)

    def _at_each_flow(self, window: Window) -> Iterator[Cells]:
        """Yield a window's cells at each discharge, from the lowest."""
        area_m2 = self.area_m2(window)
        last = None
        grain_mm = np.full(len(area_m2), np.nan, np.float32)
        for own in self.files.by_flow.values():
            if own.get("grain_size") != last:
                grain_mm = self._read(last := own["grain_size"], window, "grain_size")
                grain_mm[grain_mm <= 0] = np.nan
            depth_m = self._read(own["depth"], window, "depth")
            velocity_ms = self._read(own["velocity"], window, "velocity")
            yield Cells(area_m2, depth_m, velocity_ms, grain_mm)

    def _read(
        self, path: Path, window: Window, kind: str, as_type: type = np.float32
    ) -> np.ndarray:
        """Return one window of one file as a flat array, in our units, with NaN for no data."""
        file = self.opened[path]
        with _readable(path):
            values = file.read(1, window=window, out_dtype=as_type).ravel()
            if rasterio.enums.MaskFlags.per_dataset in file.mask_flag_enums[0]:
                values[file.read_masks(1, window=window).ravel() == 0] = np.nan
        with np.errstate(over="ignore"):
            blank = values == as_type(np.nan if file.nodata is None else file.nodata)
            if file.offsets[0]:  # so a stored number far below 0 can be a real value
                blank |= values <= _lowest_of(file.dtypes[0])
            else:
                blank |= values <= _NO_VALUE
        np.putmask(values, blank, np.nan)
        factor = self.factors.get(path, 1.0)
        if file.scales[0] * factor != 1:
            values *= file.scales[0] * factor
        if file.offsets[0]:
            values += file.offsets[0] * factor
        if (most := np.fmax.reduce(values)) > _MOST.get(kind, np.inf):
            raise InputError(
                f"{path}: it holds {most / factor:.6g}, which is no {kind.replace('_', ' ')}. If that stands for no "
                "data, set it as the file's no-data value. Otherwise check the unit."
            )
        return values


def _lowest_of(dtype: str) -> float:
    """Return the number at or below which packed values stand for no data."""
    return np.iinfo(dtype).min if np.dtype(dtype).kind == "i" else _NO_VALUE


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    """Turn rasterio's errors into an `InputError` that names the file."""
    try:
        yield
    except RasterioError as error:
        raise InputError(
            f"{path}: this cannot be read as a GeoTIFF ({error.__cause__ or error}). Export it again."
        ) from None


@contextmanager
def open_rasters(
    files: RasterFiles, name: str, units: str | None, grain_unit: str | None
) -> Iterator[Rasters]:
    """Open the files, check that they share a grid, find their units, and yield them as a reach."""
    kinds = {path: kind for own in files.by_flow.values() for kind, path in own.items()}
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        opened = {}
        for path in kinds:
            with _readable(path):
                opened[path] = stack.enter_context(rasterio.open(path))
        first = next(iter(opened))
        read_each(lambda path: _check_grid(path, opened[path], first, opened[first]), opened)
        notes = list(files.notes)
        measured = [path for path in kinds if kinds[path] in _MEASURES]
        factors = {
            path: _factor(path, opened[path], kinds[path], units, grain_unit, notes)
            for path in measured
        }
        areas = _row_areas_m2(opened[first], first, units, notes)
        has_grain = "grain_size" in kinds.values()
        flows = list(files.by_flow)
        yield Rasters(
            name,
            flows,
            has_grain,
            pd.DataFrame(),
            notes,
            files.caveat,
            files,
            opened,
            factors,
            areas,
        )


def _matrix(file: Any) -> np.ndarray:
    """Return the matrix that takes a column, a row and 1 to x, y and 1."""
    return np.reshape(tuple(file.transform), (3, 3))


def _check_grid(path: Path, file: Any, first_path: Path, first: Any) -> None:
    """Raise an `InputError` unless a file has one band, on the same grid as the `first`."""
    if file.count != 1:
        raise InputError(
            f"{path}: it has {file.count} bands. Export the values as one band, not as a picture."
        )
    corners = np.array([[0, file.width, 0], [0, 0, file.height], [1, 1, 1]])
    shift = np.abs(np.linalg.solve(_matrix(first), _matrix(file) @ corners) - corners).max()
    if file.crs != first.crs:
        what = "coordinate systems differ"
    elif file.shape != first.shape:
        what = f"sizes differ ({file.width} by {file.height} cells, and {first.width} by {first.height})"
    elif shift > 0.01:
        what = f"cells lie up to {shift:.2g} of a cell apart"
    else:
        return
    raise InputError(
        f"{path} does not line up with {first_path.name}: their {what}. Export them all on one grid."
    )


def _factor(
    path: Path, file: Any, kind: str, units: str | None, grain_unit: str | None, notes: list[Note]
) -> float:
    """Return the factor from a raster's unit to ours.

    The unit is in its metadata or name, or the options.
    """
    measure = _MEASURES[kind]
    words = words_of(path)
    spelt = ["".join(words[i : i + n]) for n in (2, 1) for i in range(len(words))]
    named = next((word for word in spelt if word != "cms" and measure.factor_for(word)), None)
    own = file.units[0]
    of_heights = None
    if own and _is_of_the_datum(own, file):
        own, of_heights = None, own
    if own and named and measure.factor_for(own) not in (None, measure.factor_for(named)):
        raise InputError(
            f"{path}: it says that it is in {own}, and its name says {named}. Correct one."
        )
    unit = own or named
    given = None
    if units:
        given = _SYSTEMS[units][kind == "velocity"]
    if kind == "grain_size":
        # River Architect's dmean is in the unit of length. Others are often in mm.
        given = grain_unit or (given if "dmean" in words else None)
    if unit and given and measure.factor_for(unit) not in (None, measure.factor_for(given)):
        raise InputError(
            f"{path}: the file says that it is in {unit}, and the options say {given}. Correct one."
        )
    if not (unit := unit or given or (of_heights if kind == "depth" else None)):
        if kind == "grain_size":
            cure = "--grain-unit, such as mm or ft"
        else:
            cure = "--units us (ft and ft/s) or --units si (m and m/s)"
        raise InputError(f"{path}: nothing says what unit it is in. Give {cure}.")
    if not (factor := measure.factor_for(unit)):
        if kind == "velocity":
            such = "m/s or ft/s"
        else:
            such = "m, mm or ft"
        raise InputError(f"{path}: {unit!r} is not a known unit here. Use one such as {such}.")
    notes.append(Note(f"The rasters' {kind.replace('_', ' ')} was read in {unit}"))
    return factor


def _is_of_the_datum(unit: str, file: Any) -> bool:
    """Return whether a band's unit is only that of its vertical datum, which GDAL reports as the band's."""
    if not file.crs:
        return False
    axes = pyproj.CRS(file.crs.to_wkt()).axis_info
    return any(axis.direction == "up" and axis.unit_name == unit for axis in axes)


def _row_areas_m2(file: Any, path: Path, units: str | None, notes: list[Note]) -> np.ndarray:
    """Return the ground area of a cell in each row.

    It varies between rows in degrees, or on a world map.
    """
    nominal = np.full(file.height, abs(file.transform.determinant))
    if file.transform.is_identity:
        raise InputError(
            f"{path}: it does not say how large its cells are. Export it as a GeoTIFF."
        )
    if not file.crs:
        if not units:
            raise InputError(
                f"{path}: it has no coordinate system, so its cells' size has no unit. Give --units."
            )
        notes.append(
            warning(
                f"The rasters have no coordinate system, so their cells' size is taken to be in {_SYSTEMS[units][0]}"
            )
        )
        return nominal * (FOOT_M**2 if units == "us" else 1)
    crs = pyproj.CRS(file.crs.to_wkt())
    nominal *= crs.axis_info[0].unit_conversion_factor ** 2
    if crs.geodetic_crs is None:
        return nominal
    to_degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    column = np.full(file.height, file.width / 2)
    row = np.arange(file.height) + 0.5
    steps = ((0, 0), (1, 0), (0, -0.5), (0, 0.5))
    here, east, top, bottom = (
        to_degrees.transform(*(_matrix(file)[:2] @ [column + x, row + y, np.ones(file.height)]))
        for x, y in steps
    )
    geod = pyproj.Geod(ellps="WGS84")
    (bearing, _, wide_m) = geod.inv(*here, *east)
    (other, _, high_m) = geod.inv(*top, *bottom)
    true = wide_m * high_m * np.abs(np.sin(np.radians(bearing - other)))
    if not np.isfinite(true).all():
        raise InputError(
            f"{path}: its cells lie outside its coordinate system. Give it the right one."
        )
    if crs.is_geographic or np.abs(true / nominal - 1).max() > _DISTORTED:
        notes.append(
            Note(
                "The rasters' coordinate system does not keep areas, so each cell's was measured on the ground"
            )
        )
        return true
    return nominal
