"""The rows that a model was fitted on, and their left-out predictions.

A result keeps X once, as the solver's standardised copy Z. Row μ of Z is √w_μ (x_μ − mean) / norm,
so X is worked back from it whenever the fit is to be repeated.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from .._typing import Bools, Floats, Ints
from ..cv.curve.selection import by_group
from ..cv.fit import Solver
from ..data import Data, Survival
from ..data.arrays import Matrix
from ..data.groups import stratum_means
from ..measures import MEASURES
from ..problem import Problem
from ..problem.design import SparseDesign, combine
from ..solvers.coefficients import Coefficients
from .record import Record
from .resampling import resample

# Standardising and its inverse round about five times between them.
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


class TrainingRows(Protocol):
    """What a result asks of its rows, whether they are in memory or in partitions."""

    @property
    def solver(self) -> Solver: ...

    def in_sample(self, record: Any, residuals: bool) -> Any:
        """Return each row's mean under the model at `lambda_1se`, or its residual."""

    def left_out(self, record: Any, residuals: bool) -> Any:
        """Return each row's left-out linear predictor, or its residual, as rows × λ."""

    def resampled(self, record: Any, n_resamples: int, seed: Any) -> tuple[Floats, Floats]:
        """Return the loss and its error bar with the terms reweighted, each as resamples × λ."""


@dataclass(frozen=True, eq=False)
class Training:
    """`TrainingRows` in memory. It holds none of the caller's arrays."""

    solver: Solver
    used: Bools  # the rows of positive weight
    predictions: Floats  # left-out linear predictors: λ × used rows [× classes]
    y: Floats  # of every row, like the offset
    offset: Floats | None
    unused_X: Matrix
    given: Data | None = None  # of the used rows, with an X of no columns; formats 1 and 2 lack it

    @property
    def groups(self) -> Ints | None:
        """The group of each used row, whether groups were left out singly or in folds."""
        return None if self.given is None else self.given.groups

    # As in `Outcome`. Formats 1 and 2 lack them.
    terms: Floats | None = None
    folds: Ints | None = None
    fold_eta: Floats | None = None

    @property
    def weights(self) -> Floats:
        """The weights of the used rows, which sum to one."""
        return self.solver.problem.weights

    @property
    def were_tested(self) -> Bools:
        """Which used rows were ever left out. A time-series splitter passes over the first."""
        return ~np.isnan(self.predictions[0].reshape(len(self.weights), -1)[:, 0])

    def in_sample(self, record: Record, residuals: bool) -> Any:
        eta = self.fitted(record._coefficients.at(np.array([record._rule_index("1se")])))
        values = self._residuals(record, eta) if residuals else record._family.mean(eta)
        return record._by_row(values[0], record._labels.index)

    def left_out(self, record: Record, residuals: bool) -> Any:
        path, index = record._coefficients, record._labels.index
        eta = self.with_unused(self.predictions, path)
        if not (record._family.has_intercept or self.used.all()):
            strata = Survival.of(self.y).stratum
            fitted = predictors(self.solver.problem, path).T
            origins = np.zeros((strata.max() + 1, len(eta)))
            means = stratum_means(fitted, self.weights, strata[self.used])
            origins[: len(means)] = means
            eta[:, ~self.used] -= origins[strata[~self.used]].T
        values = np.moveaxis(self._residuals(record, eta) if residuals else eta, 0, -1)
        if index is not None and values.ndim == 2:
            return pd.DataFrame(values, index, record._lambda_index(), copy=True)
        values.flags.writeable = False
        return values

    def resampled(self, record: Record, n_resamples: int, seed: Any) -> tuple[Floats, Floats]:
        y, eta, weights = self.tested()
        groups = None if self.groups is None else self.groups[self.were_tested]
        if self.terms is None:
            losses = MEASURES[record.measure].losses(record._family, y, eta, weights, groups)
        else:
            losses = self.terms[:, self.were_tested]
        return resample(*by_group(losses, weights, groups), n_resamples, seed)

    def fitted(self, path: Coefficients) -> Floats:
        """Return every row's linear predictor under the full fit, as λ × rows [× classes]."""
        eta = predictors(self.solver.problem, path)
        if self.offset is not None:
            eta += self.offset[self.used]
        return self.with_unused(eta, path)

    def with_unused(self, eta: Floats, path: Coefficients) -> Floats:
        """Add the rows of weight 0, which every fit leaves out, to the used rows' predictors."""
        if self.used.all():
            return eta
        whole = np.empty((len(eta), len(self.used), *eta.shape[2:]))
        whole[:, self.used] = eta
        offset = None if self.offset is None else self.offset[~self.used]
        whole[:, ~self.used] = path.predict(self.unused_X, offset)
        return whole

    def tested(self, points: slice = slice(None)) -> tuple[Floats, Floats, Floats]:
        """Return y, the left-out predictors and the weights of the rows that were left out."""
        rows = self.were_tested
        y, eta, weights = self.y[self.used], self.predictions[points], self.weights
        if rows.all():
            return y, eta, weights
        return y[rows], eta[:, rows], weights[rows] / weights[rows].sum()

    def _residuals(self, record: Record, eta: Floats) -> Floats:
        weights = np.zeros(len(self.used))
        weights[self.used] = self.weights
        untested = np.isnan(eta[0]).reshape(len(self.y), -1)[:, 0]
        if not untested.any():
            return record._family.residuals(self.y, eta, weights)
        # Cox's residuals depend on all the rows, so those with no prediction must carry no weight.
        residuals = record._family.residuals(self.y, np.nan_to_num(eta), weights * ~untested)
        residuals[:, untested] = np.nan
        return residuals


