"""`ammocoete adults`: run sizes, lake-wide abundance, the Adult Index and each lake's status."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ammocoete.cli.options import Columns, FigureFormat, Sheet, Species, Workbook, option
from ammocoete.cli.results import results
from ammocoete.cli.terminal import Out, progress, say
from ammocoete.core.errors import InputError

app = typer.Typer(help="Estimate spawning runs from trap records.", no_args_is_help=True)


class Method(StrEnum):
    petersen = "petersen"
    schaefer = "schaefer"


class Correction(StrEnum):
    paper = "paper"
    program = "program"


def _file(holds: str) -> Any:
    """Return the optional FILE argument, whose help says what it `holds`."""
    text = f"{holds} Without a file, a made-up example."
    return typer.Argument(metavar="FILE", show_default=False, help=text)


@app.command("run-size")
def run_size(
    file: Annotated[
        Path | None, _file("Trap records: stream, date or week, unmarked, marked, recaptured.")
    ] = None,
    method: Annotated[
        Method, typer.Option(help="schaefer needs week, and recaptured_1, recaptured_2...")
    ] = Method.petersen,
    species: Species = None,
    column: Columns = None,
    sheet: Sheet = None,
    workbook: Workbook = False,
    out: Out = Path("results/run-size"),
) -> None:
    """Each stream's run, by mark and recapture."""
    from ammocoete.assessment import adult_run_size
    from ammocoete.assessment.adults import trap_records
    from ammocoete.core.examples import ADULTS

    with results("adults run-size", out, (), FigureFormat.png, column, workbook) as files:
        records = files.cells(file or ADULTS / "trap_records.csv", trap_records.COLUMNS, sheet)
        runs = adult_run_size(records, method.value, species=species or ())
        files.add(runs)


@app.command()
def lakewide(
    file: Annotated[
        Path | None,
        _file(
            "A row for every stream and year: year, lake, lscode or stream, region, poten, "
            "drain, lasttrt, trapcatch, Emr, CVmr."
        ),
    ] = None,
    published: Annotated[
        bool, typer.Option("--published", help="Use the paper's coefficients, and fit nothing.")
    ] = False,
    correction: Annotated[
        Correction,
        typer.Option(
            help="In exp(m + v/2), v is the mean square error (paper) or the prediction's variance (program)."
        ),
    ] = Correction.paper,
    column: Columns = None,
    sheet: Sheet = None,
    workbook: Workbook = False,
    out: Out = Path("results/lakewide"),
) -> None:
    """Spawners in every stream and lake, by the Mullett method."""
    from ammocoete.assessment.adults.lakewide import COLUMNS, lakewide_abundance
    from ammocoete.core.examples import ADULTS

    with results("adults lakewide", out, (), FigureFormat.png, column, workbook) as files:
        with progress("Estimating", None):
            streams = files.read(file or ADULTS / "all_streams.csv", COLUMNS, sheet)
            result = lakewide_abundance(streams, published=published, correction=correction.value)
        files.add(result)


@app.command()
def index(
    file: Annotated[
        Path | None, _file("New estimates: year, lake, lscode, PEmr, CVmr (percent).")
    ] = None,
    previous: Annotated[
        Path | None, option("--previous", "FILE", "Earlier years, frozen: last year's streams.csv.")
    ] = None,
    previous_lakes: Annotated[
        Path | None,
        option("--previous-lakes", "FILE", "Last year's lakes.csv, to keep its ilo and ihi."),
    ] = None,
    index_streams: Annotated[
        list[str] | None,
        option(
            "--index-streams",
            "CODES",
            "Such as 1.001,1.029,1.040. They replace the index streams of their own lakes.",
        ),
    ] = None,
    coverage: Annotated[
        bool, typer.Option("--coverage", help="Test both intervals, leaving out each estimate.")
    ] = False,
    subsets: Annotated[
        bool, typer.Option("--subsets", help="Correlate the index with each 2, 3 and 4 streams.")
    ] = False,
    column: Columns = None,
    sheet: Sheet = None,
    workbook: Workbook = False,
    out: Out = Path("results/index"),
) -> None:
    """The Adult Index of each lake, with its gaps filled."""
    from ammocoete import assessment
    from ammocoete.assessment.adults import views
    from ammocoete.assessment.adults.index import PREVIOUS_LAKE_COLUMNS
    from ammocoete.assessment.adults.index_input import ESTIMATE_COLUMNS, HISTORY_COLUMNS
    from ammocoete.core.examples import ADULTS

    if file is None:
        if previous or previous_lakes:
            raise InputError("Name the file of new estimates too: adults index FILE --previous ...")
        file = ADULTS / "new_estimates.csv"
        previous = ADULTS / "previous_streams.csv"
    with results("adults index", out, (), FigureFormat.png, column, workbook) as files:
        with progress("Estimating", None):
            result = assessment.adult_index(
                files.read(file, ESTIMATE_COLUMNS, sheet),
                files.read(previous, HISTORY_COLUMNS) if previous else None,
                previous_lakes=files.read(previous_lakes, PREVIOUS_LAKE_COLUMNS)
                if previous_lakes
                else None,
                index_streams=" ".join(index_streams or []).replace(",", " ").split(),
            )
            trials = None
            if coverage:
                trials = assessment.adult_index_coverage(result.streams)
            fewer = None
            if subsets:
                fewer = assessment.adult_index_subsets(result.streams)
        files.add(result)
        if trials is not None:
            views.present_coverage(files, trials)
        if fewer is not None:
            views.present_subsets(files, fewer)


@app.command()
def status(
    file: Annotated[
        Path | None, _file("The index of each year (lakes.csv): lake, year, index.")
    ] = None,
    targets: Annotated[
        Path | None, option("--targets", "FILE", "Your own targets: lake, targInd.")
    ] = None,
    figures: Annotated[FigureFormat, typer.Option(help="The charts' format.")] = FigureFormat.png,
    column: Columns = None,
    sheet: Sheet = None,
    workbook: Workbook = False,
    out: Out = Path("results/status"),
) -> None:
    """Each lake against its target, with its trend and its chart."""
    from ammocoete.assessment.adults.status import (
        LAKE_COLUMNS,
        TARGET_COLUMNS,
        adult_status,
    )
    from ammocoete.core.examples import ADULTS

    with results("adults status", out, (), figures, column, workbook) as files:
        lakes = files.read(file or ADULTS / "lakes.csv", LAKE_COLUMNS, sheet)
        own = None
        if targets:
            own = files.read(targets, TARGET_COLUMNS)
        files.add(adult_status(lakes, own))


@app.command()
def example(out: Out = Path("adults-example")) -> None:
    """Copy out the made-up example files, to see each command's columns."""
    import shutil

    from ammocoete.core.examples import ADULTS
    from ammocoete.report.folder import results_folder

    sources = sorted(ADULTS.glob("*.csv"))
    with results_folder(out, "adults example") as folder:
        for source in sources:
            shutil.copyfile(source, folder / source.name)
    say(f"Made-up examples are in {out}: {', '.join(source.name for source in sources)}")
    say("Delete the column caveat from a file once it holds your own records.")
