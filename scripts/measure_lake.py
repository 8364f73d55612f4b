"""The figures in docs/validation.md, "The lake": python scripts/measure_lake.py"""

import warnings

import pandas as pd

import ammocoete as am
from ammocoete.core.examples import nine_streams

DRAWS, JOBS = 200, 2


def policies(name: str, streams: object, budgets: list[float]) -> None:
    result = am.lake(streams, budget=[0, *budgets], draws=DRAWS, jobs=JOBS)  # type: ignore[arg-type]
    print(name)
    print(result.summary.iloc[:, :9].round(2).to_string())
    print(result.differences.iloc[:, [0, 1, 2, 7, 8, 9, 10]].round(2).to_string())


def barrier(budgets: list[float]) -> None:
    """The synthetic river in the made-up lake, with and without a dam 1.2 km from its mouth."""
    river = am.example("synthetic")
    variants = {
        name: {"streams": {river.name: {"barriers": {"4": passability}}}}
        for name, passability in (("dam", 0), ("open", 1))
    }
    scenario = am.Scenario(streams=["example:lake", river], variants=variants)
    result = am.lake(scenario, budget=budgets, policies="ranking", chance=False)
    sent = result.streams.pivot(
        index=["budget", "stream"], columns="variant", values="transformers"
    )
    more = (sent["open"] - sent["dam"]).unstack()
    print("More transformers a year once the dam is opened, with chance switched off")
    print(pd.DataFrame({"from that river": more[river.name], "in all": more.sum(axis=1)}).round())


if __name__ == "__main__":
    warnings.simplefilter("ignore", am.ModelWarning)
    policies("The made-up lake", "example:lake", [100_000, 220_000, 400_000])
    policies("The nine streams", nine_streams(), [20_000, 60_000, 150_000])
    barrier([0, 100_000, 220_000, 400_000])
