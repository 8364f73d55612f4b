"""The Adult Index (Adams et al. 2021): the sum of the runs in each lake's index streams."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ammocoete.assessment.adults import common
from ammocoete.assessment.adults.anova import FEWEST_ESTIMATES, StreamYearAnova
from ammocoete.assessment.adults.common import ROW
from ammocoete.assessment.adults.index_input import NEW, RESULTS, IndexStreams, read_index_input
from ammocoete.assessment.adults.intervals import lognormal_limits, summed_margin, t95
from ammocoete.assessment.adults.lakes import built_in_streams, lake_name
from ammocoete.core.errors import Faults, listing
from ammocoete.core.notes import Note, warning
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.tables.columns import Column
from ammocoete.tables.conform import refuse_repeats
from ammocoete.tables.table import TableInput, caveats_of, raw_table

# The program's factors from its own index streams to the whole lake.
EXPANSION = {1: 4.64, 2: 1.89, 3: 2.86, 4: 1.20, 5: 2.24}

PREVIOUS_LAKE_COLUMNS = (
    common.LAKE,
    common.YEAR,
    *(Column(name, blank=True) for name in ("index", "ilo", "ihi")),
)
_STREAMS = ["year", "lake", "lscode", "strname", "trapcatch", "PEmr", "CVmr", "index", *RESULTS]
_LAKES = "lake year index ilo ihi lower upper i2pe pe estimates filled filled_share frozen note"
_FITS = "lake estimates streams years f_stream f_year residual_df sigma r2 log_sd"
_VALUES = ["indexContrib", "indexContribCV"]


@dataclass(frozen=True)
class AdultIndex(Presentable):
    """The Adult Index of every year, old and new. `adult_index` returns one.

    Attributes:
        streams: A row for each stream and year. It is next year's `previous`.
        lakes: A row for each lake and year, in adults. Its `note` says why any has no index.
        fits: Each lake's analysis of variance (ANOVA).
        spawners: Each known run, as `stream`, `year` and `spawners`.
        notes: What was assumed, and any warnings.

    >>> import pandas as pd
    >>> codes = [5.005, 5.009, 5.022, 5.023, 5.036]
    >>> runs = pd.DataFrame({"year": 2020, "lscode": codes, "PEmr": 900, "CVmr": 20})
    >>> len(adult_index(runs).spawners)
    5
    """

    _command = "adults index"

    streams: pd.DataFrame
    lakes: pd.DataFrame
    fits: pd.DataFrame
    spawners: pd.DataFrame
    notes: tuple[Note, ...]
    _caveats: tuple[str, ...] = field(default=(), repr=False)

    def _present(self, output: Output) -> None:
        from ammocoete.assessment.adults import views

        output.notes += self.notes
        views.present_index(output, self.streams, self.lakes, self.spawners, self.fits)


def adult_index(
    estimates: TableInput,
    previous: TableInput | None = None,
    *,
    previous_lakes: TableInput | None = None,
    index_streams: Iterable[float | str] | None = None,
) -> AdultIndex:
    """The Adult Index: the sum of the spawning runs in each lake's index streams.

    Gaps are filled by a weighted ANOVA where the lake-year has two estimates or more.

    Args:
        estimates: `year`, `lscode`, `PEmr` (the run, in adults) and `CVmr` (its CV in percent),
            with a row for every index stream.
        previous: Earlier years, with `indexContrib`. They inform the ANOVA, and do not change.
        previous_lakes: Their table of lakes, so that they keep their stored `ilo` and `ihi`.
        index_streams: Codes that replace the index streams of their own lakes. Otherwise those are
            the streams that `previous` counted, or else the control program's.

    Returns:
        The index. `ilo` and `ihi` are the program's interval, which is far too narrow. `lower` and
        `upper` are a 95% interval whose coverage `adult_index_coverage` measures.

    >>> import pandas as pd
    >>> codes = [5.005, 5.009, 5.022, 5.023, 5.036]
    >>> runs = pd.DataFrame({"year": 2020, "lscode": codes, "PEmr": 900, "CVmr": 20})
    >>> adult_index(runs).lakes["index"].item()
    4500.0
    """
    given = read_index_input(estimates, previous, index_streams)
    table = given.table
    notes = given.notes
    faults = raw_table(estimates).faults()
    _count_estimates(table)
    fits = []
    for lake, rows in table[table["index"]].groupby("lake"):
        if rows["PEmr"].notna().any():
            anova = StreamYearAnova.of(rows)
            _fill_gaps(table, rows, anova, faults)
            fits.append({"lake": lake, **anova.summary()})
    faults.raise_any()

    filled = table["index"] & table["PEmr"].isna() & table["indexContrib"].notna()
    table["source"] = np.select([table["PEmr"].notna(), filled], ["mark-recapture", "filled"], "")
    lakes = _lakes(table, given.index_streams)
    if previous_lakes is not None:
        _keep_stored_intervals(lakes, previous_lakes)
    elif previous is not None:
        notes.append(
            Note(
                "ilo and ihi of earlier years were computed from their streams. To keep the values "
                "that were stored, give the previous lake table too."
            )
        )
    first = [*_STREAMS, "source"]
    others = [name for name in table if name not in (*first, ROW, NEW)]
    return AdultIndex(
        table[first + others],
        lakes,
        pd.DataFrame(fits, columns=_FITS.split()),
        _spawners(table),
        tuple(notes + _lake_notes(lakes)),
        caveats_of(estimates, previous, previous_lakes),
    )


def _count_estimates(table: pd.DataFrame) -> None:
    """Set each mark-recapture estimate as its stream's contribution, with its own limits or its CV's."""
    table.loc[~table["index"], RESULTS] = np.nan
    known = table["index"] & table["PEmr"].notna()
    new = known & table[NEW]
    table.loc[new, "indexContrib"] = table.loc[new, "PEmr"]
    table.loc[known, "indexContribCV"] = table["indexContribCV"].fillna(table["CVmr"])[known]
    rows = table[known & table[["lower", "upper"]].isna().any(axis=1)]
    lower, upper = lognormal_limits(rows["indexContrib"], rows["indexContribCV"])
    table.loc[rows.index, "lower"] = lower
    table.loc[rows.index, "upper"] = upper


def _fill_gaps(
    table: pd.DataFrame, lake: pd.DataFrame, anova: StreamYearAnova, faults: Faults
) -> None:
    """Fill a lake's new gaps in `table`, and give limits to earlier (frozen) fills that have none."""
    enough = lake.groupby("year")["PEmr"].transform("count") >= FEWEST_ESTIMATES
    frozen_fill = lake["PEmr"].isna() & lake["indexContrib"].notna()
    several = frozen_fill.groupby(lake["year"]).transform("sum") > 1
    lacking = lake[["lower", "upper"]].isna().any(axis=1) | (
        several & lake["fill_correlation"].isna()
    )
    unbounded = frozen_fill & (frozen_fill & lacking).groupby(lake["year"]).transform("any")
    wanted = (lake["PEmr"].isna() & lake[NEW] & enough) | unbounded
    years = []
    for year, codes in lake[wanted].groupby("year")["lscode"]:
        stranded = [place for place, code in codes.items() if not anova.can_fill(code, year)]
        for place in stranded:
            if lake.at[place, NEW]:
                faults.add(_why_not_fitted(codes[place], lake, anova), row=lake.at[place, ROW])
        if not stranded:
            years.append(pd.DataFrame(anova.fill(codes.to_numpy(), year), index=codes.index))
    if not years:
        return
    fills = pd.concat(years)
    frozen = fills.index[~lake.loc[fills.index, NEW]]
    fills.loc[frozen, _VALUES] = lake.loc[frozen, _VALUES]
    # A frozen fill came from an older fit, and can lie outside what this one allows.
    fills["lower"] = np.minimum(fills["lower"], fills["indexContrib"])
    fills["upper"] = np.maximum(fills["upper"], fills["indexContrib"])
    table.loc[fills.index, RESULTS] = fills[RESULTS]


