"""Reading Excel and OpenDocument workbooks as their users see them, and writing one."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

import pandas as pd

from ammocoete.core.errors import InputError
from ammocoete.core.limits import MAX_SHEET_CELLS, MAX_TABLE_BYTES
from ammocoete.tables.decoding import check_unpacked_size

_ADDRESS = re.compile(r"([A-Z]{1,3})(\d+)")
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>/]*><[^/]')
_BYTES_AT_A_TIME = 1 << 22
_BYTES_SAMPLED = 1 << 15
# Past that many cells, one in this many must be filled.
_HARMLESS_SPAN = 5_000_000
_SPARSEST = 50


def read_sheets(data: bytes, path: Path) -> dict[str, Any]:
    """Return each sheet's rows of cells, by the sheet's name."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        errors: dict[str, list[tuple[int, int, str]]] = {}
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                check_unpacked_size(archive, path, MAX_TABLE_BYTES)
                errors = _inspect_xlsx(archive, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets: dict[str, Any] = {}
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            height, width = (last + 1 for last in sheet.end or (0, 0))
            _check_span(height, width, sheet.height * sheet.width, f"{path}, sheet {name}")
            sheets[name] = sheet.to_python(skip_empty_area=False)
    except InputError:
        raise
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        KeyError,
        ValueError,
        OSError,
    ) as error:
        raise InputError(
            f"{path}: this workbook cannot be opened ({error}). Save it again, with no password."
        ) from None
    for name, cells in errors.items():
        rows = sheets.get(name, [])
        for row, column, text in cells:
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
    return sheets


def _inspect_xlsx(archive: zipfile.ZipFile, path: Path) -> dict[str, list[tuple[int, int, str]]]:
    """Return, by sheet, the row, column and visible text of each cell that calamine would misread.

    It gives errors and uncalculated formulas as blanks, which would be estimated or skipped. And
    it gives 5% as 0.05, which under a header in percent would be a hundred times too small.
    """
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    misstated: dict[str, list[tuple[int, int, str]]] = {}
    percent = _percent_styles(archive)
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next(targets[v] for k, v in sheet.attrib.items() if k.endswith("}id"))
        name = sheet.get("name", "")
        filled = 0
        last_row = 0
        last_column = 0
        cells = misstated[name] = []
        member = target[1:] if target.startswith("/") else f"xl/{target}"
        with archive.open(member) as xml:
            _check_span_quickly(xml, f"{path}, sheet {name}")
        with archive.open(member) as xml:
            for row, column, cell in _filled_cells(xml):
                filled = filled + 1
                last_row = max(last_row, row)
                last_column = max(last_column, column)
                if text := _as_seen(cell, percent):
                    cells.append((row, column, text))
        _check_span(last_row + 1, last_column + 1, filled, f"{path}, sheet {name}")
    return misstated


def _check_span(rows: int, columns: int, filled: int, source: str) -> None:
    """Refuse a sheet that is too large, or has a stray cell far from its table.

    Calamine would hold every cell between.
    """
    limit = min(MAX_SHEET_CELLS, max(_HARMLESS_SPAN, _SPARSEST * filled))
    if rows * columns > limit:
        raise InputError(
            f"{source}: it spans {rows:,} rows by {columns:,} columns, which is too many cells. "
            f"The limit is {limit:,}. Clear any stray cells far from the table, or split it."
        )


def _check_span_quickly(xml: IO[bytes], source: str) -> None:
    """Refuse a sheet that a sample of its cells shows to be too large. Parsing them all takes minutes."""
    rows = 0
    columns = 0
    while part := xml.read(_BYTES_AT_A_TIME):
        for letters, row in _FILLED_CELL.findall(part[-_BYTES_SAMPLED:]):
            rows = max(rows, int(row))
            columns = max(columns, _column_number(letters.decode()) + 1)
        _check_span(rows, columns, rows * columns, source)


def _filled_cells(xml: IO[bytes]) -> Iterator[tuple[int, int, ElementTree.Element]]:
    """Yield each filled cell with its row and column from 0. One with no address follows the last."""
    row = -1
    for _, element in ElementTree.iterparse(xml):
        if element.tag.rpartition("}")[2] == "row":
            row = int(element.get("r", row + 2)) - 1
            column = -1
            for cell in element:
                if address := _ADDRESS.fullmatch(cell.get("r", "")):
                    row = int(address[2]) - 1
                    column = _column_number(address[1])
                else:
                    column += 1
                if len(cell):
                    yield row, column, cell
            element.clear()


def _as_seen(cell: ElementTree.Element, percent: set[str]) -> str:
    """Return the cell's visible text if calamine would misread it, or else ""."""
    parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
    kind = cell.get("t", "n")
    value = parts.get("v")
    if kind == "e":
        return value or "#VALUE!"
    if kind != "n":
        return ""
    if not value:
        if "f" in parts:
            return "an uncalculated formula"
        return ""
    if cell.get("s", "0") in percent:
        return f"{100 * float(value):.15g}%"
    return ""


@cache
def _column_number(letters: str) -> int:
    """Return the number from 0 of a column such as `AB`."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    """Return the ids of the cell styles that show 0.5 as 50%."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {"9", "10"} | {
        form.get("numFmtId")
        for form in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|\\.', "", form.get("formatCode", ""))
    }
    cells = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(i) for i, style in cells if style.get("numFmtId") in formats}


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a sheet for each table, at full precision. Text never becomes a formula or a link."""
    # In memory, because XlsxWriter would use the temporary folder, and hide why a write failed.
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter", engine_kwargs={"options": options}) as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
            book.sheets[name].autofit()
    path.write_bytes(content.getvalue())
