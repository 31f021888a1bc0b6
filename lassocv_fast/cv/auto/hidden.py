"""Whether a signal lies in nearly constant sums of columns, found without following the path.

The difference of two nearly equal columns is such a sum. The lasso reaches its signal only at a
tiny λ, long after its curve has turned. But least squares finds it in the residuals at once.

1. Some steps of least squares on all the columns pick the *suspects*: those that move furthest.
2. The residuals are regressed on the suspects. A sum may lack some of its columns, so those that
   would add most, alone or in nearly equal pairs, join them, and the regression is made again.
3. There is a signal if all the columns, or the strongest suspects, leave far less noise than chance
   would. There is also one if a single sum explains more than chance would.

Columns that are nearly equal, up to sign, have nearly the same signs in a few fixed projections
(Charikar 2002), so sorting by those signs brings them side by side.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr
from scipy.special import betaln

from ..._linalg import add_ridge, cholesky, invert_root, solve_root
from ..._typing import Floats, Ints
from ...problem import Problem
from .. import work
from ..fit import Fit

# These were tried on the study's second dips, and raise no alarm on the benchmark's sets.
_MOST_SUSPECTS, _ROWS_FOR_A_SUSPECT, _MOST_NEWCOMERS = 500, 3, 16
_FEWEST_STEPS, _FEWEST_STEPS_IF_TALL, _MOST_STEPS, _WORK_OF_STEPS = 4, 16, 100, 0.2 * work.SECOND
_BITS, _TURN = 32, 4  # the signs of a column, and by how many they are rotated between two sorts
_NEIGHBOURS, _MOST_APART = 6, 5  # in a sort, and the signs in which two may differ
_COPY = 1e-11  # a squared length that is only rounding
_WILD = 4.0  # times the residuals' root mean square. A few rare columns could fit larger ones.
_KURTOSIS = 3.5  # up to which residuals pass for normal
_LEAST_JOINT_GAIN, _CLEARLY = 0.1, 4.0  # of the noise's variance, and in its standard errors
_TESTED, _LEAST_GAIN = 8, 0.01  # single sums, and their share of the residuals' sum of squares
_BEYOND_CHANCE = 8.0  # in z², above the 2 log N that the best of N idle sums would have


def hides_a_signal(seen: Fit) -> bool:
    """Tell whether nearly constant sums explain the last λ's residuals, beyond doubt."""
    problem, eta = seen.problem, seen.at(np.array([-1])).fitted()[0]
    residuals = seen.options.family.residuals(seen.data.y, eta, problem.weights)
    by_class = residuals.reshape(problem.n_rows, -1).T * np.sqrt(problem.weights)
    bounds = _WILD * np.sqrt(np.square(by_class).mean(axis=1))
    pairs = zip(by_class, bounds, strict=True)
    return any(_is_explained(problem, own.clip(-bound, bound)) for own, bound in pairs if bound)


