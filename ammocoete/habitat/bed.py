"""Mapping a stream's bed: choosing each segment's method, then tuning, then the user's changes."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Severity
from ammocoete.habitat import fitted
from ammocoete.habitat.classes import CLASSES, PARTS
from ammocoete.habitat.columns import TUNING_COLUMNS
from ammocoete.habitat.parameters import HabitatParameters
from ammocoete.habitat.stream import COUNT_FROM_MOUTH, Stream
from ammocoete.habitat.substrate import observed_bed, shear_bed, thesis_bed
from ammocoete.habitat.tuning import drop_slivers, mean_percent, tune_by_hand, tune_to_means
from ammocoete.habitat.types import class_percentages

UNTUNED = (
    "The bed rests on the untuned `thesis` method, which predicts real streams worse than a "
    "constant does: add slopes, observed substrate, or mean percentages to tune to"
)


class AddNote(Protocol):
    """A function that adds a note about the segments that `where` marks, if there are any."""

    def __call__(self, text: str, where: np.ndarray, severity: Severity = "note") -> None: ...


def map_bed(
    stream: Stream,
    hydraulics: Mapping[str, np.ndarray],
    river: np.ndarray,
    p: HabitatParameters,
    note: AddNote,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return each segment's shares by substrate class, and columns that say how they were found."""
    width = hydraulics["width_m"]
    depth = hydraulics["depth_m"]
    slope = hydraulics["slope"]
    percent = {k: stream.column(f"pct_{k}") for k in PARTS if f"pct_{k}" in stream.columns}
    typed, by_type = class_percentages(stream.columns, hydraulics["length_m"] * width)
    if typed.any():
        percent |= {k: np.where(typed, own, percent.get(k, np.nan)) for k, own in by_type.items()}
    observed, shear, thesis = _choose_methods(stream, percent, slope, river, p)

    shares = np.zeros((len(stream), len(CLASSES)))
    grain_mm = np.full(len(stream), np.nan)
    shares[observed], grain_mm[observed] = observed_bed(
        {name: values[observed] for name, values in percent.items()}, int(observed.sum()), p
    )
    shares[shear], grain_mm[shear] = shear_bed(width[shear], depth[shear], slope[shear], p)
    shares[thesis], grain_mm[thesis] = thesis_bed(
        depth[thesis], stream.columns[COUNT_FROM_MOUTH][thesis], p
    )
    typed &= observed
    note("The bed is from observed percentages", observed & ~typed)
    note(
        "The bed is from habitat types: Type 1 as fine sand and silt, Type 2 as coarser sand", typed
    )
    note("The bed is predicted by the `shear` method", shear)
    note("The bed is predicted by the `thesis` method", thesis)
    note(
        "Observed percentages add up to under 95, and the rest of the bed is taken as unusable",
        observed & ~typed & (shares.sum(axis=1) < 0.95),
    )
    narrowest, widest = fitted.WIDTH_RANGE_M
    note(
        f"`shear` was fitted to streams {narrowest:g} to {widest:g} m wide, and is used beyond that",
        shear & ((width < narrowest) | (width > widest)),
    )

    predicted = shear | thesis
    factors = np.array(
        [stream.column(*pair) for pair in zip(TUNING_COLUMNS, (1, 1, 0), strict=True)]
    )
    shares[predicted] = tune_by_hand(shares[predicted], *factors[:, predicted])
    shares = _scaled_to_fit(shares, note)
    if p.tune_to and river.any():
        area_m2 = hydraulics["length_m"] * width * river
        shares = _tune(shares, area_m2, predicted, p, note)
    elif (factors.T == (1, 1, 0)).all():
        note(UNTUNED, thesis, "warning")

    method = np.select(
        [typed, observed, shear, thesis], ["types", "observed", "shear", "thesis"], "none"
    )
    shares = _scaled_to_fit(_change(shares, stream, p), note) * river[:, None]
    columns = {"substrate_method": method.astype(object), "grain_size_mm": grain_mm}
    return drop_slivers(shares, p.resolved_min_share), columns


def _choose_methods(
    stream: Stream,
    percent: Mapping[str, np.ndarray],
    slope: np.ndarray,
    river: np.ndarray,
    p: HabitatParameters,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return masks of the segments that take the `observed`, `shear` and `thesis` methods."""
    seen = np.zeros(len(stream), dtype=bool)
    for values in percent.values():
        seen |= ~np.isnan(values)
    observed = river & seen & (p.substrate in ("auto", "observed"))
    shear = river & ~observed & ~np.isnan(slope) & (p.substrate in ("auto", "shear"))
    thesis = river & ~observed & ~shear
    if thesis.any() and p.substrate in ("observed", "shear"):
        if p.substrate == "shear":
            needs = "a slope column"
        else:
            needs = "pct_ columns, such as pct_silt"
        raise InputError(
            f"{stream.name}, segment {listing(stream.ids[thesis])}: the `{p.substrate}` substrate "
            f"method needs {needs}. Fill that in, or use the `auto` method."
        )
    return observed, shear, thesis


def _scaled_to_fit(shares: np.ndarray, note: AddNote) -> np.ndarray:
    """Return the shares, scaled down in any segment where they add up to over 1."""
    total = shares.sum(axis=1)
    over = total > 1 + 1e-9
    note("Factors made more substrate than there is bed, and it was scaled down to fit", over)
    return shares / np.where(over, total, 1)[:, None]


def _tune(
    shares: np.ndarray, area_m2: np.ndarray, free: np.ndarray, p: HabitatParameters, note: AddNote
) -> np.ndarray:
    """Return the shares tuned to the stream's observed means, with a warning of any that was not reached."""
    shares = tune_to_means(shares, area_m2, free, p.tune_to, p.resolved_min_share)
    note("The bed was tuned to the stream's mean percentages", free)
    kept = drop_slivers(shares, p.resolved_min_share)
    for group, wanted in p.tune_to.items():
        reached = mean_percent(kept, area_m2, group)
        if abs(reached - wanted) > 0.1:
            note(
                f"Tuning reached {reached:.1f}% {group}, not the {wanted:g}% asked for",
                area_m2 > 0,
                "warning",
            )
    return shares


def _change(shares: np.ndarray, stream: Stream, p: HabitatParameters) -> np.ndarray:
    """Return the shares with the user's `habitat_changes` applied."""
    for change in p.habitat_changes:
        rows = sorted(
            {i for places in stream.locate(change.segments, "habitat_changes") for i in places}
        )
        if change.substrate:
            percent = {part: np.array([value]) for part, value in change.substrate.items()}
            shares[rows] = observed_bed(percent, 1, p)[0]
        for part, factor in change.scale.items():
            shares[rows, PARTS[part]] *= factor
    return shares
