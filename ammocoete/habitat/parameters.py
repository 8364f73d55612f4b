"""Every constant of the habitat model."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ammocoete.core.errors import did_you_mean
from ammocoete.core.settings import Listed, SegmentId, Settings, setting
from ammocoete.habitat import fitted
from ammocoete.habitat.classes import PARTS
from ammocoete.habitat.kinds import KINDS


def _known_part(name: str) -> str:
    if name not in PARTS:
        raise ValueError(f"this is not a substrate class or group.{did_you_mean(name, PARTS, 0)}")
    return name


def _known_kind(name: str) -> str:
    if name.casefold() not in (*KINDS, "all"):
        raise ValueError(f"the kinds of water are {', '.join(KINDS)}, or all")
    return name.casefold()


Share = Annotated[float, Field(ge=0, le=1)]
Percent = Annotated[float, Field(ge=0, le=100)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Stage = Literal["small", "medium", "large", "transformer", "spawner"]
Part = Annotated[str, AfterValidator(_known_part)]
SECONDS_A_YEAR = 365.25 * 86_400
Terms = tuple[float, float, float, float]


class HabitatChange(Settings):
    """A change to chosen segments: a new width, a new bed, or parts of the bed scaled."""

    segments: Annotated[tuple[SegmentId, ...], Listed]
    width_m: Positive | None = None
    substrate: dict[Part, Percent] = Field(default_factory=dict)
    scale: dict[Part, NotNegative] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.width_m is None and not self.substrate and not self.scale:
            raise ValueError("it changes nothing. Give width_m, substrate or scale")
        if 0 < sum(self.substrate.values()) <= 1 + 1e-9:
            raise ValueError("its substrate adds up to 1 or less. Give percentages, not fractions")
        if sum(self.substrate.values()) > 100 + 1e-9:
            raise ValueError("its substrate percentages add up to over 100")
        return self


class HabitatParameters(Settings):
    """The parameters that decide a stream's habitat."""

    rules: Literal["thesis", "network"] = setting(
        "thesis", "", "How larvae move and settle: `thesis`, or `network` for any real river"
    )
    substrate: Literal["auto", "thesis", "shear", "observed"] = setting(
        "auto", "", "How the bed is mapped: `auto`, `thesis`, `shear` or `observed`"
    )
    min_share: Share | None = setting(
        None,
        "share",
        "A class under this share of a bed gets no area. Unset: 0.02, or 0 under `network`",
    )
    tune_to: dict[Literal["gravel", "sand", "silt"], Percent] = setting(
        {}, "%", "The stream's observed mean `gravel`, `sand` and `silt`, to tune its bed to"
    )
    preferences: dict[Stage, Annotated[tuple[Share, ...], Field(min_length=11, max_length=11)]] = (
        setting({}, "share", "By stage, eleven preferences from cobble to clay. Unset: Table 2")
    )
    preference_curves: dict[Stage, tuple[Positive, Positive, Positive, Positive]] = setting(
        {}, "mm, mm, 1, 1", "By stage, a, b, c and d of Bovee's curve, in place of its table"
    )
    barriers: dict[SegmentId, Share] = setting(
        {}, "share", "By segment, the passability at its lower end: 0 blocks, 1 removes a barrier"
    )
    habitat_in: Annotated[tuple[Annotated[str, AfterValidator(_known_kind)], ...], Listed] = (
        setting(
            (), "", f"Kinds of water that are to hold larvae after all: {', '.join(KINDS)}, or all"
        )
    )
    habitat_changes: tuple[HabitatChange, ...] = setting(
        (), "", "Changes to the width or bed of chosen segments"
    )
    bed_draw: int | None = setting(
        None, "", "A seed, to draw what is predicted of the bed from its measured error", ge=0
    )

    width_coefficient_m: float = setting(fitted.WIDTH[0], "m", "Width at 1 m³/s", gt=0)
    width_exponent: float = setting(fitted.WIDTH[1], "1", "Power of discharge in width", gt=0, le=1)
    depth_coefficient_m: float = setting(fitted.DEPTH[0], "m", "Mean depth at 1 m³/s", gt=0)
    depth_exponent: float = setting(fitted.DEPTH[1], "1", "Power of discharge in depth", gt=0, le=1)
    runoff_mm: float = setting(
        fitted.RUNOFF_MM, "mm/year", "Runoff, for discharge from drainage area", gt=0
    )
    drainage_km2_per_km: float = setting(
        1.4, "km²/km", "Drainage area per length of channel upstream (an assumption)", gt=0
    )

    shear_factor: float = setting(
        0.69, "1", "`thesis` bed: adjustment of shear velocity", ge=0.1, le=10
    )
    shear_factor_decay: float = setting(
        0.992,
        "1/segment",
        "`thesis` bed: divides the adjustment at each segment up",
        ge=0.9,
        le=1.1,
    )
    shear_factor_segments: int = setting(
        40, "segments", "`thesis` bed: the adjustment is held from here up", ge=1, le=1000
    )
    surface_velocity_ratio: float = setting(
        1.2, "1", "`thesis` bed: surface over mean velocity", gt=1
    )
    mean_velocity_height: float = setting(
        0.4, "share", "`thesis` bed: height of the mean velocity, over depth", gt=0, lt=1
    )
    roughness_ratio: float = setting(
        7.0, "1", "`thesis` bed: d84 over the height of zero velocity", gt=0
    )
    grain_cv: float = setting(0.57, "1", "`thesis` bed: grain size's sd over its mean", gt=0)

    mean_depth_ratio: float = setting(0.62, "1", "`shear` bed: mean over thalweg depth", gt=0, le=1)
    min_slope: float = setting(1e-4, "m/m", "`shear` bed: slopes are raised to this", gt=0, le=1)
    grain_coefficients: Terms = setting(
        fitted.GRAIN, "log₁₀ mm", "`shear` bed: grain size on 1, log u*, log h and log w"
    )
    share_coefficients: tuple[Terms, Terms, Terms] = setting(
        fitted.SHARES, "log odds", "`shear` bed: cobble, gravel and sand against fines, on the same"
    )
    log_grain_sd: float = setting(
        1.1, "log₁₀ mm", "Spread of grain size, to split a group into its classes", ge=0.2
    )

    @model_validator(mode="after")
    def _habitat_agrees(self) -> Self:
        if both := self.preferences.keys() & self.preference_curves.keys():
            raise ValueError(f"{', '.join(sorted(both))}: give preferences or a curve, not both")
        for stage, (a, b, _, _) in self.preference_curves.items():
            if a >= b:
                raise ValueError(f"preference_curves.{stage}: a, the best size, must be under b")
        if len(self.tune_to) > 1 and 0 < sum(self.tune_to.values()) <= 1:
            raise ValueError("tune_to adds up to 1 or less. Give percentages, not fractions")
        if sum(self.tune_to.values()) > 100 + 1e-9:
            raise ValueError("tune_to: the percentages add up to over 100")
        return self

    @property
    def runoff_m3s_per_km2(self) -> float:
        return self.runoff_mm * 1000 / SECONDS_A_YEAR

    @property
    def habitat_key(self) -> str:
        """Text that is equal for any two sets of parameters that give the same habitat."""
        return repr([getattr(self, name) for name in HabitatParameters.model_fields])

    @property
    def resolved_min_share(self) -> float:
        """`min_share`, or if that is unset, the default of the `rules`."""
        if self.min_share is not None:
            return self.min_share
        return 0.02 if self.rules == "thesis" else 0.0
