"""Totals from samples of known area within strata of known area, as in deep water and lake bays."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.assessment.larvae.catches import (
    Catch,
    catches_of,
    conform_survey,
    one_survey,
    with_lengths,
)
from ammocoete.assessment.larvae.checking import (
    check_range,
    fault_collectors,
    frames_of,
    keys,
    raw_tables,
    rows_by_label,
)
from ammocoete.assessment.larvae.columns import AREA
from ammocoete.assessment.larvae.intervals import NONE_SEEN_95, relative_error, skewed_factors
from ammocoete.core.errors import Faults, InputError, did_you_mean, listing
from ammocoete.core.notes import Note
from ammocoete.report.output import Output
from ammocoete.report.presentable import ResultTable
from ammocoete.tables.conform import refuse_repeats
from ammocoete.tables.table import TableInput, caveats_of

DEEPWATER = "deepwater"
OVERALL = "all strata"
# A larva of L mm in a deepwater electrofisher's catch stands for 1 + exp(a + b × L) (the control
# program's R package GLFC, function DWEFgec).
_ESCAPE_LOGIT = (-1.732, 0.0229)
_SAMPLE_KEY = ["stratum", "sample"]
_LIMITS = np.array([0.025, 0.975])
_COLUMNS = [
    "stratum",
    "larvae",
    "se",
    "lower",
    "upper",
    "density_m2",
    "area_m2",
    "samples",
    "sampled_m2",
    "catch",
    "note",
]


class AreaTable(ResultTable):
    """The table that `estimate_area` returns."""

    _command = "survey area"

    def _present(self, output: Output) -> None:
        from ammocoete.assessment.larvae import views

        output.notes += self._notes
        views.present_area(output, self)


def estimate_area(
    strata: TableInput,
    samples: TableInput,
    larvae: TableInput | None = None,
    *,
    catchability: float | str = 1.0,
    species: Collection[str] = (),
    year: int | None = None,
) -> pd.DataFrame:
    """The larvae in each stratum, and in all: its area times the mean density of its samples.

    Args:
        strata: `stratum` and `area_m2`.
        samples: `stratum`, `sample` and `area_m2` of every sample, and its `catch` unless there
            are `larvae`.
        larvae: `stratum`, `sample` and `length_mm`, and optionally a `count`.
        catchability: The share of larvae that the gear catches, or `deepwater` to correct each
            larva by its length, as for the St. Marys River's deepwater electrofisher.
        species: The names to count, where there is a species column. With none, sea lampreys.
        year: The year to take, where the tables hold several.

    Returns:
        A row for each stratum, and a last one for `all strata`: `larvae`, `se`, a 95% interval
        (`lower`, `upper`), `density_m2`, what was sampled, and `note`. `attrs["notes"]` says what
        was assumed.

    >>> import pandas as pd
    >>> strata = pd.DataFrame({"stratum": ["Bay"], "area_m2": [5000]})
    >>> samples = pd.DataFrame({"stratum": "Bay", "sample": [1, 2], "area_m2": 2.5, "catch": [0, 3]})
    >>> estimate_area(strata, samples)["larvae"].tolist()
    [3000.0, 3000.0]
    """
    if catchability != DEEPWATER:
        catchability = check_range("catchability", catchability, 0.01, 1)
    given = raw_tables({"strata": strata, "samples": samples, "larvae": larvae})
    survey = one_survey(given, year, species)
    typed = conform_survey(survey.tables, AREA, species)
    tables = frames_of(typed)
    catches = _checked_catches(tables, fault_collectors(typed), survey.had_other_species)
    lengths = with_lengths(catches)
    if isinstance(catchability, float):
        counts = np.array([len(own) for own in lengths]) / catchability
        usual = catchability
    else:
        counts = np.array(
            [(1 + np.exp(_ESCAPE_LOGIT[0] + _ESCAPE_LOGIT[1] * own)).sum() for own in lengths]
        )
        if np.isnan(counts).any():
            raise InputError(
                "The deepwater correction needs lengths. Add a table of larvae, with length_mm."
            )
        if counts.any():
            usual = sum(map(len, lengths)) / counts.sum()
        else:
            usual = 1.0

    sampled = tables["samples"].assign(larvae=counts, caught=[len(own) for own in lengths])
    rows_of = rows_by_label(sampled["stratum"])
    rows = [
        _stratum(name, area_m2, sampled.iloc[rows_of.get(name, [])], usual)
        for name, area_m2 in keys(tables["strata"], "stratum", "area_m2")
    ]
    result = pd.DataFrame([*rows, _overall(pd.DataFrame(rows, columns=_COLUMNS))], columns=_COLUMNS)
    gear = "Each larva is corrected for the deepwater electrofisher by its length"
    if isinstance(catchability, float):
        gear = f"The gear is taken to catch {catchability:.0%} of the larvae in a sample"
    notes = [Note(f"{gear}. The intervals take that as exact.")]
    if catchability == DEEPWATER and any(catch.unmeasured for catch in catches):
        notes.append(
            Note("Larvae that were only counted were given the lengths of those measured.")
        )
    notes += [note for table in typed.values() for note in table.notes]
    return AreaTable.of(result, notes, caveats_of(*given.values()))


def _checked_catches(
    tables: dict[str, pd.DataFrame], faults: dict[str, Faults], had_other_species: bool
) -> list[Catch]:
    """Return each sample's catch, or raise the faults that the tables have between them."""
    strata = tables["strata"]
    samples = tables["samples"]
    refuse_repeats(strata, ["stratum"], faults["strata"])
    names = set(strata["stratum"])
    for name in set(samples["stratum"]) - names:
        problem = f"{name!r} is not among the strata.{did_you_mean(name, names)} Add it there, or correct it here."
        faults["samples"].add_rows(problem, samples.index[samples["stratum"] == name], "stratum")
    if (
        "larvae" not in tables
        and (blank := samples.reindex(columns=["catch"])["catch"].isna()).all()
    ):
        faults["samples"].add_rows(
            "with no table of larvae, each sample needs its catch. Write 0 for none.",
            samples.index[blank],
            "catch",
        )
    refuse_repeats(samples, _SAMPLE_KEY, faults["samples"])
    larvae = tables.get("larvae", pd.DataFrame(columns=[*_SAMPLE_KEY, "length_mm"], dtype=float))
    catches = catches_of(
        samples, larvae, _SAMPLE_KEY, {"larvae": Faults("larvae")} | faults, had_other_species
    )
    Faults("").raise_any(*faults.values())
    return [catches[key] for key in keys(samples, *_SAMPLE_KEY)]


