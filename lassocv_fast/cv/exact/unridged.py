"""Debiased residuals of the elastic net, whose least-squares refit drops the ridge term too."""

from ..._jit import kernel
from ..._typing import Floats
from .homotopy import FAILED, PENALTY, SIGN, Batch
from .pivots import SINGULAR, stage
from .walk import Walk, has_room, sweep


@kernel
def refit_supports(batch: Batch, walk: Walk, table: Floats, own: Floats, fit: Floats) -> None:
    """Replace each answer by the residual of least squares on the row's own active set.

    `table` and `own` are the tableau without the ridge, and `fit` is its least-squares solution.
    The response is swept as `walk.slope`: columns leave, then enter, and the indicator comes last.
    """
    last, pivots = len(table), walk.pivots
    for row in batch.rows:
        pivots.size[0] = 0
        for j in range(last):
            walk.slope[j] = fit[j]
        walk.slope[last] = fit[last + row]
        for entering in range(2):
            for j in range(last + 1):
                was = batch.start[SIGN, j] != 0
                unpenalised = was and batch.start[PENALTY, j] == 0
                now = j == last or unpenalised or batch.solutions[row, j] != 0
                if was == now or now != entering or batch.status[row] == FAILED:
                    continue
                stage(pivots, table, own[row], j)
                if has_room(walk) and (was or pivots.vectors[pivots.size[0], j] > 1e3 * SINGULAR):
                    sweep(walk, j, walk.slope[j])
                else:
                    batch.status[row] = FAILED
        batch.answers[row] = walk.slope[last]
