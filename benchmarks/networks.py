"""Reading and running large generated networks: python -m benchmarks.networks"""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import ammocoete as am
from benchmarks.measure import Report, in_fresh_process, peak_bytes


def generate(path: Path, count: int, chain: bool) -> None:
    rng, ids = np.random.default_rng(1), np.arange(count)
    joins = np.where(
        chain | (rng.random(count) < 0.8), ids - 1, (rng.random(count) * ids).astype(int)
    )
    table = {
        "segment": ids,
        "downstream": ["", *joins[1:]],
        "length_m": rng.uniform(100, 900, count).round(1),
        "discharge_m3s": rng.uniform(0.05, 2, count).round(3),
        "slope": rng.lognormal(-6, 1, count).round(6),
    }
    pd.DataFrame(table).to_csv(path, index=False)


def read_and_run(path: Path, rules: str) -> tuple[float, int]:
    """Seconds and peak bytes. Imports and compiling are done before the clock starts."""
    am.StreamModel(am.example("salem"), engine="cohort").run()
    start = time.perf_counter()
    (stream,) = am.read_streams(path).values()
    result = am.StreamModel(stream, engine="cohort", rules=rules, hatch=5000 * len(stream)).run(20)
    assert len(result.segments) == len(stream)
    return time.perf_counter() - start, peak_bytes()


def main() -> None:
    report = Report()
    with tempfile.TemporaryDirectory() as folder:
        for shape in ("branched", "chain"):
            small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
            generate(small, 20_000, shape == "chain")
            generate(large, 200_000, shape == "chain")
            for rules in ("thesis", "network"):
                runs = [
                    [in_fresh_process(read_and_run, path, rules) for path in (small, large)]
                    for _ in range(2)
                ]
                (short, _), (long, peak) = np.min(runs, axis=0)
                name = f"200,000 segments, {shape}, {rules} rules"
                report.line(f"{name}: seconds", long)
                report.line(f"{name}: time over 20,000", long / short, most=13)
                report.line(f"{name}: peak, GB", peak / 1e9, most=2)
    report.finish()


if __name__ == "__main__":
    main()
