"""The regressor for counts."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.utils import Tags

from .._errors import warn
from .._typing import Floats
from ..data.per_row import check_weights, shared_index
from ..data.tables import row_name
from ..families import Family
from .base import BaseLOO
from .row_labels import without_made_up_labels


@dataclass(eq=False, repr=False)
class PoissonLassoLOO(RegressorMixin, BaseLOO):
    """The Poisson lasso, with λ chosen by leave-one-out cross-validation.

    Parameters
    ----------
    select : {"1se", "min"}
        Use the one-standard-error λ, or the one at the best point of the curve.
    method : {"auto", "exact", "proximal", "prefactor", "cavity", "naive"}, optional
        How rows are left out, as in `loo_cv`. "auto" is the one to use.
    cv : int, splitter or iterable of splits, optional
        Refit on these splits, as `kfold_cv` does, instead of leaving out each row.
    measure : {"deviance", "mse", "mae"}, optional
        What λ is chosen on. The default is the deviance.
    l1_ratio : float or sequence
        1 is the lasso, and 0 is ridge regression. Of several, the best is kept. The other
        parameters are those of `loo_cv`.

    Attributes
    ----------
    coef_ : ndarray, shape (n_features,)
        Logarithms of rate ratios.
    intercept_ : float
    alpha_, alphas_, l1_ratio_
        The chosen λ, the grid, and the chosen mixture, all on glmnet's scale.
    results_ : CVResults
        The curve and the path. Its summary says which route "auto" took.
    """

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, groups: Any = None
    ) -> Self:
        """Fit the path, and choose λ.

        Parameters
        ----------
        X : array, table or SciPy sparse matrix, shape (n_samples, n_features)
        y : array of counts, shape (n_samples,)
        sample_weight : array, shape (n_samples,), optional
        offset : array, shape (n_samples,), optional
            Usually the logarithm of the exposure.
        groups : array, shape (n_samples,), optional
            Rows that are left out together. With `cv`, the splitter is given them.
        """
        X, y = without_made_up_labels(X, y, sample_weight, offset, groups)
        X, y = self._training_rows(X), self._one_column(y)
        self._fit_family(X, y, sample_weight, offset, groups, family="poisson")
        return self

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """Return the expected counts."""
        return np.exp(self._linear_predictor(X, offset))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return D², the share of the deviance that is explained, as `PoissonRegressor` does."""
        X, y = without_made_up_labels(X, y, sample_weight, offset)
        shared_index(X=X, y=y, sample_weight=sample_weight)
        expected = self.predict(X, offset)
        return explained_deviance(self.results_._family, y, expected, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


def explained_deviance(family: Family, y: Any, expected: Floats, sample_weight: Any) -> float:
    """Return D² under the log link, against a model that gives every row the mean of y."""
    values = family.read_response(y, len(expected)).values
    weights = check_weights(sample_weight, len(expected))
    impossible = np.flatnonzero((expected == 0) & (values * weights > 0))
    if impossible.size:
        raise ValueError(
            f"y has a count at {row_name(y, impossible[0])}, where the exposure is 0. Mend "
            "that row, or give it a weight of 0."
        )
    rows = expected != 0  # a row with no exposure has no deviance
    if not weights[rows].any():
        raise ValueError("No row has both a weight and an exposure, so there is nothing to score.")
    values, weights = values[rows], weights[rows] / weights[rows].sum()
    if np.ptp(values[weights > 0]) == 0:
        warn("D² is not defined where y takes only one value.", UndefinedMetricWarning)
        return np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        own, null = (
            weights @ family.deviance_terms(values, np.log(means), weights)
            for means in (expected[rows], np.full(len(values), weights @ values))
        )
        return float(1 - own / null)
