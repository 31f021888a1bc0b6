"""Cut the rows and the grid into tiles, solve them, and refit the rows that fail."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...problem import Problem
from ...problem.design import DenseDesign
from ..fit import Outcome
from ..least_squares import LeastSquaresFit
from ..parallel import run_tasks, sparing_blas
from ..refit import refit_rows
from .homotopy import FAILED, STABLE
from .rescale import fold_scales
from .screening import single_precision
from .stretch import Restriction, Stretch
from .tile import Tile, solve_tile

AFFORDABLE_DF = 1500  # the largest model that an approximate method solves exactly, unasked
_BLOCK = 1024  # rows
_SCREENED_STRETCH, _SHORTEST_STRETCH = 8, 12  # values of λ


class Cells(NamedTuple):
    """Each is λ × rows."""

    residuals: Floats
    stable: Bools
    failed: Bools


def exact(fit: LeastSquaresFit) -> Outcome:
    cells = exact_cells(fit, np.arange(len(fit.path.lambdas)), np.arange(fit.problem.n_rows))
    refitted = np.flatnonzero(cells.failed.any(axis=0))
    return Outcome(fit.predictions(cells.residuals), None, cells.stable.mean(axis=1), refitted)


def exact_cells(fit: LeastSquaresFit, points: Ints, rows: Ints) -> Cells:
    """Return the exact residuals of some rows at some points of the path."""
    cells = homotopy_cells(fit, points, rows)
    failed = np.flatnonzero(cells.failed.any(axis=0))
    if failed.size:
        cells.residuals[:, failed] = (
            fit.data.y[rows[failed]] - refit_rows(fit, rows[failed])[0, points]
        )
    return cells


def homotopy_cells(fit: LeastSquaresFit, points: Ints, rows: Ints) -> Cells:
    """The same without refits: where `failed`, the residual means nothing."""
    stop = np.zeros(1, bool)
    with sparing_blas(fit.problem.design.shape):
        # The dearest go first, so that the workers finish together.
        places, tiles = zip(*reversed(list(_tiles(fit, points, rows, stop))), strict=True)
    shape = (len(points), len(rows))
    cells = Cells(np.empty(shape), np.empty(shape, bool), np.empty(shape, bool))
    try:
        solved = run_tasks(solve_tile, tiles, fit.options, releases_gil=True)
        for (tile, (answers, status)), place in zip(solved, places, strict=True):
            cells.residuals[place] = answers / np.sqrt(fit.problem.weights[tile.rows])
            cells.stable[place], cells.failed[place] = status == STABLE, status == FAILED
    finally:
        stop[0] = True
    return cells


def _tiles(
    fit: LeastSquaresFit, points: Ints, rows: Ints, stop: Bools
) -> Iterator[tuple[tuple[slice, slice], Tile]]:
    problem, options = fit.problem, fit.options
    scales = fold_scales(fit.data, options, problem) if options.convention == "glmnet" else None
    screened = _needs_screening(problem)
    single = single_precision(problem.design) if screened else None
    # A block of rows carries its own copy of the tableau, so it should outweigh it.
    blocks = _split(
        len(rows),
        max(_BLOCK, 2 * int(fit.path.df[points].max()), 0 if screened else problem.n_columns),
    )
    length = (
        _SCREENED_STRETCH if screened else max(_SHORTEST_STRETCH, len(points) * len(blocks) // 6)
    )
    shared = None
    for span in _split(len(points), length):
        stretch = Stretch(problem, fit.path.at(points[span]), options.debias, scales)
        if not screened:
            shared = Restriction(stretch, problem.usable, None if shared is None else shared.gram)
        for block in blocks:
            yield (span, block), Tile(stretch, rows[block], shared, single, stop)


def _needs_screening(problem: Problem) -> bool:
    """Say whether a tableau of all the columns would be large beside the data."""
    fits = problem.n_rows if isinstance(problem.design, DenseDesign) else min(problem.n_rows, 2048)
    return problem.n_columns > max(320, fits)


def _split(count: int, most: int) -> list[slice]:
    """Return slices of nearly equal length. They do not depend on the number of workers."""
    edges = np.linspace(0, count, -(-count // most) + 1).astype(int)
    return [slice(*pair) for pair in pairwise(edges)]
