"""Reading the surveys that update a forecast.

A file can be a table of observations, a sheet of larvae's lengths, or the results of `survey estr`,
`survey removal` or `survey area`. Each of the others is first turned into a table of observations.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ammocoete.assessment import guards
from ammocoete.assessment.larvae.area import OVERALL
from ammocoete.assessment.larvae.intervals import NONE_SEEN_95
from ammocoete.assessment.larvae.stream_totals import FIXED_CATCHABILITY
from ammocoete.core.errors import InputError, did_you_mean, listing
from ammocoete.core.examples import nine_streams
from ammocoete.core.notes import Note, caveat_note, warning
from ammocoete.habitat.mapping import habitat_of
from ammocoete.scenarios import observations
from ammocoete.scenarios.observations import AGE, MOST_CV, WHERE, YEAR
from ammocoete.scenarios.places import Place, Places
from ammocoete.scenarios.specs import RunSpec
from ammocoete.studies.forecast.accuracy import error_factor
from ammocoete.tables.cells import as_text, read_dates
from ammocoete.tables.columns import Column, squash
from ammocoete.tables.conform import conform
from ammocoete.tables.pooling import Across, check_pooling
from ammocoete.tables.reading import TableSource
from ammocoete.tables.renames import Renames
from ammocoete.tables.table import RawTable, TableInput, TypedTable

_RESULTS = ("estr.csv", "removal.csv", "area.csv")  # in a results folder
_Z95 = float(ndtri(0.975))
_YOUNG_OF_THE_YEAR_MM = 30  # a larva with no age is taken as age 0 if it is shorter. An assumption
# A mean length is out by this share at best, since gear misses small larvae and they grow through
# the season. An assumption.
_LENGTH_CV = 0.1
_LEAST_SPREAD = 0.2  # of lengths about their mean, as for one age, however few were measured


def _text(name: str, *fallback_names: str) -> Column:
    return Column(name, "text", required=False, blank=True, fallback_names=fallback_names)


def _amount(name: str, required: bool = True) -> Column:
    return Column(name, required=required, blank=True, minimum=0)


_STREAM = _text("stream", "river")
_WHEN = (YEAR, guards.DATE)
_ESTR = (
    Column("stream", "text"),
    _amount("larvae"),
    _amount("larvae_lower", required=False),
    _text("larvae_upper"),  # an upper limit can be `inf`
    *_WHEN,
)
_AREA = (
    _STREAM,
    Column("stratum", "text"),
    *map(_amount, ("larvae", "lower", "area_m2")),
    _text("upper"),
    *WHERE,
    *_WHEN,
)
_SITE_NAMES = ("branch", "section", "location", "site")
_REMOVAL = (
    _STREAM,
    *map(_text, _SITE_NAMES),
    *map(_amount, ("n", "lower", "passes")),
    _amount("area_m2", required=False),
    _text("upper"),
    *WHERE,
    *_WHEN,
)
_KINDS_OF_LARVA = (guards.STAGE, *map(_text, ("sex", "age", "size_class")))
_LENGTHS = (
    replace(_STREAM, blank=False),
    Column("length_mm", blank=True, minimum=8, maximum=250),
    Column("count", "integer", False, True, minimum=0, fallback_names=guards.PLAIN_TALLIES),
    AGE,
    *WHERE,
    *_WHEN,
)
SURVEY_HEADERS = (*observations.COLUMNS, *_ESTR, *_AREA, *_REMOVAL, *_LENGTHS)


def read_surveys(
    source: TableSource,
    run_specs: Sequence[RunSpec],
    places: Places,
    treatment_dates: np.ndarray,
    renames: Renames,
) -> TypedTable:
    """Return one file's surveys as observations, each with its place.

    Lengths are not pooled across any of the `treatment_dates`.
    """
    raw = _one_species(_cells(source, renames))
    headers = set(map(squash, raw.headers))
    if raw.has_header("measure"):
        raw = _without_other_streams(raw, places)
    elif raw.has_header("stratum") and raw.has_header("larvae"):
        raw = _from_area(raw, run_specs, places)
    elif raw.has_header("larvae") and not raw.has_header("length_mm"):
        raw = _from_estr(raw, places)
    elif raw.has_header("n") and raw.has_header("passes"):
        raw = _from_removal(raw, places)
    elif headers & {"length", *_LENGTHS[1].spellings}:
        raw = _from_lengths(raw, places, treatment_dates)
    typed = observations.read_placed(raw, places)
    if typed.caveat:
        text = f"The surveys are not measurements of these streams: {typed.caveat}"
        typed.notes.append(caveat_note(text))
    return typed


def _cells(source: TableSource, renames: Renames) -> RawTable:
    """Return the cells of a table, or of the results in a folder that `survey` wrote."""
    if isinstance(source, TableInput):
        return renames.read_renamed(source, SURVEY_HEADERS)
    path, *others = _files_in(source)
    raw = renames.read_renamed(path, SURVEY_HEADERS, usual_sheets=("observations", "surveys"))
    if others:
        text = f"Only {path} was read. To use {listing(others)} too, give each as observations"
        return replace(raw, notes=(*raw.notes, warning(text)))
    return raw


def _files_in(source: str | PathLike[str]) -> list[Path]:
    found = [Path(source, name) for name in _RESULTS if Path(source, name).is_file()]
    return found or [Path(source)]


def _one_species(raw: RawTable) -> RawTable:
    """Return the rows of the table's only species, or else those of sea lampreys."""
    names = guards.cells_of(raw, guards.SPECIES)
    if names is None or not names.any():
        return raw
    if names.map(squash).nunique() == 1:
        return raw.with_note(f"its larvae are given as {names.iloc[0]}")
    try:
        return guards.of_species(raw)
    except InputError:
        raise InputError(
            f"{raw.source}: it has several species ({listing(names.unique())}), and it is not clear "
            "which are sea lampreys. Keep the rows of one."
        ) from None


