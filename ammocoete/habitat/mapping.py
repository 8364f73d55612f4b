"""`Habitat`: the area of each substrate class in each segment, and its worth to each life stage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType

import numpy as np
import pandas as pd

from ammocoete.core.notes import Note, Severity, places_of, warning_at
from ammocoete.habitat.access import Access, access_to
from ammocoete.habitat.bed import map_bed
from ammocoete.habitat.bed_error import BedError
from ammocoete.habitat.classes import BURROWABLE, CLASSES, STAGES
from ammocoete.habitat.columns import CHANNEL_COLUMNS, RARER_COLUMNS
from ammocoete.habitat.hydraulics import complete_hydraulics
from ammocoete.habitat.kinds import KINDS, kinds_in, left_out
from ammocoete.habitat.network import Network, read_only
from ammocoete.habitat.occurrence import occurrence_of, relative_to_typical
from ammocoete.habitat.parameters import HabitatParameters
from ammocoete.habitat.preferences import preference_table
from ammocoete.habitat.stream import DEAD_END, Stream, require_one_stream
from ammocoete.report.gis import join_segments
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.report.rounding import rounded

# Ensembles and calibration run one stream again and again, so it keeps its latest few maps.
_MAPS_KEPT = 4
_SEGMENTS_KEPT = 20_000
_CHANNEL_NAMES = {column.name for column in (*CHANNEL_COLUMNS, *RARER_COLUMNS)}
_STEEP = 0.3


@dataclass(frozen=True, eq=False, repr=False)
class Habitat(Presentable):
    """A stream's bed, and what it is worth to each stage. `map_habitat` returns one. It is read-only.

    Attributes:
        summary: One row: weighted usable area (WUA) by stage, in m².
        segments: A row for each segment, as a copy.
        notes: What was estimated, and any warnings.
        area_m2: Segments by the eleven substrate classes, from cobble to clay.
        suitability: From 0 to 1, as segments by stages by classes.

    >>> import ammocoete as am
    >>> am.map_habitat(am.example("salem")).suitability.shape
    (18, 5, 11)
    """

    _command = "habitat"

    stream: Stream
    columns: Mapping[str, np.ndarray]  # hydraulics, flags and methods
    area_m2: np.ndarray  # segments by classes
    preference: np.ndarray  # stages by classes
    notes: tuple[Note, ...]
    ways_up: Network  # the segment that spawners come to each one from

    def __post_init__(self) -> None:
        for array in (*self.columns.values(), self.area_m2, self.preference):
            read_only(array)
        object.__setattr__(self, "columns", MappingProxyType(self.columns))

    def __repr__(self) -> str:
        return f"<Habitat {self.stream.name!r}: {self.totals['wua_small_m2']:,.0f} m² of WUA for small larvae>"

    def __reduce__(self) -> tuple[type[Habitat], tuple[object, ...]]:
        rest = self.area_m2, self.preference, self.notes, self.ways_up
        return Habitat, (self.stream, dict(self.columns), *rest)

    @cached_property
    def suitability(self) -> np.ndarray:
        """Suitability from 0 to 1, as segments by stages by classes. WUA and settlement both use it."""
        return np.broadcast_to(self.preference, (len(self.stream), *self.preference.shape))

    @cached_property
    def burrowable_m2(self) -> np.ndarray:
        """Each segment's sand and silt: the control program's Type 1 and Type 2 together."""
        return read_only(self.area_m2[..., BURROWABLE].sum(axis=-1))

    @cached_property
    def relative_occurrence(self) -> np.ndarray:
        """Each segment's `occurrence` over that of a typical lamprey stream, or 1 where it is unknown."""
        relative = relative_to_typical(self.columns["occurrence"])
        return np.broadcast_to(relative, self.burrowable_m2.shape)  # any drawn beds share it

    @cached_property
    def is_reached(self) -> np.ndarray:
        """A mask of the segments that spawners reach, or that their young can drift down to."""
        return read_only(self.stream.network.sum_from_above(self.columns["access"] > 0) > 0)

    @cached_property
    def per_m2(self) -> np.ndarray:
        """One over each patch's area, or 0 where it has none."""
        return read_only(1 / np.where(self.area_m2 > 0, self.area_m2, np.inf))

    @cached_property
    def wua_m2(self) -> np.ndarray:
        """Weighted usable area, as segments by stages (Ferreri 1990, eq. 2)."""
        return read_only(np.einsum("...sc,sgc->...sg", self.area_m2, self.suitability))

    @cached_property
    def mouth_discharge_m3s(self) -> float:
        """Discharge at the mouth. If a GIS layer has 0 there, that of the nearest lines above."""
        discharge = self.columns["discharge_m3s"]
        network = self.stream.network
        if discharge[self.stream.mouth] > 0:
            return float(discharge[self.stream.mouth])
        return float(discharge[network.sum_from_mouth(discharge > 0) == 1].sum())

    @cached_property
    def totals(self) -> Mapping[str, float]:
        """The stream's length, bed and WUA: in all, reachable by spawners, and cut off."""
        cut_off = self.columns["access"] == 0
        totals = {"length_km": self.columns["length_m"].sum() / 1000}
        totals["bed_m2"] = self.columns["bed_m2"].sum()
        for kind, rows in (("", slice(None)), ("_reachable", ~cut_off), ("_cut_off", cut_off)):
            sums = self.wua_m2[rows].sum(axis=0)
            totals |= {f"wua_{stage}{kind}_m2": v for stage, v in zip(STAGES, sums, strict=True)}
        for name, rows in (("reachable_km", ~cut_off), ("cut_off_km", cut_off)):
            totals[name] = self.columns["length_m"][rows].sum() / 1000
        totals["open_km"] = self.columns["length_m"] @ self.columns["access"] / 1000
        return MappingProxyType({name: float(value) for name, value in totals.items()})

    @property
    def summary(self) -> pd.DataFrame:
        """One row: the stream's length and WUA by stage, in all, reachable by spawners, and cut off."""
        return pd.DataFrame(
            [{"stream": self.stream.name, **self.totals, "caveat": self.stream.caveat}]
        )

    @property
    def segments(self) -> pd.DataFrame:
        """One row for each segment. A GeoDataFrame where the stream has lines."""
        return self.table({})

    def table(self, results: dict[str, np.ndarray]) -> pd.DataFrame:
        """Return a table of segments: the habitat's columns, `results`, and the user's others."""
        columns = dict(self.columns)
        columns |= {f"{c}_m2": self.area_m2[:, i] for i, c in enumerate(CLASSES)}
        columns |= {f"wua_{stage}_m2": self.wua_m2[:, i] for i, stage in enumerate(STAGES)}
        columns |= results
        taken = {*columns, "geometry"}
        for name, values in self.stream.columns.items():
            if name.lower() not in taken and not name.startswith("_"):
                columns[name] = values
            elif name not in _CHANNEL_NAMES and not name.startswith("_"):
                columns[f"{name}_input"] = values
        return self.stream.table(columns)

    def _present(self, output: Output) -> None:
        present_habitats(output, [self])


