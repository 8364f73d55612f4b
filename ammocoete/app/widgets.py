"""The two Vue components that run in the browser: the map, and the button that opens files."""

from collections.abc import Callable
from typing import Any

import solara


@solara.component_vue("assets/app_map.vue")
def RiverMap(
    shapes: str,
    colouring: str,
    colour: str,
    focus: str,
    event_pick: Callable[[Any], None],
    event_choose: Callable[[str], None],
) -> None:
    """The interactive map. `shapes` and `colouring` are JSON from `MapState`, and `focus` from `Session`."""


@solara.component_vue("assets/app_open.vue")
def OpenButton(
    label: str, name: str, most_bytes: float, disabled: bool, event_opened: Callable[..., None]
) -> None:
    """A button that sends the chosen files' `names` and `size`.

    It sends their contents too, unless they are too large.
    """