def _without_other_streams(raw: RawTable, places: Places) -> RawTable:
    """Return the observations of the forecast's streams. Those of others get a warning."""
    names = guards.cells_of(raw, Column("stream", "text"))
    if names is None:
        return raw
    streams = TypedTable(names.to_frame("stream").reset_index(drop=True), raw.source, [*raw.notes])
    kept = _of_these_streams(streams, places).index
    return replace(raw, cells=raw.cells.iloc[kept], notes=tuple(streams.notes))


# The estimators' results


def _from_estr(raw: RawTable, places: Places) -> RawTable:
    """Return the results of `survey estr` as each stream's abundance. Its transformers are not used."""
    typed = _read(raw, _ESTR, places)
    table = typed.frame.rename(columns={"larvae_lower": "lower", "larvae_upper": "upper"})
    table = table.assign(measure="abundance", estimate=table["larvae"], name=table["stream"])
    return _as_observations(replace(typed, frame=table))


def _from_removal(raw: RawTable, places: Places) -> RawTable:
    """Return the results of `survey removal` as densities in sand and silt, each in its own reach."""
    faults = raw.faults()
    for column in _KINDS_OF_LARVA:
        cure = "A forecast needs each site's larvae as one estimate, so estimate them without it."
        guards.refuse_mixture(raw, column.name, guards.cells_of(raw, column), cure, faults)
    if not raw.has_header("area_m2"):
        faults.add("a site's larvae need its area. Add area_m2 to the passes, and estimate again.")
    faults.raise_any()

    typed = _read(raw, _REMOVAL, places)
    table = typed.frame
    is_placed = _place_by_name(table, _SITE_NAMES, places)
    caught = 1 - (1 - FIXED_CATCHABILITY) ** table["passes"]
    upper = table["upper"].where(table["n"] != 0, NONE_SEEN_95 / caught)
    table = table.assign(
        measure="habitat_density",
        estimate=table["n"] / table["area_m2"],
        lower=table["lower"] / table["area_m2"],
        upper=upper / table["area_m2"],
        name=table["site"].where(table["site"] != "", "row " + table.index.astype(str)),
        least_cv=np.where(is_placed, 0, MOST_CV),
    )
    typed.notes.append(Note(f"{raw.source}: each site is taken to lie in sand and silt"))
    if not is_placed.all():
        text = (
            f"{raw.source}: these sites are in no named reach, so they inform only their stream's "
            f"mean density: {listing(table['name'][~is_placed], 5)}. To place them, give the passes "
            "a column reach"
        )
        typed.notes.append(warning(text))
    return _as_observations(replace(typed, frame=table))


