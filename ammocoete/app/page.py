"""The app's page. Mesa's SolaraViz gives Step, Play and Reset, and our controls and views go round it."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from ammocoete.app import band, views
from ammocoete.app.controls import SPEEDS_MS, Controls, SegmentPanel, act
from ammocoete.app.session import Session, SessionModel, session_of
from ammocoete.app.widgets import RiverMap
from ammocoete.report.web_map import asset

_CSS = asset("map.css") + (Path(__file__).parent / "assets" / "app.css").read_text("utf-8")


@solara.component
def Page() -> None:
    """The whole page. Solara looks for a component of this name."""
    session = solara.use_memo(lambda: session_of(solara.get_session_id()), [])
    model_ref: Any = solara.use_reactive(
        solara.use_memo(lambda: SessionModel(session, resume=True), [])
    )
    interval = solara.use_reactive(SPEEDS_MS[session.speed])

    def until_closed() -> Callable[[], None]:
        """Return a cleanup that stops the model, since Mesa's Play would go on after the page has closed."""
        held = model_ref.value
        return lambda: setattr(held, "is_open", False)

    solara.use_effect(until_closed, [model_ref.value])
    solara.Title("ammocoete")
    solara.Style(_CSS)
    SolaraViz(
        model_ref,
        components=[],
        model_params={"session": session},
        name="ammocoete",
        play_interval=interval,
    )
    with solara.Sidebar():
        Controls(session)
    Views(session, model_ref, interval)


def _use_band(session: Session) -> tuple[pd.DataFrame | None, str]:
    """Return the band if it is ready, or else None and a message that says why not."""
    asked = band.question(session)

    def work(cancel: threading.Event) -> tuple[band.Question, pd.DataFrame] | None:
        years = None
        if asked:
            years = band.band(session, asked, cancel)
        if asked and years is not None:
            return (asked, years)
        return None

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
def Views(session: Session, model_ref: Any, interval: Any) -> None:
    """The main area: the totals, the map, the segment's panel, the charts and any error."""
    update_counter.get()
    model_ref.get()  # Reset says nothing else
    solara.use_effect(lambda: interval.set(SPEEDS_MS[session.speed]), [session.speed])
    session.drawn.clear()
    solara.use_effect(session.drawn.set)
    with session.lock:
        years, status = _use_band(session)
        with solara.Div(
            classes=["views", "with-ribbon" if session.map_state.scene else "with-map"]
        ):
            solara.HTML(unsafe_innerHTML=views.totals(session, years), classes=["totals"])
            with solara.Div(classes=["work"]):
                RiverMap(
                    shapes=session.map_state.shapes,
                    colouring=session.map_state.colouring(session.picked),
                    colour=session.colour,
                    event_pick=lambda at: act(session, session.pick, at["row"]),
                    event_choose=lambda name: act(session, setattr, session, "colour", name),
                )
                solara.HTML(unsafe_innerHTML=views.ribbon(session), classes=["ribbon"])
            SegmentPanel(session, model_ref)
            solara.HTML(unsafe_innerHTML=views.history(session, years, status), classes=["history"])
            if session.error:
                with solara.Div(classes=["trouble"]):
                    hint = "\n\nFor a layer, a coordinate system or columns, see “If a file needs help”."
                    solara.Text(
                        session.error + (f"{hint} {views.OPTIONS}" if "--" in session.error else "")
                    )
                    solara.Button("Close", on_click=lambda: act(session, lambda: None), text=True)
