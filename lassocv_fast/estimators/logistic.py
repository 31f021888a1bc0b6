"""The classifier."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets

from .._typing import Floats, Ints
from ..data.per_row import as_ids, check_weights, shared_index
from .base import BaseLOO
from .row_labels import without_made_up_labels


@dataclass(eq=False, repr=False)
class LogisticLassoLOO(ClassifierMixin, BaseLOO):
    """The logistic lasso, multinomial for over two classes, with λ chosen by leave-one-out.

    Parameters
    ----------
    select : {"1se", "min"}
        Use the one-standard-error λ, or the one at the best point of the curve.
    method : {"auto", "exact", "proximal", "prefactor", "cavity", "naive"}, optional
        How rows are left out, as in `loo_cv`. "auto" is the one to use.
    cv : int, splitter or iterable of splits, optional
        Refit on these splits, as `kfold_cv` does, instead of leaving out each row. A number
        gives stratified folds.
    class_weight : "balanced" or dict, optional
        Multiplies the weight of each class's rows, in the fits and in the curve. "balanced" gives
        the classes the same total weight.
    measure : {"deviance", "class", "auc", "mse", "mae"}, optional
        What λ is chosen on. The default is the deviance.
    l1_ratio : float or sequence
        1 is the lasso, and 0 is ridge regression. Of several, the best is kept. The other
        parameters are those of `loo_cv`.

    Attributes
    ----------
    classes_ : ndarray
        Sorted. Of two, the second is the event.
    coef_ : ndarray, shape (1, n_features) or (n_classes, n_features)
    intercept_ : ndarray, shape (1,) or (n_classes,)
    alpha_, alphas_, l1_ratio_
        The chosen λ, the grid, and the chosen mixture, all on glmnet's scale.
    results_ : CVResults
        The curve and the path. Its summary says which route "auto" took.
    """

    _: KW_ONLY
    class_weight: str | Mapping[Any, float] | None = None

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, groups: Any = None
    ) -> Self:
        """Fit the path, and choose λ.

        Parameters
        ----------
        X : array, table or SciPy sparse matrix, shape (n_samples, n_features)
        y : array of labels, shape (n_samples,)
        sample_weight : array, shape (n_samples,), optional
        offset : array, shape (n_samples,), optional
            A known part of the log odds. With over two classes it has a column for each.
        groups : array, shape (n_samples,), optional
            Rows that are left out together. With `cv`, the splitter is given them.
        """
        X, y = without_made_up_labels(X, y, sample_weight, offset, groups)
        X, y = self._training_rows(X), self._one_column(y)
        self.classes_, codes = learn_classes(y)
        if self.class_weight is not None:
            shared_index(X=X, y=y, weights=sample_weight)
            sample_weight = self._with_class_weights(sample_weight, codes)
        # Two classes share their one linear predictor, and so their variables.
        two: dict[str, Any] = {"family": "binomial", "group_classes": False}
        model = {"family": "multinomial"} if len(self.classes_) > 2 else two
        self._fit_family(X, y, sample_weight, offset, groups, **model)
        self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_)
        return self

    def decision_function(self, X: Any, offset: Any = None) -> Floats:
        """Return the event's log odds, or with more classes a linear predictor for each."""
        eta = self._linear_predictor(X, offset)
        return eta[:, 0] if eta.shape[1] == 1 else eta

    def predict(self, X: Any, offset: Any = None) -> NDArray[Any]:
        """Return the likeliest class of each row."""
        likeliest = self._by_class(X, offset).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    def predict_proba(self, X: Any, offset: Any = None) -> Floats:
        """Return the probabilities, as rows × `classes_`."""
        return np.asarray(softmax(self._by_class(X, offset), axis=1))

    def predict_log_proba(self, X: Any, offset: Any = None) -> Floats:
        """Return the logarithms of `predict_proba`, without underflow."""
        return np.asarray(log_softmax(self._by_class(X, offset), axis=1))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return the share of rows whose class is predicted."""
        X, y = without_made_up_labels(X, y, sample_weight, offset)
        shared_index(X=X, y=y, sample_weight=sample_weight)
        predicted = self.predict(X, offset)
        return accuracy(self.classes_, y, predicted, sample_weight)

    def _with_class_weights(self, sample_weight: Any, codes: Ints) -> Floats:
        given, classes = self.class_weight, self.classes_.tolist()
        is_one_number = sample_weight is not None and np.isscalar(sample_weight)
        weights = check_weights(None if is_one_number else sample_weight, len(codes))
        if isinstance(given, str) and given == "balanced":
            totals = np.bincount(codes, weights)
            return weights * (totals.mean() / np.where(totals > 0, totals, 1.0))[codes]
        if not isinstance(given, Mapping):
            raise ValueError(f'class_weight must be "balanced" or a dict, not {given!r}.')
        unknown = [label for label in given if label not in classes]
        if unknown and any(label not in given for label in classes):  # a fold may lack a class
            raise ValueError(f"class_weight names {unknown[0]!r}, but the classes are {classes}.")
        for label, factor in given.items():
            if not (isinstance(factor, Real) and 0 <= float(factor) < np.inf):
                raise ValueError(
                    f"class_weight must hold numbers that are not negative, but has {factor!r} "
                    f"for class {label!r}."
                )
        return weights * np.array([given.get(label, 1.0) for label in classes], float)[codes]

    def _by_class(self, X: Any, offset: Any) -> Floats:
        eta = self._linear_predictor(X, offset)
        return np.c_[np.zeros(len(eta)), eta] if eta.shape[1] == 1 else eta


def learn_classes(y: Any) -> tuple[NDArray[Any], Ints]:
    """Return the sorted classes, and each row's place among them."""
    labels = as_ids(y, "y", len(y)).infer_objects()  # names a missing label's row
    if _suit_scikit_learn(labels):
        check_classification_targets(labels.to_numpy())
    return np.unique(labels.to_numpy(), return_inverse=True)


def accuracy(classes: NDArray[Any], y: Any, predicted: NDArray[Any], sample_weight: Any) -> float:
    if not _suit_scikit_learn(pd.Series(classes)):
        both = np.r_[as_ids(y, "y", len(predicted)).to_numpy(object), predicted.astype(object)]
        y, predicted = np.split(pd.factorize(both)[0], 2)
    return float(accuracy_score(y, predicted, sample_weight=sample_weight))


def _suit_scikit_learn(labels: pd.Series) -> bool:
    """Tell whether scikit-learn knows such labels. It refuses bytes, intervals and the like."""
    kinds = ("bytes", "interval", "period", "date", "datetime", "datetime64", "timedelta64", "time")
    return pd.api.types.infer_dtype(labels) not in kinds