def _from_area(raw: RawTable, run_specs: Sequence[RunSpec], places: Places) -> RawTable:
    """Return the results of `survey area` as the abundance of each stratum that is a reach.

    If none is, all the strata together are taken as the stream.
    """
    typed = _read(raw, _AREA, places)
    table = typed.frame
    is_placed = _place_by_name(table, ["stratum"], places)
    is_overall = (table["stratum"] == OVERALL).to_numpy()
    by_stream = table["stratum"].map(squash).map({squash(name): name for name in places.streams})
    is_stream = by_stream.notna().to_numpy() & ~is_placed
    table["stream"] = table["stream"].where(~is_stream, by_stream)
    is_placed = (is_placed | is_stream) & ~is_overall
    others = listing(table["stratum"][~is_placed & ~is_overall], 5)
    if is_placed.any():
        table = table[is_placed]
        text = f"strata that are no reach or segment were left out: {others}"
    else:
        table = table[is_overall] if is_overall.any() else table
        text = (
            f"no stratum ({others}) is a reach or a segment, so their total is taken as the whole "
            "stream's. If they are only part of it, name each as its reach"
        )
        if len(table) > table["stream"].nunique():
            raise InputError(f"{raw.source}: name each stratum as a reach or a segment.")
    if others:
        typed.notes.append(warning(f"{raw.source}: {text}"))
    table = table.assign(measure="abundance", estimate=table["larvae"], name=table["stratum"])
    typed.notes.extend(_area_warnings(table, run_specs, places, raw.source))
    return _as_observations(replace(typed, frame=table))


def _area_warnings(
    strata: pd.DataFrame, run_specs: Sequence[RunSpec], places: Places, source: str
) -> list[Note]:
    """Return a warning for each stratum that is far smaller or larger than the place it stands for."""
    specs = {spec.stream.name: spec for spec in run_specs}
    notes = []
    for row in strata[strata["stream"] != ""].to_dict("records"):
        name = row["segment"] or row["reach"]
        found = places.named(name, row["stream"]) if name else [Place(row["stream"])]
        for place in found:
            habitat = habitat_of(*specs[place.stream][:2])
            segments = places.segments_of(place)
            habitat_m2 = habitat.burrowable_m2[segments].sum()
            bed_m2 = habitat.columns["bed_m2"][segments].sum()
            if not habitat_m2 / 2 <= row["area_m2"] <= 2 * bed_m2:
                text = (
                    f"{source}: {row['name']} has {row['area_m2']:,.0f} m², but the water that it is "
                    f"taken for has {habitat_m2:,.0f} m² of sand and silt in {bed_m2:,.0f} m² of bed. "
                    "If it is other water, give its density as an observation instead"
                )
                notes.append(warning(text))
    return notes


def _read(raw: RawTable, columns: Sequence[Column], places: Places) -> TypedTable:
    """Return an estimator's rows for these streams, with every one of the columns."""
    typed = conform(raw, columns, keep_others=True, lenient=True)
    table = typed.frame.reindex(columns=[column.name for column in columns])
    for column in columns:
        if column.kind == "text":
            table[column.name] = table[column.name].map(as_text).astype(object)
        if column.name.endswith("upper"):
            table[column.name] = _upper_limits(table[column.name], typed)
    return replace(typed, frame=_of_these_streams(replace(typed, frame=table), places))


