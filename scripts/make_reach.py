"""Write the made-up reach of `ammocoete flow`: python scripts/make_reach.py

Each segment is one cross-section: a deep channel beside a shelf. Water stands at the level at which
Manning's equation carries the discharge, and grains are finer where the water is slower at a middling flow.
"""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ammocoete.core.examples import DATA

FLOWS_M3S, ROUGHNESS, STATIONS = (0.15, 0.3, 0.6, 1.2, 2.5, 5.0), 0.04, 20
SEGMENTS = (
    (400, 12, 0.0002),
    (300, 11, 0.0004),
    (350, 10, 0.0009),
    (250, 10, 0.0003),
    (300, 9, 0.002),
    (400, 8, 0.005),
)


def section(width_m: float, slope: float, discharge_m3s: float) -> tuple[np.ndarray, np.ndarray]:
    across = (np.arange(STATIONS) + 0.5) / STATIONS
    bed_m = np.interp(across, [0, 0.15, 0.35, 0.55, 0.9, 1], [1.6, 0.1, 0, 0.25, 0.5, 1.6])

    def water(level_m: float) -> tuple[np.ndarray, np.ndarray]:
        depth_m = np.maximum(level_m - bed_m, 0)
        return depth_m, depth_m ** (2 / 3) * np.sqrt(slope) / ROUGHNESS

    return water(
        brentq(lambda level: np.dot(*water(level)) * width_m / STATIONS - discharge_m3s, 0, 9)
    )


rows = []
for segment, (length_m, width_m, slope) in enumerate(SEGMENTS, 1):
    grain_mm = 0.012 * np.exp(9 * section(width_m, slope, 1.2)[1])
    for flow in FLOWS_M3S:
        for cell, (depth_m, velocity_ms) in enumerate(
            zip(*section(width_m, slope, flow), strict=True)
        ):
            if depth_m >= 0.005:
                rows.append(
                    {"stream": "Made-up Reach", "segment": segment, "downstream": segment - 1 or ""}
                    | {"length_m": length_m, "cell": cell + 1, "discharge_m3s": flow}
                    | {"area_m2": length_m * width_m / STATIONS, "depth_m": round(depth_m, 2)}
                    | {
                        "velocity_ms": round(velocity_ms, 2),
                        "grain_size_mm": float(f"{min(grain_mm[cell], 40):.2g}"),
                    }
                )
table = pd.DataFrame(rows).assign(caveat="A made-up reach: none of its numbers is a measurement")
table.to_csv(DATA / "reach.csv", index=False, lineterminator="\n")
