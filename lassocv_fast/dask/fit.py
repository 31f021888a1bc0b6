"""The path from the sums alone, and the view of it from a block of real rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._typing import Bools, Floats, Ints
from ..cv.linear.fit import LeastSquaresFit, in_user_units
from ..cv.linear.row_block import BlockBuffers, BlockFit, Factorisations, Projections, row_leverages
from ..cv.work import Job
from ..data import Data
from ..problem import Options, Problem
from ..problem.compressed import from_products
from ..problem.design import DenseDesign, Design, Moments, check_squares
from ..problem.standardize import assemble, merge_copies, penalised_as
from ..solvers import Guess, Path, fit_path
from ..solvers.coefficients import Coefficients
from .blocks import Block
from .sums import Sifted, Sums, with_root_weights


class NotSiftedError(Exception):
    """A row is too extreme for the sums. The pass must be made again, once they are `Sifted`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SummedFit(LeastSquaresFit):
    """Its problem has a few stand-in rows, and its data describe only the columns."""

    sums: Sums
    sifted: Sifted | None = None

    @classmethod
    def solve(cls, sums: Sums, columns: Data, options: Options, guess: Guess | None) -> Self:
        problem = merge_copies(_problem(sums, columns, options))
        path = fit_path(problem, options, guess)[0]
        return cls(replace(columns, y=sums.some_y), options, problem, path, np.zeros(0), sums=sums)

    def extended(self, lambdas: Floats) -> Self | None:
        """Return the fit with these smaller λ too, as far as the solver converges, if at all."""
        start = replace(self.path.at(np.array([-1])).as_guess(self.problem), lambdas=lambdas[:1])
        more = fit_path(self.problem, replace(self.options, lambdas=lambdas), start)[0]
        n_good = int(np.append(more.converged, False).argmin())
        return (
            replace(self, path=Path.join([self.path, more.at(np.arange(n_good))]))
            if n_good
            else None
        )

    @property
    def job(self) -> Job:
        n_rows, n_columns = self.sums.n_rows, self.problem.n_columns
        sizes = n_rows, n_columns, n_rows * n_columns, n_rows
        return Job(
            self.options,
            *sizes,
            has_limits=self.problem.has_limits,
            is_auto=self.options.method == "auto",
        )

    @cached_property
    def products(self) -> tuple[Floats, Floats]:
        """ZᵀZ and Zᵀy."""
        design = self.problem.design
        return design.gram(), design.correlate(self.problem.y)

    @cached_property
    def leverages_of(self) -> Projections | Factorisations:
        return row_leverages(self, self.products[0])

    @cached_property
    def trace(self) -> Floats:
        """The sum of the leverages at each λ, which the stand-in rows share with the real ones."""
        stand_ins = np.asfortranarray(self.problem.design.toarray())
        return np.asarray(self.leverages_of(stand_ins, BlockBuffers()).sum(axis=1))

    def at(self, points: Ints) -> Self:
        return replace(self, path=self.path.at(points))

    def refit_on(self, part: Sums) -> Coefficients:
        """Return the path of some of the rows, under the options' convention."""
        options, problem = self._on_own_grid, _problem(part, self.data, self.options)
        if options.convention == "paper":
            problem = penalised_as(self.problem, part.weight / self.sums.weight, problem)
        problem = merge_copies(problem)
        return in_user_units(problem, fit_path(problem, options, None)[0], options.refits)

    def standardised(self, rows: Block) -> Problem:
        """Return the problem with these real rows, as they stand among all, for its stand-ins."""
        problem, sums = self.problem, self.sums
        weights, Z = rows.weights / sums.weight, rows.buffers.array("Z", *rows.X.shape[::-1]).T
        if problem.fit_intercept:
            y = sums.centred(rows.response, -1)
            sums.centred(rows.X, slice(-1), out=Z)
            Z *= (problem.sd > 0) / problem.norm
        else:
            y = rows.response
            np.divide(rows.X, problem.norm, out=Z)
        Z *= np.sqrt(weights)[:, None]
        y = y * np.sqrt(weights) * (problem.y_scale > 0)
        return replace(problem, design=DenseDesign(Z), y=y, weights=weights)

    def on(self, rows: Block) -> "SummedBlockFit":
        """Return what a method is called with. It lasts until the rows' buffers are used again."""
        return SummedBlockFit(
            replace(self.data, X=rows.X, y=rows.y, weights=rows.weights, offset=rows.offset),
            replace(self.options, n_jobs=1, progress=False),  # the partitions are the parallelism
            self.standardised(rows),
            self.path,
            np.full(len(rows.y), np.inf),
            n_all_rows=self.sums.n_rows,
            gram=self.products[0],
            target=self.products[1],
            whole=self,
            rows=rows,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class SummedBlockFit(BlockFit):
    whole: SummedFit
    rows: Block

    @property
    def trace(self) -> Floats:
        return self.whole.trace

    def at(self, points: Ints) -> Self:
        whole = self.whole.at(points)
        return replace(self, path=whole.path, leverages=None, whole=whole)

    def with_leverages(self) -> Self:
        if self.leverages is not None:
            return self
        Z = self.problem.design.toarray()
        return replace(self, leverages=self.whole.leverages_of(Z, self.rows.buffers))

    def refit(self, kept: Bools) -> Coefficients:
        self.rows.stop_if_cancelled()
        row, sums = self.rows.take(np.flatnonzero(~kept)), self.whole.sums
        others = self._sifted if sums.is_dominated_by(row)[0] else sums
        return self.whole.refit_on(others.without(row))

    def lone_rows(self) -> Ints:
        sums = self.whole.sums
        lone = sums.varies_only_in(self.rows)[:, :-1]
        if not self.problem.fit_intercept:  # only a column that is left all zero drops out
            lone &= (self.rows.X != 0) & (sums.low * sums.high == 0)[:-1]
        return np.where(lone.any(axis=0), lone.argmax(axis=0), -1)

    def among_all(self, rows: Ints) -> tuple[Design, Floats, Ints]:
        sifted = self._sifted
        extreme = self.whole.standardised(sifted.extreme.copy_of(slice(None)))
        both = np.vstack([sifted.root, with_root_weights(extreme)])
        places = len(sifted.root) + sifted.places(self.rows.take(rows))
        return DenseDesign(both[:, 1:]), both[:, 0], places

    @property
    def _sifted(self) -> Sifted:
        if self.whole.sifted is None:
            raise NotSiftedError
        return self.whole.sifted


def _problem(sums: Sums, columns: Data, options: Options) -> Problem:
    mean, varies, centred = sums.mean, sums.varies, options.fit_intercept
    products: Floats = np.where(np.outer(varies, varies), sums.covariance, 0.0)
    moments = Moments(mean[:-1], np.sqrt(np.maximum(products.diagonal()[:-1], 0)))
    check_squares(moments)
    with np.errstate(over="ignore", invalid="ignore"):
        if not centred:
            products += np.outer(mean, mean)
        scales = np.append(moments.norm(centred), 1.0)
        products /= np.outer(scales, scales)
    design, response = from_products(products, mean[-1] * centred, sums.n_rows, centred)
    return assemble(design, moments, response, columns, options)
