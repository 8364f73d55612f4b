"""A column's declaration, and the headers and units by which people write it."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from ammocoete.errors import Faults, listing, nearest

NONE = "none"
FOOT_M = 0.3048
CFS_M3S = FOOT_M**3


def _units(table: Mapping[str, float]) -> dict[str, float]:
    return {name: size for names, size in table.items() for name in names.split()}


_LENGTH = _units(
    {
        "m metre metres meter meters": 1.0,
        "km kilometres kilometers": 1e3,
        "cm": 1e-2,
        "mm": 1e-3,
        "ft feet foot": FOOT_M,
        "in inch inches": FOOT_M / 12,
        "yd yards": FOOT_M * 3,
        "mi mile miles": FOOT_M * 5280,
    }
)
_AREA = _units(
    {
        "m2 sqm": 1.0,
        "km2 sqkm": 1e6,
        "ha hectares": 1e4,
        "ft2 sqft": FOOT_M**2,
        "mi2 sqmi": (FOOT_M * 5280) ** 2,
        "ac acres": FOOT_M**2 * 43560,
    }
)
_FLOW = _units({"m3s m3s1 m3sec cms cumecs": 1.0, "cfs ft3s ft3sec": CFS_M3S, "ls lps": 1e-3})
_CONDUCTIVITY = _units({"us uscm umhoscm": 1.0, "mscm": 1e3})
_SPEED = _units({"ms ms1 mps msec": 1.0, "fts fts1 fps ftsec": FOOT_M, "cms cms1 cmsec": 1e-2})
_DIMENSIONS = (_LENGTH, _AREA, _FLOW, _CONDUCTIVITY, _SPEED)
_RATIO = _units(
    {"mm ftft fraction": 1.0, "pct percent": 1e-2, "mkm permille": 1e-3, "ftmi": 1 / 5280}
)
_SYMBOLS = str.maketrans({"%": "pct", "‰": "permille", "°": "deg", "μ": "u"})


def squash(header: object) -> str:
    """A header without its case, spacing or punctuation: `Width (m)` is `widthm`."""
    text = unicodedata.normalize("NFKC", str(header)).casefold()
    return "".join(c for c in text.translate(_SYMBOLS) if c.isalnum())


@dataclass(frozen=True)
class Column:
    """One column of a table.

    A name that ends in a unit (`width_m`) also matches its other units (`Width (ft)`), and is
    converted. A `ratio` may be written as a percentage. `required` is about the column and
    `blank` about its cells. `above` is an open bound; `minimum` and `maximum` are closed. A `label`
    gives things their names, so it is checked for a row of totals and for two spellings of one.
    `failing` names are read only where neither its name nor an alias is there.
    """

    name: str
    kind: Literal["number", "ratio", "integer", "text", "date", "flag"] = "number"
    required: bool = True
    blank: bool = False
    above: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    aliases: tuple[str, ...] = ()
    label: bool = False
    failing: tuple[str, ...] = ()

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "ratio", "integer")

    @cached_property
    def spellings(self) -> dict[str, float]:
        """Each squashed header that means this column, with the factor to this column's unit."""
        factors: dict[str, float] = {}
        for name in (*self.failing, self.name, *self.aliases):
            stem, units = _split_unit(name)
            if self.kind == "ratio":
                stem, units = name, _RATIO
            factors |= {squash(stem) + unit: factor for unit, factor in units.items()}
            factors[squash(name)] = 1.0
        return factors

    @cached_property
    def own_spellings(self) -> dict[str, float]:
        return replace(self, failing=()).spellings

    def factor_for(self, unit: str) -> float | None:
        """What takes a value that was typed with `unit` to this column's unit, if it can have it."""
        key, units = squash(unit), _RATIO if self.kind == "ratio" else _split_unit(self.name)[1]
        return units.get(key, 1.0 if key == squash(self.name.partition("_")[2]) else None)


def dimension_of(unit: str) -> Mapping[str, float]:
    """The units that measure the same thing as `unit`, with their sizes. Empty if it is unknown."""
    return next((units for units in _DIMENSIONS if squash(unit) in units), {})


def left_unread(rename: Mapping[str, str], headers: Iterable[object]) -> set[str]:
    """Our names that are mapped to `none`, as in `--column lake=none`."""
    has_one = any(squash(header) == NONE for header in headers)
    return {ours for ours, theirs in rename.items() if squash(theirs) == NONE and not has_one}


def _split_unit(name: str) -> tuple[str, dict[str, float]]:
    stem, _, unit = name.rpartition("_")
    for dimension in _DIMENSIONS:
        if stem and unit in dimension:
            return stem, {other: size / dimension[unit] for other, size in dimension.items()}
    return name, {}


