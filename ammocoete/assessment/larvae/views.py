"""The tables, figures and report of each `survey` command."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ammocoete.assessment.larvae import figures
from ammocoete.assessment.larvae.groups import labels
from ammocoete.assessment.views import INTERVALS, estimates_in_words, warn_of_rows
from ammocoete.core.errors import listing
from ammocoete.report.output import Output
from ammocoete.report.rounding import roughly, rounded, with_band

INTERVAL = {"lower": "95% from", "upper": "to"}


def _group_headings(table: pd.DataFrame) -> dict[str, str]:
    """Return headings for the columns that name a row, which are those before `n`."""
    return {name: name.capitalize() for name in table.columns[: table.columns.get_loc("n")]}


def present_removal(output: Output, table: pd.DataFrame, method: str) -> None:
    """Add what `survey removal` writes and prints."""
    output.add_report(
        "Larvae by removal",
        "Each site was fished several times over, and the fall in the catch shows how many were "
        "there. That assumes that every pass was as effective as the last. SE is the standard "
        "error. An upper limit of inf means that the records set none.",
    )
    output.saves_notes = True
    output.conclude(
        estimates_in_words(table, "n", labels(table), "larvae"),
        f"{INTERVALS} Larvae that are hard to catch are missed in every pass, so the estimates tend to be low.",
    )
    output.add_table("removal", table)
    output.add_figure("removal", figures.removal_figure, table)
    headings = _group_headings(table) | {"catch": "Catch", "n": "Number", "se": "SE", **INTERVAL}
    headings |= {"p": "Caught per pass", "density_m2": "Per m²"}
    unreliable = table["note"].str.contains("Unreliable")
    if unreliable.any():
        table = table.assign(unreliable=unreliable.map({True: "yes", False: ""}))
        headings["unreliable"] = "Unreliable"
    output.show(table, headings, f"Abundance by removal, by the “{method}” method")
    warn_of_rows(output, table, labels(table))


def present_recapture(output: Output, table: pd.DataFrame, method: str) -> None:
    """Add what `survey recapture` writes and prints."""
    output.add_report(
        "Lampreys by mark and recapture",
        "The share of marked animals in a later catch shows how many there are in all. That assumes"
        " that they mixed with the rest, and were as easy to catch. SE is the standard error. An "
        "upper limit of inf means that the records set none.",
    )
    output.saves_notes = True
    output.conclude(
        estimates_in_words(table, "n", labels(table), "lampreys of all species"),
        f"{INTERVALS} It holds only if the marked animals mixed with the rest.",
    )
    output.add_table("recapture", table)
    output.add_figure("recapture", figures.recapture_figure, table)
    headings = _group_headings(table) | {"n": "Lampreys", "se": "SE", **INTERVAL}
    headings |= {"sea_lamprey": "Sea lampreys", "transformers": "Transformers"}
    output.show(table, headings, f"Abundance by mark-recapture ({method})")
    warn_of_rows(output, table, labels(table))


def present_allocation(output: Output, table: pd.DataFrame) -> None:
    """Add what `survey allocate` writes and prints."""
    output.add_report(
        "Sampling effort",
        "Sites go to each habitat in proportion to its share of the area and to the standard "
        "deviation (SD) of its density, and against the square root of a site's cost.",
    )
    output.saves_notes = True
    most = table.loc[table["site_share"].fillna(0).idxmax()]
    of_stream = f" of {most['stream']}" if most.get("stream") else ""
    output.conclude(
        f"To survey the larvae{of_stream}, put the largest share of your sites, "
        f"{most['site_share']:.0%}, in the habitat “{most['habitat']}”.",
        "It has no interval. The standard deviations (SD) that it rests on are rough unless they came from "
        "many sites, so take the shares as a guide.",
    )
    output.add_table("allocate", table)
    output.add_figure("allocate", figures.allocation_figure, table)
    headings = {"stream": "Stream", "habitat": "Habitat", "share": "Share of habitat"}
    headings |= {"sd": "SD", "cost": "Cost", "site_share": "Share of sites", "sites": "Sites"}
    output.show(table, headings, "Sampling effort")
    warn_of_rows(output, table, table.get("stream", table["habitat"]))


def present_area(output: Output, table: pd.DataFrame) -> None:
    """Add what `survey area` writes and prints."""
    output.add_report(
        "Larvae by area",
        "A stratum is a part of the bed that was sampled on its own. Its larvae are its area times "
        "the mean density of its samples. SE is the standard error. An upper limit of inf means "
        "that the records set none.",
    )
    output.saves_notes = True
    whole = table[
        table["stratum"] == table["stratum"].iloc[-1]
    ]  # the last row is of all strata, or the only one
    output.conclude(
        estimates_in_words(whole, "larvae", whole["stratum"], "larvae"),
        f"{INTERVALS} It covers the scatter among the samples, and takes each stratum's area as exact.",
    )
    output.add_table("area", table)
    output.add_figure("area", figures.area_figure, table)
    headings = {"stratum": "Stratum", "area_m2": "Area (m²)", "samples": "Samples"}
    headings |= {"catch": "Catch", "density_m2": "Per m²", "larvae": "Larvae", "se": "SE"}
    output.show(table, headings | INTERVAL, "Larvae by stratum")
    warn_of_rows(output, table, table["stratum"])


def present_efficiency(
    output: Output,
    terms: pd.DataFrame,
    catchability: Callable[..., np.ndarray],
    stream_sd: float,
    is_fitted: bool,
) -> None:
    """Add what `survey efficiency` writes and prints.

    `catchability` is the model's curve, and `stream_sd` the SD of its logit among streams.
    """
    output.add_report(
        "Electrofishing catchability",
        "Catchability is the chance that one pass catches a larva. Its log odds are modelled from "
        "the larva's length and the plot's density, depth and conductivity (Steeves 2002).",
    )
    output.saves_notes = True
    output.add_table("efficiency", terms)
    if is_fitted:
        caption = "Fitted to the trials given."
    else:
        caption = "From the trials of Steeves 2002."
    output.conclude(
        _catchability_in_words(catchability),
        f"{caption} {_spread_in_words(catchability, stream_sd)}",
    )
    output.add_figure("efficiency", figures.efficiency_figure, catchability, caption=caption)
    headings = {"term": "Term", "estimate": "Estimate", "se": "SE", "published": "Published"}
    output.show(terms, headings, "The logit of catchability")


def _catchability_in_words(catchability: Callable[..., np.ndarray]) -> str:
    """Return the chance of catching a short larva and a long one, in the figure's usual plot."""
    short, long = catchability(np.array([40.0, 120.0]), **figures.USUAL_PLOT)
    return (
        f"One pass catches about {short:.0%} of the larvae of 40 mm, and {long:.0%} of those of 120 mm, "
        f"in a plot of {figures.USUAL_PLOT_IN_WORDS}."
    )


