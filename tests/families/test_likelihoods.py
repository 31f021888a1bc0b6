"""Each family's formulas, against finite differences, their definitions and statsmodels."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import approx_fprime
from statsmodels.genmod import families as reference

from lassocv_fast import families
from tests.families.samples import FAMILIES, cox_deviance, sample, working_problem


def case(name):
    X, y = sample(name, (25, 3))
    rng = np.random.default_rng(1)
    weights = rng.dirichlet(np.full(25, 3))
    return families.FAMILIES[name], X, y, weights, rng.normal(size=25)


@pytest.mark.parametrize("name", FAMILIES)
def test_score_and_curvature_are_those_of_the_definitions(name):
    family, _, y, weights, eta = case(name)
    likelihood = family.likelihood(y, weights)
    score, curvature = working_problem(name, y, eta, weights)
    np.testing.assert_allclose(likelihood.score(eta), weights * score, atol=1e-14)
    np.testing.assert_allclose(likelihood.curvature(eta), weights * curvature, atol=1e-14)
    np.testing.assert_allclose(-approx_fprime(eta, likelihood.loss), weights * score, atol=1e-6)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("name", FAMILIES)
def test_hessian_is_the_derivative_of_the_gradient(name, form):
    family, X, y, weights, eta = case(name)
    likelihood = family.likelihood(y, weights)
    expected = -approx_fprime(np.zeros(3), lambda coef: likelihood.score(eta + X @ coef) @ X)
    hessian = likelihood.hessian(eta, form(X), np.zeros(3, int), np.arange(3))
    np.testing.assert_allclose(hessian, expected, atol=1e-5)


@pytest.mark.parametrize("name", FAMILIES)
def test_scores_without_a_row_are_those_of_the_other_rows(name):
    family, _, y, weights, eta = case(name)
    scores = family.likelihood(y, weights).scores_without(np.tile(eta, (25, 1)), np.arange(25))
    for row, kept in enumerate(~np.eye(25, dtype=bool)):
        expected = weights[kept] * working_problem(name, y[kept], eta[kept], weights[kept])[0]
        np.testing.assert_allclose(scores[row], np.insert(expected, row, 0), atol=1e-14)


@pytest.mark.parametrize(
    ("name", "peer", "y"),
    [
        ("binomial", reference.Binomial(), np.array([0, 0.25, 0.5, 1])),
        ("poisson", reference.Poisson(), np.array([0, 1, 2.5, 40])),
    ],
)
def test_mean_and_deviance_are_those_of_statsmodels(name, peer, y):
    family, eta = families.FAMILIES[name], np.array([-2, 0.5, 0, 3])
    np.testing.assert_allclose(family.mean(eta), peer.fitted(eta))
    terms = family.deviance_terms(y, eta, np.full(4, 0.25))
    np.testing.assert_allclose(terms, peer.resid_dev(y, peer.fitted(eta)) ** 2, atol=1e-12)


def test_cox_terms_spread_as_the_derivatives_of_the_deviance_per_event_in_the_weights():
    family, _, y, weights, eta = case("cox")
    etas = np.array([eta, 2 * eta + 7])
    for terms, own in zip(family.deviance_terms(y, etas, weights), etas, strict=True):
        assert weights @ terms == pytest.approx(cox_deviance(y, own, weights))
        derivatives = approx_fprime(
            weights, lambda w, at=own: cox_deviance(y, at, w) / (w @ y[:, 1])
        )
        np.testing.assert_allclose(
            (terms - weights @ terms) / (weights @ y[:, 1]), derivatives, atol=1e-4
        )


@pytest.mark.parametrize("name", FAMILIES)
def test_extreme_predictors_give_finite_deviances(name):
    family, _, y, weights, eta = case(name)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        assert np.isfinite(family.deviance_terms(y, 1e4 * eta, weights)).all()
