"""How often calibration's intervals hold the truth: python -m benchmarks.calibration"""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

import ammocoete as am

TRUTH = {"hatch": 60_000, "crowding_mortality": 1.5, "growth_intercept_mm": 62}
SCENARIO = am.Scenario(streams="example:salem", parameters={"years": 10})


def true_values() -> pd.DataFrame:
    """A made-up survey of Salem Creek with no error yet, and the error that each value will get."""
    model = am.StreamModel(am.example("salem"), engine="cohort", **TRUTH)
    result, larvae = model.run(10), model.larvae
    years, segments = result.years, result.segments.iloc[[1, 5, 9, 13, 16]]
    rows = [
        {"measure": "abundance", "year": y, "value": years.loc[y, "abundance"], "cv": 0.1}
        for y in (1, 6, 10)
    ]
    rows += [
        {"measure": "density", "segment": s.segment, "value": s.bed_density_per_m2, "cv": 0.2}
        for s in segments.itertuples()
    ]
    rows += [{"measure": "transformers", "value": result.row["transformers"], "cv": 0.4}]
    for age in (1, 2, 3):
        mean_mm = np.average(larvae.length_mm, weights=larvae.count * (larvae.age == age))
        rows.append({"measure": "length_mm", "age": age, "value": mean_mm, "se": 3})
    return pd.DataFrame(rows)


def with_error(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    normal, variance = rng.normal(size=len(table)), np.log1p(table["cv"] ** 2)
    lognormal = table["value"] * np.exp(np.sqrt(variance) * normal - variance / 2)
    return table.assign(value=lognormal.fillna(table["value"] + table["se"] * normal))


def coverage(repeats: int) -> pd.Series:
    """The share of repeats in which each interval held its true value, starting from the defaults."""
    table, rng, held = true_values(), np.random.default_rng(1), []
    for _ in range(repeats):
        found = am.calibrate(
            SCENARIO, with_error(table, rng), fit=list(TRUTH), checks=False
        ).estimates
        truth = found["parameter"].map(TRUTH)
        held.append(truth.between(found["lower"], found["upper"]).set_axis(found["parameter"]))
    return pd.DataFrame(held).mean()


if __name__ == "__main__":
    warnings.simplefilter("ignore", am.ModelWarning)
    print("Share of 400 repeats in which the 95% interval held the truth")
    print(coverage(400).to_string())
