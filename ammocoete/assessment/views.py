"""What the views of larval and adult estimates share."""

import pandas as pd

from ammocoete.core.errors import in_a_sentence, listing
from ammocoete.core.notes import warning
from ammocoete.report.output import Output
from ammocoete.report.rounding import rounded, with_interval

INTERVALS = "Brackets hold the 95% interval."
_MOST_NAMED = 3


def estimates_in_words(table: pd.DataFrame, column: str, names: pd.Series, things: str) -> str:
    """Return the estimates in a `column` with their intervals: all of a few, or else the largest.

    `names` has each row's name, and `things` says what was estimated.
    """
    known = table[table[column].notna()].reindex(columns=[column, "lower", "upper"])
    if known.empty:
        return f"These records give no estimate of the {things}. The warnings say why."
    parts = [
        f"{with_interval(*values)}{f' for {names[row]}' if names[row].strip() else ''}"
        for row, *values in known.nlargest(_MOST_NAMED, column).itertuples()
    ]
    if len(known) <= _MOST_NAMED:
        return f"The {things} are estimated at {in_a_sentence(parts)}."
    least = rounded(known[column].min())
    return f"Of {len(known):,} estimates of {things}, the largest is {parts[0]}. The smallest is {least}."


def warn_of_rows(output: Output, table: pd.DataFrame, names: pd.Series) -> None:
    """Turn each row's `note`, which says why its estimate is missing or doubtful, into a warning.

    `names` has each row's name. Rows with the same note share one warning.
    """
    noted = table["note"] != ""
    for note, rows in names[noted].groupby(table["note"][noted], sort=False):
        text = f"{listing(rows.str.strip().unique())}: {note}"
        output.notes.append(warning(text.removeprefix(": ")))


def row_names(table: pd.DataFrame, column: str) -> pd.Series:
    """Return a name for each row: its `column`, and its year if the table has years."""
    if "year" in table:
        return table[column].astype(str) + " " + table["year"].astype(str)
    return table[column].astype(str)
