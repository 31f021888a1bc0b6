"""Exact leave-one-out: proximal Newton steps for a block of rows at once, until each converges.

Every step has the true gradient of the loss without its row, from matrix products over the block.
The Hessian is the full fit's less the row's own part, so that the rows share one factorisation.
That alone would converge linearly, and Anderson's acceleration makes up most of the difference.
"""

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...solvers.state import finite_limits
from ..fit import Outcome
from ..homotopy import Factors
from ..naive import naive
from .anchor import Anchor, Columns
from .anderson import ARRIVED, GOING, LOST, accelerate, make_history
from .cells import RowFits, RowSolver, leave_rows_out
from .fit import NewtonFit
from .pivoting import Problems, Shared, make_scratch, solve_lassos, swept

_CACHED_VALUES, _FEWEST_ROWS = 2**17, 64  # of a block
_DAMPING = 1e-7  # of the Hessian's diagonal, so that dependent columns can be pivoted on
_LEAST_CURVATURE = 1e-5  # of an unpenalised column, which may separate the rows and have no other
_HELD = 1e-3  # the ridge on a row's indicator, which keeps a row of leverage 1 from a singular step
_TIED = 1e-6  # a pull within this share of its penalty counts as equal to it
_FULL_LEVERAGE = 1e-5  # 1 − h below this may be the damping alone


def exact(fit: NewtonFit, rows: Ints | None = None) -> Outcome:
    if fit.objective.rotation is not None and fit.options.convention == "glmnet":
        return naive(fit, rows)  # each row's scales call for a rotation of their own
    return leave_rows_out(fit, NewtonSteps, rows)


