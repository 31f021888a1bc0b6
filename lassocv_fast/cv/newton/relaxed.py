"""The unpenalised refit without each row, on the active set that the lasso has without that row.

The rows of a block take the steps of `steps` together. Each has its own Hessian: that of the refit
to all the rows, less the row's part, on the row's own active set. A row whose steps do not soon
converge may have no maximum to find, and true Newton steps then settle that.

The first step needs no other row's score, and so is cheap. An approximation takes only that one,
unless it moves some predictor far.
"""

import numpy as np

from ..._linalg import dense
from ..._typing import Bools, Floats, Ints
from ...solvers.maximum_likelihood import maximum_likelihood
from ...solvers.objective import Subset
from ..folds.grouping import Groups
from .steps import NEWTON_PACE, converge
from .working import WorkingColumns, WorkingProblem

_CACHED_VALUES, _FEWEST_ROWS = 2**20, 8  # of a block
_DAMPING = 1e-7  # of the Hessian's diagonal, so that dependent columns can be solved
# Toward separation each step is half the last at best, which is too slow for this pace.
_PACE = NEWTON_PACE._replace(haste=1e100, slowest=0.4, allowance=50.0)
_VANISHED = 1e-3  # a row's score, as a share of that in the refit to all the rows
# Moves beyond which one step is not enough: of a row's own η, and of any η by one column. A column
# that separates some rows moves theirs by about 1.
_FAR, _FAR_BY_COLUMN = 0.2, 0.6


def whole_refit(working: WorkingProblem) -> Floats | None:
    """Return all the unknowns of the refit to all the rows, or None if it does not exist."""
    path, coef = working.fit.path.at(np.array([working.point])), np.zeros(len(working.coef))
    coef[path.columns] = working.fit.prepared.refits.of(path).coefs[0]
    return None if np.isnan(coef).any() else coef


def refit_without(
    working: WorkingProblem, groups: Groups, active_sets: Bools, is_exact: bool
) -> Floats:
    """Return each row's predictor under its group's refit, given groups × unknowns in the model.

    All are infinite if any refit does not exist, or that of all the rows does not.
    """
    objective, lost = working.objective, np.full(len(groups.rows), np.inf)
    if (whole := whole_refit(working)) is None:
        return lost
    active_sets = (active_sets | objective.unpenalised) & objective.usable
    columns = WorkingColumns(working, np.flatnonzero(active_sets.any(axis=0) | (whole != 0)))
    refit = _WholeRefit(columns, whole[columns.unknowns])
    active_sets = active_sets[:, columns.unknowns]
    size = int(active_sets.sum(axis=1).max()) ** 2 + 4 * len(working.eta) * is_exact + 1
    blocks, predictions = groups.split(max(_CACHED_VALUES // size, _FEWEST_ROWS)), []
    for block, active in zip(blocks, np.array_split(active_sets, len(blocks)), strict=True):
        coefs, solved = refit.without(block, active, is_exact)
        for group in np.flatnonzero(~solved):
            kept = np.bincount(block.take(np.array([group])).rows, minlength=len(working.eta)) == 0
            unknowns = columns.unknowns[active[group]]
            found = maximum_likelihood(Subset(objective, unknowns), working.coef[unknowns], kept)
            if found is None:
                return lost
            coefs[group] = 0.0
            coefs[group, active[group]] = found
        predictions.append(columns.predict(block.rows, block.spread(coefs)))
    return np.concatenate(predictions)


class _WholeRefit:
    """The refit to all the rows, on columns that hold every group's active set."""

    def __init__(self, columns: WorkingColumns, coef: Floats) -> None:
        self._columns, self._coef, self._eta = columns, coef, columns.predictors(coef)
        self._score = columns.objective.likelihood.score(self._eta)
        self._hessian = columns.hessian(self._eta)

    def without(self, groups: Groups, active: Bools, is_exact: bool) -> tuple[Floats, Bools]:
        """Return each group's coefficients, and which of them can be trusted."""
        columns, rows, solved = self._columns, groups.rows, np.ones(len(groups), bool)
        if not active.any():
            return np.zeros(active.shape), solved
        downdates = columns.downdates(self._eta, rows)
        places, inverses = self._inverses(groups, active, downdates)

        def step(live: Ints, points: Floats, gradients: Floats) -> tuple[Floats, Bools]:
            at, moves = places[live], np.zeros(points.shape)
            pulls = np.take_along_axis(gradients, at, axis=1)
            np.put_along_axis(moves, at, np.vecdot(inverses[live], pulls[:, None]), axis=1)
            return points + moves, np.asarray(~np.isfinite(moves).all(axis=1))

        # The quadratic model's gradient, once a group's rows and the columns it lacks are gone.
        lacking = self._coef * ~active
        own = columns.row_gradients(self._score, rows)
        own += downdates * np.vecdot(downdates, groups.spread(lacking))[:, None]
        gradients = columns.gradient(self._score) + lacking @ self._hessian - groups.sum(own)
        coefs = step(np.arange(len(groups)), self._coef * active, gradients)[0]
        live = np.arange(len(groups)) if is_exact else self._far(groups, coefs - self._coef)
        if live.size:
            with np.errstate(over="ignore", invalid="ignore"):
                solved[live] = converge(columns, groups, coefs, live, step, _PACE)[live]
                solved[live[self._may_be_separated(groups.take(live), coefs[live])]] = False
        return coefs, solved

    def _far(self, groups: Groups, steps: Floats) -> Ints:
        """Return the groups whose first step moves some η too far to be the last."""
        columns, rows = self._columns, groups.rows
        own = columns.predict(rows, groups.spread(steps)) - columns.objective.offset[rows]
        peaks = dense(abs(columns.block).max(axis=0)).ravel()
        is_near = np.max(np.abs(steps) * peaks, axis=1) < _FAR_BY_COLUMN
        is_near[groups.owners[~(np.abs(own) < _FAR)]] = False
        return np.flatnonzero(~is_near)

    def _may_be_separated(self, groups: Groups, coefs: Floats) -> Bools:
        """Steps also end where they have leapt so far that some rows' scores have vanished."""
        scores = np.abs(self._columns.scores_without(groups, coefs))
        scores[groups.owners, groups.rows] = np.inf
        return np.asarray(~(scores >= _VANISHED * np.abs(self._score)).all(axis=1))

    def _inverses(self, groups: Groups, active: Bools, downdates: Floats) -> tuple[Ints, Floats]:
        """Return each group's unknowns and the inverse of its Hessian, padded to the widest."""
        width, scale = int(active.sum(axis=1).max()), self._columns.objective.likelihood.scale
        places = np.argsort(~active, axis=1, kind="stable")[:, :width]
        is_own = np.take_along_axis(active, places, axis=1)
        hessians = self._hessian[places[:, :, None], places[:, None]]
        downdates = np.take_along_axis(downdates, groups.spread(places), axis=1)
        for which, rows in groups.by_size():
            hessians[which] -= downdates[rows].mT @ downdates[rows]
        hessians *= is_own[:, :, None] & is_own[:, None]
        damping = _DAMPING * self._hessian.diagonal()[places] + 1e-12 * scale
        hessians[:, np.arange(width), np.arange(width)] += np.where(is_own, damping, 1.0)
        return places, np.linalg.inv(hessians) * is_own[:, :, None]
