"""The scikit-learn estimator."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ._typing import Floats
from .api import loo_cv
from .data.arrays import as_matrix
from .data.per_row import MIN_ROWS
from .problem.options import check_choice

_SPARSE = ("csc", "csr")


class LassoLOO(RegressorMixin, BaseEstimator):
    """The lasso with λ chosen by leave-one-out cross-validation, to use in place of `LassoCV`.

    Two defaults are glmnet's and not `LassoCV`'s. For its model, pass ``select="min"`` and
    ``standardize=False``.

    A weight of 2 is not the same as a repeated row: leaving out one of two copies keeps the other,
    whereas a weighted row is left out whole. So scikit-learn's two checks of that equivalence fail.

    Parameters
    ----------
    select : {"1se", "min"}
        Use the one-standard-error λ, or the one at the minimum of the curve. The other parameters
        are those of `loo_cv`.

    Attributes
    ----------
    coef_ : ndarray, shape (n_features,)
    intercept_ : float
    alpha_ : float
        The chosen λ. With ``standardize=False`` it is on the scale of `Lasso`'s `alpha`.
    alphas_ : ndarray
        The grid.
    results_ : CVResults
    """

    def __init__(
        self,
        select: str = "1se",
        *,
        method: str = "prefactor",
        debias: bool = False,
        convention: str = "paper",
        lambdas: Sequence[float] | Floats | None = None,
        n_lambda: int = 100,
        lambda_min_ratio: float | None = None,
        l1_ratio: float = 1.0,
        penalty_factor: Any = None,
        standardize: bool = True,
        fit_intercept: bool = True,
        backend: str = "glmnet",
        guard: bool = True,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.select = select
        self.method = method
        self.debias = debias
        self.convention = convention
        self.lambdas = lambdas
        self.n_lambda = n_lambda
        self.lambda_min_ratio = lambda_min_ratio
        self.l1_ratio = l1_ratio
        self.penalty_factor = penalty_factor
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.backend = backend
        self.guard = guard
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the path, and choose λ."""
        check_choice("select", self.select, ("1se", "min"))
        is_frame = isinstance(X, pd.DataFrame)
        if is_frame:
            as_matrix(X)  # scikit-learn's errors would not name the cell
        checked_X, checked_y = validate_data(
            self,
            X,
            y,
            accept_sparse=_SPARSE,
            y_numeric=True,
            ensure_min_samples=MIN_ROWS,
            ensure_all_finite=False,
        )
        options = {name: getattr(self, name) for name in LassoLOO._get_param_names()}
        del options["select"]
        self.results_ = loo_cv(
            X if is_frame else checked_X,
            y if isinstance(y, pd.Series) else checked_y,
            weights=None if isinstance(sample_weight, Real) else sample_weight,
            **options,
        )
        self.alphas_ = self.results_.lambdas
        self.alpha_ = getattr(self.results_, f"lambda_{self.select}")
        self.coef_ = np.array(self.results_.coef(self.select))
        self.intercept_ = self.results_.intercept(self.select)
        return self

    def predict(self, X: Any) -> Floats:
        """Predict new rows. The columns of a DataFrame may come in any order."""
        check_is_fitted(self)
        names = list(getattr(self, "feature_names_in_", []))
        if isinstance(X, pd.DataFrame) and set(X.columns) == set(names):
            X = X[names]
        X = validate_data(self, X, accept_sparse=_SPARSE, reset=False)
        return np.asarray(X @ self.coef_ + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
