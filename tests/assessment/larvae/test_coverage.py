"""How often each 95% interval holds the truth, on made-up surveys.

`pytest -s -m slow` prints the figures. AMMOCOETE_REPLICATES multiplies the number of surveys.
"""

import math
import os

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from ammocoete import assessment as a
from ammocoete.assessment.larvae.bootstrap import RATIO_CV
from ammocoete.assessment.larvae.columns import HABITATS, REACHES
from ammocoete.assessment.larvae.density import SHARE_BELOW
from ammocoete.biology.metamorphosis import GROWTH_CV, MIDPOINT_SD_MM

pytestmark = pytest.mark.slow

TIMES = int(os.environ.get("AMMOCOETE_REPLICATES", "1"))


def covers(label, lower, truth, upper, least=0.95, most=1.0):
    """Require a coverage from `least` to `most`, give or take three standard errors."""
    given = np.asarray(~np.isnan(lower))
    held = np.asarray((lower <= truth) & (truth <= upper))[given]
    print(f"\n{label}: {held.mean():.1%} of {len(held)}", end="")
    error = [3 * math.sqrt(p * (1 - p) / len(held)) for p in (least, most)]
    assert least - error[0] > 0, "too few surveys for this test to be able to fail"
    assert least - error[0] <= held.mean() <= most + error[1]


@pytest.mark.parametrize("method", ["zippin", "carle-strub"])
@pytest.mark.parametrize(("n", "p"), [(20, 0.3), (20, 0.6), (200, 0.3), (200, 0.6)])
def test_removal(method, n, p):
    sites, chances = 200 * TIMES, p * (1 - p) ** np.arange(3)
    catches = np.random.default_rng(1).multinomial(n, [*chances, 0], sites)[:, :3]
    passes = {"site": np.arange(sites).repeat(3), "pass": [1, 2, 3] * sites, "catch": catches.flat}
    found = a.estimate_removal(pd.DataFrame(passes), method)
    covers(f"{method}, {n} larvae, p {p}", found["lower"], n, found["upper"], 0.95, 0.995)


@pytest.mark.parametrize(("interval", "least"), [("exact", 0.95), ("normal", 0.8)])
@pytest.mark.parametrize(("marked", "examined"), [(100, 150), (500, 600)])
def test_recapture(interval, least, marked, examined):
    rng, sites, n, transformers = np.random.default_rng(2), 150 * TIMES, 5000, 100
    marks = {
        "site": range(sites),
        "marked": marked,
        "examined": examined,
        "recaptured": rng.hypergeometric(marked, n - marked, examined, sites),
        "transformers": rng.hypergeometric(transformers, n - transformers, examined, sites),
    }
    found = a.estimate_recapture(pd.DataFrame(marks), interval=interval)
    label = f"{interval}, {marked * examined / n:g} recaptures expected"
    covers(label, found["lower"], n, found["upper"], least)
    lower, upper = found["transformers_lower"], found["transformers_upper"]
    covers(f"{label}, transformers", lower, transformers, upper, least)


def gamma(shape):
    return lambda rng, count: rng.gamma(shape, 1 / shape, count)


def tied(correlation):
    """Lognormal habitat and density at each site, scaled so that their product's mean is 1."""

    def draw(rng, count):
        habitat, other = rng.normal(size=(2, count))
        density = correlation * habitat + math.sqrt(1 - correlation**2) * other
        return np.exp(0.6 * habitat - 0.18), np.exp(0.6 * density - 0.18 - 0.36 * correlation)

    return draw


def apart(habitat, density):
    return lambda rng, count: (habitat(rng, count), density(rng, count))


# Each has its sites' habitat and density about a mean of 1, the shape of the gamma scatter within
# a site, and its larvae per m².
POPULATIONS = {
    "patchy": (apart(gamma(2), gamma(2)), 2, 4),
    "even": (apart(gamma(25), gamma(25)), 25, 4),
    "sparse": (apart(gamma(2), gamma(2)), 2, 0.15),
    "skewed": (apart(gamma(2), lambda rng, n: rng.lognormal(-0.5, 1, n)), 2, 4),
    "empty sites": (
        apart(gamma(2), lambda rng, n: rng.gamma(2, 1, n) * (rng.random(n) < 0.5)),
        2,
        4,
    ),
    "dense where wide": (tied(0.8), 2, 4),
    "dense where narrow": (tied(-0.8), 2, 4),
}
KNOWN = ("ratio", "catchability", "growth", "metamorphosis")


