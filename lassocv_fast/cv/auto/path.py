"""The path that the rungs share, which can go on below the end of its grid."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from ..._typing import Floats, Ints
from ...data import Data
from ...problem import Options, Problem
from ...solvers import Guess
from .. import work
from ..fit import Fit
from ..methods import Method
from ..sweep.ending import further_grid, is_separated, points_until
from ..sweep.loop import follow_path

_WIDEST_SPAN, _LONGEST_STEP = 1.2, 0.3  # in log λ, of what is interpolated


def spaced(lambdas: Floats, widest: float = _WIDEST_SPAN) -> Ints:
    """Return the fewest points, with the first and the last, that leave no span too wide."""
    distances, points = np.log(lambdas[0] / lambdas), [len(lambdas) - 1]
    while points[-1]:
        furthest = int(distances.searchsorted(distances[points[-1]] - widest))
        if np.diff(distances[furthest : points[-1] + 1]).max(initial=0.0) > _LONGEST_STEP:
            furthest = points[-1]
        points.append(min(furthest, points[-1] - 1))
    return np.array(points[::-1])


def path_after(
    fit: Fit, lambdas: Floats, options: Options, method: Method, problem: Problem | None = None
) -> Generator[Fit, None, None]:
    """Follow the path on from the end of a fit, as the method needs it.

    `problem` is the fit's own, if it came from the same method.
    """
    last = fit.at(np.array([-1])).coefficients()
    options = replace(options, lambdas=lambdas, stop_early=True, progress=False)
    guess = Guess(lambdas[:1], last.columns, last.values, problem)
    return follow_path(fit.data, options, method, guess)


class KeptPath:
    """A path that is solved as it is asked for, and kept for the next rung."""

    def __init__(self, data: Data, job: work.Job, method: Method, guess: Guess | None) -> None:
        self._job, self._method = job, method
        self._coming = follow_path(data, job.options, method, guess)
        self._kept: list[Fit] = []
        self._n_first: int | None = None  # the stretches of the options' grid, once it has ended

    def __iter__(self) -> Iterator[Fit]:
        """Yield the stretches of the options' own grid."""
        for number in count():
            if number == self._n_first or (fit := self._stretch(number)) is None:
                self._n_first = number
                return
            yield fit

    def beyond(self) -> Iterator[Fit]:
        """Yield those below it, as far as the options allow, and up to any separation."""
        assert self._n_first is not None
        for number in count(self._n_first):
            if is_separated(self._kept[number - 1]).any():
                return
            if (fit := self._stretch(number)) is None:
                whole, options = self._kept[0].join(self._kept[1:]), self._job.options
                if not (lambdas := further_grid(whole, options)).size:
                    return
                self._coming = path_after(whole, lambdas, options, self._method, whole.problem)
                fit = self._stretch(number)
            if fit is None or not fit.converged.all():
                return
            n_points = points_until(is_separated(fit))
            yield fit if n_points is None else fit.at(np.arange(n_points))

    def close(self) -> None:
        self._coming.close()

    def _stretch(self, number: int) -> Fit | None:
        if number < len(self._kept):
            return self._kept[number]
        if (fit := next(self._coming, None)) is not None:
            self._kept.append(fit.at(np.arange(len(fit.lambdas))))  # less what one method needs
        return fit
