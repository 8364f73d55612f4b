"""The tables, figures and maps of a habitat, which runs and forecasts add to."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ammocoete.core.notes import Note
from ammocoete.habitat import figures
from ammocoete.habitat.classes import CLASSES, GROUPS, STAGES
from ammocoete.habitat.drawing import drawing_of
from ammocoete.habitat.gis_layers import point_layers
from ammocoete.habitat.indices import per
from ammocoete.report import style
from ammocoete.report.maps import river_map
from ammocoete.report.output import Output
from ammocoete.report.panels import caveat_caption, those_with
from ammocoete.report.places import lengths_of, title_of
from ammocoete.report.rounding import counted, rounded
from ammocoete.report.shading import NO_VALUE_COLOUR, Shading, graded

_ACCESS = {
    "stream": "Stream",
    "reachable_km": "Reachable (km)",
    "cut_off_km": "Cut off (km)",
    "wua_small_reachable_m2": "Small WUA reachable (m²)",
    "wua_small_cut_off_m2": "Small WUA cut off (m²)",
    "wua_spawner_cut_off_m2": "Spawner WUA cut off (m²)",
}
_MOST_UNSORTED = 20  # with more streams than this, the largest are shown first


def present(output: Output, summary: pd.DataFrame, segments: pd.DataFrame) -> None:
    """Add what `ammocoete habitat` writes and prints."""
    add_segments(output, segments)
    output.add_table("summary", summary)
    output.conclude(
        f"{title_of(lengths_of(segments))}: small larvae can use {rounded(summary['wua_small_m2'].sum())} m² of "
        f"weighted usable area (WUA), in {rounded(summary['bed_m2'].sum())} m² of bed.",
        "A bed that is predicted, and not observed, is good to about a factor of ten in grain size.",
    )
    if hasattr(segments, "crs"):
        output.main_figure = "map"
    else:
        output.main_figure = "substrate"

    def draw() -> dict[str, Figure]:
        drawn = bed_figures(summary, segments)
        if hasattr(segments, "crs"):
            drawn["map"] = map_figure(
                segments, by_usable_area(segments), caveat_caption(summary), ()
            )
        return drawn

    output.drawings.append(draw)
    headings = {"stream": "Stream"} | {f"wua_{stage}_m2": stage.title() for stage in STAGES}
    show_streams(output, summary, headings, "Weighted usable area (m²)")


def add_segments(
    output: Output, segments: pd.DataFrame, surveys: pd.DataFrame | None = None
) -> None:
    """Have `output` write these segments, with their points if they have lines."""
    output.segments = segments
    output.points = lambda: point_layers(segments, output.notes, surveys)


def with_one_row_for(table: pd.DataFrame, left_out: Sequence[str], why: str) -> pd.DataFrame:
    """Return a table for the eye, with a last row that stands for the streams that were `left_out`."""
    if not len(left_out):
        return table
    who = left_out[0] if len(left_out) == 1 else counted(len(left_out), "other stream")
    last = pd.DataFrame({"Stream": [f"{who}: {why}"]})
    return pd.concat([table.astype(object), last], ignore_index=True)


def show_streams(
    output: Output, summary: pd.DataFrame, headings: dict[str, str], title: str
) -> None:
    """Show a row for each stream, and a second table for any that barriers cut short."""
    if len(summary) > _MOST_UNSORTED:
        title += "; largest streams first"
    summary = in_reading_order(summary)
    output.show(summary, headings, title)
    cut_off = summary[summary["cut_off_km"] > 0]
    if len(cut_off):
        output.show(cut_off, _ACCESS, "What spawners can reach")


def in_reading_order(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the streams as they were given if they are few, and otherwise largest first."""
    if len(summary) > _MOST_UNSORTED:
        return summary.sort_values("bed_m2", ascending=False)
    return summary


def bed_figures(summary: pd.DataFrame, segments: pd.DataFrame) -> dict[str, Figure]:
    """Draw the substrate along each stream, and the usable area of each stage."""
    caption = caveat_caption(summary)
    summary = those_with(summary, "bed_m2")
    return {
        "substrate": figures.substrate_profile(summary, segments, caption),
        "wua": figures.wua_by_stage(summary, caption),
    }


def map_figure(
    segments: pd.DataFrame, shading: Shading, caption: str, notes: Sequence[Note]
) -> Figure:
    """Draw a map of the commonest substrate, beside one that is coloured by `shading`."""
    return river_map(drawing_of(segments, notes), (by_substrate(segments), shading), caption)


def map_shadings(segments: pd.DataFrame, results: Mapping[str, Shading]) -> dict[str, Shading]:
    """Return an interactive map's menu of colourings: those of the habitat, and `results`."""
    of_habitat = {"Substrate": by_substrate(segments), "WUA": by_usable_area(segments)}
    occurrence = segments["occurrence"].to_numpy(float)
    if not np.isnan(occurrence).any():
        of_habitat["Occurrence"] = graded("Chance that a fish survey finds lampreys", occurrence)
    return {**of_habitat, **results, "Access": by_access(segments["access"].to_numpy(float))}


