"""The forecast's prediction interval (band) round the app's run, computed in a separate process."""

import itertools
import multiprocessing
import threading
import warnings
from concurrent.futures import CancelledError, ProcessPoolExecutor, wait
from functools import cache
from typing import Any, NamedTuple

import pandas as pd

from ammocoete.app.session import Session
from ammocoete.core.errors import ModelWarning
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import run_specs
from ammocoete.scenarios.workers import follow_parent
from ammocoete.studies.forecast.study import forecast

DRAWS = 100
_HORIZONS = (12, 24, 48)  # years
_TICKETS = itertools.count(1)
_unwanted: Any = ()  # in the worker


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
    (pool, unwanted) = worker()
    ticket = next(_TICKETS)
    future = pool.submit(_forecast, alone, asked.years, ticket)
    while not wait([future], 0.05).done:
        if cancel.is_set():
            unwanted[ticket % len(unwanted)] = ticket
            return None
    return future.result()


@cache
def worker() -> tuple[ProcessPoolExecutor, Any]:
    """Return the worker process, and the shared array of the tickets of forecasts that it should abandon."""
    context = multiprocessing.get_context("spawn")
    unwanted = context.RawArray("q", 64)
    pool = ProcessPoolExecutor(1, context, _begin, (unwanted,))
    pool.submit(int)  # so that it starts loading now
    return pool, unwanted


def _begin(unwanted: Any) -> None:
    """Set up the worker process."""
    global _unwanted
    _unwanted = unwanted
    follow_parent()
    warnings.simplefilter("ignore", ModelWarning)  # the page shows them


def _forecast(scenario: Scenario, years: int, ticket: int) -> pd.DataFrame:
    """Run a forecast in the worker, giving up if its `ticket` is cancelled."""

    def check(_: int) -> None:
        if ticket in _unwanted[:]:
            raise CancelledError

    return forecast(scenario, years=years, draws=DRAWS, progress=check, engine="cohort").years
