"""Updating one stream's draws by its surveys, and judging how well they then fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.core.errors import listing
from ammocoete.core.notes import Note, places_of, warning, warning_at
from ammocoete.core.years import year_in_words
from ammocoete.report.rounding import rounded, two_digits
from ammocoete.scenarios.bands import ENDINGS, band
from ammocoete.scenarios.batches import Batches
from ammocoete.scenarios.draws import Draws
from ammocoete.scenarios.likelihood import POOR_FIT, SURPRISING_SD, observed_in
from ammocoete.scenarios.measures import Question
from ammocoete.scenarios.places import Place, Places
from ammocoete.scenarios.update import draws_needed, update
from ammocoete.studies.forecast.empty_water import with_empty_water
from ammocoete.studies.forecast.records import SURVEY_COLUMNS, StreamRecords
from ammocoete.studies.forecast.runs import ForecastStream, Plan
from ammocoete.studies.forecast.timeline import Timeline

FIT_COLUMNS = [
    *(name for name in SURVEY_COLUMNS if name != "date"),
    *(when + ending for when in ("before", "after") for ending in ENDINGS),
    *("fit_p", "surprise_sd", "used"),
]


@dataclass(frozen=True, eq=False)
class Fit:
    """One stream's draws once its surveys are known.

    Attributes:
        draws: As many as were asked for.
        before: What the draws predicted of each survey before the update.
        is_used: As in `Updated`, as is `surprise_sd`.
    """

    records: StreamRecords
    draws: Draws
    before: np.ndarray
    is_used: np.ndarray
    surprise_sd: np.ndarray

    def table(self, after: np.ndarray) -> pd.DataFrame:
        """Return each survey beside its band before and `after` the update."""
        table = self.records.surveys.reset_index(drop=True)
        for when, predicted in (("before", self.before), ("after", after)):
            table[[when + ending for ending in ENDINGS]] = [_band_of(own) for own in predicted.T]
        observed = observed_in(table)
        table["fit_p"] = [each.p_value(own) for each, own in zip(observed, after.T, strict=True)]
        table["surprise_sd"] = self.surprise_sd
        table["used"] = self.is_used
        return table[FIT_COLUMNS]


def survey_cautions(records: StreamRecords, draws: int) -> list[Note]:
    """Return warnings about what the update may make of one stream's surveys."""
    texts = []
    timeline = records.timeline
    made = timeline.treatments_made
    surveys = zip(records.questions, records.surveys["value"], strict=True)
    if years := sorted(
        {asked.year for asked, value in surveys if not value and asked.year in made}
    ):
        named = listing(year_in_words(timeline.year_0 + year) for year in years)
        texts.append(
            f"A blank just after the treatment of {named} is taken to mean that there were few larvae "
            "before it, which puts off the next. If the treatment only worked very well, leave that "
            "survey out, or give a kill of 100%"
        )
    distinct = len(set(records.questions))
    if distinct > max(draws, draws_needed(len(records.questions))) / 2:
        texts.append(
            f"With so many surveys the band may be too narrow. Take {2 * distinct:,} draws"
        )
    return [warning(text, 0, timeline.spec.stream.name) for text in texts]


def fit_warnings(table: pd.DataFrame, timelines: Sequence[Timeline]) -> list[Note]:
    """Return a warning that names each survey that the model cannot match, or matches only by a long chance."""
    places = Places({each.spec.stream.name: each.spec.stream for each in timelines})
    notes = []
    for row in table.to_dict("records"):
        if not row["used"] or row["fit_p"] < POOR_FIT:
            notes.append(_mismatch(row, places))
        elif abs(row["surprise_sd"]) > SURPRISING_SD:
            notes.append(_surprise(row, places))
    return notes


def fit_to_surveys(
    stream: ForecastStream, records: StreamRecords, count: int, seed: int, batches: Batches
) -> Fit:
    """Return `count` draws of a stream, updated by its surveys."""
    observed = observed_in(records.surveys)
    numbers = range(1, max(count, draws_needed(len(observed))) + 1)
    draws = stream.columns.draw_to_update(stream.seeds(seed, numbers))
    predict = partial(answers_of, stream, records.questions, batches)
    before = predict(draws)[:count]
    log_shares = None
    if stream.infestation:
        habitat = stream.setups[0].habitat
        made = records.timeline.treatments_made
        draws, log_shares = with_empty_water(
            draws, predict, observed, records.questions, stream.infestation, habitat, made
        )
    draws, is_used, surprise_sd = update(draws, predict, observed, log_shares)
    return Fit(records, Draws(draws.columns, draws.normals[:count]), before, is_used, surprise_sd)


def answers_of(
    stream: ForecastStream, questions: Sequence[Question], batches: Batches, draws: Draws
) -> np.ndarray:
    """Run these draws, and return their answers as draws by questions."""
    plan = Plan("answers", questions)
    keys = batches.run_now(stream.name, stream, plan, draws, (plan, stream.look_to))
    return batches.read(keys, "answers")


def _band_of(predicted: np.ndarray) -> np.ndarray:
    """Return the band of one survey's predictions. A draw with no larvae has no length to predict."""
    known = predicted[~np.isnan(predicted)]
    return band(known) if len(known) else np.full(len(ENDINGS), np.nan)


def place_in_words(row: Any) -> str:
    """Return where a survey of `fit.csv` was made."""
    if row["segment"]:
        return f"segment {row['segment']}"
    return row["reach"] or "the whole stream"


def _survey_in_words(row: Any) -> str:
    place = "" if row["segment"] else f" of {place_in_words(row)}"
    return (
        f"the survey{place} in {year_in_words(row['year'])} ({row['source']}, "
        f"row {row['row']}), whose {row['measure']} is {rounded(row['value'])}"
    )


def _warning_of(row: Any, places: Places, what: str, cure: str) -> Note:
    """Return a warning about one survey. A map marks its segment, or the lowest of its reach."""
    segment = row["segment"]
    if row["reach"] and not segment:
        segment = places.lowest_segment(Place(row["stream"], reach=row["reach"]))
    if segment:
        return warning_at(what, places_of([segment], row["stream"]), cure)
    return warning(f"{what}. {cure}", 0, row["stream"])


def _surprise(row: Any, places: Places) -> Note:
    """Return the warning about one survey that the model matches, but did not expect."""
    if row["surprise_sd"] > 0:
        way = "more"
        cure = "Check its unit and year. If a treatment before it may have failed, give that one's kill"
    else:
        way = "less"
        cure = "Check its unit and year, and that no treatment is missing"
    what = f"The model follows {_survey_in_words(row)}, but that is far {way} than "
    what += "its rates and any other surveys suggest"
    return _warning_of(row, places, what, cure)


def _mismatch(row: Any, places: Places) -> Note:
    """Return the warning about one survey that the model cannot match."""
    survey = _survey_in_words(row)
    if not row["after_upper"] > 0 and row["value"]:
        return _warning_of(
            row,
            places,
            f"The model has no larvae for {survey}, so it was left out",
            "Check its place, and any barrier below it. That water may also have been read as a lake, or as dry",
        )
    lower, upper = (rounded(two_digits(row[f"after_{end}"])) for end in ("lower", "upper"))
    outcome = "" if row["used"] else ", so it was left out"
    return _warning_of(
        row,
        places,
        f"The model cannot match {survey}{outcome}. It gives {lower} to {upper}",
        "Check that survey's unit, year and error, and the kill of the treatment before it",
    )
