"""The scikit-learn estimators, one for each kind of response."""

from .cox import CoxLassoLOO
from .lasso import LassoLOO
from .logistic import LogisticLassoLOO
from .poisson import PoissonLassoLOO

__all__ = ["CoxLassoLOO", "LassoLOO", "LogisticLassoLOO", "PoissonLassoLOO"]
