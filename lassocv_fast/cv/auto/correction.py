"""Take the gaps that an audit has measured off a curve.

The curve must remain the mean loss of the left-out predictors. So at each λ, all the rows' shifts
from their fitted predictors are scaled by one factor, which the secant method finds.
"""

from dataclasses import replace

import numpy as np

from ..._errors import Message
from ..audit.verdict import Verdict
from ..fit import Outcome, score, scored
from ..sweep.collected import Run

_FIRST_TRY, _N_STEPS = 0.9, 3
_FACTORS = (0.5, 1.5)  # the least and the most


def corrected(run: Run, verdict: Verdict) -> Run:
    fit, trial, eta = run.fit, run.trial, run.fit.fitted()
    shifts = np.moveaxis(run.outcome.predictions - eta, 0, -1)
    before, factors = np.ones(len(eta)), np.full(len(eta), _FIRST_TRY)
    missed_before = trial.curve.loss - verdict.exact
    for _ in range(_N_STEPS):
        missed = score(fit, eta + np.moveaxis(shifts * factors, -1, 0)).loss - verdict.exact
        with np.errstate(invalid="ignore", divide="ignore"):
            steps = np.nan_to_num(
                missed * (factors - before) / (missed - missed_before), posinf=0.0, neginf=0.0
            )
        before, missed_before, factors = factors, missed, (factors - steps).clip(*_FACTORS)
    eta += np.moveaxis(shifts * factors, -1, 0)
    better = trial._replace(curves=scored(fit, Outcome(eta)).curves[0])
    best = better.curve.index_min
    note = Message(
        "At {lambda_min} the approximation was {size:.1%} {side} the exact error, as measured on "
        "{n} exact values. The whole curve is corrected by what those show.",
        size=abs(trial.curve.loss[best] / better.curve.loss[best] - 1),
        side="above" if trial.curve.loss[best] > better.curve.loss[best] else "below",
        n=len(verdict.gaps.sample.probabilities),
    )
    routes = tuple(f"{route}, corrected" for route in run.outcome.routes)
    outcome = replace(run.outcome, predictions=eta, routes=routes, notes=(*run.outcome.notes, note))
    return replace(run, outcome=outcome, trial=better, trials=[better])
