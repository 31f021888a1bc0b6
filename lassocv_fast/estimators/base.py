"""What the estimators share: their arguments, their checks of the data, and repeats of a fit."""

import contextlib
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, is_classifier
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from .._typing import Floats
from ..api import kfold_cv, loo_cv
from ..coding.matrix import MatrixCoding
from ..data.arrays import as_matrix
from ..data.gaps import filled
from ..data.labels import target_name
from ..data.lazy import is_dask, is_mapped
from ..data.new import new_rows, new_table, require_offset
from ..data.per_row import MIN_ROWS, check_offset, read_labels
from ..data.tables import as_pandas, as_table, own_index
from ..problem.options import LooArguments, check_choice
from ..results import CVResults
from ..results.model import RULES
from .row_labels import without_made_up_labels

if TYPE_CHECKING:
    from ..results.inference import Inference
    from ..results.nested import NestedResults

_SPARSE = ("csc", "csr")


@dataclass(eq=False, repr=False)
class BaseLOO(BaseEstimator, LooArguments):
    """The defaults are class attributes, so an older pickle has the arguments added since."""

    select: str = "1se"
    _: KW_ONLY
    cv: Any = None
    convention: str | None = None  # type: ignore[assignment]  # "glmnet" with cv, or else "paper"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """`convention` used to be "paper" by default, and unused with `cv`: keep such a model."""
        super().__setstate__(state)
        used = getattr(state.get("results_"), "convention", None)
        if self.cv is not None and (self.convention, used) == ("paper", "glmnet"):
            self.convention = None

    def nested(self, folds: Any = None, seed: Any = 0) -> "NestedResults":
        """Cross-validate this step's fit, with its choice of the penalty, for an honest error.

        By default each row, or each group, is left out by itself. See `CVResults.nested`. Earlier
        steps of a pipeline, and penalty factors made from y, are not repeated, so if they saw y the
        error is too hopeful. `lassocv_fast.nested` repeats every step.
        """
        check_is_fitted(self)
        return self.results_.nested(self.select, folds, seed, **self._workers)

    def stability(
        self, n_resamples: int = 100, seed: Any = 0, *, terms: bool | None = None
    ) -> pd.Series:
        """Return each feature's share of the bootstrap refits that chose it.

        A share is no p-value. See `CVResults.stability`. Earlier steps of a pipeline, and penalty
        factors made from y, are not repeated. `lassocv_fast.stability` repeats every step.
        """
        check_is_fitted(self)
        return self.results_.stability(self.select, n_resamples, seed, terms=terms, **self._workers)

    def infer(self, variables: Any = None, level: float = 0.95) -> "Inference":
        """Give some features an estimate, a standard error, a p-value and an interval.

        By default they are those that are unpenalised or chosen. See `CVResults.infer`. If an
        earlier step of a pipeline chose the features by y, the p-values do not hold.
        """
        check_is_fitted(self)
        return self.results_.infer(variables, self.select, level, progress=self.progress)

    def assess(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        offset: Any = None,
        groups: Any = None,
        strata: Any = None,
    ) -> pd.DataFrame:
        """Score the model on new rows by all its family's measures. See `Model.assess`."""
        check_is_fitted(self)
        X, y = without_made_up_labels(X, y)
        given = {"weights": sample_weight, "offset": offset, "groups": groups, "strata": strata}
        return self.results_.assess(X, y, self.select, **given)

    def influence(self) -> pd.DataFrame:
        """Return each training row's leverage, left-out residual and share of the error.

        See `CVResults.influence`.
        """
        check_is_fitted(self)
        return self.results_.influence(self.select)

    def get_metadata_routing(self) -> Any:
        """Return what `fit` and the other methods ask of scikit-learn's metadata routing.

        Like `LassoCV`, it asks for `groups` if the splitter in `cv` does. To leave out a group at
        a time, ask for them with ``set_fit_request(groups=True)``.
        """
        request = super().get_metadata_routing()
        if request.fit.requests.get("groups", False) is None:
            is_splitter = hasattr(self.cv, "get_metadata_routing")
            wanted = get_routing_for_object(self.cv).split.requests if is_splitter else {}
            request.fit.add_request(param="groups", alias=wanted.get("groups") or False)
        return request

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        tags.input_tags.allow_nan = self.missing == "impute"
        return tags

    @property
    def _workers(self) -> dict[str, Any]:
        return {"n_jobs": self.n_jobs, "progress": self.progress}

    def _arguments(self, sample_weight: Any, offset: Any) -> dict[str, Any]:
        """Return the keyword arguments of `loo_cv` that every estimator has."""
        check_choice("select", self.select, RULES)
        if self.cv is not None and self.method is not None:
            raise ValueError(
                f"cv refits on its splits, and method={self.method!r} leaves out each row. "
                "Give one or the other."
            )
        weights = None if isinstance(sample_weight, Real) else sample_weight
        own = {field.name: getattr(self, field.name) for field in fields(LooArguments)}
        if self.convention is None:
            own["convention"] = "paper" if self.cv is None else "glmnet"
        return own | {"weights": weights, "offset": offset}

    def _fit_family(
        self, X: Any, y: Any, sample_weight: Any, offset: Any, groups: Any, **model: Any
    ) -> None:
        arguments = self._arguments(sample_weight, offset) | model
        if self.cv is None:
            self._keep(loo_cv(X, y, groups=groups, **arguments))
        else:
            for name in ("method", "guard"):  # refits give these nothing to act on
                del arguments[name]
            self._keep(kfold_cv(X, y, folds=self._splitter(y, groups), groups=groups, **arguments))

    def _splitter(self, y: Any, groups: Any) -> Any:
        """Read `cv` as scikit-learn does, but let a number of folds keep the groups whole."""
        classes = read_labels(y, "y", len(y))[0] if is_classifier(self) else None
        splitter = check_cv(self.cv, classes, classifier=classes is not None)
        if groups is None or not isinstance(self.cv, Integral):
            return splitter
        codes = read_labels(groups, "groups", len(groups))[0]
        if classes is not None:
            return StratifiedGroupKFold(self.cv)
        if any(np.isin(codes[test], codes[train]).any() for train, test in splitter.split(codes)):
            return GroupKFold(self.cv)
        return splitter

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
        X = as_matrix(X, with_gaps=True) if np.ma.is_masked(X) else X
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
        """Return X @ `coef_` + `intercept_` + offset.

        A table's columns are matched by label, and one that the model dropped may be absent or
        have gaps. An array may have no gap, since scikit-learn's checks ask for that error. A model
        that imputes takes gaps anywhere.
        """
        check_is_fitted(self)
        needed = np.flatnonzero(np.atleast_2d(self.coef_).any(axis=0))
        table = new_table(X, self.results_._labels.columns, needed)
        is_table = isinstance(table, pd.DataFrame)
        table = self._checked_array(table, reset=False, skip_check_array=is_table)
        coding, wanted = self.results_._coding, needed if is_table else None
        matrix, index = new_rows(table, None, self.n_features_in_, wanted, coding is not None)
        if isinstance(coding, MatrixCoding):
            matrix = filled(matrix, coding.means)
        eta: Floats = matrix @ self.coef_.T + self.intercept_
        require_offset(offset, self.results_._sample.has_offset)
        per_class = self.results_._outputs if eta.shape[1:] > (1,) else None
        is_exposure = self.results_._family.has_exposure
        shift = check_offset(offset, len(eta), index, per_class, is_exposure=is_exposure)
        return eta if shift is None else eta + shift.reshape(eta.shape)


def _header(X: Any) -> Any:
    """Return the columns of a Dask array or frame, with no rows."""
    return pd.DataFrame(columns=X.columns) if hasattr(X, "columns") else np.empty((0, X.shape[-1]))
