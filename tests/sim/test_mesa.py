"""What a Mesa user does to any model works on this one, and so does driving it from outside."""

import copy
import pickle

import mesa
import numpy as np
import pandas as pd
import pytest

import ammocoete as am
from ammocoete.sim import model as module
from tests.builders import ENGINES, notes, only

pytestmark = pytest.mark.both_versions

SALEM = am.example("salem")


def salem(kind=am.StreamModel, **parameters):
    return kind(SALEM, **{"engine": "cohort", "rng": 1, "treat_years": [4]} | parameters)


class Collecting(am.StreamModel):
    def step(self):
        super().step()
        self.datacollector.collect(self)


@pytest.mark.parametrize("kind", [am.StreamModel, Collecting])
def test_each_year_is_collected_once_by_our_collector_or_the_users(kind):
    model, expected = salem(kind), salem().run(6).years
    pd.testing.assert_frame_equal(model.run(6).years, expected)
    assert model.datacollector.model_vars["year"] == list(range(7))

    model = salem(kind)
    model.datacollector = mesa.DataCollector({"when": "year"}, {"larvae": "abundance"})
    pd.testing.assert_frame_equal(model.run(6).years, expected)
    assert model.datacollector.model_vars["when"] == [1, 2, 3, 4, 5, 6]
    by_step = model.datacollector.get_agent_vars_dataframe().groupby("Step")["larvae"].sum()
    assert by_step.tolist() == pytest.approx(expected["abundance"].tolist()[1:])


@pytest.mark.parametrize("how", ["run", "run_model"])
def test_running_set_to_false_stops_a_run(how):
    def stop(model):
        if model.year == 3:
            model.running = False

    model = salem()
    model.add_process(stop)
    getattr(model, how)()
    assert model.year == 3
    model.running = True
    assert model.run(2).row["years"] == 5


@pytest.mark.parametrize("engine", ENGINES)
def test_copies_with_new_seeds_go_their_own_ways(engine):
    model = salem(engine=engine, hatch_cv=0.5 * (engine == "cohort"))
    model.run(2)

    def carried_on(seed):
        twin = copy.deepcopy(model)
        twin.reset_rng(seed)
        assert "will not repeat" in notes(twin.result)
        return twin.run(3).row["abundance"]

    ends = [carried_on(seed) for seed in (1, 2, 3, 3)]
    assert len(set(ends)) == 3
    assert ends[0] == model.run(3).row["abundance"]


def test_all_agents_can_be_removed():
    model = salem()
    model.remove_all_agents()
    assert len(model.agents) == 0


@pytest.mark.skipif(not hasattr(mesa.Model, "run_for"), reason="Mesa 3.5 brought run_for")
def test_run_for_steps_and_a_failure_in_it_is_never_passed_over():
    model = salem()
    model.run_for(2)
    assert model.result.row == salem().run(2).row
    model.add_process(lambda m: 1 / 0, name="broken")
    with pytest.raises(ZeroDivisionError):
        model.run_for(2)
    for again in (model.run, model.step, lambda: model.run_for(1), lambda: model.run_until(9)):
        with pytest.raises(RuntimeError, match="stopped part way"):
            again()


@pytest.mark.parametrize("kind", [am.StreamModel, Collecting])
@pytest.mark.parametrize("engine", ENGINES)
def test_a_step_can_be_told_its_year_and_the_result_repeats_it(engine, kind):
    model = salem(kind, engine=engine, treat_years=[2], hatch_per_spawner=100, hatch_by_year={1: 5})
    model.step(spawners=30)
    model.step(treat=False)
    model.step(treat=True)
    model.step(kill=1)
    with pytest.raises(am.InputError, match="kill = 90"):
        model.step(kill=90)
    result = model.run(1)
    assert result.years["hatched"].tolist()[:3] == pytest.approx([100_000, 3000, 100_000])
    assert result.years["treated"].tolist() == [False, False, False, True, True, False]
    assert result.years.loc[4, "abundance"] == 0
    again = am.StreamModel(SALEM, result.parameters, rng=result.seed).run()
    pd.testing.assert_frame_equal(again.years, result.years, check_exact=True)


def test_a_kill_is_the_share_of_larvae_that_would_have_lived():
    spared, treated = salem(), salem()
    spared.step()
    treated.step(kill=0.9)
    assert treated.result.row["abundance"] == pytest.approx(0.1 * spared.result.row["abundance"])


def test_a_late_update_does_no_more_work_than_an_early_one(monkeypatch):
    model, work = salem(), []
    for owner, name in ((module, "set_up_stream"), (am.Parameters, "overlay")):
        sound = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, f=sound: work.append(model.year) or f(*a))
    for year in range(40):
        model.update(spawners=year)
        model.step()
    assert work.count(39) == work.count(1) > 0


def test_a_reported_column_reaches_every_table():
    def herons(model):
        model.report(eaten=model.larvae.remove(0.1))

    parameters = {"engine": "cohort", "years": 1, "processes": [herons]}
    comparison = am.compare(am.Scenario(streams=SALEM, parameters=parameters))
    eaten = pytest.approx(10_000 * np.exp(-0.2))
    assert comparison.runs["eaten"].item() == eaten
    assert comparison.years["eaten"].tolist()[1] == eaten
    with pytest.raises(am.InputError, match="column died already"):
        salem().report(died=1)


def test_two_streams_do_not_share_their_good_years_and_their_order_is_nothing():
    twin = only(am.read_streams(SALEM.segments.assign(stream="Twin")))
    years = [
        am.StreamModel(s, engine="cohort", hatch_cv=1, rng=1).run(99).years for s in (SALEM, twin)
    ]
    assert abs(np.corrcoef([np.log(each["hatched"]) for each in years])[0, 1]) < 0.3

    def runs(*streams):
        parameters = {"hatch": 2000, "hatch_cv": 0.5, "years": 3}
        scenario = am.Scenario(streams=streams, parameters=parameters, replicates=3)
        designs = am.simulate_survey(scenario, repeats=1, draws=0).designs
        tables = am.compare(scenario).runs, designs
        return [t.sort_values("stream", kind="stable", ignore_index=True) for t in tables]

    for one, other in zip(runs(SALEM, twin), runs(twin, SALEM), strict=True):
        pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize(
    "clone", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_habitat_cannot_be_edited(clone):
    habitat = clone(am.map_habitat(SALEM))
    arrays = habitat.area_m2, habitat.suitability, habitat.preference, habitat.wua_m2
    for array in (*arrays, habitat.columns["bed_m2"], habitat.stream.network.downstream):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(TypeError):
        habitat.columns["access"] = 0
