"""All that least squares needs to know of a set of rows, in a form that adds up."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._typing import Bools, Floats
from ..problem.design import is_constant
from .rows import Rows

_ROUNDING = 1e-14  # of a mean, as a share of its column's range
_NEARLY_ALL = 1 - 1e-4


@dataclass(frozen=True, eq=False)
class Sums:
    """Weighted moments of the columns of X and, after them, of y less its offset.

    A mean is kept as one of the column's own values plus a shift. So a large mean costs no digits,
    and a constant column has a variance of exactly 0.
    """

    n_rows: int
    weight: float
    concentration: float  # Σw² / (Σw)²
    weight_range: tuple[float, float]
    origin: Floats
    shift: Floats
    covariance: Floats
    low: Floats
    high: Floats
    some_y: Floats  # up to three distinct values, which show whether y has only two

    @classmethod
    def of(cls, rows: Rows) -> "Sums":
        (n_rows, n_columns), weight = rows.X.shape, float(rows.weights.sum())
        shares, values = rows.weights / weight, rows.scratch.array("Z", n_columns + 1, n_rows).T
        values[:, :-1], values[:, -1] = rows.X, rows.response
        low, high, origin = values.min(axis=0), values.max(axis=0), values[shares.argmax()].copy()
        with np.errstate(over="ignore", invalid="ignore"):
            values -= origin
            shift = shares @ values
            values -= shift
            values *= np.sqrt(shares)[:, None]
            covariance = values.T @ values
        weight_range = float(rows.weights.min()), float(rows.weights.max())
        about_weights = n_rows, weight, float(shares @ shares), weight_range
        return cls(*about_weights, origin, shift, covariance, low, high, pd.unique(rows.y)[:3])

    def __add__(self, other: "Sums") -> "Sums":
        """Chan, Golub and LeVeque's update, which subtracts no large sums."""
        if other.weight > self.weight:
            return other + self
        weight = self.weight + other.weight
        own, theirs = self.weight / weight, other.weight / weight
        with np.errstate(over="ignore", invalid="ignore"):
            gap = self.centred(other.origin) + other.shift
            covariance = own * self.covariance + theirs * other.covariance
            covariance += np.outer(gap, gap) * (own * theirs)
        weights = (*self.weight_range, *other.weight_range)
        return Sums(
            self.n_rows + other.n_rows,
            weight,
            own**2 * self.concentration + theirs**2 * other.concentration,
            (min(weights), max(weights)),
            self.origin,
            self.shift + theirs * gap,
            covariance,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            pd.unique(np.concatenate([self.some_y, other.some_y]))[:3],
        )

    @property
    def effective_rows(self) -> float:
        return 1 / self.concentration

    @property
    def mean(self) -> Floats:
        return self.origin + self.shift

    @property
    def varies(self) -> Bools:
        return ~is_constant(self.low, self.high)

    def centred(
        self, values: Floats, columns: slice | int = slice(None), out: Floats | None = None
    ) -> Floats:
        centred: Floats = np.subtract(values, self.origin[columns], out=out)
        centred -= self.shift[columns]
        return centred

    def varies_only_in(self, rows: Rows) -> Bools:
        """Say, for rows × columns, where the column would be constant without the row.

        Then the row is at one end of the range, and alone accounts for the mean's distance from
        the other end. Unlike the variance that is left, this tells a rare level from an outlier.
        """
        values, shares = rows.values(), rows.weights[:, None] / self.weight
        span, is_high = self.high - self.low, values == self.high
        from_far_end = np.where(is_high, -self.centred(self.low), self.centred(self.high))
        accounts = np.abs(from_far_end - shares * span) < _ROUNDING * span
        lone: Bools = (is_high | (values == self.low)) & accounts
        return lone

    def is_dominated_by(self, rows: Rows) -> Bools:
        """Say which rows hold so much of the weight or a variance that `without` is inexact."""
        shares, variances = rows.weights / self.weight, self.covariance.diagonal()
        taken = shares[:, None] * self.centred(rows.values()) ** 2
        takes_all = taken > np.outer(1 - shares, variances) * _NEARLY_ALL
        dominates = (takes_all & ~self.varies_only_in(rows)).any(axis=1)
        return np.asarray(dominates | (shares > _NEARLY_ALL))

    def without(self, row: Rows) -> "Sums":
        """Return the moments of the other rows. Their ranges are kept only where they close."""
        values, share = row.values()[0], row.weights[0] / self.weight
        gap, odds, varies = self.centred(values), share / (1 - share), ~self.varies_only_in(row)[0]
        covariance = (self.covariance - odds * np.outer(gap, gap)) / (1 - share)
        far_end = np.where(values == self.high, self.low, self.high)
        return replace(
            self,
            n_rows=self.n_rows - 1,
            weight=self.weight - row.weights[0],
            origin=np.where(varies, self.origin, far_end),
            shift=(self.shift - odds * gap) * varies,
            covariance=covariance * np.outer(varies, varies),
            low=np.where(varies, self.low, far_end),
            high=np.where(varies, self.high, far_end),
        )
