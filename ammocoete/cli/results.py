"""`results`: the block in which every command reads its tables and hands over its output."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ammocoete.cli.options import FigureFormat, pairs
from ammocoete.cli.terminal import say, show_notes, show_table
from ammocoete.core.errors import Faults, read_each
from ammocoete.report.output import Output
from ammocoete.tables.inputs import inputs_so_far

if TYPE_CHECKING:
    import pandas as pd

    from ammocoete.report.presentable import Presentable
    from ammocoete.tables.columns import Column
    from ammocoete.tables.renames import Renames
    from ammocoete.tables.table import RawTable

_MOST_ROWS = 32


@dataclass(kw_only=True)
class Results(Output):
    """One command's `Output`, which is printed as it comes.

    It also reads the command's input tables.
    """

    folder: Path
    renames: Renames  # from --column

    def cells(
        self,
        path: Path,
        columns: Sequence[Column],
        sheet: str | None = None,
        *,
        comments: bool = False,
    ) -> RawTable:
        """Read a file's cells, without any row of totals, under those `--column` names that fit it."""
        from ammocoete.tables.extra_rows import without_totals
        from ammocoete.tables.table import caveat_of

        raw = without_totals(self.renames.read(path, columns, sheet=sheet, comments=comments))
        self.add_caveat(caveat_of(raw))
        return raw

    def read(self, path: Path, columns: Sequence[Column], sheet: str | None = None) -> RawTable:
        """Read `cells` and note how they were read, for an estimator whose result does not say."""
        from ammocoete.tables.conform import unused_notes
        from ammocoete.tables.headers import match_headers

        raw = self.cells(path, columns, sheet)
        matched = match_headers(raw.headers, columns, raw.rename, Faults(""), lenient=True)
        used = {match.position for match in matched.values()}
        unused = [header for position, header in enumerate(raw.headers) if position not in used]
        self.notes += [*raw.notes, *unused_notes(raw, unused)]
        return raw

    def survey(
        self,
        path: Path,
        tables: Mapping[str, Sequence[Column]],
        required: Collection[str],
        sheets: list[str] | None = None,
    ) -> dict[str, Any]:
        """Return the `cells` of each of a survey's tables, from a folder or a workbook."""
        from ammocoete.assessment.larvae.files import find_tables

        def read(name: str) -> RawTable:
            return self.cells(places[name][0], tables[name], places[name][1])

        places, notes = find_tables(path, tables, required, pairs(sheets, "--sheet"))
        self.notes += notes
        return dict(zip(places, read_each(read, places), strict=True))

    def add(self, result: Presentable) -> None:
        """Add one of the library's results."""
        from ammocoete.report.presentable import present

        present(result, self)

    def conclude(self, answer: str, sureness: str) -> None:
        super().conclude(answer, sureness)
        say(answer, style="bold", wrap=True)
        say(sureness, wrap=True)

    def say(self, text: str) -> None:
        super().say(text)
        say(text, wrap=True)

    def show(
        self,
        table: pd.DataFrame,
        headings: Mapping[str, str] | None,
        title: str,
    ) -> None:
        if self.answer or self.shown or self.said:
            say("")
        super().show(table, headings, title)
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
    """Yield a command's `Results`.

    When the block ends, its files appear in `out` and its notes are printed.

    `expect` names files that it will write, so that a clash is found before the work.
    """
    from ammocoete.report.folder import is_free_for, results_folder
    from ammocoete.report.text_files import write_csv
    from ammocoete.tables.renames import Renames

    with results_folder(out, command, expect) as folder:
        renames = Renames(pairs(column, "--column"))
        gathered = Results(command=command, folder=folder, renames=renames)
        yield gathered
        renames.check_all_used()
        gathered.inputs = inputs_so_far()
        # It is an extra, so it never pushes out a file of the user's or another command's results.
        if len(gathered.inputs) and is_free_for(command, out / "inputs.csv"):
            write_csv(gathered.inputs, folder / "inputs.csv")
        gathered.publish(
            folder, out, figures, workbook=workbook, exports=exports or (), polygons=polygons
        )
    show_notes(gathered.notes)
    say(f"Results are in {out}")
