"""Dask graphs, built a layer at a time, and the cluster that is to run them. This imports Dask.

`dask.delayed` would do, but it searches the whole graph at each call, which takes minutes with
thousands of partitions.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from uuid import uuid4
from zlib import crc32

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.delayed import Delayed
from dask.task_spec import Task, TaskRef

# The layers whose partitions hold their rows in the order in which these happened to arrive.
_SHUFFLES = ("diskshuffle-", "p2pshuffle-", "hashjoinp2p-")


@dataclass(frozen=True, eq=False)
class Tasks:
    """Something for each partition: a value, a task, or a reference to a task of `graph`."""

    graph: dict[Any, Any]
    items: list[Any]

    @classmethod
    def of_values(cls, values: Iterable[Any]) -> "Tasks":
        return cls({}, list(values))

    @classmethod
    def of_collection(cls, values: Any) -> "Tasks":
        """Return the partitions of a Dask frame, or the chunks of an array."""
        if isinstance(values, da.Array):  # unfused, X and y share the tasks that read their array
            parts = values.to_delayed(optimize_graph=False).ravel()
        else:  # left to itself, Dask merges partitions when few of a file's columns are wanted
            with dask.config.set({"optimization.tune.active": False}):
                parts = values.to_delayed()
        keys = [part.key for part in parts]
        return cls(parts[0].dask.cull(set(keys)).to_dict(), list(map(TaskRef, keys)))

    @classmethod
    def of_calls(cls, label: str, calls: Iterable[tuple[Any, ...]], *needs: "Tasks") -> "Tasks":
        """Make a task of each (function, *arguments). An argument may be an item of `needs`."""
        name = f"{label}-{uuid4().hex}"
        layer = {(name, i): Task((name, i), *call) for i, call in enumerate(calls)}
        below = {key: task for own in needs for key, task in own.graph.items()}
        return cls(below | layer, list(map(TaskRef, layer)))

    @property
    def keys(self) -> list[Any]:
        return [item.key for item in self.items]

    @property
    def has_shuffle(self) -> bool:
        """Whether rows pass through a shuffle or a merge that leaves their order to chance."""
        return any(_is_shuffle(*entry) for entry in self.graph.items())

    def compute(self) -> list[Any]:
        return list(get_scheduler(cls=Delayed)(self.graph, self.keys))

    def delayed(self) -> Delayed:
        """Return the one task, in the form that `map_partitions` hands to every partition."""
        (key,) = self.keys
        name = f"one-{key[0]}"
        return Delayed(name, self.graph | {name: key})

    def inlined(self) -> "Tasks":
        """Make each task a part of the one that uses it, so that no value waits in memory."""
        keys = set(self.keys)
        rest = {key: task for key, task in self.graph.items() if key not in keys}
        return Tasks(rest, [self.graph[key] for key in self.keys])

    def reshuffled(self) -> "Tasks":
        """Return the same, with the rows of each shuffle arriving in another order.

        Dask may do this at any reading. To do it on purpose shows for certain whether it matters.
        """
        changed: dict[Any, Any] = {}
        for key, task in self.graph.items():
            if _is_shuffle(key, task):
                call = _permuted, task, crc32(repr(key).encode())
                changed[key] = Task(key, *call) if isinstance(task, Task) else call
        return Tasks(self.graph | changed, self.items)


def _is_shuffle(key: Any, task: Any) -> bool:
    """A persisted shuffle keeps its key, but is no longer a call."""
    is_call = isinstance(task, Task) or (isinstance(task, tuple) and task and callable(task[0]))
    return bool(is_call) and isinstance(key, tuple) and str(key[0]).startswith(_SHUFFLES)


def _permuted(table: Any, seed: int) -> Any:
    return table.iloc[np.random.default_rng(seed).permutation(len(table))]


def active_client() -> Any:
    """Return the `distributed.Client` that work goes to, or None if it stays on this machine."""
    owner = getattr(get_scheduler(cls=Delayed), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def check_cluster() -> None:
    """Refuse a cluster whose scheduler or workers do not have this very package.

    A process that cannot open a task quits, and leaves the client waiting for ever.
    """
    if (client := active_client()) is None:
        return

    def installed(package: str) -> tuple[str | None, str]:
        """Return the version and a digest of the source, or None and why there is none.

        As a local function this travels whole, and so runs where the package is missing.
        """
        from hashlib import sha256
        from importlib import import_module
        from pathlib import Path

        try:
            module = import_module(package)
            files = Path(module.__path__[0]).rglob("[!.]*.py")
            sources = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
            return module.__version__, sha256(b"".join(sources)).hexdigest()[:8]
        except Exception as error:
            return None, f"{type(error).__name__}: {error}"

    own = installed(__package__)
    found = {"The scheduler": client.run_on_scheduler(installed, __package__)}
    on_workers = client.run(installed, __package__, on_error="ignore")  # one may be just leaving
    found |= {f"The worker at {address}": answer for address, answer in on_workers.items()}
    for place, (version, detail) in found.items():
        if (version, detail) != own:
            fault = "cannot import lassocv-fast" if version is None else f"has version {version}"
            raise ValueError(
                f"{place} {fault} ({detail}). Install the lassocv-fast that this process has, "
                f"version {own[0]} ({own[1]}), on the scheduler and on every worker."
            )
