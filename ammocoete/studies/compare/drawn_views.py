"""What a comparison on draws prints, draws and reports."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ammocoete.habitat.drawing import drawing_of
from ammocoete.habitat.mapping import Habitat
from ammocoete.habitat.views import (
    by_change_in_access,
    describe_segment,
    map_shadings,
    with_one_row_for,
)
from ammocoete.report.contents import Report
from ammocoete.report.gis import join_segments
from ammocoete.report.output import Output
from ammocoete.report.panels import MOST_ROWS, caveat_caption, largest
from ammocoete.report.rounding import rounded, share_with_band, with_band
from ammocoete.report.shading import Shading
from ammocoete.report.web_map import report_map
from ammocoete.scenarios.bands import ENDINGS
from ammocoete.scenarios.scenario import Scenario, case_name, label
from ammocoete.sim.cost import dollars_caption
from ammocoete.sim.views import HEADLINES, MEANINGS, model_report
from ammocoete.studies.compare import figures, wording
from ammocoete.studies.compare.tables import PREVENTED, SHARE
from ammocoete.studies.compare.views import (
    apart_from_empty_streams,
    key_to_prevented,
    lengths_to_show,
    what_was_varied,
)
from ammocoete.studies.forecast.preparation import Prepared

_TOLD_IN_WORDS = {"streams", "from_year", "barriers", "treat_years", "treat_every"}
_BAND = ("median", "lower", "upper")


def present(
    output: Output,
    summary: pd.DataFrame,
    totals: pd.DataFrame,
    years: pd.DataFrame,
    scenario: Scenario,
    forecasts: Sequence[Prepared],
) -> None:
    """Add what `ammocoete compare --draws` prints and draws, and its report. Each case has a forecast."""
    baseline = forecasts[0]
    names = [case_name(case) for case in scenario.cases()]
    span = wording.years_judged(baseline)
    output.conclude(
        wording.answer(totals, names, span, len(baseline.streams)),
        f"Each number is the median of {baseline.draws:,} draws, with its 90% prediction interval (band) in "
        "brackets. Plans are compared draw by draw, so a percentage is much surer than a count. The effect of a "
        "plan has not been tested against a real one.",
    )
    output.show(wording.plans_as_text(totals, names), None, f"Each plan's totals, {span}")
    acts = [wording.acts_of(forecast, baseline) for forecast in forecasts]
    if any(acts):
        output.show(
            pd.DataFrame(
                {
                    "Plan": names,
                    "Does": [act or "no treatment, and no change to a barrier" for act in acts],
                }
            ),
            None,
            "What each plan does",
        )

    with_larvae, without = apart_from_empty_streams(summary)
    if summary["stream"].nunique() > 1:
        headings = {"transformers_total": "Transformers", SHARE: "Prevented"}
        if summary.loc[summary["measure"] == "treatments", "mean"].any():
            headings["cost"] = "Lampricide ($)"
        by_stream = _as_text(with_larvae, scenario, headings | lengths_to_show(summary))
        output.show(with_one_row_for(by_stream, without, "no larvae"), None, "Totals by stream")
    last_year = {"abundance": "Larvae", "transformers": "Transformers"}
    changes = {"transformers": "Transformers, change"}
    output.show(_as_text(with_larvae, scenario, last_year, changes), None, "In the last year alone")
    output.say(f"{key_to_prevented(scenario)} {dollars_caption(output.notes)}".strip())
    output.drawings.append(lambda: _figures(with_larvae, years, scenario))

    def report() -> Report:
        segments = join_segments([habitat.segments for habitat in _habitats(baseline)])
        menu = access_by_plan(dict(zip(names, forecasts, strict=True)))
        has_barriers = bool(menu)
        segment_map = None
        if len(segments) > len(baseline.streams):
            menu = menu or map_shadings(segments, {})
            drawing = drawing_of(segments, output.notes, web=True)
            describe = partial(describe_segment, results=[])
            segment_map = report_map(segments, drawing, menu, next(iter(menu)), describe, "")
        return model_report(
            "plans compared",
            segments,
            baseline.in_full.parameters,
            [stream.setups[0].biology for stream in baseline.streams],
            tables=output.shown | (what_was_varied(scenario) if _varies_more(scenario) else {}),
            segment_map=segment_map,
            map_is_the_answer=has_barriers
            and not summary.loc[summary["measure"] == "treatments", "mean"].any(),
            meanings={name: MEANINGS[name] for name in ("Larvae", "Transformers")},
        )

    output.report = report


def _varies_more(scenario: Scenario) -> bool:
    """Return whether the cases differ in anything that their treatments and barriers, in words, leave out."""

    def has_more(layer: Mapping[str, Any]) -> bool:
        inner = (own for key in ("streams", "from_year") for own in layer.get(key, {}).values())
        return bool(layer.keys() - _TOLD_IN_WORDS) or any(map(has_more, inner))

    return bool(scenario.sweep) or any(map(has_more, scenario.variants.values()))


def _habitats(forecast: Prepared) -> list[Habitat]:
    """Return each stream's habitat, once all of its changes have been made."""
    return [stream.setups[-1].habitat for stream in forecast.streams]


