"""Finding and reading the layers in a GIS file, a folder of them, or a zip of either."""

import os
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import geopandas
import pandas as pd
import pyarrow.parquet
import pyogrio
import pyproj
from pyogrio.errors import DataLayerError, DataSourceError

from ammocoete.core.errors import InputError, did_you_mean, in_temporary_folder, listing
from ammocoete.core.gdal_paths import path_to_read
from ammocoete.core.limits import MAX_ARCHIVE_BYTES
from ammocoete.habitat.columns import check_size
from ammocoete.rivers.uploads import check_format, is_upload
from ammocoete.tables.columns import squash
from ammocoete.tables.decoding import check_unpacked_size, require_path

_PARQUET = (".parquet", ".geoparquet")
_IN_FOLDERS = (".gpkg", ".shp", ".dbf", ".geojson", ".fgb", *_PARQUET)
_UNREADABLE = (DataSourceError, DataLayerError, OSError, ValueError)


@dataclass(frozen=True)
class Layer:
    """One layer of a GIS file, not yet read."""

    path: Path
    name: str
    kind: str  # GDAL's geometry type, "Unknown" if it may be any, or "" for a plain table

    def holds(self, kind: str) -> bool:
        """Return whether it has any feature of this `kind` of geometry.

        A layer of mixed kinds is read to find out.
        """
        if self.kind == "Unknown":
            frame = self.read()
            return hasattr(frame, "crs") and bool(
                frame.geom_type.dropna().astype(str).str.contains(kind).any()
            )
        with _quietly(self.path) as path:
            return (
                kind in self.kind
                and pyogrio.read_info(path, self.name, force_feature_count=True)["features"] != 0
            )

    def read(self, *, geometry: bool = True) -> pd.DataFrame:
        """Return its features, numbered from 1 as an attribute table shows them."""
        with _quietly(self.path) as path:
            if self.path.suffix.lower() in _PARQUET:
                check_size(pyarrow.parquet.read_metadata(self.path).num_rows, str(self.path))
                frame = geopandas.read_parquet(self.path)
                frame = frame.reset_index(drop=frame.index.name is None)
                if frame.geometry.name != "geometry":
                    frame = frame.rename_geometry("geometry")
            else:
                check_size(pyogrio.read_info(path, self.name)["features"], str(self.path))
                frame = pyogrio.read_dataframe(
                    path, self.name, read_geometry=geometry, on_invalid="ignore"
                )
        frame.index = pd.RangeIndex(1, len(frame) + 1)
        return frame


@contextmanager
def _quietly(path: Path) -> Iterator[Path]:
    """Yield a path that GDAL can open.

    GDAL's errors become `InputError`s, and its warnings are dropped.
    """
    try:
        with warnings.catch_warnings(), path_to_read(path) as plain:
            warnings.filterwarnings("ignore", r"Measured \(M\) geometry|Several features with id")
            yield plain
    except InputError:
        raise
    except _UNREADABLE as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> InputError:
    """Return the error for a file that GDAL cannot read."""
    if path.suffix == ".shp":
        cure = "Keep its .shx, .dbf and .prj beside it."
    else:
        cure = "Export it again."
    reason = str(error).split("; ")[0].split(". ")[0].rstrip(".")
    return InputError(f"{path}: this cannot be read as GIS data ({reason}). {cure}")


@contextmanager
def layers_in(path: Path) -> Iterator[list[Layer]]:
    """Yield every layer at `path`. They can be read until the `with` block ends."""
    require_path(path)
    if path.suffix.lower() != ".zip":
        yield _list(_datasets(path), path)
        return
    with tempfile.TemporaryDirectory() as scratch:
        # It keeps its name, so that rivers.gdb.zip becomes rivers.gdb.
        unpacked = Path(scratch, path.stem.lstrip("."))
        try:
            with zipfile.ZipFile(path) as archive:
                check_unpacked_size(archive, path, MAX_ARCHIVE_BYTES)
                with in_temporary_folder():
                    archive.extractall(unpacked)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError) as error:
            raise InputError(
                f"{path}: this cannot be unzipped ({error}). Unzip it first."
            ) from None
        yield _list(_datasets(unpacked), path)


