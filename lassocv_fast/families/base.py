"""What the rest of the package asks of a family.

η is the linear predictor with the offset. It has the shape of one model's predictions (rows, or
rows × classes), perhaps behind a leading axis for λ. Weights are positive and sum to one.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

from .._typing import Floats
from ..data import Response

Classes = tuple[Any, ...] | None


class Family(ABC):
    name: ClassVar[str]
    title: ClassVar[str]  # of the model, in a summary
    measures: ClassVar[tuple[str, ...]]  # the first is the default
    methods: ClassVar[tuple[str, ...]]  # likewise
    engine: ClassVar[str] = "newton"  # a key of cv.methods.ENGINES
    has_intercept: ClassVar[bool] = True  # False where a shift of η changes nothing
    has_baseline: ClassVar[bool] = False
    ratio_name: ClassVar[str | None] = None  # what exp(coefficient) is called

    @abstractmethod
    def read_response(self, y: Any, n_rows: int) -> Response:
        """Convert the user's y, or raise a ValueError that names the row and the cause."""

    def check_response(self, y: Floats, weights: Floats, classes: Classes) -> None:
        """Raise a ValueError if these rows, those of positive weight, cannot be cross-validated."""
        return None

    @abstractmethod
    def mean(self, eta: Floats) -> Floats:
        """Return the inverse link of η."""

    @abstractmethod
    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        """Return one term a row, whose weighted mean is the deviance as `cv.glmnet` scores it."""

    def residuals(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return y - self.mean(eta)

    def per_class(self, values: Floats) -> Floats:
        """Give y, or its mean, a last axis with an entry for each class; one if there are none."""
        return values[..., None]

    def pool(self, y: Floats, mean: Floats, variance: Floats) -> Floats:
        """Return one η for a row that was left out several times, from the moments of its η."""
        return mean

    def baseline(self, y: Floats, eta: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return the event times, and the cumulative hazard at η = 0, if `has_baseline`."""
        raise NotImplementedError

    def facts(self, y: Floats, weights: Floats, classes: Classes) -> dict[str, str]:
        """Return what a summary says of y, such as {"No. Events": "48"}. Weights are the user's."""
        return {}

    def remarks(self, y: Floats) -> Iterator[str]:
        """Yield notes on anything doubtful about y."""
        yield from ()
