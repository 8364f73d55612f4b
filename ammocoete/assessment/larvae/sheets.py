"""Checking the four sheets of an ESTR survey against each other, and packing them by stream."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ammocoete.assessment.larvae.catches import Catch, Key, catches_of, habitat_types, with_lengths
from ammocoete.assessment.larvae.checking import (
    check_streams_are_listed,
    fault_collectors,
    frames_of,
    keys,
    match_words,
    rows_by_label,
)
from ammocoete.biology.metamorphosis import REGIONS
from ammocoete.core.errors import Faults, InputError, listing
from ammocoete.core.notes import Note
from ammocoete.tables.conform import refuse_repeats
from ammocoete.tables.table import TypedTable

_PLOT_KEY = ["stream", "site", "plot"]
_WIDTHS = ["type1_m", "type2_m", "type3_m"]
_ANY_LENGTH_MM = 100.0  # where none was measured. Nothing that is reported then rests on it

MAX_STREAMS = 5_000

# A plot fished outside these days from the season's end belongs to another year.
_MOST_DAYS_BEFORE = 300
_MOST_DAYS_AFTER = 60
_NO_ROWS = np.array([], dtype=int)


class Records(NamedTuple):
    """One stream's records as arrays. Site i has plots `first_plot[i]:first_plot[i + 1]`."""

    first_transect: np.ndarray
    type1_m: np.ndarray
    type2_m: np.ndarray
    first_plot: np.ndarray
    area_m2: np.ndarray
    depth_m: np.ndarray
    days_to_grow: np.ndarray
    first_larva: np.ndarray
    length_class: np.ndarray  # each larva's place in lengths_mm
    lengths_mm: np.ndarray  # the distinct lengths

    def lengths_in(self, plot: int) -> np.ndarray:
        """Return the lengths of the larvae that were caught in one plot."""
        larvae = slice(self.first_larva[plot], self.first_larva[plot + 1])
        return self.lengths_mm[self.length_class[larvae]]


@dataclass(frozen=True)
class SurveyedStream:
    """One stream's survey, ready for estimation."""

    name: str
    length_m: float
    region: str
    growth_mm_day: float
    conductivity_us: float
    cost: float
    sites: list[str]
    plots: list[Key]  # in the order of `records`
    type3_m: np.ndarray
    late_plots: int
    unmeasured: int  # these were given the lengths of others
    records: Records

    @property
    def catch(self) -> int:
        return len(self.records.length_class)

    @property
    def sites_fished(self) -> int:
        """The number of sites that have a plot."""
        return int(np.count_nonzero(np.diff(self.records.first_plot)))

    @property
    def has_lengths(self) -> bool:
        """Whether any larva was measured, or else none was caught."""
        return self.unmeasured < self.catch or not self.catch


def surveyed_streams(
    typed: Mapping[str, TypedTable], modelled: bool, had_other_species: bool
) -> list[SurveyedStream]:
    """Return each stream's survey, or raise the faults that the tables have between them.

    The regions in the tables are respelled as in `REGIONS`.
    """
    tables = frames_of(typed)
    streams = tables["streams"]
    transects = tables["transects"]
    plots = tables["plots"]
    if not 1 <= len(streams) <= MAX_STREAMS:
        raise InputError(f"{typed['streams'].source}: give from 1 to {MAX_STREAMS:,} streams.")
    faults = fault_collectors(typed)
    refuse_repeats(streams, ["stream"], faults["streams"])
    refuse_repeats(plots, _PLOT_KEY, faults["plots"])
    for name, table in tables.items():
        if "region" in table:
            table["region"] = match_words(table, "region", list(REGIONS), faults[name])
    types = habitat_types(typed["plots"], faults["plots"])
    listed = set(streams["stream"])
    for name in ("transects", "plots"):
        check_streams_are_listed(
            tables[name], listed, "is not among the streams", "Add it there", faults[name]
        )
    faults["transects"].add_rows(
        "the three types add up to no width. Measure the transect, or remove its row.",
        transects.index[transects[_WIDTHS].sum(axis=1) == 0],
    )
    plot_keys = keys(plots, *_PLOT_KEY)
    catches = catches_of(plots, tables["larvae"], _PLOT_KEY, faults, had_other_species)
    _check_types_agree(typed["larvae"], dict(zip(plot_keys, types, strict=True)), faults["larvae"])
    days = _days_to_grow(streams, plots, faults["plots"])
    if modelled:
        _require(streams, "conductivity_us", faults["streams"])
        _require(plots, "depth_m", faults["plots"])
    Faults("").raise_any(*faults.values())

    columns = {name: transects[name].to_numpy() for name in _WIDTHS}
    columns["transect_site"] = transects["site"].to_numpy()
    columns["plot_site"] = plots["site"].to_numpy()
    columns["area_m2"] = plots["area_m2"].to_numpy()
    columns["days"] = days
    if modelled:
        columns["depth_m"] = plots["depth_m"].to_numpy()
    else:
        columns["depth_m"] = np.zeros(len(plots))
    transects_of = rows_by_label(transects["stream"])
    plots_of = rows_by_label(plots["stream"])
    surveyed = []
    for row in streams.to_dict("records"):
        own_transects = transects_of.get(row["stream"], _NO_ROWS)
        own_plots = plots_of.get(row["stream"], _NO_ROWS)
        type1_plots = own_plots[types[own_plots] == 1]
        surveyed.append(_pack(row, own_transects, type1_plots, columns, plot_keys, catches))
    if left_out := int((types > 1).sum()):
        text = f"{left_out:,} plots are not in Type 1 habitat, and were left out. Type 2 is counted by its ratio."
        typed["plots"].notes.append(Note(text))
    return surveyed


