"""What a page shows of a result: the `Findings` that every one has, and the rest of its `Report`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ammocoete.core.notes import Note

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Findings:
    """What a result says, on the screen, in a notebook and in its report.

    Attributes:
        caveat: What the input says of itself, if it is not a measurement.
        answer: What was found, in a sentence or two. Everything else comes after it.
        sureness: How far the answer can be trusted.
        said: More sentences.
        shown: Short tables, by title.
        notes: Notes and warnings for the user.
        main_figure: The name of the figure that `plot()` draws. With none, the first.
        inputs: How each quantity was read from the user's files.
    """

    caveat: str = ""
    answer: str = ""
    sureness: str = ""
    said: list[str] = field(default_factory=list)
    shown: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    main_figure: str = ""
    inputs: pd.DataFrame | None = None


@dataclass(frozen=True)
class Report:
    """The parts of one report.

    Attributes:
        heading: Its title.
        method: How its numbers were found, in a paragraph.
        tables: By title. With none, it has those that are shown on the screen.
        caveats: What the data say of themselves, if they are not measurements.
        segments: The river, on which its warnings' places are found.
        segment_map: The interactive map, from `web_map.report_map`.
        map_is_the_answer: Whether that comes before the main figure, if the river has lines.
        alt_texts: By name, a description of each figure for those who cannot see it.
        meanings: The terms that it defines.
        limits: What may make any such numbers wrong.
        parameters: Rows of `name`, `value`, `unit`, `meaning` and whether it was `changed`.
    """

    heading: str
    method: str = ""
    tables: Mapping[str, pd.DataFrame] | None = None
    caveats: Sequence[str] = ()
    segments: pd.DataFrame | None = None
    segment_map: Mapping[str, Any] | None = None
    map_is_the_answer: bool = True
    alt_texts: Mapping[str, str] = field(default_factory=dict)
    meanings: Mapping[str, str] = field(default_factory=dict)
    limits: Sequence[str] = ()
    parameters: Sequence[Mapping[str, Any]] = ()