def _datasets(path: Path) -> list[Path]:
    """Return the GIS files at or under `path`. An NHDPlus flowline file brings its whole download."""
    if path.is_file():
        # An NHDPlus download keeps the flowlines' attributes two folders away.
        download = path.resolve().parent.parent.parent
        whole = path.stem.lower() == "nhdflowline" and (download / "NHDPlusAttributes").is_dir()
        return _datasets(download) if whole else [path]
    datasets = []
    for folder, subfolders, files in os.walk(path):
        subfolders[:] = sorted(s for s in subfolders if not s.startswith((".", "__MACOSX")))
        if any(name.endswith(".gdbtable") for name in files):
            datasets.append(Path(folder))
        shapes = {name[:-4] for name in files if name.lower().endswith(".shp")}
        datasets += [
            Path(folder, name)
            for name in sorted(files)
            if name.lower().endswith(_IN_FOLDERS)
            and not name.startswith(".")
            and not (name.lower().endswith(".dbf") and name[:-4] in shapes)
        ]
    return datasets


def _list(datasets: Sequence[Path], source: Path) -> list[Layer]:
    """Return the layers of each of the files that are in `source`."""
    layers = []
    for path in datasets:
        if is_upload(source):
            check_format(path, source)
        if path.suffix.lower() in _PARQUET:
            layers.append(Layer(path, path.stem, "Unknown"))
            continue
        with _quietly(path) as found:
            layers += [Layer(path, name, kind or "") for name, kind in pyogrio.list_layers(found)]
    return layers


def choose_layers(
    layers: Sequence[Layer],
    kind: str,
    wanted: str | None,
    source: Path,
    usual: Sequence[str] = (),
    cure: str = "Choose with --layer from",
) -> list[Layer]:
    """Return the layers of `kind` ("Line", "Point" or "Polygon") that have the wanted, usual or only name."""
    able = [layer for layer in layers if kind in layer.kind or layer.kind == "Unknown"]
    if len(able) > 1:
        able = [layer for layer in able if layer.holds(kind)]
    names = list(dict.fromkeys(layer.name for layer in able))
    if not able:
        raise InputError(
            f"{source}: there is no layer of {kind.lower()}s here. Name a file that has one."
        )
    for name in [wanted] if wanted else [*usual, *names[: len(names) == 1]]:
        if chosen := [layer for layer in able if squash(layer.name) == squash(name)]:
            return chosen
    if wanted:
        problem = f"no layer of {kind.lower()}s is called {wanted!r}.{did_you_mean(wanted, names)}"
    else:
        problem = "several layers could be meant."
    raise InputError(f"{source}: {problem} {cure} {listing(names, 20)}.")


def coordinate_system(code: str) -> pyproj.CRS:
    """Return the coordinate system with this code, or raise an `InputError`."""
    try:
        return pyproj.CRS(code)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{code!r} is not a coordinate system. Give one such as EPSG:26917."
        ) from None


def with_crs(
    frame: pd.DataFrame, source: object, crs: str | None, flag: str = "--crs"
) -> pd.DataFrame:
    """Return the layer, with `crs` if that is given.

    Raise an `InputError` if its coordinate system cannot be right.
    """
    if not len(frame):
        raise InputError(f"{source}: this layer has no features. Name another, or export it again.")
    if crs is not None:
        frame = frame.set_crs(coordinate_system(crs), allow_override=True)
    cure = f"Give it, as in {flag} EPSG:26917, or set it in your GIS."
    if frame.crs is None or frame.crs.is_engineering:
        raise InputError(f"{source}: there is no coordinate system. {cure}")
    if frame.crs.is_geographic and (abs(frame.total_bounds) > (360, 90, 360, 90)).any():
        raise InputError(
            f"{source}: the coordinates are not degrees, as the file says they are. {cure}"
        )
    return frame
