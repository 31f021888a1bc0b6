"""The five states of a column, and what each one fixes and bounds.

The KKT conditions of the lasso with limits put each column in one of these states:

    state         coefficient       correlation with the residual
    AT_LOWER      the lower limit   at most −penalty
    NEGATIVE      free              −penalty
    ZERO          0                 between ±penalty
    POSITIVE      free              +penalty
    AT_UPPER      the upper limit   at least +penalty

In a likelihood family, read minus the gradient of the loss for the correlation. A column always has
one free quantity, its *value*, and one that is fixed, its *pin*. The pin of an active column is
minus its correlation, which makes a swept Gram matrix symmetric. Given the states, the problem is
linear. When a value leaves its bounds, the column moves to the neighbouring state, which is ±1.
"""

import numpy as np

from .._jit import step
from .._typing import Floats

AT_LOWER, NEGATIVE, ZERO, POSITIVE, AT_UPPER = -2.0, -1.0, 0.0, 1.0, 2.0
NO_LIMIT = 1e200  # stands for an infinite limit of a coefficient: kernels never see infinity
FAR = 1e250  # stands for no bound on a value, and lies beyond any limit


def finite_limits(limits: Floats) -> Floats:
    return np.minimum(np.maximum(limits, -NO_LIMIT), NO_LIMIT)


@step
def is_active(state: float) -> bool:
    return state * state == 1


@step
def bounds(state: float, penalty: float, least: float, most: float) -> tuple[float, float]:
    """Return the range of the value, for a coefficient that is limited to [least, most]."""
    if state == ZERO:
        return -penalty if least < 0 else -FAR, penalty if most > 0 else FAR
    if state == AT_LOWER:
        return -FAR, -penalty
    if state == AT_UPPER:
        return penalty, FAR
    if penalty == 0:  # nothing happens as the coefficient passes through zero
        return least, most
    return (0.0, most) if state == POSITIVE else (least, 0.0)


@step
def pin(state: float, penalty: float, least: float, most: float) -> float:
    """Return minus the correlation of an active column, and the coefficient of any other."""
    if state == AT_LOWER:
        return least
    return most if state == AT_UPPER else -state * penalty


@step
def held_at(coefficient: float) -> float:
    """Return the state of an inactive column with this coefficient."""
    return AT_UPPER * (coefficient > 0) + AT_LOWER * (coefficient < 0)


@step
def next_state(state: float, value: float, penalty: float, least: float, most: float) -> float:
    """Return the neighbouring state if the value has left its bounds, and else the same state.

    An unpenalised column passes through ZERO like any other.
    """
    low, high = bounds(state, 1.0 if is_active(state) else penalty, least, most)
    return state + (value > high) - (value < low)
