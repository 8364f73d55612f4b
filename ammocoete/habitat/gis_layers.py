"""A river as GIS layers: its segments, and the points of its barriers, mouths, surveys and warnings."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note
from ammocoete.habitat.network import network_of
from ammocoete.habitat.stream import DEAD_END
from ammocoete.report.folder import results_folder
from ammocoete.report.gis import BARRIER_MOVED, BARRIER_NAME, FORMATS, export
from ammocoete.report.places import marked_warnings


def write_gis(segments: pd.DataFrame, path: str | PathLike[str], *, polygons: bool = False) -> None:
    """Write segments as a GIS file. A file of the user's is never replaced.

    Args:
        segments: The `segments` of a stream, a habitat or a result that has lines.
        path: A name that ends in .gpkg, .geojson, .shp or .parquet.
        polygons: Add the channel's outline from its widths: a `channels` layer in a GeoPackage,
            and a second file otherwise. A GeoPackage also has layers of any barriers and mouths.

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
        export(segments, folder / path.name, polygons, point_layers(segments))


def point_layers(
    segments: pd.DataFrame, notes: Iterable[Note] = (), surveys: pd.DataFrame | None = None
) -> dict[str, pd.DataFrame]:
    """Return those layers of points that a table of segments has any for, by name.

    Args:
        segments: It must have lines.
        notes: The places of their warnings are a layer.
        surveys: Rows with a `stream`, and a `segment` or a `reach` unless they are of all of it.
    """
    import geopandas

    from ammocoete.habitat.lines import lower_ends

    ids = segments.reindex(columns=["stream", "segment", "downstream"])
    if ids.isna().any(axis=None) or ids.duplicated(["stream", "segment"]).any():
        return {}  # a user's own table, whose links are not known
    table = pd.DataFrame(segments).reset_index(drop=True)
    lines = segments.geometry.reset_index(drop=True)
    ends = lower_ends(lines.to_numpy(), network_of(table))
    layers = {
        "barriers": _barriers(table),
        "mouths": _mouths(table),
        "surveys": _surveys(table, surveys),
        "warnings": _warnings(table, notes),
    }
    points = {}
    for name, layer in layers.items():  # each is indexed by the rows of its segments
        if len(layer):
            is_at_the_end = layer.pop("is_at_the_end").to_numpy(bool)
            at = np.where(is_at_the_end, ends[layer.index], _middles(lines[layer.index]))
            layer = layer.reset_index(drop=True)
            points[name] = geopandas.GeoDataFrame(layer, geometry=at, crs=segments.crs)
    return points


def _middles(lines: pd.Series) -> np.ndarray:
    import shapely

    return shapely.line_interpolate_point(lines.to_numpy(), 0.5, normalized=True)


def _barriers(table: pd.DataFrame) -> pd.DataFrame:
    """Return the segments that have a barrier at their lower end, or a passable one from a file."""
    names = {BARRIER_NAME: "name", "stream": "stream", "segment": "segment"}
    names |= {"passability": "passability", BARRIER_MOVED: "moved_m"}
    own = table.reindex(columns=list(names)).rename(columns=names)
    own["name"] = own["name"].astype(object).fillna("")
    return own[(own["passability"] < 1) | (own["name"] != "")].assign(is_at_the_end=True)


def _mouths(table: pd.DataFrame) -> pd.DataFrame:
    own = table.reindex(columns=["stream", "segment", DEAD_END])[table["downstream"] == ""]
    is_mouth = own.pop(DEAD_END) != 1
    return own.assign(is_mouth=is_mouth, is_at_the_end=True)


def _surveys(table: pd.DataFrame, surveys: pd.DataFrame | None) -> pd.DataFrame:
    """Return each survey at its segment, in the middle of its reach, or else at its stream's lowest segment."""
    if surveys is None or surveys.empty:
        return pd.DataFrame()
    table = table.reindex(columns=["stream", "segment", "name", "distance_m"])
    by_stream = dict(list(table.sort_values("distance_m").groupby("stream")))
    rows = []
    for survey in surveys.itertuples():
        own = by_stream[survey.stream]
        if survey.segment:
            is_piece = own["segment"].str.startswith(f"{survey.segment}#")
            covered = own.index[(own["segment"] == survey.segment) | is_piece]
        else:
            covered = own.index[own["name"] == survey.reach] if survey.reach else own.index[:0]
        rows.append(covered[len(covered) // 2] if len(covered) else own.index[0])
    return surveys.drop(columns=["segment", "reach"]).set_axis(rows).assign(is_at_the_end=False)


def _warnings(table: pd.DataFrame, notes: Iterable[Note]) -> pd.DataFrame:
    rows = [
        {
            "row": mark.row,
            "number": mark.number or None,
            "warning": note.finding.what,
            "place": mark.words,
            "cure": note.finding.cure,
            "stream": mark.place.stream,
            "segment": mark.place.segment,
            "is_at_the_end": mark.is_at_the_end,
        }
        for note, marks in marked_warnings(notes, table)
        for mark in marks
        if note.finding
    ]
    if not rows:
        return pd.DataFrame()
    return pd.DataFrame(rows).astype({"number": "Int64"}).set_index("row")
