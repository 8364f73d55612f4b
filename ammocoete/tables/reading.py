"""The one reader of tables: CSV, TSV and workbooks, as people save them."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from ammocoete.core.errors import Faults, InputError, listing
from ammocoete.core.limits import MAX_ROWS
from ammocoete.core.notes import Note, warning
from ammocoete.tables.cells import as_text
from ammocoete.tables.columns import Column, spellings_of, squash
from ammocoete.tables.conform import conform
from ammocoete.tables.decoding import decode, read_bytes
from ammocoete.tables.extra_rows import are_units, with_units
from ammocoete.tables.inputs import log_file
from ammocoete.tables.row_count import rows_under_header
from ammocoete.tables.table import RawTable, TableInput, TypedTable, raw_table
from ammocoete.tables.workbooks import read_sheets

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", *WORKBOOK_SUFFIXES)

_HEADER_SEARCH_ROWS = 50
# A line that starts with #, unless that is a spreadsheet's error.
_COMMENT = re.compile(r'(?m)^"?#(?!DIV/0!|N/A|NAME\?|NUM!|REF!|VALUE!)[^\r\n]*')
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Rows = Sequence[Sequence[Any]]

TableSource: TypeAlias = str | PathLike[str] | TableInput
_DELIMITERS = ",;\t|"  # the one that gives the likeliest header is taken


def read_table(
    source: TableSource,
    columns: Sequence[Column],
    *,
    sheet: str | None = None,
    rename: Mapping[str, str] | None = None,
) -> TypedTable:
    """Read and check the declared columns of a file or a DataFrame."""
    return conform(read_cells(source, columns, sheet=sheet, rename=rename), columns)


def read_cells(
    source: TableSource,
    columns: Sequence[Column],
    *,
    name: str = "the table",
    sheet: str | None = None,
    rename: Mapping[str, str] | None = None,
    comments: bool = False,
    usual_sheets: Sequence[str] = (),
    check_rows: Callable[[int, str], None] | None = None,
) -> RawTable:
    """Read a table's cells as they were written.

    Args:
        source: A CSV file, a workbook, or a table that is in memory already.
        columns: The header is the row that names most of these.
        name: What messages call a DataFrame.
        sheet: The workbook's sheet. With none, the one that looks like the table.
        rename: Our name for a column, and the table's header for it.
        comments: Pass over lines of text that start with #.
        usual_sheets: With no `sheet`, one that has any of these names is taken before others.
        check_rows: Given a text file's number of rows and its name, it refuses too many of them.

    Returns:
        The cells under the header. A file's are indexed by the row numbers that a spreadsheet shows.
    """
    if isinstance(source, TableInput):
        raw = raw_table(source, name)
        return replace(raw, rename=rename or raw.rename)
    path = Path(source)
    known = spellings_of(columns) | set(map(squash, (rename or {}).values()))
    data = read_bytes(path)
    if data.startswith(_WORKBOOK_MAGIC):
        sheets = read_sheets(data, path)
        if sheet is None:
            sheet = next((name for name in sheets if squash(name) in usual_sheets), None)
        sheet, rows = _pick_sheet(sheets, known, sheet, path)
        raw = _under_header(rows, known, f"{path}, sheet {sheet}", None)
    else:
        count = rows_under_header(data)
        if check_rows:
            check_rows(count, str(path))
        _check_rows(count, str(path))
        text, encoding_note = decode(data, path)
        if comments:
            text = _COMMENT.sub("", text)
        delimiter, rows = _split(text, known, path)
        raw = _under_header(rows, known, str(path), delimiter)
        if encoding_note:
            raw = replace(raw, notes=(Note(encoding_note), *raw.notes))
    log_file(raw.source, raw.headers)
    return replace(raw, rename=rename or {})


def _check_rows(count: int, source: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{source}: over the limit of {MAX_ROWS:,} rows. Split it.")


class _Header(NamedTuple):
    """A row that may be a table's header."""

    position: int
    known_names: int
    filled_cells: int

    @property
    def score(self) -> tuple[int, int]:
        return self.known_names, self.filled_cells


def _find_header(rows: Iterable[Sequence[Any]], known: set[str]) -> _Header:
    """Return the first of the rows near the top that has the most known names, and then most cells."""
    numbered = ((position, row) for position, row in enumerate(rows) if row)
    candidates = []
    for position, row in islice(numbered, _HEADER_SEARCH_ROWS):
        known_names = len({squash(cell) for cell in row} & known)
        filled_cells = sum(cell != "" for cell in row)
        candidates.append(_Header(position, known_names, filled_cells))
    return max(candidates, key=lambda header: header.score, default=_Header(0, 0, 0))


