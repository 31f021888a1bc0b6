"""The penalised likelihood on standardised columns, as the Newton methods see it.

    loss(η) + λ Σ_j (l1_j |b_j| + ½ l2_j b_j²),    η = offset + Σ_j column_j b_j

The loss is half the weighted mean deviance, as in glmnet. Its `score` is minus its derivative in η,
and a `gradient` is minus its derivative in b, so that it plays the part of a correlation.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._linalg import SPARSE_SHARE, copy_in_tiles, gather, gram
from .._typing import Bools, Floats, Ints
from ..data import Data
from ..data.arrays import Matrix
from ..families import Family
from ..families.likelihood import Likelihood, LikelihoodFamily
from ..penalties import Lasso, Penalty
from ..problem import Options, Problem, standardize
from ..problem.design import DenseDesign, row_blocks
from ..problem.standardize import with_groups
from .coefficients import Coefficients
from .hessian import Hessian
from .path import Guess, Path
from .quadratic import Quadratic
from .ridge import Rotation, is_worth_rotating

_SMALL_BLOCK = 2**17  # values; up to here a sparse block is made dense, however few it stores
_MOST_PRODUCTS = 1000  # columns
_ABSENT = 1e-12  # of a row's weight: no effect, and yet positive, as likelihoods expect
_WIDE = 8  # columns for each row


@dataclass(frozen=True, eq=False)
class Objective:
    """The loss and the penalty, as functions of the unknowns.

    The N columns are those of `basis` without its row weights. Column N, all ones, is for the
    intercept. The unknowns are (class, column) pairs, numbered class × (N + 1) + column; most
    families have one class. Sparse columns are left uncentred, which only moves the intercept.
    """

    family: LikelihoodFamily
    problem: Problem
    likelihood: Likelihood
    offset: Floats  # rows [× classes]
    rotation: Rotation | None
    set_aside: Ints  # unpenalised unknowns that others can stand for, such as a last dummy

    @cached_property
    def basis(self) -> Problem:
        return self.problem.grouped if self.rotation is None else self.rotation.rotated

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The unknowns as a table: [classes ×] N + 1."""
        return (*self.likelihood.classes_shape, self.basis.n_columns + 1)

    @property
    def has_intercept(self) -> bool:
        return self.problem.fit_intercept and self.family.has_intercept

    @cached_property
    def penalty(self) -> Penalty:
        return self.basis.penalty_on(self.n_classes, n_free=1)

    @property
    def n_classes(self) -> int:
        return math.prod(self.likelihood.classes_shape)

    @property
    def n_copies(self) -> int:
        """How many responses share one Hessian."""
        return self.n_classes if self.likelihood.is_quadratic else 1

    @cached_property
    def usable(self) -> Bools:
        usable = self._for_unknowns(self.basis.usable, self.has_intercept)
        usable[self.set_aside] = False
        return usable

    @cached_property
    def unpenalised(self) -> Bools:
        return self.usable & self._for_unknowns(self.basis.penalty == 0, True)

    @cached_property
    def means(self) -> Floats:
        """The weighted mean that is left in each of the N + 1 columns by not centring it."""
        design = self.basis.design
        if isinstance(design, DenseDesign):
            return np.zeros(self.shape[-1])
        return np.append(design.offsets, 0.0)

    @cached_property
    def matrix(self) -> Matrix:
        """All N + 1 columns, stored column by column so that some can be gathered quickly."""
        design, n_rows = self.basis.design, self.problem.n_rows
        if isinstance(design, DenseDesign):
            return self.dense_matrix(np.float64)
        ones = sparse.csc_array(np.ones((n_rows, 1)))
        matrix = sparse.hstack([design.matrix, ones], format="csc")
        for part in row_blocks(design.matrix.nnz, 32):
            matrix.data[part] *= self._row_scales[matrix.indices[part]]
        return matrix

    def dense_matrix(self, dtype: type) -> Floats:
        """Return a new `matrix` of this type, for a dense design."""
        matrix: Floats = np.empty((self.problem.n_rows, self.shape[-1]), dtype, order="F")
        copy_in_tiles(matrix[:, :-1], self.basis.design.matrix, self._row_scales)
        matrix[:, -1] = 1.0
        return matrix

    @cached_property
    def _row_scales(self) -> Floats:
        return 1 / np.sqrt(self.problem.weights)

    @cached_property
    def _spares_matrix(self) -> bool:
        """Whether so few of the columns will be used that copying them all would not pay."""
        design = self.basis.design
        return isinstance(design, DenseDesign) and design.shape[1] > _WIDE * design.shape[0]

    def likelihood_without(self, rows: Ints) -> Likelihood:
        """Return the loss in which these rows have no weight, and the others keep theirs."""
        weights = self.problem.weights.copy()
        weights[rows] *= _ABSENT
        return self.family.likelihood(self.likelihood.y, weights)

    def rough_null_model(self) -> Floats:
        """Return unknowns near the best intercepts. One class may have to keep its own at 0."""
        coef = np.zeros(self.shape)
        if self.has_intercept:
            coef[..., -1] = self.likelihood.rough_intercept(self.offset)
            coef[..., -1] -= np.vdot(coef[..., -1], ~self.usable.reshape(self.shape)[..., -1])
        return coef.ravel()

    def block(self, columns: Ints) -> Matrix:
        """Return these columns, dense unless that would be wasteful. Do not write to them."""
        if self._spares_matrix:
            is_intercept = columns == self.shape[-1] - 1
            block = gather(self.basis.design.matrix, columns - is_intercept)
            block *= self._row_scales[:, None]
            block[:, is_intercept] = 1.0
            return block
        if sparse.issparse(self.matrix):
            chosen = self.matrix[:, columns]
            is_small = np.prod(chosen.shape) <= max(_SMALL_BLOCK, chosen.nnz / SPARSE_SHARE)
            return chosen.toarray() if is_small else chosen.tocsr()
        if len(columns) == self.shape[-1] and (np.diff(columns) == 1).all():
            return self.matrix
        return self.matrix.T[columns].T

    def gradient(self, score: Floats) -> Floats:
        """Return minus the loss's gradient in all the unknowns."""
        gradient: Floats
        if self._spares_matrix:
            of_columns = self.basis.design.correlate(score.T * self._row_scales)
            gradient = np.concatenate([of_columns, score.sum(axis=0)[..., None]], axis=-1)
        else:
            gradient = score.T @ self.matrix
        return gradient.ravel()

    def predictors(self, path: Path) -> Floats:
        """Return η, as λ × rows [× classes]."""
        flat = path.coefs.reshape(-1, len(path.columns)) @ self.block(path.columns).T
        return np.moveaxis(flat.reshape(*path.coefs.shape[:-1], -1), -1, 1) + self.offset

    def coefficients(self, path: Path) -> Coefficients:
        return Coefficients(path.lambdas, *self.in_user_units(path.columns, path.coefs), path.r2)

    def as_guess(self, path: Path) -> Guess:
        columns, coefs = self.unrotated(path.columns[:-1], path.coefs[..., :-1])
        return Guess(path.lambdas, columns, coefs / self.problem.norm[columns])

    def in_user_units(self, columns: Ints, coefs: Floats) -> tuple[Ints, Floats, Floats]:
        """Return the columns of X, their coefficients, and the intercepts.

        `coefs` are models × [classes ×] columns, of which the last is the intercept's.
        """
        problem, centred = self.problem, coefs[..., -1] + coefs @ self.means[columns]
        columns, coefs = self.unrotated(columns[:-1], coefs[..., :-1])
        values, intercepts = problem.in_user_units(columns, coefs)
        intercepts = intercepts + centred if self.has_intercept else np.zeros(centred.shape)
        norm = problem.norm[columns]
        unlimited = np.outer([-np.inf, np.inf], norm)
        lower, upper = unlimited if problem.limits is None else problem.limits[:, columns]
        l1, l2 = problem.l1[columns] * norm, problem.l2[columns] * norm**2
        if problem.penalty_name != "lasso":  # which leaves no choice, as a ridge term does not
            l2 = l1 + l2
        penalty = Lasso(l1, l2, lower, upper, columns)
        return columns, *self.family.canonical(values, intercepts, penalty)

    def count_columns(self, columns: Ints, coefs: Floats) -> Ints:
        """Return how many columns of X each model has, given the same as `in_user_units`."""
        nonzero = coefs[..., :-1] != 0
        if self.problem.basis is not None:
            nonzero = self.unrotated(columns[:-1], coefs[..., :-1])[1] != 0
        counts = np.count_nonzero(nonzero.any(axis=1) if nonzero.ndim == 3 else nonzero, axis=1)
        if self.rotation is None or self.problem.basis is not None:
            return counts
        n_free = np.count_nonzero(self.basis.l2 == 0)
        return np.where(counts > n_free, np.count_nonzero(self.problem.usable), counts)

    def unrotated(self, columns: Ints, coefs: Floats) -> tuple[Ints, Floats]:
        """Turn coefficients on some columns of `basis` into those of the problem's own."""
        if self.rotation is not None:
            columns, coefs = self.rotation.undo(columns, coefs)
        if self.problem.basis is None:
            return columns, coefs
        columns, values = self.problem.basis.coefficients(columns, coefs)
        return columns, values * self.problem.norm[columns]

    def unknowns_of(self, guess: Guess, point: int) -> Floats:
        """Return one of a guess's models as all the unknowns, with no intercept."""
        problem, columns, start = self.problem, guess.columns, np.zeros(self.shape)
        if problem.basis is None:
            coefs = guess.coefs[point] * problem.norm[columns]
            start[..., columns] = coefs.clip(problem.lower[columns], problem.upper[columns])
        else:
            values = np.zeros((*self.shape[:-1], problem.n_columns))
            values[..., columns] = guess.coefs[point]
            start[..., :-1] = (problem.basis.inverse @ values.T).T
        return start.ravel() * self.usable

    @cached_property
    def products(self) -> Floats | None:
        """The weighted Gram matrix of all N + 1 columns, if it is the Hessian and they are few.

        The lasso has an engine of its own for such data.
        """
        is_tall = self.shape[-1] <= min(self.problem.n_rows, _MOST_PRODUCTS)
        if not (self.likelihood.is_quadratic and is_tall and self.problem.penalty_name != "lasso"):
            return None
        return gram(self.matrix, self.problem.weights)

    def _for_unknowns(self, of_columns: np.ndarray, of_intercept: float) -> np.ndarray:
        table = np.full(self.shape, of_intercept, of_columns.dtype)
        table[..., :-1] = of_columns
        return table.ravel()


