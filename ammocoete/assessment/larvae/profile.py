"""Stream totals from habitat profiles and a model of density (Fluri and Beamish 1991)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.assessment.larvae import columns
from ammocoete.assessment.larvae.branches import PERCENTS, build_branches, check_sheets
from ammocoete.assessment.larvae.checking import (
    check_choice,
    check_draws,
    conform_all,
    frames_of,
    raw_tables,
)
from ammocoete.assessment.larvae.columns import HABITATS, REACHES
from ammocoete.assessment.larvae.density import (
    LARGEST_PUBLISHED_HA,
    MODELS,
    SHARE_BELOW,
    DensityModel,
    cells,
    fit_density,
)
from ammocoete.assessment.larvae.intervals import generator, percentiles
from ammocoete.assessment.larvae.reaches import Branch, reach_limits
from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note, warning
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.tables.table import TableInput, TypedTable, caveats_of

SHEETS = {
    "branches": columns.BRANCHES,
    "transects": columns.PROFILE_TRANSECTS,
    "profiles": columns.PROFILES,
    "sites": columns.DENSITIES,
}

# What each published model gives, over the mean of the total and removal densities of Table 7.
PUBLISHED_SHARE_OF_MEAN = {"full": 0.54, "reduced": 0.33}

_TOTALS = ["larvae", "lower", "upper", "worst_lower", "worst_upper"]
_CORRECTED = ["corrected", "corrected_lower", "corrected_upper"]
_STREAMS = ["stream", "area_ha", "habitat_ha", *_TOTALS, *_CORRECTED, "note"]
_DENSITIES = ["density_m2", "density_petersen_m2"]
_REACHES = ["stream", "reach", "habitat", "top_m", "foot_m", "area_m2", *_DENSITIES, "larvae"]
_PROFILES = ["stream", "branch", "variable", "power", "b0", "b1", "b11", "best_power"]
_STEPS = ["stream", "branch", "distance_m", "from_mouth_m", "width_m", *PERCENTS]
_MOST_UNSURVEYED = 0.25


@dataclass(frozen=True, eq=False)
class ProfileResult(Presentable):
    """Stream totals by Fluri and Beamish's method. `estimate_profile` returns one.

    Attributes:
        streams: Each stream's area in hectares, and its larvae.
        reaches: The area and density of each habitat in each reach.
        profiles: The coefficients of the curves of width and habitat.
        steps: Those curves' values along each branch.
        coefficients: The density model's.
        notes: What was assumed, and any warnings.

    >>> import pandas as pd
    >>> from ammocoete.core.examples import SURVEYS  # made-up streams
    >>> tables = {file.stem: pd.read_csv(file, skiprows=1) for file in (SURVEYS / "profile").iterdir()}
    >>> estimate_profile(**tables, draws=0).reaches["reach"].unique().tolist()
    ['headwaters', 'upstream', 'downstream', 'mouth']
    """

    _command = "survey profile"

    streams: pd.DataFrame
    reaches: pd.DataFrame
    profiles: pd.DataFrame
    steps: pd.DataFrame
    coefficients: pd.DataFrame
    notes: tuple[Note, ...]
    _caveats: tuple[str, ...] = field(default=(), repr=False)
    _transects: pd.DataFrame | None = field(default=None, repr=False)
    _model: str = field(default="full", repr=False)

    def _present(self, output: Output) -> None:
        from ammocoete.assessment.larvae import views

        output.notes += self.notes
        views.present_profile(
            output,
            streams=self.streams,
            reaches=self.reaches,
            profiles=self.profiles,
            steps=self.steps,
            coefficients=self.coefficients,
            transects=self._transects,
            model=self._model,
        )


def estimate_profile(
    branches: TableInput,
    transects: TableInput | None = None,
    sites: TableInput | None = None,
    *,
    profiles: TableInput | None = None,
    model: str = "full",
    box_cox: bool = False,
    draws: int = 2000,
    seed: int = 1,
    progress: Callable[[int], None] | None = None,
) -> ProfileResult:
    """Each stream's area and larvae, by Fluri and Beamish's (1991) method.

    The tables have the columns listed in docs/surveys.md.

    Args:
        branches: Each branch's length.
        transects: Widths and habitats, to which curves are fitted.
        sites: Densities, to which the model is fitted. Without them it is the published one.
        profiles: The curves themselves, in place of `transects`.
        model: The density model: `full` or `reduced`.
        box_cox: Take each curve's likeliest power, instead of the report's log and square root.
        draws: Draws of all the coefficients, for the 95% interval `lower` to `upper`.
        seed: The seed of those draws.
        progress: Called with 1 for each stream.

    Returns:
        The totals. `worst_lower` and `worst_upper` put every density coefficient at its own limit.
        The model describes a typical site, not the mean of sites, so `larvae` runs low. Given
        `sites`, `corrected` and its interval scale it to the mean density and habitat measured.

    >>> import pandas as pd
    >>> from ammocoete.core.examples import SURVEYS  # made-up streams
    >>> tables = {file.stem: pd.read_csv(file, skiprows=1) for file in (SURVEYS / "profile").iterdir()}
    >>> totals = estimate_profile(**tables, draws=0).streams
    >>> bool((totals["corrected"] > totals["larvae"]).all())
    True
    """
    check_choice("model", model, MODELS)
    check_draws(draws, seed)
    if (transects is None) == (profiles is None):
        raise InputError("Give a table of transects, or else one of profiles, but not both.")
    if box_cox and transects is None:
        raise InputError("Box-Cox powers are fitted to transects. Give some, or leave that out.")
    given = {"branches": branches, "transects": transects, "profiles": profiles, "sites": sites}
    typed = conform_all(raw_tables(given), SHEETS)
    check_sheets(typed)
    tables = frames_of(typed)
    streams, reasons = build_branches(tables, box_cox)
    areas_ha = {name: sum(b.bed_m2.sum() for b in own) / 1e4 for name, own in streams.items()}
    density = _density(model, typed.get("sites"), areas_ha, draws, seed)
    every = [branch for own in streams.values() for branch in own]
    ratios: dict[Branch, Any] = dict.fromkeys(every, 1.0)
    notes = density.notes
    if "transects" in tables:
        measured = tables["transects"].groupby(["stream", "branch"])
        ratios = {b: habitat_ratios(b, measured.get_group((b.stream, b.name))) for b in every}
        notes += _habitat_shortfall(ratios)
    elif draws:
        notes.append(Note("The given profiles are taken as exact."))

    rows = []
    reach_rows = []
    for name in tables["branches"]["stream"].unique():
        if name in reasons:
            rows.append({"stream": name, "note": f"No estimate: {reasons[name]}."})
        else:
            row, by_reach = _stream(streams[name], ratios, areas_ha[name], density, seed)
            cautions = _cautions(streams[name], row, by_reach, density.most_below_ha)
            rows.append(row | {"note": " ".join(cautions)})
            reach_rows.append(by_reach)
        if progress:
            progress(1)

    return ProfileResult(
        pd.DataFrame(rows, columns=_STREAMS),
        _stacked(reach_rows, _REACHES),
        pd.DataFrame(
            [
                (b.stream, b.name, name, trend.power, *trend.coefficients, trend.best_power)
                for b in every
                for name, trend in b.trends.items()
            ],
            columns=_PROFILES,
        ),
        _stacked([_steps(branch) for branch in every], _STEPS),
        density.model.table,
        tuple(notes),
        caveats_of(branches, transects, sites, profiles),
        tables.get("transects"),
        model,
    )


def _stacked(frames: Sequence[pd.DataFrame], names: list[str]) -> pd.DataFrame:
    """Return the frames as one table with these columns, which is empty if there are none."""
    if frames:
        return pd.concat(frames, ignore_index=True)[names]
    return pd.DataFrame(columns=names)


@dataclass(frozen=True, eq=False)
class _Density:
    """The density model with its draws, and the ratios that correct it if there were sites."""

    model: DensityModel
    drawn: np.ndarray
    most_below_ha: float  # the greatest R·A behind the model
    notes: list[Note]
    ratios: tuple[float, np.ndarray] | None = None


def _density(
    kind: str, given: TypedTable | None, areas_ha: Mapping[str, float], draws: int, seed: int
) -> _Density:
    """Return the density model: fitted to the sites if they are `given`, or else as published."""
    rng = generator(seed, "density")
    if given is None:
        note = warning(
            f"Densities are Fluri and Beamish's {kind} model of five Lake Ontario streams in "
            "1988-89, not a count of these streams' larvae. It gives "
            f"{PUBLISHED_SHARE_OF_MEAN[kind]:.0%} of the mean density seen at its own sites. The "
            "totals are low by about as much, and the intervals do not allow for it."
        )
        model = DensityModel.published(kind)
        most_below_ha = LARGEST_PUBLISHED_HA * SHARE_BELOW["headwaters"]
        return _Density(model, model.draw(draws, rng), most_below_ha, [note])

    notes = []
    sites = given.frame
    placed = sites["stream"].isin(list(areas_ha))
    if not placed.all():
        names = listing(sites["stream"][~placed].unique())
        notes.append(
            warning(f"The sites of {names} were left out of the fit: a branch has no profile.")
        )
    sites = sites[placed].copy()
    sites["below_ha"] = [
        SHARE_BELOW[reach] * areas_ha[stream]
        for stream, reach in zip(sites["stream"], sites["reach"], strict=True)
    ]
    sites["petersen"] = "method" in sites and sites["method"].isin(["petersen", "chapman"])
    try:
        model = fit_density(kind, sites, given.source)
    except InputError as error:
        raise InputError(*notes, *error.faults) from None
    drawn = model.draw(draws, rng)
    ratios = density_ratios(model, sites, drawn, rng)
    if 0 < ratios[0] < np.inf:
        notes.append(
            Note(
                f"The fitted {kind} model gives {1 / ratios[0]:.0%} of the mean density seen at the "
                "sites. Only the corrected totals allow for that."
            )
        )
        return _Density(model, drawn, sites["below_ha"].max(), notes, ratios)
    notes.append(warning("The sites held too few larvae for the intervals to mean anything."))
    return _Density(model, drawn, sites["below_ha"].max(), notes)


def _stream(
    branches: Sequence[Branch],
    ratios: Mapping[Branch, np.ndarray],
    area_ha: float,
    density: _Density,
    seed: int,
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return one stream's row of totals, and its table by reach and habitat."""
    model = density.model
    drawn = density.drawn
    limits_m = reach_limits(branches)
    habitat, below_ha = cells(area_ha)
    by_removal = np.zeros(len(habitat), dtype=bool)  # the model's Petersen term is off

    def larvae(area_m2: np.ndarray, coefficients: np.ndarray | None = None) -> np.ndarray:
        per_m2 = model.predict(habitat, below_ha, by_removal, coefficients)
        return area_m2 * np.where(area_m2 > 0, per_m2, 0).clip(0)

    # Row 0 is the estimate, and the draws follow.
    fitted_m2 = np.zeros((1 + len(drawn), len(habitat)))
    corrected_m2 = np.zeros_like(fitted_m2)
    for branch in branches:
        drawn_m2 = branch.draw_habitat_m2(limits_m, len(drawn), seed)
        branch_m2 = np.vstack([branch.habitat_m2(limits_m), drawn_m2])
        fitted_m2 += branch_m2
        corrected_m2 += branch_m2 * ratios[branch]
    area_m2 = fitted_m2[0]
    coefficients = np.vstack([model.coefficients, drawn])
    row = {"stream": branches[0].stream, "area_ha": area_ha, "habitat_ha": area_m2.sum() / 1e4}
    totals = larvae(fitted_m2, coefficients).sum(axis=1)
    row["larvae"] = np.nan
    if np.isfinite(totals[0]):
        worst = larvae(area_m2, model.extremes()).sum(axis=1)
        row |= dict(zip(_TOTALS, [totals[0], *percentiles(totals[1:]), *worst], strict=True))
    if np.isfinite(totals[0]) and density.ratios:
        with np.errstate(invalid="ignore"):
            totals = larvae(corrected_m2, coefficients).sum(axis=1) * np.r_[density.ratios]
        # A draw of infinite density, or of none, has no ratio.
        interval = percentiles(totals[1:][~np.isnan(totals[1:])])
        row |= dict(zip(_CORRECTED, [totals[0], *interval], strict=True))

    by_petersen = np.full(len(habitat), np.nan)
    if model.table.set_index("term").loc["petersen", "se"] >= 0:
        by_petersen = model.predict(habitat, below_ha, ~by_removal)
    by_reach = {
        "stream": branches[0].stream,
        "reach": np.repeat(REACHES, len(HABITATS)),
        "habitat": habitat,
        "top_m": limits_m[:-1].repeat(len(HABITATS)),
        "foot_m": limits_m[1:].repeat(len(HABITATS)),
        "area_m2": area_m2,
        "density_m2": model.predict(habitat, below_ha, by_removal),
        "density_petersen_m2": by_petersen,
        "larvae": larvae(area_m2),
    }
    return row, pd.DataFrame(by_reach)


