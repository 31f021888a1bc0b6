"""What R's `cv.glmnet` computed, as plain data."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lassocv_fast._typing import Floats, Ints
from lassocv_fast.cv.curve.selection import Curve
from lassocv_fast.measures import MEASURES
from lassocv_fast.problem.options import check_choice


@dataclass(frozen=True, eq=False, repr=False)
class GlmnetCV:
    """What R computed, under the names that `CVResults` uses.

    `coefs` is λ × predictors, or λ × (class, predictor) if the model is multinomial. `folds` holds
    the fold ids, and `seconds` is timed inside R.
    """

    lambdas: Floats
    cvm: Floats
    cvsd: Floats
    lambda_min: float
    lambda_1se: float
    coefs: pd.DataFrame
    intercepts: Floats
    folds: Ints
    seconds: float
    family: str
    measure: str
    l1_ratio: float
    gamma: float

    @property
    def mse(self) -> Floats:
        self._check_squared()
        return self.cvm

    @property
    def mse_se(self) -> Floats:
        self._check_squared()
        return self.cvsd

    @property
    def df(self) -> Ints:
        by_class = self.coefs.to_numpy().reshape(len(self.lambdas), self.intercepts[0].size, -1)
        return np.count_nonzero(by_class.any(axis=1), axis=1)

    @property
    def df_min(self) -> int:
        return int(self.df[self._position("min")])

    @property
    def df_1se(self) -> int:
        return int(self.df[self._position("1se")])

    def coef(self, at: str = "1se") -> pd.Series | pd.DataFrame:
        """Return the coefficients at "1se" or "min"; if multinomial, as predictors × classes."""
        coef = self.coefs.iloc[self._position(at)].rename(None)
        if self.intercepts.ndim == 1:
            return coef
        classes, names = coef.index.unique(0), coef.index.unique(1)
        return pd.DataFrame(coef.to_numpy().reshape(len(classes), -1).T, names, classes)

    def intercept(self, at: str = "1se") -> float | pd.Series:
        intercept = self.intercepts[self._position(at)]
        if intercept.ndim:
            return pd.Series(intercept, self.coefs.columns.unique(0))
        return float(intercept)

    def to_frame(self) -> pd.DataFrame:
        shown = ("mse", "mse_se") if self.measure == "mse" else ("cvm", "cvsd")
        curve = dict(zip(shown, (self.cvm, self.cvsd), strict=True))
        return pd.DataFrame({"lambda": self.lambdas, "df": self.df} | curve)

    def __repr__(self) -> str:
        return (
            f"<cv.glmnet, {self.folds.max()} folds: lambda_min={self.lambda_min:.4g} "
            f"(df {self.df_min}), lambda_1se={self.lambda_1se:.4g} (df {self.df_1se})>"
        )

    @property
    def _curve(self) -> Curve:
        return Curve(MEASURES[self.measure].sign * self.cvm, self.cvsd)

    def _with_curve(self, curve: Curve) -> "GlmnetCV":
        """Return the result with another curve, which may end sooner, and that curve's choices."""
        head = slice(len(curve.loss))
        return replace(
            self,
            lambdas=self.lambdas[head],
            cvm=MEASURES[self.measure].sign * curve.loss,
            cvsd=curve.se,
            lambda_min=float(self.lambdas[curve.index_min]),
            lambda_1se=float(self.lambdas[curve.index_1se]),
            coefs=self.coefs.iloc[head],
            intercepts=self.intercepts[head],
        )

    def _position(self, at: str) -> int:
        check_choice("at", at, ("1se", "min"))
        return int(np.argmax(self.lambdas == getattr(self, f"lambda_{at}")))

    def _check_squared(self) -> None:
        if self.measure != "mse":
            raise AttributeError(f"R scored this model by {self.measure}. See cvm and cvsd.")
