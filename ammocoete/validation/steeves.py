"""Steeves 2002: the model of catchability, the mark-recapture totals, and Club Creek."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ammocoete.assessment import CatchabilityModel, estimate_recapture, estr, fit_catchability
from ammocoete.assessment.larvae.columns import MARKS, TRIALS
from ammocoete.core.examples import SURVEYS
from ammocoete.tables.columns import Column
from ammocoete.tables.reading import read_table
from ammocoete.validation.check import Check

SOURCE = "Steeves 2002"

TABLE_6_SE = (1.77e-3, 4.16e-2, 4.03e-4, 0.179, 5.29e-6, 5.54e-5, 9.54e-4)

# Table 9's three panels, each as an estimate and its 95% limits: all lampreys, sea lamprey larvae,
# and transformers.
TABLE_9 = {
    "Batchawana": ((318_209, 223_489, 412_928), (92_120, 64_392, 118_974), (437, 88, 785)),
    "Club": ((25_829, 22_247, 29_411), (25_572, 22_025, 29_118), (258, 165, 350)),
    "Crystal": ((55_749, 46_837, 64_661), (54_336, 45_650, 63_022), (1_413, 1_082, 1_744)),
    "Gargantua": ((5_073, 4_445, 5_702), (5_067, 4_439, 5_695), (6, 0, 15)),
    "Meyer's": ((5_204, 3_413, 6_994), (3_419, 1_992, 4_084), (381, 192, 570)),
    "Proctor's": ((22_695, 18_628, 26_762), (22_629, 18_574, 26_684), (66, 16, 117)),
    "Salem": ((112_273, 79_661, 144_885), (112_154, 79_577, 144_731), (119, 0, 241)),
    "Watson's": ((28_970, 24_530, 33_410), (27_189, 23_021, 31_356), ()),
    "Wilson": ((278_256, 231_936, 324_576), (277_894, 231_635, 324_154), (361, 169, 554)),
}
# The sea lamprey larvae of any age that were collected in the treatment of 19-20 August 1998.
SALEM_TOTAL, *SALEM_INTERVAL = TABLE_9["Salem"][1]

_PANELS = {"n": "all lampreys", "sea_lamprey": "sea lamprey larvae", "transformers": "transformers"}
_OFF_CENTRE = "The printed limits are not centred on the printed estimate."
_LARVAL_LIMIT_GAPS = {
    "Batchawana": _OFF_CENTRE,
    "Meyer's": _OFF_CENTRE,
    "Watson's": "The printed limits leave out the variance of the share, which the text includes.",
}

# Table 13: each site's catch, density, Type 1 and Type 2 areas, and estimate; then the pooled row.
CLUB_SITES = (
    (1, 0.069, 646.1, 3100.3, 66),
    (46, 3.194, 381.6, 2636.4, 2061),
    (88, 6.111, 841.2, 2445.6, 6635),
    (114, 7.917, 524.7, 2541.0, 6165),
    (76, 5.278, 2129.0, 2575.7, 12596),
    (2, 0.139, 2597.3, 1933.9, 388),
)
CLUB_POOLED = (327, 3.785, 7302.0, 15315.1, 33_432)
_FISHED_M2 = 30  # at a site: two plots of 15 m², the protocol's largest


def checks() -> Iterator[Check]:
    """Yield each of this paper's figures, beside ours."""
    yield from _table_6()
    yield from _table_9()
    yield from _table_13()


def _table_6() -> Iterator[Check]:
    """Yield the coefficients of catchability, beside our fit to the same trials."""
    trials = read_table(SURVEYS / "trials.csv", TRIALS).frame
    ours = fit_catchability(trials, exclude=["54"]).table
    printed = CatchabilityModel.published().coefficients
    for term, value, se, refit in zip(
        ours["term"], printed, TABLE_6_SE, ours["estimate"], strict=True
    ):
        reason = (
            "Refitted to Appendices C and D, which do not add up to the catches of Table 2b. The "
            f"gap is {abs(refit - value) / se:.2f} of the printed standard error."
        )
        yield Check(f"{SOURCE}, Table 6", term, value, refit, "differs", reason=reason)
    densest = fit_catchability(trials).ranges["density_m2"][1]
    reason = "The printed value is our abundance over 5 m². Appendix C gives the plot 4.9 m²."
    yield Check(
        f"{SOURCE}, chapter 1", "Density in plot 54", 71.8, densest, "differs", reason=reason
    )


