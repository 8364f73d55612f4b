"""How the engines differ, and what cutting a stream changes: python -m benchmarks.engines"""

import pandas as pd

import ammocoete as am

CREEKS = [am.example(name) for name in ("salem", "oshawa", "wilmot", "bronte")]
MEASURES = ["abundance", "transformers", "hsi", "hsi_p95"]


def main() -> None:
    sweep = {"rules": ["thesis", "network"], "hatch_rule": ["spawning", "uniform"]}
    variants = {engine: {"engine": engine} for engine in ("cohort", "individual")}
    found = am.compare(
        am.Scenario(streams=CREEKS, variants=variants, sweep=sweep, replicates=20), jobs=2
    )
    means = found.runs.groupby(["variant", *sweep, "stream"], sort=False)[MEASURES].mean()
    print("Reconstructed creeks: the individual engine's mean of 20 seeds, over the cohort engine")
    print((means.loc["individual"] / means.loc["cohort"]).round(3).to_string())
    print("\nShare of those seeds in which each creek takes each rank by hsi")
    ranks = found.ranks.query("variant == 'individual' and rules == 'thesis' and measure == 'hsi'")
    print(
        ranks.pivot(index=["hatch_rule", "stream"], columns="rank", values="share").to_string(
            na_rep=""
        )
    )

    changes = {}
    for creek in CREEKS:
        (cut,) = am.read_streams(creek, max_length_m=creek.segments["length_m"].max() / 10).values()
        for rules in sweep["rules"]:
            for engine in variants:
                whole, pieces = (
                    am.StreamModel(s, engine=engine, rules=rules, rng=1).run().summary
                    for s in (creek, cut)
                )
                changes[rules, engine, creek.name] = (
                    100 * (pieces[MEASURES] / whole[MEASURES] - 1).iloc[0]
                )
    print("\nChange (%) from cutting every segment in ten")
    print(pd.DataFrame(changes).T.sort_index().round(1).to_string())


if __name__ == "__main__":
    main()
