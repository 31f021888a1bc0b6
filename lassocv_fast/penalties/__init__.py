"""The penalties, one file each. They know nothing of losses, paths or folds."""

from .base import Curvature, Penalty
from .group import GroupLasso
from .lasso import Lasso

PENALTIES: dict[str, type[Penalty]] = {"lasso": Lasso, "group": GroupLasso}

__all__ = ["PENALTIES", "Curvature", "Lasso", "Penalty"]
