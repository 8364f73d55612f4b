"""Many runs of a scenario, each saved as it ends. None is held in memory."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from ammocoete.errors import InputError, listing
from ammocoete.notes import Note, warning
from ammocoete.scenarios.definition.scenario import Case, Scenario
from ammocoete.scenarios.definition.setups import Layer, Setup, setups
from ammocoete.scenarios.ensembles.runs import Identities, Outcome, Task, plain_run, seed_of
from ammocoete.scenarios.ensembles.store import RunStore
from ammocoete.scenarios.ensembles.workers import Run, outcomes
from ammocoete.sim.regime import regime_of

_SETUPS_KEPT = 2000


@dataclass(frozen=True)
class Execution:
    """How an ensemble is run. None of it changes the results."""

    jobs: int = 1
    scheduler: str | None = None
    store: str | PathLike[str] | None = None
    progress: Callable[[int], None] | None = None  # told of each run that is done

    def __post_init__(self) -> None:
        if self.jobs < 1:
            raise InputError(f"jobs = {self.jobs}: it should be 1 or more.")


def run_missing(
    store: RunStore, task: Task, version: str, runs: Iterable[Run], how: Execution
) -> int:
    """Do each run that the store lacks, and count those that it has. One that failed is tried again."""
    advance, reused = how.progress or (lambda _: None), 0

    def wanted() -> Iterator[Run]:
        nonlocal reused
        for run in runs:
            if "row" in (store.load(run.key) or {}):
                reused += 1
                advance(1)
            else:
                yield run

    with closing(outcomes(task, version, wanted(), how.jobs, how.scheduler)) as finished:
        for key, outcome in finished:
            store.save(key, outcome)
            advance(1)
    return reused


class Ensemble:
    def __init__(
        self,
        scenario: Scenario,
        cases: Callable[[], Iterable[Case]],
        how: Execution,
        task: Task = plain_run,
        *layers: Layer,
    ) -> None:
        self.scenario, self.cases, self.how = scenario, cases, how
        self.reused = 0
        self.is_random = False
        self._task, self._layers, self._identities = task, layers, Identities(task)
        self._notes: dict[tuple[str, str], dict[str, Note]] = {}  # by text and stream, then variant
        self._kept: dict[tuple[str, ...], list[tuple[Setup, str]]] = {}
        self._check()
        self._store = RunStore(Path(how.store) if how.store else None)

    def _check(self) -> None:
        """Find faults in any case now, rather than hours in."""
        faults: dict[str, None] = {}
        tried = set()
        for case in self.cases():
            try:
                for setup, _ in self._setups(case):
                    stream, p = setup.stream, setup.parameters
                    self.is_random |= setup.is_random
                    kind = case.variant, stream.name, p.substrate, p.hatch_rule
                    if isinstance(p.hatch_rule, str) and kind not in tried:
                        tried.add(kind)
                        regime_of(stream, p)
            except InputError as error:
                faults |= dict.fromkeys(error.faults)
            if len(faults) > 50:
                break
        if faults:
            raise InputError(*faults)

    def _setups(self, case: Case) -> list[tuple[Setup, str]]:
        """Each stream's setup and its identity. Each case is gone through thrice, so some are kept."""
        if (key := (case.variant, *map(repr, case.point.values()))) in self._kept:
            return self._kept[key]
        named = [(s, self._identities.of(s)) for s in setups(self.scenario, case, *self._layers)]
        if (len(self._kept) + 1) * len(named) <= _SETUPS_KEPT:
            self._kept[key] = named
        return named

    def _replicates(self, case: Case) -> Iterator[list[Run]]:
        named = self._setups(case)
        for replicate in range(1, self.scenario.replicates + 1):
            seeds = (seed_of(self.scenario.seed, replicate, s.stream.name) for s, _ in named)
            yield [
                Run(f"{name}-{seed}", s, seed) for (s, name), seed in zip(named, seeds, strict=True)
            ]

    def run(self) -> None:
        runs = (run for case in self.cases() for each in self._replicates(case) for run in each)
        self.reused = run_missing(self._store, self._task, self._identities.version, runs, self.how)

    def read(self, case: Case) -> Iterator[list[Outcome]]:
        """For each replicate of a case, the streams' outcomes, each with its `seed`."""
        for runs in self._replicates(case):
            by_stream = []
            for key, _, seed in runs:
                outcome = self._store.load(key) or {"error": "its result was not saved"}
                for note in (Note(*parts) for parts in outcome.get("notes", ())):
                    by_variant = self._notes.setdefault((note.text, note.stream), {})
                    by_variant.setdefault(case.variant, note)
                by_stream.append(outcome | {"seed": seed})
            yield by_stream

    def notes(self) -> list[Note]:
        """What the runs that were read had to say. A warning of only some variants names them."""
        given = [note for stream in self.scenario.loaded.values() for note in stream.notes]
        given += self.scenario.input_notes()
        every = {case.variant for case in self.cases()}
        for by_variant in self._notes.values():
            note, *_ = by_variant.values()
            if note.severity == "warning" and by_variant.keys() != every:
                text = f"In {listing(map(repr, by_variant), 4)}: {note.text}"
                note = warning(text, note.segments, note.stream, note.km)
            given.append(note)
        return given

    def close(self) -> None:
        self._store.close()
