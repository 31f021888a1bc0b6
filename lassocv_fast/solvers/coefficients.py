"""A path in the user's units, whatever the family and whatever solved it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Bools, Floats, Ints
from ..data.arrays import Matrix


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The model at each λ. Columns that are not listed are zero throughout."""

    lambdas: Floats
    columns: Ints  # increasing
    values: Floats  # λ × columns, or λ × classes × columns
    intercepts: Floats  # λ, or λ × classes
    explained: Floats  # the share of the null deviance, in the sample: R² for least squares
    debiased: "Coefficients | None" = None  # the unpenalised refits, if they were asked for
    explained_by_gamma: dict[float, Floats] | None = None  # of the blends, outside least squares

    @property
    def nonzero(self) -> Bools:
        """Whether each column is in the model, as λ × columns."""
        nonzero = self.values != 0
        return np.asarray(nonzero.any(axis=1) if nonzero.ndim == 3 else nonzero)

    @property
    def df(self) -> Ints:
        return np.count_nonzero(self.nonzero, axis=1)

    def at(self, points: Ints | slice) -> "Coefficients":
        """Return the path at some of its points."""
        return Coefficients(
            self.lambdas[points],
            self.columns,
            self.values[points],
            self.intercepts[points],
            self.explained[points],
            self.debiased and self.debiased.at(points),
            self.explained_by_gamma
            and {gamma: own[points] for gamma, own in self.explained_by_gamma.items()},
        )

    def dense(self, n_columns: int) -> Floats:
        """Return `values` with every column of X."""
        values = np.zeros((*self.values.shape[:-1], n_columns))
        values[..., self.columns] = self.values
        return values

    def predict(self, X: Matrix, offset: Floats | None = None) -> Floats:
        """Return the linear predictors, as λ × rows or λ × rows × classes."""
        flat = self.values.reshape(self.intercepts.size, len(self.columns))
        eta: Floats = flat @ X[:, self.columns].T + self.intercepts.reshape(-1, 1)
        eta = np.moveaxis(eta.reshape(*self.intercepts.shape, X.shape[0]), -1, 1)
        return eta if offset is None else eta + offset

    def blend(self, gamma: float) -> "Coefficients":
        """Return γ times the lasso plus 1 − γ times its refit. That is NaN where there is none."""
        if gamma == 1:
            return replace(self, debiased=None, explained_by_gamma=None)
        refit = self.debiased
        assert refit is not None
        # In least squares the two fits differ at right angles to the refit's residual.
        explained = blend(self.explained, refit.explained, gamma**2)
        return Coefficients(
            self.lambdas,
            self.columns,
            blend(self.values, refit.values, gamma),
            blend(self.intercepts, refit.intercepts, gamma),
            (self.explained_by_gamma or {}).get(gamma, explained),
        )

    def shares_at(self, lam: float) -> Floats:
        """Return the weight of each point of the grid, in a linear interpolation at this λ."""
        rising = self.lambdas[::-1]
        return np.array([np.interp(lam, rising, unit) for unit in np.eye(len(rising))[::-1]])

    def interpolate(self, lam: float) -> "Coefficients":
        """Return the model between two points of the grid, linearly in λ."""
        shares = self.shares_at(lam)
        values, intercepts, explained = (
            mixed(shares, array) for array in (self.values, self.intercepts, self.explained)
        )
        return Coefficients(np.array([lam]), self.columns, values, intercepts, explained)


def blend(lasso: Floats, refit: Floats | None, gamma: float) -> Floats:
    if refit is None or gamma == 1:
        return lasso
    return refit if gamma == 0 else gamma * lasso + (1 - gamma) * refit


def mixed(shares: Floats, by_point: Floats) -> Floats:
    """Return the one point that has these shares of the λ. One with no share may be NaN."""
    return np.tensordot(shares[shares != 0], by_point[shares != 0], 1)[None]


def stack_columns(columns: Sequence[Ints], arrays: Sequence[np.ndarray]) -> tuple[Ints, np.ndarray]:
    """Join stretches of a path along λ. Each array's last axis runs over its own columns."""
    union = np.unique(np.concatenate(columns))
    padded = [np.zeros((*array.shape[:-1], len(union)), array.dtype) for array in arrays]
    for own, array, out in zip(columns, arrays, padded, strict=True):
        out[..., np.searchsorted(union, own)] = array
    return union, np.concatenate(padded)
