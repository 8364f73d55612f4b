"""The figures of larval surveys, drawn from their tables."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from ammocoete.assessment.figures import INTERVALS_CAPTION, draw_intervals, top_rows
from ammocoete.assessment.larvae.columns import HABITATS
from ammocoete.assessment.larvae.groups import labels
from ammocoete.report import style
from ammocoete.report.panels import MOST_ROWS, rows_figure

_MOST_PROFILES = 6
USUAL_PLOT = {"density_m2": 5.0, "depth_m": 0.3, "conductivity_us": 200.0}
USUAL_PLOT_IN_WORDS = "5 larvae per m², 0.3 m deep, 200 µS/cm"
_HABITAT_COLOURS = dict(
    zip(HABITATS, (style.SKY, style.ORANGE, style.GREEN, style.BLUE), strict=True)
)


@style.styled
def removal_figure(table: pd.DataFrame, caption: str) -> Figure:
    """Draw each site's removal estimate, and its density if there are areas."""
    shown, caption = top_rows(
        table, "catch", "sites", f"{INTERVALS_CAPTION} A tick is the catch. {caption}"
    )
    dense = "density_m2" in shown
    figure, axes = rows_figure(labels(shown), 1 + dense, "Abundance by removal", caption)
    draw_intervals(axes[0], shown[["n", "lower", "upper"]], "Larvae at the site")
    caught = shown["catch"].where(shown["n"].notna())
    axes[0].plot(caught, range(len(shown)), "|", color=style.VERMILION, markersize=8)
    if dense:
        names = ["density_m2", "density_lower_m2", "density_upper_m2"]
        draw_intervals(axes[1], shown[names], "Larvae per m²")
    return figure


@style.styled
def recapture_figure(table: pd.DataFrame, caption: str) -> Figure:
    """Draw each site's mark-recapture estimate, and its sea lampreys and transformers if counted."""
    shown, caption = top_rows(table, "n", "sites", f"{INTERVALS_CAPTION} {caption}")
    parts = [name for name in ("sea_lamprey", "transformers") if name in shown]
    figure, axes = rows_figure(
        labels(shown), 1 + len(parts), "Abundance by mark-recapture", caption
    )
    draw_intervals(axes[0], shown[["n", "lower", "upper"]], "All lampreys")
    for name, ax in zip(parts, axes[1:], strict=True):
        label = name.replace("_", " ").capitalize()
        draw_intervals(ax, shown[[name, f"{name}_lower", f"{name}_upper"]], label)
    return figure


@style.styled
def area_figure(table: pd.DataFrame, caption: str) -> Figure:
    """Draw each stratum's larvae and density."""
    shown, caption = top_rows(table, "larvae", "strata", f"{INTERVALS_CAPTION} {caption}")
    figure, axes = rows_figure(shown["stratum"], 2, "Larvae by stratum", caption)
    totals = shown[["larvae", "lower", "upper"]]
    draw_intervals(axes[0], totals, "Larvae")
    draw_intervals(axes[1], totals.div(shown["area_m2"], axis=0), "Larvae per m²")
    return figure


@style.styled
def efficiency_figure(catchability: Callable[..., np.ndarray], caption: str) -> Figure:
    """Draw catchability against length, varying one condition at a time (Steeves 2002, Figures 4–6)."""
    varied = {
        "density_m2": ("Density (per m²)", (0.5, 5, 25)),
        "depth_m": ("Depth (m)", (0.1, 0.3, 0.8)),
        "conductivity_us": ("Conductivity (µS/cm)", (50, 200, 400)),
    }
    caption = f"Unless varied: {USUAL_PLOT_IN_WORDS}. {caption}"
    figure = style.new_figure(3.2, caption=caption)
    figure.suptitle("The chance of catching a larva in one pass")
    axes = figure.subplots(1, 3, sharey=True)
    lengths = np.linspace(20, 180, 81)
    for (name, (title, levels)), ax in zip(varied.items(), axes, strict=True):
        for level, line in zip(levels, style.LINE_STYLES, strict=False):
            chance = catchability(lengths, **USUAL_PLOT | {name: level})
            ax.plot(lengths, chance, line, label=f"{level:g}")
        ax.set(title=title, xlabel="Length (mm)", ylim=(0, 1))
        ax.legend(loc="lower right")
    axes[0].set_ylabel("Catchability")
    return figure


