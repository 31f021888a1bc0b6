"""The result of a cross-validation."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import storage
from ._typing import Bools, Floats, Ints
from .cv.fit import Fit, Outcome
from .data import Data, Labels
from .data.arrays import Matrix, as_matrix, as_table
from .path import Path, solution_at
from .problem import Problem
from .problem.options import check_count
from .report.notes import doubts
from .resampling import Resampling, resample
from .selection import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

At = str | float


@dataclass(frozen=True, eq=False, repr=False)
class CVResults:
    """The error curve, the two choices of λ, and the model at any λ.

    `loo_cv`, `kfold_cv` and `from_formula` make these. Outputs are pandas objects with the input's
    names and index if the input had any, and arrays otherwise. Where a method takes `at`, it is
    "1se", "min" or any λ, on the grid or not. With `debias`, coefficients and predictions are
    those of the least-squares refit.

    Attributes
    ----------
    method, convention, backend, debias, l1_ratio
        What ran. `backend` is "glmnet", "native", or "supplied" for a path fitted elsewhere.
    notes : tuple of str
        Anything doubtful about the result. The summary prints these.
    stable_share : ndarray or None
        For `method="exact"`, the share of rows at each λ whose removal keeps the active set.
    n_refits : int
        The number of refits. For `method="exact"`, of rows that the homotopy could not settle.
    """

    method: str
    convention: str
    backend: str
    debias: bool
    l1_ratio: float
    notes: tuple[str, ...]
    stable_share: Floats | None
    n_refits: int
    _problem: Problem
    _path: Path  # of the lasso
    _model: Path  # the same, or its least-squares refits
    _curve: Curve
    _residuals: Floats  # λ × rows of positive weight
    _labels: Labels
    _used: Bools  # the rows of positive weight
    _y: Floats
    _unused_X: Matrix
    _folds: tuple[int, int] | None  # folds and repeats
    _encode: Callable[[Any], Any] | None = None  # from a formula: new data to predictors

    @property
    def n_rows(self) -> int:
        """M, the number of rows of positive weight."""
        return self._problem.n_rows

    @property
    def n_columns(self) -> int:
        """N, the number of predictors."""
        return self._problem.n_columns

    @property
    def names(self) -> pd.Index:
        """The names of the predictors: x0, x1, … if X had none."""
        return self._labels.names(self.n_columns)

    @property
    def lambdas(self) -> Floats:
        """The grid, decreasing, on glmnet's scale."""
        return self._path.lambdas.copy()

    @property
    def df(self) -> Ints:
        """The number of nonzero coefficients at each λ."""
        return self._path.df

    @property
    def error(self) -> Floats:
        """The paper's ε at each λ: half the mean squared cross-validation residual."""
        return self._curve.error.copy()

    @property
    def error_se(self) -> Floats:
        """The error bar of `error`."""
        return self._curve.se.copy()

    @property
    def mse(self) -> Floats:
        """Twice `error`: the `cvm` of `cv.glmnet`."""
        return 2 * self._curve.error

    @property
    def mse_se(self) -> Floats:
        """Twice `error_se`: the `cvsd` of `cv.glmnet`."""
        return 2 * self._curve.se

    @property
    def lambda_min(self) -> float:
        """The largest λ at the minimum of the curve."""
        return float(self._path.lambdas[self._curve.index_min])

    @property
    def lambda_1se(self) -> float:
        """The largest λ whose error is within one error bar of the minimum."""
        return float(self._path.lambdas[self._curve.index_1se])

    @property
    def df_min(self) -> int:
        """The number of nonzero coefficients at `lambda_min`."""
        return int(self.df[self._curve.index_min])

    @property
    def df_1se(self) -> int:
        """The number of nonzero coefficients at `lambda_1se`."""
        return int(self.df[self._curve.index_1se])

    @property
    def cv_residuals(self) -> Floats | pd.DataFrame:
        """Each row's cross-validation residual at each λ, as rows × λ. An array is read-only."""
        residuals = self._residuals.T
        if not self._used.all():
            residuals = np.empty((len(self._used), len(self._residuals)))
            residuals[self._used] = self._residuals.T
            residuals[~self._used] = self._y[~self._used, None] - self._apply(
                self._model, self._unused_X
            )
        if self._labels.index is not None:
            return pd.DataFrame(residuals, self._labels.index, self._lambda_index(), copy=True)
        residuals.flags.writeable = False
        return residuals

    @property
    def params(self) -> Floats | pd.Series:
        """The intercept, if one was fitted, and then every coefficient, at `lambda_1se`."""
        coef = self.coef()
        if not self._problem.fit_intercept:
            return coef
        values = np.r_[self.intercept(), coef]
        if self._labels.columns is None:
            return values
        return pd.Series(values, ["Intercept", *self.names])

    @property
    def fittedvalues(self) -> Floats | pd.Series:
        """The fitted values at `lambda_1se`."""
        return self._y - self.resid

    @property
    def resid(self) -> Floats | pd.Series:
        """The ordinary, in-sample residuals at `lambda_1se`."""
        point, problem, resid = self._point("1se"), self._problem, self._y.copy()
        resid[self._used] = point.residuals(problem)[0] / np.sqrt(problem.weights)
        resid[~self._used] -= self._apply(point, self._unused_X)[:, 0]
        return resid if self._labels.index is None else pd.Series(resid, self._labels.index)

    def coef(self, at: At = "1se", *, standardized: bool = False) -> Floats | pd.Series:
        """Return the N coefficients in the original units, or per standard deviation of X."""
        coef = self._coefs(self._point(at), standardized)[0]
        return coef if self._labels.columns is None else pd.Series(coef, self._labels.columns)

    def intercept(self, at: At = "1se") -> float:
        """Return the intercept, which is 0 if none was fitted."""
        point = self._point(at)
        return float(self._problem.in_user_units(point.columns, point.coefs)[1][0])

    def coef_path(self, *, standardized: bool = False) -> pd.DataFrame:
        """Return the coefficients at every λ of the grid, as λ × predictors."""
        return pd.DataFrame(
            self._coefs(self._model, standardized), self._lambda_index(), self.names
        )

    def predict(self, X: Any, at: At = "1se") -> Floats | pd.Series:
        """Predict new rows. The columns of a DataFrame are matched by name."""
        X = as_table(X if self._encode is None else self._encode(X))
        index, names = X.index if isinstance(X, pd.DataFrame) else None, self._labels.columns
        if index is not None and names is not None:
            missing = names.difference(X.columns, sort=False).tolist()
            if missing:
                raise ValueError(
                    f"X lacks {len(missing)} of the fitted columns, first {missing[0]!r}."
                )
            X = X[names]
        matrix = as_matrix(X)
        if matrix.shape[1] != self.n_columns:
            raise ValueError(
                f"X has {matrix.shape[1]} columns, but the model has {self.n_columns}."
            )
        predictions = self._apply(self._point(at), matrix)[:, 0]
        return predictions if index is None else pd.Series(predictions, index)

    def to_frame(self) -> pd.DataFrame:
        """Return the curve, one row for each λ, with the intercept and in-sample R² of the fit."""
        columns: dict[str, Any] = {"lambda": self.lambdas, "df": self.df}
        columns |= {name: getattr(self, name) for name in ("error", "error_se", "mse", "mse_se")}
        columns["intercept"] = self._problem.in_user_units(self._model.columns, self._model.coefs)[
            1
        ]
        columns["r2"] = self._model.r2
        if self.stable_share is not None:
            columns["stable_share"] = self.stable_share
        return pd.DataFrame(columns)

    def resample(self, n_resamples: int = 2000, seed: Any = 0) -> Resampling:
        """Reweight the M terms of the curve with multinomial counts, and choose λ each time.

        This gives bands for the curve, and how often each λ, df and variable is chosen. Nothing is
        refitted. The terms share most of their training rows, and their correlation is ignored, so
        the result understates how much the choice would vary with new data.
        """
        check_count("n_resamples", n_resamples, minimum=1)
        weights = self._problem.weights
        return resample(self._residuals, weights, self._path, self.names, n_resamples, seed)

    def summary(self) -> "Summary":
        """Return a statsmodels summary. It has no p-values, which do not hold after selection."""
        from .report.summary import summarize

        return summarize(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the mean squared error against log λ as `cv.glmnet` does, and return the axes."""
        from .report.plots import plot_curve

        return plot_curve(self, ax)

    def plot_path(self, ax: "Axes | None" = None, *, standardized: bool = True) -> "Axes":
        """Draw the coefficients against log λ, and return the axes."""
        from .report.plots import plot_path

        return plot_path(self, ax, standardized)

    def __repr__(self) -> str:
        return (
            f"<CVResults {self.method}, {self.n_rows} × {self.n_columns}: "
            f"lambda_min={self.lambda_min:.4g} (df {self.df_min}), "
            f"lambda_1se={self.lambda_1se:.4g} (df {self.df_1se})>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return storage.dump(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(storage.load(state))

    def _lambda_index(self) -> pd.Index:
        return pd.Index(self.lambdas, name="lambda")

    def _point(self, at: At) -> Path:
        """Return the model at one λ."""
        if isinstance(at, str) and at in ("min", "1se"):
            at = self.lambda_min if at == "min" else self.lambda_1se
        if isinstance(at, bool) or not (isinstance(at, Real) and 0 <= float(at) < np.inf):
            raise ValueError(f'at must be "1se", "min" or a λ that is not negative, not {at!r}.')
        on_grid = np.flatnonzero(self._path.lambdas == at)
        if on_grid.size:
            return self._model.at(on_grid)
        point = solution_at(self._problem, self._path, float(at))
        return point.debiased(self._problem) if self.debias else point

    def _coefs(self, path: Path, standardized: bool) -> Floats:
        coefs = np.zeros((len(path.lambdas), self.n_columns))
        coefs[:, path.columns] = self._problem.in_user_units(path.columns, path.coefs)[0]
        return coefs * self._problem.sd if standardized else coefs

    def _apply(self, path: Path, X: Matrix) -> Floats:
        """Return the predictions for X, as rows × λ."""
        coefs, intercepts = self._problem.in_user_units(path.columns, path.coefs)
        predictions: Floats = X[:, path.columns] @ coefs.T + intercepts
        return predictions


def make_results(
    data: Data,
    labels: Labels,
    fit: Fit,
    outcome: Outcome,
    curve: Curve,
    backend: str,
    assignments: Ints | None = None,
) -> CVResults:
    """Gather what a result needs. It keeps no reference to the caller's arrays."""
    options, used = fit.options, data.weights > 0
    return CVResults(
        method=options.method,
        convention=options.convention,
        backend=backend,
        debias=bool(options.debias),
        l1_ratio=float(options.l1_ratio),
        notes=outcome.notes + doubts(fit, curve, labels, n_unused=len(used) - fit.problem.n_rows),
        stable_share=outcome.stable_share,
        n_refits=outcome.n_refits,
        _problem=fit.problem,
        _path=fit.path,
        _model=fit.path.debiased(fit.problem) if options.debias else fit.path,
        _curve=curve,
        _residuals=outcome.residuals,
        _labels=labels,
        _used=used,
        _y=data.y,
        _unused_X=data.X[~used],
        _folds=None if assignments is None else (int(assignments.max()) + 1, len(assignments)),
    )
