"""Ridge regression on the whole grid, from one decomposition.

Take the unpenalised columns out of the others, and scale each to a penalty of 1. If what is left is
U diag(√e) Vᵀ, the coefficients are V diag(√e / (e + λ)) Uᵀy, and the hat matrix is
U diag(e / (e + λ)) Uᵀ.

A likelihood has no such closed form, but its solution too lies in the span of V, since any other
part adds to the penalty and not to η (Hastie and Tibshirani 2004). So on wide data the columns of
U, with penalties 1 / e, stand for the penalised ones: that is the `Rotation`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints
from ..families.base import StoppingRule
from ..problem import Problem
from ..problem.design import DenseDesign, Design, row_blocks
from ..problem.memory import require_memory
from .least_squares import least_squares
from .path import Path, is_last
from .quadratic import Quadratic

_WORST_CONDITION = 1e7  # beyond this a Gram matrix has lost digits that the SVD keeps
_ROUNDING = 1e-13  # of an eigenvalue e, as a share of the largest
_ADVICE = "Use fewer rows or columns, or the lasso, whose models are smaller."


class _Penalised(NamedTuple):
    """The matrix (I − span spanᵀ) Z diag(scale), which is not formed unless it must be."""

    design: Design
    scale: Floats  # 0 for a column that takes no part
    span: Floats  # an orthonormal basis of the unpenalised columns

    def project(self, vectors: Floats) -> Floats:
        """Take the unpenalised columns out of each row of `vectors`."""
        return vectors - (vectors @ self.span) @ self.span.T if self.span.size else vectors


class _Spectrum(NamedTuple):
    values: Floats  # e
    loadings: Floats  # √e Uᵀy
    rotate: Callable[[Floats], Floats]  # multiplies each row by Vᵀ
    scores: Callable[[slice], Floats]  # some rows of U diag(√e), transposed


def is_plain_ridge(problem: Problem) -> bool:
    return problem.has_ridge and not (problem.l1.any() or problem.has_limits)


def ridge_path(
    problem: Problem, lambdas: Floats, rule: StoppingRule, leverages: Floats | None
) -> Path:
    """Return the path, and fill in its `leverages` (λ × rows) if they are given."""
    free, columns = _split(problem)
    spectrum = _decompose(columns, columns.project(problem.y), lambdas[-1])

    shrinkage = 1 / np.add.outer(lambdas, spectrum.values)
    explained = (shrinkage * (1 + lambdas[:, None] * shrinkage)) @ spectrum.loadings**2
    r2 = (explained + np.sum((problem.y @ columns.span) ** 2)) / (problem.y_scale or 1.0) ** 2
    penalised = np.flatnonzero(columns.scale)
    used = np.union1d(free, penalised) if free.size else penalised
    lasts = (i for i in range(len(r2)) if is_last(rule, r2, i, len(used)))
    length = next(lasts, len(r2) - 1) + 1
    lambdas, shrinkage = lambdas[:length], shrinkage[:length]

    coefs = spectrum.rotate(shrinkage * spectrum.loadings)
    coefs *= columns.scale
    if free.size:
        unpenalised = problem.design.columns(free)
        left = problem.y - problem.design.combine(coefs)
        coefs[:, free] = least_squares(unpenalised, left, unpenalised.gram())
    if leverages is not None:
        for rows in row_blocks(problem.n_rows, len(spectrum.values)):
            np.matmul(shrinkage, spectrum.scores(rows) ** 2, out=leverages[:length, rows])
        leverages[:length] += np.sum(columns.span**2, axis=1)
    violations = np.full(length, _last_violation(problem, lambdas[-1], coefs[-1]))
    coefs = coefs if len(used) == problem.n_columns else coefs[:, used]
    return Path(lambdas, used, coefs, np.ones(coefs.shape, np.bool_), r2[:length], violations)


def hat_factors(problem: Problem, least_lambda: float) -> tuple[Floats, Floats, Floats]:
    """Return an orthonormal basis of the unpenalised columns, e, and U diag(√e)."""
    columns = _split(problem)[1]
    spectrum = _decompose(columns, columns.project(problem.y), least_lambda)
    return columns.span, spectrum.values, spectrum.scores(slice(None)).T


def _split(problem: Problem) -> tuple[Ints, _Penalised]:
    """Return the independent unpenalised columns, and the others with those taken out."""
    free, penalised = _independent_free_columns(problem), problem.usable & (problem.l2 > 0)
    scale = penalised / np.sqrt(np.where(penalised, problem.l2, 1.0))
    span = np.linalg.qr(problem.design.columns(free).toarray())[0]
    return free, _Penalised(problem.design, scale, span)


def _independent_free_columns(problem: Problem) -> Ints:
    free = np.flatnonzero(problem.usable & (problem.l2 == 0))
    if not free.size:
        return free
    design = problem.design.columns(free)
    fit = Quadratic(design.gram(), np.zeros(len(free)))
    fit.solve(design.correlate(problem.y))
    return free[fit.active]


def _last_violation(problem: Problem, lam: float, coef: Floats) -> float:
    """Measure the KKT violation where the condition is worst. It stands for the whole path."""
    correlation = problem.design.correlate(problem.y - problem.design.combine(coef))
    imbalance = (correlation - lam * problem.l2 * coef)[problem.usable]
    return float(np.abs(imbalance).max(initial=0.0)) / (problem.y_scale or 1.0)


def _decompose(columns: _Penalised, y: Floats, least_lambda: float) -> _Spectrum:
    """Use the smaller of the two Gram matrices, unless its rounding would show at the least λ."""
    n_rows, n_columns = columns.design.shape
    require_memory(4.0 * min(n_rows, n_columns) ** 2, "Ridge regression", _ADVICE)
    spectrum = (_from_rows if n_rows < n_columns else _from_columns)(columns, y)
    # Centring and the unpenalised columns each make one eigenvalue 0, and it does no harm.
    n_null = max(1 + columns.span.shape[1] - max(n_rows - n_columns, 0), 0)
    least = spectrum.values[min(n_null, len(spectrum.values) - 1)] + least_lambda
    return spectrum if spectrum.values[-1] <= _WORST_CONDITION * least else _from_svd(columns, y)


def _from_rows(columns: _Penalised, y: Floats) -> _Spectrum:
    products = columns.design.row_gram(columns.scale)
    values, vectors = np.linalg.eigh(columns.project(columns.project(products).T))
    values[values < len(values) * np.finfo(float).eps * values[-1]] = 0.0
    roots = np.sqrt(values)
    inverse_roots = (values > 0) / np.where(values > 0, roots, 1.0)

    def rotate(weights: Floats) -> Floats:
        duals = columns.project((weights * inverse_roots) @ vectors.T)
        product = columns.design.correlate(duals)
        product *= columns.scale
        return product

    return _Spectrum(values, roots * (y @ vectors), rotate, lambda rows: (vectors[rows] * roots).T)


def _from_columns(columns: _Penalised, y: Floats) -> _Spectrum:
    design, scale, span = columns
    shared = design.correlate(span.T)
    values, vectors = np.linalg.eigh((design.gram() - shared.T @ shared) * np.outer(scale, scale))
    directions = np.ascontiguousarray(vectors.T * scale)

    def scores(rows: slice) -> Floats:
        whole = design.rows(rows).combine(directions)
        return whole - (directions @ shared.T) @ span[rows].T if span.size else whole

    loadings = directions @ design.correlate(y)
    return _Spectrum(np.maximum(values, 0), loadings, lambda weights: weights @ vectors.T, scores)


def _from_svd(columns: _Penalised, y: Floats) -> _Spectrum:
    n_rows, n_columns = columns.design.shape
    require_memory(5.0 * n_rows * n_columns, "Ridge regression at so small a λ", "Raise it.")
    matrix = columns.project((columns.design.toarray() * columns.scale).T)
    right, roots, left = np.linalg.svd(matrix, full_matrices=False)
    left *= roots[:, None]
    return _Spectrum(roots**2, left @ y, lambda weights: weights @ right.T, lambda r: left[:, r])


def is_worth_rotating(problem: Problem) -> bool:
    n_penalised = int(np.count_nonzero(problem.usable & (problem.l2 > 0)))
    return is_plain_ridge(problem) and n_penalised > problem.n_rows


class Rotation:
    """`rotated` is a problem with the same fits: the unpenalised columns, and then those of U."""

    def __init__(self, problem: Problem) -> None:
        self._design = problem.design
        self._free = np.flatnonzero(problem.usable & (problem.l2 == 0))
        self._columns = np.flatnonzero(problem.usable)
        penalised = problem.usable & (problem.l2 > 0)
        self._inverse_l2 = penalised / np.where(penalised, problem.l2, 1.0)
        values, vectors = np.linalg.eigh(self._design.row_gram(np.sqrt(self._inverse_l2)))
        kept = values > _ROUNDING * values[-1]
        self._duals = (vectors[:, kept] / values[kept]).T
        matrix = np.hstack([self._design.columns(self._free).toarray(), vectors[:, kept]])
        l2 = np.append(np.zeros(len(self._free)), 1 / values[kept])
        self.rotated = problem.on_columns(DenseDesign(matrix), np.zeros(len(l2)), l2, l2)

    def undo(self, columns: Ints, coefs: Floats) -> tuple[Ints, Floats]:
        """Turn coefficients on some rotated columns (the last axis) into those of the problem."""
        rotated = np.zeros((*coefs.shape[:-1], self.rotated.n_columns))
        rotated[..., columns] = coefs
        free, turned = np.split(rotated.reshape(-1, rotated.shape[-1]), [len(self._free)], axis=1)
        original = self._design.correlate(turned @ self._duals) * self._inverse_l2
        original[:, self._free] = free
        return self._columns, original[:, self._columns].reshape(*coefs.shape[:-1], -1)
