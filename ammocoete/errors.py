"""What the product tells its user: faults in the input, and notes on a result."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

_ROWS_NAMED = 20


class InputError(ValueError):
    """Input that cannot be used. `faults` lists all that was found, each with its cure."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return "\n".join([f"{len(self.faults)} faults:", *(f"- {f}" for f in self.faults)])


class ModelWarning(UserWarning):
    """The run went ahead, on terms that its user should know."""


class Faults:
    """Gathers the faults of one source, so that its user sees them all at once."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._rows: dict[tuple[str | None, str], list[Hashable]] = {}

    def add(self, problem: str, *, row: Hashable = None, column: str | None = None) -> None:
        """Record a problem, worded with its cure. Rows with the same problem share a line."""
        rows = self._rows.setdefault((column, problem), [])
        if row is not None:
            rows.append(row)

    def add_rows(self, problem: str, rows: Iterable[Hashable], column: str | None = None) -> None:
        """Record one problem for each of `rows`, which may be empty."""
        for row in rows:
            self.add(problem, row=row, column=column)

    def __bool__(self) -> bool:
        return bool(self._rows)

    def raise_any(self) -> None:
        """Raise an `InputError` that lists what was gathered, if anything was."""
        lines = []
        for (column, problem), rows in self._rows.items():
            place = [self.source] if self.source else []
            if rows:
                place.append(f"row{'s' * (len(rows) > 1)} {listing(rows, _ROWS_NAMED)}")
            if column:
                place.append(f"column {column}")
            lines.append(f"{', '.join(place)}: {problem}" if place else problem)
        if lines:
            raise InputError(*lines)


@dataclass(frozen=True)
class Note:
    """Something that was estimated, dropped or repaired, or a limit that bears on a result."""

    text: str
    segments: int = 0
    stream: str = ""

    def __str__(self) -> str:
        return merge_notes([self])[0]


def merge_notes(notes: Iterable[Note]) -> list[str]:
    """One line for each kind of note, however many streams it concerns."""
    kinds: dict[str, list[Note]] = {}
    for note in dict.fromkeys(notes):
        kinds.setdefault(note.text, []).append(note)
    lines = []
    for text, alike in kinds.items():
        count = sum(note.segments for note in alike)
        streams = list(dict.fromkeys(note.stream for note in alike if note.stream))
        scope = [f"{count:,} segment{'s' * (count > 1)}"] if count else []
        if streams:
            scope.append(", ".join(streams) if len(streams) <= 4 else f"{len(streams):,} streams")
        lines.append(f"{text} ({' in '.join(scope)})" if scope else text)
    return lines


def listing(items: Iterable[object], most: int = 8) -> str:
    """`a, b, c and 12 more`."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def nearest(name: str, known: Iterable[str], cutoff: float = 0.5) -> str:
    """` Did you mean 'x'?` for the closest known name, or nothing if none is close."""
    by_case = {k.casefold(): k for k in known}
    match = difflib.get_close_matches(name.casefold(), by_case, n=1, cutoff=cutoff)
    return f" Did you mean {by_case[match[0]]!r}?" if match else ""