def made_up_streams(rng, streams, sites, population="patchy", modelled=False, rates_vary=False):
    """Surveys of 12 plots in each stream, and their truths."""
    by_site, within, per_m2 = POPULATIONS[population]
    site_habitat, site_density = by_site(rng, streams * sites)
    names = np.arange(streams)
    ratio, growth, shift = np.array([[0.275], [0.2], [0.0]]).repeat(streams, axis=1)
    if rates_vary:
        ratio = rng.gamma(RATIO_CV**-2, 0.275 * RATIO_CV**2, streams)
        growth = rng.normal(0.2, 0.2 * GROWTH_CV, streams)
        shift = rng.normal(0, MIDPOINT_SD_MM, streams)
    lengths = np.arange(30, 151, 5)
    mix = np.exp(-0.5 * ((lengths - 75) / 30) ** 2)
    mix /= mix.sum()
    share = expit(-33.917 + 0.267 * (lengths + 60 * growth[:, None] - shift[:, None])) @ mix
    larvae = 5000 * (0.8 + 2 * ratio) * per_m2

    def layout(each):
        index = pd.MultiIndex.from_product([names, range(sites), range(each)])
        return index.to_frame(index=False, name=["stream", "site", "plot"])

    def patches(of_site, each):
        return of_site.repeat(each) * gamma(within)(rng, streams * sites * each)

    plots = layout(12 // sites).assign(date="2024-09-01", area_m2=5, depth_m=0.3)
    density = per_m2 * patches(site_density, 12 // sites)[:, None]
    chance = a.catchability(lengths, density, 0.3, 200) if modelled else 0.48
    counts = rng.poisson(5 * density * mix * chance)
    plot, length = counts.nonzero()
    survey = {
        "streams": pd.DataFrame({"stream": names}).assign(
            length_m=5000,
            region="Lake Ontario/Lake Erie North Shore",
            growth_mm_day=0.2,
            season_end="2024-10-31",
            conductivity_us=200,
        ),
        "transects": layout(12).assign(
            type1_m=0.8 * patches(site_habitat, 12),
            type2_m=2 * patches(site_habitat, 12),
            type3_m=1,
        ),
        "plots": plots,
        "larvae": plots.iloc[plot].assign(length_mm=lengths[length], count=counts[plot, length]),
    }
    return survey, {"larvae": larvae, "transformers": larvae * share}


def all_cover(label, found, truths, least, most=1.0):
    for (name, truth), floor in zip(truths.items(), least, strict=True):
        covers(
            f"{label}, {name}", found[f"{name}_lower"], truth, found[f"{name}_upper"], floor, most
        )


@pytest.mark.parametrize("sites", [6, 12])
@pytest.mark.parametrize("population", POPULATIONS)
def test_estr_with_known_rates(population, sites):
    survey, truths = made_up_streams(np.random.default_rng(3), 250 * TIMES, sites, population)
    found = a.estr(**survey, hold=KNOWN, draws=100).streams
    least = 0.94 if population == "patchy" else 0.9, 0.9
    all_cover(f"estr, {population}, {sites} sites", found, truths, least)
    if sites == 12:
        thesis = a.estr(**survey, hold=KNOWN, draws=400, by_site=True, interval="thesis").streams
        ours, theirs = (t["larvae_upper"] - t["larvae_lower"] for t in (found, thesis))
        print(
            f"\n  width over the thesis's: median {ours.median() / theirs.median():.2f}, mean {ours.mean() / theirs.mean():.2f}",
            end="",
        )
        assert population != "patchy" or ours.median() / theirs.median() <= 2.3


@pytest.mark.parametrize(
    ("sites", "options", "least", "most"),
    [
        (3, {"hold": KNOWN}, (0.9, 0.9), 1),
        (6, {"catchability": a.CatchabilityModel.published()}, (0.94, 0.94), 1),
        (6, {"hold": KNOWN, "interval": "thesis"}, (0.8, 0.8), 0.92),
    ],
    ids=["three sites", "rates vary", "the thesis's interval"],
)
def test_estr_otherwise(request, sites, options, least, most):
    varying = "hold" not in options
    survey, truths = made_up_streams(
        np.random.default_rng(3), 200 * TIMES, sites, "patchy", varying, varying
    )
    found = a.estr(**survey, **options, draws=400).streams
    all_cover(f"estr, {request.node.callspec.id}", found, truths, least, most)
    assert found["larvae"].mean() == pytest.approx(truths["larvae"].mean(), rel=0.2)


@pytest.mark.parametrize("count", [5, 40])
def test_area(count):
    rng, density_m2, area_m2 = np.random.default_rng(6), np.array([2, 0.3, 0.03]), [1e4, 5e4, 2e5]
    strata, totals = pd.DataFrame({"stratum": range(3), "area_m2": area_m2}), []
    samples = pd.DataFrame(
        {"stratum": np.arange(3).repeat(count), "sample": range(3 * count), "area_m2": 2.44}
    )
    for _ in range(60 * TIMES):
        catch = rng.poisson(2.44 * density_m2.repeat(count) * rng.gamma(0.5, 2, 3 * count))
        totals.append(a.estimate_area(strata, samples.assign(catch=catch)).iloc[-1])
    found = pd.DataFrame(totals)
    covers(f"area, {count} samples a stratum", found["lower"], density_m2 @ area_m2, found["upper"])


def profile_survey(rng, patchy):
    """A stream of 4 km with 60 transects and 32 sites, and its true total.

    It either scatters about Fluri and Beamish's curves on their transformed scales, or is patchy
    about known means.
    """
    distance = np.linspace(0, 4000, 60)
    habitat = np.tile(HABITATS, 8)
    typical = np.array([0.02, 0.6, 0.02, 0.25])
    if patchy:
        width = 6 * rng.gamma(16, 1 / 16, 60)
        percent = 100 * rng.dirichlet([0.8, 0.8, 0.8, 0.8, 0.8], 60)[:, :4]
        density = np.tile(typical, 8) * rng.gamma(1, 1, 32)
        truth = 4000 * 6 * 0.2 * typical.sum()
    else:
        width = 6 * rng.lognormal(0, 0.25, 60)
        percent = rng.normal(4, 0.4, (60, 4)) ** 2 - 1
        typical += 0.2
        density = -1 / rng.normal(-1 / (np.tile(typical, 8) + 0.4), 0.15) - 0.4
        truth = 4000 * 6 * 0.15 * typical.sum()
    place = {"stream": "s", "branch": "b"}
    shares = {f"{name}_pct": column for name, column in zip(HABITATS, percent.T, strict=True)}
    sites = {"site": range(32), "reach": np.repeat(REACHES, 8), "habitat": habitat}
    return (
        pd.DataFrame([place | {"length_m": 4000}]),
        pd.DataFrame(place | {"distance_m": distance, "width_m": width} | shares),
        pd.DataFrame(place | sites | {"density_m2": density}),
    ), truth


@pytest.mark.parametrize("patchy", [False, True])
def test_profile(patchy):
    rng, rows = np.random.default_rng(4), []
    for seed in range((100 if patchy else 15) * TIMES):
        survey, truth = profile_survey(rng, patchy)
        rows.append(a.estimate_profile(*survey, draws=200, seed=seed).streams)
    found = pd.concat(rows)
    # On patchy ground the report's own total misses the mean, and the docs say so.
    expected = (0.21, 0.21) if patchy else (0.93, 1)
    covers(f"profile, {patchy=}", found["lower"], truth, found["upper"], *expected)
    print(f", at {found['larvae'].mean() / truth:.0%} of the truth", end="")
    if patchy:
        covers(
            "profile, corrected", found["corrected_lower"], truth, found["corrected_upper"], 0.88
        )
        print(f", at {found['corrected'].mean() / truth:.0%} of the truth", end="")
        assert found["larvae"].mean() == pytest.approx(0.55 * truth, rel=0.1)
        assert found["corrected"].mean() == pytest.approx(truth, rel=0.08)


def test_profile_by_the_reduced_model():
    rng, rows = np.random.default_rng(5), []
    for seed in range(15 * TIMES):
        (branches, transects, sites), _ = profile_survey(rng, patchy=False)
        fast = sites["habitat"].isin(["run", "glide"])
        present = np.where(fast, 0.6, 0.9)
        level = 4 + 3 * fast * 2.4 * sites["reach"].map(SHARE_BELOW)
        sites["density_m2"] = (rng.random(32) < present) * 4 / rng.normal(level, 0.6) ** 2
        found = a.estimate_profile(
            branches, transects, sites, model="reduced", draws=200, seed=seed
        )
        rows.append(found.streams)
    found, truth = pd.concat(rows), 4000 * 6 * 0.6 * (present * 4 / level**2).mean()
    covers("profile, reduced", found["lower"], truth, found["upper"], 0.93)
