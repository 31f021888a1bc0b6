"""What Dask's query planner must be asked and told. No other module uses the planner's classes.

The planner joins two frames partition by partition if it can trace both to one source, and
otherwise by their index. It also merges partitions, skips those that are not asked for, and drops
the columns that it takes to be unused.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.dask_expr._collection import new_collection
from dask.dataframe.dask_expr._cumulative import CumSum
from dask.dataframe.dask_expr._expr import Blockwise, MapPartitions, Partitions, are_co_aligned
from dask.dataframe.dask_expr.io import IO


def are_aligned(first: Any, second: Any) -> bool:
    """Tell whether both are made, partition by partition, from one frame."""
    return first.npartitions == second.npartitions and are_co_aligned(first.expr, second.expr)


def map_rows(frame: Any, function: Callable[..., Any], *arguments: Any, meta: Any) -> Any:
    """Do what `map_partitions` does, with the planner told that every column is read.

    Otherwise it may shuffle the frame's other columns separately, and so into another order.
    """
    mapped = frame.map_partitions(function, *arguments, meta=meta, enforce_metadata=False)
    return new_collection(MapRows(*mapped.expr.operands))


class MapRows(MapPartitions):
    @property
    def _projection_columns(self) -> list[Any]:
        return [name for own in self.dependencies() if own.ndim for name in own.columns]

    def __dask_graph__(self) -> Any:
        """Older releases ask a class that is not theirs for its graph, before planning."""
        return MapPartitions.__dask_graph__(self.lower_completely())


def row_positions(frame: Any, edges: Sequence[int]) -> Any:
    """Return each row's place among all, as a series that is aligned with the frame.

    Partition i has the rows from `edges[i]` up to `edges[i + 1]`.
    """
    ones = map_rows(frame, _ones, meta=(None, np.int64))
    return new_collection(RowPositions(ones.expr, None, True, np.c_[edges[:-1], edges[1:]]))


class RowPositions(CumSum):
    """A running count of the rows, which merging cannot upset, and the spans that it runs over."""

    _parameters = ["frame", "axis", "skipna", "spans"]  # noqa: RUF012

    def _simplify_up(self, parent: Any, dependents: Any) -> Any:
        if not (isinstance(parent, Partitions) and _keeps_partitions(self.frame)):
            return None
        chosen = parent.partitions
        return RowPositions(Partitions(self.frame, chosen), None, True, self.spans[list(chosen)])

    def _lower(self) -> Any:
        counts = new_collection(self.frame).cumsum()
        return counts.map_partitions(_positions, self.spans, meta=self._meta).expr


def _keeps_partitions(frame: Any) -> bool:
    """Tell whether these are the partitions that were read, of which the planner skips some."""
    waiting, seen = [frame], set()
    while waiting:
        step = waiting.pop()
        if isinstance(step, IO) or step._name in seen:
            continue
        if not isinstance(step, Blockwise):
            return False
        seen.add(step._name)
        waiting += [own for own in step.dependencies() if not step._broadcast_dep(own)]
    return True


def _ones(table: pd.DataFrame) -> pd.Series:
    return pd.Series(1, table.index, np.int64)


def _positions(counts: pd.Series, spans: np.ndarray) -> pd.Series:
    ends, rows = np.cumsum(spans[:, 1] - spans[:, 0]), counts.to_numpy(np.int64) - 1
    span = np.searchsorted(ends, rows, "right")
    return pd.Series(rows + spans[span, 1] - ends[span], counts.index)
