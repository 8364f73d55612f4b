"""Which water a treatment reaches: `treatable`, `treat_below`, and the treatment that ends a history."""

import math

import pytest

import ammocoete as am
from tests.builders import Clockwork, notes, stream_of

# Each segment gets 100 hatchlings, and a treatment halves whatever it reaches.
TERMS = {
    "biology": Clockwork(), "engine": "cohort", "hatch": 300, "hatch_rule": "uniform",
    "downstream_share": 0, "upstream_share": 0, "treatment_mortality": math.log(2),
}  # fmt: skip


def larvae(result):
    return result.segments["abundance"].tolist()


@pytest.mark.parametrize(
    "plan", [{"treat_years": [1]}, {"treat_every": 1}, {"orders": {1: {"kill": 0.5}}}]
)
def test_water_that_is_not_treatable_is_neither_treated_nor_paid_for(plan):
    stream = stream_of(treatable=["yes", "no", ""], cost=[10, 20, 40])
    result = am.StreamModel(stream, **TERMS, **plan).run(1)
    assert larvae(result) == pytest.approx([25, 50, 25])
    assert result.row["cost"] == 50
    assert "whose column `treatable` says no" in notes(result)


def test_a_stream_that_is_not_treatable_is_never_treated_in_a_forecast():
    asked = {"draws": 3, "years": 2, "hatch_rule": "length"}
    marked = am.forecast(stream_of(treatable="no"), treat_years=[2], **asked)
    harmless = am.forecast(stream_of(), treatment_mortality=0, **asked)
    assert larvae(marked) == pytest.approx(larvae(harmless))
    assert marked.summary["last_treated_year"][0] == 0
    assert "never treated" in notes(marked)


def test_an_unreadable_treatable_stops_only_a_run_that_treats():
    stream = stream_of(treatable="ask the owner")
    assert "treatable" not in notes(am.StreamModel(stream, **TERMS).run(1))
    with pytest.raises(am.InputError, match="column treatable"):
        am.StreamModel(stream, **TERMS, treat_years=[1])


def test_treat_below_leaves_the_treatment_of_year_0_whole():
    model = am.StreamModel(
        stream_of(), **TERMS, history_years=1, treat_below=["1"], treat_years=[1]
    )
    assert larvae(model.result) == pytest.approx([25, 25, 25])
    # Those and a new 100 are halved, and in the lowest segment halved again.
    assert larvae(model.run(1)) == pytest.approx([31.25, 62.5, 62.5])


@pytest.mark.parametrize(("treat_years", "warned"), [([], True), ([1], False)])
def test_a_forecast_warns_of_a_treat_below_that_does_nothing(treat_years, warned):
    result = am.forecast(stream_of(), draws=1, years=1, treat_below=["1"], treat_years=treat_years)
    assert ("treat_below had no effect" in notes(result)) == warned
