"""The path from the sums alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._typing import Bools, Floats, Ints
from ..cv.least_squares import LeastSquaresFit, in_user_units
from ..data import Data
from ..problem import Options, Problem
from ..problem.compressed import from_products
from ..problem.design import DenseDesign, Moments, check_squares
from ..problem.standardize import assemble, merge_copies, penalised_as
from ..solvers import Guess, fit_path
from ..solvers.coefficients import Coefficients
from .outliers import Sifted
from .rows import Rows
from .scratch import Scratch
from .sums import Sums


@dataclass(frozen=True, eq=False, kw_only=True)
class SummedFit(LeastSquaresFit):
    """Its problem has a few stand-in rows, and its data describe only the columns."""

    sums: Sums
    sifted: Sifted | None = None  # the same rows, with the outliers apart

    @classmethod
    def solve(cls, sums: Sums, columns: Data, options: Options, guess: Guess | None) -> Self:
        problem = merge_copies(_problem(sums, columns, options))
        path = fit_path(problem, options, guess)[0]
        return cls(replace(columns, y=sums.some_y), options, problem, path, np.zeros(0), sums=sums)

    def at(self, points: Ints) -> Self:
        return replace(self, path=self.path.at(points))

    def sums_without(self, row: Rows) -> Sums | None:
        """Return the sums of the other rows, or None if that needs the rows to be sifted."""
        if not self.sums.is_dominated_by(row)[0]:
            return self.sums.without(row)
        return None if self.sifted is None else self.sifted.without(row)

    def refit_on(self, part: Sums) -> Coefficients:
        """Return the path of some of the rows, under the options' convention."""
        options = replace(self.options, lambdas=self.lambdas, max_df=None, progress=False)
        problem = _problem(part, self.data, options)
        if options.convention == "paper":
            problem = penalised_as(self.problem, part.weight / self.sums.weight, problem)
        problem = merge_copies(problem)
        return in_user_units(problem, fit_path(problem, options, None)[0], options.refits)

    def on(self, rows: Rows) -> Problem:
        """Return the problem with these real rows, as they stand among all, for its stand-ins."""
        problem, sums = self.problem, self.sums
        weights, Z = rows.weights / sums.weight, rows.scratch.array("Z", *rows.X.shape[::-1]).T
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

    def residuals(self, part: Problem, scratch: Scratch) -> Floats:
        """Return y − Z b on the rows of `part`, as λ × rows."""
        fitted = scratch.array("residuals", len(self.lambdas), part.n_rows)
        np.matmul(self.coefs, part.design.toarray().T, out=fitted)
        return np.subtract(part.y, fitted, out=fitted)

    @cached_property
    def coefs(self) -> Floats:
        """The path's coefficients, as λ × all the columns."""
        return self._on_all_columns(self.path.coefs)

    @cached_property
    def active(self) -> Bools:
        return self._on_all_columns(self.path.active)

    def _on_all_columns(self, values: np.ndarray) -> np.ndarray:
        dense = np.zeros((len(values), self.problem.n_columns), values.dtype)
        dense[:, self.path.columns] = values
        return dense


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
