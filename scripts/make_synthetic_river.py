"""Make the bundled synthetic river: python scripts/make_synthetic_river.py

Nothing in it is measured. It is drawn in the open water of Lake Superior, so that nobody can
take it for a real stream.
"""

from __future__ import annotations

import geopandas
import numpy as np
import shapely

from ammocoete.core.examples import DATA
from ammocoete.habitat.network import Network

SEGMENT_M, STEPS = 400, 8
# Each branch: the segment that it joins (0 for the lake), its segments, its bearing from north,
# and its slope at the bottom and at the top.
BRANCHES = (
    (0, 26, 0, 0.0003, 0.012),
    (5, 14, -55, 0.0004, 0.002),
    (10, 13, 50, 0.003, 0.03),
    (17, 8, -45, 0.004, 0.02),
    (33, 6, -10, 0.0005, 0.0015),
    (46, 5, 95, 0.008, 0.03),
)


def main() -> None:
    rng = np.random.default_rng(1990)
    below, slopes, lines = [], [], []
    for joins, count, bearing, low, high in BRANCHES:
        point = np.array(lines[joins - 1].coords[0]) if joins else np.zeros(2)
        phase = rng.uniform(0, 2 * np.pi, 2)
        for i, slope in enumerate(np.geomspace(low, high, count)):
            along = i + np.arange(STEPS) / STEPS
            turn = (
                np.radians(bearing)
                + 0.6 * np.sin(4.1 * along + phase[0])
                + 0.3 * np.sin(along + phase[1])
            )
            steps = SEGMENT_M / STEPS * np.column_stack([np.sin(turn), np.cos(turn)])
            points = np.vstack([point, point + steps.cumsum(axis=0)])
            point = points[-1]
            below.append(len(lines) if i else joins)
            slopes.append(slope * rng.lognormal(0, 0.25))
            lines.append(shapely.LineString(points[::-1]))

    network = Network(np.array(below) - 1)
    springs = ~np.isin(np.arange(len(lines)), network.downstream)
    discharge = network.sum_from_above(0.004 + 0.04 * springs)
    river = geopandas.GeoDataFrame(
        {
            "stream": "Synthetic River",
            "segment": [str(i + 1) for i in range(len(lines))],
            "downstream": [str(i or "") for i in below],
            "length_m": SEGMENT_M,
            "width_m": (8 * discharge**0.4 * rng.lognormal(0, 0.1, len(lines))).round(1),
            "depth_m": (0.2 * discharge**0.3 * (np.array(slopes) / 0.01) ** -0.3).round(2),
            "discharge_m3s": discharge.round(3),
            "slope": np.round(slopes, 5),
        },
        geometry=lines,
        crs="+proj=aeqd +lat_0=47.6 +lon_0=-87.0 +datum=WGS84",
    )
    river.to_crs("EPSG:4326").to_file(
        DATA / "synthetic.geojson",
        RFC7946="YES",
        COORDINATE_PRECISION=5,
        DESCRIPTION="A synthetic river. Nothing in it is measured.",
    )


if __name__ == "__main__":
    main()
