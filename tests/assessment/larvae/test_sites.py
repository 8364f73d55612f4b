"""Removal, mark-recapture and allocation."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ammocoete import InputError
from ammocoete.assessment import allocate_effort, estimate_recapture, estimate_removal


def passes(*sites):
    rows = [(s, i, n) for s, catches in enumerate(sites) for i, n in enumerate(catches, 1)]
    return pd.DataFrame(rows, columns=["site", "pass", "catch"])


def marks(*rows, **more):
    table = pd.DataFrame(rows, columns=["marked", "examined", "recaptured"])
    return table.assign(site=range(len(rows)), **more)


def test_zippin_gives_the_reports_figures_in_any_row_order():
    found = estimate_removal(passes([13, 27, 17, 6, 7], [16, 6, 9, 5, 0]).iloc[::-1])
    assert found["n"].round(1).tolist() == [39.1, 99.8]
    assert round(found["se"][0] ** 2, 2) == 8.68


def test_two_passes_have_a_closed_form():
    row = estimate_removal(passes([60, 20]).assign(area_m2=[10, None])).iloc[0]
    assert row[["n", "p", "density_m2"]].tolist() == pytest.approx([90, 2 / 3, 9])
    assert row["se"] == pytest.approx(60 * 20 * math.sqrt(80) / 40**2)


def test_sites_without_an_estimate_get_a_note_and_stop_no_other():
    found = estimate_removal(passes([3, 4, 2, 8, 2], [10, 10, 10], [7], [0, 0], [5, 0]))
    assert found["n"].tolist() == pytest.approx([np.nan, np.nan, np.nan, 0, 5], nan_ok=True)
    assert found["note"].str.startswith("No estimate").tolist() == [True] * 3 + [False] * 2


def test_carle_strub_warns_where_catches_rise():
    assert estimate_removal(passes([5, 7, 9]), "carle-strub")["note"][0].startswith("Unreliable")


@given(st.lists(st.integers(0, 300), min_size=1, max_size=6))
def test_removal_intervals_hold_the_estimate_and_never_fall_below_the_catch(catches):
    for method in ("zippin", "carle-strub", "total"):
        row = estimate_removal(passes(catches), method).iloc[0]
        if math.isnan(row["n"]):
            assert row["note"] and method != "total"
        else:
            assert sum(catches) <= row["lower"] <= row["n"] <= row["upper"]


@pytest.mark.parametrize("catches", [[16, 6, 9, 5, 0], [41, 14], [200, 130, 95]])
def test_removal_interval_agrees_with_summing_the_binomial_likelihood(catches):
    n, p = np.arange(sum(catches), 1500), np.linspace(0, 1, 201)[:, None]
    weight = 1 / n
    for before, catch in zip(np.cumsum([0, *catches]), catches, strict=False):
        weight = weight * stats.binom.pmf(catch, n - before, p)
    expected = n[np.searchsorted(weight.sum(axis=0).cumsum() / weight.sum(), [0.025, 0.975])]
    row = estimate_removal(passes(catches)).iloc[0]
    assert [row["lower"], row["upper"]] == pytest.approx(expected, rel=0.01)


def test_huge_catches_give_the_large_sample_interval():
    row = estimate_removal(passes([4_000_000, 2_000_000, 1_000_000])).iloc[0]
    reach = [row["n"] - row["lower"], row["upper"] - row["n"]]
    assert reach == pytest.approx([1.96 * row["se"]] * 2, rel=0.05)


def test_impossible_passes_are_all_named_by_row():
    table = pd.DataFrame(
        {"site": list("aabbcc"), "pass": [1, 3, 1, 1, 1, 2], "catch": 4, "area_m2": [5] * 5 + [6]},
        index=range(2, 8),
    )
    with pytest.raises(InputError) as caught:
        estimate_removal(table)
    missing, repeated, areas = caught.value.faults
    assert "row 3, column pass: site a has no pass 2" in missing
    assert "rows 4, 5" in repeated and "rows 6, 7" in areas


def test_carle_strub_matches_the_reference_cases(outside_data):
    cases = pd.read_csv(outside_data("larvae/removal_cases.csv")).dropna(subset="CarleStrub_SE")
    cases = cases[cases["catches"].str.fullmatch(r"[\d ]+")]
    found = estimate_removal(passes(*cases["catches"].str.split()), "carle-strub")
    assert len(cases) > 60
    expected = cases[["CarleStrub_N", "CarleStrub_SE", "CarleStrub_p"]]
    np.testing.assert_allclose(found[["n", "se", "p"]], expected, rtol=1e-8)


def test_carle_strub_is_the_peak_of_the_likelihood_averaged_over_p():
    catches, n, p = [21, 15, 9], np.arange(45, 200), np.linspace(0, 1, 501)[:, None, None]
    at_large = n[:, None] - np.cumsum([0, *catches[:-1]])
    averaged = stats.binom.pmf(catches, at_large, p).prod(axis=2).sum(axis=0)
    assert estimate_removal(passes(catches), "carle-strub")["n"][0] == n[averaged.argmax()]


@pytest.mark.parametrize("method", ["Petersen", "Chapman"])
def test_recapture_matches_the_reference_cases(outside_data, method):
    cases = pd.read_csv(outside_data("larvae/petersen_cases.csv")).query("method == @method")
    cases = cases[np.isfinite(cases["SE"]) & (cases["R"] <= cases["M"]) & (cases["C"] > 0)]
    found = estimate_recapture(marks(*cases[["M", "C", "R"]].to_numpy()), method.lower())
    assert len(cases) >= 11
    np.testing.assert_allclose(found[["n", "se"]], cases[["N", "SE"]], rtol=1e-9)
    exact = (cases["R"] > 0).to_numpy()
    # The reference gives the first population outside the upper limit, and ours the last inside.
    expected = cases[["hypergeometric_LCI", "hypergeometric_UCI"]] - [0, 1]
    np.testing.assert_allclose(found[["lower", "upper"]][exact], expected[exact], atol=1)


def test_recapture_by_hand():
    table = marks((99, 49, 9), sea_lamprey=49, transformers=7)
    assert estimate_recapture(table, "petersen")["n"][0] == pytest.approx(539)
    row = estimate_recapture(table).iloc[0]
    assert (row["n"], row["se"] ** 2) == pytest.approx((499, 100 * 50 * 90 * 40 / 1100))
    assert row["transformers"] == pytest.approx(499 / 7)
    assert row["transformers_se"] ** 2 == pytest.approx(499**2 * 6 / 49**2 + row["se"] ** 2 / 49)
    assert row["sea_lamprey_upper"] == pytest.approx(row["upper"])


@pytest.mark.parametrize(("m", "c", "r"), [(40, 120, 3), (50, 40, 1), (300, 200, 60)])
def test_exact_limits_are_where_the_tails_reach_two_and_a_half_percent(m, c, r):
    lower, upper = estimate_recapture(marks((m, c, r))).loc[0, ["lower", "upper"]].astype(int)
    assert stats.hypergeom.cdf(r, lower - 1, m, c) < 0.025 <= stats.hypergeom.cdf(r, lower, m, c)
    assert (
        stats.hypergeom.sf(r - 1, upper + 1, m, c) < 0.025 <= stats.hypergeom.sf(r - 1, upper, m, c)
    )


@given(st.integers(1, 400), st.integers(1, 400), st.floats(0, 1), st.floats(0, 1))
def test_recapture_intervals_never_fall_below_the_animals_seen(m, c, again, share):
    r, count = round(again * min(m, c)), round(share * c)
    for interval in ("exact", "normal"):
        row = estimate_recapture(marks((m, c, r), transformers=count), interval=interval).iloc[0]
        assert m + c - r <= row["lower"] <= row["n"] <= row["upper"]
        assert count <= row["transformers_lower"] <= row["transformers"] * (1 + 1e-12)
        assert row["transformers"] <= row["transformers_upper"] * (1 + 1e-12)


def test_no_recaptures_set_no_upper_limit():
    table = marks((50, 40, 0), (50, 0, 0))
    assert estimate_recapture(table, "petersen")["n"].isna().all()
    found = estimate_recapture(table)
    assert (found["n"][0], found["upper"][0]) == (2090, math.inf)
    assert found["note"][1] == "No estimate: none were examined."


def test_impossible_marks_are_all_named_by_row():
    with pytest.raises(InputError) as caught:
        estimate_recapture(marks((5, 40, 10), (50, 5, 10), (50, 20, 3), transformers=[0, 0, 21]))
    assert [fault.split(": ")[0] for fault in caught.value.faults] == [
        "marks, row 0, column recaptured",
        "marks, row 1, column recaptured",
        "marks, row 2, column transformers",
    ]


def test_bronte_allocation():
    table = pd.DataFrame({"habitat": ["Run", "flat", "glide", "pool"], "share": [16, 31, 33, 20]})
    assert (100 * allocate_effort(table)["site_share"]).round().tolist() == [5, 44, 19, 33]


def test_no_whole_split_beats_the_allocation():
    table = pd.DataFrame({"habitat": list("abc"), "share": [5, 3, 2], "sd": [1, 4, 0.3], "cost": 1})
    spread = (table["share"] * table["sd"]).to_numpy()
    splits = [s for s in itertools.product(range(1, 12), repeat=3) if sum(s) == 13]
    best = min(splits, key=lambda split: (spread**2 / split).sum())
    assert allocate_effort(table, 13)["sites"].tolist() == list(best)


def test_a_respelled_stream_and_a_row_of_totals_are_refused():
    table = pd.DataFrame({"stream": ["Salem", "salem.", "Total"], "habitat": "run", "share": 1})
    with pytest.raises(InputError, match=r"(?s)row 2: .* totals.*row 1, column stream"):
        allocate_effort(table)


def test_allocation_never_mixes_published_and_own_values():
    table = pd.DataFrame({"habitat": ["run", "flat", "riffle"], "share": 1, "sd": [1, None, 1]})
    with pytest.raises(InputError, match=r"(?s)row 1, column sd.*row 2, column cost"):
        allocate_effort(table)


@pytest.mark.parametrize(
    ("chances", "flagged"), [((0.5, 0.5, 0.5), (0.01, 0.08)), ((0.6, 0.3, 0.3), (0.65, 0.85))]
)
def test_how_often_the_test_of_fit_flags_a_site(chances, flagged):
    rng, left, passes = np.random.default_rng(1), np.full(400, 200), {}
    for number, chance in enumerate(chances, 1):
        passes[f"pass{number}"] = rng.binomial(left, chance)
        left = left - passes[f"pass{number}"]
    found = estimate_removal(pd.DataFrame({"site": range(400), **passes}))
    assert flagged[0] < found["note"].str.contains("do not fit").mean() < flagged[1]
