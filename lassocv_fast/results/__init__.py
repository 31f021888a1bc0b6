"""What a cross-validation found: the record, the model, its rows, its reports and its storage."""

from .cv_results import CVResults
from .inference import Inference
from .model import Model, load
from .nested import NestedResults

__all__ = ["CVResults", "Inference", "Model", "NestedResults", "load"]
