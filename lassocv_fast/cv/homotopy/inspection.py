"""Prove that the columns outside a tableau stay inactive once a row is out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Bools, Floats, Ints
from ..._vectors import aligned
from ...problem.design import DenseDesign, Design, SparseDesign
from .lanes import SINGLE_LANES
from .rescale import FoldScales
from .scan import TILE, Compressed, Outsiders, Panels, Suspects, scan_dense, scan_sparse
from .solutions import Solutions

_SHORT = 1 - 1e-9  # a column this close to its penalty may be tied, and so belongs in the tableau
_UNREACHABLE = 1e30  # within the range of float32


@dataclass(frozen=True, eq=False)
class Screen:
    """A design with what is needed to check its columns quickly."""

    design: Design
    entries: Floats | Compressed  # in single precision, which is twice as fast
    peaks: Floats  # for each row, at least its largest entry in size
    usable: Bools
    scales: FoldScales | None  # under glmnet's convention


def make_screen(design: Design, usable: Bools, scales: FoldScales | None) -> Screen:
    if isinstance(design, DenseDesign):
        return Screen(design, *_by_columns(design.matrix), usable, scales)
    return Screen(design, _compressed(design), np.ones(design.shape[0]), usable, scales)


def _by_columns(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the entries, column after column and then a tile of zeros, and each row's largest."""
    n_rows, n_columns = matrix.shape
    entries: Any = np.zeros(matrix.size + TILE, np.float32)
    columns, peaks = entries[:-TILE].reshape(n_columns, n_rows), np.zeros(n_rows)
    width = max(16, 2**16 // n_rows)  # a block that can be turned within the cache
    for start in range(0, n_columns, width):
        block = columns[start : start + width]
        block[:] = _single(matrix[:, start : start + width]).T
        peaks = np.maximum(peaks, np.abs(block).max(axis=0))
    return entries, 1.0001 * peaks


def _compressed(design: SparseDesign) -> Compressed:
    matrix = design.matrix
    return Compressed(
        values=_single(matrix.data),
        rows=matrix.indices.astype(np.int64),
        starts=matrix.indptr.astype(np.int64),
        root_weights=_single(design.root_weights),
        offsets=_single(design.offsets),
        fullest=int(np.bincount(matrix.indices).max(initial=0)),
    )


def _single(values: Floats) -> Any:
    return values.astype(np.float32)


class Inspector:
    """Finds the columns outside a tableau that some row's solution violates.

    It allows for the worst rounding, and for a column's least penalty in any fold. So it may flag
    a column that is only close to its penalty, which costs time, but it misses none.
    """

    def __init__(self, screen: Screen, solutions: Solutions, residuals: Floats) -> None:
        self._screen, self._solutions, self._residuals = screen, solutions, residuals
        self._unit = float(solutions.scale or 1.0)
        limits = _SHORT * solutions.penalties
        if screen.scales is not None:
            limits *= screen.scales.extremes[0]
        # How far each correlation can rise and fall, whichever row is out.
        self._rise = np.minimum((limits - solutions.correlations) / self._unit, _UNREACHABLE)
        self._fall = np.minimum((limits + solutions.correlations) / self._unit, _UNREACHABLE)
        self._rise[:, solutions.upper <= 0] = self._fall[:, solutions.lower >= 0] = _UNREACHABLE
        self.excuse(np.flatnonzero(~screen.usable))
        self._panels = _make_panels(screen.design.shape, 0)

    def slack(self) -> Floats:
        """Return how far each correlation is from its penalty, as λ × columns."""
        return self._unit * np.minimum(self._rise, self._fall)

    def excuse(self, columns: Ints) -> None:
        self._rise[:, columns] = self._fall[:, columns] = _UNREACHABLE
        self._least_gap = np.minimum(self._rise.min(axis=1), self._fall.min(axis=1))

    def inspect(
        self, point: int, rows: Ints, left_out: Floats, columns: Ints, coefs: Floats
    ) -> tuple[Bools, Ints]:
        """Return which of these rows are spoilt, and the columns that spoil them.

        `coefs` are their solutions on `columns`. A row whose `left_out` is NaN is passed over.
        """
        screen, reach = self._screen, self._reach(point, rows, left_out)
        count = np.count_nonzero(reach >= (0.0 if screen.scales else self._least_gap[point]))
        spoilt, culprits = np.zeros(len(rows), bool), np.zeros(len(screen.usable), bool)
        if not count:
            return spoilt, columns[:0]
        order, base = (-reach).argsort()[:count], self._solutions.coefs[point][columns]
        suspects = Suspects(order, rows, left_out, coefs, base, columns, self._unit)
        outsiders = Outsiders(self._rise[point], self._fall[point], spoilt, culprits)
        if len(self._panels.offsets) < len(columns):
            self._panels = _make_panels(screen.design.shape, len(columns) + 64)
        if isinstance(screen.entries, Compressed):
            scan_sparse(screen.entries, screen.peaks, suspects, outsiders, self._panels)
        else:
            scan_dense(screen.entries, screen.peaks, suspects, outsiders, self._panels)
        return spoilt, culprits.nonzero()[0]

    def _reach(self, point: int, rows: Ints, left_out: Floats) -> Floats:
        """Return the most that each row can move a correlation, if the penalties stay as they are.

        The fit is a proximal map of y. So if a row's residual r becomes t, the residuals of the
        other rows move by at most √(r (t − r)), and the columns have unit length.
        """
        own = self._residuals[point, rows] / self._unit
        others = np.sqrt(np.abs(own * (left_out / self._unit - own)) + 1e-14)
        return np.asarray(1.001 * (self._screen.peaks[rows] * np.abs(own) + others))


def _make_panels(shape: tuple[int, ...], width: int) -> Panels:
    """Return scratch for a design of this shape, and a tableau of this width."""
    lengths = width + 1, shape[0] + TILE, TILE
    floats: list[Any] = [aligned(n, SINGLE_LANES // 2).view(np.float32) for n in lengths]
    changes, shifts, moves = floats
    offsets, near, starts = (np.zeros(n, np.int64) for n in (width, shape[1] + TILE, TILE))
    return Panels(changes, shifts, moves, offsets, np.arange(shape[0] + TILE), near, starts)
