"""Leave groups out of wide data, with only the columns near their bounds in the tableau.

The other columns are screened out, and their KKT conditions are checked afterwards. One that a
group's solution violates joins the tableau, and the group walks on from where it was.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...problem import Problem
from ...problem.design import DenseDesign, Design
from ...solvers.screening import kkt_slack
from ..folds.grouping import Groups
from ..folds.kkt import KKTCheck, LeftOutCoefs, SingleDesign
from ..folds.scales import Factors, FoldScales
from .solver import GroupSolver
from .subproblem import FAILED, LeftOut, Request, Solutions, Subproblem
from .tableau import require_tableau_memory

_REACH = 3.5  # in typical moves of a correlation when a group is left out
_WIDEST = 1.5  # times the columns in the model; any more that are needed join later
_FEWEST, _SMALL_TABLE = 96, 1024  # columns
_SHORT = 1 - 1e-9  # a column this close to its penalty may be tied, and so belongs in the tableau


class Screened(NamedTuple):
    """What the tasks of a wide problem share."""

    problem: Problem
    single: SingleDesign
    scales: FoldScales | None  # under glmnet's convention


def solve_screened(
    shared: Screened, solutions: Solutions, residuals: Floats, groups: Groups, request: Request
) -> LeftOut:
    """Leave out each group at each λ, given the solutions and residuals of the whole problem."""
    usable, scales = shared.problem.usable, shared.scales
    check, size = _kkt_check(shared, solutions), len(groups.rows) / len(groups)
    columns = np.flatnonzero(_candidates(solutions, residuals, check.slack(), size) & usable)
    check.exempt(columns)
    subproblem = _GrowingSubproblem(shared, solutions, residuals, groups, columns)
    n_screened = int(usable.sum()) - len(columns)
    spare = min(n_screened, 32 + len(columns) // 8)
    solver = GroupSolver(subproblem, request, n_screened > 0, spare)
    out = subproblem.blank(request)
    for point, full in enumerate(residuals):
        solver.move(point)
        pending, some, left_out = np.arange(len(groups)), groups, out.residuals[point]
        while True:
            coefs = solver.solve(pending, out)
            if not n_screened:
                break
            failed = some.spread(out.status[point, pending] == FAILED)
            own = full[some.rows], np.where(failed, np.nan, left_out[groups.at(pending).rows])
            fits = LeftOutCoefs(subproblem.columns, subproblem.solutions.coefs[point], coefs)
            violating, new = check.of_coefs(point, some, fits, own, same_penalties=scales is None)
            if not new.size:
                break
            check.exempt(new)
            solver.extend(*subproblem.extend(new))
            pending, some = pending[violating], some.take(violating)
    if scales is not None:
        out.status[:, ~scales.extremes[1][groups.firsts]] = FAILED
    return out


def _kkt_check(shared: Screened, solutions: Solutions) -> KKTCheck:
    """Return a check that allows for each column's least penalty without any group."""
    problem, penalties = shared.problem, _SHORT * solutions.penalties
    if shared.scales is not None:
        penalties *= shared.scales.extremes[0]
    limits = (solutions.lower, solutions.upper) if problem.has_limits else None
    rise, fall = kkt_slack(solutions.correlations, penalties, limits)
    check = KKTCheck(shared.single, rise, fall, float(solutions.scale or 1.0))
    check.exempt(np.flatnonzero(~problem.usable))
    return check


def _candidates(solutions: Solutions, residuals: Floats, slack: Floats, size: float) -> Bools:
    """Return the columns in the model, and those likely to be once `size` rows are out."""
    n_rows, n_columns = residuals.shape[1], slack.shape[1]
    free_rows = np.maximum(n_rows - solutions.active.sum(axis=1), 0.02 * n_rows)
    move = np.linalg.norm(residuals, axis=1) * np.sqrt(size / (n_rows * free_rows))
    distance = (slack / np.maximum(move, 1e-30 * (solutions.scale or 1.0))[:, None]).min(axis=0)
    used = (solutions.active | (solutions.coefs != 0)).any(axis=0)
    n_used = int(used.sum())
    ranks = np.minimum([n_used + _FEWEST, int(_WIDEST * n_used) + 2 * _FEWEST], n_columns - 1)
    nearest, furthest = np.partition(distance, ranks)[ranks]
    chosen = used | (distance < min(max(_REACH, nearest), furthest))
    if n_columns <= min(_SMALL_TABLE, 1.3 * chosen.sum()):
        chosen[:] = True
    return np.asarray(chosen)


class _GrowingSubproblem(Subproblem):
    """Some groups, on a set of columns that grows. Only a ridge makes `gram` worth keeping."""

    def __init__(
        self, shared: Screened, whole: Solutions, residuals: Floats, groups: Groups, columns: Ints
    ) -> None:
        require_tableau_memory(len(columns))
        problem, rows, scales = shared.problem, groups.rows, shared.scales
        self._shared, self._whole = shared, whole
        self._parts = [problem.design.columns(columns)]  # with all the rows
        is_whole = np.array_equal(rows, np.arange(problem.n_rows))
        block = (self._parts[0] if is_whole else self._parts[0].rows(rows)).toarray()
        super().__init__(
            solutions=whole.columns(columns),
            groups=groups,
            columns=columns,
            base_leverage=problem.base_leverage[rows],
            residuals=residuals.take(rows, axis=1),
            blocks=[block],
            gram=None,
            factors=None if scales is None else scales.factors(groups, columns, block),
            has_all_rows=len(rows) == len(np.unique(rows)) == problem.n_rows,
        )

    def write_gram(self, out: Floats) -> None:
        if self.gram is not None:
            out[:] = self.gram
            return
        design = self._design()
        if isinstance(design, DenseDesign):
            np.matmul(design.matrix.T, design.matrix, out=out)
        else:
            out[:] = design.gram()
        if self.solutions.ridge.any():
            self.gram = out.copy()

    def extend(self, columns: Ints) -> tuple[Floats, Floats]:
        """Add columns. Return their rows of the Gram matrix, and their block of Z."""
        old, scales = len(self.columns), self._shared.scales
        require_tableau_memory(old + len(columns))
        self._parts.append(self._shared.problem.design.columns(columns))
        self.columns = np.concatenate([self.columns, columns])
        self.solutions = self._whole.columns(self.columns)
        new = self._parts[-1].toarray()
        products = np.hstack([part.correlate(new.T) for part in self._parts])
        self.blocks.append(block := new[self.groups.rows])
        if self.gram is not None:
            self.gram = np.block([[self.gram, products[:, :old].T], [products]])
        if scales is not None and self.factors is not None:
            l1, l2, sound = scales.factors(self.groups, columns, block)
            l1, l2 = np.hstack([self.factors.l1, l1]), np.hstack([self.factors.l2, l2])
            self.factors = Factors(l1, l2, sound & self.factors.sound)
        return products, block

    def _design(self) -> Design:
        if len(self._parts) > 1:
            self._parts = [self._shared.problem.design.columns(self.columns)]
        return self._parts[0]
