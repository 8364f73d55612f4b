"""A virtual crew that surveys a model's stream by the ESTR protocol (Steeves 2002, chapter 2)."""

import numpy as np
import pandas as pd

from ammocoete.assessment import catchability
from ammocoete.core.errors import InputError
from ammocoete.habitat.classes import TYPE_1, TYPE_2
from ammocoete.sim.model import StreamModel

TRANSECTS = 12
PLOT_M2 = 10.0

_POINTS_ON_A_TRANSECT = 20
_DEPTH_M = 0.1, 0.8  # plots lie where a crew can wade, as in the trials of catchability
_MEASURABLE_MM = 8, 250
_MOST_IN_A_TALLY = 10_000
_DATE = "2000-10-15"  # the model's census is at the season's end, so no larva has more to grow


class Crew:
    """Surveys a model's present year. It works the segments that have Type 1 habitat."""

    def __init__(
        self, model: StreamModel, chance: float | None, conductivity_us: float, region: str
    ) -> None:
        self.chance = chance
        self.conductivity_us = conductivity_us
        self.region = region
        columns = model.habitat.columns
        self.area_m2 = model.habitat.area_m2
        self.type_m2 = np.column_stack(
            [self.area_m2[:, kind].sum(axis=1) for kind in (TYPE_1, TYPE_2)]
        )
        self.worked_m = columns["length_m"] * (self.type_m2[:, 0] > 0)
        if not self.worked_m.any():
            raise InputError(
                f"{model.stream.name} has no silt or fine sand to put a plot in. Survey another."
            )
        self.bed_m2 = columns["bed_m2"]
        self.width_m = columns["width_m"]
        self.depth_m = np.clip(columns["depth_m"], *_DEPTH_M)

        rows = model.population.engine.rows()
        order = np.flatnonzero(rows.age > 0)
        order = order[np.argsort(rows.patch[order], kind="stable")]
        self.length_mm = rows.length_mm[order]
        self.running = rows.count[order].cumsum()
        self.larvae = np.bincount(rows.patch[order], rows.count[order], self.area_m2.size).reshape(
            self.area_m2.shape
        )
        self.before = (self.larvae.cumsum() - self.larvae.ravel()).reshape(self.area_m2.shape)

    @property
    def true_type2_ratio(self) -> float:
        """The ratio that makes Type 2 habitat account for every larva outside Type 1."""
        in_type1 = self.larvae[:, TYPE_1].sum(axis=1)
        worked = self.worked_m > 0
        at_type1_density = (in_type1[worked] / self.type_m2[worked, 0]) @ self.type_m2[worked, 1]
        return float(max(self.larvae.sum() - in_type1.sum(), 0) / (at_type1_density or np.inf))

    def survey(
        self, names: list[str], sites: int, plots: int, rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        """Return the four tables that `estr` takes, with a separate survey under each of `names`."""
        segment = rng.choice(
            len(self.worked_m), len(names) * sites, p=self.worked_m / self.worked_m.sum()
        )
        where = pd.DataFrame(
            {"stream": np.repeat(names, sites), "site": np.tile(np.arange(sites) + 1, len(names))}
        )
        stream = {"length_m": self.worked_m.sum(), "region": self.region}
        stream |= {"growth_mm_day": 0.0, "season_end": _DATE}
        placed = where.loc[where.index.repeat(plots)].reset_index(drop=True)
        placed["plot"] = placed.index % plots + 1
        at = segment.repeat(plots)
        return {
            "streams": pd.DataFrame(
                {"stream": names, **stream, "conductivity_us": self.conductivity_us}
            ),
            "transects": self._transects(where, segment, rng),
            "plots": placed.assign(date=_DATE, area_m2=PLOT_M2, depth_m=self.depth_m[at]),
            "larvae": self._fish(placed, at, rng),
        }

    def _transects(
        self, where: pd.DataFrame, segment: np.ndarray, rng: np.random.Generator
    ) -> pd.DataFrame:
        """Return the transects at each site, with the widths of Type 1, 2 and 3 habitat that they cross."""
        at = segment.repeat(TRANSECTS)
        shares = self.type_m2[at] / self.bed_m2[at, None] * (1 - 1e-12)
        points = rng.multinomial(
            _POINTS_ON_A_TRANSECT, np.column_stack([shares, 1 - shares.sum(axis=1)])
        )
        widths_m = points / _POINTS_ON_A_TRANSECT * self.width_m[at, None]
        table = where.loc[where.index.repeat(TRANSECTS)].reset_index(drop=True)
        return table.assign(**{f"type{kind}_m": width for kind, width in enumerate(widths_m.T, 1)})

    def _fish(
        self, plots: pd.DataFrame, segment: np.ndarray, rng: np.random.Generator
    ) -> pd.DataFrame:
        """Return the larvae caught in each plot.

        A plot lies in one Type 1 patch, over which larvae lie at random.
        """
        running_m2 = self.area_m2[segment][:, TYPE_1].cumsum(axis=1)
        chosen = (running_m2 <= rng.random((len(segment), 1)) * running_m2[:, -1:]).sum(axis=1)
        patch = segment, TYPE_1.start + chosen
        present = rng.poisson(PLOT_M2 * self.larvae[patch] / self.area_m2[patch])
        plot = np.repeat(np.arange(len(segment)), present)
        place = self.before[patch][plot] + rng.random(len(plot)) * self.larvae[patch][plot]
        length_mm = self.length_mm[
            np.minimum(np.searchsorted(self.running, place, "right"), len(self.running) - 1)
        ]
        chance = self.chance or catchability(
            length_mm, present[plot] / PLOT_M2, self.depth_m[segment][plot], self.conductivity_us
        )
        caught = rng.random(len(plot)) < chance

        measured_mm = np.clip(length_mm[caught].round(), *_MEASURABLE_MM).astype(int)
        catch = pd.DataFrame({"row": plot[caught], "length_mm": measured_mm})
        catch["tally"] = catch.groupby(["row", "length_mm"]).cumcount() // _MOST_IN_A_TALLY
        tallies = catch.value_counts(sort=False).sort_index().reset_index()
        if tallies.empty:  # a table needs a row
            tallies = pd.DataFrame({"row": [0], "length_mm": _MEASURABLE_MM[0], "count": 0})
        return (
            plots.loc[tallies["row"]].reset_index(drop=True).join(tallies[["length_mm", "count"]])
        )
