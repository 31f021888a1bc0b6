"""`influence` against statsmodels' hat values and against nudges of y."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from lassocv_fast import LassoLOO, load, loo_cv
from tests.designs import simulate

X, Y = simulate(50, 6, n_true=3)
WEIGHTS = np.resize([1.0, 2, 0, 3], 50)
ONE = {"lambdas": [0.1], "method": "exact"}


def test_a_logistic_fit_has_the_hat_values_of_its_columns():
    result = loo_cv(X, Y > 0, family="binomial", **ONE)
    p, design = result.fittedvalues, sm.add_constant(X[:, result.coef() != 0])
    hats = sm.OLS(Y, design * np.sqrt(p * (1 - p))[:, None]).fit().get_influence().hat_matrix_diag
    np.testing.assert_allclose(result.influence()["leverage"], hats, rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [{}, {"column_groups": [0, 0, 1, 1, 2, 2]}, {"lower_limits": 0}, {"fit_intercept": False}],
)
def test_leverage_is_how_far_y_moves_its_own_fitted_value(options):
    result = loo_cv(X, Y, weights=WEIGHTS, **ONE, **options)
    table = result.influence()
    for row in (0, 2, 3):
        nudged = loo_cv(X, Y + 0.01 * (np.arange(50) == row), weights=WEIGHTS, **ONE, **options)
        moved = (nudged.fittedvalues - result.fittedvalues)[row] / 0.01
        assert table["leverage"][row] == pytest.approx(moved, abs=2e-4)
    np.testing.assert_allclose(table["residual"], result.cv_residuals[:, 0])
    parts = WEIGHTS * table["residual"] ** 2
    np.testing.assert_allclose(table["share"], parts / parts.sum())


@pytest.mark.parametrize(
    ("family", "y", "measure"),
    [
        ("binomial", Y > 0, "auc"),
        ("multinomial", np.digitize(Y, [-0.5, 0.5]), "class"),
        ("mgaussian", np.c_[Y, Y[::-1]], "mae"),
        ("cox", np.c_[np.exp(-Y), np.arange(50) % 4 > 0], "C"),
    ],
)
def test_every_family_has_shares_and_leverages(family, y, measure):
    table = loo_cv(X, y, family=family, measure=measure, weights=WEIGHTS, **ONE).influence()
    assert table["share"].sum() == pytest.approx(1)
    assert ((table["share"] > 0) == (WEIGHTS > 0)).all()
    assert table["leverage"].between(0, 1).all()
    assert table["residual"].notna().all()


def test_a_row_that_holds_much_of_the_error_is_named_but_not_saved(tmp_path):
    y = pd.Series(Y, [f"plot {number}" for number in range(50)])
    clean = loo_cv(X, y)
    assert "One row" not in f"{clean.summary()} {clean.nested(folds=3).summary()}"
    y["plot 7"] += 12
    model = LassoLOO().fit(X, y)
    shares = model.influence()["share"]
    assert shares.idxmax() == "plot 7"
    assert f"One row, 'plot 7', holds {shares.max():.0%}" in str(model.results_.summary())
    outer = model.nested(folds=3)
    squares = (y - outer.cv_predictions) ** 2
    assert f"'plot 7', holds {squares.max() / squares.sum():.0%} of the nested" in outer.notes[-1]
    outer.save(tmp_path / "model")
    assert "plot 7" not in str(load(tmp_path / "model").summary())
