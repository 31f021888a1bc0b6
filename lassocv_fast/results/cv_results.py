"""The result of a cross-validation: the model, with the rows that it was fitted on."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..measures import MEASURES
from ..problem.options import check_count
from ..solvers.coefficients import Coefficients
from .model import At, Model
from .resampling import Resampling, resample
from .survival import Baseline, fit_baseline
from .training import Training

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CVResults(Model):
    """The curve, the two choices of λ, and the model at any λ.

    `loo_cv`, `kfold_cv` and `from_formula` make these. Outputs are pandas objects with the input's
    names and index if the input had any, and arrays otherwise. Where a method takes `at`, it is
    "1se", "min" or any λ, on the grid or not. With `debias` or `relax`, coefficients and
    predictions are those of the least-squares refit, or of the best blend with it.

    Attributes
    ----------
    family, measure, method, convention, backend, debias
        What ran. `backend` is "glmnet", "native", or "supplied" for a path fitted elsewhere.
    notes : tuple of str
        Anything doubtful about the result. The summary prints these.
    stable_share : ndarray or None
        For `method="exact"`, the share of rows at each λ whose removal keeps the active set.
    n_refits : int
        The number of refits. For `method="exact"`, of rows that the homotopy could not settle.
    """

    _training: Training

    @property
    def cv_predictions(self) -> Floats | pd.DataFrame:
        """Each row's left-out linear predictor, with its offset: rows × λ, or rows × classes × λ.

        An array is read-only. For Cox the columns are centred on their means.
        """
        return self._by_lambda(self._left_out())

    @property
    def cv_residuals(self) -> Floats | pd.DataFrame:
        """y less the mean that `cv_predictions` imply. For Cox, the martingale residuals."""
        return self._by_lambda(self._residuals(self._left_out()))

    @property
    def fittedvalues(self) -> Floats | pd.Series | pd.DataFrame:
        """What `predict` gives for the training rows."""
        eta = self._training.fitted(self._point("1se"))
        return self._by_row(self._family.mean(eta[0]), self._labels.index)

    @property
    def resid(self) -> Floats | pd.Series | pd.DataFrame:
        """The ordinary, in-sample residuals at `lambda_1se`."""
        eta = self._training.fitted(self._point("1se"))
        return self._by_row(self._residuals(eta)[0], self._labels.index)

    def resample(self, n_resamples: int = 2000, seed: Any = 0) -> Resampling:
        """Reweight the M terms of the curve with multinomial counts, and choose λ each time.

        This gives bands for the curve, and how often each λ, df and variable is chosen. Nothing is
        refitted. The terms share most of their training rows, and their correlation is ignored, so
        the result understates how much the choice would vary with new data.
        """
        check_count("n_resamples", n_resamples, minimum=1)
        measure, drawn = MEASURES[self.measure], self._resampled(n_resamples, seed)
        is_epsilon = self._is_least_squares and self.measure == "mse"
        return replace(drawn, errors=drawn.errors * (0.5 if is_epsilon else measure.sign))

    def plot_roc(self, ax: "Axes | None" = None, *, at: At = "1se") -> "Axes":
        """Draw a classifier's ROC curve from its left-out predictions, and return the axes.

        A multinomial model has one for each class against the rest. `at` must be on the grid.
        """
        from .report.diagnostics import plot_roc

        return plot_roc(*self._left_out_classes(at), ax)

    def plot_calibration(self, ax: "Axes | None" = None, *, at: At = "1se") -> "Axes":
        """Draw each class's observed share against its left-out probability. Return the axes."""
        from .report.diagnostics import plot_calibration

        return plot_calibration(*self._left_out_classes(at), ax)

    def plot_survival(
        self, ax: "Axes | None" = None, *, at: At = "1se", n_groups: int = 3
    ) -> "Axes":
        """Draw Kaplan–Meier curves of risk groups, and return the axes.

        The groups are of equal size, by each row's left-out predictor, so no row's own outcome
        decides its group. `at` must be on the grid.
        """
        from .report.diagnostics import plot_survival

        if not self._family.has_baseline:
            raise ValueError(f'Survival curves need family="cox", not {self.family!r}.')
        check_count("n_groups", n_groups, minimum=1)
        return plot_survival(*self._tested_at(at), n_groups, ax)

    def _resampled(self, n_resamples: int, seed: Any) -> Resampling:
        y, eta, weights = self._training.tested()
        losses = MEASURES[self.measure].losses(self._family, y, eta, weights)
        return resample(losses, weights, self._path, self.names, n_resamples, seed)

    def _off_grid(self, lam: float) -> Coefficients:
        return self._training.solver.solve(lam).blend(self.gamma)

    def _baseline(self, at: At) -> Baseline:
        training = self._training
        eta = training.fitted(self._point(at))[0, training.used]
        return fit_baseline(self._family, training.y[training.used], eta, training.weights)

    def _left_out(self) -> Floats:
        training, path = self._training, self._coefficients
        if not self._family.has_intercept:
            path = replace(path, intercepts=-path.predict(training.solver.problem.mean[None])[:, 0])
        return training.with_unused(training.predictions, path)

    def _residuals(self, eta: Floats) -> Floats:
        y, weights = self._training.y, self._training.all_weights()
        untested = np.isnan(eta[0]).reshape(len(y), -1)[:, 0]
        if not untested.any():
            return self._family.residuals(y, eta, weights)
        # Cox's residuals depend on all the rows, so those with no prediction must carry no weight.
        residuals = self._family.residuals(y, np.nan_to_num(eta), weights * ~untested)
        residuals[:, untested] = np.nan
        return residuals

    def _by_lambda(self, values: Floats) -> Floats | pd.DataFrame:
        values = np.moveaxis(values, 0, -1)
        if self._labels.index is not None and values.ndim == 2:
            return pd.DataFrame(values, self._labels.index, self._lambda_index(), copy=True)
        values.flags.writeable = False
        return values

    def _tested_at(self, at: At) -> tuple[Floats, Floats, Floats]:
        points = np.flatnonzero(self._path.lambdas == self._lambda_at(at))
        if not points.size:
            raise ValueError(f"There are left-out predictions only on the grid, and not at {at!r}.")
        y, eta, weights = self._training.tested(slice(points[0], points[0] + 1))
        return y, eta[0], weights

    def _left_out_classes(self, at: At) -> tuple[pd.DataFrame, pd.DataFrame, Floats]:
        """Return the observed shares and the left-out probabilities of the classes to draw."""
        if self.classes is None:
            raise ValueError(f"This plot is for classifiers, but the family is {self.family!r}.")
        (y, eta, weights), family = self._tested_at(at), self._family
        first = 1 if len(self.classes) == 2 else 0  # of two classes, the event tells all
        observed, predicted = (
            pd.DataFrame(family.per_class(values), columns=self.classes).iloc[:, first:]
            for values in (y, family.mean(eta))
        )
        return observed, predicted, weights
