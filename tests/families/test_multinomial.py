import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special

from lassocv_fast import ApproximationWarning, kfold_cv, loo_cv
from lassocv_fast.cv.folds.one_step import Inverse, one_step
from lassocv_fast.families.likelihood import RowCurvatures
from tests.datasets import load
from tests.families.samples import option_sets, sample
from tests.rscript import r_call, run_r


def classified(n_classes, shape="tall"):
    X, _ = sample("binomial", shape)
    rng = np.random.default_rng(1)
    eta = (X / X.std(axis=0))[:, :3] @ rng.normal(0, 0.8, (3, n_classes))
    return X, (eta - eta.mean(axis=0) + rng.gumbel(size=eta.shape)).argmax(axis=1)


def options_named(name, X, n_classes):
    options = option_sets("multinomial", *X.shape)[name] | {"family": "multinomial"}
    if "offset" in options:
        options["offset"] = np.random.default_rng(2).normal(0, 0.4, (len(X), n_classes))
    return options


@pytest.mark.needs_r
@pytest.mark.parametrize(
    ("n_classes", "shape", "name"),
    [(4, "tall", name) for name in option_sets("multinomial", 5, 5)]
    + [(3, "wide", name) for name in ("default", "elastic_net", "together_standardized")],
)
def test_the_path_equals_rs(n_classes, shape, name):
    X, y = classified(n_classes, shape)
    options = options_named(name, X, n_classes) | {"n_lambda": 15, "lambda_min_ratio": 0.05}
    if name.startswith("together"):  # R returns no path for an unpenalised column with limits
        options["penalty_factor"][0] = 1.0
    lambdas, intercepts, coefs, explained = run_r(f"""
        f <- {r_call("glmnet", X, y, options)}
        emit(f$lambda, f$a0, do.call(rbind, lapply(f$beta, as.matrix)), f$dev.ratio)
    """)
    start = int(name == "ridge")  # R reports its fit at λ = ∞ under the first λ of the grid
    for data, backend in ((X, "glmnet"), (X, "native"), (sparse.csr_array(X), "native")):
        result = loo_cv(data, y, backend=backend, guard=False, **options)
        assert result.df[-1] > 0
        np.testing.assert_allclose(result.lambdas, lambdas, rtol=1e-7)
        found = [result.coef_path(), [result.intercept(lam) for lam in result.lambdas]]
        found.append(result.to_frame()[["r2"]])
        for ours, theirs in zip(found, (coefs, intercepts, explained), strict=True):
            expected = theirs.reshape(len(lambdas), -1)[start:]
            np.testing.assert_allclose(np.array(ours)[start:], expected, atol=1e-6)


@pytest.mark.needs_r
@pytest.mark.parametrize("measure", ["deviance", "class", "mse", "mae"])
def test_k_fold_equals_cv_glmnet(measure):
    X, y = classified(3)
    options = options_named("weights", X, 3) | {"measure": measure, "folds": np.arange(60) % 5 + 1}
    options["lambdas"] = np.geomspace(0.15, 0.005, 10)
    expected = run_r(f"f <- {r_call('cv.glmnet', X, y, options)}; emit(f$cvm, f$cvsd)")
    result = kfold_cv(X, y, **options)
    np.testing.assert_allclose([result.cvm, result.cvsd], expected, rtol=1e-6)


@pytest.mark.needs_r
@pytest.mark.parametrize(("n_classes", "shape"), [(3, "wide"), (4, "tall")])
def test_exact_equals_refits_by_r(n_classes, shape):
    X, y = classified(n_classes, shape)
    options = {"family": "multinomial", "lambdas": np.geomspace(0.2, 0.02, 6)}
    call = r_call("cv.glmnet", X, y, options | {"folds": np.arange(len(y)) + 1, "keep": True})
    cvm, eta = run_r(f"f <- {call}; emit(f$cvm, f$fit.preval)")
    result = loo_cv(X, y, method="exact", convention="glmnet", **options)
    assert result.n_refits <= 1
    np.testing.assert_allclose(result.cvm, cvm, rtol=1e-6)
    np.testing.assert_allclose(result.cv_predictions.ravel("F"), eta, atol=1e-5)


@pytest.mark.parametrize("name", ["default", "weights", "offset", "no_intercept", "limits"])
@pytest.mark.parametrize("n_classes", [2, 3, 4])
def test_the_default_is_the_block_formula_on_an_explicit_hessian(n_classes, name):
    X, y = classified(n_classes)
    options = options_named(name, X, n_classes)
    result = loo_cv(X, y, lambdas=[0.03], guard=False, **options)
    weights, coef = options.get("weights", np.ones(len(y))), result.coef().to_numpy()
    eta = result.predict(X, kind="link", offset=options.get("offset"))
    chances = special.softmax(eta, axis=1)
    free = (
        (coef != 0)
        & (coef > options.get("lower_limits", -9))
        & (coef < options.get("upper_limits", 9))
    )
    free = np.r_[free, np.full((1, n_classes), name != "no_intercept")].T.ravel()
    maps = [np.kron(np.eye(n_classes), row)[:, free] for row in np.c_[X, np.ones(len(y))]]
    curvatures = [w * (np.diag(p) - np.outer(p, p)) for w, p in zip(weights, chances, strict=True)]
    parts = [Z.T @ F @ Z for Z, F in zip(maps, curvatures, strict=True)]
    for row, Z in enumerate(maps):
        pull = Z.T @ (chances[row] - np.eye(n_classes)[y[row]]) * weights[row]
        expected = eta[row] + Z @ np.linalg.pinv(sum(parts) - parts[row], 1e-11) @ pull
        found = result.cv_predictions[row, :, 0]
        np.testing.assert_allclose(special.softmax(found), special.softmax(expected), atol=1e-8)


