"""Reading a lake's counted adults, as `adults index` or `adults lakewide` writes them."""

import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ammocoete.assessment.adults.lakes import LAKES, read_lake
from ammocoete.core.errors import Faults, InputError, listing
from ammocoete.core.notes import Note, caveat_note, warning
from ammocoete.scenarios.treatments import as_table
from ammocoete.tables.columns import Column, squash
from ammocoete.tables.conform import conform, refuse_repeats
from ammocoete.tables.renames import Renames

WHOLE_LAKE = ""  # in place of a stream's name
USUAL_CV = 0.3  # of a count that is given no error. An assumption
_SDS_IN_AN_INTERVAL = 3.92  # of 95%
# The `source` of a run that no one measured.
_NOT_COUNTED = r"^(?!.*(?:mark|trap)).*(?:regress|model|fill|anova|predict)"
_MAY_BE_AN_ERROR = re.compile(
    r"(?i)err|var|low|upp|conf|std|dev|(?<![a-z])(ci|cl|sd|se|cv)(?![a-z])"
)


def _optional(name: str, *aliases: str) -> Column:
    return Column(name, required=False, blank=True, minimum=0, aliases=aliases)


_NUMBERS = ("spawners", "pe", "index")  # the first that has a value is taken
COLUMNS = (
    Column("year", "integer", minimum=0),
    *(Column(name, "text", required=False, blank=True) for name in ("lake", "stream", "source")),
    _optional("spawners", "adults"),
    *map(_optional, _NUMBERS[1:]),
    Column("streams", "text", required=False, blank=True),  # a count, and no misspelling
)
# Only a fit reads these.
_ERRORS = (
    Column("cv", "ratio", required=False, blank=True, above=0),
    _optional("se", "sd"),
    _optional("lower", "lo", "lower_95", "lower_95_ci", "lower_95_pct_ci"),
    _optional("upper", "hi", "upper_95", "upper_95_ci", "upper_95_pct_ci"),
)
COUNT_HEADERS = COLUMNS + _ERRORS


def read_observed(
    source: object,
    streams: Iterable[str],
    great_lake: str | None,
    renames: Renames,
    *,
    to_fit: bool,
) -> tuple[pd.DataFrame, list[Note]]:
    """Return a table of the counts in these streams or in the `WHOLE_LAKE`, and notes.

    It has `year`, `stream`, `adults`, their `cv`, and `is_measured`, which is false for a run that was
    only predicted from others.
    """
    if isinstance(source, str | PathLike) and Path(source).is_dir():
        source = Path(source, "lakes.csv")
    columns = COUNT_HEADERS if to_fit else COLUMNS
    typed = conform(renames.read_renamed(as_table(source), columns), columns, keep_others=True)
    faults = typed.faults()
    notes = typed.notes
    if typed.caveat:
        notes.append(caveat_note(f"The observed adults are not measurements: {typed.caveat}"))
    table = _one_lake(typed.frame, great_lake, faults.source)
    column = _column_of_adults(table, faults.source, notes, to_fit)
    table = table.dropna(subset=column).assign(adults=lambda rows: rows[column])
    table = _in_these_streams(table, streams, faults.source, notes)
    refuse_repeats(table, [key for key in ("stream", "year") if key in typed.frame], faults)
    table["cv"] = _errors(table, typed.unused, faults, notes) if to_fit else np.nan
    faults.raise_any()
    table["is_measured"] = True
    if "source" in table:
        table["is_measured"] = ~table["source"].str.contains(_NOT_COUNTED, case=False).astype(bool)
    if to_fit and not table["is_measured"].all():
        sources = listing(table["source"][~table["is_measured"]].unique())
        notes.append(Note(f"A run whose source is {sources} counts only in its year's total"))
    table = table[["year", "stream", "adults", "cv", "is_measured"]]
    return table.sort_values(["year", "stream"], ignore_index=True), notes


def by_year(counts: pd.DataFrame) -> dict[int, pd.DataFrame]:
    """Return the rows that add up to each year's count: the whole lake's, or else those of its streams."""
    years = {}
    for year in counts["year"].unique().tolist():
        rows = counts[counts["year"] == year]
        whole = rows[rows["stream"] == WHOLE_LAKE]
        years[year] = whole if len(whole) else rows
    return years


