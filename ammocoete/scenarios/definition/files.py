"""Scenario files, and `run.json`, which is a scenario with every value resolved."""

import hashlib
import json
import os
import platform
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from ammocoete._version import __version__
from ammocoete.biology.parameters import GROWTH
from ammocoete.errors import InputError, nearest
from ammocoete.habitat.columns import SIZE_COLUMNS
from ammocoete.io.decoding import read_text
from ammocoete.io.examples import PREFIX
from ammocoete.io.gis_export import export
from ammocoete.io.headings import EXPORT_MARKS
from ammocoete.io.output import sha256, write_csv, write_text
from ammocoete.notes import Note, announce, merge_notes, warning
from ammocoete.scenarios.definition.scenario import Scenario
from ammocoete.scenarios.definition.setups import Setup, names_a_table
from ammocoete.sim.parameters import BIOLOGIES, Parameters, plain_value

FORMAT_VERSION = 1
_KEYS = [f.name for f in fields(Scenario) if f.name not in ("source", "notes")]
_RECORD_KEYS = ("format_version", "input_sha256", "versions", "notes")
_PATH_KEYS = {
    "input": ("barriers", "centre_line", "lakes"),
    "calibrate": ("observations",),
    "forecast": ("observations",),
    "lake": ("observed",),
}
# Setting one of these can reset the others, so they are always written side by side.
_FAMILIES = (
    {"hatch", "hatch_by_year", "spawners", "spawners_by_year"},
    {"growth", *GROWTH["thesis"]},
)
_PACKAGES = ("mesa", "numba", "numpy", "pandas", "scipy", "geopandas", "pyproj", "shapely")


def read_scenario(path: str | PathLike[str]) -> Scenario:
    """Read a scenario file, or the `run.json` of an earlier run.

    Args:
        path: The file. Paths in it are relative to it.

    Returns:
        The scenario. Its streams are read when they are first needed.

    >>> import ammocoete as am
    >>> from ammocoete.io.examples import DATA
    >>> list(am.read_scenario(DATA / "starter" / "scenario.toml").variants)
    ['untreated', 'treated']
    """
    path = Path(path)
    text = read_text(path)
    try:
        data = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except ValueError as error:
        hint = " Write paths with /, or in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path}: {error}. Correct that line.{hint}") from None
    version = data.get("format_version", 1)
    if str(version) != str(FORMAT_VERSION):
        raise InputError(f"{path}: this is format version {version}. Upgrade ammocoete to read it.")
    faults = [
        f"{path}: unknown key {key!r}.{nearest(key, _KEYS, 0.7) or ' Parameters go under [parameters].'}"
        for key in data
        if key not in (*_KEYS, *_RECORD_KEYS)
    ]
    streams = data.get("streams")
    data["streams"] = [streams] if isinstance(streams, str) else streams
    if not (isinstance(data["streams"], list) and all(isinstance(s, str) for s in data["streams"])):
        faults.append(f'{path}: list the inputs at the top, such as streams = ["creeks.csv"].')
    if faults:
        raise InputError(*faults)

    notes = tuple(
        warning(f"{file} has changed since {path} was written")
        for name, digest in data.get("input_sha256", {}).items()
        if (file := path.parent / name).exists() and _digest(file) != digest
    )
    announce(notes)
    given = {key: data[key] for key in _KEYS if key in data}
    return Scenario(
        **_with_paths(given, lambda name: str(path.parent / name)), source=path, notes=notes
    )


def as_scenario(given: Scenario | str | PathLike[str]) -> Scenario:
    if isinstance(given, Scenario):
        return given
    if not isinstance(given, str | PathLike):
        raise InputError(
            f"This takes a scenario, not a {type(given).__name__}. Make one with "
            "am.Scenario(streams=..., parameters={...}), or give the path of a scenario file."
        )
    return read_scenario(given)


def scenario_of(given: Any) -> Scenario:
    """A scenario, the path of one, or else anything that `Scenario` takes as its streams."""
    if isinstance(given, str | Path) and str(given).endswith((".toml", "run.json")):
        return read_scenario(given)
    return given if isinstance(given, Scenario) else Scenario(streams=given)


