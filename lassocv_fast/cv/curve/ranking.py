"""Rank rows only under a fit that saw none of those compared.

Leave-one-out has no such fit, so it puts one together for each pair (`measures.leave_pair_out`).
k-fold has one for the rows of each fold.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse, special

from ..._typing import Floats, Ints
from ...data import Data
from ...data.groups import kept_apart
from ...families import Family
from ...families.likelihood import LikelihoodFamily
from ...measures.changes import Changes, union
from ...measures.leave_pair_out import TIED, PairFits, Pairs, comparable_pairs, verdicts
from ...problem import Problem
from ...solvers.coefficients import Coefficients

_AT_THE_BRINK = 1e-6  # how near a gradient is to its penalty at λ_max, as a share of it
_PAIRS_AT_ONCE = 2**20
_PAIRS_FOR_A_PLOT, _FEWEST_OPPONENTS = 2**22, 100

_pairs_of: WeakKeyDictionary[Data, Pairs] = WeakKeyDictionary()  # a path's stretches share them


@dataclass(frozen=True, eq=False)
class PairPath:
    """A path on all the rows, and how each row's absence changes it at each λ."""

    family: Family
    data: Data
    problem: Problem
    path: Coefficients
    changes: Sequence[Changes]

    def losses(self) -> Floats:
        """Return minus each row's term of the leave-pair-out AUC or C, as λ × rows."""
        data, weights = self.data, self.problem.weights
        if data not in _pairs_of:
            _pairs_of[data] = comparable_pairs(data.y, weights, data.groups)
        pairs, losses = _pairs_of[data], np.empty((len(self.changes), len(weights)))
        for point, out in enumerate(losses):
            (fits,) = self._fits(point)
            np.negative(fits.terms(pairs, weights), out=out)
        return losses

    def wins(self, point: int, left_out: Floats) -> Floats:
        """Return the share of its pairs that each row wins, as rows × classes, or rows × 1.

        A row meets those of its stratum, whatever their outcomes, unless they are `kept_apart`. Of
        several classes, it wins in each that it is likelier in. `left_out` are the predictors.
        """
        data, weights, by_class = self.data, self.problem.weights, list(self._fits(point))
        fitted = self.path.at(np.array([point])).predict(data.X, data.offset)[0]
        strata = self.family.strata(data.y)
        units = np.arange(len(weights)) if data.groups is None else kept_apart(data.groups, strata)
        won, met = np.zeros((len(by_class), len(weights))), np.zeros(len(weights))
        for first, second, stakes in _matches(fitted, weights, strata):
            stakes = stakes * (units[first] != units[second])
            met += np.bincount(first, stakes, len(met))
            margins = np.array([fits.margins(first, second, fitted.ndim == 1) for fits in by_class])
            if fitted.ndim == 2:  # from margins of η to those of the log probabilities
                prior = special.log_softmax(left_out, axis=1).T[:, second, None]
                margins -= special.logsumexp(margins + prior, axis=0)
            for total, verdict in zip(won, verdicts(margins), strict=True):
                total += np.bincount(first, stakes * verdict, len(met))
        return np.divide(won, met, out=np.full(won.shape, 0.5), where=met > 0).T

    def _fits(self, point: int) -> Iterator[PairFits]:
        """Yield the fits without each pair, for each class if there are several."""
        data, problem, path = self.data, self.problem, self.path
        values, changes = np.atleast_2d(path.values[point]), self.changes[point]
        if sparse.issparse(changes.values):
            changes = changes.trimmed()
        is_active = values.any(axis=0)
        active = path.columns[is_active]
        if not problem.penalty[active].any() and self._is_at_the_brink(point):
            changes = changes.without(problem.penalty[changes.columns] > 0)
        columns = union(active, changes.columns)
        changes, coefs = changes.on(columns), np.zeros((len(values), len(columns)))
        coefs[:, np.searchsorted(columns, active)] = values[:, is_active]
        if len(columns) == problem.n_columns:
            block = data.X
        else:
            is_by_rows = not sparse.issparse(data.X) and data.X.flags.c_contiguous
            block = data.X.take(columns, axis=1) if is_by_rows else data.X[:, columns]
        shape = problem.n_rows, len(coefs)
        offsets = np.zeros(shape) if data.offset is None else data.offset.reshape(shape)
        for k, coef in enumerate(coefs):
            own = changes if len(coefs) == 1 else changes._replace(values=changes.values[:, k])
            signs = np.sign(coef) * problem.stops_at_zero[columns]
            yield PairFits(block, offsets[:, k].copy(), coef, signs, own, problem.norm[columns])

    def _is_at_the_brink(self, point: int) -> bool:
        """Tell whether a λ with no penalised variable is λ_max, where the first one enters.

        The outcomes themselves put it there, and then a variable enters just when the pair that is
        left out speaks against it. So, as in glmnet, λ_max stands for all larger λ.
        """
        data, problem, at = self.data, self.problem.grouped, self.path.at(np.array([point]))
        eta = at.predict(data.X, data.offset)[0]
        assert isinstance(self.family, LikelihoodFamily)
        scores = self.family.likelihood(data.y, problem.weights).score(eta).T
        scores /= np.sqrt(problem.weights)
        gradient = problem.design.correlate(np.ascontiguousarray(np.atleast_2d(scores)))
        penalty, lam = problem.penalty_on(len(gradient)), (1 - _AT_THE_BRINK) * at.lambdas[0]
        excess = penalty.excess(gradient.ravel(), lam).reshape(gradient.shape)
        return bool((excess[:, problem.usable & (problem.l1 > 0)] > 0).any())


