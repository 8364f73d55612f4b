"""Each limit is refused before the work, in the user's own words. `benchmarks/limits.py` times them."""

import json
import os
import re
import subprocess
import sys

import pytest

from ammocoete.tables import row_count
from tests.conftest import ROOT
from tests.over_limits import OVER, write_files

CAPPED = """
import json, resource
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
from tests.conftest import invoke
from tests.over_limits import OVER
results = {name: invoke(*words.split(), "--out", "out") for name, (words, _) in OVER.items()}
print(json.dumps({name: [result.exit_code, result.output] for name, result in results.items()}))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can cap a process's memory")
def test_each_limit_is_refused_within_4_gb(tmp_path):
    write_files(tmp_path)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output([sys.executable, "-c", CAPPED], cwd=tmp_path, env=environment)
    for name, (status, message) in json.loads(printed).items():
        words, expected = OVER[name]
        assert (status, expected in message) == (2, True), (name, message)
        assert "--draws" not in words or "replicate" not in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n", "\n\n"])
def test_rows_are_counted_as_a_spreadsheet_would(monkeypatch, encoding, end):
    monkeypatch.setattr(row_count, "_HARMLESS_LINES", 0)
    monkeypatch.setattr(row_count, "_BYTES_AT_A_TIME", 7)
    text = 'site,note\na,plain\n"b","two\nlines, ""quoted"""\nc,\n'.replace("\n", end)
    assert row_count.rows_under_header(text.encode(encoding)) == 3


@pytest.mark.parametrize(
    "words", ["flow", "run", "forecast", "lake", "survey estr", "adults index"]
)
def test_running_out_of_memory_advises_only_the_commands_own_options(cli, monkeypatch, words):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("ammocoete.report.folder.results_folder", exhausted)
    message = cli(*words.split(), status=1)
    advised = re.findall(r"--[\w-]+", message)
    assert message.startswith("Error: out of memory") and message.count("\n") == 1
    assert all(f"  {flag} " in cli(*words.split(), "--help") for flag in advised)
    assert bool(advised) == (words not in ("flow", "adults index"))
