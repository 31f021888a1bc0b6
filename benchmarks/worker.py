"""Run each measurement in another process, which is ended if it takes too long."""

import contextlib
import multiprocessing
import os
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, Self, TypeVar

import psutil

T = TypeVar("T")


class Worker:
    """One process for a series of jobs. It is replaced after a timeout or an error."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def run(self, job: Callable[..., T], *arguments: Any, limit: float | None = None) -> T:
        """Return the job's result, or raise TimeoutError after `limit` seconds."""
        try:
            return self._started().submit(job, *arguments).result(limit)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._pool is None:
            return
        _kill_tree(self._process)
        self._pool.shutdown()
        self._pool = None

    def _started(self) -> ProcessPoolExecutor:
        if self._pool is None:
            context = multiprocessing.get_context("spawn")
            pool = ProcessPoolExecutor(1, context, warnings.simplefilter, ("ignore",))
            self._process = psutil.Process(pool.submit(os.getpid).result())
            self._pool = pool
        return self._pool


def _kill_tree(process: psutil.Process) -> None:
    """R, joblib and bbai work in processes of their own."""
    with contextlib.suppress(psutil.NoSuchProcess):
        children = process.children()
        process.kill()
        for child in children:
            _kill_tree(child)
