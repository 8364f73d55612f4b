"""Writing a table of segments as a GeoPackage, GeoJSON, shapefile or GeoParquet."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import pandas as pd

from ammocoete.core.errors import InputError, listing
from ammocoete.core.gdal_paths import folder_to_write_in
from ammocoete.report.folder import results_folder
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


def write_gis(segments: pd.DataFrame, path: str | PathLike[str], *, polygons: bool = False) -> None:
    """Write segments as a GIS file. A file of the user's is never replaced.

    Args:
        segments: The `segments` of a stream, a habitat or a result that has lines.
        path: A name that ends in .gpkg, .geojson, .shp or .parquet.
        polygons: Add the channel's outline from its widths: a `channels` layer in a GeoPackage,
            and a second file otherwise.

    >>> import ammocoete as am
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     am.write_gis(am.example("synthetic").segments, f"{folder}/river.geojson")
    ...     pathlib.Path(folder, "river.geojson").exists()
    True
    """
    if not isinstance(segments, pd.DataFrame):
        raise InputError("write_gis takes a table of segments, such as result.segments.")
    path = Path(path)
    if path.suffix.lower() not in FORMATS.values():
        raise InputError(f"{path}: the name must end in {listing(FORMATS.values())}.")
    if not hasattr(segments, "crs"):
        raise InputError("These segments have no lines. Read a river layer, or give a centre_line.")
    with results_folder(path.parent, f"write_gis {path.name}", [path.name]) as folder:
        export(segments, folder / path.name, polygons)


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


def export(segments: pd.DataFrame, path: Path, polygons: bool) -> None:
    """Write segments to `path` in the format of its suffix. It must be in a folder of our own."""
    with _plain_name_for(path) as plain:
        _write(segments, plain, polygons)


def export_points(points: pd.DataFrame, path: Path) -> None:
    """Write points as a GeoPackage, whose one layer is named as the file is."""
    with _plain_name_for(path) as plain:
        points.to_file(plain, layer=path.stem, driver="GPKG", dataset_options={"VERSION": "1.2"})


@contextmanager
def _plain_name_for(path: Path) -> Iterator[Path]:
    """Yield a path beside `path` that GDAL can write to, and then rename the files that it wrote."""
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with folder_to_write_in(path.parent) as folder:
            yield folder / f"{_DRAFT}{path.suffix}"
    except (DataLayerError, DataSourceError) as error:
        raise cut_short(path) from error
    for file in list(path.parent.glob(f"{_DRAFT}*")):
        file.rename(path.with_name(file.name.replace(_DRAFT, path.stem, 1)))


def _write(segments: pd.DataFrame, path: Path, polygons: bool) -> None:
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
    for name, frame in layers.items():
        if name == "segments":
            target = path
        else:
            target = path.with_stem(f"{path.stem}_channels")
        if suffix == ".gpkg":
            frame.to_file(path, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"})
        elif suffix == ".geojson":
            frame.to_crs("EPSG:4326").to_file(target, driver="GeoJSON", layer=name, RFC7946="YES")
        elif suffix == ".parquet":
            frame.to_parquet(target, index=False)
        else:
            key = short_names(frame.columns.drop("geometry"))
            frame.rename(columns=key).to_file(target, encoding="utf-8")
            table = pd.DataFrame({"field": key.values(), "column": key.keys()})
            write_csv(table, path.with_name(f"{path.stem}_fields.csv"))
    if suffix == ".gpkg":
        _add_barriers(segments, path)
        _add_styles(layers, path)


def _add_barriers(segments: pd.DataFrame, path: Path) -> None:
    """Add a layer of the barriers that a file gave, each where it was put."""
    import geopandas

    if not {BARRIER_NAME, BARRIER_MOVED, *BARRIER_PLACE} <= set(segments):
        return
    rows = pd.DataFrame(segments).dropna(subset=list(BARRIER_PLACE))
    points = geopandas.points_from_xy(*(rows[name] for name in BARRIER_PLACE), crs="EPSG:4326")
    names = {BARRIER_NAME: "name", "stream": "stream", "segment": "segment"}
    names |= {"passability": "passability", BARRIER_MOVED: "moved_m"}
    table = rows.reindex(columns=list(names)).rename(columns=names)
    layer = geopandas.GeoDataFrame(table, geometry=points).to_crs(segments.crs)
    layer.to_file(path, layer="barriers", driver="GPKG")


def with_whole_names(frame: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Return a layer with its full column names restored, if `path` is a shapefile that we wrote."""
    key = path.with_name(f"{path.stem}_fields.csv")
    if path.suffix.lower() != ".shp" or not key.is_file() or "bed_m2" not in frame:
        return frame
    names = read_table(key, [Column("field", "text"), Column("column", "text")]).frame
    return frame.rename(columns=dict(zip(names["field"], names["column"], strict=True)))


def _add_styles(layers: dict[str, pd.DataFrame], path: Path) -> None:
    """Add the table of styles that QGIS applies when it opens the GeoPackage."""
    import pyogrio

    from ammocoete.report.qgis import style_rows

    symbols = {"segments": "line", "channels": "fill"}
    rows = [row for name, frame in layers.items() for row in style_rows(frame, name, symbols[name])]
    if rows:
        pyogrio.write_dataframe(
            pd.DataFrame(rows), path, layer="layer_styles", layer_options={"FID": "id"}
        )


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
