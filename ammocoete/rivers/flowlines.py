"""Reading a GIS layer of river lines as streams, with notes of all that was estimated or dropped."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from ammocoete.core.errors import Faults, InputError, listing
from ammocoete.core.notes import Note, places_of, warning, warning_at
from ammocoete.core.projections import geodesic_lengths_m, local_crs, reproject
from ammocoete.habitat.columns import (
    check_size,
)
from ammocoete.habitat.kinds import DROP
from ammocoete.habitat.lines import ends
from ammocoete.habitat.stream import Stream
from ammocoete.report.gis import with_whole_names
from ammocoete.rivers import channel
from ammocoete.rivers.attributes import Attributes, read_attributes
from ammocoete.rivers.clipping import missing_above, with_missing_river_warning
from ammocoete.rivers.headings import is_our_export
from ammocoete.rivers.layers import Layer, choose_layers, layers_in, with_crs
from ammocoete.rivers.layouts import ACROSS, AT_COAST, COAST, USUAL_LAYERS
from ammocoete.rivers.linker import LayerLines, Linker
from ammocoete.rivers.loose_ends import judge_ends
from ammocoete.rivers.options import ReadOptions
from ammocoete.tables.table import RawTable

# Assumed: a length is queried if it is this many times the drawn one, or under it, and this far off.
_TIMES_THE_DRAWN = 1.5
_ROUNDING_M = 50


def read_flowlines(path: Path, options: ReadOptions, borrowed: Collection[str]) -> list[Stream]:
    """Return the streams in a GIS file or folder. `borrowed` is as for `ReadOptions.for_river`."""
    with layers_in(path) as layers:
        chosen = choose_layers(layers, "Line", options.layer, path, USUAL_LAYERS)
        frames = [
            with_crs(with_whole_names(layer.read(), layer.path), path, options.crs)
            for layer in chosen
        ]
        frame = pd.concat([part.to_crs(frames[0].crs) for part in frames], ignore_index=True)
        frame.index += 1
        others = {layer.name for layer in layers if "Line" in layer.kind} - {chosen[0].name}
        notes = []
        if others:
            notes.append(
                Note(
                    f"Lines were read from {chosen[0].name}, and not from {listing(sorted(others))}"
                )
            )
        name = re.sub(
            r"(?i)(\.(gpkg|shp|gdb|zip|fgb|kml|osm|pbf|(geo)?json|(geo)?parquet))+$",
            "",
            path.resolve().name,
        )
        raw = RawTable(frame, str(path), tuple(notes))
        return streams_from_lines(raw, name, options.for_river(raw.headers, borrowed), layers)


def streams_from_lines(
    raw: RawTable,
    name: str,
    options: ReadOptions,
    layers: Sequence[Layer] = (),
) -> list[Stream]:
    """Return the streams in a GeoDataFrame of lines, or in a layer's attribute table."""
    faults = raw.faults()
    notes = list(raw.notes)
    check_size(len(raw.cells), faults.source)
    cells, drawn = _cells_and_lines(raw.cells, options, faults, notes)
    given = read_attributes(
        RawTable(cells, raw.source, delimiter=raw.delimiter),
        options,
        layers,
        faults,
        notes,
        drawn=drawn.crs is not None,
    )
    channel.log_estimated_sizes(given.table, raw.source)
    _measure(given.table, drawn, faults, notes)
    faults.raise_any()
    given, drawn = _without_non_water(given, drawn, faults, notes)

    linker = Linker(given, drawn, options, faults, notes)
    network = linker.link()
    table = linker.table
    if not (options.mouths or is_our_export(cells.columns)):
        notes += judge_ends(linker, network)

    # A stream takes its name from its mouth, or from the largest named river above that.
    if "stream" in table:
        names = table["stream"].to_numpy()
    else:
        names = np.full(len(table), "", dtype=object)
    code, distinct = pd.factorize(names)
    code = network.nearest_from_above(
        np.where(names == "", np.nan, code), network.sum_from_above(table["length_m"].to_numpy())
    )
    names = np.append(distinct, name)[np.nan_to_num(code, nan=-1).astype(int)]
    if (mouths := int((network.downstream < 0).sum())) > 1 and drawn.crs is not None:
        notes.append(Note(f"{name} has {mouths:,} mouths. Each is a stream"))
    lines = None
    if drawn.crs is not None:
        lines = linker.drawn.lines
    streams = channel.split_streams(
        table, network, names, notes, lines=lines, crs=drawn.crs, share_slopes=True
    )
    missing_km = {}
    if not is_our_export(cells.columns):
        missing_km = missing_above(linker, network)
    return [with_missing_river_warning(stream, missing_km) for stream in streams]


