"""`ReadOptions`: how a river is to be read.

This one declaration gives the keywords of `read_streams`, the keys of a scenario's `[input]`, and
the flags of every command that reads a river. Pydantic is loaded only when values are checked,
because `ammocoete --help` loads this module.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from ammocoete.core.options import option_field

# A header for each of our column names, a list of segments, and a list of any text.
ColumnNames = Annotated[Mapping[str, str] | None, "column names"]
Segments = Annotated[tuple[str, ...], "segments"]
Texts = Annotated[tuple[str, ...], "texts"]
OF_RECORDS = "records."  # begins a name in `columns` that is not for the river


def _flag(default: Any, flag: str, metavar: str | None, meaning: str, **bounds: float) -> Any:
    """Declare an option, with its flag and the name of its value in `--help`."""
    return option_field(default, meaning, flags=flag.split(), metavar=metavar, bounds=bounds)


@dataclass(frozen=True)
class ReadOptions:
    """How to read a river. Call `checked` on values that came from a user."""

    columns: ColumnNames = _flag(
        None, "--column", "NAME=THEIRS", "Our name for a column, and the file's name for it."
    )
    layer: str | None = _flag(None, "--sheet --layer", "NAME", "The layer or sheet to read.")
    crs: str | None = _flag(
        None,
        "--crs",
        "CODE",
        "The coordinate system of a layer that lacks the right one, such as EPSG:26917.",
    )
    join_m: float = _flag(
        1.0,
        "--join",
        "M",
        "Where a layer has no links, join line ends this many metres apart.",
        gt=0,
        le=1000,
    )
    outlet: Segments = _flag(
        (), "--outlet", "ID", "Keep only these streams, or what drains through these segments."
    )
    mouths: Segments = _flag(
        (),
        "--mouth",
        "ID",
        "The true mouths, by segment or stream. No spawners come in by any other end.",
    )
    reverse: bool = _flag(False, "--reverse", None, "The layer's lines are drawn upstream.")
    mark: Texts = _flag(
        (),
        "--mark",
        "KIND:FIELD=VALUE",
        "Take lines as lake, tidal, intermittent, ephemeral, canal, culvert, pipeline or river, or "
        'drop them. For example: "lake:TYPE=Virtual Flow".',
    )
    lakes: Path | None = _flag(
        None, "--lakes", "FILE", "A layer of polygons. The lines within them are lakes."
    )
    min_drainage_km2: float | None = _flag(
        None, "--min-drainage", "KM2", "Drop headwaters that drain fewer km² than this.", gt=0
    )
    max_length_m: float | None = _flag(
        None, "--max-length", "M", "Cut segments of more metres than this into equal pieces.", gt=0
    )
    centre_line: Path | None = _flag(
        None, "--centre-line", "FILE", "A line, drawn downstream, to lay a table along."
    )
    barriers: Path | None = _flag(
        None, "--barriers", "FILE", "Barriers, as a layer of points or as a table."
    )
    barrier_columns: ColumnNames = _flag(
        None,
        "--barrier-column",
        "NAME=THEIRS",
        "Our name for a column of the barriers, and theirs.",
    )
    barrier_layer: str | None = _flag(
        None, "--barrier-layer", "NAME", "The barriers' layer or sheet."
    )
    barrier_crs: str | None = _flag(
        None, "--barrier-crs", "CODE", "The barriers' coordinate system."
    )
    with_sites: Path | None = _flag(
        None,
        "--with-sites",
        "FILE",
        "The sites that `barriers` chose among. Lines are cut there, so that their ids can be used.",
    )
    snap_m: float = _flag(
        100.0, "--snap", "M", "A barrier may be this many metres from its line.", gt=0
    )

    @property
    def river_names(self) -> dict[str, str]:
        """The river's `columns`, which are empty if none were given."""
        names = (self.columns or {}).items()
        return {ours: theirs for ours, theirs in names if not ours.startswith(OF_RECORDS)}

    @property
    def record_names(self) -> dict[str, str]:
        """Those of the `columns` that are for tables of treatments, surveys or counts."""
        names = (self.columns or {}).items()
        return {
            o.removeprefix(OF_RECORDS): theirs for o, theirs in names if o.startswith(OF_RECORDS)
        }

    @property
    def barrier_names(self) -> dict[str, str]:
        """The `barrier_columns`, which are empty if none were given."""
        return dict(self.barrier_columns or {})

    @classmethod
    def checked(cls, values: Mapping[str, Any], source: str = "") -> Self:
        """Return the options, or raise an `InputError` that lists each wrong name and value."""
        return cls(**dict(_checker().checked(values, source)))

    def for_river(self, headers: Iterable[object], borrowed: Collection[str]) -> Self:
        """Return the options without the `columns` that the barriers' file `borrowed`.

        A passability is kept if the river, with these `headers`, has that column too.
        """
        from ammocoete.tables.columns import squash

        present = set(map(squash, headers))
        own = {
            ours: theirs
            for ours, theirs in self.river_names.items()
            if ours not in borrowed
            or (squash(theirs) in present and squash(ours).startswith("passability"))
        }
        return replace(self, columns=own)


@cache
def _checker() -> Any:
    """Return a `Settings` class that has the fields and bounds of `ReadOptions`."""
    from pydantic import Field, create_model

    from ammocoete.core.settings import Listed, OneOrMore, SegmentId, Settings

    lenient: dict[Any, Any] = {
        ColumnNames: dict[str, str] | None,
        Segments: Annotated[tuple[SegmentId, ...], Listed],
        Texts: Annotated[tuple[str, ...], OneOrMore],
    }
    declared: dict[str, Any] = {
        each.name: (
            lenient.get(each.type, each.type),
            Field(each.default, **each.metadata["bounds"]),
        )
        for each in fields(ReadOptions)
    }
    return create_model("CheckedReadOptions", __base__=Settings, **declared)
