"""What a cross-validation found: the record, the model, its rows, its reports and its storage."""

from .cv_results import CVResults
from .model import Model, load

__all__ = ["CVResults", "Model", "load"]
