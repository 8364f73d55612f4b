"""The rivers that the app can show: the bundled ones, and those that a user opens."""

import re
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import Any
from weakref import finalize

from ammocoete.core.errors import InputError, in_temporary_folder, listing
from ammocoete.core.examples import EXAMPLES, PREFIX
from ammocoete.report.places import title_of
from ammocoete.report.web_map import MOST_SEGMENTS
from ammocoete.rivers.options import OF_RECORDS
from ammocoete.rivers.uploads import FOLDER_PREFIX
from ammocoete.scenarios.files import read_scenario_with
from ammocoete.scenarios.scenario import Scenario
from ammocoete.scenarios.specs import Layer, with_values
from ammocoete.sim.parameters import Parameters
from ammocoete.studies.forecast.preparation import DEFAULTS
from ammocoete.tables.reading import TABLE_SUFFIXES

MOST_MB = 100
MOST_STREAMS = 200
_YEARS_TO_FILL = 10  # under the thesis's biology a stream starts empty, which is nothing to open on
_SHAPEFILE_PARTS = (".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qmd", ".xml")
# What choosing a biology sets. The field's are a forecast's, so that its band lies round the run.
_FIELD = {name: DEFAULTS[name] for name in ("biology", "engine", "history_years")}
_THESIS = {"biology": "thesis", "history_years": 0}

Files = Mapping[str, bytes]


@dataclass(frozen=True)
class River:
    """A river that the app can show: a scenario with one variant, whose streams have been read.

    `variants` are all those of the scenario that it came from. `is_for_plans` says whether it opens
    on the view Plans, which always has the field biology.
    """

    scenario: Scenario
    is_example: bool = False
    starts_in_year: int = 0
    variants: Mapping[str, Layer] = field(default_factory=dict)
    is_for_plans: bool = True

    @property
    def name(self) -> str:
        """Its name in the menu."""
        return title_of({name: len(stream) for name, stream in self.scenario.loaded.items()})

    @property
    def files_added(self) -> str:
        """The names of its files of barriers, records and sites."""
        own = {**self.scenario.input, **self.scenario.forecast}
        paths: list[Any] = []
        for key in ("barriers", "treatments", "observations", "with_sites", "lakes"):
            paths += own[key] if isinstance(own.get(key), list) else [own.get(key)]
        return listing(Path(path).name for path in paths if path)

    def terms(self, biology: str) -> dict[str, Any]:
        """Return the settings that go with a biology.

        A real river needs the network rules, and the quick engine.
        """
        if biology == "field":
            return _FIELD | {"rules": "network"}
        if self.is_example:
            return _THESIS | {"rules": "thesis", "engine": "individual"}
        return _THESIS | {"rules": "network", "engine": "cohort"}


def examples() -> list[River]:
    """Return the bundled rivers. The one that has a map comes first."""
    names = sorted(EXAMPLES, key=lambda name: name != "synthetic")
    return [River(Scenario(streams=PREFIX + name), is_example=True) for name in names]


def river_of(scenario: Scenario, settings: Mapping[str, Any] | None = None) -> River:
    """Return a scenario as a river.

    A scenario file keeps its settings, and a bare river gets the field biology.
    """
    streams = scenario.loaded
    if (segments := sum(map(len, streams.values()))) > MOST_SEGMENTS or len(streams) > MOST_STREAMS:
        raise InputError(
            f"This has {segments:,} segments in {len(streams):,} streams, and the app takes up to "
            f"{MOST_SEGMENTS:,} in {MOST_STREAMS}. Open a part, with an option such as "
            "--outlet NAME or --min-drainage 10, or use ammocoete forecast."
        )
    settings = dict(settings or {})
    river = River(scenario, is_example=all(str(s).startswith(PREFIX) for s in scenario.streams))
    if "biology" in settings or not (scenario.source or river.is_example):
        settings = river.terms(settings.get("biology", "field")) | settings
    variant = next(iter(scenario.variants.values()), {})
    alone = scenario.varied(
        parameters=_without_defaults(scenario.parameters), variants={"first": variant},
        sweep={}, replicates=1, sensitivity={}, calibrate={},
    )  # fmt: skip
    years = Parameters.merged(scenario.parameters, variant).get("years", 0)
    alone = with_values(alone, settings)
    is_for_plans = alone.parameters.get("biology") == "field" or not (scenario.source or settings)
    if not is_for_plans and not scenario.source:
        years = _YEARS_TO_FILL
    return replace(
        river,
        scenario=alone,
        starts_in_year=years,
        variants=scenario.variants,
        is_for_plans=is_for_plans,
    )


