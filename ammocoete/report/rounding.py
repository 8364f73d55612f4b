"""Values for the eye. Files keep full precision."""

import math
import numbers
from collections.abc import Mapping
from typing import Any


def rounded(value: object) -> str:
    """A value for the eye: three significant digits, or all the whole ones."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "" if value is None else str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if isinstance(value, numbers.Integral) or abs(number) >= 100:
        return f"{number:,.0f}"
    return f"{number:.3g}"


def roughly(number: float) -> str:
    """A forecast's number, to the two digits that it can bear."""
    if number < 0.5:
        return "0" if number == 0 else "under 1"
    return f"{float(f'{number:.2g}'):,.0f}"


def with_band(row: Mapping[Any, Any], name: str) -> str:
    """`1,200 (300 to 5,100)`."""
    median, lower, upper = (roughly(row[name + end]) for end in ("", "_lower", "_upper"))
    return f"{median} ({lower} to {upper})"
