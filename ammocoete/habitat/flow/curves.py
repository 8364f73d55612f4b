"""How suitable each depth, velocity and grain size is to each stage."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ammocoete.habitat.classes import EDGES_MM, SIZES, STAGES
from ammocoete.habitat.preferences import TABLE_2
from ammocoete.records.columns import squash

VARIABLES = ("depth_m", "velocity_ms", "grain_size_mm")
# Fluri and Beamish (1991, Table 2) part flats and pools from faster water at this current. It is a
# coarse limit, and no measured preference: they count glides and runs as usable too.
LARVAL_LIMIT_MS = 0.5
ENDLESS, _LARGEST_MM = 1e30, 1e6


class Curve(NamedTuple):
    """Linear between points, level below the first, and 0 above the last. A repeated value is a step."""

    values: tuple[float, ...]
    suitability: tuple[float, ...]


ANY = Curve((0, ENDLESS), (1, 1))
SLOW = Curve((0, LARVAL_LIMIT_MS), (1, 1))


class Needs(NamedTuple):
    """One stage's curves, in the order of `VARIABLES`."""

    depth: Curve = ANY
    velocity: Curve = ANY
    grain: Curve = ANY


def usual_needs(stage: str) -> Needs:
    """Wet, slow for a larva, and a bed by Ferreri's Table 2. A stage that is not ours needs only water."""
    if stage not in STAGES:
        return Needs()
    edges_mm = np.repeat([0, *EDGES_MM[-2:0:-1], _LARGEST_MM], 2)[1:-1]
    bed = Curve(tuple(edges_mm.tolist()), tuple(np.repeat(TABLE_2[stage][::-1], 2).tolist()))
    return Needs(velocity=ANY if stage == "spawner" else SLOW, grain=bed)


def larval_stage(needs: Mapping[str, Needs]) -> str | None:
    """The first stage whose name says that it is a larva."""
    return next(
        (s for s in needs if s in SIZES or any(w in squash(s) for w in ("larv", "ammoc"))), None
    )


def class_of(grain_mm: np.ndarray) -> np.ndarray:
    """Each size's place in `CLASSES`. One on an edge is of the coarser class."""
    return len(EDGES_MM) - 2 - np.searchsorted(EDGES_MM[-2:0:-1], grain_mm, "right")
