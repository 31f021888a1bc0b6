"""Check the KKT conditions of the screened columns, under many left-out fits at once.

Leaving out a group takes a vector d off the residuals, and so takes z_jᵀd off column j's
correlation. That is a KKT violation if it exceeds the column's slack. The columns have unit length,
so with p_i the largest entry of row i in size,

    |z_jᵀd| ≤ Σ p_i |d_i| over the group's rows + the length of d over the others.

Only columns with less slack than this *reach* need the product. It is taken in single precision,
which is twice as fast, and allows for the worst rounding. So a column may be flagged that is only
close to its penalty, which costs time, but none is missed.

Each element of a SIMD vector holds one fit. Each vector has its own columns to check, and they are
read where they lie, which a library's matrix product could not do.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import kernel, step
from ..._simd import SINGLE_WIDTH, at_most, first_set, larger, largest, load, repeat, store
from ..._typing import Bools, Floats, Ints
from ..._vectors import aligned
from ...problem.design import DenseDesign, Design
from .grouping import Groups

_SUMS = 6  # vectors that `multiply` can add up within the registers
_EPSILON = float(np.finfo(np.float32).eps)
_UNREACHABLE = 1e30  # within the range of float32


class SingleSparse(NamedTuple):
    """A `SparseDesign`, with its floats in single precision."""

    values: Floats
    rows: Ints
    starts: Ints
    root_weights: Floats
    offsets: Floats
    fullest: int  # the most entries in a row


class SingleDesign(NamedTuple):
    """A design in single precision."""

    entries: Floats | SingleSparse  # if dense, column after column and then `_SUMS` zeros
    peaks: Floats  # for each row, at least its largest entry in size


def in_single_precision(design: Design) -> SingleDesign:
    n_rows, n_columns = design.shape
    if not isinstance(design, DenseDesign):
        matrix, floats = design.matrix, (design.matrix.data, design.root_weights, design.offsets)
        values, root_weights, offsets = (_single(part) for part in floats)
        rows, starts = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
        fullest = int(np.bincount(rows).max(initial=0))
        compressed = SingleSparse(values, rows, starts, root_weights, offsets, fullest)
        return SingleDesign(compressed, np.ones(n_rows))
    entries: Any = np.zeros(n_rows * n_columns + _SUMS, np.float32)
    columns, peaks = entries[:-_SUMS].reshape(n_columns, n_rows), np.zeros(n_rows)
    width = max(16, 2**16 // n_rows)  # a block that can be turned within the cache
    for start in range(0, n_columns, width):
        block = columns[start : start + width]
        block[:] = _single(design.matrix[:, start : start + width]).T
        peaks = np.maximum(peaks, np.abs(block).max(axis=0))
    return SingleDesign(entries, 1.0001 * peaks)


def _single(values: Floats) -> Any:
    return values.astype(np.float32)


class LeftOutCoefs(NamedTuple):
    """Least-squares solutions on some columns, each without one group."""

    columns: Ints
    full: Floats  # the coefficients on all the rows
    coefs: Floats  # groups × columns, or wider


class Scan(NamedTuple):
    """What one check reads of the groups and the columns, and what it finds."""

    order: Ints  # the groups to look at, the furthest-reaching first
    rows: Ints  # these two are as in `Groups`
    starts: Ints
    own: Floats  # by place, what d holds beside the change of the fit. It is overwritten.
    unit: float  # keeps float32 in range
    rise: Floats  # how far each correlation may rise, in that unit
    fall: Floats
    violating_groups: Bools
    violating_columns: Bools


class ScanBuffers(NamedTuple):
    """Each row of the three float32 arrays is one vector."""

    changes: Floats  # of the coefficients
    shifts: Floats  # d
    moves: Floats  # of `_SUMS` correlations
    offsets: Ints  # of the columns whose coefficients change
    numbers: Ints  # 0, 1, 2, …
    near: Ints  # the columns within reach
    starts: Ints  # of `_SUMS` of them


class KKTCheck:
    """Finds the screened columns that some left-out fit would take past their penalty.

    `rise` and `fall` are the `kkt_slack` of several solutions on all the rows, as solutions ×
    columns: one for each λ, or for each class. `unit` is the size of a residual.
    """

    def __init__(self, design: SingleDesign, rise: Floats, fall: Floats, unit: float) -> None:
        self._design, self._unit = design, unit
        self._rise, self._fall = (np.minimum(side / unit, _UNREACHABLE) for side in (rise, fall))
        self._least_slack: Floats | None = None
        self._buffers = self._allocate(0)

    def slack(self) -> Floats:
        """Return how far each correlation is from a violation, as solutions × columns."""
        return self._unit * np.minimum(self._rise, self._fall)

    def exempt(self, columns: Ints, solutions: Ints | slice = slice(None)) -> None:
        """Check these columns no more: in every solution, or each in its own."""
        self._rise[solutions, columns] = self._fall[solutions, columns] = _UNREACHABLE
        self._least_slack = None

    def of_coefs(
        self,
        solution: int,
        groups: Groups,
        fits: LeftOutCoefs,
        residuals: tuple[Floats, Floats],
        same_penalties: bool,
    ) -> tuple[Bools, Ints]:
        """Return the groups whose least-squares fit has a KKT violation, and the columns at fault.

        `residuals` are those of the groups' rows in the full fit, r, and left out, t. A group with
        NaN in t is passed over. The fit is a proximal map of y, so under the `same_penalties` the
        other rows' residuals move by at most √(r · (t − r)). Many groups then need no product.
        """
        full, left_out = residuals[0] / self._unit, residuals[1] / self._unit
        others = np.sqrt(np.abs(groups.sum(full * (left_out - full))) + 1e-14)
        reach = 1.001 * (groups.sum(self._design.peaks[groups.rows] * np.abs(full)) + others)
        if self._least_slack is None:
            self._least_slack = np.minimum(self._rise.min(axis=1), self._fall.min(axis=1))
        count = np.count_nonzero(reach >= (self._least_slack[solution] if same_penalties else 0.0))
        if not count:
            return np.zeros(len(groups), bool), fits.columns[:0]
        if len(self._buffers.offsets) < len(fits.columns):
            self._buffers = self._allocate(len(fits.columns) + 64)
        return self._scan(solution, groups, (-reach).argsort()[:count], left_out, fits, None)

    def of_residuals(self, solution: int, groups: Groups, lost: Floats) -> tuple[Bools, Ints]:
        """Return the groups whose fit has a KKT violation, and the columns at fault.

        `lost` is d, as groups × rows: the residuals of the full fit less those of the group's.
        """
        order, lost = (-np.vecdot(lost, lost)).argsort(), np.ascontiguousarray(lost)
        return self._scan(solution, groups, order, np.zeros(len(groups.rows)), None, lost)

    def _scan(
        self,
        solution: int,
        groups: Groups,
        order: Ints,
        own: Floats,
        fits: LeftOutCoefs | None,
        lost: Floats | None,
    ) -> tuple[Bools, Ints]:
        (entries, peaks), rise, fall = self._design, self._rise[solution], self._fall[solution]
        found = np.zeros(len(groups), bool), np.zeros(len(rise), bool)
        scan = Scan(order, groups.rows, groups.starts, own, self._unit, rise, fall, *found)
        if isinstance(entries, SingleSparse):
            scan_sparse(entries, peaks, scan, fits, lost, self._buffers)
        else:
            scan_dense(entries, peaks, scan, fits, lost, self._buffers)
        return scan.violating_groups, scan.violating_columns.nonzero()[0]

    def _allocate(self, n_coefs: int) -> ScanBuffers:
        n_rows, n_columns = len(self._design.peaks) + _SUMS, self._rise.shape[1] + _SUMS
        lengths = n_coefs + 1, n_rows, _SUMS
        floats: list[Any] = [aligned(n, SINGLE_WIDTH // 2).view(np.float32) for n in lengths]
        changes, shifts, moves = floats
        offsets, near, starts = (np.zeros(n, np.int64) for n in (n_coefs, n_columns, _SUMS))
        return ScanBuffers(changes, shifts, moves, offsets, np.arange(n_rows), near, starts)


@step
def multiply(out: Floats, vectors: Floats, entries: Floats, starts: Ints, offsets: Ints) -> None:
    """Set out[i] to Σ_k vectors[k] * entries[starts[i] + offsets[k]], for each i under `_SUMS`."""
    a, b, c = entries[starts[0] :], entries[starts[1] :], entries[starts[2] :]
    d, e, f = entries[starts[3] :], entries[starts[4] :], entries[starts[5] :]
    sa = sb = sc = sd = se = sf = repeat(np.float32(0))
    for k in range(len(offsets)):
        vector, at = load(vectors, (k, 0)), np.uint64(offsets[k])
        sa, sb, sc = sa + a[at] * vector, sb + b[at] * vector, sc + c[at] * vector
        sd, se, sf = sd + d[at] * vector, se + e[at] * vector, sf + f[at] * vector
    store(out, (0, 0), sa)
    store(out, (1, 0), sb)
    store(out, (2, 0), sc)
    store(out, (3, 0), sd)
    store(out, (4, 0), se)
    store(out, (5, 0), sf)


@step
def list_changes(
    fits: LeftOutCoefs, some: Ints, unit: float, stride: int, changes: Floats, offsets: Ints
) -> tuple[int, float]:
    """List the coefficients that some fits change. Return their number and largest 1-norm."""
    count, sizes = 0, repeat(np.float32(0))
    for j in range(len(fits.full)):
        store(changes, (j, 0), 0.0)
    for element in range(len(some)):
        coefs = fits.coefs[some[element]]
        for j in range(len(fits.full)):
            changes[j, element] = (coefs[j] - fits.full[j]) / unit
    for j in range(len(fits.full)):
        change = load(changes, (j, 0))
        size = larger(change, 0.0 - change)
        store(changes, (count, 0), change)
        sizes, offsets[count] = sizes + size, fits.columns[j] * stride
        count += at_most(repeat(np.float32(1e-30)), size) != 0
    return count, largest(sizes)


@step
def copy_shifts(shifts: Floats, lost: Floats, some: Ints, unit: float) -> None:
    for i in range(lost.shape[1]):
        store(shifts, (i, 0), 0.0)
        for element in range(len(some)):
            shifts[i, element] = lost[some[element], i] / unit


@step
def finish_shifts(
    peaks: Floats, scan: Scan, some: Ints, shifts: Floats, scratch: Floats
) -> tuple[float, float]:
    """Add each group's `own` part to its d. Return the greatest reach, and length of a d."""
    squares = repeat(np.float32(0))
    for element in range(len(some)):
        for place in range(scan.starts[some[element]], scan.starts[some[element] + 1]):
            scan.own[place] += shifts[scan.rows[place], element]
            shifts[scan.rows[place], element] = 0.0
    for i in range(len(peaks)):
        squares = squares + load(shifts, (i, 0)) * load(shifts, (i, 0))
    store(scratch, (0, 0), squares)
    most_reach = most_length = 0.0
    for element in range(len(some)):
        reach = length = scratch[0, element] ** 0.5
        for place in range(scan.starts[some[element]], scan.starts[some[element] + 1]):
            row, own = scan.rows[place], scan.own[place]
            shifts[row, element] = own
            reach, length = reach + peaks[row] * abs(own), length + abs(own)
        most_reach, most_length = max(most_reach, reach), max(most_length, length)
    return most_reach, most_length


