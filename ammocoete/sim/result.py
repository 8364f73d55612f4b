"""What a run found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.errors import Note
from ammocoete.habitat.classes import SIZES
from ammocoete.habitat.indices import indices
from ammocoete.habitat.mapping import Habitat
from ammocoete.sim.parameters import Parameters, plain_value

# Each year: living before + hatched = living + died + killed + transformers + washed_out.
FLOWS = ("hatched", "died", "killed", "transformers", "washed_out")
YEAR_COLUMNS = (
    "year",
    "abundance",
    *(f"n_{size}" for size in SIZES),
    "hsi",
    "hsi_p95",
    "living",
    *FLOWS,
    "treated",
)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A run at its latest year. `summary`, `years`, `segments` and `notes` are for users, and
    `parameters` and `seed` repeat it."""

    habitat: Habitat
    parameters: Parameters
    seed: int
    notes: tuple[Note, ...]
    _record: Mapping[str, list[Any]]
    _larvae: np.ndarray  # segments by size classes
    _transformers: np.ndarray
    _hatch_shares: np.ndarray
    _larvae_per_agent: int

    @cached_property
    def _indices(self) -> np.ndarray:
        return indices(self._larvae, self.habitat.wua_m2)

    @cached_property
    def row(self) -> dict[str, Any]:
        """The one row of `summary`, as a dict."""
        record, totals = self._record, self.habitat.totals
        p = self.parameters
        _, pau_m2, hsi, _ = self._indices.tolist()
        row: dict[str, Any] = {"stream": self.habitat.stream.name}
        row |= {name: record[name][-1] for name in ("hsi", "hsi_p95", "abundance", "transformers")}
        for i, size in enumerate(SIZES):
            row[f"hsi_{size}"], row[f"pau_{size}_m2"] = hsi[i], pau_m2[i]
            row[f"wua_{size}_m2"], row[f"n_{size}"] = (
                totals[f"wua_{size}_m2"],
                record[f"n_{size}"][-1],
            )
        return (
            row
            | totals
            | {
                "hatch": record["hatched"][-1],
                "transformers_total": sum(record["transformers"]),
                "treatments": sum(record["treated"]),
                "years": p.years,
                "engine": p.engine,
                "rules": p.rules,
                "hatch_rule": plain_value(list(p.timeline().values())[-1].hatch_rule),
                "larvae_per_agent": self._larvae_per_agent,
                "caveat": self.habitat.stream.caveat,
            }
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row: the stream's indices, numbers and areas."""
        return pd.DataFrame([self.row])

    @cached_property
    def years(self) -> pd.DataFrame:
        """One row for each year from 0: the census, and the larval balance."""
        names = {"stream": self.habitat.stream.name}
        return pd.DataFrame({**names, **self._record, "engine": self.parameters.engine})

    @cached_property
    def segments(self) -> pd.DataFrame:
        """One row for each segment. A GeoDataFrame where the stream has lines."""
        larvae, highest = self._larvae, self._indices[0]
        wua_m2, bed_m2 = self.habitat.wua_m2[:, : len(SIZES)], self.habitat.columns["bed_m2"]
        by_size = {
            "pau_{}_m2": _over(larvae, highest),
            "n_{}": larvae,
            "density_{}_per_m2": _over(larvae, wua_m2),
        }
        columns = {
            name.format(size): values[:, i]
            for name, values in by_size.items()
            for i, size in enumerate(SIZES)
        }
        columns["abundance"] = larvae.sum(axis=1)
        columns["bed_density_per_m2"] = _over(columns["abundance"], bed_m2)
        columns["transformers"] = self._transformers
        columns["hatch"] = self._hatch_shares * self._record["hatched"][-1]
        columns["engine"] = np.full(len(larvae), self.parameters.engine, dtype=object)
        return self.habitat.table(columns)

    def __repr__(self) -> str:
        row = self.row
        return (
            f"<Result {row['stream']!r}, {row['engine']} engine, year {row['years']}: "
            f"hsi {row['hsi']:.3f}, abundance {row['abundance']:,.0f}>"
        )


def _over(number: np.ndarray, divisor: np.ndarray) -> np.ndarray:
    return np.divide(number, divisor, out=np.zeros_like(number), where=divisor > 0)
