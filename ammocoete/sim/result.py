"""`Result`: the tables of one run of one stream."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.core.notes import Note
from ammocoete.habitat.classes import SIZES
from ammocoete.habitat.indices import indices
from ammocoete.habitat.mapping import Habitat
from ammocoete.report.gis import join_segments
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.report.run_record import write_run_record
from ammocoete.rivers.saving import save_streams
from ammocoete.sim.parameters import Parameters, biology_of, plain_parameters, plain_value

# Each year: living before + hatched = living + died + killed + transformers + washed_out.
FLOWS = ("hatched", "died", "killed", "transformers", "washed_out")
_NUMBERS = tuple(f"n_{size}" for size in SIZES)
YEAR_COLUMNS = ("year", "abundance", *_NUMBERS, "hsi", "hsi_p95", "living", *FLOWS, "treated")


@dataclass(frozen=True, eq=False, repr=False)
class Result(Presentable):
    """A run at its latest year. `StreamModel.run` returns one.

    Attributes:
        summary: One row: the stream's indices, numbers of larvae, and areas in m².
        years: A row for each year from 0.
        segments: A row for each segment.
        notes: What was estimated or assumed. Each is a line of text, whose `severity` is
            `warning` or `note`.
        parameters: With `seed`, these repeat the run, even one that was steered on the way.

    >>> import ammocoete as am
    >>> result = am.StreamModel(am.example("salem"), engine="cohort").run(5)
    >>> len(result.years), len(result.segments)
    (6, 18)
    """

    _command = "run"

    habitat: Habitat
    parameters: Parameters
    seed: int
    notes: tuple[Note, ...]
    record: Mapping[str, list[float]]  # the columns of `years`
    _final: Parameters  # those in force in the last year
    _larvae: np.ndarray  # segments by size classes
    _transformers: np.ndarray
    _transformers_total: np.ndarray
    _cost: float
    _hatch_shares: np.ndarray
    _larvae_per_agent: int
    _processes: tuple[Any, ...] = ()  # the names of any that the user added

    @property
    def reported(self) -> list[str]:
        """The columns that a user's processes reported."""
        return [name for name in self.record if name not in YEAR_COLUMNS]

    @cached_property
    def _indices(self) -> np.ndarray:
        return indices(self._larvae, self.habitat.wua_m2)

    @cached_property
    def row(self) -> dict[str, Any]:
        """The one row of `summary`, as a dict."""
        last = {name: values[-1] for name, values in self.record.items()}
        p = self.parameters
        totals = self.habitat.totals
        _, pau_m2, hsi, hsi_p95 = self._indices.tolist()
        row: dict[str, Any] = {"stream": self.habitat.stream.name}
        row |= {"hsi": sum(hsi) / len(SIZES), "hsi_p95": sum(hsi_p95) / len(SIZES)}
        row |= {name: last[name] for name in ("abundance", "transformers")}
        for i, size in enumerate(SIZES):
            row[f"hsi_{size}"] = hsi[i]
            row[f"pau_{size}_m2"] = pau_m2[i]
            row[f"wua_{size}_m2"] = totals[f"wua_{size}_m2"]
            row[f"n_{size}"] = last[f"n_{size}"]
        row |= {**totals, "hatch": last["hatched"]}
        row["transformers_total"] = sum(self.record["transformers"])
        row["treatments"] = sum(self.record["treated"])
        row |= {"years": p.years, "engine": p.engine, "rules": p.rules}
        row["hatch_rule"] = plain_value(self._final.hatch_rule)
        row["larvae_per_agent"] = self._larvae_per_agent
        row |= {"caveat": self.habitat.stream.caveat, "biology": biology_of(p.biology).name}
        row["cost"] = self._cost
        return row | {name: last[name] for name in self.reported}

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row: the stream's indices, numbers and areas."""
        return pd.DataFrame([self.row])

    @cached_property
    def years(self) -> pd.DataFrame:
        """One row for each year from 0: the census, and the larval balance."""
        names = {"stream": self.habitat.stream.name}
        ours = {name: self.record[name] for name in YEAR_COLUMNS}
        return pd.DataFrame({**names, **ours, "engine": self.parameters.engine, **self.record})

    @cached_property
    def segments(self) -> pd.DataFrame:
        """One row for each segment. A GeoDataFrame where the stream has lines."""
        larvae = self._larvae
        highest = self._indices[0]
        wua_m2 = self.habitat.wua_m2[:, : len(SIZES)]
        bed_m2 = self.habitat.columns["bed_m2"]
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
        columns["hatch"] = self._hatch_shares * self.record["hatched"][-1]
        columns["engine"] = np.full(len(larvae), self.parameters.engine, dtype=object)
        columns["transformers_total"] = self._transformers_total
        return self.habitat.table(columns)

    def __repr__(self) -> str:
        row = self.row
        return (
            f"<Result {row['stream']!r}, {row['engine']} engine, year {row['years']}: "
            f"hsi {row['hsi']:.3f}, abundance {row['abundance']:,.0f}>"
        )

    def _present(self, output: Output) -> None:
        stream = self.habitat.stream
        parameters = plain_parameters({stream.name: self.parameters}, self._processes)

        def write_record(folder: Path, home: Path) -> None:
            files = save_streams([stream], folder)
            settings = {
                "streams": files,
                "parameters": parameters,
                "replicates": 1,
                "seed": self.seed,
            }
            write_run_record(settings, files, output.notes, folder, home)

        present_runs(output, [self], parameters, self.seed)
        output.writers.append(write_record)


def present_runs(
    output: Output, results: Sequence[Result], parameters: Mapping[str, Any], seed: int
) -> None:
    """Add one run of each of some streams to `output`. `parameters` is from `plain_parameters`."""
    from ammocoete.sim import views

    summary = pd.DataFrame([result.row for result in results])
    years = pd.concat([result.years for result in results], ignore_index=True)
    segments = join_segments([result.segments for result in results])
    output.notes += [note for result in results for note in result.notes]
    biologies = [biology_of(result.parameters.biology) for result in results]
    views.present(output, summary, years, segments, parameters, biologies, seed)


def _over(number: np.ndarray, divisor: np.ndarray) -> np.ndarray:
    """Return `number / divisor`, with 0 wherever the divisor is 0."""
    return np.divide(number, divisor, out=np.zeros_like(number), where=divisor > 0)
