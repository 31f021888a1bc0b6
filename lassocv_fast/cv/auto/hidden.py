"""Whether a signal lies in a nearly constant sum of columns, found without following the path.

The difference of two nearly equal columns is such a sum. The lasso reaches its signal only at a
tiny λ, long after its curve has turned. But least squares finds it in the residuals at once:

1. Some steps of least squares are taken on all the columns. On tall data they may leave far less
   noise than the lasso has, however many sums hold the signal.
2. The columns that move furthest are the *suspects*. A suspect, less its regression on the
   others, is a candidate for the sum.
3. On wide data some of the sum's columns may not be suspects. So any other column, or the
   difference of two that are nearly equal, is a candidate too, less its regression on the suspects.

Columns that are nearly equal, up to sign, have nearly the same signs in a few fixed projections
(Charikar 2002), so sorting by those signs brings them side by side.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from ..._linalg import whitening
from ..._typing import Floats, Ints
from ...problem import Problem
from .. import work
from ..fit import Fit

# These were tried on the study's second dips, and raise no alarm on the benchmark's sets.
_MOST_SUSPECTS, _ROWS_FOR_A_SUSPECT = 500, 3
_FEWEST_STEPS, _FEWEST_STEPS_IF_TALL, _MOST_STEPS, _WORK_OF_STEPS = 4, 16, 100, 0.2 * work.SECOND
_BITS, _TURN = 32, 4  # the signs of a column, and by how many they are rotated between two sorts
_NEIGHBOURS, _MOST_APART = 6, 5  # in a sort, and the signs in which two may differ
_TESTED = 8  # candidates of each kind
_COPY = 1e-12  # a squared length that is only rounding
_LEAST_GAIN = 0.01  # of the residuals' sum of squares
_LEAST_JOINT_GAIN, _CLEARLY = 0.1, 5.0  # of the noise's variance, and in its standard errors
_BEYOND_CHANCE = 8.0  # in z², above the 2 log N that the best of N idle candidates would have


def hides_a_signal(seen: Fit) -> bool:
    """Tell whether some nearly constant sum explains the last λ's residuals, beyond doubt."""
    problem, eta = seen.problem, seen.at(np.array([-1])).fitted()[0]
    residuals = seen.options.family.residuals(seen.data.y, eta, problem.weights)
    by_class = residuals.reshape(problem.n_rows, -1).T * np.sqrt(problem.weights)
    n_usable = int(np.count_nonzero(problem.usable))
    n_suspects = min(problem.n_rows // _ROWS_FOR_A_SUSPECT, _MOST_SUSPECTS)
    if n_usable <= n_suspects:
        fits = _Regressions(problem, np.flatnonzero(problem.usable))
        left = fits.unexplained(by_class)
    else:
        coefs = _least_squares(problem, by_class)
        left = by_class - problem.design.combine(coefs)
        fits = _Regressions(problem, np.sort(np.square(coefs).sum(axis=0).argsort()[-n_suspects:]))
    return any(
        _is_much_less(rest, own, problem.n_rows - n_usable - 1)
        or _is_explained(own, fits.candidates(own), problem.n_columns)
        for own, rest in zip(by_class, left, strict=True)
    )


def _least_squares(problem: Problem, by_class: Floats) -> Floats:
    """Return each class's coefficients on all the usable columns, after some steps of LSQR."""
    design, usable = problem.design, problem.usable
    operator = LinearOperator(
        design.shape,
        lambda coef: design.combine(coef * usable),
        lambda residuals: design.correlate(residuals) * usable,
        dtype=np.float64,
    )
    step = 50 * (design.matrix.size + problem.n_rows) * len(by_class)
    fewest = _FEWEST_STEPS_IF_TALL if problem.n_rows > problem.n_columns else _FEWEST_STEPS
    n_steps = int(np.clip(_WORK_OF_STEPS / step, fewest, _MOST_STEPS))
    return np.array([lsqr(operator, own, atol=0, btol=0, iter_lim=n_steps)[0] for own in by_class])


def _is_much_less(left: Floats, residuals: Floats, n_free: int) -> bool:
    """Tell whether least squares, which has so many degrees of freedom, finds far less noise."""
    if n_free <= 0:
        return False
    most = min(np.exp(-_CLEARLY * np.sqrt(2 / n_free)), 1 - _LEAST_JOINT_GAIN)
    return bool(left @ left / n_free < most * (residuals @ residuals) / len(residuals))


class _Regressions:
    """The regressions on the suspects, which all the classes share."""

    def __init__(self, problem: Problem, suspects: Ints) -> None:
        self._design, self._suspects = problem.design, problem.design.columns(suspects)
        basis = whitening(self._suspects.gram(), _COPY)
        self._inverse = basis @ basis.T
        others = np.setdiff1d(np.flatnonzero(problem.usable), suspects)
        directions = np.random.default_rng(0).random((_BITS, problem.n_rows * (others.size > 0)))
        self._pairs, self._signs, self._lengths = others[None][[0, 0]], np.zeros(0), np.zeros(0)
        if others.size:
            sketches = problem.design.correlate(self.unexplained(directions - 0.5)).T[others]
            pairs, self._signs, self._lengths = _alike(sketches)
            self._pairs = others[pairs]

    def candidates(self, residuals: Floats) -> Floats:
        """Return the sums that are likeliest to explain the residuals, as candidates × rows."""
        coef = self._inverse @ self._suspects.correlate(residuals)
        best = (np.square(coef) / (self._inverse.diagonal() + _COPY)).argsort()[-_TESTED:]
        scales = self._inverse.diagonal()[best, None] + _COPY
        among = self._suspects.combine(self._inverse[best] / scales)
        if not self._pairs.size:
            return among
        pulls = self._design.correlate(self.unexplained(residuals))[self._pairs]
        gains = np.square(pulls[0] - self._signs * pulls[1]) / (self._lengths + _COPY)
        best = gains.argsort()[-_TESTED:]
        first, second = (self._design.columns(own).toarray() for own in self._pairs[:, best])
        return np.vstack([among, self.unexplained((first - self._signs[best] * second).T)])

    def unexplained(self, vectors: Floats) -> Floats:
        return vectors - self._suspects.combine(self._suspects.correlate(vectors) @ self._inverse)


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


def _is_explained(residuals: Floats, candidates: Floats, n_columns: int) -> bool:
    """Test each candidate. Its z allows for a few rows with very large residuals."""
    squares, lengths = np.square(candidates @ residuals), np.square(candidates).sum(axis=1)
    z2 = squares / (np.square(candidates) @ np.square(residuals) + 1e-300)
    shares = squares / (lengths + _COPY) / (residuals @ residuals or 1.0)
    chance = 2 * np.log(n_columns) + _BEYOND_CHANCE
    return bool(((z2 > chance) & (shares > _LEAST_GAIN)).any())
