"""Least squares for several responses, which share their variables. y and η are rows × responses.

As in glmnet, the responses are not scaled, and the error is the sum of theirs.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Floats
from ..data import Response
from ..data.arrays import as_columns
from ..data.labels import check_distinct
from ..data.tables import as_table
from .base import StoppingRule
from .gaussian import SquaredLoss
from .likelihood import Likelihood, LikelihoodFamily

_LOPSIDED = 0.95  # of the variance


class MultiGaussian(LikelihoodFamily):
    name = "mgaussian"
    title = "Multi-Response"
    measures = ("mse", "mae", "deviance")
    shares_variables = is_quadratic = True
    stopping_rule = StoppingRule(most_explained=0.999, least_gain=1e-5, relative=True)

    def likelihood(self, y: Floats, weights: Floats) -> Likelihood:
        return SquaredLoss(y, weights)

    def read_response(self, y: Any, n_rows: int) -> Response:
        table = as_table(y)
        if isinstance(table, pd.DataFrame):
            check_distinct(table.columns, "y")
        if np.ndim(table) != 2 or np.shape(table)[1] < 2:
            raise ValueError(
                Message(
                    "The mgaussian family needs a column of {y} for each of two or more responses. "
                    'For one, use {family="gaussian"}.'
                )
            )
        values = as_columns(table, "y", n_rows)
        is_named = isinstance(table, pd.DataFrame)
        names = table.columns.tolist() if is_named else range(values.shape[1])
        return Response(values, responses=tuple(names))

    def n_predictors(self, y: Floats) -> int:
        return int(y.shape[1])

    def mean(self, eta: Floats) -> Floats:
        return eta

    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return np.asarray(np.vecdot(y - eta, y - eta))

    def per_class(self, values: Floats) -> Floats:
        return values

    def facts(self, y: Floats, weights: Floats, classes: Any) -> dict[str, str]:
        return {"No. Responses": str(y.shape[1])}

    def remarks(self, y: Floats) -> Iterator[str]:
        variances = y.var(axis=0)
        if variances.max() > _LOPSIDED * variances.sum():
            yield Message(
                "One response has {share:.0%} of the variance of {y}, so it all but decides the "
                "variables and λ. To give the others a say, scale each to unit variance.",
                share=variances.max() / variances.sum(),
            )
