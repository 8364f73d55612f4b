"""`ammocoete adults`: run sizes, lake-wide abundance, the Adult Index and each lake's status."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ammocoete.cli.options import FigureFormat, option
from ammocoete.cli.terminal import Out, progress, say, show_notes, show_table
from ammocoete.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ammocoete.io.adults import AdultFiles

app = typer.Typer(help="Estimate spawning runs from trap records.", no_args_is_help=True)


class Method(StrEnum):
    petersen = "petersen"
    schaefer = "schaefer"


class Correction(StrEnum):
    paper = "paper"
    program = "program"


def _file(holds: str) -> Any:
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
    out: Out = Path("results/run-size"),
) -> None:
    """Each stream's run, by mark and recapture."""
    from ammocoete.assessment.adults import adult_run_size, trap_records
    from ammocoete.io.adults import EXAMPLES, AdultFiles

    files = AdultFiles()
    records = files.read(file or EXAMPLES / "trap_records.csv", trap_records.COLUMNS)
    runs = adult_run_size(records, method.value)
    _save(files, {"streams.csv": runs}, out, "run-size")
    headings = {
        "stream": "Stream",
        "year": "Year",
        "trapcatch": "Catch",
        "recaptured": "Recaptured",
        "PEmr": "Run",
        "CVmr": "CV %",
        "lower": "Lower",
        "upper": "Upper",
    }
    title = f"Spawning runs ({method.title()}), with 95% intervals"
    show_table(runs, {name: text for name, text in headings.items() if name in runs}, title)
    notes = [
        f"{row['stream']} {row.get('year', '')}".strip() + f": {row['note']}."
        for _, row in runs[runs["note"] != ""].iterrows()
    ]
    _finish(files, [note.removeprefix(": ") for note in notes], out)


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
    out: Out = Path("results/lakewide"),
) -> None:
    """Spawners in every stream and lake, by the Mullett method."""
    from ammocoete.assessment.adults.lakewide import COLUMNS, lakewide_abundance
    from ammocoete.io.adults import EXAMPLES, AdultFiles

    files = AdultFiles()
    with progress("Estimating", None):
        streams = files.read(file or EXAMPLES / "all_streams.csv", COLUMNS)
        result = lakewide_abundance(streams, published=published, correction=correction.value)
    known = result.streams.dropna(subset="spawners")
    tables = {
        "streams.csv": result.streams,
        "lakes.csv": result.lakes,
        "spawners.csv": known[["stream", "year", "spawners", "source", "lake"]],
        "fits.csv": result.fits,
        "coefficients.csv": result.coefficients,
    }
    _save(files, tables, out, "lakewide")
    headings = {
        "spawners": "Spawners",
        "mark_recapture": "Mark-recapture",
        "trap_catch": "Trap catch",
        "regression": "Regression",
        "extrapolated": "Extrapolated",
    }
    _show_latest(result.lakes, headings, "Lake-wide spawners, and where they come from")
    _finish(files, result.notes, out)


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
    out: Out = Path("results/index"),
) -> None:
    """The Adult Index of each lake, with its gaps filled."""
    from ammocoete.assessment import adults
    from ammocoete.assessment.adults.index import PREVIOUS_LAKE_COLUMNS
    from ammocoete.assessment.adults.index_input import ESTIMATE_COLUMNS, HISTORY_COLUMNS
    from ammocoete.io.adults import EXAMPLES, AdultFiles

    if file is None:
        if previous or previous_lakes:
            raise InputError("Name the file of new estimates too: adults index FILE --previous ...")
        file, previous = EXAMPLES / "new_estimates.csv", EXAMPLES / "previous_streams.csv"
    files = AdultFiles()
    with progress("Estimating", None):
        result = adults.adult_index(
            files.read(file, ESTIMATE_COLUMNS),
            files.read(previous, HISTORY_COLUMNS) if previous else None,
            previous_lakes=files.read(previous_lakes, PREVIOUS_LAKE_COLUMNS)
            if previous_lakes
            else None,
            index_streams=" ".join(index_streams or []).replace(",", " ").split(),
        )
        tables = {
            "streams.csv": result.streams,
            "lakes.csv": result.lakes,
            "spawners.csv": result.spawners,
            "fits.csv": result.fits,
        }
        if coverage:
            tables["coverage.csv"] = adults.adult_index_coverage(result.streams)
        if subsets:
            tables["subsets.csv"] = adults.adult_index_subsets(result.streams)
    _save(files, tables, out, "index")
    headings = {
        "index": "Index",
        "lower": "Lower",
        "upper": "Upper",
        "ilo": "ilo",
        "ihi": "ihi",
        "estimates": "Estimated",
        "filled": "Filled",
    }
    _show_latest(result.lakes, headings, "Adult Index")
    say("Lower to Upper is a 95% interval. ilo to ihi is the program's, which is too narrow.")
    if coverage:
        _show_coverage(tables["coverage.csv"])
    if subsets:
        _show_subsets(tables["subsets.csv"])
    _finish(files, result.notes, out)


