"""What a forecast prints and reports: its answer in words, rounded tables, and its map.

Every number here is a column that `tables.py` computed.
"""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ammocoete.core.errors import listing
from ammocoete.habitat.drawing import drawing_of
from ammocoete.habitat.views import describe_segment, map_figure, map_shadings
from ammocoete.report.output import Output
from ammocoete.report.panels import MOST_PANELS, caveat_caption
from ammocoete.report.rounding import roughly, rounded, two_digits, with_band
from ammocoete.report.shading import Shading, graded
from ammocoete.report.web_map import report_map
from ammocoete.scenarios.runs import YEARLY
from ammocoete.sim.parameters import Parameters, biology_of
from ammocoete.sim.views import (
    ALT_TEXTS,
    HEADLINES,
    MEANINGS,
    TRANSFORMERS_LABEL,
    by_larvae,
    model_report,
)
from ammocoete.studies.forecast import figures
from ammocoete.studies.forecast.surveys import departures, measured_error
from ammocoete.studies.forecast.tables import SUGGESTED_FIELDWORK, ForecastTables

_IN_WORDS = 3
_REACHES_SHOWN = 8

# Each table, and the name of its CSV file.
FILES = {
    "years": "forecast",
    "summary": "summary",
    "reaches": "reaches",
    "segment_years": "segment_years",
    "doubts": "doubts",
    "draws": "draws",
}
_ALT_TEXTS = ALT_TEXTS | {
    "forecast": "Larvae and transformers by year, with their bands",
    "doubts": "Where the uncertainty comes from",
}
_MEANINGS = {
    "Larvae": MEANINGS["Larvae"],
    "Transformers": MEANINGS["Transformers"],
    "Year": "Years since a treatment in year 0. The first transformers are its survivors.",
    "Due": "The first year in which 1 in 100 of the first year class after a treatment would transform.",
    "Band": "Nine of ten draws fall inside it. Medians do not add up, so parts fall short of their whole.",
}


def present(
    output: Output,
    forecast: ForecastTables,
    parameters: Mapping[str, Any],
    by_stream: Sequence[Parameters],
) -> None:
    """Add what `ammocoete forecast` writes and prints. `parameters` is `by_stream` as plain data."""
    for table, file in FILES.items():
        output.add_table(file, getattr(forecast, table))
    output.segments = forecast.segments
    output.main_figure = "forecast"
    output.drawings.append(lambda: _figures(forecast))

    lead = [*answers(forecast), accuracy(by_stream)]
    tables = _text_tables(forecast)
    for text in lead:
        output.say(text)
    for title, shown in tables.items():
        output.show(shown, None, title)
    output.report = lambda images: model_report(
        forecast.summary,
        lead,
        tables,
        images,
        output.notes,
        parameters,
        [biology_of(p.biology) for p in by_stream],
        _interactive_map(forecast),
        heading="Sea lamprey forecast",
        meanings=_MEANINGS,
        alt_texts=_ALT_TEXTS,
    )


def _due(row: Mapping[Any, Any]) -> str:
    """Return the years until a treatment is due, as text with their interval.

    With no larvae, the text is empty.
    """
    if not row["abundance_upper"]:
        return ""
    years = [row[f"due_year{end}"] for end in ("", "_lower", "_upper")]
    median, lower, upper = (f"{year:.0f}" if np.isfinite(year) else "over 30" for year in years)
    if lower == upper:
        return median
    return f"{median} ({lower} to {upper})"


def _ranked(forecast: ForecastTables) -> pd.DataFrame:
    """Return the summary's rows, from the most transformers down."""
    return forecast.summary.sort_values("transformers", ascending=False, kind="stable")


def answers(forecast: ForecastTables) -> list[str]:
    """Return a paragraph for each of the streams that produce the most transformers."""
    lines = []
    for row in _ranked(forecast).head(_IN_WORDS).to_dict("records"):
        if not row["abundance_upper"]:
            lines.append(f"{row['stream']} has no larvae in year {row['year']}.")
            continue
        again = row["last_treated_year"]
        if again:
            when = f", last treated in year {again:.0f}"
        else:
            when = " after treatment"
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
                text += " The main source of uncertainty in {} is {}; it needs {}.".format(
                    what, *SUGGESTED_FIELDWORK[kind]
                )
        lines.append(text)
    return lines


