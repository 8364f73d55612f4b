"""Random beds for a forecast's draws, which differ from the prediction as much as real beds do."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ammocoete.habitat import fitted
from ammocoete.habitat.classes import BURROWABLE
from ammocoete.habitat.indices import per
from ammocoete.habitat.parameters import HabitatParameters
from ammocoete.habitat.stream import Stream

# The survey has one reach to a river, so it cannot say how much of an error a river's reaches share.
SHARED_BY_THE_RIVER = 0.5  # of the variance; an assumption


def drawn_share(predicted: np.ndarray, normal: np.ndarray, spread: float) -> np.ndarray:
    """Return a share from 0 to 1 for each standard `normal` draw.

    Their mean is the `predicted` share.
    """
    return ndtr((ndtri(predicted) + np.sqrt(spread) * normal) / np.sqrt(1 - spread))


def drawn_bed(
    stream: Stream, columns: Mapping[str, np.ndarray], area_m2: np.ndarray, p: HabitatParameters
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return the columns and areas of one random bed.

    Each estimated width and each predicted share of sand and silt is drawn.

    What was measured stays, and a bed that was tuned to observed means keeps them on average.
    """
    rng = np.random.default_rng(p.bed_draw)
    line, lines = pd.factorize(stream.columns.get("cut_from", stream.ids))
    river = rng.normal(size=(2, 1))
    own = rng.normal(size=(2, len(lines)))[:, line]
    if p.tune_to:
        river[1] = 0
    for_width, for_bed = (
        np.sqrt(SHARED_BY_THE_RIVER) * river + np.sqrt(1 - SHARED_BY_THE_RIVER) * own
    )

    estimated = columns["width_estimated"] & np.isnan(stream.column("type1_m2"))
    estimated &= np.isnan(stream.column("type2_m2"))
    predicted = np.isin(columns["substrate_method"], ("shear", "thesis"))
    for change in p.habitat_changes:
        rows = [
            row for places in stream.locate(change.segments, "habitat_changes") for row in places
        ]
        estimated[rows] &= change.width_m is None
        predicted[rows] &= not change.substrate

    bed_m2 = columns["bed_m2"]
    share = per(area_m2[:, BURROWABLE].sum(axis=1), bed_m2)
    predicted &= (share > 0) & (share < 1 - 1e-9)
    share = np.where(predicted, share, 0.5)
    drawn = np.where(predicted, drawn_share(share, for_bed, fitted.BURROWABLE_SPREAD), share)
    factors = np.repeat(((1 - drawn) / (1 - share))[:, None], area_m2.shape[1], axis=1)
    factors[:, BURROWABLE] = (drawn / share)[:, None]
    wider = np.where(estimated, fitted.WIDTH_SCATTER**for_width, 1.0)
    sizes = {name: columns[name] * wider for name in ("width_m", "bed_m2")}
    return {**columns, **sizes}, area_m2 * factors * wider[:, None]
