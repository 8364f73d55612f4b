"""What a forecast prints and reports: its answer in words, rounded tables, and its map.

Every number here is a column that `tables.py` computed.
"""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import chain
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ammocoete.core.errors import listing
from ammocoete.core.notes import Note
from ammocoete.core.years import is_calendar, year_in_words
from ammocoete.habitat.drawing import drawing_of
from ammocoete.habitat.views import (
    add_segments,
    describe_segment,
    map_figure,
    map_shadings,
    with_one_row_for,
)
from ammocoete.report.output import Output
from ammocoete.report.panels import MOST_PANELS, caveat_caption, those_with
from ammocoete.report.rounding import roughly, rounded, two_digits, with_band
from ammocoete.report.shading import Shading, graded
from ammocoete.report.web_map import report_map
from ammocoete.scenarios.bands import ENDINGS
from ammocoete.scenarios.likelihood import POOR_FIT
from ammocoete.scenarios.runs import YEARLY
from ammocoete.scenarios.scenario import Scenario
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
from ammocoete.studies.forecast.accuracy import departures, measured_error
from ammocoete.studies.forecast.fit import place_in_words
from ammocoete.studies.forecast.tables import SUGGESTED_FIELDWORK, ForecastTables
from ammocoete.studies.forecast.timeline import Timeline

Row = Mapping[Any, Any]

_IN_WORDS = 3
_REACHES_SHOWN = 8
_YEARS_SHOWN = 20  # of a long record, the latest
_SURELY_INFESTED = 0.9  # a lower chance is told in words

# Each table, and the name of its CSV file. `fit.csv` is written only if there are surveys.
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
    "fit": "Each survey, beside the model's band before and after the update",
    "doubts": "Where the uncertainty comes from",
}


def present(
    output: Output, forecast: ForecastTables, scenario: Scenario, timelines: Sequence[Timeline]
) -> None:
    """Add what `ammocoete forecast` writes and prints."""
    for table, file in FILES.items():
        output.add_table(file, getattr(forecast, table))
    if len(forecast.fit):
        output.add_table("fit", forecast.fit)
    add_segments(output, forecast.segments, _surveys_to_map(forecast.fit))
    output.main_figure = "forecast"
    by_name = {timeline.spec.stream.name: timeline for timeline in timelines}
    output.drawings.append(lambda: _figures(forecast, by_name, output.notes))

    by_stream = [timeline.spec.parameters for timeline in timelines]
    answer, *more = answers(
        forecast, by_name, scenario.forecast.get("this_year", date.today().year)
    )
    output.conclude(answer, _sureness(forecast, timelines, by_stream))
    for text in more:
        output.say(text)
    if timelines[0].is_controlled:
        output.say(_rule(by_stream))
    for title, shown in _text_tables(forecast, timelines[0]).items():
        output.show(shown, None, title)
    output.report = lambda: model_report(
        "sea lamprey forecast",
        forecast.segments,
        scenario.parameters,
        [biology_of(p.biology) for p in by_stream],
        segment_map=_interactive_map(forecast, output.notes),
        meanings=_meanings(timelines[0]),
        alt_texts=_ALT_TEXTS,
    )


def _surveys_to_map(fit: pd.DataFrame) -> pd.DataFrame:
    """Return the surveys as their layer in the GeoPackage has them."""
    columns = [
        "stream",
        "reach",
        "segment",
        "year",
        "measure",
        "value",
        "after",
        "after_lower",
        "after_upper",
    ]
    covers = [place_in_words(row) for row in fit.to_dict("records")]
    return fit[columns].assign(covers=covers, is_matched=_is_matched(fit))


def _is_matched(fit: pd.DataFrame) -> pd.Series:
    return fit["used"].astype(bool) & (fit["fit_p"] >= POOR_FIT)


def _sureness(
    forecast: ForecastTables, timelines: Sequence[Timeline], by_stream: Sequence[Parameters]
) -> str:
    """Return what the brackets mean, what the forecast rests on, and how far such ones have missed."""
    sentences = ["Each number is a median, with its 90% prediction interval (band) in brackets."]
    first = timelines[0]
    if first.is_controlled and not first.year_0:
        sentences.append("No dates were given, so years count from a treatment in year 0.")
    elif first.is_controlled:
        ranked = set(forecast.summary["stream"][forecast.summary["rank"].notna()])
        names = (own.spec.stream.name for own in timelines if not own.treatments_made)
        if untreated := [name for name in names if name in ranked]:
            sentences.append(
                f"Your records have no treatment of {listing(untreated, 3)}, which makes one due sooner."
            )
    if first.is_controlled and _has_our_prices(by_stream):
        sentences.append("Prices that you did not give are in dollars of 1996–99.")
    if len(forecast.fit):
        sentences.append(_fit_in_words(forecast.fit))
    return " ".join([*sentences, accuracy(by_stream)])


