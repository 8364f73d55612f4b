"""The figures of a comparison."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from ammocoete.habitat.classes import SIZES
from ammocoete.habitat.drawing import drawing_of
from ammocoete.report import style
from ammocoete.report.maps import draw_lines, draw_marks
from ammocoete.report.panels import (
    finish,
    panels,
    row_offsets,
    rows_figure,
    series_style,
    side_legend,
)
from ammocoete.report.shading import NO_VALUE_COLOUR
from ammocoete.scenarios.scenario import Scenario
from ammocoete.studies.compare.tables import PREVENTED, SHARE

MOST_VARIANTS = 8
LABELS = {
    "hsi": "HSI (0 to 1)",
    "hsi_p95": "HSI p95 (0 to 1)",
    "abundance": "Larvae",
    "transformers": "Transformers a year",
    "transformers_total": "Transformers, all years",
}


def stream_sizes(scenario: Scenario) -> pd.DataFrame:
    """Return a row for each stream, by which `largest` keeps the longest."""
    length_m = {name: stream.columns["length_m"].sum() for name, stream in scenario.loaded.items()}
    return pd.DataFrame({"stream": length_m.keys(), "bed_m2": length_m.values()})


def _cells(
    summary: pd.DataFrame, variant: str, measure: str, streams: Sequence[str]
) -> pd.DataFrame:
    """Return one variant's summary of one measure, with a row for each of `streams`."""
    own = summary[(summary["variant"] == variant) & (summary["measure"] == measure)]
    return own.set_index("stream").reindex(streams)


def _bars(ax: Axes, tables: Mapping[str, pd.DataFrame], colours: Sequence[str]) -> None:
    """Draw a group of bars in each row, with one bar for each of `tables`."""
    for i, (label, cells) in enumerate(tables.items()):
        rows = row_offsets(len(cells), i, len(tables))
        height = 0.8 / len(tables)
        errors = {"xerr": (cells["upper"] - cells["mean"]).fillna(0), "error_kw": {"lw": 0.8}}
        ax.barh(rows, cells["mean"], height, color=colours[i], label=label, **errors)


