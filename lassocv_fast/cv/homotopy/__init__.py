"""Exact leave-one-out by homotopy. docs/methods.md derives the method."""

from .driver import AFFORDABLE_DF, exact, exact_cells
from .solutions import CHANGED, FAILED, STABLE, Factors, LeftOut, Rows, Solutions
from .solver import leave_rows_out

__all__ = [
    "AFFORDABLE_DF",
    "CHANGED",
    "FAILED",
    "STABLE",
    "Factors",
    "LeftOut",
    "Rows",
    "Solutions",
    "exact",
    "exact_cells",
    "leave_rows_out",
]
