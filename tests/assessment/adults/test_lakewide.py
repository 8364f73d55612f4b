import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from ammocoete import InputError
from ammocoete.assessment import lakewide_abundance, predict_spawners
from ammocoete.core.examples import ADULTS as EXAMPLES
from ammocoete.validation import adams, mullett


@pytest.fixture
def streams():
    return pd.read_csv(EXAMPLES / "all_streams.csv")


def one_trap(**columns):
    stream = {"lake": 5, "stream": "A", "poten": 1, "drain": 100, "lasttrt": 3}
    records = {
        "year": range(2001, 2006),
        "trapcatch": [100, 200, 60, 0, 50],
        "Emr": [400, 1100, None, None, None],
        "CVmr": [10, 25, None, None, None],
    }
    return pd.DataFrame(stream | records | columns)


def test_trap_catch_estimates_worked_from_the_equations():
    result = lakewide_abundance(one_trap(tper=[1, 1, 1, 1, 2]), published=True)
    runs = result.streams
    assert runs["source"].tolist() == ["mark-recapture"] * 2 + ["trap catch"] + ["regression"] * 2
    assert runs.loc[2, ["trap_efficiency", "spawners", "cv_pct"]].tolist() == pytest.approx(
        [0.2, 300, 21]
    )
    assert runs.at[4, "spawners"] == pytest.approx(predict_spawners(100, 5).spawners)
    notes = " ".join(result.notes)
    assert "row 3: the trap caught nothing" in notes and "row 4: this trap's efficiency" in notes


@pytest.mark.parametrize("correction", ["paper", "program"])
def test_predictions_match_a_formula_fit(streams, correction):
    result = lakewide_abundance(streams, correction=correction)
    runs = result.streams
    table = streams.assign(run=runs["spawners"], cv=runs["cv_pct"])
    known = table[runs["source"] != "regression"]
    formula = "np.log(run) ~ np.log(drainage_km2) * region + poten + lasttrt + C(year)"
    fit = smf.wls(formula, known, weights=known["cv"] ** -2).fit()
    predicted = fit.get_prediction(table)
    variance = fit.scale + (predicted.var_pred_mean if correction == "program" else 0)
    np.testing.assert_allclose(runs["predicted"], np.exp(predicted.predicted_mean + variance / 2))
    np.testing.assert_allclose(result.lakes["spawners"], runs.groupby("year")["spawners"].sum())
    parts = result.lakes[["mark_recapture", "trap_catch", "regression"]].sum(axis=1)
    np.testing.assert_allclose(parts, result.lakes["spawners"])
    years = result.coefficients[result.coefficients["term"].str.startswith("year")]["coefficient"]
    assert years.sum() == pytest.approx(0)
    assert years.iloc[-1] - years.iloc[0] == pytest.approx(fit.params["C(year)[T.2015]"])


def test_predictions_outside_the_fitted_areas_are_flagged(streams):
    result = lakewide_abundance(streams)
    flagged = result.streams[result.streams["extrapolated"]]
    assert set(flagged["drainage_km2"]) == {12, 4200}
    assert result.lakes["extrapolated"].sum() == pytest.approx(flagged["spawners"].sum())
    assert "outside the fitted 30 to 1,900 km² (2 streams)" in result.notes[0]


def test_secondary_streams_get_a_tenth_when_none_is_in_the_fit(streams):
    result = lakewide_abundance(streams.assign(build=streams["poten"] == "primary"))
    effect = result.coefficients.set_index("term").at["potential", "coefficient"]
    assert effect == pytest.approx(math.log(0.1))
    assert "assumed to have a tenth" in result.notes[-1]


def test_a_sampled_stream_needs_no_description(streams):
    streams.loc[streams["stream"] == "Made-up B", "drainage_km2"] = np.nan
    result = lakewide_abundance(streams)
    assert result.fits.at[0, "estimates"] == 56 and result.lakes["spawners"].notna().all()
    assert "left out of the fit" in result.notes[0]