def _is_explained(problem: Problem, residuals: Floats) -> bool:
    usable = np.flatnonzero(problem.usable)
    n_suspects = min(problem.n_rows // _ROWS_FOR_A_SUSPECT, _MOST_SUSPECTS)
    if len(usable) <= n_suspects:
        return _Regression(problem, usable, residuals).has_signal()
    coef = _least_squares(problem, residuals)
    left = np.square(residuals - problem.design.combine(coef)).sum()
    if _is_much_less(left, residuals, np.array([len(usable)]), len(usable)):
        return True
    suspects = usable[np.abs(coef[usable]).argsort()[-n_suspects:]]
    fit = _Regression(problem, suspects, residuals)
    if fit.has_signal():
        return True
    suspects = np.append(suspects, fit.newcomers(np.setdiff1d(usable, suspects)))
    return _Regression(problem, suspects, residuals).has_signal()


def _least_squares(problem: Problem, residuals: Floats) -> Floats:
    """Return the coefficients on all the usable columns, after some steps of LSQR."""
    design, usable = problem.design, problem.usable
    operator = LinearOperator(
        design.shape,
        lambda coef: design.combine(coef * usable),
        lambda values: design.correlate(values) * usable,
        dtype=np.float64,
    )
    step = 50 * (design.matrix.size + problem.n_rows)
    fewest = _FEWEST_STEPS_IF_TALL if problem.n_rows > problem.n_columns else _FEWEST_STEPS
    n_steps = int(np.clip(_WORK_OF_STEPS / step, fewest, _MOST_STEPS))
    return np.asarray(lsqr(operator, residuals, atol=0, btol=0, iter_lim=n_steps)[0])


def _is_much_less(left: Floats, residuals: Floats, sizes: Ints, n_columns: int) -> bool:
    """Tell whether a fit on so many columns leaves less than their best choice would of noise.

    `left` has each fit's sum of squares. The allowance for the choice is that of the extended BIC.
    Where a few rows hold most of the residuals, as with a rare class, the rows count as fewer.
    """
    total = residuals @ residuals
    n_rows = min(len(residuals), _KURTOSIS / np.sum((residuals**2 / total) ** 2))
    n_free = np.maximum(n_rows - sizes - 1, 1e-9)
    log_choices = -np.log(n_columns + 1) - betaln(n_columns - sizes + 1, sizes + 1)
    by_chance = np.exp(-2 * log_choices / n_free - _CLEARLY * np.sqrt(2 / n_free))
    most = np.minimum(by_chance, 1 - _LEAST_JOINT_GAIN) * total / n_rows
    return bool(((left < most * n_free) & (n_free >= 1)).any())


class _Regression:
    """Least squares of the residuals on some suspects, whose columns have unit length."""

    def __init__(self, problem: Problem, suspects: Ints, residuals: Floats) -> None:
        self._problem, self._residuals = problem, residuals
        self._columns = problem.design.columns(suspects)
        self._gram = add_ridge(self._columns.gram(), _COPY)
        self._pulls = self._columns.correlate(residuals)
        whitener = invert_root(_root(self._gram))
        self._inverse = whitener.T @ whitener
        gains = np.square(self._inverse @ self._pulls) / self._inverse.diagonal()
        self._order = np.argsort(-gains)  # by what dropping each would cost

    def has_signal(self) -> bool:
        order, residuals = self._order, self._residuals
        parts = solve_root(_root(self._gram[np.ix_(order, order)]), self._pulls[order])
        left, sizes = residuals @ residuals - np.cumsum(parts**2), np.arange(1, len(order) + 1)
        n_columns = int(np.count_nonzero(self._problem.usable))
        return _is_much_less(left, residuals, sizes, n_columns) or self._has_one_sum(n_columns)

    def newcomers(self, others: Ints) -> Ints:
        """Return those of the other columns that would add most, alone or in pairs."""
        design, count = self._problem.design, min(_MOST_NEWCOMERS, len(self._order) // 4)
        directions = np.random.default_rng(0).random((_BITS, self._problem.n_rows)) - 0.5
        found = design.correlate(self._unexplained(np.vstack([self._residuals, directions])))
        pairs, signs, lengths = _alike(found[1:].T[others])
        pulls = found[0, others[pairs]]
        gains = np.square(pulls[0] - signs * pulls[1]) / (lengths + _COPY)
        return np.unique(others[pairs[:, np.argsort(-gains)[:count]]])

    def _has_one_sum(self, n_columns: int) -> bool:
        """Test the strongest suspects, each less its regression on the others, by a robust z."""
        best, residuals = self._order[:_TESTED], self._residuals
        sums = self._columns.combine(self._inverse[best] / self._inverse.diagonal()[best, None])
        squares, lengths = np.square(sums @ residuals), np.square(sums).sum(axis=1)
        z2 = squares / (np.square(sums) @ np.square(residuals) + 1e-300)
        shares = squares / (lengths + _COPY) / (residuals @ residuals)
        return bool(((z2 > 2 * np.log(n_columns) + _BEYOND_CHANCE) & (shares > _LEAST_GAIN)).any())

    def _unexplained(self, vectors: Floats) -> Floats:
        return vectors - self._columns.combine(self._columns.correlate(vectors) @ self._inverse)


def _root(gram: Floats) -> Floats:
    """Return the Cholesky factor, with as much more of a ridge as dependent columns need."""
    ridge = 0.0
    while (root := cholesky(add_ridge(gram.copy(), ridge))) is None:
        ridge = 100 * (ridge or _COPY)
    return root


def _alike(sketches: Floats) -> tuple[Ints, Floats, Floats]:
    """Return pairs of columns that may be alike, their signs, and their rough squared distances.

    `sketches` are the columns' projections, as columns × bits. Each column by itself is among the
    pairs, with a sign of 0.
    """
    codes, found = np.packbits(sketches > 0, axis=1).view(np.uint32)[:, 0], []
    for turn in range(0, _BITS, _TURN):
        keys = codes << turn | codes >> (_BITS - turn)
        order = np.minimum(keys, ~keys).argsort()  # a column and its negative sort alike
        found += [[order[:-step], order[step:]] for step in range(1, _NEIGHBOURS + 1)]
    pairs = np.hstack([*found, [np.arange(len(codes))] * 2])
    apart = np.bitwise_count(codes[pairs[0]] ^ codes[pairs[1]])
    pairs = pairs[:, np.minimum(apart, _BITS - apart) <= _MOST_APART]
    pairs = np.array(
        np.divmod(np.unique(pairs.min(axis=0) * len(codes) + pairs.max(axis=0)), len(codes))
    )
    first, second = sketches[pairs]
    signs = np.sign(np.vecdot(first, second)) * (pairs[0] != pairs[1])
    return pairs, signs, np.square(first - signs[:, None] * second).sum(axis=1)
