import numpy as np
import pandas as pd
import pytest

from ammocoete import InputError
from ammocoete.assessment import estimate_profile
from ammocoete.assessment.larvae.density import SHARE_BELOW, DensityModel
from ammocoete.assessment.larvae.profile import PUBLISHED_SHARE_OF_MEAN, SHEETS
from ammocoete.assessment.larvae.trends import fit_trend
from ammocoete.core.examples import SURVEYS
from ammocoete.tables.reading import read_table
from ammocoete.validation import fluri_beamish


@pytest.fixture
def report():
    files = (SURVEYS / "fluri_beamish").glob("*.csv")
    return {file.stem: read_table(file, SHEETS[file.stem]).frame for file in files}


def even(*branches, stream="S"):
    """Branches of (name, length, outlet, width), each 10, 20, 30 and 15% habitat throughout."""
    table = pd.DataFrame(branches, columns=["branch", "length_m", "outlet_m", "width_m"])
    table["stream"] = stream
    transects = table.merge(pd.DataFrame({"along": [0, 0.3, 0.6, 1]}), how="cross")
    transects["distance_m"] = transects["along"] * transects["length_m"]
    return table, transects.assign(run_pct=10, flat_pct=20, glide_pct=30, pool_pct=15)


def test_bowmanville_and_the_wilmot_headwaters(report):
    result = estimate_profile(report["branches"], profiles=report["profiles"], draws=0)
    streams = result.streams.set_index("stream")
    assert round(streams.loc["Bowmanville", "area_ha"], 2) == 2.55
    assert round(streams.loc["Bowmanville", "larvae"], -1) == 5260
    flat = result.reaches.iloc[1][["density_m2", "density_petersen_m2"]]
    assert flat.tolist() == pytest.approx([0.49, 2.53], abs=0.01)
    assert "Negative densities count as 0" in streams.loc["Bronte", "note"]
    assert result.reaches["density_m2"].min() < 0 == result.reaches["larvae"].min()


def test_a_branching_stream_is_cut_into_equal_areas():
    result = estimate_profile(*even(("main", 1000, 0, 4), ("side", 1000, 500, 4)), model="reduced")
    reaches = result.reaches.groupby("reach", sort=False)
    assert reaches["area_m2"].sum().tolist() == pytest.approx([2000 * 0.75] * 4)
    assert reaches["top_m"].first().tolist() == pytest.approx([1500, 1000, 750, 500])
    slow = 0.35 * 8000 * 0.9284 * 4 / 4.108**2
    fast = sum(
        0.4 * 2000 * 0.301 * 4 / (4.108 + 7.645 * r * 0.8) ** 2 for r in SHARE_BELOW.values()
    )
    row = result.streams.iloc[0]
    assert row["larvae"] == pytest.approx(slow + fast)
    assert row["worst_lower"] < row["lower"] < row["larvae"] < row["upper"]


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_box_cox_finds_the_power_and_the_polynomial(power):
    distance = np.linspace(0, 5000, 400)
    line = 2 + 1e-3 * distance - 1.2e-7 * distance**2 + np.random.default_rng(1).normal(0, 0.3, 400)
    values = line ** (1 / power) if power else np.exp(line)
    assert fit_trend(distance, values, 0, None).power == pytest.approx(power, abs=0.25)
    fitted = fit_trend(distance, values, 0, power)
    assert fitted.coefficients == pytest.approx([2, 1e-3, -1.2e-7], rel=0.15)
    assert fitted.at(np.array([9000.0])) == fitted.at(np.array([5000.0]))


def test_terms_that_are_not_significant_are_dropped():
    values = np.tile([3.0, 5.0, 5.0, 3.0], 10)
    assert fit_trend(np.arange(40.0), values, 0, 1).coefficients == pytest.approx([4, 0, 0])


@pytest.mark.parametrize("kind", ["full", "reduced"])
def test_a_refit_to_table_7_is_near_table_8(report, kind):
    ours = estimate_profile(**report, model=kind, draws=0).coefficients
    printed = DensityModel.published(kind).table
    assert (abs(ours["estimate"] - printed["estimate"]) < 0.2 * printed["se"]).all()

    sites = report["sites"].query("method != 'petersen'")
    area = sites["stream"].map(lambda name: fluri_beamish.TABLE_9[name][0])
    conditions = sites["habitat"], area * sites["reach"].map(SHARE_BELOW), sites["method"] == ""
    fitted = DensityModel.published(kind).predict(*(c.to_numpy() for c in conditions)).clip(0)
    assert round(fitted.sum() / sites["density_m2"].sum(), 2) == PUBLISHED_SHARE_OF_MEAN[kind]


def test_repeating_every_site_does_not_narrow_the_interval(report):
    once = estimate_profile(**report, draws=0).coefficients
    twice = estimate_profile(**report | {"sites": pd.concat([report["sites"]] * 2)}, draws=0)
    pd.testing.assert_frame_equal(once, twice.coefficients)


def test_a_stream_with_an_unsurveyed_branch_stops_no_other():
    whole, part = (
        even(("main", 1000, 0, 4)),
        even(("main", 900, 0, 4), ("side", 90, 9, 1), stream="T"),
    )
    branches, transects = (pd.concat(pair) for pair in zip(whole, part, strict=True))
    found = estimate_profile(branches, transects[:-2], draws=0).streams
    assert found["larvae"].notna().tolist() == [True, False]
    assert found["note"][1] == "No estimate: branch side has under 3 transects."


def test_impossible_records_are_all_named_by_row():
    branches, transects = even(("main", 1000, 0, 4), ("side", 500, 1200, 2))
    transects.loc[0, "branch"], transects.loc[1, "distance_m"] = "mian", 1001
    transects.loc[2, "pool_pct"] = 60
    site = {"stream": "s", "site": 1, "reach": "Mouth", "habitat": "riffle", "density_m2": 1}
    with pytest.raises(InputError) as caught:
        estimate_profile(branches, transects, pd.DataFrame([site]))
    assert [fault.split(": ")[0] for fault in caught.value.faults] == [
        "branches, row 1, column outlet_m",
        "transects, row 0, column branch",
        "transects, row 1, column distance_m",
        "transects, row 2",
        "sites, row 0, column habitat",
        "sites, row 0, column stream",
    ]


def test_fractions_and_too_few_sites_are_refused(report):
    branches, transects = even(("main", 1000, 0, 4))
    with pytest.raises(InputError, match="look like fractions"):
        estimate_profile(
            branches, transects.assign(run_pct=0.1, flat_pct=0.2, glide_pct=0, pool_pct=0)
        )
    with pytest.raises(InputError, match="no pool site"):
        estimate_profile(**report | {"sites": report["sites"].query("habitat != 'pool'")})
    with pytest.raises(InputError, match="sites, and has 4"):
        estimate_profile(**report | {"sites": report["sites"][:12]})
