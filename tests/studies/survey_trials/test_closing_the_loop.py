"""Where the simulator meets the estimators: virtual surveys, spawners, and field growth."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ammocoete as am
from ammocoete import assessment
from ammocoete.validation import field
from tests.builders import stream_of

pytestmark = pytest.mark.slow

PERFECT = {
    "catchability": 1,
    "type2_ratio": "true",
    "draws": 0,
    "sites": 4000,
    "plots": 2,
    "repeats": 2,
}


def larvae_rows(trial):
    return trial.designs.query("measure == 'larvae'").set_index(["catchability", "estimator"])


@pytest.mark.parametrize(
    ("name", "rules", "engine"),
    [("salem", "thesis", "individual"), ("synthetic", "network", "cohort")],
)
def test_a_perfect_survey_converges_on_the_truth(name, rules, engine):
    scenario = am.Scenario(
        streams=am.example(name), parameters={"rules": rules, "engine": engine, "years": 6}
    )
    row = larvae_rows(am.simulate_survey(scenario, **PERFECT)).loc["1", "by site"]
    assert (
        row["truth"]
        == am.StreamModel(am.example(name), rng=1, **scenario.parameters).run().row["abundance"]
    )
    assert row["mean"] == pytest.approx(row["truth"], rel=0.03)


EVEN = am.Scenario(
    streams=stream_of(5, pct_coarse_silt=60, pct_medium_sand=20),
    parameters={"hatch_rule": "uniform", "hatch": 3000, "rules": "network", "years": 6},
)


def test_on_an_even_bed_pooling_converges_too_and_modelled_catchability_is_unbiased():
    assert (
        larvae_rows(am.simulate_survey(EVEN, **PERFECT | {"sites": 1000}))["bias"].abs().max()
        < 0.02
    )
    rows = larvae_rows(am.simulate_survey(EVEN, type2_ratio="true", repeats=60, draws=100))
    assert abs(rows.loc[("model", "pooled"), "bias"]) < 0.05 < rows.loc[("0.48", "pooled"), "bias"]
    assert rows.loc[("model", "pooled"), "coverage"] > 0.85


def test_estr_reads_the_files_that_simulate_writes(cli):
    cli(
        "survey",
        "simulate",
        "--set",
        "years=4",
        "--sites",
        "5,8",
        "--repeats",
        1,
        "--draws",
        0,
        "--out",
        "s",
    )
    cli("survey", "estr", "s", "--draws", 0, "--figures", "none", "--out", "e")
    estimate = pd.read_csv("e/estr.csv").iloc[0]
    assert (estimate["stream"], estimate["sites"], estimate["plots"]) == (
        "Salem (simulated)",
        5,
        10,
    )
    assert estimate["larvae"] == pytest.approx(pd.read_csv("s/simulate.csv").loc[0, "mean"])
    assert Path("s/simulate.png").exists()


def test_an_empty_stream_is_surveyed_as_empty():
    trial = am.simulate_survey(replace(EVEN, parameters={"hatch": 0}), repeats=2, draws=0)
    assert trial.designs["mean"].eq(0).all()


def hatched(cli, *words):
    printed = cli(
        "run", *words, "--engine", "cohort", "--years", 3, "--figures", "none", "--out", "r"
    )
    return pd.read_csv("r/years.csv").groupby("stream")["hatched"].agg(list).to_dict(), printed


def test_a_table_of_spawners_sets_the_hatch(cli):
    Path("runs.csv").write_text(
        "stream,year,spawners,caveat\nsalem,2010,100,Made up.\nSalem,2012,300,\nElsewhere,1990,5,\n"
    )
    found, printed = hatched(cli, "salem", "bronte", "--spawners", "runs.csv")
    each = 100_000 / (46 * 0.1078 / 0.3048**3)
    assert found["Salem"] == pytest.approx(each * np.array([100, 200, 300, 200]))
    assert found["Bronte"][0] == pytest.approx(1_971_243)
    assert all(
        words in printed
        for words in (
            "Year 0 of the run is 2010",
            "Made up",
            "Elsewhere",
            "not from spawners (Bronte)",
        )
    )
    assert hatched(cli, "--scenario", "r/run.json")[0] == found
    assert "gives no spawners" in cli("run", "wilmot", "--spawners", "runs.csv", status=2)


def test_the_regression_sets_the_hatch(cli):
    Path("creek.csv").write_text("length_m,drainage_km2,slope\n500,100,0.002\n500,60,0.004\n")
    found, printed = hatched(cli, "creek.csv", "--spawners", "regression:Ontario")
    assert found["creek"][0] == pytest.approx(
        assessment.predict_spawners(100, "Ontario").spawners * am.Parameters().hatch_per_spawner
    )
    assert "order of magnitude" in printed
    assert "name the lake" in cli("run", "creek.csv", "--spawners", "regression", status=2)


def test_the_shipped_slow_growth_is_the_fit_to_big_garlic():
    scenario = field.uncrowded()
    scenario = replace(scenario, parameters={**scenario.parameters, "hatch_length_mm": 13})
    seen = pd.DataFrame(
        {
            "measure": "length_mm",
            "age": range(1, 6),
            "year": range(1, 6),
            "value": field.BIG_GARLIC_MM[1:],
            "se": 2,
        }
    )
    found = am.calibrate(scenario, seen, fit=["growth_intercept_mm", "growth_slope"], checks=False)
    shipped = am.Parameters(growth="big-garlic")
    assert found.estimates["estimate"].tolist() == pytest.approx(
        [shipped.growth_intercept_mm, shipped.growth_slope], rel=5e-4
    )


def test_slow_growth_delays_transformation():
    fast, slow = (field.year_class(growth)["transformers"] for growth in ("thesis", "big-garlic"))
    assert (fast.gt(0).idxmax(), slow.gt(0).idxmax()) == (3, 8)
