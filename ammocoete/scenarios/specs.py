"""Resolving a scenario's layers of settings into a `RunSpec` for each stream.

A layer is a dict of parameters: the scenario's own, a variant's, a point of the sweep, or a command's
flags.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ammocoete.core.errors import InputError, did_you_mean, listing
from ammocoete.habitat.stream import Stream
from ammocoete.scenarios.parameter_tables import (
    REGRESSION,
    TableParameters,
    read_means,
    read_preferences,
    read_spawners,
    spawners_from_regression,
)
from ammocoete.scenarios.scenario import Case, Scenario
from ammocoete.sim.parameters import HATCH_SOURCES, Parameters
from ammocoete.sim.result import Result

if TYPE_CHECKING:
    from ammocoete.sim.model import StreamModel

Layer = Mapping[str, Any]

# Parameters whose value may be the path of a table. Each reader gives values by stream.
_TABLE_READERS: dict[str, Callable[[Path, Mapping[str, Stream]], TableParameters]] = {
    "preferences": read_preferences,
    "tune_to": read_means,
    "spawners": read_spawners,
}


class RunSpec(NamedTuple):
    """All that one stream's model needs, except its seed."""

    stream: Stream
    parameters: Parameters
    processes: tuple[Callable[[Any], object], ...] = ()

    @property
    def is_random(self) -> bool:
        """Whether replicates can differ."""
        stages = self.parameters.timeline().values()
        varies = bool(self.processes) or any(p.hatch_cv or p.recruitment_sd for p in stages)
        return varies or self.parameters.engine == "individual"

    def shared(self) -> Stream:
        """Return the stream without its lines, which a worker does not need."""
        return replace(self.stream, lines=None, crs=None)

    @property
    def code(self) -> list[object]:
        """Whatever may be the user's own code: the biology, hatch rules and processes."""
        p = self.parameters
        rules = (stage.hatch_rule for stage in p.timeline().values())
        return [p.biology, *filter(callable, rules), *self.processes]

    @property
    def is_quick(self) -> bool:
        """Whether a run takes only milliseconds, so that several can go to a worker together."""
        return self.parameters.engine == "cohort" and len(self.stream) <= 1000

    def model(self, seed: int, threads: int | None = None) -> "StreamModel":
        """Return a new model in year 0, with the user's processes added."""
        from ammocoete.sim.model import (
            StreamModel,  # Mesa is slow to import, and a batch needs none
        )

        model = StreamModel(self.stream, self.parameters, rng=seed, threads=threads)
        for process in self.processes:
            model.add_process(process)
        return model

    def run(self, seed: int) -> Result:
        """Return the result of a whole run for an ensemble.

        It runs on one thread, and has HSI for its last year only.
        """
        with closing(self.model(seed, threads=1)) as model:
            model.population.yearly_hsi = bool(self.processes)
            return model.run()


def names_a_table(name: str, value: Any) -> bool:
    """Return whether this parameter's value is the path of a table to read."""
    if name not in _TABLE_READERS or not isinstance(value, str | Path):
        return False
    return Path(value).suffix[1:2].isalpha()


def run_specs(scenario: Scenario, case: Case | None = None, *more: Layer) -> list[RunSpec]:
    """Return each stream's `RunSpec` for `case`, with `more` layers on top.

    The default case is the baseline, unswept.

    A later layer overrides an earlier one, and within a layer one stream's values override the
    shared ones. A shared setting that names segments applies in the streams that have them.
    """
    by_stream = run_specs_in_any_years(scenario, case, *more)
    for spec in by_stream:
        spec.parameters.refuse_calendar_years()
    return by_stream


def run_specs_in_any_years(scenario: Scenario, case: Case | None, *more: Layer) -> list[RunSpec]:
    """Return what `run_specs` does, but allow calendar years. The caller must count those from a year 0."""
    if case:
        variant = case.variant
    else:
        variant = next(iter(scenario.variants), "")
    layers = [scenario.parameters, scenario.variants.get(variant, {}), case.point if case else {}]
    source = str(scenario.source or "parameters")
    if scenario.variants:
        source = f"{scenario.label}, variant {variant}"
    streams = scenario.loaded
    values: dict[str, dict[str, Any]] = {name: {} for name in streams}
    for layer in (*layers, *more):
        for name, own in _by_stream(layer, scenario, source).items():
            values[name] = Parameters.merged(values[name], own)

    by_stream = []
    for name, stream in streams.items():
        processes = tuple(values[name].pop("processes", ()))
        if not all(map(callable, processes)):
            raise InputError(
                f"{source}: processes are Python functions, and cannot come from a file."
            )
        by_stream.append(RunSpec(stream, Parameters.checked(values[name], source), processes))
    return _narrowed(by_stream, source)


def with_values(scenario: Scenario, values: Layer) -> Scenario:
    """Return the scenario with `values` in force for every stream of its baseline."""

    def updated(layer: Layer, always: bool = False) -> dict[str, Any]:
        """Return a layer with the values.

        An inner layer gets only those that it would otherwise override.
        """
        held = set(Parameters.expanded(layer))
        if held & HATCH_SOURCES:
            held |= HATCH_SOURCES
        given = Parameters.expanded(values).items()
        new = Parameters.merged(layer, {k: v for k, v in given if always or k in held})
        if "streams" in new:
            new["streams"] = {name: updated(own) for name, own in new["streams"].items()}
        return new

    variants = dict(scenario.variants)
    for baseline in list(variants)[:1]:
        variants[baseline] = updated(variants[baseline])
    return scenario.varied(parameters=updated(scenario.parameters, always=True), variants=variants)


