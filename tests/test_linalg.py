import numpy as np
import pytest
from scipy import sparse

from lassocv_fast import _linalg


def definite(size, seed=0):
    block = np.random.default_rng(seed).standard_normal((2 * size + 3, size))
    return block.T @ block


@pytest.mark.parametrize("density", [0.02, 0.5, None])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_gram_matrix_is_the_same_for_any_storage(density, weighted):
    rng = np.random.default_rng(0)
    block = rng.standard_normal((9000, 40)) * (rng.random((9000, 40)) < (density or 1))
    weights = rng.random(9000) if weighted else None
    expected = np.einsum("ij,i,ik->jk", block, weights if weighted else np.ones(9000), block)
    found = _linalg.gram(sparse.csc_array(block) if density else block, weights)
    assert found.flags.c_contiguous
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("size", [0, 1, 7, 211])
@pytest.mark.parametrize("factorise", [_linalg.cholesky, _linalg.cholesky_in_place])
def test_roots_solve_and_invert_in_either_memory_order(size, factorise):
    matrix = definite(size)
    root = factorise(matrix.copy())
    np.testing.assert_allclose(root @ root.T, matrix, atol=1e-10)
    np.testing.assert_allclose(_linalg.invert_root(root) @ root, np.eye(size), atol=1e-12)
    for rhs in (np.arange(size, dtype=float), definite(size, 1)[:, :3]):
        np.testing.assert_allclose(root @ _linalg.solve_root(root, rhs), rhs, atol=1e-9)
        np.testing.assert_allclose(root.T @ _linalg.solve_root(root, rhs, True), rhs, atol=1e-9)
        np.testing.assert_allclose(matrix @ _linalg.solve_cholesky(root, rhs), rhs, atol=1e-9)
    if size:
        np.testing.assert_allclose(_linalg.whiten_rows(root, matrix.copy()), root, atol=1e-10)


def test_dependent_columns_have_no_root_but_a_generalised_inverse():
    block = np.random.default_rng(0).standard_normal((20, 4)) * [1, 1e3, 1, 1e-3]
    block = np.c_[block, block[:, 0] - block[:, 2]]
    matrix = block.T @ block
    assert _linalg.cholesky(matrix, 1e-9 * matrix.diagonal()) is None
    assert _linalg.conditioned_cholesky(matrix, 1e-12) is None
    assert _linalg.cholesky_in_place(-np.eye(2)) is None
    basis = _linalg.whitening(matrix, 1e-11)
    inverse = basis @ basis.T
    assert np.count_nonzero(inverse.diagonal()) == 4
    np.testing.assert_allclose(block @ inverse @ matrix, block, atol=1e-9)
    assert not _linalg.whitening(np.zeros((2, 2)), 1e-11).any()


@pytest.mark.parametrize("count", [0, 2, 5])
def test_sweeping_a_block_equals_sweeping_one_column_at_a_time(count):
    expected = definite(5)
    for j in range(count):
        pivot, column = expected[j, j], expected[j].copy()
        expected -= np.outer(column, column) / pivot
        expected[j] = expected[:, j] = column / pivot
        expected[j, j] = -1 / pivot
    np.testing.assert_allclose(_linalg.sweep_leading(definite(5), count), expected, atol=1e-12)


@pytest.mark.parametrize("shape", [(700, 300), (3, 70000), (70000, 3)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_copying_and_gathering_by_blocks_miss_no_value(shape, order):
    matrix = np.random.default_rng(0).random(shape).copy(order)
    scales, columns = np.arange(shape[0]) + 1.0, np.array([2, 0, 2])
    copy = _linalg.copy_in_tiles(np.zeros(shape, order="F"), matrix, scales)
    np.testing.assert_array_equal(copy, matrix * scales[:, None])
    gathered = _linalg.gather(matrix, columns)
    assert gathered.flags.f_contiguous
    np.testing.assert_array_equal(gathered, matrix[:, columns])
