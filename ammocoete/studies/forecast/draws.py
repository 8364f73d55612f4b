"""One draw of a forecast: drawing its uncertain inputs, running it, and what is saved of it."""

import base64
import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from ammocoete.biology.life_table import life_table
from ammocoete.habitat.mapping import habitat_of
from ammocoete.scenarios.observations import measure
from ammocoete.scenarios.priors import PRIORS, bed_draw, perturb
from ammocoete.scenarios.runs import YEARLY, Outcome
from ammocoete.scenarios.specs import RunSpec
from ammocoete.sim import chance
from ammocoete.sim.hatch import year_class_normal
from ammocoete.sim.parameters import Parameters, biology_of

# A treatment is due when this share of the first new year class would transform. An assumption.
DUE_SHARE = 0.01
_YEARS_THAT_COUNT = 8  # older year classes are too thinned to explain the last year


# Each kind of doubt in words, and the fieldwork that would shrink it.
SUGGESTED_FIELDWORK = {
    "recruitment": ("this stream's recruitment", "a survey of larval density"),
    "year classes": ("good and bad years", "a survey of larvae, with their lengths"),
    "bed": ("the area of sand and silt", "transects of Type 1 and Type 2 habitat"),
    "survival": ("larval survival", "surveys of one year class in two years"),
    "growth": ("growth", "lengths of the first year class since treatment"),
    "metamorphosis": (
        "length at metamorphosis",
        "lengths of larvae and transformers at a treatment",
    ),
    "spawning": ("the hatch and its spread", "a count of spawners or nests"),
    "kill": ("the treatment's kill", "a survey of residual larvae"),
}


def draw_inputs(spec: RunSpec, seed: int) -> tuple[RunSpec, dict[str, float]]:
    """Return the spec with each uncertain input drawn about its value, and the normal draw behind each."""
    stream = spec.stream
    p = spec.parameters
    habitat = habitat_of(stream, p)
    normals = {
        name: chance.normal(seed, stream.name, "doubt", name)
        for name in PRIORS
        if name not in biology_of(p.biology).ignores
    }

    def values(stage: Parameters, names: Sequence[str]) -> dict[str, Any]:
        """Return the named parameters as drawn, about their values in this `stage` of the run."""
        centre = biology_of(stage.biology).applied(stage, habitat).parameters
        return {
            name: perturb(
                getattr(centre, name), PRIORS[name], normals[name], Parameters.ceiling(name)
            ).tolist()
            for name in names
            if getattr(centre, name) is not None
        }

    changes = values(p, list(normals)) | {"bed_draw": bed_draw(seed, stream.name)}
    changes["from_year"] = {  # a value that changes part way is as far out as it was before
        year: values(stage, [name for name in normals if name in p.from_year[year]])
        for year, stage in p.timeline().items()
        if year
    }
    return spec._replace(parameters=p.overlay(changes)), normals


def forecast_run(
    questions: Mapping[str, Sequence[Mapping[str, Any]]], spec: RunSpec, seed: int
) -> Outcome:
    """Run one draw, and return its outcome.

    `questions` has, by stream, what was observed but not its value.
    """
    spec, normals = draw_inputs(spec, seed)
    name = spec.stream.name
    p = spec.parameters
    asked = questions.get(name, ())
    by_segment = np.empty((len(YEARLY), p.years + 1, len(spec.stream)), dtype="<f4")
    answers = [math.nan] * len(asked)
    with closing(spec.model(seed, threads=1)) as model:
        population = model.population
        biology = model.population.setup.biology
        population.yearly_hsi = bool(spec.processes)
        for year in range(p.years + 1):
            if year:
                model.step()
            by_segment[:, year] = population.larvae_by_size.sum(axis=1), population.transformers
            for i, question in enumerate(asked):
                if question["year"] == year:
                    answers[i] = measure(model, question)
        habitat_m2 = float(model.habitat.burrowable_m2.sum())
        treated_in = int(np.flatnonzero([True, *population.record["treated"][1:]])[-1])

    inputs: dict[str, list[float]] = {"bed": [math.log1p(habitat_m2)]}
    for parameter, normal in normals.items():
        inputs.setdefault(PRIORS[parameter].about, []).append(normal)
    if p.recruitment_sd:
        years = range(max(p.years - _YEARS_THAT_COUNT, -p.history_years), p.years)
        inputs["year classes"] = [year_class_normal(name, year, seed) for year in years]
    due = np.flatnonzero(life_table(biology).transforming >= DUE_SHARE)
    row = {key: np.mean(getattr(p, key)) for key in normals if getattr(p, key) is not None}
    row |= {"habitat_m2": habitat_m2, "due_year": int(due[0]) if len(due) else math.inf}
    return {
        "row": row | {"last_treated_year": treated_in},
        "inputs": inputs,
        "answers": answers,
        "by_segment": base64.b64encode(by_segment.tobytes()).decode(),
    }


def by_segment_of(outcome: Outcome, segments: int) -> np.ndarray:
    """Return a saved draw's larvae and transformers, each as years by segments."""
    values = np.frombuffer(base64.b64decode(outcome["by_segment"]), dtype="<f4")
    return values.reshape(len(YEARLY), -1, segments)
