"""`Batch`: many runs laid side by side as one network, so that one step of an engine moves them all.

A run is one stream in one draw. The batch's segments are those of every stream in the first draw, then
those of the second draw, and so on. An array "by run" is draws by streams. A `StreamModel` is a batch
of one run.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ammocoete.biology.base import BaseBiology, takes_batches
from ammocoete.biology.field import FieldBiology
from ammocoete.biology.parameters import FIELD_ONLY
from ammocoete.habitat.mapping import Habitat
from ammocoete.sim.hatch import hatch_weights
from ammocoete.sim.parameters import Parameters
from ammocoete.sim.routes import Routes, lay_out, linked
from ammocoete.sim.stream_setup import StreamSetup, applied_biology, spawning_shares

RATES = ("density", "mortality", "growth", "transformation", "restlessness", "nursery")


def best_guess(setups: Sequence[StreamSetup], name: str) -> np.ndarray:
    """Return a parameter's value in each stream. One that goes by age has an axis of ages ahead."""
    if name in FIELD_ONLY:  # the biology may have filled it in
        return np.array([getattr(setup.biology.parameters, name) for setup in setups])
    values = [getattr(setup.parameters, name) for setup in setups]
    if isinstance(values[0], tuple):
        ages = max(map(len, values))
        return np.array([value * (ages // len(value)) for value in values]).T[:, None]
    return np.array(values)


class Batch:
    """Each of some streams in each of some draws, under one period's parameters.

    Args:
        setups: Each stream at its best guess. They must share an engine, rules and ages.
        draws: How many times each is run.
        drawn: The parameters that were drawn, each by run.
        beds: For the index of each stream whose bed was drawn, the normals of `BedError.drawn`, by draw.
        lean: Whether to save time, where `_can_be_lean`, in two ways: by working to seven digits, which
            is plenty for a draw, and by leaving out the segments that have no bed.
    """

    def __init__(
        self,
        setups: Sequence[StreamSetup],
        draws: int = 1,
        drawn: Mapping[str, np.ndarray] | None = None,
        beds: Mapping[int, np.ndarray] | None = None,
        *,
        lean: bool = False,
    ) -> None:
        self.setups = setups
        self.draws = draws
        self.drawn = drawn or {}
        self.shape = draws, len(setups)  # of an array by run
        self._beds = beds or {}
        self._values = dict(self.drawn)
        lean = lean and self._can_be_lean() and self._spawns_at_once()
        self.dtype = np.float32 if lean else np.float64
        self._kept = [setup.with_a_bed if lean else setup.every_segment for setup in setups]
        sizes = [len(kept.segments) for kept in self._kept]
        self._sizes = np.array(sizes * draws)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self.run_of = np.arange(len(self._sizes)).repeat(self._sizes)  # for each segment

    @property
    def parameters(self) -> Parameters:
        """The first stream's parameters. Read only those that all streams must share."""
        return self.setups[0].parameters

    @property
    def is_plain(self) -> bool:
        """Whether it is just one stream at its best guess."""
        return (
            self.shape == (1, 1) and not self.drawn and not self._beds and self.dtype is np.float64
        )

    def _can_be_lean(self) -> bool:
        """Return whether it runs the field biology's own rates, on the cohort engine and the `network` rules.

        Those are smooth, where others may turn on an exact length, and larvae pass straight through a lake.
        """
        p = self.parameters
        is_field = isinstance(self.setups[0].biology, FieldBiology) and all(
            map(self.takes_batches, RATES)
        )
        return is_field and p.engine == "cohort" and p.rules == "network"

    def _spawns_at_once(self) -> bool:
        """Return whether no code of a user's decides where the hatch is."""
        own_rule = any(callable(setup.parameters.hatch_rule) for setup in self.setups)
        return self.takes_batches("spawning") and not own_rule

    def value(self, name: str) -> np.ndarray:
        """Return a parameter's value by run. One that goes by age has an axis of ages ahead."""
        if name not in self._values:
            self._values[name] = best_guess(self.setups, name) + np.zeros(self.shape)
        return self._values[name]

    # Between runs and segments

    @cached_property
    def runs(self) -> list[slice]:
        """The segments of each run."""
        return list(map(slice, self._starts.tolist(), (self._starts + self._sizes).tolist()))

    @property
    def first_segments(self) -> np.ndarray:
        """The first segment of each run."""
        return self._starts

    def by_segment(self, by_run: np.ndarray) -> np.ndarray:
        """Return values by run as a value for each segment. Any axes ahead are kept."""
        return by_run.reshape(*by_run.shape[:-2], -1).repeat(self._sizes, axis=-1)

    def totals(self, by_segment: np.ndarray) -> np.ndarray:
        """Return a value for each segment, summed by run."""
        return np.bincount(self.run_of, by_segment).reshape(self.shape)

    def joined(
        self, by_stream: Sequence[np.ndarray], drawn: Mapping[int, np.ndarray] | None = None
    ) -> np.ndarray:
        """Return each stream's values by segment as one array, for every draw.

        `drawn` has the values by draw of those streams in which they differ.
        """
        kept = [values[own.segments] for values, own in zip(by_stream, self._kept, strict=True)]
        whole = np.concatenate(kept)[None].repeat(self.draws, axis=0)
        for stream, values in (drawn or {}).items():
            whole[:, self.runs[stream]] = values.take(self._kept[stream].segments, axis=1)
        return whole.reshape(-1, *whole.shape[2:])

    @property
    def segments(self) -> np.ndarray:
        """The segments of its first stream that it has. Any others hold no larvae."""
        return self._kept[0].segments

    # The bed, and the ways through it

    @cached_property
    def _drawn_habitats(self) -> dict[int, Habitat]:
        """The habitat of each stream whose bed was drawn, with an axis of draws."""
        return {i: self.setups[i].on_bed(normals) for i, normals in self._beds.items()}

    def of_habitat(self, read: Callable[[Habitat], np.ndarray]) -> np.ndarray:
        """Return what `read` takes from each run's habitat, for each segment."""
        drawn = {i: read(habitat) for i, habitat in self._drawn_habitats.items()}
        return self.joined([read(setup.habitat) for setup in self.setups], drawn)

    @cached_property
    def routes(self) -> Routes:
        """The routes through every run. No larva passes from one run to another."""
        if self.is_plain:
            return self.setups[0].routes
        own = [setup.routes for setup in self.setups]
        drawn = {
            i: lay_out(habitat, self.setups[i].parameters)
            for i, habitat in self._drawn_habitats.items()
        }
        choice = self.joined([r.choice for r in own], {i: r.choice for i, r in drawn.items()})
        settling = self.joined([r.settling for r in own], {i: r.settling for i, r in drawn.items()})
        shift = self._starts[self.run_of].astype(np.int32)
        below = np.tile(np.concatenate([kept.downstream for kept in self._kept]), self.draws)
        downstream = np.where(below < 0, below, below + shift)
        order = np.tile(np.concatenate([kept.order for kept in self._kept]), self.draws) + shift
        passability = self.joined([setup.habitat.columns["passability"] for setup in self.setups])
        return linked(own[0].drifts, downstream, order, passability, choice, settling)

    @cached_property
    def spawning(self) -> np.ndarray:
        """The shares of each run's hatch along each of its segments, and at the top of each."""
        if self.is_plain:
            return self.setups[0].spawning
        if not self._spawns_at_once():
            runs = zip(self.biologies, self._one_by_one, strict=True)
            return np.hstack(
                [spawning_shares(biology, hatch_weights(*run)) for biology, run in runs]
            )
        drawn = {}
        for i, habitat in self._drawn_habitats.items():
            setup = self.setups[i]
            weights = hatch_weights(habitat, setup.parameters)
            drawn[i] = np.array([spawning_shares(setup.biology, row).T for row in weights])
        return self.joined([setup.spawning.T for setup in self.setups], drawn).T.copy()

    @cached_property
    def spawned(self) -> np.ndarray:
        """The share of each run's spawners that find somewhere to spawn."""
        return self.totals(self.spawning[0] + self.spawning[1]).round(12)

    @cached_property
    def treatable(self) -> np.ndarray:
        """A mask of the segments that a treatment reaches."""
        return self.joined([setup.treatable for setup in self.setups])

    # One run at a time, for a user's own code

    def takes_batches(self, method: str) -> bool:
        """Return whether this method of the biology can be asked about all the runs at once."""
        return all(takes_batches(setup.biology, method) for setup in self.setups)

    def drawn_in(self, draw: int, stream: int) -> dict[str, float | tuple[float, ...]]:
        """Return the parameters that were drawn for one run."""
        values = {name: by_run[..., draw, stream].tolist() for name, by_run in self.drawn.items()}
        return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}

    @cached_property
    def _one_by_one(self) -> list[tuple[Habitat, Parameters]]:
        """Each run's own habitat and parameters."""
        runs = []
        for draw, stream in np.ndindex(self.shape):
            setup = self.setups[stream]
            habitat = setup.habitat
            if stream in self._beds:
                habitat = setup.on_bed(self._beds[stream][draw])
            runs.append((habitat, setup.parameters.model_copy(update=self.drawn_in(draw, stream))))
        return runs

    @cached_property
    def biologies(self) -> list[BaseBiology]:
        """Each run's own biology, just as a `StreamModel` of that run would have it."""
        if not self.drawn and not self._beds:
            return [setup.biology for setup in self.setups] * self.draws
        return [applied_biology(habitat, p, self.drawn) for habitat, p in self._one_by_one]
