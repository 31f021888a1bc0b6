"""Leave-one-out for a block of rows, which needs nothing of the others but their sums."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._typing import Bools, Floats
from ..cv import homotopy
from ..cv.homotopy.rescale import FoldScales
from ..cv.homotopy.tableau import require_room
from ..cv.least_squares import formula_is_exact
from ..cv.prefactor import FULL_LEVERAGE
from ..cv.refit import scored_models
from ..problem import Problem
from ..solvers.ridge import is_plain_ridge
from .fit import SummedFit
from .leverage import leverages_of
from .rows import ALL, Rows
from .scores import Held, Predictor
from .scratch import Scratch


class Exact(Predictor):
    """The homotopy, with the Gram matrix of all the rows in place of the block's own."""

    def __init__(self, fit: SummedFit) -> None:
        super().__init__(fit)
        self._columns = np.flatnonzero(fit.problem.usable)
        require_room(len(self._columns))
        design = fit.problem.design.columns(self._columns)
        self._gram, self._solutions = design.gram(), _solutions(fit).columns(self._columns)

    def held_out(self, block: Rows) -> Iterator[Held]:
        part, options = self.fit.on(block), self.fit.options
        Z = part.design.toarray()
        Z = Z if len(self._columns) == part.n_columns else Z[:, self._columns]
        rows = homotopy.Rows(Z, part.base_leverage, self.fit.residuals(part, block.scratch))
        factors = self._factors(part, block, Z) if options.convention == "glmnet" else None
        out = homotopy.leave_rows_out(
            self._gram, self._solutions, rows, debias=options.refits, factors=factors
        )
        found = [residuals for residuals in (out.residuals, out.debiased) if residuals is not None]
        predictions = [
            _predictions(block, part, r) for r in (found if options.relax else found[-1:])
        ]
        counts = self._refit(block, out.status == homotopy.FAILED, predictions)
        counts["stable"] = np.count_nonzero(out.status == homotopy.STABLE, axis=1)
        yield Held(ALL, slice(None), predictions, counts)

    def _refit(self, block: Rows, failed: Bools, predictions: list[Floats]) -> dict[str, Any]:
        """Fill in the cells where the homotopy gave up. Count the rows, and any that wait."""
        fit, positions, n_waiting = self.fit, np.flatnonzero(failed.any(axis=0)), 0
        for position in positions:
            block.stop_if_cancelled()
            row, points = block.take(np.array([position])), failed[:, position]
            if (others := fit.sums_without(row)) is None:
                n_waiting += 1
                continue
            models = scored_models(fit.refit_on(others), fit.options)
            for eta, model in zip(predictions, models, strict=True):
                eta[points, position] = model.predict(row.X, row.offset)[points, 0]
        return {"refitted": len(positions), "outliers": n_waiting}

    def _factors(self, part: Problem, block: Rows, Z: Floats) -> homotopy.Factors:
        """Return what glmnet's convention multiplies each row's penalties by."""
        lone = self.fit.sums.varies_only_in(block)[:, :-1]
        if not part.fit_intercept:  # only a column that is left all zero drops out
            lone &= (block.X != 0) & (self.fit.sums.low * self.fit.sums.high == 0)[:-1]
        lone_row = np.where(lone.any(axis=0), lone.argmax(axis=0), -1)
        scales = FoldScales(part, self.fit.options.standardize, lone_row)
        return scales.factors(np.arange(part.n_rows), self._columns, Z)


class Prefactor(Predictor):
    """r / (1 − h), as `cv.prefactor` has it."""

    def __init__(self, fit: SummedFit) -> None:
        super().__init__(fit)
        self._leverages = leverages_of(fit)
        self._saturated = _free_share(fit) < FULL_LEVERAGE

    def held_out(self, block: Rows) -> Iterator[Held]:
        part = self.fit.on(block)
        room = self._leverages(part.design.toarray(), block.scratch)
        np.subtract(1 - part.base_leverage, room, out=room)
        undefined, residuals = room < FULL_LEVERAGE, self.fit.residuals(part, block.scratch)
        with np.errstate(divide="ignore", invalid="ignore"):
            eta = _predictions(block, part, np.divide(residuals, room, out=room))
        eta[self._saturated], undefined[self._saturated] = -np.inf, False
        yield Held(ALL, slice(None), [eta], self._mend(block, undefined, eta))

    def _mend(self, block: Rows, undefined: Bools, eta: Floats) -> dict[str, Any]:
        """Put the exact predictions where the formula divides by zero, and count those rows."""
        if not undefined.any():
            return {}
        points, rows = (np.flatnonzero(undefined.any(axis=axis)) for axis in (1, 0))
        held = next(Exact(self.fit.at(points)).held_out(block.take(rows)))
        cells = np.ix_(points, rows)
        eta[cells] = np.where(undefined[cells], held.predictions[0], eta[cells])
        kind = "refitted" if is_plain_ridge(self.fit.problem) else "mended"
        return {kind: len(rows), "outliers": held.counts["outliers"]}


class ExactRidge(Prefactor):
    """With no column to enter or leave, the formula is exact."""

    def held_out(self, block: Rows) -> Iterator[Held]:
        stable = np.full(len(self.fit.lambdas), len(block.y))
        for held in super().held_out(block):
            yield held._replace(counts=held.counts | {"stable": stable})


class Asymptotic(Predictor):
    """r / (1 − trace(H) / M), as `cv.asymptotic` has it."""

    def __init__(self, fit: SummedFit) -> None:
        super().__init__(fit)
        self._free_share = _free_share(fit)

    def held_out(self, block: Rows) -> Iterator[Held]:
        part, saturated = self.fit.on(block), self._free_share <= 0
        residuals = self.fit.residuals(part, block.scratch)
        residuals /= np.where(saturated, 1.0, self._free_share)[:, None]
        residuals[saturated] = np.inf
        yield Held(ALL, slice(None), [_predictions(block, part, residuals)], {})


def loo_predictor(fit: SummedFit) -> Predictor:
    options = fit.options
    if formula := {"prefactor": Prefactor, "asymptotic": Asymptotic}.get(options.method):
        return formula(fit)
    if formula_is_exact(fit.problem, options):
        return ExactRidge(fit)
    return Exact(fit)


def _solutions(fit: SummedFit) -> homotopy.Solutions:
    problem = fit.problem
    return homotopy.Solutions(
        coefs=fit.coefs,
        active=fit.active,
        correlations=problem.design.correlate(fit.path.residuals(problem)),
        penalties=np.outer(fit.lambdas, problem.l1),
        ridge=np.outer(fit.lambdas, problem.l2),
        lower=problem.lower,
        upper=problem.upper,
        scale=problem.y_scale,
    )


def _free_share(fit: SummedFit) -> Floats:
    """Return 1 − trace(H) / M. The stand-in rows have the same trace as the real ones."""
    problem, trace = fit.problem, fit.active.sum(axis=1)
    if problem.has_ridge:
        trace = leverages_of(fit)(np.asfortranarray(problem.design.toarray()), Scratch()).sum(
            axis=1
        )
    share: Floats = 1 - (trace + problem.fit_intercept) / fit.sums.n_rows
    return share


def _predictions(block: Rows, part: Problem, residuals: Floats) -> Floats:
    """Turn the problem's left-out residuals, which carry √w, into predictions, in place."""
    residuals /= np.sqrt(part.weights)
    return np.subtract(block.y, residuals, out=residuals)
