"""Cut the rows and the grid into tiles, solve them, and refit the rows that fail."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...problem import Problem
from ...problem.design import DenseDesign
from ..fit import Fit, Outcome
from ..parallel import run_tasks
from ..refit import refit_folds
from .homotopy import FAILED, STABLE
from .rescale import fold_scales
from .tile import Restriction, Stretch, Tile, solve_tile

AFFORDABLE_DF = 1500  # the largest model that an approximate method solves exactly, unasked
_STRETCH = 8


class Cells(NamedTuple):
    """Each is λ × rows."""

    residuals: Floats
    stable: Bools
    failed: Bools


def exact(fit: Fit) -> Outcome:
    cells = exact_cells(fit, np.arange(len(fit.path.lambdas)), np.arange(fit.problem.n_rows))
    return Outcome(cells.residuals, cells.stable.mean(axis=1), int(cells.failed.any(axis=0).sum()))


def exact_cells(fit: Fit, points: Ints, rows: Ints, refit: bool = True) -> Cells:
    """Return the exact residuals of some rows at some points of the path."""
    problem, options = fit.problem, fit.options
    scales = fold_scales(fit.data, options, problem) if options.convention == "glmnet" else None
    screened = _needs_screening(problem)
    stop = np.zeros(1, bool)
    tiles, places = [], []
    for span in _split(len(points), _STRETCH if screened else len(points)):
        stretch = Stretch(problem, fit.path.at(points[span]), options.debias, scales)
        shared = None if screened else Restriction(stretch, problem.usable)
        # A block of rows carries its own copy of the tableau, so it should outweigh it.
        size = max(512, 2 * len(stretch.path.columns)) if screened else max(256, problem.n_columns)
        for block in _split(len(rows), size):
            tiles.append(Tile(stretch, rows[block], shared, stop))
            places.append((span, block))
    tiles.reverse()  # the dearest first, so that the workers finish together
    places.reverse()

    shape = (len(points), len(rows))
    cells = Cells(np.empty(shape), np.empty(shape, bool), np.empty(shape, bool))
    try:
        solved = run_tasks(solve_tile, tiles, options, releases_gil=True)
        for (tile, (answers, status)), place in zip(solved, places, strict=True):
            cells.residuals[place] = answers / np.sqrt(problem.weights[tile.rows])
            cells.stable[place], cells.failed[place] = status == STABLE, status == FAILED
    finally:
        stop[0] = True
    failed = np.flatnonzero(cells.failed.any(axis=0))
    if refit and failed.size:
        cells.residuals[:, failed] = refit_folds(fit, list(rows[failed, None]))[points]
    return cells


def _needs_screening(problem: Problem) -> bool:
    """Say whether a tableau of all the columns would be large beside the data."""
    fits = problem.n_rows if isinstance(problem.design, DenseDesign) else min(problem.n_rows, 2048)
    return problem.n_columns > max(320, fits)


def _split(count: int, most: int) -> list[slice]:
    """Return slices of nearly equal length. They do not depend on the number of workers."""
    edges = np.linspace(0, count, -(-count // most) + 1).astype(int)
    return [slice(*pair) for pair in pairwise(edges)]
