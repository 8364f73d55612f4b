"""Write the made-up files of `ammocoete adults example`. No number in them is a measurement.

python scripts/make_adult_examples.py
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ammocoete.assessment import adult_index
from ammocoete.core.examples import ADULTS as EXAMPLES
from ammocoete.report.text_files import write_csv

CAVEAT = "Made-up data: the streams and numbers are invented."
LAST_YEAR = 2015
LETTERS = "ABCDEFGHIJKL"


def trap_records(rng: np.random.Generator) -> pd.DataFrame:
    """Ten weeks on three streams, whose true runs are 4,000, 1,200 and 60."""
    weeks = np.arange(1, 11)
    timing = np.exp(-(((weeks - 5) / 2.2) ** 2))
    rows = []
    streams = [("A", 4000, 0.45, 0.2), ("B", 1200, 0.3, 0.6), ("C", 60, 0.1, 1.0)]
    for letter, run, efficiency, share_marked in streams:
        unmarked = rng.binomial(rng.multinomial(run, timing / timing.sum()), efficiency)
        marked = np.where(weeks <= 8, np.round(unmarked * share_marked), 0).astype(int)
        returns = {}
        for week in weeks[:8]:
            back = rng.multinomial(rng.binomial(marked[week - 1], efficiency), [0.4, 0.45, 0.15])
            returns[f"recaptured_{week}"] = np.pad(back, (week - 1, 8 - week))
        head = {"stream": f"Made-up {letter}", "year": LAST_YEAR, "week": weeks}
        rows.append(pd.DataFrame({**head, "unmarked": unmarked, "marked": marked, **returns}))
    return pd.concat(rows)


def index_estimates(rng: np.random.Generator) -> pd.DataFrame:
    """Four streams in each of two lakes, with a sixth of the estimates missing."""
    years = np.arange(1989, LAST_YEAR + 1)
    rows = []
    for lake, drift, letters in ((3, -0.01, "ABCD"), (5, -0.05, "EFGH")):
        year_effect = drift * (years - years[0]) + rng.normal(0, 0.2, len(years))
        for number, (letter, size) in enumerate(zip(letters, (6000, 3000, 1500, 500), strict=True)):
            cv = rng.uniform(8, 30, len(years)).round(1)
            logs = np.log(size) + year_effect + rng.normal(0, np.hypot(0.25, cv / 100))
            known = rng.random(len(years)) > 1 / 6
            known[-1] = letter != "C"  # the new year shows one gap
            stream = {"lscode": lake + (901 + number) / 1000, "strname": f"Made-up {letter}"}
            estimates = {"PEmr": np.exp(logs).round(), "CVmr": cv}
            estimates = {name: np.where(known, v, np.nan) for name, v in estimates.items()}
            rows.append(pd.DataFrame({"year": years, "lake": lake, **stream, **estimates}))
    return pd.concat(rows, ignore_index=True).round({"lscode": 3})


def all_streams(rng: np.random.Generator) -> pd.DataFrame:
    """Twelve streams of one lake over eight years. Eight of them have traps."""
    years = np.arange(LAST_YEAR - 7, LAST_YEAR + 1)
    year_effect = rng.normal(0, 0.25, len(years))
    areas = (30, 80, 150, 260, 420, 700, 1100, 1900, 12, 60, 500, 4200)
    rows = []
    for number, (letter, area) in enumerate(zip(LETTERS, areas, strict=True)):
        south, secondary = number % 2, number in (2, 5, 9)
        lasttrt = (years + number) % (8 if secondary else 4) + 1
        logs = 3.5 + (0.75 - 0.15 * south) * np.log(area) - 1.5 * secondary + 0.05 * lasttrt
        run = np.exp(logs + year_effect + rng.normal(0, 0.3, len(years)))
        cv = rng.uniform(10, 35, len(years)).round(1)
        studied = (number < 8) & (rng.random(len(years)) < 0.7)
        table = {
            "year": years,
            "lake": 3,
            "stream": f"Made-up {letter}",
            "region": ("North", "South")[south],
            "poten": ("primary", "secondary")[secondary],
            "drainage_km2": area,
            "lasttrt": lasttrt,
            "trapcatch": rng.binomial(run.astype(int), 0.3) if number < 8 else np.nan,
            "PEmr": np.where(studied, (run * rng.lognormal(0, cv / 100)).round(), np.nan),
            "CVmr": np.where(studied, cv, np.nan),
        }
        rows.append(pd.DataFrame(table))
    return pd.concat(rows)


def main() -> None:
    rng = np.random.default_rng(1)
    estimates = index_estimates(rng)
    new = estimates[estimates["year"] == LAST_YEAR]
    history = adult_index(estimates.drop(new.index), index_streams=estimates["lscode"]).streams
    kept = [*estimates, "index", "indexContrib", "indexContribCV"]
    previous = history[kept].round({"indexContrib": 0, "indexContribCV": 2})
    lakes = adult_index(new, previous).lakes[["lake", "year", "index", "lower", "upper"]]
    tables = {
        "new_estimates": new,
        "previous_streams": previous,
        "lakes": lakes.round(),
        "trap_records": trap_records(rng),
        "all_streams": all_streams(rng),
    }
    for name, table in tables.items():
        write_csv(table.convert_dtypes().assign(caveat=CAVEAT), EXAMPLES / f"{name}.csv")


if __name__ == "__main__":
    main()
