"""`compare`: a scenario's variants, with intervals, paired differences and ranks."""

from __future__ import annotations

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.core.errors import listing
from ammocoete.core.notes import Note, emit_warnings, warning
from ammocoete.core.options import spread
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.scenarios.ensemble import Ensemble, Execution
from ammocoete.scenarios.files import as_scenario
from ammocoete.scenarios.runs import YEARLY, Outcome
from ammocoete.scenarios.scenario import Case, Scenario, case_name, label
from ammocoete.studies.compare.difference import cases_to_map
from ammocoete.studies.compare.tables import (
    MEASURES,
    PREVENTED,
    RANKED,
    TABLES,
    ComparisonTables,
    DiskTable,
    RunningMoments,
)
from ammocoete.studies.lake.result import Lake
from ammocoete.studies.lake.study import LakeStudy

_CASES_MATCHED = 10_000


@spread("execution", Execution)
def compare(
    scenario: Scenario | str | PathLike[str],
    *,
    execution: Execution,
) -> Comparison | Lake:
    """Run every variant, swept value, replicate and stream of a scenario.

    Args:
        scenario: A `Scenario`, or the path of its file.
        execution: The fields of `Execution`, each as a keyword.

    Returns:
        Each run, with means, intervals, paired differences and ranks. If the scenario has a `lake`
        table, what `lake` gives for each variant.

    >>> import ammocoete as am
    >>> variants = {"untreated": {}, "treated": {"treat_every": 4}}
    >>> scenario = am.Scenario(streams="example:salem", variants=variants)
    >>> am.compare(scenario).runs["treatments"].tolist()
    [0, 5]
    """
    scenario = as_scenario(scenario)
    if scenario.lake:
        return LakeStudy(scenario, {}).run(execution)
    scenario.check_run_count(len(scenario.loaded))
    with closing(Ensemble(scenario, scenario.cases, execution)) as ensemble:
        ensemble.run()
        comparison = Comparison(ensemble)
    emit_warnings(comparison.notes[:1] if comparison.failed else ())
    return comparison


def _table(name: str, meaning: str) -> cached_property[pd.DataFrame]:
    """Return a property that loads one of a comparison's tables on first use."""

    def whole(self: Comparison) -> pd.DataFrame:
        return pd.concat(self.parts[name], ignore_index=True)

    whole.__doc__ = meaning
    return cached_property(whole)


