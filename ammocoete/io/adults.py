"""Files of the adult assessment, and the caveat that follows made-up data into every result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ammocoete.io.output import write_csv
from ammocoete.io.tables import read_cells, unused_note
from ammocoete.records import Column
from ammocoete.records.columns import squash
from ammocoete.records.conform import as_text
from ammocoete.records.numbers import NO_VALUE

EXAMPLES = Path(__file__).parents[1] / "data" / "adults"
CAVEAT = "caveat"


class AdultFiles:
    """Reads one command's tables and writes its results, carrying over what must be said."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._caveats: dict[str, None] = {}

    @property
    def caveat(self) -> str:
        """What the tables read so far say of themselves, in a column named `caveat`."""
        return " ".join(self._caveats)

    def read(self, path: Path, columns: Sequence[Column]) -> pd.DataFrame:
        """The cells as written. An estimator types them, and so lists all faults at once."""
        cells = read_cells(path, columns)
        known = {CAVEAT, "", *(key for column in columns for key in column.spellings)}
        unused = [header for header in cells.columns if squash(header) not in known]
        self.notes += [*cells.attrs["notes"], *unused_note(cells, unused)]
        for place, header in enumerate(cells.columns):
            if squash(header) == CAVEAT:
                texts = map(as_text, cells.iloc[:, place].unique())
                self._caveats |= {text: None for text in texts if text.casefold() not in NO_VALUE}
        return cells

    def write(self, tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
        for name, table in tables.items():
            write_csv(table.assign(caveat=self.caveat) if self.caveat else table, folder / name)
