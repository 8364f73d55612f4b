"""Steeves's (2002) model of catchability as published, with what a refit adds to it.

The terms are in the order of `efficiency.TERMS`. `SE`, `CORRELATION` and `RANGES` are those of
`fit_catchability` on the bundled trials without plot 54, and a test holds them to it.
"""

TABLE_6 = (0.0225, -0.3322, 0.00043, -0.8843, -0.000013, -0.000133, -0.0068)

SE = (6.13891e-03, 1.43588e-01, 1.17108e-03, 1.04058e00, 1.78363e-05, 3.63082e-04, 4.42533e-03)
CORRELATION = (
    (1.000000, -0.487998, 0.118686, -0.614167, -0.838173, 0.374959, 0.337959),
    (-0.487998, 1.000000, -0.162822, -0.319801, 0.434035, -0.824661, 0.205112),
    (0.118686, -0.162822, 1.000000, 0.100568, -0.269927, -0.236433, -0.513893),
    (-0.614167, -0.319801, 0.100568, 1.000000, 0.524930, 0.241180, -0.669988),
    (-0.838173, 0.434035, -0.269927, 0.524930, 1.000000, -0.393814, -0.479227),
    (0.374959, -0.824661, -0.236433, 0.241180, -0.393814, 1.000000, 0.058800),
    (0.337959, 0.205112, -0.513893, -0.669988, -0.479227, 0.058800, 1.000000),
)
RANGES = {"density_m2": (0.2, 40.81), "depth_m": (0.1, 0.8), "conductivity_us": (49.0, 550.0)}

NOTE = (
    "Catchability is Steeves's (2002) model. Applied to his own trials it gives 115% of the "
    "larvae that mark-recapture found there."
)
