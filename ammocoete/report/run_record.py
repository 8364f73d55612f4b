"""Writing `run.json`: the settings that repeat a run, with its inputs' hashes and its versions."""

import hashlib
import json
import platform
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from ammocoete._version import __version__
from ammocoete.core.notes import Note, merge_notes
from ammocoete.report.folder import sha256
from ammocoete.report.text_files import write_text

FORMAT_VERSION = 2  # of `run.json`, and of scenario files
_PACKAGES = ("mesa", "numba", "numpy", "pandas", "scipy", "geopandas", "pyproj", "shapely")


def write_run_record(
    settings: Mapping[str, Any],
    inputs: Iterable[str],
    notes: Iterable[Note],
    folder: Path,
    home: Path,
) -> None:
    """Write `run.json` in `folder`, whose files will then be moved to `home`.

    Args:
        settings: What a scenario file would hold, as plain data, with paths relative to `home`.
        inputs: The paths among them. Each file's hash is recorded.
        notes: The run's notes and warnings.
        folder: Where the results are being written. An input may be among them.
        home: Where the results will end up.
    """
    hashes = {}
    for name in inputs:
        if Path(name).name == name and (folder / name).exists():
            hashes[name] = input_hash(folder / name)
        elif (home.resolve() / name).exists():
            hashes[name] = input_hash(home.resolve() / name)
    versions = {"ammocoete": __version__, "python": platform.python_version()}
    versions |= {package: metadata.version(package) for package in _PACKAGES}
    record = {
        "format_version": FORMAT_VERSION,
        **settings,
        "input_sha256": hashes,
        "versions": versions,
        "notes": merge_notes(notes),
    }
    write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", folder / "run.json")


def input_hash(path: Path) -> str:
    """Return a file's SHA-256. For a folder or a shapefile, that of its files' hashes in order."""
    if path.is_dir():
        # By their names as text, since Windows would sort paths without regard to case.
        files = sorted(filter(Path.is_file, path.rglob("*")), key=lambda file: file.parts)
    elif path.suffix.lower() == ".shp":
        parts = [path.with_suffix(".dbf"), path.with_suffix(".prj"), path]
        files = [part for part in parts if part.exists()]
    else:
        return sha256(path)
    return hashlib.sha256("".join(map(sha256, files)).encode()).hexdigest()
