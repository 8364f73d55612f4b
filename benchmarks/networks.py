"""Reading and running large generated networks: python -m benchmarks.networks"""

from __future__ import annotations

import tempfile
import time
import warnings
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely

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


def generate_layer(path: Path, count: int, linked: bool) -> Path:
    """A comb of 500 m lines with an island on every 50th, and a barrier on one line in 20."""
    rng, islands = np.random.default_rng(1), count // 50
    ids = np.arange(count - islands)
    row, column = np.divmod(ids, 400)  # the first line of each row is a link of the trunk
    top = np.column_stack([column, row + 1]) * 500.0
    bottom = top - np.where(column[:, None] == 0, (0, 500), (500, 0))
    below = np.where(column == 0, ids - 400, ids - 1).clip(-1)
    split = rng.choice(ids, islands, replace=False)
    bends = np.stack([top[split], (top + bottom)[split] / 2 + 100, bottom[split]], axis=1)
    lines = np.append(
        shapely.linestrings(np.stack([top, bottom], axis=1)), shapely.linestrings(bends)
    )
    lines = shapely.transform(lines, lambda xy: xy + np.array([400_000, 4_800_000]))
    fields = {"slope": rng.lognormal(-6, 1, count).round(6)}
    if linked:
        fields |= {"segment": np.arange(count), "downstream": np.append(below, below[split])}
    geopandas.GeoDataFrame(fields, geometry=lines, crs=26917).to_file(path)
    dammed = rng.choice(lines, count // 20, replace=False)
    dams = shapely.line_interpolate_point(
        dammed, rng.uniform(0.1, 0.9, len(dammed)), normalized=True
    )
    barriers = path.with_name(f"{path.stem}_dams.gpkg")
    passability = {"passability": rng.choice([0, 0.9, 0.99], len(dams), p=[0.02, 0.18, 0.8])}
    geopandas.GeoDataFrame(passability, geometry=dams, crs=26917).to_file(barriers)
    return barriers


def read_and_run(path: Path, rules: str, barriers: Path | None = None) -> tuple[float, int]:
    """Seconds and peak bytes. Imports and compiling are done before the clock starts."""
    warnings.simplefilter("ignore", am.ModelWarning)  # a made-up river earns many
    am.StreamModel(am.example("salem"), engine="cohort").run()
    start = time.perf_counter()
    (stream,) = am.read_streams(path, barriers=barriers).values()
    result = am.StreamModel(stream, engine="cohort", rules=rules, hatch=5000 * len(stream)).run(20)
    assert len(result.segments) == len(stream)
    return time.perf_counter() - start, peak_bytes()


def compare(report: Report, name: str, small: tuple, large: tuple) -> None:
    runs = [[in_fresh_process(read_and_run, *case) for case in (small, large)] for _ in range(2)]
    (short, _), (long, peak) = np.min(runs, axis=0)
    name = f"200,000 segments, {name}"
    report.line(f"{name}: seconds", long)
    report.line(f"{name}: time over 20,000", long / short, most=13)
    report.line(f"{name}: peak, GB", peak / 1e9, most=2)


def main() -> None:
    report = Report()
    with tempfile.TemporaryDirectory() as folder:
        for links in ("a field", "geometry"):
            cases = []
            for count in (20_000, 200_000):
                path = Path(folder, f"{count} {links}.gpkg")
                cases.append((path, "network", generate_layer(path, count, links == "a field")))
            compare(report, f"10,000 barriers, linked by {links}", *cases)
        for shape in ("branched", "chain"):
            small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
            generate(small, 20_000, shape == "chain")
            generate(large, 200_000, shape == "chain")
            for rules in ("thesis", "network"):
                compare(report, f"{shape}, {rules} rules", (small, rules), (large, rules))
    report.finish()


if __name__ == "__main__":
    main()
