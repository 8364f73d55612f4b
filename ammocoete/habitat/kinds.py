"""Kinds of water that lampreys pass through, but where their larvae do not live."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ammocoete.core.errors import Faults, listing
from ammocoete.tables.columns import squash

# Each kind, and what a note calls its lines.
KINDS = {
    "lake": "Lakes",
    "tidal": "Tidal lines",
    "intermittent": "Intermittent lines",
    "ephemeral": "Ephemeral lines",
    "canal": "Canals and ditches",
    "culvert": "Culverts",
    "pipeline": "Pipelines",
}
# A user can also mark a line as none of those, or as not water.
RIVER = "river"
DROP = "drop"
COLUMN = "water_kind"  # a line's kinds, parted by semicolons. Lakes have the `lake` column


def kinds_in(columns: Mapping[str, np.ndarray] | pd.DataFrame, count: int) -> dict[str, np.ndarray]:
    """Return, for each kind of water, a mask of the segments that are of that kind."""
    code, texts = pd.factorize(np.asarray(columns.get(COLUMN, np.full(count, ""))))
    words = [set(map(squash, text.split(";"))) for text in texts]
    marked = {kind: np.array([kind in own for own in words], dtype=bool)[code] for kind in KINDS}
    marked["lake"] |= np.asarray(columns.get("lake", 0)) == 1
    return marked


def as_columns(marked: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the `lake` and `water_kind` columns that record these masks."""
    texts = np.full(len(marked["lake"]), "", dtype=object)
    for kind in list(KINDS)[1:]:
        texts[marked[kind]] += f";{kind}"
    return {"lake": marked["lake"], COLUMN: np.array([text[1:] for text in texts], dtype=object)}


def left_out(
    marked: Mapping[str, np.ndarray], habitat_in: Collection[str]
) -> dict[str, np.ndarray]:
    """Return the masks of the kinds that hold no habitat: all but those named in `habitat_in`."""
    return {kind: rows for kind, rows in marked.items() if not {kind, "all"} & set(habitat_in)}


def check_kinds(table: pd.DataFrame, faults: Faults) -> None:
    """Add a fault for each `water_kind` that is not a known one."""
    if COLUMN in table:
        for text in table[COLUMN].unique():
            if not set(map(squash, text.split(";"))) <= {*KINDS, RIVER, ""}:
                problem = (
                    f"{text!r} is not a kind of water. The kinds are {listing([RIVER, *KINDS])}."
                )
                faults.add_rows(problem, table.index[table[COLUMN] == text], COLUMN)