def _why_not_fitted(code: float, lake: pd.DataFrame, anova: StreamYearAnova) -> str:
    """Return the message for a gap that the ANOVA cannot fill."""
    if lake.loc[lake["lscode"] == code, "PEmr"].isna().all():
        reason = f"stream {code:.3f} has no estimate in any year"
    elif not anova.residual_df:
        reason = "there are too few estimates to measure its error"
    else:
        reason = f"no year links stream {code:.3f} to the streams that have an estimate"
    return (
        f"{lake_name(int(code))}'s ANOVA cannot fill this gap, because {reason}. Give earlier "
        "years as the previous table (--previous), or name other index streams."
    )


def _lakes(table: pd.DataFrame, index_streams: IndexStreams) -> pd.DataFrame:
    """Return the table of lakes: a row for each lake and year, from its first year to the last."""
    lake_years = []
    for lake, rows in table.groupby("lake"):
        codes = index_streams[lake]
        if codes == built_in_streams(lake):
            factor = EXPANSION[lake]
        else:
            factor = np.nan
        years = dict(iter(rows.groupby("year")))
        for year in range(min(years), table["year"].max() + 1):
            total = _total(years.get(year, rows.iloc[:0]), codes)
            lake_years.append({"lake": lake, "year": year, "i2pe": factor, **total})
    lakes = pd.DataFrame(lake_years, columns=_LAKES.split())
    return lakes.assign(pe=lakes["index"] * lakes["i2pe"])