@step
def rounding(n_terms: int, size: float, n_rows: int, length: float) -> float:
    """Bound the error of a move, from the terms in an entry of d, their 1-norm, and its length."""
    return _EPSILON * ((n_terms + 4) * size + 2 * (n_rows + 4) * length) + 1e-15


@step
def mark(scan: Scan, j: int, moves: Floats, i: int, error: float, some: Ints) -> None:
    """Note the groups whose move, in row i of `moves`, may take column j past its penalty."""
    move = load(moves, (i, 0))
    bits = at_most(move, error - scan.rise[j]) | at_most(0.0 - move, error - scan.fall[j])
    bits &= (1 << len(some)) - 1
    while bits:
        scan.violating_groups[some[first_set(bits)]] = scan.violating_columns[j] = True
        bits &= bits - 1


@kernel
def scan_dense(
    entries: Floats,
    peaks: Floats,
    scan: Scan,
    fits: LeftOutCoefs | None,
    lost: Floats | None,
    buffers: ScanBuffers,
) -> None:
    """Check a dense design, with d from either `fits` or `lost`."""
    changes, shifts, moves, offsets, numbers, near, starts = buffers
    rise, fall, n_rows = scan.rise, scan.fall, len(peaks)
    for first in range(0, len(scan.order), SINGLE_WIDTH):
        some, n_changes, size = scan.order[first : first + SINGLE_WIDTH], 0, 0.0
        if fits is not None:
            n_changes, size = list_changes(fits, some, scan.unit, n_rows, changes, offsets)
            for i in range(0, n_rows, _SUMS):
                multiply(shifts[i:], changes, entries, numbers[i:], offsets[:n_changes])
        if lost is not None:
            copy_shifts(shifts, lost, some, scan.unit)
        reach, length = finish_shifts(peaks, scan, some, shifts, moves)
        error, count = rounding(n_changes, size, n_rows, length), 0
        for j in range(len(rise)):
            near[count] = j
            count += (rise[j] <= reach + error) | (fall[j] <= reach + error)
        for start in range(0, count, _SUMS):
            for i in range(_SUMS):  # beyond the count, any column will do
                starts[i] = near[start + i] * n_rows
            multiply(moves, shifts, entries, starts, numbers[:n_rows])
            for i in range(_SUMS if start + _SUMS < count else count - start):
                mark(scan, near[start + i], moves, i, error, some)


