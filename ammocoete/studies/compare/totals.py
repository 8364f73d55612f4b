"""Each plan's results in all of a comparison's streams together, from its draws."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ammocoete.scenarios.bands import banded, shares_of
from ammocoete.scenarios.scenario import Case
from ammocoete.studies.compare.tables import PREVENTED, swept_values

_SUMMED = ("transformers_total", PREVENTED, "transformers", "abundance", "cost", "open_km")


def totals_of(
    cases: Sequence[Case], draws: pd.DataFrame, costs: Mapping[str, float]
) -> pd.DataFrame:
    """Return a row for each case, with the sums over its streams taken draw by draw.

    Args:
        cases: In the order of the draws, from the baseline on.
        draws: A row for each case, stream and draw, nested in that order.
        costs: By variant, what it costs besides its lampricide.
    """
    shape = len(cases), -1, draws["draw"].max()
    sums = {name: draws[name].to_numpy(float).reshape(shape).sum(axis=1) for name in _SUMMED}
    points = sum(case.variant == cases[0].variant for case in cases)
    caveat = "; ".join(filter(None, draws["caveat"].unique()))
    rows = []
    for i, case in enumerate(cases):
        own = {name: values[i] for name, values in sums.items()}
        against = i % points if i >= points else 0  # the baseline at the same swept values
        at_last = sums["transformers"][against]
        other_cost = costs.get(case.variant, 0.0)
        rows.append(
            {
                "variant": case.variant,
                **swept_values(case),
                **_band("transformers_total", own["transformers_total"]),
                **_band(PREVENTED, own[PREVENTED]),
                **_band(
                    "share_prevented",
                    shares_of(own[PREVENTED], sums["transformers_total"][against]),
                ),
                **_band(
                    "share_prevented_last_year", shares_of(at_last - own["transformers"], at_last)
                ),
                **_band("abundance", own["abundance"]),
                **_band("abundance_added", own["abundance"] - sums["abundance"][against]),
                **_band("cost", own["cost"] + other_cost),
                "other_cost": other_cost,
                "open_km": own["open_km"][0],
                "caveat": caveat,
            }
        )
    return pd.DataFrame(rows)


def _band(name: str, draws: np.ndarray) -> dict[str, float]:
    return {column: limit.item() for column, limit in banded(name, draws).items()}
