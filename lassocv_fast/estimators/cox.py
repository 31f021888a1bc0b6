"""The estimator for survival times."""

from typing import Any, Self

import numpy as np

from .._typing import Floats
from ..data.per_row import check_weights, shared_index
from ..families import FAMILIES
from ..measures.concordance import harrell_terms
from .base import BaseLOO


class CoxLassoLOO(BaseLOO):
    """The Cox lasso, with λ chosen by leave-one-out cross-validation.

    y is time and event: two columns, a table, or scikit-survival's structured array.

    It takes the options of `loo_cv`, and `select`: "1se" or "min", for the choice of λ.

    Attributes
    ----------
    coef_ : ndarray, shape (n_features,)
        Logarithms of hazard ratios.
    intercept_ : float
        Always 0: the baseline hazard takes its place.
    alpha_, alphas_, l1_ratio_
        The chosen λ, the grid, and the chosen mixture, all on glmnet's scale.
    results_ : CVResults
        Its `predict_survival` gives survival curves.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """Fit the path, and choose λ."""
        self._require(y)
        self._fit_family(self._training_rows(X), y, "cox", sample_weight, offset)
        return self

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """Return the risk score, or log relative hazard: higher means an earlier event."""
        return self._linear_predictor(X, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return Harrell's C: the share of comparable pairs of rows that are ranked rightly."""
        shared_index(X=X, y=y, sample_weight=sample_weight)
        risk = self.predict(X, offset)
        outcomes = FAMILIES["cox"].read_response(y, len(risk)).values
        weights = check_weights(sample_weight, len(risk))
        weights /= weights.sum()
        concordance = float(harrell_terms(outcomes, risk[None], weights)[0] @ weights)
        if np.isnan(concordance):
            raise ValueError("Harrell's C needs a row that outlasts an event, but y has none.")
        return concordance
