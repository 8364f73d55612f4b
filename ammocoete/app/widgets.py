"""The two parts of the page that run in the browser."""

from collections.abc import Callable
from typing import Any

import solara


@solara.component_vue("assets/app_map.vue")
def RiverMap(
    shapes: str,
    colouring: str,
    colour: str,
    event_pick: Callable[[Any], None],
    event_choose: Callable[[str], None],
) -> None:
    """`shapes` and `colouring` are JSON, as `MapState` makes them."""


@solara.component_vue("assets/app_open.vue")
def OpenButton(
    label: str, name: str, most_bytes: float, disabled: bool, event_opened: Callable[..., None]
) -> None:
    """It sends the chosen files' `names` and `size`, and unless that is too great their contents."""
