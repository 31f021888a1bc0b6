"""Choose the lasso's λ by leave-one-out cross-validation at about the cost of one fit."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _moved

if TYPE_CHECKING:
    from . import supernova, theory
    from .api import kfold_cv, loo_cv
    from .cv.audit.guard import ApproximationWarning
    from .estimators import CoxLassoLOO, GLMLassoLOO, LassoLOO, LogisticLassoLOO, PoissonLassoLOO
    from .estimators.pipelines import nested, stability
    from .formula import from_formula
    from .results import CVResults
    from .results.model import Model, load

__version__ = "0.1.0"
__all__ = [
    "ApproximationWarning",
    "CVResults",
    "CoxLassoLOO",
    "GLMLassoLOO",
    "LassoLOO",
    "LogisticLassoLOO",
    "Model",
    "PoissonLassoLOO",
    "from_formula",
    "kfold_cv",
    "load",
    "loo_cv",
    "nested",
    "stability",
    "supernova",
    "theory",
]

# Names load on first use, so that nobody pays for scikit-learn or astropy without using them.
_HOMES = {
    "ApproximationWarning": ".cv.audit.guard",
    "CVResults": ".results",
    "CoxLassoLOO": ".estimators",
    "GLMLassoLOO": ".estimators",
    "LassoLOO": ".estimators",
    "LogisticLassoLOO": ".estimators",
    "PoissonLassoLOO": ".estimators",
    "Model": ".results",
    "load": ".results",
    "from_formula": ".formula",
    "kfold_cv": ".api",
    "loo_cv": ".api",
    "nested": ".estimators.pipelines",
    "stability": ".estimators.pipelines",
}


_moved.install()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
