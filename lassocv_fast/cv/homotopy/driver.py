"""Solve the tiles of a fit, and refit the rows that fail."""

from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...data import Data
from ...problem import Problem
from ..fit import Outcome
from ..least_squares import LeastSquaresFit
from ..parallel import run_tasks, sparing_blas
from ..refit import refit_rows
from .inspection import Screen
from .rescale import fold_scales
from .solutions import FAILED, STABLE, LeftOut, Request
from .tiles import Tile, Unscreened, cut, prepare
from .unridged import left_out_least_squares

AFFORDABLE_DF = 1500  # the largest model that an approximate method solves exactly, unasked

# The stretches of a path come in separate calls. What they share lasts as long as the run's data.
_PREPARED: WeakKeyDictionary[Data, tuple[Problem, Unscreened | Screen]] = WeakKeyDictionary()


class Cells(NamedTuple):
    """Each is λ × rows. Residuals are in the units of y."""

    residuals: Floats  # the refit's with `debias`, and otherwise the lasso's
    debiased: Floats | None  # the refit's with `relax`
    stable: Bools
    failed: Bools  # where the homotopy gave up


def exact(fit: LeastSquaresFit, rows: Ints) -> Outcome:
    """Leave out each of these rows in turn. The predictions are λ × rows."""
    cells, y = exact_cells(fit, np.arange(len(fit.lambdas)), rows), fit.data.y[rows]
    eta = [np.subtract(y, residuals, out=residuals) for residuals in _answers(cells)]
    return Outcome(
        predictions=eta[0],
        debiased=eta[1] if fit.options.relax else None,
        stable_share=cells.stable.mean(axis=1),
        refitted=np.sort(rows[cells.failed.any(axis=0)]),
    )


def exact_cells(fit: LeastSquaresFit, points: Ints, rows: Ints) -> Cells:
    """Return the exact residuals of some rows at some increasing points of the path."""
    with sparing_blas(fit.problem.design.shape):
        cells = _homotopy_cells(fit, points, rows)
    failed = np.flatnonzero(cells.failed.any(axis=0))
    if failed.size:
        # A refit comes down the grid as `naive` does, so that it breaks a tie in the same way.
        points = points[: np.flatnonzero(cells.failed.any(axis=1))[-1] + 1]
        predictions = refit_rows(fit.at(np.arange(points[-1] + 1)), rows[failed])[:, points]
        block = np.s_[: len(points), failed]
        refits = fit.data.y[rows[failed]] - predictions
        for residuals, refitted in zip(_answers(cells), refits, strict=True):
            residuals[block] = np.where(cells.failed[block], refitted, residuals[block])
    return cells


def _homotopy_cells(fit: LeastSquaresFit, points: Ints, rows: Ints) -> Cells:
    """The same without refits: where `failed`, the residual means nothing."""
    problem, options, shared = fit.problem, fit.options, _shared(fit)
    request = Request(
        debias=options.refits,
        max_rank=problem.n_rows - problem.fit_intercept,
        least_squares=partial(left_out_least_squares, problem),
    )
    places = cut(shared, fit.df[points], len(rows))
    tiles = [
        Tile(problem, shared, fit.path.at(points[span]), rows[block], request)
        for span, block in places
    ]
    shape = (len(points), len(rows))
    debiased = np.empty(shape) if options.relax else None
    cells = Cells(np.empty(shape), debiased, np.empty(shape, bool), np.empty(shape, bool))
    try:
        solved = run_tasks(Tile.solve, tiles, options, releases_gil=True)
        for (tile, out), place in zip(solved, places, strict=True):
            found = _answers(out) if options.relax else _answers(out)[-1:]
            for residuals, weighted in zip(_answers(cells), found, strict=True):
                residuals[place] = weighted / np.sqrt(problem.weights[tile.rows])
            cells.stable[place], cells.failed[place] = out.status == STABLE, out.status == FAILED
    finally:
        request.stop[0] = True
    return cells


def _answers(found: Cells | LeftOut) -> list[Floats]:
    return [found.residuals] if found.debiased is None else [found.residuals, found.debiased]


def _shared(fit: LeastSquaresFit) -> Unscreened | Screen:
    problem, shared = _PREPARED.get(fit.data, (None, None))
    if shared is None or problem is not fit.problem:
        rescaled = fit.options.convention == "glmnet"
        scales = fold_scales(fit.data, fit.options, fit.problem) if rescaled else None
        shared = prepare(fit.problem, scales)
        _PREPARED[fit.data] = fit.problem, shared
    return shared
