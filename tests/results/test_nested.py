import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, PredefinedSplit, RepeatedKFold, TimeSeriesSplit

from lassocv_fast import from_formula, kfold_cv, load, loo_cv
from tests.results.repeated import GRID, plain_loop, problem
from tests.stored.make import FOLDER

pytestmark = pytest.mark.filterwarnings("ignore::lassocv_fast.ApproximationWarning")

ROWS = np.arange(18)
THIRDS, WEIGHTS = ROWS % 3, np.r_[0, np.linspace(0.3, 3, 17)]
CASES = {
    "default": (loo_cv, "gaussian", {}),
    "auto": (loo_cv, "gaussian", {"method": "auto"}),
    "weights and offset": (loo_cv, "gaussian", {"weights": WEIGHTS, "offset": np.sin(ROWS)}),
    "candidates": (loo_cv, "gaussian", {"relax": [0, 1], "l1_ratio": [0.5, 1]}),
    "limits": (loo_cv, "gaussian", {"upper_limits": 0.3, "penalty_factor": [1, 0, np.inf, 2]}),
    "bare": (loo_cv, "gaussian", {"fit_intercept": False, "standardize": False, "measure": "mae"}),
    "groups": (loo_cv, "gaussian", {"groups": ROWS % 9, "method": "exact"}),
    "binomial": (loo_cv, "binomial", {}),
    "poisson": (loo_cv, "poisson", {"offset": np.cos(ROWS)}),
    "multinomial": (loo_cv, "multinomial", {"guard": False}),
    "cox": (loo_cv, "cox", {"strata": ROWS // 9, "ties": "efron"}),
    "dealt folds": (kfold_cv, "gaussian", {"folds": 3, "seed": 4, "repeats": 2}),
    "grouped folds": (kfold_cv, "gaussian", {"folds": 3, "groups": ROWS % 9}),
    "fold ids": (kfold_cv, "gaussian", {"folds": ROWS // 6}),
    "splitter": (kfold_cv, "gaussian", {"folds": KFold(3, shuffle=True, random_state=1)}),
}


@pytest.fixture(scope="module")
def fitted():
    X, y = problem()
    return X, y, loo_cv(X, y, **GRID)


@pytest.mark.parametrize("case", CASES)
def test_nested_equals_a_plain_loop_even_after_pickling(case):
    fit, family, options = CASES[case]
    (X, y), options = problem(family), options | GRID | {"family": family}
    outer = pickle.loads(pickle.dumps(fit(X, y, **options))).nested("min", THIRDS)
    used = options.get("weights", ROWS + 1) > 0
    expected = plain_loop(fit, X, y, THIRDS, "min", **options)
    assert outer.df.max() > 0
    np.testing.assert_allclose(outer.cv_predictions[used], expected[used], rtol=1e-7, atol=1e-7)


def test_each_row_is_left_out_by_default_and_scored(fitted):
    X, y, result = fitted
    outer, squares = result.nested(), (y - plain_loop(loo_cv, X, y, ROWS, **GRID)) ** 2
    assert outer.n_fits == 18
    assert outer.cvm == pytest.approx(squares.mean(), rel=1e-9)
    assert outer.cvsd == pytest.approx(squares.std(ddof=1) / np.sqrt(18), rel=1e-9)
    assert f"{outer.cvm:.5g}" in str(pickle.loads(pickle.dumps(outer)).summary())


def test_groups_are_left_out_whole_and_counted():
    (X, y), groups = problem(), np.array(list("fedcba"))[ROWS % 6]
    outer = loo_cv(X, y, groups=groups, **GRID).nested()
    squares = (y - plain_loop(loo_cv, X, y, groups, groups=groups, **GRID)) ** 2
    means = pd.Series(squares).groupby(groups).mean()
    assert (outer.cvm, outer.cvsd) == pytest.approx((means.mean(), means.sem()), rel=1e-7)
    with pytest.raises(ValueError, match="group 'f' on both sides"):
        loo_cv(X, y, groups=groups, **GRID).nested(folds=ROWS // 9)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("weights", [np.ones(18), np.linspace(0.3, 3, 18)])
def test_a_column_that_one_row_makes_vary_stays_constant_without_it(container, weights):
    X, y = problem(signal=0.3)
    X[:, 1], X[:, 2], X[:, 3] = 0.0, 0.001, X[:, 3] > 1
    X[0, 1:3] = 7.0, 1000.0
    options = GRID | {"weights": weights, "method": "exact", "penalty_factor": [1, 0.01, 0.01, 1]}
    outer = loo_cv(container(X), y, **options).nested("min", THIRDS)
    expected = plain_loop(loo_cv, X, y, THIRDS, "min", **options)
    np.testing.assert_allclose(outer.cv_predictions, expected, rtol=1e-7)


def test_a_fixed_lambda_and_a_supplied_grid_are_kept(fitted):
    X, y, result = fitted
    expected = plain_loop(loo_cv, X, y, THIRDS, 0.123, **GRID)
    np.testing.assert_allclose(result.nested(0.123, THIRDS).cv_predictions, expected)
    supplied = loo_cv(X, y, path=(result.lambdas, result.coef_path().to_numpy()))
    assert np.isin(supplied.nested(folds=THIRDS).lambdas, result.lambdas).all()


def test_the_callers_later_changes_have_no_effect():
    (X, y), weights, factors, folds = problem(), WEIGHTS.copy(), np.arange(1.0, 5), KFold(3)
    result = kfold_cv(X, y, folds=folds, weights=weights, penalty_factor=factors, **GRID)
    before = result.nested(folds=3).cv_predictions
    X[:], y[:], weights[:], factors[:], folds.n_splits = 0, 0, 1, 1, 2
    np.testing.assert_array_equal(result.nested(folds=3).cv_predictions, before)


def test_a_splitter_that_is_tied_to_its_rows_keeps_each_in_its_fold(fitted):
    X, y, _ = fitted
    by_ids, by_splitter = (
        kfold_cv(X, y, folds=folds, **GRID).nested(folds=THIRDS)
        for folds in (ROWS // 6, PredefinedSplit(ROWS // 6))
    )
    np.testing.assert_array_equal(by_ids.cv_predictions, by_splitter.cv_predictions)


def test_a_formula_learns_its_transforms_from_the_repeats_rows(fitted):
    X, y, _ = fitted
    table = pd.DataFrame(X, ROWS + 100, list("abcd")).assign(y=y)
    formula, options = "y ~ scale(a):b + poly(c, 2) + scale(a)", GRID | {"standardize": False}
    outer = from_formula(formula, table, **options).nested("min", THIRDS)
    expected = pd.concat(
        from_formula(formula, table[fold != THIRDS], **options).predict(test, "min")
        for fold, test in table.groupby(THIRDS)
    )
    pd.testing.assert_series_equal(outer.cv_predictions, expected.sort_index(), rtol=1e-7)


def test_the_auc_compares_rows_within_a_fold():
    X, y = problem("binomial", 40)
    folds = np.arange(40) % 4
    outer = loo_cv(X, y, family="binomial", measure="auc", **GRID).nested("min", folds)
    each = [roc_auc_score(y[folds == k], outer.cv_predictions[folds == k]) for k in range(4)]
    assert outer.cvm == pytest.approx(np.mean(each))


@pytest.mark.parametrize(("family", "measure"), [("binomial", "auc"), ("cox", "C")])
def test_an_empty_model_ranks_no_rows(family, measure):
    X, y = problem(family, 12, signal=0)
    outer = loo_cv(X, y, family=family, measure=measure, lambdas=[50.0]).nested()
    assert outer.cvm == pytest.approx(0.5)
    assert "saw neither" in outer.notes[0]


def test_on_noise_the_curve_is_hopeful_and_the_nested_error_is_not():
    """The first λ gives the empty model, which nothing can truly beat."""
    results = [
        loo_cv(*problem(n_rows=20, n_columns=60, seed=s, signal=0), **GRID) for s in range(12)
    ]
    nulls = np.mean([result.cvm[0] for result in results])
    assert np.mean([result.cvm.min() for result in results]) < nulls
    assert np.mean([result.nested("min", 5).cvm for result in results]) > nulls


def test_rows_that_are_never_left_out_have_no_prediction(fitted):
    outer = fitted[2].nested(folds=TimeSeriesSplit(2))
    assert np.isnan(outer.cv_predictions).tolist() == [True] * 6 + [False] * 12
    assert "6 of the rows" in outer.notes[0]
    with pytest.raises(ValueError, match="all the other folds"):
        outer.predict_interval(fitted[0])


def test_bad_arguments_are_named(fitted):
    for message, arguments in {
        "at must be": {"at": "best"},
        "n_jobs must be": {"n_jobs": 0},
        "Cannot split 18 rows": {"folds": 19},
        "more than once": {"folds": RepeatedKFold(n_splits=2, n_repeats=2, random_state=0)},
    }.items():
        with pytest.raises(ValueError, match=message):
            fitted[2].nested(**arguments)


def test_a_repeat_that_cannot_be_fitted_names_the_row(fitted):
    y = pd.Series(np.isin(ROWS, [0, 5]), ROWS + 100)
    with pytest.raises(ValueError, match=r"without row 100\..*class"):
        loo_cv(fitted[0], y, family="binomial", **GRID).nested()


@pytest.mark.parametrize("name", ["nested", "stability"])
def test_results_that_cannot_be_repeated_say_why(name, fitted, tmp_path):
    X, y, result = fitted
    result.save(tmp_path / "model")
    with pytest.raises(AttributeError, match="holds no rows"):
        getattr(load(tmp_path / "model"), name)()
    old = pickle.loads((FOLDER / "format2" / "results.pickle").read_bytes())["gaussian"]
    with pytest.raises(ValueError, match="earlier release"):
        getattr(old, name)()
    da = pytest.importorskip("dask.array")
    lazy = loo_cv(da.from_array(X, (9, 4)), da.from_array(y, 9), guard=False, **GRID)
    with pytest.raises(ValueError, match=r"X\.compute"):
        getattr(lazy, name)()


def test_the_summary_says_in_one_line_where_the_honest_figure_is(fitted):
    lines = str(fitted[2].summary()).splitlines()
    assert sum("minimum is hopeful" in line and "nested()" in line for line in lines) == 1
