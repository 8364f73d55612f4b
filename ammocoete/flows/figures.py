"""The figures of habitat across flows."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from ammocoete.flows.raster_maps import Maps
from ammocoete.flows.tables import FlowTables
from ammocoete.report import style

_MOST_STAGES = 6


def figures(flow: FlowTables) -> dict[str, Figure]:
    """Draw all of a reach's figures, and return them by file name."""
    caption = f"{flow.caveat}." if flow.caveat else ""
    stages = flow.lasting["stage"].tolist()
    if len(stages) > _MOST_STAGES:
        stages, caption = stages[:_MOST_STAGES], f"The first {_MOST_STAGES} stages. {caption}"
    drawn = {"flow": against_discharge(flow, stages, caption)}
    if len(flow.duration):
        drawn["through_time"] = through_time(flow, stages, caption)
    for i, stage in enumerate(stages):
        if flow._maps and (stage == flow._main_stage or np.nansum(flow._maps.pictures[:, i])):
            name = "map_" + (re.sub(r"[^a-z0-9]+", "_", stage.lower())[:30] or "stage")
            drawn[f"{name}_{i}" if name in drawn else name] = lasting_map(
                flow, flow._maps, i, caption
            )
    return drawn


def _log_axis(ax: Axes, flows: np.ndarray) -> None:
    """Label an axis of discharge, on a log scale if the flows span over a factor of ten."""
    if flows.max() > 10 * flows.min():
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(
            LogLocator(subs=(1, 3) if flows.max() < 300 * flows.min() else (1,))
        )
    style.plain_numbers(ax.xaxis)
    style.plain_numbers(ax.yaxis)


@style.styled
def against_discharge(flow: FlowTables, stages: list[str], caption: str) -> Figure:
    """Draw each stage's WUA, and the wetted area, against discharge."""
    key = "The dashed line is the habitat that lasts: the sum of each cell's least WUA, over the flows that it spans."
    columns = min(len(stages) + 1, 3)
    rows = -(-(len(stages) + 1) // columns)
    figure = style.new_figure(1.3 + 1.9 * rows, caption=f"{key} {caption}")
    figure.suptitle(f"{style.short(flow.name, 40)}: weighted usable area (WUA) against discharge")
    for i, stage in enumerate([*stages, None]):
        ax = figure.add_subplot(rows, columns, i + 1)
        own = flow.summary[flow.summary["stage"] == (stage or stages[0])]
        if stage:
            values = own["wua_m2"]
            colour = style.BLUE
        else:
            values = own["wetted_m2"]
            colour = style.GREY
        ax.plot(own["discharge_m3s"], values, "o-", color=colour, ms=3)
        if stage:
            lasting = flow.lasting.iloc[i]
            ends = lasting[["from_m3s", "to_m3s"]].to_numpy(float)
            ax.plot(ends, [lasting["wua_m2"]] * 2, "--", color=style.VERMILION, clip_on=False)
        ax.set(
            title=style.short(stage or "all that is wet"),
            xlabel="Discharge (m³/s)",
            ylabel="" if i % columns else "Area (m²)",
        )
        ax.set_ylim(0, 1.08 * values.max() or 1)
        _log_axis(ax, own["discharge_m3s"].to_numpy())
    return figure


@style.styled
def through_time(flow: FlowTables, stages: list[str], caption: str) -> Figure:
    """Draw the gauge's record, with each stage's daily WUA and its duration curve."""
    key = "A gap is a day with no flow, or one outside the modelled flows. The duration curves leave those days out."
    figure = style.new_figure(2.6 + 1.25 * len(stages), caption=f"{key} {caption}")
    figure.suptitle("Habitat through time")
    (flows, spare), *rows = figure.subplots(len(stages) + 1, 2, width_ratios=[3, 1], sharex="col")
    spare.set_axis_off()
    daily = flow.daily
    modelled = flow.summary["discharge_m3s"]
    flows.plot(daily["date"], daily["discharge_m3s"], color=style.INK, lw=0.5)
    flows.axhspan(modelled.min(), modelled.max(), color=style.SKY, alpha=0.25, lw=0)
    flows.set(title="The gauge, with the modelled flows shaded", ylabel="m³/s", yscale="log")
    style.plain_numbers(flows.yaxis)
    for stage, (days, duration) in zip(stages, rows, strict=True):
        own = flow.duration[flow.duration["stage"] == stage]
        days.plot(daily["date"], daily[f"wua_{stage}_m2"], color=style.BLUE, lw=0.6)
        duration.plot(own["exceeded_pct"], own["wua_m2"], color=style.BLUE)
        for ax in (days, duration):
            ax.set_ylim(0, 1.08 * own["wua_m2"].max() or 1)
            style.plain_numbers(ax.yaxis)
        days.set(title=style.short(stage), ylabel="WUA (m²)")
        duration.tick_params(labelleft=False)
    rows[-1][0].xaxis.set_major_formatter(
        ConciseDateFormatter(rows[-1][0].xaxis.get_major_locator())
    )
    rows[0][1].set_title("Duration")
    rows[-1][1].set(xlabel="Days with at least\nthis much (%)", xlim=(0, 100))
    return figure


@style.styled
def lasting_map(flow: FlowTables, maps: Maps, stage: int, caption: str) -> Figure:
    """Draw four maps of one stage's suitability: at low flow, at high flow, lasting, and drying."""
    lasting = flow.lasting.iloc[stage]
    pictures = maps.pictures[:, stage]
    rows, columns = (np.flatnonzero((~np.isnan(pictures)).any(axis=(0, axis))) for axis in (2, 1))
    if len(rows):
        pictures = pictures[:, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    wide_m = pictures.shape[2] * maps.cell_m[0]
    high_m = pictures.shape[1] * maps.cell_m[1]
    if wide_m > 3 * high_m:
        across = 1
    else:
        across = 2 if wide_m > 0.4 * high_m else 4
    panel_in = float(np.clip(6 / across * high_m / wide_m, 0.6, 5.5))
    if maps.north_up:
        facing = "North is up."
    else:
        facing = "The grid is turned from north."
    figure = style.new_figure(
        2 + 4 // across * (panel_in + 0.35),
        caption=f"White is dry. {facing} Axes are in m. {caption}",
    )
    figure.suptitle(f"Suitability for {style.short(lasting['stage'])}")
    axes = figure.subplots(4 // across, across, sharex=True, sharey=True).ravel()
    titles = (
        f"At {lasting['from_m3s']:.3g} m³/s",
        f"At {lasting['to_m3s']:.3g} m³/s",
        "Lasting",
        "Dries at some flow",
    )
    # The ramp starts pale, as most of a reach is barely suitable.
    look = {"extent": (0, wide_m, 0, high_m), "interpolation": "nearest"}
    most = float(np.nan_to_num(pictures).max()) or 1
    for ax, picture, title in zip(axes, pictures, titles, strict=True):
        ax.imshow(picture * 0, cmap=ListedColormap([style.NO_HABITAT]), **look)
        shown = ax.imshow(
            np.where(picture > 0, picture, np.nan),
            cmap="YlGnBu",
            vmin=0,
            vmax=most,
            **look,
        )
        ax.set_title(title)
    figure.colorbar(shown, ax=list(axes), label="Suitability", shrink=0.6, aspect=25)
    figure.legend(handles=[Patch(color=style.NO_HABITAT, label="none")], loc="upper right")
    return figure
