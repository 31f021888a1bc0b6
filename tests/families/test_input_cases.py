"""Awkward but lawful input, for each likelihood family."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse

from lassocv_fast import kfold_cv, loo_cv
from tests.families.samples import FAMILIES, sample

METHODS = ["proximal", "prefactor", "exact"]
each_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture(params=FAMILIES)
def family(request):
    return request.param


@pytest.fixture
def run(family):
    return partial(loo_cv, family=family, n_lambda=8, lambda_min_ratio=0.05, guard=False)


def assert_same_curve(left, right):
    np.testing.assert_allclose(left.lambdas, right.lambdas, rtol=1e-9)
    np.testing.assert_allclose(left.cvm, right.cvm, rtol=1e-6)


@each_method
def test_the_order_of_rows_and_columns_does_not_matter(run, family, method):
    X, y = sample(family, "screened")
    rows, columns = map(np.random.default_rng(0).permutation, X.shape)
    assert_same_curve(run(X[rows][:, columns], y[rows], method=method), run(X, y, method=method))


def test_a_grid_may_be_shuffled_or_a_single_value(run, family):
    X, y = sample(family)
    shuffled, single = run(X, y, lambdas=[0.01, 0.1, 0.001]), run(X, y, lambdas=[0.001])
    np.testing.assert_array_equal(shuffled.lambdas, [0.1, 0.01, 0.001])
    assert shuffled.lambda_1se >= shuffled.lambda_min
    assert single.cvm[0] == pytest.approx(shuffled.cvm[-1])


def test_the_grid_starts_where_the_first_column_enters(run, family):
    X, y = sample(family)
    weights = np.resize([10, 1], len(y))
    top = run(X, y, weights=weights).lambdas[0]
    assert run(X, y, weights=weights, lambdas=[top, 0.9999 * top]).df.tolist() == [0, 1]


@each_method
def test_a_row_of_zero_weight_has_no_effect(run, family, method):
    X, y = sample(family)
    weights = np.resize([10, 1, 0], len(y))
    used = weights > 0
    without = run(X[used], y[used], weights=weights[used], method=method)
    assert_same_curve(run(X, y, weights=weights, method=method), without)


@each_method
@pytest.mark.parametrize("backend", ["glmnet", "native"])
def test_constant_and_copied_columns_change_nothing(run, family, method, backend):
    X, y = sample(family)
    padded = run(np.c_[X, np.full(len(y), 3), -2 * X[:, 0]], y, method=method, backend=backend)
    assert_same_curve(padded, run(X, y, method=method))
    assert not padded.coef_path().to_numpy()[:, -2:].any()


@each_method
def test_only_constant_columns_give_the_null_model(run, family, method):
    _, y = sample(family)
    result = run(np.ones((len(y), 2)), y, method=method)
    assert result.df.tolist() == [0]
    assert np.isfinite(result.cvm).all()


def test_constant_counts_give_the_null_model():
    X, _ = sample("poisson")
    result = loo_cv(X, np.full(len(X), 3), family="poisson")
    assert result.df.tolist() == [0]
    assert result.intercept() == pytest.approx(np.log(3))


@pytest.mark.parametrize("convention", ["paper", "glmnet"])
@pytest.mark.parametrize("factor", [1, 0])
def test_exact_equals_naive_with_a_full_set_of_dummies_and_a_lone_one(
    run, family, factor, convention
):
    X, y = sample(family, (40, 3))
    lone = np.arange(40) == np.argmax(y if y.ndim == 1 else y[:, 1] * (y[:, 0] == 6))
    X = np.c_[X, np.eye(3)[np.arange(40) % 3], lone]
    options = {"penalty_factor": [1, 1, 1, factor, factor, factor, 0.1 * factor]}
    exact, naive = (
        run(X, y, method=m, convention=convention, **options) for m in ("exact", "naive")
    )
    assert exact.coef_path().to_numpy()[-1, -1] != 0
    np.testing.assert_allclose(exact.cvm, naive.cvm, rtol=1e-6)
    for method in ("proximal", "prefactor"):
        approximate = run(X, y, method=method, **options)
        assert np.isfinite(approximate.cvm).all()
        if factor == 0 and convention == "paper":  # only a refit can predict the lone row
            np.testing.assert_allclose(approximate.cv_predictions[lone], naive.cv_predictions[lone])


def test_the_backends_set_aside_the_same_unpenalised_dummy(run, family):
    X, y = sample(family, (40, 3))
    X, factors = np.c_[X, np.eye(3)[np.arange(40) % 3]], [1, 1, 1, 0, 0, 0]
    native, polished = (run(X, y, penalty_factor=factors, backend=b) for b in ("native", "glmnet"))
    assert np.count_nonzero(native.coef()[3:]) == 2
    assert native.n_refits == 0
    np.testing.assert_allclose(polished.coef_path(), native.coef_path(), atol=1e-7)


@each_method
def test_a_saturated_model_gives_a_curve(run, family, method):
    X, y = sample(family, (12, 40))
    result = run(X, y, method=method, lambdas=np.geomspace(0.3, 1e-5, 8))
    assert not np.isnan(result.cvm).any()
    assert np.isfinite(result.coef_path()).all(axis=None)
    assert result.lambda_min > 1e-4


@pytest.mark.parametrize(
    ("family", "y"),
    [("binomial", [0, 1, 0, 1]), ("poisson", [0, 1, 4]), ("cox", [[3, 1], [1, 1], [2, 0]])],
)
def test_one_predictor_and_the_fewest_rows_fit(run, y):
    X = np.array([[0.0], [1.0], [1.5], [2.0]])[: len(y)]
    assert_same_curve(run(X, y, method="exact"), run(X, y, method="naive"))
    assert np.isfinite(run(X, y).cvm).all()


def test_the_input_is_not_changed(run, family):
    X, y = sample(family)
    arrays = {"X": np.asfortranarray(X), "y": y, "weights": 1 + X[:, 0] ** 2, "offset": X[:, 1] / 9}
    copies = {name: array.copy() for name, array in arrays.items()}
    first = run(**arrays)
    for name, array in arrays.items():
        np.testing.assert_array_equal(array, copies[name])
        array.flags.writeable = False
    assert_same_curve(run(**arrays), first)


@each_method
@pytest.mark.parametrize("backend", ["glmnet", "native"])
def test_sparse_and_dense_give_the_same_curve(run, family, method, backend, monkeypatch):
    monkeypatch.setattr("lassocv_fast.solvers.objective._SMALL_BLOCK", 0)
    X, y = sample(family, (70, 120))
    X *= np.random.default_rng(0).uniform(size=X.shape) < 0.06
    options = {"method": method, "lambda_min_ratio": 0.3, "n_lambda": 4}
    ours, dense = run(sparse.csr_array(X), y, backend=backend, **options), run(X, y, **options)
    assert_same_curve(ours, dense)
    np.testing.assert_allclose(ours.cv_predictions, dense.cv_predictions, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_the_unit_of_a_rate_only_moves_the_intercept(unit):
    X, y = sample("poisson")
    result, scaled = (loo_cv(X, y * size, family="poisson", method="exact") for size in (1, unit))
    np.testing.assert_allclose(scaled.coef_path(), result.coef_path(), atol=1e-8)
    np.testing.assert_allclose(scaled.cvm, unit * result.cvm, rtol=1e-6)


@each_method
@pytest.mark.parametrize("factor", [1, 0])
def test_separable_classes_give_a_finite_curve_and_a_note(method, factor):
    X, _ = sample("binomial", (30, 3))
    options = {"method": method, "penalty_factor": [factor, 1, 1], "n_lambda": 20}
    result = loo_cv(X, X[:, 0] > np.median(X[:, 0]), family="binomial", guard=False, **options)
    assert np.isfinite([result.cvm, result.cvsd]).all()
    assert any("separa" in note for note in result.notes)


def test_a_fold_that_holds_every_event_is_refused(family):
    X, y = sample(family)
    events = np.arange(len(y)) < 20
    y = np.c_[y[:, 0], events] if family == "cox" else y * events
    with pytest.raises(ValueError, match=r"Fold 0 has no (row of class|count above zero|event)"):
        kfold_cv(X, y, family=family, folds=np.arange(len(y)) // 20, n_lambda=5)