def _upper_limits(texts: pd.Series, typed: TypedTable) -> pd.Series:
    """Return a column of upper limits as numbers. `inf` means that the records set none."""
    is_open = texts.map(squash) == "inf"
    cells = RawTable(texts.where(~is_open, "").to_frame(), typed.source, delimiter=typed.delimiter)
    limits = conform(cells, [_amount(str(texts.name))]).frame[texts.name]
    return limits.where(~is_open, np.inf)


def _of_these_streams(typed: TypedTable, places: Places) -> pd.DataFrame:
    """Return the rows of the forecast's streams, under its names for them. Others get a warning."""
    table = typed.frame
    surveyed = table["stream"]
    known = {name.casefold(): name for name in places.streams}
    known[""] = next(iter(places.streams)) if len(places.streams) == 1 else ""
    names = surveyed.str.removesuffix(" (simulated)").str.casefold().map(known)
    if names.isna().all():
        hint = did_you_mean(surveyed.iloc[0], places.streams) if len(surveyed) else ""
        raise InputError(
            f"{typed.source}: none of its streams ({listing(surveyed.unique())}) is in this forecast, "
            f"which has {listing(places.streams)}.{hint} Spell the names alike."
        )
    if names.isna().any():
        others = places.others_in_words(surveyed[names.isna()])
        text = f"{typed.source}: surveys of streams that are not in this forecast: {others}"
        typed.notes.append(warning(text))
    return table.assign(stream=names)[names.notna()].copy()


def _place_by_name(table: pd.DataFrame, columns: Sequence[str], places: Places) -> np.ndarray:
    """Give each row with no place the first name in these columns that is a segment or a reach.

    Returns a mask of the rows that then have a place.
    """
    is_placed = (table[[column.name for column in WHERE]] != "").any(axis=1).to_numpy(copy=True)
    reaches = table["reach"].tolist()
    streams = table["stream"].tolist()
    for i, cells in enumerate(table.to_dict("records")):
        names = [cells[column] for column in columns if cells[column]]
        # A site that is called 3 need not be in the segment that is called 3.
        names = [name for name in names if not (name.isdecimal() and name == cells.get("site"))]
        found = [name for name in names if places.named(name, streams[i])]
        if found and not is_placed[i]:
            reaches[i] = found[0]
            is_placed[i] = True
    table["reach"] = reaches
    return is_placed


def _as_observations(typed: TypedTable) -> RawTable:
    """Return each `estimate`, with its 95% `lower` and `upper`, as an observation.

    Its error is its own interval's, or ESTR's measured one if that is wider.
    """
    table = typed.frame
    notes = typed.notes
    is_blank = (table["estimate"] == 0) & (table["upper"] > 0) & np.isfinite(table["upper"])
    is_usable = (table["estimate"] > 0) | is_blank
    if lacking := listing(table["name"][~is_usable]):
        notes.append(warning(f"{typed.source} has no estimate for {lacking}, which was not used"))
    table = table[is_usable]

    nine = nine_streams()
    factor = error_factor(nine["estr_larvae"], nine["larvae"])
    notes.append(
        Note(
            f"A survey's larvae are taken as good to a factor of {factor:.2f} at best, which is "
            "ESTR's error on nine streams (Steeves 2002)"
        )
    )
    estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy(float).T
    with np.errstate(divide="ignore", invalid="ignore"):
        log_above = np.log(upper / estimate)
        log_below = np.log(estimate / np.where(lower > 0, lower, estimate))
    own_log_sd = np.where(estimate > 0, np.fmax(log_above, log_below) / _Z95, 0)
    cv = np.sqrt(np.expm1(np.fmax(own_log_sd, math.log(factor)) ** 2))
    if vague := listing(table["name"][cv > MOST_CV]):
        widest = math.exp(math.sqrt(math.log1p(MOST_CV**2)))
        text = (
            f"The interval of {vague} is too wide to use as it is. Its error was taken as a factor "
            f"of {widest:.2f}, so that survey counts for too much"
        )
        notes.append(warning(text))
    cv = np.clip(cv, np.asarray(table.get("least_cv", 0)), MOST_CV)

    table = table.assign(
        value=estimate / np.sqrt(1 + cv**2),  # a cv is about a mean, and an estimate is a median
        cv=np.where(estimate > 0, cv, np.nan),
        se=np.where(estimate > 0, np.nan, upper / NONE_SEEN_95 * factor),
    )
    return _observations_in(replace(typed, frame=table))


