"""Keep most columns of wide data out of the tableau, and prove afterwards that this was safe."""

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...problem.design import DenseDesign, Design, row_blocks
from .stretch import Restriction, Stretch

_REACH = 5.0  # in typical moves of a correlation when a row is left out
_SMALL_TABLE = 1024  # columns
_GROUP = 64  # rows that share one bound
_EPSILON = float(np.finfo(np.float32).eps)


def candidates(stretch: Stretch) -> Bools:
    """Return the active columns, and those likely to be once some row is out."""
    problem, path = stretch.problem, stretch.path
    free_rows = np.maximum(problem.n_rows - path.df, 0.02 * problem.n_rows)
    move = np.linalg.norm(stretch.residuals, axis=1) / np.sqrt(problem.n_rows * free_rows)
    slack = np.outer(path.lambdas, problem.l1) - np.abs(stretch.correlations)
    distance = (slack / np.maximum(move, 1e-300)[:, None]).min(axis=0)
    most = min(2 * len(path.columns) + 256, len(distance) - 1)
    chosen = distance < min(_REACH, np.partition(distance, most)[most])
    chosen[path.columns] = True
    if problem.n_columns <= min(_SMALL_TABLE, 1.3 * chosen.sum()):
        return problem.usable.copy()
    return chosen & problem.usable


def single_precision(design: Design) -> Design:
    """Return a dense design as contiguous float32 columns, for checks at twice the speed."""
    if not isinstance(design, DenseDesign):
        return design
    copy = np.empty(design.shape, np.float32, order="F")
    for rows in row_blocks(design.shape[0], 8 * design.shape[1]):
        copy[rows] = design.matrix[rows]
    return DenseDesign(copy)  # type: ignore[arg-type]


class Inspector:
    """Finds the columns outside a tableau that some row's solution violates.

    It works in single precision and allows for the worst rounding. So it may flag a column that is
    only close to its penalty, which costs time, but it misses none.
    """

    def __init__(self, stretch: Stretch, single: Design, part: Restriction, rows: Ints) -> None:
        self._stretch, self._single, self._part, self._rows = stretch, single, part, rows
        self._unit = stretch.problem.y_scale or 1.0  # keeps float32 in range
        self.outside = np.setdiff1d(np.flatnonzero(stretch.problem.usable), part.columns, True)
        self.sound = np.ones(len(rows), bool)
        self._least_l1 = stretch.problem.l1.copy()  # over the rows
        if stretch.scales is not None:
            for some in row_blocks(len(self.outside), stretch.problem.n_rows):
                factors, sound = self._factors(rows, self.outside[some])
                self._least_l1[self.outside[some]] *= factors.min(axis=0)
                self.sound &= sound

    def inspect(self, point: int, rows: Ints, solutions: Floats) -> tuple[Bools, Ints]:
        """Return which of these rows are spoilt, and the columns that spoil them."""
        stretch, n_rows = self._stretch, self._stretch.problem.n_rows
        lam, base = stretch.path.lambdas[point], stretch.correlations[point]
        shifts, lengths, errors = self._shifts(point, rows, solutions)
        limits = lam * self._least_l1 * (1 - 1e-9)
        # Columns have unit length, so no correlation moves further than the residual does.
        slack = limits[self.outside] - np.abs(base[self.outside])
        near = np.flatnonzero(slack < (lengths + errors).max())
        near = near[np.argsort(slack[near])]
        order = np.argsort(-lengths - errors)
        groups = np.split(order, range(_GROUP, len(order), _GROUP))
        counts = [np.searchsorted(slack[near], (lengths + errors)[group[0]]) for group in groups]
        spoilt, culprits = np.zeros(len(rows), bool), [near[:0]]
        for some in row_blocks(len(near), n_rows):
            block, names = self._single.columns(self.outside[near[some]]), self.outside[near[some]]
            for group, count in zip(groups, counts, strict=True):
                if count <= some.start:
                    break
                moves = block.columns(slice(count - some.start)).correlate(shifts[group])
                columns = names[: moves.shape[1]]
                extremes = self._unit * np.array([moves.min(axis=0), moves.max(axis=0)], float)
                worst = np.abs(base[columns] - extremes).max(axis=0) + errors[group].max()
                close = np.flatnonzero(worst > limits[columns])
                if close.size:
                    changes = self._unit * moves[:, close].astype(float)
                    sizes = np.abs(base[columns[close]] - changes) + errors[group, None]
                    violated = sizes > self._limits(lam, rows[group], columns[close])
                    spoilt[group] |= violated.any(axis=1)
                    culprits.append(columns[close][violated.any(axis=0)])
        return spoilt, np.concatenate(culprits)

    def _shifts(self, point: int, rows: Ints, solutions: Floats) -> tuple[Floats, Floats, Floats]:
        """Return how far each row's removal moves the fit, its length, and a bound on the error."""
        changes = solutions[:, :-1] - self._part.coefs[point]
        used = np.flatnonzero(changes.any(axis=0))
        changes, own = changes.take(used, axis=1) / self._unit, solutions[:, -1] / self._unit
        shifts = self._single.columns(self._part.columns[used]).combine(changes.astype(np.float32))
        shifts[np.arange(len(rows)), self._rows[rows]] += own
        lengths = np.sqrt(np.einsum("ij,ij->i", shifts, shifts), dtype=float)
        sizes = np.abs(changes).sum(axis=1) + np.abs(own)
        errors = _EPSILON * ((len(used) + 4) * sizes + (shifts.shape[1] + 4) * lengths)
        return shifts, self._unit * lengths, self._unit * errors

    def _limits(self, lam: float, rows: Ints, columns: Ints) -> Floats:
        limits: Floats = lam * self._stretch.problem.l1[columns] * (1 - 1e-9)
        if self._stretch.scales is None:
            return limits
        return limits * self._factors(self._rows[rows], columns)[0]

    def _factors(self, rows: Ints, columns: Ints) -> tuple[Floats, Bools]:
        assert self._stretch.scales is not None
        block = self._stretch.problem.design.columns(columns).rows(rows).toarray()
        l1, _, sound = self._stretch.scales.factors(rows, columns, block)
        return l1, sound
