"""Exact leave-one-out: proximal Newton steps for a block of rows at once, until each has converged.

Every step has the true gradient of the loss without its row, from matrix products over the block.
The Hessian is the full fit's less the row's own part, so that the rows share one factorisation. That
alone would converge linearly, and Anderson's acceleration makes up most of the difference.
"""

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...path.state import finite_limits
from ..fit import Outcome
from .anchor import Anchor, Columns
from .anderson import accelerate, make_history
from .cells import RowFits, RowSolver, leave_rows_out
from .fit import NewtonFit
from .pivoting import Problems, Shared, make_scratch, solve_lassos
from .screening import TIED, FoldPenalties

_MOST_ROWS = 1024  # of a task
_CACHED_VALUES = 2**16
_MOST_STEPS = 60
_TOLERANCE = 3e-8  # the distance left to go, in standardised coefficients
_DIVERGED = 1e6  # a step this long
_DAMPING = 1e-10  # of the Hessian's diagonal, so that dependent columns can be pivoted on
_HELD = 1e-3  # the ridge on a row's indicator, which keeps a row of leverage 1 from a singular step


def exact(fit: NewtonFit) -> Outcome:
    return leave_rows_out(fit, NewtonSteps, _MOST_ROWS)


class NewtonSteps(RowSolver):
    """Inside, the columns are in the order that `pivoting` needs: the free ones first."""

    def __init__(self, anchor: Anchor, columns: Columns, penalties: FoldPenalties | None) -> None:
        super().__init__(anchor, columns, penalties)
        is_real = anchor.objective.usable[columns.indices]
        self._order = np.concatenate(
            [np.flatnonzero(columns.free & is_real), np.flatnonzero(~columns.free)]
        )
        self._n_free = int(np.count_nonzero(columns.free & is_real))
        self._inner = inner = Columns(anchor, columns.indices[self._order])
        likelihood = anchor.objective.likelihood
        hessian = likelihood.hessian(anchor.eta, inner.block, np.zeros(len(self._order), np.int64))
        diagonal = hessian.diagonal() * _DAMPING + inner.ridge + 1e-16 * likelihood.scale
        hessian.flat[:: len(hessian) + 1] += diagonal
        self._shared = Shared(
            table=_swept(hessian, self._n_free),
            pieces=self._pieces(inner.coef),
            lower=finite_limits(inner.lower),
            upper=finite_limits(inner.upper),
            rounding=1e-12 * likelihood.scale,
        )
        self._scratch = make_scratch(len(hessian))

    def solve(self, rows: Ints, starts: Floats | None, keep_coefs: bool) -> RowFits:
        coefs = np.tile(self.columns.coef, (len(rows), 1)) if starts is None else starts
        stable, failed = np.empty((2, len(rows)), bool)
        height = max(_CACHED_VALUES // (len(self.anchor.eta) + len(self._order)), 64)
        for start in range(0, len(rows), height):
            some = slice(start, start + height)
            inner = coefs[some].take(self._order, axis=1)
            stable[some], failed[some] = self._converge(rows[some], inner)
            coefs[some, self._order] = inner
        return RowFits(self.columns.predict(rows, coefs), stable, failed, coefs)

    def scores(self, rows: Ints, coefs: Floats) -> Floats:
        return self._scores(self.columns, rows, coefs)

    def _scores(self, columns: Columns, rows: Ints, coefs: Floats) -> Floats:
        objective = self.anchor.objective
        etas = coefs @ columns.block.T
        etas += objective.offset
        return objective.likelihood.scores_without(etas, rows)

    def _converge(self, rows: Ints, coefs: Floats) -> tuple[Bools, Bools]:
        """Overwrite each row's start with its solution. Return which are stable, and which failed."""
        problems, ridge, sound = self._problems(rows, coefs)
        history, solved = make_history(*coefs.shape), np.zeros(len(rows), bool)
        live, points, before = np.flatnonzero(sound), coefs[sound], np.zeros(len(rows))
        pulls = np.zeros(coefs.shape)
        for turn in range(_MOST_STEPS):
            if not live.size:
                break
            gradients = self._scores(self._inner, rows[live], points) @ self._inner.block
            if ridge is not None:
                gradients -= ridge[live] * points
            images, lengths = np.empty(points.shape), np.empty(len(live))
            bases = self._bases(problems, live, points, gradients)
            solve_lassos(self._shared, problems, live, bases, images, self._scratch)
            accelerate(history, turn, live, points, images, lengths)
            # What is left after this step is about its length times the rate of convergence.
            arrived = lengths**2 <= _TOLERANCE * np.maximum(before[live], lengths)
            going = ~arrived & (lengths < _DIVERGED) & (problems.pivots[live] > 0)
            before[live] = lengths
            if not going.all():
                done = live[arrived]
                coefs[done], pulls[done], solved[done] = images[arrived], gradients[arrived], True
                live, points = live[going], points[going]
        failed = ~solved | self._is_ambiguous(problems, pulls)
        return (np.abs(problems.pieces) == np.abs(self._shared.pieces)).all(
            axis=1
        ) & ~failed, failed

    def _problems(self, rows: Ints, starts: Floats) -> tuple[Problems, Floats | None, Bools]:
        """Return the rows' problems, their ridge weights if any, and which rows can be solved."""
        anchor, inner, n_free = self.anchor, self._inner, self._n_free
        l1, l2, sound = np.ones((len(rows), 1)), np.ones((len(rows), 1)), np.ones(len(rows), bool)
        if self.penalties is not None:
            l1, l2, sound = self.penalties.factors(rows, inner.indices)
        downdates = anchor.objective.likelihood.downdates(anchor.eta, inner.block, rows)
        own = -downdates[:, :n_free] @ self._shared.table[:n_free]
        own[:, n_free:] += downdates[:, n_free:]
        diagonals = 1 + _HELD - np.vecdot(downdates[:, :n_free], own[:, :n_free])
        problems = Problems(
            own, diagonals, l1 * inner.thresholds, self._pieces(starts), np.zeros(len(rows))
        )
        return problems, l2 * inner.ridge if inner.ridge.any() else None, sound

    def _pieces(self, coefs: Floats) -> Floats:
        inner = self._inner
        pieces = np.sign(coefs) * (1.0 + ((coefs <= inner.lower) | (coefs >= inner.upper)))
        return np.where(inner.free & (inner.coef == 0) & (coefs == 0), 1.0, pieces)

    def _bases(self, problems: Problems, live: Ints, points: Floats, gradients: Floats) -> Floats:
        """Return where each step would end if every column stayed on the full fit's piece."""
        n_free, size = self._n_free, len(self._order)
        free, held = slice(n_free), slice(n_free, size)
        inputs, bases = np.empty(points.shape), np.empty((len(live), size + 1))
        penalties = problems.thresholds[live, free] * self._shared.pieces[free]
        np.subtract(gradients[:, free], penalties, out=inputs[:, free])
        np.subtract(self._inner.coef[held], points[:, held], out=inputs[:, held])
        changes = inputs @ self._shared.table
        np.subtract(points[:, free], changes[:, free], out=bases[:, free])
        np.subtract(gradients[:, held], changes[:, held], out=bases[:, held])
        bases[:, size] = -np.vecdot(problems.own[live], inputs)
        return bases

    def _is_ambiguous(self, problems: Problems, pulls: Floats) -> Bools:
        """Find the rows whose prediction the other rows may not determine.

        Either the model can fit the row whatever its y, or a column outside it is tied.
        """
        thresholds = problems.thresholds
        is_tied = (np.abs(np.abs(pulls) - thresholds) < TIED * thresholds) & (problems.pieces == 0)
        return (problems.pivots < _HELD + 1e-7) | is_tied.any(axis=1)


def _swept(hessian: Floats, n_free: int) -> Floats:
    """Sweep on the leading columns, in place: [[−G⁻¹, G⁻¹B], [BᵀG⁻¹, C − BᵀG⁻¹B]]."""
    free, held = slice(n_free), slice(n_free, None)
    inverse = np.linalg.inv(np.linalg.cholesky(hessian[free, free]))
    whitened = inverse @ hessian[free, held]
    hessian[held, held] -= whitened.T @ whitened
    hessian[free, held] = inverse.T @ whitened
    hessian[held, free] = hessian[free, held].T
    hessian[free, free] = -(inverse.T @ inverse)
    return hessian
