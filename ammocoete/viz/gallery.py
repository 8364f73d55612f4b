"""Which figures a run gets, and what their captions must say."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ammocoete.errors import Note, listing, merge_notes
from ammocoete.viz import streams, style


def caption_for(rows: pd.DataFrame) -> str:
    """The engine and rules behind a table's rows, and which streams are not measurements."""
    parts = []
    if "engine" in rows:
        engine, rules = (listing(rows[name].unique()) for name in ("engine", "rules"))
        parts.append(f"Modelled by the {engine} engine under the {rules} rules")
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
        figures["hsi"] = streams.hsi_by_stream(summary, caption)
    if hasattr(segments, "crs"):
        from ammocoete.viz.maps import river_map

        figures["map"] = river_map(segments, caption)
    return figures


def save_all(figures: Mapping[str, Figure], folder: Path, suffix: str) -> None:
    for name, figure in figures.items():
        style.save(figure, folder / f"{name}.{suffix}")
