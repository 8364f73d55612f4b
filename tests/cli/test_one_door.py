"""Every command reads its tables in one way, and gives its notes in one way."""

from pathlib import Path

import pandas as pd
import pytest

import ammocoete as am
from ammocoete.core.examples import ADULTS, DATA, SURVEYS

# Each command, its table, a column in it, and the file that it writes.
COMMANDS = {
    "habitat --figures none": (DATA / "starter/channel.csv", "length_m", "summary"),
    "survey removal --figures none": (SURVEYS / "removal.csv", "catch", "removal"),
    "survey recapture --figures none": (SURVEYS / "recapture.csv", "marked", "recapture"),
    "survey allocate --figures none": (SURVEYS / "allocate.csv", "habitat", "allocate"),
    "survey efficiency --figures none": (SURVEYS / "trials.csv", "dredged", "efficiency"),
    "adults run-size": (ADULTS / "trap_records.csv", "marked", "streams"),
    "adults lakewide": (ADULTS / "all_streams.csv", "lasttrt", "lakes"),
    "adults status --figures none": (ADULTS / "lakes.csv", "index", "status"),
}


def read(path):
    return pd.read_csv(path, skiprows=int(SURVEYS in path.parents), dtype=str)  # under a title


@pytest.mark.parametrize("flag", ["--sheet", "--layer"])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_column_can_be_mapped_and_a_sheet_chosen(cli, command, flag):
    source, column, output = COMMANDS[command]
    table = read(source).assign(caveat="Made up for a test")
    table.to_csv("plain.csv", index=False)
    with pd.ExcelWriter("book.xlsx") as book:
        table.head(2).to_excel(book, sheet_name="Last year", index=False)
        table.rename(columns={column: "Mine"}).to_excel(book, sheet_name="Now", index=False)
    cli(*command.split(), "plain.csv", "--out", "a")
    words = *command.split(), "book.xlsx", flag, "Now", "--column"
    assert "Mine" not in cli(*words, f"{column}=Mine", "--out", "b")
    assert Path(f"b/{output}.csv").read_bytes() == Path(f"a/{output}.csv").read_bytes()
    assert set(pd.read_csv(f"b/{output}.csv")["caveat"]) == {"Made up for a test"}
    assert "Nothing" in cli(
        *words, f"{column}=Mine", "--column", "year=Nothing", "--out", "c", status=2
    )


def test_a_survey_of_several_tables_takes_them_too(cli):
    with pd.ExcelWriter("book.xlsx") as book:
        for file in (SURVEYS / "estr").iterdir():
            table = read(file).rename(columns={"site": "Station"})
            table.to_excel(book, sheet_name=file.stem.replace("larvae", "Catch"), index=False)
    quick = "survey", "estr", "--draws", 0, "--figures", "none"
    cli(*quick, "--out", "a")
    cli(*quick, "book.xlsx", "--sheet", "larvae=Catch", "--column", "site=Station", "--out", "b")
    assert pd.read_csv("b/estr.csv")["larvae"].equals(pd.read_csv("a/estr.csv")["larvae"])


def test_a_row_of_totals_is_not_a_stream_of_the_lake(cli):
    row = "2020,Ontario,{},1,100,3\n"
    Path("t.csv").write_text(
        "year,lake,stream,poten,drain,lasttrt\n" + row.format("A") + row.format("Total")
    )
    assert "row of totals" in cli("adults", "lakewide", "t.csv", "--published", status=2)


def test_warnings_come_first_and_apart(cli):
    Path("t.csv").write_text("length_m,crew\n100,a\n100,b\n100,c\n")
    printed = cli("run", "t.csv", "--engine", "cohort", "--years", 1, "--out", "r")
    _, _, warnings, notes = printed.split("\n\n")
    assert {line.split(":")[0] for line in warnings.splitlines()} == {"Warning"}
    assert "untuned" in warnings and "crew" in notes and "Warning" not in notes
    report = Path("r/report.html").read_text("utf-8")
    assert report.index("<table>") < report.index("untuned") < report.index("crew")


@pytest.mark.parametrize("name", ["salem", "synthetic"])
def test_a_stream_that_is_edited_saved_and_read_again_keeps_its_label(name, tmp_path):
    stream = am.example(name)
    edited = stream.segments.assign(width_m=3)
    edited.drop(columns="geometry", errors="ignore").to_csv(tmp_path / "t.csv", index=False)
    for source in (edited, tmp_path / "t.csv"):
        (again,) = am.read_streams(source).values()
        assert am.map_habitat(again).summary["caveat"].item() == stream.caveat != ""