def _cautions(
    branches: Sequence[Branch], row: Mapping[str, Any], cells: pd.DataFrame, most_below_ha: float
) -> Iterator[str]:
    """Yield a sentence for each reason to doubt one stream's total."""
    if np.isnan(row["larvae"]):
        yield "No estimate: the model's density is infinite in part of the stream."
    if np.isinf(row.get("upper", 0)):
        yield "The sites are too few to set an upper limit."
    if negative := cells["reach"][cells["density_m2"] < -1e-9].unique().tolist():
        yield f"Negative densities count as 0 ({listing(negative)})."
    if row["area_ha"] * SHARE_BELOW["headwaters"] > most_below_ha * 1.02:
        yield "The density model is extrapolated: its sites had less stream below them."
    for branch in branches:
        top, foot = branch.trends["width"].span_m
        if (unsurveyed := 1 - (foot - top) / branch.length_m) > _MOST_UNSURVEYED:
            yield f"{unsurveyed:.0%} of branch {branch.name} lies beyond its transects."
        if np.sum([branch.trends[h].at(branch.middles_m) for h in HABITATS], axis=0).max() > 101:
            yield f"The habitat curves of branch {branch.name} were scaled down to 100%."


def _habitat_shortfall(ratios: Mapping[Branch, np.ndarray]) -> list[Note]:
    """Return a note if the fitted profiles give less habitat than the transects measured."""
    areas = {branch: branch.habitat_m2(reach_limits([branch])) for branch in ratios}
    fitted = sum(area.sum() for area in areas.values())
    measured = sum(area @ ratios[branch] for branch, area in areas.items())
    if not fitted < 0.98 * measured:
        return []
    return [
        Note(
            f"The profiles give {fitted / measured:.0%} of the habitat measured on the transects, "
            "which lowers the uncorrected totals likewise."
        )
    ]


