"""The group penalties against their KKT conditions, grpreg, glmnet, refits and the lasso."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import r_bridge
from benchmarks.study import oracle
from lassocv_fast import from_formula, kfold_cv, loo_cv
from lassocv_fast.cv.newton import splitting
from lassocv_fast.penalties import PENALTIES, Lasso
from lassocv_fast.solvers import semismooth
from tests.penalties.cases import MODELS, call_of, kkt_violation, option_sets
from tests.penalties.make_grpreg import FILE

GRID = {"n_lambda": 4, "lambda_min_ratio": 0.05}
OPTIONS = list(option_sets(call_of("gaussian")))


def without(call, name):
    return {key: value for key, value in call.items() if key != name}


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("model", MODELS)
def test_the_path_meets_the_kkt_conditions(model, name):
    for shape in ((60, 12), (40, 60)):
        call = call_of(model, shape)
        call |= option_sets(call)[name]
        if "penalty_factor" in call and shape[1] > 12:  # so few are free that a fit exists
            call["penalty_factor"] = call["penalty_factor"] + (call["column_groups"] > 0)
        result = loo_cv(**call, **GRID, method="prefactor", guard=False)
        assert result.df[-1] > 0
        for lam in [*result.lambdas, 0.7 * result.lambdas[2]]:
            assert kkt_violation(call, result, lam) < 1e-7


@pytest.mark.parametrize("model", MODELS)
def test_the_grid_starts_where_the_first_group_enters(model):
    result = loo_cv(**call_of(model), n_lambda=2, lambda_min_ratio=0.999, method="exact")
    assert result.df[0] == 0 < result.df[1]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_path_is_grpregs(family):
    theirs = np.array(json.loads(FILE.read_text(encoding="utf-8"))[family])
    result = loo_cv(**call_of(family), n_lambda=5, lambda_min_ratio=0.05, method="exact")
    np.testing.assert_allclose(result.lambdas, theirs[:, 0], rtol=1e-4)
    result = loo_cv(**call_of(family), lambdas=theirs[:, 0], method="exact")
    np.testing.assert_allclose(result.coef_path(), theirs[:, 2:], atol=1e-7)


@pytest.mark.needs_r
@pytest.mark.parametrize("name", ["default", "weights", "elastic net", "unstandardized", "offset"])
@pytest.mark.parametrize("model", ["mgaussian", "grouped classes"])
def test_k_fold_is_glmnets(model, name):
    call = call_of(model)
    call = without(call | option_sets(call)[name], "column_groups") | {"folds": np.arange(60) % 4}
    ours = kfold_cv(**call, **GRID)
    theirs = r_bridge.cv_glmnet(**call, lambdas=ours.lambdas, thresh=1e-20, maxit=10**8)
    np.testing.assert_allclose(ours.coef_path(), theirs.coefs, atol=2e-6)
    np.testing.assert_allclose(ours.cvm, theirs.cvm, rtol=1e-6)
    np.testing.assert_allclose(ours.cvsd, theirs.cvsd, rtol=1e-5)
    assert ours.lambdas[0] == pytest.approx(r_bridge.cv_glmnet(**call, **GRID).lambdas[0], 1e-5)


@pytest.mark.parametrize("name", ["default", "together", "ridge", "groups of rows", "screened"])
@pytest.mark.parametrize("model", MODELS)
def test_exact_is_what_refits_give(model, name):
    call = call_of(model, (24, 150) if name in ("screened", "ridge") else (36, 9))
    extra = {"groups of rows": {"groups": np.arange(36) ** 2 // 130}, "screened": {}}
    call |= (option_sets(call) | extra)[name] | {"n_lambda": 3, "lambda_min_ratio": 0.15}
    exact, naive = (loo_cv(**call, method=method) for method in ("exact", "naive"))
    assert exact.n_refits <= 2
    np.testing.assert_allclose(exact.cv_predictions, naive.cv_predictions, atol=1e-6)


def test_rows_that_the_splitting_loses_are_solved_by_newtons_method(monkeypatch):
    call = call_of("mgaussian") | GRID | {"method": "exact"}
    usual = loo_cv(**call)
    monkeypatch.setattr(splitting, "_PACE", splitting._PACE._replace(allowance=0.0))
    by_newton = loo_cv(**call)
    assert by_newton.n_refits == 0
    np.testing.assert_allclose(by_newton.cv_predictions, usual.cv_predictions, atol=1e-6)


@pytest.mark.parametrize("groups", [None, np.arange(400) // 2, np.arange(400) // 20])
@pytest.mark.parametrize("model", [model for model in MODELS if model != "cox"])
def test_the_formula_has_nearly_all_of_each_rows_shift(model, groups):
    """Cox's formula leaves out how the rows share their risk sets. Groups of one check it."""
    call = call_of(model, (400, 9)) | {"groups": groups, "guard": False}
    call["lambdas"] = loo_cv(**call, n_lambda=1).lambdas * 0.2
    exact, formula = (loo_cv(**call, method=method) for method in ("exact", "prefactor"))
    others = exact.predict(call["X"], "min", "link"), formula.cv_predictions[..., 0]
    shifts, errors = (exact.cv_predictions[..., 0] - other for other in others)
    if call["family"] == "multinomial":  # only differences between the classes count
        shifts, errors = np.diff(shifts), np.diff(errors)
    assert np.median(np.abs(errors)) < 0.1 * np.median(np.abs(shifts))


