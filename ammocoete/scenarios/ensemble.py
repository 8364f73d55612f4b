"""`Ensemble`: every run of a scenario. Each is saved as it ends, and none is held in memory."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from os import PathLike
from pathlib import Path

from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note, from_plain, warning, warning_at
from ammocoete.core.options import option_field
from ammocoete.scenarios.runs import Outcome, RunKeys, plain_run, seed_of
from ammocoete.scenarios.scenario import Case, Scenario
from ammocoete.scenarios.specs import RunSpec, run_specs
from ammocoete.scenarios.store import RunStore
from ammocoete.scenarios.workers import Run, outcomes
from ammocoete.sim.stream_setup import set_up_stream

_SPECS_KEPT = 2000


@dataclass(frozen=True)
class Execution:
    """Where an ensemble's runs are done and saved. Every study takes these fields as keywords."""

    jobs: int = option_field(
        1, "The most worker processes to start. It does not affect the results."
    )
    scheduler: str | None = option_field(None, "The address of a Dask cluster, to run on instead.")
    store: str | PathLike[str] | None = option_field(
        None, "A file in which each run is saved as it ends, so that the same call resumes."
    )
    progress: Callable[[int], None] | None = option_field(
        None, "Called with the number of runs newly done."
    )

    def __post_init__(self) -> None:
        if self.jobs < 1:
            raise InputError(f"jobs = {self.jobs}: it should be 1 or more.")


class Ensemble:
    """A run for each case, replicate and stream of a scenario.

    Call `run`, and then `read` each case.
    """

    def __init__(
        self,
        scenario: Scenario,
        cases: Callable[[], Iterable[Case]],
        execution: Execution,
    ) -> None:
        self.scenario = scenario
        self.cases = cases
        self.execution = execution
        self.reused = 0
        self.is_random = False
        self._run_keys = RunKeys(plain_run)
        self._notes: dict[tuple[str, str], dict[str, Note]] = {}  # by text and stream, then variant
        self._kept: dict[tuple[str, ...], list[tuple[RunSpec, str]]] = {}
        self._check()
        self._store = RunStore(Path(execution.store) if execution.store else None)

    def _check(self) -> None:
        """Raise the faults of every case now, and not hours into the runs."""
        faults: dict[str, None] = {}
        tried = set()
        for case in self.cases():
            try:
                for spec, _ in self._specs(case):
                    stream = spec.stream
                    p = spec.parameters
                    self.is_random |= spec.is_random
                    kind = case.variant, stream.name, p.substrate, p.hatch_rule
                    if isinstance(p.hatch_rule, str) and kind not in tried:
                        tried.add(kind)
                        set_up_stream(stream, p)
            except InputError as error:
                faults |= dict.fromkeys(error.faults)
            if len(faults) > 50:
                break
        if faults:
            raise InputError(*faults)

    def _specs(self, case: Case) -> list[tuple[RunSpec, str]]:
        """Return each stream's `RunSpec` in this case, with its key.

        Some are cached, since each is needed thrice.
        """
        if (key := (case.variant, *map(repr, case.point.values()))) in self._kept:
            return self._kept[key]
        named = [(s, self._run_keys.of(s)) for s in run_specs(self.scenario, case)]
        if (len(self._kept) + 1) * len(named) <= _SPECS_KEPT:
            self._kept[key] = named
        return named

    def _replicates(self, case: Case) -> Iterator[list[Run]]:
        """Yield, for each replicate of a case, a run for each stream."""
        named = self._specs(case)
        for replicate in range(1, self.scenario.replicates + 1):
            seeds = (seed_of(self.scenario.seed, replicate, s.stream.name) for s, _ in named)
            yield [
                Run(f"{name}-{seed}", s, seed) for (s, name), seed in zip(named, seeds, strict=True)
            ]

    def run(self) -> None:
        """Do and save each run that the store lacks, or that failed."""
        execution = self.execution
        advance = execution.progress or (lambda _: None)

        def missing() -> Iterator[Run]:
            for case in self.cases():
                for run in chain.from_iterable(self._replicates(case)):
                    if "row" in (self._store.load(run.key) or {}):
                        self.reused += 1
                        advance(1)
                    else:
                        yield run

        version = self._run_keys.version
        with closing(
            outcomes(plain_run, version, missing(), execution.jobs, execution.scheduler)
        ) as finished:
            for key, outcome in finished:
                self._store.save(key, outcome)
                advance(1)

    def read(self, case: Case) -> Iterator[list[Outcome]]:
        """Yield, for each replicate of a case, the streams' saved outcomes.

        Each has its `seed` added.
        """
        for runs in self._replicates(case):
            by_stream = []
            for key, _, seed in runs:
                outcome = self._store.load(key) or {"error": "its result was not saved"}
                for note in map(from_plain, outcome.get("notes", ())):
                    by_variant = self._notes.setdefault((note.text, note.stream), {})
                    by_variant.setdefault(case.variant, note)
                by_stream.append(outcome | {"seed": seed})
            yield by_stream

    def notes(self) -> list[Note]:
        """Return the notes of the runs that were read.

        A warning about only some variants names them.
        """
        given = [note for stream in self.scenario.loaded.values() for note in stream.notes]
        given += self.scenario.input_notes()
        every = {case.variant for case in self.cases()}
        for by_variant in self._notes.values():
            note, *_ = by_variant.values()
            given.append(note if by_variant.keys() == every else in_variants(note, by_variant))
        return given

    def close(self) -> None:
        self._store.close()


def in_variants(note: Note, variants: Iterable[str]) -> Note:
    """Return a warning with the names of the only variants that it applies to. Any other note is unchanged."""
    if note.severity != "warning":
        return note
    where = f"In {listing(map(repr, variants), 4)}: "
    if note.finding:
        return warning_at(*note.finding._replace(what=where + note.finding.what))
    return warning(where + note.text, note.segments, note.stream, note.km)