@style.styled
def allocation_figure(table: pd.DataFrame, caption: str) -> Figure:
    """Draw each habitat's share of the stream, beside its best share of the sites."""
    if "stream" not in table:
        table = table.assign(stream="")
    names = table["stream"].unique()[:MOST_ROWS]
    kinds = table["habitat"].unique()
    if table["stream"].nunique() > MOST_ROWS:
        caption = f"The first {MOST_ROWS} of {table['stream'].nunique():,} streams. {caption}"
    figure, axes = rows_figure(list(names), 2, "Where to put the sampling sites", caption)
    colours = [style.PALETTE[i % len(style.PALETTE)] for i in range(len(kinds))]
    if set(kinds) <= set(HABITATS):
        colours = [_HABITAT_COLOURS[kind] for kind in kinds]
    labels = {"share": "Share of the habitat", "site_share": "Best share of the sites"}
    for (column, label), ax in zip(labels.items(), axes, strict=True):
        wide = table.pivot(index="stream", columns="habitat", values=column).loc[names].fillna(0)
        left = np.zeros(len(names))
        for kind, colour in zip(kinds, colours, strict=True):
            ax.barh(range(len(names)), wide[kind], 0.7, left, color=colour, edgecolor="white")
            left = left + wide[kind].to_numpy()
        ax.set(xlabel=label, xlim=(0, 1), xticks=[0, 0.5, 1])
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    handles = [
        Patch(color=c, label=style.short(k, 16)) for k, c in zip(kinds, colours, strict=True)
    ]
    figure.legend(handles=handles[: len(style.PALETTE)], loc="outside right center")
    return figure


@style.styled
def profile_totals_figure(streams: pd.DataFrame, caption: str) -> Figure:
    """Draw each stream's area and its larvae, with any corrected total."""
    caption = f"{INTERVALS_CAPTION} The model's own total runs low. {caption}"
    shown, caption = top_rows(streams, "larvae", "streams", caption)
    corrected = bool(shown["corrected"].notna().any())
    title = "Stream totals from habitat profiles"
    figure, axes = rows_figure(shown["stream"], 2 + corrected, title, caption)
    rows = range(len(shown))
    axes[0].barh(rows, shown["area_ha"], 0.7, color=style.NO_HABITAT)
    axes[0].barh(rows, shown["habitat_ha"], 0.7, color=style.BLUE)
    axes[0].set_xlabel("Habitat (dark) and bed (ha)")
    reach = shown[["upper", "corrected_upper"]].replace(np.inf, np.nan).max(axis=None)
    draw_intervals(axes[1], shown[["larvae", "lower", "upper"]], "Larvae", least_reach=reach)
    if corrected:
        names = ["corrected", "corrected_lower", "corrected_upper"]
        draw_intervals(axes[2], shown[names], "Corrected", style.GREEN, reach)
    return figure


