from pathlib import Path

import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("words", "files"),
    [
        ("run-size --method schaefer", {"streams"}),
        ("lakewide", {"streams", "lakes", "spawners", "fits", "coefficients"}),
        (
            "index --coverage --subsets",
            {"streams", "lakes", "spawners", "fits", "coverage", "subsets"},
        ),
        ("status --figures svg", {"status", "targets"}),
        ("example", {"all_streams", "lakes", "new_estimates", "previous_streams", "trap_records"}),
    ],
)
def test_the_example_says_everywhere_that_it_is_made_up(cli, words, files):
    assert "Made-up" in cli("adults", *words.split(), "--out", "out")
    assert {path.stem for path in Path("out").glob("*.csv")} == files
    for path in Path("out").glob("*.csv"):
        assert pd.read_csv(path)["caveat"].str.startswith("Made-up").all()
    charts = sorted(Path("out").glob("*.svg"))
    assert len(charts) == 2 * words.startswith("status")
    assert all("Made-up" in chart.read_text(encoding="utf-8") for chart in charts)


def test_one_years_results_are_the_next_years_input(cli, estimates):
    for name, rows in (("old", "year < 2011"), ("2011", "year == 2011"), ("2012", "year == 2012")):
        estimates.query(rows).to_csv(f"{name}.csv", na_rep="NA")  # with row names, as R writes
    cli("adults", "index", "old.csv", "--out", "out")
    for year in (2011, 2012):
        before = pd.read_csv("out/lakes.csv").drop(columns="frozen")
        cli("adults", "index", f"{year}.csv", "--previous", "out/streams.csv", "--out", "out")
        after = pd.read_csv("out/lakes.csv").drop(columns="frozen")
        pd.testing.assert_frame_equal(after[:-1], before, check_exact=True)
        assert after["year"].iloc[-1] == year
    assert "no target" in cli("adults", "status", "out/lakes.csv", "--figures", "none")


def test_run_sizes_feed_the_index(cli):
    Path("traps.csv").write_text(
        "Spring trapping\n"
        "Stream;LS code;Date;Unmarked;Marked;Recaptured\n"
        "A;3,010;20.05.2020;20;19;0\nA;3,01;21.05.2020;49;0;9\n"
        "B;3,200;20.05.2020;10;9;0\nB;3,200;21.05.2020;29;0;4\n"
    )
    cli("adults", "run-size", "traps.csv")
    cli("adults", "index", "results/run-size/streams.csv", "--index-streams", "3.01,3.2")
    spawners = pd.read_csv("results/index/spawners.csv")[["stream", "year", "spawners"]]
    assert spawners.to_numpy().tolist() == [["A", 2020, 119], ["B", 2020, 69]]


def test_a_fault_names_the_file_and_writes_nothing(cli, estimates):
    estimates.loc[5, "CVmr"] = 0
    estimates.to_csv("new.csv", index=False)
    assert "new.csv, row 5, column CVmr" in cli("adults", "index", "new.csv", status=2)
    assert "Name the file" in cli("adults", "index", "--previous", "new.csv", status=2)
    assert not Path("results").exists()


@pytest.mark.parametrize("command", ["run-size", "lakewide", "index", "status"])
def test_adult_commands_write_a_report_that_says_what_its_data_are(cli, command):
    cli("adults", command, "--workbook", "--out", "o")
    assert "Made-up data" in Path("o/report.html").read_text("utf-8")
    assert set(pd.read_excel(f"o/{command}.xlsx", sheet_name=None, engine="openpyxl")) == {
        "notes",
        *(p.stem for p in Path("o").glob("*.csv")),
    }
