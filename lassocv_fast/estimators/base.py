"""What the estimators share: their arguments, their checks of X, and the linear predictor."""

import contextlib
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from .._typing import Floats
from ..api import loo_cv
from ..data.arrays import as_matrix
from ..data.labels import target_name
from ..data.lazy import is_dask, is_mapped
from ..data.new import new_rows, new_table, require_offset
from ..data.per_row import MIN_ROWS, check_offset
from ..data.tables import as_pandas, as_table, own_index
from ..problem.options import LooArguments, check_choice
from ..results import CVResults
from ..results.model import RULES

_SPARSE = ("csc", "csr")


@dataclass(eq=False, repr=False)
class BaseLOO(BaseEstimator, LooArguments):
    """The defaults are class attributes, so an older pickle has the arguments added since."""

    select: str = "1se"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def _arguments(self, sample_weight: Any, offset: Any) -> dict[str, Any]:
        """Return the keyword arguments of `loo_cv`, all but the family."""
        check_choice("select", self.select, RULES)
        weights = None if isinstance(sample_weight, Real) else sample_weight
        own = {field.name: getattr(self, field.name) for field in fields(LooArguments)}
        return own | {"weights": weights, "offset": offset}

    def _fit_family(self, X: Any, y: Any, family: str, sample_weight: Any, offset: Any) -> None:
        self._keep(loo_cv(X, y, family=family, **self._arguments(sample_weight, offset)))

    def _keep(self, results: CVResults) -> None:
        self.results_ = results
        self.alphas_ = results.lambdas
        self.alpha_ = getattr(results, f"lambda_{self.select}")
        self.l1_ratio_ = results.l1_ratio
        self.coef_ = np.array(results.coef(self.select)).T
        intercept = results.intercept(self.select)
        self.intercept_: Any = intercept if isinstance(intercept, float) else np.array(intercept)

    def _training_rows(self, X: Any) -> Any:
        """Record the names and the number of columns. `loo_cv` checks tables, to name the cell."""
        if is_dask(X):  # `loo_cv` reads it by partitions, or says why it cannot
            validate_data(self, _header(X), skip_check_array=True)
            return X
        table = as_table(X)
        # scikit-learn's check would read the whole of a memory-mapped array.
        if isinstance(table, pd.DataFrame) or (is_mapped(X) and X.ndim == 2):
            validate_data(self, table, skip_check_array=True)
            return X
        return self._checked_array(X, ensure_min_samples=MIN_ROWS)

    def _checked_array(self, X: Any, **rules: Any) -> Any:
        """Apply scikit-learn's checks, but leave gaps to ours, which name the cell."""
        X = as_matrix(X) if np.ma.is_masked(X) else X
        return validate_data(self, X, accept_sparse=_SPARSE, ensure_all_finite=False, **rules)

    def _one_column(self, y: Any) -> Any:
        """Return y as a Series or a flat array, with scikit-learn's warning if it was a column."""
        self._require(y)
        if is_dask(y):
            return y
        converted = as_pandas(y)
        index = own_index(y, converted)
        values = converted.to_numpy() if hasattr(converted, "to_numpy") else np.asarray(converted)
        if values.ndim == 2 and values.shape[1] > 1:
            kind = "Classifier" if self.__sklearn_tags__().classifier_tags else "Regressor"
            raise ValueError(
                f"y has {values.shape[1]} columns, but {type(self).__name__} fits one response. "
                f"For a model of each, wrap it in sklearn.multioutput.MultiOutput{kind}."
            )
        flat = column_or_1d(values, warn=True)
        if flat.dtype == object and index is None and self.__sklearn_tags__().regressor_tags:
            with contextlib.suppress(TypeError, ValueError):  # as scikit-learn's regressors do
                flat = flat.astype(np.float64)
        if np.ma.is_masked(y):
            flat = np.where(np.ma.getmaskarray(y).ravel(), None, flat)
        return flat if index is None else pd.Series(flat, index, name=target_name(y))

    def _require(self, y: Any) -> None:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )

    def _linear_predictor(self, X: Any, offset: Any) -> Floats:
        """Return X @ `coef_` + `intercept_` + offset. A table's columns are matched by label."""
        check_is_fitted(self)
        table = new_table(X, self.results_._labels.columns)
        is_table = isinstance(table, pd.DataFrame)
        table = self._checked_array(table, reset=False, skip_check_array=is_table)
        matrix, index = new_rows(table, None, self.n_features_in_)
        eta: Floats = matrix @ self.coef_.T + self.intercept_
        require_offset(offset, self.results_._sample.has_offset)
        per_class = self.results_.classes if eta.shape[1:] > (1,) else None
        shift = check_offset(offset, len(eta), index, per_class)
        return eta if shift is None else eta + shift.reshape(eta.shape)


def _header(X: Any) -> Any:
    """Return the columns of a Dask array or frame, with no rows."""
    return pd.DataFrame(columns=X.columns) if hasattr(X, "columns") else np.empty((0, X.shape[-1]))
