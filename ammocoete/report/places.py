"""Naming rivers and places as a person would, and numbering the places that warnings are about."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from ammocoete.core.errors import in_a_sentence
from ammocoete.core.notes import Finding, Note, Place, merge_notes
from ammocoete.report.rounding import counted

_MOST_NAMED = 4
_MARKS_OF_A_WARNING = 8
_MOST_MARKS = 40
# What reading adds to a stream's name: its mouth's id if the name is shared, or the chosen outlet.
_ID_OF_MOUTH = re.compile(r" \([^()]*\d[^()]*\)$")
_ID_OF_OUTLET = re.compile(r" above \S+$")


class Mark(NamedTuple):
    """One place of a warning."""

    number: int  # as on the map, or 0 if there are too many to number
    row: int  # in the table of segments
    is_at_the_end: bool  # of its segment, and not along it
    words: str  # where it is, and what is odd there
    place: Place


class MarkedWarning(NamedTuple):
    """A warning, with those of its places that are on the map."""

    note: Note
    marks: list[Mark]

    @property
    def numbered(self) -> list[Mark]:
        return [mark for mark in self.marks if mark.number]


def river_name(stream: str) -> str:
    """Return a stream's name without any id that reading added to it."""
    return _ID_OF_OUTLET.sub(", upper part", _ID_OF_MOUTH.sub("", stream))


def title_of(sizes: Mapping[str, float]) -> str:
    """Return a name for some streams, given each one's size: all of a few, or else the largest."""
    names = list(sizes)
    if len(names) <= _MOST_NAMED and all(river_name(name) == name for name in names):
        return in_a_sentence(names)
    largest = river_name(max(names, key=sizes.__getitem__))
    others = len(names) - 1
    if not others:
        return largest
    return f"{largest} and {counted(others, 'smaller stream')}"


def lengths_of(segments: pd.DataFrame) -> dict[str, float]:
    """Return the length of each stream in a table of segments."""
    by_stream = segments.groupby("stream", sort=False)["length_m"].sum()
    return dict(zip(by_stream.index, by_stream, strict=True))


def river_at(segment: Mapping[Any, Any]) -> str:
    """Return the name of the river that a segment is on."""
    stream = river_name(segment["stream"])
    name = segment.get("name")
    if not isinstance(name, str):
        return stream
    if name:
        return name
    return f"an unnamed branch of {stream}" if stream == segment["stream"] else "an unnamed stream"


def where(segment: Mapping[Any, Any], *, at_the_end: bool) -> str:
    """Return where a segment is in words, such as `Tyler Forks, 21 km from the mouth of Bad River`."""
    river = river_at(segment)
    if at_the_end and segment["downstream"] == "":
        return f"the lower end of {river}"
    km = (segment["distance_m"] - at_the_end * segment["length_m"] / 2) / 1000
    distance = f"{km:,.0f} km" if km >= 10 else f"{km:.1f} km"
    stream = river_name(segment["stream"])
    if river == stream or river.startswith("an unnamed"):
        return f"{river}, {distance} from the mouth"
    return f"{river}, {distance} from the mouth of {stream}"


def marked_warnings(notes: Iterable[Note], segments: pd.DataFrame | None) -> list[MarkedWarning]:
    """Return each warning with its places among the `segments`, which are numbered from 1 in turn.

    Those that only say that data are made up are left out, since a page says that at its top.
    """
    warnings = [
        note for note in merge_notes(notes) if note.severity == "warning" and not note.is_caveat
    ]
    if segments is None or not any(note.finding for note in warnings):
        return [MarkedWarning(note, []) for note in warnings]
    rows = _rows_by_id(segments)
    table = pd.DataFrame(segments)
    table = table[table.columns.intersection(_OF_A_PLACE)]
    marked = []
    count = 0
    for note in warnings:
        marks = _marks_of(note.finding, rows, table) if note.finding else []
        for i in range(min(len(marks), _MARKS_OF_A_WARNING, _MOST_MARKS - count)):
            count += 1
            marks[i] = marks[i]._replace(number=count)
        marked.append(MarkedWarning(note, marks))
    return marked


_OF_A_PLACE = ("stream", "name", "downstream", "distance_m", "length_m")


def _rows_by_id(segments: pd.DataFrame) -> dict[tuple[str, str], int]:
    """Return the row of each stream and id. A line that was cut is found at its lowest piece."""
    rows: dict[tuple[str, str], int] = {}
    for row, (stream, segment) in enumerate(
        zip(segments["stream"], segments["segment"], strict=True)
    ):
        rows[stream, segment] = row
        while "#" in segment:
            segment = segment.rpartition("#")[0]
            rows.setdefault((stream, segment), row)
    return rows


def _marks_of(
    finding: Finding, rows: Mapping[tuple[str, str], int], table: pd.DataFrame
) -> list[Mark]:
    at_the_end = finding.kind != "line"
    places = [place for place in finding.places if (place.stream, place.segment) in rows]
    found = [rows[place.stream, place.segment] for place in places]
    marks = []
    for place, row, segment in zip(
        places, found, table.iloc[found].to_dict("records"), strict=True
    ):
        words = where(segment, at_the_end=at_the_end)
        words = words[0].upper() + words[1:] + (f": {place.detail}" if place.detail else "")
        marks.append(Mark(0, row, at_the_end, words, place))
    return marks
