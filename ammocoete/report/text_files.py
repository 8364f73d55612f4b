"""Writing CSV files and other text, so that a spreadsheet opens them as they were meant."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"[=+@\t\r]|-(?![\d.]+$)")


def guard_text(cell: Any) -> Any:
    """Return a cell with an apostrophe in front if a spreadsheet would run it as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell):
        return f"'{cell}"
    return cell


def write_csv(table: pd.DataFrame | Iterable[pd.DataFrame], path: Path) -> None:
    """Write a CSV file at full precision, without geometry, so that a spreadsheet shows text as text.

    A long table can come in parts, from anything that can be gone through twice.
    """
    parts: Iterable[pd.DataFrame]
    if isinstance(table, pd.DataFrame):
        parts = [table]
    else:
        parts = table
    with path.open("wb") as file:
        # Excel takes a file without this mark for Windows-1252. Plain ASCII needs none.
        if not all(map(_is_ascii, parts)):
            file.write(codecs.BOM_UTF8)
        for i, part in enumerate(parts):
            safe = pd.DataFrame(part.drop(columns="geometry", errors="ignore"))
            for name in _text_columns(safe):
                safe[name] = safe[name].map(guard_text)
            safe.columns = safe.columns.map(guard_text)
            safe.to_csv(file, index=False, header=i == 0, lineterminator="\n", encoding="utf-8")


def write_text(text: str, path: Path) -> None:
    path.write_text(text, encoding="utf-8", errors="replace")


def _text_columns(frame: pd.DataFrame) -> list[str]:
    return [c for c in frame if c != "geometry" and not pd.api.types.is_numeric_dtype(frame[c])]


def _is_ascii(frame: pd.DataFrame) -> bool:
    cells = (cell for name in _text_columns(frame) for cell in frame[name].unique())
    return all(str(word).isascii() for word in (*frame.columns, *cells))
