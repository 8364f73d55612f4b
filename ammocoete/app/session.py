"""`Session`: what one browser has open and has chosen, and the Mesa model that steps it."""

import json
import secrets
import threading
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import mesa
import numpy as np

from ammocoete.app.map_state import MapState
from ammocoete.app.outcomes import Outcome, key_of, with_best
from ammocoete.app.plans import Plans
from ammocoete.app.rivers import River, Uploads, examples
from ammocoete.app.run import LAST_YEAR, Run
from ammocoete.core.errors import InputError
from ammocoete.report.presentable import output_of
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import run_specs_in_any_years, with_values
from ammocoete.sim.hatch import HATCH_RULES
from ammocoete.sim.parameters import Parameters
from ammocoete.studies.barriers.study import BarrierPlans

PLANS = "Plans"
YEARS = "Year by year"
_ONCE_SETTLED = "Those numbers are for a year once the river has settled, with no lampricide."
_STALE = (
    "The river or its records have changed since, so it may no longer be the best. Search again."
)
_MOST_WAIT_S = 10


class Search(NamedTuple):
    """One search for barriers."""

    river: str  # the key of the river and records that it was made on
    account: str


def _as_text(plan: Mapping[str, Any]) -> str:
    return json.dumps(plan, sort_keys=True, default=str)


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
        self.view = PLANS
        # The latest that was worked out, of these plans or of earlier ones.
        self.outcome: Outcome | None = None
        self.focus = "null"  # as JSON, the rows that the map was last asked to show
        self.open(next(iter(self.rivers.values())))

    def open(self, river: River) -> None:
        """Show a river from its start, with none of the user's changes."""
        plans = Plans.of(river)
        self._show(river)
        self.plans = plans
        self.outcome = None
        self._searches: dict[str, Search] = {}  # by the settings of the plan that each found
        self._earlier: list[River] = []  # as it was before each cure or added file
        if not river.is_for_plans:
            self.view = YEARS

    def _show(self, river: River) -> None:
        """Start the run of a river year by year."""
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
        self.colour = "Larvae" if self.view == YEARS or not river.is_for_plans else "Transformers"

    def reopen(self, river: River) -> None:
        """Show the same river with other files or cures, keeping the user's plans and settings."""
        before = vars(self).copy()
        try:
            self.plans = self.plans.on(river)
            self.rivers = {name: own for name, own in self.rivers.items() if own is not self.river}
            self._show(river)
            self.restart(**before["choices"])
            for case in self.plans.scenario().cases():  # a plan may name a segment that has gone
                run_specs_in_any_years(self.plans.scenario(), case)
        except InputError:
            vars(self).update(before)
            raise
        if self.map_state.shapes != before["map_state"].shapes:
            self.outcome = None  # its rows are those of other lines
        if before["stream"] in river.scenario.loaded:
            self.stream = before["stream"]
        self._earlier = [*self._earlier, before["river"]]

    def cure(self, cure: Callable[[River], River]) -> None:
        self.reopen(cure(self.river))

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    def undo(self) -> None:
        """Take back the last cure, or the last file that was added to the river."""
        *earlier, last = self._earlier
        self.reopen(last)
        self._earlier = earlier

    @property
    def outcome_in_force(self) -> Outcome | None:
        """The outcome of the plans as they are now, if it has been worked out."""
        if self.outcome and self.outcome.key == key_of(self.plans.scenario()):
            return self.outcome
        return None

    def add_best(self, best: BarrierPlans) -> None:
        """Add the best barriers as a plan, and colour the map by it."""
        self.plans = with_best(self.plans, best)
        found = output_of(best)
        account = " ".join([found.answer, _ONCE_SETTLED, found.sureness, *found.said[:-1]])
        self._searches[_as_text(self.plans.variants[self.plans.chosen])] = Search(
            key_of(self.plans.base), account
        )
        self.colour = self.plans.chosen

    def accounts(self, scenario: Scenario) -> list[str]:
        """Return how the search found each of these plans that is as it found it, or that it no longer holds."""
        paragraphs = []
        for name, plan in scenario.variants.items():
            if search := self._searches.get(_as_text(plan)):
                is_stale = search.river != key_of(self.plans.base)
                paragraphs.append(
                    f"How “{name}” was found: {_STALE if is_stale else search.account}"
                )
        return paragraphs

    def show_stream(self, name: str) -> None:
        self.stream = name
        self.picked = None

    def go_to(self, rows: list[int], picks: bool = True) -> None:
        """Have the map show these rows. It `picks` the first of them, unless told not to."""
        self.focus = json.dumps({"rows": rows, "ticket": secrets.token_hex(4)})
        if picks:
            self.pick(rows[0])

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
