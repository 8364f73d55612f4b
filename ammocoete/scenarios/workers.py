"""Doing runs in this process, in local worker processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from itertools import chain, islice
from typing import Any, NamedTuple

from ammocoete.core.errors import InputError, require_extra
from ammocoete.scenarios.fingerprint import pickle_by_value
from ammocoete.scenarios.runs import Job, Outcome, Parcel, Task, execute, execute_parcel

# Runs of a few milliseconds travel in parcels of about this many seconds. Longer ones go alone.
_PARCEL_SECONDS = 0.1
_CLUSTER_WAIT_SECONDS = 30
_SPELL_SECONDS = 1


class Run(NamedTuple):
    """One run to do, with the key under which its outcome will be saved."""

    key: str
    spec: Job
    seed: int


def outcomes(
    task: Task, version: str, runs: Iterable[Run], jobs: int, scheduler: str | None
) -> Generator[tuple[str, Outcome], None, None]:
    """Yield each run's key and outcome as it ends. Only a few runs are held at a time."""
    runs = iter(runs)
    first = list(islice(runs, jobs))
    runs = chain(first, runs)
    if not first or (jobs == 1 and not scheduler):
        yield from ((run.key, execute(task, run.spec, run.seed)) for run in runs)
    else:
        with closing(_Cluster(scheduler) if scheduler else _Processes(len(first))) as pool:
            yield from _distribute(Parcel(version, task, []), runs, pool)


def _distribute(
    empty: Parcel, runs: Iterator[Run], pool: _Processes | _Cluster
) -> Iterator[tuple[str, Outcome]]:
    """Send the runs to the pool in parcels, and yield each key and outcome as it comes back."""
    shared: dict[int, bytes] = {}

    def send(parcel: list[Run]) -> Future[Any]:
        """Pickle a parcel, and submit it to the pool."""
        packed = []
        for _, job, seed in parcel:
            if id(job[0]) not in shared:
                shared[id(job[0])] = pickle_by_value(job.shared())
            packed.append((shared[id(job[0])], pickle_by_value([type(job), *job[1:]]), seed))
        return pool.submit(empty._replace(runs=packed))

    pending: dict[Future[Any], list[Run]] = {}
    suspects: list[Run] = []
    size = 1
    while True:
        while (
            not suspects and len(pending) < 2 * pool.size() and (parcel := _next_runs(runs, size))
        ):
            pending[send(parcel)] = parcel
        # A dying worker takes other runs down with the one that killed it. Each gets a try alone.
        alone = bool(suspects) and not pending
        if alone:
            parcel = [suspects.pop()]
            pending[send(parcel)] = parcel
        if not pending:
            return
        # In short spells, since on Windows Ctrl-C cannot break into a wait.
        while not (done := wait(pending, _SPELL_SECONDS, FIRST_COMPLETED).done):
            pool.check()
        for future in done:
            parcel = pending.pop(future)
            try:
                results, seconds = future.result()
            except Exception as error:
                pool.check()
                if alone:
                    reason = f"{type(error).__name__}: {error}"
                    yield parcel[0].key, {"error": f"its worker failed ({reason})"}
                else:
                    suspects += parcel
                continue
            size = max(min(int(_PARCEL_SECONDS * len(parcel) / max(seconds, 1e-3)), 2 * size), 1)
            yield from zip((run.key for run in parcel), results, strict=True)


def _next_runs(runs: Iterator[Run], size: int) -> list[Run]:
    """Return up to `size` more runs, stopping early after one that may be slow."""
    parcel = []
    for run in islice(runs, size):
        parcel.append(run)
        if not run.spec.is_quick:
            break
    return parcel


class _Processes:
    """A pool of local workers. They are spawned, not forked, on every system, since Windows must."""

    def __init__(self, jobs: int) -> None:
        self._jobs = min(jobs, 61) if os.name == "nt" else jobs  # Windows allows no more
        self._pool = self._start()

    def _start(self) -> ProcessPoolExecutor:
        """Return a pool whose workers have all started."""
        others = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(self._jobs, multiprocessing.get_context("spawn"), follow_parent)
        try:
            for started in [pool.submit(os.getpid) for _ in range(self._jobs)]:
                started.result()
        except BrokenProcessPool:
            raise InputError(
                'The workers could not start. In a script, put the work under `if __name__ == "__main__":`, '
                "or use one job."
            ) from None
        self._workers = set(multiprocessing.active_children()) - others
        return pool

    def size(self) -> int:
        return self._jobs

    def submit(self, parcel: Parcel) -> Future[Any]:
        try:
            return self._pool.submit(execute_parcel, parcel)
        except BrokenProcessPool:
            self._pool.shutdown()
            self._pool = self._start()
            return self._pool.submit(execute_parcel, parcel)

    def check(self) -> None:
        """Nothing to do: `submit` replaces a broken pool."""

    def close(self) -> None:
        # After Ctrl-C, waiting for the runs in hand could take minutes.
        for process in self._workers:
            process.terminate()
        self._pool.shutdown(cancel_futures=True)


def follow_parent() -> None:
    """Make this worker ignore Ctrl-C, and exit when its parent does, even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _Cluster:
    """A pool of Dask workers. Dask itself reruns the work of one that dies."""

    def __init__(self, address: str) -> None:
        require_extra("cluster", "A scheduler", "distributed")
        from distributed import Client

        self._address = address
        try:
            self._client = Client(address, timeout=_CLUSTER_WAIT_SECONDS / 3, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Check the address."
            ) from None
        try:
            self._client.wait_for_workers(1, timeout=_CLUSTER_WAIT_SECONDS)
            self._threads = sum(self._client.nthreads().values())
        except TimeoutError:
            self._client.close()
            raise InputError(
                f"The scheduler at {address} has no workers. Start: dask worker {address}"
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self._sent = 0
        self._last_seen = time.monotonic()

    def size(self) -> int:
        return max(self._threads, 1)

    def submit(self, parcel: Parcel) -> Future[Any]:
        self._sent = self._sent + 1
        self._last_seen = time.monotonic()
        if self._sent % 50 == 0:  # workers come and go
            self._threads = sum(self._client.nthreads().values())
        return self._executor.submit(execute_parcel, parcel)

    def check(self) -> None:
        """Raise an `InputError` if the scheduler has gone, or has had no workers for a while."""
        if self._client.status != "running":
            raise InputError(
                f"The scheduler at {self._address} has gone. Finished runs are saved: run again to resume."
            )
        if self._client.nthreads():
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > _CLUSTER_WAIT_SECONDS:
            raise InputError(
                f"The scheduler at {self._address} has lost its last worker. Finished runs are saved: "
                "start a worker, and run again to resume."
            )

    def close(self) -> None:
        self._client.close()
