"""`ammocoete survey`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ammocoete.cli.options import Columns, FigureFormat, Figures, Sheet, Species, Workbook, option
from ammocoete.cli.results import results
from ammocoete.cli.survey_options import (
    Draws,
    Exclude,
    Groups,
    Seed,
    Sheets,
    Weights,
    Year,
    argument,
    catchability_model,
    source_of,
    with_default,
)
from ammocoete.cli.survey_simulate import simulate
from ammocoete.cli.survey_totals import area, estr
from ammocoete.cli.terminal import Out, progress
from ammocoete.errors import InputError

if TYPE_CHECKING:
    pass


app = typer.Typer(
    help="Estimate larvae from electrofishing surveys. With no input, a command runs its example.",
    no_args_is_help=True,
)


@app.command()
def removal(
    file: Annotated[
        Path | None,
        argument("FILE", "site, pass, catch; or a column for each pass; or a row for each larva."),
    ] = None,
    method: Annotated[
        str, with_default("--method", "zippin|carle-strub|total", "The estimator.")
    ] = "zippin",
    group: Groups = None,
    column: Columns = None,
    sheet: Sheet = None,
    figures: Figures = FigureFormat.png,
    workbook: Workbook = False,
    out: Out = Path("results/removal"),
) -> None:
    """Abundance from the declining catches of repeated passes."""
    from ammocoete.assessment import estimate_removal
    from ammocoete.assessment.larvae.passes import COLUMNS

    with results("survey removal", out, ["removal.csv"], figures, column, workbook) as files:
        passes = files.cells(source_of(files, file, "removal"), COLUMNS, sheet)
        table = estimate_removal(passes, method.casefold(), groups=group or ())
        files.add(table)


@app.command()
def recapture(
    file: Annotated[
        Path | None,
        argument(
            "FILE", "site, marked, examined, recaptured; optionally sea_lamprey, transformers."
        ),
    ] = None,
    method: Annotated[
        str, with_default("--method", "chapman|petersen|steeves", "The estimator.")
    ] = "chapman",
    interval: Annotated[str, with_default("--interval", "exact|normal", "The interval.")] = "exact",
    group: Groups = None,
    column: Columns = None,
    sheet: Sheet = None,
    figures: Figures = FigureFormat.png,
    workbook: Workbook = False,
    out: Out = Path("results/recapture"),
) -> None:
    """Abundance from one marking and one recapture."""
    from ammocoete.assessment import estimate_recapture
    from ammocoete.assessment.larvae.columns import MARKS
    from ammocoete.assessment.larvae.groups import GROUPS

    with results("survey recapture", out, ["recapture.csv"], figures, column, workbook) as files:
        marks = files.cells(source_of(files, file, "recapture"), (*GROUPS, *MARKS), sheet)
        table = estimate_recapture(
            marks, method.casefold(), interval.casefold(), groups=group or ()
        )
        files.add(table)


@app.command()
def efficiency(
    trials: Annotated[
        Path | None, argument("TRIALS", "Trials to fit. Without them, the published model.")
    ] = None,
    survey: Annotated[
        Path | None, option("--survey", "FOLDER", "Also find the density of this survey's plots.")
    ] = None,
    species: Species = None,
    year: Year = None,
    exclude: Exclude = None,
    weights: Weights = None,
    column: Columns = None,
    sheet: Sheet = None,
    figures: Figures = FigureFormat.png,
    workbook: Workbook = False,
    out: Out = Path("results/efficiency"),
) -> None:
    """Electrofishing catchability by length, density, depth and conductivity."""
    from ammocoete import assessment
    from ammocoete.assessment.larvae.columns import ESTR

    if (species or year) and not survey:
        raise InputError("--species and --year choose among the rows of --survey. Give that too.")
    with results("survey efficiency", out, ["efficiency.csv"], figures, column, workbook) as files:
        model = catchability_model(files, trials, exclude, weights, sheet)
        files.add(model)
        if survey:
            sheets = files.survey(source_of(files, survey, "estr"), ESTR, ESTR)
            result = assessment.estr(
                **sheets, catchability=model, draws=0, species=species or (), year=year
            )
            files.notes += result.notes
            files.note_rows(result.streams)
            files.write("efficiency_plots", result.plots)


@app.command()
def profile(
    survey: Annotated[
        Path | None,
        argument("FOLDER", "A folder or workbook: branches, transects; optionally sites."),
    ] = None,
    model: Annotated[str, with_default("--model", "full|reduced", "The density model.")] = "full",
    published: Annotated[
        bool, option("--published", None, "Use the published densities, even if there are sites.")
    ] = False,
    box_cox: Annotated[
        bool, option("--box-cox", None, "Fit each profile's power, instead of log and square root.")
    ] = False,
    draws: Draws = 2000,
    seed: Seed = 1,
    column: Columns = None,
    sheet: Sheets = None,
    figures: Figures = FigureFormat.png,
    workbook: Workbook = False,
    out: Out = Path("results/profile"),
) -> None:
    """Stream totals from width and habitat profiles (Fluri and Beamish 1991)."""
    from ammocoete.assessment import estimate_profile
    from ammocoete.assessment.larvae.checking import conform_all
    from ammocoete.assessment.larvae.profile import SHEETS

    with results("survey profile", out, ["profile.csv"], figures, column, workbook) as files:
        wanted = {name: c for name, c in SHEETS.items() if not (published and name == "sites")}
        cells = files.survey(source_of(files, survey, "profile"), wanted, ["branches"], sheet)
        sheets = conform_all(cells, SHEETS)
        files.notes += [note for table in sheets.values() for note in table.attrs["notes"]]
        with progress("Streams", sheets["branches"]["stream"].nunique()) as advance:
            result = estimate_profile(
                **sheets, model=model, box_cox=box_cox, draws=draws, seed=seed, progress=advance
            )
        files.add(result)


@app.command()
def allocate(
    file: Annotated[
        Path | None, argument("FILE", "habitat, share; optionally stream, sd, cost.")
    ] = None,
    sites: Annotated[int | None, option("--sites", "N", "Split this many sites a stream.")] = None,
    column: Columns = None,
    sheet: Sheet = None,
    figures: Figures = FigureFormat.png,
    workbook: Workbook = False,
    out: Out = Path("results/allocate"),
) -> None:
    """The best split of sampling effort over habitat types."""
    from ammocoete.assessment import allocate_effort
    from ammocoete.assessment.larvae.columns import STRATA

    with results("survey allocate", out, ["allocate.csv"], figures, column, workbook) as files:
        table = allocate_effort(
            files.read(source_of(files, file, "allocate"), STRATA, sheet), sites
        )
        files.add(table)


for command in (estr, area, simulate):
    app.command()(command)