class Subset:
    """Some of the unknowns. Unknown j multiplies `columns[j]` in the η of `classes[j]`.

    `block` holds the `distinct` columns, and that one at `places[j]`. With one class it holds the
    unknowns' own, in their order. Coefficients and scores may be stacked along a first axis.
    """

    def __init__(self, objective: Objective, unknowns: Ints) -> None:
        self.objective, self.unknowns = objective, unknowns
        self.penalty = objective.penalty.of(unknowns)
        self.classes, self.columns = np.divmod(unknowns, objective.shape[-1])
        self.distinct, self.places = self.columns, np.arange(len(unknowns))
        self._has_classes = bool(objective.likelihood.classes_shape)
        if self._has_classes:
            self.distinct, self.places = np.unique(self.columns, return_inverse=True)
        self.block = objective.block(self.distinct)

    def table(self, coefs: Floats) -> Floats:
        """Lay out the coefficients as classes × distinct columns."""
        table = np.zeros((*coefs.shape[:-1], self.objective.shape[0], len(self.distinct)))
        table[..., self.classes, self.places] = coefs
        return table

    def predictors(self, coefs: Floats) -> Floats:
        if not self._has_classes:
            eta: Floats = coefs @ self.block.T
        else:  # rows stay the fastest axis in memory, which suits the sums over the classes
            *stack, n_distinct = (table := self.table(coefs)).shape
            flat = table.reshape(np.prod(stack), n_distinct) @ self.block.T
            eta = flat.reshape(*stack, -1).swapaxes(-1, -2)
        eta += self.objective.offset
        return eta

    def gradient(self, scores: Floats) -> Floats:
        """Return minus the loss's gradient."""
        if not self._has_classes:
            gradient: Floats = scores @ self.block
            return gradient
        *stack, n_rows = (by_class := scores.swapaxes(-1, -2)).shape
        table = (by_class.reshape(-1, n_rows) @ self.block).reshape(*stack, len(self.distinct))
        return np.ascontiguousarray(table[..., self.classes, self.places])

    def hessian(self, eta: Floats) -> Floats:
        return self.objective.likelihood.hessian(eta, self.block, self.classes, self.places)

    def curvature(self, eta: Floats) -> Hessian:
        """Return the Hessian in the form that is quickest to solve with."""
        objective = self.objective
        if not (objective.likelihood.is_quadratic and self._is_whole):
            return Hessian(self.hessian(eta))
        if objective.products is None:
            return Hessian(gram(self.block, objective.problem.weights), objective.n_classes)
        products = objective.products.take(self.distinct, axis=0).take(self.distinct, axis=1)
        return Hessian(products, objective.n_classes)

    @property
    def _is_whole(self) -> bool:
        """Whether there are columns, and each has an unknown in every class."""
        return 0 < len(self.unknowns) == len(self.distinct) * self.objective.n_classes

    def downdates(self, eta: Floats, rows: Ints) -> Floats:
        downdates = self.objective.likelihood.downdates(eta, self.block, rows)
        if downdates.ndim == 2:
            return downdates
        return np.ascontiguousarray(downdates[:, self.classes, self.places])


