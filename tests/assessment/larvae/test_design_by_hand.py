"""The split of effort, and the reduced model's shares of sites, worked by hand."""

import math

import numpy as np
import pandas as pd
import pytest

from ammocoete.assessment import allocate_effort
from ammocoete.assessment.larvae.density import fit_density


def test_the_best_split_is_set_against_an_equal_one_of_the_same_cost():
    habitats = {"habitat": ["run", "pool"], "share": 50, "sd": [1, 3], "cost": [4, 1]}
    table = allocate_effort(pd.DataFrame(habitats), sites=7)
    # Share × sd is 0.5 and 1.5, and over √cost that is 0.25 and 1.5.
    assert table["site_share"].tolist() == pytest.approx([1 / 7, 6 / 7])
    assert table["sites"].tolist() == [1, 6]
    # The best error is 0.5 × 2 + 1.5 × 1, and an equal split's is √((0.25 + 2.25) × (4 + 1)).
    assert table["se_ratio"].tolist() == pytest.approx([2.5 / math.sqrt(12.5)] * 2)


def test_a_share_of_sites_with_larvae_is_never_taken_as_exact():
    sites = pd.DataFrame({"stream": "A", "site": range(20), "petersen": False})
    sites["habitat"] = ["run"] * 10 + ["pool"] * 10
    sites["below_ha"] = np.arange(20) % 7 + 1.0
    sites["density_m2"] = [0, 0, *range(1, 19)]
    model = fit_density("reduced", sites, "sites")
    assert model.coefficients[:2] == pytest.approx([0.8, 1])
    # With half a site added either way, the shares are 8.5 and 10.5 of 11.
    variances = [8.5 * 2.5 / 121 / 10, 10.5 * 0.5 / 121 / 10]
    assert np.diag(model.covariance)[:2] == pytest.approx(variances)
