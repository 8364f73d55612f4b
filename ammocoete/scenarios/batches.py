"""`Batches`: a study's draws, done and saved a batch at a time: here, in workers or on a cluster."""

import hashlib
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ammocoete.core.errors import InputError, WriteError
from ammocoete.scenarios.draws import Draws
from ammocoete.scenarios.ensemble import Execution
from ammocoete.scenarios.runs import Outcome, RunKeys, execute
from ammocoete.scenarios.specs import RunSpec
from ammocoete.scenarios.store import RunStore
from ammocoete.scenarios.workers import Run, outcomes

_COHORTS_IN_A_BATCH = 2_000_000  # enough that Python's own time is small, in under 200 MB
_LEAST_COHORTS = 64  # a segment's rates and routes take as much memory as this many
_SECONDS_FOR_A_WORKER = 5  # one takes about 3 s to start, so it needs this much work to pay
_COMPILING_SECONDS = 20  # the first batch may take this much longer than the others
_BYTES_KEPT = 25_000_000  # once a study is over. More is not worth the disk


class Subject(Protocol):
    """What many batches share, such as a stream or a lake."""

    @property
    def run_specs(self) -> Sequence[RunSpec]: ...


class BatchJob(NamedTuple):
    """All that one batch needs but the study's seed."""

    subject: Any
    plan: Any  # whatever else the task needs
    draws: range  # their numbers, from 1
    normals: np.ndarray | None = None  # theirs, if an update has moved them

    def shared(self) -> object:
        return self.subject

    @property
    def is_quick(self) -> bool:
        return False


