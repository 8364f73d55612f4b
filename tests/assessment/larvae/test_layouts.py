"""One set of catches gives one answer, however it was laid out or saved."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from ammocoete import assessment as a
from tests.assessment.larvae.sheets import KEYS, LAYOUTS, QUICK, catches, table, with_fixtures

FORMS = {
    "csv": lambda t, path: t.to_csv(path, index=False),
    "txt": lambda t, path: t.to_csv(
        path, index=False, sep="\t", encoding="utf-16", na_rep="NA" if "area" not in t else ""
    ),
    "european.csv": lambda t, path: t.to_csv(
        path, index=False, sep=";", decimal=",", encoding="cp1252"
    ),
    "xlsx": lambda t, path: t.to_excel(path, index=False, startrow=2),
}


@settings(with_fixtures, max_examples=3)
@given(long=catches())
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_and_saved_form_gives_one_answer(cli, layout, long):
    same = [*KEYS, "n", "lower", "upper", "catch", "passes", "density_m2"]
    expected = a.estimate_removal(long).sort_values(KEYS, ignore_index=True)[same]
    for form, save in FORMS.items():
        save(LAYOUTS[layout](long), f"sheet.{form}")
        cli("survey", "removal", f"sheet.{form}", *QUICK)
        found = pd.read_csv("results/removal/removal.csv", dtype=dict.fromkeys(KEYS, str))
        pd.testing.assert_frame_equal(
            found.sort_values(KEYS, ignore_index=True)[same], expected, check_dtype=False
        )


def test_a_row_of_units_must_agree_with_the_header(cli):
    rows = "site,pass,catch,area_m2\n{}\nA,1,30,10\nA,2,12,10\n"
    Path("t.csv").write_text(rows.format(",-,-,-"))
    assert "read as the columns' units" in cli("survey", "removal", "t.csv", *QUICK)
    Path("t.csv").write_text(rows.format(",,,ha"))
    assert "the row of units says ha" in cli("survey", "removal", "t.csv", *QUICK, status=2)


def test_dates_part_visits_but_not_the_passes_of_one():
    rows = "site,date,pass,catch\nA,May 1,1,30\nA,May {},2,12"
    assert a.estimate_removal(table(rows.format(2)))["n"].tolist() == pytest.approx([50])
    twice = a.estimate_removal(table(rows.format(1) + "\nA,June 1,1,20\nA,June 1,2,10"))
    assert twice.set_index("date")["n"].to_dict() == pytest.approx({"May 1": 50, "June 1": 40})


def test_a_pass_with_no_catch_written_before_the_last_stops_no_other_site():
    found = a.estimate_removal(table("site,p1,p2,p3\nA,30,,5\nB,30,12,"))
    assert found["n"].tolist() == pytest.approx([np.nan, 50], nan_ok=True)
