"""The families that glmnet fits through R's family objects, against statsmodels, R and refits."""

import pickle
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from scipy import sparse

import r_bridge
from lassocv_fast import GLMLassoLOO, from_formula, kfold_cv, load, loo_cv
from lassocv_fast.families import FAMILIES
from tests.families.samples import option_sets, sample

links = sm.families.links
OBJECTS = {
    "negative_binomial": sm.families.NegativeBinomial(alpha=0.7),
    "gamma": sm.families.Gamma(links.Log()),
    "tweedie": sm.families.Tweedie(var_power=1.3),
    "probit": sm.families.Binomial(links.Probit()),
    "cloglog": sm.families.Binomial(links.CLogLog()),
}
GRID = {"n_lambda": 3, "lambda_min_ratio": 0.1}


@pytest.fixture(params=OBJECTS)
def name(request):
    return request.param


@pytest.mark.parametrize("shape", ["tall", "wide"])
def test_the_path_meets_the_kkt_conditions_by_statsmodels_score(name, shape):
    X, y = sample(name, shape)
    weights, offset = np.resize([1.0, 3, 2], len(y)), np.linspace(-0.5, 0.5, len(y))
    result = loo_cv(X, y, family=OBJECTS[name], weights=weights, offset=offset, **GRID)
    model = sm.GLM(y, np.c_[np.ones(len(y)), X], OBJECTS[name], offset, var_weights=weights)
    sd = np.sqrt(np.cov(X.T, aweights=weights, ddof=0).diagonal())
    assert result.family == name
    assert result.df[0] == 0 < result.df[-1]
    for lam in [*result.lambdas, 0.7 * result.lambdas[1]]:
        coef = result.coef(lam)
        score = model.score(np.r_[result.intercept(lam), coef], scale=1.0) / weights.sum()
        pulls = score[1:] / (lam * sd)
        assert abs(score[0]) < 1e-6 * lam
        assert np.abs(pulls).max() < 1 + 1e-6
        np.testing.assert_allclose(pulls[coef != 0], np.sign(coef[coef != 0]), atol=1e-6)


def test_the_unpenalised_fit_and_its_deviance_are_statsmodels(name):
    X, y = sample(name)
    theirs = sm.GLM(y, sm.add_constant(X), OBJECTS[name]).fit(method="newton", tol=1e-12)
    ours = loo_cv(X, y, family=OBJECTS[name], lambdas=[1e-9], method="prefactor", guard=False)
    np.testing.assert_allclose(ours.coef(0), theirs.params[1:], atol=1e-7)
    np.testing.assert_allclose(ours.predict(X, 0), theirs.fittedvalues, rtol=1e-6)
    explained = 1 - theirs.deviance / theirs.null_deviance
    assert ours.to_frame()["r2"].item() == pytest.approx(explained, abs=1e-7)


def test_the_curvature_is_the_scores_derivative_even_far_out(name):
    y = sample(name, (9, 3))[1]
    family = FAMILIES[name] if name != "negative_binomial" else type(FAMILIES[name])(0.7)
    likelihood, eta = family.likelihood(y, np.full(9, 1 / 9)), np.linspace(-12, 12, 9)
    slopes = (likelihood.score(eta - 1e-5) - likelihood.score(eta + 1e-5)) / 2e-5
    np.testing.assert_allclose(likelihood.curvature(eta), slopes, rtol=1e-5, atol=1e-9)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        for far in (np.full(9, -1e4), np.full(9, 1e4)):
            assert np.isfinite([likelihood.loss(far), *likelihood.score(far)]).all()
            assert (likelihood.curvature(far) >= 0).all()


