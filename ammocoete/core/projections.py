"""Coordinate systems: reprojecting shapes, and measuring them in true metres."""

from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
import shapely


@lru_cache(maxsize=16)  # slow to set up, and a download can hold thousands of streams
def _transformer(source: Any, target: Any) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def reproject(shapes: np.ndarray, source: Any, target: Any) -> np.ndarray:
    """Return Shapely geometries moved from the coordinate system `source` to `target`."""
    return shapely.transform(shapes, _transformer(source, target).transform, interleaved=False)


def local_crs(shapes: np.ndarray, crs: Any) -> pyproj.CRS:
    """Return a projection that is centred on `shapes`, in which distances are true metres."""
    west, south, east, north = shapely.total_bounds(shapes)
    lon, lat = _transformer(crs, "EPSG:4326").transform((west + east) / 2, (south + north) / 2)
    return pyproj.CRS(proj="aeqd", lat_0=lat, lon_0=lon, datum="WGS84")


def geodesic_lengths_m(lines: np.ndarray, crs: Any) -> np.ndarray:
    """Return each line's length on the ellipsoid. Gaps between its parts do not count."""
    parts, line_of = shapely.get_parts(reproject(lines, crs, "EPSG:4326"), return_index=True)
    points, part_of = shapely.get_coordinates(parts, return_index=True)
    joined = np.flatnonzero(part_of[1:] == part_of[:-1])
    steps = pyproj.Geod(ellps="WGS84").inv(*points[joined].T, *points[joined + 1].T)[2]
    return np.bincount(line_of[part_of[joined]], weights=steps, minlength=len(lines))


def undistorted(lines: np.ndarray, crs: Any) -> np.ndarray:
    """Return lines in degrees squeezed so that east and north have one scale. Others are unchanged."""
    if crs is None or not pyproj.CRS(crs).is_geographic:
        return lines
    _, south, _, north = shapely.total_bounds(lines)
    return shapely.transform(lines, lambda xy: xy * (np.cos(np.radians((south + north) / 2)), 1))
