"""A biology of the user's own reaches both engines, and every worker."""

import numpy as np
import pytest
from scipy.special import expit

import ammocoete as am
from tests.builders import ENGINES, stream_of
from tests.sim.test_laws import STILL, N, near, one_hatch


class NorthShore(am.Biology):
    def transformation(self, length_mm, *rest):
        return expit(-33.917 + 0.267 * length_mm)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_new_curve_of_metamorphosis_acts_below_the_thesis_threshold(engine):
    years = one_hatch(stream_of(), engine, biology=NorthShore(), **STILL).run(2).years
    alive = N * np.exp(-0.4) * (1 - expit(-33.917 + 0.267 * 85))
    assert years.loc[2, "transformers"] == near(alive * expit(-33.917 + 0.267 * 120.75), engine)


@pytest.mark.slow
def test_it_runs_in_a_comparison_on_two_jobs():
    scenario = am.Scenario(
        streams="example:salem",
        parameters={"years": 4},
        variants={"thesis": {}, "own": {"biology": NorthShore()}},
        sweep={"engine": list(ENGINES)},
    )
    runs = am.compare(scenario, jobs=2).runs.set_index(["biology", "engine"])
    for engine in ENGINES:
        alone = am.StreamModel(am.example("salem"), biology=NorthShore(), engine=engine, rng=1)
        assert runs.loc[("NorthShore", engine), "transformers"] == alone.run(4).row["transformers"]
        assert runs.loc[("thesis", engine), "transformers"] < alone.result.row["transformers"]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_threshold_is_exact_however_near_a_length_lies(engine):
    class Sharp(am.Biology):
        def __init__(self, mm):
            self.mm = mm

        def transformation(self, length_mm):
            return length_mm >= self.mm

    for mm, share in ((85, 1), (85.0001, 0)):
        row = (
            one_hatch(stream_of(), engine, biology=Sharp(mm), base_mortality=0, **STILL).run(1).row
        )
        assert row["transformers"] == pytest.approx(share * N)


@pytest.mark.parametrize("engine", ENGINES)
def test_rates_can_go_by_age_and_processes_in_another_order(engine):
    class Other(am.Biology):
        processes = ("transformation", "growth", "mortality")

        def mortality(self, density_per_m2, age):
            return np.where(age == 0, 1.0, 0.1)

        def growth(self, density_per_m2, age):
            return 30 + 10 * age, 1

        def transformation(self, length_mm):
            return 0.5 * (length_mm > 60)

        def restlessness(self, *_):
            return 0

    model = one_hatch(stream_of(), engine, biology=Other())
    years = model.run(3).years
    assert model.processes[:4] == (*Other.processes, "ageing")
    assert years["transformers"].tolist() == near([0, 0, 0, N * np.exp(-1.1) / 2], engine)
    assert years["abundance"].tolist()[1:] == near(
        N * np.exp([-1, -1.1, -1.2]) * [1, 1, 0.5], engine
    )
    np.testing.assert_allclose(model.larvae.length_mm, 20 + 30 + 40 + 50)


def test_its_defaults_lie_under_what_is_given_and_go_when_it_does():
    hardy = am.Biology(base_mortality=0.1, growth="big-garlic")
    p = am.Parameters(biology=hardy, hatch_length_mm=15)
    assert (p.base_mortality, p.growth_slope, p.hatch_length_mm) == (0.1, 0.8154, 15)
    assert p.overlay({"base_mortality": 0.3}).base_mortality == 0.3
    assert p.overlay({"biology": "thesis"}).base_mortality == 0.2
    assert hardy.mortality(np.array([0, 10]), 1).tolist() == [0.1, 1.1]


@pytest.mark.parametrize(
    ("member", "value", "message"),
    [
        ("transformation", lambda self, mm: mm, "Wrong.transformation gave .* from 0 to 1"),
        ("mortality", lambda self, d, age: d * np.nan, "Wrong.mortality gave nan"),
        ("mortality", lambda self, d, age: np.ones(4), r"shape \(4,\)"),
        ("growth", lambda self, d, age: d + 5, r"must return \(intercept_mm, slope\)"),
        ("spawning", lambda self, weights: weights, "a share of the whole"),
        ("processes", ("mortality", "growth"), "must put"),
    ],
)
@pytest.mark.parametrize("engine", ENGINES)
def test_an_impossible_rate_is_refused(engine, member, value, message):
    wrong = type("Wrong", (am.Biology,), {member: value})
    with pytest.raises(am.InputError, match=message):
        am.StreamModel(am.example("salem"), biology=wrong(), engine=engine).run(2)


def test_a_misspelt_method_is_refused_and_a_helper_is_not():
    with pytest.raises(am.InputError, match="Did you mean 'transformation'"):
        type("Slip", (am.Biology,), {"transformations": lambda self, mm: 0})
    assert type("Fine", (am.Biology,), {"midpoint_mm": lambda self: 130})().midpoint_mm() == 130


@pytest.mark.parametrize(
    ("given", "cure"), [(NorthShore, r"NorthShore\(\)"), ("thesi", "'thesis'")]
)
def test_a_slip_in_naming_a_biology_gets_its_cure(given, cure):
    with pytest.raises(am.InputError, match=cure):
        am.StreamModel(am.example("salem"), biology=given)
