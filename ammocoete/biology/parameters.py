"""Every parameter of the two biologies, with its default, unit and bounds.

The `thesis` values are from Ferreri (1990, Appendix 2). `FieldBiology.defaults` replaces some of these
defaults, and docs/field-biology.md gives the source of each `field` value.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, model_validator

from ammocoete.biology.metamorphosis import region_named
from ammocoete.core.settings import Listed, Settings, setting
from ammocoete.habitat.parameters import NotNegative
from ammocoete.tables.columns import CFS_M3S

# The thesis sets Salem Creek's hatch, and scales the others by Heinrich's spawners per discharge.
SALEM_HATCH = 100_000
SALEM_DISCHARGE_M3S = 0.1078
SPAWNERS_PER_CFS = 46

# `big-garlic` is fitted to the October lengths of one year class (see validation/field.py).
GROWTH = {
    "thesis": {"hatch_length_mm": 20.0, "growth_intercept_mm": 74.0, "growth_slope": 0.55},
    "big-garlic": {"hatch_length_mm": 13.0, "growth_intercept_mm": 29.23, "growth_slope": 0.8154},
}


class BiologyParameters(Settings):
    """The parameters of both biologies. Each lists in `ignores` those that only the other uses."""

    hatch_per_spawner: float = setting(
        SALEM_HATCH / (SPAWNERS_PER_CFS * SALEM_DISCHARGE_M3S / CFS_M3S),
        "larvae",
        "Hatch for each spawner",
        ge=0,
    )
    hatch_per_m3s: float = setting(
        SALEM_HATCH / SALEM_DISCHARGE_M3S, "larvae/(m³/s)", "Hatch for discharge at the mouth", ge=0
    )
    spawners_coefficient: float | None = setting(
        None,
        "adults",
        "The spawning run of a stream that drains 1 km². Unset, or if `hatch_per_m3s` is given, that sets the hatch",
        ge=0,
    )
    spawners_exponent: float = setting(
        0.515, "1", "Power of drainage area in the spawning run", ge=0, le=3
    )
    hatch_length_mm: float = setting(20.0, "mm", "Length at age 0", gt=0, le=1000)

    base_mortality: float = setting(0.2, "1/year", "Natural mortality when uncrowded", ge=0, le=100)
    crowding_mortality: float = setting(
        2.0, "1/year", "The most mortality that crowding adds", ge=0, le=100
    )
    mortality_half_density: float = setting(
        10.0, "larvae/m²", "Density that adds half of that", gt=0
    )
    treatment_mortality: Annotated[tuple[NotNegative, ...], Listed] = setting(
        (4.6,), "1/treatment", "Mortality from a treatment: one value, or one for each age from 0"
    )

    growth: Literal["thesis", "big-garlic"] = setting(
        "thesis",
        "",
        "Sets `hatch_length_mm` and the next two together: `thesis`, or the slower `big-garlic`",
    )
    growth_intercept_mm: float = setting(
        74.0, "mm", "Next year's length is this plus a share of this year's", ge=0, le=1000
    )
    growth_slope: float = setting(0.55, "1", "That share", ge=0, le=1)
    growth_half_density: float = setting(
        100.0, "larvae/m²", "Density that halves next year's length", gt=0
    )
    growth_cv: float = setting(
        0.0,
        "1",
        "Lifelong lognormal variation of a larva's intercept",
        ge=0,
        le=2,
    )

    growth_groups: int = setting(
        1, "groups", "The cohort engine follows this many levels of that variation", ge=1, le=25
    )

    transformation_length_mm: float = setting(
        125.0, "mm", "Length past which larvae can transform", gt=0
    )
    transformation_half_mm: float = setting(
        25.0, "mm", "Further length that gives half the top chance", gt=0
    )
    transformation_max: float = setting(
        1.0, "share", "The top yearly chance of transforming", ge=0, le=1
    )
    max_age: int = setting(6, "years", "The oldest age, a plus group", ge=1, le=30)
    medium_length_mm: float = setting(80.0, "mm", "Larvae are `medium` from this length", gt=0)
    large_length_mm: float = setting(125.0, "mm", "Larvae are `large` from this length", gt=0)

    restless_base: float = setting(0.05, "share", "Restless larvae when uncrowded", ge=0, le=1)
    restless_crowding: float = setting(0.55, "share", "The most that crowding adds", ge=0, le=1)
    restless_half_density: float = setting(
        20.0, "larvae/m²", "Density that adds half of that", gt=0
    )
    restless_power: float = setting(3.0, "1", "Steepness of that rise", gt=0, le=20)
    restless_poor_patch: float = setting(
        0.55, "share", "Restless larvae in a patch that they dislike", ge=0, le=1
    )
    content_preference: float = setting(
        0.9, "share", "A patch is disliked under this preference", ge=0, le=1
    )
    downstream_share: float = setting(
        0.2, "share", "Restless larvae that go downstream", ge=0, le=1
    )
    upstream_share: float = setting(
        0.05, "share", "Restless larvae that go upstream (`thesis` rules)", ge=0, le=1
    )
    drift_m: float = setting(
        100.0, "m", "Mean drift over a perfect bed (`network` rules; an assumption)", gt=0
    )

    recruitment_factor: float = setting(
        1.0,
        "1",
        "Multiplies the hatch, and the room for it: a better or worse stream",
        ge=0,
        le=1e4,
    )
    recruitment_sd: float = setting(
        0.0, "1", "Standard deviation of the log of that multiplier between years", ge=0, le=3
    )

    yearlings_per_m2: float = setting(
        0.7, "larvae/m²", "`field`: the most yearlings that sand and silt produce", gt=0, le=1e4
    )
    occurrence_power: float = setting(
        0.0, "1", "`field`: how strongly `occurrence` shapes that room. 0: not at all", ge=0, le=10
    )
    first_year_survival: float = setting(
        0.23, "share", "`field`: hatchlings that settle and live to age 1", gt=0, le=1
    )
    hatchling_drift_m: float = setting(
        300.0, "m", "`field`: their mean drift over a perfect, empty bed (an assumption)", gt=0
    )
    larval_survival: float = setting(
        0.57, "share", "`field`: larvae of age 1 and over that live through a year", gt=0, le=1
    )
    growth_mm_day: float | None = setting(
        None,
        "mm/day",
        "`field`: growth in the season. Unset: the stream's own, or 0.172",
        gt=0,
        le=2,
    )
    growing_days: float = setting(188.0, "days", "`field`: the growing season", gt=0, le=366)
    asymptotic_length_mm: float = setting(
        159.0, "mm", "`field`: the length that an average larva nears, L∞", gt=0, le=1000
    )
    stunting_density: float = setting(
        5.0, "larvae/m²", "`field`: density from which crowding slows growth (an assumption)", gt=0
    )
    stunting_power: float = setting(
        0.15, "1", "`field`: how strongly it does (an assumption)", ge=0, le=10
    )
    region: Annotated[str, AfterValidator(region_named)] | None = setting(
        None, "", "`field`: whose curve of metamorphosis. Unset: the stream's own, or the basin's"
    )
    metamorphosis_length_mm: float | None = setting(
        None, "mm", "`field`: length at which half transform. Unset: the region's", gt=0, le=1000
    )
    metamorphosis_slope: float | None = setting(
        None, "1/mm", "`field`: steepness of that logistic curve. Unset: the region's", gt=0, le=10
    )
    temperature_limits: bool = setting(
        False, "", "`field`: whether a river's `summer_temperature_c` is used, with the next three"
    )
    hatching_limit_c: float = setting(
        11.0, "°C", "`field`: no eggs give larvae in water this cold", gt=0, le=40
    )
    metamorphosis_limit_c: float = setting(
        11.0, "°C", "`field`: no larvae transform in water this cold", gt=0, le=40
    )
    lethal_limit_c: float = setting(
        31.4, "°C", "`field`: no larvae live in water this warm", gt=0, le=100
    )

    @model_validator(mode="after")
    def _biology_agrees(self) -> Self:
        if self.medium_length_mm >= self.large_length_mm:
            raise ValueError("medium_length_mm must be under large_length_mm")
        if self.restless_base + self.restless_crowding > 1:
            raise ValueError("restless_base and restless_crowding add up to over 1")
        if self.downstream_share + self.upstream_share > 1:
            raise ValueError("downstream_share and upstream_share add up to over 1")
        if len(self.treatment_mortality) not in (1, ages := self.max_age + 1):
            raise ValueError(f"treatment_mortality takes 1 value, or {ages} (ages 0 to {ages - 1})")
        return self

    @classmethod
    def expanded(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return `values` with what they imply.

        A named `growth` sets three parameters, and a `hatch_per_m3s` turns off the run by drainage area.
        """
        implied: dict[str, Any] = dict(GROWTH.get(str(values.get("growth")), {}))
        if "hatch_per_m3s" in values:
            implied["spawners_coefficient"] = None
        return implied | dict(values)


def _span(first: str, last: str) -> tuple[str, ...]:
    """Return the names of the parameters from `first` to `last`, in the order of their declaration."""
    names = list(BiologyParameters.model_fields)
    return tuple(names[names.index(first) : names.index(last) + 1])


FIELD_ONLY = _span("yearlings_per_m2", "lethal_limit_c")
THESIS_ONLY = (
    *_span("base_mortality", "mortality_half_density"),
    *_span("growth", "growth_half_density"),
    *_span("transformation_length_mm", "transformation_max"),
)
