"""The forecast's prediction interval (band) round the app's run."""

import threading
from typing import NamedTuple

import pandas as pd

from ammocoete.app.background import in_worker
from ammocoete.app.session import Session
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import run_specs
from ammocoete.studies.forecast.study import forecast

DRAWS = 100
_HORIZONS = (12, 24, 48)  # years


class Question(NamedTuple):
    """All that a band depends on. A new one means that it must be computed again."""

    source: Scenario
    stream: str
    edits: str
    years: int


def question(session: Session) -> Question | None:
    """Return the question for the chosen stream, or None.

    Only the `field` biology has priors, so no other has a question.
    """
    run = session.run
    name = session.stream
    if session.parameters.biology != "field":
        return None
    years = next((years for years in _HORIZONS if years >= run.year), _HORIZONS[-1])
    edits = repr({year: changes for year, changes in run.edits[name].items() if changes})
    return Question(run.source, name, edits, years)


def band(session: Session, asked: Question, cancel: threading.Event) -> pd.DataFrame | None:
    """Return the `years` of the chosen stream's forecast with the user's changes, or None if cancelled."""
    with session.lock:
        scenario = session.run.scenario()
    spec = next(each for each in run_specs(scenario) if each.stream.name == asked.stream)
    alone = Scenario(streams=spec.stream, parameters=spec.parameters.given(), seed=scenario.seed)
    made = in_worker(forecast, alone, cancel, years=asked.years, draws=DRAWS, engine="cohort")
    return made.years if made else None
