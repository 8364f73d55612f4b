"""The controls of the view Plans: those of its sidebar, of a clicked segment, and of each warning."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import solara
from mesa.visualization.utils import force_update, update_counter

from ammocoete.app import cures, downloads, outcomes, plan_views
from ammocoete.app.inputs import (
    SMALL,
    act,
    button,
    download_buttons,
    in_words,
    number_in,
    select,
    text_field,
)
from ammocoete.app.outcomes import Outcome
from ammocoete.app.plans import Plans
from ammocoete.app.session import Session
from ammocoete.core.errors import InputError
from ammocoete.core.notes import Place, merge_notes
from ammocoete.habitat.stream import DEAD_END

_YEARS_AHEAD = (5, 10, 15, 20, 30)


def _editing(session: Session, edit: Callable[..., Plans]) -> Callable[..., None]:
    """Return an action that replaces the plans with `edit(plans, *arguments)`."""

    def action(*arguments: Any) -> None:
        session.plans = edit(session.plans, *arguments)

    return action


@solara.component
def PlanControls(session: Session) -> None:
    """The sidebar's list of plans, the chosen one's treatments and cost, and the downloads."""
    update_counter.get()
    plans = session.plans
    stream = session.stream
    editing = partial(_editing, session)
    solara.Checkbox(
        label="The river has never been treated",
        value=bool(session.river.scenario.forecast.get("never_treated")),
        on_value=lambda is_so: act(session, session.cure, partial(cures.with_never_treated, is_so)),
    ).key(f"never treated {session.error}")
    solara.Text("Your plans", classes=["heading"])
    with solara.Div(classes=["pairs"]):
        select(
            session,
            "Plan to edit",
            "plan",
            plans.names,
            plans.chosen,
            editing(lambda p, name: replace(p, chosen=name)),
        )
        text_field(session, "Its name", "plan-name", plans.chosen, editing(Plans.renamed))
        button(session, "New plan", editing(Plans.with_new_plan))
        button(session, "Delete this plan", editing(Plans.without_chosen))
    years = ", ".join(map(str, plans.settings(stream).get("treat_years", ())))
    text_field(
        session, f"Years to treat, as “{plans.first_year + 1} every 4”", "treat-years", years,
        editing(lambda p, text: p.with_treatments(session.stream, text)),
    )  # fmt: skip
    with solara.Div(classes=["pairs"]):
        cost = plans.costs.get(plans.chosen)
        text_field(
            session, "Its barriers' cost ($)", "plan-cost", f"{cost:.0f}" if cost else "",
            editing(lambda p, text: p.with_cost(number_in(text, "The cost") or 0.0)),
        )  # fmt: skip
        spans = {f"{n} years": n for n in sorted({*_YEARS_AHEAD, plans.years_ahead})}
        select(
            session,
            "Judge plans over",
            "years-ahead",
            spans,
            plans.years_ahead,
            editing(lambda p, n: replace(p, years_ahead=n)),
        )
    BestBarriers(session)
    if outcome := session.outcome_in_force:
        download_buttons(downloads.of_plans(session, outcome))


@solara.component
def BestBarriers(session: Session) -> None:
    """The form that asks for the best barriers under a budget, and adds them as a plan."""
    update_counter.get()
    goal = solara.use_reactive(next(iter(outcomes.GOALS)))
    budget, cut_off = (solara.use_reactive("") for _ in range(2))
    busy = solara.use_reactive(False)
    has_sites = "with_sites" in session.plans.base.input
    builds = outcomes.GOALS[goal.value] == "fewest-transformers"

    def work() -> None:
        try:
            most = number_in(budget.value, "The budget")
            if most is None:
                raise InputError("Give a budget first.")
            limit = number_in(cut_off.value, "The most km") if builds else None
            best = outcomes.best_barriers(session.plans, outcomes.GOALS[goal.value], most, limit)
            act(session, session.add_best, best)
        except InputError as error:
            session.error = in_words(session, error)
            force_update()
        finally:
            busy.set(False)

    def start() -> None:
        busy.set(True)
        threading.Thread(target=work, daemon=True).start()

    solara.Text("Find the best barriers", classes=["heading"])
    solara.Select("Goal", value=goal, values=list(outcomes.GOALS), dense=True, classes=["goal"])
    with solara.Div(classes=["pairs"]):
        how_much = "Budget ($)" if has_sites else "How many"
        solara.InputText(how_much, budget, continuous_update=True, classes=["budget"], dense=True)
        if builds:
            solara.InputText(
                "Most km to cut off",
                cut_off,
                continuous_update=True,
                classes=["cut-off"],
                dense=True,
            )
    solara.Button(
        "Searching…" if busy.value else "Find, and add as a plan",
        on_click=start,
        disabled=busy.value,
        **SMALL,
    )
    if builds and not has_sites:
        solara.Text("With no limit on the km, the mouth always wins.", classes=["explain"])


def segment_panel(session: Session, outcome: Outcome, row: int) -> None:
    """Show a clicked segment, with what the chosen plan can do there."""
    plans = session.plans
    name, index = session.map_state.place(row)
    stream = plans.base.loaded[name]
    segment = stream.ids[index]
    today = float(outcome.forecast.segments["passability"].iloc[row])
    barriers = plans.barriers(name)
    planned = barriers.get(segment, today)
    editing = partial(_editing, session)

    def set_passability(plans: Plans, passability: float) -> Plans:
        own = plans.barriers(name) | {segment: passability}
        if passability == today:
            del own[segment]
        return plans.with_barriers(name, own)

    button(session, "×", session.pick, None, icon=True, outlined=False, classes=["close"])
    solara.HTML(unsafe_innerHTML=plan_views.segment(outcome, row), classes=["segment"])
    solara.Text(f"In “{plans.chosen}”", classes=["heading"])
    if planned != today:
        solara.Text(f"This plan changes the passability here from {today:g} to {planned:g}.")
    points = list(plans.settings(name).get("treat_below", ()))
    with solara.Div(classes=["pairs"]):
        button(
            session,
            "Remove barrier" if planned < 1 else "Add a barrier",
            editing(set_passability),
            float(planned < 1),
        )
        label = "Treat it all" if segment in points else "Treat only from here"
        button(
            session, label, editing(Plans.with_treated_from), name, sorted({*points} ^ {segment})
        )
        if planned < 1:
            solara.InputFloat(
                "Passability, 0 to 1 (then Enter)", planned, dense=True, classes=["passability"],
                on_value=partial(act, session, editing(set_passability)),
            ).key(f"{row} {plans.chosen} {session.error}")  # fmt: skip
    solara.Text(
        "A barrier stands at the segment's lower end. A treatment runs from its top down to the "
        "mouth, in the years that you give.",
        classes=["explain"],
    )
    solara.Text("The river as it is today", classes=["heading"])
    place = Place(segment, "", name)
    known: dict[str, cures.Cure] = {
        "This is a waterfall": partial(cures.with_passability, place, 0.0)
    }
    if today < 1:
        known = {"Spawners get past": partial(cures.with_passability, place, 1.0)}
    if index == stream.mouth and len(plans.base.loaded) > 1:
        known |= cures.of_end(place, is_open=stream.column(DEAD_END, 0)[index] != 1)
    if len(plans.base.loaded) > 1:
        known["Keep only this stream"] = partial(cures.with_options, {"outlet": [name]})
    _cure_buttons(session, known)


def warnings_panel(session: Session, outcome: Outcome) -> None:
    """Show each warning, with a button that goes to each of its places, and one for each cure."""
    hide = session.uploads.hide_temporary_paths
    solara.Text("Click the river to see a segment, or to put a barrier there.", classes=["hint"])
    if session.can_undo:
        button(session, "Undo the last change to the river", session.undo)
    if outcome.warnings:
        solara.Text("What may make it wrong", classes=["heading"])
    for warning in outcome.warnings:
        note = warning.note
        with solara.Div(classes=["doubt"]):
            solara.Text(
                hide(f"{note.finding.what if note.finding and warning.marks else note}.").replace(
                    "`", ""
                )
            )
            for mark in warning.numbered:
                with solara.Div(classes=["place"]):
                    button(
                        session,
                        str(mark.number),
                        session.go_to,
                        [mark.row],
                        False,
                        classes=["number"],
                        outlined=False,
                        color=None,
                    )
                    solara.Text(hide(mark.words))
                _cure_buttons(session, cures.of_place(note, mark.place))
            if more := len(warning.marks) - len(warning.numbered):
                solara.Text(f"And {more:,} more.", classes=["explain"])
            if note.finding and note.finding.kind == "line" and note.finding.cure:
                solara.Text(f"{note.finding.cure}.", classes=["explain"])
            _cure_buttons(session, cures.of_warning(note))
    notes = [note for note in merge_notes(outcome.notes) if note.severity == "note"]
    solara.HTML(
        unsafe_innerHTML=plan_views.notes(map(hide, notes), outcome.warnings), classes=["notes"]
    )


def _cure_buttons(session: Session, by_label: dict[str, cures.Cure]) -> None:
    if by_label:
        with solara.Div(classes=["buttons"]):
            for label, cure in by_label.items():
                button(session, label, session.cure, cure)
