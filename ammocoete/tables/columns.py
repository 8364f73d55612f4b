"""`Column`: the declaration of one column of a table, with the names and units that it accepts."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

FOOT_M = 0.3048
CFS_M3S = FOOT_M**3


def _units(table: Mapping[str, float]) -> dict[str, float]:
    """Return each unit's size by name, from a table whose keys list several names for one unit."""
    return {name: size for names, size in table.items() for name in names.split()}


_LENGTH = _units(
    {
        "m metre metres meter meters": 1.0,
        "km kilometres kilometers": 1e3,
        "cm": 1e-2,
        "mm": 1e-3,
        "ft feet foot ussurveyfoot": FOOT_M,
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
_FLOW = _units(
    {
        "m3s m3s1 m3sec cms cumecs cubicmetrespersecond cubicmeterspersecond": 1.0,
        "cfs ft3s ft3sec cusecs cubicfeetpersecond": CFS_M3S,
        "ls lps lsec litrespersecond literspersecond": 1e-3,
    }
)
_CONDUCTIVITY = _units({"us uscm umhoscm": 1.0, "mscm": 1e3})
_SPEED = _units({"ms ms1 mps msec": 1.0, "fts fts1 fps ftsec": FOOT_M, "cms cms1 cmsec": 1e-2})
_DIMENSIONS = (_LENGTH, _AREA, _FLOW, _CONDUCTIVITY, _SPEED)
_RATIO = _units(
    {"mm ftft fraction": 1.0, "pct percent": 1e-2, "mkm permille": 1e-3, "ftmi": 1 / 5280}
)
_SYMBOLS = str.maketrans({"%": "pct", "‰": "permille", "°": "deg", "μ": "u"})


def squash(header: object) -> str:
    """Return text without its case, spaces or punctuation, for matching: `Width (m)` gives `widthm`."""
    return _squash_text(str(header))


@lru_cache(maxsize=4096)  # the same headers are matched again for every stream and draw
def _squash_text(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).casefold().translate(_SYMBOLS)
    return "".join(c for c in plain if c.isalnum())


# The quotes and dashes that a word processor puts in place of those that were typed.
_AS_TYPED = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--")


def plain_name(name: str) -> str:
    """Return a stream's name without what varies in typing it: case, spacing, curly quotes, a final stop.

    Other punctuation is kept, since `Creek 1.1` is not `Creek 11`.
    """
    text = unicodedata.normalize("NFKC", name).casefold().translate(_AS_TYPED)
    return " ".join(text.rstrip(".").split())


def words_in(header: object) -> frozenset[str]:
    """Return the words of a header in lower case: `namedLocation_2` gives `named` and `location`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", str(header))
    return frozenset(re.findall(r"[^\W\d_]+", spaced.casefold()))


@dataclass(frozen=True)
class Column:
    """One column of a table.

    A name that ends in a unit (`width_m`) also matches its other units (`Width (ft)`), and is
    converted. A `ratio` may be written as a percentage. `required` is about the column and
    `blank` about its cells. `above` is an open bound; `minimum` and `maximum` are closed. A `label`
    gives things their names, so it is checked for a row of totals and for two spellings of one.
    `fallback_names` names are read only where neither its name nor an alias is there.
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
    fallback_names: tuple[str, ...] = ()

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "ratio", "integer")

    @property
    def is_money(self) -> bool:
        return self.name == "cost"

    @cached_property
    def spellings(self) -> dict[str, float]:
        """Each squashed header that means this column, with the factor that converts it to our unit."""
        factors: dict[str, float] = {}
        for name in (*self.fallback_names, self.name, *self.aliases):
            stem, units = split_name(name)
            if self.kind == "ratio":
                stem = name
                units = _RATIO
            factors |= {squash(stem) + unit: factor for unit, factor in units.items()}
            factors[squash(name)] = 1.0
        return factors

    @cached_property
    def own_spellings(self) -> dict[str, float]:
        """The `spellings` of its name and aliases, without its fallback names."""
        return replace(self, fallback_names=()).spellings

    def unit_in(self, header: str) -> str:
        """Return the one of its units that a header such as `AvgWidthFt` ends in, or ""."""
        words = re.findall(r"[A-Z]{2,}\d?(?![a-z])|[A-Za-z][a-z]*\d?|%", header)
        units = _RATIO.keys() - {"mm"} if self.kind == "ratio" else split_name(self.name)[1]
        return squash(words[-1]) if words[1:] and squash(words[-1]) in units else ""

    def unit_of(self, factor: float) -> str:
        """Return the name of the unit that this factor converts from, or "" if it has no unit."""
        units = {"": 1.0, **_RATIO} if self.kind == "ratio" else split_name(self.name)[1]
        return next((unit for unit, own in units.items() if math.isclose(own, factor)), "")

    def factor_for(self, unit: str) -> float | None:
        """Return the factor that converts `unit` to this column's unit, or None if it does not apply."""
        key = squash(unit)
        if _is_per_unit(self.name):  # as in larvae/ha
            key = squash(re.split(r"/|\bper\b", unit)[-1])
        if self.kind == "ratio":
            units = _RATIO
        else:
            units = split_name(self.name)[1]
        return units.get(key, 1.0 if key == squash(self.name.partition("_")[2]) else None)


def spellings_of(columns: Iterable[Column]) -> set[str]:
    """Return every squashed header that means any of these columns."""
    return {key for column in columns for key in column.spellings}


def dimension_of(unit: str) -> Mapping[str, float]:
    """Return the sizes of all the units that measure the same thing as `unit`, or none if unknown."""
    return next((units for units in _DIMENSIONS if squash(unit) in units), {})


def split_name(name: str) -> tuple[str, dict[str, float]]:
    """Split a name such as `width_m` into its stem, and the factors to its unit from each other unit."""
    stem, _, unit = name.rpartition("_")
    for dimension in _DIMENSIONS:
        if stem and unit in dimension:
            power = -1 if _is_per_unit(name) else 1
            sizes = dimension.items()
            return stem, {other: (size / dimension[unit]) ** power for other, size in sizes}
    return name, {}


def _is_per_unit(name: str) -> bool:
    """Return whether a name's unit divides it, as in `density_m2` and `larvae_per_m2`."""
    return name.rpartition("_")[0].rpartition("_")[2] in ("density", "per")