def with_stream_values(scenario: Scenario, stream: str, values: Layer) -> Scenario:
    """Return the scenario with `values` among one stream's own parameters, under every variant."""
    tables = dict(scenario.parameters.get("streams", {}))
    tables[stream] = Parameters.merged(tables.get(stream, {}), values)
    return scenario.varied(parameters={**scenario.parameters, "streams": tables})


def check_ranges(ranges: Mapping[str, Any], scenario: Scenario, purpose: str) -> None:
    """Raise an `InputError` unless each range's parameter accepts any number from its low to its high."""
    faults = []
    for name, (low, high) in ranges.items():
        try:
            for value in (low, high, low + (high - low) / math.pi):
                run_specs(scenario, None, {name: value})
        except InputError as error:
            faults += [f"{purpose}: {fault}" for fault in error.faults]
        if low >= high:
            faults.append(f"{purpose}: give {name}'s range as low, then high.")
    if faults:
        raise InputError(*faults)


def _by_stream(layer: Layer, scenario: Scenario, source: str) -> dict[str, dict[str, Any]]:
    """Return one layer's values for each stream, with any tables read."""
    streams = scenario.loaded
    shared = dict(layer)
    tables = shared.pop("streams", {})
    if misplaced := shared.keys() & {"seed", "replicates"}:
        raise InputError(
            f"{listing(sorted(misplaced))} is no parameter. Put it at the top of the scenario, or use its option."
        )
    if not isinstance(tables, Mapping) or not all(isinstance(t, Mapping) for t in tables.values()):
        raise InputError(
            f"{source}: among parameters, `streams` holds a table for each stream, such as [parameters.streams.Salem]."
        )
    known = {name.casefold(): name for name in streams}
    if unknown := [name for name in tables if name.casefold() not in known]:
        raise InputError(
            *(f"{source}: there is no stream {n!r}.{did_you_mean(n, streams, 0)}" for n in unknown)
        )

    layers = _with_tables(shared, streams, scenario.tables_read)
    for given, table in tables.items():
        name = known[given.casefold()]
        own = _with_tables(table, {name: streams[name]}, scenario.tables_read)[name]
        layers[name] = Parameters.merged(layers[name], own)
    return layers


def _with_tables(
    layer: Layer, streams: Mapping[str, Stream], kept: dict[tuple[str, ...], TableParameters]
) -> dict[str, dict[str, Any]]:
    """Return a layer for each stream, with the values in its tables in place of their paths."""
    layers = {name: dict(layer) for name in streams}
    for key in layer.keys() & _TABLE_READERS.keys():
        value = layer[key]
        which = key, str(value), *streams
        if which not in kept and names_a_table(key, value):
            kept[which] = _TABLE_READERS[key](Path(value), streams)
        elif which not in kept and key == "spawners" and str(value).startswith(REGRESSION):
            kept[which] = spawners_from_regression(value, streams)
        if which in kept:
            for name, own in layers.items():
                del own[key]
                for parameter, read in kept[which].values.get(name, {}).items():
                    typed = own.get(parameter, {})  # what is typed beside a table amends it
                    if isinstance(read, Mapping) and isinstance(typed, Mapping):
                        own[parameter] = {str(k): v for k, v in (*read.items(), *typed.items())}
                    own.setdefault(parameter, read)
    return layers


def _segments_named(p: Parameters) -> set[str]:
    """Return the ids of the segments that barriers, treatments and habitat changes name."""
    changed = [segment for change in p.habitat_changes for segment in change.segments]
    return {
        s
        for stage in p.timeline().values()
        for s in (*stage.barriers, *(stage.treat_below or ()), *changed)
    }


def _narrowed(by_stream: list[RunSpec], source: str) -> list[RunSpec]:
    """Return the specs with each keeping only its own stream's segments.

    An id in no stream is an error.
    """
    named = [_segments_named(spec.parameters) for spec in by_stream]
    if not any(named):
        return by_stream
    placed = {
        s
        for spec, ids in zip(by_stream, named, strict=True)
        for s in ids
        if s in spec.stream.places or s in spec.stream.places_beside
    }
    if unknown := set().union(*named) - placed:
        asked = [s.stream.name for s, ids in zip(by_stream, named, strict=True) if ids & unknown]
        ids = listing(map(repr, sorted(unknown)))
        raise InputError(f"{source}: {listing(asked)} has no segment {ids}. Check the id.")
    return [spec._replace(parameters=_own(spec.parameters, spec.stream)) for spec in by_stream]


def _own(p: Parameters, stream: Stream) -> Parameters:
    """Return the parameters with only those barriers, treatments and changes that apply to this stream."""
    places = stream.places
    on_the_way = places.keys() | stream.places_beside.keys()

    def within(stage: Parameters) -> dict[str, Any]:
        points = stage.treat_below
        return {
            "barriers": {s: value for s, value in stage.barriers.items() if s in on_the_way},
            "treat_below": points and tuple(s for s in points if s in places),
        }

    changes = [
        change.model_copy(update={"segments": own})
        for change in p.habitat_changes
        if (own := tuple(s for s in change.segments if s in places))
    ]
    from_year = {
        year: new
        | {name: value for name, value in within(stage).items() if new.get(name, "none") != "none"}
        for year, stage in p.timeline().items()
        if (new := p.from_year.get(year))
    }
    return p.changed(within(p) | {"habitat_changes": changes, "from_year": from_year})
