import numpy as np
import pandas as pd
import pytest

ONTARIO = [5.005, 5.009, 5.022, 5.023, 5.036]


@pytest.fixture
def estimates():
    """Made-up estimates for Ontario's index streams, 2001 to 2012, numbered as in a file."""
    rng = np.random.default_rng(3)
    cells = pd.MultiIndex.from_product([range(2001, 2013), ONTARIO], names=["year", "lscode"])
    table = cells.to_frame(index=False).assign(lake=5)
    logs = np.log([900, 400, 3000, 7000, 600]) + rng.normal(0, 0.3, (12, 1))
    table["PEmr"] = np.exp(logs + rng.normal(0, 0.3, (12, 5))).round().ravel()
    table["CVmr"] = rng.uniform(5, 40, 60).round(1)
    table.index += 2
    table.loc[[8, 19, 20, 58, 61], ["PEmr", "CVmr"]] = np.nan
    return table


@pytest.fixture
def real(outside_data):
    return lambda name: pd.read_csv(outside_data(f"adults/{name}.csv"))
