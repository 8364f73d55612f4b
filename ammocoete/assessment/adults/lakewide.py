"""Lake-wide abundance by the Mullett method (Mullett et al. 2003): a sum over every stream."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from ammocoete.assessment.adults import common, regression
from ammocoete.assessment.adults.common import ROW
from ammocoete.assessment.adults.lakes import LAKES, lake_name
from ammocoete.assessment.adults.regression import REGIONS, Regression
from ammocoete.core.errors import Faults, InputError, listing
from ammocoete.core.notes import Note, warning
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.tables.cells import NO_VALUE
from ammocoete.tables.columns import Column, squash
from ammocoete.tables.conform import refuse_repeats
from ammocoete.tables.table import TableInput, caveats_of, raw_table

COLUMNS = (
    common.YEAR,
    common.LAKE,
    replace(common.CODE, required=False),
    common.NAME,
    Column("region", "text", required=False, blank=True),
    Column("poten", "text", blank=True, aliases=("potential", "production_potential")),
    Column(
        "drainage_km2", blank=True, above=0, maximum=1e7, aliases=("drain", "drainage_area_km2")
    ),
    Column("lasttrt", blank=True, minimum=0, maximum=200, aliases=("years_since_treatment",)),
    common.CATCH,
    replace(common.ESTIMATE, required=False),
    replace(common.CV, required=False),
    Column("tper", "integer", required=False, aliases=("trapping_period",)),
    Column("build", "flag", required=False),  # the user's own choice of the rows to fit to
)
SOURCES = ("mark-recapture", "trap catch", "regression")
# Each predictor of the regression, and the user's column that it comes from.
_INPUT_OF_PREDICTOR = {
    "drainage_km2": "drainage_km2",
    "region_dummy": "region",
    "secondary": "poten",
    "lasttrt": "lasttrt",
}
_RESULTS = (
    "stream year spawners source extrapolated lake lscode drainage_km2 cv_pct trap_efficiency "
    "in_fit predicted log_predicted log_variance"
)


@dataclass(frozen=True)
class LakewideAbundance(Presentable):
    """Spawners in every stream and lake. `lakewide_abundance` returns one.

    Attributes:
        streams: `stream`, `year`, `spawners` (adults) and their `source`.
        lakes: Their sums.
        fits: How well each lake's regression fits.
        coefficients: Its terms.
        notes: What was assumed, and any warnings.

    >>> import pandas as pd
    >>> creek = {"year": 2020, "lake": "Ontario", "stream": "A", "poten": 1, "lasttrt": 3}
    >>> lake = lakewide_abundance(pd.DataFrame([creek | {"drain": 100}]), published=True)
    >>> lake.streams["source"].item()
    'regression'
    """

    _command = "adults lakewide"

    streams: pd.DataFrame
    lakes: pd.DataFrame
    fits: pd.DataFrame
    coefficients: pd.DataFrame
    notes: tuple[Note, ...]
    _caveats: tuple[str, ...] = field(default=(), repr=False)

    def _present(self, output: Output) -> None:
        from ammocoete.assessment.adults import views

        output.notes += self.notes
        views.present_lakewide(output, self.streams, self.lakes, self.fits, self.coefficients)


def lakewide_abundance(
    streams: TableInput,
    *,
    published: bool = False,
    correction: Literal["paper", "program"] = "paper",
) -> LakewideAbundance:
    """Spawners in every stream and lake, by the method of Mullett et al. (2003).

    A stream-year takes its mark-recapture estimate, or else its trap catch over that trap's
    efficiency, or else the prediction of a regression that is fitted to the first two.

    Args:
        streams: A row for each stream and year, with the columns in docs/adults.md.
        published: Use the paper's coefficients, which have no year effects, and fit nothing.
        correction: A prediction is exp(m + v/2). With `paper`, v is the mean square error (eq. 8).
            With `program` it is that prediction's variance, as the control program had it.

    Returns:
        The runs by stream and by lake, in adults, with the regressions' fits.

    >>> import pandas as pd
    >>> creek = {"year": 2020, "lake": "Ontario", "stream": "A", "poten": 1, "lasttrt": 3}
    >>> lake = lakewide_abundance(pd.DataFrame([creek | {"drain": 100}]), published=True)
    >>> round(lake.lakes["spawners"].item())
    1090
    """
    if correction not in ("paper", "program"):
        raise InputError(f"There is no correction {correction!r}. Choose paper or program.")
    if published and correction == "program":
        raise InputError(
            "The program's correction needs the covariances of a fit, which the paper does not "
            "print. Fit the regression, or use the paper's correction."
        )
    table, faults, notes = _read(streams)
    notes += _sampled_runs(table, faults)
    notes += _choose_fitted_rows(table, published, faults)
    faults.raise_any()

    models: dict[int, Regression] = {}
    table[["log_predicted", "log_variance", "least_km2", "most_km2"]] = np.nan
    for lake, rows in table.groupby("lake"):
        try:
            model = models[lake] = regression.published(lake) if published else _fit(rows)
        except regression.CannotFitError as reason:
            problem = f"{lake_name(lake)}'s regression cannot be fitted, because {reason}."
            if rows["spawners"].notna().all():
                notes.append(Note(f"{problem} None of its streams needs it."))
            else:
                faults.add(f"{problem} Add estimates, or use the paper's (--published).")
            continue
        if correction == "paper":
            variance = model.mse
        else:
            variance = model.prediction_variance(rows)
        table.loc[rows.index, "log_predicted"] = model.log_spawners(rows)
        table.loc[rows.index, "log_variance"] = variance
        table.loc[rows.index, ["least_km2", "most_km2"]] = model.range_km2
    faults.raise_any()

    table["predicted"] = np.exp(table["log_predicted"] + table["log_variance"] / 2)
    modelled = table["spawners"].isna() & table["predicted"].notna()
    table.loc[modelled, "source"] = "regression"
    table["spawners"] = table["spawners"].fillna(table["predicted"])
    inside = table["drainage_km2"].between(table["least_km2"], table["most_km2"])
    table["extrapolated"] = modelled & ~inside
    lakes = _totals(table)
    notes += _result_notes(table, lakes, models, published)
    return LakewideAbundance(
        table[[name for name in _RESULTS.split() if name in table]],
        lakes,
        _fits(models),
        _coefficients(models),
        tuple(notes),
        caveats_of(streams),
    )


def _read(streams: TableInput) -> tuple[pd.DataFrame, Faults, list[Note]]:
    """Return the checked table of stream-years, a collector for later faults, and notes."""
    raw = raw_table(streams)
    table, faults = common.read_rows(raw, COLUMNS)
    defaults = {"strname": "", "region": "", "tper": 1}
    defaults |= dict.fromkeys(("trapcatch", "PEmr", "CVmr"), np.nan)
    table = table.assign(**{name: value for name, value in defaults.items() if name not in table})
    _add_predictors(table, faults)
    table["stream"] = _stream_labels(table, faults)
    _check_one_row_a_year(table, faults)
    notes = common.check_estimates(table, faults)
    faults.raise_any()

    # Estimates under a header of the user's own would otherwise give way to predictions unseen.
    known = {"caveat", ""}.union(*(column.spellings for column in COLUMNS))
    known |= set(map(squash, raw.rename.values()))
    unread = [name for name in raw.headers if squash(name) not in known]
    if unread:
        text = f"{faults.source}: these columns were not read: {listing(unread, 12)}."
        notes.append(warning(text))
    return table.astype({"lake": int}), faults, notes


def _add_predictors(table: pd.DataFrame, faults: Faults) -> None:
    """Give `table` the regression's `secondary` and `region_dummy`, from their words."""
    for name in ("region", "poten"):
        table[name] = ["" if cell.casefold() in NO_VALUE else cell for cell in table[name]]
    table["secondary"] = common.read_words(table, "poten", regression.read_potential, faults)
    table["region_dummy"] = 0.0
    for lake, rows in table[table["lake"].isin(REGIONS)].groupby("lake"):
        read = partial(regression.read_region, int(lake))
        table.loc[rows.index, "region_dummy"] = common.read_words(rows, "region", read, faults)


