"""Marking each line's kind of water, such as lake or canal: by its layout, and by `--mark`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ammocoete.core.errors import InputError, did_you_mean, listing
from ammocoete.habitat.kinds import DROP, KINDS, RIVER
from ammocoete.rivers.fields import Fields, table_in
from ammocoete.rivers.layouts import CROSSING, Layout
from ammocoete.tables.cells import as_text
from ammocoete.tables.columns import squash

if TYPE_CHECKING:  # a table is read without loading the GIS libraries
    from ammocoete.rivers.layers import Layer

Marked = dict[str, np.ndarray]


class LakeDoubt(NamedTuple):
    """The parts of a warning about lines that may or may not cross lakes."""

    what: str
    rows: np.ndarray
    cure: str


def published_marks(
    fields: Fields,
    layout: Layout,
    layers: Sequence[Layer],
    lakes_given: bool,
) -> tuple[Marked, set[str], LakeDoubt | None]:
    """Return masks of the lines that `layout` marks by kind, the kinds that it can show, and any doubt."""
    marked: Marked = defaultdict(lambda: np.zeros(len(fields.frame), dtype=bool))
    told = set()
    for mark in layout.marks:
        if fields.can_tell(mark):
            marked[mark.kind] |= fields.matching(mark)
            told.add(mark.kind)
    unsure = marked[CROSSING].copy()
    if (source := layout.waterbodies) and (bodies := table_in(layers, source.layer)).has(source.id):
        body_ids = bodies.texts(source.id)
        pointers = fields.texts(source.pointer)
        for mark in source.marks:
            marked[mark.kind] |= pointers.isin(
                body_ids[bodies.matching(mark) & (body_ids != "")]
            ).to_numpy()
        unsure &= ~pointers.isin(body_ids[body_ids != ""]).to_numpy()
        told.add("lake")
    doubt = None
    if layout.crossings_are_lakes and not lakes_given and unsure.any():
        marked["lake"] |= unsure
        what = "Paths across open water are taken as lakes, though some may be wide rivers"
        cure = "Give the lakes' outlines with --lakes"
        doubt = LakeDoubt(what, unsure, cure)
    elif "lake" not in told and not lakes_given and unsure.any():
        what = "Artificial paths are taken as river, since nothing here says which cross lakes"
        cure = "Add the NHDWaterbody layer, or give --lakes"
        doubt = LakeDoubt(what, unsure, cure)
    return marked, told | ({"lake"} if CROSSING in told else set()), doubt


def users_marks(marked: Marked, cells: pd.DataFrame, marks: Sequence[str], source: str) -> set[str]:
    """Apply each `KIND:FIELD=VALUE` to the masks in `marked`, and return the kinds that were named."""
    named = set()
    for mark in marks:
        parts = re.fullmatch(r"\s*(\w+)\s*:(.+?)=(.*)", mark)
        if not parts or parts[1].casefold() not in (*KINDS, RIVER, DROP):
            raise InputError(
                f'--mark {mark}: write it as KIND:FIELD=VALUE, such as "lake:TYPE=Virtual Flow". '
                f"The kinds are {listing([*KINDS, RIVER, DROP], 9)}."
            )
        kind = parts[1].casefold()
        field = parts[2].strip()
        value = as_text(parts[3])
        header = next((h for h in cells if squash(h) == squash(field)), None)
        if header is None:
            hint = did_you_mean(field, map(str, cells.columns))
            raise InputError(f"--mark {mark}: {source} has no field {field!r}.{hint}")
        texts = cells[header].map(as_text).astype(object)
        rows = (texts.str.casefold() == value.casefold()).to_numpy()
        if not rows.any():
            raise InputError(
                f"--mark {mark}: no line of {source} has that value. {header} holds "
                f"{listing(map(repr, texts.unique()))}."
            )
        if kind == RIVER:
            for other in (*KINDS, DROP):
                marked[other] = marked.get(other, rows) & ~rows
        marked[kind] = marked.get(kind, rows) | rows
        named.add(kind)
    return named