def _check_types_agree(larvae: TypedTable, type_of_plot: Mapping[Key, int], faults: Faults) -> None:
    """Add a fault for each larva that is said to be from another habitat than its Type 1 plot."""
    from_other_type = habitat_types(larvae, faults) > 1
    plots = keys(larvae.frame, *_PLOT_KEY)
    in_type1_plot = np.array([type_of_plot.get(plot) == 1 for plot in plots], dtype=bool)
    faults.add_rows(
        "this is not Type 1 habitat, but its plot is. Give the plots a habitat_type column that agrees.",
        larvae.frame.index[from_other_type & in_type1_plot],
        "habitat_type",
    )


def _require(table: pd.DataFrame, name: str, faults: Faults) -> None:
    """Add faults if a column that modelled catchability needs is absent or has blanks."""
    cure = "or use a fixed catchability."
    if name not in table:
        faults.add(f"modelled catchability needs the column {name}. Add it, {cure}")
    else:
        blank = table.index[table[name].isna()]
        faults.add_rows(f"modelled catchability needs this. Fill it in, {cure}", blank, name)


def _days_to_grow(streams: pd.DataFrame, plots: pd.DataFrame, faults: Faults) -> np.ndarray:
    """Return the days from each plot's date to the end of its stream's growing season."""
    ends = dict(zip(streams["stream"], streams["season_end"].to_numpy(), strict=True))
    end = np.array([ends.get(name, "NaT") for name in plots["stream"]], dtype="datetime64[s]")
    days = (end - plots["date"].to_numpy()) / np.timedelta64(1, "D")
    faults.add_rows(
        f"this is over {_MOST_DAYS_BEFORE} days before its stream's season_end, or over "
        f"{_MOST_DAYS_AFTER} after. Check the year of both, or choose one with --year.",
        plots.index[(days > _MOST_DAYS_BEFORE) | (days < -_MOST_DAYS_AFTER)],
        "date",
    )
    return days


def _by_site(
    rows: np.ndarray, site_of: np.ndarray, sites: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return `rows` in the order of `sites`, and the position at which each site's rows begin."""
    groups = rows_by_label(site_of[rows])
    parts = [rows[groups.get(site, _NO_ROWS)] for site in sites]
    return np.concatenate([_NO_ROWS, *parts]), np.cumsum([0, *map(len, parts)])


def _pack(
    row: Mapping[Any, Any],
    transects: np.ndarray,
    plots: np.ndarray,
    columns: Mapping[str, np.ndarray],
    plot_keys: list[Key],
    catches: Mapping[Key, Catch],
) -> SurveyedStream:
    """Return one stream's survey, from its `row` and the positions of its transects and plots."""
    sites = list(
        dict.fromkeys([*columns["plot_site"][plots], *columns["transect_site"][transects]])
    )
    transects, first_transect = _by_site(transects, columns["transect_site"], sites)
    plots, first_plot = _by_site(plots, columns["plot_site"], sites)
    own = [catches[plot_keys[plot]] for plot in plots]
    caught = [np.nan_to_num(lengths, nan=_ANY_LENGTH_MM) for lengths in with_lengths(own)]
    lengths_mm, length_class = np.unique(np.concatenate([[], *caught]), return_inverse=True)
    days = columns["days"][plots]
    records = Records(
        first_transect,
        columns["type1_m"][transects],
        columns["type2_m"][transects],
        first_plot,
        columns["area_m2"][plots],
        columns["depth_m"][plots],
        np.maximum(days, 0),
        np.cumsum([0, *map(len, caught)]),
        length_class,
        lengths_mm,
    )
    return SurveyedStream(
        row["stream"],
        row["length_m"],
        row["region"],
        row["growth_mm_day"],
        row.get("conductivity_us", np.nan),
        row.get("cost", np.nan),
        sites,
        [plot_keys[plot] for plot in plots],
        columns["type3_m"][transects],
        int((days < 0).sum()),
        sum(catch.unmeasured for catch in own),
        records,
    )


def gaps(stream: SurveyedStream) -> list[str]:
    """Return a phrase for the sites that lack transects, and for those that lack plots."""
    firsts = {"transect": stream.records.first_transect, "plot": stream.records.first_plot}
    lacking = {
        kind: [stream.sites[i] for i in np.flatnonzero(np.diff(first) == 0)]
        for kind, first in firsts.items()
    }
    return [f"site {listing(sites)} has no {kind}" for kind, sites in lacking.items() if sites]
