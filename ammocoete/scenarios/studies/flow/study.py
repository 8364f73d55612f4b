"""`flow`: weighted usable area against discharge, and the part of it that lasts."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from ammocoete.errors import InputError, listing
from ammocoete.extras import require
from ammocoete.habitat.classes import STAGES
from ammocoete.habitat.flow.channel import channel_table, sums_by_segment
from ammocoete.habitat.flow.curves import (
    ANY,
    LARVAL_LIMIT_MS,
    SLOW,
    Needs,
    larval_stage,
    usual_needs,
)
from ammocoete.habitat.flow.weighing import Weigher
from ammocoete.io.decoding import require_path
from ammocoete.io.examples import DATA, REACH
from ammocoete.io.flow import cells as cell_tables
from ammocoete.io.flow import curves as curve_tables
from ammocoete.io.flow import raster_files
from ammocoete.io.flow.cells import Reach
from ammocoete.io.flow.gauges import read_gauge
from ammocoete.io.tables import read_cells
from ammocoete.notes import Note, announce, merge_notes, warning
from ammocoete.presenting import Presentable
from ammocoete.records.columns import squash
from ammocoete.records.conform import as_text
from ammocoete.scenarios.studies.flow import through_time
from ammocoete.scenarios.studies.flow.mapping import Mapper, Maps, mapping

Source: TypeAlias = pd.DataFrame | str | PathLike[str]
CELL_COLUMNS = (*cell_tables.COLUMNS, *raster_files.LIST_COLUMNS[1:])


@dataclass(frozen=True, eq=False, repr=False)
class Flow(Presentable):
    """A reach's habitat across flows. `flow` returns one. A table that does not apply is empty.

    Attributes:
        summary: For each stage and discharge, `wetted_m2` and `wua_m2`.
        lasting: For each stage, the `wua_m2` that lasts through the flows, and that which dries.
        channel: If the cells have a `segment`, a channel table of lasting habitat, for `read_streams`.
        gauge: With a gauge: its mean, its usual range, and its days outside the modelled flows.
        daily: Each of its days, with each stage's WUA.
        duration: The WUA that is equalled or exceeded on each percentage of those days.
        notes: What was assumed, and any warnings.

    >>> import ammocoete as am
    >>> am.flow("example:reach")
    <Flow of 'Made-up Reach': 5 stages at 6 discharges>
    """

    name: str
    summary: pd.DataFrame
    lasting: pd.DataFrame
    channel: pd.DataFrame
    gauge: pd.DataFrame
    daily: pd.DataFrame
    duration: pd.DataFrame
    notes: tuple[Note, ...]
    caveat: str
    _maps: Maps | None
    _main_stage: str

    def __repr__(self) -> str:
        flows = self.summary["discharge_m3s"].nunique()
        return f"<Flow of {self.name!r}: {len(self.lasting)} stages at {flows} discharges>"


def flow(
    cells: Source,
    *,
    curves: Source | None = None,
    gauge: Source | None = None,
    units: str | None = None,
    grain_unit: str | None = None,
) -> Flow:
    """Weighted usable area (WUA) against discharge, and the habitat that lasts through the flows.

    Args:
        cells: A table of cells, a folder of GeoTIFFs, a table that lists GeoTIFFs, or `"example:reach"`.
        curves: Your own suitabilities: `stage`, `variable`, `value` and `suitability`.
        gauge: Daily flows, from USGS or the Water Survey of Canada, or as `date` and `discharge_m3s`.
        units: For rasters that do not say: `us` for ft³/s, ft and ft/s, or `si` for m³/s, m and m/s.
        grain_unit: The unit of a raster of grain size that does not say, such as `mm`.

    Returns:
        WUA by stage and discharge, and each stage's lasting habitat.

    >>> import ammocoete as am
    >>> reach = am.flow("example:reach")
    >>> am.read_streams(reach.channel)
    {'Made-up Reach': <Stream 'Made-up Reach': 6 segments>}
    """
    if units is not None and (units := units.casefold()) not in ("us", "si"):
        raise InputError(
            f"units = {units!r}: give us (ft³/s, ft and ft/s) or si (m³/s, m and m/s)."
        )
    needs, notes = {stage: usual_needs(stage) for stage in STAGES}, list[Note]()
    if curves is not None:
        given = (
            curves
            if isinstance(curves, pd.DataFrame)
            else read_cells(Path(curves), curve_tables.COLUMNS)
        )
        needs, notes = curve_tables.read_curves(given)
    days = None
    if gauge is not None:
        days, on_gauge = read_gauge(gauge if isinstance(gauge, pd.DataFrame) else Path(gauge))
        notes += on_gauge

    with ExitStack() as stack:
        reach, mapper, maps = _open(cells, units, grain_unit, stack), None, None
        notes += [*reach.notes, *_on_needs(needs, reach)]
        if not reach.has_grain:
            needs = {stage: own._replace(grain=ANY) for stage, own in needs.items()}
        if not isinstance(reach, cell_tables.TableOfCells):
            mapper = stack.enter_context(mapping(reach, needs, maps := Maps()))  # type: ignore[arg-type]
        flows = np.array(reach.flows_m3s)
        record = pd.DataFrame([] if days is None else [through_time.summary_of(days, flows)])
        counts, usual = np.ones(len(flows), dtype=bool), (len(flows) - 1) // 2
        if len(record):
            counts, on_range = through_time.usual_flows(flows, record.iloc[0], days)
            usual = int(np.argmin(np.where(counts, np.abs(flows - record["mean_m3s"][0]), np.inf)))
            notes += on_range
        summary, lasting, channel = _tables(reach, needs, counts, usual, mapper, notes)

    daily = pd.DataFrame() if days is None else through_time.daily_wua(days, summary)
    duration = through_time.duration_of(daily, list(needs)) if len(daily) else pd.DataFrame()
    tables = [summary, lasting, channel, record, daily, duration]
    if reach.caveat:
        notes.insert(0, Note(reach.caveat))
        tables = [table.assign(caveat=reach.caveat) if len(table) else table for table in tables]
    announce(merged := merge_notes(notes))
    main = larval_stage(needs) or next(iter(needs))
    return Flow(reach.name, *tables, tuple(merged), reach.caveat, maps, main)  # type: ignore[call-arg, arg-type]


def _open(source: Source, units: str | None, grain_unit: str | None, stack: ExitStack) -> Reach:
    if not isinstance(source, pd.DataFrame):
        path = DATA / "reach.csv" if str(source) == REACH else Path(source)
        require_path(path)
        if path.suffix.lower() in raster_files.SUFFIXES:
            raise InputError(f"{path} is one raster. Give the folder that has them all.")
        source = path if path.is_dir() else read_cells(path, CELL_COLUMNS)
    if isinstance(source, pd.DataFrame):
        path = Path(source.attrs.get("source", "reach").partition(", sheet ")[0])
        if "depthfile" not in map(squash, [*source.columns, *source.attrs.get("rename", ())]):
            if units or grain_unit:
                raise InputError(
                    "A table's units are in its headers, as in depth_ft. --units and --grain-unit are for rasters."
                )
            return cell_tables.read_table_of_cells(source, path.stem)
        files = raster_files.files_listed(source, path.parent)
    else:
        files = raster_files.files_in(path, units)
    require("raster", "Reading GeoTIFFs", "rasterio")
    from ammocoete.io.flow.rasters import open_rasters

    return stack.enter_context(open_rasters(files, path.resolve().stem, units, grain_unit))


def _on_needs(needs: Mapping[str, Needs], reach: Reach) -> Iterator[Note]:
    if any(own.velocity == SLOW for own in needs.values()):
        yield Note(
            f"Larvae are taken to use any wet cell up to {LARVAL_LIMIT_MS} m/s. That is a coarse limit from "
            "Fluri and Beamish (1991), and no measured curve: give your own with --curves"
        )
    if not reach.has_grain and any(own.grain != ANY for own in needs.values()):
        yield warning(
            "No grain size was given, so every bed counts as fully suitable, and WUA is too high"
        )
    if reach.has_grain and (any_bed := [stage for stage, own in needs.items() if own.grain == ANY]):
        text = f"There is no curve of grain size for {listing(any_bed)}, so every bed counts as fully suitable"
        yield warning(f"{text}. Add one, or name the stage as one of ours: {listing(STAGES)}")
    if len(reach.flows_m3s) == 1:
        yield warning("There is only one discharge, so all of its habitat seems to last")


def _tables(
    reach: Reach,
    needs: Mapping[str, Needs],
    counts: np.ndarray,
    usual: int,
    mapper: Mapper | None,
    notes: list[Note],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """By flow, by stage and by segment. The channel's hydraulics are those of the flow `usual`."""
    flows, stages, used = np.array(reach.flows_m3s), len(needs), np.flatnonzero(counts)
    # One more stage weighs the water alone, since the channel table keeps each class of bed apart.
    larva = larval_stage(needs)
    water = (needs[larva] if larva else usual_needs(STAGES[0]))._replace(grain=ANY)
    areas, wua_m2, ends, parts = (
        np.zeros((len(flows), 3)),
        np.zeros((len(flows), stages)),
        np.zeros((2, stages)),
        [],
    )
    stays_wet = False
    for block in reach.blocks():
        summed = block.segment is not None and reach.has_grain
        weigher, kept = (
            Weigher(
                [*needs.values(), *([water] if summed else [])],
                block.count,
                np.float32 if mapper else np.float64,
            ),
            {},
        )
        for i, cells in enumerate(block.at):
            *sizes, by_stage = weigher.add(cells, counts[i])
            areas[i] += sizes
            wua_m2[i] += np.asarray(by_stage)[:stages]
            if i in (used[0], used[-1], usual):
                kept[i] = cells
        drying_m2 = weigher.drying_m2()
        ends += [each[:stages].sum(axis=1, dtype=float) for each in (weigher.least_m2, drying_m2)]
        stays_wet |= not weigher.dries.all()
        if summed and block.segment is not None:
            parts.append(sums_by_segment(block.segment, kept[usual], weigher.least_m2[-1]))
        elif block.segment is not None:
            notes.append(
                warning("There is no channel table, since that needs each cell's grain size")
            )
        if mapper:
            mapper.add(weigher, drying_m2, kept[used[0]], kept[used[-1]])
    notes += _on_cells(flows, areas, needs, stays_wet)

    summary = pd.DataFrame(
        {
            "stage": np.repeat(list(needs), len(flows)),
            "discharge_m3s": np.tile(flows, stages),
            "wetted_m2": np.tile(areas[:, 0], stages),
            "wua_m2": wua_m2.T.ravel(),
        }
    )
    least_m2 = wua_m2[used].min(axis=0)
    lasting = pd.DataFrame(
        {
            "stage": list(needs),
            "wua_m2": np.minimum(ends[0], least_m2),  # the two sums can round apart
            "least_wua_m2": least_m2,
            "dries_m2": ends[1],
            "from_m3s": flows[used[0]],
            "to_m3s": flows[used[-1]],
        }
    )
    return summary, lasting, _channel(reach, parts, flows[usual], larva, notes)


