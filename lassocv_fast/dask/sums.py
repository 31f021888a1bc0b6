"""All that least squares needs to know of a set of rows, in forms that add up.

The first pass adds up weighted means and covariances, for all the rows or for each fold. The path,
and the path without any one row or fold, follow from those alone.

A few rows may be too extreme to be taken out again by subtraction. A run that meets one makes
another pass, which sums the ordinary rows and keeps those few apart.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Bools, Floats, Ints
from ..data.partitions import Partition
from ..problem import Problem
from ..problem.design import is_constant
from ..problem.memory import require_memory
from .blocks import Block, Fold, read_rows
from .passes import added

_ROUNDING = 1e-14  # of a mean, as a share of its column's range
_NEARLY_ALL = 1 - 1e-4
# Two readings whose correlations differ by more than this are of other data. Pairing M rows anew
# changes them by about 1 / √M, and rounding float32 values the other way by less than this.
_SAME = 1e-7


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
    def of(cls, rows: Block) -> "Sums":
        (n_rows, n_columns), weight = rows.X.shape, float(rows.weights.sum())
        shares, values = rows.weights / weight, rows.buffers.array("Z", n_columns + 1, n_rows).T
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

    def products(self, rows: Block) -> Floats:
        """Return these rows' part of the mean of each column times the centred response."""
        response = rows.response
        weighted = self.centred(response, -1) * (rows.weights / self.weight)
        return np.append(weighted @ rows.X, weighted @ response)

    def has_products(self, part: "Sums", found: Floats) -> bool:
        """Tell whether `products`, added over the rows that were summed in `part`, can be these."""
        gap = self.centred(part.origin[-1:], -1) + part.shift[-1]
        expected = (part.covariance[-1] + part.mean * gap) * (part.weight / self.weight)
        sd, size = np.sqrt(self.covariance.diagonal()), np.maximum(-self.low, self.high)
        response_scale = sd[-1] + 1e-5 * (self.high - self.low)[-1]  # its square may underflow
        return bool(
            (np.abs(found - expected) <= (_SAME * sd + 1e-10 * size) * response_scale).all()
        )

    def varies_only_in(self, rows: Block) -> Bools:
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

    def is_dominated_by(self, rows: Block) -> Bools:
        """Say which rows hold so much of the weight or a variance that `without` is inexact."""
        shares, variances = rows.weights / self.weight, self.covariance.diagonal()
        taken = shares[:, None] * self.centred(rows.values()) ** 2
        takes_all = taken > np.outer(1 - shares, variances) * _NEARLY_ALL
        dominates = (takes_all & ~self.varies_only_in(rows)).any(axis=1)
        return np.asarray(dominates | (shares > _NEARLY_ALL))

    def without(self, row: Block) -> "Sums":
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


@dataclass(frozen=True, eq=False)
class FoldSums:
    """What the first pass finds."""

    sizes: list[int]  # the rows of each partition
    n_used: list[int]  # and those of positive weight
    sums: dict[Fold, Sums]

    @classmethod
    def of(cls, partition: Partition) -> "FoldSums":
        """Check every row of the partition, and add up the sums of each fold."""
        rows, sums = read_rows(partition), dict[Fold, Sums]()
        for _, block in rows.blocks():
            for fold, members in block.by_fold():
                own = Sums.of(block.take(members))
                sums[fold] = sums[fold] + own if fold in sums else own
                _check_memory(sums)
        return cls([len(partition)], [int(np.count_nonzero(rows.weights))], sums)

    def __add__(self, other: "FoldSums") -> "FoldSums":
        sums = added(self.sums, other.sums)
        _check_memory(sums)
        return FoldSums(self.sizes + other.sizes, self.n_used + other.n_used, sums)

    @cached_property
    def rounds(self) -> list[dict[Fold, Sums]]:
        rounds: dict[int, dict[Fold, Sums]] = {}
        for fold, sums in self.sums.items():
            rounds.setdefault(fold[0], {})[fold] = sums
        return list(rounds.values())

    @cached_property
    def total(self) -> Sums:
        return reduce(operator.add, self.rounds[0].values())

    def agrees_with(self, products: dict[Fold, Floats]) -> bool:
        """Tell whether a later pass, which found these products, read the rows that were summed."""
        return products.keys() == self.sums.keys() and all(
            self.total.has_products(sums, products[fold]) for fold, sums in self.sums.items()
        )


def _check_memory(sums: dict[Fold, Sums]) -> None:
    """Adding two sets of sums takes the memory of a third."""
    if len(sums) > 1:
        size = next(iter(sums.values())).covariance.size
        what = f"Keeping the sums of {len(sums):,} folds"
        require_memory(len(sums) * size, what, Message("Use fewer folds or repeats, or {loo_cv}."))


@dataclass(frozen=True, eq=False)
class Sifted:
    """The rows, with the extreme ones apart. Those are at most about two for each column."""

    ordinary: tuple[Sums, ...]  # one, unless every row is extreme
    root: Floats  # R in the QR factorisation of the ordinary rows of [√w, Z]
    extreme: Block

    @classmethod
    def of(
        cls,
        is_extreme: Callable[[Block], Bools],
        standardised: Callable[[Block], Problem],
        partition: Partition,
    ) -> "Sifted":
        def sift(block: Block) -> Sifted:
            apart = is_extreme(block)
            ordinary = block.take(np.flatnonzero(~apart))
            sums = (Sums.of(ordinary),) if len(ordinary.y) else ()
            root = _triangle(with_root_weights(standardised(ordinary)))
            return cls(sums, root, block.take(np.flatnonzero(apart)))

        rows = read_rows(partition)
        nothing = cls((), np.zeros((0, rows.X.shape[1] + 1)), rows.take(np.zeros(0, int)).dense())
        return sum((sift(block) for _, block in rows.blocks()), nothing)

    def __add__(self, other: "Sifted") -> "Sifted":
        both = self.ordinary + other.ordinary
        root = _triangle(np.vstack([self.root, other.root]))
        sums = (reduce(operator.add, both),) if both else ()
        return Sifted(sums, root, Block.join([self.extreme, other.extreme]))

    def places(self, rows: Block) -> Ints:
        """Return where each of these rows is among the extreme ones."""
        known, wanted = (np.c_[own.values(), own.weights] for own in (self.extreme, rows))
        return np.array([np.abs(known - row).sum(axis=1).argmin() for row in wanted])

    def without(self, row: Block) -> Sums:
        """Return the sums of all the rows but this extreme one, by addition alone."""
        others = np.delete(np.arange(len(self.extreme.y)), self.places(row))
        rest = [Sums.of(self.extreme.copy_of(others))] if others.size else []
        return reduce(operator.add, [*self.ordinary, *rest])


def with_root_weights(problem: Problem) -> Floats:
    """Return [√w, Z]."""
    return np.column_stack([np.sqrt(problem.weights), problem.design.toarray()])


def _triangle(rows: Floats) -> Floats:
    """Return few rows with the same inner products. Unlike those, they lose no digits."""
    return rows if len(rows) <= rows.shape[1] else np.asarray(np.linalg.qr(rows, mode="r"))
