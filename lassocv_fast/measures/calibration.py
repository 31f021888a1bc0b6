"""Cox's (1958) logistic recalibration of predicted probabilities p, whose log odds are z.

    intercept    the a of  logit P(y) = a + z.      It is above 0 if p is too low on the whole.
    slope        the b of  logit P(y) = a + b z.    It is above 1 if p varies too little.

Both are fitted by maximum likelihood. As for the AUC, a row's term is the estimate plus the row's
influence on it, so the terms' spread is the sandwich standard error. Where there is no finite
estimate, the terms are NaN. y is each row's share of events, and the weights sum to one.
"""

import numpy as np
from scipy import special

from .._typing import Floats
from ..families.binomial import BinomialLikelihood
from .leave_pair_out import TIED

_EPSILON = float(np.finfo(np.float64).eps)


def intercept_terms(y: Floats, probabilities: Floats, weights: Floats) -> Floats:
    if not (y.any() and (y < 1).any()):
        return np.full(len(y), np.nan)
    return _last_coefficient(y, np.ones((len(y), 1)), _log_odds(probabilities), weights)


def slope_terms(y: Floats, probabilities: Floats, weights: Floats) -> Floats:
    """There is no slope if z is constant, or if it separates the classes."""
    z = _log_odds(probabilities)
    events, others = z[y > 0], z[y < 1]
    if not all(
        first.max(initial=-np.inf) > second.min(initial=np.inf) + TIED
        for first, second in ((events, others), (others, events))
    ):
        return np.full(len(y), np.nan)
    design = np.column_stack([np.ones(len(y)), (z - z.mean()) / z.std()])
    return np.asarray(_last_coefficient(y, design, np.zeros(len(y)), weights) / z.std())


def _log_odds(probabilities: Floats) -> Floats:
    return np.asarray(special.logit(probabilities.clip(_EPSILON, 1 - _EPSILON)))


def _last_coefficient(y: Floats, design: Floats, offset: Floats, weights: Floats) -> Floats:
    """Return the terms of a logistic regression's last coefficient."""
    from scipy.optimize import minimize

    likelihood = BinomialLikelihood(y, weights)

    def information(coef: Floats) -> Floats:
        return design.T * likelihood.curvature(design @ coef + offset) @ design

    coef = minimize(
        lambda coef: likelihood.loss(design @ coef + offset),
        np.zeros(design.shape[1]),
        method="trust-exact",
        jac=lambda coef: -likelihood.score(design @ coef + offset) @ design,
        hess=information,
        options={"gtol": 1e-12},
    ).x
    residuals = likelihood.score(design @ coef + offset) / weights
    return np.asarray(coef[-1] + design @ np.linalg.pinv(information(coef))[-1] * residuals)