@pytest.mark.parametrize("method", ["exact", "prefactor"])
@pytest.mark.parametrize("name", ["default", "together"])
@pytest.mark.parametrize("model", MODELS[:5])
def test_groups_of_one_are_the_lasso(model, name, method):
    call = call_of(model)
    call = without(call | option_sets(call)[name], "column_groups") | GRID
    call |= {"method": method, "guard": False}
    lasso, alone = loo_cv(**call), loo_cv(**call, column_groups=range(12))
    np.testing.assert_allclose(alone.lambdas, lasso.lambdas)
    np.testing.assert_allclose(alone.coef_path(), lasso.coef_path(), atol=1e-7)
    np.testing.assert_allclose(alone.cvm[1:], lasso.cvm[1:], rtol=1e-6)


def test_the_solvers_need_nothing_of_a_penalty_but_its_protocol(monkeypatch):
    call = without(call_of("binomial"), "column_groups") | GRID | {"method": "exact"}
    by_pivots = loo_cv(**call)
    monkeypatch.setitem(PENALTIES, "another name", Lasso)
    generic = loo_cv(**call)
    assert generic._penalty == "another name"
    np.testing.assert_allclose(generic.cv_predictions, by_pivots.cv_predictions, atol=1e-6)


@pytest.fixture(scope="module")
def houses():
    rng = np.random.default_rng(0)
    town = np.r_[rng.choice(list("abcde"), 119), ["once"]]
    table = pd.DataFrame(
        {"town": town, "age": rng.uniform(0, 9, 120), "idle": rng.normal(size=120)}
    )
    price = np.sin(table["age"]) + (town == "b") - (town == "d") + 0.5 * rng.normal(size=120)
    return table.assign(price=price, side=rng.choice(list("xyz"), 120))


@pytest.mark.parametrize("method", ["exact", "prefactor", "auto"])
def test_another_baseline_or_coding_gives_the_same_predictions(houses, method):
    options = {"column_groups": "terms", "method": method, "n_lambda": 12, "guard": False}
    first, *others = (
        from_formula(f"price ~ {town} + ns(age, 4) + idle + side", houses, **options)
        for town in ("town", "relevel(town, 'once')", "C(town, contr.helmert)")
    )
    for other in others:
        np.testing.assert_allclose(other.cvm, first.cvm, rtol=1e-6)
        np.testing.assert_allclose(other.predict(houses), first.predict(houses), atol=1e-8)


def test_a_column_for_every_level_is_the_same_group(houses):
    full = pd.get_dummies(houses[["town", "side", "age"]], dtype=float)
    results = [
        (loo_cv(X, houses["price"], column_groups=X.columns.str[:3], method="exact", **GRID), X)
        for X in (full, full.drop(columns=["town_a", "side_z"]))
    ]
    np.testing.assert_allclose(*(result.cvm for result, _ in results), rtol=1e-6)
    np.testing.assert_allclose(*(result.predict(X, "min") for result, X in results), atol=1e-8)


