import numpy as np
import pytest

from lassocv_fast import kfold_cv, loo_cv
from tests.designs import design, simulate
from tests.rscript import r_call, run_r


@pytest.mark.needs_r
@pytest.mark.parametrize("n_folds", [5, 10, 24], ids=["grouped", "ungrouped", "leave-one-out"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": np.resize([10.0, 1, 2], 24), "l1_ratio": 0.5},
        {"penalty_factor": np.r_[0, np.inf, np.ones(28)], "fit_intercept": False},
    ],
)
def test_equals_cv_glmnet(n_folds, options):
    X, y = design("correlated", 0)
    options = options | {"lambdas": np.geomspace(2, 0.02, 15)}
    folds = np.arange(24) % n_folds + 1
    call = r_call("cv.glmnet", X, y, options | {"folds": folds})
    mse, se, chosen = run_r(f"f <- {call}; emit(f$cvm, f$cvsd, c(f$lambda.min, f$lambda.1se))")
    results = [kfold_cv(X, y, folds=folds, **options)]
    if n_folds == 24:
        results += [
            loo_cv(X, y, method=m, convention="glmnet", **options) for m in ("exact", "naive")
        ]
    for result in results:
        np.testing.assert_allclose([result.mse, result.mse_se], [mse, se], rtol=1e-7)
        np.testing.assert_allclose([result.lambda_min, result.lambda_1se], chosen)


@pytest.mark.parametrize("convention", ["paper", "glmnet"])
def test_one_row_a_fold_gives_the_exact_debiased_error(convention):
    X, y = simulate(20, 30)
    options = {"debias": True, "convention": convention, "n_lambda": 20}
    exact = loo_cv(X, y, method="exact", **options)
    np.testing.assert_allclose(kfold_cv(X, y, folds=20, **options).error, exact.error, rtol=1e-8)


def test_repeats_are_seeded_and_average_single_splits():
    X, y = simulate(40, 10)
    rng = np.random.default_rng(3)
    singles = [kfold_cv(X, y, folds=5, seed=rng) for _ in range(3)]
    repeated = kfold_cv(X, y, folds=5, repeats=3, seed=3)
    assert not np.allclose(singles[0].error, singles[1].error)
    np.testing.assert_allclose(repeated.error, np.mean([s.error for s in singles], axis=0))
    np.testing.assert_allclose(repeated.mse, np.mean(repeated.cv_residuals**2, axis=0))
    assert "5-fold, 3 repeats" in str(repeated.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 21}, "20 rows into 21 folds"),
        ({"folds": np.zeros(20)}, "only one fold"),
        ({"folds": np.arange(19)}, "20 rows but the fold ids"),
        ({"folds": np.r_[np.nan, np.arange(19)]}, "row 0 is missing"),
        ({"folds": np.arange(20) % 2, "repeats": 2}, "same in every repeat"),
    ],
)
def test_bad_folds_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        kfold_cv(*simulate(20, 5), **options)