def present_habitats(output: Output, habitats: Sequence[Habitat]) -> None:
    """Add the habitats of one or more streams to `output`, as one result."""
    from ammocoete.habitat import views

    summary = pd.concat([habitat.summary for habitat in habitats], ignore_index=True)
    segments = join_segments([habitat.segments for habitat in habitats])
    output.notes += [note for habitat in habitats for note in habitat.notes]
    views.present(output, summary, segments)


def map_habitat(
    stream: Stream, *, rules: str = "thesis", substrate: str = "auto", **parameters: object
) -> Habitat:
    """Map a stream's bed, and give its weighted usable area (WUA), with no larvae.

    Args:
        stream: One stream, from `read_streams` or `example`.
        rules: `thesis` gives no area to a class with under 2% of a bed. `network` keeps it.
        substrate: How the bed is mapped: `auto`, `thesis`, `shear` or `observed`.
        **parameters: Any other habitat parameter, such as `barriers` or `tune_to`.

    Returns:
        The habitat. Its `summary` and `segments` have areas in m².

    >>> import ammocoete as am
    >>> habitat = am.map_habitat(am.example("salem"))
    >>> round(habitat.summary["wua_small_m2"].item())
    2847
    """
    chosen = {"rules": rules, "substrate": substrate, **parameters}
    return habitat_of(require_one_stream(stream, "map_habitat"), HabitatParameters.checked(chosen))


