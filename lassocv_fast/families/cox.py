"""Cox's proportional hazards. y has the columns of `Survival`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._errors import Message
from .._typing import Bools, Floats, Ints
from ..data import Response, Survival
from ..data.survival import read_survival
from .base import Classes, StoppingRule
from .likelihood import LikelihoodFamily
from .partial_likelihood import BreslowLikelihood, partial_likelihood


class Cox(LikelihoodFamily):
    name = "cox"
    title = "Cox"
    measures = ("deviance", "C", "brier")
    has_intercept = False
    has_baseline = True
    ratio_name = "hazard ratio"
    stopping_rule = StoppingRule(most_explained=0.99, least_gain=1e-3, steps=4, relative=True)
    usual_method = "proximal"
    routine = "coxnet"

    def __init__(self, ties: str = "breslow") -> None:
        self.ties = ties

    def likelihood(self, y: Floats, weights: Floats) -> BreslowLikelihood:
        return partial_likelihood(y, weights, self.ties)

    def read_response(self, y: Any, n_rows: int) -> Response:
        survival, events = read_survival(y, n_rows)
        return Response(survival.as_y(), events=events)

    def check_response(self, y: Floats, weights: Floats, classes: Classes) -> None:
        if not Survival.of(y).event.any():
            raise ValueError(
                Message(
                    "{y} has no events: every row that is fitted is censored. "
                    "{event_column:The last column must be} 1 for an event and 0 for censoring."
                )
            )

    def needed_rows(self, y: Floats, classes: Classes) -> dict[str, Bools]:
        return {"event": Survival.of(y).event > 0}

    def may_separate(self, y: Floats) -> bool:
        return True

    def strata(self, y: Floats) -> Ints | None:
        survival = Survival.of(y)
        return survival.stratum if survival.has_strata else None

    def mean(self, eta: Floats) -> Floats:
        """Return the relative risk."""
        return np.exp(eta)

    def deviance_terms(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        """Take the number of events as given, so that their spread is that of a mean per event."""
        terms, events = self.likelihood(y, weights).deviance_terms(eta), Survival.of(y).event
        return terms - (terms @ weights)[..., None] * (events / (weights @ events or 1.0) - 1)

    def residuals(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return self.likelihood(y, weights).martingale_residuals(eta)

    def facts(self, y: Floats, weights: Floats, classes: Classes) -> dict[str, str]:
        survival = Survival.of(y)
        facts = {"No. Events": str(np.count_nonzero(survival.event))}
        if survival.has_strata:
            facts["No. Strata"] = str(len(np.unique(survival.stratum)))
        return facts if self.ties == "breslow" else facts | {"Ties": self.ties.capitalize()}

    def routine_arguments(self, y: Floats, weights: Floats, offset: Floats) -> dict[str, Any]:
        """Give the times as ranks from 1, since the routine refuses a stop of 0."""
        survival = Survival.of(y)
        times = np.unique(survival.time)
        start, stop = times.searchsorted([survival.start, survival.time], "right").astype(float)
        return {
            "start": start,
            "stop": stop,
            "status": survival.event.astype(np.int32),
            "strata": (survival.stratum + 1).astype(np.int32)[: len(y) * survival.has_strata],
            "efron": self.ties == "efron",
            "w": weights.copy(),
            "g": offset.copy(),
        }

    def fit_remarks(self, y: Floats, eta: Floats) -> Iterator[str]:
        stratum = Survival.of(y).stratum
        lowest = np.full(stratum.max() + 1, np.inf)
        np.minimum.at(lowest, stratum, eta)
        if (eta - lowest[stratum]).max() > np.log(1e18):
            yield (
                "At the smallest λ the fitted hazards differ by a factor of over 1e18. The "
                "predictors may separate early events from late ones, which inflates the "
                "coefficients."
            )
