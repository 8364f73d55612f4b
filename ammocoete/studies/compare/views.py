"""The tables, figures and report of a comparison."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ammocoete.core.errors import in_a_sentence
from ammocoete.core.notes import Note
from ammocoete.habitat.mapping import habitat_of
from ammocoete.habitat.views import with_one_row_for
from ammocoete.report.contents import Report
from ammocoete.report.gis import join_segments
from ammocoete.report.output import Output
from ammocoete.report.panels import MOST_ROWS, caveat_caption, largest
from ammocoete.report.rounding import percent, roughly, rounded, two_digits
from ammocoete.scenarios.files import (
    add_run_record,
    resolved,
    with_defaults_written,
)
from ammocoete.scenarios.scenario import Case, Scenario, case_name, label
from ammocoete.scenarios.specs import run_specs
from ammocoete.sim.cautions import FEW_SEGMENTS
from ammocoete.sim.cost import dollars_caption
from ammocoete.sim.figures import TOO_SHORT
from ammocoete.sim.parameters import biology_of, plain_value
from ammocoete.sim.views import (
    HEADLINES,
    describe_terms,
    model_report,
    run_caption,
    run_map,
    setting_text,
    sureness_of_one_run,
)
from ammocoete.studies.compare import figures
from ammocoete.studies.compare.difference import difference, first_replicate
from ammocoete.studies.compare.figures import difference_map
from ammocoete.studies.compare.tables import PREVENTED, ComparisonTables

FILES = {"runs": "runs", "summary": "comparison", "ranks": "ranks", "years": "years"}


def present(output: Output, comparison: ComparisonTables, cases: list[Case]) -> None:
    """Add what `ammocoete compare` writes and prints. Given two `cases`, map their difference."""
    scenario = comparison.scenario
    for table, name in FILES.items():
        output.add_table(name, comparison.parts[table])
    if comparison.failed:
        output.add_table("failures", comparison.parts["failures"])
    output.notes += comparison.notes
    add_run_record(output, with_defaults_written(scenario))
    named = {case_name(case): case for case in (next(scenario.cases()), *cases)}

    @cache
    def segments(name: str) -> pd.DataFrame:
        return first_replicate(scenario, named[name])

    @cache
    def change() -> pd.DataFrame:
        return difference(*(segments(case_name(case)) for case in cases))

    class Change:  # it takes two runs, so it is made only if it is written
        def __iter__(self) -> Iterator[pd.DataFrame]:
            yield change()

    def draw_change() -> dict[str, Figure]:
        caveats = caveat_caption(change().reindex(columns=["stream", "caveat"]))
        caption = f"The first replicate of each. Grey is no change. {caveats}"
        title = "From {} to {}".format(*map(case_name, cases))
        return {"difference_map": difference_map(change(), title, caption)}

    def report() -> Report:
        baseline = None
        if not comparison.failed:
            baseline = segments(next(iter(named)))
        return comparison_report(comparison, baseline, output.notes)

    output.drawings.append(lambda: comparison_figures(comparison))
    if len(cases) == 2 and not comparison.failed:
        output.add_table("difference", Change())
        output.drawings.append(draw_change)
    output.report = report
    output.main_figure = "totals"
    biologies = [
        biology_of(spec.parameters.biology) for spec in run_specs(scenario, next(scenario.cases()))
    ]
    output.conclude(_answer(comparison), sureness_of_one_run(biologies))
    for title, table in headlines(comparison).items():
        output.show(table, None, title)
    output.say(key_to_headlines(comparison))


def _answer(comparison: ComparisonTables) -> str:
    """Return which of the first variants has the most effect on the transformers of all the streams."""
    summary = first_cases(comparison, "summary")
    means = summary[summary["measure"] == "transformers_total"].groupby("variant", sort=False)[
        "mean"
    ]
    totals = means.sum()
    if comparison.failed:
        return "Some runs failed, so the variants cannot be compared as a whole."
    baseline = totals.iloc[0]
    years = first_cases(comparison, "years")["year"].max()
    at = " at the first swept values" if comparison.scenario.sweep else ""
    text = f"Under “{totals.index[0]}”{at}, about {roughly(baseline)} transformers leave in {years} years."
    changes = (totals - baseline).iloc[1:].sort_values(key=abs, ascending=False)
    effects = []
    for name, change in changes.head(_VARIANTS_NAMED).items():
        size = percent(abs(change) / baseline) if baseline else roughly(abs(change))
        effect = (
            f"{'prevents' if change < 0 else 'adds'} {size}" if change else "makes no difference"
        )
        effects.append(f"“{name}” {effect}")
    return f"{text} {in_a_sentence(effects)}." if effects else text


def apart_from_empty_streams(summary: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows of the streams that have lampreys in any case, and the others' names."""
    counts = summary[summary["measure"].isin(["abundance", "transformers_total"])]
    is_empty = (counts["mean"] == 0).groupby(counts["stream"], sort=False).all()
    empty = [] if is_empty.all() else is_empty.index[is_empty].tolist()
    return summary[~summary["stream"].isin(empty)], empty


