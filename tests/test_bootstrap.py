"""Where bootstrap.py puts its environment, and what may go into it."""

import tomllib
from importlib.metadata import files
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import bootstrap


@pytest.mark.parametrize(("length", "windows", "beside"), [(67, 1, 1), (68, 1, 0), (200, 0, 1)])
def test_a_project_too_deep_for_windows_gets_a_shorter_folder(length, windows, beside, monkeypatch):
    monkeypatch.delenv("AMMOCOETE_VENV", raising=False)
    root = Path("p" * length)
    home = bootstrap.home_for(root, windows)
    assert home.parent == (root if beside else Path.home() / ".ammocoete")
    assert home != bootstrap.home_for(Path("q" * length), windows)


def test_it_knows_the_apps_deepest_file():
    pytest.importorskip("solara")
    inside = [str(file).replace("../", "") for file in files("solara-assets")]
    assert max(map(len, inside)) == bootstrap.DEEPEST_FILE


def test_windows_is_not_given_a_numpy_that_crashes_there():
    project = tomllib.loads((bootstrap.ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    allowed = ["2.4.6", "2.5.2", "2.5.3", "2.5.4", "2.5.5", "2.6.0"]
    for needed in map(Requirement, project["dependencies"]):
        applies = needed.marker is None or needed.marker.evaluate({"sys_platform": "win32"})
        if needed.name == "numpy" and applies:
            allowed = list(needed.specifier.filter(allowed))
    assert allowed == ["2.4.6", "2.6.0"]
