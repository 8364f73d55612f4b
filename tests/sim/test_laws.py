"""What must hold on any stream, and what has a closed form."""

import math
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

import ammocoete as am
from ammocoete.sim import chance
from ammocoete.sim.engines.movement import alias_tables
from ammocoete.sim.engines.shards import in_threads
from tests.builders import ENGINES, networks, notes, stream_of

STILL = {"downstream_share": 0, "upstream_share": 0}
UNCROWDED = {"crowding_mortality": 0, "growth_half_density": 1e15, "hatch_rule": "uniform"}
N = 200_000


def one_hatch(stream, engine, **parameters):
    settings = UNCROWDED | {"hatch": 0, "hatch_by_year": [N]} | parameters
    return am.StreamModel(stream, engine=engine, rng=1, **settings)


def near(expected, engine, trials=N):
    """Exact for cohorts. For individuals, each is within four of its own binomial deviations."""
    if np.ndim(expected):
        return [near(each, engine, trials) for each in expected]
    spread = 4 * math.sqrt(expected * (1 - expected / trials)) if engine == "individual" else 0
    return pytest.approx(expected, rel=1e-9, abs=spread + 1e-6)


@pytest.mark.parametrize("rules", ["thesis", "network"])
@pytest.mark.parametrize("engine", ENGINES)
@given(
    stream=networks(),
    rule=st.sampled_from(["spawning", "uniform", "length", "spawner-wua", "discharge"]),
    hatch=st.sampled_from([0, 1, 300, 20_000]),
    max_agents=st.sampled_from([1000, 10**8]),
    max_age=st.sampled_from([1, 6]),
)
def test_every_larva_is_accounted_for(engine, rules, stream, rule, hatch, max_agents, max_age):
    model = am.StreamModel(
        stream, engine=engine, rules=rules, hatch_rule=rule, hatch=hatch, treat_years=[4],
        max_agents=max_agents, max_age=max_age, growth_cv=0.2, rng=1,
    )  # fmt: skip
    model.add_process(lambda m: m.larvae.remove(0.05), name="herons")
    result = model.run(8)
    years, segments, larvae = result.years, result.segments, model.larvae
    before = years["living"].shift(fill_value=0)
    after = years[["living", "died", "killed", "transformers", "washed_out"]].sum(axis=1)
    np.testing.assert_allclose(
        before + years["hatched"], after, rtol=1e-12 * (engine == "cohort"), atol=1e-9
    )
    assert (years.select_dtypes("number") >= 0).all(axis=None)
    assert years[["hsi", "hsi_p95"]].max(axis=None) <= 1 + 1e-12
    assert larvae.count.sum() == pytest.approx(years["living"].iloc[-1])
    assert segments["abundance"].sum() == pytest.approx(result.row["abundance"])
    assert (model.habitat.area_m2[larvae.segment_index, larvae.substrate.codes] > 0).all()
    assert not segments.loc[segments["access"] == 0, "abundance"].any()
    assert engine == "cohort" or len(larvae) <= max_agents


@pytest.mark.parametrize("engine", ENGINES)
def test_uncrowded_survival_growth_and_transformation(engine):
    model = one_hatch(stream_of(), engine, **STILL)
    alive = N
    for age in range(1, 9):
        model.step()
        length_mm = 74 / 0.45 - (74 / 0.45 - 20) * 0.55**age
        excess = max(length_mm - 125, 0)
        share = excess**2 / (excess**2 + 625)
        alive *= math.exp(-0.2)
        row = model.result.row
        assert row["transformers"] == near(alive * share, engine)
        alive *= 1 - share
        assert row["abundance"] == near(alive, engine)
        np.testing.assert_allclose(model.larvae.length_mm, length_mm, rtol=1e-6)
        assert set(model.larvae.age) == {min(age, 6)}


