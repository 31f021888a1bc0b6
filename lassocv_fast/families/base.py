"""What the rest of the package asks of a family.

η is the linear predictor with the offset. It has the shape of one model's predictions (rows, or
rows × classes), perhaps behind a leading axis for λ. Weights are positive and sum to one.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

from .._typing import Bools, Floats, Ints
from ..data import Response

Classes = tuple[Any, ...] | None


class StoppingRule(NamedTuple):
    """glmnet's rule for ending its grid, on the share of the deviance that is explained."""

    most_explained: float
    least_gain: float
    steps: int = 1  # over which the gain is taken
    relative: bool = False  # whether the gain is divided by the share
    first: int = 4  # the first point of the grid that may be the last
    max_df: int = 2**62


class Family(ABC):
    name: ClassVar[str]
    title: ClassVar[str]  # of the model, in a summary
    measures: ClassVar[tuple[str, ...]]  # the first is the default
    methods: ClassVar[tuple[str, ...]]  # of the plain lasso
    usual_method: ClassVar[str] = "auto"  # of the plain lasso, if a call names none
    stopping_rule: ClassVar[StoppingRule]
    engine: ClassVar[str] = "newton"  # of the plain lasso: a key of cv.methods.ENGINES
    routine: ClassVar[str] = ""  # glmstar's, if it has one to start from
    has_intercept: ClassVar[bool] = True  # False where a shift of η changes nothing
    has_baseline: ClassVar[bool] = False
    has_exposure: ClassVar[bool] = False  # True where the offset is its logarithm, so may be −inf
    ratio_name: ClassVar[str | None] = None  # what exp(coefficient) is called
    is_quadratic: ClassVar[bool] = False  # True where the loss is a sum of squares
    shares_variables: ClassVar[bool] = False  # True where a variable is in all of a row's η or none
    has_free_shift: ClassVar[bool] = False  # True where adding to all of a row's η changes nothing

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that make this family again, as plain data. They are saved with a model."""
        return dict(vars(self))

    @abstractmethod
    def read_response(self, y: Any, n_rows: int) -> Response:
        """Convert the user's y, or raise a ValueError that names the row and the cause."""

    def check_response(self, y: Floats, weights: Floats, classes: Classes) -> None:
        """Raise a ValueError if these rows, those of positive weight, cannot be cross-validated."""
        return None

    def needed_rows(self, y: Floats, classes: Classes) -> dict[str, Bools]:
        """Mark each kind of row that no fit can do without. A key reads well after "no"."""
        return {}

    def may_separate(self, y: Floats) -> bool:
        """Tell whether a perfect fit to this y takes infinite coefficients."""
        return False

    def n_predictors(self, y: Floats) -> int:
        """Return how many linear predictors each row has."""
        return 1

    def strata(self, y: Floats) -> Ints | None:
        """Return each row's stratum, if there are several. Shifting one's η changes nothing."""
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

    def facts(self, y: Floats, weights: Floats, classes: Classes) -> dict[str, str]:
        """Return what a summary says of y, such as {"No. Events": "48"}. Weights are the user's."""
        return {}

    def remarks(self, y: Floats) -> Iterator[str]:
        """Yield notes on anything doubtful about y."""
        yield from ()

    def left_out_remarks(self, y: Floats, eta: Floats, weights: Floats) -> Iterator[str]:
        """Yield notes on how y lies about its left-out predictors, at the best λ."""
        yield from ()
