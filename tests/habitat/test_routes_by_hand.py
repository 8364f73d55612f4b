"""Spawners' best route, and a diagram's lanes, on networks that can be worked by hand."""

import numpy as np
import pytest

from ammocoete.habitat.access import _best_routes
from ammocoete.habitat.drawing import _lanes
from ammocoete.habitat.network import Network


def test_spawners_take_the_route_whose_passabilities_multiply_to_most():
    links = np.array([(0, 3), (1, 3), (2, 0), (2, 1)])  # 2 forks into 0 and 1, and 3 is the lake
    share, came_by = _best_routes(links, np.array([0.2, 0.5, 0.8]))
    assert share[:3] == pytest.approx([0.2, 0.5, 0.5 * 0.8])
    assert came_by[2] == 1


def test_the_longest_branch_keeps_its_lane_and_the_next_starts_after_its_headwaters():
    network = Network(np.array([-1, 0, 0, 1, 1]))
    assert _lanes(network, np.array([1.0, 1, 1, 2, 1])).tolist() == [0, 0, 2, 0, 1]
