"""Rounding numbers for the screen and the report. Files keep full precision."""

import math
import numbers
from collections.abc import Mapping
from typing import Any


def rounded(value: object) -> str:
    """Return a value as text, with three significant digits or else all of its whole digits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "" if value is None else str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if isinstance(value, numbers.Integral) or abs(number) >= 100:
        return f"{number:,.0f}"
    return f"{number:.3g}"


def two_digits(number: float) -> float:
    """Return a number rounded to two significant digits."""
    return float(f"{number:.2g}")


def roughly(number: float) -> str:
    """Return an uncertain count as text, with two significant digits."""
    if math.isnan(number):
        return ""
    if -0.5 < number < 0.5:
        return "0" if number <= 0 else "under 1"
    return f"{two_digits(number):,.0f}"


def with_band(row: Mapping[Any, Any], name: str) -> str:
    """Return a row's median and prediction interval for `name`, such as `1,200 (300 to 5,100)`."""
    median, lower, upper = (roughly(row[name + ending]) for ending in ("", "_lower", "_upper"))
    if lower == upper or {lower, upper} == {"0", "under 1"}:
        return median if lower == upper else "under 1"
    return f"{median} ({lower} to {upper})"


def percent(share: float) -> str:
    """Return a share as a percentage. One that is near 0 or 100% gets a decimal, so as not to seem to be that."""
    if abs(share) < 0.0005:
        return "0%"
    if 0.9995 <= abs(share) < 1:
        share = math.copysign(0.999, share)
    if abs(share) < 0.005 or 0.995 <= abs(share) < 1:
        return f"{share:.1%}"
    return f"{share:z,.0%}"


def change_in_percent(ratio: float) -> str:
    """Return the change that a ratio makes, such as `-72%` for 0.28."""
    if ratio >= 11:
        return "over +1,000%"
    if abs(ratio - 1) < 0.0005:
        return "0%"
    return ("+" if ratio > 1 else "") + percent(ratio - 1)


def share_with_band(row: Mapping[Any, Any], name: str) -> str:
    """Return what `with_band` does for a share, such as `92% (84 to 94%)`. It is "" if there is none."""
    if math.isnan(row[name]):
        return ""
    median, lower, upper = (percent(row[name + ending]) for ending in ("", "_lower", "_upper"))
    if lower == upper:
        return median
    return f"{median} ({lower.removesuffix('%')} to {upper})"


def with_interval(value: float, lower: float, upper: float) -> str:
    """Return an estimate and its interval, such as `1,200 (900 to 1,800)` or `40 (31 or more)`."""
    if math.isnan(lower):
        return rounded(value)
    if not math.isfinite(upper):
        return f"{rounded(value)} ({rounded(lower)} or more)"
    return f"{rounded(value)} ({rounded(lower)} to {rounded(upper)})"


def counted(count: int, thing: str) -> str:
    """Return such as `1 stream` or `1,200 streams`."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