def _observations_in(typed: TypedTable) -> RawTable:
    """Return the columns of a table that observations have. `stream` goes if any row lacks one."""
    table = typed.frame
    names = [column.name for column in observations.COLUMNS if column.name in table]
    if (table["stream"] == "").any():
        names.remove("stream")
    return RawTable(table[names], typed.source, tuple(typed.notes), typed.caveat, typed.delimiter)


# Lengths


def _from_lengths(raw: RawTable, places: Places, treatment_dates: np.ndarray) -> RawTable:
    """Return a sheet of larvae as a mean length for each place, year and any age."""
    typed = conform(raw, _LENGTHS)
    faults = typed.faults()
    pools = [column.name for column in _LENGTHS if column.name not in ("length_mm", "count")]
    cure = "Keep the rows of one, or if it makes no difference, take the column out."
    check_pooling(typed, pools, faults, across=Across.PLACES, cure=cure)
    faults.raise_any()
    table = typed.frame.reindex(columns=[column.name for column in _LENGTHS])
    keys = [column.name for column in _LENGTHS if column.kind == "text"]
    table[keys] = table[keys].astype(object).fillna("")
    table = _of_these_streams(replace(typed, frame=table), places)
    table["count"] = table["count"].fillna(1)
    is_older = (table["age"] > 0) | (
        table["age"].isna() & (table["length_mm"] >= _YOUNG_OF_THE_YEAR_MM)
    )
    table = table[is_older & table["length_mm"].notna() & (table["count"] > 0)]
    if table.empty:
        raise InputError(f"{raw.source}: it has no length of a larva of age 1 or over.")

    # The days of one year are one survey, as they share their errors, unless a treatment parts them.
    days = {text: day for text, day in read_dates(table["date"]).items() if isinstance(day, date)}
    seasons = {
        text: f"{day.year}, {(treatment_dates <= np.datetime64(day)).sum()}"
        for text, day in days.items()
    }
    table = table.assign(
        season=table["date"].map(lambda text: seasons.get(text, text)),
        date=table["date"].map(lambda text: str(days.get(text, text))),
    )
    keys = [*(key for key in keys if key != "date"), "year", "season", "age"]
    rows = []
    for _, larvae in table.groupby(keys, dropna=False, sort=False):
        mean_mm = np.average(larvae["length_mm"], weights=larvae["count"])
        variance = np.average((larvae["length_mm"] - mean_mm) ** 2, weights=larvae["count"])
        se_mm = max(math.sqrt(variance), _LEAST_SPREAD * mean_mm) / math.sqrt(larvae["count"].sum())
        se_mm = math.hypot(se_mm, _LENGTH_CV * mean_mm)
        rows.append(larvae.head(1).assign(measure="length_mm", value=mean_mm, se=se_mm))
    text = (
        f"{raw.source}: its lengths are used as a mean for each place, year and age, good to "
        f"{_LENGTH_CV:.0%} at best. Larvae of age 0, or with no age and under "
        f"{_YOUNG_OF_THE_YEAR_MM} mm, are left out"
    )
    typed.notes.append(Note(text))
    return _observations_in(replace(typed, frame=pd.concat(rows)))
