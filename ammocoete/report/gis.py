"""Writing a table of segments as a GeoPackage, GeoJSON, shapefile or GeoParquet."""

import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ammocoete.core.gdal_paths import folder_to_write_in
from ammocoete.report.text_files import write_csv
from ammocoete.report.wholeness import cut_short
from ammocoete.tables.columns import Column
from ammocoete.tables.reading import read_table

FORMATS = {"gpkg": ".gpkg", "geojson": ".geojson", "shapefile": ".shp", "parquet": ".parquet"}

# The columns of a segment that has a barrier from a file at its lower end.
BARRIER_NAME = "barrier_name"
BARRIER_MOVED = "barrier_moved_m"
BARRIER_PLACE = ("barrier_longitude", "barrier_latitude")

_DRAFT = "draft-of-layer"
_ABBREVIATIONS = {
    "coarse": "c", "medium": "med", "fine": "f", "gravel": "grav", "small": "sm", "large": "lg",
    "transformer": "tr", "spawner": "sp", "density": "den", "per": "", "estimated": "est",
    "discharge": "q", "drainage": "da", "substrate": "sub", "method": "meth", "size": "",
}  # fmt: skip


def join_segments(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return several streams' segments as one table, in the coordinate system of the first."""
    crs = next((table.crs for table in tables if hasattr(table, "crs")), None)
    same = [t.to_crs(crs) if hasattr(t, "crs") and t.crs is not crs else t for t in tables]
    joined = pd.concat([pd.DataFrame(table) for table in same], ignore_index=True)
    if crs is None:
        return joined
    import geopandas

    lines = joined.pop("geometry")
    return geopandas.GeoDataFrame(joined, geometry=lines.where(lines.notna(), None), crs=crs)


def export(
    segments: pd.DataFrame,
    path: Path,
    polygons: bool,
    points: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """Write segments to `path` in the format of its suffix. It must be in a folder of our own.

    Only a GeoPackage takes the layers of `points`.
    """
    with _plain_name_for(path) as plain:
        _write(segments, plain, polygons, points or {})


def export_points(points: pd.DataFrame, path: Path) -> None:
    """Write points as a GeoPackage, whose one layer is named as the file is."""
    from ammocoete.report.geopackage import write_geopackage

    with _plain_name_for(path) as plain:
        write_geopackage({path.stem: points}, plain)


@contextmanager
def _plain_name_for(path: Path) -> Iterator[Path]:
    """Yield a path beside `path` that GDAL can write to, and then rename the files that it wrote."""
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with folder_to_write_in(path.parent) as folder:
            yield folder / f"{_DRAFT}{path.suffix}"
    except (DataLayerError, DataSourceError, sqlite3.OperationalError) as error:
        raise cut_short(path) from error
    for file in list(path.parent.glob(f"{_DRAFT}*")):
        file.rename(path.with_name(file.name.replace(_DRAFT, path.stem, 1)))


def _write(
    segments: pd.DataFrame, path: Path, polygons: bool, points: Mapping[str, pd.DataFrame]
) -> None:
    """Write the segments, under names that the format allows.

    With `polygons`, write their channels' outlines too.
    """
    # GeoPackage keeps two names for itself, and no format tells names apart by their case.
    taken = {"fid", "geom"}
    names = []
    for name in segments.columns:
        while name.casefold() in taken:
            name += "_input"
        taken.add(name.casefold())
        names.append(name)
    segments = segments.set_axis(names, axis=1)
    layers = {"segments": segments} | ({"channels": _outlines(segments)} if polygons else {})
    suffix = path.suffix.lower()
    if suffix == ".gpkg":
        from ammocoete.report.geopackage import write_geopackage

        write_geopackage({**layers, **points}, path)
        return
    for name, frame in layers.items():
        if name == "segments":
            target = path
        else:
            target = path.with_stem(f"{path.stem}_channels")
        if suffix == ".geojson":
            frame.to_crs("EPSG:4326").to_file(target, driver="GeoJSON", layer=name, RFC7946="YES")
        elif suffix == ".parquet":
            frame.to_parquet(target, index=False)
        else:
            key = short_names(frame.columns.drop("geometry"))
            frame.rename(columns=key).to_file(target, encoding="utf-8")
            table = pd.DataFrame({"field": key.values(), "column": key.keys()})
            write_csv(table, path.with_name(f"{path.stem}_fields.csv"))


def with_whole_names(frame: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Return a layer with its full column names restored, if `path` is a shapefile that we wrote."""
    key = path.with_name(f"{path.stem}_fields.csv")
    if path.suffix.lower() != ".shp" or not key.is_file() or "bed_m2" not in frame:
        return frame
    names = read_table(key, [Column("field", "text"), Column("column", "text")]).frame
    return frame.rename(columns=dict(zip(names["field"], names["column"], strict=True)))


def _outlines(segments: pd.DataFrame) -> pd.DataFrame:
    """Return each segment that has a bed, as a polygon as wide as its channel."""
    import shapely

    from ammocoete.core.projections import local_crs, reproject

    rivers = segments[segments["bed_m2"] > 0]
    metric = local_crs(segments.geometry.to_numpy(), segments.crs)
    lines = reproject(rivers.geometry.to_numpy(), segments.crs, metric)
    outlines = shapely.buffer(lines, rivers["width_m"].to_numpy() / 2, cap_style="flat")
    return rivers.set_geometry(reproject(outlines, metric, segments.crs), crs=segments.crs)


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Return a unique name of at most ten characters for each column, as a shapefile needs."""
    key: dict[str, str] = {}
    taken: set[str] = set()
    for name in names:
        short = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_") or "field"
        if len(short) > 10:
            words = [_ABBREVIATIONS.get(word, word) for word in short.split("_")]
            short = "_".join(filter(None, words))
            if len(short) > 10:
                short = short.replace("_m2", "")[:10]
        stem = short
        count = 1
        while short in taken:
            count += 1
            short = f"{stem[: 10 - len(str(count))]}{count}"
        taken.add(short)
        key[name] = short
    return key
