"""A scenario: streams, parameters, and the variants and sweeps to try on them."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field

from ammocoete.core.errors import InputError
from ammocoete.core.limits import MAX_RUNS
from ammocoete.core.notes import Note
from ammocoete.core.settings import Settings
from ammocoete.habitat.stream import Stream
from ammocoete.rivers.options import ReadOptions
from ammocoete.rivers.reading import read_streams
from ammocoete.scenarios.parameter_tables import TableParameters
from ammocoete.sim.parameters import plain_value
from ammocoete.tables.renames import Renames


class _Shape(Settings):
    """The types and bounds of a scenario's fields."""

    streams: Any
    parameters: dict[str, Any]
    variants: dict[str, dict[str, Any]]
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]]
    replicates: Annotated[int, Field(ge=1, le=MAX_RUNS)]
    seed: Annotated[int, Field(ge=0)]
    input: dict[str, Any]
    sensitivity: dict[str, Any]
    calibrate: dict[str, Any]
    forecast: dict[str, Any]
    lake: dict[str, Any]
    compare: dict[str, Any]
    choose_barriers: dict[str, Any]


class Case(NamedTuple):
    """One variant at one point of the sweep."""

    variant: str
    point: dict[str, Any]


def label(value: Any) -> Any:
    """Return a swept value as one cell of a table."""
    value = plain_value(value)
    if isinstance(value, list | dict):
        return json.dumps(value)
    return "none" if value is None else value


def case_name(case: Case) -> str:
    """Return a case's name for the user, such as `treated at treat_every = 4`."""
    point = ", ".join(f"{name} = {label(value)}" for name, value in case.point.items())
    if point:
        return f"{case.variant} at {point}"
    return case.variant


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """Streams, their parameters, and the variants to try: what a scenario file holds.

    Args:
        streams: Paths, `Stream`s, or what `read_streams` returned.
        parameters: Any of the `Parameters`. Its `streams` can hold values for one stream, by
            name, and its `processes` a list of functions.
        variants: By name, changes to those. The first is the baseline.
        sweep: By parameter, values to cross with the variants.
        replicates: Runs of each case and stream.
        seed: The seed from which each run's own follows.
        input: The keywords of `read_streams`.
        sensitivity: Defaults for `sensitivity`.
        calibrate: Defaults for `calibrate`.
        forecast: Defaults for `forecast`: `draws`, `treatments`, `never_treated`, `observations`
            and `survey_year`.
        lake: Defaults for `lake`, and its settings. With any, `compare` runs the lake.
        compare: Defaults for `compare`: `draws`.
        choose_barriers: Defaults for `choose_barriers`, such as `sites` and `budget`.
        source: The file that it came from, for messages.
        notes: Any warnings from reading that file.

    >>> import ammocoete as am
    >>> scenario = am.Scenario(streams="example:salem", sweep={"treat_every": [3, 4, 5]})
    >>> len(list(scenario.cases()))
    3
    """

    streams: Any
    parameters: Mapping[str, Any] = field(default_factory=dict)
    variants: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    sweep: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    replicates: int = 1
    seed: int = 1
    input: Mapping[str, Any] = field(default_factory=dict)
    sensitivity: Mapping[str, Any] = field(default_factory=dict)
    calibrate: Mapping[str, Any] = field(default_factory=dict)
    forecast: Mapping[str, Any] = field(default_factory=dict)
    lake: Mapping[str, Any] = field(default_factory=dict)
    compare: Mapping[str, Any] = field(default_factory=dict)
    choose_barriers: Mapping[str, Any] = field(default_factory=dict)
    source: Path | None = None  # the file that it came from, for messages
    notes: tuple[Note, ...] = ()  # on reading that file

    def __post_init__(self) -> None:
        given = {name: getattr(self, name) for name in _Shape.model_fields}
        for name, value in _Shape.checked(given, self.label):
            object.__setattr__(self, name, value)
        ReadOptions.checked(self.input, f"{self.label}, input")
        if isinstance(self.streams, Mapping):
            streams = self.streams.values()
        else:
            streams = self.streams
        one = isinstance(streams, str | Path | Stream) or hasattr(streams, "columns")
        object.__setattr__(self, "streams", (streams,) if one else tuple(streams))
        for name, values in self.sweep.items():
            if len(set(map(repr, values))) < len(values):
                raise InputError(f"{self.label}: sweep.{name} lists a value twice. Keep one.")
        self.check_run_count(len(self.streams))

    @property
    def label(self) -> str:
        """What messages call the scenario: its file, if it has one."""
        return str(self.source or "the scenario")

    @cached_property
    def loaded(self) -> dict[str, Stream]:
        """Its streams by name, which are read on first use."""
        return read_streams(*self.streams, **self.input)

    def record_renames(self) -> Renames:
        """Return the names that its `columns` give to those of its treatments, surveys or counts."""
        return Renames(ReadOptions.checked(self.input).record_names)

    def varied(self, **changes: Any) -> Self:
        """Return a copy with these fields changed.

        It shares the streams, so they are not read again.
        """
        other = replace(self, **changes)
        vars(other).update(loaded=self.loaded, tables_read=self.tables_read)
        return other

    @cached_property
    def tables_read(self) -> dict[tuple[str, ...], TableParameters]:
        """The tables that parameters name, so that an ensemble reads each only once."""
        return {}

    def input_notes(self) -> list[Note]:
        """Return the notes on its file, and on the tables of parameters that have been read for it."""
        return [*self.notes, *(note for read in self.tables_read.values() for note in read.notes)]

    def cases(self) -> Iterator[Case]:
        """Yield every variant at every point of the sweep, starting with the baseline."""
        for variant in self.variants or ["baseline"]:
            for values in itertools.product(*self.sweep.values()):
                yield Case(variant, dict(zip(self.sweep, values, strict=True)))

    @property
    def case_count(self) -> int:
        return max(len(self.variants), 1) * math.prod(map(len, self.sweep.values()))

    def check_run_count(self, streams: int) -> int:
        """Return the number of runs on this many streams, or raise an `InputError` if too many."""
        runs = self.case_count * self.replicates * streams
        if runs > MAX_RUNS:
            raise InputError(
                f"{self.label}: {runs:,} runs is over the limit of {MAX_RUNS:,}. "
                "Use fewer replicates, variants or swept values."
            )
        return runs

    def check_draws(self, draws: int) -> int:
        """Return the number of runs in this many draws, or raise an `InputError` if too many."""
        each = self.case_count * len(self.loaded)
        check_draws(draws, each, "streams or variants" if self.case_count > 1 else "streams")
        return draws * each


def check_draws(draws: int, runs_in_a_draw: int, multiplied_by: str) -> None:
    """Raise an `InputError` if these draws make too many runs. It suggests fewer of `multiplied_by` too."""
    runs = draws * runs_in_a_draw
    if runs <= MAX_RUNS:
        return
    if runs_in_a_draw == 1:
        raise InputError(f"{draws:,} draws is over the limit of {MAX_RUNS:,}. Take fewer.")
    raise InputError(
        f"{draws:,} draws make {runs:,} runs, which is over the limit of {MAX_RUNS:,}. "
        f"Take at most {MAX_RUNS // runs_in_a_draw:,} draws, or fewer {multiplied_by}."
    )