def _meanings(timeline: Timeline) -> dict[str, str]:
    """Return the report's terms, and what each means."""
    meanings = {name: MEANINGS[name] for name in ("Larvae", "Transformers")}
    if timeline.is_controlled and not timeline.year_0:
        meanings["Year"] = (
            "Years since a treatment in year 0. The first transformers are its survivors."
        )
    meanings["Chance infested"] = "The share of the draws in which there are any larvae."
    meanings["Band"] = (
        "Nine of ten draws fall inside it. Medians do not add up, so parts fall short of their whole."
    )
    return meanings


def _ranked(forecast: ForecastTables) -> pd.DataFrame:
    """Return the summary's rows, from the most transformers down."""
    by = ["transformers", "transformers_upper", "chance_infested"]
    return forecast.summary.sort_values(by, ascending=False, kind="stable")


def answers(
    forecast: ForecastTables, timelines: Mapping[str, Timeline], this_year: int
) -> list[str]:
    """Return the answer, and then paragraphs about the streams that produce the most transformers.

    The answer is when to treat, and the numbers of the stream that produces the most.
    """
    rows = those_with(_ranked(forecast), "chance_infested").head(_IN_WORDS).to_dict("records")
    paragraphs = []
    for row in rows:
        timeline = timelines[row["stream"]]
        sentences = [_numbers(row), _main_doubt(row)]
        if timeline.is_controlled and not math.isnan(row["cost"]):
            sentences.insert(0, _advice(row, timeline, this_year))
        paragraphs.append(sentences)

    first = paragraphs[0]
    in_order = forecast.summary.dropna(subset="rank").sort_values("rank").to_dict("records")
    if len(in_order) > 1:
        in_ = "in" if next(iter(timelines.values())).year_0 else "in year"
        named = (
            f"{r['stream']} {in_} {_year_with_band(r, 'next_treatment_year')}" for r in in_order
        )
        answer = [f"Treat them in this order: {listing(named, _IN_WORDS)}.", first[-2]]
    else:
        answer = first[:-1]
        paragraphs[0] = first[-1:]
    return list(filter(None, (" ".join(sentences).strip() for sentences in (answer, *paragraphs))))


def _year_with_band(row: Row, name: str) -> str:
    """Return a year of treatment with its band, such as `2028 (2027 to after 2033)`."""
    if math.isnan(row[name]):
        return ""
    last = f"after {row['last_year_judged']}"
    years = (row[name + ending] for ending in ENDINGS)
    median, lower, upper = (f"{year:.0f}" if year < math.inf else last for year in years)
    return median if lower == upper else f"{median} ({lower} to {upper})"


def _dollars(amount: float) -> str:
    if amount < 1:
        return f"${amount:.2f}"
    return f"${roughly(amount)}"


def _cost_per_transformer(row: Row) -> str:
    """Return the cost for each transformer with its band, or "" if there are none in the median draw."""
    median, lower, upper = (row[f"cost_per_transformer{ending}"] for ending in ENDINGS)
    if not math.isfinite(median):
        return ""
    if not math.isfinite(upper):
        return f"{_dollars(median)} ({_dollars(lower)} or more)"
    return f"{_dollars(median)} ({_dollars(lower)} to {_dollars(upper)})"


