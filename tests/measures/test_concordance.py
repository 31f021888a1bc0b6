import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from lassocv_fast.measures.concordance import concordance_terms
from tests.rscript import literal, run_r


@pytest.fixture
def rows():
    """Times, predictors and weights with many ties."""
    rng = np.random.default_rng(0)
    y = np.c_[rng.integers(1, 12, 80), rng.random(80) < 0.6].astype(float)
    eta = np.round(rng.normal(size=(2, 80)) - y[:, 0] / 6, 1)
    weights = rng.uniform(0.2, 3, 80)
    return y, eta, weights / weights.sum()


def test_the_auc_equals_scikit_learns(rows):
    y, eta, weights = rows
    expected = [roc_auc_score(y[:, 1], row, sample_weight=weights) for row in eta]
    np.testing.assert_allclose(concordance_terms(y[:, 1], eta, weights) @ weights, expected)


def test_a_row_of_counts_is_as_many_rows():
    shares, totals, eta = np.array([0.25, 1, 0, 0.5]), np.array([4, 1, 2, 2]), np.arange(4.0)
    events = [1, 0, 0, 0, 1, 0, 0, 1, 0]
    found = concordance_terms(shares, eta[None], totals / 9) @ (totals / 9)
    assert found == pytest.approx(roc_auc_score(events, np.repeat(eta, totals)))


@pytest.mark.needs_r
def test_harrells_c_and_its_error_bar_equal_those_of_rs_survival(rows):
    y, eta, weights = rows
    found = run_r(f"""
        s <- survival::Surv({literal(y[:, 0])}, {literal(y[:, 1])}); f <- -{literal(eta[0])}
        weighted <- survival::concordance(s ~ f, weights = {literal(weights)})
        emit(weighted$concordance, survival::concordance(s ~ f)$var)
    """)
    assert concordance_terms(y, eta, weights)[0] @ weights == pytest.approx(found[0][0])
    assert concordance_terms(y, eta, np.full(80, 1 / 80))[0].var() / 80 == pytest.approx(found[1][0])


def test_with_no_pair_to_compare_there_is_no_value():
    assert np.isnan(concordance_terms(np.ones(4), np.zeros((1, 4)), np.full(4, 0.25))).all()
