"""`flow`: weighted usable area against discharge, and the part of it that lasts through all flows."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ammocoete.core.errors import InputError, listing, require_extra
from ammocoete.core.examples import DATA, REACH
from ammocoete.core.notes import Note, emit_warnings, merge_notes, warning
from ammocoete.flows import cells as cell_tables
from ammocoete.flows import gauges, raster_files
from ammocoete.flows.cells import Reach
from ammocoete.flows.curves import (
    ANY,
    LARVAL_LIMIT_MS,
    SLOW,
    StageCurves,
    default_curves,
    larval_stage,
    read_curves,
)
from ammocoete.flows.gauge_files import read_gauge
from ammocoete.flows.raster_maps import Maps, mapping
from ammocoete.flows.tables import FlowTables, weigh_reach
from ammocoete.habitat.classes import STAGES
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.tables.decoding import require_path
from ammocoete.tables.reading import TableSource, read_cells
from ammocoete.tables.table import TableInput, raw_table

CELL_COLUMNS = (*cell_tables.COLUMNS, *raster_files.LIST_COLUMNS[1:])


@dataclass(frozen=True, eq=False, repr=False)
class Flow(FlowTables, Presentable):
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

    _command = "flow"

    def __repr__(self) -> str:
        flows = self.summary["discharge_m3s"].nunique()
        return f"<Flow of {self.name!r}: {len(self.lasting)} stages at {flows} discharges>"

    def _present(self, output: Output) -> None:
        from ammocoete.flows import views

        views.present(output, self)


def flow(
    cells: TableSource,
    *,
    curves: TableSource | None = None,
    gauge: TableSource | None = None,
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
    return flow_of(cells, curves, gauge, units, grain_unit, None)


def flow_of(
    cells: TableSource,
    curves: TableSource | None,
    gauge: TableSource | None,
    units: str | None,
    grain_unit: str | None,
    folder: Path | None,
) -> Flow:
    """Return what `flow` does. Any GeoTIFF is written in `folder`, or else in a temporary one."""
    if units is not None and (units := units.casefold()) not in ("us", "si"):
        raise InputError(
            f"units = {units!r}: give us (ft³/s, ft and ft/s) or si (m³/s, m and m/s)."
        )
    curves_by_stage = {stage: default_curves(stage) for stage in STAGES}
    notes: list[Note] = []
    if curves is not None:
        curves_by_stage, notes = read_curves(curves)
    days = None
    if gauge is not None:
        gauge_table, on_gauge = read_gauge(gauge)
        days = gauge_table.frame
        notes += on_gauge

    with ExitStack() as stack:
        reach = _open(cells, units, grain_unit, stack)
        map_writer = None
        maps = None
        notes += [*reach.notes, *_notes_on_curves(curves_by_stage, reach)]
        if not reach.has_grain:
            curves_by_stage = {
                stage: own._replace(grain=ANY) for stage, own in curves_by_stage.items()
            }
        if not isinstance(reach, cell_tables.TableOfCells):
            map_writer = stack.enter_context(mapping(reach, curves_by_stage, maps := Maps(folder)))  # type: ignore[arg-type]
        flows = np.array(reach.flows_m3s)
        record = pd.DataFrame([] if days is None else [gauges.summary_of(days, flows)])
        counts = np.ones(len(flows), dtype=bool)
        usual = (len(flows) - 1) // 2
        if len(record):
            counts, on_range = gauges.usual_flows(flows, record.iloc[0], days)
            usual = int(np.argmin(np.where(counts, np.abs(flows - record["mean_m3s"][0]), np.inf)))
            notes += on_range
        summary, lasting, channel = weigh_reach(
            reach, curves_by_stage, counts, usual, map_writer, notes
        )

    daily = pd.DataFrame()
    if days is not None:
        daily = gauge_table.labelled(gauges.daily_wua(days, summary))
    if isinstance(reach, cell_tables.TableOfCells) and len(channel):
        channel = reach.table.labelled(channel)
    if len(daily):
        duration = gauges.duration_of(daily, list(curves_by_stage))
    else:
        duration = pd.DataFrame()
    tables = [summary, lasting, channel, record, daily, duration]
    if reach.caveat:
        notes.insert(0, Note(reach.caveat))
        tables = [table.assign(caveat=reach.caveat) if len(table) else table for table in tables]
    emit_warnings(merged := merge_notes(notes))
    main = larval_stage(curves_by_stage) or next(iter(curves_by_stage))
    return Flow(reach.name, *tables, tuple(merged), reach.caveat, maps, main)  # type: ignore[call-arg, arg-type]


def _open(
    source: TableSource, units: str | None, grain_unit: str | None, stack: ExitStack
) -> Reach:
    """Return the reach in a table or in rasters. Any open files are closed with `stack`."""
    if not isinstance(source, TableInput):
        if str(source) == REACH:
            path = DATA / "reach.csv"
        else:
            path = Path(source)
        require_path(path)
        raster_files.refuse_model_result(path)
        if path.suffix.lower() in raster_files.SUFFIXES:
            raise InputError(f"{path} is one raster. Give the folder that has them all.")
        if path.is_dir():
            source = path
        else:
            source = read_cells(path, CELL_COLUMNS)
    if isinstance(source, TableInput):
        raw = raw_table(source, "reach")
        path = Path(raw.source.partition(", sheet ")[0])
        if not raw.has_header("depth_file"):
            if units or grain_unit:
                raise InputError(
                    "A table's units are in its headers, as in depth_ft. --units and --grain-unit are for rasters."
                )
            return cell_tables.read_table_of_cells(raw, path.stem)
        files = raster_files.files_listed(raw, path.parent)
    else:
        files = raster_files.files_in(path, units)
    require_extra("raster", "Reading GeoTIFFs", "rasterio")
    from ammocoete.flows.rasters import open_rasters

    return stack.enter_context(open_rasters(files, path.resolve().stem, units, grain_unit))


def _notes_on_curves(curves_by_stage: Mapping[str, StageCurves], reach: Reach) -> Iterator[Note]:
    """Yield notes on the default curves, and on grain sizes or curves that are missing."""
    if any(own.velocity == SLOW for own in curves_by_stage.values()):
        yield Note(
            f"Larvae are taken to use any wet cell up to {LARVAL_LIMIT_MS} m/s. That is a coarse limit from "
            "Fluri and Beamish (1991), and no measured curve: give your own with --curves"
        )
    if not reach.has_grain and any(own.grain != ANY for own in curves_by_stage.values()):
        yield warning(
            "No grain size was given, so every bed counts as fully suitable, and WUA is too high"
        )
    if reach.has_grain and (
        any_bed := [stage for stage, own in curves_by_stage.items() if own.grain == ANY]
    ):
        text = f"There is no curve of grain size for {listing(any_bed)}, so every bed counts as fully suitable"
        yield warning(f"{text}. Add one, or name the stage as one of ours: {listing(STAGES)}")
    if len(reach.flows_m3s) == 1:
        yield warning("There is only one discharge, so all of its habitat seems to last")
