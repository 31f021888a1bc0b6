"""The unknowns in which the group lasso's penalty is a plain length.

With `standardize`, a group's penalty is √r ‖X β‖ / √M, for centred columns X of rank r. The
singular value decomposition gives r orthonormal columns with the same span, and the penalty is √r
times the length of their coefficients c. So it does not depend on how the group is coded. Of the β
that give the same fit, the shortest in standard deviations is reported.

Without `standardize` it is √size ‖β‖, and c is β times one scale for the whole group.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._errors import Message
from .._linalg import SPARSE_SHARE
from .._typing import Bools, Floats, Ints
from .design import DenseDesign, Design, SparseDesign
from .memory import require_memory

_DEPENDENT = 1e-7  # a singular value, as a share of its group's largest
_VALUES_AT_ONCE = 2**21


class GroupBasis(NamedTuple):
    """R unknowns c that stand for the N coefficients β, in the user's units."""

    forward: sparse.csc_array  # N × R: β = forward c
    inverse: sparse.csr_array  # R × N: c = inverse β
    blocks: Ints  # the group of each unknown
    l1: Floats  # as in `Problem`
    l2: Floats
    penalty: Floats

    def coefficients(self, unknowns: Ints, values: Floats) -> tuple[Ints, Floats]:
        """Turn values of some unknowns, along the last axis, into the β of their columns."""
        part = self.forward[:, unknowns]
        columns = np.unique(part.indices).astype(np.int64)
        flat = values.reshape(math.prod(values.shape[:-1]), len(unknowns))
        return columns, (part @ flat.T)[columns].T.reshape(*values.shape[:-1], len(columns))

    def extended_as(self, whole: "GroupBasis") -> "GroupBasis":
        """Settle the coefficients that some of the rows leave open, by the basis of all the rows.

        Of those that fit alike, take the ones whose group varies least over all the rows. A level
        that these rows lack then gets the factor's mean effect, whichever level is the baseline.
        """
        n_labels = max(self.blocks.max(initial=0), whole.blocks.max(initial=0)) + 1
        ranks = [
            np.bincount(own.blocks[own.penalty > 0], minlength=n_labels) for own in (self, whole)
        ]
        lacking = np.flatnonzero((ranks[0] > 0) & (ranks[0] < ranks[1]))
        if not lacking.size:
            return self
        places = [np.flatnonzero(self.blocks == block) for block in lacking]
        others = np.setdiff1d(np.arange(len(self.blocks)), np.concatenate(places))
        parts = [self.forward[:, others]]
        for block, own in zip(lacking, places, strict=True):
            forward = whole.forward[:, whole.blocks == block]
            least = np.linalg.pinv((self.inverse[own] @ forward).toarray())
            parts.append(forward @ sparse.csc_array(least))
        order = np.concatenate([others, *places]).argsort()
        return self._replace(forward=sparse.hstack(parts, format="csc")[:, order])

    def times(self, factor: float) -> "GroupBasis":
        """Return it with so many times the penalty."""
        return self._replace(
            l1=factor * self.l1, l2=factor * self.l2, penalty=factor * self.penalty
        )


class ScaledColumns(NamedTuple):
    """What the basis is made from. `design` is √w (X − centre) / `norm`."""

    design: Design
    root_weights: Floats
    norm: Floats
    sd: Floats
    is_centred: bool


class _Stack(NamedTuple):
    """Groups of one size. Each has as many unknowns as columns, but only some are `kept`."""

    members: Ints  # groups × size
    forward: Floats  # groups × size × size
    inverse: Floats
    kept: Bools  # groups × size, like the rest
    weights: Floats  # of the group's length, beside its penalty factor
    scales: Floats  # the penalty is on scale × c

    def placed(self, blocks: Floats, n_columns: int) -> sparse.csc_array:
        """Return a column for each kept unknown, from groups × unknowns × members."""
        groups, size = self.kept.nonzero()[0], self.members.shape[1]
        parts = (
            blocks[self.kept].ravel(),
            self.members[groups].ravel(),
            np.arange(len(groups) + 1) * size,
        )
        matrix = sparse.csc_array(parts, (n_columns, len(groups)))
        matrix.eliminate_zeros()
        return matrix


