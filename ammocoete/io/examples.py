"""The bundled streams. None of them is a measurement."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from ammocoete.errors import InputError, listing
from ammocoete.habitat.stream import Stream

DATA = Path(__file__).parents[1] / "data"
PREFIX = "example:"
CREEKS = ("salem", "oshawa", "wilmot", "bronte")

_RECONSTRUCTED = "Reconstructed from Ferreri 1990, not measured"
EXAMPLES = {name: (f"{name}.csv", _RECONSTRUCTED) for name in CREEKS} | {
    "synthetic": ("synthetic.geojson", "A synthetic river, made up for teaching")
}


def example(name: str) -> Stream:
    """A bundled stream: the reconstructed creeks `salem`, `oshawa`, `wilmot` and `bronte`, or
    `synthetic`, a made-up branched river with lines."""
    from ammocoete.io.streams import read_streams

    if name.casefold() not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. The examples are {listing(EXAMPLES)}.")
    file, caveat = EXAMPLES[name.casefold()]
    (stream,) = read_streams(DATA / file).values()
    return replace(stream, caveat=caveat)