def _stream_labels(table: pd.DataFrame, faults: Faults) -> Any:
    """Return what to call each row's stream. A name that two lakes share gets the lake's too."""
    if "lscode" in table:
        return common.stream_labels(table)
    faults.add_rows(
        "this stream has no name. Give it one, or give every stream an lscode.",
        table.loc[table["strname"] == "", ROW],
        "strname",
    )
    shares_name = table.groupby("strname")["lake"].transform("nunique") > 1
    pairs = table[["strname", "lake"]].to_numpy()
    with_lake = [f"{name} ({LAKES.get(lake)})" for name, lake in pairs]
    return table["strname"].mask(shares_name, with_lake)


def _check_one_row_a_year(table: pd.DataFrame, faults: Faults) -> None:
    """Add faults unless every stream has exactly one row for each of its lake's years."""
    complete = table[table["lake"].notna() & table["year"].notna() & (table["stream"] != "")]
    refuse_repeats(complete, ["stream", "year"], faults, complete[ROW])
    for lake, rows in complete.groupby("lake"):
        lake_years = set(rows["year"])
        for stream, years in rows.groupby("stream")["year"]:
            missing = lake_years - set(years)
            if missing:
                faults.add(
                    f"{lake_name(lake)}'s stream {stream} has no row for {common.year_ranges(missing)}, "
                    "so the lake's totals could not be compared. Add the rows, or correct the "
                    f"stream in row {rows.at[years.index[0], ROW]} if it is mistyped."
                )


