"""What the loop adds to any method: measures, stopping early, and the choice among candidates."""

from functools import partial

import numpy as np
import pytest

from lassocv_fast import kfold_cv, loo_cv
from tests.designs import simulate
from tests.rscript import r_call, run_r

RUNS = {
    **{m: partial(loo_cv, method=m, guard=False) for m in ("prefactor", "asymptotic", "exact")},
    "debiased": partial(loo_cv, method="exact", debias=True),
    "naive": partial(loo_cv, method="naive"),
    "kfold": partial(kfold_cv, folds=5, repeats=2),
}


def points_by_the_rule(result):
    for point in range(len(result.cvm)):
        best = result.cvm[: point + 1].argmin()
        rise, df, n_left = (
            result.cvm[point] - result.cvm[best],
            result.df,
            result.n_columns - result.df[best],
        )
        has_grown = df[point] >= df[best] + min(df[best], n_left) / 2 + 50
        is_clear = has_grown or (rise > 0.1 * result.cvm[best] and not result.debias)
        if point - best >= 5 and rise > result.cvsd[best] and is_clear:
            return point + 1
    return len(result.cvm)


@pytest.mark.parametrize("name", RUNS)
def test_a_stopped_result_is_the_start_of_the_full_one(name):
    X, y = simulate(*(100, 90) if name == "debiased" else (36, 30), seed=1, n_true=3)
    full, stopped = RUNS[name](X, y), RUNS[name](X, y, stop_early=True)
    n = len(stopped.lambdas)
    assert n == points_by_the_rule(full) < len(full.lambdas)
    np.testing.assert_allclose(stopped.to_frame(), full.to_frame()[:n], rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(stopped.cv_predictions, full.cv_predictions[:, :n], atol=1e-9)
    assert (stopped.stopped_early, full.stopped_early) == (True, False)
    assert f"stopped early, after {n} values" in " ".join(stopped.notes)


def test_a_curve_that_never_turns_is_not_stopped(diabetes):
    result = loo_cv(*diabetes, stop_early=True)
    assert not result.stopped_early
    np.testing.assert_allclose(result.cvm, loo_cv(*diabetes).cvm)


def test_stopping_early_takes_the_native_backend_unless_one_is_named():
    X, y = simulate(20, 5)
    assert loo_cv(X, y, stop_early=True).backend == "native"
    assert loo_cv(X, y, stop_early=True, backend="glmnet").backend == loo_cv(X, y).backend


@pytest.mark.needs_r
def test_the_mean_absolute_error_chooses_as_r_does():
    X, y = simulate(30, 12)
    options = {"folds": np.arange(30) % 5 + 1, "lambdas": np.geomspace(1, 0.01, 20)}
    call = r_call("cv.glmnet", X, y, options).replace("thresh", 'type.measure = "mae", thresh')
    cvm, cvsd, chosen = run_r(f"f <- {call}; emit(f$cvm, f$cvsd, c(f$lambda.min, f$lambda.1se))")
    result = kfold_cv(X, y, measure="mae", **options)
    np.testing.assert_allclose([result.cvm, result.cvsd], [cvm, cvsd], rtol=1e-7)
    np.testing.assert_allclose([result.lambda_min, result.lambda_1se], chosen)
    np.testing.assert_allclose(result.mse, kfold_cv(X, y, **options).cvm)


@pytest.mark.parametrize("name", ["prefactor", "kfold"])
def test_of_several_l1_ratios_the_result_is_that_of_the_best(name):
    X, y = simulate(40, 25, n_true=20)
    run, ratios = partial(RUNS[name], X, y, n_lambda=20), [1.0, 0.1, 0.5]
    singles, result = [run(l1_ratio=ratio) for ratio in ratios], run(l1_ratio=ratios)
    best = min(singles, key=lambda single: single.cvm.min())
    assert result.l1_ratio == best.l1_ratio != ratios[0]
    np.testing.assert_array_equal(result.coef_path(), best.coef_path())
    np.testing.assert_array_equal(result.cv_predictions, best.cv_predictions)
    np.testing.assert_array_equal(result.candidates["cvm"], np.hstack([s.cvm for s in singles]))
    assert len(result.plot().get_legend().get_texts()) == 3 + 2


@pytest.mark.parametrize("name", ["exact", "naive", "kfold"])
def test_a_relaxed_result_blends_the_lasso_with_its_refit(name):
    X, y = simulate(30, 40)
    run = partial(RUNS[name], X, y, n_lambda=15, **{"repeats": 1} if name == "kfold" else {})
    lasso, refit, relaxed = run(), run(debias=True), run(relax=[0.25])
    for member in (lambda r: r.cv_residuals, lambda r: r.coef(0.123), lambda r: r.predict(X, 0.5)):
        expected = 0.25 * member(lasso) + 0.75 * member(refit)
        np.testing.assert_allclose(member(relaxed), expected, atol=1e-9)
    r2 = 1 - np.mean((y - relaxed.predict(X, relaxed.lambdas[7])) ** 2) / y.var()
    assert relaxed.to_frame()["r2"][7] == pytest.approx(r2)

    result = run(relax=True)
    curves = result.candidates.groupby("gamma")["cvm"]
    np.testing.assert_allclose(curves.get_group(0.25), relaxed.cvm)
    assert list(curves.groups) == [0, 0.25, 0.5, 0.75, 1]
    assert result.gamma == curves.min().idxmin()


def test_relax_alone_takes_the_exact_method():
    assert loo_cv(*simulate(20, 5), relax=True).method == "exact"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relax": True, "method": "prefactor"}, 'relaxed error.*Use method="exact"'),
        ({"relax": True, "debias": True}, "not both"),
        ({"relax": [0, 2]}, "relax must be a number from 0 to 1"),
        ({"relax": 0.5}, "sequence of γ"),
        ({"relax": True, "lower_limits": 0}, "would not keep to them"),
        ({"l1_ratio": []}, "l1_ratio"),
        ({"l1_ratio": [0.5, 1], "path": ([1.0], np.zeros((1, 5)))}, "one l1_ratio"),
        ({"measure": "auc"}, "gaussian family has no measure 'auc'"),
        ({"family": "weibull"}, "Unknown family 'weibull'"),
        ({"max_df": -1}, "max_df"),
        ({"stop_early": "yes"}, "True or False"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_reason(options, message):
    with pytest.raises(ValueError, match=message):
        loo_cv(*simulate(20, 5), **options)


def test_a_response_of_zeros_and_ones_points_to_the_binomial_family():
    X, y = simulate(30, 3)
    assert 'family="binomial"' in " ".join(loo_cv(X, y > 0).notes)
    assert "binomial" not in " ".join(loo_cv(X, y).notes)


def test_a_column_of_ones_that_cannot_be_the_intercept_is_named_in_a_warning():
    X, y = simulate(30, 3)
    with pytest.warns(UserWarning, match="Column x3 is constant.*no intercept"):
        loo_cv(np.c_[X, np.ones(30)], y + 10, fit_intercept=False)


def test_very_uneven_weights_are_noted_under_an_exact_method_too():
    X, y = simulate(40, 5)
    result = loo_cv(X, y, method="exact", weights=np.r_[1000, 1000, np.ones(38)])
    assert "only 2.1 effective rows" in " ".join(result.notes)