class Comparison(Presentable):
    """A scenario's variants, side by side. `compare` returns one.

    Attributes:
        runs: A row for each run that finished.
        summary: Means, 95% intervals, and paired differences from the baseline.
        ranks: The share of replicates in which each stream took each rank.
        years: Mean abundance and transformers by year.
        failures: A row for each run that failed, with its error.
        notes: What was estimated or assumed, and any warnings.

    >>> import ammocoete as am
    >>> variants = {"untreated": {}, "treated": {"treat_every": 4}}
    >>> scenario = am.Scenario(streams="example:salem", variants=variants)
    >>> am.compare(scenario)
    <Comparison: 2 runs finished, 0 failed>
    """

    _command = "compare"

    runs = _table("runs", "One row for each run that finished.")
    summary = _table("summary", "Means, 95% intervals and paired differences from the baseline.")
    ranks = _table("ranks", "The share of replicates in which each stream took each rank.")
    years = _table("years", "Mean abundance and transformers by year.")
    failures = _table("failures", "One row for each run that failed, with its error.")

    def __init__(self, ensemble: Ensemble) -> None:
        self.scenario = ensemble.scenario
        self.reused = ensemble.reused
        self.parts = {name: DiskTable() for name in TABLES}
        self.finished = self.failed = 0
        self._treated = False
        self._streams = list(self.scenario.loaded.values())
        first = next(self.scenario.cases())
        alike: dict[bytes, list[Case]] = {}
        for case in self.scenario.cases():
            if case.variant == first.variant:
                reference = first
            else:
                reference = Case(first.variant, case.point)
            paired = None
            if case_name(case) != case_name(reference):
                paired = ensemble.read(reference)
            digest = self._gather(case, ensemble.read(case), paired, case.variant != first.variant)
            if len(alike) < _CASES_MATCHED or digest in alike:
                alike.setdefault(digest, []).append(case)

        notes = [*_identical(list(alike.values())), *ensemble.notes()]
        if self.failed:
            text = f"{self.failed:,} runs failed, of {self.failed + self.finished:,}"
            notes.insert(0, warning(f"{text}, and are left out: see failures"))
        if self.scenario.replicates == 1:
            notes.append(Note("One replicate gives no intervals"))
        elif not ensemble.is_random:
            text = "The cohort engine draws nothing, so its replicates are alike"
            notes.append(Note(f"{text} unless hatch_cv or recruitment_sd is set"))
        if self._treated:
            notes.append(
                Note(
                    "A treatment costs the `cost` of its segments, or else cost_per_ha of their "
                    "bed: by default $4,900, the mean of 1996-99 (Christie et al. 2003)"
                )
            )
        self.notes = tuple(notes)

    def _gather(
        self,
        case: Case,
        replicates: Iterator[list[Outcome]],
        paired: Iterator[list[Outcome]] | None,
        is_variant: bool,
    ) -> bytes:
        """Add one case's rows to every table, and return a hash of its results.

        `paired` are the runs that it is set against. For a variant those are the baseline's at the
        same swept values. For the baseline they are its own at the first values, which count only
        towards the transformers prevented.
        """
        point = {name: label(value) for name, value in case.point.items()}
        shape = len(self._streams), len(MEASURES) + 1
        own = RunningMoments(shape)
        change = RunningMoments(shape)
        digest = hashlib.sha256()
        ranks: Counter[tuple[int, int, int]] = Counter()
        yearly: list[dict[str, Any]] = [defaultdict(float) for _ in self._streams]
        terms = [dict.fromkeys(("engine", "rules", "biology"), "") for _ in self._streams]
        ranked = 0
        total = MEASURES.index("transformers_total")
        for replicate, outcomes in enumerate(replicates, 1):
            lead = {"variant": case.variant, "replicate": replicate, **point}
            for i, outcome in enumerate(outcomes):
                if row := outcome.get("row"):
                    self.parts["runs"].add(lead | row | point | {"seed": outcome["seed"]})
                    self.finished += 1
                    self._treated |= row["treatments"] > 0
                    names = *YEARLY, *outcome["reported"]
                    for name, by_year in zip(names, outcome["years"], strict=True):
                        yearly[i][name] += np.array(by_year)
                    terms[i] = {name: row[name] for name in terms[i]}
                else:
                    self.parts["failures"].add(lead | {"stream": self._streams[i].name} | outcome)
                    self.failed += 1
            values = _measures(outcomes)
            digest.update(values.tobytes())
            against = _measures(next(paired)) if paired else values
            values[:, -1] = against[:, total] - values[:, total]
            own.add(values)
            change.add(values - (against if is_variant else values))
            if not np.isnan(values[:, :-1]).any():
                ranked += 1
                for m, column in enumerate(-values.T[: len(RANKED)]):  # ties share the better rank
                    places = np.searchsorted(np.sort(column), column) + 1
                    ranks.update((m, i, rank) for i, rank in enumerate(places.tolist()))

        lead = {"variant": case.variant, **point}
        columns = {"mean": own.mean}
        columns["lower"], columns["upper"] = own.interval()
        columns |= {"sd": own.sd, "difference": change.mean}
        columns["difference_lower"], columns["difference_upper"] = change.interval()
        cells = np.stack([*columns.values(), own.n], axis=2).tolist()
        for i, stream in enumerate(self._streams):
            named = lead | {"stream": stream.name}
            tail = terms[i] | point | {"caveat": stream.caveat}
            for name, (*numbers, n) in zip((*MEASURES, PREVENTED), cells[i], strict=True):
                row = {"measure": name, **dict(zip(columns, numbers, strict=True)), "n": int(n)}
                self.parts["summary"].add(named | row | tail)
            means = [(sums / own.n[i, 0]).tolist() for sums in yearly[i].values()]
            for year, of_year in enumerate(zip(*means, strict=True)):
                self.parts["years"].add(
                    named | {"year": year, **dict(zip(yearly[i], of_year, strict=True))}
                )
        for (m, i, rank), count in sorted(ranks.items()):
            row = {"stream": self._streams[i].name, "measure": RANKED[m], "rank": rank}
            self.parts["ranks"].add(lead | row | {"share": count / ranked})
        return digest.digest()

    def __repr__(self) -> str:
        return f"<Comparison: {self.finished:,} runs finished, {self.failed:,} failed>"

    def _present(self, output: Output) -> None:
        present_comparison(output, self, cases_to_map(self.scenario, None))


def present_comparison(output: Output, comparison: Comparison, mapped: list[Case]) -> None:
    """Add a comparison to `output`, with a map of the difference if two cases are `mapped`."""
    from ammocoete.studies.compare import views

    tables = ComparisonTables(
        comparison.parts,
        comparison.scenario,
        comparison.finished,
        comparison.failed,
        comparison.notes,
    )
    views.present(output, tables, mapped)


def _measures(outcomes: list[Outcome]) -> np.ndarray:
    """Return an array of streams by `MEASURES`, with a last column left for the transformers prevented."""
    rows = (outcome.get("row", {}) for outcome in outcomes)
    return np.array([[*(row.get(name, np.nan) for name in MEASURES), 0.0] for row in rows])


def _identical(groups: list[list[Case]]) -> list[Note]:
    """Return warnings of cases that gave the same results in every run, which is seldom meant."""
    names = [listing((repr(case_name(case)) for case in cases), 4) for cases in groups if cases[1:]]
    return [
        warning(f"These give identical results: {each}. Check what sets them apart")
        for each in names[:5]
    ]
