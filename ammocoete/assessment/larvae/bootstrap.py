"""The uncertainty of an ESTR estimate: resampling a stream's records, and drawing its rates."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ammocoete.assessment.larvae.efficiency import (
    CATCHABILITY_SD,
    STEEPEST_CROWDING,
    CatchabilityModel,
    logit_terms,
)
from ammocoete.assessment.larvae.intervals import (
    generator,
    normal_draws,
    relative_error,
    skewed_factors,
)
from ammocoete.assessment.larvae.sheets import SurveyedStream
from ammocoete.biology.metamorphosis import GROWTH_CV, MIDPOINT_SD_MM, REGIONS

_RECORDS = ("site", "habitat", "catch", "length")  # in the kernel's order
INPUTS = (*_RECORDS, "ratio", "catchability", "growth", "metamorphosis")

# Steeves's (2002) 46 ratios are unpublished. This is the spread that Tables 8 and 11 imply: the
# CV that a stream loses when the ratio is held, over the share of its larvae in Type 2 habitat.
RATIO_CV = 0.71


@dataclass(frozen=True)
class Method:
    """The settings that turn a survey's records into totals, and what is known of each rate's spread."""

    by_site: bool
    catchability: float | CatchabilityModel
    type2_ratio: float
    ratios: np.ndarray | None
    growth_sd: Mapping[str, float]  # by region
    curves: Mapping[str, np.ndarray]
    seed: int
    skewed: bool  # the interval: our own, or else Steeves's bootstrap as it stands


def point_estimate(stream: SurveyedStream, method: Method) -> np.ndarray:
    """Return a stream's larvae and transformers, with nothing resampled."""
    return bootstrap(stream, method, 1, INPUTS)[0]


def bootstrap(
    stream: SurveyedStream, method: Method, draws: int, held: Collection[str]
) -> np.ndarray:
    """Return larvae and transformers, with a row for each draw. The inputs in `held` are not varied.

    Each input has its own random numbers, so holding one leaves the others' draws much as they
    were, and a comparison shows that input rather than chance.
    """
    from ammocoete.assessment.larvae.bootstrap_kernel import draw_totals

    def rng(name: str) -> np.random.Generator | None:
        """Return the generator of one input, or None if it is held."""
        # One model of catchability serves every stream, so its error is shared among them.
        owner = "" if name == "catchability" else stream.name
        if name in held:
            return None
        return generator(method.seed, owner, name)

    unused = np.random.default_rng(0)
    model = method.catchability
    totals = draw_totals(
        stream.records,
        float(stream.length_m),
        method.by_site,
        np.nan if isinstance(model, CatchabilityModel) else model,
        _logits(stream, model, draws, rng("catchability")),
        _ratios(method, draws, rng("ratio")),
        _growth(stream, method, draws, rng("growth")),
        _curves(stream, method, draws, rng("metamorphosis")),
        tuple(name not in held for name in _RECORDS),  # type: ignore[arg-type]
        tuple(rng(name) or unused for name in _RECORDS),  # type: ignore[arg-type]
    )
    if method.skewed and "catchability" not in held and not isinstance(model, CatchabilityModel):
        # How far one stream's own catchability is from the fixed one says nothing of the next.
        normal = generator(method.seed, stream.name, "catchability").normal(size=(draws, 1))
        totals *= model + (1 - model) * np.exp(CATCHABILITY_SD * normal)
    return totals


def site_totals(stream: SurveyedStream, method: Method, densities: np.ndarray) -> np.ndarray:
    """R, for each site, the stream's larvae if it were all like that site.

    A site with no plots or no transects takes the stream's mean of them.
    """
    records = stream.records

    def means(values: np.ndarray, first: np.ndarray) -> np.ndarray:
        return np.array(
            [own.mean() if len(own) else values.mean() for own in np.split(values, first[1:-1])]
        )

    habitat_m = means(
        records.type1_m + method.type2_ratio * records.type2_m, records.first_transect
    )
    return stream.length_m * habitat_m * means(densities, records.first_plot)


def skewed_draws(
    stream: SurveyedStream,
    method: Method,
    by_site: np.ndarray,
    resampled: np.ndarray,
    held: Collection[str],
) -> np.ndarray:
    """Return draws of larvae and transformers under the skewed interval.

    Larvae are drawn about the mean of `by_site`. Transformers are their share in the `resampled` draws.
    """
    draws = len(resampled)
    sites = stream.sites_fished
    larvae, transformers = point_estimate(stream, method)
    if not (draws and larvae and by_site.any()):
        return resampled
    if sites > 1:
        se = by_site.std(ddof=1) / np.sqrt(sites)
    else:
        se = by_site.mean()
    cv = relative_error(by_site.mean(), se, stream.catch)
    chances = generator(method.seed, stream.name, "sampling").permutation(draws) + 0.5
    rates = bootstrap(stream, method, draws, {*held, *_RECORDS})[:, 0] / larvae
    drawn = by_site.mean() * skewed_factors(cv, max(sites - 1, 1), chances / draws) * rates
    share = np.full(draws, transformers / larvae)
    caught = resampled[:, 0] > 0
    share[caught] = resampled[caught, 1] / resampled[caught, 0]
    # A small catch often holds no larva that is about to transform. So half the draws take the
    # next one caught to be so, as a mid-p interval for a share does.
    rng = generator(method.seed, stream.name, "share")
    share += (1 - share) * rng.beta(1, stream.catch, draws) * (rng.random(draws) < 0.5)
    return np.column_stack([drawn, drawn * share])


Rng = np.random.Generator | None


def _logits(
    stream: SurveyedStream, model: float | CatchabilityModel, draws: int, rng: Rng
) -> np.ndarray:
    """Return each draw's `logit_terms` of catchability, or zeros if that is fixed."""
    if not isinstance(model, CatchabilityModel):
        return np.zeros((draws, 4))
    coefficients = np.tile(model.coefficients, (draws, 1))
    if rng:
        coefficients += normal_draws(model.covariance, draws, rng)
    terms = np.column_stack(logit_terms(coefficients.T, stream.conductivity_us))
    terms[:, 2] = np.maximum(terms[:, 2], -STEEPEST_CROWDING)
    return terms


def _ratios(method: Method, draws: int, rng: Rng) -> np.ndarray:
    """Return each draw's density in Type 2 habitat over that in Type 1."""
    if rng is None:
        return np.full(draws, method.type2_ratio)
    if method.ratios is None:
        return rng.gamma(RATIO_CV**-2, method.type2_ratio * RATIO_CV**2, draws)
    return rng.choice(method.ratios, draws) * method.type2_ratio / (method.ratios.mean() or 1)


def _growth(stream: SurveyedStream, method: Method, draws: int, rng: Rng) -> np.ndarray:
    """Return each draw's growth in mm a day."""
    if rng is None:
        return np.full(draws, float(stream.growth_mm_day))
    sd = method.growth_sd.get(stream.region, GROWTH_CV * stream.growth_mm_day)
    return np.maximum(rng.normal(stream.growth_mm_day, sd, draws), 0)


def _curves(stream: SurveyedStream, method: Method, draws: int, rng: Rng) -> np.ndarray:
    """Return each draw's intercept and slope of metamorphosis."""
    if rng and stream.region in method.curves:
        return np.ascontiguousarray(rng.choice(method.curves[stream.region], draws))
    curves = np.tile(REGIONS[stream.region], (draws, 1))
    if rng:
        curves[:, 0] -= curves[:, 1] * rng.normal(0, MIDPOINT_SD_MM, draws)
    return curves
