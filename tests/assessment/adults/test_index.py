import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import anova_lm

from ammocoete import InputError, ModelWarning
from ammocoete.assessment import adult_index, adult_index_coverage, adult_index_subsets
from scripts.measure_adult_intervals import score_index


def reference_fit(estimates):
    known = estimates.dropna()
    return smf.wls("np.log(PEmr) ~ C(lscode) + C(year)", known, weights=known["CVmr"] ** -2).fit()


def split(estimates):
    """The last year's rows, and the result of the years before."""
    new = estimates["year"] == 2012
    return estimates[new].copy(), adult_index(estimates[~new])


def test_fills_and_the_programs_interval_follow_the_equations(estimates):
    result, fit = adult_index(estimates), reference_fit(estimates)
    year = result.streams.query("year == 2012")
    filled = year[year["source"] == "filled"]
    log = fit.predict(filled)
    assert filled["lscode"].tolist() == [5.009, 5.036]
    assert filled["indexContrib"].tolist() == pytest.approx(np.exp(log + fit.scale / 2).tolist())
    variance = (np.exp(2 * log + 2 * fit.scale) - np.exp(2 * log + fit.scale)).sum()
    variance += ((year["PEmr"] * year["CVmr"] / 100) ** 2).sum()
    lake = result.lakes.iloc[-1]
    assert lake["index"] == pytest.approx(year["indexContrib"].sum())
    assert lake["ihi"] - lake["index"] == pytest.approx(
        stats.t.ppf(0.975, 4) * (variance / 5) ** 0.5
    )
    assert lake["pe"] == pytest.approx(2.24 * lake["index"])


def test_the_anova_table_matches_statsmodels(estimates):
    ours, fit = adult_index(estimates).fits.iloc[0], reference_fit(estimates)
    stream_only = smf.wls(
        "np.log(PEmr) ~ C(lscode)", estimates.dropna(), weights=fit.model.weights
    ).fit()
    assert ours["f_year"] == pytest.approx(anova_lm(stream_only, fit)["F"][1])
    assert ours["f_stream"] == pytest.approx(stream_only.ess / 4 / fit.scale)
    assert ours[["residual_df", "r2"]].tolist() == pytest.approx([fit.df_resid, fit.rsquared])


def test_a_year_with_one_estimate_stays_with_its_reason(estimates):
    estimates.loc[[12, 13, 14, 15], ["PEmr", "CVmr"]] = np.nan
    result = adult_index(estimates[estimates["year"] != 2006])
    lakes = result.lakes.set_index("year")
    assert lakes.index[lakes["index"].isna()].tolist() == [2003, 2006]
    assert "Lake Ontario, 2003: no index: fewer than two streams have an estimate." in result.notes
    assert "Lake Ontario, 2006: no index: there are no rows." in result.notes


def test_two_estimates_are_enough(estimates):
    estimates.loc[[12, 13, 14], ["PEmr", "CVmr"]] = np.nan
    assert adult_index(estimates).lakes["index"].notna().all()


def test_a_lake_missing_from_the_new_year_is_said(estimates):
    erie = pd.DataFrame({"year": 2013, "lscode": [4.1, 4.2], "PEmr": 100, "CVmr": 10})
    result = adult_index(erie, adult_index(estimates).streams, index_streams=erie["lscode"])
    assert "Lake Ontario, 2013: no index: there are no rows." in result.notes


def test_history_stays_frozen(estimates):
    new, before = split(estimates)
    after, refitted = adult_index(new, before.streams), adult_index(estimates)
    old = after.streams["year"] < 2012
    pd.testing.assert_frame_equal(after.streams[old].reset_index(drop=True), before.streams)
    kept = ["index", "ilo", "ihi", "lower", "upper"]
    pd.testing.assert_frame_equal(after.lakes[kept][:-1], before.lakes[kept])
    assert not np.allclose(refitted.lakes["index"][:-1], before.lakes["index"], rtol=1e-6)
    assert after.lakes["index"].iloc[-1] == pytest.approx(refitted.lakes["index"].iloc[-1])


