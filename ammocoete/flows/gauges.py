"""A gauge's daily flows, and a reach's habitat on each of its days.

It reads the files of the US Geological Survey (USGS) and the Water Survey of Canada (WSC).
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ammocoete.core.errors import InputError, listing
from ammocoete.core.notes import Note, warning
from ammocoete.tables.cells import as_text
from ammocoete.tables.columns import CFS_M3S, Column, squash
from ammocoete.tables.conform import conform
from ammocoete.tables.reading import TableSource, read_cells
from ammocoete.tables.table import TypedTable

_DATE = Column("date", "date", aliases=("datetime", "time"))
_DISCHARGE = Column("discharge_m3s", blank=True, aliases=("flow_m3s", "q_m3s"))
_SITES = ("siteno", "id", "stationnumber", "monitoringlocationid")
_VALUES = ("value", "valuevaleur")
_PARAMETERS = ("param", "parameter", "parameterparamètre", "parametercode")
_FLAGS = ("sym", "symbol", "symbolsymbole", "qualifier", "approvalstatus", "flag")
_HEADERS = (
    _DATE,
    _DISCHARGE,
    *(Column(name, "text") for name in (*_SITES, *_VALUES, *_PARAMETERS, "agency_cd")),
)
# The USGS's parameter 00060 is discharge in ft³/s, and 00003 is its daily mean.
_USGS_MEAN = re.compile(r".*0006000003")
# What a parameter's name or code is, if it is discharge, and its unit in m³/s.
_IS_DISCHARGE = {
    "1": 1.0,
    "dischargedébit": 1.0,
    "discharge": 1.0,
    "flow": 1.0,
    "00060": CFS_M3S,
    "60": CFS_M3S,
}
_GAPS = {"ice", "eqp", "ssn", "dis", "rat", "mnt", "fld", "bkw", "pr", "tst", "***", "--"}
_DRY = {"dry", "zfl"}
_MEANINGS = {
    "estimated": r"(?:^|[: ])[eE](?:$|[: ])|(?i:estimated)",
    "under ice": r"^B$|(?i:\bice\b)",
    "provisional": r"^P\b|(?i:provisional)",
}


class _DailyFlows(NamedTuple):
    """A gauge's discharges and their flags, as they were written."""

    values: pd.Series
    to_m3s: float
    flags: pd.Series | None


def read_gauge(source: TableSource) -> tuple[TypedTable, list[Note]]:
    """Return a table of `date`, `discharge_m3s` and `flag` for every day of the record, and notes."""
    raw = read_cells(source, _HEADERS, name="the gauge", comments=True)
    name = raw.source
    dates = _text_column(raw.cells, _DATE.spellings)
    if dates is None:
        raise InputError(
            f"{name}: there is no column of dates. Give a row for each day, as USGS and WSC do."
        )
    # The row under a USGS header gives each column's width, as in 20d.
    cells = raw.cells[~dates.str.fullmatch(r"\d+[dsn]")]
    sites = _text_column(cells, _SITES)
    if sites is not None and sites.nunique() > 1:
        raise InputError(f"{name}: it has several gauges ({listing(sites.unique())}). Keep one.")

    flows = _find_flows(cells, name)
    words = flows.values.str.casefold()
    is_gap = words.isin(_GAPS)
    discharges = flows.values.mask(is_gap, "").mask(words.isin(_DRY), "0")
    written = pd.DataFrame({"date": dates[discharges.index], "discharge_m3s": discharges})
    typed = conform(replace(raw, cells=written, rename={}), (_DATE, _DISCHARGE))
    table = typed.frame
    discharge = table["discharge_m3s"]
    table["discharge_m3s"] = flows.to_m3s * discharge.mask(discharge <= -999)  # a code for no value
    _check_days(typed)

    flags = "" if flows.flags is None else flows.flags
    table["flag"] = flags + (" " + flows.values).where(is_gap, "")  # a word such as Ice is a flag
    days = _every_day(table)
    file_notes = [note for note in raw.notes if "last cells" not in note]
    return replace(typed, frame=days), [*_notes(days, name), *file_notes]


