"""The estimator whose family is an argument."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if

from .._typing import Floats
from ..data.per_row import shared_index
from ..families.binomial import Binomial
from ..families.log_link import LogLinkFamily
from ..families.naming import family_of
from .base import BaseLOO
from .logistic import accuracy, learn_classes
from .poisson import explained_deviance
from .row_labels import without_made_up_labels


@dataclass(eq=False, repr=False)
class GLMLassoLOO(BaseLOO):
    """The lasso of a generalised linear model, with λ chosen by leave-one-out cross-validation.

    It is a regressor for counts and amounts, and a classifier for two classes.

    Parameters
    ----------
    select : {"1se", "min"}
        Use the one-standard-error λ, or the one at the best point of the curve.
    family : str or statsmodels family
        "negative_binomial", "poisson", "gamma" or "tweedie"; for two classes "probit", "cloglog" or
        "binomial". A statsmodels family can give a dispersion or a power too.
    cv : int, splitter or iterable of splits, optional
        Refit on these splits, as `kfold_cv` does, instead of leaving out each row. The other
        parameters are those of `loo_cv`.

    Attributes
    ----------
    coef_ : ndarray, shape (n_features,)
    intercept_ : float
    classes_ : ndarray
        Of a classifier, sorted. The second is the event.
    dispersion_ : float or None
        Of the negative binomial: the α of variance = μ + α μ², as given or as estimated.
    alpha_, alphas_, l1_ratio_
        The chosen λ, the grid, and the chosen mixture, all on glmnet's scale.
    results_ : CVResults
        The curve and the path.
    """

    _: KW_ONLY
    family: Any = "negative_binomial"

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, groups: Any = None
    ) -> Self:
        """Fit the path, and choose λ.

        Parameters
        ----------
        X : array, table or SciPy sparse matrix, shape (n_samples, n_features)
        y : array of counts, amounts or labels, shape (n_samples,)
        sample_weight : array, shape (n_samples,), optional
        offset : array, shape (n_samples,), optional
            A known part of the linear predictor, such as the logarithm of an exposure.
        groups : array, shape (n_samples,), optional
            Rows that are left out together. With `cv`, the splitter is given them.
        """
        family = family_of(self.family)
        if not isinstance(family, Binomial | LogLinkFamily):
            raise ValueError(
                f"GLMLassoLOO has no {family.name} family. Use LassoLOO for least squares, "
                "LogisticLassoLOO for several classes, or CoxLassoLOO."
            )
        X, y = without_made_up_labels(X, y, sample_weight, offset, groups)
        X, y = self._training_rows(X), self._one_column(y)
        if hasattr(self, "classes_"):  # of an earlier fit, perhaps in another family
            del self.classes_
        if self._classifies():
            self.classes_: NDArray[Any] = learn_classes(y)[0]
            if len(self.classes_) > 2:
                raise ValueError(
                    f"Only binary classification is supported, but y has {len(self.classes_)} "
                    "classes. LogisticLassoLOO takes more."
                )
        self._fit_family(X, y, sample_weight, offset, groups, family=family)
        self.dispersion_ = self.results_.dispersion
        return self

    def predict(self, X: Any, offset: Any = None) -> NDArray[Any]:
        """Return the expected value of y, or the likelier class."""
        means = self._mean(X, offset)
        return self.classes_[(means > 0.5).astype(int)] if self._classifies() else means

    @available_if(lambda self: self._classifies())
    def predict_proba(self, X: Any, offset: Any = None) -> Floats:
        """Return the probabilities, as rows × `classes_`."""
        means = self._mean(X, offset)
        return np.c_[1 - means, means]

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return the share of the deviance that is explained, or of the classes that are right."""
        X, y = without_made_up_labels(X, y, sample_weight, offset)
        shared_index(X=X, y=y, sample_weight=sample_weight)
        predicted = self.predict(X, offset)
        if self._classifies():
            return accuracy(self.classes_, y, predicted, sample_weight)
        return explained_deviance(self.results_._family, y, predicted, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self._classifies():
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(multi_class=False)
        else:
            tags.estimator_type = "regressor"
            tags.regressor_tags = RegressorTags()
            tags.target_tags.positive_only = True
        return tags

    def _classifies(self) -> bool:
        try:
            return isinstance(family_of(self.family), Binomial)
        except ValueError:  # scikit-learn expects that of `fit` alone
            return False

    def _mean(self, X: Any, offset: Any) -> Floats:
        eta = self._linear_predictor(X, offset)
        return self.results_._family.mean(eta)
