"""A lake's figures."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from ammocoete.core.years import year_in_words
from ammocoete.report import style
from ammocoete.report.panels import MOST_ROWS, rows_figure
from ammocoete.studies.lake.tables import LakeTables

_MOST_PANELS = 4
_MOST_BARS = 8
_BAR_GAP = 0.016  # of the axis
_BUDGET = "Budget ($ a year)"
_FITTED = "The lake was fitted to its counted adults."
_NOT_FITTED = "The lake is not calibrated, so compare the policies and not the counts."


def figures(
    lake: LakeTables, target: float | str | None, confidence: float, dollars: str
) -> dict[str, Figure]:
    """Draw all of a lake's figures, and return them by file name. `dollars` dates the costs."""
    caveat = lake.summary["caveat"][0]
    sentences = (
        _FITTED if len(lake.fit) else _NOT_FITTED,
        dollars,
        caveat and f"{caveat}.",
    )
    caption = " ".join(filter(None, sentences))
    if lake.summary["variant"].nunique() > 1:
        of_baseline = f"Variant: {style.short(lake.summary['variant'][0])}. {caption}"
    else:
        of_baseline = caption
    means = f"Means of {years_in_words(lake)}."
    drawn = {
        "budget": by_budget(lake, target, f"{means} {of_baseline}"),
        "years": by_year(baseline_of(lake.years), of_baseline),
        "streams": by_stream(baseline_of(lake.streams), f"{means} {of_baseline}"),
    }
    if target is not None:
        drawn["target"] = chance_of_target(lake, target, confidence, of_baseline)
    if lake.summary["variant"].nunique() > 1:
        drawn["variants"] = by_variant(lake, f"{means} {caption}")
    if len(lake.hindcast):
        drawn = {"hindcast": past_adults(lake.hindcast, of_baseline)} | drawn
    elif len(lake.observed):
        drawn["observed"] = beside_observed(lake.observed, of_baseline)
    if len(lake.fit) and (lake.fit["stream"] != "").any():
        drawn["fit"] = fit_by_stream(lake.fit[lake.fit["stream"] != ""], of_baseline)
    return drawn


def years_in_words(lake: LakeTables) -> str:
    """Return the years that a plan is judged over, such as `2034 to 2053`."""
    first, last = lake.judged_years
    if len(lake.hindcast):
        return f"{first} to {last}"
    return f"years {first} to {last} of control"


