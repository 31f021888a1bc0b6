"""The classifier."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets

from .._typing import Floats
from ..data.per_row import as_ids, shared_index
from .base import BaseLOO


class LogisticLassoLOO(ClassifierMixin, BaseLOO):
    """The logistic lasso, multinomial for over two classes, with λ chosen by leave-one-out.

    It takes the options of `loo_cv`, and `select`: "1se" or "min", for the choice of λ.

    Attributes
    ----------
    classes_ : ndarray
        Sorted. Of two, the second is the event.
    coef_ : ndarray, shape (1, n_features) or (n_classes, n_features)
    intercept_ : ndarray, shape (1,) or (n_classes,)
    alpha_, alphas_, l1_ratio_
        The chosen λ, the grid, and the chosen mixture, all on glmnet's scale.
    results_ : CVResults
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """Fit the path, and choose λ. With over two classes, `offset` has a column for each."""
        X, y = self._training_rows(X), self._one_column(y)
        labels = as_ids(y, "y", len(y)).infer_objects().to_numpy()  # names a missing label's row
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        family = "multinomial" if len(self.classes_) > 2 else "binomial"
        self._fit_family(X, y, family, sample_weight, offset)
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
        shared_index(X=X, y=y, sample_weight=sample_weight)
        return float(accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight))

    def _by_class(self, X: Any, offset: Any) -> Floats:
        eta = self._linear_predictor(X, offset)
        return np.c_[np.zeros(len(eta)), eta] if eta.shape[1] == 1 else eta