def test_the_programs_history_is_kept_with_its_quirks(estimates):
    new, before = split(estimates)
    history = before.streams[[*estimates, "indexContrib", "indexContribCV"]].assign(country="CA")
    gap = history.index[history["PEmr"].isna()][0]
    history.loc[gap, ["indexContrib", "indexContribCV"]] = 90_000, -2.5
    history.loc[0, "PEmr"] += 100
    result = adult_index(new, history)
    kept = result.streams[result.streams["indexContrib"] == 90_000].iloc[0]
    assert kept[["upper", "country"]].tolist() == [90_000, "CA"]
    assert result.lakes[["lower", "upper"]].notna().all(axis=None)
    notes = " ".join(result.notes)
    assert f"row {gap}: indexContribCV is negative" in notes and "row 0: PEmr differs" in notes


def test_a_hole_in_history_is_said(estimates):
    new, before = split(estimates)
    result = adult_index(new, before.streams.drop(index=0))
    assert "2001: no index: the previous table has no indexContrib for 5.005" in " ".join(
        result.notes
    )


def test_stored_lake_intervals_are_kept_if_they_belong(estimates):
    new, before = split(estimates)
    stored = before.lakes.assign(ilo=1.0)
    lakes = adult_index(new, before.streams, previous_lakes=stored).lakes
    assert (lakes["ilo"] == 1).tolist() == [True] * 11 + [False]
    stored.loc[3, "index"] *= 1.1
    with pytest.raises(InputError, match="row 3, column index: this is not the sum"):
        adult_index(new, before.streams, previous_lakes=stored)


def test_named_index_streams_carry_into_the_next_year(estimates):
    named = ["5.005", 5.022, 5.023]
    before = adult_index(estimates[estimates["year"] < 2012], index_streams=named)
    new = estimates[estimates["year"] == 2012]
    lake = adult_index(new, before.streams).lakes.iloc[-1]
    assert lake["index"] == new.loc[[57, 59, 60], "PEmr"].sum()
    assert np.isnan(lake["pe"])
    with pytest.raises(InputError, match="Lake Ontario's history is of other index streams"):
        adult_index(new, before.streams, index_streams=[5.005, 5.022])


def test_an_estimates_own_limits_are_used(estimates):
    given = estimates.assign(lower=estimates["PEmr"] / 4, upper=estimates["PEmr"] * 4)
    runs = estimates.loc[estimates["year"] == 2001, "PEmr"]
    assert adult_index(given).lakes.at[0, "upper"] == pytest.approx(
        runs.sum() + 3 * np.linalg.norm(runs)
    )


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("lscode", 5.05, r"row 2, column lscode: 5.050 is an unknown stream"),
        ("lscode", 5.05, r"index stream 5.005 \(Duffins Creek\) has no row for 2001"),
        ("lscode", 5.009, r"rows 2, 3: the same stream and year \(5.009, 2001\)"),
        ("lscode", 5005, "row 2, column lscode: '5005' is not a stream code"),
        ("lake", 4, "row 2, column lscode: the code does not begin with this row's lake"),
        ("CVmr", 0, "row 2, column CVmr: must be above 0"),
        ("CVmr", np.nan, "row 2, column CVmr: this estimate has no CV"),
        ("PEmr", np.nan, "row 2, column PEmr: there is a CV but no estimate"),
        ("PEmr", 0, "row 2, column PEmr: must be above 0"),
        ("year", np.nan, "row 2, column year: this cell is blank"),
    ],
)
def test_faults_name_their_row(estimates, column, value, message):
    estimates[column] = estimates[column].mask(estimates.index == 2, value)
    with pytest.raises(InputError, match=message):
        adult_index(estimates)


def test_faults_of_both_tables_come_together(estimates):
    new, before = split(estimates)
    new.loc[57, "CVmr"] = 0
    with pytest.raises(InputError) as error:
        adult_index(new.drop(index=59), before.streams.assign(CVmr=before.streams["CVmr"] / 100))
    assert len(error.value.faults) == 3


