"""The controls that both of the app's views share, and `act`, through which every control works."""

import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import solara
from mesa.visualization.utils import force_update, update_counter

from ammocoete.app import cures, rivers
from ammocoete.app.downloads import Downloads
from ammocoete.app.search import search
from ammocoete.app.session import Session
from ammocoete.app.widgets import OpenButton
from ammocoete.core.errors import InputError, WriteError

SMALL = {"outlined": True, "color": "primary", "small": True}
_MOST_FAULTS = 12


def act(session: Session, action: Callable[..., object], *arguments: Any) -> None:
    """Call `action` and redraw the page. Bad input is shown as a message, and changes nothing."""
    with session.lock:
        try:
            session.error = ""
            action(*arguments)
        except (InputError, WriteError) as error:
            session.error = in_words(session, error)
    force_update()


def in_words(session: Session, error: Exception) -> str:
    """Return an error as the page shows it."""
    if isinstance(error, InputError) and error.faults[_MOST_FAULTS:]:
        error = InputError(*error.faults[:_MOST_FAULTS], "and more")
    return session.uploads.hide_temporary_paths(str(error))


def button(
    session: Session, label: str, action: Callable[..., object], *arguments: Any, **look: Any
) -> None:
    """Show a button that calls `action` with these arguments."""
    solara.Button(label, on_click=partial(act, session, action, *arguments), **SMALL | look)


def select(
    session: Session,
    label: str,
    name: str,
    options: Mapping[str, Any] | Sequence[str],
    value: Any,
    take: Callable[[Any], object],
) -> None:
    """Show a drop-down of `options`, by label, that calls `take` with the one chosen."""
    by_label = options if isinstance(options, Mapping) else {each: each for each in options}
    shown = next(text for text, each in by_label.items() if each == value)
    # A Select holds on to its first handler, so other options need a new one.
    solara.Select(
        label, value=shown, values=list(by_label), dense=True, classes=[name],
        on_value=lambda text: act(session, take, by_label[text]),
    ).key(f"{name} {list(by_label)} {session.error}")  # fmt: skip


def text_field(
    session: Session, label: str, name: str, value: str, take: Callable[[str], object]
) -> None:
    """Show a field that calls `take` with its text, at Enter or on leaving it."""
    # A new key clears text that was refused. It also takes the cursor from the fields around it.
    solara.InputText(
        label, value, on_value=partial(act, session, take), classes=[name], dense=True
    ).key(f"{name} {session.error}")


def number_in(text: str, what: str) -> float | None:
    """Return the number that was typed, or None for a blank."""
    if not text.strip():
        return None
    try:
        return float(text.strip().removeprefix("$").replace(" ", ""))
    except ValueError:
        raise InputError(f"{what}: write a plain number, such as 200000 or 2.5.") from None


@solara.component
def RiverControls(session: Session) -> None:
    """The choice of river and stream, the buttons that open files, and the search."""
    update_counter.get()
    streams = session.river.scenario.loaded
    select(
        session,
        "River",
        "river",
        list(session.rivers),
        session.river.name,
        lambda n: session.open(session.rivers[n]),
    )
    if len(streams) > 1:
        largest_first = sorted(streams, key=lambda name: -len(streams[name]))
        select(
            session,
            "Stream to treat, and to chart",
            "stream",
            largest_first,
            session.stream,
            session.show_stream,
        )
    Opening(session)
    Search(session)


@solara.component
def Search(session: Session) -> None:
    """A field that finds a river, a dam or a segment, and goes to the best match."""
    update_counter.get()
    others: Any = solara.use_reactive([])
    searches = solara.use_reactive(
        0
    )  # each clears the field, so that the same one can be made again

    def find(text: str) -> None:
        found = search(session.map_state.segments, text)
        if text.strip() and not found:
            raise InputError(f"No river, dam or segment here is called {text.strip()!r}.")
        others.set(found[1:])
        searches.set(searches.value + 1)
        if found:
            session.go_to(found[0].rows)

    solara.InputText(
        "Find a river, dam or id (then Enter)",
        on_value=partial(act, session, find),
        classes=["search"],
        dense=True,
    ).key(f"search {searches.value}")
    solara.use_effect(lambda: others.set([]), [session.map_state.shapes])
    with solara.Div(classes=["buttons"]):
        for label, rows in others.value:
            button(session, label, session.go_to, rows, text=True, outlined=False)


@solara.component
def Opening(session: Session) -> None:
    """The buttons that open a user's files, and the fields that say how to read them."""
    update_counter.get()
    layer, crs, columns, survey_year, more = (solara.use_reactive("") for _ in range(5))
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
        uploads = session.uploads
        if kind == "river":
            session.open(uploads.river(files, reading() | cures.options_in(more.value)))
        elif kind == "scenario":
            session.open(uploads.scenario(files))
        elif kind == "barriers":
            river = cures.with_options(cures.options_in(more.value), session.river)
            session.reopen(uploads.with_barriers(river, files, reading()))
            session.colour = "Access"
        elif kind in ("treatments", "surveys"):
            year = number_in(survey_year.value, "The surveys' year")
            session.reopen(
                uploads.with_records(session.river, kind, files, reading().get("columns", {}), year)
            )
        else:
            option = {"sites": "with_sites", "lakes": "lakes"}[kind]
            session.cure(partial(cures.with_options, {option: uploads.one_source(files)}))

    def work(*arguments: Any) -> None:
        busy.set(True)
        try:
            act(session, read, *arguments)
            if not session.error:
                for field in (layer, crs, columns, more):
                    field.set("")
        finally:
            busy.set(False)

    def opened(kind: str, chosen: Mapping[str, Any], contents: Sequence[Any] = ()) -> None:
        threading.Thread(target=work, args=(kind, chosen, contents), daemon=True).start()

    def open_button(kind: str) -> None:
        OpenButton(
            label=kind.title(), name=kind, most_bytes=rivers.MOST_MB * 1e6,
            disabled=busy.value, event_opened=partial(opened, kind),
        )  # fmt: skip

    solara.Text(
        "Reading…" if busy.value else f"Open your own (up to {rivers.MOST_MB} MB)",
        classes=["label"],
    )
    with solara.Div(classes=["row-of-three"]):
        for kind in ("river", "barriers", "scenario", "treatments", "surveys", "sites"):
            open_button(kind)
    if names := session.river.files_added:
        solara.Text(f"Open: {names}", classes=["explain", "opened"])
    with solara.Details("If a file needs help to be read"):
        solara.Text(
            "Choose a shapefile's parts together, or zip a folder. Fill these in first:",
            classes=["explain"],
        )
        solara.InputText("Layer or sheet (--layer)", layer, continuous_update=True)
        solara.InputText("Coordinate system (--crs)", crs, continuous_update=True)
        solara.InputText("Columns, as length_m=LEN", columns, continuous_update=True)
        solara.InputText("The surveys' year, if they lack one", survey_year, continuous_update=True)
        solara.InputText(
            "Other options, as --join 5", more, continuous_update=True, classes=["options"]
        )
        with solara.Div(classes=["pairs"]):
            button(
                session,
                "Apply to this river",
                lambda: session.cure(partial(cures.with_options, cures.options_in(more.value))),
            )
            open_button("lakes")


def download_buttons(files: Downloads) -> None:
    """Show a button for each of these files."""
    solara.Text("Download", classes=["label"])
    with solara.Div(classes=["row-of-three", "downloads"]):
        for label, (file, content) in files.items():
            with solara.FileDownload(content, filename=file).key(file):
                solara.Button(label, **SMALL)