class NewtonSteps(RowSolver):
    """Inside, the unknowns are in the order that `pivoting` needs: the free ones first."""

    most_rows = 1024  # their time dwarfs that of the Hessian

    def __init__(self, anchor: Anchor, unknowns: Ints) -> None:
        self._anchor, self._n_given = anchor, len(unknowns)
        likelihood, model = anchor.objective.likelihood, anchor.model
        is_free = np.isin(unknowns, model.unknowns[model.inside], assume_unique=True)
        is_held = anchor.objective.usable[unknowns] & ~is_free
        self._order = np.concatenate([is_free.nonzero()[0], is_held.nonzero()[0]])
        self._n_free = int(is_free.sum())
        self._columns = columns = Columns(anchor, unknowns[self._order])
        self._shared = Shared(
            table=swept(self._damped_hessian(), self._n_free),
            pieces=self._pieces(columns.coef),
            lower=finite_limits(columns.penalty.lower),
            upper=finite_limits(columns.penalty.upper),
            rounding=1e-12 * likelihood.scale,
        )
        self._scratch = make_scratch(len(self._order))

    @staticmethod
    def cost(n_rows: int, df: int) -> float:
        return 4.0 * n_rows * (n_rows + df) * (df + 16)

    @property
    def height(self) -> int:
        return max(_CACHED_VALUES // (self._anchor.eta.size + len(self._order)), _FEWEST_ROWS)

    def solve_block(self, rows: Ints, starts: Floats | None, keep_coefs: bool) -> RowFits:
        columns = self._columns
        coefs = np.tile(columns.coef, (len(rows), 1)) if starts is None else starts[:, self._order]
        stable, failed = self._converge(rows, coefs, from_anchor=starts is None)
        given = np.zeros((len(rows), self._n_given))
        given[:, self._order] = coefs
        return RowFits(columns.predict(rows, coefs), stable, failed, given)

    def scores(self, rows: Ints, coefs: Floats) -> Floats:
        etas = self._columns.predictors(coefs.take(self._order, axis=1))
        return self._anchor.objective.likelihood.scores_without(etas, rows)

    def _damped_hessian(self) -> Floats:
        """Return the full fit's, made safe to factorise. That slows no step that matters."""
        columns, objective = self._columns, self._anchor.objective
        hessian = columns.hessian(self._anchor.eta)
        least = np.where(objective.unpenalised[columns.unknowns], _LEAST_CURVATURE, 1e-16)
        damped = np.maximum(hessian.diagonal() * (1 + _DAMPING), least * objective.likelihood.scale)
        np.fill_diagonal(hessian, damped + columns.ridge)
        return hessian

    def _converge(self, rows: Ints, coefs: Floats, from_anchor: bool) -> tuple[Bools, Bools]:
        """Overwrite each row's start with its solution. Return which are stable, and which fail."""
        columns, likelihood = self._columns, self._anchor.objective.likelihood
        factors = self._factors(rows)
        problems = self._problems(rows, coefs, factors)
        ridge = factors.l2 * columns.ridge if columns.ridge.any() else None
        history, solved = make_history(*coefs.shape), np.zeros(len(rows), bool)
        live, points = factors.sound.nonzero()[0], np.ascontiguousarray(coefs[factors.sound])
        pulls, turn = np.zeros(coefs.shape), 0
        while live.size:
            is_start = from_anchor and turn == 0
            etas = self._anchor.eta[None] if is_start else columns.predictors(points)
            gradients = columns.pulls(likelihood.scores_without(etas, rows[live]))
            if ridge is not None:
                gradients -= ridge[live] * points
            images = self._steps(problems, live, points, gradients)
            states = np.empty(len(live), np.int64)
            accelerate(history, turn, live, points, images, states)
            states[problems.pivots[live] < 0] = LOST
            if states.any():
                arrived = states == ARRIVED
                done = live[arrived]
                coefs[done], pulls[done], solved[done] = images[arrived], gradients[arrived], True
                live, points = live[states == GOING], points[states == GOING]
            turn += 1
        failed = ~solved | self._is_ambiguous(problems, pulls)
        same = (np.abs(problems.pieces) == np.abs(self._shared.pieces)) | (columns.thresholds == 0)
        return same.all(axis=1) & ~failed, failed

    def _factors(self, rows: Ints) -> Factors:
        """Return how leaving out each row multiplies the penalties. No sd(y) comes into it."""
        fit, columns = self._anchor.fit, self._columns.columns
        problem, scales = fit.problem, fit.prepared.scales
        if scales is None:
            ones = np.ones((len(rows), 1))
            return Factors(ones, ones, np.ones(len(rows), bool))
        l1, real = np.ones((len(rows), len(columns))), columns < problem.n_columns
        block = problem.design.rows(rows).columns(columns[real]).toarray()
        l1[:, real], _, sound = scales.factors(rows, columns[real], block)
        if len(columns) < np.count_nonzero(fit.objective.usable):
            sound &= scales.extremes[1][rows]
        return Factors(l1, l1**2 / np.maximum(1 - problem.weights[rows, None], 1e-300), sound)

    def _problems(self, rows: Ints, starts: Floats, factors: Factors) -> Problems:
        anchor, columns, n_free = self._anchor, self._columns, self._n_free
        downdates = columns.downdates(anchor.eta, rows)
        own = -downdates[:, :n_free] @ self._shared.table[:n_free]
        own[:, n_free:] += downdates[:, n_free:]
        diagonals = 1 + _HELD - np.einsum("ij,ij->i", downdates[:, :n_free], own[:, :n_free])
        thresholds = np.ascontiguousarray(factors.l1 * columns.thresholds)
        return Problems(own, diagonals, thresholds, self._pieces(starts), np.zeros(len(rows)))

    def _pieces(self, coefs: Floats) -> Floats:
        _, _, lower, upper = self._columns.penalty
        return np.ascontiguousarray(np.sign(coefs) * (1.0 + ((coefs <= lower) | (coefs >= upper))))

    def _steps(self, problems: Problems, live: Ints, points: Floats, gradients: Floats) -> Floats:
        """Return where a proximal Newton step takes each live row."""
        free, held = slice(self._n_free), slice(self._n_free, None)
        inputs = np.subtract(self._columns.coef, points)
        penalties = problems.thresholds[live, free] * self._shared.pieces[free]
        np.subtract(gradients[:, free], penalties, out=inputs[:, free])
        outputs = inputs @ self._shared.table
        np.subtract(points[:, free], outputs[:, free], out=outputs[:, free])
        np.subtract(gradients[:, held], outputs[:, held], out=outputs[:, held])
        solve_lassos(self._shared, problems, live, inputs, outputs, self._scratch)
        return outputs

    def _is_ambiguous(self, problems: Problems, pulls: Floats) -> Bools:
        """Find the rows whose prediction the other rows may not determine.

        Either the model can fit the row whatever its y, or an idle column ties with others. A tie
        between the classes of one column only shifts all the predictors.
        """
        thresholds, columns = problems.thresholds, self._columns.columns
        is_tied = (np.abs(np.abs(pulls) - thresholds) < _TIED * thresholds) & (problems.pieces == 0)
        for row in is_tied.any(axis=1).nonzero()[0]:
            rivals = columns[(problems.pieces[row] != 0) & (thresholds[row] > 0)]
            is_tied[row] &= ~np.isin(columns, rivals) & (rivals.size > 0)
        return (problems.pivots < _HELD + _FULL_LEVERAGE) | is_tied.any(axis=1)
