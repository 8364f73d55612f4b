"""The app's controls: those in the sidebar, and the panel of the segment that was clicked."""

import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import solara
from mesa.visualization.utils import force_update, update_counter

from ammocoete.app import downloads, rivers, views
from ammocoete.app.run import LAST_YEAR
from ammocoete.app.session import Session
from ammocoete.app.widgets import OpenButton
from ammocoete.core.errors import InputError, WriteError

SPEEDS_MS = {"slow": 2000, "normal": 500, "fast": 1}
_HATCH_FACTORS = {"a tenth": 0.1, "half": 0.5, "usual": 1.0, "double": 2.0, "five times": 5.0}
_SMALL = {"outlined": True, "color": "primary", "small": True}


def act(session: Session, action: Callable[..., object], *arguments: Any) -> None:
    """Call `action` and redraw the page. Bad input is shown as a message, and changes nothing."""
    with session.lock:
        try:
            session.error = ""
            action(*arguments)
        except InputError as error:
            shown = InputError(*error.faults[:12], *(["and more"] if error.faults[12:] else []))
            session.error = session.uploads.hide_temporary_paths(str(shown))
        except WriteError as error:
            session.error = str(error)
    force_update()


def _select(
    session: Session,
    label: str,
    name: str,
    options: Mapping[str, Any],
    value: Any,
    take: Callable[[Any], object],
) -> None:
    """Show a drop-down of `options`, by label, that calls `take` with the one chosen."""
    shown = next(text for text, each in options.items() if each == value)
    # A Select holds on to its first handler, so other options need a new one.
    solara.Select(
        label, value=shown, values=list(options), dense=True, classes=[name],
        on_value=lambda text: act(session, take, options[text]),
    ).key(f"{name} {list(options)} {session.error}")  # fmt: skip


def _named(names: Sequence[str]) -> dict[str, str]:
    return {name: name for name in names}


@solara.component
def Controls(session: Session) -> None:
    """The sidebar: the river, the biology, the settings and the downloads."""
    update_counter.get()
    select = partial(_select, session)
    with session.lock:
        p = session.parameters
        choices = session.choices
        rules = _named(session.hatch_rules)
    streams = session.river.scenario.loaded

    def setter(name: str) -> Callable[[Any], None]:
        return lambda value: session.change({name: value})

    def show_stream(name: str) -> None:
        session.stream = name
        session.picked = None

    with solara.Column(gap="0", classes=["controls"]):
        with solara.Div(classes=["pairs"]):
            select(
                "Speed",
                "speed",
                _named(list(SPEEDS_MS)),
                session.speed,
                partial(setattr, session, "speed"),
            )
            solara.Button(
                "Treat this stream" if len(streams) > 1 else "Treat this year",
                on_click=lambda: act(session, session.treat_all),
                disabled=session.run.year >= LAST_YEAR, **_SMALL,
            )  # fmt: skip
        select(
            "River",
            "river",
            _named(list(session.rivers)),
            session.river.name,
            lambda n: session.open(session.rivers[n]),
        )
        if len(streams) > 1:
            largest_first = sorted(streams, key=lambda name: -len(streams[name]))
            select(
                "Stream in the totals and charts",
                "stream",
                _named(largest_first),
                session.stream,
                show_stream,
            )
        Opening(session)
        with solara.Div(classes=["pairs"]):
            biologies = _named(["thesis", "field"])
            select("Biology (restarts)", "biology", biologies, p.biology, session.set_biology)
            select(
                "Rules (restarts)",
                "rules",
                _named(["thesis", "network"]),
                p.rules,
                session.set_rules,
            )
            select("Hatch rule", "hatch_rule", rules, p.hatch_rule, setter("hatch_rule"))
            second = {"none": "", **rules}
            select(
                "Second (restarts)",
                "second_rule",
                second,
                choices["second"],
                lambda r: session.restart(second=r),
            )
            factor = choices["settings"].get("hatch_factor", 1.0)
            select("Hatch size", "hatch_factor", _HATCH_FACTORS, factor, setter("hatch_factor"))
            if p.biology == "thesis":
                levels = {f"{v:g}": v for v in sorted({0, 0.5, 1, 2, 3, 4, p.crowding_mortality})}
                select(
                    "Crowding mortality",
                    "crowding",
                    levels,
                    p.crowding_mortality,
                    setter("crowding_mortality"),
                )
        solara.Text(
            "The biology is the 1990 thesis's assumed rates, or those measured in the field. The "
            "rules say how larvae move, and a hatch rule where eggs are laid. A second rule runs "
            "beside the first. Changes act from the next step, and Reset keeps your barriers.",
            classes=["explain"],
        )
        solara.Button(
            "Undo all my changes, and restart",
            on_click=lambda: act(session, session.clear),
            **_SMALL,
        )
        solara.Text("Download", classes=["label"])
        with solara.Div(classes=["row-of-three"]):
            files: dict[str, Any] = {
                "Scenario": ("scenario.toml", downloads.scenario),
                "Report": ("report.html", downloads.report),
            }
            if hasattr(session.map_state.segments, "crs"):
                files["GeoPackage"] = "segments.gpkg", downloads.geopackage
            for label, (file, content) in files.items():
                with solara.FileDownload(partial(content, session), filename=file).key(file):
                    solara.Button(label, **_SMALL)


