"""What a trial of survey designs concludes."""

import pandas as pd

from ammocoete.studies.survey_trials.views import _conclusion


def test_the_design_with_the_least_error_is_the_answer():
    larvae = pd.DataFrame(
        {
            "stream": "Creek",
            "sites": [6, 12],
            "plots": 2,
            "catchability": 0.48,
            "estimator": "pooled",
            "rmse": [0.3, 0.2],
            "bias": [0.01, -0.06],
            "bias_se": [0.03, 0.02],
            "coverage": [0.99, 0.9],
            "surveys": 100,
        }
    )
    answer, sureness = _conclusion(larvae)
    assert "12 sites" in answer
    assert "by 20%. It is the best of 2 designs" in answer
    assert "6% too low on average, give or take 4%, and 90% of" in sureness
