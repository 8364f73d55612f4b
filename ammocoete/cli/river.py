"""The options that say which river is meant and under what settings, and the scenario they make."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ammocoete.cli.options import Columns, Sheet, Streams, given, option, pairs, settings
from ammocoete.errors import InputError, listing
from ammocoete.notes import Note

if TYPE_CHECKING:
    from ammocoete.scenarios.definition.scenario import Scenario

Biology = Annotated[
    str | None,
    option(
        "--biology",
        "thesis|field",
        "Ferreri's assumed rates, or measured ones.  [default: field in forecast and lake, otherwise thesis]",
    ),
]


@dataclass
class River:
    streams: Streams = None
    scenario: Annotated[
        Path | None,
        option("--scenario", "FILE", "Take settings from a scenario file, or repeat a run.json."),
    ] = None
    variant: Annotated[
        str | None, option("--variant", "NAME", "The scenario's variant.  [default: the first]")
    ] = None
    rules: Annotated[
        str | None,
        option(
            "--rules",
            "thesis|network",
            "How larvae move. Use network on a real river.  [default: network if the biology is field, else thesis]",
        ),
    ] = None
    substrate: Annotated[
        str | None,
        option(
            "--substrate", "auto|thesis|shear|observed", "How the bed is mapped.  [default: auto]"
        ),
    ] = None
    set_: Annotated[
        list[str] | None,
        option(
            "--set", "NAME=VALUE", "Any parameter; see `ammocoete parameters`. Can be repeated."
        ),
    ] = None
    preferences: Annotated[
        Path | None,
        option("--preferences", "FILE", "Your own preference table, or curve constants."),
    ] = None
    tune: Annotated[
        Path | None, option("--tune", "FILE", "Observed mean percentages, to tune each bed to.")
    ] = None
    barriers: Annotated[
        Path | None, option("--barriers", "FILE", "Barriers, as points or as a table of segments.")
    ] = None
    barrier_column: Annotated[
        list[str] | None,
        option("--barrier-column", "NAME=THEIRS", "As --column, for the barriers."),
    ] = None
    barrier_layer: Annotated[
        str | None, option("--barrier-layer", "NAME", "As --layer, for the barriers.")
    ] = None
    barrier_crs: Annotated[
        str | None, option("--barrier-crs", "CODE", "As --crs, for the barriers.")
    ] = None
    snap: Annotated[
        float | None,
        option("--snap", "M", "How far a barrier may be from its line.  [default: 100]"),
    ] = None
    column: Columns = None
    layer: Sheet = None
    crs: Annotated[
        str | None,
        option("--crs", "CODE", "The coordinate system, if the layer lacks the right one."),
    ] = None
    join: Annotated[
        float | None,
        option("--join", "M", "Join line ends this close, where there are no links.  [default: 1]"),
    ] = None
    outlet: Annotated[
        list[str] | None,
        option(
            "--outlet",
            "ID",
            "Keep this stream, or what drains through this segment. Can be repeated.",
        ),
    ] = None
    mouth: Annotated[
        list[str] | None,
        option(
            "--mouth", "ID", "A true mouth. No spawners come in by any other end. Can be repeated."
        ),
    ] = None
    reverse: Annotated[bool, option("--reverse", None, "The layer's lines are drawn upstream.")] = (
        False
    )
    lakes: Annotated[
        Path | None, option("--lakes", "FILE", "Polygons. The lines within them are lakes.")
    ] = None
    mark: Annotated[
        list[str] | None,
        option(
            "--mark",
            "KIND:FIELD=VALUE",
            "Take those lines as lake, tidal, intermittent, ephemeral, canal, culvert, pipeline or river, "
            "or drop them. Can be repeated.",
        ),
    ] = None
    habitat_in: Annotated[
        list[str] | None,
        option(
            "--habitat-in",
            "KIND|all",
            "Let larvae live in this kind of water after all. Can be repeated.",
        ),
    ] = None
    min_drainage: Annotated[
        float | None, option("--min-drainage", "KM2", "Drop headwaters that drain less than this.")
    ] = None
    max_length: Annotated[
        float | None, option("--max-length", "M", "Cut longer segments into equal pieces.")
    ] = None
    centre_line: Annotated[
        Path | None,
        option("--centre-line", "FILE", "A line, drawn downstream, to lay a table along."),
    ] = None

    def open(
        self,
        seed: int | None = None,
        examples: tuple[str, ...] = (),
        *,
        every_variant: bool = False,
    ) -> Scenario:
        """The scenario file if there is one, under these options. With no river at all, the
        `examples`, or else the four creeks."""
        from ammocoete.io.examples import CREEKS, EXAMPLES, PREFIX
        from ammocoete.scenarios.definition.files import read_scenario
        from ammocoete.scenarios.definition.scenario import Scenario

        sources = [
            PREFIX + name if name.casefold() in EXAMPLES and not _is_data(Path(name)) else name
            for name in self.streams or []
        ]
        if wrong := [name for name in sources if name.endswith((".toml", "run.json"))]:
            raise InputError(f"{wrong[0]} is a scenario. Give it as --scenario {wrong[0]}")
        if self.scenario:
            base = read_scenario(self.scenario)
        else:
            base = Scenario(streams=[PREFIX + name for name in examples or CREEKS])
        variants, notes = base.variants, base.notes
        if self.variant is not None:
            if self.variant not in variants:
                known = listing(variants) or "none"
                raise InputError(f"--variant {self.variant}: the scenario's variants are {known}.")
            variants = {self.variant: variants[self.variant]}
        if (len(variants) > 1 or base.sweep) and not every_variant:
            text = "One variant was taken, with no sweep. --variant picks another"
            notes += (Note(f"{text}, and `ammocoete compare` runs all"),)
            variants = dict(list(variants.items())[:1])
        reading = {
            "columns": pairs(self.column, "--column"),
            "layer": self.layer,
            "crs": self.crs,
            "join_m": self.join,
            "outlet": self.outlet,
            "min_drainage_km2": self.min_drainage,
            "max_length_m": self.max_length,
            "centre_line": self.centre_line,
            "barriers": self.barriers,
            "snap_m": self.snap,
            "barrier_columns": pairs(self.barrier_column, "--barrier-column"),
            "barrier_layer": self.barrier_layer,
            "barrier_crs": self.barrier_crs,
            "mouths": self.mouth,
            "reverse": self.reverse or None,
            "mark": self.mark,
            "lakes": self.lakes,
        }
        changes = given(
            {"streams": sources, "seed": seed, "input": {**base.input, **given(reading)}}
        )
        return replace(
            base,
            variants=variants,
            sweep=base.sweep if every_variant else {},
            notes=notes,
            **changes,
        )

    def parameters(self, **others: object) -> dict[str, Any]:
        """The layer of settings that the options give, with a command's `others`."""
        named = {"rules": self.rules, "substrate": self.substrate, "preferences": self.preferences}
        kinds = ",".join(self.habitat_in) if self.habitat_in else None
        return given(named | {"tune_to": self.tune, "habitat_in": kinds} | others) | settings(
            self.set_
        )


def _is_data(path: Path) -> bool:
    """Whether there is a user's file or folder at `path`, rather than nothing or our results."""
    from ammocoete.io.output import MANIFEST

    return path.exists() and not (path / MANIFEST).exists()
