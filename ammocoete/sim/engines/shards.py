"""The individual engine's storage: agents are split into shards, so that threads can work at once."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

import numpy as np

from ammocoete.sim.engines.individual_kernels import BLOCK, Agents, spawn

T = TypeVar("T")
_SPARE_ROOM = 1.1


class Shard:
    """Some of the agents, in order of id. The first `n` rows of each column are in use."""

    def __init__(self, varied: bool) -> None:
        self.n = 0
        self._varied = varied
        self._columns = [np.empty(0, kind) for kind in ("u4", "f4", "i8", "f4")]
        self._work = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK, "u4")

    @property
    def agents(self) -> Agents:
        """The rows that are in use, as views that the kernels can change."""
        n = self.n
        (patch, length, ids, vigour) = self._columns
        return Agents(patch[:n], length[:n], ids[:n], vigour[:n], *self._work)

    def add(self, patches: np.ndarray, first_ids: np.ndarray, counts: np.ndarray) -> slice:
        """Make rows for `counts` agents in each patch. Their lengths and vigour are left to fill."""
        new = slice(self.n, self.n + int(counts.sum()))
        for i in range(4 if self._varied else 3):  # one at a time, to keep the peak low
            if new.stop > len(self._columns[i]):
                larger = np.empty(int(new.stop * _SPARE_ROOM), self._columns[i].dtype)
                larger[: self.n] = self._columns[i][: self.n]
                self._columns[i] = larger
        self.n = new.stop
        spawn(self._columns[0][new], self._columns[2][new], patches, first_ids, counts)
        return new

    def keep(self, rows: np.ndarray) -> None:
        """Keep only these rows, in this order."""
        for column in self._columns[: 4 if self._varied else 3]:
            column[: len(rows)] = column[rows]
        self.n = len(rows)

    def absorb(self, others: Sequence["Shard"]) -> None:
        """Take in the agents of other shards."""
        parts = [shard.agents for shard in (self, *others)]
        self._columns = [np.concatenate([part[i] for part in parts]) for i in range(4)]
        self.keep(self._columns[2].argsort(kind="stable"))


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return this process's thread pool.

    It is kept, since starting a thread costs as much as 100,000 agents' growth.

    A forked process has none of its parent's, so each process has its own.
    """
    return ThreadPoolExecutor(os.cpu_count())


def in_threads(task: Callable[[int], T], count: int) -> list[T]:
    """Return the results of `task(0)` to `task(count - 1)`, run on this thread and on helper threads.

    Each takes the next that is left, so a helper that is slow to wake is not waited for.
    """
    left = iter(range(count))
    done = {}

    def work() -> None:
        for i in left:
            done[i] = task(i)

    helpers = [_pool(os.getpid()).submit(work) for _ in range(count - 1)]
    try:
        work()
    finally:
        wait(begun := [helper for helper in helpers if not helper.cancel()])
    for helper in begun:
        helper.result()  # raises what it raised
    return [done[i] for i in range(count)]
