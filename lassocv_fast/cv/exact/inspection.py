"""Prove that the columns outside a tableau stay inactive once a row is out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...problem.design import DenseDesign, Design, row_blocks
from .rescale import FoldScales
from .solutions import Solutions

_EPSILON = float(np.finfo(np.float32).eps)
_SHORT = 1 - 1e-9  # a column this close to its penalty may be tied, and so belongs in the tableau


@dataclass(frozen=True, eq=False)
class Screen:
    """A design with what is needed to check its columns quickly."""

    design: Design
    rough: Design  # a dense design as contiguous float32 columns, whose products are twice as fast
    peaks: Floats  # for each row, at least its largest entry in size
    usable: Bools
    scales: FoldScales | None  # under glmnet's convention


def make_screen(design: Design, usable: Bools, scales: FoldScales | None = None) -> Screen:
    peaks = np.ones(design.shape[0])
    if not isinstance(design, DenseDesign):
        return Screen(design, design, peaks, usable, scales)
    rough = np.empty(design.shape, np.float32, order="F")
    for rows in row_blocks(design.shape[0], 8 * design.shape[1]):
        rough[rows] = design.matrix[rows]
    peaks = np.maximum(rough.max(axis=1), -rough.min(axis=1)) * (peaks + _EPSILON)
    return Screen(design, DenseDesign(rough), peaks, usable, scales)  # type: ignore[arg-type]


class Shifts(NamedTuple):
    """What the removal of each of some rows takes off the residuals."""

    vectors: Floats  # in single precision, and over the length of y
    reach: Floats  # the furthest that this can move a correlation
    errors: Floats  # a bound on the rounding in such a move


class Inspector:
    """Finds the columns outside a tableau that some row's solution violates.

    It works in single precision and allows for the worst rounding. So it may flag a column that is
    only close to its penalty, which costs time, but it misses none.
    """

    def __init__(self, screen: Screen, solutions: Solutions, residuals: Floats) -> None:
        self._screen, self._solutions, self._residuals = screen, solutions, residuals
        self._unit = solutions.scale or 1.0  # keeps float32 in range
        limits = _SHORT * solutions.penalties
        if screen.scales is not None:
            limits *= screen.scales.extremes[0]
        # How far each correlation can rise and fall, whichever row is out.
        self._rise = np.where(solutions.upper > 0, limits - solutions.correlations, np.inf)
        self._fall = np.where(solutions.lower < 0, limits + solutions.correlations, np.inf)
        self.slack = np.minimum(self._rise, self._fall)
        self.excuse(np.flatnonzero(~screen.usable))

    def excuse(self, columns: Ints) -> None:
        self.slack[:, columns] = np.inf

    def suspects(self, point: int, rows: Ints, left_out: Floats) -> Bools:
        """Say which rows can move some correlation far enough, from their two residuals alone.

        The fit is a proximal map of y. So if a row's residual r becomes t, the residuals of the
        other rows move by at most √(r (t − r)), and the columns have unit length.
        """
        if self._screen.scales is not None:
            return np.ones(len(rows), bool)
        own = self._residuals[point, rows] / self._unit
        others = np.sqrt(np.abs(own * (left_out / self._unit - own)) + 1e-14)
        reach = self._unit * (self._screen.peaks[rows] * np.abs(own) + others)
        return np.asarray(1.001 * reach >= self.slack[point].min())

    def inspect(self, point: int, rows: Ints, shifts: Shifts) -> tuple[Bools, Ints]:
        """Return which of these rows are spoilt, and the columns that spoil them."""
        slack, order = self.slack[point], np.argsort(-shifts.reach)
        vectors, reach, errors = (part[order] for part in shifts)
        near = np.flatnonzero(slack < reach[0])
        near = near[np.argsort(slack[near])]
        spoilt, culprits, error = np.zeros(len(rows), bool), [near[:0]], errors.max()
        while near.size:  # the further the columns, the fewer rows can reach them
            count = np.count_nonzero(reach > slack[near[0]])
            width = max(128, 2**17 // max(count, vectors.shape[1] // 2))
            columns, near = near[:width], near[width:]
            moves = self._screen.rough.columns(columns).correlate(vectors[:count])
            close = moves.max(axis=0) >= (self._fall[point, columns] - error) / self._unit
            close |= moves.min(axis=0) <= (error - self._rise[point, columns]) / self._unit
            if close.any():
                some, columns = order[:count], columns[close]
                ends = self._solutions.correlations[point, columns]
                ends = ends - self._unit * moves[:, close].astype(float)
                violated = self._violates(point, rows[some], columns, ends, errors[:count, None])
                spoilt[some] |= violated.any(axis=1)
                culprits.append(columns[violated.any(axis=0)])
        return spoilt, np.concatenate(culprits)

    def shifts(self, rows: Ints, left_out: Floats, columns: Ints, changes: Floats) -> Shifts:
        """Return how the removal of each row, which so changes the coefficients, moves the fit."""
        used = np.flatnonzero(changes.any(axis=0))
        changes, own = changes.take(used, axis=1), left_out / self._unit
        changes = np.multiply(changes, 1 / self._unit, out=np.empty(changes.shape, np.float32))
        vectors = self._screen.rough.columns(columns[used]).combine(changes)
        diagonal = np.arange(len(rows)), rows
        at_row, vectors[diagonal] = vectors[diagonal] + own, 0.0
        others = np.sqrt(np.einsum("ij,ij->i", vectors, vectors), dtype=float)
        vectors[diagonal] = at_row
        sizes = np.abs(changes, out=changes).sum(axis=1) + np.abs(own)
        lengths = others + np.abs(at_row)
        errors = _EPSILON * ((len(used) + 4) * sizes + (vectors.shape[1] + 4) * lengths)
        reach = self._screen.peaks[rows] * np.abs(at_row) + others + errors
        return Shifts(vectors, self._unit * reach, self._unit * errors)

    def _violates(
        self, point: int, rows: Ints, columns: Ints, ends: Floats, errors: Floats
    ) -> Bools:
        solutions, scales = self._solutions, self._screen.scales
        limits = _SHORT * solutions.penalties[point, columns]
        if scales is not None:
            block = self._screen.design.columns(columns).rows(rows).toarray()
            limits = limits * scales.factors(rows, columns, block).l1
        above = (ends + errors >= limits) & (solutions.upper[columns] > 0)
        return np.asarray(above | (errors - ends >= limits) & (solutions.lower[columns] < 0))
