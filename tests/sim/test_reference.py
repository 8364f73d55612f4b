"""The engines against results that other programs gave."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ammocoete as am
from benchmarks.object_model import ObjectModel, shrunk
from tests.builders import ENGINES, only

# The four reconstructed creeks after 20 years, from a separate scalar program.
EXPECTED = pd.read_csv(Path(__file__).parents[1] / "data" / "creeks_expected.csv")
CASES = EXPECTED.set_index(["stream", "hatch_rule"])
CREEKS = EXPECTED["stream"].unique()


@pytest.mark.parametrize(("creek", "rule"), CASES.index)
def test_cohort_engine_matches_the_scalar_program(creek, rule):
    summary = am.StreamModel(am.example(creek), engine="cohort", hatch_rule=rule).run().summary
    assert summary.loc[0, CASES.columns].to_dict() == pytest.approx(
        CASES.loc[creek, rule].to_dict(), rel=1e-6
    )


@pytest.mark.parametrize("creek", CREEKS)
def test_individual_abundance_is_within_three_percent(creek):
    found = am.StreamModel(am.example(creek), rng=1).run().row["abundance"]
    assert found == pytest.approx(CASES.loc[(creek, "spawning"), "abundance"], rel=0.03)


def test_individual_engine_agrees_with_one_object_per_larva():
    stream, hatch = shrunk(am.example("salem"), 0.2)
    objects = ObjectModel(stream, hatch, rng=1)
    for _ in range(6):
        objects.step()
    lengths = [larva.length_mm for larva in objects.agents if larva.age]
    ours = []
    for seed in range(20):
        model = am.StreamModel(stream, hatch=hatch, rng=seed)
        row = model.run(6).row
        ours.append(
            [
                row["abundance"],
                row["transformers"],
                model.larvae.length_mm[model.larvae.age > 0].mean(),
            ]
        )
    theirs = [objects.abundance, objects.transformers, np.mean(lengths)]
    assert (np.abs(theirs - np.mean(ours, axis=0)) < 4 * np.std(ours, axis=0)).all()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("creek", CREEKS)
def test_network_rules_do_not_depend_on_the_cuts(creek, engine):
    whole = am.example(creek)
    cut = only(am.read_streams(whole, max_length_m=whole.segments["length_m"].max() / 10))
    assert len(cut) == 10 * len(whole)
    before, after = (
        am.StreamModel(s, rules="network", engine=engine, rng=1).run().row for s in (whole, cut)
    )
    assert after["wua_small_m2"] == pytest.approx(before["wua_small_m2"])
    assert after["abundance"] == pytest.approx(before["abundance"], rel=0.03)
