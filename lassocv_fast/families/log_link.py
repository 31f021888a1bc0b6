"""What the families of counts and of amounts share: y is not negative, and its mean is exp η."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from .._errors import Message
from .._typing import Bools, Floats
from ..data import Response
from ..data.arrays import as_vector
from ..data.tables import as_pandas, row_name
from .base import Classes
from .likelihood import RAREST, Likelihood, LikelihoodFamily

LARGEST_ETA = 150.0  # the variance of squared errors holds exp(4η), which must stay finite


def rate(eta: Floats) -> Floats:
    return np.exp(np.minimum(eta, LARGEST_ETA))


def log_or_zero(y: Floats) -> Floats:
    return np.log(np.where(y > 0, y, 1.0))


class LogLinkLikelihood(Likelihood):
    def rough_intercept(self, offset: Floats) -> float:
        top, mean = offset.max(), self.weights @ self.y
        return float(np.log((mean or RAREST) / (self.weights @ rate(offset - top))) - top)


class LogLinkFamily(LikelihoodFamily):
    measures = ("deviance", "mse", "mae")
    has_exposure = True
    ratio_name = "mean ratio"
    noun: ClassVar[str] = "value"  # what a message calls a y

    def read_response(self, y: Any, n_rows: int) -> Response:
        values = as_vector(y, "y", n_rows)
        if (negative := np.flatnonzero(values < 0)).size:
            raise ValueError(
                Message(
                    "{y} has a negative {noun}, {value:g}, at {place}. The {title} family takes "
                    'none, but {family="gaussian"} does.',
                    noun=self.noun,
                    value=values[negative[0]],
                    place=row_name(as_pandas(y), negative[0]),
                    title=self.title,
                )
            )
        return Response(values)

    def check_response(self, y: Floats, weights: Floats, classes: Classes) -> None:
        if not y.any():
            text = "Every {noun} in {y} is zero, so there is no rate to model."
            raise ValueError(Message(text, noun=self.noun))

    def needed_rows(self, y: Floats, classes: Classes) -> dict[str, Bools]:
        return {f"{self.noun} above zero": y > 0}

    def mean(self, eta: Floats) -> Floats:
        return rate(eta)

    def remarks(self, y: Floats) -> Iterator[str]:
        if np.count_nonzero(y) == 1:
            yield Message(
                "Only one {noun} in {y} is above zero. Without that row the fitted rate is zero, "
                "so its left-out deviance is arbitrarily large.",
                noun=self.noun,
            )

    def fit_remarks(self, y: Floats, eta: Floats) -> Iterator[str]:
        if eta.min(where=y == 0, initial=np.inf) < np.log(1e-9 * y.mean()):
            yield (
                "At the smallest λ some fitted rates are all but zero. The predictors may separate "
                f"rows whose {self.noun}s are all zero from the rest, which inflates the "
                "coefficients."
            )
