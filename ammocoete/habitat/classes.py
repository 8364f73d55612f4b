"""The substrate classes and life stages that index every array (Ferreri 1990, Table 1)."""

import numpy as np

CLASSES = (
    "cobble",
    "coarse_gravel",
    "medium_gravel",
    "fine_gravel",
    "coarse_sand",
    "medium_sand",
    "fine_sand",
    "coarse_silt",
    "medium_silt",
    "fine_silt",
    "clay",
)
# Coarse to fine. The outer two only place midpoints: cobble and clay are open-ended.
EDGES_MM = np.array([200, 64, 16, 8, 2, 0.5, 0.25, 0.06, 0.016, 0.008, 0.002, 0.0001])
OPEN_EDGES_MM = np.array([np.inf, *EDGES_MM[1:-1], -np.inf])

GRAVEL = slice(1, 4)
SAND = slice(4, 7)
SILT = slice(7, 10)
GROUPS = {
    "cobble": slice(0, 1),
    "gravel": GRAVEL,
    "sand": SAND,
    "silt": SILT,
    "clay": slice(10, 11),
}
# Any name that a user may give to part of the bed.
PARTS = {name: slice(i, i + 1) for i, name in enumerate(CLASSES)} | GROUPS

SIZES = ("small", "medium", "large")
STAGES = (*SIZES, "transformer", "spawner")

# The control program judges its habitat types by eye. We take Type 1 (preferred) to be fine sand
# and the silts, and Type 2 (acceptable) to be coarse and medium sand. Type 3 is the rest.
TYPE_1 = slice(6, 10)
TYPE_2 = slice(4, 6)
BURROWABLE = slice(4, 10)
