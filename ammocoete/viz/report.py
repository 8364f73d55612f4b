"""`report.html`: one file that needs nothing else, to read on a screen or print."""

import base64
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jinja2
import pandas as pd

from ammocoete._version import __version__
from ammocoete.display import HEADLINES, rounded
from ammocoete.errors import listing
from ammocoete.habitat.classes import SIZES
from ammocoete.notes import Note, merge_notes
from ammocoete.scenarios.definition.files import resolved
from ammocoete.scenarios.definition.scenario import Scenario
from ammocoete.scenarios.definition.setups import setups
from ammocoete.scenarios.studies.comparison import Comparison
from ammocoete.scenarios.studies.forecasting.forecast import Forecast
from ammocoete.sim.parameters import BIOLOGIES, Parameters, biology_of, plain_value
from ammocoete.viz import forecast as forecast_view
from ammocoete.viz import style, web_map, wording
from ammocoete.viz.gallery import leading
from ammocoete.viz.headlines import as_text, headlines, key_to_headlines
from ammocoete.viz.web_map import report_map

_MOST_ROWS, _NOTEBOOK_ROWS = 200, 21
_CUT_OFF = ("small", "spawner")
_ALT = {
    "substrate": "Substrate along the stream",
    "wua": "Weighted usable area by stage",
    "larvae": "Larvae along the stream",
    "abundance": "Numbers through the years",
    "hsi": "Habitat suitability index by stream",
    "map": "Maps of the substrate and of what it holds",
    "forecast": "Larvae and transformers by year, with their bands",
    "doubts": "Where the uncertainty comes from",
}


def run_report(
    scenario: Scenario,
    summary: pd.DataFrame,
    segments: pd.DataFrame,
    figures: Mapping[str, bytes],
    notes: Sequence[Note],
) -> str:
    """The report of a run, whose `scenario` has every parameter resolved."""
    names = {"stream": "Stream", **HEADLINES}
    areas = {
        f"{kind}_{size}_m2": f"{kind.upper()} {size}" for size in SIZES for kind in ("wua", "pau")
    }
    areas |= {"wua_spawner_m2": "WUA spawner"}
    if summary["wua_spawner_cut_off_m2"].any() or summary["wua_small_cut_off_m2"].any():
        areas |= {f"wua_{stage}_cut_off_m2": f"{stage.title()}, cut off" for stage in _CUT_OFF}
    ordered = summary.sort_values("bed_m2", ascending=False) if len(summary) > 20 else summary
    tables = {
        f"Results in year {listing(summary['years'].unique())}": ordered[list(names)].rename(
            columns=names
        ),
        "Areas (m²)": ordered[["stream", *areas]].rename(columns=names | areas),
    }
    if summary["cut_off_km"].any():
        access = {"stream": "Stream", "reachable_km": "Reachable", "cut_off_km": "Cut off"}
        tables["What spawners can reach (km)"] = ordered[list(access)].rename(columns=access)
    lead = f"One run: {_terms(summary, 'hatch_rule')}, seed {scenario.seed}."
    return _page(
        summary, [lead], tables, figures, notes, scenario.parameters, report_map(segments, "")
    )


def comparison_report(
    comparison: Comparison,
    segments: pd.DataFrame | None,
    figures: Mapping[str, bytes],
    notes: Sequence[Note],
) -> str:
    """`segments` are those of the baseline's first replicate, if it ran."""
    scenario, swept = comparison.scenario, list(comparison.scenario.sweep)
    summary = next(iter(comparison.parts["summary"]))
    tables = headlines(comparison)
    baseline = summary["variant"].iloc[0]
    changes = leading(comparison, "summary")
    if len(changes := changes[changes["variant"] != baseline]):
        paired = changes.assign(mean=changes["difference"], upper=changes["difference_upper"])
        tables[f"Paired differences from {baseline}, in the last year"] = as_text(
            paired, swept, HEADLINES
        )
    settings = {
        name: _text(plain_value(values)) or "the baseline parameters"
        for name, values in scenario.variants.items()
    }
    settings |= {
        f"sweep of {name}": _text(plain_value(values)) for name, values in scenario.sweep.items()
    }
    if settings:
        tables["What was varied"] = pd.DataFrame(
            {"Variant": settings.keys(), "Settings": settings.values()}
        )
    terms = _terms(summary[summary["n"] > 0])
    lead = [
        f"{comparison.finished:,} runs, {scenario.replicates:,} to a case: {terms}, seed {scenario.seed}.",
        f"{key_to_headlines(comparison)} Intervals cover chance within the model, not doubt about the model.",
    ]
    case = next(scenario.cases())
    segment_map = (
        None
        if segments is None
        else report_map(segments, f"The first replicate of {case.variant}.")
    )
    return _page(
        summary, lead, tables, figures, notes, resolved(setups(scenario, case)), segment_map
    )


