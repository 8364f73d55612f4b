"""Reading a lake's counted adults, as `adults index` or `adults lakewide` writes them."""

from os import PathLike
from pathlib import Path

import pandas as pd

from ammocoete.assessment.adults.lakes import LAKES, read_lake
from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note, warning
from ammocoete.studies.lake.basin import Basin
from ammocoete.tables.columns import Column
from ammocoete.tables.conform import conform, refuse_repeats
from ammocoete.tables.reading import read_cells

_NUMBERS = ("spawners", "pe", "index")  # the first that has a value is taken
COLUMNS = (
    Column("year", "integer", minimum=0),
    *(Column(name, "text", required=False, blank=True) for name in ("lake", "stream")),
    Column("spawners", required=False, blank=True, minimum=0, aliases=("adults",)),
    *(Column(name, required=False, blank=True, minimum=0) for name in _NUMBERS[1:]),
    Column("streams", "text", required=False, blank=True),  # a count, and no misspelling
)


def read_observed(
    source: str | PathLike[str] | pd.DataFrame, basin: Basin
) -> tuple[pd.DataFrame, list[Note]]:
    """Return a table and notes. For each `year` it has the `adults` counted, and a `share`.

    That is the share of the model's adults that go to the streams that were counted.
    """
    if not isinstance(source, pd.DataFrame) and Path(source).is_dir():
        source = Path(source, "lakes.csv")
    typed = conform(read_cells(source, COLUMNS), COLUMNS, keep_others=True)
    table = typed.frame
    faults = typed.faults()
    notes = typed.notes
    if typed.caveat:
        notes.append(warning(f"The observed adults are not measurements: {typed.caveat}"))
    table = _one_lake(table, basin.settings.great_lake, faults.source)
    column = next((name for name in _NUMBERS if name in table and table[name].notna().any()), None)
    if column is None:
        raise InputError(
            f"{faults.source}: it has no adults. Give lakes.csv or spawners.csv from `adults index` or "
            "`adults lakewide`, or a table of year and adults."
        )
    table = table.dropna(subset=column).assign(adults=lambda rows: rows[column], share=1.0)
    if column == "index":
        text = "The Adult Index counts only the index streams, so it is lower than the whole lake's adults"
        notes.append(warning(f"{text}. Give its spawners.csv to compare those streams alone"))
    if "stream" in table:
        shares = dict(zip(map(str.casefold, basin.names), basin.adult_share, strict=True))
        table["share"] = table["stream"].str.casefold().map(shares)
        others = listing(table["stream"][table["share"].isna()].unique(), 4)
        if table["share"].isna().all():
            raise InputError(
                f"{faults.source}: none of its streams ({others}) is in this lake. Spell the names alike."
            )
        if others:
            notes.append(
                warning(f"{faults.source} has streams that are not in this lake: {others}")
            )
        table = table.dropna(subset="share")
    refuse_repeats(table, [key for key in ("stream", "year") if key in table], faults)
    faults.raise_any()
    return table.groupby("year", as_index=False)[["adults", "share"]].sum(), notes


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
