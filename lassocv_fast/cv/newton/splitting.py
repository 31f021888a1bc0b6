"""Exact leave-one-out under any penalty, for a block of rows at once.

The Newton steps are those of `steps`. Each minimises a quadratic plus the penalty, by Douglas and
Rachford's splitting (Lions and Mercier 1979). With a diagonal metric ρ, it repeats

    z = the proximal step of y, of length λ / ρ
    x = the minimiser of the quadratic plus ½ ρ (x − 2 z + y)²
    y ← y + x − z

until x = z. The first line needs nothing of the penalty but its proximal step, so blocks enter and
leave by themselves. The second is one product with (H + ρ)⁻¹ for all the rows, since each row's
Hessian is the full fit's less its own part, which Woodbury's identity takes off. Any ρ gives the
same solution. One near the penalty's own curvature, with Anderson's acceleration, gets there soon.
Where columns are so nearly dependent that it does not, the path's own solver takes that row's step.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._linalg import add_ridge
from ..._tolerances import CONVERGED
from ..._typing import Bools, Floats, Ints
from ...solvers.anderson import ARRIVED, GOING, Pace, accelerate, make_history
from ...solvers.hessian import Hessian, inverse_root
from ...solvers.prox_newton import tolerance_of
from ...solvers.semismooth import SemismoothNewton
from ..fit import Outcome
from ..folds.grouping import Groups
from ..folds.naive import naive
from .driver import RowFits, RowMethod, leave_rows_out
from .fit import NewtonFit
from .screening import BlockScreening
from .steps import NEWTON_PACE, ROUGH_SHARE, converge
from .working import WorkingColumns, WorkingProblem

_CACHED_VALUES, _FEWEST_ROWS = 2**16, 32  # of a block
# ρ, as shares of the Hessian's diagonal: the most in the model, outside it, and with no penalty.
_INSIDE, _OUTSIDE, _FREE = 0.3, 1.0, 1e-7
_LEAST_DIAGONAL = 1e-5  # of the stiffness, since a column that separates the rows has no curvature
_DEPTH = 10
_PACE = Pace(tolerance=2e-9, share_left=0.0, haste=1e100, allowance=30.0, slowest=0.95)
_HASTY_SHARE = 0.1  # of its first step, that the approximation leaves to go
_FORCING = 0.05  # the share of a Newton step that may be left undone, if another step follows


def by_splitting(
    fit: NewtonFit, rows: Ints | Groups | None = None, is_rough: bool = False
) -> Outcome:
    if fit.options.convention == "glmnet":
        return naive(fit, rows)  # each row's scales call for unknowns of their own
    return leave_rows_out(fit, RoughSplitting if is_rough else Splitting, rows)


def by_few_steps(fit: NewtonFit, rows: Ints | Groups | None = None) -> Outcome:
    """Approximate each left-out fit by its first few steps, in which groups may enter and leave."""
    return leave_rows_out(fit, HastySplitting, rows)


class _Shared(NamedTuple):
    hessian: Hessian  # of the full fit, like minus its `gradient`
    gradient: Floats
    metric: Floats  # ρ
    inverse: Floats  # of one copy of H + ρ


class Splitting(RowMethod):
    most_groups = 1024
    screening = BlockScreening
    share_left = 0.0

    def __init__(self, working: WorkingProblem, unknowns: Ints) -> None:
        self._working, self._n_given = working, len(unknowns)
        self._order = working.objective.usable[unknowns].nonzero()[0]
        self._columns = columns = WorkingColumns(working, unknowns[self._order])
        self._is_free = columns.penalty.free(columns.coef)
        hessian = columns.curvature(working.eta)
        metric = self._metric_for(hessian.diagonal)
        root = inverse_root(add_ridge(hessian.matrix.copy(), metric[: len(hessian.matrix)]))
        self._shared = _Shared(hessian, columns.gradient(working.score), metric, root @ root.T)

    @staticmethod
    def cost(n_rows: int, df: int) -> float:
        return 20 * n_rows * (df + 16.0) ** 2

    @property
    def height(self) -> int:
        is_quadratic = self._working.objective.likelihood.is_quadratic
        width = len(self._order) + 1 + (not is_quadratic) * self._working.eta.size // 4
        return max(_CACHED_VALUES // width, _FEWEST_ROWS)

    def solve_block(self, groups: Groups, starts: Floats | None, keep_coefs: bool) -> RowFits:
        working, columns = self._working, self._columns
        likelihood, coefs = working.objective.likelihood, np.tile(columns.coef, (len(groups), 1))
        steps = _SplitSteps(working, columns, self._shared, groups)
        pace = _PACE._replace(unit=likelihood.unit)
        if not coefs.size:
            solved = np.ones(len(groups), bool)
        elif likelihood.is_quadratic:  # so one step is exact
            gradients = self._shared.gradient - groups.sum(
                columns.row_gradients(working.score, groups.rows)
            )
            pace = pace._replace(share_left=self.share_left / 4)
            coefs, is_lost = steps.take(np.arange(len(groups)), coefs, gradients, pace)
            solved = ~is_lost
        else:
            step = partial(steps.take, pace=pace._replace(share_left=_FORCING))
            outer = NEWTON_PACE._replace(share_left=self.share_left)
            if not self.share_left:  # a step that was left unfinished may be short by chance
                outer = outer._replace(haste=pace.haste)
            solved = converge(columns, groups, coefs, np.arange(len(groups)), step, outer)
        coefs[~solved] = columns.coef
        stable = solved & (columns.penalty.free(coefs) == self._is_free).all(axis=1)
        given = np.zeros((len(groups), self._n_given))
        given[:, self._order] = coefs
        return RowFits(columns.predict(groups.rows, groups.spread(coefs)), stable, ~solved, given)

    def scores(self, groups: Groups, coefs: Floats) -> Floats:
        return self._columns.scores_without(groups, coefs.take(self._order, axis=1))

    def _metric_for(self, diagonal: Floats) -> Floats:
        penalty, lam = self._columns.penalty, self._working.lam
        least = _LEAST_DIAGONAL * self._working.objective.likelihood.stiffness
        diagonal = penalty.block_maxima(np.maximum(diagonal, least))
        free = self._is_free.nonzero()[0]
        bends = lam * penalty.of(free).derivatives(self._columns.coef[free])[1].diagonal
        ridge = lam * penalty.l2
        metric = _OUTSIDE * diagonal + ridge
        metric[free] = bends.clip(_FREE * diagonal[free], _INSIDE * diagonal[free] + ridge[free])
        return metric


class RoughSplitting(Splitting):
    share_left = ROUGH_SHARE


class HastySplitting(Splitting):
    share_left = _HASTY_SHARE


class _SplitSteps:
    """The Newton steps of some groups. Each step starts from the y at which the last one ended."""

    def __init__(
        self, working: WorkingProblem, columns: WorkingColumns, shared: _Shared, groups: Groups
    ) -> None:
        self._working, self._penalty, self._hessian = working, columns.penalty, shared.hessian
        self._metric, self._inverse = shared.metric, shared.inverse
        self._lengths, self._copies = working.lam / shared.metric, shared.hessian.copies
        self._states = np.tile(columns.coef + shared.gradient / shared.metric, (len(groups), 1))
        self._history = make_history(len(groups), len(shared.metric), _DEPTH)
        # A group takes Uᵀ U off the Hessian. Its U is padded with zeros to the largest size.
        U = self._U = np.zeros((len(groups), groups.sizes.max(), len(self._inverse)))
        ranks = np.arange(len(groups.rows)) - groups.starts[groups.owners]
        U[groups.owners, ranks] = columns.downdates(working.eta, groups.rows)
        self._left = (U.reshape(len(U) * U.shape[1], -1) @ self._inverse).reshape(U.shape)
        rests = (1 + 1e-13) * np.eye(U.shape[1]) - self._left @ U.mT
        self._right: Floats = np.asarray(
            self._left / rests if U.shape[1] == 1 else np.linalg.solve(rests, self._left)
        )

    def take(
        self, live: Ints, points: Floats, gradients: Floats, pace: Pace
    ) -> tuple[Floats, Bools]:
        """Return where a step takes each live group, and which of them have no solution."""
        anchors, going = gradients - self._metric * points, np.arange(len(live))
        ends, is_lost = np.empty(points.shape), np.zeros(len(live), bool)
        while going.size:
            is_lost[going] = self._split(live[going], points[going], anchors[going], pace)
            ends[going] = self._penalty.proximal(self._states[live[going]], self._lengths)
            # y may have far to go before z moves at all, and then its step would seem complete.
            left = pace.share_left * self._history.firsts[: len(going)]
            moved = np.linalg.norm(ends[going] - points[going], axis=1)
            going = going[
                (left > np.maximum(moved / 3, pace.tolerance * pace.unit)) > is_lost[going]
            ]
        for place in np.flatnonzero(is_lost):
            group, point, gradient = live[place], points[place], gradients[place]
            ends[place], is_lost[place] = self._by_newton(group, point, gradient)
        return ends, is_lost

    def _split(self, live: Ints, points: Floats, anchors: Floats, pace: Pace) -> Bools:
        """Bring the live groups' y to their fixed points. Return which did not get there."""
        places, is_lost = np.arange(len(live)), np.zeros(len(live), bool)
        states, left, right, turn = self._states[live], self._left[live], self._right[live], 0
        while places.size:
            z = self._penalty.proximal(states, self._lengths)
            rests = states - z
            z -= rests
            z *= self._metric
            z += anchors
            images = self._solved(z, left, right)
            images += points
            images += rests
            progress = np.empty(len(places), np.int64)
            accelerate(self._history, turn, pace, places, states, images, progress)
            if progress.any():
                is_done, going = progress != GOING, progress == GOING
                self._states[live[places[is_done]]] = images[is_done]
                is_lost[places[is_done]] = progress[is_done] != ARRIVED
                places, states, points, anchors, left, right = (
                    own[going] for own in (places, states, points, anchors, left, right)
                )
            turn += 1
        return is_lost

    def _by_newton(self, group: int, point: Floats, gradient: Floats) -> tuple[Floats, bool]:
        """Take one group's step by itself. Also tell whether that failed too."""
        U, working, penalty = self._U[group], self._working, self._penalty
        hessian = self._hessian._replace(matrix=self._hessian.matrix - U.T @ U)
        likelihood, lam = working.objective.likelihood, working.lam
        tolerance = tolerance_of(lam, likelihood) * likelihood.scale
        solver = SemismoothNewton(hessian, penalty, lam, likelihood.stiffness)
        end = solver.solve(point, gradient, tolerance)
        left = gradient - hessian.times(end - point)
        self._states[group] = end + left / self._metric
        violation = np.abs(penalty.move(lam, end, left, likelihood.stiffness)).max()
        return end, not violation <= CONVERGED * likelihood.scale

    def _solved(self, targets: Floats, left: Floats, right: Floats) -> Floats:
        """Multiply each group's target by the inverse of its own Hessian plus ρ."""
        stacked = targets.reshape(len(targets), self._copies, -1)
        solved = (stacked.reshape(-1, len(self._inverse)) @ self._inverse).reshape(stacked.shape)
        if left.shape[1] == 1:
            solved += np.vecdot(stacked, left)[..., None] * right
        else:
            solved += stacked @ left.mT @ right
        return solved.reshape(targets.shape)
