"""`Note`: a remark or a warning that goes with a result's numbers. Every result has `notes`."""

import inspect
import traceback
import warnings
from collections.abc import Iterable
from typing import Literal, Self

from ammocoete.core.errors import ModelWarning

Severity = Literal["warning", "note"]


class Note(str):
    """A line of text that also knows its severity, and the segments and stream that it is about.

    A `warning` says that the answer may be wrong, or not the one that was meant. A `note` says
    what was read, estimated or assumed.
    """

    text: str
    segments: int
    stream: str
    severity: Severity
    km: float  # the length of those segments, where that matters

    def __new__(
        cls,
        text: str,
        segments: int = 0,
        stream: str = "",
        severity: Severity = "note",
        km: float = 0.0,
    ) -> Self:
        note = super().__new__(cls, _with_scope(text, segments, km, [stream] if stream else []))
        note.text = text
        note.segments = segments
        note.stream = stream
        note.severity = severity
        note.km = km
        return note

    def __getnewargs__(self) -> tuple[str, int, str, Severity, float]:  # type: ignore[override]
        return self.text, self.segments, self.stream, self.severity, self.km


def warning(text: str, segments: int = 0, stream: str = "", km: float = 0.0) -> Note:
    """Return a note whose severity is `warning`: the answer may be wrong."""
    return Note(text, segments, stream, "warning", km)


def merge_notes(notes: Iterable[Note]) -> list[Note]:
    """Return one note for each distinct text, summed over its streams, with warnings first."""
    kinds: dict[tuple[str, Severity], list[Note]] = {}
    for note in dict.fromkeys(notes):
        kinds.setdefault((note.text, note.severity), []).append(note)
    lines = []
    for (text, severity), alike in kinds.items():
        streams = list(dict.fromkeys(note.stream for note in alike if note.stream))
        segments = sum(note.segments for note in alike)
        km = sum(note.km for note in alike)
        line = _with_scope(text, segments, km, streams)
        lines.append(Note(line, severity=severity))
    return sorted(lines, key=lambda note: note.severity != "warning")


def emit_warnings(notes: Iterable[Note]) -> None:
    """Issue each warning as a Python `ModelWarning`, for scripts that never read `notes`."""
    for note in notes:
        if note.severity == "warning":
            warnings.warn(str(note), ModelWarning, stacklevel=_depth_of_user())


def _depth_of_user() -> int:
    """Return the `stacklevel` of the first caller outside this package and Mesa."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    homes = [frame.f_globals.get("__name__", "").partition(".")[0] for frame in frames]
    return next((i for i, home in enumerate(homes) if home not in ("ammocoete", "mesa")), 1)


def _with_scope(text: str, segments: int, km: float, streams: list[str]) -> str:
    """Return `text` followed by what it applies to, such as `(3 segments, 1.2 km in Salem)`."""
    scope = []
    if segments:
        scope = [f"{segments:,} segment{'s' if segments > 1 else ''}"]
    if scope and km:
        scope[0] += f", {km:,.1f} km" if km >= 1 else f", {km:.2g} km"
    if streams:
        scope.append(", ".join(streams) if len(streams) <= 4 else f"{len(streams):,} streams")
    if scope:
        return f"{text} ({' in '.join(scope)})"
    return text
