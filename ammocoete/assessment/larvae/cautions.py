"""The warnings on each stream's ESTR estimate, and the assumptions of the method."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ammocoete.assessment.larvae.bootstrap import INPUTS, RATIO_CV, Method
from ammocoete.assessment.larvae.efficiency import CatchabilityModel
from ammocoete.assessment.larvae.sheets import SurveyedStream, gaps
from ammocoete.biology.metamorphosis import GROWTH_CV, MIDPOINT_SD_MM

_PROTOCOL_SITES = 6
_TOTALS_DIFFER = 0.25


def cautions(
    stream: SurveyedStream,
    method: Method,
    densities: np.ndarray,
    draws: int,
    row: Mapping[str, Any],
) -> Iterator[str]:
    """Yield a sentence for each reason to doubt one stream's estimate."""
    records = stream.records
    if not stream.catch:
        yield "No larva was caught."
        if draws:
            yield "The upper limits assume evenly spread larvae."
    elif not records.type1_m.any():
        yield "Larvae were caught, but the transects crossed no Type 1 habitat: the total is low."
    if missing := gaps(stream):
        yield f"Check the site names: {' and '.join(missing)}."
    pooled = row["density_m2"] * (row["type1_m2"] + method.type2_ratio * row["type2_m2"])
    if abs(pooled - row["larvae_by_site"]) > _TOTALS_DIFFER * row["larvae_by_site"]:
        yield (
            f"The pooled total ({pooled:,.0f}) and the by-site total ({row['larvae_by_site']:,.0f}) differ "
            "by over a quarter, because density goes with the amount of habitat. Pooling is then biased."
        )
    if draws and len(stream.sites) < _PROTOCOL_SITES:
        yield f"With under {_PROTOCOL_SITES} sites the intervals are {'rough' if method.skewed else 'too narrow'}."
    if not stream.has_lengths:
        yield "No larva was measured, so there is no estimate of transformers."
    elif stream.unmeasured:
        yield "Larvae that were only counted were given the lengths of those measured."
    if stream.late_plots:
        yield "Larvae caught after the season's end were not grown."
    if isinstance(method.catchability, CatchabilityModel):
        met = {
            "conductivity_us": np.array([stream.conductivity_us]),
            "depth_m": records.depth_m[densities > 0],
            "density_m2": densities[densities > 0],
        }
        beyond = [
            f"{name} {low:.3g} to {high:.3g}"
            for name, (low, high) in method.catchability.ranges.items()
            # At a lower density catchability only nears 1, which does no harm.
            if ((met[name] > high) | ((met[name] < low) & (name != "density_m2"))).any()
        ]
        if beyond:
            yield f"Catchability is extrapolated beyond its trials ({', '.join(beyond)})."


def assumptions(
    surveyed: Sequence[SurveyedStream], method: Method, held: Collection[str]
) -> Iterator[str]:
    """Yield a sentence for each assumption behind the estimates and their intervals."""
    if isinstance(method.catchability, CatchabilityModel):
        yield from method.catchability.notes
    else:
        doubt = "The intervals let it vary as it did among Steeves's six streams"
        exact = not method.skewed or "catchability" in held
        yield (
            f"Catchability is fixed at {method.catchability:g} for every larva. "
            f"{'It is taken as exact' if exact else doubt}."
        )
    yield f"Type 2 habitat holds {method.type2_ratio:.3g} of the density of Type 1."
    regions = {stream.region for stream in surveyed}
    unsampled = {
        "ratio": (method.ratios is None, f"the Type 2 ratio (CV {RATIO_CV:.0%})"),
        "growth": (regions - set(method.growth_sd), f"growth (CV {GROWTH_CV:.0%})"),
        "metamorphosis": (
            regions - set(method.curves),
            f"the length at metamorphosis (SD {MIDPOINT_SD_MM:.0f} mm)",
        ),
    }
    if assumed := [text for name, (no, text) in unsampled.items() if no and name not in held]:
        yield (
            f"The intervals assume a spread, not a measured one, for {', '.join(assumed)}. Tables "
            "of ratios, growth and curves can replace these."
        )
    if "site" not in held:
        if method.skewed:
            record = "90% of the time or more"
        else:
            record = "as seldom as 29% of the time"
        yield f"In simulated surveys of 6 and 12 sites, these 95% intervals held the true larvae {record}."
    if 0 < len(held) < len(INPUTS):
        yield f"The intervals leave out: {', '.join(name for name in INPUTS if name in held)}."
