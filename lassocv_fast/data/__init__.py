"""Turn whatever users pass into checked float64 arrays with names. Every way in comes here."""

from .checked import Data, Labels, check_data

__all__ = ["Data", "Labels", "check_data"]