def _sampled_runs(table: pd.DataFrame, faults: Faults) -> list[Note]:
    """Add the runs that traps measured (eqs. 4, 5 and 7) to `table`, and return notes."""
    catch = table["trapcatch"]
    estimate = table["PEmr"]
    # A trap's efficiency comes from the years of its period that have both a catch and an estimate.
    years = pd.DataFrame({"catch": catch, "run": estimate, "sd_x100": estimate * table["CVmr"]})
    paired = years.where(years.notna().all(axis=1), 0.0, axis=0)
    sums = paired.groupby([table["stream"], table["tper"]]).transform("sum")
    efficiency = (sums["catch"] / sums["run"]).where(sums["catch"] > 0)
    trapped = estimate.isna() & (catch > 0) & efficiency.notna()
    table["trap_efficiency"] = efficiency.where(trapped)
    table["spawners"] = estimate.mask(trapped, catch / efficiency)
    table["cv_pct"] = table["CVmr"].mask(trapped, sums["sd_x100"] / sums["run"])
    table["source"] = np.select([estimate.notna(), trapped], SOURCES[:2], "")
    return common.row_note(
        faults,
        table.loc[estimate.isna() & (catch == 0), ROW],
        "the trap caught nothing, which has no logarithm, so the regression gives the run.",
    ) + common.row_note(
        faults,
        table.loc[table["spawners"].isna() & (catch > 0), ROW],
        "this trap's efficiency is unknown, as no year of its trapping period has both a catch "
        "and an estimate. The regression gives the run.",
    )


def _choose_fitted_rows(table: pd.DataFrame, published: bool, faults: Faults) -> list[Note]:
    """Mark the rows that the regression is fitted to as `in_fit`, and return notes."""
    sampled = table["spawners"].notna()
    described = table[list(_INPUT_OF_PREDICTOR)].notna().all(axis=1)
    chosen = table.get("build", described)  # the user's own choice comes first
    table["in_fit"] = sampled & chosen & (not published)
    for name, column in _INPUT_OF_PREDICTOR.items():
        faults.add_rows(
            "the regression needs this cell. Fill it in.",
            table.loc[table[name].isna() & (table["in_fit"] | ~sampled), ROW],
            column,
        )
    return common.row_note(
        faults,
        [] if published or "build" in table else table.loc[sampled & ~described, ROW],
        "counted, but left out of the fit for a blank drainage area, region, poten or lasttrt.",
    )


def _fit(lake: pd.DataFrame) -> Regression:
    """Return the regression fitted to one lake's rows."""
    return regression.fit(lake[lake["in_fit"]], by_region=lake["region_dummy"].nunique() > 1)