def _text_column(cells: pd.DataFrame, spellings: Iterable[str]) -> pd.Series | None:
    """Return as text the first column that has one of these squashed headers, or None."""
    headers = {squash(header): header for header in cells.columns}
    for spelling in spellings:
        if spelling in headers:
            return cells[headers[spelling]].map(as_text)
    return None


def _find_flows(cells: pd.DataFrame, name: str) -> _DailyFlows:
    """Return the daily discharges, in whichever of three layouts the file has them."""
    # A column that is named by the USGS's codes.
    means = [header for header in cells.columns if _USGS_MEAN.fullmatch(squash(header))]
    if len(means) > 1:
        raise InputError(f"{name}: {listing(means)} each give the daily discharge. Keep one.")
    if means:
        flags = _text_column(cells, [squash(f"{means[0]}_cd")])
        return _DailyFlows(cells[means[0]].map(as_text), CFS_M3S, flags)

    # A column of values, and another that says what each row measured.
    parameters = _text_column(cells, _PARAMETERS)
    values = _text_column(cells, _VALUES)
    if parameters is not None and values is not None:
        factors = parameters.str.removesuffix(".0").map(squash).map(_IS_DISCHARGE).dropna()
        if factors.empty:
            raise InputError(
                f"{name}: it has no discharge, only {listing(parameters.unique())}. Download the daily flow."
            )
        flags = _text_column(cells.loc[factors.index], _FLAGS)
        return _DailyFlows(values[factors.index], factors.iloc[0], flags)

    # A column that is named as ours are, with its unit.
    ours = {squash(header): header for header in cells if squash(header) in _DISCHARGE.spellings}
    if len(ours) != 1:
        raise InputError(
            f"{name}: no column gives the daily mean discharge in a known unit. Give a daily file from USGS or "
            f"WSC, or the columns date and discharge_m3s (or discharge_cfs). It has {listing(cells.columns, 12)}."
        )
    spelling, header = ours.popitem()
    flags = _text_column(cells, _FLAGS)
    return _DailyFlows(cells[header].map(as_text), _DISCHARGE.spellings[spelling], flags)


def _check_days(typed: TypedTable) -> None:
    """Raise an `InputError` if a day is repeated, or no day has a flow."""
    table = typed.frame
    faults = typed.faults()
    faults.add_rows(
        "this day is listed already. Give one mean for each day.",
        table.index[table["date"].duplicated()],
        "date",
    )
    if table["discharge_m3s"].isna().all():
        faults.add("it has no flows. Download it again.")
    faults.raise_any()


