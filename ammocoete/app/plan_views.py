"""What the view Plans displays: HTML, in which users' text is escaped, and the colours of its map."""

import json
from collections.abc import Iterable, Sequence
from functools import lru_cache
from html import escape

import numpy as np
import pandas as pd

from ammocoete.app.map_state import MapState
from ammocoete.app.outcomes import Outcome
from ammocoete.app.session import Session
from ammocoete.app.views import OPTIONS
from ammocoete.habitat.drawing import marks, warning_pins
from ammocoete.report import web_map
from ammocoete.report.page import table_html
from ammocoete.report.places import MarkedWarning
from ammocoete.report.shading import Shading
from ammocoete.scenarios.scenario import case_name
from ammocoete.studies.compare.drawn_views import access_by_plan
from ammocoete.studies.forecast.views import describe_forecast_segment, shadings_of


def answer(session: Session, outcome: Outcome | None, status: str) -> str:
    """Return the heading, and the answer: that of the plans if any does anything, or else the forecast's."""
    heading = f'<h2>{escape(session.river.name)} <span class="explain" id="status">{escape(status)}</span></h2>'
    if outcome is None:
        return heading
    output = outcome.of_plans or outcome.of_forecast
    caveats = "".join(f'<p class="caveat">{escape(text)}</p>' for text in output.caveats_in_force)
    found = f'<p class="answer">{escape(output.answer)}</p>'
    return f'{heading}{caveats}{found}<p class="explain">{escape(output.sureness)}</p>'


def tables(session: Session, outcome: Outcome) -> str:
    """Return the tables of the plans, and then all that the forecast says."""
    forecast = outcome.of_forecast
    parts = []
    if outcome.of_plans:
        parts += [_table(*each) for each in list(outcome.of_plans.shown.items())[:2]]
        parts += [f"<p>{escape(text)}</p>" for text in session.accounts(outcome.scenario)]
        parts.append(
            f"<h3>If nothing is done</h3><p>{escape(forecast.answer)} {escape(forecast.sureness)}</p>"
        )
    else:
        hint = (
            "To weigh a plan against doing nothing, give it years to treat, click the river to add "
            "a barrier, or find the best barriers."
        )
        parts.append(f'<p class="hint">{hint}</p>')
    parts += [_table(*each) for each in forecast.shown.items()]
    parts += [f"<p>{escape(text)}</p>" for text in forecast.said]
    return "".join(parts)


def _table(title: str, table: pd.DataFrame) -> str:
    return f"<h3>{escape(title)}</h3>{table_html(table)}"


def segment(outcome: Outcome, row: int) -> str:
    """Return one segment's numbers, if nothing is done."""
    values = pd.DataFrame(outcome.forecast.segments).iloc[row].to_dict()
    title, *lines = describe_forecast_segment(values)
    lines.append(f"{values['access']:.0%} of spawners can get here")
    return f"<h3>{escape(title)}</h3><p>{'<br>'.join(map(escape, lines))}</p>"


def notes(lines: Iterable[str], warnings: Sequence[MarkedWarning]) -> str:
    """Return the list of what was estimated or assumed, folded."""
    items = "".join(f"<li>{escape(line.replace('`', ''))}</li>" for line in lines)
    has_flags = any("--" in warning.note for warning in warnings)
    about_flags = f'<p class="explain">{OPTIONS}</p>' if has_flags else ""
    return f"{about_flags}<details><summary>What was estimated or assumed</summary><ul>{items}</ul></details>"


@lru_cache(maxsize=8)
def ways_of(outcome: Outcome) -> dict[str, Shading]:
    """Return the map's menu: the forecast's colours, and what each plan does to the spawners' access."""
    ways = shadings_of(outcome.forecast.segments)
    if outcome.comparison:
        names = map(case_name, outcome.scenario.cases())
        ways |= access_by_plan(dict(zip(names, outcome.comparison._forecasts, strict=True)))
    return ways


def colouring(map_state: MapState, outcome: Outcome, picked: int | None) -> str:
    """Return the map's shadings, marks and numbered warnings as JSON, with the row `picked` highlighted."""
    segments = outcome.forecast.segments
    marked = marks(segments) | {"picked": np.arange(len(segments)) == picked}
    numbers = warning_pins(outcome.warnings, map_state.drawing)
    return json.dumps(web_map.colouring(ways_of(outcome), marked, numbers))
