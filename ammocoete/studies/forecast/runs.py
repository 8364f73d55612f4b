"""Running one batch of a stream's draws, and what is saved of it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ammocoete.scenarios.batches import BatchJob
from ammocoete.scenarios.draws import (
    Columns,
    Draws,
    Periods,
    batch_of,
    columns_of,
    periods_of,
    uncertain_rates,
)
from ammocoete.scenarios.observations import measure
from ammocoete.scenarios.runs import Outcome, seed_of
from ammocoete.scenarios.specs import RunSpec
from ammocoete.sim.batch import can_be_lean
from ammocoete.sim.stream_population import NO_ORDERS, StreamPopulation
from ammocoete.sim.stream_setup import StreamSetup

# A treatment is due when this share of the first new year class would transform. An assumption.
DUE_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class ForecastStream:
    """One stream, prepared once for all of its batches."""

    spec: RunSpec

    def __reduce__(self) -> tuple[type["ForecastStream"], tuple[RunSpec]]:
        return ForecastStream, (self.spec._replace(stream=self.spec.shared()),)

    @property
    def name(self) -> str:
        return self.spec.stream.name

    @property
    def run_specs(self) -> list[RunSpec]:
        return [self.spec]

    @cached_property
    def periods(self) -> Periods:
        return periods_of(self.run_specs)

    @cached_property
    def setups(self) -> list[StreamSetup]:
        """Its setup at its best guess, in each period that the forecast reaches."""
        return [
            setup for year, (setup,) in self.periods.items() if year <= self.spec.parameters.years
        ]

    @cached_property
    def rates(self) -> list[str]:
        """The names of the parameters that are drawn."""
        return uncertain_rates(self.periods[0])

    @cached_property
    def columns(self) -> Columns:
        p = self.spec.parameters
        return columns_of(self.periods, range(-p.history_years, p.years + 1))

    def seeds(self, seed: int, numbers: range) -> list[int]:
        """Return the seed of each of these draws, from the forecast's."""
        return [seed_of(seed, number, self.name) for number in numbers]

    def years(self, draws: Draws, seed: int) -> Iterator[StreamPopulation]:
        """Run these draws, and yield their larvae at the end of each year from 0.

        `seed` is for the fates of an individual engine's larvae, and for a user's processes.
        """
        p = self.spec.parameters
        if self.spec.processes:
            from ammocoete.scenarios.drawn_model import DrawnModel

            with closing(DrawnModel(self.spec, self.periods, draws, seed)) as model:
                yield model.population
                for _ in range(p.years):
                    model.step()
                    yield model.population
            return
        lean = can_be_lean(self.periods.values())
        batch = batch_of(self.periods[0], draws, lean=lean)
        population = StreamPopulation(batch, seed, threads=1, normals=draws.in_year)
        yield population
        for year in range(1, p.years + 1):
            if year in self.periods:
                batch = batch_of(self.periods[year], draws, lean=lean)
            population.begin_year(batch, p.orders.get(year, NO_ORDERS))
            population.finish_year()
            yield population


def forecast_batch(job: BatchJob, seed: int) -> Outcome:
    """Run one batch. Its plan says what was observed, but not the values."""
    stream: ForecastStream = job.subject
    seeds = stream.seeds(seed, job.draws)
    return run_draws(stream, stream.columns.draw(seeds), job.plan, seeds[0])


def run_draws(
    stream: ForecastStream, draws: Draws, questions: Sequence[Mapping[str, Any]], seed: int
) -> dict[str, np.ndarray]:
    """Return the results of these draws, as arrays whose first axis is the draws.

    Each year's larvae and transformers by segment are an array of their own, so that a large river's
    can be read back a year at a time. They are of the `segments` that may hold larvae.
    `answers` has the model's value for each of the `questions`.
    """
    arrays: dict[str, np.ndarray] = {}
    totals = []
    answers = np.empty((len(draws), len(questions)))
    last_treated = np.zeros(len(draws), dtype=np.int64)
    for year, population in enumerate(stream.years(draws, seed)):
        if year == 0:
            arrays |= _at_the_start(population, stream.rates)
        yearly = population.abundance, population.transformers
        by_segment = np.stack([values.reshape(len(draws), -1) for values in yearly], axis=1)
        arrays[by_segment_in(year)] = by_segment.astype(np.float32, copy=False)
        totals.append(by_segment.sum(axis=2, dtype=float))
        last_treated[population.treated.ravel()] = year
        for i, question in enumerate(questions):
            if question["year"] == year:
                answers[:, i] = measure(population, question)
    arrays["rate_normals"] = np.hstack(
        [np.empty((len(draws), 0)), *(draws[name] for name in stream.rates)]
    )
    arrays["year_class_normals"] = draws["recruitment"][:, :, 0]
    return arrays | {
        "totals": np.stack(totals, axis=2),
        "answers": answers,
        "last_treated_year": last_treated,
    }


def by_segment_in(year: int) -> str:
    """Return the name of the array of one year's values by segment."""
    return f"year {year}"


def _at_the_start(population: StreamPopulation, rates: Sequence[str]) -> dict[str, np.ndarray]:
    """Return each draw's rates, its sand and silt, and the year in which a treatment is due."""
    batch = population.batch
    values = np.empty((batch.draws, len(rates)))
    for i, name in enumerate(rates):
        values[:, i] = batch.value(name).reshape(-1, batch.draws).mean(axis=0)  # over any ages
    return {
        "segments": batch.segments[None].astype(np.int32),  # one row serves for all the draws
        "rates": values,
        "habitat_m2": batch.totals(batch.of_habitat(lambda habitat: habitat.burrowable_m2)).ravel(),
        "due_year": population.rates.first_age(DUE_SHARE),
    }