def by_usable_area(segments: pd.DataFrame) -> Shading:
    """Colour segments by the share of their bed that small larvae can use."""
    return graded("Small larvae's WUA per m² of bed", per_m2_of_bed(segments, "wua_small_m2"))


def per_m2_of_bed(segments: pd.DataFrame, column: str) -> np.ndarray:
    """Return a column divided by each segment's area of bed, with 0 where it has none."""
    return per(segments[column].to_numpy(float), segments["bed_m2"].to_numpy(float))


def by_substrate(segments: pd.DataFrame) -> Shading:
    """Colour segments by the largest class within their largest group of substrate.

    Gravel is three classes and cobble one, so the largest class alone would favour cobble.
    """
    area_m2 = segments[[f"{c}_m2" for c in CLASSES]].to_numpy()
    group_m2 = np.empty_like(area_m2)
    for part in GROUPS.values():
        group_m2[:, part] = area_m2[:, part].sum(axis=1, keepdims=True)
    chosen = (area_m2 * (group_m2 == group_m2.max(axis=1, keepdims=True))).argmax(axis=1)
    chosen[~area_m2.any(axis=1)] = len(CLASSES)
    key = [(c.replace("_", " "), style.SUBSTRATE_COLOURS[c]) for c in CLASSES]
    key.append(("unusable bed", NO_VALUE_COLOUR))
    found = np.unique(chosen[segments["bed_m2"].to_numpy() > 0])
    if not len(found):
        found = np.array([len(CLASSES)])
    classes = np.searchsorted(found, chosen).clip(max=len(found) - 1)
    return Shading("Commonest substrate", [key[i] for i in found], classes)


def by_access(access: np.ndarray) -> Shading:
    """Colour segments by whether all, some or none of the spawners can reach them."""
    key = [("all", style.BLUE), ("some", style.ORANGE), ("none", "#9B1B30")]
    return Shading("Spawners that can get there", key, (access < 1).astype(int) + (access == 0))


def by_change_in_access(today: np.ndarray, after: np.ndarray) -> Shading:
    """Colour segments by what a plan does to the share of spawners that can reach them."""
    is_same = np.isclose(after, today, rtol=1e-6, atol=0)
    kinds = {
        ("open, as today", style.BLUE): is_same & (today == 1),
        ("partly open, as today", style.SKY): is_same & (today > 0),
        ("cut off, as today", NO_VALUE_COLOUR): is_same,
        ("cut off by the plan", style.VERMILION): after == 0,
        ("partly cut off by the plan", style.ORANGE): after < today,
        ("opened by the plan", style.GREEN): after > today,
    }
    present, classes = np.unique(np.argmax(list(kinds.values()), axis=0), return_inverse=True)
    return Shading("Open to spawners", [list(kinds)[i] for i in present], classes)


def segment_title(row: Mapping[Any, Any]) -> str:
    """Return a segment's stream, id and any name of its own, as one line."""
    name = row.get("name")
    named = isinstance(name, str) and name not in ("", row["stream"])
    return f"{row['stream']}, segment {row['segment']}" + (f" ({name})" if named else "")


def _describe_bed(row: Mapping[Any, Any]) -> str:
    """Return a segment's shares of substrate as one line, or why it has no habitat."""
    if not row["bed_m2"] > 0:
        kind = row.get("water_kind")
        if isinstance(kind, str):
            kind = kind.replace(";", ", ")
        else:
            kind = ""
        return f"No habitat: {kind or ('lake' if row['lake'] else 'no length, width or flow')}"
    shares = {
        group: sum(row[f"{name}_m2"] for name in CLASSES[part]) / row["bed_m2"]
        for group, part in GROUPS.items()
    }
    shares["unusable"] = 1 - sum(shares.values())
    largest = sorted(shares, key=shares.__getitem__, reverse=True)
    parts = ", ".join(f"{shares[group]:.0%} {group}" for group in largest if shares[group] >= 0.005)
    method = row["substrate_method"]
    return f"Bed: {parts} ({'observed' if method == 'observed' else f'{method} method'})"


def describe_segment(row: Mapping[Any, Any], results: Sequence[str]) -> list[str]:
    """Return a segment as lines of text: its title, size and bed, the `results`, and any barrier."""

    def size(name: str, unit: str) -> str:
        text = f"{rounded(row[f'{name}_{unit}'])} {unit.replace('3s', '³/s')}"
        if row.get(f"{name}_estimated"):
            text += " (estimated)"
        return text

    lines = [
        segment_title(row),
        f"Length {size('length', 'm')}, width {size('width', 'm')}",
        f"Discharge {size('discharge', 'm3s')}",
        _describe_bed(row),
        *results,
    ]
    if row["passability"] < 1:
        name = row.get("barrier_name")
        lines.append(
            f"{name if isinstance(name, str) and name else 'Barrier'}, passability {row['passability']:g}"
        )
    return lines
