"""Doing the app's studies in another process, so that the page keeps answering."""

import itertools
import multiprocessing
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from typing import Any, TypeVar

from ammocoete.core.errors import InputError, ModelWarning
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.workers import follow_parent

T = TypeVar("T")
_TICKETS = itertools.count(1)
_unwanted: Any = ()  # in the worker


def in_worker(
    study: Callable[..., T], scenario: Scenario, cancel: threading.Event, **options: Any
) -> T | None:
    """Return `study(scenario, **options)`, or None if `cancel` is set first."""
    pool, unwanted = worker()
    ticket = next(_TICKETS)
    try:
        future = pool.submit(_do, study, scenario, options, ticket)
        while not wait([future], 0.05).done:
            if cancel.is_set():
                unwanted[ticket % len(unwanted)] = ticket
                return None
        return future.result()
    except BrokenProcessPool:
        worker.cache_clear()  # so that the next study has a new one
        raise InputError(
            "The work was stopped, perhaps for lack of memory. Take a smaller river."
        ) from None


@cache
def worker() -> tuple[ProcessPoolExecutor, Any]:
    """Return the worker process, and the shared array of the tickets of studies that it should abandon."""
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


def _do(study: Callable[..., T], scenario: Scenario, options: dict[str, Any], ticket: int) -> T:
    """Do a study in the worker, giving up if its `ticket` is cancelled."""

    def check(_: int = 0) -> None:
        if ticket in _unwanted[:]:
            raise CancelledError

    check()
    return study(scenario, progress=check, **options)
