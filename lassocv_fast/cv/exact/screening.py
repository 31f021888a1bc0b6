"""Leave rows out of wide data, with only the columns near their bounds in the tableau.

The other columns are checked afterwards. One that spoils a row joins the tableau, and the row walks
on from where it was.
"""

import numpy as np
from scipy import sparse

from ..._typing import Bools, Floats, Ints
from ...problem.design import Design
from .inspection import Inspector, Screen, make_screen
from .solutions import FAILED, Factors, LeftOut, Request, Solutions
from .solver import RowSolver
from .tableau import require_room

_REACH = 5.0  # in typical moves of a correlation when a row is left out
_FEWEST, _SMALL_TABLE = 96, 1024  # columns


def leave_out_screened(
    design: Design,
    solutions: Solutions,
    residuals: Floats,
    base_leverage: Floats,
    rows: Ints | None = None,
    *,
    usable: Bools | None = None,
    debias: bool = False,
    keep_coefs: bool = False,
) -> LeftOut:
    """Leave out each of `rows` at each λ. The other arguments cover all the rows and columns."""
    n_rows, n_columns = design.shape
    screen = make_screen(design, np.ones(n_columns, bool) if usable is None else usable)
    rows = np.arange(n_rows) if rows is None else rows
    request = Request(debias, keep_coefs)
    return solve_screened(screen, solutions, (residuals, base_leverage), rows, request)


def solve_screened(
    screen: Screen, solutions: Solutions, state: tuple[Floats, Floats], rows: Ints, request: Request
) -> LeftOut:
    """Do the same on a prepared design. `state` is the residuals and the base leverages."""
    residuals, base_leverage = state
    inspector = Inspector(screen, solutions, residuals)
    columns = np.flatnonzero(_candidates(solutions, residuals, inspector.slack) & screen.usable)
    inspector.excuse(columns)
    panel = _GrowingPanel(screen, solutions, rows, columns)
    panel.residuals, panel.base_leverage = residuals.take(rows, axis=1), base_leverage[rows]
    n_outside = int(screen.usable.sum()) - len(columns)
    solver = RowSolver(panel, request, spare=min(n_outside, 32 + len(columns) // 8))
    out = request.blank(panel.residuals.shape)
    for point in range(len(residuals)):
        solver.move(point)
        pending, pieces = np.arange(len(rows)), []
        while pending.size:
            coefs = solver.solve(pending, out, bool(n_outside) or request.keep_coefs)
            spoilt, culprits = np.zeros(len(pending), bool), columns[:0]
            left_out = out.residuals[point, pending]
            doubted = out.status[point, pending] != FAILED
            some = np.flatnonzero(doubted & inspector.suspects(point, rows[pending], left_out))
            if some.size and n_outside:
                suspects = rows[pending[some]]
                shifts = inspector.shifts(
                    suspects,
                    left_out[some],
                    panel.columns,
                    coefs[some] - panel.solutions.coefs[point],
                )
                spoilt[some], culprits = inspector.inspect(point, suspects, shifts)
            if request.keep_coefs:
                pieces.append((pending[~spoilt], panel.spread(coefs[~spoilt])))
            if culprits.size:
                inspector.excuse(culprits)
                solver.extend(*panel.extend(culprits))
            pending = pending[spoilt]
        if out.coefs is not None:
            places, blocks = zip(*pieces, strict=True)
            out.coefs.append(sparse.vstack(blocks, "csr")[np.argsort(np.concatenate(places))])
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
    ranks = np.minimum([used.sum() + _FEWEST, 2 * used.sum() + 256], n_columns - 1)
    nearest, furthest = np.partition(distance, ranks)[ranks]
    chosen = used | (distance < min(max(_REACH, nearest), furthest))
    if n_columns <= min(_SMALL_TABLE, 1.3 * chosen.sum()):
        chosen[:] = True
    return np.asarray(chosen)


class _GrowingPanel:
    """Some rows, on a set of columns that grows."""

    residuals: Floats
    base_leverage: Floats

    def __init__(self, screen: Screen, whole: Solutions, rows: Ints, columns: Ints) -> None:
        require_room(len(columns))
        self._screen, self._whole, self._rows = screen, whole, rows
        self.columns, self.solutions = columns, whole.columns(columns)
        self._parts = [screen.design.columns(columns)]
        self._gram: Floats | None = None  # kept only for the ridge, which needs it at every λ
        self.factors: Factors | None = None
        if screen.scales is not None:
            self.factors = screen.scales.factors(rows, columns, self._block(self._parts[0]))

    def arrays(self) -> tuple[Floats, Floats]:
        if len(self._parts) > 1:
            self._parts = [self._screen.design.columns(self.columns)]
        gram = self._parts[0].gram() if self._gram is None else self._gram
        if self.solutions.ridge.any():
            self._gram = gram
        return gram, self._block(self._parts[0])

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

    def spread(self, coefs: Floats) -> sparse.csr_array:
        """Return coefficients of these columns on all the problem's columns."""
        found = sparse.csr_array(coefs)
        shape = (len(coefs), len(self._whole.lower))
        return sparse.csr_array((found.data, self.columns[found.indices], found.indptr), shape)

    def _block(self, design: Design) -> Floats:
        in_order = np.array_equal(self._rows, np.arange(design.shape[0]))
        return (design if in_order else design.rows(self._rows)).toarray()
