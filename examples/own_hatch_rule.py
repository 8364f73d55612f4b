"""A hatch rule is a function from the table of segments to a weight for each."""

import numpy as np
import pandas as pd

import ammocoete as am


def first_good_gravel(segments: pd.DataFrame) -> pd.Series:
    """Spawners tire: each kilometre from the lake halves the appeal of gravel."""
    return segments["wua_spawner_m2"] * np.exp2(-segments["distance_m"] / 1000)


river = am.example("synthetic")
print("Synthetic river")
for rule in ("spawning", first_good_gravel):
    result = am.StreamModel(river, hatch_rule=rule, rules="network", rng=1).run(years=10)
    print(
        result.summary[["hatch_rule", "hsi_p95", "abundance", "transformers"]].to_string(
            index=False
        )
    )
