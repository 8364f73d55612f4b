"""The manual's pages, and a way to type their commands as a reader would."""

import contextlib
import io
import re
import runpy
import shlex
from pathlib import Path
from unittest.mock import patch

from tests.conftest import ROOT, invoke

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def commands(text):
    """The words of each indented line that runs ammocoete or one of its scripts."""
    lines = re.findall(
        r"^    ((?:ammocoete|python bootstrap.py|python work/)[ s].*)", text, re.MULTILINE
    )
    lines = [line.replace("python bootstrap.py", "ammocoete") for line in lines]
    return [words for line in lines if (words := shlex.split(line, comments=True))[1] != "test"]


def printed_by(words):
    if words[0] == "python":
        with patch("sys.argv", words[1:]), contextlib.redirect_stdout(io.StringIO()) as screen:
            runpy.run_path(words[1], run_name="__main__")
        return screen.getvalue()
    result = invoke(*words[1:])
    assert result.exit_code == 0, f"{shlex.join(words)}\n{result.output}"
    return result.output


def follow_tutorial():
    """In the current folder. Gives what each step printed."""
    text = TUTORIAL.read_text("utf-8")
    Path("work").mkdir()
    Path("work/plans.toml").write_text(blocks(text, "toml")[0], "utf-8")
    return [printed_by(words) for words in commands(text)]