def _matches(
    fitted: Floats, weights: Floats, strata: Ints | None
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield rows, their opponents and the opponents' weights, in batches.

    On tall data all the rows of a stratum meet one panel, which is evenly spread over the fitted
    predictor. With opponents of their own, rows would be ranked by their luck.
    """
    most, strata = (
        max(_PAIRS_FOR_A_PLOT // len(weights), _FEWEST_OPPONENTS),
        _codes(strata, weights),
    )
    order = np.lexsort([fitted.reshape(len(weights), -1)[:, 0], strata])
    batch: list[tuple[Ints, Ints, Floats]] = []
    size, n_classes = 0, fitted.size // len(weights)
    for rows in np.split(order, np.flatnonzero(np.diff(strata[order])) + 1):
        panel, stakes = rows, weights[rows]
        if len(rows) > most:
            quantiles = (np.arange(most) + 0.5) / most * stakes.sum()
            panel, stakes = rows[np.searchsorted(stakes.cumsum(), quantiles)], np.ones(most)
        for some in np.array_split(rows, len(rows) * len(panel) * n_classes // _PAIRS_AT_ONCE + 1):
            if size > _PAIRS_AT_ONCE // 2:
                yield _joined(batch)
                batch, size = [], 0
            batch.append(
                (some.repeat(len(panel)), np.tile(panel, len(some)), np.tile(stakes, len(some)))
            )
            size += len(batch[-1][0]) * n_classes
    yield _joined(batch)


def _joined(batch: list[tuple[Ints, Ints, Floats]]) -> tuple[Ints, Ints, Floats]:
    first, second, stakes = map(np.concatenate, zip(*batch, strict=True))
    return first, second, stakes


def _codes(codes: Ints | None, like: np.ndarray) -> Ints:
    return np.zeros(len(like), np.int64) if codes is None else codes


def tie_blocks(values: Floats, *within: Ints | None) -> Ints:
    """Number the runs of values that are equal but for rounding, by their codes and then rising."""
    keys = [_codes(codes, values) for codes in within]
    order = np.lexsort([values, *keys[::-1]])
    is_new = np.diff(values[order], prepend=values[order[0]]) > TIED
    for key in keys:
        is_new[1:] |= np.diff(key[order]) != 0
    blocks = np.empty(len(values), np.int64)
    blocks[order] = is_new.cumsum()
    return blocks


def wins_within(values: Floats, weights: Floats, folds: Ints, strata: Ints | None) -> Floats:
    """Return the share of the other rows of its fold and stratum that each row outranks."""
    sets, blocks = (
        tie_blocks(np.zeros(len(values)), folds, strata),
        tie_blocks(values, folds, strata),
    )
    of_sets, of_blocks = np.bincount(sets, weights), np.bincount(blocks, weights)
    won = (of_blocks.cumsum() - of_blocks / 2)[blocks] - (of_sets.cumsum() - of_sets)[sets]
    has_others, half = np.bincount(sets)[sets] > 1, np.full(len(values), 0.5)
    return np.divide(won - weights / 2, of_sets[sets] - weights, out=half, where=has_others)
