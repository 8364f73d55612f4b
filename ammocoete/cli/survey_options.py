"""What the `survey` commands share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ammocoete.cli.options import option
from ammocoete.cli.results import Results
from ammocoete.notes import Note

if TYPE_CHECKING:
    from ammocoete.assessment import CatchabilityModel


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


def with_default(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


Sheets = Annotated[
    list[str] | None,
    typer.Option(
        "--sheet",
        "--layer",
        metavar="TABLE=NAME",
        help="A table's sheet or file, if it has another name.",
    ),
]
Draws = Annotated[int, with_default("--draws", "N", "Draws for the intervals; 0 for none.")]
Seed = Annotated[int, with_default("--seed", "N", "The seed of the random numbers.")]
Exclude = Annotated[
    list[str] | None, option("--exclude", "PLOT", "Leave this trial plot out. Can be repeated.")
]
Weights = Annotated[
    str | None,
    option("--weights", "thesis|abundance", "How trials are weighted.  [default: thesis]"),
]
Groups = Annotated[
    list[str] | None,
    option(
        "--group",
        "COLUMN",
        "Another column that parts the sheet, as site, year and species do. Can be repeated.",
    ),
]
Year = Annotated[
    int | None, option("--year", "YEAR", "The year to take, if the sheets hold several.")
]


def source_of(files: Results, path: Path | None, command: str) -> Path:
    """The user's input, or else the bundled example. Either way an example gets its caveat."""
    from ammocoete.io.examples import SURVEY_EXAMPLES, SURVEYS

    name, caveat = SURVEY_EXAMPLES[command]
    if path is None or path.resolve() == (SURVEYS / name).resolve():
        files.notes.append(
            Note("This is the bundled example. `ammocoete init --examples` copies it")
        )
        files.add_caveat(caveat)
    return path or SURVEYS / name


def catchability_model(
    files: Results,
    trials: Path | None,
    exclude: list[str] | None,
    weights: str | None,
    sheet: str | None = None,
) -> CatchabilityModel:
    """Fitted to the user's trials, or to Steeves's own if a fit is asked for, or as published."""
    from ammocoete.assessment import CatchabilityModel, fit_catchability
    from ammocoete.assessment.larvae.columns import TRIALS
    from ammocoete.io.examples import SURVEYS

    if trials is None and not exclude and not weights:
        return CatchabilityModel.published()
    if trials is None:
        files.notes.append(Note("Catchability is refitted to the trials of Steeves 2002."))
    table = files.read(trials or SURVEYS / "trials.csv", TRIALS, sheet)
    return fit_catchability(table, exclude=exclude or (), weights=weights or "thesis")
