"""Warning of a stream that runs against nature: uphill, or from a large river into a small one."""

import re

import numpy as np
import pandas as pd

from ammocoete.core.notes import Note, Place, warning_at
from ammocoete.habitat.stream import Stream
from ammocoete.tables.columns import squash

# Assumptions. A stream runs backwards if it climbs this many times as much as it falls, and by this much.
_TIMES_AS_MUCH = 4
_LEAST_CLIMB_M = 2
_LEAST_SHRINKING = 2  # its largest drainage or discharge is over this many times the mouth's
_HEIGHT = re.compile(
    r"(min|max|mean|start|end|up|down)?(elev(ation)?|altitude|height|z)(m|ft|masl|min|max|mean|smo)?"
)


def uphill_warnings(stream: Stream) -> list[Note]:
    """Return a warning if the stream's heights or sizes say that its mouth is its source."""
    backwards = _by_heights(stream) or _by_sizes(stream)
    if backwards is None:
        return []
    evidence, lowest = backwards
    if stream.lines is None:
        cure = "Sort its rows from the mouth up, or correct its links"
    elif len(stream) == 1:
        cure = "Give --reverse"
    else:
        mouth = stream.ids[lowest]
        cure = f"If it ends at segment {mouth}, give --column downstream=none --mouth {mouth}"
    place = Place(stream.ids[stream.mouth], "taken as its mouth", stream.name)
    return [warning_at(f"The water seems to run backwards, since {evidence}", [place], cure)]


def _by_heights(stream: Stream) -> tuple[str, int] | None:
    """Return words for how the stream climbs, and its lowest segment, if it mostly does."""
    drops = _drops_along_lines(stream) or _drops_between_segments(stream)
    if drops is None:
        return None
    drop, height = drops
    climb = -np.nansum(drop.clip(max=0))
    if climb < max(_TIMES_AS_MUCH * np.nansum(drop.clip(min=0)), _LEAST_CLIMB_M):
        return None
    return "by its heights, it runs uphill", int(np.nanargmin(height))


def _drops_along_lines(stream: Stream) -> tuple[np.ndarray, np.ndarray] | None:
    """Return how far each line falls, and its height, if the lines have heights."""
    if stream.lines is None:
        return None
    import shapely  # a table is read without loading the GIS libraries

    from ammocoete.habitat.lines import drawn_upstream, top_and_bottom

    if not shapely.has_z(stream.lines).any():
        return None
    ends = top_and_bottom(stream.lines, drawn_upstream(stream.lines, stream.network))
    top, bottom = map(shapely.get_z, ends)
    return (top - bottom, top + bottom) if np.nansum(np.abs(top - bottom)) else None


def _drops_between_segments(stream: Stream) -> tuple[np.ndarray, np.ndarray] | None:
    """Return how far each segment is above the next, and its height, if a field gives heights."""
    for header, values in stream.columns.items():
        if _HEIGHT.fullmatch(squash(header)):
            height = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float)
            below = np.append(height, np.nan)[stream.network.downstream]
            return height - below, height
    return None


def _by_sizes(stream: Stream) -> tuple[str, int] | None:
    """Return words for how the stream shrinks, and its largest segment, if it does at nearly every step."""
    below = stream.network.downstream
    for name, words in (("drainage_km2", "drainage area"), ("discharge_m3s", "discharge")):
        size = stream.column(name)
        size[size <= 0] = np.nan
        growth = np.append(size, np.nan)[below] - size
        shrinks = (growth < 0).sum() > max(_TIMES_AS_MUCH * (growth > 0).sum(), 1)
        if shrinks and _LEAST_SHRINKING * size[stream.mouth] < np.nanmax(size):
            return f"its {words} shrinks towards its mouth", int(np.nanargmax(size))
    return None
