"""The one reader of tables: CSV, TSV and workbooks, as people save them."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ammocoete.errors import Faults, InputError, listing
from ammocoete.io.decoding import decode, read_bytes
from ammocoete.io.extra_rows import are_units, with_units
from ammocoete.io.workbooks import read_sheets
from ammocoete.limits import MAX_ROWS
from ammocoete.notes import Note, warning
from ammocoete.records import Column, conform
from ammocoete.records.columns import squash
from ammocoete.records.conform import as_text

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", *WORKBOOK_SUFFIXES)

_HEADER_SEARCH_ROWS = 50
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Rows = Sequence[Sequence[Any]]


def read_table(
    source: str | PathLike[str] | pd.DataFrame,
    columns: Sequence[Column],
    *,
    sheet: str | None = None,
    rename: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """The declared columns of a file, indexed by the row numbers that a spreadsheet shows."""
    if not isinstance(source, pd.DataFrame):
        source = read_cells(Path(source), columns, sheet=sheet, rename=rename)
    return conform(source, columns, rename=rename)


def read_cells(
    path: Path,
    columns: Sequence[Column],
    *,
    sheet: str | None = None,
    rename: Mapping[str, str] | None = None,
    comments: bool = False,
) -> pd.DataFrame:
    """The raw cells under the header, which is the row that names most of `columns`.

    With `comments`, a line of text that starts with # is passed over.
    """
    known = {key for column in columns for key in column.spellings}
    known |= {squash(theirs) for theirs in (rename or {}).values()}
    data = read_bytes(path)
    attrs: dict[Any, Any] = {"source": str(path), "notes": []}
    if data.startswith(_WORKBOOK_MAGIC):
        name, rows = _pick_sheet(read_sheets(data, path), known, sheet, path)
        attrs["source"] = f"{path}, sheet {name}"
    else:
        text, note = decode(data, path)
        attrs["notes"] += [Note(note)] if note else []
        text = re.sub(r'(?m)^"?#[^\r\n]*', "", text) if comments else text
        attrs["delimiter"], rows = _split(text, known, path)
    return _under_header(rows, known, attrs)


def _header(rows: Iterable[Sequence[Any]], known: set[str]) -> tuple[int, int, int]:
    """The best header among the first rows: its known names, its filled cells, minus its place."""
    scores = [
        (len({squash(cell) for cell in row} & known), sum(cell != "" for cell in row), -place)
        for place, row in islice(filter(lambda each: each[1], enumerate(rows)), _HEADER_SEARCH_ROWS)
    ]
    return max(scores, default=(0, 0, 0))


def _split(text: str, known: set[str], path: Path) -> tuple[str, Rows]:
    def reader(source: str, delimiter: str, strict: bool) -> Any:
        lines = io.StringIO(source, newline=None)
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)

    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    start = text[:100_000]
    delimiter = (
        declared[1]
        if declared
        else max(",;\t|", key=lambda mark: _header(reader(start, mark, False), known)[:2])
    )
    # Spaces after a closing quote are harmless. Any other stray quote could swallow rows.
    if '" ' in text:
        text = re.sub(rf'" +(?={re.escape(delimiter)}|[\r\n]|$)', '"', text)
    lines = reader(text, delimiter, True)
    rows: list[list[str]] = []
    try:
        rows.extend(islice(lines, MAX_ROWS + 1))
    except csv.Error:
        raise InputError(
            f'{path}, row {len(rows) + 1}: a quotation mark (") is not closed at the end of its '
            "cell. Remove it, or save the file again from a spreadsheet."
        ) from None
    return delimiter, rows


def _pick_sheet(
    sheets: dict[str, Rows], known: set[str], wanted: str | None, path: Path
) -> tuple[str, Rows]:
    if wanted is not None:
        names = [name for name in sheets if squash(name) == squash(wanted)]
        if not names:
            raise InputError(f"{path}: there is no sheet {wanted!r}, only {listing(sheets)}.")
    else:
        scores = {name: _header(rows, known)[0] for name, rows in sheets.items()}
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


def _under_header(rows: Rows, known: set[str], attrs: dict[Any, Any]) -> pd.DataFrame:
    faults = Faults(attrs["source"])
    if len(rows) > MAX_ROWS:
        raise InputError(f"{faults.source}: over the limit of {MAX_ROWS:,} rows. Split it.")
    top = -_header(rows, known)[2]
    header = [as_text(cell) for cell in rows[top]] if rows else []
    while header and not header[-1]:
        header.pop()
    width = len(header)
    body, numbers, short, unheaded = [], [], [], []
    for number, row in enumerate(rows[top + 1 :], top + 2):
        if not any(map(as_text, row)) or (
            row and as_text(row[0]) == header[0] and row == rows[top]
        ):
            continue
        if len(row) > width and any(map(as_text, row[width:])) and "delimiter" not in attrs:
            unheaded.append(number)  # in a workbook, no cell can have slipped along its row
        elif len(row) > width and any(map(as_text, row[width:])):
            faults.add(
                "there are more cells than headers. Give every column a header; in a file "
                "separated by commas, put quotes round a cell that holds a comma.",
                row=number,
            )
        if len(row) < width:
            short.append(number)
        body.append(row if len(row) == width else [*row[:width], *[""] * (width - len(row))])
        numbers.append(number)
    if len(body) > 1 and are_units(body[0], body[1:_HEADER_SEARCH_ROWS]):
        header = with_units(header, body[0], known, faults)
        attrs["notes"].append(
            Note(f"{faults.source}: row {numbers[0]} was read as the columns' units.")
        )
        short = [number for number in short if number != numbers[0]]
        body, numbers = body[1:], numbers[1:]
    if not body:
        faults.add("there are no rows under a header. Fill in the table, and save it again.")
    faults.raise_any()
    if unheaded:
        text = f"{faults.source}: cells with no header were not read, in row {listing(unheaded)}."
        attrs["notes"].append(warning(text))
    if short:
        attrs["notes"].append(
            warning(
                f"{faults.source}: the last cells are missing from row {listing(short)}, "
                "and were read as blank."
            )
        )
    frame = pd.DataFrame(body, columns=header, index=numbers, dtype=object)
    frame.attrs = attrs
    return frame
