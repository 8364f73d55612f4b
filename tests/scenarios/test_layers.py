"""How later settings go over earlier ones."""

from pathlib import Path

import pandas as pd
import pytest

import ammocoete as am
from ammocoete.cli.options import settings

EACH = am.Parameters().hatch_per_spawner


def hatches(parameters, variant):
    """The hatch in years 0 to 3 under the variant."""
    from ammocoete.scenarios.specs import run_specs

    scenario = am.Scenario(
        streams="example:salem",
        parameters=parameters | {"engine": "cohort"},
        variants={"v": variant},
    )
    return run_specs(scenario)[0].model(1).run(3).years["hatched"].tolist()


@pytest.mark.parametrize(
    ("variant", "spawners"),
    [
        ({}, [1, 2, 3, 2]),
        ({"spawners": 9}, [9] * 4),
        ({"hatch": 9 * EACH}, [9] * 4),
        ({"from_year": {2: {"spawners": 0}}}, [1, 2, 0, 0]),
        ({"spawners": "runs.csv", "spawners_by_year": {"1": 0}}, [1, 0, 3, 2]),
        ({"hatch_by_year": {1: 0}}, [1, 0, 3, 2]),
    ],
)
def test_a_later_run_replaces_a_table_of_runs(cli, variant, spawners):
    Path("runs.csv").write_text("year,spawners\n2000,1\n2001,2\n2002,3\n")
    assert hatches({"spawners": "runs.csv"}, variant) == pytest.approx([EACH * n for n in spawners])


def test_restating_a_value_changes_nothing():
    base = {"spawners": 5, "hatch_by_year": {2: 0}}
    assert hatches(base, {"spawners": 5}) == hatches(base, {})


def test_years_of_change_add_up():
    base = {"hatch": 1, "from_year": {1: {"hatch": 2}, 3: {"hatch": 4}}}
    assert hatches(base, {"from_year": {"2": {"hatch": 3}, "3": {"barriers": {2: 1}}}}) == [
        1,
        2,
        3,
        4,
    ]


def test_barriers_add_up_through_the_years_until_cleared():
    p = am.Parameters.checked(
        {"barriers": {1: 0}, "from_year": {2: {"barriers": {5: 0}}, 4: {"barriers": "none"}}}
    )
    assert [stage.barriers for stage in p.timeline().values()] == [{"1": 0}, {"1": 0, "5": 0}, {}]


def test_repeated_and_dotted_set_options():
    given = ["barriers={2=0}", "barriers.3.010=0.5", "from_year.2.hatch=5"]
    assert settings(given) == {
        "barriers": {"2": 0, "3.010": "0.5"},
        "from_year": {"2": {"hatch": "5"}},
    }
    with pytest.raises(am.InputError, match="set already"):
        settings(["hatch=5", "hatch.x=3"])


def test_a_steered_run_repeats_even_past_max_agents():
    model = am.StreamModel(am.example("salem"), spawners=2, max_agents=10_000, rng=1)
    model.update(hatch=50_000)
    with pytest.warns(am.ModelWarning, match="past max_agents"):
        result = model.run(3)
    pd.testing.assert_frame_equal(
        am.StreamModel(model.stream, result.parameters, rng=1).run().years, result.years
    )


def test_a_process_may_use_the_stream_and_keep_state(tmp_path):
    salem, calls = am.example("salem"), []

    def upper(model):
        calls.append(model.larvae.remove(0.3 * (model.larvae.segment_index > len(salem) // 2)))

    scenario = am.Scenario(
        streams=salem, parameters={"engine": "cohort", "years": 2, "processes": [upper]}
    )
    assert len(am.compare(scenario, store=tmp_path / "s").runs) == 1
    calls.clear()
    assert am.compare(scenario, store=tmp_path / "s").reused == 1


def test_default_sensitivity_ranges_keep_to_bounds_and_to_shared_values():
    parameters = {
        "years": 1,
        "growth": "big-garlic",
        "streams": {"Wilmot": {"base_mortality": 0.9}},
    }
    table = am.sensitivity(
        am.Scenario(streams=["example:salem", "example:wilmot"], parameters=parameters), samples=2
    )
    assert "base_mortality" not in set(table["parameter"])
    assert table.query("parameter == 'growth_slope'")["high"].max() == 1