@solara.component
def Opening(session: Session) -> None:
    """The buttons that open a user's files, and the fields that say how to read them."""
    layer, crs, columns = (solara.use_reactive("") for _ in range(3))
    busy = solara.use_reactive(False)

    def reading() -> dict[str, Any]:
        pairs = [item.partition("=") for item in columns.value.split(",") if item.strip()]
        if not all(ours.strip() and theirs.strip() for ours, _, theirs in pairs):
            raise InputError("Write the columns as NAME=THEIRS, with commas between.")
        given = {"layer": layer.value.strip(), "crs": crs.value.strip()}
        named = {"columns": {ours.strip(): theirs.strip() for ours, _, theirs in pairs}}
        return {name: value for name, value in (given | named).items() if value}

    def read(kind: str, chosen: Mapping[str, Any], contents: Sequence[Any]) -> None:
        rivers.check_size(chosen["size"])
        files = dict(zip(chosen["names"], map(bytes, contents), strict=True))
        if kind == "river":
            session.open(session.uploads.river(files, reading()))
        elif kind == "barriers":
            session.reopen(session.uploads.with_barriers(session.river, files, reading()))
        else:
            session.open(session.uploads.scenario(files))

    def opened(kind: str, chosen: Mapping[str, Any], contents: Sequence[Any] = ()) -> None:
        threading.Thread(target=work, args=(kind, chosen, contents), daemon=True).start()

    def work(*arguments: Any) -> None:
        busy.set(True)
        try:
            act(session, read, *arguments)
            if not session.error:
                for field in (layer, crs, columns):
                    field.set("")
        finally:
            busy.set(False)

    solara.Text(
        "Reading…" if busy.value else f"Open your own (up to {rivers.MOST_MB} MB)",
        classes=["label"],
    )
    with solara.Div(classes=["row-of-three"]):
        for kind in ("river", "barriers", "scenario"):
            OpenButton(
                label=kind.title(), name=kind, most_bytes=rivers.MOST_MB * 1e6,
                disabled=busy.value, event_opened=partial(opened, kind),
            )  # fmt: skip
    with solara.Details("If a file needs help to be read"):
        solara.Text(
            "Choose a shapefile's parts together, or zip a folder. Fill these in first:",
            classes=["explain"],
        )
        solara.InputText("Layer or sheet (--layer)", layer, continuous_update=True)
        solara.InputText("Coordinate system (--crs)", crs, continuous_update=True)
        solara.InputText("Columns, as length_m=LEN", columns, continuous_update=True)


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
        solara.Button(
            "×",
            on_click=lambda: act(session, session.pick, None),
            icon=True,
            small=True,
            classes=["close"],
        )
        solara.HTML(unsafe_innerHTML=views.segment(session, session.picked), classes=["segment"])
        with solara.Div(classes=["pairs"]):
            if passability < 1:
                label = "Remove barrier"
            else:
                label = "Add a barrier"
            solara.Button(
                label,
                on_click=lambda: act(session, session.set_barrier, float(passability < 1)),
                **_SMALL,
            )
            if is_point:
                label = "Do not treat"
            else:
                label = "Treat from here down"
            solara.Button(label, on_click=lambda: act(session, session.toggle_treatment), **_SMALL)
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