def draws_in_a_batch(run_specs: Sequence[RunSpec]) -> int:
    """Return how many draws of these streams are run at once.

    It is one on the individual engine, or with a user's process.
    """
    p = run_specs[0].parameters
    if p.engine != "cohort" or any(spec.processes for spec in run_specs):
        return 1
    segments = sum(len(spec.stream) for spec in run_specs)
    cohorts = max((p.max_age + 1) * p.growth_groups, _LEAST_COHORTS)
    return max(_COHORTS_IN_A_BATCH // (segments * cohorts), 1)


class Batches:
    """The batches of one study. `add` them, `run` them, and then `read` their arrays.

    An update needs some results before it can add the next batches: see `run_now`.

    Args:
        task: From a `BatchJob` and the seed, it returns arrays by name. The first axis of each is the draws.
        seed: The study's.
        execution: Where to do them and save them.
    """

    def __init__(
        self, task: Callable[[BatchJob, int], Outcome], seed: int, execution: Execution
    ) -> None:
        self._task = task
        self._seed = seed
        self._execution = execution
        self._run_keys = RunKeys(task)
        self._runs: list[Run] = []
        self._labels: dict[str, str] = {}  # of every batch of this study, by key
        self._store = RunStore(Path(execution.store) if execution.store else None)

    def add(
        self, label: str, subject: Subject, plan: object, draws: int | Draws, identity: object
    ) -> list[str]:
        """Add the batches of this many draws, or of these very ones, and return their keys.

        The repr of `identity` must hold all that decides their results, besides the subject's
        `run_specs`. `label` names them if one fails.
        """
        runs = self._runs_of(label, subject, plan, draws, identity)
        self._runs += runs
        return [run.key for run in runs]

    def run_now(
        self, label: str, subject: Subject, plan: object, draws: int | Draws, identity: object
    ) -> list[str]:
        """Do and save some batches at once, and return their keys. They do not count as progress."""
        runs = self._runs_of(label, subject, plan, draws, identity)
        self._do(runs, is_progress=False)
        return [run.key for run in runs]

    def keys_of(self, subject: Subject) -> list[str]:
        """Return a hash of each of its streams, with their parameters and code."""
        return [self._run_keys.of(spec) for spec in subject.run_specs]

    def _runs_of(
        self, label: str, subject: Subject, plan: object, draws: int | Draws, identity: object
    ) -> list[Run]:
        """Return the batches that `add` describes."""
        digest = hashlib.sha256(repr((self.keys_of(subject), identity, self._seed)).encode())
        normals = None
        if isinstance(draws, Draws):
            normals = np.ascontiguousarray(draws.normals)
            digest.update(normals.data)
            draws = len(draws)
        step = draws_in_a_batch(subject.run_specs)
        runs = []
        for start in range(0, draws, step):
            some = slice(start, start + step)
            numbers = range(1, draws + 1)[some]
            key = f"{digest.hexdigest()[:32]}-{numbers[0]}-{numbers[-1]}"
            job = BatchJob(subject, plan, numbers, None if normals is None else normals[some])
            runs.append(Run(key, job, self._seed))
            self._labels[key] = label
        return runs

    def run(self, *, is_progress: bool = True) -> int:
        """Do and save each batch that was added since the last call, if the store lacks it.

        Returns:
            The number of draws that were saved already.
        """
        runs, self._runs = self._runs, []
        return self._do(runs, is_progress=is_progress)

    def drop_others(self) -> None:
        """Drop the store's batches of any other study. Call it once all of this one's are done."""
        self._store.drop_batches(self._store.batch_keys().difference(self._labels))

    def _do(self, runs: Sequence[Run], *, is_progress: bool) -> int:
        """Do and save each of these batches that the store lacks. Return the draws that it had."""

        def advance(count: int) -> None:
            if self._execution.progress:
                self._execution.progress(count if is_progress else 0)

        # Batches of the same draws go together, since a task may keep what they share.
        runs = sorted(runs, key=lambda run: run.spec[2].start)
        saved = self._store.batch_keys()
        draws = {run.key: run.spec[2] for run in runs}
        reused = sum(len(draws[key]) for key in saved.intersection(draws))
        if reused:
            advance(reused)
        missing = {run.key: run for run in runs if run.key not in saved}
        with closing(self._outcomes(list(missing.values()))) as finished:
            for key, arrays in finished:
                if "error" in arrays:  # leaving it out would bias the band
                    raise InputError(
                        f"{self._labels[key]}, {_in_words(draws[key])} failed: {arrays['error']}"
                    )
                self._store.save_batch(key, arrays)
                advance(len(draws[key]))
        return reused

    def _outcomes(self, runs: Sequence[Run]) -> Generator[tuple[str, Outcome], None, None]:
        """Yield each batch's key and arrays. They are done here until it is clear that workers would pay."""
        execution = self._execution
        seconds: list[float] = []
        workers = 1
        for run in runs if not execution.scheduler else ():
            workers = min(execution.jobs, workers_that_pay(seconds, len(runs) - len(seconds)))
            if workers > 1:
                break
            start = time.perf_counter()
            outcome = execute(self._task, run.spec, run.seed)
            seconds.append(time.perf_counter() - start)
            yield run.key, outcome
        rest = runs[len(seconds) :]
        yield from outcomes(self._task, self._run_keys.version, rest, workers, execution.scheduler)

    def read(self, keys: Sequence[str], name: str) -> np.ndarray:
        """Return one array of these batches, joined along its draws."""
        return np.concatenate([self._store.load_array(key, name) for key in keys])

    def close(self) -> None:
        self._store.close()


def workers_that_pay(seconds: Sequence[float], batches_left: int) -> int:
    """Return how many workers have enough to do, given the time that each batch so far has taken."""
    if len(seconds) > 1:
        each = sum(seconds[1:]) / len(seconds[1:])
    else:
        each = sum(seconds) - _COMPILING_SECONDS
    return max(min(int(each * batches_left / _SECONDS_FOR_A_WORKER), batches_left), 1)


def _in_words(draws: range) -> str:
    if len(draws) == 1:
        return f"draw {draws[0]}"
    return f"draws {draws[0]} to {draws[-1]}"


def drop_if_large(execution: Execution) -> None:
    """Drop a study's batches if they are large. Call it once its results are safe, and need no resume.

    That only saves room, so it is left undone if the disk is full or another run has the store.
    """
    if not execution.store:
        return
    with suppress(WriteError, InputError), closing(RunStore(Path(execution.store))) as store:
        if store.batch_bytes() > _BYTES_KEPT:
            store.drop_batches(store.batch_keys())
