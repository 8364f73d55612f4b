"""Every constant of a run. Defaults are those of Ferreri 1990, Appendix 2."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ammocoete.errors import InputError
from ammocoete.habitat.parameters import HabitatParameters, NotNegative
from ammocoete.limits import MAX_HATCH, MAX_YEARS
from ammocoete.records.columns import CFS_M3S
from ammocoete.records.settings import Listed, SegmentId, setting

# The thesis sets Salem Creek's hatch, and scales the others by Heinrich's spawners per discharge.
SALEM_HATCH, SALEM_DISCHARGE_M3S, SPAWNERS_PER_CFS = 100_000, 0.1078, 46

# `big-garlic` is fitted to the October lengths of one year class (see validation/field.py).
GROWTH = {
    "thesis": {"hatch_length_mm": 20.0, "growth_intercept_mm": 74.0, "growth_slope": 0.55},
    "big-garlic": {"hatch_length_mm": 13.0, "growth_intercept_mm": 29.23, "growth_slope": 0.8154},
}

HATCH_SOURCES = frozenset({"hatch", "spawners", "spawners_by_year"})

# These fix the arrays or the bed, so they cannot change part way through a run.
FIXED_FOR_A_RUN = (set(HabitatParameters.model_fields) - {"barriers"}) | {
    "engine",
    "years",
    "max_agents",
    "max_age",
    "growth_cv",
    "from_year",
}


def _rule(value: Any) -> Any:
    if not (callable(value) or isinstance(value, str)):
        raise ValueError("it should be a rule's name, a column's name or a function")
    return value


def _by_year(value: Any) -> Any:
    return value if isinstance(value, Mapping) else dict(enumerate(Listed.func(value)))  # type: ignore[call-arg]


Year = Annotated[int, Field(ge=1, le=MAX_YEARS)]
Count = Annotated[float, Field(ge=0, le=MAX_HATCH)]
ByYear = Annotated[
    dict[Annotated[int, Field(ge=0, le=MAX_YEARS)], Count], BeforeValidator(_by_year)
]


class Parameters(HabitatParameters):
    """All the settings of a run, checked and frozen. `StreamModel` takes them as keywords."""

    engine: Literal["individual", "cohort"] = setting(
        "individual", "", "`individual` draws each larva's fate; `cohort` follows counts and means"
    )
    years: int = setting(20, "years", "Steps after the first hatch", ge=0, le=MAX_YEARS)
    max_agents: int = setting(
        300_000_000,
        "agents",
        "If more larvae than this could be alive at once, an agent is several",
        ge=1000,
    )
    from_year: dict[Year, dict[str, Any]] = setting(
        {}, "", "By year, parameters that take new values from that year's step on"
    )

    hatch: Count | None = setting(
        None, "larvae/year", "The hatch. Unset: from `spawners`, or else discharge"
    )
    hatch_by_year: ByYear = setting(
        {}, "larvae", "The hatch of chosen years, or a list from year 0. It outranks all else"
    )
    spawners: Count | None = setting(None, "adults/year", "The spawning run, to set the hatch")
    spawners_by_year: ByYear = setting(
        {}, "adults", "The run of chosen years, or a list from year 0"
    )
    hatch_per_spawner: float = setting(
        SALEM_HATCH / (SPAWNERS_PER_CFS * SALEM_DISCHARGE_M3S / CFS_M3S),
        "larvae",
        "Hatch for each spawner",
        ge=0,
    )
    hatch_per_m3s: float = setting(
        SALEM_HATCH / SALEM_DISCHARGE_M3S, "larvae/(m³/s)", "Hatch for discharge at the mouth", ge=0
    )
    hatch_cv: float = setting(
        0.0, "1", "Lognormal variation of the hatch between years", ge=0, le=10
    )
    hatch_rule: Annotated[str | Callable[..., Any], PlainValidator(_rule)] = setting(
        "spawning",
        "",
        "Where the hatch is: `spawning`, `uniform`, `length`, `spawner-wua`, `discharge` or a column",
    )
    spawning_sand_weight: float = setting(
        0.5, "1", "`spawning` rule: coarse sand's worth beside gravel", ge=0
    )
    hatch_length_mm: float = setting(20.0, "mm", "Length at age 0", gt=0, le=1000)

    base_mortality: float = setting(0.2, "1/year", "Natural mortality when uncrowded", ge=0, le=100)
    crowding_mortality: float = setting(
        2.0, "1/year", "The most mortality that crowding adds", ge=0, le=100
    )
    mortality_half_density: float = setting(
        10.0, "larvae/m²", "Density that adds half of that", gt=0
    )

    treat_years: Annotated[tuple[Year, ...], Listed] = setting(
        (), "years", "Years of lampricide treatment"
    )
    treat_every: Year | None = setting(None, "years", "Also treat in every year that this divides")
    treat_threshold: NotNegative | None = setting(
        None, "larvae", "Also treat when the last census had more large larvae than this"
    )
    treat_below: Annotated[tuple[SegmentId, ...], Listed] | None = setting(
        None, "segments", "Application points: treat these and all below. Unset: the whole stream"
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
        "Lifelong lognormal variation of a larva's intercept (`individual` only)",
        ge=0,
        le=2,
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

    @model_validator(mode="after")
    def _run_agrees(self) -> Self:
        broken = {
            "give hatch or spawners, not both": None not in (self.hatch, self.spawners),
            "medium_length_mm must be under large_length_mm": self.medium_length_mm
            >= self.large_length_mm,
            "restless_base and restless_crowding add up to over 1": self.restless_base
            + self.restless_crowding
            > 1,
            "downstream_share and upstream_share add up to over 1": self.downstream_share
            + self.upstream_share
            > 1,
            f"treatment_mortality takes 1 value, or {self.max_age + 1} (ages 0 to {self.max_age})": (
                len(self.treatment_mortality) not in (1, self.max_age + 1)
            ),
        }
        if problems := [problem for problem, found in broken.items() if found]:
            raise ValueError("; ".join(problems))
        if self.from_year:
            try:
                self.timeline()
            except InputError as error:
                raise ValueError(" ".join(error.faults)) from None
        return self

    @classmethod
    def expanded(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        return GROWTH.get(str(values.get("growth")), {}) | dict(values)

    @classmethod
    def overlaid(cls, earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
        """Later values over earlier ones, as a variant's go over a scenario's.

        Barriers and the years of `from_year` add up. A hatch or a spawning run replaces the
        earlier one of either kind, with its runs by year. Only `hatch_by_year` outlasts it.
        """
        values = cls.expanded(earlier)
        if any(later.get(name) not in (None, "none") for name in ("hatch", "spawners")):
            values = {k: v for k, v in values.items() if k not in HATCH_SOURCES}
        added = cls.expanded(later)
        for name in ("barriers", "from_year"):
            if isinstance(values.get(name), Mapping) and isinstance(added.get(name), Mapping):
                merged = {str(key): value for key, value in values[name].items()}
                for key, value in added[name].items():
                    old = merged.get(str(key))
                    both = isinstance(old, Mapping) and isinstance(value, Mapping)
                    merged[str(key)] = cls.overlaid(old or {}, value) if both else value
                added[name] = merged
        return values | added

    def overlay(self, later: Mapping[str, Any], source: str = "") -> Self:
        """A copy with `later` values laid over it."""
        return self.checked(self.overlaid(self.given(), later), source) if later else self

    def timeline(self) -> dict[int, Parameters]:
        """The parameters in force from year 0, and from each year in `from_year`."""
        stages = {0: self}
        current = self.model_copy(update={"from_year": {}}) if self.from_year else self
        for year, changes in sorted(self.from_year.items()):
            if fixed := FIXED_FOR_A_RUN & changes.keys():
                raise InputError(
                    f"{', '.join(sorted(fixed))} cannot change part way through a run."
                )
            stages[year] = current = current.overlay(changes, f"from_year.{year}")
        return stages

    def plain(self) -> dict[str, Any]:
        """Every value as plain data, fit for JSON. A function stands as `<function NAME>`."""
        return {name: plain_value(getattr(self, name)) for name in type(self).model_fields}


def plain_value(value: Any) -> Any:
    if callable(value):
        return f"<function {getattr(value, '__name__', type(value).__name__)}>"
    if hasattr(value, "model_dump"):
        value = value.model_dump(exclude_defaults=True)
    if isinstance(value, Mapping):
        return {str(key): plain_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_value(item) for item in value]
    return value.item() if hasattr(value, "item") else value
