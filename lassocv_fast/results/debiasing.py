"""The debiased lasso (Zhang and Zhang 2014; van de Geer et al. 2014), with left-out residuals.

A tuned lasso gives the coefficient b of column x, and for each row its left-out score s and the
curvature W of its loss. In least squares s is the left-out residual, and W is 1. A second tuned
lasso, with weights W, predicts x from the other columns, and has the left-out residuals v. Then

    estimate = b + Σ v s / Σ W v²        standard error = √Σ (v s)² / Σ W v²

The terms v s of a group are added before they are squared. In Cox's model a row's term is its score
residual in v, and Σ W v² is the Hessian in v.

The estimate is a Newton step along v. Outside least squares a second step follows, since the first
falls short of a large effect. The variance is widened where few rows bear on x, where the steps
lose curvature, and where the model has many variables for its rows. All three vanish on tall data.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from .._linalg import dense, whitening
from .._tolerances import DEPENDENT
from .._typing import Floats, Ints
from ..cv.auto import pilot_run
from ..cv.sweep.collected import Run
from ..data import Data
from ..data.groups import stratum_means
from ..families.likelihood import LikelihoodFamily
from ..problem import Options

# These were measured with `scripts/inference_study.py`.
_POINTS_FOR_Y, _POINTS_FOR_X = 100, 12  # values of λ
_ENOUGH_COLUMNS = 150  # to predict x, unless the lasso of y has over half as many
_FEW_ROWS = 10.0  # that bear on a coefficient; so few give no sure variance of their own
_LONGEST_MOVE = 5.0  # of any row's linear predictor, in one step
_SMALL_STRATUM = 10  # rows on average; fewer depend on each other so much that they are a group
_FLAT = 0.25  # of the information, once the estimate has moved
_ROUNDING = 1e-10  # of a column's range
_LEAST_CURVATURE = 1e-4  # of a row's, over the mean
_NEARLY_DETERMINED, _DETERMINED = 0.99, 1e-10  # shares of a column's variance: fitted, and left


class Debiased(NamedTuple):
    """A column has no estimate if it is a sum of others, or is confined to one row or group.

    It nearly separates some rows if the loss is flat at its estimate.
    """

    estimate: float
    std_err: float
    explained: float  # the share of the column's weighted variance that the others predict
    fault: Literal["sum", "confined", "flat"] | None = None


class Debiaser:
    """The lasso of y, from which any column's coefficient can be debiased.

    It is a plain lasso at the minimum of its deviance, whatever the call's own penalty and measure
    were. Columns stay unpenalised or excluded, but other penalty factors may have been made from y.
    """

    def __init__(self, data: Data, options: Options) -> None:
        family, factors = options.family, data.penalty_factor
        assert isinstance(family, LikelihoodFamily)
        factors, no_limit = np.where(np.isfinite(factors), factors > 0, np.inf), factors + np.inf
        data = replace(
            data, penalty_factor=factors, lower=-no_limit, upper=no_limit, column_groups=None
        )
        is_centred = options.fit_intercept or not family.has_intercept
        for_x = Options(fit_intercept=is_centred, standardize=options.standardize or is_centred)
        for_y = replace(for_x, family=family, fit_intercept=options.fit_intercept)
        strata = family.strata(data.y)
        if strata is not None and data.groups is None:
            distinct, codes = np.unique(strata, return_inverse=True)
            if len(codes) < _SMALL_STRATUM * len(distinct):
                data = replace(data, groups=codes)
        run = pilot_run(data, for_y, _POINTS_FOR_Y)
        best = run.fit.at(np.array([run.trial.curve.index_min]))
        self._coef = best.coefficients().dense(len(factors))[0]
        self._likelihood = family.likelihood(data.y, best.problem.weights)
        self._left_out, self._fitted = run.best_predictions, best.fitted()[0]
        self._curvature = self._likelihood.curvature(self._fitted)
        self._X, self._groups = data.X, data.groups
        self._working = self._working_data(data, strata)
        self.df = int(best.df[0])
        self._for_x = replace(for_x, max_df=max(2 * self.df, _ENOUGH_COLUMNS))
        self.df_resid = max(len(data.y) - self.df - 1, 1)
        self.n_groups = None if data.groups is None else len(np.unique(data.groups))
        if self.n_groups is not None:
            self.df_resid = min(self.df_resid, self.n_groups - 1)

    def debias(self, column: int) -> Debiased:
        if self._is_confined(dense(self._X[:, [column]])[:, 0]):
            return Debiased(np.nan, np.nan, np.nan, "confined")
        x = dense(self._working.X[:, [column]])[:, 0]
        run = self._predicted(x, column)
        v = x - run.best_predictions
        information = self._information(v, 0.0)
        if _is_determined(x, run) or information <= 0:
            return Debiased(np.nan, np.nan, 1.0, "sum")
        shift = self._shift(v)
        at_estimate = min(self._information(v, shift), information) or np.finfo(float).tiny
        variance = self._dispersion(v, information) / at_estimate
        std_err = float(np.sqrt(variance)) * self._for_df(x, v)
        explained = max(1 - run.trial.curve.loss.min() / run.fit.null_deviance, 0.0)
        is_flat = at_estimate < _FLAT * information
        return Debiased(self._coef[column] + shift, std_err, explained, "flat" if is_flat else None)

    def _is_confined(self, x: Floats) -> bool:
        """Tell whether x is constant without some row or group, whose left-out fit lacks it."""
        units = np.arange(len(x)) if self._groups is None else self._groups
        others = (x[units != units[row]] for row in (x.argmin(), x.argmax()))
        return any(np.ptp(own) <= _ROUNDING * np.ptp(x) for own in others)

    def _predicted(self, x: Floats, column: int) -> Run:
        """Return the lasso of this column on the others. Any v gives a valid standard error."""
        factors = self._working.penalty_factor.copy()
        factors[column] = np.inf
        data = replace(self._working, y=x, penalty_factor=factors)
        ratio = 1e-4 if len(x) > len(factors) else 1e-2  # as in glmnet's grid
        return pilot_run(data, self._for_x, _POINTS_FOR_X, ratio, is_audited=False)

    def _information(self, v: Floats, shift: float) -> float:
        """Return Σ W v², once the fit has moved by so many times v."""
        first = np.zeros(1, np.int64)
        return self._likelihood.hessian(self._fitted + shift * v, v[:, None], first, first).item()

    def _shift(self, v: Floats) -> float:
        """Return what Newton's steps along v add to the lasso's coefficient."""
        likelihood, shift = self._likelihood, 0.0
        longest = np.inf if likelihood.is_quadratic else _LONGEST_MOVE / np.abs(v).max()
        for _ in range(1 if likelihood.is_quadratic else 2):
            score = likelihood.score(self._left_out + shift * v) @ v
            if (information := self._information(v, shift)) > 0:
                shift += float(np.clip(score / information, -longest, longest))
        return shift

    def _dispersion(self, v: Floats, information: float) -> float:
        """Return Σ (v s)² / Σ W v², with a floor that vanishes as more rows bear on the column.

        Few rows may all have small scores by chance, as where none of them has a rare event. Their
        variance is then taken from the scores of all the rows. With heavy tails rows count less.
        """
        terms = self._likelihood.score_residuals(self._left_out, v)
        by_unit = terms if self._groups is None else np.bincount(self._groups, terms)
        squares, curvature = self._likelihood.score(self._left_out) ** 2, self._curvature
        if not squares.any():
            return 0.0
        pooled, parts = squares.sum() / curvature.sum(), curvature * v**2
        kurtosis = np.sum((squares / pooled) ** 2) / (curvature @ curvature)
        n_rows = 1 / (kurtosis * np.sum((parts / parts.sum()) ** 2))
        floor = pooled * _FEW_ROWS / (_FEW_ROWS + n_rows)
        return float(max(by_unit @ by_unit / information, floor))

    def _for_df(self, x: Floats, v: Floats) -> float:
        """Return least squares' factor √(M / (M − df − 1)), less what the error has gained already.

        The usual debiased lasso divides by Σ W v x. Where Σ W v² is less, the error is wider.
        """
        weights = self._working.weights
        centred = x - np.average(x, weights=weights) * self._for_x.fit_intercept
        gained = max(weights @ (v * centred) / (weights @ v**2), 1.0)
        return float(max(np.sqrt(len(x) / max(len(x) - self.df - 1, 1)) / gained, 1.0))

    def _working_data(self, data: Data, strata: Ints | None) -> Data:
        """Return the rows on which one column is predicted from the others, within any strata."""
        floor = _LEAST_CURVATURE * self._curvature.sum() * self._likelihood.weights
        weights = np.maximum(self._curvature, floor) if floor.all() else data.weights
        working = replace(data, weights=weights, offset=None)
        if strata is None:
            return working
        means = stratum_means(data.X, weights, strata)
        X = dense(data.X) - means[strata]
        X[:, np.ptp(X, axis=0) <= _ROUNDING * np.abs(means).max(axis=0)] = 0.0
        return replace(working, X=X)


def _is_determined(x: Floats, run: Run) -> bool:
    """Tell whether least squares on a few of the lasso's columns fits x exactly."""
    problem, last = run.fit.problem, run.fit.at(np.array([-1])).coefficients()
    columns = last.columns[last.nonzero[0]]
    if 2 * len(columns) > problem.n_rows or last.explained[0] < _NEARLY_DETERMINED:
        return run.fit.null_deviance == 0
    x = np.sqrt(problem.weights) * (x - problem.weights @ x * problem.fit_intercept)
    design = problem.design.columns(columns)
    basis = whitening(design.gram(), DEPENDENT)
    residuals = x - design.combine(basis @ (design.correlate(x) @ basis))
    return bool(residuals @ residuals <= _DETERMINED * (x @ x))
