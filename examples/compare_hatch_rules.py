"""Does the hatch rule change how streams rank? The four creeks are reconstructed, not measured."""

import ammocoete as am

scenario = am.Scenario(
    streams=[am.example(name) for name in ("salem", "oshawa", "wilmot", "bronte")],
    parameters={"years": 10},
    variants={"spawning": {}, "uniform": {"hatch_rule": "uniform"}},
    replicates=3,
)

if __name__ == "__main__":  # needed once you pass jobs=2 or more
    found = am.compare(scenario)
    print("Reconstructed creeks, individual engine")
    print(found.summary.query("measure == 'hsi'")[["variant", "stream", "mean", "lower", "upper"]])
    print(found.ranks.query("measure == 'hsi'")[["variant", "stream", "rank", "share"]])