def _on_cells(
    flows: np.ndarray, areas: np.ndarray, needs: Mapping[str, Needs], stays_wet: bool
) -> Iterator[Note]:
    wetted_m2 = areas[:, 0]
    if not wetted_m2.any():
        raise InputError("No cell is wet at any discharge. Check the depths.")
    for what, unknown_m2 in zip(("velocity", "grain"), areas.T[1:], strict=True):
        share = (unknown_m2 / np.where(wetted_m2 > 0, wetted_m2, 1)).max()
        if share and any(getattr(own, what) != ANY for own in needs.values()):
            text = f"At some flow {100 * share:.2g}% of the wetted area has no {what.replace('grain', 'grain size')}"
            yield (warning if share > 0.01 else Note)(f"{text}. It counts as no habitat")
    if not stays_wet:
        yield warning(
            "No cell is wet at every flow, so nothing lasts. A cell must keep its name from flow to flow"
        )
    if len(falls := np.flatnonzero(wetted_m2[1:] < 0.9 * wetted_m2[:-1])):
        low, high = flows[falls[0] : falls[0] + 2]
        yield warning(
            f"The wetted area is less at {high:.4g} m³/s than at {low:.4g}. Check that none of it is missing"
        )


def _channel(
    reach: Reach,
    parts: Sequence[pd.DataFrame],
    discharge_m3s: float,
    larva: str | None,
    notes: list[Note],
) -> pd.DataFrame:
    if not any(map(len, parts)):
        return pd.DataFrame()
    sums = pd.concat(parts).groupby(level=0, sort=False).sum().rename(index=as_text)
    table, own = channel_table(sums, reach.segments, discharge_m3s)
    whose = (
        f"the curves of depth and velocity for {larva}"
        if larva
        else f"a limit of {LARVAL_LIMIT_MS} m/s"
    )
    notes += [
        *own,
        Note(
            f"The channel table is at {discharge_m3s:.4g} m³/s, with only the sand and silt that last, by {whose}"
        ),
    ]
    table.insert(0, "stream", reach.name)
    return table