def habitat_of(stream: Stream, p: HabitatParameters) -> Habitat:
    """Return the habitat of `stream` under these parameters. The stream caches its latest few."""
    if p.bed_draw is not None:
        predicted = habitat_of(stream, p.model_copy(update={"bed_draw": None}))
        error = BedError(stream, predicted.columns, predicted.area_m2, p)
        columns, area_m2 = error.drawn(error.normals_of(p.bed_draw))
        return replace(predicted, columns=columns, area_m2=area_m2)
    key = p.habitat_key
    habitat = stream._maps.get(key) or _map(stream, p)
    if len(stream._maps) >= _MAPS_KEPT:
        stream._maps.clear()
    if len(stream) <= _SEGMENTS_KEPT:
        stream._maps[key] = habitat
    return habitat


def _detour_warning(stream: Stream, access: Access, length_m: np.ndarray) -> Note:
    km = length_m[access.detour].sum() / 1000
    return warning_at(
        "Spawners get round a barrier or a dead end by a side channel or another mouth, and so "
        f"reach {rounded(km)} km of river",
        places_of(stream.ids[access.detours_rejoin(stream.network)], stream.name),
        "If that way is closed too, give it a barrier, or name the true mouths with --mouth",
    )


def _map(stream: Stream, p: HabitatParameters) -> Habitat:
    """Work out a habitat: the hydraulics, then the bed, then spawners' access."""
    columns, notes = complete_hydraulics(stream, p)

    def note(text: str, where: np.ndarray, severity: Severity = "note") -> None:
        if where.any():
            notes.append(Note(text, int(where.sum()), stream.name, severity))

    def note_length(text: str, where: np.ndarray) -> None:
        if where.any():
            km = float(columns["length_m"][where].sum() / 1000)
            notes.append(Note(text, int(where.sum()), stream.name, km=km))

    marked = kinds_in(stream.columns, len(stream))
    barren = np.zeros(len(stream), dtype=bool)  # kinds of water that hold no larvae
    for kind, rows in left_out(marked, p.habitat_in).items():
        text = f"{KINDS[kind]} pass lampreys, but hold no habitat unless --habitat-in {kind}"
        note_length(text, rows)
        barren |= rows
    sizes = [columns[name] for name in ("length_m", "width_m", "depth_m", "discharge_m3s")]
    river = ~barren & (np.array(sizes) > 0).all(axis=0)
    note_length(
        "Lines of zero length, width or discharge are links with no habitat", ~barren & ~river
    )
    if (is_steep := river & (columns["slope"] > _STEEP)).any():
        steep = places_of(stream.ids[is_steep], stream.name)
        notes.append(
            warning_at(f"Slopes are over {_STEEP:.0%}", steep, "Check that they are in m/m")
        )
    shares, methods = map_bed(stream, columns, river, p, note)
    for change in p.habitat_changes:
        if change.width_m is not None:
            for places in stream.locate(change.segments, "habitat_changes"):
                columns["width_m"][places] = change.width_m

    access = access_to(stream, p.barriers)
    if stream.column(DEAD_END, 0)[stream.mouth] == 1:
        note_length("Spawners cannot reach what drains to a dead end", access.share == 0)
    else:
        note_length("Barriers cut spawners off from part of the stream", access.share == 0)
    if access.detour.any():
        notes.append(_detour_warning(stream, access, columns["length_m"]))

    columns |= {
        "distance_m": stream.network.sum_from_mouth(columns["length_m"]) - columns["length_m"] / 2,
        "lake": marked["lake"],
        "passability": access.passability,
        "access": access.share,
        **methods,
        "bed_m2": columns["length_m"] * columns["width_m"] * river,
    }
    columns["occurrence"] = occurrence_of(columns)
    area_m2 = shares * columns["bed_m2"][:, None]
    caveat = []
    if stream.caveat:
        caveat = [Note(stream.caveat, 0, stream.name)]
    preference = preference_table(p.preferences, p.preference_curves)
    return Habitat(
        stream, columns, area_m2, preference, (*caveat, *stream.notes, *notes), access.ways_up
    )