def accuracy(by_stream: Sequence[Parameters]) -> str:
    """Return the paragraph that explains the intervals, with the measured error if that applies."""
    key = "Each number is a median, with its 90% prediction interval (band) in brackets."
    if changes := listing(dict.fromkeys(chain.from_iterable(map(departures, by_stream))), 4):
        return (
            f"{key} The error of this forecast is not known. Ours was measured for the field "
            f"biology at its own rates, and this one differs in: {changes}."
        )
    (larvae, held), (transformers, too) = map(measured_error, ("larvae", "transformers"))
    return (
        f"{key} On nine streams with measured "
        f"habitat and no survey, this method typically missed by a factor of {larvae:.1f} for larvae "
        f"and {transformers:.1f} for transformers. The band held the larvae in {held} of them, and "
        f"the transformers in {too}. It is untested where the bed is predicted."
    )


def _text_tables(forecast: ForecastTables) -> dict[str, pd.DataFrame]:
    """Return the tables of the screen and the report, by title, with their numbers as rounded text."""

    def numbers(row: Mapping[Any, Any]) -> dict[str, str]:
        return {HEADLINES[name]: with_band(row, name) for name in YEARLY}

    ranked = _ranked(forecast)
    last = f"in year {forecast.summary['year'].max()}"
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
                "Length (km)": rounded(two_digits(row["length_km"])),
                "Transformers": with_band(row, "transformers"),
                "Per km": roughly(row["transformers_per_km"]),
                "Share": f"{row['share_of_transformers']:.0%}",
            }
            for row in reaches.nlargest(_REACHES_SHOWN, "transformers").to_dict("records")
        ]
    return {title: pd.DataFrame(rows) for title, rows in shown.items()}


def _figures(forecast: ForecastTables) -> dict[str, Figure]:
    """Draw the map, and the figures of the streams that produce the most transformers."""
    ranked = _ranked(forecast)
    drawn = {}
    if hasattr(forecast.segments, "crs"):
        caption = f"{_map_caption(forecast)} {caveat_caption(ranked)}"
        drawn["map"] = map_figure(forecast.segments, _by_transformers(forecast.segments), caption)
    caption = caveat_caption(forecast.summary)
    if len(ranked) > MOST_PANELS:
        caption = f"The {MOST_PANELS} of {len(ranked):,} streams with most transformers. {caption}"
    streams = ranked["stream"].head(MOST_PANELS).tolist()
    doubts = forecast.doubts[forecast.doubts["stream"].isin(streams)]
    drawn["forecast"] = figures.bands(forecast, streams, caption)
    drawn["doubts"] = figures.doubts(doubts, caption)
    return drawn


def _map_caption(forecast: ForecastTables) -> str:
    return f"Each segment's median in year {forecast.summary['year'].max()}."


def _by_transformers(segments: pd.DataFrame) -> Shading:
    return graded(TRANSFORMERS_LABEL, segments["transformers_per_km"].to_numpy(float))


def _interactive_map(forecast: ForecastTables) -> dict[str, Any] | None:
    """Return the report's map, or None if each stream is only one segment."""
    segments = forecast.segments
    if len(segments) == len(forecast.summary):
        return None
    results = {"Larvae": by_larvae(segments), "Transformers": _by_transformers(segments)}
    drawing = drawing_of(segments, web=True)
    shadings = map_shadings(segments, results)
    caption = _map_caption(forecast)
    return report_map(segments, drawing, shadings, "Transformers", _describe_segment, caption)


def _describe_segment(row: Mapping[Any, Any]) -> list[str]:
    """Return the lines of text that the report's map shows for one row of `segments`."""
    results = [f"{HEADLINES[name]} {with_band(row, name)}" for name in YEARLY]
    results.append(f"Transformers per km {roughly(row['transformers_per_km'])}")
    return describe_segment(row, results)