_VARIANTS_NAMED = 4
_TOTALS = {
    "transformers_total": "Transformers",
    PREVENTED: "Prevented",
    "treatments": "Treatments",
    "cost": "Cost ($)",
}


def as_text(summary: pd.DataFrame, swept: list[str], measures: Mapping[str, str]) -> pd.DataFrame:
    """Return a row for each case and stream, with each of `measures` as the text `mean ± margin`."""
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    for cells in summary[summary["measure"].isin(measures)].to_dict("records"):
        point = {name: cells[name] for name in swept}
        lead = {"Variant": cells["variant"], **point, "Stream": cells["stream"]}
        margin = cells["upper"] - cells["mean"]
        text = rounded(cells["mean"])
        if margin > 0:
            text += f" ± {rounded(two_digits(margin))}"
        row = rows.setdefault(tuple(lead.values()), lead | dict.fromkeys(measures.values(), ""))
        row[measures[cells["measure"]]] = text
    return pd.DataFrame(rows.values())


def lengths_to_show(summary: pd.DataFrame) -> dict[str, str]:
    """Return the headings of those lengths of river that barriers make worth showing."""
    headings = {}
    if summary.loc[summary["measure"] == "cut_off_km", "mean"].any():
        headings["cut_off_km"] = "Cut off (km)"
    open_km = summary[summary["measure"] == "open_km"]
    if (open_km.groupby("stream")["mean"].nunique() > 1).any():
        headings["open_km"] = "Open (km)"
    return headings


def headlines(comparison: ComparisonTables) -> dict[str, pd.DataFrame]:
    """Return the two main tables by title: totals over the run, and then the last year alone."""
    summary, without = apart_from_empty_streams(next(iter(comparison.parts["summary"])))
    swept = list(comparison.scenario.sweep)
    totals = _TOTALS | lengths_to_show(summary)
    return {
        "Totals over the whole run": with_one_row_for(
            as_text(summary, swept, totals), without, "no larvae"
        ),
        "In the last year alone, which may fall just after a treatment": as_text(
            summary, swept, HEADLINES
        ),
    }


def key_to_headlines(comparison: ComparisonTables) -> str:
    """Return the sentences that explain the margins, and the columns Prevented and Cost."""
    scenario = comparison.scenario
    margins = "Means are ± half their 95% interval. " if scenario.replicates > 1 else ""
    return f"{margins}{key_to_prevented(scenario)} {dollars_caption(comparison.notes)}".strip()


def key_to_prevented(scenario: Scenario) -> str:
    """Return the sentence that says what each case is set against."""
    first = next(scenario.cases()).variant
    text = "Prevented is how many fewer transformers there are than"
    if not scenario.sweep:
        return f"{text} under {first}."
    if len(scenario.variants) < 2:
        return f"{text} at the first swept values."
    return f"{text} under {first} at the same swept values; and for {first} itself, than at the first values."


def what_was_varied(scenario: Scenario) -> dict[str, pd.DataFrame]:
    """Return a table of each variant's and sweep's settings, by its title, unless there are none."""
    settings = {
        name: setting_text(plain_value(values)) or "the baseline parameters"
        for name, values in scenario.variants.items()
    }
    settings |= {
        f"sweep of {name}": setting_text(plain_value(values))
        for name, values in scenario.sweep.items()
    }
    table = pd.DataFrame({"Variant": settings.keys(), "Settings": settings.values()})
    return {"What was varied": table} if settings else {}


def first_cases(comparison: ComparisonTables, name: str, free: str = "") -> pd.DataFrame:
    """Return the rows that figures show: the first few variants, at each sweep's first value.

    The sweep named `free` keeps all its values.
    """
    scenario = comparison.scenario
    variants = list(scenario.variants or ["baseline"])[: figures.MOST_VARIANTS]
    kept = []
    for part in comparison.parts[name]:
        if len(part):
            rows = part["variant"].isin(variants)
            for swept in scenario.sweep.keys() - {free}:
                rows &= part[swept] == label(scenario.sweep[swept][0])
            kept.append(
                part[rows & (part["measure"] == "transformers_total")] if free else part[rows]
            )
    if kept:
        return pd.concat(kept, ignore_index=True)
    return pd.DataFrame()


