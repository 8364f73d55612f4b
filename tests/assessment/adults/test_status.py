import numpy as np
import pandas as pd
import pytest

from ammocoete import InputError
from ammocoete.assessment import adult_status, adult_targets
from ammocoete.assessment.adults.figures import status_chart
from ammocoete.report.presentable import output_of


def latest(values, target=100):
    lakes = pd.DataFrame({"lake": "Erie", "year": range(2001, 2001 + len(values)), "index": values})
    return adult_status(lakes, pd.DataFrame({"lake": [4], "target": [target]})).iloc[-1]


def test_targets_take_each_lakes_years_and_share():
    lakes = pd.DataFrame(
        [(k, y, y) for k in range(1, 6) for y in range(1985, 2005)],
        columns=["lake", "year", "index"],
    )
    expected = [1996, 1997 * 5 / 8.9, 1991 / 4, 1993, 1995]
    assert adult_targets(lakes)["targInd"].tolist() == pytest.approx(expected)


def test_a_target_says_which_years_it_lacks():
    lakes = pd.DataFrame(
        {"lake": [4, 4, 5, 5], "year": [1991, 1992, 2001, 2002], "index": [10, 20, 5, 5]}
    )
    targets = adult_targets(lakes)
    assert targets.at[0, "targInd"] == 15 and "1993-1995 has no index" in targets.at[0, "note"]
    ontario = adult_status(lakes).iloc[-1]
    assert ontario["status"] == "" and "no target" in ontario["note"]


@pytest.mark.parametrize(
    ("values", "status", "trend"),
    [
        ([500, 400, 110, 100, 90], "Met", "Decreasing"),
        ([10, 50, 90, 100, 111], "Above", "Increasing"),
        ([90, 130, 80, 140, 100], "Above", "Steady"),
        ([70, 70, 70, 70, 70], "Met", "Steady"),
        ([90, 70, None, None, 80], "", "Steady"),
        ([None, None, None, 90, 80], "Met", ""),
    ],
)
def test_status_and_trend(values, status, trend):
    row = latest(values)
    assert (row["status"], row["trend"]) == (status, trend)
    assert bool(row["note"]) == ("" in (status, trend))


@pytest.mark.parametrize(
    ("target", "told"),
    [(79, "is clear"), (81, "is in doubt"), (139, "is in doubt"), (141, "is clear")],
)
def test_a_status_is_in_doubt_if_the_intervals_can_turn_it(target, told):
    lakes = pd.DataFrame({"lake": "Erie", "year": range(2001, 2005), "index": [900, 90, 100, 110]})
    targets = pd.DataFrame({"lake": [4], "target": [target]})
    with_intervals = lakes.assign(lower=lakes["index"] - 20, upper=lakes["index"] + 40)
    sureness = output_of(adult_status(with_intervals, targets)).sureness
    assert told in sureness
    assert "Erie (80 to 140)" in sureness
    assert "has no interval" in output_of(adult_status(lakes, targets)).sureness


def test_a_brief_warning_stands_under_the_reports_answer(tmp_path):
    lakes = pd.DataFrame({"lake": "Erie", "year": [1991, 1992, 1993], "index": 100})
    adult_status(lakes).save(tmp_path)
    header = (tmp_path / "report.html").read_text("utf-8").partition("</header>")[0]
    assert "1994-1995 has no index" in header


def test_windows_are_years_and_not_rows():
    lakes = pd.DataFrame(
        {"lake": 1, "year": [2005, 2000, 2001, 2004, 2003], "index": [50, 999, 10, 40, 30]}
    )
    table = adult_status(lakes).set_index("year")
    assert table.loc[2005, ["mean3", "n5", "slope5"]].tolist() == pytest.approx([40, 4, 10])
    assert table.at[2003, "mean3"] == 20
    assert np.isnan(table.at[2002, "index"]) and "this year has no index" in table.at[2002, "note"]


def test_faults_name_their_rows():
    lakes = pd.DataFrame({"lake": [1, "Superior", "Eire"], "year": 2000, "index": 5})
    with pytest.raises(InputError, match=r"(?s)row 2.*Did you mean 'Erie'.*rows 0, 1: the same"):
        adult_status(lakes)


def test_the_chart_shows_the_series_the_target_and_the_caveat():
    lakes = pd.DataFrame({"lake": 5, "year": range(1993, 1998), "index": [10, 20, None, 30, 60]})
    lakes = lakes.assign(lower=lakes["index"] / 2, upper=lakes["index"] * 9)
    figure = status_chart(adult_status(lakes), "Made up.")
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    np.testing.assert_array_equal(lines["Adult Index"].get_ydata(), lakes["index"])
    assert list(lines["No index"].get_xdata()) == [1995] and "Target, 30" in lines
    assert figure.axes[0].get_title("left").startswith("Lake Ontario, 1997: above target")
    assert figure.texts[0].get_text().startswith("Made up. An arrowhead")