@kernel
def scan_sparse(
    design: SingleSparse,
    peaks: Floats,
    scan: Scan,
    fits: LeftOutCoefs | None,
    lost: Floats | None,
    buffers: ScanBuffers,
) -> None:
    """Check a sparse design. From `fits`, d stays uncentred, which no centred column can tell."""
    changes, shifts, moves, offsets, _, _, _ = buffers
    values, rows, starts = design.values, design.rows, design.starts
    for first in range(0, len(scan.order), SINGLE_WIDTH):
        some, n_changes, size = scan.order[first : first + SINGLE_WIDTH], 0, 0.0
        if fits is not None:
            n_changes, size = list_changes(fits, some, scan.unit, 1, changes, offsets)
            for i in range(len(peaks)):
                store(shifts, (i, 0), 0.0)
            for k in range(n_changes):
                change = load(changes, (k, 0))
                for entry in range(starts[offsets[k]], starts[offsets[k] + 1]):
                    at = rows[entry], 0
                    store(shifts, at, load(shifts, at) + values[entry] * change)
        if lost is not None:
            copy_shifts(shifts, lost, some, scan.unit)
        reach, length = finish_shifts(peaks, scan, some, shifts, moves)
        # Uncentred columns, and their offsets, are up to twice as long.
        error = 4 * rounding(min(n_changes, design.fullest), size, len(peaks), length)
        mean = repeat(np.float32(0))
        for i in range(len(peaks)):
            mean = mean + design.root_weights[i] * load(shifts, (i, 0))
        for j in range(len(design.offsets)):
            if scan.rise[j] <= reach + error or scan.fall[j] <= reach + error:
                move = -design.offsets[j] * mean
                for entry in range(starts[j], starts[j + 1]):
                    move = move + values[entry] * load(shifts, (rows[entry], 0))
                store(moves, (0, 0), move)
                mark(scan, j, moves, 0, error, some)
