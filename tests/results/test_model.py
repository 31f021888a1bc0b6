"""Predictions of each kind, and the plots of left-out predictions."""

import numpy as np
import pytest
from scipy import special
from sklearn.model_selection import TimeSeriesSplit

from lassocv_fast import kfold_cv, load, loo_cv
from tests.families.samples import sample
from tests.rscript import literal, run_r


@pytest.fixture(scope="module")
def classifier():
    X, y = sample("binomial")
    return X, y, loo_cv(X, np.where(y, "ill", "healthy"), family="binomial", n_lambda=20)


@pytest.fixture(scope="module")
def survival():
    X, y = sample("cox")
    return X + 1000, y, loo_cv(X + 1000, y, family="cox", n_lambda=20)


def test_a_classifier_predicts_the_link_the_probability_or_the_label(classifier):
    X, _, result = classifier
    link = X @ result.coef() + result.intercept()
    np.testing.assert_allclose(result.predict(X, kind="link"), link)
    np.testing.assert_allclose([result.predict(X), result.fittedvalues], [special.expit(link)] * 2)
    assert result.predict(X, kind="class").tolist() == np.where(link > 0, "ill", "healthy").tolist()
    text = " ".join(str(result.summary()).split())
    assert "The event is the class 'ill'" in text
    assert f"{np.exp(result.coef().max()):.5g}" in text


def test_a_model_fitted_with_an_offset_needs_one_to_predict():
    (X, y), offset = sample("poisson"), np.linspace(-1, 1, 60)
    result = loo_cv(X, y, family="poisson", offset=offset, n_lambda=10)
    expected = np.exp(X @ result.coef() + result.intercept() + offset)
    np.testing.assert_allclose(
        [result.predict(X, offset=offset), result.fittedvalues], [expected] * 2
    )
    with pytest.raises(ValueError, match="fitted with an offset"):
        result.predict(X)


@pytest.mark.needs_r
def test_survival_curves_are_breslows_as_r_computes_them(survival, tmp_path):
    X, y, result = survival
    times, eta = [0, 2, 5.5, 9], (X - 1000) @ result.coef("min")
    (expected,) = run_r(f"""
        d <- data.frame(time = {literal(y[:, 0])}, event = {literal(y[:, 1])}, eta = {literal(eta)})
        f <- survival::coxph(survival::Surv(time, event) ~ eta, d, init = 1, iter.max = 0,
                             ties = "breslow")
        emit(summary(survival::survfit(f, d[1:3, ]), times = {literal(times)})$surv)
    """)
    result.save(tmp_path / "model")
    for model in (result, load(tmp_path / "model")):
        found = model.predict_survival(X[:3], times, "min")
        np.testing.assert_allclose(found.to_numpy().ravel(), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda result, X: result.predict(X, kind="class"), "no classes"),
        (lambda result, X: result.predict(X, kind="probability"), "Unknown kind"),
        (lambda result, X: result.predict_survival(X), 'need family="cox"'),
        (lambda result, X: result.plot_survival(), 'need family="cox"'),
        (lambda result, X: result.plot_roc(), "for classifiers"),
        (lambda result, X: result.summary(0.1), "Unknown at"),
    ],
)
def test_what_a_model_cannot_give_is_refused(diabetes, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(loo_cv(*diabetes, n_lambda=5), diabetes[0])


def test_rows_that_are_never_tested_spoil_no_other_rows_residual(survival):
    X, y, _ = survival
    result = kfold_cv(X, y, family="cox", folds=TimeSeriesSplit(3), n_lambda=5)
    assert np.isnan(result.cv_residuals[:15]).all()
    np.testing.assert_allclose(result.cv_residuals[15:].sum(axis=0), 0, atol=1e-10)


def test_concordance_needs_a_pair_to_compare(survival):
    with pytest.raises(ValueError, match="no Harrell's C"):
        loo_cv(survival[0], np.ones((60, 2)), family="cox", measure="C")