def forecast_report(forecast: Forecast, figures: Mapping[str, bytes], notes: Sequence[Note]) -> str:
    scenario = forecast.scenario
    caption = f"Each segment's median in year {forecast.summary['year'].max()}."
    several = len(forecast.segments) > len(forecast.summary)
    return _page(
        forecast.summary,
        [*forecast_view.answers(forecast), forecast_view.accuracy()],
        forecast_view.tables(forecast),
        figures,
        notes,
        scenario.parameters,
        report_map(forecast.segments, caption) if several else None,
        heading="Sea lamprey forecast",
        meanings=wording.FORECAST_MEANINGS,
    )


def _terms(summary: pd.DataFrame, *more: str) -> str:
    names = ("biology", "engine", "rules", *more)
    return ", ".join(
        f"{listing(summary[name].unique())} {name.replace('_', ' ')}" for name in names
    )


def _page(
    summary: pd.DataFrame,
    lead: Sequence[str],
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, bytes],
    notes: Sequence[Note],
    parameters: Mapping[str, Any],
    segment_map: dict[str, Any] | None,
    heading: str = "Larval sea lamprey habitat",
    meanings: Mapping[str, str] = wording.MEANINGS,
) -> str:
    return _render(
        f"{heading}: {listing(summary['stream'].unique(), 4)}",
        tables,
        figures,
        notes,
        lead=lead,
        caveats=summary["caveat"].unique(),
        meanings=meanings,
        map=segment_map,
        limits=wording.FIELD_LIMITS if parameters.get("biology") == "field" else wording.LIMITS,
        parameters=_parameter_rows(parameters),
    )


def tables_report(
    command: str,
    lead: Sequence[str],
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, bytes],
    notes: Sequence[Note],
    caveat: str,
) -> str:
    """The report of a survey, adult or calibration command: what it showed, with its figures."""
    heading, method = wording.COMMANDS[command]
    notes = [note for note in notes if note not in caveat]
    blank: dict[str, Any] = {"meanings": {}, "map": None, "limits": (), "parameters": ()}
    return _render(heading, tables, figures, notes, lead=[method, *lead], caveats=[caveat], **blank)


def notebook_view(
    lead: Sequence[str], tables: Mapping[str, pd.DataFrame], notes: Sequence[Note], by_pandas: str
) -> str:
    shown = [_table(title, table, _NOTEBOOK_ROWS) for title, table in tables.items()]
    return _fill("notebook.html", notes, lead=lead, tables=shown, by_pandas=by_pandas)


def _fill(template: str, notes: Sequence[Note], **parts: object) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("ammocoete.viz", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.get_template(template).render(
        warnings=[note for note in merge_notes(notes) if note.severity == "warning"],
        notes=[note for note in merge_notes(notes) if note.severity == "note"],
        **parts,
    )


def _render(
    heading: str,
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, bytes],
    notes: Sequence[Note],
    *,
    caveats: Iterable[str],
    **parts: object,
) -> str:
    return _fill(
        "report.html",
        notes,
        heading=heading,
        caveats=[text.rstrip(".") for text in caveats if text],
        tables=[_table(title, table) for title, table in tables.items()],
        figures=[
            (_ALT.get(name, name.replace("_", " ")), base64.b64encode(figure).decode())
            for name, figure in figures.items()
        ],
        version=__version__,
        web_map=web_map,
        **parts,
    )


def _table(title: str, table: pd.DataFrame, most: int = _MOST_ROWS) -> dict[str, Any]:
    rows = [
        ["" if pd.isna(cell) else rounded(cell) for cell in row]
        for row in table.head(most).itertuples(index=False)
    ]
    # Figures are set to the right, even those that are already text.
    words = [
        any(cell[:1].isalpha() and cell != "inf" and "under" not in cell for cell in cells)
        for cells in zip(*rows, strict=True)
    ]
    return {
        "title": title,
        "headings": list(table),
        "words": words or [False] * table.shape[1],
        "rows": rows,
        "cut": len(table) > most,
    }


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(
            f"{key} = {_text(item) if not isinstance(item, dict) else json.dumps(item, ensure_ascii=False)}"
            for key, item in value.items()
        )
    if isinstance(value, list):
        return ", ".join(
            f"[{_text(item)}]" if isinstance(item, list | dict) else _text(item) for item in value
        )
    return f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)


def _parameter_rows(values: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every parameter, with those that differ from the defaults first."""
    biology = biology_of(name if (name := values.get("biology")) in BIOLOGIES else "thesis")
    defaults, own = Parameters(biology=biology.name).plain(), values.get("streams", {})
    rows: list[dict[str, Any]] = [
        r for r in Parameters.described() if r["name"] not in biology.ignores
    ]
    for row in rows:
        name = row["name"]
        value = values[name] if name in values else {s: each[name] for s, each in own.items()}
        row |= {"value": style.short(_text(value), 400), "changed": value != defaults[name]}
        row["meaning"] = row["meaning"].replace("`", "")
    return sorted(rows, key=lambda row: not row["changed"])
