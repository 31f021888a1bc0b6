"""Leave rows out of wide data, with only the columns near their bounds in the tableau.

The other columns are checked afterwards. One that spoils a row joins the tableau, and the row walks
on from where it was.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...problem.design import DenseDesign, Design
from .inspection import Inspector, Screen
from .solutions import FAILED, Factors, LeftOut, Request, Solutions
from .solver import RowSolver
from .tableau import require_room

_REACH = 3.5  # in typical moves of a correlation when a row is left out
_WIDEST = 1.5  # times the columns in the model; any more that are needed join later
_FEWEST, _SMALL_TABLE = 96, 1024  # columns


class Start(NamedTuple):
    """The solutions on all the columns, with the residuals and base leverages of all the rows."""

    solutions: Solutions
    residuals: Floats
    base_leverage: Floats


def solve_screened(screen: Screen, start: Start, rows: Ints, request: Request) -> LeftOut:
    """Leave out each of `rows` at each λ."""
    solutions, residuals, _ = start
    inspector = Inspector(screen, solutions, residuals)
    columns = np.flatnonzero(_candidates(solutions, residuals, inspector.slack()) & screen.usable)
    inspector.excuse(columns)
    panel = _GrowingPanel(screen, start, rows, columns)
    n_outside = int(screen.usable.sum()) - len(columns)
    spare = min(n_outside, 32 + len(columns) // 8)
    solver = RowSolver(panel, request, n_outside > 0, spare)
    out = request.blank(panel.residuals.shape)
    for point in range(len(residuals)):
        solver.move(point)
        pending = np.arange(len(rows))
        while pending.size:
            coefs = solver.solve(pending, out)
            if not n_outside:
                break
            failed = out.status[point, pending] == FAILED
            left_out = np.where(failed, np.nan, out.residuals[point, pending])
            spoilt, new = inspector.inspect(point, rows[pending], left_out, panel.columns, coefs)
            if new.size:
                inspector.excuse(new)
                solver.extend(*panel.extend(new))
            pending = pending[spoilt]
    if screen.scales is not None:
        out.status[:, ~screen.scales.extremes[1][rows]] = FAILED
    return out


def _candidates(solutions: Solutions, residuals: Floats, slack: Floats) -> Bools:
    """Return the columns in the model, and those likely to be once some row is out."""
    n_rows, n_columns = residuals.shape[1], slack.shape[1]
    free_rows = np.maximum(n_rows - solutions.active.sum(axis=1), 0.02 * n_rows)
    move = np.linalg.norm(residuals, axis=1) / np.sqrt(n_rows * free_rows)
    distance = (slack / np.maximum(move, 1e-30 * (solutions.scale or 1.0))[:, None]).min(axis=0)
    used = (solutions.active | (solutions.coefs != 0)).any(axis=0)
    n_used = int(used.sum())
    ranks = np.minimum([n_used + _FEWEST, int(_WIDEST * n_used) + 2 * _FEWEST], n_columns - 1)
    nearest, furthest = np.partition(distance, ranks)[ranks]
    chosen = used | (distance < min(max(_REACH, nearest), furthest))
    if n_columns <= min(_SMALL_TABLE, 1.3 * chosen.sum()):
        chosen[:] = True
    return np.asarray(chosen)


class _GrowingPanel:
    """Some rows, on a set of columns that grows."""

    def __init__(self, screen: Screen, start: Start, rows: Ints, columns: Ints) -> None:
        require_room(len(columns))
        self._screen, self._whole, self._rows = screen, start.solutions, rows
        self.columns, self.solutions = columns, start.solutions.columns(columns)
        self.residuals = start.residuals.take(rows, axis=1)
        self.base_leverage = start.base_leverage[rows]
        self._parts = [screen.design.columns(columns)]
        self.has_all_rows = np.array_equal(rows, np.arange(screen.design.shape[0]))
        self._gram: Floats | None = None  # kept only for the ridge, which needs it at every λ
        self.factors: Factors | None = None
        if screen.scales is not None:
            self.factors = screen.scales.factors(rows, columns, self.block)

    @property
    def block(self) -> Floats:
        design = self._whole_part()
        return (design if self.has_all_rows else design.rows(self._rows)).toarray()

    def write_gram(self, out: Floats) -> None:
        if self._gram is not None:
            out[:] = self._gram
            return
        design = self._whole_part()
        if isinstance(design, DenseDesign):
            np.matmul(design.matrix.T, design.matrix, out=out)
        else:
            out[:] = design.gram()
        if self.solutions.ridge.any():
            self._gram = out.copy()

    def name(self, row: int, columns: Ints) -> tuple[int, Ints]:
        return int(self._rows[row]), self.columns[columns]

    def extend(self, columns: Ints) -> tuple[Floats, Floats]:
        """Add columns. Return their rows of the Gram matrix, and their block of Z."""
        old = len(self.columns)
        require_room(old + len(columns))
        self._parts.append(self._screen.design.columns(columns))
        self.columns = np.concatenate([self.columns, columns])
        self.solutions = self._whole.columns(self.columns)
        new = self._parts[-1].toarray()
        products = np.hstack([part.correlate(new.T) for part in self._parts])
        if self._gram is not None:
            self._gram = np.block([[self._gram, products[:, :old].T], [products]])
        if self._screen.scales is not None and self.factors is not None:
            l1, l2, sound = self._screen.scales.factors(self._rows, columns, new[self._rows])
            l1, l2 = np.hstack([self.factors.l1, l1]), np.hstack([self.factors.l2, l2])
            self.factors = Factors(l1, l2, sound & self.factors.sound)
        return products, new[self._rows]

    def _whole_part(self) -> Design:
        if len(self._parts) > 1:
            self._parts = [self._screen.design.columns(self.columns)]
        return self._parts[0]
