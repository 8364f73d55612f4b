"""Reading field observations, and finding a model's value of what each one measured."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ammocoete.core.errors import Faults, did_you_mean, listing
from ammocoete.habitat.classes import SIZES
from ammocoete.habitat.indices import per
from ammocoete.scenarios.parameter_tables import stream_names
from ammocoete.scenarios.specs import RunSpec
from ammocoete.sim.stream_population import StreamPopulation
from ammocoete.tables.columns import Column, squash
from ammocoete.tables.reading import TableSource, read_table
from ammocoete.tables.table import TypedTable

MEASURES = {
    "abundance": "Larvae of age 1 and over",
    "n_small": "Small larvae",
    "n_medium": "Medium larvae",
    "n_large": "Large larvae",
    "transformers": "Transformers",
    "density": "Larvae per m² of bed",
    "length_mm": "Mean length (mm)",
}
MOST_CV = 3
COLUMNS = (
    Column("stream", "text", required=False),
    Column("measure", "text"),
    Column("value", minimum=0),
    Column("se", required=False, blank=True, above=0),
    Column("cv", "ratio", required=False, blank=True, above=0, maximum=MOST_CV),
    Column("year", "integer", required=False, blank=True, minimum=0),
    Column("segment", "text", required=False, blank=True, aliases=("reach",)),
    Column("age", "integer", required=False, blank=True, minimum=0),
)


class Observations(NamedTuple):
    """Checked observations."""

    table: TypedTable  # with every one of `COLUMNS`, and a year in each row
    any_undated: bool  # some row had no year, and was given one


def read_observations(
    source: TableSource, run_specs: Sequence[RunSpec], year: int | None = None
) -> Observations:
    """Return the observations, checked against the streams and years that will be run.

    One with no year is of `year`, or else of the last.
    """
    typed = read_table(source, COLUMNS)
    table = typed.frame
    faults = typed.faults()
    by_name = {spec.stream.name: spec for spec in run_specs}
    table["stream"] = stream_names(table, {name: s.stream for name, s in by_name.items()}, faults)
    faults.raise_any()
    table = table.reindex(columns=[column.name for column in COLUMNS])
    table["segment"] = table["segment"].astype(object).fillna("")
    known = {squash(name): name for name in MEASURES}
    known |= {"length": "length_mm", "larvae": "abundance"}
    table["measure"] = [known.get(squash(name), name) for name in table["measure"]]
    last_year = table["stream"].map(lambda name: by_name[name].parameters.years)
    any_undated = bool(table["year"].isna().any())
    table["year"] = table["year"].fillna(last_year if year is None else year).astype(int)
    faults.add_rows(
        "give this value's error, as se or as cv but not both.",
        table.index[table["se"].isna() == table["cv"].isna()],
    )
    faults.add_rows(
        "a value of 0 needs an se, not a cv.",
        table.index[(table["value"] == 0) & table["cv"].notna()],
        "cv",
    )
    for row, cells in table.iterrows():
        _check_row(row, cells, by_name[cells["stream"]], faults)
    faults.raise_any()
    return Observations(replace(typed, frame=table), any_undated)


def _check_row(row: Any, cells: Mapping[str, Any], spec: RunSpec, faults: Faults) -> None:
    """Add a fault for each part of one observation that its stream's run cannot match."""
    name = cells["measure"]
    p = spec.parameters
    if name not in MEASURES:
        problem = f"{name!r} is not a measure.{did_you_mean(name, MEASURES)} They are {listing(MEASURES)}."
        faults.add(problem, row=row, column="measure")
    if cells["year"] > p.years:
        faults.add(
            f"the run has years 0 to {p.years}. Count years from its start, or lengthen it.",
            row=row,
            column="year",
        )
    if cells["segment"] and cells["segment"] not in spec.stream.places:
        faults.add(
            f"{spec.stream.name} has no such segment. Correct it.", row=row, column="segment"
        )
    if (name == "length_mm") == np.isnan(cells["age"]):
        faults.add("give an age for each length_mm, and for nothing else.", row=row, column="age")
    elif cells["age"] > min(p.max_age, cells["year"] + p.history_years):
        faults.add(
            "no larva is that old in that year. Raise years or max_age.", row=row, column="age"
        )


def predict(spec: RunSpec, observations: Sequence[Mapping[str, Any]], seed: int) -> list[float]:
    """Return the model's value for each of one stream's observations.

    A length with no larvae is NaN.
    """
    model = spec.model(seed)
    values = {}
    for i, cells in sorted(enumerate(observations), key=lambda pair: pair[1]["year"]):
        while model.year < cells["year"]:
            model.step()
        values[i] = measure(model.population, cells).item()
    model.close()
    return [values[i] for i in range(len(observations))]


def measure(population: StreamPopulation, cells: Mapping[str, Any]) -> np.ndarray:
    """Return each draw's present value of what one observation measured."""
    name = cells["measure"]
    batch = population.batch
    places: np.ndarray | slice = slice(None)
    if cells["segment"]:
        places = np.isin(batch.segments, population.stream.places[cells["segment"]])

    def total(by_segment: np.ndarray) -> np.ndarray:
        return by_segment.reshape(batch.draws, -1)[:, places].sum(axis=1, dtype=float)

    if name == "length_mm":
        count, summed_mm = map(total, population.engine.of_age(int(cells["age"])))
        return summed_mm / np.where(count > 0, count, np.nan)
    if name == "transformers":
        return total(population.transformers)
    if name == "abundance":
        return total(population.abundance)
    if name == "density":
        bed_m2 = batch.of_habitat(lambda habitat: habitat.columns["bed_m2"])
        return per(total(population.abundance), total(bed_m2))
    return total(population.larvae_by_size[:, SIZES.index(name.removeprefix("n_"))])


def residuals(table: pd.DataFrame, predicted: np.ndarray) -> np.ndarray:
    """Return predicted less observed, in standard errors: normal for an `se`, and lognormal for a `cv`."""
    value = table["value"].to_numpy(float)
    se = table["se"].to_numpy(float)
    cv = table["cv"].to_numpy(float)
    predicted = np.nan_to_num(predicted)
    variance = np.log1p(cv**2)
    with np.errstate(divide="ignore", invalid="ignore"):
        on_logs = (np.log(predicted / value + 1e-9) - variance / 2) / np.sqrt(variance)
    return np.where(np.isnan(cv), (predicted - value) / se, on_logs)