def mask_of(rows: pd.DataFrame, streams: Iterable[str]) -> np.ndarray:
    """Return a mask of the streams that these counts cover."""
    counted = set(rows["stream"])
    return np.array([WHOLE_LAKE in counted or name in counted for name in streams])


def _one_lake(table: pd.DataFrame, wanted: str | None, source: str) -> pd.DataFrame:
    """Return the rows of the `wanted` lake. With none wanted, the table must have only one."""
    if "lake" not in table:
        return table
    names = table["lake"].map(lambda cell: LAKES.get(read_lake(cell), cell))  # type: ignore[arg-type]
    if wanted is None and names.nunique() > 1:
        raise InputError(
            f"{source} has several lakes: {listing(names.unique())}. Choose one with --lake, or great_lake."
        )
    if wanted and not (names == wanted).any():
        raise InputError(
            f"{source} has no rows of Lake {wanted}. It has {listing(names.unique())}."
        )
    if wanted:
        return table[names == wanted]
    return table


def _column_of_adults(table: pd.DataFrame, source: str, notes: list[Note], to_fit: bool) -> str:
    """Return the name of the column that holds the counts."""
    column = next((name for name in _NUMBERS if name in table and table[name].notna().any()), None)
    if column is None:
        raise InputError(
            f"{source}: it has no adults. Give lakes.csv or spawners.csv from `adults index` or "
            "`adults lakewide`, or a table of year and adults."
        )
    if column == "index":
        text = "The Adult Index counts only the index streams, so it is lower than the whole lake's adults"
        if to_fit:
            raise InputError(f"{source}: {text}. To fit the lake, give its spawners.csv instead.")
        notes.append(warning(f"{text}. Give its spawners.csv to compare those streams alone"))
    return column


def _in_these_streams(
    table: pd.DataFrame, streams: Iterable[str], source: str, notes: list[Note]
) -> pd.DataFrame:
    """Return the rows of these streams, under their own names. One with no stream is of the whole lake."""
    if "stream" not in table:
        return table.assign(stream=WHOLE_LAKE)
    known = {squash(name): name for name in (WHOLE_LAKE, *streams)}
    names = table["stream"].map(squash).map(known)
    others = listing(table["stream"][names.isna()].unique(), 4)
    if names.isna().all():
        raise InputError(
            f"{source}: none of its streams ({others}) is in this lake. Spell the names alike."
        )
    if others:
        notes.append(warning(f"{source} has streams that are not in this lake: {others}"))
    table = table.assign(stream=names)[names.notna()]

    # A stream's name may have been left out below its first row, as in merged cells.
    is_whole = table["stream"] == WHOLE_LAKE
    if is_whole.any() and not is_whole.all():
        text = f"{source}: a row with no stream was read as the whole lake's, in row"
        notes.append(warning(f"{text} {listing(table.index[is_whole], 4)}"))
    return table


def _errors(
    table: pd.DataFrame, unused: Iterable[str], faults: Faults, notes: list[Note]
) -> pd.Series:
    """Return each count's coefficient of variation: its `cv`, or that of its `se` or its 95% interval."""
    given = table.reindex(columns=[column.name for column in _ERRORS]).astype(float)
    faults.add_rows(
        "a cv is a share. Write 25% as 0.25, or with its % sign.",
        table.index[given["cv"] > 3],
        "cv",
    )
    faults.add_rows(
        "lower is above upper. Correct them.", table.index[given["lower"] > given["upper"]]
    )
    positive = given.where(given > 0)
    adults = table["adults"].where(table["adults"] > 0)
    log_sd = np.log(positive["upper"] / positive["lower"]) / _SDS_IN_AN_INTERVAL
    # An interval that starts at 0 is judged by its upper half.
    log_sd = log_sd.fillna(2 * np.log(positive["upper"] / adults) / _SDS_IN_AN_INTERVAL)
    cv = given["cv"].fillna(positive["se"] / adults)
    cv = cv.fillna(np.sqrt(np.expm1(log_sd**2))).where(lambda own: own > 0)
    if cv.isna().any():
        text = f"A count with no error was given a cv of {USUAL_CV}, an assumption"
        if unread := listing([name for name in unused if _MAY_BE_AN_ERROR.search(name)]):
            notes.append(warning(f"{text}. If {unread} has it, head that cv, se, lower or upper"))
        else:
            notes.append(Note(text))
    return cv.fillna(USUAL_CV)
