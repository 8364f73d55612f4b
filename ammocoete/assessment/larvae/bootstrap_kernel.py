"""The compiled loop of Steeves's (2002) Appendix A, over resampled records.

One draw with nothing resampled is the point estimate, so the equations are written only once.
"""

import math

import numpy as np
from numpy.random import Generator

from ammocoete.assessment.larvae.sheets import Records
from ammocoete.core.compiling import kernel, kernel_making_arrays


@kernel
def solve_density(caught_m2: float, escaped_m2: float, crowding: float) -> float:
    """Return the root of density = caught + escaped × density^crowding, for crowding under 1.

    Each larva caught stands for 1 / catchability = 1 + its odds of escape, and those odds are
    their value at 1 larva per m² times density^crowding. In logs the equation is concave and
    rising, so Newton's steps from the bare catch climb to the root and cannot pass it.
    """
    log_density = math.log(caught_m2)
    for _ in range(100):
        missed = escaped_m2 * math.exp(crowding * log_density)
        density = caught_m2 + missed
        step = (math.log(density) - log_density) / (1 - crowding * missed / density)
        log_density += step
        if abs(step) < 1e-5:  # the error after a step is about its square
            break
    return math.exp(log_density)


@kernel
def _fill_decay(table: np.ndarray, rate: float, lengths_mm: np.ndarray) -> None:
    """Fill `table` with exp(−rate × length).

    Most lengths are 1 mm past the last, which needs only a product.
    """
    per_mm, value, last = math.exp(-rate), 1.0, 0.0
    for i in range(len(lengths_mm)):
        length = lengths_mm[i]
        value = value * per_mm if length - last == 1 else math.exp(-rate * length)
        table[i], last = value, length


@kernel_making_arrays
def draw_totals(
    records: Records,
    length_m: float,
    by_site: bool,
    fixed_catchability: float,
    logit: np.ndarray,
    ratio: np.ndarray,
    growth_mm_day: np.ndarray,
    curve: np.ndarray,
    resample: tuple[bool, bool, bool, bool],
    rngs: tuple[Generator, Generator, Generator, Generator],
) -> np.ndarray:
    """Return larvae and transformers, with a row for each draw.

    `logit` (as `logit_terms` gives it), `ratio`, `growth_mm_day` and `curve` have a row for each
    draw. `logit` applies where `fixed_catchability` is NaN. `resample` and `rngs` are for sites,
    transects, plots and lengths.
    """
    first_transect, type1_m, type2_m, first_plot, area_m2 = records[:5]
    depth_m, days_to_grow, first_larva, length_class, lengths_mm = records[5:]
    new_sites, new_transects, new_plots, new_lengths = resample
    site_rng, transect_rng, plot_rng, length_rng = rngs
    modelled = math.isnan(fixed_catchability)
    sites = len(first_plot) - 1
    totals = np.zeros((len(ratio), 2))
    escape, staying = np.zeros(len(lengths_mm)), np.zeros(len(lengths_mm))

    for draw in range(len(ratio)):
        # Both logistics split into a factor for the length and one for the plot, so the loop
        # over larvae needs no exponential.
        constant, per_mm, per_log_density, per_m = logit[draw]
        intercept, slope = curve[draw]
        _fill_decay(escape, per_mm, lengths_mm)
        _fill_decay(staying, slope, lengths_mm)

        plots = transects = 0
        while plots == 0 or transects == 0:  # a draw of sites that lack either is drawn again
            plots = transects = 0
            density = habitat_m = by_sites = present = transforming = 0.0
            for site_turn in range(sites):
                site = int(site_rng.random() * sites) if new_sites else site_turn
                t0, t1 = first_transect[site], first_transect[site + 1]
                site_habitat_m = 0.0
                for turn in range(t0, t1):
                    t = t0 + int(transect_rng.random() * (t1 - t0)) if new_transects else turn
                    site_habitat_m += type1_m[t] + ratio[draw] * type2_m[t]

                p0, p1 = first_plot[site], first_plot[site + 1]
                site_density = 0.0
                for turn in range(p0, p1):
                    plot = p0 + int(plot_rng.random() * (p1 - p0)) if new_plots else turn
                    l0, l1 = first_larva[plot], first_larva[plot + 1]
                    if l0 == l1:
                        continue
                    grown_mm = growth_mm_day[draw] * days_to_grow[plot]  # A.6
                    plot_staying = math.exp(-intercept - slope * grown_mm)
                    caught, area = l1 - l0, area_m2[plot]
                    odds = chances = odds_chances = 0.0
                    for larva in range(caught):
                        pick = int(length_rng.random() * caught) if new_lengths else larva
                        i = np.uint64(length_class[np.uint64(l0 + pick)])  # no test for i < 0
                        chance = 1 / (1 + plot_staying * staying[i])  # A.7
                        odds += escape[i]
                        chances += chance
                        odds_chances += escape[i] * chance
                    if modelled:
                        plot_odds = math.exp(-constant - per_m * depth_m[plot])
                        here = solve_density(
                            caught / area, plot_odds * odds / area, -per_log_density
                        )
                        transforming += chances + (here * area - caught) * odds_chances / odds
                    else:
                        here = caught / (fixed_catchability * area)  # A.2
                        transforming += chances / fixed_catchability
                    present += here * area
                    site_density += here

                if by_site:
                    by_sites += site_habitat_m / (t1 - t0) * site_density / (p1 - p0)
                density += site_density
                habitat_m += site_habitat_m
                plots += p1 - p0
                transects += t1 - t0

        if by_site:
            per_m_of_stream = by_sites / sites
        elif new_transects:
            per_m_of_stream = habitat_m / transects * density / plots  # A.1, A.3 and A.5
        else:  # held habitat is the whole stream's, whichever sites were drawn
            per_m_of_stream = (type1_m.mean() + ratio[draw] * type2_m.mean()) * density / plots
        totals[draw, 0] = per_m_of_stream * length_m
        if present > 0:
            totals[draw, 1] = totals[draw, 0] * transforming / present  # A.8 and A.9
    return totals
