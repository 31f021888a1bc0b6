"""Cox's likelihood with strata, start times and either rule for ties, against its definition."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import approx_fprime

from lassocv_fast.data import Survival
from lassocv_fast.families.partial_likelihood import partial_likelihood
from lassocv_fast.families.risk_sets import RiskSets

M = 30


@pytest.fixture(params=product([1, 3, 14], [False, True], ["breslow", "efron"]), ids=str)
def case(request):
    n_strata, has_starts, ties = request.param
    rng = np.random.default_rng(n_strata)
    time = rng.integers(0, 4 if n_strata > 3 else 7, M).astype(float)
    start = time - rng.integers(1, 5, M) if has_starts else np.full(M, -np.inf)
    y = Survival(time, 1.0 * (rng.uniform(size=M) < 0.75), np.arange(M) % n_strata, start).as_y()
    return y, rng.dirichlet(np.full(M, 3)), ties, rng.normal(size=M), rng.normal(size=(M, 3))


def loss(y, weights, ties, eta):
    """Return half the deviance, an event at a time. It takes complex numbers, for derivatives."""
    time, event, stratum, start = Survival.of(y)
    risks, total, counts = weights * np.exp(eta), 0.0, event * (weights != 0) > 0
    for own, moment in set(zip(stratum[counts], time[counts], strict=True)):
        died = (stratum == own) & (time == moment) & counts
        at_risk = (stratum == own) & (start < moment) & (moment <= time)
        gone = np.arange(died.sum()) / died.sum() * (ties == "efron")
        ratios = (
            (risks[at_risk].sum() - gone * risks[died].sum()) / weights[died].sum() / (1 - gone)
        )
        total += weights[died].mean() * np.log(ratios).sum() - weights[died] @ eta[died]
    return total


def gradient(function, at):
    return np.array([function(at + step).imag for step in 1e-30j * np.eye(len(at))]) * 1e30


def test_loss_score_and_deviance_terms_are_those_of_the_definition(case):
    y, weights, ties, eta, _ = case
    likelihood = partial_likelihood(y, weights, ties)
    assert likelihood.loss(eta) == pytest.approx(loss(y, weights, ties, eta), rel=1e-12)
    score = -gradient(lambda at: loss(y, weights, ties, at), eta)
    np.testing.assert_allclose(likelihood.score(eta), score, atol=1e-14)
    np.testing.assert_allclose(weights * likelihood.martingale_residuals(eta), score, atol=1e-14)
    terms = 2 * gradient(lambda at: loss(y, at, ties, eta), weights)
    np.testing.assert_allclose(
        likelihood.deviance_terms(np.array([eta, eta + 3])), [terms] * 2, atol=1e-12
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_hessian_and_downdates_are_derivatives_of_the_score(case, form):
    y, weights, ties, eta, X = case
    likelihood = partial_likelihood(y, weights, ties)
    whole = -approx_fprime(eta, likelihood.score)
    hessian = likelihood.hessian(eta, form(X), np.zeros(3, int), np.arange(3))
    np.testing.assert_allclose(hessian, X.T @ whole @ X, atol=1e-6)
    downdates = likelihood.downdates(eta, form(X), np.arange(M))
    np.testing.assert_allclose(
        downdates * np.abs(whole.diagonal())[:, None] ** 0.5, whole @ X, atol=1e-6
    )


@pytest.mark.parametrize("models", [None, np.arange(M) // 6])
def test_scores_without_rows_are_those_of_the_others(case, models):
    y, weights, ties, eta, _ = case
    rows = np.lexsort(y.T[::-1])  # so that a model loses tied events, and whole risk sets
    scores = partial_likelihood(y, weights, ties).scores_without(eta[None], rows, models)
    for model, score in enumerate(scores):
        kept = ~np.isin(np.arange(M), rows[model if models is None else models == model])
        expected = partial_likelihood(y[kept], weights[kept], ties).score(eta[kept])
        np.testing.assert_allclose(score[kept], expected, atol=1e-14)
        assert not score[~kept].any()


def test_shifting_a_stratum_by_any_amount_changes_nothing(case):
    y, weights, ties, eta, _ = case
    likelihood, shifted = partial_likelihood(y, weights, ties), eta + 900 * Survival.of(y).stratum
    np.testing.assert_allclose(likelihood.score(shifted), likelihood.score(eta), atol=1e-12)
    np.testing.assert_allclose(likelihood.hazards(shifted)[0], likelihood.hazards(eta)[0])


def test_sums_over_risk_sets_keep_their_digits_whatever_the_range_of_the_risks(case):
    y, _, _, eta, _ = case
    y, risks = Survival.of(y), np.exp(60 * eta)
    sets = RiskSets(y, y.event > 0)
    time, stratum = sets.time[:, None], sets.stratum[:, None]
    holds = (y.stratum == stratum) & (y.start < time) & (time <= y.time)
    np.testing.assert_allclose(sets.over_rows(risks), holds @ risks, rtol=1e-13)
    np.testing.assert_allclose(
        sets.over_sets(risks[: len(sets)]), risks[: len(sets)] @ holds, rtol=1e-13
    )


def test_rows_without_an_event_have_no_deviance(case):
    y, weights, ties, eta, _ = case
    censored = Survival.of(y)._replace(event=np.zeros(M)).as_y()
    assert not partial_likelihood(censored, weights, ties).deviance_terms(eta[None]).any()
