"""One run of an ensemble: its seed, its identity, and its execution in any process."""

import hashlib
import pickle
import time
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from ammocoete.core.errors import ModelWarning
from ammocoete.core.sources import source_hash
from ammocoete.scenarios.fingerprint import fingerprint
from ammocoete.scenarios.specs import RunSpec
from ammocoete.sim import chance
from ammocoete.sim.parameters import BIOLOGIES, Parameters, plain_value
from ammocoete.sim.result import Result

Outcome = dict[str, Any]  # as plain data: `row`, `years` and `notes`; or `error`
Task = Callable[[Any, int], Outcome]  # of a `Job`, and a seed
YEARLY = ("abundance", "transformers")
_DEFAULTS = vars(Parameters())


class Job(Protocol):
    """What a run is given: a named tuple, whose first part is the same for many runs."""

    def shared(self) -> object:
        """That first part, as it is to travel to a worker, which keeps it."""

    @property
    def is_quick(self) -> bool: ...
    def __getitem__(self, part: Any, /) -> Any: ...


def seed_of(seed: int, replicate: int, stream: str) -> int:
    """The seed of a replicate of the named stream. Variants share it, so they can be paired.

    The first replicate is what `ammocoete run` gives. The others have at most 15 digits, which is
    all that a spreadsheet keeps.
    """
    return seed if replicate == 1 else chance.key(seed, replicate, stream) >> 15


def code_version() -> str:
    """The package's source, and its biologies as they now are, in case one was patched."""
    return source_hash() + fingerprint(list(BIOLOGIES.values()))


class RunKeys:
    """Hashes of all but the seed that decides a run's outcome."""

    def __init__(self, task: Task) -> None:
        self.version = code_version()
        self._shared = self.version, np.__version__, fingerprint(task)
        self._hashes: dict[int, tuple[object, str]] = {}

    def _of_code(self, code: object) -> str:
        """As it was when first met, since running it may change what it holds."""
        if id(code) not in self._hashes:
            self._hashes[id(code)] = code, fingerprint(code)
        return self._hashes[id(code)][1]

    def of(self, spec: RunSpec) -> str:
        stream, p = spec.stream, spec.parameters
        code = [self._of_code(each) for each in spec.code]
        # A biology's own text may hold an address in memory, so its hash stands for it.
        values = {
            k: plain_value(v) for k, v in vars(p).items() if v != _DEFAULTS[k] and k != "biology"
        }
        parts = self._shared, stream.fingerprint, stream.caveat, values, code
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def outcome_of(result: Result) -> Outcome:
    own = [note for note in result.notes if note not in result.habitat.stream.notes]
    return {
        "row": result.row,
        "years": [result.record[name] for name in (*YEARLY, *result.reported)],
        "reported": result.reported,
        "notes": [(n.text, n.segments, n.stream, n.severity, n.km) for n in own],
    }


def plain_run(spec: RunSpec, seed: int) -> Outcome:
    return outcome_of(spec.run(seed))


def execute(task: Task, spec: Job, seed: int) -> Outcome:
    """Do one run. A failure is an outcome too, so that it costs no other run."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            return task(spec, seed)
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}


class Batch(NamedTuple):
    """Runs for a worker, with all that they need: it shares no disk with us."""

    version: str
    task: Task
    runs: list[tuple[bytes, bytes, int]]  # a job's shared part, its kind and the rest, and the seed


@lru_cache(maxsize=8)  # a stream that is met again keeps its habitat maps
def _unpack_shared(packed: bytes) -> object:
    return pickle.loads(packed)


def _unpack(shared: bytes, own: bytes) -> Job:
    kind, *rest = pickle.loads(own)
    return kind(_unpack_shared(shared), *rest)


_worker_version = lru_cache(code_version)


def execute_batch(batch: Batch) -> tuple[list[Outcome], float]:
    """The outcomes, and the seconds that they took."""
    if batch.version != _worker_version():
        raise RuntimeError(
            "this worker has another version of ammocoete. Install the same on all, and start "
            "Python again after any change to it."
        )
    start = time.perf_counter()
    outcomes = [execute(batch.task, _unpack(shared, own), seed) for shared, own, seed in batch.runs]
    return outcomes, time.perf_counter() - start
