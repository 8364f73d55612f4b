"""Lookup tables of where larvae move and settle, for the individual engine's kernels.

They are made from `Routes`, with the lake as one more segment after the last.
"""

from typing import NamedTuple

import numpy as np

from ammocoete.habitat.network import Network
from ammocoete.sim.routes import Routes, leaving_chances


class MovementTables(NamedTuple):
    """Where a larva of each size goes from each segment.

    `settling`, `leaving` and `onward` are segments by sizes.
    """

    drifts: bool
    downstream: np.ndarray
    settling: np.ndarray
    leaving: np.ndarray  # see `leaving_chances`
    onward: np.ndarray  # the next segment down that has a usable patch
    first_inflow: np.ndarray
    inflows: np.ndarray


def movement_tables(routes: Routes) -> MovementTables:
    """Return the `MovementTables` of these routes."""
    lake = len(routes.order)
    network = Network(routes.downstream)
    rates = routes.settling
    usable = [np.append(network.first_at_or_below(rate > 0), -1) for rate in rates.T]
    onward = np.column_stack([first[routes.downstream] for first in usable])
    return MovementTables(
        routes.drifts,
        np.where(routes.downstream < 0, lake, routes.downstream).astype(np.uint32),
        np.vstack([rates, np.full(rates.shape[1], np.inf)]),
        leaving_chances(rates),
        np.where(onward < 0, lake, onward).astype(np.uint32),
        routes.first_inflow,
        routes.inflows.astype(np.uint32),
    )


def alias_tables(choice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Walker's alias tables for `Routes.choice`.

    With them, one draw and one comparison pick a patch.

    Each segment and size has as many equally likely slots as there are classes. A slot has a
    chance and two patches: the first is taken with that chance, and otherwise the second.
    """
    segments, sizes, classes = choice.shape
    left = np.vstack([choice.reshape(-1, classes) * classes, np.ones((sizes, classes))])
    chances = np.empty(left.shape)
    patches = np.empty((*left.shape, 2), np.uint32)
    rows = np.arange(len(left))
    for slot in range(classes):
        least = np.where(left < 0, np.inf, left).argmin(axis=1)
        most = left.argmax(axis=1)
        chances[:, slot] = left[rows, least].clip(max=1)
        patches[:, slot, 0] = least
        patches[:, slot, 1] = most
        left[rows, most] = (left[rows, most] - (1 - chances[:, slot])).clip(0)
        left[rows, least] = -1  # it has its slot
    patches += (np.arange(segments + 1, dtype=np.uint32) * classes).repeat(sizes)[:, None, None]
    return chances.ravel(), patches.ravel()


class KernelTables:
    """All the tables that the kernels look up to move and settle larvae along one set of routes."""

    def __init__(self, routes: Routes) -> None:
        _, sizes, classes = routes.choice.shape
        self.routes = routes
        self.movement = movement_tables(routes)
        self.chances, self.patches = alias_tables(routes.choice)
        self.moving = np.zeros((3, len(self.movement.settling) * classes * sizes))
        self._has_way_up = np.diff(routes.first_inflow).repeat(classes)[:, None] > 0
        self._stranded = (routes.settling == 0).repeat(classes, axis=0)
        by_size = self.patches.reshape(-1, sizes, 2 * classes) * np.int64(sizes)
        self._cell_of_pick = (by_size + np.arange(sizes)[:, None]).ravel()

    def set_moving(self, restless: np.ndarray, down: float, up: float) -> None:
        """Fill in the chances that `migration` takes. Those of the lake stay 0."""
        sizes, patches = restless.shape
        stirs, moves, goes_down = self.moving.reshape(3, -1, sizes)[:, :patches]
        np.multiply(restless.T, down + up * self._has_way_up, out=moves)
        np.multiply(restless.T, down, out=goes_down)
        np.maximum(moves, self._stranded, out=stirs)

    def counted(self, tally: np.ndarray) -> np.ndarray:
        """Return the larvae by patch and size, from a `tally` of each entry of `patches`."""
        return np.bincount(self._cell_of_pick, tally, self._stranded.size)[: self._stranded.size]