def _total(rows: pd.DataFrame, codes: frozenset[float]) -> dict[str, Any]:
    """Return one lake-year's index and intervals.

    It uses only the stream rows, so past years never change.
    """
    member = rows["index"].to_numpy()
    estimate, value, cv, lower, upper, correlation = (
        rows[name].to_numpy(dtype=float)[member] for name in ("PEmr", *RESULTS)
    )
    filled = np.isnan(estimate) & ~np.isnan(value)
    count = int((~np.isnan(estimate)).sum())
    counts = {"estimates": count, "filled": int(filled.sum())}
    counts["frozen"] = bool(len(rows) and not rows[NEW].any())
    lacking = codes - set(rows["lscode"].to_numpy()[member][~np.isnan(value)])
    if lacking:
        if rows.empty:
            reason = "there are no rows"
        elif count < FEWEST_ESTIMATES:
            reason = "fewer than two streams have an estimate"
        else:
            lost = listing(f"{code:.3f}" for code in sorted(lacking))
            reason = f"the previous table has no indexContrib for {lost}"
        return {**counts, "note": f"no index: {reason}"}

    index = value.sum()
    n = len(value)
    theirs = t95(n - 1) * np.sqrt(((value * cv / 100) ** 2).sum() / n)
    if filled.any():
        between = correlation[filled].mean()
    else:
        between = 0.0
    below, above = (summed_margin(m, filled, between) for m in (value - lower, upper - value))
    return {
        **counts,
        "index": index,
        "ilo": index - theirs,
        "ihi": index + theirs,
        "lower": index - below,
        "upper": index + above,
        "filled_share": value[filled].sum() / index,
        "note": "no interval: the ANOVA cannot repeat a frozen fill" if np.isnan(below) else "",
    }


def _keep_stored_intervals(lakes: pd.DataFrame, previous_lakes: TableInput) -> None:
    """Copy past years' `ilo` and `ihi` from the previous table of lakes, after checking that it matches."""
    stored, faults = common.read_rows(previous_lakes, PREVIOUS_LAKE_COLUMNS)
    refuse_repeats(stored, ["lake", "year"], faults, stored[ROW])
    faults.raise_any()
    history = lakes.loc[lakes["frozen"], ["lake", "year", "index"]].reset_index(names="place")
    both = stored.dropna(subset="index").astype({"lake": int})
    both = both.merge(history, how="left", on=["lake", "year"], suffixes=("", "_summed"))
    faults.add_rows(
        "this is not the sum of that lake-year's indexContrib in the previous stream table. "
        "Give the two tables of the same run.",
        both.loc[~np.isclose(both["index"], both["index_summed"], rtol=1e-3), ROW],
        "index",
    )
    faults.raise_any()
    lakes.loc[both["place"], ["ilo", "ihi"]] = both[["ilo", "ihi"]].to_numpy()


def _lake_notes(lakes: pd.DataFrame) -> list[Note]:
    """Return warnings of lake-years that have no index, or whose index is mostly filled."""
    notes = [
        warning(f"{lake_name(lake)}, {common.year_ranges(rows['year'])}: {note}.")
        for (lake, note), rows in lakes[lakes["note"] != ""].groupby(["lake", "note"])
    ]
    mostly_filled = lakes[~lakes["frozen"] & (lakes["filled_share"] > 0.5)]
    return notes + [
        warning(
            f"{lake_name(lake)}, {common.year_ranges(rows['year'])}: over half of the index is filled by "
            "the ANOVA, not measured."
        )
        for lake, rows in mostly_filled.groupby("lake")
    ]


def _spawners(table: pd.DataFrame) -> pd.DataFrame:
    """Return each known run, in the form that `--spawners` and `lake --observed` read."""
    runs = table.assign(
        stream=common.stream_labels(table), spawners=table["indexContrib"].fillna(table["PEmr"])
    )
    columns = ["stream", "year", "spawners", "source", "lake", "lscode"]
    return runs.loc[runs["spawners"].notna(), columns].reset_index(drop=True)
