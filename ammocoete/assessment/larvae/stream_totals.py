"""`estr`: the Empiric Stream Ranking system (Steeves 2002, Appendix A), from plots to transformers."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.assessment.larvae.bootstrap import (
    INPUTS,
    Method,
    bootstrap,
    point_estimate,
    site_totals,
    skewed_draws,
)
from ammocoete.assessment.larvae.catches import conform_survey, one_survey
from ammocoete.assessment.larvae.cautions import assumptions, cautions
from ammocoete.assessment.larvae.checking import (
    check_choice,
    check_draws,
    check_range,
    frames_of,
    raw_tables,
)
from ammocoete.assessment.larvae.columns import ESTR, ESTR_SAMPLES, FOR_THE_MODEL
from ammocoete.assessment.larvae.efficiency import CatchabilityModel, plot_density
from ammocoete.assessment.larvae.intervals import NONE_SEEN_95, percentiles
from ammocoete.assessment.larvae.ranking import rank_streams
from ammocoete.assessment.larvae.sheets import SurveyedStream, gaps, surveyed_streams
from ammocoete.core.errors import InputError
from ammocoete.core.notes import Note
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.tables.table import TableInput, TypedTable, caveats_of

FIXED_CATCHABILITY = 0.48  # equation A.2
TYPE2_RATIO = 0.275  # equation A.4
INTERVALS = ("skewed", "thesis")
MAX_STREAM_DRAWS = 20_000_000

_LEAST_CATCHABILITY = 0.01  # below this, a catch says next to nothing of a plot
_TOTALS = ("larvae", "transformers")
_ESTIMATES = [name + end for name in _TOTALS for end in ("", "_lower", "_upper")]
_PLOTS = ["stream", "site", "plot", "area_m2", "catch", "catchability", "density_m2"]
_SOURCES = ["stream", "held", *(f"{n}_{end}" for n in _TOTALS for end in ("cv", "lower", "upper"))]


@dataclass(frozen=True, eq=False)
class EstrResult(Presentable):
    """Stream totals and the treatment ranking. `estr` returns one.

    Attributes:
        streams: Larvae, transformers and rank, in the order given.
        plots: Each plot's density, per m².
        sources: The spread with each input held in turn, if that was asked for.
        notes: What was assumed, and any warnings.

    >>> import pandas as pd
    >>> from ammocoete.core.examples import SURVEYS  # made-up streams
    >>> tables = {file.stem: pd.read_csv(file, skiprows=1) for file in (SURVEYS / "estr").iterdir()}
    >>> len(estr(**tables, draws=0).plots) == len(tables["plots"])
    True
    """

    _command = "survey estr"

    streams: pd.DataFrame
    plots: pd.DataFrame
    sources: pd.DataFrame
    notes: tuple[Note, ...]
    _caveats: tuple[str, ...] = field(default=(), repr=False)
    _budget: float | None = field(default=None, repr=False)

    def _present(self, output: Output) -> None:
        from ammocoete.assessment.larvae import views

        output.notes += self.notes
        views.present_estr(output, self.streams, self.plots, self.sources, self._budget)


def estr(
    streams: TableInput,
    transects: TableInput,
    plots: TableInput,
    larvae: TableInput,
    *,
    catchability: float | CatchabilityModel = FIXED_CATCHABILITY,
    type2_ratio: float | None = None,
    by_site: bool = False,
    budget: float | None = None,
    draws: int = 5000,
    hold: Collection[str] = (),
    sources: bool = False,
    ratios: TableInput | None = None,
    growth: TableInput | None = None,
    curves: TableInput | None = None,
    seed: int = 1,
    progress: Callable[[int], None] | None = None,
    interval: str = "skewed",
    species: Collection[str] = (),
    year: int | None = None,
) -> EstrResult:
    """Each stream's larvae and next year's transformers, with 95% intervals and a ranking.

    This is the Empiric Stream Ranking system (ESTR). Its tables' columns are in docs/surveys.md.

    Args:
        streams: Each stream's length, region, growth and cost.
        transects: The widths of Type 1, 2 and 3 habitat.
        plots: The plots that were fished.
        larvae: The lengths of those caught.
        catchability: A fixed chance of capture, or a model of it.
        type2_ratio: Density in Type 2 habitat over that in Type 1. With none, the mean of `ratios`
            if given, and otherwise 0.275.
        by_site: Give each site an equal length of stream, instead of pooling them.
        budget: In the unit of `cost`. It adds the treatment list, each stream's chance of being on
            it, and the set that kills most.
        draws: Draws of the nested bootstrap. 0 leaves the intervals NaN.
        hold: Inputs not to vary, among site, habitat, catch, length, ratio, catchability, growth
            and metamorphosis.
        sources: Also hold each input in turn.
        ratios: A sample of Type 2 ratios, to replace their assumed spread.
        growth: The same, of growth rates.
        curves: The same, of curves of metamorphosis.
        seed: The seed of those draws.
        progress: Called with 1 for each stream.
        interval: `skewed` allows for sites that miss the densest ground, and for doubt about a
            fixed catchability. `thesis` is the percentile bootstrap, which is too narrow. Holding
            site, habitat or catch gives `thesis`.
        species: The names to count, where the larvae have a species. With none, sea lampreys.
        year: The year to take, where the tables hold several.

    Returns:
        The totals and the ranking.

    >>> import pandas as pd
    >>> from ammocoete.core.examples import SURVEYS  # made-up streams
    >>> tables = {file.stem: pd.read_csv(file, skiprows=1) for file in (SURVEYS / "estr").iterdir()}
    >>> estr(**tables, draws=0).streams["rank"].min().item()
    1
    """
    held = {hold} if isinstance(hold, str) else set(hold)
    for name in held:
        check_choice("hold", name, INPUTS)
    check_draws(draws, seed)
    check_choice("interval", interval, INTERVALS)
    if not isinstance(catchability, CatchabilityModel):
        catchability = check_range("catchability", catchability, _LEAST_CATCHABILITY, 1)
    modelled = isinstance(catchability, CatchabilityModel)
    sheets = raw_tables(
        {"streams": streams, "transects": transects, "plots": plots, "larvae": larvae}
    )
    samples = raw_tables({"ratios": ratios, "growth": growth, "curves": curves})
    survey = one_survey(sheets, year, species)
    given = survey.tables | samples
    tables = conform_survey(given, ESTR | ESTR_SAMPLES, species, () if modelled else FOR_THE_MODEL)
    surveyed = surveyed_streams(tables, modelled, survey.had_other_species)
    skewed = interval == "skewed" and held.isdisjoint(("site", "habitat", "catch"))
    method = _method(tables, catchability, type2_ratio, bool(by_site), seed, skewed)
    _check_scope(surveyed, draws, sources, budget)

    rows = []
    plot_rows = []
    source_rows = []
    kept_draws = 0 if budget is None else draws  # only a budget's list of streams needs them
    transformers = np.zeros((kept_draws, len(surveyed)))
    for place, stream in enumerate(surveyed):
        densities = _plot_densities(stream, catchability)
        plot_rows += _plot_rows(stream, densities)
        row = _description(stream, densities)
        if reason := _why_no_estimate(stream, method, densities):
            row["note"] = f"No estimate: {reason}."
        else:
            totals = bootstrap(stream, method, draws, held)
            by_sites = site_totals(stream, method, densities)
            if skewed:
                drawn = skewed_draws(stream, method, by_sites, totals, held)
            else:
                drawn = totals
            row |= _estimates(stream, method, drawn)
            row["larvae_by_site"] = np.nan if gaps(stream) else by_sites.mean()
            row["note"] = " ".join(cautions(stream, method, densities, draws, row))
            transformers[:, place] = drawn[:kept_draws, 1]
            if sources:
                source_rows.append(_spread(stream, "nothing", totals))
                for name in INPUTS:
                    with_one_held = bootstrap(stream, method, draws, {*held, name})
                    source_rows.append(_spread(stream, name, with_one_held))
        rows.append(row)
        if progress:
            progress(1)

    table = pd.DataFrame(rows)
    table = table.reindex(columns=list(dict.fromkeys(["stream", *_ESTIMATES, "rank", *table])))
    table, ranking_notes = rank_streams(table, transformers, budget)
    last = ["larvae_by_site", "note"]
    table = table.reindex(columns=[*table.columns.difference(last, sort=False), *last])

    not_drawn = held if draws else set(INPUTS)
    notes = [Note(text) for text in assumptions(surveyed, method, not_drawn)]
    notes += ranking_notes
    for sheet in tables.values():
        notes += sheet.notes
    return EstrResult(
        table,
        pd.DataFrame(plot_rows, columns=_PLOTS),
        pd.DataFrame(source_rows, columns=_SOURCES),
        tuple(notes),
        caveats_of(*sheets.values(), *samples.values()),
        budget,
    )


def _method(
    typed: Mapping[str, TypedTable],
    catchability: float | CatchabilityModel,
    type2_ratio: float | None,
    by_site: bool,
    seed: int,
    skewed: bool,
) -> Method:
    """Return the method's settings, with any of the user's samples of ratios, growth and curves."""
    tables = frames_of(typed)

    def by_region(name: str) -> dict[Any, pd.DataFrame]:
        if name in tables:
            return dict(list(tables[name].groupby("region")))
        return {}

    samples = {"ratios": {"": tables["ratios"]} if "ratios" in tables else {}}
    samples |= {name: by_region(name) for name in ("growth", "curves")}
    if too_few := [
        f"{typed[name].source}: it takes two rows or more to show a spread"
        f"{region and f' for {region}'}. Add rows, or leave it out."
        for name, groups in samples.items()
        for region, rows in groups.items()
        if len(rows) < 2
    ]:
        raise InputError(*too_few)
    if "ratios" in tables:
        ratios = tables["ratios"]["type2_ratio"].to_numpy()
    else:
        ratios = None
    if type2_ratio is None:
        type2_ratio = TYPE2_RATIO if ratios is None else ratios.mean()
    return Method(
        by_site,
        catchability,
        check_range("type2_ratio", type2_ratio, 0, 10),
        ratios,
        {region: rows["growth_mm_day"].std() for region, rows in samples["growth"].items()},
        {key: rows[["intercept", "slope"]].to_numpy() for key, rows in samples["curves"].items()},
        seed,
        skewed,
    )


def _check_scope(
    surveyed: Sequence[SurveyedStream], draws: int, sources: bool, budget: float | None
) -> None:
    """Raise an `InputError` if the draws are too many, or the options need data that is missing."""
    if len(surveyed) * draws > MAX_STREAM_DRAWS:
        raise InputError(f"Streams × draws is over the limit of {MAX_STREAM_DRAWS:,}. Draw fewer.")
    if sources and not draws:
        raise InputError("The sources of uncertainty need draws. Give some, or leave them out.")
    if budget is not None:
        check_range("budget", budget, 0, 1e12)
        if all(np.isnan(stream.cost) for stream in surveyed):
            raise InputError("A budget needs the streams' costs. Give the streams a column cost.")


def _plot_densities(stream: SurveyedStream, model: float | CatchabilityModel) -> np.ndarray:
    """Return each plot's larvae per m², corrected for catchability."""
    records = stream.records
    if not isinstance(model, CatchabilityModel):
        return np.diff(records.first_larva) / (model * records.area_m2)
    densities = np.full(len(stream.plots), np.nan)
    with suppress(InputError):  # the model has no root in this water: `_why_no_estimate` says so
        for i, (area, depth) in enumerate(zip(records.area_m2, records.depth_m, strict=True)):
            lengths = records.lengths_in(i)
            densities[i] = plot_density(lengths, area, depth, stream.conductivity_us, model)
    return densities


