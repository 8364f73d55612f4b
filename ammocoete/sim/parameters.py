"""`Parameters`: all the settings of a run, and the rule by which later settings override earlier ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from ammocoete.biology.base import BaseBiology
from ammocoete.biology.field import FieldBiology
from ammocoete.biology.parameters import GROWTH, BiologyParameters
from ammocoete.biology.thesis import Biology
from ammocoete.core.errors import InputError, did_you_mean, listing
from ammocoete.core.limits import MAX_HATCH, MAX_YEARS
from ammocoete.core.settings import Listed, SegmentId, Settings, default_as_text, setting
from ammocoete.core.years import NEITHER_KIND, is_a_year, is_calendar
from ammocoete.habitat.parameters import HabitatParameters, NotNegative, Share

BIOLOGIES = {biology.name: biology for biology in (Biology, FieldBiology)}
HATCH_SOURCES = frozenset({"hatch", "spawners", "spawners_by_year"})
# The parameters that name years, besides `from_year` and `orders`.
BY_YEAR = ("treat_years", "hatch_by_year", "spawners_by_year")
FORECAST_ONLY = (
    "reach_sd",
    "reach_range_km",
    "chance_infested",
    "chance_branch_empty",
    "transformer_worth",
)
_ADDING_UP = ("barriers", "from_year")

# These fix the arrays or the bed, so they cannot change part way through a run.
FIXED_FOR_A_RUN = (set(HabitatParameters.model_fields) - {"barriers"}) | {
    *("biology", "engine", "years", "max_agents", "max_age", "from_year", "orders"),
    *("growth_cv", "growth_groups", "history_years", "temperature_limits"),
    *FORECAST_ONLY,
}


def biology_of(value: object) -> BaseBiology:
    """Return the biology that a name or an object stands for, or raise a `ValueError`."""
    if isinstance(value, str) and value in BIOLOGIES:
        return BIOLOGIES[value]()
    if isinstance(value, type) and issubclass(value, BaseBiology):
        raise ValueError(f"biology takes an object, not its class. Write {value.__name__}()")
    if not isinstance(value, BaseBiology):
        raise ValueError(
            f"there is no biology {value!r}.{did_you_mean(str(value), BIOLOGIES)} Give one of "
            f"{listing(BIOLOGIES)}, or in Python a Biology"
        )
    if sorted(value.processes) != sorted(Biology.processes):
        raise ValueError(f"{value.name}.processes must put {listing(Biology.processes)} in order")
    return value


def _rule(value: Any) -> Any:
    """Return a hatch rule if it is a name or a function, or raise a `ValueError`."""
    if not (callable(value) or isinstance(value, str)):
        raise ValueError("it should be a rule's name, a column's name or a function")
    return value


def _by_year(value: Any) -> Any:
    """Return values by year. A list is taken to start at year 0."""
    return value if isinstance(value, Mapping) else dict(enumerate(Listed.func(value)))  # type: ignore[call-arg]


def _year(year: int) -> int:
    """Return a year of either kind, or raise a `ValueError`."""
    if not is_a_year(year):
        raise ValueError(NEITHER_KIND)
    return year


AnyYear = Annotated[int, Field(ge=0), AfterValidator(_year)]
Year = Annotated[int, Field(ge=1), AfterValidator(_year)]
Count = Annotated[float, Field(ge=0, le=MAX_HATCH)]
ByYear = Annotated[dict[AnyYear, Count], BeforeValidator(_by_year)]


class Application(Settings):
    """Lampricide that is put in at some points, or at the top of every branch if `below` is None.

    With no `kill`, it has the usual one.
    """

    below: Annotated[tuple[SegmentId, ...], Listed] | None = None
    kill: Share | None = None


class Orders(Settings):
    """What is done in one year: the arguments of `step`, or a treatment on record.

    Where one is None, the parameters decide. `applications` outrank `kill` and `treat_below`.
    """

    spawners: Count | None = None
    treat: bool | None = None
    kill: Share | None = None
    applications: tuple[Application, ...] = ()

    @model_validator(mode="after")
    def _orders_agree(self) -> Self:
        if self.treats and self.treat is False:
            raise ValueError("a year with no treatment cannot have a kill")
        return self

    @property
    def treats(self) -> bool:
        """Whether it orders a treatment."""
        return bool(self.treat) or self.kill is not None or bool(self.applications)


class Parameters(BiologyParameters, HabitatParameters):
    """All the settings of a run, checked and frozen. `StreamModel` takes them as keywords too.

    >>> import ammocoete as am
    >>> slow = am.Parameters(growth="big-garlic", years=30)
    >>> slow.growth_slope, slow.overlay({"years": 10}).years
    (0.8154, 10)
    """

    biology: Annotated[str | BaseBiology, PlainValidator(lambda value: value)] = setting(
        "thesis",
        "",
        "The rates of a larva's life: `thesis`, `field`, or in Python your own `Biology`",
    )
    engine: Literal["individual", "cohort"] = setting(
        "individual", "", "`individual` draws each larva's fate; `cohort` follows counts and means"
    )
    years: int = setting(20, "years", "Steps after the first hatch", ge=0, le=MAX_YEARS)
    history_years: int = setting(
        0,
        "years",
        "Years of larvae before year 0, which is then a treatment. 0: an empty stream",
        ge=0,
        le=100,
    )
    max_agents: int = setting(
        300_000_000,
        "agents",
        "If more larvae than this could be alive at once, an agent is several",
        ge=1000,
    )
    from_year: dict[Year, dict[str, Any]] = setting(
        {}, "", "By year, parameters that take new values from that year's step on"
    )
    orders: dict[AnyYear, Orders] = setting(
        {}, "", "By year, `spawners`, `treat` or `kill` for that year alone. These outrank all else"
    )

    hatch: Count | None = setting(
        None, "larvae/year", "The hatch. Unset: from `spawners`, or else the stream's size"
    )
    hatch_by_year: ByYear = setting(
        {}, "larvae", "The hatch of chosen years, or a list from year 0. It outranks the next two"
    )
    spawners: Count | None = setting(None, "adults/year", "The spawning run, to set the hatch")
    spawners_by_year: ByYear = setting(
        {}, "adults", "The spawning run of chosen years, or a list from year 0"
    )
    hatch_cv: float = setting(
        0.0, "1", "Lognormal variation of the hatch between years", ge=0, le=10
    )
    hatch_rule: Annotated[str | Callable[..., Any], PlainValidator(_rule)] = setting(
        "spawning",
        "",
        "Where the hatch is: `spawning`, `uniform`, `length`, `spawner-wua`, `discharge` or a column",
    )
    min_spawning_m3s: float = setting(
        0.0, "m³/s", "No lamprey spawns in a segment with less discharge", ge=0
    )
    spawning_sand_weight: float = setting(
        0.5, "1", "`spawning` rule: coarse sand's worth beside gravel", ge=0
    )

    treat_years: Annotated[tuple[Year, ...], Listed] = setting(
        (), "years", "Years of lampricide treatment"
    )
    treat_every: Annotated[int, Field(ge=1, le=MAX_YEARS)] | None = setting(
        None, "years", "Also treat in every year that this divides"
    )
    treat_threshold: NotNegative | None = setting(
        None, "larvae", "Also treat when the last census had more large larvae than this"
    )
    treat_below: Annotated[tuple[SegmentId, ...], Listed] | None = setting(
        None,
        "segments",
        "Application points: treat these and all below, from year 1. Unset: the whole stream",
    )
    cost_per_ha: float = setting(
        4900.0,
        "dollars/ha",
        "Cost of treatment, where a stream has no `cost`. The default is in dollars of 1996–99",
        ge=0,
    )
    cost_area: Literal["bed", "habitat"] = setting(
        "bed",
        "",
        "What is paid for: all the treated `bed`, or the `habitat` (sand and silt) of water that "
        "spawners reach or larvae hold",
    )

    transformer_worth: float = setting(
        85.0,
        "dollars",
        "`forecast` and `lake`: the most that a treatment may cost for each transformer. The "
        "default is in dollars of 1996–99",
        gt=0,
    )
    reach_sd: float = setting(
        1.0,
        "1",
        "`forecast`: standard deviation of the log of recruitment between reaches (an assumption)",
        ge=0,
        le=3,
    )
    reach_range_km: float = setting(
        3.0,
        "km",
        "`forecast`: length of river over which their correlation falls to 0.37 (an assumption)",
        ge=0.5,
        le=1e4,
    )
    chance_infested: float = setting(
        0.98,
        "share",
        "`forecast`: chance, before any survey, that lampreys use the stream (an assumption)",
        gt=0,
        le=1,
    )
    chance_branch_empty: float = setting(
        0.02,
        "share",
        "`forecast`: chance that they go no further, each time that the river above them halves "
        "in length (an assumption)",
        ge=0,
        le=0.5,
    )

    @model_validator(mode="wrap")
    @classmethod
    def _over_the_biology(cls, values: Any, validate: Callable[[Any], Self]) -> Self:
        """Validate the values on top of the biology's defaults, which do not count as given."""
        if not isinstance(values, Mapping):
            return validate(values)
        given = cls.expanded(values)
        defaults = cls.expanded(biology_of(given.get("biology", "thesis")).defaults)
        record = validate(defaults | given)
        record.model_fields_set.intersection_update(given)
        if None not in (record.hatch, record.spawners):
            raise ValueError("give hatch or spawners, not both")
        if 0 in record.orders and not record.history_years:
            raise ValueError("orders for year 0 need history_years, or the stream starts after it")
        try:
            record.timeline()
        except InputError as error:
            raise ValueError(" ".join(error.faults)) from None
        return record

    @classmethod
    def merged(cls, earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
        """Return two layers of settings as one.

        Files, variants, options and `update` all use this rule.

        A later value replaces an earlier one. Barriers, and the years of `from_year`, add to the
        earlier ones instead. `hatch` and `spawners` are two ways to say one thing, so either
        replaces both, and `spawners_by_year` with them.
        """
        values = cls.expanded(earlier)
        added = cls.expanded(later)
        if any(later.get(name) not in (None, "none") for name in ("hatch", "spawners")):
            values = {k: v for k, v in values.items() if k not in HATCH_SOURCES}
        for name in _ADDING_UP:
            if isinstance(values.get(name), Mapping) and isinstance(added.get(name), Mapping):
                table = {str(key): value for key, value in values[name].items()}
                for key, value in added[name].items():
                    old = table.get(str(key))
                    both = isinstance(old, Mapping) and isinstance(value, Mapping)
                    table[str(key)] = cls.merged(old or {}, value) if both else value
                added[name] = table
        return values | added

    @classmethod
    def described(cls) -> list[dict[str, str]]:
        """Return a row for each parameter. Its `default` also gives the `field` biology's, if that differs."""
        rows = super().described()
        for row in rows:
            if row["name"] in FieldBiology.defaults:
                under_field = default_as_text(FieldBiology.defaults[row["name"]])
                row["default"] = f"{row['default'] or 'unset'}; under `field`, {under_field}"
        return rows

    def overlay(self, later: Mapping[str, Any], source: str = "") -> Self:
        """Return a copy with `later` values on top, as a variant's go on top of a scenario's."""
        if later:
            return self.checked(self.merged(self.given(), later), source)
        return self

    def changed(self, changes: Mapping[str, Any], source: str = "") -> Self:
        """Return a copy as `overlay` does, but replace `barriers` and `from_year` whole."""
        cleared = {name: "none" for name in _ADDING_UP if name in changes}
        return self.checked(self.merged(self.given() | cleared, changes), source)

    def changed_in_year(self, year: int, changes: Mapping[str, Any]) -> Parameters:
        """Return the parameters in force once `changes` are made in `year`, without any later changes."""
        if fixed := FIXED_FOR_A_RUN & changes.keys():
            raise InputError(f"{', '.join(sorted(fixed))} cannot change part way through a run.")
        now = self.model_copy(update={"from_year": {}, "orders": {}})
        return now.overlay(changes, f"from_year.{year}")

    @property
    def plans_treatments(self) -> bool:
        """Whether any year, interval or threshold calls for a treatment."""
        return bool(self.treat_years or self.treat_every) or self.treat_threshold is not None

    def timeline(self) -> dict[int, Parameters]:
        """Return the parameters in force from year 0, and from each year in `from_year`."""
        current: Parameters = self
        stages = {0: current}
        for year, changes in sorted(self.from_year.items()):
            stages[year] = current = current.changed_in_year(year, changes)
        return stages

    def years_named(self) -> set[int]:
        """Return every year that a treatment, a hatch, an order or a change is set for."""
        years = {*self.from_year, *self.orders}
        for stage in self.timeline().values():
            years.update(*(getattr(stage, name) for name in BY_YEAR))
        return years

    def refuse_calendar_years(self) -> None:
        """Raise an `InputError` if it names a calendar year, which only a forecast can place."""
        if dated := sorted(filter(is_calendar, self.years_named())):
            raise InputError(
                f"Only a forecast takes calendar years, such as {dated[0]}. Here, count years from "
                f"the start of the run, up to {MAX_YEARS:,}."
            )

    def plain(self) -> dict[str, Any]:
        """Return every value as plain data, fit for JSON. A function becomes `<function NAME>`."""
        return {name: plain_value(getattr(self, name)) for name in type(self).model_fields}


def plain_value(value: Any) -> Any:
    """Return a parameter's value as numbers, text, lists and dicts."""
    if type(value) in (float, int, str, type(None)):
        return value
    if isinstance(value, BaseBiology):
        return repr(value)
    if isinstance(value, PathLike):
        return str(value)
    if callable(value):
        return f"<function {getattr(value, '__name__', type(value).__name__)}>"
    if hasattr(value, "model_dump"):
        value = value.model_dump(exclude_defaults=True)
    if isinstance(value, Mapping):
        return {str(key): plain_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_value(item) for item in value]
    if hasattr(value, "item"):
        return value.item()
    return value


# Setting one of these can reset the others, so they are always written side by side.
_FAMILIES = (
    {"hatch", "hatch_by_year", "spawners", "spawners_by_year"},
    {"hatch_per_m3s", "spawners_coefficient"},
    {"growth", *GROWTH["thesis"]},
)


def plain_parameters(
    by_stream: Mapping[str, Parameters], processes: Sequence[Any]
) -> dict[str, Any]:
    """Return every parameter of some streams' runs as plain data, for `run.json` and the report.

    Values that all the streams share are at the top. The rest are under `streams`, by name.
    """
    values = {name: parameters.plain() for name, parameters in by_stream.items()}
    first = next(iter(values.values()))
    varying = [key for key in first if any(own[key] != first[key] for own in values.values())]
    for family in _FAMILIES:
        if family.intersection(varying):
            varying += sorted(family.difference(varying))
    plain = {key: value for key, value in first.items() if key not in varying}
    if processes:  # so that reading it back says that they are missing
        plain["processes"] = plain_value(processes)
    if varying:
        plain["streams"] = {
            name: {key: own[key] for key in varying} for name, own in values.items()
        }
    return plain
