"""The page: Mesa's SolaraViz steps, plays and resets, and our controls and views go round it."""

import threading
from collections.abc import Callable
from typing import Any

import pandas as pd
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from ammocoete.viz.app import band, server, views
from ammocoete.viz.app.classroom import Classroom, Visit
from ammocoete.viz.app.controls import SPEEDS_MS, Controls, SegmentPanel, act
from ammocoete.viz.app.widgets import RiverMap
from ammocoete.viz.web_map import asset

_CSS = asset("map.css") + asset("app.css")


@solara.component
def Page() -> None:
    visit = solara.use_memo(lambda: server.visit_of(solara.get_session_id()), [])
    room: Any = solara.use_reactive(solara.use_memo(lambda: Classroom(visit, resume=True), []))
    interval = solara.use_reactive(SPEEDS_MS[visit.speed])

    def until_closed() -> Callable[[], None]:
        """Mesa's Play would go on stepping the visit after its page has gone."""
        held = room.value
        return lambda: setattr(held, "is_open", False)

    solara.use_effect(until_closed, [room.value])
    solara.Title("ammocoete")
    solara.Style(_CSS)
    SolaraViz(
        room, components=[], model_params={"visit": visit}, name="ammocoete", play_interval=interval
    )
    with solara.Sidebar():
        Controls(visit)
    Views(visit, room, interval)


def _use_band(visit: Visit) -> tuple[pd.DataFrame | None, str]:
    """The band if it is ready, and otherwise why not."""
    asked = band.question(visit)

    def work(cancel: threading.Event) -> tuple[band.Question, pd.DataFrame] | None:
        years = band.band(visit, asked, cancel) if asked else None
        return (asked, years) if asked and years is not None else None

    found: Any = solara.use_thread(work, [asked], intrusive_cancel=False)
    if not asked:
        return None, ""
    if found.value and found.value[0][:3] == asked[:3]:  # a shorter one serves meanwhile
        return found.value[1], ""
    return (
        None,
        f"There is no band: {found.error}" if found.error else "Working out the forecast's band…",
    )


@solara.component
def Views(visit: Visit, room: Any, interval: Any) -> None:
    update_counter.get()
    room.get()  # Reset says nothing else
    solara.use_effect(lambda: interval.set(SPEEDS_MS[visit.speed]), [visit.speed])
    visit.drawn.clear()
    solara.use_effect(visit.drawn.set)
    with visit.lock:
        years, status = _use_band(visit)
        with solara.Div(classes=["views", "with-ribbon" if visit.atlas.scene else "with-map"]):
            solara.HTML(unsafe_innerHTML=views.totals(visit, years), classes=["totals"])
            with solara.Div(classes=["work"]):
                RiverMap(
                    shapes=visit.atlas.shapes,
                    colouring=visit.atlas.colouring(visit.picked),
                    colour=visit.colour,
                    event_pick=lambda at: act(visit, visit.pick, at["row"]),
                    event_choose=lambda name: act(visit, setattr, visit, "colour", name),
                )
                solara.HTML(unsafe_innerHTML=views.ribbon(visit), classes=["ribbon"])
            SegmentPanel(visit, room)
            solara.HTML(unsafe_innerHTML=views.history(visit, years, status), classes=["history"])
            if visit.error:
                with solara.Div(classes=["trouble"]):
                    hint = "\n\nFor a layer, a coordinate system or columns, see “If a file needs help”."
                    solara.Text(
                        visit.error + (f"{hint} {views.OPTIONS}" if "--" in visit.error else "")
                    )
                    solara.Button("Close", on_click=lambda: act(visit, lambda: None), text=True)
