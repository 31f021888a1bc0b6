"""The result of a run by partitions, whose per-row members are computed only when asked to be."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Floats
from ..cv.fit import Solver
from ..problem.options import Settings
from ..results import CVResults
from ..results.model import Model
from ..results.resampling import Resampling, count_choices
from ..solvers.coefficients import Coefficients
from .lazy import by_rows
from .resample import Terms, resampled_curves
from .rows import Piece, read_rows
from .scores import Predictor
from .source import Source


class LazyTraining(NamedTuple):
    """In place of the rows, the way to read them and to leave them out."""

    solver: Solver
    source: Source
    n_used: list[int]  # the rows of positive weight in each partition
    predictor: Predictor
    given: Settings


class _View(NamedTuple):
    """Which per-row values are wanted."""

    path: Coefficients
    left_out: tuple[Predictor, float] | None  # the method, and γ; or None for the full fit's
    residuals: bool

    def of(self, piece: Piece) -> Floats:
        rows = read_rows(piece)
        eta = self.path.predict(rows.X, rows.offset)  # this stands for a row of weight 0
        if self.left_out is not None:
            predictor, gamma = self.left_out
            for positions, block in rows.blocks():
                eta[:, positions] = predictor.predict(block, gamma)[: len(eta)]
        values = np.subtract(rows.y, eta, out=eta) if self.residuals else eta
        return values[0] if self.left_out is None else values.T


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartitionedResults(CVResults):
    """A `CVResults` whose per-row members are Dask arrays, or frames if X was one.

    They read the data again when they are computed. A pickle of this opens as a `Model`.
    """

    _training: LazyTraining  # type: ignore[assignment]

    @property
    def cv_predictions(self) -> Any:
        """Each row's left-out prediction, with its offset: rows × λ."""
        return self._left_out_view(residuals=False)

    @property
    def cv_residuals(self) -> Any:
        """y less `cv_predictions`."""
        return self._left_out_view(residuals=True)

    @property
    def fittedvalues(self) -> Any:
        """What `predict` gives for the training rows."""
        return self._lazy(_View(self._point("1se"), None, residuals=False))

    @property
    def resid(self) -> Any:
        """The ordinary, in-sample residuals at `lambda_1se`."""
        return self._lazy(_View(self._point("1se"), None, residuals=True))

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (Model,), self._as(Model).__getstate__()

    def _resampled(self, n_resamples: int, seed: Any) -> Resampling:
        _, source, n_used, predictor, given = self._training
        terms = Terms(predictor, self.gamma, self._curve.loss)
        curves = resampled_curves(source, n_used, terms, n_resamples, seed, given)
        return count_choices(*curves, self._path, self.names)

    def _left_out_view(self, residuals: bool) -> Any:
        view = _View(self._coefficients, (self._training.predictor, self.gamma), residuals)
        return self._lazy(view, self._lambda_index())

    def _lazy(self, view: _View, columns: pd.Index | None = None) -> Any:
        return by_rows(self._training.source, view.of, columns)
