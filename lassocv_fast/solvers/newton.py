# TEMPORARY
from typing import Any

from . import objective  # noqa: F401
from .objective import Objective, Subset, make_objective, standardize_columns  # noqa: F401
from .path import Path


def NewtonPath(explained: Any, null_deviance: float, **parts: Any) -> Path:
    active = parts["coefs"] != 0
    active[..., -1] = True
    return Path(active=active, r2=explained, **parts)
