"""Ridge regression on wide data, in no more unknowns than there are rows.

Scale the penalised columns to a penalty of 1, and call them B = U S Vᵀ. Whatever the likelihood,
the solution lies in the span of V, since any other part adds to the penalty and not to η. So the
columns of U, with penalties 1 / S², can stand for them.
"""

from dataclasses import replace

import numpy as np

from ..._typing import Floats, Ints
from ...problem import Problem
from ...problem.design import DenseDesign, row_blocks
from ..ridge import is_plain_ridge

_ROUNDING = 1e-13  # of an eigenvalue of B Bᵀ, as a share of the largest


def is_worth_rotating(problem: Problem) -> bool:
    n_penalised = int(np.count_nonzero(problem.usable & (problem.l2 > 0)))
    return is_plain_ridge(problem) and n_penalised > problem.n_rows


class Rotation:
    """`rotated` is a problem with the same fits: the unpenalised columns, and then those of U."""

    def __init__(self, problem: Problem) -> None:
        self._design, n_rows = problem.design, problem.n_rows
        self._free = np.flatnonzero(problem.usable & (problem.l2 == 0))
        self._columns = np.flatnonzero(problem.usable)
        penalised = problem.usable & (problem.l2 > 0)
        self._inverse_l2 = penalised / np.where(penalised, problem.l2, 1.0)
        identity = np.eye(n_rows)
        kernel = [
            self._design.combine(self._design.correlate(identity[rows]) * self._inverse_l2)
            for rows in row_blocks(n_rows, problem.n_columns)
        ]
        values, vectors = np.linalg.eigh(np.concatenate(kernel))
        kept = values > _ROUNDING * values[-1]
        self._duals = (vectors[:, kept] / values[kept]).T
        matrix = np.hstack([self._design.columns(self._free).toarray(), vectors[:, kept]])
        l2 = np.append(np.zeros(len(self._free)), 1 / values[kept])
        zeros, ones = np.zeros(len(l2)), np.ones(len(l2))
        self.rotated = replace(
            problem,
            design=DenseDesign(matrix),
            l1=zeros,
            l2=l2,
            penalty=l2,
            usable=ones > 0,
            original=np.arange(len(l2)),
            mean=zeros,
            sd=ones,
            norm=ones,
        )

    def undo(self, columns: Ints, coefs: Floats) -> tuple[Ints, Floats]:
        """Turn coefficients on some rotated columns (the last axis) into those of the problem."""
        rotated = np.zeros((*coefs.shape[:-1], self.rotated.n_columns))
        rotated[..., columns] = coefs
        free, turned = np.split(rotated.reshape(-1, rotated.shape[-1]), [len(self._free)], axis=1)
        original = self._design.correlate(turned @ self._duals) * self._inverse_l2
        original[:, self._free] = free
        return self._columns, original[:, self._columns].reshape(*coefs.shape[:-1], -1)