def _shown(summary: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Return the variants and the streams in a summary."""
    return list(summary["variant"].unique()), list(summary["stream"].unique())


@style.styled
def hsi_by_size(summary: pd.DataFrame, caption: str) -> Figure:
    """Draw PAU over WUA for each size class, with a panel for each variant (Ferreri 1990, Figure 9)."""
    variants, streams = _shown(summary)
    if len(variants) > 4:
        variants, caption = variants[:4], f"The first four variants. {caption}"
    title = "Use of habitat by size class"
    measures = {size: f"hsi_{size}" for size in SIZES}
    figure, axes = rows_figure(streams, len(variants), title, caption, 0.33)
    widest = summary[summary["measure"].isin(measures.values())][["mean", "upper"]].max(axis=None)
    for variant, ax in zip(variants, axes, strict=True):
        tables = {size: _cells(summary, variant, name, streams) for size, name in measures.items()}
        _bars(ax, tables, [style.STAGE_COLOURS[size] for size in SIZES])
        ax.set(title=style.short(variant, 18), xlabel="PAU / WUA (0 to 1)")
        ax.set_xlim(0, 1.05 * min(widest, 1) if widest > 0 else 1)
    return side_legend(figure, *axes[0].get_legend_handles_labels())


@style.styled
def hsi_by_variant(summary: pd.DataFrame, caption: str) -> Figure:
    """Draw each stream's HSI under each variant (Ferreri 1990, Figure 10)."""
    variants, streams = _shown(summary)
    figure, axes = rows_figure(
        streams, 2, "Habitat suitability index by variant", caption, 0.08 + 0.1 * len(variants)
    )
    for measure, ax in zip(("hsi", "hsi_p95"), axes, strict=True):
        _bars(ax, {v: _cells(summary, v, measure, streams) for v in variants}, style.PALETTE)
        ax.set(xlabel=LABELS[measure], xlim=(0, min(ax.get_xlim()[1], 1.02)))
    return side_legend(figure, *axes[0].get_legend_handles_labels())


@style.styled
def totals(summary: pd.DataFrame, caption: str) -> Figure:
    """Draw each variant's transformers and cost over the whole run."""
    variants, streams = _shown(summary)
    labels = {"transformers_total": "Transformers"}
    if (summary.loc[summary["measure"] == "cost", "mean"] > 0).any():
        labels["cost"] = "Cost of treatments ($)"
    figure, axes = rows_figure(
        streams, len(labels), "Totals over the whole run", caption, 0.08 + 0.1 * len(variants)
    )
    for (measure, label), ax in zip(labels.items(), axes, strict=True):
        _bars(ax, {v: _cells(summary, v, measure, streams) for v in variants}, style.PALETTE)
        ax.set(xlabel=label, xlim=(0, max(ax.get_xlim()[1], 1)))
        ax.xaxis.set_major_locator(MaxNLocator(3, integer=True))
        style.plain_numbers(ax.xaxis)
    return side_legend(figure, *axes[0].get_legend_handles_labels())


@style.styled
def differences(summary: pd.DataFrame, caption: str) -> Figure:
    """Draw each variant's paired differences from the baseline."""
    variants, streams = _shown(summary)
    title = f"Paired differences from the baseline, {style.short(variants[0])}"
    figure, axes = rows_figure(streams, 3, title, caption, 0.1 + 0.08 * len(variants))
    for measure, ax in zip(("hsi", "abundance", "transformers_total"), axes, strict=True):
        ax.axvline(0, color=style.GREY, linewidth=0.8)
        for i, variant in enumerate(variants[1:], 1):
            cells = _cells(summary, variant, measure, streams)
            spread = (cells["difference_upper"] - cells["difference"]).fillna(0)
            rows = row_offsets(len(streams), i - 1, len(variants) - 1)
            ax.errorbar(
                cells["difference"],
                rows,
                xerr=spread,
                linestyle="",
                markersize=4,
                **series_style(i),
            )
        ax.set_xlabel(LABELS[measure].removesuffix(" (0 to 1)"))
        ax.xaxis.set_major_locator(MaxNLocator(3))
        if measure != "hsi":
            ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    return side_legend(figure, axes[0].containers, variants[1:])


@style.styled
def prevented(summary: pd.DataFrame, caption: str) -> Figure:
    """Draw the transformers that each variant prevents, in number and as a share, with their bands."""
    variants, streams = _shown(summary)
    title = f"Transformers prevented, against {style.short(variants[0])}"
    figure, axes = rows_figure(streams, 2, title, caption, 0.1 + 0.08 * len(variants))
    for (measure, label, scale), ax in zip(
        ((PREVENTED, "Over the whole run", 1), (SHARE, "As a share (%)", 100)), axes, strict=True
    ):
        ax.axvline(0, color=style.GREY, linewidth=0.8)
        for i, variant in enumerate(variants[1:], 1):
            cells = scale * _cells(summary, variant, measure, streams)[["median", "lower", "upper"]]
            spread = [cells["median"] - cells["lower"], cells["upper"] - cells["median"]]
            rows = row_offsets(len(streams), i - 1, len(variants) - 1)
            ax.errorbar(cells["median"], rows, xerr=spread, ls="", markersize=4, **series_style(i))
        ax.set_xlabel(label)
        ax.xaxis.set_major_locator(MaxNLocator(3))
        style.plain_numbers(ax.xaxis)
    return side_legend(figure, axes[0].containers, variants[1:])


@style.styled
def rank_shares(ranks: pd.DataFrame, streams: Sequence[str], caption: str) -> Figure:
    """Draw how often each stream takes each rank by HSI."""
    ranks = ranks[(ranks["measure"] == "hsi") & ranks["stream"].isin(streams)]
    variants = list(ranks["variant"].unique())
    if len(variants) > 4:
        variants, caption = variants[:4], f"The first four variants. {caption}"
    baseline = ranks[ranks["variant"] == variants[0]]
    order = (
        (baseline["rank"] * baseline["share"]).groupby(baseline["stream"]).sum().sort_values().index
    )
    figure, axes = rows_figure(
        order, len(variants), "How often each stream takes each rank by HSI", caption
    )
    worst = max(ranks["rank"].max(), len(order))
    for variant, ax in zip(variants, axes, strict=True):
        grid = ranks[ranks["variant"] == variant].pivot(
            index="stream", columns="rank", values="share"
        )
        percent = 100 * grid.reindex(index=order, columns=range(1, worst + 1)).to_numpy()
        edges = np.arange(worst + 1) + 0.5, np.arange(len(order) + 1) - 0.5
        mesh = ax.pcolormesh(*edges, percent, cmap="Blues", vmin=-15, vmax=100)
        if worst * len(variants) <= 20:
            for (row, column), share in zip(
                np.argwhere(percent > 0), percent[percent > 0], strict=True
            ):
                ink = "white" if share > 50 else style.INK
                ax.text(
                    column + 1, row, f"{share:.0f}", ha="center", va="center", color=ink, size=8
                )
        ax.set(title=style.short(variant, 18), xlabel="Rank (1 is highest)")
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.grid(visible=False)
    bar = figure.colorbar(mesh, ax=axes, label="Replicates (%)", aspect=10 + len(order))
    bar.ax.set_ylim(0, 100)
    return figure


@style.styled
def lines_by_variant(
    table: pd.DataFrame, sizes: pd.DataFrame, x: str, y: str, y_label: str, title: str, caption: str
) -> Figure:
    """Draw `y` against `x`, with a line for each variant and a panel for each of the largest streams."""
    figure, each = panels(sizes, title, caption)
    variants = list(table["variant"].unique())
    for name, ax in each:
        for i, variant in enumerate(variants):
            own = table[(table["stream"] == name) & (table["variant"] == variant)]
            if own[x].dtype.kind in "if":
                own = own.sort_values(x)
            else:
                own = own.astype({x: str})
            dashes = style.LINE_STYLES[i % len(style.LINE_STYLES)]
            ax.plot(
                own[x], own[y], linestyle=dashes, markersize=3 * (len(own) < 15), **series_style(i)
            )
            if "lower" in own:
                band = own[x], own["lower"], own["upper"]
                ax.fill_between(*band, color=style.PALETTE[i], alpha=0.2, lw=0)
        ax.set_ylim(bottom=0)
        style.plain_numbers(ax.yaxis)
        if table[x].dtype.kind in "if":
            ax.xaxis.set_major_locator(MaxNLocator(4, integer=table[x].dtype.kind == "i"))
            style.plain_numbers(ax.xaxis)
    side_legend(figure, figure.axes[0].lines, variants)
    return finish(figure, x.capitalize() if x == "year" else x, y_label, {})


@style.styled
def difference_map(segments: pd.DataFrame, title: str, caption: str) -> Figure:
    """Draw a map of `difference_per_km`: blue where there are fewer transformers, and red where more."""
    drawing = drawing_of(segments)
    values = segments["difference_per_km"].to_numpy()
    east, north = np.vstack(drawing.paths).max(axis=0) + 1e-3
    figure = style.new_figure(float(np.clip(6.3 * north / east, 1.5, 6.5)) + 2, caption=caption)
    ax = figure.subplots()
    widths = drawing.widths
    if values.any():
        most = np.quantile(np.abs(values[values != 0]), 0.98)
    else:
        most = 1
    draw_lines(ax, drawing, np.ones(len(values), dtype=bool), widths + 0.5, colors=NO_VALUE_COLOUR)
    shaded = draw_lines(
        ax, drawing, values != 0, widths, array=values, cmap="RdBu_r", norm=Normalize(-most, most)
    )
    label = "Change in transformers per km, over the whole run"
    figure.colorbar(shaded, location="bottom", label=label, extend="both", shrink=0.6, aspect=25)
    draw_marks(ax, drawing)
    ax.set(title=title, xlabel="East (km)", ylabel="North (km)", aspect="equal")
    if drawing.is_diagram:
        ax.set(
            xlabel="Distance from the mouth (km): a diagram", ylabel="", yticks=[], aspect="auto"
        )
    ax.autoscale_view()
    figure.legend(loc="outside upper right", ncols=2)
    return figure
