"""Turn whatever users pass into checked float64 arrays with names. Every way in comes here."""

from .checked import Data, Labels, Response, check_data
from .new import new_rows
from .per_row import check_offset, per_row_labels
from .survival import Survival

__all__ = [
    "Data",
    "Labels",
    "Response",
    "Survival",
    "check_data",
    "check_offset",
    "new_rows",
    "per_row_labels",
]