def _advice(row: Row, timeline: Timeline, this_year: int) -> str:
    """Return when to treat a stream next, and what that would cost."""
    year = row["next_treatment_year"]
    in_ = "in " if timeline.year_0 else "in year "
    text = f"{row['stream']}: "
    which = "treatment"
    if timeline.last_plan is not None:
        if math.isfinite(row["due_year"]):
            text += (
                f"without your plans, a treatment is due {in_}{_year_with_band(row, 'due_year')}. "
            )
        else:
            text += "without your plans, no treatment would be due. "
        text += "With them, "
        which = "further treatment"
    if math.isinf(year):
        text += f"no {which} is worth making by {year_in_words(row['last_year_judged'])}."
        if each := _cost_per_transformer(row):
            text += f" At best one would cost {each} for each transformer."
        if row["chance_worth_treating"] >= 0.01:
            text += f" There is a {row['chance_worth_treating']:.0%} chance that one is, so survey it again."
        return text
    text += f"the next treatment is due {in_}{_year_with_band(row, 'next_treatment_year')}"
    text += f", at a cost of {_dollars(row['cost'])}"
    if each := _cost_per_transformer(row):
        text += f", or {each} for each transformer"
    text += "."
    due = row["due_year"]
    if timeline.last_plan is None and due < year:
        text += f" It first fell due in {year_in_words(due)}."
    if is_calendar(year) and (year if timeline.last_plan else min(due, year)) < this_year:
        text += " That year has passed, so it is overdue."
    return text


def _rule(by_stream: Sequence[Parameters]) -> str:
    """Return the sentence that says when a treatment is due."""
    worth = {p.transformer_worth for p in by_stream}
    most = f"${min(worth):,.0f}" if len(worth) == 1 else "transformer_worth"
    return f"A treatment is due once it would cost at most {most} for each transformer of its year."


def _has_our_prices(by_stream: Sequence[Parameters]) -> bool:
    usual = Parameters()
    return any(
        p.transformer_worth == usual.transformer_worth or p.cost_per_ha == usual.cost_per_ha
        for p in by_stream
    )


def _numbers(row: Row) -> str:
    """Return a stream's larvae and transformers in the last year."""
    year = year_in_words(row["year"])
    chance = f"The chance that it is infested is {_percent(row['chance_infested'])}."
    if not row["chance_infested"]:
        return f"{row['stream']} has no larvae in {year}."
    if not row["abundance_upper"]:
        return f"{row['stream']} has most likely no larvae in {year}. {chance}"
    when = ""
    if row["last_treated_year"] >= 0:
        when = f", with no treatment after {year_in_words(row['last_treated_year'])}"
    text = (
        f"{row['stream']}, in {year}{when}: about {with_band(row, 'abundance')} larvae and "
        f"{with_band(row, 'transformers')} transformers."
    )
    if row["chance_infested"] < _SURELY_INFESTED:
        return f"{text} {chance}"
    return text


def _main_doubt(row: Row) -> str:
    """Return what makes a stream's numbers most uncertain, or "" if that is whether it is infested."""
    text = ""
    if row["chance_infested"] < _SURELY_INFESTED:
        return text
    doubts = {"larvae": row["abundance_doubt"], "transformers": row["transformers_doubt"]}
    if doubts["larvae"] == doubts["transformers"]:
        doubts = {"both": doubts["larvae"]}
    for what, kind in doubts.items():
        if kind:
            text += " The main source of uncertainty in {} is {}; it needs {}.".format(
                what, *SUGGESTED_FIELDWORK[kind]
            )
    return text.strip()


def _percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def _fit_in_words(fit: pd.DataFrame) -> str:
    """Return how many of the surveys the model matches."""
    matched = int(_is_matched(fit).sum())
    if len(fit) == 1:
        return f"The model {'matches' if matched else 'cannot match'} your one observation."
    text = f"The model matches {matched:,} of your {len(fit):,} observations."
    return text if matched == len(fit) else f"{text} The warnings name the others."


def accuracy(by_stream: Sequence[Parameters]) -> str:
    """Return the measured error of such forecasts, or say why it does not apply."""
    if changes := listing(dict.fromkeys(chain.from_iterable(map(departures, by_stream))), 4):
        return (
            "The error of this forecast is not known. Ours was measured for the field "
            f"biology at its own rates, and this one differs in: {changes}."
        )
    (larvae, held), (transformers, too) = map(measured_error, ("larvae", "transformers"))
    return (
        "On nine streams with measured "
        f"habitat and no survey, this method typically missed by a factor of {larvae:.1f} for larvae "
        f"and {transformers:.1f} for transformers. The band held the larvae in {held} of them, and "
        f"the transformers in {too}. It is untested on a river whose bed is only "
        "predicted from its slope and size."
    )