def test_a_year_without_estimates_stays_with_its_reason(streams):
    streams.loc[streams["year"] == 2010, ["trapcatch", "PEmr", "CVmr"]] = np.nan
    result = lakewide_abundance(streams[streams["year"] != 2012])
    assert result.lakes.loc[result.lakes["spawners"].isna(), "year"].tolist() == [2010, 2012]
    assert {note[:26] for note in result.notes} >= {
        "Lake Huron, 2010: no total",
        "Lake Huron, 2012: no total",
    }


def test_columns_that_are_not_read_are_said():
    streams = one_trap().drop(columns="CVmr").rename(columns={"Emr": "Run"})
    assert "were not read: Run." in " ".join(lakewide_abundance(streams, published=True).notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(index=90), "Lake Huron's stream Made-up L has no row for 2010"),
        (lambda t: pd.concat([t, t.tail(1)]), "rows 95, 95: the same stream and year"),
        (
            lambda t: t.assign(lasttrt=t["lasttrt"].drop(95)),
            "row 95, column lasttrt: the regression needs",
        ),
        (lambda t: t.replace({"South": "East"}), "'East' is not a region of Lake Huron"),
        (lambda t: t.replace({"primary": 0}), "'0' is not a production potential"),
        (lambda t: t.assign(CVmr=t["CVmr"] / 100), "look like fractions"),
        (
            lambda t: t.assign(lasttrt=2),
            "Lake Huron's regression cannot be fitted, because its sampled",
        ),
        (lambda t: t.assign(build=t["region"] == "North"), "one of its regions has no estimate"),
        (
            lambda t: t.assign(build=t.index % 8 == 0).query("stream > 'Made-up C'"),
            "5 estimates are too few",
        ),
        (lambda t: t.assign(build=0), "no stream has an estimate"),
    ],
)
def test_faults_name_their_row_or_lake(streams, change, message):
    with pytest.raises(InputError, match=message):
        lakewide_abundance(change(streams))


def test_published_coefficients_have_no_prediction_variance(streams):
    with pytest.raises(InputError, match="needs the covariances"):
        lakewide_abundance(streams, published=True, correction="program")


@pytest.mark.parametrize(
    ("lake", "region", "log_run"),
    [
        (1, "east", 4.83 - 2.87 + (0.24 + 0.33) * 5 + math.log(0.1) + 3.23 + 0.0073 / 2),
        ("Michigan", "N", -3.62 + 1.66 * 5 - 2.81 - 0.01 + 0.0045 / 2),
        ("lake huron", "South", 3.46 - 0.07 + (0.79 - 0.28) * 5 - 2.02 + 0.04 + 0.0055 / 2),
        ("4", None, 5.15 + 0.38 * 5 - 1.06 - 0.49 + 0.0008 / 2),
        (5, None, 4.35 + 0.51 * 5 + math.log(0.1) + 0.98 + 0.0026 / 2),
    ],
)
def test_published_predictions_worked_from_table_3(lake, region, log_run):
    run = predict_spawners(math.exp(5), lake, region=region, potential=2, years_since_treatment=25)
    assert run.spawners == pytest.approx(math.exp(log_run))
    assert not run.extrapolated and not run.notes


def test_a_prediction_says_what_it_assumed():
    west, east = (predict_spawners(2271, 1, region=r).spawners for r in ("West", "East"))
    run = predict_spawners(2271, "Superior")
    assert run.spawners == pytest.approx(math.sqrt(west * east))
    assert run.extrapolated and not predict_spawners(2270, 1).extrapolated
    assert (
        "outside the 20 to 2,270 km²" in run.notes[0] and f"{west:,.0f} in the West" in run.notes[1]
    )


def test_a_prediction_lists_all_its_faults():
    with pytest.raises(InputError) as error:
        predict_spawners(math.nan, "Erie", region="North", potential=3, years_since_treatment=-1)
    assert len(error.value.faults) == 4


@pytest.mark.parametrize("paper", [mullett, adams])
def test_no_published_figure_has_drifted(paper):
    statuses = {check.item: check.status for check in paper.checks()}
    assert statuses and not [item for item, status in statuses.items() if status == "drifted"]