def _totals(table: pd.DataFrame) -> pd.DataFrame:
    """Return each lake-year's spawners, in all and by source."""
    spawners = table["spawners"]
    by_stream = pd.DataFrame({"spawners": spawners})
    for source in SOURCES:
        column = source.replace("-", "_").replace(" ", "_")
        by_stream[column] = spawners.where(table["source"] == source, 0)
    by_stream["extrapolated"] = spawners * table["extrapolated"]
    by_stream["streams"] = 1
    lake_year = [table["lake"], table["year"]]
    sums = by_stream.groupby(lake_year).sum()
    has_gap = spawners.isna().groupby(lake_year).any()
    sums.loc[has_gap, ["spawners", "regression", "extrapolated"]] = np.nan
    sums["note"] = np.where(has_gap, "no total: no estimate in the fit gives the year's effect", "")

    # A lake whose rows stop before the table's last year gets blank years, so that the gap shows.
    every_year = [
        (lake, year)
        for lake, years in table.groupby("lake")["year"]
        for year in range(years.min(), table["year"].max() + 1)
    ]
    sums = sums.reindex(pd.MultiIndex.from_tuples(every_year, names=["lake", "year"]))
    sums = sums.fillna({"streams": 0, "note": "no total: there are no rows"})
    return sums.astype({"streams": int}).reset_index()


def _result_notes(
    table: pd.DataFrame, lakes: pd.DataFrame, models: dict[int, Regression], published: bool
) -> list[Note]:
    """Return notes on missing totals, extrapolation, large corrections and assumed terms."""
    notes = [
        warning(f"{lake_name(lake)}, {common.year_ranges(rows['year'])}: {note}.")
        for (lake, note), rows in lakes[lakes["note"] != ""].groupby(["lake", "note"])
    ]
    if published:
        notes.append(
            Note(
                "The paper prints no year effects, so each prediction is for an average year of "
                "1977-1999, and shows no trend."
            )
        )
    for lake, model in models.items():
        rows = table[(table["lake"] == lake) & (table["source"] == "regression")]
        if count := rows.loc[rows["extrapolated"], "stream"].nunique():
            sums = lakes[lakes["lake"] == lake].sum(numeric_only=True)
            notes.append(
                Note(
                    f"{lake_name(lake)}: {sums['extrapolated'] / sums['spawners']:.1%} of the "
                    f"spawners of all years are predicted outside the fitted {model.range_km2[0]:,g} to "
                    f"{model.range_km2[1]:,g} km² ({count} stream{'s' * (count > 1)})."
                )
            )
        if len(inflated := rows[rows["log_variance"] / 2 > np.log(2)]):
            notes.append(
                warning(
                    f"{lake_name(lake)}, {common.year_ranges(inflated['year'])}: the correction exp(v/2) "
                    f"multiplies predictions by up to {np.exp(rows['log_variance'].max() / 2):,.1f}, "
                    "because they are so uncertain."
                )
            )
        if rows["secondary"].any() and np.isnan(model.errors["potential"]):
            notes.append(
                Note(
                    f"{lake_name(lake)}: a secondary stream is assumed to have a tenth of a primary "
                    "stream's run, because the fit did not have both kinds."
                )
            )
    return notes


def _fits(models: dict[int, Regression]) -> pd.DataFrame:
    """Return a row for each lake on how well its regression fits."""
    return pd.DataFrame(
        [(k, m.estimates, m.residual_df, m.mse, m.r2, *m.range_km2) for k, m in models.items()],
        columns=["lake", "estimates", "residual_df", "mse", "r2", "least_km2", "most_km2"],
    )


def _coefficients(models: dict[int, Regression]) -> pd.DataFrame:
    """Return each lake's terms, with their standard errors and F statistics."""
    terms = []
    for lake, model in models.items():
        terms += [(lake, t, b, model.errors[t]) for t, b in model.coefficients.items()]
        if model.years[1:] and model.covariance is not None:  # the last year balances the rest
            others = [f"year {year}" for year in model.years[:-1]]
            error = np.sqrt(model.covariance.loc[others, others].to_numpy().sum())
            terms.append(
                (lake, f"year {model.years[-1]}", -model.coefficients[others].sum(), error)
            )
    table = pd.DataFrame(terms, columns=["lake", "term", "coefficient", "se"])
    return table.assign(f=(table["coefficient"] / table["se"]) ** 2)
