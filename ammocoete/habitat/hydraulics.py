"""Each segment's width, depth and discharge: as given, or else estimated and flagged."""

from collections.abc import Mapping

import numpy as np

from ammocoete.core.notes import Note, places_of, warning_at
from ammocoete.habitat.parameters import SECONDS_A_YEAR, HabitatParameters
from ammocoete.habitat.stream import ALSO_DOWNSTREAM, UPSTREAM_KM, Stream
from ammocoete.habitat.types import AREAS

_ESTIMATES = {
    "drainage": "Drainage area was estimated from the length of channel upstream",
    "discharge": "Discharge was estimated from drainage area and runoff",
    "width": "Width was estimated from discharge",
    "depth": "Depth was estimated from discharge",
    "slope": "A missing slope was taken from neighbouring segments",
}
# Assumed bounds, well outside the scatter of real streams, past which a value is queried.
_TIMES_TOO_WIDE = 20
_TIMES_LESS_WATER = 10
_DEEPEST_M = 25
_CODES = (999, 9999, 99999)


def runoff_discharge_m3s(drainage_km2: np.ndarray, runoff_mm: np.ndarray | float) -> np.ndarray:
    """Return mean discharge from a basin's area and its yearly runoff."""
    return drainage_km2 * 1e6 * runoff_mm / 1000 / SECONDS_A_YEAR


def likely_drainage_km2(stream: Stream) -> np.ndarray:
    """Return each segment's drainage area.

    A missing one is estimated from discharge or length upstream.
    """
    p = HabitatParameters()
    drainage = stream.column("drainage_km2")
    for estimate in (
        stream.column("discharge_m3s") / runoff_discharge_m3s(np.ones(1), p.runoff_mm),
        stream.columns[UPSTREAM_KM] * p.drainage_km2_per_km,
    ):
        drainage = np.where(np.isnan(drainage), estimate, drainage)
    return drainage


def complete_hydraulics(
    stream: Stream, p: HabitatParameters
) -> tuple[dict[str, np.ndarray], list[Note]]:
    """Return the hydraulic columns with their gaps filled and flagged as `*_estimated`, and notes."""
    width = stream.column("width_m")
    depth = stream.column("depth_m")
    discharge = stream.column("discharge_m3s")
    drainage = stream.column("drainage_km2")
    gaps = {
        "drainage": np.isnan(discharge) & np.isnan(drainage),
        "discharge": np.isnan(discharge),
        "width": np.isnan(width),
        "depth": np.isnan(depth),
        "slope": stream.column("_slope_estimated", 0) == 1,
    }
    by_length = stream.columns[UPSTREAM_KM] * p.drainage_km2_per_km
    drainage = np.where(
        gaps["drainage"], _fill_between_known(drainage, by_length, stream), drainage
    )
    discharge = _fill_between_known(discharge, runoff_discharge_m3s(drainage, p.runoff_mm), stream)
    usual_width = p.width_coefficient_m * discharge**p.width_exponent
    usual_depth = p.depth_coefficient_m * discharge**p.depth_exponent
    columns = {
        "length_m": stream.column("length_m"),
        "width_m": np.where(gaps["width"], usual_width, width),
        "depth_m": np.where(gaps["depth"], usual_depth, depth),
        "discharge_m3s": discharge,
        "drainage_km2": drainage,
        "slope": stream.column("slope"),
    }
    if areas := [stream.column(name, 0) for name in AREAS if name in stream.columns]:
        needed_m = sum(areas) / np.where(columns["length_m"] > 0, columns["length_m"], np.inf)
        columns["width_m"] = np.maximum(columns["width_m"], needed_m)  # measured areas must fit
    notes = _implausible_sizes(stream, columns, usual_width, gaps)
    # Results that are read again say which values we estimated. One that was edited is the user's.
    unedited = {"width": np.isclose(width, usual_width), "depth": np.isclose(depth, usual_depth)}
    for name in gaps:
        if f"{name}_estimated" in stream.columns:
            gaps[name] |= (stream.column(f"{name}_estimated", 0) == 1) & unedited.get(name, True)
    notes += [
        Note(_ESTIMATES[k], int(gap.sum()), stream.name) for k, gap in gaps.items() if gap.any()
    ]
    return columns | {f"{name}_estimated": gap for name, gap in gaps.items()}, notes


def _fill_between_known(given: np.ndarray, estimate: np.ndarray, stream: Stream) -> np.ndarray:
    """Return `given` with each blank estimated.

    An estimate is kept between the values that are given above and below it.
    """
    missing = np.isnan(given)
    network = stream.network
    if missing.all() or not missing.any():
        return np.where(missing, estimate, given)
    below = np.append(given, np.inf)[network.first_at_or_below(given > 0)]
    return np.where(
        missing, np.maximum(np.minimum(estimate, below), network.given_above(given)), given
    )


def _implausible_sizes(
    stream: Stream,
    columns: Mapping[str, np.ndarray],
    usual_width: np.ndarray,
    gaps: Mapping[str, np.ndarray],
) -> list[Note]:
    """Return warnings of widths, depths and discharges that do not fit the rest of the river."""
    width = columns["width_m"]
    discharge = columns["discharge_m3s"]
    below = stream.network.downstream
    river = (stream.column("lake", 0) != 1) & (width > 0) & (discharge > 0)
    measured = river & ~gaps["width"]
    # With no discharge to go by, a width is held against the stream's others.
    if measured.any():
        typical = np.quantile(width[measured], 0.5, method="lower")
    else:
        typical = np.nan
    expected = np.where(gaps["drainage"], np.maximum(usual_width, typical), usual_width)
    unforked = (below >= 0) & (stream.columns.get(ALSO_DOWNSTREAM, "") == "") & river & river[below]
    # A line with nothing but its length to go by, just above one that is known to be a large river.
    inflow = np.bincount(below + 1, discharge, len(below) + 1)[1:]
    starved = (inflow > 0) & (discharge > _TIMES_LESS_WATER * inflow) & ~gaps["discharge"]
    doubts = {
        (
            "Widths are far over what the river's size suggests",
            "If one is a code for no data, such as 9999, clear it",
        ): measured & ((width > _TIMES_TOO_WIDE * expected) | np.isin(width, _CODES)),
        (f"Depths are over {_DEEPEST_M} m", "Check their unit"): river
        & (columns["depth_m"] > _DEEPEST_M),
        (
            f"Discharge falls over {_TIMES_LESS_WATER}-fold to the next segment down",
            "Check it, and that the river runs the right way",
        ): unforked & (discharge > _TIMES_LESS_WATER * discharge[below]),
        (
            f"A blank discharge was estimated at under 1/{_TIMES_LESS_WATER} of that given just below",
            "Give it, or a drainage area",
        ): unforked & gaps["drainage"] & starved[below],
    }
    return [
        warning_at(what, places_of(stream.ids[rows], stream.name), cure)
        for (what, cure), rows in doubts.items()
        if rows.any()
    ]