@pytest.mark.parametrize("options", ["together", "groups", "column_groups"])
def test_exact_is_what_refits_give(name, options):
    X, y = sample(name, (30, 8))
    own = option_sets(name, *X.shape) | {
        "groups": {"groups": np.arange(30) // 2, "convention": "glmnet"},
        "column_groups": {"column_groups": np.arange(8) // 2},
    }
    call = {"family": OBJECTS[name], **GRID, **own[options]}
    exact = loo_cv(sparse.csc_array(X), y, method="exact", **call)
    refits = loo_cv(X, y, method="naive", **call)
    np.testing.assert_allclose(exact.cv_predictions, refits.cv_predictions, atol=1e-6)


@pytest.mark.needs_r("MASS")
def test_k_fold_is_glmnets_with_the_same_family_object(name):
    X, y = sample(name)
    call = {"family": OBJECTS[name], "folds": np.arange(60) % 4, "weights": np.resize([1, 2], 60)}
    ours = kfold_cv(X, y, **call, **GRID)
    theirs = r_bridge.cv_glmnet(X, y, **call, lambdas=ours.lambdas, thresh=1e-16)
    np.testing.assert_allclose([ours.cvm, ours.cvsd], [theirs.cvm, theirs.cvsd], rtol=1e-4)
    np.testing.assert_allclose(ours.coef_path(), theirs.coefs, atol=1e-4)


@pytest.mark.needs_r("MASS")
def test_without_a_penalty_it_is_glm_nb(tmp_path):
    X, y = sample("negative_binomial", (3000, 4))
    pd.DataFrame(X).assign(y=y).to_csv(tmp_path / "d.csv", index=False)
    code = 'f <- MASS::glm.nb(y ~ ., read.csv("d.csv"), control = glm.control(1e-12)); '
    code += "cat(format(c(1 / f$theta, coef(f)), digits = 12))"
    printed = subprocess.check_output(["Rscript", "-e", code], cwd=tmp_path)
    alpha, intercept, *coef = map(float, printed.split())
    given = loo_cv(X, y, family=sm.families.NegativeBinomial(alpha=alpha), **GRID)
    np.testing.assert_allclose([given.intercept(0), *given.coef(0)], [intercept, *coef], atol=1e-6)
    estimated = loo_cv(X, y, family="negative_binomial", **GRID)
    assert alpha < estimated.dispersion < 1.03 * alpha  # left-out means fit a little worse


def test_the_dispersion_is_the_same_under_any_method_and_grid_and_is_learned_in_each_repeat():
    X, y = sample("negative_binomial", (40, 4))
    result = loo_cv(X, y, family="negative_binomial", **GRID)
    assert result.method == "auto"
    assert kfold_cv(X, y, family="negative_binomial", lambdas=[1]).dispersion == result.dispersion
    folds = np.arange(40) % 2
    alone = loo_cv(X[folds == 1], y[folds == 1], family="negative_binomial", **GRID)
    assert alone.dispersion != result.dispersion
    np.testing.assert_allclose(
        result.nested("min", folds).cv_predictions[folds == 0],
        alone.predict(X[folds == 0], "min", "link"),
    )


def test_it_is_saved_with_its_parameter(name, tmp_path):
    X, y = sample(name)
    result = loo_cv(X, y, family=OBJECTS[name], **GRID)
    result.save(tmp_path / "model")
    for kept in (load(tmp_path / "model"), pickle.loads(pickle.dumps(result))):
        np.testing.assert_array_equal(kept.predict(X), result.predict(X))
        assert str(kept.summary()) == str(result.summary())
    np.testing.assert_array_equal(kept.coef(0.01), result.coef(0.01))
    assert result.dispersion == (0.7 if name == "negative_binomial" else None)


def test_a_formula_and_the_estimator_give_the_same(name):
    X, y = sample(name, (60, 2))
    expected = loo_cv(X, y, family=name, **GRID)
    table = pd.DataFrame(X, columns=["a", "b"]).assign(y=y)
    np.testing.assert_allclose(
        from_formula("y ~ a + b", table, family=name, **GRID).cvm, expected.cvm
    )
    model = GLMLassoLOO("min", family=name, **GRID).fit(X, y)
    means = model.predict_proba(X)[:, 1] if hasattr(model, "classes_") else model.predict(X)
    np.testing.assert_allclose(means, expected.predict(X, "min"))
    if not hasattr(model, "classes_"):
        assert model.score(X, y) == pytest.approx(expected.to_frame()["r2"][expected.cvm.argmin()])


@pytest.mark.parametrize("link", ["probit", "cloglog"])
def test_on_noise_the_auc_shows_no_skill(link):
    draws = (np.random.default_rng(seed).normal(size=(60, 21)) for seed in range(12))
    call = {"family": link, "measure": "auc", "method": "exact", "n_lambda": 2}
    curves = [loo_cv(own[:, 1:], own[:, 0] > 0, **call, lambda_min_ratio=0.4).cvm for own in draws]
    np.testing.assert_allclose(np.array(curves)[:, 0], 0.5)
    assert np.mean(curves, axis=0)[1] == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize(
    ("family", "text"),
    [
        (
            sm.families.Binomial(links.Cauchy()),
            "cauchit link is not offered: its loss is not convex",
        ),
        (sm.families.Gaussian(links.Log()), "not convex"),
        (sm.families.InverseGaussian(links.Log()), "not convex"),
        (sm.families.Tweedie(var_power=2.5), "between 1 and 2, not 2.5"),
        (sm.families.Gamma(), "only for some linear predictors.*Use the log link"),
        (sm.families.NegativeBinomial(alpha=0), "must be a positive number"),
        (sm.families.Poisson, "instance of a statsmodels family"),
    ],
)
def test_a_family_that_is_not_offered_is_refused_with_the_reason(family, text):
    with pytest.raises(ValueError, match=text):
        loo_cv(*sample("gamma"), family=family)


@pytest.mark.parametrize(
    ("family", "name"),
    [
        (sm.families.Gaussian(), "gaussian"),
        (sm.families.Poisson(), "poisson"),
        (sm.families.Tweedie(var_power=2), "gamma"),
    ],
)
def test_an_object_may_name_a_family_that_has_a_string(family, name):
    assert loo_cv(*sample("gamma"), family=family, method="exact", **GRID).family == name


@pytest.mark.parametrize(
    ("family", "value", "advice"),
    [("gamma", 0, "tweedie"), ("tweedie", -1, "gaussian"), ("negative_binomial", -2, "gaussian")],
)
def test_a_response_out_of_range_names_its_row_and_a_family_that_takes_it(family, value, advice):
    X, y = sample("gamma")
    y = pd.Series(y, [f"claim {number}" for number in range(60)])
    y.iloc[7] = value
    with pytest.raises(ValueError, match=f"claim 7.*{advice}"):
        loo_cv(X, y, family=family)


def test_the_units_of_an_amount_do_not_matter():
    X, y = sample("tweedie")
    small, large = (loo_cv(X, unit * y, family="tweedie", **GRID) for unit in (1e-8, 1e8))
    np.testing.assert_allclose(small.coef_path(), large.coef_path(), atol=1e-7)


def counts(dispersion, seed=0, level=0.5):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(600, 3))
    noise = rng.gamma(1 / dispersion, dispersion, 600)
    return X, rng.poisson(np.exp(level + 0.6 * X[:, 0]) * noise)


def test_only_overdispersed_counts_are_called_so():
    def is_noted(*arguments):
        notes = loo_cv(*counts(*arguments), family="poisson", **GRID).notes
        return any("negative_binomial" in note for note in notes)

    assert is_noted(0.6)
    assert not any(is_noted(1e-9, seed, level) for seed in range(4) for level in (-3.0, 0.5))
    assert "would do as well" in loo_cv(*counts(1e-9), family="negative_binomial").notes[0]


def test_the_plot_of_counts_shows_the_zeros_that_the_poisson_misses():
    X, y = counts(1.0)
    gaps = {}
    for family in ("poisson", "negative_binomial"):
        ax = loo_cv(X, y, family=family, method="auto").plot_counts(at="min")
        observed = np.array([bar.get_height() for bar in ax.patches])
        expected = np.concatenate([line.get_ydata() for line in ax.lines])
        assert observed[0] == pytest.approx(np.mean(y == 0))
        assert [observed.sum(), expected.sum()] == pytest.approx([1, 1])
        gaps[family] = np.abs(observed - expected)
    assert gaps["negative_binomial"].max() < 0.03 < 0.1 < gaps["poisson"][0]
    with pytest.raises(ValueError, match="whole counts"):
        loo_cv(X, y / 2, family="poisson", **GRID).plot_counts()
    with pytest.raises(ValueError, match="families of counts"):
        loo_cv(X, y, family="tweedie", **GRID).plot_counts()


def test_large_counts_are_drawn_where_they_lie():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 2))
    result = loo_cv(X, rng.poisson(1e5 * np.exp(0.002 * X[:, 0])), family="poisson", **GRID)
    shares = result._count_shares("min")
    assert shares["observed"].max() < 0.1
    np.testing.assert_allclose(shares.sum(), 1)
    np.testing.assert_allclose(shares["observed"], shares["expected"], atol=0.015)
    ax = result.plot_counts(Figure().subplots(), at="min")
    assert ax.get_xticklabels()[0].get_text() == f"<{shares.index[1]}"
