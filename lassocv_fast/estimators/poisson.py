"""The regressor for counts."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from .._typing import Floats
from ..data.per_row import shared_index
from .base import BaseLOO


class PoissonLassoLOO(RegressorMixin, BaseLOO):
    """The Poisson lasso, with λ chosen by leave-one-out cross-validation.

    It takes the options of `loo_cv`, and `select`: "1se" or "min", for the choice of λ.

    Attributes
    ----------
    coef_ : ndarray, shape (n_features,)
        Logarithms of rate ratios.
    intercept_ : float
    alpha_, alphas_, l1_ratio_
        The chosen λ, the grid, and the chosen mixture, all on glmnet's scale.
    results_ : CVResults
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """Fit the path, and choose λ. `offset` is usually the logarithm of the exposure."""
        X, y = self._training_rows(X), self._one_column(y)
        self._fit_family(X, y, "poisson", sample_weight, offset)
        return self

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """Return the expected counts."""
        return np.exp(self._linear_predictor(X, offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return D², the share of the deviance that is explained, as `PoissonRegressor` does."""
        shared_index(X=X, y=y, sample_weight=sample_weight)
        expected = self.predict(X, offset)
        return float(d2_tweedie_score(y, expected, sample_weight=sample_weight, power=1))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