def baseline_of(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the first variant."""
    return table[table["variant"] == table["variant"].iloc[0]]


def _lines(ax: Axes, table: pd.DataFrame, x: str, y: str, marker: str = "o") -> None:
    """Draw a line for each policy, with its interval if the table has one."""
    policies = table["policy"].unique().tolist()
    controlled = [name for name in policies if name != "none"]
    span = table[x].max() - table[x].min()
    for policy in policies:
        own = table[table["policy"] == policy]
        if policy != "none":
            i = controlled.index(policy)
        else:
            i = -1
        colour = style.PALETTE[i % len(style.PALETTE)]
        dashes = style.LINE_STYLES[i % 4]
        ax.plot(
            own[x], own[y], color=colour, ls=dashes, marker=marker, ms=3, label=style.short(policy)
        )
        if f"{y}_lower" in own:
            # Shaded bands would merge into one, so each policy has bars, set a little apart.
            some = own.iloc[:: math.ceil(len(own) / _MOST_BARS)]
            shift = _BAR_GAP * (span or 1) * (policies.index(policy) - (len(policies) - 1) / 2)
            ends = some[x] + shift, some[f"{y}_lower"], some[f"{y}_upper"]
            ax.vlines(*ends, color=colour, lw=1.6, alpha=0.55)
    ax.set_ylim(bottom=0)
    ax.grid(axis="y")
    style.plain_numbers(ax.yaxis)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if x == "budget":
        ax.xaxis.set_major_formatter(EngFormatter(sep=""))


def _legend(figure: Figure) -> Figure:
    """Add one legend for all the panels, and return the figure."""
    keys = {
        name: key
        for ax in figure.axes
        for key, name in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys.keys(), loc="outside right center")
    return figure


@style.styled
def by_budget(lake: LakeTables, target: float | str | None, caption: str) -> Figure:
    """Draw adults against the budget: as a count, and as a share of those with no control."""
    key = "Lines are medians, and bars are 90% bands. A share is taken draw by draw."
    figure = style.new_figure(3.7, caption=f"{key} {caption}")
    figure.suptitle("Adults against the budget")
    summary = baseline_of(lake.summary)
    counts, *others = figure.subplots(
        1, 1 + summary["share_of_no_control"].notna().any(), squeeze=False
    )[0]
    _lines(counts, summary, "budget", "adults")
    counts.set(xlabel=_BUDGET, ylabel="Adults a year")
    for shares in others:
        _lines(shares, summary, "budget", "share_of_no_control")
        shares.set(xlabel=_BUDGET, ylabel="As a share of those with no control")
        shares.yaxis.set_major_formatter(PercentFormatter(1))
    if target is not None:
        if isinstance(target, str):
            ax = shares
            level = float(target[:-1]) / 100
        else:
            ax = counts
            level = target
        ax.axhline(level, color=style.INK, lw=0.8, label="target")
    return _legend(figure)


@style.styled
def by_year(years: pd.DataFrame, caption: str) -> Figure:
    """Draw adults by year, with a panel for each of a few budgets."""
    budgets = [budget for budget in years["budget"].unique() if budget] or [0]
    budgets = [
        budgets[i]
        for i in np.unique(np.linspace(0, len(budgets) - 1, _MOST_PANELS).round().astype(int))
    ]
    columns = min(len(budgets), 2)
    rows = (len(budgets) + 1) // 2
    start = years["year"].min()
    key = f"The policies start in {year_in_words(start + 1)}. Lines are medians, and bars are 90% bands."
    figure = style.new_figure(1.6 + 1.9 * rows, caption=f"{key} {caption}")
    figure.suptitle("Adults by year")
    for i, budget in enumerate(budgets):
        ax = figure.add_subplot(rows, columns, i + 1)
        _lines(ax, years[years["budget"] == budget], "year", "adults", marker="")
        ax.set(title=f"${budget:,.0f} a year", xlabel="Year", ylabel="" if i % 2 else "Adults")
        ax.set(xlim=(start, years["year"].max()), ylim=(0, 1.05 * years["adults_upper"].max() or 1))
    return _legend(figure)


@style.styled
def by_stream(streams: pd.DataFrame, caption: str) -> Figure:
    """Draw how often each stream is treated, and its share of the transformers, at the largest budget."""
    streams = streams[streams["budget"] == streams["budget"].max()]
    names = streams.groupby("stream")["share_of_transformers"].max().nlargest(MOST_ROWS // 2).index
    if len(names) < streams["stream"].nunique():
        caption = f"The {len(names)} of {streams['stream'].nunique():,} streams with most transformers. {caption}"
    policies = streams["policy"].unique().tolist()
    controlled = [name for name in policies if name != "none"]
    title = f"The streams, at ${streams['budget'].max():,.0f} a year"
    figure, axes = rows_figure(names, 2, title, caption, 0.1 + 0.06 * len(policies))
    labels = {
        "treatments_per_year": "Years in which it is treated",
        "share_of_transformers": "Share of the lake's transformers",
    }
    for (column, label), ax in zip(labels.items(), axes, strict=True):
        for i, policy in enumerate(policies):
            own = streams[streams["policy"] == policy].set_index("stream").loc[names, column]
            if policy == "none":
                colour = style.GREY
            else:
                colour = style.PALETTE[controlled.index(policy) % len(style.PALETTE)]
            rows = np.arange(len(names)) + 0.8 * ((i + 0.5) / len(policies) - 0.5)
            ax.barh(rows, own, 0.8 / len(policies), color=colour, label=style.short(policy))
        ax.set(xlabel=label, xlim=(0, max(ax.get_xlim()[1], 0.05)))
        ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
    for row in np.flatnonzero(streams.groupby("stream")["cost"].max()[names].isna()).tolist():
        axes[0].text(0, row, " cannot be treated", va="center", size=7, color="#555555")
    return _legend(figure)


@style.styled
def chance_of_target(
    lake: LakeTables, target: float | str, confidence: float, caption: str
) -> Figure:
    """Draw each policy's chance of meeting the target against the budget."""
    figure = style.new_figure(3.4, caption=caption)
    ax = figure.subplots()
    _lines(ax, baseline_of(lake.summary), "budget", "chance_of_target")
    ax.axhline(confidence, color=style.INK, lw=0.8, label="sure enough")
    ax.set(
        title=f"The chance of {target_in_words(target)}",
        xlabel=_BUDGET,
        ylim=(0, 1.03),
        ylabel="Share of the draws",
    )
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _legend(figure)


def target_in_words(target: float | str) -> str:
    """Return the target as a phrase, such as `at most 5,000 adults`."""
    if isinstance(target, str):
        return f"at most {target} of the adults with no control"
    return f"at most {target:,.0f} adults"


@style.styled
def by_variant(lake: LakeTables, caption: str) -> Figure:
    """Draw each variant's change in adults from the baseline."""
    _, *variants = lake.summary["variant"].unique()
    if len(variants) > _MOST_PANELS:
        variants, caption = variants[:_MOST_PANELS], f"The first {_MOST_PANELS} variants. {caption}"
    columns = min(len(variants), 2)
    rows = (len(variants) + 1) // 2
    key = "Each draw is set against the same draw of the baseline. Lines are medians, and bars are 90% bands."
    figure = style.new_figure(1.7 + 1.9 * rows, caption=f"{key} {caption}")
    figure.suptitle("The change in adults from the baseline, at the same budget")
    changes = lake.differences[lake.differences["against_variant"] != lake.differences["variant"]]
    for i, variant in enumerate(variants):
        ax = figure.add_subplot(rows, columns, i + 1)
        _lines(ax, changes[changes["variant"] == variant], "budget", "difference")
        ax.axhline(0, color=style.INK, lw=0.8)
        ax.autoscale(axis="y")
        ax.set(
            title=style.short(variant, 40),
            xlabel=_BUDGET,
            ylabel="" if i % 2 else "Change in adults a year",
        )
    return _legend(figure)


@style.styled
def beside_observed(observed: pd.DataFrame, caption: str) -> Figure:
    """Draw the counted adults by year, beside the model's by budget."""
    key = "The model's years are not calendar years, so read the counts against the budget that your lake has had."
    if (observed["share_counted"] < 0.999).any():
        key += " The model's adults are those of the streams that were counted."
    figure = style.new_figure(3.8, caption=f"{key} {caption}")
    figure.suptitle("Observed adults, beside the model's")
    seen, model = figure.subplots(1, 2)
    counts = observed.drop_duplicates("year")
    seen.plot(counts["year"], counts["observed"], "o", color=style.INK, ms=4, label="observed")
    numbers = ["adults", "adults_lower", "adults_upper"]
    _lines(
        model,
        observed.groupby(["policy", "budget"], as_index=False, sort=False)[numbers].mean(),
        "budget",
        "adults",
    )
    model.axhline(counts["observed"].mean(), color=style.INK, lw=0.8, label="observed mean")
    top = 1.05 * max(model.get_ylim()[1], counts["observed"].max())
    seen.set(title="Observed", xlabel="Year", ylabel="Adults", ylim=(0, top))
    model.set(title="The model", xlabel=_BUDGET, ylim=(0, top))
    seen.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    seen.grid(axis="y")
    style.plain_numbers(seen.yaxis)
    return _legend(figure)


def counted_part(hindcast: pd.DataFrame) -> str:
    """Return the column of a hindcast that its `observed` adults are a count of."""
    return "in_counted_streams" if "in_counted_streams" in hindcast else "adults"


@style.styled
def past_adults(hindcast: pd.DataFrame, caption: str) -> Figure:
    """Draw the adults of the replayed years, with any counts, and any replay from before the fit."""
    key = "Lines are medians. Shading is the 90% band of the true adults, and a count has its own error too."
    figure = style.new_figure(4.0, caption=f"{key} {caption}")
    ax = figure.subplots()
    years = hindcast["year"]
    is_fitted = hindcast["fitted"]
    parts = {"replayed": (years > 0, style.BLUE)}
    if is_fitted.any():
        later = years >= years[is_fitted].max()
        parts = {"fitted": (is_fitted, style.BLUE), "forecast": (later, style.ORANGE)}
        ax.plot(years, hindcast["unfitted"], color=style.GREY, ls="--", label="before the fit")
    for label, (rows, colour) in parts.items():
        own = hindcast[rows]
        ax.plot(own["year"], own["adults"], color=colour, label=label)
        ends = own["year"], own["adults_lower"], own["adults_upper"]
        ax.fill_between(*ends, color=colour, alpha=0.2, lw=0)

    counts = "counted"
    if (part := counted_part(hindcast)) != "adults":
        counts = "counted, in some streams"
        ends = years, hindcast[f"{part}_lower"], hindcast[f"{part}_upper"]
        ax.vlines(*ends, color=style.GREEN, lw=3, alpha=0.5, label="the model, in those")
    if hindcast["observed"].notna().any():
        ax.plot(years, hindcast["observed"], "o", color=style.INK, ms=4, label=counts)
    ax.set(title="The lake's adults in past years", xlabel="Year", ylabel="Adults")
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    ax.grid(axis="y")
    style.plain_numbers(ax.yaxis)
    return _legend(figure)


@style.styled
def fit_by_stream(fit: pd.DataFrame, caption: str) -> Figure:
    """Draw each counted stream's mean run, beside its band before and after the fit."""
    key = "The model's runs are scaled to each year's counted total, so this shows how it shares the adults out."
    if len(fit) > MOST_ROWS:
        key = f"The {MOST_ROWS} largest runs of {len(fit):,}. {key}"
    mean_run = fit["observed"] / fit["years_counted"]
    fit = fit.loc[mean_run.nlargest(MOST_ROWS).index]
    title = "Each counted stream's run, with its 90% band"
    figure, (ax,) = rows_figure(fit["stream"], 1, title, f"{key} {caption}", 0.2)
    rows = np.arange(len(fit))
    for when, colour, shift in (("before", style.GREY, -0.17), ("after", style.BLUE, 0.17)):
        ends = (fit[f"{when}_{end}"] / fit["years_counted"] for end in ("lower", "upper"))
        ax.hlines(rows + shift, *ends, color=colour, lw=2.5, label=f"{when} the fit")
    ax.plot(mean_run[fit.index], rows, "o", color=style.INK, ms=4, label="counted")
    ax.set_xscale("symlog", linthresh=10)
    ax.set_xlim(left=0)
    ax.set_xlabel("Adults a year, over the years in which it was counted")
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    return _legend(figure)