@app.command()
def status(
    file: Annotated[
        Path | None, _file("The index of each year (lakes.csv): lake, year, index.")
    ] = None,
    targets: Annotated[
        Path | None, option("--targets", "FILE", "Your own targets: lake, targInd.")
    ] = None,
    figures: Annotated[FigureFormat, typer.Option(help="The charts' format.")] = FigureFormat.png,
    out: Out = Path("results/status"),
) -> None:
    """Each lake against its target, with its trend and its chart."""
    from ammocoete.assessment.adults.lakes import LAKES, lake_name
    from ammocoete.assessment.adults.status import (
        LAKE_COLUMNS,
        TARGET_COLUMNS,
        adult_status,
        adult_targets,
    )
    from ammocoete.io.adults import EXAMPLES, AdultFiles
    from ammocoete.io.output import results_folder

    files = AdultFiles()
    lakes = files.read(file or EXAMPLES / "lakes.csv", LAKE_COLUMNS)
    own = files.read(targets, TARGET_COLUMNS) if targets else None
    table = adult_status(lakes, own)
    with results_folder(out, "adults status") as folder:
        files.write({"status.csv": table, "targets.csv": adult_targets(lakes, own)}, folder)
        for lake, rows in table.groupby("lake"):
            if figures != FigureFormat.none and rows["index"].notna().any():
                from ammocoete.viz.adults import status_chart
                from ammocoete.viz.style import save

                name = f"status_{LAKES[lake].lower()}.{figures}"
                save(status_chart(rows, files.caveat), folder / name)
    headings = {
        "index": "Index",
        "mean3": "3-year mean",
        "target": "Target",
        "status": "Status",
        "trend": "5-year trend",
    }
    _show_latest(table, headings, "Status")
    latest = table.groupby("lake").tail(1)
    notes = latest.loc[latest["note"] != "", ["lake", "note"]].to_numpy()
    _finish(files, [f"{lake_name(lake)}: {note}." for lake, note in notes], out)


@app.command()
def example(out: Out = Path("adults-example")) -> None:
    """Copy out the made-up example files, to see each command's columns."""
    import shutil

    from ammocoete.io.adults import EXAMPLES
    from ammocoete.io.output import results_folder

    sources = sorted(EXAMPLES.glob("*.csv"))
    with results_folder(out, "adults example") as folder:
        for source in sources:
            shutil.copyfile(source, folder / source.name)
    say(f"Made-up examples are in {out}: {', '.join(source.name for source in sources)}")
    say("Delete the column caveat from a file once it holds your own records.")


def _save(files: AdultFiles, tables: Mapping[str, pd.DataFrame], out: Path, command: str) -> None:
    from ammocoete.io.output import results_folder

    with results_folder(out, f"adults {command}", tables) as folder:
        files.write(tables, folder)


def _finish(files: AdultFiles, notes: Iterable[str], out: Path) -> None:
    say("")
    show_notes(filter(None, [files.caveat, *files.notes, *notes]))
    say(f"The results are in {out}")


def _named(table: pd.DataFrame) -> pd.DataFrame:
    from ammocoete.assessment.adults.lakes import LAKES

    return table.assign(lake=table["lake"].map(lambda lake: LAKES.get(lake, lake)))


def _show_latest(lakes: pd.DataFrame, headings: Mapping[str, str], title: str) -> None:
    latest = _named(lakes.groupby("lake").tail(1))
    show_table(latest, {"lake": "Lake", "year": "Year", **headings}, title)


def _show_coverage(trials: pd.DataFrame) -> None:
    import pandas as pd

    say("")
    if trials.empty:
        say("Coverage cannot be measured: no estimate could be filled if it were left out.")
        return
    groups = pd.concat([trials, trials.assign(lake="All")]).groupby("lake", sort=False)
    shares = (100 * groups[["held", "program_held"]].mean()).assign(tried=groups.size())
    headings = {
        "lake": "Lake",
        "tried": "Left out",
        "held": "Ours %",
        "program_held": "Program's %",
    }
    show_table(_named(shares.reset_index()), headings, "Estimates held by a fill's 95% interval")


def _show_subsets(subsets: pd.DataFrame) -> None:
    from ammocoete.assessment.adults.lakes import lake_name

    say("")
    tested = subsets.assign(significant=100.0 * (subsets["p"] < 0.05))[subsets["note"] == ""]
    summary = tested.groupby(["lake", "size", "years"]).agg({"r": "median", "significant": "mean"})
    headings = {
        "lake": "Lake",
        "size": "Streams",
        "years": "Years",
        "r": "Median r",
        "significant": "% with p < 0.05",
    }
    if len(summary):
        show_table(_named(summary.reset_index()), headings, "Subsets of streams against the index")
    for lake, note in subsets.loc[subsets["note"] != "", ["lake", "note"]].to_numpy():
        say(f"Subsets of {lake_name(lake)} are {note}.")
