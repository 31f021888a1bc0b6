"""Cox's partial likelihood, with Breslow's or Efron's rule for tied events.

A row's risk is r = w exp(η). Risk set k has the total risk S, and d events whose weights add to W
and whose risks add to D. It gives the loss these terms, each of a mass c and a denominator Z:

    Breslow (1974)    one term                      c = W        Z = S
    Efron (1977)      one for each f = 0, 1/d, …    c = W / d    Z = S − f D

Efron's weights are those of R's `coxph`. With Z₀ the denominator of a saturated model,

    loss     = Σ c log(Z / Z₀) − Σ w η, the last over the events
    hazard   = Σ c / Z, over a set's terms
    expected = r Σ c (1 − f, if the row is one of the set's events) / Z, over the row's sets
    Hessian  = Xᵀ diag(expected) X − Σ c m mᵀ, where m is the mean of X that goes with Z
"""

import numpy as np
from scipy import sparse

from .._linalg import dense, gram
from .._typing import Floats, Ints
from ..data import Survival
from ..data.arrays import Matrix
from .likelihood import Likelihood, stack_for
from .risk_sets import RiskSets

_HALF_RANGE = 330.0  # of the η that can be told apart: exp of twice this is still finite
_ROUNDING = 1e-12  # of a difference, relative to what it was taken from
_TINY = 1e-300  # the total risk of a set that leaving rows out has emptied


