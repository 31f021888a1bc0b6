"""R in both directions. Run `lassocv-fast setup-r` once. R starts at the first call."""

from .comparison import compare
from .convert import save_rds, to_r
from .glmnet import cv_glmnet
from .session import RError, RUnavailable, RWarning

__all__ = ["RError", "RUnavailable", "RWarning", "compare", "cv_glmnet", "save_rds", "to_r"]