def _without_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters without the defaults that a `run.json` writes out.

    They would otherwise stay in force when the user changes the biology.
    """
    if not Parameters.model_fields.keys() <= values.keys() | {
        name for own in values.get("streams", {}).values() for name in own
    }:
        return dict(values)
    usual = Parameters.checked({"biology": values.get("biology", "thesis")}).plain()
    kept = ("biology", "years", "engine", "history_years")
    return {k: v for k, v in values.items() if k in kept or k not in usual or v != usual[k]}


class Uploads:
    """One visitor's uploaded files, which are all that the page reads for them.

    Each upload has its own temporary folder, so none replaces another.
    """

    def __init__(self) -> None:
        self._home = Path(tempfile.mkdtemp(prefix=FOLDER_PREFIX)).resolve()
        finalize(self, shutil.rmtree, self._home, ignore_errors=True)
        self._count = 0
        self._latest: dict[str, Path] = {}
        self._folder = ""  # of the last layer that came with its tables

    def river(self, files: Files, reading: Mapping[str, Any]) -> River:
        """Return the river in these files, which may include a scenario.

        `reading` has `read_streams` keywords.
        """
        paths = self._keep(files)
        if scenarios := [path for path in paths if _is_scenario(path)]:
            return self._scenario(scenarios)
        sources = _sources(paths)
        if Path(sources[0]).is_dir():
            self._folder = sources[0]
        return river_of(Scenario(streams=sources, input=dict(reading)))

    def with_barriers(self, river: River, files: Files, reading: Mapping[str, Any]) -> River:
        """Return the river with the barriers in these files, in place of any earlier ones."""
        source = self.one_source(files)
        own = {k: v for k, v in river.scenario.input.items() if not k.startswith("barrier")}
        own |= {f"barrier_{name}": value for name, value in reading.items()}
        scenario = replace(river.scenario, input=own | {"barriers": source})
        return replace(river, scenario=scenario, starts_in_year=0)

    def with_records(
        self,
        river: River,
        kind: str,
        files: Files,
        columns: Mapping[str, str],
        survey_year: float | None,
    ) -> River:
        """Return the river with the `treatments` or the `surveys` in these files, in place of any earlier ones."""
        if kind == "treatments":
            records: dict[str, Any] = {"treatments": self.one_source(files), "never_treated": False}
        else:
            records = {"observations": list(map(str, self._keep(files)))}
            records |= {} if survey_year is None else {"survey_year": int(survey_year)}
        own = dict(river.scenario.input)
        if columns:
            own["columns"] = {
                **own.get("columns", {}),
                **{OF_RECORDS + ours: theirs for ours, theirs in columns.items()},
            }
        scenario = river.scenario.varied(forecast={**river.scenario.forecast, **records}, input=own)
        return replace(river, scenario=scenario)

    def one_source(self, files: Files) -> str:
        """Return the path of the one table or layer in these files."""
        source, *others = _sources(self._keep(files))
        if others:
            raise InputError("Choose one file. It replaces any earlier one.")
        return source

    def scenario(self, files: Files) -> River:
        """Return the river of the scenario among these files."""
        return self._scenario([path for path in self._keep(files) if _is_scenario(path)])

    def _scenario(self, found: list[Path]) -> River:
        """Return the river of the one scenario `found`, with its paths pointed at the uploads."""
        if len(found) != 1:
            raise InputError(
                "Choose one scenario (a .toml file, or run.json), with the files that it names."
            )
        folder = found[0].parent

        def locate(name: str) -> Path | None:
            """Return the upload of this file's name. The rest of its path is never looked at."""
            path = PureWindowsPath(name)  # which takes either slash
            if path.parts:
                return self._latest.get(path.name)
            # A dot stands for the files of one layer.
            if self._folder and len(list(folder.iterdir())) == 1:
                return Path(self._folder)
            return folder

        return river_of(read_scenario_with(found[0], locate))

    def _keep(self, files: Files) -> list[Path]:
        """Write the files in a new folder, and return their paths."""
        check_size(sum(map(len, files.values())))
        self._count += 1
        folder = self._home / str(self._count) / "river"
        paths = [folder / _file_name(name) for name in files]
        with in_temporary_folder():
            folder.mkdir(parents=True)
            for path, content in zip(paths, files.values(), strict=True):
                path.write_bytes(content)
        self._latest |= {path.name: path for path in paths}
        return paths

    def hide_temporary_paths(self, text: str) -> str:
        """Return `text` with the uploaded files' names in place of their temporary paths."""
        homes = "|".join(map(re.escape, {str(self._home), self._home.as_posix()}))
        return re.sub(
            rf"(?:{homes})[/\\]\d+[/\\]river([/\\]?)", lambda found: "" if found[1] else ".", text
        )


def check_size(size: int) -> None:
    """Raise an `InputError` if an upload of this many bytes is too large."""
    if size > MOST_MB * 1e6:
        raise InputError(
            f"That is {size / 1e6:,.0f} MB, and the page takes up to {MOST_MB}. Clip it, or name it "
            "when you start the app: ammocoete app FILE"
        )


def _file_name(given: str) -> str:
    """Return the name of an upload, without any folder."""
    name = re.split(r"[/\\:]", given)[-1]
    if not name.strip(". ") or "\0" in name:
        raise InputError(f"{given!r} is not the name of a file. Rename it.")
    return name


def _is_scenario(path: Path) -> bool:
    return (
        path.suffix.lower() == ".toml"
        or re.fullmatch(r"run( ?\(\d+\))?\.json", path.name) is not None
    )


def _sources(paths: list[Path]) -> list[str]:
    """Return the paths to give `read_streams`, of files that were uploaded together."""
    shapes = {path.stem for path in paths if path.suffix.lower() == ".shp"}
    main = [
        path
        for path in paths
        if path.suffix.lower() not in _SHAPEFILE_PARTS
        and not (path.suffix.lower() == ".dbf" and path.stem in shapes)
    ]
    if not main:
        raise InputError("Choose the .shp file together with its .shx, .dbf and .prj.")
    if len(main) == 1 or all(path.suffix.lower() in TABLE_SUFFIXES for path in main):
        return [str(path) for path in main]
    if tables := [path.name for path in main if path.suffix.lower() in TABLE_SUFFIXES]:
        raise InputError(
            f"{listing(tables)} cannot be read with a GIS layer. Open barriers by their own button."
        )
    return [str(main[0].parent)]  # a layer with its tables of attributes
