"""`StreamModel` as a Mesa user and a scripter meet it."""

import pickle

import mesa
import numpy as np
import pandas as pd
import pytest
from mesa.discrete_space import Network

import ammocoete as am
from tests.builders import ENGINES, notes, stream_of


def salem(**parameters):
    return am.StreamModel(am.example("salem"), **{"rng": 1, "years": 4} | parameters)


def test_it_is_a_mesa_model_with_segments_on_a_network():
    model = salem()
    assert isinstance(model, mesa.Model)
    assert len(model.agents) == 18
    assert isinstance(model.grid, Network)
    model.run_model()
    assert model.year == 4
    second = model.segments[1]
    assert {agent.name for agent in second.cell.neighborhood.agents} == {"1", "3"}
    assert second.downstream.name == "1"
    assert sum(model.agents.get("abundance")) == model.result.row["abundance"]
    recorded = model.datacollector.get_model_vars_dataframe()
    assert recorded["abundance"].tolist() == model.result.years["abundance"].tolist()


def test_a_pickled_model_carries_on_alike():
    model = salem(engine="cohort")
    model.step()
    assert pickle.loads(pickle.dumps(model)).run().row == model.run().row


def test_a_larva_keeps_its_id_from_hatching():
    model = salem()
    assert len(model.larvae) == 100_000
    born = model.larvae.to_frame().set_index("unique_id")
    model.step()
    larva = model.larvae[0]
    assert (larva.age, larva.length_mm, larva.size, larva.count) == (1, 85, "medium", 1)
    assert born.loc[larva.unique_id, "length_mm"] == 20
    assert len(set(model.larvae.unique_id)) == len(model.larvae)


@pytest.mark.parametrize("after", ["mortality", "ageing", "settlement"])
def test_looking_and_idle_processes_change_no_draw(after):
    def look(model):
        model.rng.random(5)
        model.larvae.remove(np.zeros(len(model.larvae.to_frame())))
        model.larvae.grow(0)

    watched = salem()
    watched.add_process(look, after=after)
    assert watched.processes[watched.processes.index(after) + 1] == "look"
    pd.testing.assert_frame_equal(watched.run().years, salem().run().years, check_exact=True)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_process_can_remove_and_grow(engine):
    model = salem(engine=engine, base_mortality=0, downstream_share=0)
    assert model.larvae.remove(0.5) == pytest.approx(50_000, rel=0.02)
    model.larvae.grow(10)
    years = model.run(1).years
    assert years.loc[1, "died"] + years.loc[1, "abundance"] == pytest.approx(100_000)
    np.testing.assert_allclose(model.larvae.length_mm[model.larvae.age == 1], 74 + 0.55 * 30)


def test_a_stale_view_is_refused():
    model = salem()
    larvae = model.larvae
    model.step()
    with pytest.raises(am.InputError, match="have changed"):
        larvae.remove(0.1)


def test_a_failed_step_is_never_passed_over():
    model = salem()
    model.add_process(lambda m: 1 / 0, name="broken")
    with pytest.raises(ZeroDivisionError):
        model.step()
    for again in (model.step, model.run, lambda: model.result):
        with pytest.raises(RuntimeError, match="stopped part way"):
            again()


def test_changes_made_on_the_way_repeat_from_the_result():
    model = salem(years=20)
    model.run(2)
    model.update(hatch_rule="uniform", barriers={"9": 0}, treat_years=[3])
    result = model.run(3)
    assert result.years["treated"].tolist() == [False] * 3 + [True] + [False] * 2
    assert result.row["hatch_rule"] == "uniform"
    again = am.StreamModel(model.stream, result.parameters, rng=result.seed).run()
    pd.testing.assert_frame_equal(again.years, result.years, check_exact=True)
    with pytest.raises(am.InputError, match="rules cannot change"):
        model.update(rules="network")


