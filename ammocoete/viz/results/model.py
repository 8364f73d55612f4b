"""What a run, a habitat and a forecast have to give."""

from collections.abc import Sequence

import pandas as pd

from ammocoete.errors import listing
from ammocoete.habitat.classes import STAGES
from ammocoete.habitat.mapping import Habitat
from ammocoete.io.gis_export import join_segments
from ammocoete.notes import Note
from ammocoete.scenarios.definition.files import resolved
from ammocoete.scenarios.definition.scenario import Scenario
from ammocoete.scenarios.definition.setups import Setup
from ammocoete.scenarios.studies.forecasting.forecast import Forecast
from ammocoete.sim.result import Result
from ammocoete.viz import forecast as forecast_view
from ammocoete.viz import report
from ammocoete.viz.gallery import run_figures
from ammocoete.viz.results.output import Output

FORECAST_FILES = {"years": "forecast"} | {
    name: name for name in ("summary", "reaches", "segment_years", "doubts", "draws")
}
_TERMS = ("years", "biology", "engine", "rules", "hatch_rule")
_RUN = {
    "stream": "Stream",
    "hsi": "HSI",
    "hsi_p95": "HSI p95",
    "wua_small_m2": "WUA small (m²)",
    "pau_small_m2": "PAU small (m²)",
    "abundance": "Larvae",
    "transformers": "Transformers",
}
_ACCESS = {
    "stream": "Stream",
    "reachable_km": "Reachable (km)",
    "cut_off_km": "Cut off (km)",
    "wua_small_reachable_m2": "Small WUA reachable (m²)",
    "wua_small_cut_off_m2": "Small WUA cut off (m²)",
    "wua_spawner_cut_off_m2": "Spawner WUA cut off (m²)",
}


def run(result: Result, output: Output) -> None:
    stream = result.habitat.stream
    parameters = resolved([Setup(stream, result.parameters, result._processes)])
    runs([result], Scenario(streams=stream, parameters=parameters, seed=result.seed), output)


def runs(results: Sequence[Result], scenario: Scenario, output: Output) -> None:
    """One run of each stream of `scenario`, which has every parameter resolved."""
    summary = pd.DataFrame([result.row for result in results])
    years = pd.concat([result.years for result in results], ignore_index=True)
    output.segments = segments = join_segments([result.segments for result in results])
    output.write("summary", summary)
    output.write("years", years)
    output.notes += [note for result in results for note in result.notes]
    if ((summary["biology"] == "thesis") & (summary["caveat"] == "")).any():
        text = "These are the thesis's assumed rates. For a real river, use `ammocoete forecast`"
        output.notes.insert(0, Note(text))
    output.scenario, output.main_figure = scenario, "abundance"
    output.drawings.append(lambda: run_figures(summary, segments, years))
    output.report = lambda images: report.run_report(
        scenario, summary, segments, images, output.notes
    )
    terms = [listing(summary[name].unique()) for name in _TERMS]
    _show(
        summary,
        _RUN,
        "Year {}: {} biology, {} engine, {} rules, {} hatch rule".format(*terms),
        output,
    )


def habitat(mapped: Habitat, output: Output) -> None:
    habitats([mapped], output)


def habitats(mapped: Sequence[Habitat], output: Output) -> None:
    summary = pd.concat([each.summary for each in mapped], ignore_index=True)
    output.segments = segments = join_segments([each.segments for each in mapped])
    output.write("summary", summary)
    output.notes += [note for each in mapped for note in each.notes]
    output.main_figure = "map" if hasattr(segments, "crs") else "substrate"
    output.drawings.append(lambda: run_figures(summary, segments))
    output.has_report = False
    headings = {"stream": "Stream"} | {f"wua_{stage}_m2": stage.title() for stage in STAGES}
    _show(summary, headings, "Weighted usable area (m²)", output)


def _show(summary: pd.DataFrame, headings: dict[str, str], title: str, output: Output) -> None:
    if len(summary) > 20:
        summary = summary.sort_values("bed_m2", ascending=False)
        title += "; largest streams first"
    output.show(summary, headings, title, notes=False)
    if (cut_off := summary["cut_off_km"] > 0).any():
        output.show(summary[cut_off], _ACCESS, "What spawners can reach", notes=False)


def forecast(made: Forecast, output: Output) -> None:
    for table, name in FORECAST_FILES.items():
        output.write(name, getattr(made, table))
    output.segments, output.scenario, output.main_figure = made.segments, made.scenario, "forecast"
    output.notes += made.notes
    output.drawings.append(lambda: forecast_view.figures(made))
    output.report = lambda images: report.forecast_report(made, images, output.notes)
    for text in (*forecast_view.answers(made), forecast_view.accuracy()):
        output.say(text)
    for title, table in forecast_view.tables(made).items():
        output.show(table, None, title)
