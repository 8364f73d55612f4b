"""The individual engine's speed and memory: python -m benchmarks.individual [RIVER]

Times are for a larva of age 1 or more in one year, once the river has filled. With no RIVER, it
makes up a branched one of 300 segments and 750 km.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import ammocoete as am
from benchmarks.measure import Report, best_of, in_fresh_process, peak_bytes
from benchmarks.networks import generate
from benchmarks.numpy_model import NumpyModel
from benchmarks.object_model import ObjectModel, shrunk

# The objects get a shorter Bronte, equally crowded. Fewer objects run faster each, not slower.
OBJECT_SHARE = 0.02
YEARS_TO_FILL, YEARS_TIMED, REPEATS = 12, 3, 20
FIRST_RUN = "import ammocoete as am; am.StreamModel(am.example('salem'), engine={!r}).run().row"


def made_up_river() -> pd.DataFrame:
    """With no discharges, so that they are estimated, and grow downstream as a real river's do."""
    with tempfile.TemporaryDirectory() as folder:
        generate(path := Path(folder, "river.csv"), 300, chain=False)
        table = pd.read_csv(path, dtype={"downstream": str}).drop(columns="discharge_m3s")
    return table.assign(length_m=5 * table["length_m"])


def steps(model: am.StreamModel | NumpyModel, years: int = YEARS_TIMED) -> None:
    for _ in range(years):
        model.step()


def plain_pass(columns: list[np.ndarray]) -> None:
    """The least that any engine must do: read and write each larva once a year."""
    for _ in range(YEARS_TIMED):
        for column in columns:
            column += 1


def speeds(report: Report, river: am.Stream, biology: str) -> None:
    one, two, twin = (
        am.StreamModel(river, biology=biology, rules="network", rng=1, threads=threads)
        for threads in (1, 2, 1)
    )
    numpy = NumpyModel(one, rng=1)
    for model in (one, two, twin, numpy):
        steps(model, YEARS_TO_FILL)
    larvae = int(one.result.row["abundance"])
    report.line(f"{biology}: larvae of age 1 or more", larvae)
    report.line("  NumPy's over ours", len(numpy.patch) / larvae, least=0.98, most=1.02)
    columns = [np.ones(larvae, kind) for kind in ("u4", "f4", "i8", "f4")]
    columns = columns if one.parameters.growth_cv else columns[:3]
    with ThreadPoolExecutor(2) as pool:
        ours, theirs, plain, threaded, pair = best_of(
            REPEATS,
            partial(steps, one),
            partial(steps, numpy),
            partial(plain_pass, columns),
            partial(steps, two),
            lambda: list(pool.map(steps, (one, twin))),
        )
    report.line("  ns for each, on one thread", 1e9 * ours / larvae / YEARS_TIMED)
    report.line("  speed over the NumPy model", theirs / ours, least=5)
    report.line("  time over that of a plain pass over the same bytes", ours / plain)
    report.line("  speed of two threads over one", ours / threaded, least=1.6)
    report.line("  the same for two separate models, which share nothing", 2 * ours / pair)


def compiling(report: Report, engine: str) -> None:
    """A new process's first run, with no compiled kernels and then with them."""
    with tempfile.TemporaryDirectory() as folder:
        line, cache = [sys.executable, "-c", FIRST_RUN.format(engine)], {"NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, line, env=os.environ | cache, check=True)
        cold, warm = best_of(1, run, run)
    report.line(f"Compiling the {engine} engine: seconds", cold - warm)
    report.line("  over the time of the same run, once compiled", cold / warm - 1)


def bronte(**settings: object) -> am.Result:
    return am.StreamModel(am.example("bronte"), rng=1, **settings).run()


def beside_objects(report: Report) -> None:
    """The usual way to write a Mesa model, in which each hatchling is an object too."""
    stream, hatch = shrunk(am.example("bronte"), OBJECT_SHARE)
    start, model = time.perf_counter(), ObjectModel(stream, hatch, rng=1)
    steps(model, 20)
    seconds = (time.perf_counter() - start) / OBJECT_SHARE
    one, tenfold = best_of(
        5, partial(bronte, threads=1), partial(bronte, threads=1, hatch=10 * hatch / OBJECT_SHARE)
    )
    report.line("Bronte: speed over one Mesa object for each larva", seconds / one, least=1000)
    report.line("Bronte: time for ten times the hatch", tenfold / one, most=12)


def memory(settings: dict[str, object]) -> tuple[int, float, int]:
    """The process's peak, what the run added to it for each living larva, and larvae per agent."""
    bronte(**settings | {"hatch": 1000})
    before = psutil.Process().memory_info().rss
    result = bronte(**settings)
    return (
        peak_bytes(),
        (peak_bytes() - before) / result.years["living"].max(),
        result.row["larvae_per_agent"],
    )


def main(path: str = "") -> None:
    warnings.simplefilter("ignore")
    report = Report()
    river = max(am.read_streams(path or made_up_river()).values(), key=len)
    for biology in ("thesis", "field"):
        speeds(report, river, biology)
    for engine in ("individual", "cohort"):
        compiling(report, engine)
    beside_objects(report)

    peak, each, _ = in_fresh_process(memory, {})
    report.line("Bronte: peak of the process, MB", peak / 1e6, most=700)
    report.line("Bronte: bytes a living larva at the peak", each, most=32)
    hardest = {"hatch": 5e6, "crowding_mortality": 0, "growth_cv": 0.1}
    report.line(
        "With no crowding mortality, and growth_cv: bytes a larva",
        in_fresh_process(memory, hardest)[1],
        most=32,
    )
    peak, each, weight = in_fresh_process(memory, {"hatch": 50e6})
    report.line("A hatch of 50 million: larvae for each agent", weight, most=1)
    report.line("A hatch of 50 million: peak of the process, MB", peak / 1e6)
    report.line("A hatch of 50 million: bytes a living larva at the peak", each, most=32)
    report.finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
