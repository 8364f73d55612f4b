"""One draw of a forecast: its uncertain inputs, its run, and what is kept of it."""

import base64
import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import expit, logit

from ammocoete.biology.life_table import life_table
from ammocoete.biology.metamorphosis import GROWTH_CV, MIDPOINT_SD_MM
from ammocoete.habitat.mapping import habitat_of
from ammocoete.scenarios.definition.setups import Setup
from ammocoete.scenarios.ensembles.runs import YEARLY, Outcome
from ammocoete.scenarios.studies.observations import measure
from ammocoete.sim import chance
from ammocoete.sim.hatch import year_class_luck
from ammocoete.sim.parameters import Parameters, biology_of

# Yearlings per m² have a standard deviation of 1.4 in their logs (Dawson and Jones 2009). That it
# is half between streams and half between years, in variance, is an assumption.
RECRUITMENT_SD = 1.4 / math.sqrt(2)
# A treatment is due when this share of the first new year class would transform. An assumption.
DUE_SHARE = 0.01
_YEARS_THAT_COUNT = 8  # older year classes are too thinned to explain the last year


class Doubt(NamedTuple):
    """How far a parameter may be from its value: a normal spread, on some scale."""

    about: str
    scale: Literal["plain", "log", "logit"]
    sd: float


# docs/field-biology.md says where each spread comes from, and which are assumptions.
DOUBTS = {
    "recruitment_factor": Doubt("recruitment", "log", RECRUITMENT_SD),
    "larval_survival": Doubt("survival", "logit", 0.3),
    "growth_mm_day": Doubt("growth", "log", GROWTH_CV),
    "stunting_power": Doubt("growth", "log", 0.5),
    "metamorphosis_length_mm": Doubt("metamorphosis", "plain", MIDPOINT_SD_MM),
    "hatch_per_m3s": Doubt("spawning", "log", 1.0),
    "first_year_survival": Doubt("spawning", "logit", 0.7),
    "hatchling_drift_m": Doubt("spawning", "log", 0.7),
    "treatment_mortality": Doubt("kill", "log", 0.08),
}
# Each kind of doubt in words, and the fieldwork that would shrink it.
CURES = {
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


def moved(value: Any, doubt: Doubt, normal: Any, ceiling: float) -> Any:
    """A value, or an array of them, so many standard deviations from where it was."""
    if doubt.scale == "logit":
        return expit(logit(value) + doubt.sd * normal)
    if doubt.scale == "log":
        return np.minimum(np.multiply(value, np.exp(doubt.sd * normal)), ceiling)
    return np.clip(value + doubt.sd * normal, 1.0, ceiling)


def bed_draw(seed: int, stream: str) -> int:
    return chance.key(seed, stream, "bed") >> 15


def drawn(setup: Setup, seed: int) -> tuple[Setup, dict[str, float]]:
    """The setup with each uncertain input drawn about its value, and the normal draw behind each."""
    stream, p = setup.stream, setup.parameters
    habitat = habitat_of(stream, p)
    normals = {
        name: chance.normal(seed, stream.name, "doubt", name)
        for name in DOUBTS
        if name not in biology_of(p.biology).ignores
    }

    def values(stage: Parameters, names: Sequence[str]) -> dict[str, Any]:
        centre = biology_of(stage.biology).applied(stage, habitat).parameters
        return {
            name: moved(
                getattr(centre, name), DOUBTS[name], normals[name], Parameters.ceiling(name)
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
    return setup._replace(parameters=p.overlay(changes)), normals


def forecast_run(
    questions: Mapping[str, Sequence[Mapping[str, Any]]], setup: Setup, seed: int
) -> Outcome:
    """One draw. `questions` has, by stream, what was observed but not its value."""
    setup, normals = drawn(setup, seed)
    name, p = setup.stream.name, setup.parameters
    asked = questions.get(name, ())
    by_segment = np.empty((len(YEARLY), p.years + 1, len(setup.stream)), dtype="<f4")
    answers = [math.nan] * len(asked)
    with closing(setup.model(seed, threads=1)) as model:
        population, biology = model.population, model.population.regime.biology
        population.yearly_hsi = bool(setup.processes)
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
        inputs.setdefault(DOUBTS[parameter].about, []).append(normal)
    if p.recruitment_sd:
        years = range(max(p.years - _YEARS_THAT_COUNT, -p.history_years), p.years)
        inputs["year classes"] = [year_class_luck(name, year, seed) for year in years]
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
    """A draw's larvae and transformers, each as years by segments."""
    values = np.frombuffer(base64.b64decode(outcome["by_segment"]), dtype="<f4")
    return values.reshape(len(YEARLY), -1, segments)