def _spread_in_words(catchability: Callable[..., np.ndarray], stream_sd: float) -> str:
    """Return a short larva's catchability in streams that are one SD either side of the mean."""
    usual = catchability(np.array([40.0]), **figures.USUAL_PLOT)
    lower, upper = expit(logit(usual) + np.array([-stream_sd, stream_sd]))
    return (
        "Streams differ. If yours vary as Steeves's six did, two in three will catch "
        f"{lower:.0%} to {upper:.0%} of the 40 mm larvae."
    )


def present_profile(
    output: Output,
    *,
    streams: pd.DataFrame,
    reaches: pd.DataFrame,
    profiles: pd.DataFrame,
    steps: pd.DataFrame,
    coefficients: pd.DataFrame,
    transects: pd.DataFrame | None,
    model: str,
) -> None:
    """Add what `survey profile` writes and prints. `ProfileResult` describes the tables."""
    output.add_report(
        "Larvae from habitat profiles",
        "Width and habitat are fitted along each stream, and multiplied by a model of density "
        "(Fluri and Beamish 1991). That total runs low on patchy ground, so prefer the corrected "
        "one if it is there.",
    )
    output.saves_notes = True
    best = streams
    doubt = "These totals run low on patchy ground. Sites of your own would correct that."
    if streams["corrected"].notna().all():
        doubt = (
            "These are the corrected totals, which are scaled to the densities at your own sites."
        )
        best = streams.assign(
            larvae=streams["corrected"],
            lower=streams["corrected_lower"],
            upper=streams["corrected_upper"],
        )
    output.conclude(
        estimates_in_words(best, "larvae", streams["stream"], "larvae"),
        f"{INTERVALS} {doubt}",
    )
    output.add_table("profile", streams)
    output.add_table("profile_reaches", reaches)
    output.add_table("profile_curves", profiles)
    output.add_table("profile_density_model", coefficients)
    output.add_figure("profile", figures.profile_totals_figure, streams)
    if len(steps):
        output.add_figure("profile_curves", figures.profiles_figure, steps, reaches, transects)
    headings = {"stream": "Stream", "area_ha": "Bed (ha)", "habitat_ha": "Habitat (ha)"}
    headings |= {"larvae": "Larvae", **INTERVAL}
    if streams["corrected"].notna().any():
        headings |= {"corrected": "Corrected"}
        headings |= {f"corrected_{end}": heading for end, heading in INTERVAL.items()}
    output.show(streams, headings, f"Stream totals ({model} model)")
    warn_of_rows(output, streams, streams["stream"])