def predictors(problem: Problem, path: Coefficients) -> Floats:
    """Return the linear predictors of the problem's rows, without any offset."""
    columns = path.columns
    flat = path.values.reshape(path.intercepts.size, len(columns))
    eta = combine(problem.design, columns, flat * problem.norm[columns]) / np.sqrt(problem.weights)
    eta = np.moveaxis(eta.reshape(*path.intercepts.shape, len(problem.weights)), -1, 1)
    eta += path.predict(problem.mean[None] * problem.fit_intercept)
    return eta


def unstandardized(problem: Problem, rows: Ints) -> Matrix:
    """Return some rows of X, to rounding. Zeros are zero again, and equal values are equal.

    Otherwise a column that is constant on these rows would be standardised into a predictor.
    """
    design, norm = problem.design, problem.norm
    roots, centre = np.sqrt(problem.weights[rows]), problem.mean * problem.fit_intercept
    if not isinstance(design, SparseDesign):
        return _dense(design.matrix[rows], roots, norm, centre)
    X = sparse.csc_array(design.matrix[rows])
    X.data *= norm.repeat(np.diff(X.indptr)) / roots[X.indices]
    fraction, exponent = np.frexp(X.data)
    X.data = np.ldexp(np.round(np.ldexp(fraction, 48)), exponent - 48)
    centred = np.flatnonzero((design.offsets == 0) & (centre != 0))  # in place, as they are full
    if centred.size:
        Z = design.matrix[:, centred][rows].toarray()
        full = sparse.csc_array(_dense(Z, roots, norm[centred], centre[centred]))
        others = np.delete(np.arange(len(norm)), centred)
        X = sparse.hstack([X[:, others], full], format="csc")[:, np.argsort(np.r_[others, centred])]
    X.sort_indices()
    return X


def _dense(Z: Floats, roots: Floats, norm: Floats, centre: Floats) -> Floats:
    """Turn Z into X, in place."""
    Z /= roots[:, None]
    Z *= norm
    if roots.min() < roots.max():  # with equal weights, equal values have been rounded alike
        for block in np.array_split(Z, min(Z.shape[1], 16), axis=1):
            _restore_ties(block)
    Z += centre
    bound = _ROUNDING * np.abs(centre)
    Z[(-bound <= Z) & (bound >= Z)] = 0.0
    return Z


def _restore_ties(block: Floats) -> None:
    """Give one value to those of a column that differ only by rounding."""
    order = block.argsort(axis=0)
    rising = np.take_along_axis(block, order, axis=0)
    is_tied = np.diff(rising, axis=0) <= _ROUNDING * np.abs(rising[1:])
    rising[1:][is_tied] = -np.inf
    np.put_along_axis(block, order, np.maximum.accumulate(rising), axis=0)
