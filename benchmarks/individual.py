"""The individual engine beside one Mesa object for each larva: python -m benchmarks.individual"""

from __future__ import annotations

import time

import numpy as np
import psutil

import ammocoete as am
from benchmarks.measure import Report, best_of, in_fresh_process, peak_bytes
from benchmarks.object_model import ObjectModel, shrunk

# The objects get a shorter Bronte, equally crowded. Fewer objects run faster each, not slower.
OBJECT_SHARE = 0.02
AGENT_BYTES = 17  # patch, age, length and id


def bronte(**settings: object) -> am.Result:
    return am.StreamModel(am.example("bronte"), rng=1, **settings).run()


def object_seconds_each() -> tuple[float, float]:
    """Seconds for a larva-year, and the abundance scaled to the whole creek."""
    stream, hatch = shrunk(am.example("bronte"), OBJECT_SHARE)
    start, larva_years = time.perf_counter(), 0
    model = ObjectModel(stream, hatch, rng=1)
    for _ in range(20):
        larva_years += len(model.agents)
        model.step()
    return (time.perf_counter() - start) / larva_years, model.abundance / OBJECT_SHARE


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


def bytes_a_second() -> float:
    """Read and written by one core, in copying an array far larger than its cache."""
    source, target = np.ones(50_000_000), np.ones(50_000_000)
    return 2 * source.nbytes / best_of(5, lambda: np.copyto(target, source))[0]


def main() -> None:
    report, result = Report(), bronte()
    years = result.years
    larva_years, hatch = years["living"][:-1].sum(), result.row["hatch"]
    each_object, abundance = object_seconds_each()
    one, tenfold, threaded = best_of(
        5,
        lambda: bronte(threads=1),
        lambda: bronte(threads=1, hatch=10 * hatch),
        lambda: bronte(threads=2, hatch=10 * hatch),
    )
    report.line("Objects: ns a larva-year", 1e9 * each_object)
    report.line("Arrays, one thread: ns a larva-year", 1e9 * one / larva_years)
    report.line(
        "Abundance, objects over arrays", abundance / result.row["abundance"], least=0.95, most=1.05
    )
    report.line("Speed over the objects, one thread", each_object * larva_years / one, least=1000)
    report.line("Time for ten times the larvae, over the time for Bronte", tenfold / one, most=12)
    report.line("Ten times the larvae: speed of two threads over one", tenfold / threaded)

    # The least that any engine must do is read and write each agent once a year.
    bandwidth = bytes_a_second()
    floor = 2 * AGENT_BYTES * years["abundance"].sum() / bandwidth
    report.line("Memory bandwidth, GB/s", bandwidth / 1e9)
    report.line("Time over that of copying each agent once a year", one / floor)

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
    main()
