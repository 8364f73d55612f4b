"""Sheets with garbled cells give a result or a clear error, and never a traceback."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.assessment.larvae.sheets import LAYOUTS, QUICK, bay, catches, table, with_fixtures
from tests.assessment.larvae.test_estr import small
from tests.conftest import invoke

GARBLE = [
    "",
    "?",
    "-3",
    "1e999",
    "2.5",
    "#REF!",
    "Total",
    "12 kg",
    "=A1",
    "１",
    "0",
    "99999999999",
    "1,2,3",
    "NA",
    "m",
]


SHEETS = {
    "survey removal": [LAYOUTS[name] for name in ("rows", "columns", "fish", "units and totals")],
    "survey recapture": [lambda _: table("lake,sex,mark,catch,recap\nA,f,50,40,9\nA,m,30,20,5")],
    "adults run-size": [
        lambda _: table(
            "stream,trap,date,unmarked,marked,recaptured\nA,1,2023-12-30,50,40,0\nA,2,2023-12-30,5,0,0\nA,1,2024-01-02,20,0,9"
        ),
        lambda _: table(
            "stream,year,week,unmarked,marked,recaptured_1,recaptured_2\nA,2020,1,50,40,9,\nA,2020,2,30,20,3,4"
        ),
    ],
}


def garbled(sheet, rng):
    sheet = sheet.astype(object)
    for _ in range(rng.integers(1, 3)):
        sheet.iloc[rng.integers(len(sheet)), rng.integers(sheet.shape[1])] = rng.choice(
            GARBLE
        ).item()
    return sheet.drop(columns=rng.choice(sheet.columns)) if rng.random() < 0.15 else sheet


def ends_cleanly(*words):
    result = invoke(*words)
    return result.exit_code == 0 or (result.exit_code == 2 and result.output.startswith("Error: "))


@settings(with_fixtures, max_examples=40)
@given(long=catches(), seed=st.integers(0, 10**6))
@pytest.mark.parametrize("command", SHEETS)
@pytest.mark.slow
def test_garbled_cells_give_a_result_or_a_clear_error(cli, command, long, seed):
    rng = np.random.default_rng(seed)
    garbled(SHEETS[command][rng.integers(len(SHEETS[command]))](long), rng).to_csv(
        "t.csv", index=False
    )
    assert ends_cleanly(*command.split(), "t.csv", *QUICK * command.startswith("survey"))


@settings(with_fixtures, max_examples=40)
@given(seed=st.integers(0, 10**6))
@pytest.mark.parametrize("command", ["estr", "area"])
@pytest.mark.slow
def test_a_garbled_survey_gives_a_result_or_a_clear_error(cli, command, seed):
    rng, tables = np.random.default_rng(seed), small() if command == "estr" else bay()
    tables["larvae"] = tables["larvae"].assign(species="sea lamprey", year=2024)
    name = rng.choice(list(tables))
    Path(command).mkdir(exist_ok=True)
    for each, sheet in (tables | {name: garbled(tables[name], rng)}).items():
        sheet.to_csv(f"{command}/{each}.csv", index=False)
    more = ("--draws", "100") if command == "estr" else ("--catchability", "deepwater")
    assert ends_cleanly("survey", command, command, *more, *QUICK)
