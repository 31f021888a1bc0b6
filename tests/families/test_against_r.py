"""The path, leave-one-out and k-fold of each likelihood family, against R's glmnet."""

from itertools import product, takewhile

import numpy as np
import pytest
from scipy import sparse

from lassocv_fast import kfold_cv, loo_cv
from tests.families.samples import FAMILIES, SHAPES, option_sets, sample
from tests.rscript import literal, r_call, response, run_r

pytestmark = pytest.mark.needs_r

MEASURES = {
    "binomial": ["deviance", "class", "auc", "mse", "mae"],
    "poisson": ["deviance", "mse", "mae"],
    "cox": ["C"],  # our deviance pools the folds' predictors, and R's does not
}


def path_options(family, shape):
    X, _ = sample(family, shape)
    sets = option_sets(family, *X.shape) | {"max_df": {"max_df": 3}}
    # Near saturation R's coordinate descent is slow to reach six digits.
    short = {"lambda_min_ratio": 0.1, "n_lambda": 15} if shape == "wide" else {}
    return {name: {"family": family} | short | options for name, options in sets.items()}


def answers_of_r(scripts):
    """Run the scripts in one process, as R is slow to start. Return what each of them emits."""
    answers = iter(run_r("".join(f"{script}\nemit(-Inf)\n" for script in scripts.values())))
    return {key: list(takewhile(lambda values: values[0] > -np.inf, answers)) for key in scripts}


@pytest.fixture(scope="module")
def paths_in_r():
    scripts = {}
    for family, shape in product(FAMILIES, ["tall", "wide"]):
        for name, options in path_options(family, shape).items():
            call = r_call("glmnet", *sample(family, shape), options | {"thresh": 1e-20})
            intercepts = "0" if family == "cox" else "f$a0"
            scripts[family, shape, name] = f"f <- {call}; emit(f$lambda, f$beta, {intercepts})"
    return answers_of_r(scripts)


@pytest.mark.parametrize("name", path_options("poisson", "tall"))
@pytest.mark.parametrize("shape", ["tall", "wide"])
@pytest.mark.parametrize("family", FAMILIES)
def test_grid_and_coefficients_are_those_of_r(paths_in_r, family, shape, name):
    X, y = sample(family, shape)
    lambdas, coefs, intercepts = paths_in_r[family, shape, name]
    # R reports its fit at λ = ∞ under the first λ, which differs only for ridge regression.
    points = slice(int(name == "ridge"), None)
    for backend, matrix in [("glmnet", X), ("native", sparse.csr_array(X))]:
        options = path_options(family, shape)[name]
        result = loo_cv(matrix, y, method="prefactor", guard=False, backend=backend, **options)
        assert result.backend == backend
        assert result.df[-1] > 1
        # R's Cox routine spaces its grid in single precision.
        np.testing.assert_allclose(result.lambdas, lambdas, rtol=1e-6 if family == "cox" else 1e-8)
        expected = coefs.reshape(len(lambdas), -1)
        np.testing.assert_allclose(result.coef_path().iloc[points], expected[points], atol=1e-6)
        ours = np.array([result.intercept(lam) for lam in result.lambdas])
        np.testing.assert_allclose((ours - intercepts)[points], 0, atol=1e-6)


# For the paper's convention the columns are scaled once, and λ makes up for the missing weight.
REFITS = """
w <- weights
centre <- colSums(w * x) / sum(w)
spread <- sqrt(colSums(w * sweep(x, 2, centre)^2) / sum(w))
if (paper) x <- sweep(x, 2, spread, "/")
for (i in seq_len(nrow(x))) {
  f <- suppressWarnings(glmnet(
    x[-i, ], if (is.matrix(y)) y[-i, ] else y[-i], family, w[-i], offset[-i], l1_ratio,
    lambda = lambdas * if (paper) sum(w) / sum(w[-i]) else 1,
    standardize = !paper, thresh = 1e-22, maxit = 1e9
  ))
  origin <- if (family == "cox") colSums(w * x) / sum(w) else 0
  emit(predict(f, x[i, , drop = FALSE] - origin, newoffset = offset[i]))
}
"""


REFIT_CASES = list(product(FAMILIES, ["tall", "screened"], ["paper", "glmnet"]))


def refit_options(family, shape):
    sets = option_sets(family, *SHAPES[shape])
    options = {"family": family, "l1_ratio": 0.5 if shape == "tall" else 1.0}
    return options | sets["weights"] | sets["offset"] | {"lambdas": [0.3, 0.15, 0.06]}


@pytest.fixture(scope="module")
def refits_in_r():
    scripts = {}
    for family, shape, convention in REFIT_CASES:
        X, y = sample(family, shape)
        given = refit_options(family, shape) | {"x": X, "paper": convention == "paper"}
        setting = "".join(f"{name} <- {literal(value)}\n" for name, value in given.items())
        scripts[family, shape, convention] = f"{setting}y <- {response(y, family)}{REFITS}"
    return answers_of_r(scripts)


@pytest.mark.parametrize(("family", "shape", "convention"), REFIT_CASES)
def test_exact_equals_a_refit_by_r_for_each_row(refits_in_r, family, shape, convention):
    options = refit_options(family, shape)
    result = loo_cv(*sample(family, shape), method="exact", convention=convention, **options)
    assert result.df[-1] > 1
    assert result.n_refits < 3
    expected = refits_in_r[family, shape, convention]
    np.testing.assert_allclose(result.cv_predictions, expected, atol=1e-6)


def test_cox_deviance_is_that_of_r_for_the_pooled_predictors():
    X, y = sample("cox")
    weights = np.resize([0.5, 1.5], len(y))
    result = loo_cv(X, y, family="cox", method="exact", weights=weights, n_lambda=4)
    arguments = [literal(result.cv_predictions), response(y, "cox"), literal(weights)]
    (deviance,) = run_r("emit(coxnet.deviance({}, {}, weights = {}))".format(*arguments))
    np.testing.assert_allclose(result.cvm, deviance / len(y))


@pytest.mark.parametrize("family", FAMILIES)
def test_kfold_equals_cv_glmnet_for_each_measure(family):
    X, y = sample(family)
    sets = option_sets(family, *X.shape)
    options = {"family": family, "folds": np.arange(60) % 4 + 1, "lambdas": [0.1, 0.03, 0.003]}
    options |= sets["weights"] | ({} if family == "cox" else sets["offset"])
    calls = (
        r_call("cv.glmnet", X, y, options | {"measure": name, "thresh": 1e-20})
        for name in MEASURES[family]
    )
    curves = iter(run_r("\n".join(f"f <- {call}; emit(f$cvm, f$cvsd)" for call in calls)))
    for measure in MEASURES[family]:
        result = kfold_cv(X, y, measure=measure, **options)
        np.testing.assert_allclose(result.cvm, next(curves), rtol=1e-6, err_msg=measure)
        np.testing.assert_allclose(result.cvsd, next(curves), rtol=1e-5, err_msg=measure)