def test_a_full_factor_stands_in_for_a_missing_intercept(houses):
    own = {"column_groups": "terms", "method": "exact", "lambdas": [5.0, 0.2, 0.05]}
    shifted = houses.assign(price=houses["price"] + 10)
    usual, bare = (
        from_formula(f"price ~ town + idle{end}", shifted, **own) for end in ("", " - 1")
    )
    np.testing.assert_allclose(bare.cvm, usual.cvm, rtol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_a_sparse_x_gives_the_same(model):
    call = call_of(model, (150, 90)) | {"n_lambda": 3, "lambda_min_ratio": 0.4, "method": "exact"}
    call["X"] = call["X"] * (np.random.default_rng(0).random((150, 90)) < 0.03)
    call["column_groups"] = np.arange(90) // 2
    dense, stored = loo_cv(**call), loo_cv(**call | {"X": sparse.csr_array(call["X"])})
    np.testing.assert_allclose(stored.coef_path(), dense.coef_path(), atol=1e-6)
    np.testing.assert_allclose(stored.cvm, dense.cvm, rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize("model", ["gaussian", "mgaussian"])
def test_the_units_of_y_do_not_matter(model, scale):
    call = call_of(model, (40, 60)) | GRID | {"method": "exact"}
    usual, scaled = loo_cv(**call), loo_cv(**call | {"y": scale * (call["y"] + 100)})
    np.testing.assert_allclose(scaled.cvm / scale**2, usual.cvm, rtol=1e-6)


@pytest.mark.parametrize(("family", "measure"), [("binomial", "auc"), ("cox", "C")])
def test_on_noise_a_measure_of_pairs_shows_no_skill(family, measure):
    curves = []
    for seed in range(12):
        call = call_of(family, (60, 30), seed) | GRID | {"measure": measure, "method": "exact"}
        curves.append(
            loo_cv(**call | {"X": np.random.default_rng(seed + 99).normal(size=(60, 30))}).cvm
        )
    assert np.abs(np.mean(curves, axis=0) - 0.5).max() < 0.07


@pytest.mark.parametrize("model", MODELS)
def test_auto_is_the_default_and_keeps_its_promise(model, tmp_path, monkeypatch):
    monkeypatch.setattr(oracle, "cache", lambda: tmp_path)
    call = call_of(model, (100, 12)) | {"n_lambda": 25}
    with warnings.catch_warnings(action="error"):
        result = loo_cv(**call)
    assert result.method == "auto"
    assert oracle.judge(call, result).is_kept


@pytest.mark.parametrize("model", ["gaussian", "grouped classes", "mgaussian"])
def test_nested_is_a_new_call_without_each_fold(model):
    call, folds = call_of(model) | GRID, np.arange(60) % 3
    outer = loo_cv(**call).nested("min", folds)
    inner = loo_cv(**call | {name: call[name][folds > 0] for name in ("X", "y")})
    expected = inner.predict(call["X"][folds == 0], "min", "link")
    np.testing.assert_allclose(outer.cv_predictions[folds == 0], expected, atol=1e-7)


def test_a_fold_that_lacks_a_level_does_not_depend_on_the_baseline(houses):
    options = {"column_groups": "terms", "folds": np.arange(120) % 3, "n_lambda": 8}
    first, second = (
        from_formula(f"price ~ {town} + age", houses, **options)
        for town in ("town", "relevel(town, 'once')")
    )
    np.testing.assert_allclose(first.cvm, second.cvm, rtol=1e-7)


def test_an_interaction_depends_on_the_baseline_unless_it_is_coded_as_the_note_says(houses):
    turned = houses.assign(side=pd.Categorical(houses["side"], list("zxy")))
    for side, depends in (("side", True), ("C(side, contr.sum)", False)):
        options = {"column_groups": "terms", "lambdas": [0.005], "method": "exact"}
        results = [
            from_formula(f"price ~ {side} * age", own, **options) for own in (houses, turned)
        ]
        assert ("baseline" in " ".join(results[0].notes)) == depends
        assert np.allclose(*(own.predict(houses) for own in results), atol=1e-7) != depends


def test_tied_groups_enter_a_few_at_a_time(monkeypatch):
    monkeypatch.setattr(semismooth, "_MOST_STEPS", 30)
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(40, 10))
    call = {"X": np.tile(Z, 40), "y": Z.sum(axis=1) + rng.normal(size=40), "family": "gaussian"}
    call |= {"column_groups": np.arange(400) // 2, "standardize": False}
    call["fit_intercept"] = False  # or else the copies are set aside
    result = loo_cv(**call, lambdas=[0.01], method="prefactor", guard=False)
    assert kkt_violation(call, result, 0.01) < 1e-7
    assert result.df[0] <= 30  # of the 400 that are all as good


def test_a_group_that_spans_the_same_as_an_earlier_one_is_set_aside():
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(40, 3)), rng.normal(size=(40, 2))
    call = {"y": A[:, 0] + B[:, 1] + rng.normal(size=40), "method": "exact", "max_df": 6} | GRID
    once = loo_cv(np.c_[A, B], column_groups=list("aaacc"), **call)
    X = np.c_[A, A @ rng.normal(size=(3, 3)) + 1, B]
    twice = loo_cv(X, column_groups=list("aaabbbcc"), **call)
    assert twice.df.tolist() == once.df.tolist()
    np.testing.assert_allclose(twice.cvm, once.cvm)
    assert any("b (of a)" in note for note in twice.notes)


def test_groups_that_are_as_wide_as_the_data_are_long_cannot_be_told_apart():
    X = np.random.default_rng(0).normal(size=(12, 30))
    result = loo_cv(X, X[:, 20], column_groups=["rna"] * 15 + ["protein"] * 15, **GRID)
    assert any("never enter: protein (of rna). Use smaller" in note for note in result.notes)