def standardize_columns(
    data: Data, options: Options, parent: Problem | None = None, share: float = 1.0
) -> Problem:
    """Standardise as for least squares, but with no y.

    As in glmnet, sd(y) divides the ridge term only in least squares with one response.
    """
    centred = options.fit_intercept or not options.family.has_intercept
    columns = replace(data, y=np.zeros(len(data.y)), offset=None)
    problem = standardize(columns, replace(options, fit_intercept=centred), parent, share)
    if parent is not None:
        return problem
    if options.family.engine == "least_squares":
        y = data.y if data.offset is None else data.y - data.offset
        spread = np.sqrt(np.square(y - problem.weights @ y * centred) @ problem.weights)
        problem = replace(problem, l2=problem.l2 / (spread or 1.0))
    codes = data.column_groups
    return problem if codes is None else with_groups(problem, codes, options.standardize)


def make_objective(family: Family, problem: Problem, y: Floats, offset: Floats | None) -> Objective:
    assert isinstance(family, LikelihoodFamily)
    likelihood = family.likelihood(y, problem.weights)
    if offset is None:
        offset = np.zeros((len(y), *likelihood.classes_shape))
    rotation = Rotation(problem.grouped) if is_worth_rotating(problem.grouped) else None
    objective = Objective(family, problem, likelihood, offset, rotation, np.zeros(0, np.int64))
    dependents = _dependents(objective)
    return replace(objective, set_aside=dependents) if dependents.size else objective


def _dependents(objective: Objective) -> Ints:
    """Return the unpenalised, unlimited unknowns that the intercepts and earlier ones span."""
    lower, upper = objective.penalty.lower, objective.penalty.upper
    unknowns = np.flatnonzero(objective.unpenalised & np.isinf(lower) & np.isinf(upper))
    if len(unknowns) < 2:
        return unknowns[:0]
    width = objective.shape[-1]
    unknowns = unknowns[np.argsort(unknowns % width < width - 1, kind="stable")]
    hessian = Subset(objective, unknowns).hessian(np.zeros(objective.offset.shape))
    quadratic = Quadratic(hessian, np.zeros(len(unknowns)))
    quadratic.solve(np.zeros(len(unknowns)))
    return unknowns[~quadratic.active]
