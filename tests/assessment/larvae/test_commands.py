"""The commands, on their examples and on files as people save them."""

import re
import shutil
from collections import Counter
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from ammocoete.core.examples import SURVEYS as DATA
from ammocoete.validation import fluri_beamish, steeves
from tests.assessment.larvae.sheets import QUICK, table


def words_of(svg):
    """A figure's text, whose every line Matplotlib keeps in a comment."""
    return " ".join(re.findall("<!-- (.*?) -->", svg.read_text("utf-8")))


@pytest.mark.parametrize(
    ("words", "figures", "caveat"),
    [
        (["removal"], 1, "Fluri and Beamish"),
        (["recapture"], 1, "reconstructed"),
        (["efficiency"], 1, "Steeves"),
        (["allocate", "--sites", 12], 1, "Fluri and Beamish"),
        (["area", "--catchability", "deepwater"], 1, "made-up"),
        (["profile", "--draws", 100, "--box-cox"], 2, "Made-up"),
        (
            ["estr", "--draws", 100, "--budget", 90_000, "--sources", "--catchability", "model"],
            3,
            "Made-up",
        ),
    ],
)
def test_each_example_runs_and_says_what_it_is(cli, words, figures, caveat):
    assert caveat in cli("survey", *words, "--figures", "svg")
    out = Path("results", words[0])
    assert len(pd.read_csv(out / f"{words[0]}.csv")) >= 3
    assert caveat in (out / f"{words[0]}_notes.txt").read_text("utf-8")
    drawn = [words_of(file) for file in out.glob("*.svg")]
    assert len(drawn) == figures and all(caveat in text for text in drawn)


def test_a_european_sheet_keeps_its_ids_and_units(cli):
    text = "Relevé\r\nSite;Pass;Catch;Area (ha)\r\n007;1;60;0,001\r\n007;2;20;0,001\r\n=A1;1;3;\r\n"
    Path("passes.csv").write_text(text, "utf-16")
    assert "two passes or more" in cli("survey", "removal", "passes.csv", *QUICK)
    found = pd.read_csv("results/removal/removal.csv", dtype={"site": str})
    assert list(found)[:7] == ["site", "n", "se", "p", "lower", "upper", "note"]
    assert found["site"].tolist() == ["007", "'=A1"]
    assert found["density_m2"][0] == pytest.approx(9)


def test_a_workbook_gives_what_its_folder_gives(cli):
    with pd.ExcelWriter("survey.xlsx") as book:
        pd.DataFrame({"remarks": ["cold"]}).to_excel(book, sheet_name="Diary")
        for file in (DATA / "estr").iterdir():
            table = pd.read_csv(file, skiprows=1)
            if "date" in table:
                table = table.assign(date=pd.to_datetime(table["date"]), crew="north")
            table.to_excel(book, sheet_name=file.stem.title(), index=False)
    said = cli("survey", "estr", "survey.xlsx", "--draws", 100, "--out", "book", *QUICK)
    assert "not read: Diary" in said and "columns not used: crew" in said
    shutil.copytree(DATA / "estr", "tables")
    cli("survey", "estr", "tables", "--draws", 100, "--out", "folder", *QUICK)
    assert Path("book/estr.csv").read_bytes() == Path("folder/estr.csv").read_bytes()


def test_faults_name_the_file_and_its_row_and_leave_no_results(cli):
    shutil.copytree(DATA / "estr", "survey")
    with Path("survey/larvae.csv").open("a") as file:
        file.write("Made-up A,1,9,80\n")
    row = len(Path("survey/larvae.csv").read_text().splitlines())
    assert f"larvae.csv, row {row}, column plot" in cli("survey", "estr", "survey", status=2)
    Path("survey/plots.csv").unlink()
    shutil.copy("survey/streams.csv", "survey/Streams.txt")
    said = cli("survey", "estr", "survey", status=2)
    assert "no file named plots" in said and "each hold the streams" in said
    assert "several tables" in cli("survey", "estr", "survey/streams.csv", status=2)
    assert not Path("results").exists()


def test_trials_are_fitted_and_applied_to_a_survey(cli):
    trials = DATA / "trials.csv"
    cli("survey", "efficiency", trials, "--exclude", 54, "--survey", DATA / "estr", *QUICK)
    cli("survey", "estr", "--trials", trials, "--exclude", 54, "--draws", 0, *QUICK)
    plots = pd.read_csv("results/efficiency/efficiency_plots.csv")
    pd.testing.assert_frame_equal(plots, pd.read_csv("results/estr/estr_plots.csv"))
    assert plots["catchability"].nunique() > 50
    assert "Choose" in cli("survey", "estr", "--trials", trials, "--catchability", 0.5, status=2)


@pytest.mark.parametrize(("paper", "reproduced"), [(fluri_beamish, 165), (steeves, 86)])
def test_no_published_figure_has_drifted(paper, reproduced):
    statuses = Counter(check.status for check in paper.checks())
    assert (statuses["drifted"], statuses["reproduced"]) == (0, reproduced)


def test_commands_share_a_folder_and_save_a_report_and_a_workbook(cli):
    table("site,pass1,pass2\n=1+1,30,12\n<b>,20,10").to_csv("t.csv", index=False)
    cli("survey", "removal", "t.csv", "--workbook", "--out", "o")
    report = Path("o/report.html").read_text("utf-8")
    assert "&lt;b&gt;" in report and "data:image/png" in report
    book = openpyxl.load_workbook("o/removal.xlsx")
    assert book.sheetnames == ["removal", "notes"]
    assert [(cell.value, cell.data_type) for cell in book["removal"][2][:2]] == [
        ("=1+1", "s"),
        (pytest.approx(50), "n"),
    ]
    cli("survey", "estr", "--draws", 0, "--out", "o")
    assert "ranked by transformers per dollar" in Path("o/report.html").read_text("utf-8")
    assert Path("o/removal.csv").exists()
