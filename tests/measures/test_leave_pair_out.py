import numpy as np
import pytest
from scipy import sparse

from lassocv_fast.measures.changes import Changes
from lassocv_fast.measures.concordance import concordance
from lassocv_fast.measures.leave_pair_out import PairFits, comparable_pairs
from tests.measures.test_concordance import comparable, spells


def random_fits(n_rows, size, lines=None):
    rng = np.random.default_rng(1)
    X, moves = rng.normal(size=(2, n_rows, 6)) * (rng.random((2, n_rows, 6)) < 0.5)
    coef, offset = np.array([0.5, -0.1, 0, 0.05, 0, 1]), rng.normal(0, 0.1, n_rows)
    changes = Changes(np.arange(6), size * moves, lines)
    return PairFits(X, offset, coef, np.sign(coef) * (coef < 1), changes, np.ones(6))


def by_definition(fits, i, j):
    lines = np.arange(len(fits.offset)) if fits.changes.lines is None else fits.changes.lines
    summed = fits.coef + sum(fits.changes.values[line] for line in {lines[i], lines[j]})
    stopped = np.where(summed * fits.signs < 0, 0, summed)
    gap = fits.block[i] - fits.block[j]
    return np.array([gap @ summed, gap @ stopped]) + fits.offset[i] - fits.offset[j]


@pytest.mark.parametrize("lines", [None, np.arange(20) // 3], ids=["rows", "groups"])
@pytest.mark.parametrize("size", [0.3, 0.01])
def test_dense_and_sparse_margins_are_those_of_the_definition(size, lines):
    fits, (first, second) = random_fits(20, size, lines), np.indices((20, 20)).reshape(2, -1)
    expected = np.array([by_definition(fits, *pair) for pair in zip(first, second, strict=True)])
    moves = fits.changes._replace(values=sparse.csr_array(fits.changes.values))
    stored = fits._replace(block=sparse.csc_array(fits.block), changes=moves)
    for found in (fits.margins(first, second, signs_only=False), stored.margins(first, second)):
        np.testing.assert_allclose(found, expected, atol=1e-12)
    assert (np.sign(fits.margins(first, second)) == np.sign(expected)).all()


def test_few_rows_have_all_their_pairs():
    y, groups = spells(60), np.arange(60) // 2
    pairs = comparable_pairs(y, np.full(60, 1 / 60), groups)
    expected = np.argwhere(comparable(y) & (groups[:, None] != groups))
    assert sorted(np.c_[pairs.first, pairs.second].tolist()) == expected.tolist()


@pytest.mark.parametrize("kind", ["rare events", "counts", "spells"])
def test_a_sample_of_the_pairs_is_fixed_and_stands_for_them_all(kind):
    fits, rng = random_fits(3000, 0.0), np.random.default_rng(2)
    eta, weights = fits.block @ fits.coef + fits.offset, rng.dirichlet(np.full(3000, 5.0))
    y = {
        "rare events": 1.0 * (rng.logistic(size=3000) < eta - 4),
        "counts": np.mean(rng.logistic(size=(3, 3000)) < eta, axis=0),
        "spells": spells(3000, eta),
    }[kind]
    pairs = comparable_pairs(y, weights, None)
    assert 30000 < len(pairs.first) < 35000
    assert (pairs.second == comparable_pairs(y, weights, None).second).all()
    expected = concordance(y, eta, weights)
    assert expected > 0.6
    assert fits.terms(pairs, weights) @ weights == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
def test_better_changes_replace_some_lines_over_the_columns_of_both(stored):
    rough = Changes(np.array([1, 4]), stored(np.arange(6.0).reshape(3, 2)))
    mixed = rough.updated(np.array([1]), Changes(np.array([0, 4]), np.array([[7.0, 8]])))
    assert mixed.columns.tolist() == [0, 1, 4]
    assert sparse.csr_array(mixed.values).toarray().tolist() == [[0, 0, 1], [7, 0, 8], [0, 4, 5]]
