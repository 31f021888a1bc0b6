"""Until the homotopy takes a Gram matrix, the Newton steps are taken to the end."""

from .exact import NewtonSteps as Homotopy
from .exact import exact as proximal

__all__ = ["Homotopy", "proximal"]
