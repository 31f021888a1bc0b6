"""A run by partitions equals the one in memory."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso

from lassocv_fast import ApproximationWarning, kfold_cv, loo_cv
from tests.dask.cases import (
    SIZES,
    M,
    assert_same,
    assert_same_rows,
    chunked,
    partitioned,
    table,
    tall,
)
from tests.designs import simulate

rng = np.random.default_rng(1)
WEIGHTS = rng.uniform(0.2, 3, M) * (rng.random(M) > 0.1)
WEIGHTS[70:73] = 0  # two whole partitions
IDS = rng.choice(list("vwxyz"), M)

METHODS = ["prefactor", "asymptotic", "exact"]
MODELS = {
    "plain": {},
    "weights and offset": {"weights": WEIGHTS, "offset": rng.standard_normal(M)},
    "factors": {"penalty_factor": [0, np.inf, 2, 1, 1, 0.5, 1]},
    "limits": {"lower_limits": [-0.1, -0.2, 0, 0, -1, -1, -np.inf], "upper_limits": 0.25},
    "elastic net": {"l1_ratio": 0.4, "weights": WEIGHTS},
    "ridge": {"l1_ratio": 0, "penalty_factor": [0, 1, 2, 1, 1, 0.5, 1]},
    "raw": {"standardize": False, "fit_intercept": False},
    "choices": {"l1_ratio": [1, 0.5], "measure": "mae", "stop_early": True},
    "short": {"max_df": 3},
    "given grid": {"lambdas": [0.01, 50, 0.3]},
}
REFITS = {
    "debias": {"debias": True, "weights": WEIGHTS},
    "debiased net": {"debias": True, "l1_ratio": 0.5},
    "relax": {"relax": True},
    "glmnet": {"convention": "glmnet", "weights": WEIGHTS, "l1_ratio": 0.7},
    "paper": {"convention": "paper", "weights": WEIGHTS, "l1_ratio": 0.7},
}


def check(function, X, y, sizes=SIZES, **options):
    options.setdefault("n_lambda", 30)
    result, expected = function(chunked(X, sizes), y, **options), function(X, y, **options)
    assert_same(result, expected)
    assert_same_rows(result, expected)
    return result


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", MODELS)
def test_every_method_with_every_model(method, model):
    check(loo_cv, *tall(), method=method, **MODELS[model])


@pytest.mark.parametrize("model", REFITS)
def test_exact_with_refits_and_either_convention(model):
    check(loo_cv, *tall(), method="exact", **REFITS[model])


@pytest.mark.parametrize("model", MODELS | REFITS)
def test_kfold_with_given_ids(model):
    check(kfold_cv, *tall(), folds=IDS, **(MODELS | REFITS)[model])


def test_exact_equals_refits_by_scikit_learn():
    X, y = tall(n_rows=40)
    options = {"lambdas": [0.1], "standardize": False, "convention": "glmnet"}
    result = loo_cv(chunked(X, (9, 31)), y, method="exact", **options)
    fits = (Lasso(0.1, tol=1e-14).fit(np.delete(X, i, 0), np.delete(y, i)) for i in range(40))
    expected = [fit.predict(row[None])[0] for fit, row in zip(fits, X, strict=True)]
    np.testing.assert_allclose(result.cv_predictions[:, 0], expected, rtol=1e-8)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"repeats": 3, "seed": 5, "weights": WEIGHTS},
        {"groups": np.arange(M) % 23, "weights": WEIGHTS, "repeats": 2},
        {"folds": 60},  # too few rows a fold for an error bar over the folds
    ],
)
def test_drawn_folds_are_those_drawn_in_memory(options):
    check(kfold_cv, *tall(), **{"folds": 4, "n_lambda": 8} | options)


def degenerate(kind):
    X, y = tall(2)
    if kind == "large means":
        X, y = X + 1e6, y + 1e6
    elif kind == "constant in a partition":
        X[:70, 1], X[:, 2] = 3.0, np.repeat(np.arange(len(SIZES)), SIZES)
    elif kind == "constant and copied":
        X[:, 4], X[:, 5], X[:, 6] = 0.1, 3 - 2 * X[:, 0], rng.dirichlet(np.ones(5), M).sum(axis=1)
    elif kind == "leverage 1":
        X[:, 5:] = np.arange(M)[:, None] == [70, 3]
        y[[70, 3]] += 9
    elif kind == "all the dummies":
        X[:, 4:] = rng.integers(0, 3, M)[:, None] == np.arange(3)
        y += X[:, 4:] @ [1, 0, -1.5]
    elif kind == "outliers":
        X[5, 0], X[70, 1] = 999_999, -1e8
    return X, y


@pytest.mark.parametrize(
    "kind",
    [
        "large means",
        "constant in a partition",
        "constant and copied",
        "leverage 1",
        "all the dummies",
        "outliers",
    ],
)
def test_degenerate_columns(kind):
    X, y = degenerate(kind)
    for method in METHODS:
        check(loo_cv, X, y, method=method)
    check(loo_cv, X, y, method="exact", convention="glmnet")
    check(kfold_cv, X, y, folds=IDS)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("columns", [[0], [0, 1]], ids=["one column", "a difference of two"])
def test_a_leverage_just_below_one_costs_no_digits(columns, fit_intercept):
    X, y = simulate(30, 4)
    X[:, 1] = X[:, 1] if len(columns) == 1 else X[:, 0] + 1e-4 * X[:, 1]
    X[7, 0] += 3e4 if len(columns) == 1 else 5
    y += 1e3 * (X[:, 1] - X[:, 0]) * (len(columns) - 1)
    result = loo_cv(chunked(X, (5, 0, 25)), y, lambdas=[1e-7], fit_intercept=fit_intercept)
    design = np.c_[np.ones((30, int(fit_intercept))), X]
    free = np.sum(np.linalg.qr(design, "complete")[0][7, design.shape[1] :] ** 2)
    assert result.df[0] == 4
    assert 1e-9 < free < 1e-7
    ratio = result.resid[7] / result.cv_residuals[7, 0]
    assert ratio.compute() == pytest.approx(free, rel=1e-5 if len(columns) == 2 else 1e-6)


def test_a_constant_response_gives_the_null_model():
    X, _ = tall()
    result, expected = (loo_cv(data, np.full(M, 0.1)) for data in (chunked(X), X))
    assert result.notes == expected.notes
    assert result.intercept() == 0.1
    assert result.mse[0] == 0


def test_a_binary_response_is_remarked_on():
    X, y = tall()
    assert "binomial" in " ".join(check(loo_cv, X, 1.0 * (y > 2)).notes)


@pytest.mark.parametrize("method", METHODS)
def test_more_columns_than_rows(method):
    check(loo_cv, *tall(n_rows=12, n_columns=20), (5, 7), method=method, guard=False)


def test_the_guard_warns_as_it_does_in_memory():
    X, y = simulate(30, 28, seed=2)
    with pytest.warns(ApproximationWarning, match="too optimistic|missed a better") as caught:
        check(loo_cv, X, y, (10, 20), n_lambda=100)
    assert len(caught) == 2
    assert caught[0].filename == __file__


def test_a_column_of_ones_that_cannot_be_fitted_is_warned_of():
    X, y = tall()
    X[:, 6] = 1.0
    with pytest.warns(UserWarning, match="the model has no intercept"):
        loo_cv(chunked(X), y, fit_intercept=False)


def test_uneven_weights_are_counted_as_few_rows():
    weights = np.exp(4 * np.random.default_rng(0).standard_normal(M))
    with pytest.warns(ApproximationWarning, match="effective rows"):
        check(loo_cv, *tall(), weights=weights)
    assert "effective rows" in check(loo_cv, *tall(), weights=weights, method="exact").notes[0]


def test_a_partition_of_many_blocks():
    check(loo_cv, *tall(n_rows=9000), (8999, 1), weights=np.arange(9000) // 5000, n_lambda=8)


CUTS = {
    "other chunks": lambda X, y: (da.from_array(X.values, (50, 3)), da.from_array(y.values, 33)),
    "y as a column": lambda X, y: (chunked(X.values), da.from_array(y.values[:, None], 33)),
    "frames alike": lambda X, y: (partitioned(X), partitioned(y)),
    "as many partitions": lambda X, y: (partitioned(X), partitioned(y, SIZES[::-1])),
    "fewer partitions": lambda X, y: (partitioned(X), partitioned(y, (0, 100, 60, 0))),
    "frame and array": lambda X, y: (partitioned(X), da.from_array(y.values, 23)),
    "array and series": lambda X, y: (chunked(X.values), partitioned(y, (80, 80))),
    "unknown chunks": lambda X, y: (partitioned(X).values, partitioned(y, SIZES[::-1]).values),
    "y in memory": lambda X, y: (partitioned(X), y),
    "y from polars": lambda X, y: (partitioned(X), pl.Series(y.to_numpy())),
    "numbered columns": lambda X, y: (dd.from_array(X.values, 50), y.values),
    "y as a list": lambda X, y: (partitioned(X), y.tolist()),
    "sparse chunks": lambda X, y: (chunked(X.values).map_blocks(sparse.csr_array), y),
    "other dtypes": lambda X, y: (partitioned(X.astype({"a": "Float64", "b": object})), y),
}


@pytest.mark.parametrize("cut", CUTS)
def test_the_partitions_do_not_matter(cut):
    X = table()
    y = X.pop("y")
    options = {"weights": WEIGHTS} if cut == "frame and array" else {}
    with dask.config.set({"dataframe.convert-string": False}):
        inputs = CUTS[cut](X, y)
    assert_same(loo_cv(*inputs, **options), loo_cv(X, y, **options))
    options |= {"folds": 3, "n_lambda": 8}
    assert_same(kfold_cv(*inputs, **options), kfold_cv(X, y, **options))


def test_every_input_may_be_a_column_of_one_frame_which_is_read_once_a_pass():
    frame, reads = table().assign(w=WEIGHTS, shift=np.arange(M) / M, fold=IDS), []

    def run(data):
        rows = {"weights": data["w"], "offset": data["shift"], "folds": data["fold"]}
        return kfold_cv(data[list("abcd")], data["y"], penalty_factor={"b": 0}, **rows)

    counted = partitioned(frame).map_partitions(lambda part: reads.append(1) or part, meta=frame)
    result, expected = run(counted), run(frame)
    assert len(reads) == 2 * len(SIZES)
    assert_same(result, expected)
    pd.testing.assert_series_equal(result.params, expected.params, rtol=1e-7)


def test_a_supplied_path_gives_the_grid():
    X, y = tall()
    rough = loo_cv(X, y, n_lambda=9)
    assert check(loo_cv, X, y, path=(rough.lambdas, rough.coef_path())).backend == "supplied"
