"""A comparison's means, differences and ranks, on streams that can be worked by hand."""

import math

import numpy as np
import pytest

import ammocoete as am
from ammocoete.studies.compare.tables import RunningMoments
from tests.builders import Clockwork, stream_of


class Early(Clockwork):
    """Half die each year, and the rest leave in their second: a quarter of the hatch."""

    leave_above_mm = 90


def compare(**scenario):
    """Streams A, B and C have hatches of 400, 800 and 800. Transformers leave in years 2 and 3."""
    hatches = {"A": 400, "B": 800, "C": 800}
    parameters = {
        "biology": Early(), "engine": "cohort", "years": 3, "downstream_share": 0,
        "hatch_rule": "uniform", "treatment_mortality": math.log(4),
        "streams": {name: {"hatch": hatch} for name, hatch in hatches.items()},
    }  # fmt: skip
    streams = am.read_streams(*(stream_of(1, stream=name) for name in hatches))
    return am.compare(am.Scenario(streams=streams, parameters=parameters, **scenario))


VARIANTS = {"untreated": {}, "treated": {"treat_years": [3]}}


@pytest.fixture(scope="module")
def found():
    return compare(variants=VARIANTS, replicates=3)


def test_a_treatment_prevents_three_quarters_of_that_years_transformers(found):
    rows = found.summary.query("variant == 'treated' and stream == 'A'").set_index("measure")
    total = rows.loc["transformers_total"]
    assert total[["mean", "difference", "n"]].tolist() == pytest.approx([100 + 25, -75, 3])
    assert rows["mean"]["transformers_prevented"] == pytest.approx(75)


def test_the_years_are_means_over_the_replicates(found):
    years = found.years.query("variant == 'treated' and stream == 'B'")
    assert years["year"].tolist() == [0, 1, 2, 3]
    assert years["abundance"].tolist() == pytest.approx([0, 400, 400, 100])
    assert years["transformers"].tolist() == pytest.approx([0, 0, 200, 50])
    assert found.runs["replicate"].unique().tolist() == [1, 2, 3]


def test_the_most_transformers_rank_first_and_ties_share_the_better_rank(found):
    ranks = found.ranks.query("variant == 'treated' and measure == 'transformers'")
    assert ranks[["stream", "rank", "share"]].to_numpy().tolist() == [
        ["A", 3, 1],
        ["B", 1, 1],
        ["C", 1, 1],
    ]


def test_in_a_sweep_a_variant_is_set_against_the_baseline_at_the_same_value():
    summary = compare(variants=VARIANTS, sweep={"recruitment_factor": [1, 2]}).summary
    own = summary.query("stream == 'A'").set_index("measure")
    # A lets out 200 and 400 untreated, and 125 and 250 treated.
    assert own["difference"]["transformers_total"].tolist() == pytest.approx([0, 0, -75, -150])
    assert own["mean"]["transformers_prevented"].tolist() == pytest.approx([0, -200, 75, 150])


def test_a_failed_run_is_left_out_of_its_mean_and_students_interval():
    moments = RunningMoments((4,))
    nan = math.nan
    for values in ([1, nan, nan, nan], [2, 4, nan, nan], [6, 8, 5, nan]):
        moments.add(np.array(values))
    assert moments.mean == pytest.approx([3, 6, 5, nan], nan_ok=True)
    assert moments.sd**2 == pytest.approx([14 / 2, 8 / 1, nan, nan], nan_ok=True)
    # 4.3027 × √(7/3) = 6.572, and 12.706 × √(8/2) = 25.412.
    lower, upper = moments.interval()
    assert lower == pytest.approx([-3.572, -19.412, nan, nan], abs=0.001, nan_ok=True)
    assert upper == pytest.approx([9.572, 31.412, nan, nan], abs=0.001, nan_ok=True)


def test_failed_runs_are_counted_and_named_and_give_no_ranks():
    def fail_in_b(model):
        if model.stream.name == "B":
            raise ValueError("no good")

    with pytest.warns(am.ModelWarning, match="2 runs failed, of 6"):
        result = compare(variants={"faulty": {"processes": [fail_in_b]}}, replicates=2)
    assert result.failures[["stream", "replicate"]].to_numpy().tolist() == [["B", 1], ["B", 2]]
    totals = result.summary.query("measure == 'transformers_total'")
    assert totals["mean"].tolist() == pytest.approx([200, math.nan, 400], nan_ok=True)
    assert totals["n"].tolist() == [2, 0, 2]
    assert result.ranks.empty
