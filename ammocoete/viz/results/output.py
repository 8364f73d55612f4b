"""All that a result has to give: tables, figures, a report, and what to say. Nothing is written or
drawn until it is asked for, so a command, `save`, `plot` and a notebook all start from this."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ammocoete.errors import listing
from ammocoete.notes import Note, merge_notes, warning

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ammocoete.scenarios.definition.scenario import Scenario

INTERVAL = {"lower": "95% from", "upper": "to"}
NO_FIGURES = "none"


@dataclass
class Output:
    command: str = ""
    caveat: str = ""  # what the tables say of themselves, if they are not measurements
    notes: list[Note] = field(default_factory=list)
    tables: dict[str, pd.DataFrame | Iterable[pd.DataFrame]] = field(default_factory=dict)
    shown: dict[str, pd.DataFrame] = field(default_factory=dict)
    said: list[str] = field(default_factory=list)
    # Each gives some figures by name. The main figure is the first, unless it is named.
    drawings: list[Callable[[], Mapping[str, Figure]]] = field(default_factory=list)
    main_figure: str = ""
    # From the figures, as PNG. With none, the report has what was shown and said.
    report: Callable[[Mapping[str, bytes]], str] | None = None
    has_report: bool = True
    segments: pd.DataFrame | None = None
    scenario: Scenario | None = None  # for run.json
    # Each writes a file of its own, given the folder to write in and the one where it will end up.
    writers: list[Callable[[Path, Path], object]] = field(default_factory=list)

    def add_caveat(self, text: str) -> None:
        if text not in self.caveat:
            self.caveat = f"{self.caveat} {text}".strip()
            self.notes.append(Note(text))

    def write(self, name: str, table: pd.DataFrame | Iterable[pd.DataFrame]) -> None:
        labelled = self.caveat and hasattr(table, "assign")
        self.tables[name] = table.assign(caveat=self.caveat) if labelled else table  # type: ignore[union-attr]

    def draw(
        self, name: str, figure: Callable[..., Figure], *tables: object, caption: str = ""
    ) -> None:
        """Offer `figure(*tables, caption)`."""
        caption = f"{caption} {self.caveat}".strip()
        self.drawings.append(lambda: {name: figure(*tables, caption)})

    def say(self, text: str) -> None:
        self.said.append(text)

    def show(
        self,
        table: pd.DataFrame,
        headings: Mapping[str, str] | None,
        title: str,
        *,
        notes: bool = True,
    ) -> None:
        """Show the headed columns that `table` has, or all of them, and keep its rows' notes."""
        headings = headings or {name: name for name in table}
        headings = {name: text for name, text in headings.items() if name in table}
        shown = table[list(headings)].astype({"year": str} if "year" in headings else {})
        self.shown[title] = shown.set_axis(list(headings.values()), axis=1)
        if notes:
            self.note_rows(table)

    def note_rows(self, table: pd.DataFrame) -> None:
        """A row's `note` says why its estimate is missing or doubtful."""
        if "note" not in table:
            return
        if "n" in table:
            from ammocoete.assessment.larvae.groups import labels

            names = labels(table)
        else:
            label = next(name for name in ("stream", "stratum", "habitat", "lake") if name in table)
            names = table[label] + (" " + table["year"].astype(str) if "year" in table else "")
        noted = table["note"] != ""
        for note, own in names[noted].groupby(table["note"][noted], sort=False):
            self.notes.append(
                warning(f"{listing(own.str.strip().unique())}: {note}".removeprefix(": "))
            )

    def figures(self) -> dict[str, Figure]:
        return {name: figure for draw in self.drawings for name, figure in draw().items()}

    def publish(
        self,
        folder: Path,
        home: Path,
        figures: str,
        *,
        workbook: bool = False,
        exports: Sequence[str] = (),
        polygons: bool = False,
    ) -> None:
        """Write everything in `folder`, whose files are then to be moved to `home`."""
        from ammocoete.io.gis_export import FORMATS, export
        from ammocoete.io.output import REPORT, write_csv, write_text

        for name, table in self.tables.items():
            write_csv(table, folder / f"{name}.csv")
        if self.segments is not None:
            write_csv(self.segments, folder / "segments.csv")
            for name in {"gpkg", *exports} if hasattr(self.segments, "crs") else ():
                export(self.segments, folder / f"segments{FORMATS[name]}", polygons)
        if self.scenario:
            from ammocoete.scenarios.definition.files import write_run_record

            write_run_record(self.scenario, folder, home, self.notes)
        for write in self.writers:
            write(folder, home)
        group, _, name = self.command.partition(" ")
        notes = merge_notes(self.notes)
        if group == "survey" and notes:
            write_text("".join(f"{line}\n" for line in notes), folder / f"{name}_notes.txt")
        if figures != NO_FIGURES:
            drawn = self.figures()
            for figure_name, figure in drawn.items():
                figure.savefig(folder / f"{figure_name}.{figures}")
            if self.has_report:
                write_text(self.page(drawn, folder), folder / REPORT)
        if workbook:
            import pandas as pd

            from ammocoete.io.workbooks import write_workbook

            remarks = [(note.severity, str(note)) for note in notes]
            sheets = self.tables | {"notes": pd.DataFrame(remarks, columns=["severity", "note"])}
            write_workbook(sheets, folder / f"{name or group}.xlsx")

    def page(self, drawn: Mapping[str, Figure], folder: Path | None = None) -> str:
        """The report. Any of the figures that `folder` has as PNG are not drawn again."""
        from ammocoete.viz.gallery import as_png
        from ammocoete.viz.report import tables_report

        images = as_png(drawn, folder)
        if self.report:
            return self.report(images)
        return tables_report(self.command, self.said, self.shown, images, self.notes, self.caveat)
