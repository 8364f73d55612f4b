"""Finding a place on the map by a river's name, a dam's name or a segment's id."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ammocoete.habitat.views import segment_title
from ammocoete.report.gis import BARRIER_NAME

_MOST_FOUND = 8


class Found(NamedTuple):
    """One answer to a search. The first of its rows is its lowest segment."""

    label: str
    rows: list[int]


def search(segments: pd.DataFrame, text: str) -> list[Found]:
    """Return the segments that have this id, and then the rivers and dams whose names hold this text."""
    wanted = text.strip().casefold()
    if not wanted:
        return []
    table = pd.DataFrame(segments).reindex(
        columns=["stream", "segment", "name", BARRIER_NAME, "distance_m"]
    )
    table = table.set_axis(np.arange(len(table))).sort_values("distance_m", kind="stable")
    ids = table["segment"].str.casefold()
    with_id = table[(ids == wanted) | ids.str.startswith(f"{wanted}#")]
    found = [Found(segment_title(row), [i]) for i, row in with_id.to_dict("index").items()]

    by_name: dict[str, list[int]] = {}
    for column in (BARRIER_NAME, "stream", "name"):  # a reach's own name outranks its stream's
        names = table[column].fillna("").astype(str)
        matching = names[names.str.casefold().str.contains(wanted, regex=False)]
        by_name |= {
            str(name): rows.tolist() for name, rows in matching.groupby(matching).groups.items()
        }
    exact_first = sorted(by_name, key=lambda name: (name.casefold() != wanted, name))
    return [*found, *(Found(name, by_name[name]) for name in exact_first)][:_MOST_FOUND]
