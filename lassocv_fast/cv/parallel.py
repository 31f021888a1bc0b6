"""Spread tasks over joblib's workers, with a progress bar."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, TypeVar

from .._progress import progress_bar
from ..problem import Options

Task = TypeVar("Task")
Answer = TypeVar("Answer")


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[object]:
    limiter: AbstractContextManager[object] = _blas().limit(limits=1)
    return limiter


def run_tasks(
    work: Callable[[Task], Answer], tasks: Sequence[Task], options: Options, releases_gil: bool
) -> Iterator[tuple[Task, Answer]]:
    """Yield each task with its answer, in order.

    The tasks are the parallelism, so BLAS gets one thread. joblib and Dask set the same limit in
    their worker processes. Work that releases the GIL goes to threads, by default as many as BLAS
    would have used; other work stays in this process unless `n_jobs` or `joblib.parallel_config`
    says otherwise.
    """
    n_jobs = _workers(options.n_jobs, releases_gil) if len(tasks) > 1 else 1
    with (
        progress_bar(len(tasks), options.method, options.progress) as advance,
        one_blas_thread() if len(tasks) > 1 else nullcontext(),
    ):
        answers = map(work, tasks) if n_jobs == 1 else _spread(work, tasks, n_jobs, releases_gil)
        for task, answer in zip(tasks, answers, strict=True):
            advance(1)
            yield task, answer


def _workers(n_jobs: int | None, releases_gil: bool) -> int:
    from joblib.parallel import get_active_backend

    if n_jobs is not None:
        return n_jobs
    backend, configured = get_active_backend()
    if configured is not None:
        return int(configured)
    if backend.default_n_jobs != 1 or not releases_gil:  # Dask's default is the whole cluster
        return int(backend.default_n_jobs)
    return min((pool["num_threads"] for pool in _blas().info()), default=1)


def _spread(
    work: Callable[[Task], Answer], tasks: Sequence[Task], n_jobs: int, releases_gil: bool
) -> Iterator[Answer]:
    from joblib import Parallel, delayed, parallel_config
    from joblib.parallel import get_active_backend

    prefer = "threads" if releases_gil else "processes"
    backend = get_active_backend(prefer=prefer)[0]
    limited = backend.supports_inner_max_num_threads
    with parallel_config(backend, inner_max_num_threads=1) if limited else nullcontext():
        # Memory-mapped arguments would be read-only, and the kernels would compile afresh for them.
        mode = "generator" if backend.supports_return_generator else "list"
        parallel = Parallel(n_jobs, prefer=prefer, return_as=mode, mmap_mode="c")
        answers: Iterator[Answer] = iter(parallel(delayed(work)(task) for task in tasks))
    return answers
