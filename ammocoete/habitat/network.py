"""`Network`: which segment drains into which. Every walk is one linear pass, with no recursion."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph


def read_only(array: np.ndarray) -> np.ndarray:
    """Lock an array and return it.

    Runs share a stream and its habitat, so an edit would reach them all.
    """
    array.flags.writeable = False
    return array


class Network:
    """A forest of segments. `downstream[i]` is the index that i drains to, or -1 at a mouth."""

    def __init__(self, downstream: np.ndarray) -> None:
        self.downstream = read_only(np.array(downstream, dtype=np.int32))

    def __reduce__(self) -> tuple[type[Network], tuple[np.ndarray]]:
        return Network, (self.downstream,)

    def __len__(self) -> int:
        return len(self.downstream)

    @cached_property
    def _inflows(self) -> sparse.csr_array:
        """Each segment's inflows. One more node, the lake, takes the mouths."""
        n = len(self)
        below = np.where(self.downstream < 0, n, self.downstream).astype(np.int32)
        return sparse.csr_array((np.ones(n), (below, np.arange(n, dtype=np.int32))), (n + 1, n + 1))

    @cached_property
    def order(self) -> np.ndarray:
        """Segments from the mouths up: each comes after the one that it drains to."""
        from_lake = csgraph.breadth_first_order(self._inflows, len(self), return_predecessors=False)
        return read_only(from_lake[1:].astype(np.int32))

    @cached_property
    def rank(self) -> np.ndarray:
        """Each segment's place in `order`."""
        return read_only(np.argsort(self.order))

    def loops(self) -> list[np.ndarray]:
        """Return the indices of the segments in each circle of links."""
        if len(self.order) == len(self):
            return []
        label = csgraph.connected_components(self._inflows, connection="strong")[1][:-1]
        circling = (np.bincount(label)[label] > 1) | (self.downstream == np.arange(len(self)))
        members = np.flatnonzero(circling)
        return [members[group] for group in groups(label[members])]

    def sum_from_above(self, values: np.ndarray) -> np.ndarray:
        """Return each segment's value plus those of all the segments that drain to it."""
        total = [*values.tolist(), 0]
        down = self.downstream.tolist()
        for i in self.order[::-1].tolist():
            total[down[i]] += total[i]
        return np.array(total[:-1])

    def sum_from_mouth(self, values: np.ndarray) -> np.ndarray:
        """Return each segment's value plus those of all the segments between it and its mouth."""
        total = [*values.tolist(), 0]
        down = self.downstream.tolist()
        for i in self.order.tolist():
            total[i] += total[down[i]]
        return np.array(total[:-1])

    def product_from_mouth(self, values: np.ndarray) -> np.ndarray:
        """Return each segment's value, from 0 to 1, times those of all between it and its mouth."""
        if (values == 1).all():
            return np.ones(len(self))
        with np.errstate(divide="ignore"):
            return np.exp(self.sum_from_mouth(np.log(values)))

    def first_at_or_below(self, marked: np.ndarray) -> np.ndarray:
        """Return the index of the first marked segment from each segment down to its mouth, or -1."""
        first = [-1] * (len(self) + 1)
        down = self.downstream.tolist()
        is_marked = marked.tolist()
        for i in self.order.tolist():
            first[i] = i if is_marked[i] else first[down[i]]
        return np.array(first[:-1], dtype=np.int32)

    def nearest_from_above(self, values: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Return `values` with each NaN taken from the largest inflow (by `size`) that has a value."""
        filled = [*values.tolist(), 0.0]
        down = self.downstream.tolist()
        best = [*np.where(np.isnan(values), -np.inf, np.inf).tolist(), np.inf]
        sizes = size.tolist()
        for i in self.order[::-1].tolist():
            if filled[i] == filled[i] and sizes[i] > best[down[i]]:
                filled[down[i]] = filled[i]
                best[down[i]] = sizes[i]
        return np.array(filled[:-1])

    def given_above(self, values: np.ndarray) -> np.ndarray:
        """Return `values` with each NaN replaced by the sum of the nearest known values upstream."""
        total = [*np.nan_to_num(values).tolist(), 0.0]
        down = self.downstream.tolist()
        missing = [*np.isnan(values).tolist(), False]
        for i in self.order[::-1].tolist():
            if missing[down[i]]:
                total[down[i]] += total[i]
        return np.array(total[:-1])

    def take(self, keep: np.ndarray) -> Network:
        """Return the network of the segments at the rising indices `keep`.

        A link that is cut becomes a mouth.
        """
        below = self.downstream[keep]
        place = np.minimum(np.searchsorted(keep, below), len(keep) - 1)
        return Network(np.where(keep[place] == below, place, -1))


def groups(labels: np.ndarray) -> list[np.ndarray]:
    """Return the rising indices of each distinct label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def network_of(segments: pd.DataFrame) -> Network:
    """Return the links of a table of segments, which may be of several streams."""
    ids = pd.MultiIndex.from_frame(segments[["stream", "segment"]])
    ids_below = pd.MultiIndex.from_frame(segments[["stream", "downstream"]])
    return Network(ids.get_indexer(ids_below))
