"""Exact leave-one-out of the lasso, by the Newton steps of `steps`, each solved by `pivoting`."""

import numpy as np

from ..._linalg import sweep_leading
from ..._tolerances import FULL_LEVERAGE_DAMPED
from ..._typing import Bools, Floats, Ints
from ...solvers.states import finite_limits
from ..fit import Outcome
from ..folds.grouping import Groups
from ..folds.naive import naive
from ..folds.scales import Factors
from .driver import RowFits, RowMethod, leave_rows_out
from .fit import NewtonFit
from .pivoting import (
    PivotBuffers,
    RowLassos,
    SharedTable,
    least_eigenvalues,
    make_buffers,
    solve_lassos,
)
from .steps import NEWTON_PACE, ROUGH_SHARE, converge
from .working import WorkingColumns, WorkingProblem

_CACHED_VALUES, _FEWEST_ROWS = 2**17, 64  # of a block
_DAMPING = 1e-7  # of the Hessian's diagonal, so that dependent columns can be pivoted on
_LEAST_CURVATURE = 1e-5  # of an unpenalised column, which may separate the rows and have no other
_HELD = 1e-3  # the ridge on a row's indicator, which keeps a row of leverage 1 from a singular step
_TIED = 1e-6  # a gradient within this share of its penalty counts as equal to it


def exact(fit: NewtonFit, rows: Ints | Groups | None = None, is_rough: bool = False) -> Outcome:
    """Rough values, which take half the steps, are enough to check or mend an approximation."""
    if fit.objective.rotation is not None and fit.options.convention == "glmnet":
        return naive(fit, rows)  # each row's scales call for a rotation of their own
    return leave_rows_out(fit, RoughSteps if is_rough else NewtonSteps, rows)


