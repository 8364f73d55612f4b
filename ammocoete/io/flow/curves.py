"""A user's own curves of suitability."""

import pandas as pd

from ammocoete.errors import listing
from ammocoete.habitat.classes import STAGES
from ammocoete.habitat.flow.curves import VARIABLES, Curve, Needs, usual_needs
from ammocoete.notes import Note, warning
from ammocoete.records import Column, conform, faults_of
from ammocoete.records.columns import squash

COLUMNS = (
    Column("stage", "text", aliases=("life_stage", "lifestage")),
    Column("variable", "text"),
    Column("value", minimum=0),
    Column("unit", "text", required=False, blank=True, aliases=("units",)),
    Column("suitability", minimum=0, maximum=1),
)
_MEASURES = [Column(name) for name in VARIABLES]


def read_curves(cells: pd.DataFrame) -> tuple[dict[str, Needs], list[Note]]:
    """By stage. One of our own stages keeps its usual curve for a variable that is not given."""
    table = conform(cells, COLUMNS, "curves")
    faults, notes = faults_of(table), list(table.attrs["notes"])
    spelt = {squash(name): name for name in [*table["stage"][::-1], *STAGES]}
    table["stage"] = table["stage"].map(squash).map(spelt)
    units = table["unit"] if "unit" in table else [""] * len(table)
    for row, written, unit in zip(table.index, table["variable"], units, strict=True):
        found = [
            (measure.name, factor)
            for measure in _MEASURES
            if (
                factor := measure.spellings.get(squash(written + unit))
                or _agreeing(measure, written, unit)
            )
        ]
        if found:
            table.loc[row, ["variable", "value"]] = (
                found[0][0],
                table.loc[row, "value"] * found[0][1],
            )
        else:
            given = f"{written!r} in {unit!r}" if unit else repr(written)
            cure = f"Write {listing(VARIABLES)}, or the like in another unit, such as depth_ft or velocity_fts."
            faults.add(
                f"{given} is not a variable with a known unit. {cure}", row=row, column="variable"
            )
    twice = table.duplicated(["stage", "variable", "value"])
    faults.add_rows("its curve has this value already. Keep one.", table.index[twice], "value")
    alone = table.groupby(["stage", "variable"])["value"].transform("size") == 1
    faults.add_rows("a curve needs two points or more. Add another.", table.index[alone], "value")
    faults.raise_any()

    needs = {}
    for stage, own in table.groupby("stage", sort=False):
        curves = list(usual_needs(stage))
        for variable, points in own.sort_values("value").groupby("variable"):
            curves[VARIABLES.index(variable)] = Curve(
                tuple(points["value"]), tuple(points["suitability"])
            )
            if points["suitability"].iloc[-1] == 1 and points["value"].iloc[-1] < 10:
                text = f"The curve of {variable} for {stage} ends at full suitability, and is 0 beyond that point"
                notes.append(warning(f"{text}. If it should stay level, add a far point"))
        needs[stage] = Needs(*curves)
    if caveat := table.attrs["caveat"]:
        notes.append(Note(f"{faults.source}: {caveat}"))
    return needs, notes


def _agreeing(measure: Column, written: str, unit: str) -> float | None:
    """The factor of a name that has its unit in it, unless a unit beside it says otherwise."""
    factor = measure.spellings.get(squash(written))
    return factor if factor and measure.factor_for(unit) == factor else None
