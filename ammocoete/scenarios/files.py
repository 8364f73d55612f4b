"""Reading and writing scenario files. `run.json` is one too, with every parameter written out."""

import json
import os
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd
import tomli_w

from ammocoete.biology.field import VERSION_1
from ammocoete.core.errors import InputError, did_you_mean, listing
from ammocoete.core.examples import PREFIX
from ammocoete.core.notes import Note, emit_warnings, warning
from ammocoete.report.output import Output
from ammocoete.report.run_record import FORMAT_VERSION, input_hash, write_run_record
from ammocoete.report.text_files import write_csv
from ammocoete.rivers.saving import save_streams
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import RunSpec, names_a_table
from ammocoete.sim.parameters import BIOLOGIES, Parameters, plain_parameters, plain_value
from ammocoete.tables.decoding import read_text

_KEYS = [f.name for f in fields(Scenario) if f.name not in ("source", "notes")]
_RECORD_KEYS = ("format_version", "input_sha256", "versions", "notes")
_PATH_KEYS = {
    "input": ("barriers", "centre_line", "lakes", "with_sites"),
    "calibrate": ("observations",),
    "forecast": ("observations", "treatments"),
    "lake": ("observed", "treatments"),
    "choose_barriers": ("sites",),
}
_STUDIES = ("sensitivity", "calibrate", "forecast", "lake", "compare", "choose_barriers")


def read_scenario(path: str | PathLike[str]) -> Scenario:
    """Read a scenario file, or the `run.json` of an earlier run.

    Args:
        path: The file. Paths in it are relative to it.

    Returns:
        The scenario. Its streams are read when they are first needed.

    >>> import ammocoete as am
    >>> from ammocoete.core.examples import DATA
    >>> list(am.read_scenario(DATA / "starter" / "scenario.toml").variants)
    ['untreated', 'treated']
    """
    file = Path(path)
    return read_scenario_with(file, lambda name: file.parent / name)


def read_scenario_with(path: Path, locate: Callable[[str], Path | None]) -> Scenario:
    """Read a scenario file, and no other file but those that `locate` gives for the paths in it.

    If `locate` gives None for any, an `InputError` names them all.
    """
    text = read_text(path)
    try:
        if text.lstrip().startswith("{"):
            data = json.loads(text)
        else:
            data = tomllib.loads(text)
    except ValueError as error:
        if "\\" in text:
            hint = " Write paths with /, or in 'single quotes'."
        else:
            hint = ""
        raise InputError(f"{path}: {error}. Correct that line.{hint}") from None
    data = _migrated(data, path)
    faults = [
        f"{path}: unknown key {key!r}.{did_you_mean(key, _KEYS, 0.7) or ' Parameters go under [parameters].'}"
        for key in data
        if key not in (*_KEYS, *_RECORD_KEYS)
    ]
    streams = data.get("streams")
    if isinstance(streams, str):
        data["streams"] = [streams]
    else:
        data["streams"] = streams
    if not (isinstance(data["streams"], list) and all(isinstance(s, str) for s in data["streams"])):
        faults.append(f'{path}: list the inputs at the top, such as streams = ["creeks.csv"].')
    if faults:
        raise InputError(*faults)

    missing = []

    def located(name: str) -> str:
        file = locate(name)
        if file is None:
            missing.append(PureWindowsPath(name).name or name)
        return str(file)

    given = _with_paths({key: data[key] for key in _KEYS if key in data}, located)
    if missing:
        raise InputError(
            f"{path.name} needs {listing(dict.fromkeys(missing))}. Choose the scenario and its files together."
        )
    notes = tuple(
        warning(f"{file} has changed since {path} was written")
        for name, digest in data.get("input_sha256", {}).items()
        if (file := locate(name)) and file.exists() and input_hash(file) != digest
    )
    notes += _earlier_rates_warnings(data, path)
    emit_warnings(notes)
    return Scenario(**given, source=path, notes=notes)


def _migrated(data: dict[str, Any], path: Path) -> dict[str, Any]:
    """Return a file's contents in today's format, or raise an `InputError` if its format is a later one.

    Version 2 corrected the field biology's defaults. A `run.json` must repeat its run, so one of
    version 1 is given the earlier values. A scenario file takes today's, as any command does.
    """
    version = str(data.get("format_version", 1))
    if version not in ("1", str(FORMAT_VERSION)):
        raise InputError(f"{path}: this is format version {version}. Upgrade ammocoete to read it.")
    is_record = "versions" in data
    parameters = data.get("parameters", {})
    if version == "1" and is_record and isinstance(parameters, Mapping):
        return data | {"parameters": {**VERSION_1, **parameters}}
    return data


def _earlier_rates_warnings(data: Mapping[str, Any], path: Path) -> tuple[Note, ...]:
    """Return a warning if a scenario file was written for the field biology's earlier rates."""
    parameters = data.get("parameters")
    is_field = isinstance(parameters, Mapping) and parameters.get("biology") == "field"
    if not is_field or str(data.get("format_version")) != "1" or "versions" in data:
        return ()
    text = (
        f"{path} dates from before the field biology's rates were corrected, so it now gives other "
        f"numbers. If `calibrate` wrote it, calibrate again. If not, set format_version = {FORMAT_VERSION}"
    )
    return (warning(text),)


