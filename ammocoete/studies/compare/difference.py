"""Where along the river two cases of a scenario differ."""

import numpy as np
import pandas as pd

from ammocoete.core.errors import InputError, listing
from ammocoete.habitat.indices import per
from ammocoete.report.gis import join_segments
from ammocoete.scenarios.scenario import Case, Scenario
from ammocoete.scenarios.specs import run_specs


def cases_to_map(scenario: Scenario, names: str | None) -> list[Case]:
    """Return the two cases to map, or one if the scenario has no other.

    `names` is the value of `--map`: two variants, or one to set against the baseline. With None, they
    are the first two variants, or else the first and the last swept values.
    """
    first = next(scenario.cases())
    if names is None:
        if len(scenario.variants) > 1:
            return [first, Case(list(scenario.variants)[1], first.point)]
        last = {name: values[-1] for name, values in scenario.sweep.items()}
        if any(v[1:] for v in scenario.sweep.values()):
            return [first, Case(first.variant, last)]
        return [first]
    if names in scenario.variants:
        chosen = [names]
    else:
        chosen = [name.strip() for name in names.split(",")]
    if len(chosen) > 2 or not set(chosen) <= set(scenario.variants):
        known = listing(scenario.variants, 20) or "none"
        raise InputError(f"--map {names}: name one or two of the scenario's variants: {known}.")
    return [Case(variant, first.point) for variant in [first.variant, *chosen][-2:]]


def first_replicate(scenario: Scenario, case: Case) -> pd.DataFrame:
    """Return the segments of a case's first replicate.

    An ensemble does not save them, so it is run again.
    """
    return join_segments([spec.run(scenario.seed).segments for spec in run_specs(scenario, case)])


def difference(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Return each segment's transformers over the whole run in both tables, and the change between them."""
    place = ("stream", "segment", "downstream", "name", "length_m", "width_m", "caveat", "geometry")
    table = after[[name for name in place if name in after]].assign(
        passability=np.minimum(before["passability"], after["passability"]),
        transformers_before=before["transformers_total"],
        transformers_after=after["transformers_total"],
        difference=after["transformers_total"] - before["transformers_total"],
    )
    km = table["length_m"].to_numpy() / 1000
    return table.assign(difference_per_km=per(table["difference"].to_numpy(), km))
