"""What a GIS shows for each field of our layers: an alias, and a description."""

import re
from typing import NamedTuple


class FieldName(NamedTuple):
    alias: str
    description: str


_COUNT = "From a forecast, it is the median of the draws, in the last year."
# The few that matter most. They come first in a layer, in this order.
_FIRST = {
    "stream": ("Stream", "All the water that drains to one mouth."),
    "name": ("Name", "That of the river or the dam, as your file gave it."),
    "segment": ("Segment", "The line's id, by which barriers, treatments and surveys name it."),
    "transformers_per_km": ("Transformers per km", f"Larvae that leave for the lake in a year, for each km. {_COUNT}"),
    "transformers": ("Transformers", f"Larvae that leave for the lake in a year. {_COUNT}"),
    "abundance": ("Larvae", f"Larvae of age 1 and over. {_COUNT}"),
    "chance_infested": ("Chance infested", "The share of the draws in which it has any larvae."),
    "access": ("Spawners' access", "The share of spawners that can get here: 0 is cut off, and 1 is open."),
    "length_m": ("Length (m)", "Along the line."),
    "width_m": ("Width (m)", "Of the wetted channel."),
}  # fmt: skip
_OTHERS = {
    "downstream": ("Drains to", "The id of the next segment down. It is blank at a stream's end."),
    "depth_m": ("Depth (m)", "Mean depth."),
    "discharge_m3s": ("Discharge (m³/s)", "Mean flow."),
    "drainage_km2": ("Drainage area (km²)", "All the land that drains through it."),
    "slope": ("Slope (m/m)", "Its fall over its length."),
    "distance_m": ("From the mouth (m)", "By river, to its middle."),
    "lake": ("Lake", "Whether it crosses a lake, where no larvae are counted."),
    "water_kind": ("Kind of water", "Tidal, intermittent, ephemeral, canal, culvert or pipeline. Blank is river."),
    "direction_check": ("Direction", "Whether the line was turned to flow with its neighbours, or is in doubt."),
    "dead_end": ("Dead end", "Whether it is an end by which no spawners come in."),
    "passability": ("Passability", "The share of spawners that get past its lower end."),
    "substrate_method": ("Bed found by", "Whether the bed was observed, or which method predicted it."),
    "grain_size_mm": ("Grain size (mm)", "The typical size, before any tuning."),
    "bed_m2": ("Bed (m²)", "Its area, or 0 where it holds no larvae."),
    "occurrence": ("Occurrence", "How often fish surveys find lampreys in such water, from 0 to 1."),
    "year": ("Year", "That of the numbers."),
    "hatch": ("Hatch", "Larvae that hatched here in the last year."),
    "transformers_total": ("Transformers, all years", "Their sum over the whole run."),
    "bed_density_per_m2": ("Larvae per m² of bed", "Larvae of age 1 and over."),
    "caveat": ("Caveat", "It says so if the data are made up or reconstructed."),
    "moved_m": ("Moved (m)", "How far its point was moved to lie on the river."),
    "is_mouth": ("Mouth", "Whether spawners come in here. If not, it is a dead end."),
    "number": ("Number", "As on the report's map. It is blank if there were too many to number."),
    "warning": ("Warning", "What is in doubt."),
    "place": ("Place", "Where it is, and what is odd there."),
    "cure": ("Cure", "What to do about it."),
    "measure": ("Measure", "What the survey found a value of."),
    "value": ("Surveyed value", "In the unit of its measure."),
    "after": ("Modelled value", "The median, once the surveys had updated the model."),
    "is_matched": ("Matched", "Whether the model could match this survey."),
    "covers": ("Covers", "What the survey stands for. Its point is only a place to show it."),
    "action": ("Action", "What the plan does here: build, remove, repair or ease."),
    "budget": ("Budget", "That of the plan which chooses this site."),
    "cost": ("Cost", "In the money of your own file."),
    "chance_chosen": ("Chance chosen", "The share of the draws in whose own best plan this site is."),
    "caution": ("Caution", "What may make this site's numbers wrong."),
}  # fmt: skip
_STAGE = "(small|medium|large|transformer|spawner)"
# Families of fields. In the words, {0} is the part of the name that varies.
_FAMILIES = {
    rf"wua_{_STAGE}_m2": ("WUA, {0} (m²)", "Weighted usable area: the bed, counted by how much this stage likes it."),
    rf"pau_{_STAGE}_m2": ("PAU, {0} (m²)", "Predicted area used: what these larvae would fill at peak density."),
    rf"n_{_STAGE}": ("Larvae, {0}", "Those of this size class."),
    rf"density_{_STAGE}_per_m2": ("Density, {0} (per m² of WUA)", "Larvae of this size class."),
    r"(cobble|clay|\w+_gravel|\w+_sand|\w+_silt)_m2": ("Bed of {0} (m²)", "The area of this class of substrate."),
    r"(drainage|discharge|width|depth|slope)_estimated": ("Estimated {0}", "Whether your file lacked it."),
}  # fmt: skip
_LIMITS = {"_lower": "lower limit", "_upper": "upper limit"}


def field_name(field: str) -> FieldName | None:
    """Return the alias and description of one of our fields, or None for a user's own."""
    if known := _FIRST.get(field) or _OTHERS.get(field):
        return FieldName(*known)
    for ending, limit in _LIMITS.items():
        if field.endswith(ending) and (median := field_name(field.removesuffix(ending))):
            return FieldName(
                f"{median.alias}, {limit}", f"The {limit} of its 90% prediction interval."
            )
    for pattern, (alias, description) in _FAMILIES.items():
        if found := re.fullmatch(pattern, field):
            return FieldName(alias.format(found[1].replace("_", " ")), description)
    return None


def in_order_of_interest(fields: list[str]) -> list[str]:
    """Return the fields with the few that matter first, each with its limits. The rest keep their order."""
    first = [name + ending for name in _FIRST for ending in ("", *_LIMITS)]
    return [*(name for name in first if name in fields), *(f for f in fields if f not in first)]
