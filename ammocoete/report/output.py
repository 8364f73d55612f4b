"""`Output`: the tables, figures, report and notes of one result or command.

A view fills it. Nothing is drawn or written until that is asked for, so a command, `save`, `plot`
and a notebook's display all start from the same object. Heavy imports are inside its methods,
because `ammocoete --help` loads this module.
"""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note, merge_notes
from ammocoete.report.contents import Findings, Report

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

NO_FIGURES = "none"
FIGURE_FORMATS = ("png", "pdf", "svg", NO_FIGURES)


@dataclass
class Output(Findings):
    """All that a result can write or draw, besides the `Findings` that it prints.

    Attributes:
        command: Such as `survey area`. It marks the files in a results folder as this command's.
        tables: Each is written as `NAME.csv`. A long one can come in parts.
        segments: Written as `segments.csv`, and as GIS files if it has lines.
        points: A function that returns more layers for their GeoPackage, by name.
        drawings: Functions that each return some figures, by file name.
        report: A function that returns the rest of `report.html`. With none, there is no report.
        writers: Functions that write other files. Each takes the folder to write in, and the folder
            to which its files will be moved.
        saves_notes: Whether the notes are also written as a text file.
    """

    command: str = ""
    tables: dict[str, pd.DataFrame | Iterable[pd.DataFrame]] = field(default_factory=dict)
    segments: pd.DataFrame | None = None
    points: Callable[[], Mapping[str, pd.DataFrame]] = dict
    drawings: list[Callable[[], Mapping[str, Figure]]] = field(default_factory=list)
    report: Callable[[], Report] | None = None
    writers: list[Callable[[Path, Path], object]] = field(default_factory=list)
    saves_notes: bool = False

    # Filling it

    def add_caveat(self, text: str) -> None:
        """Say that the data are not measurements, in each table and figure that is added later."""
        if text not in self.caveat:
            self.caveat = f"{self.caveat} {text}".strip()
            self.notes.append(Note(text))

    def add_table(self, name: str, table: pd.DataFrame | Iterable[pd.DataFrame]) -> None:
        """Add a table to be written as `NAME.csv`, with any caveat as a column."""
        if self.caveat and hasattr(table, "assign"):
            table = table.assign(caveat=self.caveat)
        self.tables[name] = table

    def add_figure(
        self, name: str, draw: Callable[..., Figure], *tables: object, caption: str = ""
    ) -> None:
        """Add the figure that `draw(*tables, caption)` will make, with any caveat in its caption."""
        caption = f"{caption} {self.caveat}".strip()
        self.drawings.append(lambda: {name: draw(*tables, caption)})

    def add_report(self, heading: str, method: str) -> None:
        """Add a plain report: all that is said, shown and drawn, and the `method` in words."""
        self.report = lambda: Report(heading, method, caveats=[self.caveat])

    def conclude(self, answer: str, sureness: str) -> None:
        """Give the answer, and say how sure it is."""
        self.answer = answer
        self.sureness = sureness

    def say(self, text: str) -> None:
        """Add a sentence for the screen."""
        self.said.append(text)

    def show(self, table: pd.DataFrame, headings: Mapping[str, str] | None, title: str) -> None:
        """Add a table for the screen: those of its columns that have `headings`, or else all."""
        headings = headings or {name: name for name in table}
        headings = {name: text for name, text in headings.items() if name in table}
        shown = table[list(headings)]
        if "year" in headings:
            shown = shown.astype({"year": str})  # or it would be printed as 2,024
        self.shown[title] = shown.set_axis(list(headings.values()), axis=1)

    # Using it

    def figures(self) -> dict[str, Figure]:
        """Draw every figure, and return them by file name."""
        return {name: figure for draw in self.drawings for name, figure in draw().items()}

    def plot(self, name: str | None) -> Figure:
        """Draw the named figure, or else the main one, and hand it to pyplot."""
        from ammocoete.report.style import in_pyplot

        name = name or self.main_figure
        names: list[str] = []
        for draw in self.drawings:
            figures = draw()
            if figures and not name:
                return in_pyplot(next(iter(figures.values())))
            if name in figures:
                return in_pyplot(figures[name])
            names += figures
        if not names:
            raise InputError("This result has nothing to draw. Its notes say why.")
        raise InputError(f"There is no figure {name!r}. This result has {listing(names, 20)}.")

    def text(self) -> str:
        """Return the answer, any caveat, how sure it is, and the warnings, as lines of text."""
        merged = merge_notes(self.notes)
        warnings = [note for note in merged if note.severity == "warning" and not note.is_caveat]
        lines = [self.answer, *self.caveats_in_force, self.sureness]
        return "\n".join([*filter(None, lines), *(f"Warning: {note}" for note in warnings)])

    @property
    def caveats_in_force(self) -> list[str]:
        """Sentences that say which of its data are not measurements."""
        caveats = [self.caveat]
        tables: list[Any] = list(self.tables.values())
        for table in tables:
            if "caveat" in getattr(table, "columns", ()) and not self.caveat:
                caveats += list(table["caveat"].dropna().unique())
        caveats += [note for note in self.notes if note.is_caveat]
        return [f"{text.rstrip('.')}." for text in dict.fromkeys(caveats) if text]

    def notebook_html(self, table_html: str = "") -> str:
        """Return a notebook's display: the answer, the warnings, `table_html` or else what is shown, and notes."""
        from ammocoete.report.page import notebook_html

        return notebook_html(self, table_html)

    def report_html(self, figures: Mapping[str, Figure], folder: Path | None = None) -> str:
        """Return the report. Drawing is slow, so any figure that `folder` has as PNG is reused."""
        from ammocoete.report.page import report_html

        assert self.report is not None
        images = {}
        for name, figure in figures.items():
            if folder and (folder / f"{name}.png").exists():
                images[name] = (folder / f"{name}.png").read_bytes()
            else:
                images[name] = _saved(figure, "png")
        return report_html(self, self.report(), images)

    def publish(
        self,
        folder: Path,
        home: Path,
        figure_format: str,
        *,
        workbook: bool = False,
        exports: Sequence[str] = (),
        polygons: bool = False,
    ) -> None:
        """Write every file in `folder`, from which they will be moved to `home`."""
        from ammocoete.report.folder import REPORT
        from ammocoete.report.gis import FORMATS, export
        from ammocoete.report.text_files import write_csv, write_text

        for name, table in self.tables.items():
            write_csv(table, folder / f"{name}.csv")
        if self.segments is not None:
            write_csv(self.segments, folder / "segments.csv")
        if hasattr(self.segments, "crs"):
            points = self.points()
            for name in {"gpkg", *exports}:
                export(self.segments, folder / f"segments{FORMATS[name]}", polygons, points)
        for write in self.writers:
            write(folder, home)
        stem = self.command.rpartition(" ")[2]
        if self.saves_notes and self.notes:
            lines = [f"{note}\n" for note in merge_notes(self.notes)]
            write_text("".join(lines), folder / f"{stem}_notes.txt")
        if figure_format != NO_FIGURES:
            figures = self.figures()
            for name, figure in figures.items():
                (folder / f"{name}.{figure_format}").write_bytes(_saved(figure, figure_format))
            if self.report:
                write_text(self.report_html(figures, folder), folder / REPORT)
        if workbook:
            self._write_workbook(folder / f"{stem}.xlsx")

    def _write_workbook(self, path: Path) -> None:
        import pandas as pd

        from ammocoete.tables.workbooks import write_workbook

        rows = [(note.severity, str(note)) for note in merge_notes(self.notes)]
        notes = pd.DataFrame(rows, columns=["severity", "note"])
        write_workbook(self.tables | {"notes": notes}, path)


def _saved(figure: Figure, figure_format: str) -> bytes:
    """Return a figure as a file's contents. Matplotlib would hide why a write to a PDF failed."""
    content = io.BytesIO()
    figure.savefig(content, format=figure_format)
    return content.getvalue()
