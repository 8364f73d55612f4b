"""What the buttons beside a warning do. Each returns the river as it is once cured."""

import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

from ammocoete.app.rivers import River
from ammocoete.core.errors import InputError, did_you_mean
from ammocoete.core.notes import Note, Place
from ammocoete.habitat.stream import DEAD_END
from ammocoete.rivers.options import ColumnNames, ReadOptions, Segments, Texts
from ammocoete.scenarios.specs import with_stream_values

Cure = Callable[[River], River]

_OPTIONS = {flag: each for each in fields(ReadOptions) for flag in each.metadata["flags"]}
# Options that a warning gives in full, and a button for each.
_BUTTONS = {
    r"--join \d+": "Close the gaps",
    r"--reverse\b": "Turn the lines round",
    r"--column length_m=none": "Measure the lines",
    r"--column downstream=none --mouth \S+": "End it at its lowest place",
    r"--column downstream=none$": "Link the lines as drawn",
}


def of_warning(note: Note) -> dict[str, Cure]:
    """Return the cures of a whole warning, by their buttons' words."""
    text = note.finding.cure if note.finding else note.text
    found = ((label, re.search(pattern, text)) for pattern, label in _BUTTONS.items())
    return {label: partial(with_options, options_in(flags[0])) for label, flags in found if flags}


def of_place(note: Note, place: Place) -> dict[str, Cure]:
    """Return the cures of one place of a warning, by their buttons' words."""
    kind = note.finding and note.finding.kind
    if kind == "waterfall":
        return {
            "This is a waterfall": partial(with_passability, place, 0.0),
            "Spawners get past": partial(with_passability, place, 1.0),
        }
    if kind in ("open end", "closed end"):
        return of_end(place, is_open=kind == "open end")
    return {}


def of_end(place: Place, *, is_open: bool) -> dict[str, Cure]:
    """Return what can be said of a stream's lower end."""
    if not is_open:
        return {"This is a mouth": partial(_with_end, place, is_open=True)}
    return {
        "This is the mouth": partial(with_options, {"mouths": [place.stream]}),
        "This is no mouth": partial(_with_end, place, is_open=False),
    }


def with_passability(place: Place, passability: float, river: River) -> River:
    """Return the river with a passability that has always been so, under every plan."""
    values = {"barriers": {place.segment: passability}}
    return replace(river, scenario=with_stream_values(river.scenario, place.stream, values))


def with_never_treated(is_so: bool, river: River) -> River:
    """Return the river as one that starts from a settled population, or else from a treatment."""
    forecast = {**river.scenario.forecast, "never_treated": is_so}
    if is_so and forecast.get("treatments"):
        raise InputError(
            "You have opened a file of its treatments. Open the river again without that."
        )
    return replace(river, scenario=river.scenario.varied(forecast=forecast))


def _with_end(place: Place, river: River, *, is_open: bool) -> River:
    """Return the river with spawners coming in by this end, or not. The other ends stay as they are."""
    mouths = [
        name
        for name, stream in river.scenario.loaded.items()
        if (is_open if name == place.stream else stream.column(DEAD_END, 0)[stream.mouth] != 1)
    ]
    if not mouths:
        raise InputError("A river needs one mouth. Say which end is one first.")
    return with_options({"mouths": mouths}, river)


def with_options(options: Mapping[str, Any], river: River) -> River:
    """Return the river read again, with these `ReadOptions` besides its own."""
    own = dict(river.scenario.input)
    for name, value in options.items():
        own[name] = {**own.get(name, {}), **value} if isinstance(value, dict) else value
    return replace(river, scenario=replace(river.scenario, input=own))


def options_in(text: str) -> dict[str, Any]:
    """Return the `ReadOptions` of flags that were typed as on the command line, such as `--join 5 --reverse`."""
    try:
        words = shlex.split(text)
    except ValueError:
        raise InputError("A quotation mark in the options is not closed.") from None
    options: dict[str, Any] = {}
    while words:
        flag = words.pop(0)
        if flag not in _OPTIONS:
            raise InputError(
                f"{flag} is not an option for reading a river.{did_you_mean(flag, _OPTIONS)}"
            )
        option = _OPTIONS[flag]
        takes = option.metadata["metavar"]
        if takes == "FILE":
            raise InputError(f"{flag} names a file. Open that with its own button.")
        if takes and not words:
            raise InputError(f"{flag} needs a value, as in {flag} {takes}.")
        value: Any = words.pop(0) if takes else True
        if option.type == ColumnNames:
            ours, _, theirs = value.partition("=")
            value = {**options.get(option.name, {}), ours: theirs}
        elif option.type in (Segments, Texts):
            value = [*options.get(option.name, ()), value]
        options[option.name] = value
    checked = ReadOptions.checked(options)
    return {name: getattr(checked, name) for name in options}
