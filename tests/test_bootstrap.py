"""Where bootstrap.py puts its environment."""

from importlib.metadata import files
from pathlib import Path

import pytest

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
