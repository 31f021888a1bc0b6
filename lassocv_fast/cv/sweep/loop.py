"""Follow the path and the curve together, a stretch of the grid at a time."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from ..._typing import Bools
from ...data import Data
from ...problem import Options
from ...solvers import Guess
from ..fit import Fit, affordable_stretches, scored
from ..methods import ENGINES, Method
from ..parallel import one_ahead, sparing_blas
from ..work import Job
from .collected import Collected, Run
from .ending import FAR, has_turned, points_until

_LARGE_FOR_NEWTON = 3e7  # entries of X
# On a grid whose λ fall by more than this at each step, a few too many reach saturation, where the
# methods are slow. So there `auto` takes no more of it at once than may show a turn.
_COARSE = 0.85


def follow_path(
    data: Data, options: Options, method: Method, guess: Guess | None
) -> Generator[Fit, None, None]:
    """Yield the path that the method needs. Each stretch is solved when it is asked for."""
    if method.follow is None:
        yield from ENGINES[options.engine].follow(data, options, guess)
        return
    fits = method.follow(data, replace(options, backend="native"), guess)
    yield from fits if method.refits else one_ahead(fits, options)


def threads_for(
    data: Data, options: Options, method: Method, has_tasks: bool = False
) -> AbstractContextManager[None]:
    """Leave the cores to the method's tasks, unless the path's products are large enough to share.

    Newton's method makes many small products, so BLAS's threads would spend their time waiting.
    An exact method always `has_tasks`, and so has an audit.
    """
    if method.follow is not None:
        return sparing_blas(data.X.shape, np.inf)
    if options.engine != "least_squares":
        return sparing_blas(data.X.shape, _LARGE_FOR_NEWTON)
    has_tasks |= method.is_exact
    return sparing_blas(data.X.shape) if has_tasks and not method.refits else nullcontext()


class Sweep:
    """Runs a method at every λ, until the path ends or, with `stop_early`, the curve has turned."""

    def __init__(self, method: Method, job: Job) -> None:
        self._method, self._job, self._options = method, job, job.options
        self._collected = Collected()

    def run(self, path: Iterable[Fit]) -> Run:
        return self._collected.as_run(self._follow(self._pieces(path)), self._method.title)

    def _pieces(self, path: Iterable[Fit]) -> Iterator[Fit]:
        """Yield the path in stretches whose length suits the method."""
        method, may_stop = self._method, self._options.stop_early
        widest = FAR if may_stop and self._job.is_auto else np.inf
        fewest = method.stretch if may_stop or not method.refits else np.inf
        for stretch in (
            part for fit in _merged(path, fewest, widest) for part in _cut(fit, widest)
        ):
            yield from [stretch] if method.refits else affordable_stretches(stretch)

    def _follow(self, pieces: Iterable[Fit]) -> int | None:
        """Add them in turn. Return the number of points to keep, if the curve turns."""
        for fit in pieces:
            self._add(fit)
            if self._options.stop_early and (n_points := self._turn()):
                return n_points
        return None

    def _add(self, fit: Fit) -> None:
        self._collected.add(fit, scored(fit, self._method.run(fit)))

    def _turn(self) -> int | None:
        return points_until(self._turned())

    def _turned(self, share: float = 1.0) -> Bools:
        collected = self._collected
        return has_turned(collected.curves, collected.lambdas, collected.df, self._job, share)


def _is_too_wide(stretches: list[Fit], widest: float) -> bool:
    factor = stretches[0].lambdas[0] / stretches[-1].lambdas[-1]
    n_steps = sum(len(fit.lambdas) for fit in stretches) - 1
    return bool(factor > widest and factor * _COARSE**n_steps > 1)


def _cut(fit: Fit, widest: float) -> Iterator[Fit]:
    """Yield a stretch of a coarse grid in parts that span at most this factor of λ."""
    lambdas = fit.lambdas
    if not _is_too_wide([fit], widest):
        yield fit
        return
    numbers = np.log(lambdas[0] / lambdas) // np.log(widest)
    for number in np.unique(numbers):
        yield fit.at(np.flatnonzero(numbers == number))


def _merged(stretches: Iterable[Fit], fewest: float, widest: float) -> Iterator[Fit]:
    """Join stretches until each has at least so many points, or spans this factor of λ."""
    held: list[Fit] = []
    for fit in stretches:
        held.append(fit)
        if sum(len(part.lambdas) for part in held) >= fewest or _is_too_wide(held, widest):
            yield held[0].join(held[1:]) if held[1:] else fit
            held = []
    if held:
        yield held[0].join(held[1:]) if held[1:] else held[0]
