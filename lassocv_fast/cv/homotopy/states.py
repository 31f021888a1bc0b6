"""The five states of a column, and what each one fixes and bounds.

    state         coefficient       correlation with the residual
    AT_LOWER      the lower limit   at most −penalty
    NEGATIVE      free              −penalty
    ZERO          0                 between ±penalty
    POSITIVE      free              +penalty
    AT_UPPER      the upper limit   at least +penalty

So a column always has one free quantity, its *value*, and one that is fixed, its *pin*. The pin of
an active column is minus its correlation, which makes the tableau symmetric.
"""

from ..._jit import step

AT_LOWER, NEGATIVE, ZERO, POSITIVE, AT_UPPER = -2.0, -1.0, 0.0, 1.0, 2.0
FAR = 1e250  # stands for "no bound"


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
    if state == AT_LOWER:
        return least
    return most if state == AT_UPPER else -state * penalty


@step
def held_at(coefficient: float) -> float:
    """Return the state of an inactive column with this coefficient."""
    return AT_UPPER * (coefficient > 0) + AT_LOWER * (coefficient < 0)
