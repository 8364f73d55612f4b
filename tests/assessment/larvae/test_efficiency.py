import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from ammocoete import InputError
from ammocoete.assessment import CatchabilityModel, catchability, fit_catchability, plot_density
from ammocoete.assessment.larvae.efficiency import trial_outcomes
from ammocoete.core.examples import SURVEYS as DATA
from ammocoete.validation.steeves import TABLE_6_SE


@pytest.fixture
def trials():
    return pd.read_csv(DATA / "trials.csv", skiprows=1)


def test_table_6_by_hand():
    log_d = np.log(5)
    main = 0.0225 * 100 - 0.3322 * log_d + 0.00043 * 200 - 0.8843 * 0.3
    crossed = 200 * (-0.000013 * 100 - 0.000133 * log_d - 0.0068 * 0.3)
    assert catchability(100, 5, 0.3, 200) == pytest.approx(expit(main + crossed))
    with pytest.raises(InputError, match="density_m2"):
        catchability(100, [1, 0], 0.3, 200)


def test_the_published_model_carries_the_refits_covariance(trials):
    refit, published = fit_catchability(trials, exclude=["54"]), CatchabilityModel.published()
    assert (abs(refit.coefficients - published.coefficients) / TABLE_6_SE).round(1).max() <= 1
    np.testing.assert_allclose(published.covariance, refit.covariance, rtol=1e-3)
    for name, limits in refit.ranges.items():
        assert published.ranges[name] == pytest.approx(limits, abs=0.005)


def test_the_note_on_the_published_models_bias_is_true(trials):
    rows = trial_outcomes(trials, ["54"])
    chance = catchability(
        *rows[["mean_length_mm", "density_m2", "depth_m", "conductivity_us"]].T.values
    )
    ratio = (rows["electrofished"] / chance).sum() / rows["abundance"].sum()
    assert f"gives {ratio:.0%} of" in CatchabilityModel.published().notes[0]


def test_abundance_weights_recover_a_known_model():
    rng, plots = np.random.default_rng(1), 300
    conditions = {
        "conductivity_us": rng.uniform(50, 550, plots),
        "depth_m": rng.uniform(0.1, 0.8, plots),
    }
    rows = pd.DataFrame({"plot": range(plots), "each": rng.integers(10, 80, plots)} | conditions)
    rows = rows.merge(pd.DataFrame({"mean_length_mm": [50, 90, 130]}), how="cross")
    chance = catchability(
        rows["mean_length_mm"], 3 * rows["each"] / 5, rows["depth_m"], rows["conductivity_us"]
    )
    caught = rng.binomial(rows["each"], chance)
    rows = rows.assign(area_m2=5, electrofished=caught, recaptured=caught, dredged=rows["each"])
    fit = fit_catchability(rows, weights="abundance").table
    z = (fit["estimate"] - CatchabilityModel.published().coefficients) / fit["se"]
    assert 0.3 < z.abs().max() < 3


@given(
    st.lists(st.integers(20, 180), min_size=1, max_size=200),
    st.floats(1, 20),
    st.floats(0.05, 1),
    st.floats(20, 900),
)
def test_a_plots_density_accounts_for_its_catch(lengths, area, depth, conductivity):
    density = plot_density(lengths, area, depth, conductivity)
    present = (1 / catchability(lengths, density, depth, conductivity)).sum()
    assert density * area == pytest.approx(present, rel=1e-8)


def test_an_empty_plot_and_a_model_with_no_root():
    assert plot_density([], 5, 0.3, 200) == 0
    with pytest.raises(InputError, match="cannot tell the density"):
        plot_density([80], 5, 0.3, 6000)


def test_trials_that_cannot_be_fitted_are_refused(trials):
    with pytest.raises(InputError, match="cannot fix the model"):
        fit_catchability(trials.assign(conductivity_us=200))
    trials.loc[1, "recaptured"], trials.loc[2, "depth_m"] = 5, 0.7
    with pytest.raises(InputError, match=r"(?s)row 1, column recaptured.*rows 2, 3, 4.*plot 999"):
        fit_catchability(trials, exclude=["999"])


def test_a_row_with_no_recapture_is_left_out_aloud(trials):
    trials.loc[1, "recaptured"] = 0
    assert "no variance: row 1." in fit_catchability(trials).notes[0]


def test_the_report_gives_the_spread_between_streams_as_catches(cli):
    # Table 6 gives a logit of -0.369 in that plot. 0.67 less is 26.1%, and 0.67 more is 57.47%.
    said = " ".join(cli("survey", "efficiency", "--figures", "none").split())
    assert "about 41% of the larvae of 40 mm" in said
    assert "26% to 57% of the 40 mm larvae" in said