def _table_9() -> Iterator[Check]:
    """Yield the mark-recapture totals."""
    marks = read_table(SURVEYS / "recapture.csv", (Column("site", "text"), *MARKS)).frame
    ours = estimate_recapture(marks, "steeves", "normal").set_index("site")
    for stream, examined in zip(marks["site"], marks["examined"], strict=True):
        row = ours.loc[stream]
        for (column, panel), printed in zip(_PANELS.items(), TABLE_9[stream], strict=True):
            value = row[column]
            se = row["se" if column == "n" else f"{column}_se"]
            # Steeves's limits stop at 0, and ours at the animals seen, so take them from the se.
            values = (value, max(value - 1.96 * se, 0), value + 1.96 * se)
            for name, theirs, mine in zip(
                ("", ", lower", ", upper"), printed, values, strict=False
            ):
                item = f"{stream}: {panel}{name}"
                source = f"{SOURCE}, Table 9"
                if name and column == "sea_lamprey" and (reason := _LARVAL_LIMIT_GAPS.get(stream)):
                    yield Check(source, item, theirs, mine, "differs", reason=reason)
                    continue
                tolerance = 0.5 + 0.00005 * se * bool(name)  # 1.96 is 1.95996 rounded
                if column != "n":
                    # A count made from a printed share is out by half an animal, and by the
                    # share's rounding. That scales a limit as it does the estimate.
                    slack = 0.5 / examined + (0.0005 if column == "sea_lamprey" else 0.000005)
                    tolerance += slack * row["n"] * max(theirs / printed[0], 1)
                yield Check(source, item, theirs, mine, tolerance=tolerance)


def _club(sites: Sequence[tuple[float, ...]], fished_m2: float, by_site: bool = False) -> pd.Series:
    """Return the estimate of a survey of Club Creek with these catches and areas.

    The stream's length, the dates and the larvae's lengths are not printed, and do not bear on the
    number of larvae.
    """
    place = {"stream": "Club", "plot": 1}
    catch, _, type1_m2, type2_m2, _ = np.array(sites).T
    site_m = 1000
    number = np.arange(len(sites))
    stream = {"length_m": site_m * len(sites), "region": "Lake Michigan/Lake Huron North (U.S.)"}
    widths = {"type1_m": type1_m2 / site_m, "type2_m": type2_m2 / site_m, "type3_m": 0}
    return estr(
        pd.DataFrame([place | stream | {"growth_mm_day": 0, "season_end": "1998-10-31"}]),
        pd.DataFrame(place | {"site": number} | widths),
        pd.DataFrame(place | {"site": number, "date": "1998-10-31", "area_m2": fished_m2}),
        pd.DataFrame(place | {"site": number, "length_mm": 100, "count": catch}),
        type2_ratio=0.1,
        by_site=by_site,
        draws=0,
    ).streams.iloc[0]


def _table_13() -> Iterator[Check]:
    """Yield Club Creek's larvae."""
    source = f"{SOURCE}, Table 13"

    def tolerance(*sites: tuple[float, ...]) -> float:
        return 0.5 + sum(site[1] * 0.055 for site in sites)  # areas are printed to 0.1 m²

    pooled = _club([CLUB_POOLED], _FISHED_M2 * len(CLUB_SITES))
    reason = "The plots' area is not printed. This density gave us 15 m², used in the rows below."
    item = "Club Creek: pooled density"
    yield Check(source, item, CLUB_POOLED[1], pooled["density_m2"], "fitted", reason=reason)
    item = "Club Creek: larvae, pooled"
    yield Check(source, item, CLUB_POOLED[4], pooled["larvae"], tolerance=tolerance(CLUB_POOLED))
    for number, site in enumerate(CLUB_SITES, 1):
        ours = _club([site], _FISHED_M2)
        item = f"Club Creek, site {number}"
        yield Check(source, f"{item}: density", site[1], ours["density_m2"], tolerance=0.0005)
        yield Check(source, f"{item}: larvae", site[4], ours["larvae"], tolerance=tolerance(site))
    summed = _club(CLUB_SITES, _FISHED_M2, by_site=True)["larvae"]
    item = "Club Creek: larvae, by site"
    yield Check(source, item, 27_911, summed, tolerance=tolerance(*CLUB_SITES))
