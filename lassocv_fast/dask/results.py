"""The rows of a run by partitions. Their values are computed only when they are asked for."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._tasks import check_cluster
from .._typing import Floats, Ints
from ..cv.fit import Solver
from ..data.partitions import Partition, Partitioned
from ..measures import MEASURES
from ..problem.options import Settings
from ..results import CVResults
from ..results.partitions import by_rows
from ..results.resampling import resampled_curves, reweighted_sums
from ..solvers.coefficients import Coefficients
from .blocks import read_rows
from .passes import add_up
from .scores import BATCH, BlockMethod


class PartitionedResults(CVResults):
    """A `CVResults` whose per-row members are Dask arrays, or frames if X was one.

    They read the data again when they are computed. A pickle of this opens as a `Model`.
    """


class PartitionedRows(NamedTuple):
    """`TrainingRows` that hold, in place of the rows, the way to read and to leave them out."""

    solver: Solver
    data: Partitioned
    n_used: list[int]  # the rows of positive weight in each partition
    method: BlockMethod
    given: Settings

    def in_sample(self, record: Any, residuals: bool) -> Any:
        work = partial(_in_sample, record._point("1se"), residuals)
        return by_rows(self._reading("y", "offset"), work)

    def left_out(self, record: Any, residuals: bool) -> Any:
        work = partial(_left_out, self.method, record._coefficients, record.gamma, residuals)
        data = self._reading("y", "offset", "weights", "folds", "drawn")
        return by_rows(data, work, record._lambda_index())

    def resampled(self, record: Any, n_resamples: int, seed: Any) -> tuple[Floats, Floats]:
        """Make one more pass. The draws are shared out by partition, and then by row."""
        check_cluster()
        rng, n_rows, curve = np.random.default_rng(seed), sum(self.n_used), record._curve.loss
        draws = rng.multinomial(n_rows, np.divide(self.n_used, n_rows), n_resamples)
        work = partial(_resample, self.method, record.gamma, curve, draws, int(rng.integers(2**63)))
        return resampled_curves(curve, add_up(self.data, work, "resampling", self.given), n_rows)

    def _reading(self, *names: str) -> Partitioned:
        check_cluster()
        return replace(self.data, given={n: v for n, v in self.data.given.items() if n in names})


def _in_sample(point: Coefficients, residuals: bool, partition: Partition) -> Floats:
    rows = read_rows(partition)
    eta: Floats = point.predict(rows.X, rows.offset)[0]
    return rows.y - eta if residuals else eta


def _left_out(
    method: BlockMethod, path: Coefficients, gamma: float, residuals: bool, partition: Partition
) -> Floats:
    rows = read_rows(partition)
    eta = path.predict(rows.X, rows.offset)  # this stands for a row of weight 0
    for positions, batch in rows.blocks(BATCH):
        eta[:, positions] = method.predict(batch, gamma)[: len(eta)]
    return (np.subtract(rows.y, eta, out=eta) if residuals else eta).T


def _resample(
    method: BlockMethod, gamma: float, curve: Floats, draws: Ints, seed: int, partition: Partition
) -> Floats:
    """Return the partition's part of `reweighted_sums`."""
    rng, rows = np.random.default_rng([seed, partition.number]), read_rows(partition)
    draws_left, rows_left = draws[:, partition.number], np.count_nonzero(rows.weights)
    options, finite = method.fit.options, np.isfinite(curve)
    sums = np.zeros((3, len(draws), len(curve)))
    for _, batch in rows.blocks(BATCH):
        eta = method.predict(batch, gamma)[: len(curve)]
        losses = MEASURES[options.measure].losses(options.family, batch.y, eta, batch.weights)
        terms = np.where(finite, losses.T - np.where(finite, curve, 0.0), 0.0)
        own = rng.binomial(draws_left, len(terms) / rows_left)
        draws_left, rows_left = draws_left - own, rows_left - len(terms)
        sums += reweighted_sums(terms, batch.weights, own, rng)
    return sums
