"""Every example, lesson and documented snippet runs."""

import re
import runpy
from pathlib import Path

import pytest

import ammocoete as am
from tests.conftest import ROOT


def name(path):
    return path.stem


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=name)
def test_example(script, cli, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert re.search("reconstructed|synthetic", capsys.readouterr().out, re.IGNORECASE)


@pytest.mark.parametrize(
    ("lesson", "answer"),
    [
        ("1_hydraulics_to_habitat", "112.5"),
        ("2_where_spawning_happens", "Segment 17"),
        ("3_treatment_and_recovery", "share that escape"),
    ],
)
def test_lesson(lesson, answer):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "examples" / "lessons" / f"{lesson}.ipynb", 4)
    nbclient.execute(notebook, timeout=300)
    printed = str([cell.get("outputs") for cell in notebook.cells])
    assert answer in printed
    assert "image/png" in printed


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_page_has_python_that_runs_and_links_that_lead_somewhere(page, cli):
    text = page.read_text("utf-8")
    cli("init")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {"__name__": "__main__"})
    for scenario in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        Path("page.toml").write_text(scenario, "utf-8")
        cli("habitat", "--scenario", "page.toml", "--figures", "none")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_api_page_names_every_public_name():
    from ammocoete import assessment, validation

    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    for module in (am, assessment, validation):
        assert all(hasattr(module, name) for name in module.__all__)
        assert [name for name in module.__all__ if f"`{name}" not in text] == []


def test_the_parameters_page_is_current():
    from scripts.write_parameters_page import PAGE, text

    assert PAGE.read_text("utf-8") == text(), "run scripts/write_parameters_page.py"
