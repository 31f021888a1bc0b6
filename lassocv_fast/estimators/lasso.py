"""The regressor that takes the place of `LassoCV` and `ElasticNetCV`."""

from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._typing import Floats
from ..api import LooCall, checked_data, loo_cv
from ..cv.folds.splits import make_rounds
from ..dask.route import goes_by_partitions
from ..data.lazy import is_dask
from ..data.per_row import shared_index
from ..problem import Options
from ..problem.options import check_count
from ..results.assemble import best_of, with_imputation
from ..results.repeats import InnerFolds
from .base import BaseLOO
from .row_labels import without_made_up_labels
from .scales import AlphaGrid, listed_alphas, rescaled
from .search import AlphaSearch, SearchTuner, search, squared_residuals, stacked


@dataclass(eq=False, repr=False)
class LassoLOO(RegressorMixin, BaseLOO):
    """The lasso or elastic net, with the penalty chosen by leave-one-out cross-validation.

    It takes the arguments of `LassoCV` and `ElasticNetCV`, and with a y of several columns those of
    their `MultiTask` forms. Two defaults are glmnet's. For scikit-learn's model, pass
    ``select="min"`` and ``standardize=False``.

    Once `alphas`, `n_alphas`, `eps` or `cv` is given, the grid and the scale of the penalty are
    scikit-learn's. Otherwise, or with `lambdas`, they are glmnet's. The scales differ only for the
    elastic net.

    Parameters
    ----------
    select : {"1se", "min"}
        Use the one-standard-error penalty, or the one at the minimum of the curve.
    method : {"auto", "exact", "prefactor", "cavity", "asymptotic", "proximal", "naive"}, optional
        How rows are left out, as in `loo_cv`. "auto" is the one to use.
    alphas : int or array, optional
        The length of the grid, or its values. `n_alphas` is an older name for the length.
    eps : float, optional
        The last α of the grid over its first; 1e-3 on scikit-learn's grid.
    cv : int, splitter or iterable of splits, optional
        Refit on these splits instead of leaving out each row.
    convention : {"paper", "glmnet"}, optional
        As in `loo_cv`. The default is "paper", or with `cv` "glmnet", which is also scikit-learn's.
    positive : bool
        Keep the coefficients from being negative.
    verbose : bool or int
        Show a progress bar.
    precompute, max_iter, tol, copy_X, random_state, selection
        These tune scikit-learn's coordinate descent. They cannot matter here, where the solution
        is exact and X is never changed. The other parameters are those of `loo_cv`.

    Attributes
    ----------
    coef_ : ndarray, shape (n_features,) or (n_targets, n_features)
    intercept_ : float, or ndarray of shape (n_targets,)
    alpha_, l1_ratio_ : float
        The chosen penalty and mixture.
    alphas_ : ndarray, shape (n_alphas,) or (n_l1_ratios, n_alphas)
    elastic_net_params_ : dict
        The `alpha` and `l1_ratio` with which `ElasticNet` fits this model, on either scale. With
        `standardize`, it does so after a `StandardScaler`. With `column_groups` it is None.
    n_iter_, dual_gap_
        The number of penalties solved on the way to the chosen one, and 0 for an exact solution.
    results_ : CVResults
        The curve and the path, whose λ are always on glmnet's scale. Its summary says which route
        "auto" took.
    """

    _: KW_ONLY
    alphas: Any = None
    n_alphas: int | None = None
    eps: float | None = None
    positive: bool = False
    verbose: bool | int = False
    precompute: Any = "auto"
    max_iter: int = 1000
    tol: float = 1e-4
    copy_X: bool = True
    random_state: Any = None
    selection: str = "cyclic"

    _nested = None  # what `predict_interval` keeps

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, groups: Any = None
    ) -> Self:
        """Fit the path, and choose the penalty.

        Parameters
        ----------
        X : array, table or SciPy sparse matrix, shape (n_samples, n_features)
            It may also be a Dask array or frame, without `alphas`, `eps` or `cv`.
        y : array, shape (n_samples,) or (n_samples, n_targets)
            Several targets share their features, as in `MultiTaskLassoCV`.
        sample_weight : array, shape (n_samples,), optional
        offset : array, shape (n_samples,), optional
            A known part of the mean.
        groups : array, shape (n_samples,), optional
            Rows that are left out together. With `cv`, the splitter is given them.
        """
        X, y = without_made_up_labels(X, y, sample_weight, offset, groups)
        X, call = self._training_rows(X), self._call(sample_weight, offset, groups)
        if (shape := getattr(y, "shape", None) or np.asarray(y).shape)[1:] > (1,) and len(
            shape
        ) == 2:
            call.family = "mgaussian"
        else:
            y = self._one_column(y)
        candidates, grid = call.options(call.method, call.guard), self._grid()
        if self.positive and candidates[0].penalty != "lasso":
            raise ValueError("positive=True is for one target, without column_groups.")
        if self._is_one_call(X, candidates):
            self._keep_best([AlphaSearch.on_glmnets_scale(loo_cv(X, y, **vars(call)))])
            return self
        data, labels = checked_data(X, y, call, candidates[0])
        rounds = folds = None
        if self.cv is not None:
            splitter = self._splitter(y, groups)
            rounds = make_rounds(splitter, 1, None, groups, data, labels, candidates[0].family)
            folds = InnerFolds.of(splitter, 1, 0, rounds)
        self._keep_best(search(data, labels, candidates, grid, rounds))
        results = replace(self.results_, _tuner=SearchTuner(candidates, grid, folds))
        self.results_ = with_imputation(results, X, call.weights, call.missing)
        return self

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Predict new rows. The columns of a table may come in any order. Lazy on Dask data."""
        if is_dask(X):
            check_is_fitted(self)
            return self.results_.predict(X, self.select, offset=offset)
        return self._linear_predictor(X, offset)

    def predict_interval(self, X: Any, level: float = 0.9, offset: Any = None) -> Any:
        """Return jackknife+ intervals for new rows' y, as rows × (lower, upper).

        The first call repeats the fit without each row, as `nested` does, and keeps those models.
        For the quicker CV+, call ``nested(folds=10).predict_interval(X)``.
        """
        check_is_fitted(self)
        if self._nested is None or self._nested.at != self.select:
            self._nested = self.nested()
        return self._nested.predict_interval(X, level, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return the R² of the predictions."""
        X, y = without_made_up_labels(X, y, sample_weight, offset)
        shared_index(X=X, y=y, sample_weight=sample_weight)
        return float(r2_score(y, self.predict(X, offset), sample_weight=sample_weight))

    @property
    def mse_path_(self) -> Floats:
        """The mean squared error of each split, which without `cv` is one row.

        Its shape is (n_alphas, n_splits), or (n_l1_ratios, n_alphas, n_splits). As in `LassoCV`,
        an axis of length 1 is dropped.
        """
        kept: Floats | None = getattr(self, "_mse_path", None)
        return np.squeeze(squared_residuals(self.results_) if kept is None else kept)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _call(self, sample_weight: Any, offset: Any, groups: Any) -> LooCall:
        call = LooCall(**self._arguments(sample_weight, offset), groups=groups)
        if self.verbose and call.progress is None:
            call.progress = True
        if self.positive:
            if not (isinstance(self.lower_limits, Real) and self.lower_limits in (0, -np.inf)):
                raise ValueError("positive=True is lower_limits=0. Give one or the other.")
            call.lower_limits = 0.0
        if self.cv is not None:
            call.method, call.guard = "kfold", False
        return call

    def _is_one_call(self, X: Any, candidates: list[Options]) -> bool:
        """Tell whether `loo_cv` serves. In memory it would not keep each `l1_ratio`'s errors."""
        given = self._given("alphas", "n_alphas", "eps", "cv")
        if given and is_dask(X):
            raise ValueError(
                f"{given[0]} is not offered on Dask data. Use lambdas or kfold_cv, or if the data "
                "fit in memory pass X.compute()."
            )
        return not given and (len(candidates) == 1 or goes_by_partitions(X, candidates[0]))

    def _given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def _grid(self) -> AlphaGrid | None:
        """Return scikit-learn's grid, or None where glmnet's is wanted."""
        given = self._given("alphas", "n_alphas", "eps")
        if given and self.lambdas is not None:
            raise ValueError(f"{given[0]} and lambdas both set the grid. Give one or the other.")
        if self.lambdas is not None or (not given and self.cv is None):
            return None
        if self._has_listed_alphas:
            return AlphaGrid(listed=listed_alphas(self.alphas))
        count = next(n for n in (self.alphas, self.n_alphas, self.n_lambda) if n is not None)
        check_count("The number of alphas", count, minimum=1)
        eps = next(e for e in (self.eps, self.lambda_min_ratio, 1e-3) if e is not None)
        if not (isinstance(eps, Real) and 0 < eps <= 1):
            raise ValueError(f"eps must lie between 0 and 1, not {eps!r}.")
        return AlphaGrid(length=count, eps=float(eps))

    @property
    def _has_listed_alphas(self) -> bool:
        return self.alphas is not None and not isinstance(self.alphas, Integral)

    def _keep_best(self, searches: list[AlphaSearch]) -> None:
        results = best_of([each.results for each in searches])
        best = next(each for each in searches if each.results._trial is results._trial)
        self._keep(results)
        self._nested = None
        point = int(np.flatnonzero(results.lambdas == self.alpha_)[0])
        spread = np.sqrt(results._sample.null_deviance).item() * results._is_least_squares or 1.0
        mixture = rescaled(results.l1_ratio, 1 / spread)
        params = {"alpha": self.alpha_ * mixture.strength, "l1_ratio": mixture.l1_ratio}
        self.elastic_net_params_ = params if self.column_groups is None else None
        self.alpha_ = float(best.alphas[best.points == point][0])
        self.l1_ratio_ = best.l1_ratio
        self.n_iter_, self.dual_gap_ = point + 1, 0.0
        grids = [each.alphas for each in searches]
        is_shared = self._has_listed_alphas or self.lambdas is not None
        self.alphas_ = max(grids, key=len) if is_shared else stacked(grids)
        # The plain case is as large as the residuals, so it is worked out only on demand.
        is_plain = len(searches) == 1 and self.cv is None and len(grids[0]) == len(results.lambdas)
        self._mse_path = None if is_plain else stacked([each.mse_path() for each in searches])
