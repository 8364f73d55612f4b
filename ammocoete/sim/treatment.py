"""When and where lampricide is applied."""

from __future__ import annotations

import numpy as np

from ammocoete.habitat.stream import Stream
from ammocoete.sim.parameters import Parameters


def is_due(p: Parameters, year: int, large_larvae: float) -> bool:
    """Whether any of the three triggers calls for treatment in this year's step."""
    return (
        year in p.treat_years
        or (p.treat_every is not None and year % p.treat_every == 0)
        or (p.treat_threshold is not None and large_larvae > p.treat_threshold)
    )


def treated_segments(stream: Stream, p: Parameters) -> np.ndarray:
    """The segments that a treatment reaches: lampricide goes in at the top of a segment."""
    if p.treat_below is None:
        return np.ones(len(stream), dtype=bool)
    points = np.zeros(len(stream))
    points[[places[-1] for places in stream.locate(p.treat_below, "treat_below")]] = 1
    return stream.network.sum_from_above(points) > 0
