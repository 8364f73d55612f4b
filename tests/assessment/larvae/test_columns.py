"""A column that could change the answer is used or refused. Any other changes nothing."""

import numpy as np
import pandas as pd
import pytest

from ammocoete import InputError
from ammocoete import assessment as a
from tests.assessment.larvae.sheets import table
from tests.assessment.larvae.test_estr import small


def larvae_of(**changes):
    survey = small()
    changed = {name: change(survey[name]) for name, change in changes.items() if name in survey}
    options = {name: value for name, value in changes.items() if name not in survey}
    return (
        a.estr(**survey | changed, **options, draws=0)
        .streams.loc[0, ["larvae", "transformers"]]
        .tolist()
    )


def plus(**row):
    return lambda sheet: pd.concat([sheet, sheet.head(1).assign(**row)], ignore_index=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "site,pass,catch\nUpper,1,9\nUpper,2,4\nUper,3,1",
            "'Uper' looks like a misspelling of 'Upper'",
        ),
        (
            "site,pass,length_mm\nuper,1,60\nUpper,1,60\nUpper,1,70\nUpper,2,80",
            "'uper' looks like a misspelling",
        ),
        ("site,first,second,thrid\nA,9,4,1", "'thrid' looks like a misspelling of pass 3"),
        ("site,Pass 1,Pass 2,Pass 3 larvae\nA,50,30,25", "may be pass 3"),
        ("site,pass,catch,length\nA,1,50,100\nA,3,8,100", "has no pass 2"),
        ("site,pass,length_mm\nA,1,60\nA,1,70\nA,2,", "or a pass with no catch"),
        ("site,pass1,pass3\nA,9,4", "pass2"),
        ("site,speces,pass,catch\nA,sea,1,9", "misspelling of species"),
        ("site,gear,pass,catch\nA,x,1,9\nA,x,2,4\nA,y,1,5\nA,y,2,1", "give --group gear"),
        ("site,pass,Amount\nA,1,9\nA,2,4", "catch=Amount"),
        ("site,pass,No,length_mm\nA,1,1,60\nA,1,2,70\nA,2,3,80", "as if it numbered the rows"),
    ],
)
def test_a_removal_sheets_fault_is_named_by_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        a.estimate_removal(table(text))


@pytest.mark.parametrize(
    "text",
    [
        "site,pass,catch,stage,specimens\nA,1,30,0.42,y\nA,2,12,0.43,n",
        "site,run,Pass I,Pass II,pass3 seconds\nA,north,30,12,600",
        "site,date,pass,catch\nA,2024-07-01 09:15,1,30\nA,2024-07-01 10:40,2,12",
    ],
)
def test_a_harmless_column_changes_no_removal(text):
    assert a.estimate_removal(table(text))["n"].tolist() == pytest.approx([50])


def test_a_harmless_column_changes_no_survey():
    harmless = {"Number of netters": 2, "Total weight": 40, "Larvae": "Y", "type": "random"}
    assert (
        larvae_of(plots=lambda t: t.assign(**harmless), larvae=lambda t: t.assign(N=46.5))
        == larvae_of()
    )


def test_a_plots_catch_of_another_species_is_left_out():
    by_species = plus(species="brook", catch=50)
    assert (
        larvae_of(plots=lambda t: by_species(t.assign(species="sea", catch=[2, 1, 0])))
        == larvae_of()
    )


def test_larvae_that_were_only_counted_take_their_plots_lengths():
    doubled = larvae_of(larvae=lambda t: t.assign(count=[2, 2, 1]))
    assert larvae_of(larvae=lambda t: plus(length_mm=None, count=2)(t.assign(count=1))) == doubled
    assert larvae_of(plots=lambda t: t.assign(catch=[4, 1, 0])) == doubled
    assert larvae_of(plots=lambda t: t.assign(unmeasured=[2, None, 0])) == doubled
    none_measured = larvae_of(larvae=lambda t: t.assign(length_mm=None, count=[2, 2, 1]))
    assert none_measured == pytest.approx([doubled[0], np.nan], nan_ok=True)


def test_other_species_years_and_habitats_are_left_out():
    plain = larvae_of()
    assert (
        larvae_of(
            larvae=lambda t: plus(species="Ichthyomyzon sp.", length_mm=900)(
                t.assign(species="P. marinus")
            )
        )
        == plain
    )
    assert (
        larvae_of(larvae=lambda t: plus(species="2")(t.assign(species="1")), species=["1"]) == plain
    )
    assert larvae_of(larvae=lambda t: plus(year=2023)(t.assign(year=2024)), year=2024) == plain
    assert (
        larvae_of(
            plots=lambda t: plus(plot=7, habitat="Type II")(t.assign(habitat="I")),
            larvae=plus(plot=7),
        )
        == plain
    )
    assert (
        larvae_of(
            plots=lambda t: t.assign(depth_m="deep"),
            larvae=lambda t: t.assign(length_mm=["6 cm", "130mm", 120]),
        )
        == plain
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"larvae": lambda t: t.assign(species=["sea", "lamprey", "sea"])},
            "'lamprey' may or may not be",
        ),
        ({"larvae": lambda t: t.assign(Individuals=[3, 1, 2])}, "count=Individuals"),
        (
            {"larvae": lambda t: t.assign(stage=["larva", "transformer", "larva"])},
            "more than one stage",
        ),
        ({"larvae": lambda t: t.assign(length_mm=[60, 70, None])}, "or a plot with no catch"),
        (
            {"larvae": lambda t: t.assign(habitat_type=[1, 1, 2])},
            "not Type 1 habitat, but its plot is",
        ),
        (
            {"larvae": lambda t: t.assign(stream=["A", "A", "Aa"])},
            "do not include stream Aa. Did you mean 'A'",
        ),
        ({"transects": lambda t: t.assign(Year=[2023, 2024, 2024])}, "Choose one with --year"),
        ({"plots": lambda t: t.assign(catch=[1, 1, 0])}, "fewer than the larvae that are listed"),
        ({"plots": lambda t: t.assign(Total=[9, 1, 0])}, "catch=Total"),
        ({"plots": lambda t: t.assign(**{"Catch per plot": [9, 1, 0]})}, "catch=Catch per plot"),
        ({"plots": lambda t: t.assign(catch=[2, 1, None])}, "remove the row if it was not fished"),
        ({"larvae": lambda t: t.assign(No=[1, 2, 4])}, "as if it numbered the rows"),
        ({"larvae": lambda t: t.assign(date=["7/15/23", "", "7/15/24"])}, "more than one year"),
        ({"species": ["ABL"]}, "no species column"),
    ],
)
def test_a_column_that_could_change_the_answer_stops_the_estimate(changes, cause):
    with pytest.raises(InputError, match=cause):
        larvae_of(**changes)