def _with_paths(data: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """`data` with `change` applied to every path in it."""

    def tables(value: Any, key: str = "") -> Any:
        if isinstance(value, Mapping):
            return {name: tables(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [tables(item, key) for item in value]
        return change(str(value)) if names_a_table(key, value) else value

    data = data | {
        key: tables(data[key]) for key in ("parameters", "variants", "sweep") if key in data
    }
    data["streams"] = [s if str(s).startswith(PREFIX) else change(str(s)) for s in data["streams"]]
    for table, keys in _PATH_KEYS.items():
        if isinstance(data.get(table), Mapping):
            data[table] = {k: change(str(v)) if k in keys else v for k, v in data[table].items()}
    return data


def relocated(scenario: Scenario, change: Callable[[str], str]) -> Scenario:
    """The scenario with `change` applied to every path in it."""
    return replace(scenario, **_with_paths({key: getattr(scenario, key) for key in _KEYS}, change))


def _relative(name: str, folder: Path | None) -> str:
    path = Path(name).resolve()
    try:
        return (
            Path(os.path.relpath(path, folder.resolve())).as_posix() if folder else path.as_posix()
        )
    except ValueError:  # on another Windows drive
        return path.as_posix()


def _plain(scenario: Scenario) -> dict[str, Any]:
    given = {key: getattr(scenario, key) for key in _KEYS}
    return {key: plain_value(value) for key, value in given.items() if value != {}}


def scenario_text(scenario: Scenario, folder: Path | None) -> str:
    """The scenario as TOML, for a file in `folder`. With no folder, its paths are absolute."""

    def spelt(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: spelt(item) for key, item in value.items()}
        return "none" if value is None else value

    data = _with_paths(_plain(scenario), lambda name: _relative(name, folder))
    return tomli_w.dumps({"format_version": FORMAT_VERSION} | spelt(data))


def resolved(setups: Sequence[Setup]) -> dict[str, Any]:
    """Every parameter of a run: the first stream's, and under `streams` where others differ."""
    values = {setup.stream.name: setup.parameters.plain() for setup in setups}
    first = next(iter(values.values()))
    varying = [key for key in first if any(own[key] != first[key] for own in values.values())]
    for family in _FAMILIES:
        if family.intersection(varying):
            varying += sorted(family.difference(varying))
    shared = {key: value for key, value in first.items() if key not in varying}
    if processes := setups[0].processes:  # so that reading it back says that they are missing
        shared["processes"] = plain_value(processes)
    own = {name: {key: each[key] for key in varying} for name, each in values.items()}
    return shared | ({"streams": own} if varying else {})


def as_run(scenario: Scenario, setups: Sequence[Setup]) -> Scenario:
    """The scenario of one run of these setups, and nothing more."""
    others: dict[str, Any] = {
        name: {} for name in ("variants", "sweep", "sensitivity", "calibrate", "forecast", "lake")
    }
    return replace(scenario, parameters=resolved(setups), replicates=1, **others)


def in_full(scenario: Scenario) -> Scenario:
    """The scenario with its defaults written out, but for those that a biology would change."""
    by_biology = {name for biology in BIOLOGIES.values() for name in biology.defaults}
    by_biology.add("growth")  # it stands for values, one of which a biology changes
    defaults = {k: v for k, v in Parameters().plain().items() if k not in by_biology}
    return replace(scenario, parameters=defaults | Parameters.expanded(scenario.parameters))


def with_streams_saved(scenario: Scenario, folder: Path, home: Path) -> Scenario:
    """A file can name only files. So streams that were given in Python are written in `folder`,
    and named as they will be in `home`."""
    if all(isinstance(source, str | PathLike) for source in scenario.streams):
        return scenario
    names = []
    for i, stream in enumerate(scenario.loaded.values(), 1):
        names.append(f"input_{i}{'.csv' if stream.lines is None else '.gpkg'}")
        if stream.lines is None:
            # A published table can have sizes of 0. They are refused in a typed one, but not in our export.
            has_zeros = any((stream.column(name) == 0).any() for name in SIZE_COLUMNS)
            write_csv(
                stream.segments.assign(**dict.fromkeys(EXPORT_MARKS if has_zeros else ())),
                folder / names[-1],
            )
        else:
            export(stream.segments, folder / names[-1], polygons=False)
    return replace(scenario, streams=[str(home / name) for name in names], input={})


def write_run_record(scenario: Scenario, folder: Path, home: Path, notes: Iterable[Note]) -> None:
    """Write `run.json` in `folder`, whose files are then to be moved to `home`."""
    scenario = with_streams_saved(scenario, folder, home)
    hashes: dict[str, str] = {}

    def noted(name: str) -> str:
        relative = _relative(name, home)
        staged = [folder / relative] if Path(relative).name == relative else []
        if found := [file for file in (*staged, Path(name)) if file.exists()]:
            hashes[relative] = _digest(found[0])
        return relative

    versions = {"ammocoete": __version__, "python": platform.python_version()}
    record = {
        "format_version": FORMAT_VERSION,
        **_with_paths(_plain(scenario), noted),
        "input_sha256": hashes,
        "versions": versions | {package: metadata.version(package) for package in _PACKAGES},
        "notes": merge_notes(notes),
    }
    write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", folder / "run.json")


def _digest(path: Path) -> str:
    """A file's SHA-256. For a folder or a shapefile, that of its files' hashes in order."""
    if path.is_dir():
        # By their names as text, since Windows would sort paths without regard to case.
        files = sorted(filter(Path.is_file, path.rglob("*")), key=lambda file: file.parts)
    elif path.suffix.lower() == ".shp":
        files = [f for f in (path.with_suffix(end) for end in (".dbf", ".prj")) if f.exists()] + [
            path
        ]
    else:
        return sha256(path)
    return hashlib.sha256("".join(map(sha256, files)).encode()).hexdigest()