def _steps(branch: Branch) -> pd.DataFrame:
    """Return a branch's fitted width and habitat at each step along it."""
    distance = branch.middles_m
    return pd.DataFrame(
        {
            "stream": branch.stream,
            "branch": branch.name,
            "distance_m": distance,
            "from_mouth_m": branch.outlet_m + branch.length_m - distance,
            "width_m": branch.trends["width"].at(distance),
        }
        | dict(zip(PERCENTS, branch.percentages(distance), strict=True))
    )


_DRAWS_AT_ONCE = 500


# Fluri and Beamish's curves are fitted to logs, roots and reciprocals, so they describe a typical
# transect or site. Larvae and their habitat are patchy, and a total needs the mean, which is higher.
# The next two functions give the ratios that correct for that.


def habitat_ratios(branch: Branch, transects: pd.DataFrame) -> np.ndarray:
    """R, for each of the sixteen cells, the habitat measured on a branch's transects over that fitted."""
    distance = transects["distance_m"].to_numpy()
    fitted = branch.percentages(distance) @ branch.trends["width"].at(distance)
    measured = transects["width_m"].to_numpy() @ transects[PERCENTS].to_numpy()
    ratios = np.divide(measured, fitted, out=np.ones(len(fitted)), where=fitted > 0)
    return np.tile(ratios, len(REACHES))


def density_ratios(
    model: DensityModel, sites: pd.DataFrame, drawn: np.ndarray, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """Return the density seen at the sites over that fitted, and the same for each draw.

    A draw weights the sites at random (the Bayesian bootstrap). An error in the level of its
    coefficients cancels in the corrected total, and the error of the sites' mean takes its place.
    """
    sites = sites[~sites["petersen"]]
    habitat = sites["habitat"].to_numpy()
    below_ha = sites["below_ha"].to_numpy()
    petersen = sites["petersen"].to_numpy()
    site = sites.groupby(["stream", "site"]).ngroup().to_numpy()
    seen = sites["density_m2"].to_numpy()
    ratios = np.empty(len(drawn))
    with np.errstate(divide="ignore", invalid="ignore"):
        for first in range(0, len(drawn), _DRAWS_AT_ONCE):
            some = slice(first, first + _DRAWS_AT_ONCE)
            fitted = model.predict(habitat, below_ha, petersen, drawn[some]).clip(0)
            weights = rng.exponential(size=(len(fitted), site.max() + 1))[:, site]
            ratios[some] = weights @ seen / (weights * fitted).sum(axis=1)
        return float(seen.sum() / model.predict(habitat, below_ha, petersen).clip(0).sum()), ratios
