"""Reading one cell as a number, a date or text, in the ways that people write them.

Neither the decimal mark nor the order of day and month is guessed: the other cells must show it.
"""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

# What spreadsheets, R and people put in a cell that has no value.
NO_VALUE = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "."})

_TIDY = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal `mark` and thousands separator (`group`)."""
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_WITH_UNIT = re.compile(r"([-+−]?[\d.,' ]*\d)\s*((?![eE][-+]?\d)[^\W\d_][\w/. ]*)")
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def read_number(text: str, mark: str) -> float | None:
    """Return `text` as a number when `mark` is the decimal mark, or None if it is not one."""
    text = text.translate(_TIDY).strip()
    if _PATTERNS[mark].fullmatch(text):
        return float(text.translate(_TO_PYTHON[mark]))
    return None


def split_unit(text: str) -> tuple[str, str]:
    """Split text such as `12.5 cm` into its number and its unit, which may be empty."""
    parts = _WITH_UNIT.fullmatch(text)
    if parts:
        return (parts[1], parts[2])
    return (text, "")


def marks_shown(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that these cells prove.

    `0,5` proves a comma, and `1,234` proves nothing.
    """
    shown: set[str] = set()
    for cell in cells:
        if ("." in cell and "." not in shown) or ("," in cell and "," not in shown):
            fits = [
                mark
                for mark in ".,"
                if read_number(split_unit(cell.strip("%$ "))[0], mark) is not None
            ]
            if len(fits) == 1:
                shown.add(fits[0])
    return shown


_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_TIME = re.compile(r"[t ,]+\d{1,2}:\d{2}(:\d{2}(\.\d+)?)?\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)?$")
_EXCEL_EPOCH = date(1899, 12, 30)


def _date(year: str, month: int | str, day: str) -> date | None:
    """Return a date from its parts, or None if there is no such date. Two-digit years are from 1950."""
    if len(year) not in (2, 4):
        return None
    if len(year) == 4:
        century = 0
    else:
        century = 2000 if int(year) < 50 else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None


def readings(text: str) -> tuple[date | None, date | None]:
    """Return the dates that `text` means with the day first and with the month first.

    Either can be None.
    """
    text = _TIME.sub("", _WEEKDAY.sub("", text.casefold().strip()))
    parts = re.findall(r"[0-9]+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    digits = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    only: date | None = None
    if len(words) == 1 and len(digits) == 2 and len(words[0]) >= 3:
        months = [i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(words[0])]
        day, year = digits[::-1] if len(digits[0]) == 4 else digits
        only = _date(year, months[0], day) if months else None
    elif words:
        only = None
    elif len(digits) == 3 and len(digits[0]) == 4:
        only = _date(*digits)
    elif len(digits) == 3:
        first, second, year = digits
        return _date(year, second, first), _date(year, first, second)
    elif re.fullmatch(r"[0-9]{8}", text):
        only = _date(text[:4], text[4:6], text[6:])
    elif re.fullmatch(r"[1-6][0-9]{4}(\.[0-9]+)?", text):  # a spreadsheet's day count
        only = _EXCEL_EPOCH + timedelta(days=int(float(text)))
    return only, only


def read_dates(cells: Iterable[str]) -> dict[str, date | str]:
    """Return each distinct cell's date, or else a message that says why it has none."""
    both = {cell: readings(cell) for cell in cells}
    day_first = any(a and not b for a, b in both.values())
    month_first = any(b and not a for a, b in both.values())
    dates: dict[str, date | str] = {}
    for cell, (a, b) in both.items():
        if a and b and a != b and day_first == month_first:
            dates[cell] = f"{cell!r} could be {a} or {b}. Write dates as year-month-day."
        else:
            dates[cell] = (
                (a or b) if day_first else (b or a)
            ) or f"{cell!r} is not a date. Write it as year-month-day, such as 2024-07-31."
    return dates


FLAGS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "x", "vrai", "oui", "wahr"), 1.0),
    **dict.fromkeys(("0", "false", "f", "no", "n", "faux", "non", "falsch"), 0.0),
}
_GUARDED_TEXT = re.compile(r"""^'(?=[=+\-@\d])|^="(.*)"$""")


def as_text(cell: Any) -> str:
    """Return a cell as trimmed text. A whole number that was stored as a float loses its `.0`."""
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip("\u200b\ufeff")
        cell = cell.strip()
        if cell[:1] in "'=":
            return _GUARDED_TEXT.sub(r"\1", cell)
        return cell
    if isinstance(cell, list | tuple | np.ndarray):
        return ", ".join(map(as_text, cell))
    if pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)
