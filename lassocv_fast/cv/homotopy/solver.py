"""Leave rows out of the solutions on a set of columns, one λ after another."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Floats, Ints
from ..._vectors import aligned
from .batch import (
    DEBIASED,
    LEAST,
    LEAST_SQUARES,
    LEFT_OUT,
    MOST,
    RESIDUAL,
    ROOM,
    STATE,
    STATUS,
    UNSHRUNK,
    Batch,
    make_workspace,
)
from .follower import Follower, Panel
from .homotopy import leave_out, refit_supports
from .solutions import FAILED, Factors, LeftOut, Request, Rows, Solutions
from .states import AT_UPPER, FAR
from .tableau import Tableau

_FEWEST_HINTS = 12  # a row that changed fewer columns at the last λ is quicker started afresh
_SETTLED = 1e-14  # a change in the stand-in for the ridge term, over the length of y
_MOST_SETTLINGS = 100
_MOST_INVERSE = 1e7  # beyond this entry of G⁻¹, least squares is more precise from the rows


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

    has_all_rows = False  # or not that it knows of

    def write_gram(self, out: Floats) -> None:
        out[:] = self.gram

    def name(self, row: int, columns: Ints) -> tuple[int, Ints]:
        if self.places is None:
            return row, columns
        return int(self.places[0][row]), self.places[1][columns]


def solve_block(panel: Panel, request: Request) -> LeftOut:
    out = request.blank(panel.residuals.shape)
    solver, rows = RowSolver(panel, request, request.keep_coefs), np.arange(len(out.status[0]))
    for point in range(len(out.status)):
        solver.move(point)
        coefs = solver.solve(rows, out)
        if out.coefs is not None:
            out.coefs.append(coefs[:, : len(panel.solutions.lower)].copy())
    return out


class RowSolver:
    """The shared tableau of a panel, and what its rows remember from one λ to the next."""

    def __init__(self, panel: Panel, request: Request, with_coefs: bool, spare: int = 0) -> None:
        self._panel, self._request = panel, request
        self._ridged = bool(panel.solutions.ridge.any())
        self._main = Follower(panel, self._ridged, spare)
        self._plain = Follower(panel, False, spare) if self._ridged and request.debias else None
        self._with_coefs = with_coefs or (self._ridged and bool(request.debias or panel.factors))
        self._point, self._fewest, self._ready, self._plain_ready = 0, 0, False, False
        self._hints: Any = np.zeros((len(panel.base_leverage), 0), np.int32)
        self._allocate()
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
        self._ready = self._main.extend(self._point, products, block)
        if self._plain is not None and self._plain_ready:
            self._plain_ready = self._plain.extend(self._point, products, block)
        elif self._plain is not None:
            self._plain.tableau.active = None
            self._plain.tableau.resize(products.shape[1])
        if self._main.tableau.capacity > self._coefs.shape[1]:
            self._allocate()
        self._fewest = 0  # the rows go on from where they were
        self._read_panel()

    def solve(self, rows: Ints, out: LeftOut) -> Floats:
        """Fill in `out` for these rows.

        Return their coefficients if the solver keeps them: padded, and good until the next call.
        """
        point, coefs = self._point, self._coefs[: len(rows)]
        if not self._ready:
            out.status[point, rows] = FAILED
            return coefs
        cells = self._cells(self._main.tableau, rows, self._request.debias and not self._plain)
        if self._panel.factors is None:
            self._run(self._batch(self._main.tableau, rows, cells), coefs)
        else:
            self._run_rescaled(rows, cells, self._panel.factors, coefs)
        if self._plain is not None:
            self._drop_ridge(self._plain.tableau, rows, cells, coefs)
        at = point if len(rows) == len(self._hints) else (point, rows)
        finite = np.isfinite(cells[:, LEFT_OUT] + cells[:, DEBIASED])
        out.status[at] = np.where(finite, cells[:, STATUS], FAILED)
        out.residuals[at] = cells[:, LEFT_OUT]
        if out.debiased is not None:
            out.debiased[at] = cells[:, DEBIASED]
        return coefs

    def _allocate(self) -> None:
        capacity, n_rows = self._main.tableau.capacity, len(self._hints)
        most_members = 256 + int(self._panel.solutions.active.sum(axis=1).max())
        self._work = make_workspace(capacity, most_members)
        self._coefs = aligned(n_rows * self._with_coefs, capacity)
        hints, self._hints = self._hints, np.zeros((n_rows, len(self._work.matrix)), np.int32)
        self._hints[:, : hints.shape[1]] = hints

    def _read_panel(self) -> None:
        solutions = self._panel.solutions
        coefs, active = solutions.coefs, solutions.active
        self._columns = np.zeros((len(coefs), UNSHRUNK + 1, coefs.shape[1]))
        self._columns[:, STATE] = np.where(active, 2 * (coefs >= 0) - 1, AT_UPPER * np.sign(coefs))
        self._columns[:, LEAST] = np.maximum(solutions.lower, -FAR)
        self._columns[:, MOST] = np.minimum(solutions.upper, FAR)
        self._values = np.where(active, coefs, solutions.correlations - solutions.ridge * coefs)

    def _cells(self, tableau: Tableau, rows: Ints, debias: bool) -> Floats:
        """Return `Batch.cells`, with least squares on this tableau if it is to `debias`."""
        solutions, point = self._panel.solutions, self._point
        cells = np.zeros((len(rows), STATUS + 1))
        cells[:, RESIDUAL], cells[:, ROOM] = self._panel.residuals[point][rows], tableau.room[rows]
        if debias:
            pulls = solutions.correlations[point] * solutions.active[point]
            self._columns[point, UNSHRUNK] = self._values[point] - tableau.table @ pulls
            cells[:, LEAST_SQUARES] = cells[:, RESIDUAL] - (tableau.own @ pulls)[rows]
        return cells

    def _batch(self, tableau: Tableau, rows: Ints, cells: Floats) -> Batch:
        solutions, at = self._panel.solutions, slice(self._point, self._point + 1)
        return Batch(
            table=tableau.both,
            places=rows + tableau.capacity,
            columns=self._columns[self._point],
            values=self._values[at],
            penalties=np.array(solutions.penalties[at], float, order="C"),
            cells=cells,
            scale=float(solutions.scale or 1.0),
            debias=bool(self._request.debias),
        )

    def _run(self, batch: Batch, coefs: Floats, fewest: int | None = None) -> None:
        """Call the kernel on a few rows at a time, as Ctrl-C has to wait for it."""
        fewest = self._fewest if fewest is None else fewest
        count, per_call = len(batch.places), 1 + 10**9 // (batch.values.shape[1] + 1) ** 2
        for start in range(0, count, per_call):
            some, part = slice(start, start + per_call), batch
            if per_call < count:
                part = part._replace(places=batch.places[some], cells=batch.cells[some])
            if per_call < len(batch.values):
                part = part._replace(values=batch.values[some], penalties=batch.penalties[some])
            if not self._request.stop[0]:
                leave_out(part, self._work, self._hints, fewest, coefs[some])

    def _run_rescaled(self, rows: Ints, cells: Floats, factors: Factors, coefs: Floats) -> None:
        """Give each row its own penalties, by moving the point that it starts from.

        A change of the ridge weight would change the tableau. So a linear term stands in for it, at
        the row's latest coefficients, and the row is solved again until they settle.
        """
        solutions, point = self._panel.solutions, self._point
        if not self._ridged:
            self._run(self._shifted(rows, cells, factors.l1[rows], 0.0), coefs)
            cells[~factors.sound[rows], STATUS] = FAILED
            return
        cells[:, STATUS] = FAILED
        some = np.flatnonzero(factors.sound[rows])
        ridge = solutions.ridge[point] * (factors.l2[rows[some]] - 1)
        forces = ridge * solutions.coefs[point]
        for turn in range(_MOST_SETTLINGS):
            if not some.size:
                return
            batch = self._shifted(rows[some], cells[some], factors.l1[rows[some]], forces)
            found = coefs[some]
            self._run(batch, found, 0 if turn else None)
            coefs[some], cells[some, LEFT_OUT:] = found, batch.cells[:, LEFT_OUT:]
            forces, before = ridge * found[:, : ridge.shape[1]], forces
            gaps = np.abs(forces - before).max(axis=1)
            moving = (gaps > _SETTLED * batch.scale) & (cells[some, STATUS] != FAILED)
            cells[some[moving], STATUS] = FAILED
            moving &= gaps < 1e3 * batch.scale  # or else it is running away
            some, ridge, forces = some[moving], ridge[moving], forces[moving]

    def _shifted(self, rows: Ints, cells: Floats, l1: Floats, forces: Floats | float) -> Batch:
        """Return the batch with the penalties times `l1`, and `forces` taken off Zᵀy."""
        solutions, point, tableau = self._panel.solutions, self._point, self._main.tableau
        active, base = solutions.active[point], solutions.penalties[point]
        inside, penalties = np.flatnonzero(active), np.multiply(base, l1, order="C")
        pulls = (self._columns[point, STATE] * (penalties - base) + forces).take(inside, axis=1)
        values = pulls @ tableau.table[inside]
        values += self._values[point] - forces * ~active
        own = tableau.own[rows].take(inside, axis=1)
        cells[:, RESIDUAL] += np.einsum("ij,ij->i", own, pulls)
        return self._batch(tableau, rows, cells)._replace(values=values, penalties=penalties)

    def _drop_ridge(self, plain: Tableau, rows: Ints, cells: Floats, coefs: Floats) -> None:
        """Debias the elastic net, whose least-squares refit has no ridge term either."""
        left = solved = np.flatnonzero(cells[:, STATUS] != FAILED)
        is_precise = self._request.least_squares is None or plain.largest_inverse < _MOST_INVERSE
        if self._plain_ready and is_precise:
            refits = self._cells(plain, rows[solved], True)
            refit_supports(self._batch(plain, rows[solved], refits), self._work, self._hints)
            cells[solved, DEBIASED] = refits[:, DEBIASED]
            left = solved[refits[:, STATUS] == FAILED]
        solutions = self._panel.solutions
        unpenalised = solutions.active[self._point] & (solutions.penalties[self._point] == 0)
        for i in left.tolist():
            if self._request.least_squares is None or self._request.stop[0]:
                cells[i, STATUS] = FAILED
                continue
            used = np.flatnonzero(unpenalised | (coefs[i, : plain.size] != 0))
            cells[i, DEBIASED] = self._request.least_squares(*self._panel.name(rows[i], used))
