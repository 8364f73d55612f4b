"""Reading the surveys that update a forecast, and the forecast's own measured error."""

import math
from collections.abc import Sequence
from functools import cache
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ammocoete.biology.field import FieldBiology
from ammocoete.biology.parameters import BiologyParameters
from ammocoete.core.errors import InputError, did_you_mean, listing
from ammocoete.core.examples import DATA, nine_streams
from ammocoete.core.notes import Note, warning
from ammocoete.scenarios import observations
from ammocoete.scenarios.priors import RECRUITMENT_SD
from ammocoete.scenarios.specs import RunSpec
from ammocoete.sim.parameters import Parameters, biology_of
from ammocoete.tables.columns import Column
from ammocoete.tables.conform import conform
from ammocoete.tables.reading import TableSource, read_cells
from ammocoete.tables.table import RawTable, TableInput, TypedTable

_ESTR = (
    Column("stream", "text"),
    Column("larvae", blank=True, minimum=0),
    *(Column(f"larvae_{end}", required=False, blank=True, minimum=0) for end in ("lower", "upper")),
    Column("year", "integer", required=False, blank=True, minimum=0),
)
COLUMNS = (*observations.COLUMNS, *_ESTR)
SCORE_ITEM = "The forecast's error on the nine streams, as a factor: {}"
HELD_ITEM = "Streams whose {} lie in the forecast's 90% band"
_OWN = ("growth_mm_day", "region")  # each of the nine streams had its own
_Z95 = float(ndtri(0.975))


def error_factor(predicted: np.ndarray, seen: np.ndarray) -> float:
    """Return the factor by which predictions typically miss: exp of the root mean square log error."""
    return float(np.exp(np.sqrt(np.mean(np.log(predicted / seen) ** 2))))


@cache
def measured_error(name: str) -> tuple[float, int]:
    """Return the forecast's `error_factor` on the nine streams, and how many of them its interval held.

    `name` is `larvae` or `transformers`. The figures are those that `validate` last pinned.
    """
    pinned = pd.read_csv(DATA / "validation.csv", index_col="item")["ours"]
    return float(pinned[SCORE_ITEM.format(name)]), int(pinned[HELD_ITEM.format(name)])


def departures(p: Parameters) -> list[str]:
    """Return the ways in which a forecast's biology differs from the one whose error was measured."""
    biology = biology_of(p.biology)
    if type(biology) is not FieldBiology:
        return [f"its biology, {biology.name}"]
    measured = Parameters(biology="field", recruitment_sd=RECRUITMENT_SD)
    rates = [
        name for name in BiologyParameters.model_fields if name not in (*biology.ignores, *_OWN)
    ]
    stages = p.timeline().values()
    return [
        name for name in rates if any(getattr(s, name) != getattr(measured, name) for s in stages)
    ]


def read_surveys(
    source: TableSource, run_specs: Sequence[RunSpec], year: int | None
) -> tuple[pd.DataFrame, list[Note]]:
    """Read observations in `calibrate`'s format, or the results of `estr`. Return them, and notes."""
    if not isinstance(source, TableInput):
        source = survey_file(source)
    raw = read_cells(source, COLUMNS)
    if raw.has_header("larvae") and not raw.has_header("measure"):
        raw = _from_estr(conform(raw, _ESTR, keep_others=True), run_specs)
    table, any_undated = observations.read_observations(raw, run_specs, year)
    notes = table.notes
    if any_undated and year is None:
        notes.append(
            warning(
                "A survey with no year was taken to be of the forecast's last year. Give the "
                "years since treatment with --survey-year, or in a column named year"
            )
        )
    if table.caveat:
        notes.append(warning(f"The surveys are not measurements of these streams: {table.caveat}"))
    return table.frame, notes


def survey_file(path: str | PathLike[str]) -> Path:
    """Return `estr.csv` if `path` is the results folder of `survey estr`, or else `path` itself."""
    if Path(path, "estr.csv").is_file():
        return Path(path, "estr.csv")
    return Path(path)


def _from_estr(estr: TypedTable, run_specs: Sequence[RunSpec]) -> RawTable:
    """Return `estr`'s larvae as observations.

    Each error is its own interval's, or ESTR's measured one if wider.
    """
    table = estr.frame
    notes = estr.notes
    names = _forecast_names(estr, run_specs)
    larvae, lower, upper = table.reindex(columns=[c.name for c in _ESTR[1:4]]).to_numpy(float).T
    usable = (larvae > 0) | ((larvae == 0) & (upper > 0))
    if lacking := listing(names[names.notna() & ~usable]):
        notes.append(warning(f"{estr.source} has no estimate for {lacking}, which was not updated"))

    nine = nine_streams()
    factor = error_factor(nine["estr_larvae"], nine["larvae"])
    notes.append(
        Note(
            f"A survey's larvae are taken as good to a factor of {factor:.2f} at best, which is "
            "ESTR's error on nine streams (Steeves 2002). Its transformers are not used"
        )
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        log_above = np.log(upper / larvae)
        log_below = np.log(larvae / np.where(lower > 0, lower, larvae))
    own_log_sd = np.where(larvae > 0, np.fmax(log_above, log_below) / _Z95, 0)
    log_sd = np.fmax(own_log_sd, math.log(factor))
    cv = np.sqrt(np.expm1(log_sd**2))
    if vague := listing(names[names.notna() & (cv > observations.MOST_CV)]):
        widest = math.exp(math.sqrt(math.log1p(observations.MOST_CV**2)))
        text = (
            f"The interval of {vague} is too wide to use as it is. Its error was taken as a factor "
            f"of {widest:.2f}, so that survey counts for too much"
        )
        notes.append(warning(text))
    cv = cv.clip(max=observations.MOST_CV)

    seen = pd.DataFrame(
        {"stream": names, "measure": "abundance", "year": table.get("year", np.nan)}
    )
    seen["value"] = larvae / np.sqrt(1 + cv**2)  # a cv is about a mean, and ESTR's is a median
    seen["cv"] = np.where(larvae > 0, cv, np.nan)
    seen["se"] = np.where(larvae > 0, np.nan, upper * factor / _Z95)
    return RawTable(seen[names.notna() & usable], estr.source, tuple(notes), estr.caveat)


def _forecast_names(estr: TypedTable, run_specs: Sequence[RunSpec]) -> pd.Series:
    """Return the forecast's name for each surveyed stream. One that it lacks is blank, with a warning."""
    surveyed = estr.frame["stream"]
    known = {spec.stream.name.casefold(): spec.stream.name for spec in run_specs}
    names = surveyed.str.removesuffix(" (simulated)").str.casefold().map(known)
    if names.isna().all():
        hint = did_you_mean(surveyed.iloc[0], known.values()) if len(surveyed) else ""
        raise InputError(
            f"{estr.source}: none of its streams ({listing(surveyed)}) is in this forecast, "
            f"which has {listing(known.values())}.{hint} Spell the names alike."
        )
    if names.isna().any():
        others = listing(surveyed[names.isna()])
        text = f"{estr.source}: surveys of streams that are not in this forecast: {others}"
        estr.notes.append(warning(text))
    return names
