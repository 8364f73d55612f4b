"""A lake of made-up one-row streams under the ranking policy, on one core: python -m benchmarks.lake"""

from __future__ import annotations

import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd

import ammocoete as am
from benchmarks.measure import Report, best_of, in_fresh_process, peak_bytes


def made_up(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    area_m2 = rng.lognormal(10.5, 1, count)
    return pd.DataFrame(
        {
            "stream": [f"Stream {i}" for i in range(count)],
            "drainage_km2": rng.lognormal(4.5, 1, count),
            "type1_m2": 0.3 * area_m2,
            "type2_m2": 0.7 * area_m2,
            "growth_mm_day": rng.uniform(0.15, 0.21, count),
            "cost": 20_000 + area_m2 * rng.uniform(0.3, 0.8, count),
        }
    )


def timed(count: int, draws: int) -> tuple[float, int]:
    """Seconds and peak bytes for the whole call."""
    warnings.simplefilter("ignore", am.ModelWarning)
    am.lake(made_up(3), budget=1e5, policies="ranking", years=2, draws=1)  # loads the kernels
    start = time.perf_counter()
    am.lake(made_up(count), budget=4000 * count, policies="ranking", years=100, draws=draws)
    return time.perf_counter() - start, peak_bytes()


def main() -> None:
    report = Report()
    (import_s,) = best_of(
        5, lambda: subprocess.run([sys.executable, "-c", "import mesa"], check=True)
    )
    report.line("import mesa: seconds", import_s)
    seconds, peak = in_fresh_process(timed, 100, int(sys.argv[1]) if sys.argv[1:] else 1000)
    report.line("100 streams for 100 years, 1,000 times: seconds", seconds)
    report.line("  over import mesa", seconds / import_s, most=100)
    report.line("  peak memory, MB", peak / 1e6, most=1000)
    few, many = (in_fresh_process(timed, count, 30)[0] for count in (100, 1000))
    report.line("Ten times the streams: time over that of 100", many / few, most=12)
    report.finish()


if __name__ == "__main__":
    main()
