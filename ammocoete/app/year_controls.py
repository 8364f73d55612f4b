"""The controls of the view Year by year: those in the sidebar, and the panel of a clicked segment."""

from collections.abc import Callable
from functools import partial
from typing import Any

import solara
from mesa.visualization.utils import update_counter

from ammocoete.app import downloads, views
from ammocoete.app.inputs import act, button, download_buttons, select
from ammocoete.app.run import LAST_YEAR
from ammocoete.app.session import Session

SPEEDS_MS = {"slow": 2000, "normal": 500, "fast": 1}
_HATCH_FACTORS = {"a tenth": 0.1, "half": 0.5, "usual": 1.0, "double": 2.0, "five times": 5.0}


@solara.component
def YearControls(session: Session) -> None:
    """The sidebar's biology, settings and downloads."""
    update_counter.get()
    choose = partial(select, session)
    with session.lock:
        p = session.parameters
        choices = session.choices
        rules = session.hatch_rules

    def setter(name: str) -> Callable[[Any], None]:
        return lambda value: session.change({name: value})

    with solara.Div(classes=["pairs"]):
        choose("Speed", "speed", list(SPEEDS_MS), session.speed, partial(setattr, session, "speed"))
        label = "Treat this stream" if len(session.run.first) > 1 else "Treat this year"
        button(session, label, session.treat_all, disabled=session.run.year >= LAST_YEAR)
        choose("Biology (restarts)", "biology", ["thesis", "field"], p.biology, session.set_biology)
        choose("Rules (restarts)", "rules", ["thesis", "network"], p.rules, session.set_rules)
        choose("Hatch rule", "hatch_rule", rules, p.hatch_rule, setter("hatch_rule"))
        seconds = {"none": "", **{rule: rule for rule in rules}}
        choose(
            "Second (restarts)",
            "second_rule",
            seconds,
            choices["second"],
            lambda rule: session.restart(second=rule),
        )
        factor = choices["settings"].get("hatch_factor", 1.0)
        choose("Hatch size", "hatch_factor", _HATCH_FACTORS, factor, setter("hatch_factor"))
        if p.biology == "thesis":
            levels = {f"{v:g}": v for v in sorted({0, 0.5, 1, 2, 3, 4, p.crowding_mortality})}
            choose(
                "Crowding mortality",
                "crowding",
                levels,
                p.crowding_mortality,
                setter("crowding_mortality"),
            )
    solara.Text(
        "The biology is Ferreri's (1990) assumed rates, or those measured in the field. The rules say "
        "how larvae move, and a hatch rule where eggs are laid. Changes act from the next step. This "
        "view leaves out your treatments, surveys and plans.",
        classes=["explain"],
    )
    button(session, "Undo all my changes, and restart", session.clear)
    download_buttons(downloads.of_years(session))


@solara.component
def SegmentPanel(session: Session, model_ref: Any) -> None:
    """The clicked segment's numbers, with buttons for a barrier or a treatment there."""
    update_counter.get()
    model_ref.get()
    with session.lock, solara.Div(classes=["panel"]):
        if session.picked is None:
            hint = (
                "Click the river to see a segment, put a barrier there, or treat from there down."
            )
            solara.HTML(
                unsafe_innerHTML=f'<p class="hint">{hint}</p>{views.notes(session)}',
                classes=["notes"],
            )
            return
        name, index = session.map_state.place(session.picked)
        passability = float(session.run.coming_habitat(name).columns["passability"][index])
        is_point = session.river.scenario.loaded[name].ids[index] in session.run.points(name)
        button(session, "×", session.pick, None, icon=True, outlined=False, classes=["close"])
        solara.HTML(unsafe_innerHTML=views.segment(session, session.picked), classes=["segment"])
        with solara.Div(classes=["pairs"]):
            label = "Remove barrier" if passability < 1 else "Add a barrier"
            button(session, label, session.set_barrier, float(passability < 1))
            button(
                session,
                "Do not treat" if is_point else "Treat from here down",
                session.toggle_treatment,
            )
            if passability < 1:
                solara.InputFloat(
                    "Passability, 0 to 1 (then Enter)", passability, dense=True, classes=["passability"],
                    on_value=partial(act, session, session.set_barrier),
                ).key(f"{session.picked} {session.error}")  # fmt: skip
        if session.run.year == 0:
            when = "as if it had always been there"
        else:
            when = "from the next step"
        text = f"A barrier stands at the lower end, {when}. Passability is the share of spawners that get past."
        solara.Text(
            "Press Step to treat. You can add more places first." if is_point else text,
            classes=["explain"],
        )