def _plot_rows(stream: SurveyedStream, densities: np.ndarray) -> list[tuple[Any, ...]]:
    """Return one stream's rows of the table of plots."""
    areas = stream.records.area_m2
    catches = np.diff(stream.records.first_larva)
    return [
        (*key, area, catch, catch / (density * area) if catch else np.nan, density)
        for key, area, catch, density in zip(stream.plots, areas, catches, densities, strict=True)
    ]


def _description(stream: SurveyedStream, densities: np.ndarray) -> dict[str, Any]:
    """Return a stream's effort, catch, mean density and areas of habitat."""
    widths = (stream.records.type1_m, stream.records.type2_m, stream.type3_m)
    return {
        "stream": stream.name,
        "cost": stream.cost,
        "sites": len(stream.sites),
        "plots": len(stream.plots),
        "catch": stream.catch,
        "density_m2": densities.mean() if len(densities) else np.nan,
    } | {
        f"type{kind}_m2": width.mean() * stream.length_m if len(width) else np.nan
        for kind, width in enumerate(widths, 1)
    }


def _why_no_estimate(stream: SurveyedStream, method: Method, densities: np.ndarray) -> str:
    """Return why a stream can have no estimate, or "" if it can have one."""
    if not stream.plots or not len(stream.type3_m):
        return f"it has no {'transects' if stream.plots else 'plots'}"
    if method.by_site and (missing := gaps(stream)):
        return f"{' and '.join(missing)}, so it can only be pooled"
    if isinstance(method.catchability, CatchabilityModel) and not stream.has_lengths:
        return "modelled catchability needs lengths, and no larva was measured"
    caught = np.diff(stream.records.first_larva)
    telling = caught >= _LEAST_CATCHABILITY * densities * stream.records.area_m2
    if isinstance(method.catchability, CatchabilityModel) and not telling.all():
        return (
            f"modelled catchability is under {_LEAST_CATCHABILITY:.0%} in a plot. Check the "
            "conductivity and depths, or use a fixed catchability"
        )
    return ""


