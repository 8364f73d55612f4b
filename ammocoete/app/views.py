"""What the view Year by year displays, as HTML. Users' text is escaped here."""

import base64
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.app import charts
from ammocoete.app.band import DRAWS
from ammocoete.app.session import Session
from ammocoete.core.notes import merge_notes
from ammocoete.report.rounding import change_in_percent, roughly, rounded
from ammocoete.sim.parameters import biology_of
from ammocoete.sim.views import describe_run_segment

OPTIONS = (
    "Here, a file is given by its button. An option for reading the river, such as --join, can be typed under "
    "“If a file needs help to be read”."
)
_TILES = {
    "abundance": ("Larvae", "", "Of age 1 and over."),
    "transformers": ("Transformers", "", "Left for the lake this year."),
    "reachable_km": ("Reachable", " km", "What spawners can get to."),
    "wua_small_m2": ("WUA, small", " m²", "Bed that small larvae can use."),
    "pau_small_m2": ("PAU, small", " m²", "Filled by them at peak density."),
    "hsi": ("HSI", "", "PAU ÷ WUA, over all sizes."),
}
_IN_FULL = {
    "WUA, small": "Weighted usable area, for small larvae",
    "PAU, small": "Predicted area used, if all were as crowded as in the fullest segment",
    "HSI": "Habitat suitability index, averaged over three sizes of larva",
}
_CHART_LINES = {
    "thesis": (
        "Crowding kills, so larvae level off. A dotted line is a treatment.",
        "Crowded larvae grow slowly, so few reach the lake.",
        "Only larvae longer than the green line can transform.",
    ),
    "field": (
        "The line takes every rate at its best guess. Dotted is a treatment.",
        f"Shading is the 90% prediction interval of {DRAWS} draws. Log scales.",
        "Half of the larvae as long as the green line transform.",
    ),
}


def _image(png: bytes, alt: str) -> str:
    """Return a PNG as an inline HTML image."""
    return f'<img alt="{alt}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def _sides(session: Session) -> list[str]:
    """Return the labels of the chosen stream's first run, and of its second if it has one."""
    rule = f"{session.run.first[session.stream].model.parameters.hatch_rule} hatch rule"
    if session.run.second_rule:
        return [rule, f"{session.run.second_rule} hatch rule"]
    if session.stream in session.run.second:
        return ["with your changes", "without them"]
    return [rule]


def totals(session: Session, band: pd.DataFrame | None) -> str:
    """Return the heading, and the tiles of this year's totals."""
    run = session.run
    name = session.stream
    rows = [dict(model.result.row) for model in run.models(name)]
    rows[0]["reachable_km"] = run.coming_habitat(name).totals["reachable_km"]
    tiles = "".join(_tile(session, column, rows, band) for column in _TILES)
    legend = ""
    if len(rows) > 1:
        for side, colour in zip(_sides(session), charts.SIDE_COLOURS, strict=False):
            legend += f'<span class="side" style="color: {colour}">■ {escape(side)}</span>'
    return f"""
        <h2><span>{escape(name)}, <span id="year">year {run.year}</span></span>
        <span class="explain">{escape(". ".join(_about(session)))}.</span>{legend}</h2>
        <div class="tiles">{tiles}</div>
    """


def _tile(
    session: Session, column: str, rows: list[dict[str, Any]], band: pd.DataFrame | None
) -> str:
    """Return the tile of one total, with its value in each of the one or two models that are shown."""
    run = session.run
    title, unit, meaning = _TILES[column]
    tooltip = _IN_FULL.get(title, meaning)
    values = [row[column] for row in rows]
    numbers = "".join(
        f'<b class="{column}" style="color: {colour}">{rounded(value)}{unit}</b>'
        for value, colour in zip(values, charts.SIDE_COLOURS, strict=False)
    )
    if len(values) > 1 and not run.second_rule and values[1] not in (0, values[0]):
        title += f' <span class="change">{change_in_percent(values[0] / values[1])}</span>'
    if band is not None and column in band and run.year < len(band):
        lower = roughly(band[f"{column}_lower"][run.year])
        upper = roughly(band[f"{column}_upper"][run.year])
        meaning = f'<span class="band">Band: {lower} to {upper}</span>'
    return (
        f'<div class="tile" title="{tooltip}">'
        f'<h3>{title}</h3><p>{numbers}</p><span class="explain">{meaning}</span></div>'
    )


