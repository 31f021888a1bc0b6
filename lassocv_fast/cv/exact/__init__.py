"""Exact leave-one-out by homotopy. docs/methods.md derives the method."""

from .driver import AFFORDABLE_DF, exact, exact_cells, homotopy_cells

__all__ = ["AFFORDABLE_DF", "exact", "exact_cells", "homotopy_cells"]
