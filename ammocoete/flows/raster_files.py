"""Telling which GeoTIFF holds what, at which discharge: from their names, or from a table of them."""

import re
from pathlib import Path
from typing import NamedTuple

from ammocoete.core.errors import Faults, InputError, listing
from ammocoete.core.notes import Note, warning
from ammocoete.tables.columns import CFS_M3S, Column
from ammocoete.tables.conform import conform, refuse_repeats
from ammocoete.tables.table import RawTable

SUFFIXES = (".tif", ".tiff")
KINDS = ("depth", "velocity", "grain_size", "segment")
LIST_COLUMNS = (
    Column("discharge_m3s", above=0, aliases=("flow_m3s", "q_m3s")),
    *(
        Column(f"{kind}_file", "text", required=kind in KINDS[:2], blank=kind not in KINDS[:2])
        for kind in KINDS
    ),
)
_WORDS = {
    **dict.fromkeys(("depth", "dep", "h"), "depth"),
    **dict.fromkeys(("velocity", "vel", "speed", "u", "v"), "velocity"),
    **dict.fromkeys(("grain", "grainsize", "dmean", "dfifty"), "grain_size"),
    **dict.fromkeys(("segment", "segments"), "segment"),
}
_FLOW_UNITS = {"cfs": CFS_M3S, "cms": 1.0, "cumecs": 1.0}
_NO_DISCHARGE = {"pf", "profile", "plan", "yr", "year", "years", "aep", "ari"}  # beside a number
_RETURN_YEARS = {1.5, 2, 5, 10, 25, 50, 100, 200, 500}
_LIST = "Or list the files in a table with the columns discharge_m3s, depth_file and velocity_file."


class RasterFiles(NamedTuple):
    """The GeoTIFFs of one reach."""

    by_flow: dict[float, dict[str, Path]]  # by discharge in m³/s, and then by kind
    notes: list[Note]
    caveat: str = ""


def words_of(path: Path) -> list[str]:
    """Return the words and numbers in a file's name, without the terrain's name that HEC-RAS adds."""
    name = re.sub(r"(?<=\))\..*", "", path.stem.casefold())
    name = re.sub(r"m3[_ ]?s", " cms ", re.sub(r"(?<![a-z])d50(?!\d)", "dfifty ", name))
    return re.findall(r"[a-z]+|\d+(?:[.p]\d+)?", name)


def files_in(folder: Path, units: str | None) -> RasterFiles:
    """Return the rasters in a folder, recognised by names such as `depth_300cfs.tif`."""
    faults = Faults(str(folder))
    by_flow: dict[float, dict[str, Path]] = {}
    shared: dict[str, Path] = {}  # those that hold at every discharge, such as grain size
    others = []
    floods: list[str] = []
    default_factor = {"us": CFS_M3S, "si": 1.0}.get(units or "")
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() not in SUFFIXES or path.name.startswith("."):
            continue
        words = words_of(path)
        kind = next((_WORDS[word] for word in words if word in _WORDS), None)
        numbers = [float(word.replace("p", ".")) for word in words if word[0].isdigit()]
        factor = next((_FLOW_UNITS[word] for word in words if word in _FLOW_UNITS), default_factor)
        if kind is None:
            others.append(path.name)
        elif kind in KINDS[2:] and not numbers:
            _place(shared, kind, path, faults)
        elif len(numbers) != 1 or not numbers[0] or _NO_DISCHARGE & set(words):
            faults.add(
                f"{path.name} does not give one discharge in its name. Name it as in {kind}_300cfs.tif. {_LIST}"
            )
        elif factor is None:
            faults.add(
                "the files' names do not give the unit of their discharges. Give --units us (ft³/s, ft and "
                "ft/s) or --units si (m³/s, m and m/s)."
            )
        else:
            _place(by_flow.setdefault(numbers[0] * factor, {}), kind, path, faults)
            if "q" in words and numbers[0] in _RETURN_YEARS and not _FLOW_UNITS.keys() & words:
                floods.append(path.name)
    for files in by_flow.values():
        name = next(iter(files.values())).name
        for kind in KINDS[:2]:
            if kind not in files:
                faults.add(
                    f"{name} has no {kind} raster at its discharge. Add that, or take it out."
                )
    faults.raise_any()
    if not by_flow:
        raise InputError(
            f"{folder}: there are no GeoTIFFs named as in depth_300cfs.tif and velocity_300cfs.tif. {_LIST}"
        )
    doubts = {
        "These rasters were not read, as their names do not say what they hold": others,
        "Q2 often means the two-year flood, but such numbers were read as discharges in": floods,
    }
    notes = [warning(f"{text}: {listing(names)}") for text, names in doubts.items() if names]
    return _whole({flow: shared | own for flow, own in by_flow.items()}, faults, notes)


def _place(files: dict[str, Path], kind: str, path: Path, faults: Faults) -> None:
    """Record a file as this `kind`, or add a fault if there is one already."""
    if files.setdefault(kind, path) != path:
        faults.add(
            f"{files[kind].name} and {path.name} both give the {kind.replace('_', ' ')}. Keep one."
        )


def files_listed(raw: RawTable, folder: Path) -> RasterFiles:
    """Return the rasters that a table lists, with paths relative to `folder`.

    A grain size or a raster of segments that is given once holds for every flow.
    """
    typed = conform(raw, LIST_COLUMNS)
    table = typed.frame
    faults = typed.faults()
    refuse_repeats(table, ["discharge_m3s"], faults)
    paths = {
        kind: table[f"{kind}_file"].str.replace("\\", "/")
        for kind in KINDS
        if f"{kind}_file" in table
    }
    once = {
        kind: folder / names.max() for kind, names in paths.items() if len(set(names) - {""}) == 1
    }
    by_flow = {
        flow: once | {kind: folder / names[row] for kind, names in paths.items() if names[row]}
        for row, flow in table["discharge_m3s"].items()
    }
    for kind, names in paths.items():
        absent = [row for row, name in names.items() if name and not (folder / name).is_file()]
        faults.add_rows(
            "there is no such file. Its path is from this table's folder.", absent, f"{kind}_file"
        )
        if kind in KINDS[:2]:
            faults.add_rows(
                "an earlier flow has this file. Correct it.",
                table.index[names.duplicated()],
                f"{kind}_file",
            )
    return _whole(by_flow, faults, typed.notes)._replace(caveat=typed.caveat)


def _whole(by_flow: dict[float, dict[str, Path]], faults: Faults, notes: list[Note]) -> RasterFiles:
    """Return the files in order of discharge, after checking that every flow has the same kinds."""
    if len({"grain_size" in own for own in by_flow.values()}) > 1:
        faults.add("only some flows have a grain size. Give one raster for all, or one for each.")
    if len({own.get("segment") for own in by_flow.values()}) > 1:
        faults.add("give one raster of segments, for all flows.")
    faults.raise_any()
    return RasterFiles(dict(sorted(by_flow.items())), notes)
