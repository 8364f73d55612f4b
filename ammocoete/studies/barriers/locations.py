"""Where each site is, and what to check about it before a plan's numbers are trusted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ammocoete.habitat.stream import BELOW_MISSING_RIVER
from ammocoete.habitat.waterfalls import possible_waterfalls
from ammocoete.sim.stream_setup import StreamSetup
from ammocoete.studies.barriers.sites import Sites

_BELOW_MISSING_RIVER = "below river that your file lacks"
_IN_A_LAKE = "in a lake"


def located(sites: Sites, setups: Sequence[StreamSetup]) -> pd.DataFrame:
    """Return the sites' table, with each one's place, the river's width there, and any `caution`."""
    by_stream = dict(list(sites.table.groupby("stream")["segment"]))
    segments = [
        _lower_ends(setup, by_stream[setup.habitat.stream.name])
        for setup in setups
        if setup.habitat.stream.name in by_stream
    ]
    return sites.table.merge(pd.concat(segments), how="left", on=["stream", "segment"])


def _lower_ends(setup: StreamSetup, with_sites: pd.Series) -> pd.DataFrame:
    """Return a row for the lower end of each segment of one stream."""
    stream = setup.habitat.stream
    length_m = setup.habitat.columns["length_m"]
    table = pd.DataFrame(
        {
            "stream": stream.name,
            "segment": stream.ids,
            "from_mouth_km": (stream.network.sum_from_mouth(length_m) - length_m) / 1000,
            "width_m": setup.habitat.columns["width_m"],
        }
    )
    if stream.lines is not None:
        ends = stream.lower_ends.to_crs("EPSG:4326")
        table["longitude"] = ends.x.to_numpy()
        table["latitude"] = ends.y.to_numpy()
    table["caution"] = _cautions(setup, table["segment"].isin(with_sites).to_numpy())
    table["caveat"] = stream.caveat
    return table


def _cautions(setup: StreamSetup, has_site: np.ndarray) -> list[str]:
    """Return what may make the numbers wrong for a site at each segment's lower end."""
    habitat = setup.habitat
    stream = habitat.stream
    network = stream.network
    lacks_river = network.sum_from_above(stream.column(BELOW_MISSING_RIVER, 0)) > 0
    is_lake = habitat.columns["lake"].astype(bool)
    in_a_lake = is_lake & is_lake[network.downstream] & (network.downstream >= 0)

    # A dam often stands on a fall, which is still there when the dam has gone.
    opened = {"passability": np.where(has_site, 1.0, habitat.columns["passability"])}
    without_sites = replace(habitat, columns={**habitat.columns, **opened})
    falls = possible_waterfalls(without_sites, setup.parameters.barriers)
    fall_below = network.first_at_or_below(np.isin(np.arange(len(stream)), list(falls)))

    cautions = []
    for segment, fall in enumerate(fall_below.tolist()):
        own = []
        if lacks_river[segment]:
            own.append(_BELOW_MISSING_RIVER)
        if fall == segment:
            own.append("at a possible waterfall")
        elif fall >= 0:
            own.append(f"above a possible waterfall at segment {stream.ids[fall]}")
        if in_a_lake[segment]:
            own.append(_IN_A_LAKE)
        cautions.append("; ".join(own))
    return cautions
