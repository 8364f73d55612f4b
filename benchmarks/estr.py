"""Steeves's Monte Carlo experiment, by `estr` and by a plain Python loop over draws.

    python -m benchmarks.estr [--loop-draws N]

Nine made-up streams have the sizes of his Table 8. Each is run in nine settings (everything
varying, then each of eight inputs held) for 5,000 draws, with modelled catchability. The loop's
cost is the same for every draw, so it runs fewer and its time is scaled up. It is not slowed on
purpose: it reads ready-made lists, and it finds a plot's density from sums, not larva by larva.
The tests also use it as an independent reference.
"""

from __future__ import annotations

import argparse
import math
import random
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.assessment import CatchabilityModel, estr
from ammocoete.assessment.larvae.bootstrap import INPUTS, RATIO_CV
from ammocoete.biology.metamorphosis import GROWTH_CV, MIDPOINT_SD_MM, REGIONS
from benchmarks.measure import Report, peak_bytes

DRAWS = 5000
RATIO = 0.275

# Sites, plots, larvae, transects, Type 1 and Type 2 areas, growth (Table 8); conductivity (Table 7).
SIZES = {
    "Batchawana": (6, 70, 254, 72, 10760, 128321, 0.148, 50),
    "Club": (6, 12, 327, 72, 7302, 15315, 0.171, 360),
    "Crystal": (3, 11, 311, 16, 1711, 22452, 0.156, 54),
    "Gargantua": (4, 12, 279, 17, 5359, 17142, 0.148, 50),
    "Meyer's": (6, 12, 96, 72, 957, 4298, 0.171, 250),
    "Proctor's": (3, 12, 242, 36, 2147, 7088, 0.215, 460),
    "Salem": (3, 12, 152, 36, 2106, 3535, 0.215, 450),
    "Watson's": (3, 12, 166, 36, 1756, 6262, 0.156, 100),
    "Wilson": (10, 45, 1945, 113, 5592, 17126, 0.170, 140),
}


def made_up_survey(names: Collection[str] = tuple(SIZES)) -> dict[str, pd.DataFrame]:
    """The four tables, for streams of the named sizes. None of the records is a measurement."""
    rng = np.random.default_rng(1)
    tables: dict[str, list[pd.DataFrame]] = {}
    for name, region in zip(names, REGIONS, strict=False):
        sites, plots, larvae, transects, type1_m2, type2_m2, growth, conductivity = SIZES[name]
        plot = rng.choice(plots, larvae, p=rng.dirichlet(np.ones(plots)))
        length_m = 4000
        columns: dict[str, dict[str, Any]] = {
            "streams": {
                "length_m": [length_m],
                "region": region,
                "growth_mm_day": growth,
                "season_end": "2024-10-31",
                "conductivity_us": conductivity,
            },
            "transects": {
                "site": np.arange(transects) % sites,
                "type1_m": rng.exponential(type1_m2 / length_m, transects),
                "type2_m": rng.exponential(type2_m2 / length_m, transects),
                "type3_m": 1.0,
            },
            "plots": {
                "site": np.arange(plots) % sites,
                "plot": np.arange(plots),
                "date": rng.choice(["2024-07-15", "2024-08-15"], plots),
                "area_m2": rng.choice([10.0, 15.0], plots),
                "depth_m": rng.uniform(0.15, 0.45, plots),
            },
            "larvae": {
                "site": plot % sites,
                "plot": plot,
                "length_mm": rng.normal(80, 25, larvae).clip(20, 170).round(),
            },
        }
        for table, values in columns.items():
            frame = pd.DataFrame({"stream": f"Sized like {name}"} | values)
            tables.setdefault(table, []).append(frame)
    return {table: pd.concat(frames, ignore_index=True) for table, frames in tables.items()}


@dataclass
class Site:
    transects: list[tuple[float, float]]
    plots: list[tuple[float, float, int, list[float]]]  # area, depth, days to grow, lengths


def as_lists(survey: Mapping[str, pd.DataFrame], stream: Mapping[Any, Any]) -> list[Site]:
    transects, plots, larvae = (
        survey[name][survey[name]["stream"] == stream["stream"]]
        for name in ("transects", "plots", "larvae")
    )
    end = pd.Timestamp(stream["season_end"])
    return [
        Site(
            list(zip(rows["type1_m"].tolist(), rows["type2_m"].tolist(), strict=True)),
            [
                (
                    plot["area_m2"],
                    plot["depth_m"],
                    (end - pd.Timestamp(plot["date"])).days,
                    larvae["length_mm"][larvae["plot"] == plot["plot"]].tolist(),
                )
                for plot in plots[plots["site"] == site].to_dict("records")
            ],
        )
        for site, rows in transects.groupby("site")
    ]


