"""The app's page, with its two views. Mesa's SolaraViz gives Year by year its Step, Play and Reset."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from ammocoete.app import band, outcomes, plan_controls, plan_views, views
from ammocoete.app.inputs import RiverControls, act, button, in_words
from ammocoete.app.session import PLANS, YEARS, Session, SessionModel, session_of
from ammocoete.app.widgets import RiverMap
from ammocoete.app.year_controls import SPEEDS_MS, SegmentPanel, YearControls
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
    Main(session, model_ref, interval)


@solara.component
def Controls(session: Session) -> None:
    """The sidebar: the choice of view, the river, and then that view's own controls."""
    update_counter.get()
    with solara.Div(classes=["pairs", "switch"]):
        for view in (PLANS, YEARS):
            button(session, view, setattr, session, "view", view, outlined=view != session.view)
    with solara.Column(
        gap="0", classes=["controls", "of-plans" if session.view == PLANS else "of-years"]
    ):
        RiverControls(session)
        if session.view == PLANS:
            plan_controls.PlanControls(session)
        else:
            YearControls(session)


@solara.component
def Main(session: Session, model_ref: Any, interval: Any) -> None:
    """The chosen view, and any error over it."""
    update_counter.get()
    if session.view == PLANS:
        PlansView(session)
    else:
        YearsView(session, model_ref, interval)
    if session.error:
        with solara.Div(classes=["trouble"]):
            solara.Text(session.error + (f"\n\n{views.OPTIONS}" if "--" in session.error else ""))
            solara.Button("Close", on_click=lambda: act(session, lambda: None), text=True)


def _river_map(session: Session, colouring: str) -> None:
    RiverMap(
        shapes=session.map_state.shapes,
        colouring=colouring,
        colour=session.colour,
        focus=session.focus,
        event_pick=lambda at: act(session, session.pick, at["row"]),
        event_choose=lambda name: act(session, setattr, session, "colour", name),
    )


@solara.component
def PlansView(session: Session) -> None:
    """The answer, the map, the warnings or a clicked segment, and the tables."""
    update_counter.get()
    plans = session.plans

    def work(cancel: threading.Event) -> None:
        outcome = outcomes.outcome_of(plans, session.outcome, cancel)
        with session.lock:
            is_wanted = outcome and outcome.key == outcomes.key_of(session.plans.scenario())
            if not is_wanted or outcome is session.outcome:
                return
            session.outcome = outcome
        force_update()

    working: Any = solara.use_thread(work, [plans], intrusive_cancel=False)
    with session.lock:
        outcome = session.outcome
        status = ""
        if not session.outcome_in_force:
            status = in_words(session, working.error) if working.error else "Working it out…"
        with solara.Div(classes=["views", "plans", *(["stale"] if status else [])]):
            solara.HTML(
                unsafe_innerHTML=plan_views.answer(session, outcome, status), classes=["totals"]
            )
            if outcome:
                with solara.Div(classes=["work"]):
                    _river_map(
                        session, plan_views.colouring(session.map_state, outcome, session.picked)
                    )
                with solara.Div(classes=["panel"]):
                    if session.picked is None:
                        plan_controls.warnings_panel(session, outcome)
                    else:
                        plan_controls.segment_panel(session, outcome, session.picked)
                solara.HTML(
                    unsafe_innerHTML=plan_views.tables(session, outcome), classes=["history"]
                )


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
def YearsView(session: Session, model_ref: Any, interval: Any) -> None:
    """One run's totals, its map, the segment's panel and the charts."""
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
                _river_map(session, session.map_state.colouring(session.picked))
                solara.HTML(unsafe_innerHTML=views.ribbon(session), classes=["ribbon"])
            SegmentPanel(session, model_ref)
            solara.HTML(unsafe_innerHTML=views.history(session, years, status), classes=["history"])
