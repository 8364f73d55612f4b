import os
from pathlib import Path

import pytest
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


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run `ammocoete` in an empty folder, and require an exit status. Gives what it printed."""
    from typer.testing import CliRunner

    from ammocoete.cli import app

    monkeypatch.chdir(tmp_path)

    def call(*words, status=0):
        result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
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
