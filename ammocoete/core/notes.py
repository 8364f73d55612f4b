"""`Note`: a remark or a warning that goes with a result's numbers. Every result has `notes`."""

import inspect
import traceback
import warnings
from collections.abc import Container, Iterable
from typing import Any, Literal, NamedTuple, Self

from ammocoete.core.errors import ModelWarning, listing

Severity = Literal["warning", "note"]
# What is in doubt at a place. An `open end` is taken as a mouth, and a `closed end` is not.
PlaceKind = Literal["line", "waterfall", "open end", "closed end"]
_PLACES_LISTED = 8


class Place(NamedTuple):
    """A segment that a warning is about."""

    segment: str
    detail: str = ""  # what is odd there, in words
    stream: str = ""


class Finding(NamedTuple):
    """The parts of a warning about places, so that a map can mark them."""

    what: str  # in words, with no id or flag
    places: tuple[Place, ...]
    cure: str
    kind: PlaceKind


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
    finding: Finding | None = None  # if it is about places
    is_caveat = False  # it says that some data are not measurements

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


def caveat_note(text: str, severity: Severity = "warning") -> Note:
    """Return a note that some data are made up, or reconstructed. A report puts it at the top."""
    note = Note(text, severity=severity)
    note.is_caveat = True
    return note


def warning_at(
    what: str, places: Iterable[Place], cure: str = "", kind: PlaceKind = "line"
) -> Note:
    """Return a warning about some places: `what` is in doubt, their ids, and then the `cure`."""
    finding = Finding(what, tuple(places), cure, kind)
    named = (f"{p.segment} ({p.detail})" if p.detail else p.segment for p in finding.places)
    text = f"{what}: {listing(named, _PLACES_LISTED)}"
    if cure:
        text += f". {cure}"
    streams = list(dict.fromkeys(place.stream for place in finding.places if place.stream))
    if len(streams) == 1:
        note = warning(text, 0, streams[0])
    else:
        note = warning(_with_scope(text, 0, 0, streams))
    note.finding = finding
    return note


def places_of(ids: Iterable[str], stream: str = "") -> list[Place]:
    """Return these segments as places."""
    return [Place(segment, "", stream) for segment in ids]


def within(
    notes: Iterable[Note], ids: Container[str], stream: str, had: Container[str] = ()
) -> tuple[Note, ...]:
    """Return the notes as those of one stream, which has these `ids`. Other places' warnings are dropped.

    A place that names another stream is dropped too, unless that is a name which this one `had`.
    """
    kept = []
    for note in notes:
        if note.finding is None:
            kept.append(note)
            continue
        what, places, cure, kind = note.finding
        own = [
            place._replace(stream=stream)
            for place in places
            if place.segment in ids and (place.stream in ("", stream) or place.stream in had)
        ]
        if own:
            kept.append(warning_at(what, own, cure, kind))
    return tuple(kept)


def merge_notes(notes: Iterable[Note]) -> list[Note]:
    """Return one note for each distinct text or finding, summed over its streams, with warnings first."""
    kinds: dict[object, list[Note]] = {}
    for note in dict.fromkeys(notes):
        key = note.finding._replace(places=()) if note.finding else (note.text, note.severity)
        kinds.setdefault(key, []).append(note)
    return sorted(map(_as_one, kinds.values()), key=lambda note: note.severity != "warning")


def _as_one(alike: list[Note]) -> Note:
    first = alike[0]
    if first.is_caveat:
        return first
    if first.finding:
        places = dict.fromkeys(p for note in alike if note.finding for p in note.finding.places)
        return warning_at(*first.finding._replace(places=tuple(places)))
    streams = list(dict.fromkeys(note.stream for note in alike if note.stream))
    segments = sum(note.segments for note in alike)
    km = sum(note.km for note in alike)
    return Note(_with_scope(first.text, segments, km, streams), severity=first.severity)


def as_plain(note: Note) -> list[object]:
    """Return a note as data that JSON can hold."""
    return [note.text, note.segments, note.stream, note.severity, note.km, note.finding]


def from_plain(parts: list[Any]) -> Note:
    """Return the note that `as_plain` was given."""
    if parts[5:] and parts[5]:
        what, places, cure, kind = parts[5]
        return warning_at(what, (Place(*place) for place in places), cure, kind)
    return Note(*parts[:5])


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