def group_basis(
    columns: ScaledColumns, codes: Ints, usable: Bools, factors: Floats, standardize: bool
) -> GroupBasis:
    """Return the basis of the usable columns. Those that have no penalty stay as they are.

    `factors` are 3 × N: what l1, l2 and `penalty` would be for a column by itself, of length 1.
    """
    n_columns = len(codes)
    labels = np.where(factors[2] > 0, codes, codes.max() + 1 + np.arange(n_columns))
    sizes = np.bincount(labels)[labels]
    stacks = [
        _orthonormal(columns, members) if standardize else _scaled(columns, members, sizes[members])
        for members in _by_size(labels, np.flatnonzero(usable), len(columns.root_weights))
    ]
    forward = sparse.hstack([own.placed(own.forward.mT, n_columns) for own in stacks], format="csc")
    inverse = sparse.hstack([own.placed(own.inverse, n_columns) for own in stacks], format="csc")
    sources = np.concatenate([own.members[own.kept.nonzero()[0], 0] for own in stacks])
    weights = np.concatenate([own.weights[own.kept] for own in stacks])
    scales = np.concatenate([own.scales[own.kept] for own in stacks])
    blocks = np.where(weights > 0, labels[sources], labels.max() + 1 + np.arange(len(sources)))
    l1, l2, penalty = factors[:, sources] * weights * scales
    return GroupBasis(forward, inverse.T, blocks, l1, l2 * scales, penalty)


def grouped_design(design: Design, transform: sparse.csc_array) -> Design:
    """Return design × transform. A sparse one fills in within each group, and may become dense."""
    (n_rows, _), n_unknowns = design.shape, transform.shape[1]
    is_sparse = isinstance(design, SparseDesign)
    n_stored = float(n_rows * n_unknowns)
    if isinstance(design, SparseDesign):
        reached = np.diff(design.matrix.indptr) @ transform.astype(bool)
        n_stored = float(np.minimum(reached, n_rows).sum())
        is_sparse = n_stored <= SPARSE_SHARE * n_rows * n_unknowns
    require_memory(
        3.0 * n_stored if is_sparse else 2.0 * n_rows * n_unknowns,
        "The group lasso, whose groups of columns fill in when they are made orthonormal,",
        Message("Use smaller groups, or {standardize=False}."),
    )
    if not isinstance(design, SparseDesign):
        return DenseDesign(np.asarray(transform.T @ design.matrix.T).T)
    matrix = sparse.csc_array(design.matrix @ transform)
    matrix.sort_indices()
    grouped = SparseDesign(matrix, design.root_weights, design.offsets @ transform)
    return grouped if is_sparse else DenseDesign(grouped.toarray())


def _by_size(labels: Ints, columns: Ints, n_rows: int) -> Iterator[Ints]:
    """Yield the columns of some groups of one size, as groups × size."""
    columns = columns[labels[columns].argsort(kind="stable")]
    sizes = np.bincount(labels[columns])[labels[columns]]
    for size in np.union1d(sizes, [1]).tolist():  # so that there is a stack, if only an empty one
        members = columns[sizes == size].reshape(-1, size)
        count = 1 + _VALUES_AT_ONCE // (size * n_rows)
        yield from [members] if size == 1 else np.split(members, range(count, len(members), count))


def _scaled(columns: ScaledColumns, members: Ints, sizes: Ints) -> _Stack:
    scales = np.sqrt(np.square(columns.norm[members]).mean(axis=1))[:, None, None]
    identity, ones = np.eye(members.shape[1]), np.ones(members.shape)
    return _Stack(
        members, identity / scales, identity * scales, ones > 0, np.sqrt(sizes), ones / scales[:, 0]
    )


def _orthonormal(columns: ScaledColumns, members: Ints) -> _Stack:
    """With no intercept, a group may span the constant. That part of it has no penalty."""
    (count, size), norm, ones = members.shape, columns.norm[members], np.ones(members.shape)
    if size == 1:
        return _Stack(
            members,
            1 / norm[..., None],
            norm[..., None],
            ones > 0,
            ones,
            columns.sd[members] / norm,
        )
    Z = columns.design.columns(members.ravel()).toarray().T.reshape(count, size, -1)
    means = Z @ columns.root_weights * (not columns.is_centred)
    Z = (Z - means[..., None] * columns.root_weights) * (norm / columns.sd[members])[..., None]
    _, values, directions = np.linalg.svd(np.linalg.qr(Z.mT, mode="r"))
    values = np.pad(values, ((0, 0), (0, size - values.shape[1])))
    kept = values > _DEPENDENT * values[:, :1]
    values, weights = np.where(kept, values, 1.0), np.sqrt(kept.sum(axis=1, keepdims=True)) * kept
    shifts = np.vecdot(directions, (means * norm / columns.sd[members])[:, None]) * ~kept
    for group in np.flatnonzero(np.linalg.norm(shifts, axis=1) > _DEPENDENT):
        length, place = np.linalg.norm(shifts[group]), kept[group].argmin()
        directions[group, place] = shifts[group] @ directions[group] / length
        kept[group, place], values[group, place] = True, length
    sd = columns.sd[members]
    forward, inverse = (
        directions.mT / values[:, None] / sd[..., None],
        directions * values[..., None] * sd[:, None],
    )
    return _Stack(members, forward, inverse, kept, weights, ones)