def _split(text: str, known: set[str], path: Path) -> tuple[str, Rows]:
    """Return the delimiter of a text table, and its rows of cells."""

    def reader(source: str, delimiter: str, strict: bool) -> Any:
        lines = io.StringIO(source, newline=None)
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)

    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    start = text[:100_000]
    if declared:
        delimiter = declared[1]
    else:
        delimiter = max(
            _DELIMITERS, key=lambda mark: _find_header(reader(start, mark, False), known).score
        )
    # Spaces after a closing quote are harmless. Any other stray quote could swallow rows.
    if '" ' in text:
        text = re.sub(rf'" +(?={re.escape(delimiter)}|[\r\n]|$)', '"', text)
    lines = reader(text, delimiter, True)
    rows: list[list[str]] = []
    try:
        rows.extend(islice(lines, MAX_ROWS + 2))
    except csv.Error:
        raise InputError(
            f'{path}, row {len(rows) + 1}: a quotation mark (") is not closed at the end of its '
            "cell. Remove it, or save the file again from a spreadsheet."
        ) from None
    return delimiter, rows


def _pick_sheet(
    sheets: dict[str, Rows], known: set[str], wanted: str | None, path: Path
) -> tuple[str, Rows]:
    """Return the name and rows of the `wanted` sheet, or else of the one whose headers are best known."""
    if wanted is not None:
        names = [name for name in sheets if squash(name) == squash(wanted)]
        if not names:
            raise InputError(f"{path}: there is no sheet {wanted!r}, only {listing(sheets)}.")
    else:
        scores = {name: _find_header(rows, known).known_names for name, rows in sheets.items()}
        best = max(scores.values())
        # A sheet that names half as many columns as the best is a table too, not a page of notes.
        names = [
            name for name, score in scores.items() if score == best or score > max(1, best / 2)
        ]
        if len(names) > 1 and best:
            raise InputError(
                f"{path}: the sheets {listing(names)} each look like the table. Put its rows on "
                "one sheet, or save the one you want as a file of its own."
            )
    return names[0], sheets[names[0]]


def _under_header(rows: Rows, known: set[str], source: str, delimiter: str | None) -> RawTable:
    """Return the rows under the header, without blank rows, repeated headers or a row of units."""
    faults = Faults(source)
    notes = []
    _check_rows(len(rows) - 1, source)
    top = _find_header(rows, known).position
    header = []
    if rows:
        header = [as_text(cell) for cell in rows[top]]
    while header and not header[-1]:
        header.pop()
    width = len(header)
    body = []
    numbers = []  # the spreadsheet's number of each row of the body
    short = []  # the numbers of rows with too few cells
    unheaded = []  # and of those with too many
    for number, row in enumerate(rows[top + 1 :], top + 2):
        if not any(map(as_text, row)) or row == rows[top]:
            continue
        has_extra_cells = len(row) > width and any(map(as_text, row[width:]))
        if has_extra_cells and delimiter is None:
            unheaded.append(number)  # in a workbook, no cell can have slipped along its row
        elif has_extra_cells:
            faults.add(
                "there are more cells than headers. Give every column a header; in a file "
                "separated by commas, put quotes round a cell that holds a comma.",
                row=number,
            )
        if len(row) < width:
            short.append(number)
            row = [*row, *[""] * (width - len(row))]
        body.append(row[:width] if len(row) > width else row)
        numbers.append(number)
    if len(body) > 1 and are_units(body[0], body[1:_HEADER_SEARCH_ROWS]):
        header = with_units(header, body[0], known, faults)
        notes.append(Note(f"{faults.source}: row {numbers[0]} was read as the columns' units."))
        short = [number for number in short if number != numbers[0]]
        body = body[1:]
        numbers = numbers[1:]
    if not body:
        faults.add("there are no rows under a header. Fill in the table, and save it again.")
    faults.raise_any()
    if unheaded:
        text = f"{faults.source}: cells with no header were not read, in row {listing(unheaded)}."
        notes.append(warning(text))
    if short:
        notes.append(
            warning(
                f"{faults.source}: the last cells are missing from row {listing(short)}, "
                "and were read as blank."
            )
        )
    frame = pd.DataFrame(body, columns=header, index=numbers, dtype=object)
    return RawTable(frame, source, tuple(notes), delimiter=delimiter)
