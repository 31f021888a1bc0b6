"""Proximal Newton steps for a block of rows at once, until each converges.

Without a row, or a group of rows, let g(b) be minus the gradient of the loss, and H a stand-in for
its Hessian. A step (Lee, Sun and Saunders 2014) goes from b to

    F(b) = argmin over c of  ½ (c − b)ᵀ H (c − b) − g(b)ᵀ (c − b) + penalty(c),

whose fixed point is the solution, whatever H is. g comes from matrix products over the block.
The Hessian is the full fit's less the row's own part, so that the rows share one factorisation.
That alone would converge linearly, and Anderson's acceleration makes up most of the difference.
"""

from collections.abc import Callable

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...solvers.anderson import ARRIVED, GOING, LOST, Pace, accelerate, make_history
from ..folds.grouping import Groups
from .working import WorkingColumns

NEWTON_PACE = Pace(tolerance=1e-7, share_left=0.0, haste=30.0, allowance=20.0, slowest=0.6)
ROUGH_SHARE = 2e-3  # of its first step, that is left to go where rough values will do

# From the live groups, their b and their g, to their F(b) and which of them have none.
Step = Callable[[Ints, Floats, Floats], tuple[Floats, Bools]]


def converge(
    columns: WorkingColumns, groups: Groups, coefs: Floats, live: Ints, step: Step, pace: Pace
) -> Bools:
    """Overwrite the start of each live group with its solution. Return which were solved."""
    history, solved = make_history(*coefs.shape), np.zeros(len(groups), bool)
    points, turn = np.ascontiguousarray(coefs[live]), 0
    while live.size:
        scores = columns.scores_without(groups.take(live), points)
        images, is_lost = step(live, points, columns.gradient(scores))
        progress = np.empty(len(live), np.int64)
        accelerate(history, turn, pace, live, points, images, progress)
        progress[is_lost] = LOST
        if progress.any():
            done = live[progress == ARRIVED]
            coefs[done], solved[done] = images[progress == ARRIVED], True
            live, points = live[progress == GOING], points[progress == GOING]
        turn += 1
    return solved