def as_scenario(given: Scenario | str | PathLike[str]) -> Scenario:
    """Return a scenario, reading it first if `given` is a path."""
    if isinstance(given, Scenario):
        return given
    if not isinstance(given, str | PathLike):
        raise InputError(
            f"This takes a scenario, not a {type(given).__name__}. Make one with "
            "am.Scenario(streams=..., parameters={...}), or give the path of a scenario file."
        )
    return read_scenario(given)


def scenario_of(given: Any) -> Scenario:
    """Return a scenario from one, from its path, or from anything that `Scenario` takes as its streams."""
    if isinstance(given, str | Path) and str(given).endswith((".toml", "run.json")):
        return read_scenario(given)
    if isinstance(given, Scenario):
        return given
    return Scenario(streams=given)


def _with_paths(data: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Return a scenario's plain `data` with `change` applied to every path in it."""

    def tables(value: Any, key: str = "") -> Any:
        if isinstance(value, Mapping):
            return {name: tables(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [tables(item, key) for item in value]
        if names_a_table(key, value):
            return change(str(value))
        return value

    def paths(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [change(str(each)) for each in value]
        return change(str(value))

    data = data | {
        key: tables(data[key]) for key in ("parameters", "variants", "sweep") if key in data
    }
    data["streams"] = [s if str(s).startswith(PREFIX) else change(str(s)) for s in data["streams"]]
    for table, keys in _PATH_KEYS.items():
        if isinstance(data.get(table), Mapping):
            data[table] = {k: paths(v) if k in keys else v for k, v in data[table].items()}
    return data


def _relative(name: str, folder: Path | None) -> str:
    """Return a path relative to `folder`, with forward slashes. With no folder, it is absolute."""
    path = Path(name).resolve()
    try:
        if folder:
            return Path(os.path.relpath(path, folder.resolve())).as_posix()
        return path.as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()


def _plain(scenario: Scenario) -> dict[str, Any]:
    """Return the scenario as plain data, without its empty tables."""
    given = {key: getattr(scenario, key) for key in _KEYS}
    return {key: plain_value(value) for key, value in given.items() if value != {}}


def scenario_text(scenario: Scenario, folder: Path | None) -> str:
    """Return the scenario as TOML, for a file in `folder`. With no folder, its paths are absolute."""

    def spelt(value: Any) -> Any:
        """Return a value with `none` in place of None, which TOML lacks."""
        if isinstance(value, dict):
            return {key: spelt(item) for key, item in value.items()}
        return "none" if value is None else value

    data = _with_paths(_plain(scenario), lambda name: _relative(name, folder))
    return tomli_w.dumps({"format_version": FORMAT_VERSION} | spelt(data))


def resolved(run_specs: Sequence[RunSpec]) -> dict[str, Any]:
    """Return every parameter of these runs, as a scenario's `parameters` holds them."""
    by_stream = {spec.stream.name: spec.parameters for spec in run_specs}
    return plain_parameters(by_stream, run_specs[0].processes)


def single_run_scenario(scenario: Scenario, run_specs: Sequence[RunSpec]) -> Scenario:
    """Return the scenario that repeats just these runs, with no variants, sweep or study."""
    others: dict[str, Any] = {name: {} for name in ("variants", "sweep", *_STUDIES)}
    return replace(scenario, parameters=resolved(run_specs), replicates=1, **others)


def with_defaults_written(scenario: Scenario) -> Scenario:
    """Return the scenario with its defaults written out, except those that depend on the biology."""
    by_biology = {name for biology in BIOLOGIES.values() for name in biology.defaults}
    by_biology.add("growth")  # it stands for values, one of which a biology changes
    defaults = {k: v for k, v in Parameters().plain().items() if k not in by_biology}
    return replace(scenario, parameters=defaults | Parameters.expanded(scenario.parameters))


def with_streams_saved(scenario: Scenario, folder: Path, home: Path) -> Scenario:
    """Return the scenario with only files as its streams, so that it can be saved.

    Streams that were given in Python are written in `folder`, and named as they will be in `home`.
    """
    if all(isinstance(source, str | PathLike) for source in scenario.streams):
        return scenario
    names = save_streams(scenario.loaded.values(), folder)
    return replace(scenario, streams=[str(home / name) for name in names], input={})


def _with_records_saved(scenario: Scenario, folder: Path, home: Path) -> Scenario:
    """Return the scenario with only files as its studies' records, as `with_streams_saved` does."""

    def saved(source: Any, stem: str) -> Any:
        if isinstance(source, list | tuple):
            return [saved(each, f"{stem}_{i}") for i, each in enumerate(source, 1)]
        if isinstance(source, pd.DataFrame):
            write_csv(source, folder / f"{stem}.csv")
            return str(home / f"{stem}.csv")
        return source

    forecast = {key: saved(value, f"given_{key}") for key, value in scenario.forecast.items()}
    lake = {key: saved(value, f"given_lake_{key}") for key, value in scenario.lake.items()}
    choice = {key: saved(value, f"given_{key}") for key, value in scenario.choose_barriers.items()}
    return replace(scenario, forecast=forecast, lake=lake, choose_barriers=choice)


def add_run_record(output: Output, scenario: Scenario) -> None:
    """Have `output` write the scenario as `run.json`."""

    def write(folder: Path, home: Path) -> None:
        inputs = []

        def relative(name: str) -> str:
            inputs.append(_relative(name, home))
            return inputs[-1]

        saved = _with_records_saved(with_streams_saved(scenario, folder, home), folder, home)
        settings = _with_paths(_plain(saved), relative)
        write_run_record(settings, inputs, output.notes, folder, home)

    output.writers.append(write)