class BreslowLikelihood(Likelihood):
    """Rows may have a weight of 0. They then have residuals, and no effect on the others."""

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        self._survival = Survival.of(y)
        self._events = weights * self._survival.event
        died = self._events > 0
        self.sets = RiskSets(self._survival, died)
        self._deaths = np.bincount(self.sets.first[died], self._events[died]).astype(np.float64)
        # Of each term: its set, its mass and its saturated denominator.
        self._set_of, self._masses = np.arange(len(self.sets)), self._deaths
        self._log_saturated = np.log(self._deaths)

    def loss(self, eta: Floats) -> float:
        eta = self._bounded(eta)
        logs = np.log(self._denominators(self.weights * np.exp(eta))) - self._log_saturated
        return float(self._masses @ logs - self._events @ eta)

    def score(self, eta: Floats) -> Floats:
        return self._events - self.curvature(eta)

    def curvature(self, eta: Floats) -> Floats:
        """Return the expected number of events, times the weight."""
        risks = self._risks(eta)
        return risks * self._exposure(self._masses / self._denominators(risks))

    def hessian(self, eta: Floats, block: Matrix, classes: Ints, places: Ints) -> Floats:
        """Return the sum over the events of the columns' covariance in the risk set."""
        risks = self._risks(eta)
        denominators = self._denominators(risks)
        moments = gram(block, risks * self._exposure(self._masses / denominators))
        means = self._column_sums(risks, block) / denominators[:, None]
        hessian: Floats = moments - gram(means, self._masses)
        is_flat = hessian.diagonal() < _ROUNDING * moments.diagonal()
        if is_flat.any():
            hessian[is_flat] = hessian[:, is_flat] = 0.0
        return hessian

    def score_residuals(self, eta: Floats, column: Floats) -> Floats:
        """Measure the column from its mean in each risk set, as Lin and Wei (1989) do."""
        risks, died = self._risks(eta), self._events > 0
        denominators = self._denominators(risks)
        means = self._column_sums(risks, column[:, None])[:, 0] / denominators
        terms = self.score(eta) * column + risks * self._exposure(
            self._masses * means / denominators
        )
        at_events = self._over_terms(self._masses * means) / self._deaths
        terms[died] -= self._events[died] * at_events[self.sets.first[died]]
        return terms

    def downdates(self, eta: Floats, block: Matrix, rows: Ints) -> Floats:
        """Return the mixed derivatives in a row's η and the unknowns, over the root of its own."""
        risks = self._risks(eta)
        denominators = self._denominators(risks)
        # A row's share of each denominator: rows × terms, so the rows must be few.
        shares = self._presence(rows) * risks[rows, None] / denominators
        expected = shares @ self._masses
        means = self._column_sums(risks, block) / denominators[:, None]
        mixed = expected[:, None] * dense(block[rows]) - (shares * self._masses) @ means
        own = expected * (1 + _ROUNDING) - shares**2 @ self._masses
        downdates: Floats = mixed / np.sqrt(np.where(own > 0, own, 1.0))[:, None]
        return downdates

    def scores_without(self, etas: Floats, rows: Ints, models: Ints | None = None) -> Floats:
        risks, models = stack_for(self._risks(etas), rows, models)
        risks[models, rows] = 0.0
        died = self._events[rows] > 0
        lost = models[died], self.sets.first[rows[died]]
        deaths = np.tile(self._deaths, (len(risks), 1))
        np.subtract.at(deaths, lost, self._events[rows[died]])
        deaths[lost] *= deaths[lost] > _ROUNDING * self._deaths[lost[1]]
        scores = self._events - risks * self._exposure_without(risks, deaths, lost)
        scores[models, rows] = 0.0
        return scores

    def deviance_terms(self, eta: Floats) -> Floats:
        """Return the derivative of the deviance in each row's weight.

        The deviance is proportional to the weights, so it is the weighted sum of these terms, and
        their spread is the infinitesimal jackknife's estimate of its error.
        """
        eta, died = self._bounded(eta), self._events > 0
        logs = self._log_saturated - np.log(self._denominators(self._risks(eta)))
        log_hazards = self._over_terms(logs * self._masses) / self._deaths
        terms = self.martingale_residuals(eta)
        terms[..., died] += eta[..., died] + log_hazards[..., self.sets.first[died]]
        return -2 * terms

    def martingale_residuals(self, eta: Floats) -> Floats:
        """Return each row's event less its expected number."""
        relative = np.exp(self._bounded(eta))
        exposure = self._exposure(self._masses / self._denominators(self.weights * relative))
        return self._survival.event - relative * exposure

    def hazards(self, eta: Floats) -> tuple[Floats, Floats]:
        """Return each set's hazard, and for each stratum the η of the row that it is for."""
        stratum = self._survival.stratum
        totals = np.maximum(np.bincount(stratum, self.weights), _TINY)
        centres = np.maximum(
            np.bincount(stratum, self.weights * eta) / totals, self._tops(eta) - _HALF_RANGE
        )
        risks = self.weights * np.exp(np.maximum(eta - centres[stratum], -_HALF_RANGE))
        return self._over_terms(self._masses / self._denominators(risks)), centres

    def _denominators(self, risks: Floats) -> Floats:
        return self.sets.over_rows(risks)

    def _column_sums(self, risks: Floats, block: Matrix) -> Floats:
        """Return what the denominators would be with each risk multiplied by each column."""
        return self.sets.column_sums(risks, block)

    def _presence(self, rows: Ints) -> Floats:
        """Return how much of each of these rows is in each denominator."""
        return self.sets.hold(rows, self._set_of).astype(np.float64)

    def _exposure(self, hazards: Floats) -> Floats:
        """Sum the terms' hazards for each row, as far as it is present in them."""
        return self.sets.over_sets(hazards)

    def _exposure_without(self, risks: Floats, deaths: Floats, lost: tuple[Ints, Ints]) -> Floats:
        """Return each model's exposure. `lost` has the model and the set of each event left out."""
        return self._exposure(deaths / np.maximum(self._denominators(risks), _TINY))

    def _over_terms(self, values: Floats) -> Floats:
        """Sum a value of each term over the terms of each set."""
        return values

    def _risks(self, eta: Floats) -> Floats:
        return self.weights * np.exp(self._bounded(eta))

    def _bounded(self, eta: Floats) -> Floats:
        """Shift each stratum's η, which changes no ratio of risks, if exp could leave its range."""
        if np.abs(eta).max() < _HALF_RANGE:
            return eta
        top, bottom = self._tops(eta), -self._tops(-eta)
        shift = np.maximum((top + bottom) / 2, top - _HALF_RANGE)
        return np.maximum(eta - shift[..., self._survival.stratum], -_HALF_RANGE)

    def _tops(self, eta: Floats) -> Floats:
        """Return the largest η of each stratum. That of a code which no row has means nothing."""
        stratum = self._survival.stratum
        order = stratum.argsort(kind="stable")
        starts = stratum[order].searchsorted(np.arange(stratum.max() + 1))
        return np.maximum.reduceat(eta[..., order], starts, axis=-1)


