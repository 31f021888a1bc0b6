"""Whether a signal lies in a nearly constant sum of columns, found without following the path.

The difference of two nearly equal columns is such a sum. The lasso reaches its signal only at a
tiny λ, long after its curve has turned. But least squares finds it in the residuals at once:

1. A few steps of least squares on all the columns pick the *suspects*: those that move furthest.
2. A suspect, less its regression on the others, is a candidate for the sum.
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

_MOST_SUSPECTS, _ROWS_FOR_A_SUSPECT = 500, 3
_FEWEST_STEPS, _MOST_STEPS, _WORK_OF_STEPS = 4, 100, 0.2 * work.SECOND
_BITS, _TURN = 32, 4  # the signs of a column, and by how many they are rotated between two sorts
_NEIGHBOURS, _MOST_APART = 6, 5  # in a sort, and the signs in which two may differ
_TESTED = 8  # candidates of each kind
_COPY = 1e-12  # a squared length that is only rounding
_LEAST_GAIN = 0.01  # of the residuals' sum of squares
_BEYOND_CHANCE = 8.0  # in z², above the 2 log N that the best of N idle candidates would have


def hides_a_signal(seen: Fit) -> bool:
    """Tell whether some nearly constant sum explains the last λ's residuals, beyond doubt."""
    problem, eta = seen.problem, seen.at(np.array([-1])).fitted()[0]
    residuals = seen.options.family.residuals(seen.data.y, eta, problem.weights)
    by_class = residuals.reshape(problem.n_rows, -1).T * np.sqrt(problem.weights)
    fits = _Regressions(problem, _suspects(problem, by_class))
    return any(_is_explained(own, fits.candidates(own), problem.n_columns) for own in by_class)


def _suspects(problem: Problem, by_class: Floats) -> Ints:
    design, usable = problem.design, problem.usable
    n_suspects = min(problem.n_rows // _ROWS_FOR_A_SUSPECT, _MOST_SUSPECTS)
    if np.count_nonzero(usable) <= n_suspects:
        return np.flatnonzero(usable)
    operator = LinearOperator(
        design.shape,
        lambda coef: design.combine(coef * usable),
        lambda residuals: design.correlate(residuals) * usable,
        dtype=np.float64,
    )
    step = 50 * (design.matrix.size + problem.n_rows) * len(by_class)
    n_steps = int(np.clip(_WORK_OF_STEPS / step, _FEWEST_STEPS, _MOST_STEPS))
    coefs = [lsqr(operator, own, iter_lim=n_steps)[0] for own in by_class]
    return np.sort(np.square(coefs).sum(axis=0).argsort()[-n_suspects:])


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
            sketches = problem.design.correlate(self._unexplained(directions - 0.5)).T[others]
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
        pulls = self._design.correlate(self._unexplained(residuals))[self._pairs]
        gains = np.square(pulls[0] - self._signs * pulls[1]) / (self._lengths + _COPY)
        best = gains.argsort()[-_TESTED:]
        first, second = (self._design.columns(own).toarray() for own in self._pairs[:, best])
        return np.vstack([among, self._unexplained((first - self._signs[best] * second).T)])

    def _unexplained(self, vectors: Floats) -> Floats:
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