def comparison_figures(comparison: ComparisonTables) -> dict[str, Figure]:
    """Draw a comparison's figures, and return them by file name."""
    scenario = comparison.scenario
    summary = first_cases(comparison, "summary")
    if not summary["n"].any():
        return {}
    summary, without = apart_from_empty_streams(summary)
    sizes = figures.stream_sizes(scenario)
    sizes = sizes[~sizes["stream"].isin(without)]
    common = run_caption(summary[summary["n"] > 0])
    if len(scenario.variants) > figures.MOST_VARIANTS:
        common = f"The first {figures.MOST_VARIANTS} variants. {common}"
    if scenario.replicates > 1:
        common = f"Means of {scenario.replicates:,} replicates; any lines round them are 95% intervals. {common}"

    def at(free: str = "") -> str:
        """Return a caption that gives the value of each sweep, except `free`."""
        point = [
            f"{name} = {label(values[0])}"
            for name, values in scenario.sweep.items()
            if name != free
        ]
        if point:
            return f"At {', '.join(point)}. {common}"
        return common

    shown, caption = largest(sizes, MOST_ROWS, at())
    summary = summary[summary["stream"].isin(shown["stream"])]
    too_short = {note.stream for note in comparison.notes if note.text == FEW_SEGMENTS}
    short = summary["stream"].isin(too_short)
    indexed = summary.assign(
        stream=summary["stream"].mask(short, summary["stream"] + " (too short)"),
        mean=summary["mean"].mask(short),
    )
    if short.any():
        of_index = f"{TOO_SHORT} {caption}"
    else:
        of_index = caption
    drawn = {
        "totals": figures.totals(summary, f"{dollars_caption(comparison.notes)} {caption}".strip()),
        "hsi": figures.hsi_by_variant(indexed, of_index),
        "hsi_by_size": figures.hsi_by_size(indexed, of_index),
    }
    if len(scenario.variants) > 1:
        drawn["differences"] = figures.differences(summary, caption)
    if len(sizes) > 1 and len(ranks := first_cases(comparison, "ranks")):
        drawn["ranks"] = figures.rank_shares(ranks, shown["stream"], caption)
    years = first_cases(comparison, "years")
    for measure in ("abundance", "transformers"):
        what = figures.LABELS[measure]
        drawn[measure] = figures.lines_by_variant(
            years, sizes, "year", measure, what, f"{HEADLINES[measure]} by year", at()
        )
    for swept in list(scenario.sweep)[:3]:
        table = first_cases(comparison, "summary", swept)
        title = f"Transformers over the run, by {swept}"
        drawn[f"sweep_{swept}"] = figures.lines_by_variant(
            table, sizes, swept, "mean", "Transformers", title, at(swept)
        )
    return drawn


def comparison_report(
    comparison: ComparisonTables,
    segments: pd.DataFrame | None,
    notes: Sequence[Note],
) -> Report:
    """Return a comparison's report.

    `segments` are those of the baseline's first replicate, if it ran.
    """
    scenario = comparison.scenario
    swept = list(comparison.scenario.sweep)
    summary = next(iter(comparison.parts["summary"]))
    tables = headlines(comparison)
    baseline = summary["variant"].iloc[0]
    changes, _ = apart_from_empty_streams(first_cases(comparison, "summary"))
    if len(changes := changes[changes["variant"] != baseline]):
        paired = changes.assign(mean=changes["difference"], upper=changes["difference_upper"])
        tables[f"Paired differences from {baseline}, in the last year"] = as_text(
            paired, swept, HEADLINES
        )
    tables |= what_was_varied(scenario)
    terms = describe_terms(summary[summary["n"] > 0])
    method = (
        f"{comparison.finished:,} runs, {scenario.replicates:,} of each case: {terms}, seed {scenario.seed}. "
        "Intervals cover chance within the model, not uncertainty about the model."
    )
    case = next(scenario.cases())
    by_stream = run_specs(scenario, case)
    segment_map = None
    if segments is None:
        segments = join_segments(
            [habitat_of(spec.stream, spec.parameters).segments for spec in by_stream]
        )
    else:
        segment_map = run_map(segments, f"The first replicate of {case.variant}.", notes)
    return model_report(
        "variants compared",
        segments,
        resolved(by_stream),
        [biology_of(spec.parameters.biology) for spec in by_stream],
        method=method,
        tables=tables,
        segment_map=segment_map,
        map_is_the_answer=False,
    )