def _estimates(stream: SurveyedStream, method: Method, totals: np.ndarray) -> dict[str, float]:
    """Return a stream's larvae and transformers, with their intervals from the draws in `totals`."""
    values: list[float] = []
    for value, drawn in zip(point_estimate(stream, method), totals.T, strict=True):
        lower, upper = percentiles(drawn)
        if len(drawn) and not stream.catch:
            upper = _upper_limit_of_no_catch(stream, method)
        elif len(drawn) and method.skewed:
            # It is about the by-site total, and is stretched to hold the one that is reported.
            least = 0 if values else stream.catch
            lower = min(max(lower, least), value)
            upper = max(upper, value)
            if stream.sites_fished == 1 and value:
                upper = np.inf
        values += [value, lower, upper] if stream.has_lengths or not values else [np.nan] * 3
    return dict(zip(_ESTIMATES, values, strict=True))


def _upper_limit_of_no_catch(stream: SurveyedStream, method: Method) -> float:
    """Return the most larvae that could give no catch.

    Resampling empty plots would claim that there are none.
    """
    records = stream.records
    model = method.catchability
    if isinstance(model, CatchabilityModel):
        chance = FIXED_CATCHABILITY
    else:
        chance = model
    habitat_m2 = (records.type1_m + method.type2_ratio * records.type2_m).mean() * stream.length_m
    return float(NONE_SEEN_95 / (chance * records.area_m2.sum()) * habitat_m2)


def _spread(stream: SurveyedStream, held: str, totals: np.ndarray) -> list[Any]:
    """Return one row of the table of sources: the CV and the interval with one input `held`."""
    row: list[Any] = [stream.name, held]
    for drawn in totals.T:
        row += [drawn.std(ddof=1) / drawn.mean() if drawn.any() else np.nan, *percentiles(drawn)]
    return row
