"""`ammocoete flow`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ammocoete.cli.options import Columns, FigureFormat, Figures, Sheet, Workbook, option
from ammocoete.cli.results import results
from ammocoete.cli.terminal import Out, progress, say

if TYPE_CHECKING:
    from ammocoete.tables.reading import TableSource


def flow(
    cells: Annotated[
        Path | None,
        typer.Argument(
            metavar="CELLS",
            show_default=False,
            help="A table of cells, a folder of GeoTIFFs, or a table that lists them. With none, a made-up reach.",
        ),
    ] = None,
    curves: Annotated[
        Path | None,
        option("--curves", "FILE", "Your own curves: stage, variable, value, suitability."),
    ] = None,
    gauge: Annotated[
        Path | None,
        option("--gauge", "FILE", "Daily flows, from USGS or the Water Survey of Canada."),
    ] = None,
    units: Annotated[
        str | None,
        option("--units", "us|si", "For rasters: ft³/s, ft and ft/s; or m³/s, m and m/s."),
    ] = None,
    grain_unit: Annotated[
        str | None,
        option("--grain-unit", "UNIT", "The unit of a raster of grain size, such as mm."),
    ] = None,
    column: Columns = None,
    sheet: Sheet = None,
    figures: Figures = FigureFormat.png,
    workbook: Workbook = False,
    out: Out = Path("results/flow"),
) -> None:
    """Give WUA against discharge, and the habitat that lasts through the flows."""
    from ammocoete.core.examples import REACH
    from ammocoete.flows import study
    from ammocoete.flows.curves import CURVE_COLUMNS
    from ammocoete.flows.gauge_files import GAUGE_COLUMNS
    from ammocoete.flows.raster_files import SUFFIXES, refuse_model_result

    with results(
        "flow", out, ("flow.csv", "lasting.csv", "report.html"), figures, column, workbook
    ) as files:
        source: TableSource = cells or REACH
        if cells and cells.is_file() and cells.suffix.lower() not in SUFFIXES:
            refuse_model_result(cells)
            source = files.cells(cells, study.CELL_COLUMNS, sheet)
        own = None
        if curves:
            own = files.cells(curves, CURVE_COLUMNS)
        days = None
        if gauge:
            days = files.cells(gauge, GAUGE_COLUMNS, comments=True)
        with progress("Weighing the cells", None):
            made = study.flow_of(source, own, days, units, grain_unit, files.folder)
        files.add(made)
    if len(made.channel):
        say(f"Next: ammocoete forecast {out / 'channel.csv'}")
