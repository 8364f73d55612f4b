"""The tables, figures and report of a run. Comparisons and forecasts reuse parts of its report."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ammocoete.biology.base import BaseBiology
from ammocoete.biology.field import FieldBiology
from ammocoete.biology.thesis import Biology
from ammocoete.core.errors import listing
from ammocoete.core.notes import Note
from ammocoete.habitat.classes import SIZES
from ammocoete.habitat.drawing import drawing_of
from ammocoete.habitat.indices import per
from ammocoete.habitat.views import (
    add_segments,
    bed_figures,
    describe_segment,
    in_reading_order,
    map_figure,
    map_shadings,
    per_m2_of_bed,
    show_streams,
    with_one_row_for,
)
from ammocoete.report import style
from ammocoete.report.contents import Report
from ammocoete.report.output import Output
from ammocoete.report.panels import caveat_caption, those_with
from ammocoete.report.places import lengths_of, river_name, title_of
from ammocoete.report.rounding import roughly, rounded
from ammocoete.report.shading import Shading, graded
from ammocoete.report.web_map import report_map
from ammocoete.sim import figures
from ammocoete.sim.parameters import Parameters

# A run's main measures, under the names that the screen and the report give them.
HEADLINES = {
    "hsi": "HSI",
    "hsi_p95": "HSI p95",
    "abundance": "Larvae",
    "transformers": "Transformers",
}
_RUN = {
    "stream": "Stream",
    "hsi": "HSI",
    "hsi_p95": "HSI p95",
    "wua_small_m2": "WUA small (m²)",
    "pau_small_m2": "PAU small (m²)",
    "abundance": "Larvae",
    "transformers": "Transformers",
}
LARVAE_LABEL = "Larvae per m² of bed"
TRANSFORMERS_LABEL = "Transformers per km"
ALT_TEXTS = {
    "substrate": "Substrate along the stream",
    "wua": "Weighted usable area by stage",
    "larvae": "Larvae along the stream",
    "abundance": "Numbers through the years",
    "hsi": "Habitat suitability index by stream",
    "map": "Maps of the substrate and of what it holds",
}
MEANINGS = {
    "WUA": "Weighted usable area: the bed, counted by how much larvae like each substrate.",
    "PAU": "Predicted area used: the area that they would fill if all were as crowded as in the fullest segment.",
    "HSI": "Habitat suitability index: PAU over WUA, averaged over three sizes. 1 means even use.",
    "HSI p95": "The same, judged against the density under which 95% of WUA lies, not the very highest.",
    "Larvae": "Larvae of age 1 and over.",
    "Transformers": "Larvae that left for the lake that year, to feed on fish.",
}
LIMITS = (
    "These are model predictions, not counts. The rates are those of Ferreri (1990) unless changed, "
    "and were not fitted to these streams.",
    "A predicted bed is rough. The shear method gives one segment's grain size to about a factor of ten, "
    "and the untuned thesis method does worse than a constant.",
    "The hatch is an assumption, from discharge unless it was given. Where it is put can change how streams rank.",
    "HSI turns on the one most crowded segment, so it differs between engines and seeds. Read HSI p95 beside it.",
    "The thesis rules depend on where a stream is cut into segments. The network rules do not, "
    "but their drift distance is an assumption.",
    "The thesis's growth is much faster than field records, so larvae transform too young.",
)
FIELD_LIMITS = (
    "These are predictions, not counts. The rates were measured in other streams, and some are assumptions.",
    "Unless a survey was given, nothing here knows whether sea lampreys spawn in this stream at all. "
    "Chemistry and floods are left out, and so is temperature unless the river has that column.",
    "A predicted bed is rough. Transects of Type 1 and Type 2 habitat are much better.",
    "Spawners reach all that no barrier cuts off. Only the dams that you supply are modelled.",
)


def present(
    output: Output,
    summary: pd.DataFrame,
    years: pd.DataFrame,
    segments: pd.DataFrame,
    parameters: Mapping[str, Any],
    biologies: Sequence[BaseBiology],
    seed: int,
) -> None:
    """Add what `ammocoete run` writes and prints. `parameters` is from `plain_parameters`."""
    add_segments(output, segments)
    output.add_table("summary", summary)
    output.add_table("years", years)
    if ((summary["biology"] == "thesis") & (summary["caveat"] == "")).any():
        text = "These are the thesis's assumed rates. For a real river, use `ammocoete forecast`"
        output.notes.insert(0, Note(text))
    output.main_figure = "abundance"
    output.drawings.append(lambda: _figures(summary, years, segments, output.notes))
    output.conclude(_answer(summary, segments), sureness_of_one_run(biologies))
    output.report = lambda: model_report(
        "habitat and larvae in one model run",
        segments,
        parameters,
        biologies,
        method=f"One run: {describe_terms(summary, 'hatch_rule')}, seed {seed}.",
        tables=_report_tables(summary),
        segment_map=run_map(segments, "", output.notes),
    )
    last_year = listing(summary["years"].unique())
    title = f"Year {last_year}: {describe_terms(summary, 'hatch_rule')}"
    show_streams(output, summary, _RUN, title)


def _answer(summary: pd.DataFrame, segments: pd.DataFrame) -> str:
    """Return the larvae and transformers of the last year, and how much of the habitat they use."""
    larvae, transformers = map(roughly, summary[["abundance", "transformers"]].sum())
    has = "has" if len(summary) == 1 else "together have"
    text = f"In year {summary['years'].max()}, {title_of(lengths_of(segments))} {has} "
    if not summary["abundance"].any():
        return f"{text}no larvae."
    text += f"about {larvae} larvae and {transformers} transformers."
    first = summary.loc[summary["transformers"].idxmax()]
    if len(summary) > 1 and first["transformers"]:
        most = roughly(first["transformers"])
        return f"{text} {river_name(first['stream'])} sends out the most transformers: {most}."
    return (
        f"{text} The habitat suitability index (HSI) is {rounded(summary['hsi'].max())}, out of 1."
    )


def sureness_of_one_run(biologies: Sequence[BaseBiology]) -> str:
    """Return how far to trust numbers that come from fixed rates."""
    if all(isinstance(biology, FieldBiology) for biology in biologies):
        return (
            "Every rate is held at one value, so any interval here covers only chance. A real "
            "stream's numbers can be several times larger or smaller. A forecast gives that range."
        )
    return (
        "The rates are assumptions, from Ferreri (1990) unless changed, and do not match real streams. "
        "Use these numbers to study the model, and not to choose streams to treat."
    )


def _figures(
    summary: pd.DataFrame, years: pd.DataFrame, segments: pd.DataFrame, notes: Sequence[Note]
) -> dict[str, Figure]:
    caption = run_caption(summary)
    with_bed = (segments["bed_m2"] > 0).groupby(segments["stream"]).sum()
    too_short = with_bed.index[with_bed.between(1, 2)]
    drawn = bed_figures(summary, segments)
    most = summary["stream"].map(years.groupby("stream")["abundance"].max())
    drawn["larvae"] = figures.larvae_profile(those_with(summary, "abundance"), segments, caption)
    drawn["abundance"] = figures.abundance(
        those_with(summary.assign(most=most), "most"), years, caption
    )
    drawn["hsi"] = figures.hsi_by_stream(those_with(summary, "abundance"), too_short, caption)
    if hasattr(segments, "crs"):
        drawn["map"] = map_figure(segments, by_larvae(segments), caption, notes)
    return drawn


def run_caption(rows: pd.DataFrame) -> str:
    """Return a caption that gives the engine, rules and biology of a table's rows, and any caveats."""
    text = (
        f"Modelled by the {listing(rows['engine'].unique())} engine "
        f"under the {listing(rows['rules'].unique())} rules"
    )
    if set(rows.get("biology", ())) - {"thesis"}:
        text += f", with the {listing(rows['biology'].unique())} biology"
    return f"{text}. {caveat_caption(rows)}".strip()


def describe_terms(summary: pd.DataFrame, *more: str) -> str:
    """Return such as `field biology, cohort engine, network rules`, and any `more` columns."""
    names = ("biology", "engine", "rules", *more)
    return ", ".join(
        f"{listing(summary[name].unique())} {name.replace('_', ' ')}" for name in names
    )


def by_larvae(segments: pd.DataFrame) -> Shading:
    """Colour segments by their density of larvae."""
    return graded(LARVAE_LABEL, per_m2_of_bed(segments, "abundance"))


def run_map(segments: pd.DataFrame, caption: str, notes: Sequence[Note]) -> dict[str, Any]:
    """Return the interactive map of a run's segments."""
    length_km = segments["length_m"].to_numpy(float) / 1000
    per_km = per(segments["transformers"].to_numpy(float), length_km)
    results = {"Larvae": by_larvae(segments), "Transformers": graded(TRANSFORMERS_LABEL, per_km)}
    drawing = drawing_of(segments, notes, web=True)
    shadings = map_shadings(segments, results)
    return report_map(segments, drawing, shadings, "Larvae", describe_run_segment, caption)


def describe_run_segment(row: Mapping[Any, Any]) -> list[str]:
    """Return one row of a run's segments as lines of text, of which the first is its title."""
    results = [
        f"Small larvae: WUA {rounded(row['wua_small_m2'])} m², PAU {rounded(row['pau_small_m2'])} m²",
        f"Larvae {rounded(row['abundance'])} ({rounded(row['bed_density_per_m2'])} per m²)",
        f"Transformers {rounded(row['transformers'])}",
    ]
    return describe_segment(row, results)


def _report_tables(summary: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the tables of a run's report, by title."""
    areas = {}
    for size in SIZES:
        areas[f"wua_{size}_m2"] = f"WUA {size}"
        areas[f"pau_{size}_m2"] = f"PAU {size}"
    areas["wua_spawner_m2"] = "WUA spawner"
    if summary["wua_spawner_cut_off_m2"].any() or summary["wua_small_cut_off_m2"].any():
        areas["wua_small_cut_off_m2"] = "Small, cut off"
        areas["wua_spawner_cut_off_m2"] = "Spawner, cut off"

    def table(headings: Mapping[str, str], rows: pd.DataFrame = summary) -> pd.DataFrame:
        headings = {"stream": "Stream", **headings}
        return in_reading_order(rows)[list(headings)].rename(columns=headings)

    with_larvae = those_with(summary, "abundance")
    without = summary["stream"].drop(with_larvae.index).tolist()
    results = with_one_row_for(table(HEADLINES, with_larvae), without, "no larvae")
    tables = {
        f"Results in year {listing(summary['years'].unique())}": results,
        "Areas (m²)": table(areas, those_with(summary, "bed_m2")),
    }
    if summary["cut_off_km"].any():
        access = {"reachable_km": "Reachable", "cut_off_km": "Cut off"}
        tables["What spawners can reach (km)"] = table(access)
    return tables


def model_report(
    subject: str,
    segments: pd.DataFrame,
    parameters: Mapping[str, Any],
    biologies: Sequence[BaseBiology],
    **parts: Any,
) -> Report:
    """Return a report on some streams, with the model's limits and parameters. `parts` are other fields."""
    return Report(
        f"{title_of(lengths_of(segments))}: {subject}",
        caveats=segments.reindex(columns=["caveat"])["caveat"].dropna().unique().tolist(),
        segments=segments,
        limits=_limits(biologies),
        parameters=_parameter_rows(parameters, biologies),
        **{"meanings": MEANINGS, "alt_texts": ALT_TEXTS, **parts},
    )


def _built_on(biology: BaseBiology) -> type[BaseBiology]:
    """Return the one of our two biologies that this one is, or is a subclass of."""
    return FieldBiology if isinstance(biology, FieldBiology) else Biology


def _limits(biologies: Sequence[BaseBiology]) -> list[str]:
    """Return the limits of these streams' biologies, and say which are a user's own."""
    limits: list[str] = []
    for biology in biologies:
        ours = _built_on(biology)
        if type(biology) is not ours:
            limits.append(
                f"The biology is your own, {biology.name}. What follows is true of the {ours.name} "
                "biology that it builds on, wherever you have not changed that."
            )
        limits += FIELD_LIMITS if ours is FieldBiology else LIMITS
    return list(dict.fromkeys(limits))


def _parameter_rows(
    values: Mapping[str, Any], biologies: Sequence[BaseBiology]
) -> list[dict[str, Any]]:
    """Return a row for each parameter that the biology uses, with those that were changed first."""
    defaults = Parameters(biology=_built_on(biologies[0]).name).plain()
    rows: list[dict[str, Any]] = []
    for row in Parameters.described():
        name = row["name"]
        if all(name in biology.ignores for biology in biologies):
            continue
        if name in values:
            value = values[name]
        else:
            value = {stream: own[name] for stream, own in values.get("streams", {}).items()}
        rows.append(
            {
                **row,
                "value": style.short(setting_text(value), 400),
                "changed": value != defaults[name],
                "meaning": row["meaning"].replace("`", ""),
            }
        )
    return sorted(rows, key=lambda row: not row["changed"])


def setting_text(value: Any) -> str:
    """Return a parameter's plain value, or a table or list of them, as one line of text."""
    if isinstance(value, dict):
        items = []
        for key, item in value.items():
            if isinstance(item, dict):
                items.append(f"{key} = {json.dumps(item, ensure_ascii=False)}")
            else:
                items.append(f"{key} = {setting_text(item)}")
        return "; ".join(items)
    if isinstance(value, list):
        return ", ".join(
            f"[{setting_text(item)}]" if isinstance(item, list | dict) else setting_text(item)
            for item in value
        )
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else str(value)