def present_estr(
    output: Output,
    streams: pd.DataFrame,
    plots: pd.DataFrame,
    sources: pd.DataFrame,
    budget: float | None,
) -> None:
    """Add what `survey estr` writes and prints. `EstrResult` describes the tables."""
    output.add_report(
        "Larvae, transformers and the treatment ranking",
        "By the Empiric Stream Ranking system (ESTR; Steeves 2002). Larvae are the mean density in "
        "the plots times the area of habitat. By site takes each site's density times its own "
        "habitat instead. Transformers are the larvae that will metamorphose and leave for the lake"
        " next year.",
    )
    output.saves_notes = True
    ranked = streams.sort_values("rank", kind="stable")
    output.conclude(
        _ranking_in_words(ranked, budget),
        f"{INTERVALS} Streams whose intervals overlap could rank the other way round.",
    )
    output.add_table("estr", ranked)
    output.add_table("estr_plots", plots)
    output.add_figure("estr", figures.estr_figure, ranked)
    if "transformers_per_dollar" in ranked and ranked["rank"].notna().any():
        output.add_figure("estr_ranking", figures.ranking_figure, ranked)
    if len(sources):
        output.add_table("estr_sources", sources)
        output.add_figure("estr_sources", figures.sources_figure, sources, ranked)
    _show_ranking(output, ranked, budget)


def _ranking_in_words(ranked: pd.DataFrame, budget: float | None) -> str:
    """Return the stream to treat first, and then the next ones or those that a budget buys."""
    ranked = ranked[ranked["rank"].notna()]
    if ranked.empty:
        return "No stream could be ranked. The warnings say why."
    first = ranked.iloc[0]
    by = "transformers per dollar" if "transformers_per_dollar" in ranked else "transformers"
    count = (
        with_band(first, "transformers")
        if "transformers_lower" in first.dropna()
        else roughly(first["transformers"])
    )
    text = f"By {by}, {first['stream']} ranks first for treatment, with about {count} transformers next year."
    if budget is not None:
        chosen = listing(ranked["stream"][ranked["in_best_set"]], 5) or "no stream"
        return f"{text} A budget of {budget:,.0f} is best spent on {chosen}."
    return f"{text} Then come {listing(ranked['stream'].iloc[1:], 3)}." if len(ranked) > 1 else text


def _show_ranking(output: Output, table: pd.DataFrame, budget: float | None) -> None:
    """Show the streams in order of rank, and what a budget would treat."""
    headings = {"rank": "Rank", "stream": "Stream"}
    for name in ("larvae", "transformers"):
        headings |= {name: name.title()} | {f"{name}_{e}": h for e, h in INTERVAL.items()}
        headings[f"{name}_by_site"] = "By site"
    by = "transformers"
    if "transformers_per_dollar" in table:
        by = "transformers per dollar of treatment"
        headings["per_thousand"] = "Per $1,000"
        table = table.assign(per_thousand=1000 * table["transformers_per_dollar"])
    output.show(table, headings, f"Larvae, and next year's transformers, ranked by {by}")
    warn_of_rows(output, table, table["stream"])
    if budget is None:
        return
    chosen = {"on_list": "Going down the ranking", "in_best_set": "The best set"}
    words = {name: table[name].map({True: "yes", False: ""}) for name in chosen}
    headings = {"rank": "Rank", "stream": "Stream", "cost": "Cost", "on_list": "On the list"}
    headings |= {"chance_on_list": "Chance of that", "in_best_set": "In the best set"}
    output.show(table.assign(**words), headings, f"For a budget of {budget:,.0f}")
    for name, label in chosen.items():
        kill, cost = table.loc[table[name], ["transformers", "cost"]].sum()
        output.say(f"{label} kills {rounded(kill)} transformers for {cost:,.0f}.")