class NewtonSteps(RowMethod):
    """Inside, the unknowns are in the order that `pivoting` needs: the free ones first."""

    most_groups = 1024  # their time dwarfs that of the Hessian
    share_left = 0.0  # of its first step, that an iteration may leave to go

    def __init__(self, working: WorkingProblem, unknowns: Ints) -> None:
        self._working, self._n_given = working, len(unknowns)
        likelihood, model = working.objective.likelihood, working.model
        is_free = np.isin(unknowns, model.unknowns[model.inside], assume_unique=True)
        is_held = working.objective.usable[unknowns] & ~is_free
        self._order = np.concatenate([is_free.nonzero()[0], is_held.nonzero()[0]])
        self._n_free = int(is_free.sum())
        self._columns = columns = WorkingColumns(working, unknowns[self._order])
        self._shared = SharedTable(
            table=sweep_leading(self._damped_hessian(), self._n_free),
            states=self._states(columns.coef),
            lower=finite_limits(columns.penalty.lower),
            upper=finite_limits(columns.penalty.upper),
            rounding=1e-12 * likelihood.scale,
        )

    @staticmethod
    def cost(n_rows: int, df: int) -> float:
        return n_rows * (n_rows + df) * (df + 16.0)

    @property
    def height(self) -> int:
        return max(_CACHED_VALUES // (self._working.eta.size + len(self._order)), _FEWEST_ROWS)

    def solve_block(self, groups: Groups, starts: Floats | None, keep_coefs: bool) -> RowFits:
        columns = self._columns
        coefs = (
            np.tile(columns.coef, (len(groups), 1)) if starts is None else starts[:, self._order]
        )
        stable, failed = self._converge(groups, coefs)
        given = np.zeros((len(groups), self._n_given))
        given[:, self._order] = coefs
        return RowFits(columns.predict(groups.rows, groups.spread(coefs)), stable, failed, given)

    def scores(self, groups: Groups, coefs: Floats) -> Floats:
        return self._columns.scores_without(groups, coefs.take(self._order, axis=1))

    def _damped_hessian(self) -> Floats:
        """Return the full fit's, made safe to factorise. That slows no step that matters."""
        columns, objective = self._columns, self._working.objective
        hessian = columns.hessian(self._working.eta)
        least = np.where(objective.unpenalised[columns.unknowns], _LEAST_CURVATURE, 1e-16)
        damped = np.maximum(hessian.diagonal() * (1 + _DAMPING), least * objective.likelihood.scale)
        np.fill_diagonal(hessian, damped + columns.ridge)
        return hessian

    def _converge(self, groups: Groups, coefs: Floats) -> tuple[Bools, Bools]:
        """Overwrite each group's start with its solution. Return the stable and the failed."""
        columns, factors = self._columns, self._factors(groups)
        problems = self._problems(groups, coefs, factors)
        buffers = make_buffers(len(self._order), problems.diagonals.shape[1])
        ridge = factors.l2 * columns.ridge if columns.ridge.any() else None
        last_gradients = np.zeros(coefs.shape)

        def step(live: Ints, points: Floats, gradients: Floats) -> tuple[Floats, Bools]:
            if ridge is not None:
                gradients -= ridge[live] * points
            last_gradients[live] = gradients
            return self._steps(problems, live, points, gradients, buffers), problems.pivots[
                live
            ] < 0

        pace = NEWTON_PACE._replace(share_left=self.share_left)
        solved = converge(columns, groups, coefs, factors.sound.nonzero()[0], step, pace)
        failed = ~solved | self._is_ambiguous(groups, problems, last_gradients)
        same = (np.abs(problems.states) == np.abs(self._shared.states)) | (columns.thresholds == 0)
        return same.all(axis=1) & ~failed, failed

    def _factors(self, groups: Groups) -> Factors:
        """Return how leaving out each group multiplies the penalties. No sd(y) comes into it."""
        fit, columns = self._working.fit, self._columns.columns
        problem, scales = fit.problem, fit.prepared.scales
        if scales is None:
            ones = np.ones((len(groups), 1))
            return Factors(ones, ones, np.ones(len(groups), bool))
        l1, real = np.ones((len(groups), len(columns))), columns < problem.n_columns
        block = problem.design.rows(groups.rows).columns(columns[real]).toarray()
        l1[:, real], _, sound = scales.factors(groups, columns[real], block)
        if len(columns) < np.count_nonzero(fit.objective.usable):
            sound &= scales.extremes[1][groups.firsts]
        kept = np.maximum(1 - groups.sum(problem.weights[groups.rows, None]), 1e-300)
        return Factors(l1, l1**2 / kept, sound)

    def _problems(self, groups: Groups, starts: Floats, factors: Factors) -> RowLassos:
        working, columns, n_free = self._working, self._columns, self._n_free
        downdates = columns.downdates(working.eta, groups.rows)
        own = -downdates[:, :n_free] @ self._shared.table[:n_free]
        own[:, n_free:] += downdates[:, n_free:]
        diagonals = np.zeros((len(own), groups.sizes.max()))
        for _, places in groups.by_size():
            hat, size = downdates[places, :n_free] @ own[places, :n_free].mT, places.shape[1]
            diagonals[places, :size] = (1 + _HELD) * np.eye(size) - hat
        thresholds = np.ascontiguousarray(factors.l1 * columns.thresholds)
        outputs = np.zeros(len(groups)), np.zeros(diagonals.shape)
        return RowLassos(groups.starts, own, diagonals, thresholds, self._states(starts), *outputs)

    def _states(self, coefs: Floats) -> Floats:
        lower, upper = self._columns.penalty.lower, self._columns.penalty.upper
        return np.ascontiguousarray(np.sign(coefs) * (1.0 + ((coefs <= lower) | (coefs >= upper))))

    def _steps(
        self,
        problems: RowLassos,
        live: Ints,
        points: Floats,
        gradients: Floats,
        buffers: PivotBuffers,
    ) -> Floats:
        """Return where a proximal Newton step takes each live group."""
        free, held = slice(self._n_free), slice(self._n_free, None)
        inputs = np.subtract(self._columns.coef, points)
        penalties = problems.thresholds[live, free] * self._shared.states[free]
        np.subtract(gradients[:, free], penalties, out=inputs[:, free])
        outputs = inputs @ self._shared.table
        np.subtract(points[:, free], outputs[:, free], out=outputs[:, free])
        np.subtract(gradients[:, held], outputs[:, held], out=outputs[:, held])
        solve_lassos(self._shared, problems, live, inputs, outputs, buffers)
        return outputs

    def _is_ambiguous(self, groups: Groups, problems: RowLassos, last_gradients: Floats) -> Bools:
        """Find the groups whose predictions the other rows may not determine.

        Either the model can fit some part of their y whatever it is, or an idle column ties with
        others. A tie between the classes of one column only shifts all the predictors.
        """
        thresholds, columns = problems.thresholds, self._columns.columns
        is_tied = (np.abs(np.abs(last_gradients) - thresholds) < _TIED * thresholds) & (
            problems.states == 0
        )
        for row in is_tied.any(axis=1).nonzero()[0]:
            rivals = columns[(problems.states[row] != 0) & (thresholds[row] > 0)]
            is_tied[row] &= ~np.isin(columns, rivals) & (rivals.size > 0)
        is_free = least_eigenvalues(problems, groups) < _HELD + FULL_LEVERAGE_DAMPED
        return is_free | is_tied.any(axis=1)


class RoughSteps(NewtonSteps):
    share_left = ROUGH_SHARE
