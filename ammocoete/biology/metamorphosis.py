"""The regional curves of metamorphosis against length at the season's end, and their spread."""

import statistics
from functools import cache

from ammocoete.core.errors import did_you_mean, listing
from ammocoete.tables.columns import squash

# Steeves 2002, Table A1, as (intercept, slope per mm). Steeves prints their headings swapped.
REGIONS = {
    "Lake Ontario South Shore": (-25.821, 0.201),
    "Lake Ontario/Lake Erie North Shore": (-33.917, 0.267),
    "Lake Erie South Shore": (-39.875, 0.299),
    "Lake Huron Main Basin & Georgian Bay (Can)": (-23.636, 0.155),
    "Lake Huron North Channel (Can)": (-30.596, 0.218),
    "Lake Michigan/Lake Huron North (U.S.)": (-24.821, 0.163),
    "Lake Michigan/Lake Huron South (U.S.)": (-29.075, 0.204),
    "Superior East (Can)": (-16.591, 0.118),
    "Superior Central & West (Can)": (-18.842, 0.122),
    "Lake Superior East (U.S.)": (-34.484, 0.239),
    "Lake Superior West (U.S.)": (-32.458, 0.233),
}

# How the length at which half transform differs among regions. The curves of single streams are
# unpublished, so this stands in for how it differs among the streams of one.
MIDPOINT_SD_MM = statistics.stdev(-intercept / slope for intercept, slope in REGIONS.values())
# Its streams' growth rates are unpublished too. This is the spread among the five of its Table 8.
GROWTH_CV = 0.15


def region_named(text: str) -> str:
    """Return the region that `text` spells, in any case and punctuation, or raise a `ValueError`."""
    for region in REGIONS:
        if squash(region) == squash(text):
            return region
    known = listing(REGIONS, len(REGIONS))
    raise ValueError(
        f"{text!r} is not a known region.{did_you_mean(text, REGIONS)} Use one of: {known}"
    )


@cache
def curve_of(region: str | None) -> tuple[float, float]:
    """Return a region's length in mm at which half transform, and its slope.

    With None, the mean of all.
    """
    if region:
        curves = [REGIONS[region]]
    else:
        curves = list(REGIONS.values())
    midpoint_mm = statistics.fmean(-intercept / slope for intercept, slope in curves)
    return midpoint_mm, statistics.fmean(slope for _, slope in curves)
