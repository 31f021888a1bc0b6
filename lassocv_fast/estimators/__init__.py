"""The scikit-learn estimators, one for each kind of response."""

from .cox import CoxLassoLOO
from .glm import GLMLassoLOO
from .lasso import LassoLOO
from .logistic import LogisticLassoLOO
from .poisson import PoissonLassoLOO

__all__ = ["CoxLassoLOO", "GLMLassoLOO", "LassoLOO", "LogisticLassoLOO", "PoissonLassoLOO"]
