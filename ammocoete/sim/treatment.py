"""When and where lampricide is applied, and what it kills."""

import numpy as np

from ammocoete.habitat.stream import Stream
from ammocoete.sim.parameters import Orders, Parameters

_TOTAL_KILL = 1e9  # an instantaneous rate that leaves nothing


def is_due(p: Parameters, orders: Orders, year: int, large_larvae: float) -> bool:
    """Return whether to treat this year.

    Orders come first, and then the years, the interval or the threshold.
    """
    if orders.treat is not None or orders.kill is not None:
        return orders.treat is not False
    return (
        year in p.treat_years
        or (p.treat_every is not None and year % p.treat_every == 0)
        or (p.treat_threshold is not None and large_larvae > p.treat_threshold)
    )


def treated_segments(stream: Stream, p: Parameters) -> np.ndarray:
    """Return a mask of the segments that a treatment reaches.

    Lampricide goes in at the top of a segment.
    """
    if p.treat_below is None:
        return np.ones(len(stream), dtype=bool)
    points = np.zeros(len(stream))
    points[[places[-1] for places in stream.locate(p.treat_below, "treat_below")]] = 1
    return stream.network.sum_from_above(points) > 0


def lampricide(treated: np.ndarray, p: Parameters, orders: Orders) -> np.ndarray:
    """Return lampricide's instantaneous mortality, as an array of ages by segments by 1."""
    by_age = np.array(p.treatment_mortality)
    if orders.kill is not None:
        by_age = np.array([-np.log1p(-orders.kill) if orders.kill < 1 else _TOTAL_KILL])
    return by_age[:, None, None] * treated[:, None]


def fates(natural: np.ndarray, lampricide: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the chances of surviving a treated year, and of being killed by the treatment.

    The two causes of death compete, so they share the deaths in proportion to their rates (Ferreri
    1990, eq. 12).
    """
    total = natural + lampricide
    survival = np.exp(-total)
    return survival, (1 - survival) * lampricide / np.where(total > 0, total, 1)
