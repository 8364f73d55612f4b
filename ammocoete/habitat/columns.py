"""The channel table's columns, and the checks on their values."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.core.errors import Faults, InputError
from ammocoete.core.limits import MAX_SEGMENTS
from ammocoete.habitat import kinds, types
from ammocoete.habitat.classes import CLASSES, GROUPS, PARTS
from ammocoete.habitat.stream import (
    ALSO_DOWNSTREAM,
    DEAD_END,
    DETAILS,
)
from ammocoete.habitat.temperature import TEMPERATURE
from ammocoete.tables.columns import Column, squash

SIZE_COLUMNS = ("length_m", "width_m", "depth_m", "discharge_m3s", "drainage_km2")
TUNING_COLUMNS = ("gravel_factor", "sand_factor", "sand_to_silt")
_OF_A_WHOLE_STREAM = {"stream", "drainage_km2", "discharge_m3s", "passability"}
_ROUNDING_PCT = 2  # field percentages, each rounded, can add up to a little over 100


def _optional(name: str, kind: Any = "number", **options: Any) -> Column:
    return Column(name, kind, required=False, blank=True, **options)


PERCENT_COLUMNS = tuple(
    _optional(f"pct_{part}", minimum=0, maximum=100, aliases=(f"{part}_pct", f"percent_{part}"))
    for part in (*PARTS, *types.TYPES)
)
# A shapefile cuts `passability` to ten letters.
CHANNEL_COLUMNS = (
    _optional("stream", "text", aliases=("stream_name",), label=True),
    _optional("segment", "text", aliases=("segment_id",), label=True),
    _optional("downstream", "text", aliases=("downstream_id", "downstream_segment")),
    Column("length_m", aliases=("segment_length_m",)),
    _optional("width_m", aliases=("mean_width_m", "wetted_width_m")),
    _optional("depth_m", aliases=("mean_depth_m",)),
    _optional("discharge_m3s", aliases=("flow_m3s", "mean_discharge_m3s", "q_m3s")),
    _optional("drainage_km2", aliases=("drainage_area_km2", "da_km2")),
    _optional("slope", "ratio", minimum=0, maximum=1, aliases=("gradient",)),
    _optional("passability", "ratio", minimum=0, maximum=1, aliases=("passabilit",)),
    _optional("lake", "flag"),
    _optional("nests", minimum=0),
    _optional("gravel_factor", "ratio", minimum=0),
    _optional("sand_factor", "ratio", minimum=0),
    _optional("sand_to_silt", "ratio", minimum=0, maximum=1),
    *PERCENT_COLUMNS,
    *(_optional(name, minimum=0) for name in types.AREAS),
)
# Read only under these very names, so that a user's column with a like name is left alone.
RARER_COLUMNS = (
    _optional(kinds.COLUMN, "text"),
    _optional(ALSO_DOWNSTREAM, "text"),
    _optional(DEAD_END, "flag"),
    _optional("cut_from", "text"),
    *(
        _optional(f"{name}_estimated", "flag")
        for name in ("drainage", "discharge", "width", "depth", "slope", "habitat")
    ),
)
DETAILS_AS_TEXT = tuple(_optional(c.name, "text", aliases=c.aliases) for c in DETAILS.values())


def temperature_if_mapped(mapped: Iterable[str]) -> tuple[Column, ...]:
    """Return the column of temperature if `--column` names it. Otherwise it is carried as it was written."""
    if squash(TEMPERATURE.name) in map(squash, mapped):
        return (TEMPERATURE,)
    return ()


def channel_columns(headers: Iterable[object], mapped: Iterable[str]) -> tuple[Column, ...]:
    """Return the columns to read from a channel table with these `headers`.

    `mapped` has the names that `--column` gave.

    One with areas by type needs no length. Nor does a list of streams with only their drainage areas.
    """
    asked = set(map(squash, mapped))
    named = asked.union(map(squash, headers))
    columns = (
        *CHANNEL_COLUMNS,
        *(c for c in RARER_COLUMNS if named & c.spellings.keys()),
        *(c for c in DETAILS_AS_TEXT if asked & c.spellings.keys()),
        *temperature_if_mapped(asked),
    )
    given = {column.name for column in CHANNEL_COLUMNS if named & column.spellings.keys()}
    is_by_drainage = {"stream", "drainage_km2"} <= given <= _OF_A_WHOLE_STREAM
    if given.isdisjoint(types.AREAS) and not is_by_drainage:
        return columns
    return tuple(replace(column, required=False, blank=True) for column in columns)


def check_size(count: float, source: str) -> None:
    """Raise an `InputError` if `count` segments is over the limit."""
    if count > MAX_SEGMENTS:
        raise InputError(
            f"{source}: {count:,.8g} segments is over the limit of {MAX_SEGMENTS:,}. "
            "Take one basin at a time, or use longer segments."
        )


def check_typed_sizes(table: pd.DataFrame, faults: Faults) -> None:
    """Add a fault for each size of 0 or less in a hand-typed table. A lake's can be 0."""
    lake = table["lake"] == 1 if "lake" in table else False
    for name in table.columns.intersection(SIZE_COLUMNS):
        wrong = (table[name] < 0) | ((table[name] == 0) & np.logical_not(lake))
        if name == "length_m":
            cure = "Correct it."
        else:
            cure = "Correct it, or leave it blank to estimate it."
        faults.add_rows(f"a size must be above 0. {cure}", table.index[wrong], name)


def check_percentages(table: pd.DataFrame, faults: Faults) -> None:
    """Add a fault for each row whose substrate percentages cannot describe one bed."""
    types.check_types(table, faults)
    if not table.columns.intersection([c.name for c in PERCENT_COLUMNS]).size:
        return
    total = types.total(table, types.PERCENTS).fillna(0)
    for group, part in GROUPS.items():
        fine = types.total(table, [f"pct_{name}" for name in CLASSES[part]])
        coarse = types.total(table, [f"pct_{group}"])
        faults.add_rows(
            f"this differs from the sum of the {group} classes. Give one or the other.",
            table.index[(fine - coarse).abs() > _ROUNDING_PCT],
            f"pct_{group}",
        )
        total += fine.fillna(coarse).fillna(0)
    faults.add_rows(
        "the substrate percentages add up to over 100. Correct them.",
        table.index[total > 100 + _ROUNDING_PCT],
    )
    if 0 < total.max() <= 1 + _ROUNDING_PCT / 100:
        faults.add("no row's substrate adds up to over 1. Give percentages, not fractions.")
