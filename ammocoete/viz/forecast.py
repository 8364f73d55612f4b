"""A forecast for the eye: its answers in words, its tables rounded to what is known, and its figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ammocoete.display import HEADLINES, roughly, rounded, with_band
from ammocoete.scenarios.ensembles.runs import YEARLY
from ammocoete.scenarios.studies.forecasting.draws import CURES
from ammocoete.scenarios.studies.forecasting.forecast import Forecast
from ammocoete.scenarios.studies.forecasting.surveys import measured_error
from ammocoete.viz import style
from ammocoete.viz.gallery import caption_for
from ammocoete.viz.streams import MOST_PANELS, rows_figure

_IN_WORDS, _REACHES_SHOWN = 3, 8


def _due(row: Mapping[Any, Any]) -> str:
    if not row["abundance_upper"]:
        return ""
    years = [row[f"due_year{end}"] for end in ("", "_lower", "_upper")]
    median, lower, upper = (f"{year:.0f}" if np.isfinite(year) else "over 30" for year in years)
    return median if lower == upper else f"{median} ({lower} to {upper})"


def _ranked(forecast: Forecast) -> pd.DataFrame:
    return forecast.summary.sort_values("transformers", ascending=False, kind="stable")


def answers(forecast: Forecast) -> list[str]:
    """What a manager asks, in a few sentences, for the streams that send most to the lake."""
    lines = []
    for row in _ranked(forecast).head(_IN_WORDS).to_dict("records"):
        if not row["abundance_upper"]:
            lines.append(f"{row['stream']} has no larvae in year {row['year']}.")
            continue
        again = row["last_treated_year"]
        when = f", last treated in year {again:.0f}" if again else " after treatment"
        text = (
            f"{row['stream']}, in year {row['year']}{when}: about {with_band(row, 'abundance')} larvae and "
            f"{with_band(row, 'transformers')} transformers. A treatment is due {_due(row)} years "
            "after the last."
        )
        doubts = {"larvae": row["abundance_doubt"], "transformers": row["transformers_doubt"]}
        if doubts["larvae"] == doubts["transformers"]:
            doubts = {"both": doubts["larvae"]}
        for what, kind in doubts.items():
            if kind:
                text += " The largest doubt about {} is {}; it needs {}.".format(what, *CURES[kind])
        lines.append(text)
    return lines


def accuracy() -> str:
    (larvae, held), (transformers, too) = map(measured_error, ("larvae", "transformers"))
    return (
        "Each number is a median, with its 90% band in brackets. On nine streams with measured "
        f"habitat and no survey, this method typically missed by a factor of {larvae:.1f} for larvae "
        f"and {transformers:.1f} for transformers. The band held the larvae in {held} of them, and "
        f"the transformers in {too}. It is untested where the bed is predicted."
    )


def tables(forecast: Forecast) -> dict[str, pd.DataFrame]:
    """By title, tables of text."""

    def numbers(row: Mapping[Any, Any]) -> dict[str, str]:
        return {HEADLINES[name]: with_band(row, name) for name in YEARLY}

    ranked, last = _ranked(forecast), f"in year {forecast.summary['year'].max()}"
    shown = {}
    if len(ranked) > 1:
        shown[f"Streams {last}"] = [
            {"Stream": row["stream"], **numbers(row), "Due in year": _due(row)}
            for row in ranked.to_dict("records")
        ]
    years = forecast.years[forecast.years["stream"] == ranked["stream"].iloc[0]]
    shown[f"{ranked['stream'].iloc[0]}, by year since the treatment of year 0"] = [
        {"Year": str(row["year"]), **numbers(row)} for row in years.to_dict("records")
    ]
    reaches = forecast.reaches[forecast.reaches["transformers_upper"] > 0]
    if len(forecast.reaches) > len(ranked) and len(reaches):
        shown[f"Reaches that produce the most {last}"] = [
            {
                **({"Stream": row["stream"]} if len(ranked) > 1 else {}),
                "Reach": row["reach"],
                "Km from mouth": f"{row['from_mouth_km']:.1f}",
                "Length (km)": rounded(float(f"{row['length_km']:.2g}")),
                "Transformers": with_band(row, "transformers"),
                "Per km": roughly(row["transformers_per_km"]),
                "Share": f"{row['share_of_transformers']:.0%}",
            }
            for row in reaches.nlargest(_REACHES_SHOWN, "transformers").to_dict("records")
        ]
    return {title: pd.DataFrame(rows) for title, rows in shown.items()}


def figures(forecast: Forecast) -> dict[str, Figure]:
    caption, ranked = caption_for(forecast.summary), _ranked(forecast)
    if len(ranked) > MOST_PANELS:
        caption = f"The {MOST_PANELS} of {len(ranked):,} streams with most transformers. {caption}"
    streams, drawn = ranked["stream"].head(MOST_PANELS).tolist(), {}
    if hasattr(forecast.segments, "crs"):
        from ammocoete.viz.maps import river_map

        median = f"Each segment's median in year {ranked['year'].max()}."
        drawn["map"] = river_map(forecast.segments, f"{median} {caption_for(ranked)}")
    drawn["forecast"] = bands(forecast, streams, caption)
    drawn["doubts"] = doubts(forecast.doubts[forecast.doubts["stream"].isin(streams)], caption)
    return drawn


@style.styled
def bands(forecast: Forecast, streams: list[str], caption: str) -> Figure:
    key = "The line is the median, and the shading its 90% band. A dotted line is the year when a treatment is due."
    figure = style.new_figure(1 + 2 * len(streams), caption=f"{key} {caption}")
    due = forecast.summary.set_index("stream")["due_year"]
    for stream, axes in zip(streams, figure.subplots(len(streams), 2, squeeze=False), strict=True):
        own = forecast.years[forecast.years["stream"] == stream]
        for name, colour, ax in zip(YEARLY, (style.BLUE, style.GREEN), axes, strict=True):
            lower, upper = own[f"{name}_lower"], own[f"{name}_upper"]
            ax.fill_between(own["year"], lower, upper, color=colour, alpha=0.2, linewidth=0)
            ax.plot(own["year"], own[name], color=colour, marker=".")
            if due[stream] <= own["year"].max():
                ax.axvline(due[stream], color=style.INK, linestyle=":", linewidth=1)
            ax.set_yscale("symlog", linthresh=1, linscale=0.3)
            ax.set_ylim(lower.min() / 2 if lower.min() > 2 else 0, 2 * upper.max() + 1)
            ax.set(
                title=f"{style.short(stream)}: {HEADLINES[name].lower()}",
                ylabel="Number (log scale)",
            )
            ax.set_xlabel("Years since treatment")
            ax.xaxis.set_major_locator(MaxNLocator(9, integer=True))
            ax.grid(axis="y")
            style.plain_numbers(ax.yaxis)
    return figure


@style.styled
def doubts(table: pd.DataFrame, caption: str) -> Figure:
    order = table.groupby("doubt")["transformers"].mean().sort_values(ascending=False).index
    streams = table["stream"].unique()
    key = "The share of the variance, in the last year, that knowing each would remove."
    names, title = [CURES[kind][0] for kind in order], "Where the uncertainty comes from"
    figure, axes = rows_figure(names, 2, title, f"{key} {caption}", 0.15 + 0.06 * len(streams))
    for name, ax in zip(YEARLY, axes, strict=True):
        for i, stream in enumerate(streams):
            shares = table[table["stream"] == stream].set_index("doubt")[name].reindex(order)
            rows = np.arange(len(order)) + 0.8 * ((i + 0.5) / len(streams) - 0.5)
            ax.barh(rows, 100 * shares, 0.8 / len(streams), label=style.short(stream, 22))
        ax.set(title=HEADLINES[name], xlabel="Share of the variance (%)", xlim=(0, 100))
    if len(streams) > 1:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure
