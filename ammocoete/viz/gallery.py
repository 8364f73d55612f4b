"""Which figures a run gets, and what their captions must say."""

import io
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ammocoete.errors import listing
from ammocoete.notes import Note, merge_notes
from ammocoete.scenarios.definition.scenario import label
from ammocoete.scenarios.studies.comparison import Comparison
from ammocoete.sim.regime import FEW_SEGMENTS
from ammocoete.viz import ensembles, streams


def caption_for(rows: pd.DataFrame) -> str:
    """The engine and rules behind a table's rows, and which streams are not measurements."""
    parts = []
    if "engine" in rows:
        engine, rules = (listing(rows[name].unique()) for name in ("engine", "rules"))
        parts.append(f"Modelled by the {engine} engine under the {rules} rules")
        if set(rows.get("biology", ())) - {"thesis"}:
            parts[-1] += f", with the {listing(rows['biology'].unique())} biology"
    caveats = rows[["caveat", "stream"]].dropna().drop_duplicates().itertuples(index=False)
    parts += merge_notes(Note(text, 0, name) for text, name in caveats if text)
    return " ".join(f"{part}." for part in parts)


def run_figures(
    summary: pd.DataFrame, segments: pd.DataFrame, years: pd.DataFrame | None = None
) -> dict[str, Figure]:
    """The figures by name. Without `years`, those of the habitat alone."""
    caption, of_bed = caption_for(summary), caption_for(summary[["stream", "caveat"]])
    figures = {
        "substrate": streams.substrate_profile(summary, segments, of_bed),
        "wua": streams.wua_by_stage(summary, of_bed),
    }
    if years is not None:
        figures["larvae"] = streams.larvae_profile(summary, segments, caption)
        figures["abundance"] = streams.abundance(summary, years, caption)
        with_bed = (segments["bed_m2"] > 0).groupby(segments["stream"]).sum()
        too_short = with_bed.index[with_bed.between(1, 2)]
        figures["hsi"] = streams.hsi_by_stream(summary, too_short, caption)
    if hasattr(segments, "crs"):
        from ammocoete.viz.maps import river_map

        figures["map"] = river_map(segments, caption)
    return figures


def as_png(figures: Mapping[str, Figure], folder: Path | None) -> dict[str, bytes]:
    """The figures for a report. Drawing is slow, so any that `folder` has as PNG are reused."""
    images = {}
    for name, figure in figures.items():
        if folder and (saved := folder / f"{name}.png").exists():
            images[name] = saved.read_bytes()
        else:
            figure.savefig(image := io.BytesIO(), format="png")
            images[name] = image.getvalue()
    return images


def leading(comparison: Comparison, name: str, free: str = "") -> pd.DataFrame:
    """What figures show of a table: the first variants, at the first value of each sweep but `free`."""
    scenario = comparison.scenario
    variants = list(scenario.variants or ["baseline"])[: ensembles.MOST_VARIANTS]
    kept = []
    for part in comparison.parts[name]:
        if len(part):
            rows = part["variant"].isin(variants)
            for swept in scenario.sweep.keys() - {free}:
                rows &= part[swept] == label(scenario.sweep[swept][0])
            kept.append(
                part[rows & (part["measure"] == "transformers_total")] if free else part[rows]
            )
    return pd.concat(kept, ignore_index=True) if kept else pd.DataFrame()


def comparison_figures(comparison: Comparison) -> dict[str, Figure]:
    scenario, summary = comparison.scenario, leading(comparison, "summary")
    if not summary["n"].any():
        return {}
    length_m = {name: stream.columns["length_m"].sum() for name, stream in scenario.loaded.items()}
    sizes = pd.DataFrame({"stream": length_m.keys(), "bed_m2": length_m.values()})
    common = caption_for(summary[summary["n"] > 0])
    if len(scenario.variants) > ensembles.MOST_VARIANTS:
        common = f"The first {ensembles.MOST_VARIANTS} variants. {common}"
    if scenario.replicates > 1:
        common = f"Means of {scenario.replicates:,} replicates; any lines round them are 95% intervals. {common}"

    def at(free: str = "") -> str:
        point = [
            f"{name} = {label(values[0])}"
            for name, values in scenario.sweep.items()
            if name != free
        ]
        return f"At {', '.join(point)}. {common}" if point else common

    shown, caption = streams.largest(sizes, streams.MOST_ROWS, at())
    summary = summary[summary["stream"].isin(shown["stream"])]
    too_short = {note.stream for note in comparison.notes if note.text == FEW_SEGMENTS}
    short = summary["stream"].isin(too_short)
    indexed = summary.assign(
        stream=summary["stream"].mask(short, summary["stream"] + " (too short)"),
        mean=summary["mean"].mask(short),
    )
    of_index = f"{streams.TOO_SHORT} {caption}" if short.any() else caption
    figures = {
        "totals": ensembles.totals(summary, caption),
        "hsi": ensembles.hsi_by_variant(indexed, of_index),
        "hsi_by_size": ensembles.hsi_by_size(indexed, of_index),
    }
    if len(scenario.variants) > 1:
        figures["differences"] = ensembles.differences(summary, caption)
    if len(sizes) > 1 and len(ranks := leading(comparison, "ranks")):
        figures["ranks"] = ensembles.rank_shares(ranks, shown["stream"], caption)
    years = leading(comparison, "years")
    for measure in ("abundance", "transformers"):
        what = ensembles.LABELS[measure]
        figures[measure] = ensembles.lines_by_variant(
            years, sizes, "year", measure, what, f"{measure.title()} by year", at()
        )
    for swept in list(scenario.sweep)[:3]:
        table, title = (
            leading(comparison, "summary", swept),
            f"Transformers over the run, by {swept}",
        )
        figures[f"sweep_{swept}"] = ensembles.lines_by_variant(
            table, sizes, swept, "mean", "Transformers", title, at(swept)
        )
    return figures
