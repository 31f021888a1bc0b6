"""What the active-set kernel works on. It allocates nothing, so all its memory is made here."""

from typing import NamedTuple

import numpy as np

from .._typing import Bools, Floats, Ints
from .ending import Ending
from .gram import Gram

BLOCK = 16  # columns admitted at once
NO_LIMIT = 1e200  # kernels never see infinity


class Model(NamedTuple):
    """The problem restricted to the working set, and the current point.

    An inactive column with a nonzero coefficient is held at a limit, or is waiting to be admitted.
    """

    gram: Gram  # with a diagonal of ones
    target: Floats  # Zᵀy
    l1: Floats
    l2: Floats
    lower: Floats
    upper: Floats
    coef: Floats
    correlation: Floats  # Zᵀ(y − Z coef)
    sign: Floats  # ±1 if active, else 0
    y_scale: float
    max_rank: int


class Scratch(NamedTuple):
    queue: Ints  # columns waiting to be admitted
    products: Floats  # BLOCK × capacity: their products with the members
    regressions: Floats  # BLOCK × capacity
    residual: Floats  # these three have one value a member
    direction: Floats
    lost: Floats
    column: Floats  # these two have one value a working column
    support: Ints


class Run(NamedTuple):
    """A stretch of the grid: where to start each solution, and where to put it."""

    lambdas: Floats
    guesses: Floats  # for the leading values of λ; later ones start from the previous solution
    coefs: Floats
    active: Bools
    entries: Ints  # the size of the journal as each λ was finished
    violations: Floats  # the largest KKT violation, over the length of y
    r2: Floats  # one longer than the rest: it begins with the R² of the point before
    ending: Ending
    position: Ints  # one element: the λ in hand
    turns: Ints  # one element: the turns spent on it
    ended: Bools  # one element: the path has ended early

    @property
    def is_finished(self) -> bool:
        return bool(self.ended[0] or self.position[0] == len(self.lambdas))


def finite_limits(limits: Floats) -> Floats:
    return np.minimum(np.maximum(limits, -NO_LIMIT), NO_LIMIT)


def make_scratch(capacity: int, n_columns: int) -> Scratch:
    vectors = np.zeros((2 * BLOCK + 3, capacity))
    return Scratch(
        queue=np.zeros(BLOCK + 1, np.int64),
        products=vectors[:BLOCK],
        regressions=vectors[BLOCK : 2 * BLOCK],
        residual=vectors[-3],
        direction=vectors[-2],
        lost=vectors[-1],
        column=np.zeros(n_columns),
        support=np.zeros(n_columns, np.int64),
    )


def make_run(lambdas: Floats, guesses: Floats, last_r2: float, ending: Ending) -> Run:
    length, n_columns = len(lambdas), guesses.shape[1]
    return Run(
        lambdas=lambdas.copy(),
        guesses=guesses,
        coefs=np.zeros((length, n_columns)),
        active=np.zeros((length, n_columns), np.bool_),
        entries=np.zeros(length, np.int64),
        violations=np.zeros(length),
        r2=np.full(length + 1, last_r2),
        ending=ending,
        position=np.zeros(1, np.int64),
        turns=np.zeros(1, np.int64),
        ended=np.zeros(1, np.bool_),
    )
