"""Run R's `cv.glmnet` with this package's option names."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lassocv_fast._typing import Floats, Ints
from lassocv_fast.cv.splits import draw_folds, fold_numbers
from lassocv_fast.data import check_data
from lassocv_fast.path.grid import min_ratio
from lassocv_fast.problem.options import Settings, check_choice, check_count, check_options

from .session import call, numbers


@dataclass(frozen=True, eq=False, repr=False)
class GlmnetCV:
    """What R computed, under the names that `CVResults` uses.

    `coefs` is λ × predictors, `folds` holds the fold ids, and `seconds` is timed inside R.
    """

    lambdas: Floats
    mse: Floats
    mse_se: Floats
    lambda_min: float
    lambda_1se: float
    coefs: pd.DataFrame
    intercepts: Floats
    folds: Ints
    seconds: float

    @property
    def cvm(self) -> Floats:
        return self.mse

    @property
    def cvsd(self) -> Floats:
        return self.mse_se

    @property
    def df(self) -> Ints:
        return np.count_nonzero(self.coefs, axis=1)

    @property
    def df_min(self) -> int:
        return int(self.df[self._position("min")])

    @property
    def df_1se(self) -> int:
        return int(self.df[self._position("1se")])

    def coef(self, at: str = "1se") -> pd.Series:
        """Return the coefficients at "1se" or "min"."""
        return self.coefs.iloc[self._position(at)].rename(None)

    def intercept(self, at: str = "1se") -> float:
        return float(self.intercepts[self._position(at)])

    def to_frame(self) -> pd.DataFrame:
        columns = {"lambda": self.lambdas, "df": self.df, "mse": self.mse, "mse_se": self.mse_se}
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        return (
            f"<cv.glmnet, {self.folds.max()} folds: lambda_min={self.lambda_min:.4g} "
            f"(df {self.df_min}), lambda_1se={self.lambda_1se:.4g} (df {self.df_1se})>"
        )

    def _position(self, at: str) -> int:
        check_choice("at", at, ("1se", "min"))
        return int(np.argmax(self.lambdas == getattr(self, f"lambda_{at}")))


def cv_glmnet(
    X: Any,
    y: Any,
    *,
    folds: Any = 10,
    seed: int = 0,
    lambdas: Sequence[float] | Floats | None = None,
    n_lambda: int = 100,
    lambda_min_ratio: float | None = None,
    l1_ratio: float = 1.0,
    weights: Any = None,
    penalty_factor: Any = None,
    standardize: bool = True,
    fit_intercept: bool = True,
    thresh: float = 1e-7,
    maxit: int = 100_000,
) -> GlmnetCV:
    """Run `cv.glmnet` in R. Its warnings arrive as `RWarning`, and its errors as `RError`.

    Parameters
    ----------
    folds : int or array, shape (M,)
        The number of folds, or a fold id for each row.
    seed : int
        The folds are those that R draws after ``set.seed(seed)``.
    lambdas : array, optional
        Without a grid, R fits each fold on a grid of its own and interpolates. So pass one to
        compare numbers.
    thresh, maxit : float, int
        glmnet's tolerance and its limit on passes. The other parameters are those of `loo_cv`.
    """
    settings = Settings(
        lambdas=lambdas,
        n_lambda=n_lambda,
        lambda_min_ratio=lambda_min_ratio,
        l1_ratio=l1_ratio,
        standardize=standardize,
        fit_intercept=fit_intercept,
    )
    (options,) = check_options(settings, "gaussian", "kfold", guard=False)
    check_count("seed", seed, minimum=0)
    check_count("maxit", maxit, minimum=1)
    if not (isinstance(thresh, Real) and 0 < thresh < 1):
        raise ValueError(f"thresh must lie between 0 and 1, not {thresh!r}.")
    data, labels = check_data(X, y, options.family, weights=weights, penalty_factor=penalty_factor)
    n_rows, n_columns = data.X.shape
    if np.ndim(folds) > 0:
        fold_ids = fold_numbers(folds, labels, np.ones(n_rows, bool)) + 1
    else:
        draw_folds(folds, 1, seed, np.arange(n_rows))
        drawn = call("draw_folds", {"seed": seed, "nfolds": folds, "n_rows": n_rows})
        fold_ids = numbers(drawn)["foldid"].astype(np.int64)

    fields = _matrix_fields(data.X) | {
        "y": data.y, "weights": data.weights, "penalty_factor": data.penalty_factor,
        "foldid": fold_ids, "lambdas": options.lambdas, "n_lambda": n_lambda,
        "min_ratio": min_ratio(n_rows, n_columns, options), "l1_ratio": l1_ratio,
        "standardize": standardize, "fit_intercept": fit_intercept, "thresh": thresh,
        "maxit": maxit,
    }  # fmt: skip
    found = numbers(call("run_cv_glmnet", fields))
    index = pd.Index(found["lambdas"], name="lambda")
    return GlmnetCV(
        lambdas=found["lambdas"],
        mse=found["mse"],
        mse_se=found["mse_se"],
        lambda_min=found["lambda_min"].item(),
        lambda_1se=found["lambda_1se"].item(),
        coefs=pd.DataFrame(found["coefs"].reshape(-1, n_columns), index, labels.names(n_columns)),
        intercepts=found["intercepts"],
        folds=fold_ids,
        seconds=found["seconds"].item(),
    )


def _matrix_fields(X: Any) -> dict[str, Any]:
    if sparse.issparse(X):
        return {"dim": X.shape, "values": X.data, "indices": X.indices, "starts": X.indptr}
    return {"dim": X.shape, "values": X}
