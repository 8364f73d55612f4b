"""Sheets with the faults of real ones, through the command line. Each has its answer or its cause."""

from pathlib import Path

import pandas as pd
import pytest

import ammocoete as am

CASES = Path(__file__).parents[2] / "data" / "sheets"
FILES = {"run-size": "streams", "habitat": "summary"}


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """The main table, and what was printed."""

    def call(case, words, status=0):
        monkeypatch.chdir(CASES / case)
        words = words.split()
        command = words[words[0] in ("survey", "adults")]
        quick = [] if command == "run-size" else ["--figures", "none"]
        said = " ".join(cli(*words, *quick, "--out", tmp_path, status=status).split())
        return (
            said if status else (pd.read_csv(tmp_path / f"{FILES.get(command, command)}.csv"), said)
        )

    return call


@pytest.mark.parametrize(
    ("case", "words", "column", "values", "said"),
    [
        ("column-option", "survey recapture in.csv", "n", [2890], "Lake"),
        (
            "column-option",
            "survey recapture in.csv --column site=lake --column marked=mark --column examined=catch --column recaptured=recap",
            "n",
            [2890],
            "Site",
        ),
        ("deepwater-strata", "survey estr s", "larvae", [5000], "5,000"),
        (
            "estr-pooled",
            "survey estr s",
            "larvae_by_site",
            [3083.3],
            "(11,594) and the by-site total (3,083) differ",
        ),
        (
            "estr-species",
            "survey estr s",
            "transformers",
            [39.3],
            "left out: American brook lamprey",
        ),
        (
            "estr-species",
            "survey estr s --column species=none",
            "larvae",
            [5000],
            "not used: species",
        ),
        ("estr-tally-header", "survey estr s", "larvae", [5000], "ranked by transformers"),
        (
            "missing-pass",
            "survey removal in.csv",
            "n",
            [50, 34.3],
            "A: A blank pass was taken as not fished",
        ),
        ("removal-row-per-fish", "survey removal in.csv", "n", [8], "each row is one animal"),
        ("removal-species-year", "survey removal in.csv", "n", [50, 12.8, 40], "A 2023 brook"),
        (
            "removal-unequal-passes",
            "survey removal in.csv",
            "fit_p",
            [4.2e-21],
            "do not fit an equal chance",
        ),
        ("removal-wide", "survey removal in.csv", "n", [94.9, 122.4], "not fished"),
        ("trap-efficiency-shift", "adults run-size in.csv", "PEmr", [2376], "from 10% to 50%"),
        (
            "trap-efficiency-shift",
            "adults run-size in.csv --method schaefer",
            "PEmr",
            [6000],
            "Schaefer",
        ),
        (
            "trap-new-year",
            "adults run-size in.csv",
            "PEmr",
            [301 * 601 / 61 + 199],
            "over New Year",
        ),
        ("trap-unscaled-catch", "adults run-size in.csv", "PEmr", [2091], "500 of the 900 caught"),
        ("width-9999", "habitat in.csv", "length_km", [1], "suggests: 1. If one is a code"),
    ],
)
def test_the_answer_and_what_is_said(run, case, words, column, values, said):
    table, output = run(case, words)
    assert table[column].tolist() == pytest.approx(
        values, rel=0.1 if column == "fit_p" else 2e-3, abs=0
    )
    assert said in output
    assert "not used: recaptured" not in output


def test_the_interval_holds_both_totals(run):
    row = run("estr-pooled", "survey estr s")[0].iloc[0]
    assert row["larvae_lower"] < 3083 and row["larvae"] <= row["larvae_upper"]


def test_six_larvae_are_no_surer_than_poissons_limits(run):
    row = run("estr-zero-width", "survey estr s --hold catchability")[0].iloc[0]
    assert 6 <= row["larvae_lower"] < 76 and row["larvae_upper"] > 453
    row = run("estr-zero-width", "survey estr s --interval thesis")[0].iloc[0]
    assert row["larvae_lower"] == row["larvae_upper"]


def test_the_default_interval_holds_the_synthetic_rivers_larvae():
    scenario = am.Scenario(
        streams="example:synthetic", parameters={"rules": "network", "engine": "cohort"}
    )
    designs = am.simulate_survey(scenario, sites=12, repeats=30, draws=200).designs
    assert (designs["coverage"][designs["measure"] == "larvae"] >= 0.9).all()


@pytest.mark.parametrize(
    ("case", "words", "said"),
    [
        ("long-number", "run in.csv --max-length 1e-300", "4e+302 segments"),
        ("xlsx-stray-cell", "habitat in.xlsx", "1,048,576 rows by 95 columns"),
    ],
)
def test_a_refusal_is_short(run, case, words, said):
    output = run(case, words, status=2)
    assert said in output and len(output) < 200


@pytest.mark.parametrize("book", ["plain", "prefixed", "no_r", "t_before_s"])
def test_a_percent_cell_whatever_wrote_it(book):
    (stream,) = am.read_streams(CASES / "xlsx-percent" / f"{book}.xlsx").values()
    assert stream.segments["slope"].tolist() == pytest.approx([0.005] * 3)


def test_simonson_and_lyons_published_estimates(cli, outside_data):
    path = outside_data("sheets/SimonsonLyons.csv")
    cli("survey", "removal", path, "--method", "carle-strub", "--figures", "none")
    both = pd.read_csv("results/removal/removal.csv").merge(
        pd.read_csv(path), on=["stream", "species"]
    )
    assert (len(both), (both["n"] == both["pop.cs"]).sum()) == (58, 57)


@pytest.mark.parametrize(
    ("command", "file", "groups"),
    [
        ("removal", "GreensCreekMine", ["location", "year", "species"]),
        ("recapture", "MuskieWI06MR", ["county", "lake", "sex"]),
    ],
)
def test_real_sheets_run_as_they_are(cli, outside_data, command, file, groups):
    path = outside_data(f"sheets/{file}.csv")
    cli("survey", command, path, "--figures", "none")
    assert pd.read_csv(f"results/{command}/{command}.csv")[groups].equals(pd.read_csv(path)[groups])
