"""Leave rows, or groups of them, out of a least-squares fit.

The groups and the grid are cut into tasks, which may run in parallel. The cuts do not depend on the
number of workers, so neither does the result. Where the homotopy gives up, the group is refitted.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..._linalg import conditioned_cholesky, solve_cholesky
from ..._typing import Bools, Floats, Ints
from ...data import Data
from ...problem import Problem
from ...problem.design import DenseDesign, Design
from ...solvers import Path
from ...solvers.least_squares import least_squares
from ..fit import Outcome
from ..folds.grouping import Groups
from ..folds.kkt import in_single_precision
from ..folds.refit import Split, each_held_out
from ..folds.scales import FoldScales, fold_scales
from ..homotopy.screening import Screened, solve_screened
from ..homotopy.solver import solve_unscreened
from ..homotopy.subproblem import FAILED, STABLE, LeftOut, Request, Solutions, Subproblem
from ..homotopy.tableau import require_tableau_memory
from ..parallel import run_tasks, sparing_blas
from .fit import LeastSquaresFit
from .row_block import BlockFit

AFFORDABLE_DF = 1500  # the largest model that an approximate method solves exactly, unasked

_BLOCK = 1024  # rows of a task
_SPAN = 12  # values of λ in a task, on average
_WORTH_SHARING = (
    40_000  # of the work that `_cut` counts; less is mostly Python, which holds the GIL
)
_ENOUGH_TASKS = 6  # where a longer span costs no more columns


class Unscreened(NamedTuple):
    """What the tasks share, if all the usable columns go in the tableau."""

    problem: Problem
    columns: Ints
    design: Design
    gram: Floats
    target: Floats  # Zᵀy
    scales: FoldScales | None


class ExactResiduals(NamedTuple):
    """Residuals are λ × rows, in the units of y. The flags are λ × groups."""

    residuals: Floats  # the refit's with `debias`, and otherwise the lasso's
    debiased: Floats | None  # the refit's with `relax`
    stable: Bools
    failed: Bools  # where the homotopy gave up


# The stretches of a path come in separate calls. What they share lasts as long as the run's data.
_PREPARED: WeakKeyDictionary[Data, Unscreened | Screened] = WeakKeyDictionary()


def exact(fit: LeastSquaresFit, groups: Groups) -> Outcome:
    """Leave out each group. Predictions are λ × `groups.rows`, and `refitted` names first rows."""
    found, y = exact_residuals(fit, np.arange(len(fit.lambdas)), groups), fit.data.y[groups.rows]
    eta = [np.subtract(y, residuals, out=residuals) for residuals in _answers(found)]
    return Outcome(
        predictions=eta[0],
        debiased=eta[1] if fit.options.relax else None,
        stable_share=found.stable.mean(axis=1),
        refitted=np.sort(groups.firsts[found.failed.any(axis=0)]),
    )


def exact_residuals(fit: LeastSquaresFit, points: Ints, groups: Groups) -> ExactResiduals:
    """Return the left-out residuals of some groups at some increasing points of the path."""
    with sparing_blas(fit.problem.design.shape):
        found = _by_homotopy(fit, points, groups)
    failed = np.flatnonzero(found.failed.any(axis=0))
    if failed.size:
        # A refit comes down the grid as `naive` does, so that it breaks a tie in the same way.
        points = points[: np.flatnonzero(found.failed.any(axis=1))[-1] + 1]
        splits = [Split(rows) for rows in groups.take(failed)]
        refits = each_held_out(fit.at(np.arange(points[-1] + 1)), splits)
        for group, (split, eta) in zip(failed.tolist(), refits, strict=True):
            where = np.flatnonzero(found.failed[:, group])
            places = slice(*groups.starts[group : group + 2])
            for residuals, predictions in zip(_answers(found), eta, strict=True):
                residuals[where, places] = fit.data.y[split.test] - predictions[points[where]]
    return found


def _by_homotopy(fit: LeastSquaresFit, points: Ints, groups: Groups) -> ExactResiduals:
    """Solve what the homotopy can. Where it has `failed`, the residuals mean nothing."""
    problem, options, shared = fit.problem, fit.options, _shared(fit)
    n_rows = fit.n_all_rows if isinstance(fit, BlockFit) else problem.n_rows
    request = Request(
        debias=options.refits,
        max_rank=n_rows - problem.fit_intercept,
        least_squares=None if isinstance(fit, BlockFit) else partial(_left_out_ols, problem),
    )
    cuts = _cut(shared, fit.df[points], groups)
    tasks = [
        HomotopyTask(shared, fit.path.at(points[span]), groups.take(some), request)
        for span, some in cuts
    ]
    shape, flags = (len(points), len(groups.rows)), np.empty((2, len(points), len(groups)), bool)
    found = ExactResiduals(np.empty(shape), np.empty(shape) if options.relax else None, *flags)
    try:
        solved = run_tasks(HomotopyTask.solve, tasks, options, releases_gil=True)
        for (task, out), (span, some) in zip(solved, cuts, strict=True):
            places = slice(groups.starts[some.start], groups.starts[some.stop])
            answers = _answers(out) if options.relax else _answers(out)[-1:]
            for residuals, weighted in zip(_answers(found), answers, strict=True):
                residuals[span, places] = weighted / np.sqrt(problem.weights[task.groups.rows])
            found.stable[span, some] = out.status == STABLE
            found.failed[span, some] = out.status == FAILED
    finally:
        request.stop[0] = True
    return found


def _answers(found: ExactResiduals | LeftOut) -> list[Floats]:
    return [found.residuals] if found.debiased is None else [found.residuals, found.debiased]


def is_screened(fit: LeastSquaresFit) -> bool:
    """Say whether a tableau of all the columns would cost more than checking them for each group.

    A block cannot screen, since that takes all the rows.
    """
    problem, codes = fit.problem, fit.data.groups
    n_groups = problem.n_rows if codes is None else len(np.unique(codes))
    few = n_groups if isinstance(problem.design, DenseDesign) else min(n_groups, 2048)
    return problem.n_columns > max(320, few) and not isinstance(fit, BlockFit)


def _shared(fit: LeastSquaresFit) -> Unscreened | Screened:
    shared = _PREPARED.get(fit.data)
    if shared is None or shared.problem is not fit.problem:
        shared = _PREPARED[fit.data] = _prepare(fit)
    return shared


def _prepare(fit: LeastSquaresFit) -> Unscreened | Screened:
    problem, scales = fit.problem, _scales(fit)
    if is_screened(fit):
        return Screened(problem, in_single_precision(problem.design), scales)
    columns = np.flatnonzero(problem.usable)
    require_tableau_memory(len(columns))
    design = problem.design if problem.usable.all() else problem.design.columns(columns)
    if isinstance(fit, BlockFit):
        gram, target = fit.gram[np.ix_(columns, columns)], fit.target[columns]
    else:
        gram, target = design.gram(), design.correlate(problem.y)
    return Unscreened(problem, columns, design, gram, target, scales)


def _scales(fit: LeastSquaresFit) -> FoldScales | None:
    if fit.options.convention == "paper":
        return None
    if isinstance(fit, BlockFit):
        return FoldScales(fit.problem, fit.options.standardize, fit.lone_rows())
    return fold_scales(fit.data, fit.options, fit.problem)


@dataclass(frozen=True, eq=False)
class HomotopyTask:
    """Some groups, at some points of the path."""

    shared: Unscreened | Screened
    path: Path
    groups: Groups
    request: Request

    def solve(self) -> LeftOut:
        if isinstance(self.shared, Unscreened):
            return solve_unscreened(self._subproblem(self.shared), self.request)
        problem = self.shared.problem
        residuals = self.path.residuals(problem)
        solutions = self._solutions(np.arange(problem.n_columns))
        solutions.correlations[:] = problem.design.correlate(residuals)
        return solve_screened(self.shared, solutions, residuals, self.groups, self.request)

    def _subproblem(self, shared: Unscreened) -> Subproblem:
        problem, columns, design, gram, target, scales = shared
        groups, rows = self.groups, self.groups.rows
        solutions, block = self._solutions(columns), design.rows(rows).toarray()
        solutions.correlations[:] = target - solutions.coefs @ gram
        residuals = problem.y[rows] - solutions.coefs @ block.T
        factors = None if scales is None else scales.factors(groups, columns, block)
        leverage = problem.base_leverage[rows]
        return Subproblem(solutions, groups, columns, [block], leverage, residuals, gram, factors)

    def _solutions(self, columns: Ints) -> Solutions:
        """Return the path on these columns, with its correlations yet to be filled in."""
        problem, path = self.shared.problem, self.path
        shape, places = (len(path.lambdas), len(columns)), np.searchsorted(columns, path.columns)
        coefs, active = np.zeros(shape), np.zeros(shape, bool)
        coefs[:, places], active[:, places] = path.coefs, path.active
        return Solutions(
            coefs=coefs,
            active=active,
            correlations=np.empty(shape),
            penalties=np.outer(path.lambdas, problem.l1[columns]),
            ridge=np.outer(path.lambdas, problem.l2[columns]),
            lower=problem.lower[columns],
            upper=problem.upper[columns],
            scale=problem.y_scale,
        )


def _cut(shared: Unscreened | Screened, df: Ints, groups: Groups) -> list[tuple[slice, slice]]:
    """Return the λ and the groups of each task, the dearest first so that workers end together."""
    width, n_rows = len(shared.columns) if isinstance(shared, Unscreened) else 0, len(groups.rows)
    # A block of rows carries its own copy of the tableau, so it should outweigh it.
    n_blocks = _count(n_rows, max(_BLOCK, 2 * int(df.max()), width))
    work = (df @ df) if width else n_rows * df.sum()  # screening costs something in every row
    if len(df) == 1 and work > 3 * _WORTH_SHARING:
        n_blocks = max(n_blocks, 2)
    n_spans = _count(max(len(df), _SPAN + 1), _SPAN) if work > _WORTH_SHARING else 1
    if width:
        n_spans = -(-min(n_spans, _ENOUGH_TASKS) // n_blocks)
    spans, blocks = _split(1 + 2 * df / (df.mean() + 1), n_spans), _split(groups.sizes, n_blocks)
    return [(span, block) for span in spans for block in blocks][::-1]


def _count(length: int, most: int) -> int:
    """Return how many parts to make: one, or an even number."""
    return 1 if length <= most else 2 * -(-length // (2 * most))


def _split(costs: Floats | Ints, count: int) -> list[slice]:
    """Return at most `count` slices of nearly equal cost."""
    middles = np.cumsum(costs) - costs / 2
    edges = np.unique(np.searchsorted(middles, np.linspace(0, costs.sum(), count + 1)))
    return [slice(*pair) for pair in pairwise(edges.tolist())]


def _left_out_ols(problem: Problem, rows: Ints, columns: Ints) -> Floats:
    """Return some rows' residuals under least squares on the other rows.

    It serves where the elastic net has made an active set too large for a tableau. If the solution
    is not unique, it takes the shortest coefficients on the fold's own scales, as a refit does.
    """
    both = np.column_stack([problem.design.columns(columns).toarray(), problem.y])
    ones, others = np.sqrt(problem.weights) * problem.fit_intercept, np.ones(len(both), bool)
    others[rows] = False
    if problem.fit_intercept:
        both -= np.outer(ones, ones[others] @ both[others] / problem.weights[others].sum())
    left_out, both, ones = both[rows], both[others], ones[others]
    lengths = np.linalg.norm(both[:, :-1], axis=0)
    lengths[lengths < 1e-12] = np.inf  # an unpenalised column that varies only in these rows
    coef = _shortest(both[:, :-1] / lengths, both[:, -1], ones)
    return np.asarray(left_out[:, -1] - left_out[:, :-1] / lengths @ coef)


def _shortest(Z: Floats, y: Floats, ones: Floats) -> Floats:
    """Solve in the rows' space if the columns span it. They are all orthogonal to `ones`."""
    is_wide = Z.shape[1] >= Z.shape[0]
    root = conditioned_cholesky(Z @ Z.T + np.outer(ones, ones), 1e-10) if is_wide else None
    if root is None:
        return least_squares(DenseDesign(Z), y, Z.T @ Z)
    coef = solve_cholesky(root, y) @ Z
    return coef + solve_cholesky(root, y - Z @ coef) @ Z  # with what squaring lost