def apply_renames(headers: Sequence[str], rename: Mapping[str, str], faults: Faults) -> list[str]:
    """The headers with each of the user's own (`rename`'s values) given our name for it."""
    renamed = list(headers)
    squashed = [squash(header) for header in headers]
    for ours, theirs in rename.items():
        if theirs in headers:
            renamed[headers.index(theirs)] = ours
        elif squash(theirs) in squashed:
            renamed[squashed.index(squash(theirs))] = ours
        else:
            faults.add(
                f"there is no column {theirs!r} to read as {ours}.{nearest(theirs, headers)} "
                f"The columns are {listing(headers, 40)}."
            )
    return renamed


def match_headers(
    headers: Sequence[str],
    columns: Sequence[Column],
    rename: Mapping[str, str],
    faults: Faults,
    *,
    lenient: bool = False,
) -> dict[str, tuple[int, float]]:
    """For each declared column that is present, its position and its unit's factor."""
    for ours in rename:
        if not any(squash(ours) in column.spellings for column in columns):
            hint = nearest(ours, [column.name for column in columns], cutoff=0)
            faults.add(f"{ours!r} is not a column that is read here.{hint}")
    off = left_unread(rename, headers)
    aside = [c for c in columns if not c.required and c.own_spellings.keys() & map(squash, off)]
    renamed = apply_renames(headers, {k: v for k, v in rename.items() if k not in off}, faults)
    keys = [squash(header) for header in renamed]
    matched: dict[str, tuple[int, float]] = {}
    for column in columns:
        if column in aside:
            continue
        places = [i for i, key in enumerate(keys) if key in column.spellings]
        if column.failing and column.kind == "text":  # such as `Habitat type (1-3)`
            bare = (squash(re.sub(r"[(\[].*", "", header)) for header in renamed)
            places = places or [i for i, key in enumerate(bare) if key in column.spellings]
        places = [i for i in places if renamed[i] in rename] or places
        places = [i for i in places if keys[i] in column.own_spellings] or places
        if column.kind == "text" and places and keys[places[0]] not in column.own_spellings:
            places = places[:1]  # a trap's number and its name say the same
        if len(places) > 1:
            both = " and ".join(repr(headers[i]) for i in places)
            faults.add(f"{both} each give {column.name}. Keep one of them.")
        if places:
            matched[column.name] = places[0], column.spellings.get(keys[places[0]], 1.0)

    spare = [
        header
        for header, key in zip(renamed, keys, strict=True)
        if not any(key in column.spellings for column in columns)
    ]
    for column in columns:
        if column.name in matched or column in aside:
            continue
        problem = _near_miss(column, spare)
        if problem and (column.required or not lenient):
            faults.add(problem)
        elif column.required:
            faults.add(
                f"the column {column.name} is missing. Add it, or rename the column that holds "
                f"it. The columns found are {listing(headers, 20)}."
            )
    return matched


def cut_short(header: str, columns: Sequence[Column]) -> list[tuple[Column, str]]:
    """What `header` could have been before a shapefile cut it to ten letters: one name for each unit."""
    if len(header) != 10 or any(squash(header) in column.spellings for column in columns):
        return []
    # Names that come out alike are numbered, in place of their last letters.
    start = squash(re.sub(r"_\d$|\d\d$", "", header))
    whole = {
        (column, factor): key
        for column in columns
        for key, factor in column.spellings.items()
        if len(start) > 5 and key.startswith(start)
    }
    return [
        (column, column.name if factor == 1 else key) for (column, factor), key in whole.items()
    ]


def _near_miss(column: Column, spare: Sequence[str]) -> str:
    """Why a spare header looks meant as `column`: passing over it would change a result."""
    stem, units = _split_unit(column.name)
    for header in spare:
        words = re.split(r"[\W_]+", header.casefold().strip(" )]"))
        bracketed = squash(re.sub(r"[(\[].*", "", header)) == squash(stem)
        if bracketed or (units and words[:-1] == stem.split("_")):
            return (
                f"{header!r} names no known unit. Rename it {column.name}, or put the unit "
                "that it is in (such as ft, km, cfs or %) in its name."
            )
        if not units and _split_unit(header)[1]:
            continue  # it is in a unit that this column cannot have
        if column.failing and abs(len(squash(header)) - len(squash(column.name))) > 1:
            continue  # `specimens` is not `species`
        if difflib.SequenceMatcher(None, squash(header), squash(column.name)).ratio() > 0.82:
            return (
                f"{header!r} looks like a misspelling of {column.name}. Rename it {column.name}, "
                "or something less like it if it is another thing."
            )
    return ""