def test_a_row_of_leverage_one_gets_its_exact_prediction():
    X, y = classified(3)
    X = np.c_[X, np.eye(len(y))[:, :12]]
    options = {"family": "multinomial", "lambdas": [0.02], "guard": False}
    result, naive = loo_cv(X, y, **options), loo_cv(X, y, method="naive", **options)
    rows = np.flatnonzero(result.coef().to_numpy()[6:].any(axis=1))
    assert rows.size
    assert np.isfinite(result.cv_predictions).all()
    np.testing.assert_allclose(result.cv_predictions[rows], naive.cv_predictions[rows], atol=1e-6)


def test_a_system_that_is_exactly_singular_marks_only_its_own_row():
    U, halves = np.array([[0.0, 0], [0, 0], [1, 0], [-1, 0]]), np.full((2, 2), 0.5)
    scores = np.array([[0.5, -0.5]] * 2)
    step = one_step(Inverse(2), U, RowCurvatures(halves, halves), scores, 2, 1e-8)
    assert step.is_singular.tolist() == [False, True]
    np.testing.assert_array_equal(step.scores[0], scores[0])


@pytest.mark.parametrize("method", ["exact", "auto"])
def test_a_model_may_have_no_unknowns_at_all(method):
    X, y = np.random.default_rng(0).normal(size=(60, 40)), np.arange(60) % 3
    options = {"family": "multinomial", "fit_intercept": False, "lambdas": [10, 1, 0.1]}
    result, naive = (loo_cv(X, y, method=name, **options) for name in (method, "naive"))
    assert result.cvm[0] == pytest.approx(2 * np.log(3))
    np.testing.assert_allclose(result.cvm, naive.cvm, rtol=1e-4)


def test_the_guard_warns_where_the_formula_overshoots_near_separation():
    with pytest.warns(ApproximationWarning, match="far off"):
        loo_cv(**load("tissue").arguments, stop_early=True)
    assert "far off" not in " ".join(loo_cv(**load("wine").arguments, stop_early=True).notes)


def test_labels_name_the_classes_in_every_output():
    X, codes = classified(3)
    X, y = pd.DataFrame(X, columns=list("abcdef")), np.array(["oak", "ash", "elm"])[codes]
    result, classes = loo_cv(X, y, family="multinomial", n_lambda=20), ["ash", "elm", "oak"]
    chances = result.predict(X)
    assert list(result.coef()) == list(chances) == list(result.intercept().index) == classes
    assert list(result.params.index) == ["Intercept", *X]
    np.testing.assert_allclose(chances, special.softmax(X @ result.coef() + result.intercept(), 1))
    np.testing.assert_allclose(result.fittedvalues, chances)
    assert result.predict(X, kind="class").tolist() == chances.idxmax(axis=1).tolist()

    point = list(result.lambdas).index(result.lambda_1se)
    guesses = np.take(classes, result.cv_predictions[:, :, point].argmax(axis=1))
    shown = [[int(cell.data) for cell in row[1:]] for row in result.summary().tables[-1][1:]]
    assert shown == pd.crosstab(y, guesses).reindex(columns=classes, fill_value=0).values.tolist()


def test_a_table_of_counts_is_read_by_its_columns():
    X, y = classified(3)
    counts = pd.get_dummies(y).set_axis(["c", "b", "a"], axis=1) * np.arange(1, 61)[:, None]
    options = {"family": "multinomial", "n_lambda": 10, "guard": False}
    result = loo_cv(X, counts, **options)
    assert list(result.classes) == ["c", "b", "a"]
    np.testing.assert_allclose(result.cvm, loo_cv(X, y, weights=np.arange(1, 61), **options).cvm)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (["a"] * 30, {}, "only one class, 'a'"),
        (["a", "b"] * 14 + ["a", "c"], {}, "Class 'c' of y has only one row"),
        (np.linspace(0, 1, 30), {}, "30 distinct values"),
        (np.eye(3)[np.arange(30) % 3] - 0.5, {}, "cannot be negative, but row 0"),
        (np.arange(30) % 3, {"method": "proximal"}, "not offered for the multinomial family"),
        (np.arange(30) % 3, {"measure": "auc"}, "no measure 'auc'"),
        (np.arange(30) % 3, {"offset": np.zeros(30)}, "a column for each of the 3 classes"),
    ],
)
def test_bad_input_names_its_cause(y, options, message):
    with pytest.raises(ValueError, match=message):
        loo_cv(classified(3, "wide")[0], y, family="multinomial", **options)
