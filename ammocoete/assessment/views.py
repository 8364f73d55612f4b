"""What the views of larval and adult estimates share."""

import pandas as pd

from ammocoete.core.errors import listing
from ammocoete.core.notes import warning
from ammocoete.report.output import Output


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
