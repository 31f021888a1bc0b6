"""Cut the rows and the grid into tiles, the units of parallel work.

The cuts do not depend on the number of workers, so neither does the result.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..._typing import Floats, Ints
from ...problem import Problem
from ...problem.design import DenseDesign, Design
from ...solvers import Path
from .inspection import Screen, make_screen
from .rescale import FoldScales
from .screening import Start, solve_screened
from .solutions import LeftOut, Request, Solutions
from .solver import WholePanel, solve_block
from .tableau import require_room

_BLOCK = 1024  # rows
_SPAN = 12  # values of λ, on average
_WORTH_SHARING = 40_000  # of the work that `cut` counts; less is mostly Python, which holds the GIL
_ENOUGH_TILES = 6  # where a longer span costs no more columns


@dataclass(frozen=True, eq=False)
class Unscreened:
    """A problem whose usable columns all go in the tableau."""

    columns: Ints
    design: Design
    gram: Floats
    target: Floats  # Zᵀy
    scales: FoldScales | None


def prepare(problem: Problem, scales: FoldScales | None) -> Unscreened | Screen:
    """Return what all the tiles of a problem share."""
    design = problem.design
    fits = problem.n_rows if isinstance(design, DenseDesign) else min(problem.n_rows, 2048)
    if problem.n_columns > max(320, fits):  # a tableau of them all would be large beside the data
        return make_screen(design, problem.usable, scales)
    columns = np.flatnonzero(problem.usable)
    require_room(len(columns))
    design = design if problem.usable.all() else design.columns(columns)
    return Unscreened(columns, design, design.gram(), design.correlate(problem.y), scales)


@dataclass(frozen=True, eq=False)
class Tile:
    problem: Problem
    shared: Unscreened | Screen
    path: Path
    rows: Ints
    request: Request

    def solve(self) -> LeftOut:
        if isinstance(self.shared, Unscreened):
            return solve_block(self._panel(self.shared), self.request)
        problem = self.problem
        residuals = self.path.residuals(problem)
        solutions = self._solutions(np.arange(problem.n_columns))
        solutions.correlations[:] = problem.design.correlate(residuals)
        start = Start(solutions, residuals, problem.base_leverage)
        return solve_screened(self.shared, start, self.rows, self.request)

    def _panel(self, shared: Unscreened) -> WholePanel:
        problem, rows, columns = self.problem, self.rows, shared.columns
        solutions, block = self._solutions(columns), shared.design.rows(rows).toarray()
        solutions.correlations[:] = shared.target - solutions.coefs @ shared.gram
        residuals = problem.y[rows] - solutions.coefs @ block.T
        factors = None if shared.scales is None else shared.scales.factors(rows, columns, block)
        leverage = problem.base_leverage[rows]
        return WholePanel(
            shared.gram, solutions, block, leverage, residuals, factors, (rows, columns)
        )

    def _solutions(self, columns: Ints) -> Solutions:
        """Return the path on these columns, with room for its correlations."""
        problem, path = self.problem, self.path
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


def cut(shared: Unscreened | Screen, df: Ints, n_rows: int) -> list[tuple[slice, slice]]:
    """Return the λ and the rows of each tile, the dearest first so that workers end together."""
    width = len(shared.columns) if isinstance(shared, Unscreened) else 0
    # A block of rows carries its own copy of the tableau, so it should outweigh it.
    n_blocks = _count(n_rows, max(_BLOCK, 2 * int(df.max()), width))
    work = (df @ df) if width else n_rows * df.sum()  # screening costs something in every row
    if len(df) == 1 and work > 3 * _WORTH_SHARING:
        n_blocks = max(n_blocks, 2)
    n_spans = _count(max(len(df), _SPAN + 1), _SPAN) if work > _WORTH_SHARING else 1
    if width:
        n_spans = -(-min(n_spans, _ENOUGH_TILES) // n_blocks)
    spans, blocks = _split(1 + 2 * df / (df.mean() + 1), n_spans), _split(np.ones(n_rows), n_blocks)
    return [(span, block) for span in spans for block in blocks][::-1]


def _count(length: int, most: int) -> int:
    """Return how many parts to make: one, or an even number."""
    return 1 if length <= most else 2 * -(-length // (2 * most))


def _split(costs: Floats, count: int) -> list[slice]:
    """Return at most `count` slices of nearly equal cost."""
    middles = np.cumsum(costs) - costs / 2
    edges = np.unique(np.searchsorted(middles, np.linspace(0, costs.sum(), count + 1)))
    return [slice(*pair) for pair in pairwise(edges.tolist())]
