"""Set up an environment in .venv, then run ammocoete in it, or its tests.

    python bootstrap.py run        any ammocoete command, with its options
    python bootstrap.py FILE.py    a Python script that uses ammocoete, with its arguments
    python bootstrap.py test       the tests, with any pytest options

It needs only Python 3.11 or later. AMMOCOETE_VENV names another folder for the environment.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
EXTRAS = {"test": "[test]", "app": "[app]", "flow": "[raster]", "sensitivity": "[sensitivity]"}
WINDOWS_LONGEST_PATH = 259
DEEPEST_FILE = 185  # characters within the environment: one of the app's web assets


def home_for(root: Path, windows: bool) -> Path:
    """The environment's folder: .venv, unless Windows could not hold the app's files there."""
    if named := os.environ.get("AMMOCOETE_VENV"):
        return root / named
    if windows and len(str(root / ".venv")) + 1 + DEEPEST_FILE > WINDOWS_LONGEST_PATH:
        return Path.home() / ".ammocoete" / hashlib.sha256(bytes(root)).hexdigest()[:6]
    return root / ".venv"


def prepare(extra: str) -> Path:
    """The environment's Python, with the package and `extra` installed as pyproject.toml stands."""
    home = home_for(ROOT, os.name == "nt")
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = (ROOT / "pyproject.toml").read_bytes() + f"{ROOT}{extra}".encode()
    stamp = home / f"installed-{hashlib.sha256(wanted).hexdigest()[:12]}"
    if not stamp.exists():
        print(f"Installing into {home}. The first time takes a few minutes.", flush=True)
        if not any(home.glob("*/pip*")):
            venv.create(home, with_pip=True, symlinks=os.name != "nt")
        if subprocess.call(
            [python, "-m", "pip", "install", "--quiet", "-e", f".{extra}"], cwd=ROOT
        ):
            sys.exit("The installation failed; pip's message is above.")
        stamp.touch()
    return python


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("ammocoete needs Python 3.11 or later.")
    words = sys.argv[1:] or ["--help"]
    python = prepare("[cluster]" if "--scheduler" in words else EXTRAS.get(words[0], ""))
    try:
        if words[0] == "test":
            return subprocess.call([python, "-m", "pytest", "-n", "2", *words[1:]], cwd=ROOT)
        if words[0].endswith(".py"):
            return subprocess.call([python, *words])
        return subprocess.call([python, "-m", "ammocoete", *words])
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
