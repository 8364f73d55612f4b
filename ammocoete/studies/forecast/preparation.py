"""`prepare`: a scenario's streams and records, checked and ready for their draws to be run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ammocoete.biology.field import FieldBiology
from ammocoete.core.errors import InputError, listing, read_each
from ammocoete.core.limits import MAX_FORECAST_VALUES
from ammocoete.core.notes import Note, warning
from ammocoete.core.years import year_in_words
from ammocoete.scenarios.bands import FEWEST_DRAWS
from ammocoete.scenarios.files import single_run_scenario
from ammocoete.scenarios.priors import RECRUITMENT_SD
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import Layer, run_specs_in_any_years
from ammocoete.sim.cautions import FEW_SEGMENTS, cautions, untreatable_warnings
from ammocoete.sim.parameters import Parameters
from ammocoete.studies.forecast.fit import survey_cautions
from ammocoete.studies.forecast.records import ForecastRequest, StreamRecords, read_records
from ammocoete.studies.forecast.runs import ForecastStream
from ammocoete.studies.forecast.timeline import Timeline

# The user's own settings override these. Four years is the usual time between treatments.
DEFAULTS = {
    "biology": "field",
    "engine": "cohort",
    "years": 8,
    "history_years": 4,
    "recruitment_sd": RECRUITMENT_SD,
}


class Prepared(NamedTuple):
    """A forecast before any draw is run.

    Attributes:
        scenario: Its baseline, on top of the `DEFAULTS`.
        in_full: The scenario that repeats it, for `run.json`.
        draws: How many there are to be.
        streams: Each one, for running.
        records: Each stream's.
        notes: On the records, and on a run with every input at its best guess.
    """

    scenario: Scenario
    in_full: Scenario
    draws: int
    streams: list[ForecastStream]
    records: list[StreamRecords]
    notes: list[Note]

    @property
    def timelines(self) -> list[Timeline]:
        return [own.timeline for own in self.records]


def prepare(scenario: Scenario, settings: Mapping[str, object], overrides: Layer) -> Prepared:
    """Read and check all that the forecast of the scenario's baseline needs.

    `settings` are a `ForecastRequest`'s values, and `overrides` replace the scenario's parameters.
    """
    request = ForecastRequest.checked(settings, "forecast")
    first_variant: Layer = next(iter(scenario.variants.values()), {})
    has_years = any("years" in layer for layer in (scenario.parameters, first_variant, overrides))
    scenario = _baseline(scenario)
    scenario.check_draws(request.draws)
    specs = run_specs_in_any_years(scenario, None, overrides)
    records = read_records(scenario, specs, request, to_the_last_plan=not has_years)
    timelines = [own.timeline for own in records.streams]
    _check_size(request.draws, timelines)
    streams = [stream_of(timeline, timeline.spec.parameters.years) for timeline in timelines]
    # This finds their faults before the runs.
    stream_notes = read_each(
        lambda pair: _notes_at_best_guess(*pair), zip(streams, timelines, strict=True)
    )
    notes = [*records.notes, *(note for own in stream_notes for note in own)]
    notes += [note for own in records.streams for note in survey_cautions(own, request.draws)]
    if request.draws < FEWEST_DRAWS:
        notes.append(warning(f"With under {FEWEST_DRAWS} draws the band is rough. Take more"))
    recorded = _as_recorded(request, records.this_year)
    in_full = replace(single_run_scenario(scenario, records.as_given), forecast=recorded)
    return Prepared(scenario, in_full, request.draws, streams, records.streams, notes)


def stream_of(timeline: Timeline, untreated_after: int) -> ForecastStream:
    """Return a stream for running, with no treatment after this year of its run."""
    return ForecastStream(timeline.untreated_after(untreated_after), timeline.last_year_run)


def warnings_of_late_plans(stream: ForecastStream, timeline: Timeline, setting: str) -> list[Note]:
    """Return a warning of any treatment or change after the last year, which this `setting` would move."""
    p = timeline.spec.parameters
    ordered = [year for year, orders in p.orders.items() if orders.treats]
    named = sorted({*stream.setups[-1].parameters.treat_years, *ordered, *p.from_year})
    late = [year_in_words(timeline.year_0 + year) for year in named if year > p.years]
    text = f"The forecast ends before the treatment or change of {listing(late)}. Raise {setting}"
    return [warning(text, 0, stream.name)] if late else []


def _as_recorded(request: ForecastRequest, this_year: int | None) -> dict[str, Any]:
    """Return the `[forecast]` table that repeats a forecast, in any later year too."""
    values = dict(request) | {"this_year": this_year}
    return {
        name: value for name, value in values.items() if value is not None and value is not False
    }


def _baseline(scenario: Scenario) -> Scenario:
    """Return the scenario's first variant on top of a forecast's defaults."""
    notes = scenario.notes
    if len(scenario.variants) > 1 or scenario.sweep:
        notes += (Note("The first variant was taken, with no sweep"),)
    return scenario.varied(
        parameters=Parameters.merged(DEFAULTS, scenario.parameters),
        variants=dict(list(scenario.variants.items())[:1]),
        sweep={},
        replicates=1,
        notes=notes,
    )


def _check_size(draws: int, timelines: Sequence[Timeline]) -> None:
    """Raise an `InputError` if the draws would be too many to save."""
    specs = [timeline.spec for timeline in timelines]
    # A short forecast counts as four years, since its last year must also fit in memory.
    each = sum(len(spec.stream) * max(spec.parameters.years + 1, 4) for spec in specs)
    if each * draws > MAX_FORECAST_VALUES:
        raise InputError(
            f"Draws × years × segments is over the limit of {MAX_FORECAST_VALUES:,}. Take at most "
            f"{MAX_FORECAST_VALUES // each:,} draws, or fewer years, or part of the river "
            "(--outlet, --min-drainage)."
        )


def _notes_at_best_guess(stream: ForecastStream, timeline: Timeline) -> list[Note]:
    """Return the notes of a run with every input at its best guess."""
    notes = [note for each in stream.setups for note in (*each.habitat.notes, *cautions(each))]
    last = stream.setups[-1]
    untreatable = untreatable_warnings(last)
    if timeline.is_controlled:
        notes += untreatable
    else:
        notes = [note for note in notes if note not in untreatable]
    if not isinstance(last.biology, FieldBiology):
        text = "The band leaves out doubt about the rates, which is known only for `field` biology"
        notes.append(warning(text))
    if not (last.habitat.columns["access"] < 1).any() and stream.spec.stream.lines is not None:
        text = (
            "No barrier was given, so spawners reach every segment. Give any dams with --barriers"
        )
        notes.append(Note(text, 0, stream.name))
    return [note for note in notes if note.text != FEW_SEGMENTS]
