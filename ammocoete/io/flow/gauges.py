"""Daily flows, as the US Geological Survey (USGS) and the Water Survey of Canada (WSC) publish them."""

import re
from pathlib import Path

import pandas as pd

from ammocoete.errors import InputError, listing
from ammocoete.io.tables import read_cells
from ammocoete.notes import Note, warning
from ammocoete.records import Column, conform, faults_of
from ammocoete.records.columns import CFS_M3S, squash
from ammocoete.records.conform import as_text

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
_USGS_MEAN = re.compile(
    r".*0006000003"
)  # parameter 00060 is discharge in ft³/s, and 00003 its daily mean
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


def read_gauge(source: Path | pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """A row for every day from the first flow to the last: `date`, `discharge_m3s` and `flag`."""
    cells = (
        source if isinstance(source, pd.DataFrame) else read_cells(source, _HEADERS, comments=True)
    )
    name, attrs = faults_of(cells).source, cells.attrs
    headers = {squash(header): header for header in cells.columns}

    def column(*keys: str) -> pd.Series | None:
        found = next((headers[key] for key in keys if key in headers), None)
        return None if found is None else cells[found].map(as_text)

    if (dates := column(*_DATE.spellings)) is None:
        raise InputError(
            f"{name}: there is no column of dates. Give a row for each day, as USGS and WSC do."
        )
    # The row under a USGS header gives each column's width, as in 20d.
    cells = cells[~dates.str.fullmatch(r"\d+[dsn]")]
    if (sites := column(*_SITES)) is not None and sites.nunique() > 1:
        raise InputError(f"{name}: it has several gauges ({listing(sites.unique())}). Keep one.")

    means = [header for header in cells.columns if _USGS_MEAN.fullmatch(squash(header))]
    parameter, own = column(*_PARAMETERS), headers.keys() & _DISCHARGE.spellings.keys()
    if len(means) > 1:
        raise InputError(f"{name}: {listing(means)} each give the daily discharge. Keep one.")
    if means:
        values, factor, flags = (
            cells[means[0]].map(as_text),
            CFS_M3S,
            column(squash(f"{means[0]}_cd")),
        )
    elif parameter is not None and (given := column(*_VALUES)) is not None:
        factors = parameter.str.removesuffix(".0").map(squash).map(_IS_DISCHARGE).dropna()
        if factors.empty:
            raise InputError(
                f"{name}: it has no discharge, only {listing(parameter.unique())}. Download the daily flow."
            )
        cells = cells.loc[factors.index]
        values, factor, flags = given[factors.index], factors.iloc[0], column(*_FLAGS)
    elif len(own) == 1:
        values, factor, flags = column(*own), _DISCHARGE.spellings[own.pop()], column(*_FLAGS)
    else:
        raise InputError(
            f"{name}: no column gives the daily mean discharge in a known unit. Give a daily file from USGS or "
            f"WSC, or the columns date and discharge_m3s (or discharge_cfs). It has {listing(cells.columns, 12)}."
        )

    words = values.str.casefold()
    raw = pd.DataFrame(
        {
            "date": dates[cells.index],
            "discharge_m3s": values.mask(words.isin(_GAPS), "").mask(words.isin(_DRY), "0"),
        }
    )
    raw.attrs = {key: value for key, value in attrs.items() if key != "rename"}
    table = conform(raw, (_DATE, _DISCHARGE), "the gauge")
    faults = faults_of(table)
    faults.add_rows(
        "this day is listed already. Give one mean for each day.",
        table.index[table["date"].duplicated()],
        "date",
    )
    if table["discharge_m3s"].isna().all():
        faults.add("it has no flows. Download it again.")
    faults.raise_any()

    table["discharge_m3s"] = factor * table["discharge_m3s"].mask(table["discharge_m3s"] <= -999)
    table["flag"] = ("" if flags is None else flags) + values.where(words.isin(_GAPS), "").map(
        lambda word: word and f" {word}"
    )
    known = table["date"][table["discharge_m3s"].notna()]
    days = (
        table.set_index("date")
        .reindex(pd.date_range(known.min(), known.max(), name="date"))
        .reset_index()
    )
    days["flag"] = days["flag"].fillna("").str.strip()
    return days, [
        *_notes(days, name),
        *(n for n in attrs.get("notes", ()) if "last cells" not in n),
    ]


def _notes(days: pd.DataFrame, name: str) -> list[Note]:
    known = days["discharge_m3s"].notna()
    counts = {
        what: int((known & days["flag"].str.contains(mark)).sum())
        for what, mark in _MEANINGS.items()
    }
    flagged = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    notes = (
        [
            Note(
                f"Of the gauge's {known.sum():,} days, those with flags are used as they are: {flagged}"
            )
        ]
        if flagged
        else []
    )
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
