"""`relax` and `debias` outside least squares."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse

import r_bridge
from lassocv_fast import kfold_cv, load, loo_cv
from lassocv_fast.cv import newton
from tests.cv.fits import fit_of
from tests.families.samples import sample

FAMILIES = ["binomial", "poisson", "cox", "negative_binomial", "gamma", "tweedie", "cloglog"]
GRID = {"n_lambda": 3, "lambda_min_ratio": 0.3}
OPTIONS = {
    "weights and more": {
        "weights": np.resize([1.0, 2, 4], 40),
        "offset": np.linspace(0, 1, 40),
        "penalty_factor": np.r_[0, np.ones(9)],
        "l1_ratio": 0.7,
    },
    "groups": {"groups": np.arange(40) // 2, "convention": "glmnet"},
}


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("family", FAMILIES)
def test_exact_is_what_refits_give(family, name):
    X, y = sample(family, (40, 10))
    call = {"family": family, "relax": [0, 0.5], **GRID, **OPTIONS[name]}
    exact = loo_cv(sparse.csc_array(X), y, method="exact", **call).candidates["cvm"]
    assert np.isfinite(exact).sum() > 3
    np.testing.assert_allclose(exact, loo_cv(X, y, method="naive", **call).candidates["cvm"], 1e-6)


def test_each_left_out_fit_chooses_its_own_variables_and_is_then_statsmodels():
    X, y = sample("poisson", (40, 10))
    call = {"family": "poisson", "method": "exact", "convention": "glmnet"}
    result, chosen = loo_cv(X, y, debias=True, **call, **GRID), set()
    for row in range(40):
        others = np.delete(X, row, axis=0), np.delete(y, row)
        kept = loo_cv(*others, **call, lambdas=result.lambdas[[1]]).coef() != 0
        refit = sm.GLM(others[1], sm.add_constant(others[0][:, kept]), sm.families.Poisson()).fit()
        assert result.cv_predictions[row, 1] == pytest.approx(np.r_[1, X[row, kept]] @ refit.params)
        chosen.add(kept.tobytes())
    assert len(chosen) > 1


def test_the_model_is_the_blend_on_the_grid_and_off_it_and_explains_what_it_says():
    X, y = sample("binomial")
    lasso, blend = (loo_cv(X, y, family="binomial", relax=[g], **GRID) for g in (1, 0.25))
    for lam in (0.8 * lasso.lambdas[1], lasso.lambdas[2]):
        kept = lasso.coef(lam) != 0
        refit = sm.Logit(y, sm.add_constant(X[:, kept])).fit(disp=False)
        expected = 0.25 * lasso.coef(lam)[kept] + 0.75 * refit.params[1:]
        np.testing.assert_allclose(blend.coef(lam)[kept], expected, atol=1e-7)
    fitted = refit.model.loglike(np.r_[blend.intercept(lam), expected])
    assert blend.to_frame()["r2"][2] == pytest.approx(1 - fitted / refit.llnull, abs=1e-7)


@pytest.mark.needs_r
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_k_fold_is_glmnets(family):
    X, y = sample(family, (90, 6))
    call = {"family": family, "folds": np.arange(90) % 3, "relax": [0.25]}
    call["lambdas"] = loo_cv(X, y, family=family, n_lambda=6, lambda_min_ratio=0.05).lambdas[2:]
    theirs = r_bridge.cv_glmnet(X, y, **call, thresh=1e-16)
    np.testing.assert_allclose(kfold_cv(X, y, **call).cvm, theirs.cvm, rtol=1e-5)


@pytest.mark.parametrize("family", ["binomial", "probit", "cox"])
@pytest.mark.parametrize("scheme", [loo_cv, kfold_cv])
def test_a_separated_refit_cannot_win_and_a_note_says_so(family, scheme, tmp_path):
    X, y = sample(family, "wide")
    result = scheme(X, y, family=family, debias=True, n_lambda=8, stop_early=False)
    assert np.isfinite(result.cvm[0])
    assert np.isinf(result.cvm[-1])
    assert np.isfinite(result.coef("min")).all()
    assert any("refit does not exist" in note for note in result.notes)
    assert not any("overflows" in note for note in result.notes)
    result.save(tmp_path / "model")
    last = result.lambdas[np.isfinite(result.coef_path()).all(axis=1)][-1]
    for model in (load(tmp_path / "model"), pickle.loads(pickle.dumps(result))):
        assert np.isfinite(model.terms(1.01 * last)["sd"]).all()
        assert all([model.plot(), model.plot_path(), model.summary()])
        with pytest.raises(ValueError, match="refit does not exist"):
            model.predict(X, result.lambdas[-1])


@pytest.mark.parametrize("family", ["binomial", "poisson", "probit", "cloglog", "tweedie"])
def test_one_row_whose_absence_separates_a_level_is_enough(family):
    X, y = sample(family, (60, 3))
    level = np.r_[np.flatnonzero(y == 0)[:3], np.flatnonzero(y)[:1]]
    X[:, 2] = np.isin(np.arange(60), level)
    call = {"family": family, "lambdas": [1e-4], "relax": [0, 1]}
    curves = loo_cv(X, y, method="exact", **call).candidates.set_index("gamma")["cvm"]
    assert np.isfinite(curves[1.0])
    assert np.isinf(curves[0.0])
    with pytest.raises(ValueError, match="exists at none of these λ"):
        loo_cv(X, y, family=family, lambdas=[1e-4], debias=True)


@pytest.mark.parametrize("family", ["probit", "cloglog"])
def test_separation_is_seen_in_a_thin_tail_too(family):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=30)
        y = rng.logistic(size=30) < x
        level = np.isin(np.arange(30), [*np.flatnonzero(y)[:5], np.flatnonzero(~y)[0]])
        call = {"family": family, "lambdas": [1e-3], "relax": [0, 1], "method": "exact"}
        assert np.isinf(loo_cv(np.c_[x, level], y, **call).candidates["cvm"]).tolist() == [0, 1]


@pytest.mark.parametrize("kind", [np.asarray, sparse.csc_array])
def test_on_many_rows_one_step_is_near_exact_and_still_sees_separation(kind):
    X, y = sample("binomial", (600, 6))
    X[:, 5] = np.isin(np.arange(600), [*np.flatnonzero(y)[:4], np.flatnonzero(y == 0)[0]])
    fit = fit_of(kind(X), y, family="binomial", debias=True, lambdas=[0.1, 0.05, 1e-4])
    step, exact = (method(fit).predictions for method in (newton.proximal, newton.exact))
    assert np.isinf(step).any(axis=1).tolist() == np.isinf(exact).any(axis=1).tolist() == [0, 0, 1]
    shifts = np.abs(exact[:2] - fit.coefficients().blend(0.0).predict(X)[:2])
    assert 0 < np.abs(step[:2] - exact[:2]).mean() < 0.05 * shifts.mean()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["exact", "auto"])
def test_a_refit_that_exists_again_further_on_is_found(method):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 8))
    eta = 0.9 * X[:, :6].sum(axis=1)
    y = rng.random(200) < 1 / (1 + np.exp(-eta))
    X[:, 7] = eta > eta[~y].max()  # it separates, enters first, and later leaves
    result = loo_cv(X, y, family="binomial", debias=True, method=method, stop_early=True)
    assert np.isinf(result.cvm[5])
    assert result.cvm.min() < 0.75 * result.cvm[:5].min()


def test_the_auc_of_a_refit_comes_from_folds():
    X, y = sample("binomial", (200, 5))
    call = {"family": "binomial", "debias": True, **GRID}
    with pytest.raises(ValueError, match="kfold_cv with folds"):
        loo_cv(X, y, measure="auc", **call)
    by_folds = kfold_cv(X, y, measure="auc", **call).cvm.max()
    drawn = loo_cv(X, y, **call).plot_roc(at="min").lines[-1].get_data()
    assert np.trapezoid(drawn[1], drawn[0]) == pytest.approx(by_folds, abs=0.03)
    assert by_folds > 0.65


def test_the_multinomial_is_refused():
    with pytest.raises(ValueError, match="not offered for the multinomial"):
        loo_cv(sample("poisson")[0], np.arange(60) % 3, family="multinomial", relax=True)