def _about(session: Session) -> list[str]:
    """Return the sentences under the heading, which say what is being run."""
    run = session.run
    model = run.models(session.stream)[0]
    p = session.parameters
    about = [f"{biology_of(p.biology).name.title()} biology, {p.rules} rules, {p.engine} engine"]
    if p.history_years:
        about.append("Year 0 is a treatment")
    if model.stream.caveat:
        about.append(model.stream.caveat)
    if len(run.first) > 1:
        by_stream = [each.history[-1].sum(axis=1) for each in run.first.values()]
        larvae, transformers = np.sum(by_stream, axis=0)
        about.append(
            f"All {len(run.first)} streams: {roughly(larvae)} larvae, {roughly(transformers)} transformers"
        )
    warnings = {note.text for note in model.result.notes if note.severity == "warning"}
    if warnings and session.picked is not None:
        about.append(f"Warnings: {len(warnings)} (close the segment to read them)")
    return about


def ribbon(session: Session) -> str:
    """Return the picture of an unbranched stream's bed, or "" for any other river."""
    if not (scene := session.map_state.scene):
        return ""
    picture = charts.ribbon_picture(scene, session.run.models(session.stream), _sides(session))
    return (
        f"{_image(picture, 'The bed, with a sample of its larvae')}"
        f'<p class="explain">{scene.describe(session.run.year)} A black bar is a barrier.</p>'
    )


def history(session: Session, band: pd.DataFrame | None, band_status: str) -> str:
    """Return the charts by year and by length, with a line under each that explains it."""
    lines = list(_CHART_LINES["field" if session.parameters.biology == "field" else "thesis"])
    lines[1] = escape(band_status) or lines[1]
    picture = charts.history_picture(session.run.models(session.stream), band)
    return (
        f"{_image(picture, 'Larvae and transformers by year, and larvae by length')}"
        f'<div class="thirds explain">{"".join(f"<span>{line}</span>" for line in lines)}</div>'
    )


def segment(session: Session, row: int) -> str:
    """Return one segment's numbers, and its chart by year."""
    name, index = session.map_state.place(row)
    model = session.run.first[name].model
    habitat = session.run.coming_habitat(name)
    values = pd.DataFrame(model.result.segments).iloc[index].to_dict()
    title, *lines = describe_run_segment(values | {"passability": 1})
    lines.append(f"{habitat.columns['access'][index]:.0%} of spawners can get here")
    tracks = [side[name] for side in (session.run.first, session.run.second) if name in side]
    picture = charts.segment_picture(
        [np.array([year[:, index] for year in t.history]) for t in tracks]
    )
    text = "<br>".join(map(escape, lines))
    return f"<h3>{escape(title)}</h3><p>{text}</p>{_image(picture, 'This segment, by year')}"


def notes(session: Session) -> str:
    """Return the list of what was estimated or assumed, with any warnings."""
    model = session.run.first[session.stream].model
    scenario = session.run.source
    own = [note for note in model.result.notes if note.text != model.stream.caveat]
    merged = merge_notes([*scenario.input_notes(), *own])
    items = "".join(
        f'<li class="{note.severity}-text">{"<b>Warning:</b> " if note.severity == "warning" else ""}'
        f"{escape(session.uploads.hide_temporary_paths(note).replace('`', ''))}</li>"
        for note in merged
    )
    if any(note.finding for note in merged):
        items += "<li>The view Plans shows each warning's place, with its cure</li>"
    if "--" in items:
        items += f"<li>{OPTIONS}</li>"
    if items:
        return f"<h3>What was estimated or assumed</h3><ul>{items}</ul>"
    return ""
