"""How many transformers escape in 24 years, by the interval between treatments?"""

import ammocoete as am

scenario = am.Scenario(
    streams=am.example("wilmot"),
    parameters={"engine": "cohort", "years": 24, "hatch_cv": 0.5},
    variants={"untreated": {}} | {f"every {n}": {"treat_every": n} for n in (3, 4, 6)},
    replicates=20,
)
summary = am.compare(scenario).summary.query("measure == 'transformers_total'")
print("Wilmot Creek, reconstructed; cohort engine, with a hatch that varies at random")
print(summary[["variant", "mean", "difference", "difference_lower", "difference_upper"]].round())
