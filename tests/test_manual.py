"""The manual's commands, Python and scenarios run, and the tutorial's output is real."""

import re
import shutil
import textwrap
from pathlib import Path

import pandas as pd
import pytest
import typer.main

import ammocoete as am
from ammocoete.cli import app
from ammocoete.core.examples import ADULTS, DATA, SURVEYS
from tests.manual import PAGES, TUTORIAL, blocks, commands, follow_tutorial, printed_by

# Added to each command that takes them, to keep it short.
QUICK = {"--figures": "none", "--jobs": 1, "--draws": 100, "--repeats": 2, "--samples": 4}
QUICKER = {"lake": {"--draws": 2}, "forecast": {"--draws": 10}, "simulate": {"--draws": 0}}


def name(path):
    return path.stem


@pytest.mark.parametrize("page", PAGES, ids=name)
@pytest.mark.slow
def test_a_page_has_python_that_runs_and_links_that_lead_somewhere(page, cli):
    text = page.read_text("utf-8")
    cli("init", "--examples")
    exec("\n".join(blocks(text, "python")), {"__name__": "__main__"})
    for scenario in blocks(text, "toml"):
        Path("page.toml").write_text(scenario, "utf-8")
        cli("habitat", "--scenario", "page.toml", "--figures", "none")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(cli):
    _, *printed = follow_tutorial()
    shown = blocks(TUTORIAL.read_text("utf-8"), "text")
    assert len(shown) == len(printed) == 3
    for block, screen in zip(shown, printed, strict=True):
        for paragraph in block.split("\n\n"):
            assert " ".join(paragraph.split()) in " ".join(screen.split())


@pytest.mark.slow
def test_the_page_on_records_shows_the_starter_files_and_their_answer(cli):
    text = (TUTORIAL.parent / "records.md").read_text("utf-8")
    start, asked = commands(text)
    cli(*start[1:])
    for file in ("treatments.csv", "surveys.csv"):
        assert textwrap.indent(Path(file).read_text("utf-8"), "    ") in text
    (answer,) = blocks(text, "text")
    assert " ".join(answer.split()) in " ".join(cli(*asked[1:], "--figures", "none").split())


def workbook(folder, path):
    with pd.ExcelWriter(path) as book:
        for file in Path(folder).glob("*.csv"):
            pd.read_csv(file).to_excel(book, sheet_name=file.stem, index=False)


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    """A made-up file for each name that the manual's commands use."""
    from tests.flows.test_gauges import RDB
    from tests.flows.test_rasters import reach

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("reader"))
        printed_by(["ammocoete", "init", "--examples"])
        river = am.example("synthetic").segments.assign(stream="Made-up A")
        river.to_file("river.gpkg")
        theirs = {"segment": "ReachId", "downstream": "NextId", "slope": "Grad"}
        river[[*theirs, "geometry"]].rename(columns=theirs).to_file("rivers.shp")
        river.geometry[20:21].to_crs(3857).interpolate(0.5, normalized=True).to_file("dams.shp")
        workbook("templates/estr", "survey.xlsx")
        workbook("templates/area", "bay.xlsx")
        shutil.copytree(SURVEYS / "estr", "sheets")
        for path in Path(reach("rasters")).glob("*cms.tif"):
            path.rename(str(path).replace("cms", ""))
        Path("2014").mkdir()
        for copy, source in {
            "streams.csv": "templates/lake.csv",
            "sites.csv": "templates/sites.csv",
            "cells.csv": DATA / "reach.csv",
            "traps.csv": ADULTS / "trap_records.csv",
            "all_streams.csv": ADULTS / "all_streams.csv",
            "2015.csv": ADULTS / "new_estimates.csv",
            "2014/streams.csv": ADULTS / "previous_streams.csv",
        }.items():
            shutil.copy(source, copy)
        printed_by(["ammocoete", "adults", "index", "--out", "index"])
        lakes = pd.read_csv("index/lakes.csv").query("year < 2015")
        lakes[["lake", "year", "index", "ilo", "ihi"]].to_csv("2014/lakes.csv", index=False)
        for file, text in {
            "04027000.txt": RDB,
            "dams.csv": "segment,passability\n12,0\n",
            "spawners.csv": "stream,spawners\nMade-up Creek,400\n",
            "curves.csv": "stage,variable,value,suitability\nsmall,depth_m,0,1\nsmall,depth_m,9,1\n",
        }.items():
            Path(file).write_text(text)
    return folder


TYPED = [page for page in PAGES if page != TUTORIAL and commands(page.read_text("utf-8"))]


@pytest.mark.parametrize("page", TYPED, ids=name)
@pytest.mark.slow
def test_a_pages_commands_run_in_turn(page, readers_files, tmp_path, monkeypatch):
    """Those that serve, need a cluster or take a minute have tests of their own. Here they are parsed."""
    typed = commands(page.read_text("utf-8"))
    if typed[0][1] != "init":
        shutil.copytree(readers_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for words in typed:
        command, rest = typer.main.get_command(app), words[1:]
        while hasattr(command, "commands"):
            command, rest = command.commands[rest[0]], rest[1:]
        if {"app", "validate", "--scheduler"} & set(words):
            assert command.make_context(command.name, rest).args == []
            continue
        flags = {flag for option in command.params for flag in option.opts}
        quick = QUICK | QUICKER.get(command.name, {})
        more = [str(word) for pair in quick.items() if pair[0] in flags for word in pair]
        assert printed_by(words + more).strip()


def test_the_contents_list_every_page():
    index = (TUTORIAL.parent / "index.md").read_text("utf-8")
    assert [p.name for p in PAGES[1:] if f"({p.name})" not in index] == ["index.md"]


def test_the_parameters_page_is_current():
    from scripts.write_parameters_page import PAGE, text

    assert PAGE.read_text("utf-8") == text(), "run scripts/write_parameters_page.py"
