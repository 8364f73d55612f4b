"""The five lakes, their index streams, and the control program's codes for both."""

from ammocoete.core.errors import did_you_mean
from ammocoete.tables.cells import as_text, read_number

LAKES = {1: "Superior", 2: "Michigan", 3: "Huron", 4: "Erie", 5: "Ontario"}

# The streams of Adams et al. 2021, Table 1, under the control program's codes.
INDEX_STREAMS = {
    1.001: "Tahquamenon River",
    1.002: "Betsy River",
    1.009: "Rock River",
    1.029: "Bad River",
    1.031: "Brule River",
    1.032: "Middle River",
    1.062: "Neebing River",
    2.005: "Manistique River",
    2.006: "Carp Lake Outlet",
    2.015: "Betsie River",
    2.024: "Peshtigo River",
    2.026: "Big Manistee River",
    2.035: "St. Joseph River",
    3.010: "Bridgeland Creek",
    3.016: "Echo River",
    3.027: "Cheboygan River",
    3.032: "Ocqueoc River",
    3.038: "East Au Gres River",
    3.999: "St. Marys River",
    4.001: "Big Creek",
    4.002: "Little Otter Creek",
    4.003: "Cattaraugus Creek",
    4.007: "Grand River",
    4.009: "Young's Creek",
    5.005: "Duffins Creek",
    5.009: "Bowmanville Creek",
    5.022: "Humber River",
    5.023: "Black River",
    5.036: "Sterling Creek",
}

_NUMBERS = {name.casefold(): number for number, name in LAKES.items()}


def lake_name(lake: int) -> str:
    """Return a lake's full name, such as `Lake Huron`, from its number."""
    return f"Lake {LAKES[int(lake)]}"


def _decimal(text: str) -> float:
    """Return a number whose point or comma can only be a decimal mark, or 0 if `text` is not a number."""
    return read_number(text.replace(",", "."), ".") or 0.0


def read_lake(cell: object) -> int | str:
    """Return a lake's number from its number or name, or else a message that says why it is neither."""
    text = as_text(cell)
    key = text.casefold().removeprefix("lake ").strip()
    if (number := _decimal(key)) in LAKES:
        return int(number)
    return _NUMBERS.get(key) or (
        f"{text!r} is not a lake.{did_you_mean(key, LAKES.values(), 0.6)} Write 1 to 5, or "
        f"{', '.join(LAKES.values())}."
    )


def read_code(cell: object) -> float | str:
    """Return a stream's code, such as 3.010, or else a message that says why it is not one."""
    text = as_text(cell)
    number = _decimal(text)
    if 1 < number < 6 and abs(number - (code := round(number, 3))) < 1e-6 and code % 1:
        return code
    return (
        f"{text!r} is not a stream code. Write lake + stream/1000, such as 3.010 for stream 10 "
        "of Lake Huron."
    )


def built_in_streams(lake: int) -> frozenset[float]:
    """Return the codes of the control program's index streams in a lake."""
    return frozenset(code for code in INDEX_STREAMS if int(code) == lake)
