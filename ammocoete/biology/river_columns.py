"""Finding and checking the river's columns that a biology declares in `river_columns`."""

from collections.abc import Mapping
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ammocoete.biology.base import BaseBiology
from ammocoete.core.errors import InputError, did_you_mean, listing, read_each
from ammocoete.habitat.mapping import Habitat
from ammocoete.habitat.stream import Stream, read_column
from ammocoete.tables.columns import Column, squash

_LATEST: WeakKeyDictionary[Stream, tuple[dict[str, str], Stream]] = WeakKeyDictionary()


def with_river_columns(habitat: Habitat, biology: BaseBiology) -> Habitat:
    """Return the habitat with each declared column in its stream, as numbers in the declared unit."""
    if not biology.river_columns:
        return habitat
    stream = habitat.stream
    declared = _declared(biology)
    if stream not in _LATEST or _LATEST[stream][0] != declared:
        values = read_each(lambda name: _read(stream, name, declared[name], biology.name), declared)
        columns = {**stream.columns, **dict(zip(declared, values, strict=True))}
        _LATEST[stream] = declared, replace(stream, columns=columns)
    return replace(habitat, stream=_LATEST[stream][1])


def _declared(biology: BaseBiology) -> dict[str, str]:
    """Return the unit of each declared column, or raise an `InputError` if they are not declared so."""
    declared = biology.river_columns
    if not isinstance(declared, Mapping) or not all(isinstance(u, str) for u in declared.values()):
        raise InputError(
            f'{biology.name}.river_columns must give each name its unit, as in {{"temp_c": "°C"}}. '
            'For a column with no unit, give "".'
        )
    return dict(declared)


def _column(name: str, unit: str) -> Column:
    """Return the column for a name and a unit, which matches headers that write the unit out.

    So `pool_depth` in m also matches `Pool depth (ft)`, and `temp_c` in °C matches `Temp (°C)`.
    """
    if not unit:
        return Column(name)
    stem, _, ending = name.rpartition("_")
    if not (stem and squash(unit) in (squash(ending), f"deg{squash(ending)}")):
        stem = name
    return Column(
        name, aliases=(f"{stem}_{squash(unit)}", f"{stem}_{squash(unit).removeprefix('deg')}")
    )


def _read(stream: Stream, name: str, unit: str, reader: str) -> np.ndarray:
    """Return one column's value in each segment, or raise an `InputError` that names it."""
    column = _column(name, unit)
    headers = [header for header in stream.columns if squash(header) in column.spellings]
    what = f"{name} ({unit})" if unit else name
    if not headers:
        own = [header for header in stream.columns if not header.startswith("_")]
        raise InputError(
            f"{stream.name} has no column {what}, which the {reader} biology reads."
            f"{did_you_mean(name, own, 0.6)} Add it to the river's table."
        )
    if len(headers) > 1:
        raise InputError(f"{stream.name}: {listing(headers)} could each be {what}. Keep one.")
    values = read_column(stream, headers[0], column).astype(float)
    return values * column.spellings[squash(headers[0])]