def _every_day(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each day from the first flow to the last, which is blank where none was given."""
    known = table["date"][table["discharge_m3s"].notna()]
    calendar = pd.date_range(known.min(), known.max(), name="date")
    days = table.set_index("date").reindex(calendar).reset_index()
    days["flag"] = days["flag"].fillna("").str.strip()
    return days


def _notes(days: pd.DataFrame, name: str) -> list[Note]:
    """Return notes on flagged days, gaps, and a record that is too short."""
    known = days["discharge_m3s"].notna()
    counts = {
        what: int((known & days["flag"].str.contains(mark)).sum())
        for what, mark in _MEANINGS.items()
    }
    flagged = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    notes = []
    if flagged:
        notes = [
            Note(
                f"Of the gauge's {known.sum():,} days, those with flags are used as they are: {flagged}"
            )
        ]
    if gaps := int((~known).sum()):
        severity = warning if gaps > 0.1 * len(days) else Note
        notes.append(
            severity(
                f"{name} has no flow on {gaps:,} of its {len(days):,} days, which are left out"
            )
        )
    if known.sum() < 3 * 365:
        notes.append(
            warning(
                f"{name} has only {known.sum():,} days, which is too few to show the usual range of flows"
            )
        )
    return notes


USUAL = (0.05, 0.95)  # the usual range leaves out the lowest and the highest twentieth of the days
_MOST_BEYOND = 0.2


def summary_of(days: pd.DataFrame, flows_m3s: np.ndarray) -> dict[str, object]:
    """Return the gauge's span, mean and usual range, and how many days lie outside the modelled flows."""
    known = days["discharge_m3s"].dropna()
    low, high = known.quantile(USUAL)
    return {
        "first_day": days["date"].iloc[0].date(),
        "last_day": days["date"].iloc[-1].date(),
        "days": len(known),
        "days_missing": len(days) - len(known),
        "mean_m3s": known.mean(),
        "low_m3s": low,
        "high_m3s": high,
        "days_below_modelled": int((known < flows_m3s[0] * (1 - 1e-9)).sum()),
        "days_above_modelled": int((known > flows_m3s[-1] * (1 + 1e-9)).sum()),
    }


def usual_flows(
    flows_m3s: np.ndarray, gauge: pd.Series, days: pd.DataFrame
) -> tuple[np.ndarray, list[Note]]:
    """Return a mask of the modelled flows that lie in the gauge's usual range, and notes.

    Only those count towards lasting habitat.
    """
    low = gauge["low_m3s"]
    high = gauge["high_m3s"]
    within = (flows_m3s >= low * (1 - 1e-9)) & (flows_m3s <= high * (1 + 1e-9))
    usual = f"the gauge's usual range, {low:,.4g} to {high:,.4g} m³/s"
    notes = []
    if within.sum() < 2:
        text = f"Under two of the modelled flows lie in {usual}, so lasting habitat is taken over all of them"
        notes.append(warning(f"{text}. Check that the gauge is of this river, and the units"))
        within = np.ones(len(flows_m3s), dtype=bool)
    elif (beyond := _share_beyond(days, flows_m3s[within])) > _MOST_BEYOND:
        text = f"The flows that were used span only part of {usual}. {beyond:.0%} of its days lie beyond them"
        notes.append(
            warning(
                f"{text}, so less habitat will last than is shown. Without the gauge, every flow counts"
            )
        )
    if outside := gauge["days_below_modelled"] + gauge["days_above_modelled"]:
        text = (
            f"{outside:,} of the gauge's {gauge['days']:,} days lie outside the modelled flows "
            f"({gauge['days_below_modelled']:,} below and {gauge['days_above_modelled']:,} above). "
            "They get no WUA, and are left out of the duration curve"
        )
        notes.append((warning if outside > 0.1 * gauge["days"] else Note)(text))
    return within, notes


def _share_beyond(days: pd.DataFrame, flows_m3s: np.ndarray) -> float:
    """Return the share of days whose flow is outside the range of `flows_m3s`."""
    known = days["discharge_m3s"].dropna()
    return 1 - known.between(flows_m3s[0] * (1 - 1e-9), flows_m3s[-1] * (1 + 1e-9)).mean()


def daily_wua(days: pd.DataFrame, by_flow: pd.DataFrame) -> pd.DataFrame:
    """Return the days, with each stage's WUA.

    It is linear between the modelled flows, and blank beyond them.
    """
    columns = {}
    for stage, own in by_flow.groupby("stage", sort=False):
        flows = own["discharge_m3s"].to_numpy()
        inside = days["discharge_m3s"].between(flows[0] * (1 - 1e-9), flows[-1] * (1 + 1e-9))
        columns[f"wua_{stage}_m2"] = np.where(
            inside, np.interp(days["discharge_m3s"], flows, own["wua_m2"]), np.nan
        )
    return days.assign(**columns)


def duration_of(daily: pd.DataFrame, stages: list[str]) -> pd.DataFrame:
    """Return the WUA that is equalled or exceeded on each percentage of days, for each stage."""
    percent = np.arange(101)
    parts = [
        pd.DataFrame(
            {
                "stage": stage,
                "exceeded_pct": percent,
                "wua_m2": np.quantile(known, 1 - percent / 100),
            }
        )
        for stage in stages
        if len(known := daily[f"wua_{stage}_m2"].dropna())
    ]
    if parts:
        return pd.concat(parts, ignore_index=True)
    return pd.DataFrame()