def _cells_and_lines(
    frame: pd.DataFrame, options: ReadOptions, faults: Faults, notes: list[Note]
) -> tuple[pd.DataFrame, LayerLines]:
    """Split a layer into its attributes and its lines, leaving out features that are not lines."""
    if not hasattr(frame, "crs"):
        nothing = np.full(len(frame), None, dtype=object)
        return frame, LayerLines(nothing, None, nothing)
    undrawn = frame.geometry.isna() | frame.geometry.is_empty
    is_line = frame.geom_type.isin(["LineString", "MultiLineString"]) & ~undrawn
    if not is_line.any():
        raise InputError(
            f"{faults.source}: there are no lines in this layer, only what is not a line. Name another."
        )
    if (strays := ~is_line & ~undrawn).any():
        kinds = listing(frame.geom_type[strays].unique())
        notes.append(
            Note(
                f"Features that are not lines ({kinds}) were skipped: row {listing(frame.index[strays])}"
            )
        )
    if undrawn.any():
        notes.append(Note("Features with no line are kept, but are on no map", int(undrawn.sum())))
    lines = frame.geometry.where(is_line, None)[~strays].to_numpy()
    if options.reverse:
        lines = shapely.reverse(lines)
    points, line = shapely.get_coordinates(lines, return_index=True)
    broken = frame.index[~strays][np.unique(line[~np.isfinite(points).all(axis=1)])]
    faults.add_rows("this line has a point with no coordinates. Redraw it.", broken)
    faults.raise_any()
    cells = pd.DataFrame(frame[~strays].drop(columns=frame.geometry.name))
    return cells, LayerLines(
        lines, frame.crs, reproject(lines, frame.crs, local_crs(lines, frame.crs))
    )


def _measure(table: pd.DataFrame, drawn: LayerLines, faults: Faults, notes: list[Note]) -> None:
    """Measure each line that has no length, and warn of given lengths that differ much from the drawing."""
    length_m = table.reindex(columns=["length_m"])["length_m"].to_numpy(dtype=float)
    missing = np.isnan(length_m)
    if drawn.crs is None:
        if missing.all():
            faults.add("there are no lengths. Name their column, as in --column length_km=FIELD.")
        else:
            faults.add_rows("this row has no length. Fill it in.", table.index[missing])
        return
    drawn_m = geodesic_lengths_m(drawn.lines, drawn.crs)
    table["length_m"] = np.where(missing, drawn_m, length_m)
    if missing.any():
        notes.append(
            Note("Length was measured along the line, on the ellipsoid", int(missing.sum()))
        )
    shorter = np.minimum(length_m, drawn_m)
    longer = np.maximum(length_m, drawn_m)
    far = (shorter > 0) & (longer > _TIMES_THE_DRAWN * shorter) & (longer - shorter > _ROUNDING_M)
    if far.any() and not is_our_export(table.columns):
        what = (
            f"Given lengths total {length_m[far].sum() / 1000:,.1f} km where the drawn length is "
            f"{drawn_m[far].sum() / 1000:,.1f} km, and were kept"
        )
        cure = (
            "If the lines were split or clipped since, measure them all with --column length_m=none"
        )
        notes.append(warning_at(what, places_of(table["segment"][far]), cure))


def _drawn_across(may_be: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Return a mask of those lines that `may_be` drawn across a river, and do not carry one on from its end."""
    if not may_be.any():
        return may_be
    rivers_ends = shapely.STRtree(np.concatenate(ends(lines[~may_be])))
    joined, _ = rivers_ends.query(shapely.boundary(lines[may_be]), "dwithin", distance=1)
    across = may_be.copy()
    across[np.flatnonzero(may_be)[joined]] = False
    return across


def _without_non_water(
    given: Attributes, drawn: LayerLines, faults: Faults, notes: list[Note]
) -> tuple[Attributes, LayerLines]:
    """Return the layer without coastlines, lines that are not water, and rows that are given twice."""
    table = given.table
    links = given.links
    coast = given.marked(COAST)
    is_not_water = given.marked(DROP) | _drawn_across(given.marked(ACROSS), drawn.metric)
    shapes = pd.DataFrame(
        {"id": table["segment"], "line": shapely.to_wkb(drawn.lines), "length": table["length_m"]}
    )
    again = shapes.join(links).duplicated().to_numpy() & (
        given.layout.id != "" or drawn.crs is not None
    )
    dropped = {
        "Coastline is not river, and was dropped": coast,
        "Lines that are not water were dropped. A dam among them counts only if in --barriers": is_not_water,
        "Rows that were given twice were read once": again,
    }
    for text, rows in dropped.items():
        if rows.any():
            kind = warning if "not water" in text else Note
            notes.append(
                kind(text, int(rows.sum()), km=float(table["length_m"][rows].sum() / 1000))
            )
    keep = np.flatnonzero(~np.any(list(dropped.values()), axis=0))
    if not len(keep):
        faults.add("all its lines are coastline, or not water. Name a layer with rivers.")
    faults.raise_any()
    if "key" in links:
        given.marks[AT_COAST] = links["to"].isin(links["key"][coast])
    return given.take(keep), drawn.take(keep)
