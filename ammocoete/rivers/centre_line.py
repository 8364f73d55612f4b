"""Laying a table with no geometry along a user's centre line."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from ammocoete.core.errors import InputError
from ammocoete.core.projections import geodesic_lengths_m, local_crs, reproject
from ammocoete.habitat.lines import pieces
from ammocoete.habitat.stream import Stream
from ammocoete.rivers.layers import choose_layers, layers_in, with_crs
from ammocoete.tables.columns import squash


def lay_along(streams: list[Stream], path: Path, crs: str | None) -> list[Stream]:
    """Return the streams with each segment given its share of the centre line in the file at `path`.

    With several streams, a `stream` field says whose each line is.
    """
    with layers_in(path) as layers:
        frame = with_crs(choose_layers(layers, "Line", None, path)[0].read(), path, crs)
    field = next((name for name in frame if squash(name) in ("stream", "name")), None)
    if field is None and len(streams) > 1:
        raise InputError(
            f"{path}: there are several streams. Add a stream field that names each line's."
        )
    laid = []
    for stream in streams:
        if field:
            own = frame[frame[field].map(squash) == squash(stream.name)]
        else:
            own = frame
        if own.empty and len(streams) == 1:
            own = frame
        if stream.lines is not None or own.empty:
            laid.append(
                stream.with_note(f"{path.name} was not used as a centre line", 0, "warning")
            )
        else:
            laid.append(_lay(stream, own.geometry.to_numpy(), frame.crs, path))
    return laid


def _lay(stream: Stream, parts: np.ndarray, crs: object, path: Path) -> Stream:
    """Return one unbranched stream with its segments laid in order along these line `parts`."""
    if len(np.unique(stream.network.downstream)) < len(stream):
        raise InputError(
            f"{stream.name} is branched, so it cannot lie along one line. Give it as a GIS layer."
        )
    parts = shapely.get_parts(parts)
    is_line = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    line = shapely.line_merge(shapely.multilinestrings(parts[is_line]), directed=True)
    if not isinstance(line, shapely.LineString):
        raise InputError(
            f"{path}: the line of {stream.name} is not one piece. Join it, drawn downstream."
        )
    whole = np.array([line])
    from_source = stream.network.order[::-1]
    edges_m = np.append(0, stream.columns["length_m"][from_source].cumsum())
    metric = local_crs(whole, crs)
    lines = np.empty(len(stream), dtype=object)
    lines[from_source] = pieces(reproject(whole, crs, metric)[0], edges_m / edges_m[-1])
    return replace(stream, lines=reproject(lines, metric, crs), crs=crs).with_note(
        f"Segments totalling {edges_m[-1]:,.0f} m were laid in proportion along a centre line of "
        f"{geodesic_lengths_m(whole, crs)[0]:,.0f} m, with the mouth at its last point"
    )