@pytest.mark.parametrize("engine", ENGINES)
def test_crowding_is_felt_from_age_one(engine):
    model = am.StreamModel(
        stream_of(1, length_m=[10_000]),
        engine=engine,
        hatch_rule="uniform",
        hatch=N,
        rng=1,
        **STILL,
    )
    first = model.run(1).row["abundance"]
    assert first == near(N * math.exp(-0.2), engine)
    d = first / 20_000
    expected = (first + N) * math.exp(-0.2 - 2 * d**2 / (d**2 + 100))
    assert model.run(1).row["abundance"] == near(expected, engine, first + N)
    np.testing.assert_allclose(
        model.larvae.length_mm[model.larvae.age == 1], 85 * 100 / (100 + d), rtol=1e-6
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_treatment_by_age_below_an_application_point(engine):
    by_age = [1, 2, 0, 0, 0, 0, 0]
    model = one_hatch(
        stream_of(4),
        engine,
        treat_years=[1, 2],
        treat_below=["2"],
        treatment_mortality=by_age,
        **STILL,
    )
    result = model.run(2)
    assert result.segments["abundance"].tolist() == near(
        N / 4 * np.exp([-3.4, -3.4, -0.4, -0.4]), engine
    )
    assert result.years.loc[1, "killed"] == near(N / 2 * (1 - math.exp(-1.2)) / 1.2, engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_thesis_movers_go_one_segment_and_never_climb_a_barrier(engine):
    stream = stream_of(
        5,
        segment=list("abcde"),
        downstream=["", "a", "b", "b", "b"],
        nests=[0, 1, 0, 0, 0],
        passability=[1, 1, 1, 1, 0.9],
    )
    found = one_hatch(stream, engine, hatch_rule="nests").run(1).segments["abundance"]
    moved = 0.05 * np.array([0.2, -0.25, 0.025, 0.025, 0])
    assert found.tolist() == near(N * math.exp(-0.2) * (moved + np.eye(5)[1]), engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_network_drift_has_its_closed_form(engine):
    stream = stream_of(3, nests=[0, 0, 1], lake=[0, 1, 0])
    model = one_hatch(
        stream,
        engine,
        hatch_rule="nests",
        rules="network",
        restless_base=1,
        restless_crowding=0,
        downstream_share=1,
        upstream_share=0,
        base_mortality=0,
    )

    def drift(x, mouth, top):
        leaves = (1 - math.exp(-x)) / x
        return [mouth * (1 - leaves) + top * leaves * (1 - math.exp(-x)), 0, top * (1 - leaves)]

    hatched = drift(0.88, 0, N)
    assert np.bincount(model.larvae.segment_index, model.larvae.count).tolist() == near(
        hatched, engine
    )
    assert model.result.years.loc[0, "washed_out"] == near(N - sum(hatched), engine)
    assert model.run(1).segments["abundance"].tolist() == near(
        drift(0.99, hatched[0], hatched[2]), engine
    )


@pytest.mark.parametrize(
    ("rules", "weights"), [("thesis", [0.76, 0.99]), ("network", [0.76 * 9, 0.99])]
)
@pytest.mark.parametrize("engine", ENGINES)
def test_patches_are_chosen_by_preference(engine, rules, weights):
    model = one_hatch(
        stream_of(1, pct_fine_sand=90, pct_coarse_silt=10), engine, rules=rules, **STILL
    )
    total = model.run(1).row["abundance"]
    found = model.larvae.to_frame().groupby("substrate", observed=True)["count"].sum()
    assert found.tolist() == near(total * np.array(weights) / sum(weights), engine, total)


@given(
    st.lists(st.sampled_from([0, 0, 1e-12, 0.06, 0.5, 1, 300]), min_size=11, max_size=11).filter(
        any
    )
)
def test_alias_tables_hold_the_exact_shares(weights):
    shares = np.array(weights) / sum(weights)
    chances, patches = alias_tables(np.tile(shares, (1, 3, 1)))
    held = np.bincount(patches[:22], np.column_stack([chances, 1 - chances])[:11].ravel(), 11) / 11
    np.testing.assert_allclose(held, shares, atol=1e-14)
    assert not held[shares == 0].any()


def test_growth_varies_for_life_about_the_same_mean():
    model = one_hatch(stream_of(), "individual", growth_cv=0.1, transformation_max=0)
    model.step()
    first = model.larvae.to_frame().set_index("unique_id")["length_mm"]
    assert (first.mean(), first.std()) == pytest.approx((85, 7.4), rel=0.01)
    model.step()
    second = model.larvae.to_frame().set_index("unique_id")["length_mm"]
    np.testing.assert_allclose(second, 1.55 * first[second.index] - 11, rtol=1e-5)


@pytest.mark.parametrize("biology", ["thesis", "field"])
@pytest.mark.parametrize("edited", [False, True])
def test_one_seed_gives_one_result_on_any_count_of_threads(biology, edited, monkeypatch):
    """With a treatment that empties the shards, and a process that reads the rows by their order."""
    monkeypatch.setattr("ammocoete.sim.engines.individual._AGENTS_FOR_A_SHARD", 2000)

    def by_row(model):
        model.larvae.grow(np.arange(len(model.larvae)) % 3)
        model.larvae.remove(np.arange(len(model.larvae)) % 2 / 10)

    def run(seed, threads):
        terms = {"treat_years": [4], "growth_cv": 0.1, "hatch_by_year": {3: 0, 4: 0}}
        model = am.StreamModel(
            am.example("salem"), rng=seed, threads=threads, biology=biology, hatch=5e5, **terms
        )
        if edited:
            model.add_process(by_row, after="transformation")
        segments = model.run(8).segments
        assert edited or len(model.population.engine._shards) == threads
        return pd.concat([segments, model.larvae.to_frame()], axis=1)

    pd.testing.assert_frame_equal(run(1, 1), run(1, 3), check_exact=True)
    assert not run(1, 1).equals(run(2, 1))


def test_growth_too_great_for_an_index_still_transforms_every_survivor():
    class Giant(am.Biology):
        def growth(self, density_per_m2, age):
            return 1e12, 0.0

    row = one_hatch(stream_of(), "individual", biology=Giant()).run(1).row
    assert (row["abundance"], row["transformers"]) == (0, near(N * np.exp(-0.2), "individual", N))


def test_a_fault_on_any_thread_reaches_the_caller():
    both, caller = threading.Barrier(2, timeout=30), threading.current_thread()

    def task(_):
        both.wait()
        return 1 / (threading.current_thread() is caller)

    with pytest.raises(ZeroDivisionError):
        in_threads(task, 2)


def test_draws_are_the_leading_bits_of_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]  # seed 1234567
    drawn = chance.uniforms(1234567, np.arange(1, 4))
    assert drawn.tolist() == [(bits >> 11) / 2**53 for bits in published]


@pytest.mark.parametrize("cv", [0.01, 0.2, 1.0])
def test_vigour_read_off_its_curve_is_the_lognormal(cv):
    ids, drawn = np.arange(200_000), np.empty(200_000)
    chance.fill_lognormal(7, ids, cv, drawn)
    np.testing.assert_allclose(drawn, chance.lognormal(ndtri(chance.uniforms(7, ids)), cv), 5e-9)


def test_an_agent_can_stand_for_several_larvae():
    result = am.StreamModel(am.example("bronte"), max_agents=500_000, rng=1).run()
    assert f"stands for {result.row['larvae_per_agent']} larvae" in notes(result)
    assert result.row["abundance"] == pytest.approx(275_831, rel=0.03)
