"""Whether a signal lies in the small difference of two columns, found without following the path.

The lasso reaches such a signal only at a tiny λ, long after its curve has turned. But the residuals
show it at once. Columns that are nearly equal, up to sign, have nearly the same signs in a few
fixed projections (Charikar 2002), so sorting by those signs brings them side by side.
"""

import numpy as np

from ..._typing import Floats, Ints
from ...problem import Problem
from ..fit import Fit

_BITS, _TURN = 32, 4  # the signs of a column, and by how many they are rotated between two sorts
_NEIGHBOURS, _MOST_APART = 6, 5  # in a sort, and the signs in which two may differ
_PAIRS_TESTED = 8
_COPY = 1e-18  # a squared distance that is only rounding
_LEAST_GAIN = 0.01  # of the residuals' sum of squares
_BEYOND_CHANCE = 8.0  # in z², above the 2 log N that the best of N idle pairs would have


def hides_a_signal(seen: Fit) -> bool:
    """Tell whether some pair's difference explains the last λ's residuals, beyond doubt."""
    problem, eta = seen.problem, seen.at(np.array([-1])).fitted()[0]
    residuals = seen.options.family.residuals(seen.data.y, eta, problem.weights)
    by_class = residuals.reshape(problem.n_rows, -1).T * np.sqrt(problem.weights)
    pairs, signs, distances = _alike(problem)
    return any(_is_explained(problem, own, pairs, signs, distances) for own in by_class)


def _alike(problem: Problem) -> tuple[Ints, Floats, Floats]:
    """Return pairs of columns that may be alike, their signs, and their rough squared distances."""
    directions = np.random.default_rng(0).random((_BITS, problem.n_rows))
    directions -= 0.5
    sketches = np.ascontiguousarray(problem.design.correlate(directions).T)
    codes = np.packbits(sketches > 0, axis=1).view(np.uint32)[:, 0]
    usable, found = np.flatnonzero(problem.usable), []
    for turn in range(0, _BITS, _TURN):
        keys = (codes << turn | codes >> (_BITS - turn))[usable]
        order = usable[np.minimum(keys, ~keys).argsort()]  # a column and its negative sort alike
        found += [[order[:-step], order[step:]] for step in range(1, _NEIGHBOURS + 1)]
    pairs = np.hstack(found)
    apart = np.bitwise_count(codes[pairs[0]] ^ codes[pairs[1]])
    pairs = pairs[:, np.minimum(apart, _BITS - apart) <= _MOST_APART]
    pairs = np.array(
        np.divmod(np.unique(pairs.min(axis=0) * len(codes) + pairs.max(axis=0)), len(codes))
    )
    first, second = sketches[pairs]
    signs = np.sign(np.vecdot(first, second))
    return pairs, signs, np.square(first - signs[:, None] * second).sum(axis=1)


def _is_explained(
    problem: Problem, residuals: Floats, pairs: Ints, signs: Floats, distances: Floats
) -> bool:
    """Test the likeliest pairs. Their z allows for a few rows with very large residuals."""
    pulls = problem.design.correlate(residuals)[pairs]
    gains = np.square(pulls[0] - signs * pulls[1]) / (distances + _COPY)
    best = gains.argsort()[-_PAIRS_TESTED:]
    first, second = (problem.design.columns(own).toarray() for own in pairs[:, best])
    differences = first - signs[best] * second
    squares = np.square(residuals @ differences)
    z2 = squares / (np.square(residuals) @ np.square(differences) + 1e-300)
    shares = squares / (np.square(differences).sum(axis=0) + _COPY) / (residuals @ residuals or 1.0)
    chance = 2 * np.log(problem.n_columns) + _BEYOND_CHANCE
    return bool(((z2 > chance) & (shares > _LEAST_GAIN)).any())
