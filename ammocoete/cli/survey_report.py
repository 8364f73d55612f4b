"""What the survey commands share: where their input comes from, and how results are handed over."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ammocoete.cli.options import FigureFormat
from ammocoete.cli.terminal import say, show_notes, show_table
from ammocoete.errors import listing

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ammocoete.records import Column


@dataclass
class Report:
    """One command's results, gathered in a folder that is published when the command ends."""

    command: str
    folder: Path
    figures: FigureFormat
    caveat: str = ""
    notes: list[str] = field(default_factory=list)

    def source(self, path: Path | None, example: str = "") -> Path:
        """The user's input, or else the bundled example. Either way an example gets its caveat."""
        from ammocoete.io.survey import DATA, EXAMPLES

        name, caveat = EXAMPLES[example or self.command]
        if path is None or path.resolve() == (DATA / name).resolve():
            self.caveat = caveat
            self.notes.append(f"This is the bundled example. {caveat} To copy it: {DATA / name}")
        return path or DATA / name

    def read(self, path: Path, columns: Sequence[Column], sheet: str | None) -> pd.DataFrame:
        from ammocoete.io.tables import read_table

        table = read_table(path, columns, sheet=sheet)
        self.notes += table.attrs["notes"]
        return table

    def write(self, name: str, table: pd.DataFrame) -> None:
        from ammocoete.io.output import write_csv

        write_csv(table, self.folder / f"{name}.csv")

    def draw(self, name: str, figure: Callable[..., Figure], *tables: object) -> None:
        from ammocoete.viz.style import save

        if self.figures != FigureFormat.none:
            save(figure(*tables, self.caveat), self.folder / f"{name}.{self.figures}")

    def show(self, table: pd.DataFrame, headings: Mapping[str, str], title: str) -> None:
        """Print the headed columns that `table` has, and keep its rows' notes for the end."""
        shown = {name: heading for name, heading in headings.items() if name in table}
        show_table(table, shown, title)
        self.note_rows(table)

    def note_rows(self, table: pd.DataFrame) -> None:
        if "note" in table:
            label = next(name for name in ("stream", "site", "habitat") if name in table)
            for note, rows in table[table["note"] != ""].groupby("note", sort=False):
                self.notes.append(f"{listing(rows[label].unique())}: {note}")


@contextmanager
def reporting(command: str, out: Path, figures: FigureFormat) -> Iterator[Report]:
    """Yield a report. On success its files and notes appear in `out`, and the notes on screen."""
    from ammocoete.io.output import results_folder

    notes_file = f"{command}_notes.txt"
    with results_folder(out, f"survey {command}", [f"{command}.csv", notes_file]) as folder:
        report = Report(command, folder, figures)
        yield report
        text = "".join(f"{note}\n" for note in dict.fromkeys(report.notes))
        if text:
            (folder / notes_file).write_text(text, encoding="utf-8", errors="replace")
        written = sorted(file.name for file in folder.iterdir())
    say("")
    show_notes(report.notes)
    say(f"Wrote {listing(written, 12)} in {out}")
