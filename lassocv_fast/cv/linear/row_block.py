"""The least-squares fit as a block of its rows sees it.

Leaving a row out takes the row itself, the path, and of the other rows only ZᵀZ and Zᵀy. So a
method that is written for a `LeastSquaresFit` also serves a block, and gives each of its rows what
it would have given with all the rows at hand. Memory is the case of one block, and Dask of many.

A row z of Z has the leverage zᵀ(G + λ diag(l2))⁻¹z, where G = ZᵀZ, on the active columns.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ..._linalg import add_ridge, solve_root, whiten_rows
from ..._typing import Bools, Floats, Ints
from ...problem.design import Design
from ...solvers.coefficients import Coefficients
from .fit import LeastSquaresFit


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockFit(LeastSquaresFit, ABC):
    """The path of all the rows, with the `data` and the `problem` of some.

    The problem keeps the centres, scales and weights that its rows have among all, so its weights
    sum to less than one. Its design is dense.
    """

    n_all_rows: int
    gram: Floats  # ZᵀZ of all the rows and all the columns
    target: Floats  # Zᵀy likewise

    @property
    @abstractmethod
    def trace(self) -> Floats:
        """The sum of all the rows' leverages at each λ, without the intercept's share."""

    @abstractmethod
    def with_leverages(self) -> "BlockFit":
        """Return the fit with the leverages of the block's rows."""

    @abstractmethod
    def refit(self, kept: Bools) -> Coefficients:
        """Return the path of all the rows but the one of this block that is not `kept`."""

    @abstractmethod
    def lone_rows(self) -> Ints:
        """Return for each column the block's row without which it would drop out, or else −1."""

    @abstractmethod
    def among_all(self, rows: Ints) -> tuple[Design, Floats, Ints]:
        """Return a Z that holds these rows, its column √w, and the rows' places in it.

        Its columns and √w have the inner products that they have over all the rows.
        """


class BlockBuffers:
    """Memory that one block after another uses.

    Dask starts its workers so that they hand every large array back to the system at once. Each new
    one must then be paged in again, which takes as long as the arithmetic on it.
    """

    def __init__(self) -> None:
        self._buffers: dict[str, Floats] = {}

    def array(self, name: str, height: int, width: int) -> Floats:
        """Return a matrix of any values. It lasts until this name is asked for again."""
        size = height * width
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers[name] = np.empty(size)
        return self._buffers[name][:size].reshape(height, width)

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockBuffers, ()


@dataclass(frozen=True, eq=False)
class Projections:
    """Leverages as sums of a row's squared projections, which all the λ share."""

    directions: Floats  # directions × columns
    mixing: Floats  # λ × directions

    def __call__(self, Z: Floats, buffers: BlockBuffers) -> Floats:
        """Return λ × rows."""
        projections = buffers.array("projections", len(self.directions), len(Z))
        np.square(np.matmul(self.directions, Z.T, out=projections), out=projections)
        leverages = buffers.array("leverages", len(self.mixing), len(Z))
        return np.matmul(self.mixing, projections, out=leverages)


@dataclass(frozen=True, eq=False)
class Factorisations:
    """Leverages from a factorisation at each λ. They would be too many to keep, or to send."""

    gram: Floats
    active: Bools  # λ × columns
    ridge: Floats  # likewise

    def __call__(self, Z: Floats, buffers: BlockBuffers) -> Floats:
        leverages = buffers.array("leverages", len(self.active), len(Z))
        for point, active in enumerate(self.active):
            used = np.flatnonzero(active)
            whitened = buffers.array("projections", len(used), len(Z))
            if used.size:
                ridged = add_ridge(self.gram[np.ix_(used, used)], self.ridge[point, used])
                np.take(Z.T, used, axis=0, out=whitened, mode="clip")  # "raise" would copy
                root: Any = np.linalg.cholesky(ridged)
                whitened = whiten_rows(root, whitened.T).T
            np.einsum("ij,ij->j", whitened, whitened, out=leverages[point])
        return leverages


def row_leverages(fit: LeastSquaresFit, gram: Floats) -> Projections | Factorisations:
    """Return a function from rows of Z to their leverages, without the intercept's share."""
    l2, columns = fit.problem.l2, fit.path.columns
    active = np.zeros((len(fit.lambdas), len(gram)), bool)
    active[:, columns] = fit.path.active
    if not l2[columns].any():
        return _by_changes(gram, active)
    if fit.path.active.all():
        return _by_spectrum(gram, l2, columns, fit.lambdas)
    return Factorisations(gram, active, np.outer(fit.lambdas, l2))


def _by_changes(gram: Floats, active: Bools) -> Projections:
    """A column that enters adds its part orthogonal to the others, and one that leaves takes it."""
    directions, mixing = [np.zeros((0, len(gram)))], [np.zeros((len(active), 0))]
    before = np.zeros(len(gram), bool)
    for point, now in enumerate(active):
        kept = np.flatnonzero(before & now)
        for sign, changed in ((-1.0, before & ~now), (1.0, now & ~before)):
            if changed.any():
                directions.append(_orthogonal_parts(gram, kept, np.flatnonzero(changed)))
                mixing.append(np.zeros((len(active), changed.sum())))
                mixing[-1][point:] = sign
        before = now
    return Projections(np.vstack(directions), np.hstack(mixing))


def _orthogonal_parts(gram: Floats, kept: Ints, changed: Ints) -> Floats:
    """Return the coefficients of an orthonormal basis of what `changed` adds to `kept`."""
    order = np.concatenate([kept, changed])
    root = np.linalg.cholesky(gram[np.ix_(order, order)])
    units = np.eye(len(order), len(changed), -len(kept))
    parts = np.zeros((len(changed), len(gram)))
    parts[:, order] = solve_root(root, units, transposed=True).T
    return parts


def _by_spectrum(gram: Floats, l2: Floats, columns: Ints, lambdas: Floats) -> Projections:
    """If the same columns are always active, one basis makes G + λ diag(l2) diagonal at every λ."""
    ridge, least = np.diag(l2[columns]), lambdas[-1]
    values, vectors = linalg.eigh(ridge, gram[np.ix_(columns, columns)] + least * ridge)
    directions = np.zeros((len(columns), len(gram)))
    directions[:, columns] = vectors.T
    return Projections(directions, 1 / (1 + np.outer(lambdas - least, np.maximum(values, 0))))