@style.styled
def profiles_figure(
    steps: pd.DataFrame, reaches: pd.DataFrame, measured: pd.DataFrame | None, caption: str
) -> Figure:
    """Draw each branch's fitted width, filled by habitat. `measured` has the transects."""
    branches = sorted(
        steps.groupby(["stream", "branch"], sort=False), key=lambda b: -np.ptp(b[1]["from_mouth_m"])
    )
    if len(branches) > _MOST_PROFILES:
        caption = f"The {_MOST_PROFILES} longest of {len(branches):,} branches. {caption}"
    branches = branches[:_MOST_PROFILES]
    if measured is None:
        dots = ""
    else:
        dots = " Dots are measured widths."
    across = min(len(branches), 2)
    down = -(-len(branches) // across)
    figure = style.new_figure(
        1.5 + 1.7 * down, caption=f"Dotted lines bound the reaches.{dots} {caption}"
    )
    figure.suptitle("Fitted width and habitat along each branch")
    for place, ((stream, branch), rows) in enumerate(branches, 1):
        ax = figure.add_subplot(down, across, place)
        km = rows["from_mouth_m"] / 1000
        width = rows["width_m"]
        ax.fill_between(km, width, color=style.NO_HABITAT, linewidth=0)
        layers = [width * rows[f"{name}_pct"] / 100 for name in HABITATS]
        ax.stackplot(km, *layers, colors=list(_HABITAT_COLOURS.values()), linewidth=0)
        if measured is not None:
            own = measured[(measured["stream"] == stream) & (measured["branch"] == branch)]
            top_m = (rows["from_mouth_m"] + rows["distance_m"]).iloc[0]
            own_km = (top_m - own["distance_m"]) / 1000
            ax.plot(own_km, own["width_m"], ".", color=style.INK, markersize=2)
        for limit in reaches.loc[reaches["stream"] == stream, "top_m"].unique()[1:] / 1000:
            if km.min() < limit < km.max():
                ax.axvline(limit, color=style.INK, linestyle=":", linewidth=0.8)
        title = f"{style.short(stream, 22)}, {style.short(branch, 16)}"
        ax.set(title=title, xlabel="From the mouth (km)", ylabel="Width (m)", ylim=(0, None))
        ax.margins(x=0)
    colours = {"unsuitable": style.NO_HABITAT} | dict(reversed(_HABITAT_COLOURS.items()))
    handles = [Patch(color=colour, label=name) for name, colour in colours.items()]
    figure.legend(handles=handles, loc="outside right center")
    return figure


def _ranked(streams: pd.DataFrame, caption: str) -> tuple[pd.DataFrame, str]:
    """Return the streams that fit on a page in order of rank, and the caption, which says if any were cut."""
    if len(streams) > MOST_ROWS:
        caption = f"The first {MOST_ROWS} of {len(streams):,} streams. {caption}"
    return streams.sort_values("rank", kind="stable").head(MOST_ROWS), caption


@style.styled
def estr_figure(streams: pd.DataFrame, caption: str) -> Figure:
    """Draw each stream's larvae and next year's transformers."""
    shown, caption = _ranked(streams, f"In order of rank. Lines are 95% intervals. {caption}")

    figure, axes = rows_figure(shown["stream"], 2, "Larvae, and next year's transformers", caption)
    draw_intervals(axes[0], shown[["larvae", "larvae_lower", "larvae_upper"]], "Larvae")
    names = ["transformers", "transformers_lower", "transformers_upper"]
    draw_intervals(axes[1], shown[names], "Transformers", style.GREEN)
    return figure


@style.styled
def ranking_figure(streams: pd.DataFrame, caption: str) -> Figure:
    """Draw each stream's transformers per dollar, and with a budget its chance of being treated."""
    shown, caption = _ranked(streams.dropna(subset="rank"), f"Lines are 95% intervals. {caption}")
    budgeted = "on_list" in shown
    figure, axes = rows_figure(shown["stream"], 1 + budgeted, "The treatment ranking", caption)
    names = ["transformers", "transformers_lower", "transformers_upper"]
    per_thousand = shown[names].div(shown["cost"], axis=0) * 1000
    draw_intervals(axes[0], per_thousand, "Transformers per $1,000", style.GREEN)
    if budgeted:
        colours = np.where(shown["on_list"], style.BLUE, style.GREY)
        axes[1].barh(range(len(shown)), shown["chance_on_list"], 0.7, color=colours)
        best = np.flatnonzero(shown["in_best_set"])
        axes[1].plot([1.06] * len(best), best, "*", color=style.VERMILION)
        axes[1].set(xlabel="Chance of making the list", xlim=(0, 1.12), xticks=[0, 0.5, 1])
        axes[1].xaxis.set_major_formatter(PercentFormatter(1))
        handles = [
            Patch(color=style.BLUE, label="on the list"),
            Patch(color=style.GREY, label="not on it"),
            Line2D(
                [], [], color=style.VERMILION, marker="*", linestyle="", label="in the best set"
            ),
        ]
        figure.legend(handles=handles, loc="outside right center")
    return figure


@style.styled
def sources_figure(sources: pd.DataFrame, streams: pd.DataFrame, caption: str) -> Figure:
    """Draw how much each interval narrows when one input is held."""
    caption = (
        "The percentage by which the 95% interval narrows when one input is held. Unless samples "
        f"were given, the spreads of ratio, growth and metamorphosis are assumed. {caption}"
    )
    shown, caption = _ranked(streams[streams["stream"].isin(sources["stream"])], caption)
    figure, axes = rows_figure(shown["stream"], 2, "Where the uncertainty comes from", caption)
    inputs = [name for name in sources["held"].unique() if name != "nothing"]
    figure.set_figheight(figure.get_figheight() + 0.5)
    for name, ax in zip(("larvae", "transformers"), axes, strict=True):
        spans = sources.assign(width=sources[f"{name}_upper"] - sources[f"{name}_lower"])
        width = spans.pivot(index="stream", columns="held", values="width").loc[shown["stream"]]
        narrowing = 100 * (1 - width[inputs].div(width["nothing"], axis=0)).to_numpy()
        ax.grid(False)
        ax.imshow(narrowing, cmap="Blues", vmin=0, vmax=70, aspect="auto")
        for (row, column), value in np.ndenumerate(narrowing):
            if np.isfinite(value):
                ink = "white" if value > 40 else style.INK
                ax.text(column, row, round(value), ha="center", va="center", size=7, color=ink)
        ax.set_xticks(range(len(inputs)), inputs, rotation=45, ha="right")
        ax.set_title(name.capitalize())
    return figure