def _stratum(name: str, area_m2: Any, samples: pd.DataFrame, catchability: float) -> dict[str, Any]:
    """Return one stratum's row of the results."""
    count = len(samples)
    catch = int(samples["caught"].sum())
    sampled_m2 = samples["area_m2"].sum()
    row = {
        "stratum": name,
        "area_m2": area_m2,
        "samples": count,
        "sampled_m2": sampled_m2,
        "catch": catch,
    }
    if not count:
        return row | {"note": "No estimate: it has no samples."}
    totals = area_m2 * samples["larvae"] / samples["area_m2"]
    row |= {
        "larvae": totals.mean(),
        "se": totals.sem(),
        "density_m2": totals.mean() / area_m2,
        "note": "",
    }
    if not catch:
        upper = NONE_SEEN_95 / catchability * area_m2 / sampled_m2
        row |= {
            "se": 0.0,
            "lower": 0.0,
            "upper": upper,
            "note": "No larva was caught. The upper limit assumes that they are evenly spread.",
        }
    elif count == 1:
        row |= {
            "lower": min(catch, totals.mean()),
            "upper": math.inf,
            "note": "One sample sets no upper limit.",
        }
    else:
        row |= _limits(row, count - 1)
    if sampled_m2 > area_m2:
        row["note"] = "Its samples cover more than its area. Check the units of both."
    return row


def _limits(row: dict[str, Any], df: float) -> dict[str, float]:
    """Return the `lower` and `upper` limits of a row's larvae, by the skewed interval."""
    cv = relative_error(row["larvae"], row["se"], row["catch"])
    lower, upper = row["larvae"] * skewed_factors(cv, df, _LIMITS)
    return {"lower": min(max(lower, row["catch"]), row["larvae"]), "upper": upper}


def _overall(strata: pd.DataFrame) -> dict[str, Any]:
    """Return the row for all strata. Their variances add, with Satterthwaite's degrees of freedom."""
    known = strata[strata["samples"] > 0]
    row = {
        name: known[name].sum() for name in ("larvae", "area_m2", "samples", "sampled_m2", "catch")
    }
    row |= {"stratum": OVERALL, "density_m2": row["larvae"] / row["area_m2"], "note": ""}
    variance = known["se"] ** 2
    caught = known["catch"] > 0
    row |= {
        "se": math.sqrt(variance.sum(skipna=False)),
        "lower": known["lower"].sum(),
        "upper": math.inf,
    }
    if not caught.any():
        row["upper"] = 0.0
    elif not math.isnan(row["se"]):
        own = known["samples"][caught] - 1
        row |= _limits(
            row,
            variance.sum() ** 2 / (variance[caught] ** 2 / own).sum() if row["se"] else own.sum(),
        )
    row["upper"] = row["larvae"] + math.hypot(
        row["upper"] - row["larvae"], *known["upper"][~caught]
    )
    if len(known) < len(strata):
        row["note"] = (
            f"It leaves out what has no samples: {listing(strata['stratum'][strata['samples'] == 0])}."
        )
    return row