class EfronLikelihood(BreslowLikelihood):
    """There is a term for each event, in the order of the sets."""

    def __init__(self, y: Floats, weights: Floats) -> None:
        super().__init__(y, weights)
        died = np.flatnonzero(self._events)
        self._died = died[self.sets.first[died].argsort(kind="stable")]
        self._set_of = sets = self.sets.first[self._died]
        self._counts = np.bincount(sets)
        self._starts = self._counts.cumsum() - self._counts
        self._ranks = np.arange(len(sets)) - self._starts[sets]
        self._fractions = self._ranks / self._counts[sets]
        self._masses = (self._deaths / self._counts)[sets]
        self._log_saturated = np.log(self._deaths[sets] * (1 - self._fractions))

    def _denominators(self, risks: Floats, fractions: Floats | None = None) -> Floats:
        fractions = self._fractions if fractions is None else fractions
        dying = self._over_terms(risks.take(self._died, axis=-1))
        return self._to_terms(self.sets.over_rows(risks)) - fractions * self._to_terms(dying)

    def _column_sums(self, risks: Floats, block: Matrix) -> Floats:
        edges, shape = np.append(self._starts, len(self._died)), (len(self.sets), len(risks))
        dying = dense(sparse.csr_array((risks[self._died], self._died, edges), shape) @ block)
        at_risk = self.sets.column_sums(risks, block)
        return at_risk[self._set_of] - self._fractions[:, None] * dying[self._set_of]

    def _presence(self, rows: Ints) -> Floats:
        is_own = (self.sets.first[rows, None] == self._set_of) & (self._events[rows, None] > 0)
        presence: Floats = super()._presence(rows) - is_own * self._fractions
        return presence

    def _exposure(self, hazards: Floats, fractions: Floats | None = None) -> Floats:
        fractions = self._fractions if fractions is None else fractions
        exposure = self.sets.over_sets(self._over_terms(hazards))
        exposure[..., self._died] -= self._to_terms(self._over_terms(hazards * fractions))
        return exposure

    def _exposure_without(self, risks: Floats, deaths: Floats, lost: tuple[Ints, Ints]) -> Floats:
        """A set that loses events has as many fewer terms. Its last ones get no mass."""
        set_counts = np.tile(self._counts.astype(np.float64), (len(risks), 1))
        np.subtract.at(set_counts, lost, 1.0)
        counts = self._to_terms(set_counts)
        per_event = (self._ranks < counts) / np.maximum(counts, 1.0)
        fractions = self._ranks * per_event
        denominators = np.maximum(self._denominators(risks, fractions), _TINY)
        return self._exposure(self._to_terms(deaths) * per_event / denominators, fractions)

    def _over_terms(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts, axis=-1)

    def _to_terms(self, values: Floats) -> Floats:
        return values.take(self._set_of, axis=-1)


def partial_likelihood(y: Floats, weights: Floats, ties: str) -> BreslowLikelihood:
    """Return the likelihood under a rule. Without ties the two agree, and Breslow's is faster."""
    if ties == "efron":
        survival = Survival.of(y)
        times = survival.time[weights * survival.event > 0]
        if len(np.unique(times)) < len(times):
            return EfronLikelihood(y, weights)
    return BreslowLikelihood(y, weights)