def _text_tables(forecast: ForecastTables, timeline: Timeline) -> dict[str, pd.DataFrame]:
    """Return the tables of the screen and the report, by title, with their numbers as rounded text."""

    def numbers(row: Row) -> dict[str, str]:
        return {HEADLINES[name]: with_band(row, name) for name in YEARLY}

    ranked = _ranked(forecast)
    last = f"in {year_in_words(forecast.summary['year'].max())}"
    infested = those_with(ranked, "chance_infested")
    shown = {}
    if len(ranked) > 1 and timeline.is_controlled:
        shown["The next treatments"] = [
            {
                "Rank": rounded(row["rank"]),
                "Stream": row["stream"],
                "Year": _year_with_band(row, "next_treatment_year"),
                "Cost": "" if math.isnan(row["cost"]) else _dollars(row["cost"]),
                "For each transformer": _cost_per_transformer(row),
            }
            for row in ranked.sort_values("rank", kind="stable").to_dict("records")
            if row["chance_infested"]
        ]
    if len(ranked) > 1:
        shown[f"Streams {last}"] = [
            {
                "Stream": row["stream"],
                **numbers(row),
                "Chance infested": _percent(row["chance_infested"]),
            }
            for row in infested.to_dict("records")
        ]
    years = forecast.years[forecast.years["stream"] == ranked["stream"].iloc[0]]
    since = (
        " since the treatment of year 0" if timeline.is_controlled and not timeline.year_0 else ""
    )
    shown[f"{ranked['stream'].iloc[0]}, by year{since}"] = [
        {"Year": str(row["year"]), **numbers(row)}
        for row in years.tail(_YEARS_SHOWN if timeline.year_0 else len(years)).to_dict("records")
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
    tables = {title: pd.DataFrame(rows) for title, rows in shown.items() if rows}
    if without := ranked["stream"].drop(infested.index).tolist():
        tables[f"Streams {last}"] = with_one_row_for(
            tables[f"Streams {last}"], without, "no larvae"
        )
    return tables


def _figures(
    forecast: ForecastTables, timelines: Mapping[str, Timeline], notes: Sequence[Note]
) -> dict[str, Figure]:
    """Draw the map, and the figures of the streams that produce the most transformers."""
    ranked = _ranked(forecast)
    drawn = {}
    if hasattr(forecast.segments, "crs"):
        caption = f"{_map_caption(forecast)} {caveat_caption(ranked)}"
        drawn["map"] = map_figure(
            forecast.segments, _by_transformers(forecast.segments), caption, notes
        )
    caption = caveat_caption(forecast.summary)
    ranked = those_with(ranked, "chance_infested")
    if len(ranked) > MOST_PANELS:
        caption = f"The {MOST_PANELS} of {len(ranked):,} streams with most transformers. {caption}"
    streams = ranked["stream"].head(MOST_PANELS).tolist()
    doubts = forecast.doubts[forecast.doubts["stream"].isin(streams)]
    drawn["forecast"] = figures.bands(
        forecast, {name: timelines[name] for name in streams}, caption
    )
    if len(forecast.fit):
        drawn["fit"] = figures.fit(forecast.fit, caveat_caption(forecast.summary))
    drawn["doubts"] = figures.doubts(doubts, caption)
    return drawn


def _map_caption(forecast: ForecastTables) -> str:
    return f"Each segment's median in {year_in_words(forecast.summary['year'].max())}."


def _by_transformers(segments: pd.DataFrame) -> Shading:
    return graded(TRANSFORMERS_LABEL, segments["transformers_per_km"].to_numpy(float))


def shadings_of(segments: pd.DataFrame) -> dict[str, Shading]:
    """Return the ways to colour a map of a forecast's segments."""
    results = {"Larvae": by_larvae(segments), "Transformers": _by_transformers(segments)}
    return map_shadings(segments, results)


def _interactive_map(forecast: ForecastTables, notes: Sequence[Note]) -> dict[str, Any] | None:
    """Return the report's map, or None if each stream is only one segment."""
    segments = forecast.segments
    if len(segments) == len(forecast.summary):
        return None
    drawing = drawing_of(segments, notes, web=True)
    shadings = shadings_of(segments)
    caption = _map_caption(forecast)
    return report_map(
        segments, drawing, shadings, "Transformers", describe_forecast_segment, caption
    )


def describe_forecast_segment(row: Row) -> list[str]:
    """Return the lines of text that the report's map shows for one row of `segments`."""
    results = [f"{HEADLINES[name]} {with_band(row, name)}" for name in YEARLY]
    results.append(f"Transformers per km {roughly(row['transformers_per_km'])}")
    results.append(f"Chance infested {_percent(row['chance_infested'])}")
    return describe_segment(row, results)
