"""Leave-one-out for a block of rows, which needs nothing of the others but their sums."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._typing import Bools, Floats
from ..cv.exact.rescale import FoldScales
from ..cv.exact.solutions import FAILED, STABLE, Request
from ..cv.exact.tableau import require_room
from ..cv.exact.tiles import Tile, Unscreened
from ..cv.least_squares import formula_is_exact
from ..cv.prefactor import FULL_LEVERAGE
from ..cv.refit import scored_models
from ..path.ridge import is_plain_ridge
from ..problem import Problem
from .fit import SummedFit
from .leverage import Leverages, leverages_of
from .rows import ALL, Rows
from .scores import Held, Predictor


class Exact(Predictor):
    """The homotopy, with the Gram matrix of all the rows in place of the block's own."""

    def __init__(self, fit: SummedFit) -> None:
        super().__init__(fit)
        self._columns = np.flatnonzero(fit.problem.usable)
        require_room(len(self._columns))
        design = fit.problem.design.columns(self._columns)
        self._gram, self._target = design.gram(), design.correlate(fit.problem.y)

    def held_out(self, block: Rows) -> Iterator[Held]:
        fit, problem = self.fit, self.fit.on(block)
        options, everywhere = fit.options, len(self._columns) == problem.n_columns
        design = problem.design if everywhere else problem.design.columns(self._columns)
        scales = self._fold_scales(problem, block) if options.convention == "glmnet" else None
        shared = Unscreened(self._columns, design, self._gram, self._target, scales)
        request = Request(debias=options.refits, max_rank=fit.sums.n_rows - problem.fit_intercept)
        out = Tile(problem, shared, fit.path, np.arange(problem.n_rows), request).solve()
        found = [residuals for residuals in (out.residuals, out.debiased) if residuals is not None]
        predictions = [_predictions(block, problem, r) for r in found[0 if options.relax else -1 :]]
        counts = self._refit(block, out.status == FAILED, predictions)
        yield Held(
            ALL, slice(None), predictions, counts | {"stable": (out.status == STABLE).sum(1)}
        )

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

    def _fold_scales(self, problem: Problem, block: Rows) -> FoldScales:
        lone = self.fit.sums.varies_only_in(block)[:, :-1]
        if not problem.fit_intercept:  # only a column that is left all zero drops out
            lone &= (block.X != 0) & (self.fit.sums.low * self.fit.sums.high == 0)[:-1]
        lone_row = np.where(lone.any(axis=0), lone.argmax(axis=0), -1)
        return FoldScales(problem, self.fit.options.standardize, lone_row)


class Prefactor(Predictor):
    """r / (1 − h), as `cv.prefactor` has it."""

    def __init__(self, fit: SummedFit) -> None:
        super().__init__(fit)
        self._leverages = leverages_of(fit.problem, fit.path)
        self._saturated = _free_share(fit, self._leverages) < FULL_LEVERAGE

    def held_out(self, block: Rows) -> Iterator[Held]:
        problem, path = self.fit.on(block), self.fit.path
        whole = len(path.columns) == problem.n_columns
        Z = (problem.design if whole else problem.design.columns(path.columns)).toarray()
        room = self._leverages(Z)
        np.subtract(1 - problem.base_leverage, room, out=room)
        undefined = room < FULL_LEVERAGE
        with np.errstate(divide="ignore", invalid="ignore"):
            eta = _predictions(block, problem, np.divide(path.residuals(problem), room, out=room))
        eta[self._saturated], undefined[self._saturated] = -np.inf, False
        yield Held(ALL, slice(None), [eta], self._mend(block, undefined, eta))

    def _mend(self, block: Rows, undefined: Bools, eta: Floats) -> dict[str, Any]:
        """Put the exact predictions where the formula divides by zero, and count those rows."""
        if not undefined.any():
            return {}
        points, rows = (np.flatnonzero(undefined.any(axis=axis)) for axis in (1, 0))
        exact, cells = (
            next(Exact(self.fit.at(points)).held_out(block.take(rows))),
            np.ix_(points, rows),
        )
        eta[cells] = np.where(undefined[cells], exact.predictions[0], eta[cells])
        kind = "refitted" if is_plain_ridge(self.fit.problem) else "mended"
        return {kind: len(rows), "outliers": exact.counts["outliers"]}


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
        has_ridge = fit.problem.has_ridge
        leverages = leverages_of(fit.problem, fit.path) if has_ridge else None
        self._free_share = _free_share(fit, leverages)

    def held_out(self, block: Rows) -> Iterator[Held]:
        problem, saturated = self.fit.on(block), self._free_share <= 0
        residuals = self.fit.path.residuals(problem)
        residuals /= np.where(saturated, 1.0, self._free_share)[:, None]
        residuals[saturated] = np.inf
        yield Held(ALL, slice(None), [_predictions(block, problem, residuals)], {})


def loo_predictor(fit: SummedFit) -> Predictor:
    options = fit.options
    if formula := {"prefactor": Prefactor, "asymptotic": Asymptotic}.get(options.method):
        return formula(fit)
    if formula_is_exact(fit.problem, options):
        return ExactRidge(fit)
    return Exact(fit)


def _free_share(fit: SummedFit, leverages: Leverages | None) -> Floats:
    """Return 1 − trace(H) / M. The stand-in rows have the same trace as the real ones."""
    problem, path = fit.problem, fit.path
    trace = path.active.sum(axis=1)
    if leverages is not None and problem.has_ridge:
        trace = leverages(problem.design.columns(path.columns).toarray()).sum(axis=1)
    share: Floats = 1 - (trace + problem.fit_intercept) / fit.sums.n_rows
    return share


def _predictions(block: Rows, problem: Problem, residuals: Floats) -> Floats:
    """Turn the problem's left-out residuals, which carry √w, into predictions, in place."""
    residuals /= np.sqrt(problem.weights)
    return np.subtract(block.y, residuals, out=residuals)
