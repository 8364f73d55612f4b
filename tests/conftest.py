import os
from functools import cache
from pathlib import Path

import pytest
import typer.testing
from hypothesis import HealthCheck, Phase, settings

ROOT = Path(__file__).parents[1]

# The tests already run on every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failed river takes minutes
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


# Typer would build every command anew for each call, which takes longer than many of them.
typer.testing._get_command = cache(typer.main.get_command)


def invoke(*words):
    from ammocoete.cli import app

    return typer.testing.CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run `ammocoete` in an empty folder, and require an exit status. Gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*words, status=0):
        result = invoke(*words)
        assert result.exit_code == status, result.output
        return result.output

    return call


@pytest.fixture
def outside_data():
    """Find real data that may not be distributed, in the folder that AMMOCOETE_DATA names."""

    def find(name):
        folder = os.environ.get("AMMOCOETE_DATA")
        if not folder or not Path(folder, name).exists():
            pytest.skip(f"{name} is not distributed; set AMMOCOETE_DATA to a folder that has it")
        return Path(folder, name)

    return find
