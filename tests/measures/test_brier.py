"""The integrated Brier score, against scikit-survival and a baseline for each left-out row."""

import numpy as np
import pytest

from lassocv_fast import kfold_cv, loo_cv
from lassocv_fast.data import Survival
from lassocv_fast.families import family_named
from lassocv_fast.measures.brier import brier_terms, scored_times


def noise(seed, n_rows=40):
    rng = np.random.default_rng(seed)
    return rng, np.c_[rng.exponential(size=n_rows), rng.uniform(size=n_rows) < 0.7]


def curve(time, event, risk, weights, times, efron):
    """Return the baseline's survival at `times`, an event at a time."""
    hazard = np.zeros(len(times))
    for moment in np.unique(time[event > 0]):
        died = (time == moment) & (event > 0)
        total, dying, count = (
            risk @ (weights * (time >= moment)),
            risk @ (weights * died),
            died.sum(),
        )
        for j in range(count):
            hazard[times >= moment] += weights[died].mean() / (total - efron * dying * j / count)
    return hazard


def test_score_is_that_of_scikit_survival_on_curves_that_never_saw_the_row():
    metrics = pytest.importorskip("sksurv.metrics")
    from sksurv.linear_model.coxph import BreslowEstimator

    rng, y = noise(0)
    eta, weights, (time, event) = rng.normal(size=40), np.full(40, 1 / 40), y.T
    times = scored_times(Survival.of(y), weights)
    assert len(times) > 20
    curves = []
    for row, others in enumerate(~np.eye(40, dtype=bool)):
        baseline = BreslowEstimator().fit(eta[others], event[others] > 0, time[others])
        curves.append(baseline.get_survival_function(eta[[row]])[0](times))
        curves[-1][times < time[others].min()] = 1.0
    outcomes = np.rec.fromarrays([event > 0, time])
    expected = metrics.integrated_brier_score(outcomes, outcomes, curves, times)
    terms = brier_terms(family_named("cox"), y, eta[None], weights)
    assert terms[0] @ weights == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("grouped", [False, True])
def test_terms_with_ties_strata_weights_and_groups_are_those_of_the_definition(ties, grouped):
    rng, y = noise(1)
    time, event, stratum = np.ceil(4 * y[:, 0]), y[:, 1], np.arange(40) % 3
    y, eta, weights = np.c_[time, event, stratum], rng.normal(size=40), rng.dirichlet([3] * 40)
    groups, times = np.arange(40) // (4 if grouped else 1), scored_times(Survival.of(y), weights)

    def uncensored(moments):
        shares = [
            weights @ ((time == t) * (1 - event)) / (weights @ (time > t - 0.5 * (1 - event)))
            for t in moments
        ]
        return np.prod(1 - np.array(shares))

    expected = []
    for row in range(40):
        others = (groups != groups[row]) & (stratum == stratum[row])
        parts = (values[others] for values in (time, event, np.exp(eta), weights))
        survival = np.exp(-np.exp(eta[row]) * curve(*parts, times, ties == "efron"))
        scores = [
            (1 - s) ** 2 / uncensored(np.arange(1, t + 1))
            if time[row] > t
            else event[row] * s**2 / uncensored(np.arange(1, time[row]))
            for t, s in zip(times, survival, strict=True)
        ]
        expected.append(np.trapezoid(scores, times) / np.ptp(times))
    terms = brier_terms(
        family_named("cox", ties=ties), y, eta[None], weights, groups if grouped else None
    )
    np.testing.assert_allclose(terms[0], expected, rtol=1e-9)


def test_a_model_of_noise_shows_no_skill_and_a_true_one_does():
    gains = []
    for seed in range(6):
        rng, y = noise(seed, 50)
        X = rng.normal(size=(50, 20))
        result = loo_cv(X, y, family="cox", measure="brier", n_lambda=4, lambda_min_ratio=0.2)
        gains.append(result.cvm[0] - result.cvm[1:])
    assert (np.mean(gains, axis=0) < 0).all()
    y[:, 0] *= np.exp(-2 * X[:, 0])
    for validate in (loo_cv, kfold_cv):
        result = validate(X, y, family="cox", measure="brier", n_lambda=4, lambda_min_ratio=0.2)
        assert result.cvm.min() < 0.8 * result.cvm[0]


def test_extreme_predictors_and_a_single_time_give_finite_terms():
    rng, y = noise(2)
    eta, weights = 1e4 * rng.normal(size=(2, 40)), np.full(40, 1 / 40)
    for outcomes in (y, np.c_[np.ones(40), y[:, 1]]):
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            assert np.isfinite(
                brier_terms(family_named("cox", ties="efron"), outcomes, eta, weights)
            ).all()


def test_start_stop_rows_are_refused():
    rng, y = noise(3)
    with pytest.raises(ValueError, match="start–stop rows do not have"):
        loo_cv(rng.normal(size=(40, 2)), np.c_[y[:, 0] / 2, y], family="cox", measure="brier")
