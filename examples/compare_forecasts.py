"""How sure is the difference that a change makes? This sets two forecasts side by side, draw by draw.

Give the folders of two forecasts of the same river, with the same seed, years and number of draws.
With none, it tries a barrier on the synthetic river.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import ammocoete as am

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folders", nargs="*", type=Path, metavar="BEFORE AFTER")
folders = parser.parse_args().folders
if not folders:
    river = am.example("synthetic")
    before, after = (am.forecast(river, draws=20, barriers=b).draws for b in ({}, {5: 0}))
elif len(folders) == 2 and all((folder / "draws.csv").exists() for folder in folders):
    before, after = (pd.read_csv(folder / "draws.csv") for folder in folders)
else:
    parser.error("give two folders that `ammocoete forecast` wrote")

same = ["stream", "draw", "seed", "larval_survival"]
if not before[same].equals(after[same]):
    parser.error("their draws differ. Forecast the same streams, with the same --draws and --seed")

print(*before["caveat"].dropna().unique())
prevented = before["transformers"] - after["transformers"]
before = before.assign(prevented=prevented, share=prevented / before["transformers"])
for stream, draws in before.query("transformers > 0").groupby("stream", sort=False):
    # The weights are equal unless a survey updated the first forecast.
    by_rank = {"q": [0.5, 0.05, 0.95], "weights": draws["weight"], "method": "inverted_cdf"}
    number, share = (np.quantile(draws[name], **by_rank) for name in ("prevented", "share"))
    print(f"{stream}: transformers prevented in the last year, as the median and its 90% band")
    print("  {:,.0f} ({:,.0f} to {:,.0f})".format(*(float(f"{n:.2g}") for n in number)))
    print("  {:.0%} ({:.0%} to {:.0%})".format(*share))