def access_by_plan(forecasts: Mapping[str, Prepared]) -> dict[str, Shading]:
    """Return colours for what each plan does to spawners' access, if it differs from the first in that."""

    def column(forecast: Prepared, name: str) -> np.ndarray:
        return np.concatenate([habitat.columns[name] for habitat in _habitats(forecast)])

    today = next(iter(forecasts.values()))
    before = column(today, "passability")
    shadings = {}
    for name, forecast in islice(forecasts.items(), figures.MOST_VARIANTS):
        after = column(forecast, "passability")
        changed = np.flatnonzero(after != before).tolist()
        sites = tuple((row, "barrier" if after[row] < before[row] else "opened") for row in changed)
        if sites:
            shading = by_change_in_access(column(today, "access"), column(forecast, "access"))
            shadings[name] = shading._replace(sites=sites)
    return shadings


def _as_text(
    summary: pd.DataFrame,
    scenario: Scenario,
    headings: Mapping[str, str],
    of_differences: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Return a row for each case and stream, with these measures and differences as rounded text."""
    rows = []
    has_streams = summary["stream"].nunique() > 1
    for _, own in summary.groupby(["variant", *scenario.sweep, "stream"], sort=False):
        by_measure = {cells["measure"]: cells for cells in own.to_dict("records")}
        cells = by_measure[PREVENTED]
        row = {"Plan": cells["variant"], **{name: cells[name] for name in scenario.sweep}}
        if has_streams:
            row["Stream"] = cells["stream"]
        row |= {heading: _cell(by_measure[name]) for name, heading in headings.items()}
        for name, heading in (of_differences or {}).items() if scenario.variants else ():
            row[heading] = with_band(by_measure[name], "difference")
        rows.append(row)
    return pd.DataFrame(rows)


def _cell(cells: Mapping[Any, Any]) -> str:
    """Return one measure as text."""
    band = {f"value{ending}": cells[name] for ending, name in zip(ENDINGS, _BAND, strict=True)}
    if cells["measure"] == SHARE:
        return share_with_band(band, "value")
    if cells["measure"].endswith("_km"):
        return rounded(cells["median"])
    return with_band(band, "value")


def _figures(summary: pd.DataFrame, years: pd.DataFrame, scenario: Scenario) -> dict[str, Figure]:
    """Draw the first few variants, at each sweep's first value."""
    variants = list(summary["variant"].unique())
    caption = caveat_caption(summary)
    if len(variants) > figures.MOST_VARIANTS:
        caption = f"The first {figures.MOST_VARIANTS} variants. {caption}"
    point = {name: label(values[0]) for name, values in scenario.sweep.items()}
    if point:
        caption = f"At {', '.join(f'{name} = {value}' for name, value in point.items())}. {caption}"

    def shown(table: pd.DataFrame) -> pd.DataFrame:
        rows = table["variant"].isin(variants[: figures.MOST_VARIANTS])
        for name, value in point.items():
            rows &= table[name] == value
        return table[rows]

    sizes = figures.stream_sizes(scenario)
    sizes = sizes[sizes["stream"].isin(summary["stream"])]
    drawn = {}
    if len(variants) > 1:
        streams, with_rows = largest(sizes, MOST_ROWS, caption)
        own = shown(summary[summary["stream"].isin(streams["stream"])])
        drawn["differences"] = figures.prevented(own, f"Medians, with their 90% band. {with_rows}")
    caption = f"Medians. Their bands are in years.csv. {caption}"
    for measure in ("transformers", "abundance"):
        title = f"{HEADLINES[measure]} by year"
        drawn[measure] = figures.lines_by_variant(
            shown(years), sizes, "year", measure, figures.LABELS[measure], title, caption
        )
    return drawn
