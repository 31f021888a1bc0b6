"""Any row's leverages along the path, from the Gram matrix and that row."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._typing import Bools, Floats, Ints
from ..path import Path
from ..problem import Problem


@dataclass(frozen=True, eq=False)
class Projections:
    """Leverages as sums of a row's squared projections, which all the λ share."""

    directions: Floats  # directions × columns
    mixing: Floats  # λ × directions

    def __call__(self, Z: Floats) -> Floats:
        """Return λ × rows."""
        projections = self.directions @ Z.T
        return self.mixing @ np.square(projections, out=projections)


@dataclass(frozen=True, eq=False)
class Factorisations:
    """Leverages from a factorisation at each λ. They would be too many to keep, or to send."""

    gram: Floats
    active: Bools  # λ × columns
    ridge: Floats  # likewise

    def __call__(self, Z: Floats) -> Floats:
        leverages = np.zeros((len(self.active), len(Z)))
        for point in np.flatnonzero(self.active.any(axis=1)):
            used = np.flatnonzero(self.active[point])
            inverse = _inverse_root(
                self.gram[np.ix_(used, used)] + np.diag(self.ridge[point, used])
            )
            whitened = linalg.blas.dtrmm(1.0, inverse, Z.T[used].T, 1, 1, 1, overwrite_b=True)
            leverages[point] = np.einsum("ij,ij->i", whitened, whitened)
        return leverages


Leverages = Projections | Factorisations


def leverages_of(problem: Problem, path: Path) -> Leverages:
    """Return a function from rows of Z, on the path's columns, to their leverages.

    As in memory, the intercept's share is left out.
    """
    gram, l2 = problem.design.columns(path.columns).gram(), problem.l2[path.columns]
    if not l2.any():
        return _by_changes(gram, path.active)
    if path.active.all():
        return _by_spectrum(gram, l2, path.lambdas)
    return Factorisations(gram, path.active, np.outer(path.lambdas, l2))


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
    parts[:, order] = linalg.solve_triangular(root, units, trans="T", lower=True).T
    return parts


def _by_spectrum(gram: Floats, l2: Floats, lambdas: Floats) -> Projections:
    """One basis makes G + λ diag(l2) diagonal at every λ."""
    least = lambdas[-1]
    values, vectors = linalg.eigh(np.diag(l2), gram + least * np.diag(l2))
    mixing = 1 / (1 + np.outer(lambdas - least, np.maximum(values, 0)))
    return Projections(np.ascontiguousarray(vectors.T), mixing)


def _inverse_root(matrix: Floats) -> Floats:
    """Return the inverse of the lower Cholesky factor."""
    inverse: Floats = linalg.lapack.dtrtri(np.linalg.cholesky(matrix), lower=True)[0]
    return inverse
