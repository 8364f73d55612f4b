"""The columns of every field sheet, declared once for the reader and for the estimators."""

from dataclasses import replace

from ammocoete.assessment import guards
from ammocoete.tables.columns import Column

HABITATS = ("run", "flat", "glide", "pool")
REACHES = ("headwaters", "upstream", "downstream", "mouth")

MAX_COUNT = 10_000_000
MAX_PASSES = 100
MAX_LENGTH_M = 2_000_000


def _count(name: str, *aliases: str, optional: bool = False) -> Column:
    """Return a column of whole numbers of animals."""
    return Column(
        name,
        "integer",
        required=not optional,
        blank=optional,
        minimum=0,
        maximum=MAX_COUNT,
        aliases=aliases,
    )


def _larval_length(name: str) -> Column:
    return Column(name, minimum=8, maximum=250)  # past these it is a slip, or not millimetres


_STREAM = Column("stream", "text", label=True)
_SITE = Column("site", "text", label=True)
_PLOT = Column("plot", "text", label=True)
_BRANCH = Column("branch", "text", label=True)
_REGION = Column("region", "text", label=True)
_LENGTH = Column("length_m", minimum=1, maximum=MAX_LENGTH_M)
_AREA = Column("area_m2", above=0, maximum=1e6)
_GROWTH = Column("growth_mm_day", minimum=0, maximum=2)

PASS = Column(
    "pass",
    "integer",
    minimum=1,
    maximum=MAX_PASSES,
    fallback_names=("pass_no", "pass_number", "run", "set", "sweep"),
)
CATCH = replace(_count("catch", optional=True), fallback_names=guards.TALLIES)
SITE_AREA = Column("area_m2", required=False, blank=True, above=0)

MARKS = (
    replace(
        _count("marked", "M"),
        fallback_names=("mark", "marks", "tagged", "released", "n1", "number_marked"),
    ),
    replace(
        _count("examined", "C"),
        fallback_names=("catch", "caught", "captured", "checked", "n2", "number_examined"),
    ),
    replace(
        _count("recaptured", "R", "recaptures"),
        fallback_names=("recap", "recaps", "recapture", "m2", "number_recaptured"),
    ),
    _count("sea_lamprey", optional=True),
    _count("transformers", optional=True),
)

TRIALS = (
    Column("stream", "text", required=False, label=True),
    _PLOT,
    _count("electrofished"),
    _count("dredged"),
    _count("recaptured"),
    _larval_length("mean_length_mm"),
    _AREA,
    Column("conductivity_us", above=0, maximum=3000),
    Column("depth_m", above=0, maximum=2),
    guards.SPECIES,
)

STRATA = (
    Column("stream", "text", required=False, label=True),
    Column("habitat", "text", label=True),
    Column("share", minimum=0, aliases=("share_pct", "percent", "area_m2")),
    Column("sd", required=False, blank=True, minimum=0),
    Column("cost", required=False, blank=True, above=0),
)

HABITAT_TYPE = Column(
    "habitat_type",
    "text",
    required=False,
    blank=True,
    fallback_names=("habitat", "type", "hab_type", "habitat_class"),
)
PLOT_CATCH = replace(
    _count("catch", optional=True), fallback_names=("total_catch", *guards.PLAIN_TALLIES)
)
UNMEASURED = _count("unmeasured", "not_measured", optional=True)
# Larvae of several of these would be counted as the catch of one pass.
NOT_TO_MIX = (
    guards.STAGE,
    Column("pass", "text", required=False, blank=True, fallback_names=("pass_no", "pass_number")),
)
LARVA = (
    replace(_larval_length("length_mm"), blank=True, fallback_names=("total_length_mm", "tl_mm")),
    Column(
        "count", "integer", required=False, minimum=0, maximum=10_000, fallback_names=guards.TALLIES
    ),
    guards.SPECIES,
    guards.YEAR,
    *NOT_TO_MIX,
)

# A survey's tables, by the name of their file or sheet.
ESTR = {
    "streams": (
        _STREAM,
        _LENGTH,
        _REGION,
        _GROWTH,
        Column("season_end", "date"),
        Column("conductivity_us", required=False, blank=True, above=0, maximum=3000),
        Column("cost", required=False, blank=True, above=0, aliases=("cost_usd", "cost_cad")),
        guards.YEAR,
    ),
    "transects": (
        _STREAM,
        _SITE,
        *(Column(f"type{kind}_m", minimum=0, maximum=2000) for kind in (1, 2, 3)),
        guards.YEAR,
    ),
    "plots": (
        _STREAM,
        _SITE,
        _PLOT,
        Column("date", "date"),
        _AREA,
        Column("depth_m", required=False, blank=True, above=0, maximum=2),
        HABITAT_TYPE,
        PLOT_CATCH,
        UNMEASURED,
        guards.SPECIES,
        guards.YEAR,
    ),
    "larvae": (_STREAM, _SITE, _PLOT, *LARVA, HABITAT_TYPE),
}
FOR_THE_MODEL = ("conductivity_us", "depth_m")  # a fixed catchability does not read these
_STRATUM = Column("stratum", "text", label=True)
_SAMPLE = Column("sample", "text", label=True)
AREA = {
    "strata": (_STRATUM, Column("area_m2", above=0, maximum=1e11), guards.YEAR),
    "samples": (_STRATUM, _SAMPLE, _AREA, PLOT_CATCH, UNMEASURED, guards.SPECIES, guards.YEAR),
    "larvae": (_STRATUM, _SAMPLE, *LARVA),
}
ESTR_SAMPLES = {
    "ratios": (Column("type2_ratio", minimum=0, maximum=10),),
    "growth": (_REGION, _GROWTH),
    "curves": (
        _REGION,
        Column("intercept", minimum=-400, maximum=0),
        Column("slope", above=0, maximum=2),
    ),
}

BRANCHES = (
    _STREAM,
    _BRANCH,
    _LENGTH,
    Column("outlet_m", required=False, blank=True, minimum=0, maximum=MAX_LENGTH_M),
)
PROFILE_TRANSECTS = (
    _STREAM,
    _BRANCH,
    Column("distance_m", minimum=0),
    Column("width_m", above=0, maximum=2000),
    *(Column(f"{name}_pct", minimum=0, maximum=100, aliases=(name,)) for name in HABITATS),
    guards.YEAR,
)
PROFILES = (
    _STREAM,
    _BRANCH,
    Column("variable", "text"),
    Column("power", minimum=0, maximum=2),
    *(Column(name) for name in ("b0", "b1", "b11")),
)
DENSITIES = (
    _STREAM,
    _SITE,
    Column("reach", "text"),
    Column("habitat", "text", label=True),
    Column("density_m2", minimum=0, aliases=("density", "larvae_per_m2")),
    Column("method", "text", required=False),
    guards.SPECIES,
    guards.YEAR,
)
