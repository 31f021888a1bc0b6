"""Any row's leverages along the path, from the Gram matrix and that row."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._typing import Bools, Floats, Ints
from .fit import SummedFit
from .scratch import Scratch


@dataclass(frozen=True, eq=False)
class Projections:
    """Leverages as sums of a row's squared projections, which all the λ share."""

    directions: Floats  # directions × columns
    mixing: Floats  # λ × directions

    def __call__(self, Z: Floats, scratch: Scratch) -> Floats:
        """Return λ × rows."""
        projections = scratch.array("projections", len(self.directions), len(Z))
        np.square(np.matmul(self.directions, Z.T, out=projections), out=projections)
        leverages = scratch.array("leverages", len(self.mixing), len(Z))
        return np.matmul(self.mixing, projections, out=leverages)


@dataclass(frozen=True, eq=False)
class Factorisations:
    """Leverages from a factorisation at each λ. They would be too many to keep, or to send."""

    gram: Floats
    active: Bools  # λ × columns
    ridge: Floats  # likewise

    def __call__(self, Z: Floats, scratch: Scratch) -> Floats:
        leverages = scratch.array("leverages", len(self.active), len(Z))
        for point, active in enumerate(self.active):
            used = np.flatnonzero(active)
            whitened = scratch.array("projections", len(used), len(Z))
            if used.size:
                ridged = self.gram[np.ix_(used, used)] + np.diag(self.ridge[point, used])
                np.take(Z.T, used, axis=0, out=whitened, mode="clip")  # "raise" would copy
                whitened = _whiten(ridged, whitened)
            np.einsum("ij,ij->j", whitened, whitened, out=leverages[point])
        return leverages


Leverages = Projections | Factorisations


def leverages_of(fit: SummedFit) -> Leverages:
    """Return a function from rows of Z to their leverages, without the intercept's share."""
    gram, l2, columns = fit.problem.design.gram(), fit.problem.l2, fit.path.columns
    if not l2[columns].any():
        return _by_changes(gram, fit.active)
    if fit.path.active.all():
        return _by_spectrum(gram, l2, columns, fit.lambdas)
    return Factorisations(gram, fit.active, np.outer(fit.lambdas, l2))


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


def _by_spectrum(gram: Floats, l2: Floats, columns: Ints, lambdas: Floats) -> Projections:
    """If the same columns are always active, one basis makes G + λ diag(l2) diagonal at every λ."""
    ridge, least = np.diag(l2[columns]), lambdas[-1]
    values, vectors = linalg.eigh(ridge, gram[np.ix_(columns, columns)] + least * ridge)
    directions = np.zeros((len(columns), len(gram)))
    directions[:, columns] = vectors.T
    return Projections(directions, 1 / (1 + np.outer(lambdas - least, np.maximum(values, 0))))


def _whiten(matrix: Floats, vectors: Floats) -> Floats:
    """Return L⁻¹ times the vectors, in their place, where L Lᵀ is the matrix."""
    inverse = linalg.lapack.dtrtri(np.linalg.cholesky(matrix), lower=True)[0]
    product: Floats = linalg.blas.dtrmm(
        1.0, inverse, vectors.T, side=1, lower=True, trans_a=True, overwrite_b=True
    )
    return product.T
