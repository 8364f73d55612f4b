"""`ammocoete survey estr` and `survey area`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ammocoete.cli.options import Columns, FigureFormat, Figures, Species, Workbook, option
from ammocoete.cli.results import results
from ammocoete.cli.survey_options import (
    Draws,
    Exclude,
    Seed,
    Sheets,
    Weights,
    Year,
    argument,
    catchability_model,
    source_of,
    with_default,
)
from ammocoete.cli.terminal import Out, progress
from ammocoete.errors import InputError

if TYPE_CHECKING:
    pass


def estr(
    survey: Annotated[
        Path | None, argument("FOLDER", "A folder or workbook: streams, transects, plots, larvae.")
    ] = None,
    catchability: Annotated[
        str | None,
        option("--catchability", "P|model", "A fixed chance, or Steeves's model.  [default: 0.48]"),
    ] = None,
    trials: Annotated[
        Path | None, option("--trials", "FILE", "Fit the model of catchability to these trials.")
    ] = None,
    exclude: Exclude = None,
    weights: Weights = None,
    type2_ratio: Annotated[
        float | None,
        option("--type2-ratio", "R", "Type 2 habitat's density over Type 1's.  [default: 0.275]"),
    ] = None,
    by_site: Annotated[
        bool, option("--by-site", None, "Give each site an equal length of stream; do not pool.")
    ] = False,
    budget: Annotated[
        float | None, option("--budget", "DOLLARS", "Choose streams to treat for this much.")
    ] = None,
    sources: Annotated[
        bool, option("--sources", None, "Hold each input in turn, to trace the uncertainty.")
    ] = False,
    hold: Annotated[
        list[str] | None, option("--hold", "INPUT", "Do not vary this input. Can be repeated.")
    ] = None,
    interval: Annotated[
        str,
        with_default(
            "--interval", "skewed|thesis", "Ours, or the thesis's bootstrap, which is too narrow."
        ),
    ] = "skewed",
    species: Species = None,
    year: Year = None,
    draws: Draws = 5000,
    seed: Seed = 1,
    column: Columns = None,
    sheet: Sheets = None,
    figures: Figures = FigureFormat.png,
    workbook: Workbook = False,
    out: Out = Path("results/estr"),
) -> None:
    """Larvae, transformers and the treatment ranking (Steeves 2002)."""
    from ammocoete import assessment
    from ammocoete.assessment.larvae.columns import ESTR, ESTR_SAMPLES

    fixed = _fixed_catchability(catchability, bool(trials or exclude or weights))
    with results("survey estr", out, ["estr.csv"], figures, column, workbook) as files:
        sheets = files.survey(source_of(files, survey, "estr"), ESTR | ESTR_SAMPLES, ESTR, sheet)
        with progress("Streams", len(sheets["streams"])) as advance:
            result = assessment.estr(
                **sheets,
                catchability=catchability_model(files, trials, exclude, weights)
                if fixed is None
                else fixed,
                type2_ratio=type2_ratio,
                by_site=by_site,
                budget=budget,
                draws=draws,
                hold=hold or (),
                sources=sources,
                seed=seed,
                progress=advance,
                interval=interval.casefold(),
                species=species or (),
                year=year,
            )
        files.add(result)


def area(
    survey: Annotated[
        Path | None, argument("FOLDER", "A folder or workbook: strata, samples; optionally larvae.")
    ] = None,
    catchability: Annotated[
        str,
        with_default(
            "--catchability",
            "P|deepwater",
            "The share that the gear catches, or the deepwater electrofisher's curve by length.",
        ),
    ] = "1",
    species: Species = None,
    year: Year = None,
    column: Columns = None,
    sheet: Sheets = None,
    figures: Figures = FigureFormat.png,
    workbook: Workbook = False,
    out: Out = Path("results/area"),
) -> None:
    """Larvae in deep water or a lake bay, from samples within strata of known area."""
    from ammocoete.assessment import estimate_area
    from ammocoete.assessment.larvae.area import DEEPWATER
    from ammocoete.assessment.larvae.columns import AREA

    chance = DEEPWATER if catchability.casefold() == DEEPWATER else _chance(catchability, DEEPWATER)
    with results("survey area", out, ["area.csv"], figures, column, workbook) as files:
        sheets = files.survey(source_of(files, survey, "area"), AREA, ["strata", "samples"], sheet)
        table = estimate_area(**sheets, catchability=chance, species=species or (), year=year)
        files.add(table)


def _fixed_catchability(text: str | None, fitting: bool) -> float | None:
    """The fixed chance that the options ask for, or None for a model."""
    from ammocoete.assessment.larvae.stream_totals import FIXED_CATCHABILITY

    if text is None:
        return None if fitting else FIXED_CATCHABILITY
    if text.casefold() in ("model", "modelled", "modeled"):
        return None
    if fitting:
        raise InputError(f"--catchability {text} is fixed, but other options fit a model. Choose.")
    return _chance(text, "model")


def _chance(text: str, instead: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"--catchability {text}: give a chance such as 0.48, or {instead}."
        ) from None
