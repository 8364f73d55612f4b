"""The control program's records and its own results. These skip where the records are absent."""

import numpy as np
import pandas as pd
import pytest

from ammocoete.assessment import adult_index_coverage, lakewide_abundance


def assert_same(path, expected, keys, names):
    ours = expected[keys].merge(pd.read_csv(path), how="left")
    pd.testing.assert_frame_equal(
        ours[names], expected[names], rtol=0, atol=1e-6, check_dtype=False
    )


def test_the_index_of_2015_and_its_status(cli, outside_data, real):
    new, streams, lakes = (
        outside_data(f"adults/{name}.csv")
        for name in ("streams_2015", "streams_thru_2014", "lakes_thru_2014")
    )
    cli("adults", "index", new, "--previous", streams, "--previous-lakes", lakes, "--out", "i")
    cli("adults", "status", "i/lakes.csv", "--figures", "none", "--out", "s")
    for path, name, keys in [
        ("i/streams.csv", "expected_streams_2015", ["lscode", "year"]),
        ("i/lakes.csv", "expected_lakes_2015", ["lake", "year"]),
        ("i/lakes.csv", "lakes_thru_2014", ["lake", "year"]),
        ("s/targets.csv", "expected_targets", ["lake"]),
        ("s/status.csv", "expected_status", ["lake", "year"]),
    ]:
        assert_same(path, real(name), keys, list(real(name)))


def test_our_interval_covers_and_the_programs_does_not(real):
    trials = adult_index_coverage(
        pd.concat([real("streams_thru_2014"), real("streams_2015")]).drop(columns="index")
    )
    assert len(trials) > 500
    assert 0.92 <= trials["held"].mean() <= 0.98
    assert trials["program_held"].mean() < 0.2


def test_the_mullett_refit(real):
    stored = real("mullett_streams_thru_2014")
    result = lakewide_abundance(stored, correction="program")
    mse = result.fits["mse"]
    np.testing.assert_allclose(mse[1:], stored.groupby("lake")["mse"].first()[1:], rtol=1e-6)
    assert round(mse[0], 4) == 0.0081  # Superior's stored 0.0076 is not what its records give
    same = (stored["lake"] > 1) & (stored["lscode"] != 3.999)
    np.testing.assert_allclose(result.streams["spawners"][same], stored["combPE"][same], rtol=1e-5)


def test_ontario_through_1999(real):
    stored = real("mullett_streams_thru_2014").query("lake == 5")
    result = lakewide_abundance(stored.assign(build=stored["build"] * (stored["year"] < 2000)))
    terms = result.coefficients.set_index("term")["coefficient"]
    assert result.fits.at[0, "estimates"] == 197
    assert terms[["drainage", "treatment"]].tolist() == pytest.approx([0.52, 0.10], abs=0.005)


def test_the_published_intercepts_are_of_an_average_year(real):
    stored = real("mullett_streams_thru_2014")
    runs = lakewide_abundance(stored, published=True).streams
    runs = runs[(stored["build"] == 1) & (stored["year"] < 2000)]
    weight = runs["cv_pct"] ** -2
    parts = pd.DataFrame(
        {"miss": weight * np.log(runs["spawners"] / runs["predicted"]), "w": weight}
    )
    years = parts.groupby([runs["lake"], runs["year"]]).sum()
    # 0.30 is the smallest standard error that Table 3 gives an intercept.
    assert (years["miss"] / years["w"]).groupby("lake").mean().abs().max() < 0.30
