"""One run of an ensemble: its seed, the key under which it is saved, and doing it in any process."""

import hashlib
import pickle
import time
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from ammocoete.core.errors import ModelWarning
from ammocoete.core.notes import as_plain
from ammocoete.core.sources import source_hash
from ammocoete.scenarios.fingerprint import fingerprint
from ammocoete.scenarios.specs import RunSpec
from ammocoete.sim import chance
from ammocoete.sim.parameters import BIOLOGIES, Parameters, plain_value
from ammocoete.sim.result import Result

Outcome = dict[str, Any]  # a run's `row`, `years` and `notes`, or a batch's arrays; or `error`
Task = Callable[[Any, int], Outcome]  # of a `Job`, and a seed
YEARLY = ("abundance", "transformers")
_DEFAULTS = vars(Parameters())


class Job(Protocol):
    """All that a run needs but its seed: a named tuple, whose first item is the same for many runs."""

    def shared(self) -> object:
        """Return that first item as it should be sent to a worker, which caches it."""

    @property
    def is_quick(self) -> bool: ...
    def __getitem__(self, part: Any, /) -> Any: ...


def seed_of(seed: int, replicate: int, stream: str) -> int:
    """Return the seed of one replicate of a stream. Variants share it, so their runs can be paired.

    The first replicate is what `ammocoete run` gives. The others have at most 15 digits, which is
    all that a spreadsheet keeps.
    """
    if replicate == 1:
        return seed
    return chance.key(seed, replicate, stream) >> 15


def code_version() -> str:
    """Return a hash of the package's source, and of its biologies as loaded, in case one was patched."""
    return source_hash() + fingerprint(list(BIOLOGIES.values()))


class RunKeys:
    """Makes the keys under which runs are saved: hashes of all but the seed that decides an outcome."""

    def __init__(self, task: Task) -> None:
        self.version = code_version()
        self._shared = self.version, np.__version__, fingerprint(task)
        self._hashes: dict[int, tuple[object, str]] = {}

    def _of_code(self, code: object) -> str:
        """Return the fingerprint of some code as it was when first seen.

        Running it may change its state.
        """
        if id(code) not in self._hashes:
            self._hashes[id(code)] = code, fingerprint(code)
        return self._hashes[id(code)][1]

    def of(self, spec: RunSpec) -> str:
        """Return the key of one stream's run."""
        stream = spec.stream
        p = spec.parameters
        code = [self._of_code(each) for each in spec.code]
        # A biology's own text may hold an address in memory, so its hash stands for it.
        values = {
            k: plain_value(v) for k, v in vars(p).items() if v != _DEFAULTS[k] and k != "biology"
        }
        parts = self._shared, stream.fingerprint, stream.caveat, values, code
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def outcome_of(result: Result) -> Outcome:
    """Return what is saved of a run: its summary row, its yearly totals and its notes."""
    own = [note for note in result.notes if note not in result.habitat.stream.notes]
    return {
        "row": result.row,
        "years": [result.record[name] for name in (*YEARLY, *result.reported)],
        "reported": result.reported,
        "notes": [as_plain(note) for note in own],
    }


def plain_run(spec: RunSpec, seed: int) -> Outcome:
    """Run one stream, and return its outcome. This is the task of `compare` and `sensitivity`."""
    return outcome_of(spec.run(seed))


def execute(task: Task, spec: Job, seed: int) -> Outcome:
    """Do one run and return its outcome. A failure is an outcome too, so that the other runs go on."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            return task(spec, seed)
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}


class Parcel(NamedTuple):
    """Some runs for a worker, with all that they need, since it may not share our disk."""

    version: str
    task: Task
    runs: list[tuple[bytes, bytes, int]]  # a job's shared part, its kind and the rest, and the seed


@lru_cache(maxsize=8)  # a stream that is met again keeps its habitat maps
def _unpack_shared(packed: bytes) -> object:
    return pickle.loads(packed)


def _unpack(shared: bytes, own: bytes) -> Job:
    """Return a job from its shared and its own pickled parts."""
    kind, *rest = pickle.loads(own)
    return kind(_unpack_shared(shared), *rest)


_worker_version = lru_cache(code_version)


def execute_parcel(parcel: Parcel) -> tuple[list[Outcome], float]:
    """Do a parcel in a worker, and return its outcomes and the seconds that it took."""
    if parcel.version != _worker_version():
        raise RuntimeError(
            "this worker has another version of ammocoete. Install the same on all, and start "
            "Python again after any change to it."
        )
    start = time.perf_counter()
    outcomes = [
        execute(parcel.task, _unpack(shared, own), seed) for shared, own, seed in parcel.runs
    ]
    return outcomes, time.perf_counter() - start