@pytest.mark.parametrize(
    ("rule", "weights"),
    [
        ("spawning", [10 + 10, 2 * 40, 0]),
        ("uniform", [1, 1, 1]),
        ("length", [1, 2, 3]),
        ("spawner-wua", [1, 8, 0]),
        ("discharge", [3, 2, 1]),
        ("nests", [0, 5, 1]),
        (lambda segments: segments.set_index("segment")["length_m"][::-1], [1, 2, 3]),
        ("Redd count", [2, 2, 4]),
        (lambda segments: segments.sort_values("discharge_m3s")["length_m"] ** 2, [1, 4, 9]),
    ],
)
def test_hatch_rules(rule, weights):
    stream = stream_of(
        length_m=[100, 200, 300], discharge_m3s=[0.3, 0.2, 0.1], nests=[0, 5, 1], redd_count=["2", "2", "4"],
        pct_fine_gravel=[10, 40, 0], pct_coarse_sand=[20, 0, 0], pct_coarse_silt=50,
    )  # fmt: skip
    hatch = am.StreamModel(stream, engine="cohort", hatch_rule=rule).result.segments["hatch"]
    np.testing.assert_allclose(hatch, 0.3 / 0.1078 * 1e5 * np.array(weights) / sum(weights))


def test_blocked_spawners_spawn_below():
    stream = stream_of(4, passability=[1, 0.5, 0.5, 0])
    hatch = am.StreamModel(
        stream, engine="cohort", hatch_rule="uniform", hatch=700
    ).result.segments["hatch"]
    np.testing.assert_allclose(hatch, [400, 200, 100, 0])


def test_nowhere_to_spawn_warns():
    with pytest.warns(am.ModelWarning, match="no hatch"):
        result = am.StreamModel(stream_of()).run(2)
    assert (result.row["abundance"], result.row["hsi"]) == (0, 0)


def test_hatch_by_year_by_spawners_and_at_random():
    years = (
        salem(
            engine="cohort",
            spawners=10,
            hatch_by_year={1: 7},
            spawners_by_year={2: 46 * 0.1078 / 0.3048**3},
        )
        .run()
        .years
    )
    assert years["hatched"].tolist()[:3] == pytest.approx([5710.4, 7, 100_000], rel=1e-4)
    hatched = salem(engine="cohort", hatch_cv=0.5, years=1000).run().years["hatched"] / 1e5
    assert (hatched.mean(), hatched.std()) == pytest.approx((1, 0.5), abs=0.06)


def test_treatment_by_interval_and_by_threshold():
    assert salem(engine="cohort", treat_every=3).run(7).years.query("treated")["year"].tolist() == [
        3,
        6,
    ]
    years = salem(engine="cohort", treat_threshold=500).run(20).years
    assert years["treated"].any()
    assert years["treated"].tolist() == (years["n_large"].shift() > 500).tolist()


def test_uneven_segments_point_to_the_network_rules():
    stream = stream_of(length_m=[10, 50, 101])
    assert "`network`" in notes(am.StreamModel(stream, hatch_rule="length").result)
    assert "tenfold" not in notes(
        am.StreamModel(stream, hatch_rule="length", rules="network").result
    )


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"hatch_rul": "uniform"}, "Did you mean 'hatch_rule'"),
        ({"hatch_rule": "unifrom"}, "Did you mean 'uniform'"),
        ({"hatch_rule": lambda s: [1]}, "one finite weight"),
        ({"hatch": -1, "years": 1001}, "2 faults"),
        ({"hatch": float("nan")}, "finite"),
        ({"hatch": True}, "not true or false"),
        ({"hatch": 1, "spawners": 1}, "not both"),
        ({"treatment_mortality": [1, 2]}, "takes 1 value, or 7"),
        ({"treat_below": [99]}, "no segment '99'"),
        ({"from_year": {3: {"hach": 1}}}, "Did you mean 'hatch'"),
        ({"habitat_changes": [{"segments": 1, "substrate": {"silt": 0.8}}]}, "not fractions"),
        ({"seed": 1}, "rng=1"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(am.InputError, match=message):
        salem(**parameters)
