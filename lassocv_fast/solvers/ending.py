"""glmnet's rules for ending a least-squares path before its grid does."""

from typing import NamedTuple

from .._jit import step
from ..problem import Options, Problem

_MIN_POINTS, _MAX_R2, _MIN_GAIN = 5, 0.999, 1e-5


class Ending(NamedTuple):
    """By default the path never ends early."""

    first: int = _MIN_POINTS - 1  # the first point that may be the last
    max_r2: float = 2.0
    min_gain: float = -1e9  # as a share of R²
    max_df: int = 2**62

    def after(self, n_points: int) -> "Ending":
        """Return the rules for a stretch that begins after so many points."""
        return self._replace(first=self.first - n_points)


def ending_for(problem: Problem, options: Options) -> Ending:
    """A grid that the user gave is cut by `max_df` alone. A limit of 0 can stall R² for a time."""
    ending = Ending() if options.max_df is None else Ending(max_df=int(options.max_df))
    if options.lambdas is not None:
        return ending
    if problem.limits is not None and not problem.limits.all():
        return ending._replace(max_r2=_MAX_R2)
    return ending._replace(max_r2=_MAX_R2, min_gain=_MIN_GAIN)


@step
def is_last(ending: Ending, point: int, r2: float, r2_before: float, df: int) -> bool:
    stalled = r2 > 0 and r2 - r2_before < ending.min_gain * r2
    return point >= ending.first and (r2 > ending.max_r2 or stalled or df > ending.max_df)
