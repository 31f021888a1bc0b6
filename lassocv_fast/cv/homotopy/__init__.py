"""Exact leave-one-out, of a row or of a group of rows, by homotopy.

Leaving a row out is the same as adding its indicator to the model as an unpenalised column: that
column then fits the row exactly, and its coefficient is the left-out residual. So each row, or
group, starts from the solution on all the rows, and pivots until its indicators have entered and
the KKT conditions hold again. Garrigues and El Ghaoui (2008) remove a row by a homotopy in its
weight. docs/methods.md derives this one.

    subproblem   what the method starts from and returns, as plain arrays
    tableau      the Gram matrix swept on the active set, which all groups share
    walk         the pivots of one group, in a small tableau of its own
    kernels      which columns join that tableau, and the proof that no others need to
    solver       all the groups of a subproblem, one λ after another
    screening    wide data, of which only some columns are in the tableau
"""

from .solver import leave_rows_out
from .subproblem import CHANGED, FAILED, STABLE, LeftOut, RowBlock, Solutions

__all__ = ["CHANGED", "FAILED", "STABLE", "LeftOut", "RowBlock", "Solutions", "leave_rows_out"]
