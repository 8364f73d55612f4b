"""`Session`: what one browser has open and has chosen, and the Mesa model that steps it."""

import threading
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import mesa
import numpy as np

from ammocoete.app.map_state import MapState
from ammocoete.app.rivers import River, Uploads, examples
from ammocoete.app.run import LAST_YEAR, Run
from ammocoete.core.errors import InputError
from ammocoete.scenarios.specs import with_values
from ammocoete.sim.hatch import HATCH_RULES
from ammocoete.sim.parameters import Parameters

_MOST_WAIT_S = 10


class Session:
    """One browser's state.

    The server keeps it, so it outlasts a reload. A failed action leaves it unchanged.
    """

    def __init__(self, rivers: Iterable[River]) -> None:
        self.lock = threading.RLock()  # Play, uploads and the band each have a thread
        self.drawn = threading.Event()  # clear while a page is being drawn
        self.drawn.set()
        self.rivers: dict[str, River] = {}
        for river in rivers:
            self.rivers.setdefault(river.name, river)
        self.uploads = Uploads()
        self.speed = "normal"
        self.error = ""
        self.open(next(iter(self.rivers.values())))

    def open(self, river: River) -> None:
        """Show a river from its start, with none of the user's changes."""
        run = Run(river.scenario, {}, {}, "")
        for _ in range(min(int(river.starts_in_year), LAST_YEAR)):
            run.step()
        self.map_state = MapState(run)
        self.river = river
        self.run = run
        self.rivers = {river.name: river} | {
            n: r for n, r in self.rivers.items() if n != river.name
        }
        self.choices: dict[str, Any] = {"terms": {}, "settings": {}, "barriers": {}, "second": ""}
        self.stream = max(river.scenario.loaded.values(), key=len).name
        self.picked: int | None = None  # a row of the atlas
        self.colour = "Larvae"

    def reopen(self, river: River) -> None:
        """Show the same river with another file of barriers, keeping the user's settings."""
        before = vars(self).copy()
        try:
            self.open(river)
            self.restart(**before["choices"])
        except InputError:
            vars(self).update(before)
            raise
        self.colour = "Access"

    def restart(self, **changes: Any) -> None:
        """Go back to year 0, with the latest settings and barriers in force from the start."""
        now = self.choices | changes
        source = with_values(self.river.scenario, now["terms"])
        self.run = Run(source, now["settings"], now["barriers"], now["second"])
        self.choices = now
        self.map_state = MapState(self.run, self.map_state)

    def clear(self) -> None:
        """Undo all the user's changes, and go back to year 0."""
        self.restart(settings={}, barriers={}, second="")

    @property
    def parameters(self) -> Parameters:
        """The chosen stream's parameters, as the controls show them."""
        return self.run.coming(self.stream)

    @property
    def hatch_rules(self) -> list[str]:
        """The hatch rules that this river can use."""
        counted = all(
            not np.isnan(s.column("nests")).any() for s in self.river.scenario.loaded.values()
        )
        rules = [*HATCH_RULES, *(["nests"] if counted else []), str(self.parameters.hatch_rule)]
        return list(dict.fromkeys(rules))

    def set_biology(self, biology: str) -> None:
        """Restart under another biology."""
        settings = {k: v for k, v in self.choices["settings"].items() if k != "crowding_mortality"}
        self.restart(terms=self.river.terms(biology), settings=settings)

    def set_rules(self, rules: str) -> None:
        """Restart under other rules of movement."""
        self.restart(terms=self.choices["terms"] | {"rules": rules})

    def change(self, changes: Mapping[str, Any]) -> None:
        """Change parameters from the next step, or from the start if this is year 0."""
        settings = self.choices["settings"] | dict(changes)
        if self.run.year == 0:
            self.restart(settings=settings)
        else:
            self.run.change(changes)
            self.choices["settings"] = settings

    def pick(self, row: int | None) -> None:
        """Select a row of the map, and its stream. None clears the selection."""
        self.picked = row
        if row is not None:
            self.stream = self.map_state.place(row)[0]

    def set_barrier(self, passability: float) -> None:
        """Set the passability at the picked segment's lower end.

        In year 0, it applies from the start.
        """
        if not 0 <= passability <= 1:
            raise InputError("Passability is the share of spawners that get past: from 0 to 1.")
        name = self.stream
        segment = self._picked_id
        barriers = self.choices["barriers"]
        barriers = barriers | {name: barriers.get(name, {}) | {segment: passability}}
        if self.run.year == 0:
            points = {each: self.run.points(each) for each in self.run.first}
            self.restart(barriers=barriers)
            for each in filter(points.get, points):
                self.run.treat(each, points[each])
        else:
            self.run.set_barrier(name, segment, passability)
            self.choices["barriers"] = barriers
            self.colour = "Access"

    def toggle_treatment(self) -> None:
        """Put lampricide in at the top of the picked segment in the next step, or take it back."""
        self.run.treat(self.stream, sorted({*self.run.points(self.stream)} ^ {self._picked_id}))

    def treat_all(self) -> None:
        """Treat the whole of the chosen stream, and take a step."""
        self.run.treat(self.stream, None)
        self.run.step()

    @property
    def _picked_id(self) -> str:
        if self.picked is None:
            raise InputError("Click a segment on the map first.")
        return str(self.map_state.segments["segment"].iloc[self.picked])


class SessionModel(mesa.Model):
    """The Mesa model that SolaraViz steps. It drives a `Session`, and Reset makes a new one."""

    def __init__(self, session: Session, resume: bool = False) -> None:
        super().__init__(rng=0)  # each stream's model has the scenario's own seed
        self.session = session
        self.is_open = True
        if not resume:
            with session.lock:
                session.restart()

    def step(self) -> None:
        # Solara starts a drawing over at each change, so Play could keep one from ever ending.
        self.session.drawn.wait(_MOST_WAIT_S)
        with self.session.lock:
            if self.is_open and self.session.run.year < LAST_YEAR:
                self.session.run.step()
            self.running = self.is_open and self.session.run.year < LAST_YEAR


RIVERS: list[River] = []  # that every visitor is offered


def offer(own: River | None) -> None:
    """Set the rivers that every visitor is offered: any of the user's `own`, and then the examples."""
    RIVERS[:] = [*([own] if own else []), *examples()]


@lru_cache(maxsize=8)
def session_of(browser: str) -> Session:
    """Return a browser's session, which is made on its first visit."""
    return Session(RIVERS)