def test_fractions_are_refused_and_one_small_cv_is_warned_of(estimates):
    fractions = estimates["CVmr"].mask(estimates["year"] == 2001, estimates["CVmr"] / 100)
    with pytest.raises(InputError, match=r"rows 2, 3, 4, 5, 6, column CVmr: .* like fractions"):
        adult_index(estimates.assign(CVmr=fractions))
    estimates.loc[4, "CVmr"] = 0.8
    with pytest.warns(ModelWarning, match="row 4: CVmr is under 1%"):
        assert "row 4: CVmr is under 1%" in adult_index(estimates).notes[0]


def test_a_frozen_year_cannot_be_given_again(estimates):
    with pytest.raises(InputError, match="Lake Ontario already has 2012"):
        adult_index(estimates.tail(5), adult_index(estimates).streams)


@pytest.mark.parametrize(
    ("runs", "reason"),
    [
        ([[1, 2, 3, None], [2, 3, 5, None]], "stream 5.400 has no estimate in any year"),
        ([[1, 2, None, None], [None, 3, 4, 5]], "too few estimates to measure its error"),
        (
            [[1, 2, None, None], [2, 3, None, None], [None, None, 4, 5]],
            "no year links stream 5.100",
        ),
    ],
)
def test_a_design_that_cannot_be_fitted_names_the_lake(runs, reason):
    codes = [5.1, 5.2, 5.3, 5.4]
    rows = [
        (2000 + i, c, n, n and 10)
        for i, year in enumerate(runs)
        for c, n in zip(codes, year, strict=True)
    ]
    with pytest.raises(InputError, match=f"Lake Ontario's ANOVA cannot fill .*{reason}"):
        adult_index(
            pd.DataFrame(rows, columns=["year", "lscode", "PEmr", "CVmr"]), index_streams=codes
        )


def test_streams_that_share_a_name_stay_apart_in_spawners(estimates):
    names = estimates["lscode"].map({5.005: "Black River"})
    spawners = adult_index(estimates.assign(strname=names)).spawners
    assert {"Black River (5.005)", "Black River (5.023)", "Humber River"} < set(spawners["stream"])
    assert len(spawners) == 60 and not spawners.duplicated(["stream", "year"]).any()


def test_coverage_hides_each_estimate_from_the_index_itself(estimates):
    trial = adult_index_coverage(estimates).set_index(["year", "lscode"]).loc[2001, 5.022]
    estimates.loc[4, ["PEmr", "CVmr"]] = np.nan
    filled = adult_index(estimates).streams.query("year == 2001 and lscode == 5.022").iloc[0]
    assert trial[["fill", "lower", "upper"]].tolist() == pytest.approx(
        filled[["indexContrib", "lower", "upper"]].tolist()
    )


def test_a_lakes_interval_holds_a_simulated_true_sum():
    rng = np.random.default_rng(2)
    score = pd.DataFrame([score_index(rng, 20, 3, 0.6) for _ in range(8)]).mean()
    assert 0.90 <= score["held"] <= 0.995  # 0.95 within three standard errors of 160 years
    assert score["program_held"] < 0.7


def test_subsets_correlate_complete_years(estimates):
    complete = estimates.fillna({"PEmr": 500, "CVmr": 20})
    complete.loc[2, ["PEmr", "CVmr"]] = np.nan
    subsets = adult_index_subsets(complete).set_index("streams")
    assert subsets["size"].value_counts().to_dict() == {2: 10, 3: 10, 4: 5}
    runs = complete["PEmr"].to_numpy().reshape(12, 5)[1:]
    expected = stats.pearsonr(runs[:, 0] + runs[:, 2], runs.sum(axis=1))
    assert subsets.loc["5.005 5.022", ["years", "r", "p"]].tolist() == pytest.approx(
        [11, *expected]
    )
    assert "and it has 9" in adult_index_subsets(estimates).at[0, "note"]
