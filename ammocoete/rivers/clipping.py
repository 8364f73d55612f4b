"""Warning of river that lies outside a clipped layer of NHDPlus or 3DHP, which its fields still describe."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ammocoete.core.errors import InputError
from ammocoete.core.notes import Place, warning_at
from ammocoete.habitat.network import Network
from ammocoete.habitat.stream import BELOW_MISSING_RIVER, UPSTREAM_KM, Stream
from ammocoete.rivers.fields import Fields
from ammocoete.rivers.layouts import MINOR
from ammocoete.rivers.linker import Linker

_ROUNDING_KM = 1  # assumed: less river than this is not called missing


def with_distance_to_go(table: pd.DataFrame, ends: np.ndarray) -> list[Place]:
    """Return these `ends`, with how far each is from its river's true mouth if NHDPlus says."""
    to_go_km = _nhd_field(table, "Pathlength")
    return [
        Place(segment, f"the true mouth is {km:,.0f} km further down" if km >= 1 else "")
        for segment, km in zip(table["segment"][ends], to_go_km[ends], strict=True)
    ]


def missing_above(linked: Linker, network: Network) -> dict[str, float]:
    """Return, by segment, the km of river that NHDPlus says flow into it but that the layer lacks."""
    above_km = _nhd_field(linked.table, "ArbolateSum")  # all the river above, and the line itself
    arriving = np.bincount(network.downstream + 1, above_km, len(network) + 1)[1:]
    for fork, side in linked.side_links:
        arriving[side] += above_km[fork]
    whole_km = np.bincount(linked.line, linked.table["length_m"])[linked.line] / 1000  # if cut
    missing = above_km - whole_km - arriving
    lacking = (missing > _ROUNDING_KM) & ~linked.given.marked(MINOR)
    return dict(zip(linked.table["segment"][lacking], missing[lacking], strict=True))


def with_missing_river_warning(stream: Stream, missing_km: dict[str, float]) -> Stream:
    """Return the stream with a warning of any river that is missing above its segments, which are marked."""
    own = sorted(missing_km.keys() & set(stream.ids), key=lambda s: (-missing_km[s], s))
    if not own:
        return stream
    lacking = warning_at(
        "The layer lacks river that its source says flows in",
        [Place(s, f"{missing_km[s]:,.0f} km are missing above it", stream.name) for s in own],
        "Its larvae are not counted, nor is it counted as cut off by a barrier. Download the whole basin",
    )
    entering_km = np.array([missing_km.get(segment, 0.0) for segment in stream.ids])
    columns = {**stream.columns, BELOW_MISSING_RIVER: entering_km > 0}
    # Where there is no drainage area, it is estimated from this.
    columns[UPSTREAM_KM] = columns[UPSTREAM_KM] + stream.network.sum_from_above(entering_km)
    return replace(stream, columns=columns, notes=(*stream.notes, lacking))


def _nhd_field(table: pd.DataFrame, name: str) -> np.ndarray:
    """Return a numeric field, or blanks if it cannot be read, since it is needed only for a warning."""
    try:
        return Fields(table).numbers(name).to_numpy(float)
    except InputError:
        return np.full(len(table), np.nan)
