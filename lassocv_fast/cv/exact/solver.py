"""Leave rows out of the solutions on a set of columns, one λ after another."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._typing import Floats, Ints
from .follower import Follower, Panel
from .homotopy import (
    DEBIASED,
    LEFT_OUT,
    RESIDUAL,
    ROOM,
    STATUS,
    UNSHRUNK,
    Batch,
    leave_out,
    make_workspace,
    refit_supports,
)
from .local import COLUMN
from .solutions import FAILED, Factors, LeftOut, Request, Rows, Solutions
from .states import AT_UPPER, FAR
from .tableau import Tableau

_FEWEST_HINTS = 12  # a row that changed fewer columns at the last λ is quicker started afresh
_SETTLED = 1e-14  # a change in the stand-in for the ridge term, over the length of y
_MOST_SETTLINGS = 100
_NO_COEFS = np.zeros((0, 0))


def leave_rows_out(
    gram: Floats,
    solutions: Solutions,
    rows: Rows,
    *,
    debias: bool = False,
    keep_coefs: bool = False,
    factors: Factors | None = None,
) -> LeftOut:
    """Leave out each of `rows` at each λ, given the Gram matrix ZᵀZ of all the rows.

    The penalties stay as they are, unless `factors` multiplies them for each row.
    """
    return solve_block(WholePanel(gram, solutions, *rows, factors), Request(debias, keep_coefs))


@dataclass(frozen=True, eq=False)
class WholePanel:
    """All the columns that can be active, for some rows."""

    gram: Floats
    solutions: Solutions
    block: Floats
    base_leverage: Floats
    residuals: Floats
    factors: Factors | None
    places: tuple[Ints, Ints] | None = None  # of the rows and the columns in a larger problem

    def arrays(self) -> tuple[Floats, Floats]:
        return self.gram, self.block

    def name(self, row: int, columns: Ints) -> tuple[int, Ints]:
        if self.places is None:
            return row, columns
        return int(self.places[0][row]), self.places[1][columns]


def solve_block(panel: Panel, request: Request) -> LeftOut:
    out = request.blank(panel.residuals.shape)
    solver, rows = RowSolver(panel, request), np.arange(len(panel.base_leverage))
    for point in range(len(out.status)):
        solver.move(point)
        coefs = solver.solve(rows, out, request.keep_coefs)
        if out.coefs is not None:
            out.coefs.append(sparse.csr_array(coefs))
    return out


class RowSolver:
    """The shared tableau of a panel, and what its rows remember from one λ to the next."""

    def __init__(self, panel: Panel, request: Request, spare: int = 0) -> None:
        self._panel, self._request = panel, request
        ridged = bool(panel.solutions.ridge.any())
        self._main = Follower(panel, ridged, spare)
        self._plain = Follower(panel, False, spare) if ridged and request.debias else None
        self._point, self._ready, self._plain_ready = 0, False, False
        self._hints = np.zeros((len(panel.base_leverage), 1), np.int32)
        self._read_panel()

    def move(self, point: int) -> None:
        """Go to this λ."""
        self._point, self._fewest = point, _FEWEST_HINTS
        self._ready = not self._request.stop[0] and self._main.move(point)
        if self._plain is not None and self._ready:
            df = self._panel.solutions.active[point].sum()
            self._plain_ready = df < self._request.max_rank and self._plain.move(point)

    def extend(self, products: Floats, block: Floats) -> None:
        """Take in the inactive columns that the panel has gained, as `Tableau.extend` does."""
        ridge = self._panel.solutions.ridge[self._point, -len(products) :]
        self._main.tableau.extend(products, block, ridge)
        if self._plain is not None:
            self._plain.tableau.extend(products, block, 0 * ridge)
        self._fewest = 0  # the rows go on from where they were
        self._read_panel()

    def solve(self, rows: Ints, out: LeftOut, with_coefs: bool) -> Floats:
        """Fill in `out` for these rows. Return their coefficients, if asked."""
        solutions, point = self._panel.solutions, self._point
        wanted = with_coefs or self._plain is not None or self._panel.factors is not None
        coefs = np.zeros((len(rows), len(solutions.lower))) if wanted else _NO_COEFS
        if not self._ready:
            return coefs
        cells = self._cells(self._main.tableau, rows, self._request.debias and not self._plain)
        if self._panel.factors is None:
            at = slice(point, point + 1)
            self._run(self._batch(rows, cells, self._values[at], solutions.penalties[at]), coefs)
        else:
            self._run_rescaled(rows, cells, self._panel.factors, coefs)
        if self._plain is not None:
            self._drop_ridge(self._plain.tableau, rows, cells, coefs)
        finite = np.isfinite(cells[:, LEFT_OUT] + cells[:, DEBIASED])
        out.status[point, rows] = np.where(finite, cells[:, STATUS], FAILED)
        out.residuals[point, rows] = cells[:, LEFT_OUT]
        if out.debiased is not None:
            out.debiased[point, rows] = cells[:, DEBIASED]
        return coefs

    def _read_panel(self) -> None:
        solutions = self._panel.solutions
        coefs, active = solutions.coefs, solutions.active
        self._columns = np.zeros(coefs.shape, COLUMN)
        self._columns["state"] = np.where(active, 2 * (coefs >= 0) - 1, AT_UPPER * np.sign(coefs))
        self._columns["least"] = np.maximum(solutions.lower, -FAR)
        self._columns["most"] = np.minimum(solutions.upper, FAR)
        self._values = np.where(active, coefs, solutions.correlations - solutions.ridge * coefs)
        most_members = 256 + 2 * int(active.sum(axis=1).max())
        if self._hints.shape[1] < min(coefs.shape[1] + 1, most_members) or not self._ready:
            self._work = make_workspace(self._main.tableau.capacity, most_members)
        if len(self._work.flags) <= coefs.shape[1]:
            self._work = make_workspace(self._main.tableau.capacity, most_members)
        missing = len(self._work.members) - self._hints.shape[1]
        if missing:
            self._hints = np.pad(self._hints, ((0, 0), (0, missing)))

    def _cells(self, tableau: Tableau, rows: Ints, debias: bool) -> Floats:
        """Return `Batch.cells`, with least squares on this tableau if it is to `debias`."""
        solutions, point = self._panel.solutions, self._point
        cells = np.zeros((len(rows), STATUS + 1))
        cells[:, RESIDUAL], cells[:, ROOM] = self._panel.residuals[point, rows], tableau.room[rows]
        if debias:
            pulls = solutions.correlations[point] * solutions.active[point]
            self._columns["unshrunk"][point] = self._values[point] - tableau.table @ pulls
            cells[:, UNSHRUNK] = cells[:, RESIDUAL] - (tableau.own @ pulls)[rows]
        return cells

    def _batch(self, rows: Ints, cells: Floats, values: Floats, penalties: Floats) -> Batch:
        tableau, columns = self._main.tableau, self._columns[self._point]
        scale, debias = self._panel.solutions.scale or 1.0, self._request.debias
        places = rows + tableau.capacity
        return Batch(tableau.both, places, columns, values, penalties, cells, scale, debias)

    def _run(self, batch: Batch, coefs: Floats, fewest: int | None = None) -> None:
        """Call the kernel on a few rows at a time, as Ctrl-C has to wait for it."""
        fewest = self._fewest if fewest is None else fewest
        count, shared = len(batch.places), len(batch.values) == 1
        per_call = 1 + 4 * 10**8 // (len(batch.columns) + 1) ** 2
        for start in range(0, count, per_call):
            some = slice(start, start + per_call)
            part = batch
            if per_call < count:
                part = part._replace(places=batch.places[some], cells=batch.cells[some])
            if per_call < count and not shared:
                part = part._replace(values=batch.values[some], penalties=batch.penalties[some])
            if not self._request.stop[0]:
                leave_out(part, self._work, self._hints, fewest, coefs[some])

    def _run_rescaled(self, rows: Ints, cells: Floats, factors: Factors, coefs: Floats) -> None:
        """Give each row its own penalties, by moving the point that it starts from.

        A change of the ridge weight would change the tableau. So a linear term stands in for it, at
        the row's latest coefficients, and the row is solved again until they settle.
        """
        solutions, point = self._panel.solutions, self._point
        cells[:, STATUS] = FAILED
        some = np.flatnonzero(factors.sound[rows])
        ridge = solutions.ridge[point] * (factors.l2[rows[some]] - 1) if self._ridged else None
        forces = 0.0 if ridge is None else ridge * solutions.coefs[point]
        for turn in range(_MOST_SETTLINGS):
            if not some.size:
                return
            batch = self._shifted(rows[some], cells[some], factors.l1[rows[some]], forces)
            found = np.zeros(batch.values.shape)
            self._run(batch, found, 0 if turn else None)
            coefs[some], cells[some, LEFT_OUT:] = found, batch.cells[:, LEFT_OUT:]
            if ridge is None:
                return
            forces, before = ridge * found, forces
            gaps = np.abs(forces - before).max(axis=1)
            moving = (gaps > _SETTLED * batch.scale) & (cells[some, STATUS] != FAILED)
            cells[some[moving], STATUS] = FAILED
            moving &= gaps < 1e3 * batch.scale  # or else it is running away
            some, ridge, forces = some[moving], ridge[moving], forces[moving]

    @property
    def _ridged(self) -> bool:
        return bool(self._panel.solutions.ridge.any())

    def _shifted(self, rows: Ints, cells: Floats, l1: Floats, forces: Floats | float) -> Batch:
        """Return the batch with the penalties times `l1`, and `forces` taken off Zᵀy."""
        solutions, point, tableau = self._panel.solutions, self._point, self._main.tableau
        active, base = solutions.active[point], solutions.penalties[point]
        inside, penalties = np.flatnonzero(active), base * l1
        pulls = (self._columns["state"][point] * (penalties - base) + forces).take(inside, axis=1)
        values = pulls @ tableau.table[inside] + (self._values[point] - forces * ~active)
        own = tableau.own[rows].take(inside, axis=1)
        cells[:, RESIDUAL] += np.einsum("ij,ij->i", own, pulls)
        return self._batch(rows, cells, values, penalties)

    def _drop_ridge(self, plain: Tableau, rows: Ints, cells: Floats, coefs: Floats) -> None:
        """Debias the elastic net, whose least-squares refit has no ridge term either."""
        solutions, point = self._panel.solutions, self._point
        left = solved = np.flatnonzero(cells[:, STATUS] != FAILED)
        if self._plain_ready:
            refits, at = self._cells(plain, rows[solved], True), slice(point, point + 1)
            batch = self._batch(rows[solved], refits, self._values[at], solutions.penalties[at])
            batch = batch._replace(table=plain.both, places=rows[solved] + plain.capacity)
            refit_supports(batch, self._work, self._hints)
            cells[solved, DEBIASED] = refits[:, DEBIASED]
            left = solved[refits[:, STATUS] == FAILED]
        for i in left.tolist():
            if self._request.least_squares is None or self._request.stop[0]:
                cells[i, STATUS] = FAILED
                continue
            used = np.flatnonzero(coefs[i])
            cells[i, DEBIASED] = self._request.least_squares(*self._panel.name(rows[i], used))