def plain_loop(
    stream: Mapping[Any, Any], sites: list[Site], draws: int, held: Collection[str]
) -> list[tuple[float, float]]:
    """Larvae and transformers for each draw."""
    rng, model = random.Random(1), CatchabilityModel.published()
    spread = model.covariance * ("catchability" not in held)
    betas = np.random.default_rng(1).multivariate_normal(model.coefficients, spread, draws)
    every_transect = [transect for site in sites for transect in site.transects]
    c = stream["conductivity_us"]

    def sample(name: str, items: list[Any]) -> list[Any]:
        return items if name in held else rng.choices(items, k=len(items))

    totals = []
    for b in betas.tolist():
        ratio, growth = RATIO, stream["growth_mm_day"]
        intercept, slope = REGIONS[stream["region"]]
        if "ratio" not in held:
            ratio = rng.gammavariate(RATIO_CV**-2, RATIO * RATIO_CV**2)
        if "growth" not in held:
            growth = max(rng.gauss(growth, GROWTH_CV * growth), 0)
        if "metamorphosis" not in held:
            intercept -= slope * rng.gauss(0, MIDPOINT_SD_MM)
        per_mm, crowding = b[0] + b[4] * c, min(-b[1] - b[5] * c, 0.9)

        transects, densities, present, transforming = [], [], 0.0, 0.0
        for site in sample("site", sites):
            transects += sample("habitat", site.transects)
            for area, depth, days, measured in sample("catch", site.plots):
                lengths = sample("length", measured)
                constant = b[2] * c + (b[3] + b[6] * c) * depth
                odds = [math.exp(-constant - per_mm * length) for length in lengths]
                caught, escaped = len(lengths) / area, sum(odds) / area
                density, before = caught, 0.0
                while abs(density - before) > 1e-5:
                    density, before = caught + escaped * density**crowding, density
                densities.append(density)
                present += density * area
                crowded, grown = density**crowding if lengths else 0, growth * days
                for length, escape in zip(lengths, odds, strict=True):
                    staying = math.exp(-intercept - slope * (length + grown))
                    transforming += (1 + escape * crowded) / (1 + staying)
        if "habitat" in held:
            transects = every_transect
        width = sum(type1 + ratio * type2 for type1, type2 in transects) / len(transects)
        larvae = width * stream["length_m"] * sum(densities) / len(densities)
        totals.append((larvae, larvae * transforming / present if present else 0.0))
    return totals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--loop-draws", type=int, default=500, help="5000 needs no scaling")
    loop_draws = parser.parse_args().loop_draws
    survey, model = made_up_survey(), CatchabilityModel.published()

    start = time.process_time()
    estr(**survey, catchability=model, draws=0)
    loading = time.process_time() - start
    start = time.process_time()
    result = estr(**survey, catchability=model, draws=DRAWS, sources=True)
    ours = time.process_time() - start
    memory_mb = peak_bytes() / 1e6

    streams = [(row, as_lists(survey, row)) for row in survey["streams"].to_dict("records")]
    settings = [(), *((name,) for name in INPUTS)]
    start = time.process_time()
    drawn = [plain_loop(*stream, loop_draws, held) for stream in streams for held in settings]
    loop = (time.process_time() - start) * DRAWS / loop_draws

    limits = np.quantile(np.array(drawn)[..., 0], [0.025, 0.975], axis=1).T
    agreement = np.median(limits / result.sources[["larvae_lower", "larvae_upper"]].to_numpy())
    print(f"{len(streams)} made-up streams x {len(settings)} settings x {DRAWS:,} draws; CPU time")
    report = Report()
    report.line("estr: seconds to load or compile its kernel", loading)
    report.line("estr: seconds", ours)
    report.line(f"Plain loop: seconds, scaled from {loop_draws:,} draws", loop)
    report.line("Speed over the loop", loop / ours, least=30)
    report.line("Peak of the process, MB", memory_mb, most=1000)
    report.line("The loop's limits over estr's, median", agreement)
    report.finish()


if __name__ == "__main__":
    main()
