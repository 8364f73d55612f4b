"""What every command shares: one door for its tables, and one way to hand over its results."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ammocoete.cli.options import FigureFormat, pairs
from ammocoete.cli.terminal import say, show_notes, show_table
from ammocoete.errors import Faults, InputError, each_or_all_faults
from ammocoete.viz.results.kinds import describe
from ammocoete.viz.results.output import Output

if TYPE_CHECKING:
    import pandas as pd

    from ammocoete.records import Column

STORE = "ensemble.sqlite"
_MOST_ROWS = 32


@dataclass(kw_only=True)
class Results(Output):
    """One command's output, which is printed as it comes and published when the command ends."""

    folder: Path
    rename: Mapping[str, str]  # from --column
    renamed: set[str] = field(default_factory=set)

    def cells(
        self, path: Path, columns: Sequence[Column], sheet: str | None = None
    ) -> pd.DataFrame:
        """The cells as written, for an estimator that reports what it did with them."""
        from ammocoete.io.extra_rows import without_totals
        from ammocoete.io.tables import read_cells
        from ammocoete.records.columns import left_unread, squash
        from ammocoete.records.conform import remarks

        known = {key for column in columns for key in column.spellings}
        rename = {ours: theirs for ours, theirs in self.rename.items() if squash(ours) in known}
        cells = without_totals(read_cells(path, columns, sheet=sheet, rename=rename))
        headers, off = set(map(squash, cells.columns)), left_unread(rename, cells.columns)
        cells.attrs["rename"] = {
            k: v for k, v in rename.items() if squash(v) in headers or k in off
        }
        self.renamed |= set(cells.attrs["rename"])
        self.add_caveat(remarks(cells, [])[1])
        return cells

    def read(self, path: Path, columns: Sequence[Column], sheet: str | None = None) -> pd.DataFrame:
        """The same, with notes on them. Whatever takes them types them, and lists all faults at once."""
        from ammocoete.records.columns import match_headers
        from ammocoete.records.conform import remarks

        cells = self.cells(path, columns, sheet)
        headers = list(cells.columns)
        matched = match_headers(headers, columns, cells.attrs["rename"], Faults(""), lenient=True)
        used = {place for place, _ in matched.values()}
        self.notes += remarks(cells, [name for i, name in enumerate(headers) if i not in used])[0]
        return cells

    def survey(
        self,
        path: Path,
        tables: Mapping[str, Sequence[Column]],
        required: Collection[str],
        sheets: list[str] | None = None,
    ) -> dict[str, pd.DataFrame]:
        """The `cells` of each table in a folder or a workbook."""
        from ammocoete.io.survey import find_tables

        def read(name: str) -> pd.DataFrame:
            return self.cells(places[name][0], tables[name], places[name][1])

        places, notes = find_tables(path, tables, required, pairs(sheets, "--sheet"))
        self.notes += notes
        return dict(zip(places, each_or_all_faults(read, places), strict=True))

    def add(self, result: object) -> None:
        """Take in one of the library's results."""
        describe(result, self)

    def say(self, text: str) -> None:
        super().say(text)
        say(text, wrap=True)

    def show(
        self,
        table: pd.DataFrame,
        headings: Mapping[str, str] | None,
        title: str,
        *,
        notes: bool = True,
    ) -> None:
        if self.shown or self.said:
            say("")
        super().show(table, headings, title, notes=notes)
        show_table(self.shown[title], title, most=_MOST_ROWS)


@contextmanager
def results(
    command: str,
    out: Path,
    expect: Iterable[str] = (),
    figures: FigureFormat = FigureFormat.none,
    column: list[str] | None = None,
    workbook: bool = False,
    *,
    exports: Sequence[str] | None = None,
    polygons: bool = False,
) -> Iterator[Results]:
    """On success the files appear in `out`, and the notes on screen. See `results_folder`."""
    from ammocoete.io.output import results_folder

    with results_folder(out, command, expect) as folder:
        gathered = Results(command=command, folder=folder, rename=pairs(column, "--column"))
        yield gathered
        for ours, theirs in gathered.rename.items():
            if ours not in gathered.renamed:
                raise InputError(
                    f"--column {ours}={theirs}: no table that takes {ours} has a column "
                    f"{theirs!r}. Check both names."
                )
        gathered.publish(
            folder, out, figures, workbook=workbook, exports=exports or (), polygons=polygons
        )
    show_notes(gathered.notes)
    say(f"Results are in {out}")
