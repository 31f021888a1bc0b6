"""Build Dask graphs a layer at a time.

`dask.delayed` would do, but it searches the whole graph at each call, which takes minutes with
thousands of partitions.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
from dask.task_spec import Task, TaskRef


@dataclass(frozen=True, eq=False)
class Pieces:
    """Something for each partition: a value, a task, or a reference to a task of `graph`."""

    graph: dict[Any, Any]
    items: list[Any]

    @classmethod
    def of_values(cls, values: Iterable[Any]) -> "Pieces":
        return cls({}, list(values))

    @classmethod
    def of_collection(cls, values: Any) -> "Pieces":
        """Return the partitions of a Dask frame, or the chunks of an array."""
        if isinstance(values, da.Array):  # unfused, X and y share the tasks that read their array
            parts = values.to_delayed(optimize_graph=False).ravel()
        else:  # left to itself, Dask merges partitions when few of a file's columns are wanted
            with dask.config.set({"optimization.tune.active": False}):
                parts = values.to_delayed()
        keys = [part.key for part in parts]
        return cls(parts[0].dask.cull(set(keys)).to_dict(), list(map(TaskRef, keys)))

    @classmethod
    def of_calls(cls, label: str, calls: Iterable[tuple[Any, ...]], *needs: "Pieces") -> "Pieces":
        """Make a task of each (function, *arguments). An argument may be an item of `needs`."""
        name = f"{label}-{uuid4().hex}"
        layer = {(name, i): Task((name, i), *call) for i, call in enumerate(calls)}
        below = {key: task for own in needs for key, task in own.graph.items()}
        return cls(below | layer, list(map(TaskRef, layer)))

    @property
    def keys(self) -> list[Any]:
        return [item.key for item in self.items]

    def inlined(self) -> "Pieces":
        """Make each task a part of the one that uses it, so that no value waits in memory."""
        keys = set(self.keys)
        rest = {key: task for key, task in self.graph.items() if key not in keys}
        return Pieces(rest, [self.graph[key] for key in self.keys])
