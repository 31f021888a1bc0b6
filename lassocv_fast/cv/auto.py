"""`method="auto"`: the most accurate route that a budget of counted work allows.

| The job                                   | The route                                          |
|-------------------------------------------|----------------------------------------------------|
| small least squares, or tiny              | `exact` at every λ                                 |
| small but not wide, in other families     | `proximal`, checked by `refinement`                |
| large and mostly zeros                    | `cavity`, checked by refits                        |
| otherwise                                 | `prefactor`, improved and checked by `refinement`  |
| large, where no formula holds             | k-fold, with fixed folds                           |

A job's size is `work.size`. Nothing depends on a clock or a seed.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._errors import Message
from ..data import Data
from ..problem import Options
from . import descent, work
from .collected import Collected
from .descent import DescentFit
from .fit import Fit, Gap, Outcome
from .gap import gap_by_refits
from .guard import has_small_strata
from .kfold import kfold
from .methods import Method, kfold_title, method_named, offered
from .refinement import TALL, Refinement
from .refit import Split

SMALL = 4e7  # exact least squares then takes under a tenth of a second
SMALL_IF_SPARSE = 2e8  # on rare columns `prefactor` fails, and `cavity` needs many rows
_TINY, _STRETCH_IF_TINY = 5e6, 25  # up to here a call's set-up outweighs a few λ too many
_FEW = 60  # rows and columns, on which a likelihood's exact curve takes a fifth of a second
_WORTH_EXACT = 2e10  # where the options rule out every formula
# Above these sizes a call that names no method would be slower than cv.glmnet, and takes `auto`.
PLAIN_SPARSE_GAUSSIAN, PLAIN_LIKELIHOOD = 2e10, 5e9
_FACTORABLE_DF = 1500  # up to here the active-set solvers are a fair second choice
TRUSTED_GAP = 0.03
_N_FOLDS = 20  # so that the folds' training sets are within 5% of all the rows
# The refits that measure the cavity method's gap: at first, and if that leaves it in doubt.
_FEW_REFITS, _MANY_REFITS = 6, 30


class Route(NamedTuple):
    """How one path is cross-validated."""

    method: Method
    settle: Callable[[Collected, int], None] | None = None  # given the points that are kept
    stretch: int = 1  # the fewest λ worth a call of the method


def takes_over(data: Data, options: Options) -> bool:
    """Tell whether a call that named no method is so large that it takes `auto`'s route."""
    if "method" not in options.defaulted:
        return False
    if options.family.engine != "least_squares":
        return work.size(data, options) > PLAIN_LIKELIHOOD
    return work.size(data, options) > PLAIN_SPARSE_GAUSSIAN and work.is_sparse(data)


def as_auto(options: Options) -> Options:
    """Return the options that `method="auto"` would have given."""
    stop_early = options.stop_early or "stop_early" in options.defaulted
    is_native = stop_early and "backend" in options.defaulted
    backend = "native" if is_native else options.backend
    return replace(options, method="auto", stop_early=stop_early, backend=backend)


def first_route(data: Data, options: Options) -> tuple[Options, Route]:
    """Return the route for this job, and the options that its path is followed under."""
    if work.size(data, options) > SMALL_IF_SPARSE and work.is_sparse(data):
        if data.groups is None and not options.refits:
            return options, cavity_route(options, data)
        if work.size(data, options) > _WORTH_EXACT:
            return folds_route(data, options)
    return dense_route(data, options)


def second_route(fit: Fit, gap: Gap | None) -> tuple[Options, Route] | None:
    """Return another route if the cavity method proved too far off, as on correlated columns."""
    if not isinstance(fit, DescentFit) or gap is None or not is_too_far(gap):
        return None
    options = replace(fit.options, method="auto")
    if fit.df.max() <= _FACTORABLE_DF:
        return dense_route(fit.data, options)
    return folds_route(fit.data, options)


def is_too_far(gap: Gap) -> bool:
    """Tell whether a gap is over the limit by more than its sampling error."""
    return abs(gap.relative) - gap.se > TRUSTED_GAP


def dense_route(data: Data, options: Options) -> tuple[Options, Route]:
    """Return the route that starts from the exact path."""
    (n_rows, n_columns), size = data.X.shape, work.size(data, options)
    is_gaussian, is_rescaled = (
        options.family.engine == "least_squares",
        options.convention != "paper",
    )
    is_small = size <= SMALL or (size <= SMALL_IF_SPARSE and work.is_sparse(data))
    if options.refits and size > _WORTH_EXACT:
        return folds_route(data, options)
    needs_exact = has_small_strata(data, options)
    if is_gaussian:
        is_ridge = options.l1_ratio == 0 and not (data.has_limits or is_rescaled)
        is_exact = is_small or is_ridge or options.refits or (is_rescaled and size <= _WORTH_EXACT)
    else:
        is_affordable = work.of_whole_run(data, options, "exact") <= 5 * work.SECOND
        is_exact = is_affordable and (is_rescaled or needs_exact or max(n_rows, n_columns) <= _FEW)
    # Joining stretches lets go of their leverages, which least-squares formulas need.
    stretch = _STRETCH_IF_TINY if size <= _TINY and options.l1_ratio > 0 else 1
    if is_exact:
        exact = method_named("exact", options, data)
        method = Method("auto (exact)", partial(_labelled, exact.run, "exact"))
        return replace(options, method="exact"), Route(method, stretch=stretch)
    is_plain = data.groups is None and options.family.strata(data.y) is None
    is_middling = n_columns <= n_rows and not (n_rows >= TALL and is_plain)
    is_proximal = is_small and (is_middling or work.is_sparse(data))
    base = "proximal" if is_proximal and "proximal" in offered(options) else "prefactor"
    refinement = Refinement(base, needs_exact or n_rows <= _FEW)
    method = Method(f"auto ({base})", refinement, is_exact=False)
    return replace(options, method=base), Route(
        method, refinement.settle, 1 if is_gaussian else stretch
    )


def cavity_route(options: Options, data: Data) -> Route:
    cavity = method_named("cavity", options, data)
    run = partial(_labelled, cavity.run, "cavity")
    return Route(cavity._replace(title="auto (cavity)", run=run), measure_cavity_gap)


def measure_cavity_gap(collected: Collected, n_points: int) -> None:
    """Measure the gap at the minimum by a few refits, and by more if those leave it in doubt."""
    best = collected.curve.head(n_points).index_min
    fit = collected.fit.at(np.array([best]))
    assert isinstance(fit, DescentFit)
    for n_refits in (_FEW_REFITS, _MANY_REFITS):
        collected.gap = gap_by_refits(fit, collected.predictions[best], n_refits)
        if abs(collected.gap.relative) + collected.gap.se <= TRUSTED_GAP:
            break


def folds_route(data: Data, options: Options) -> tuple[Options, Route]:
    """Return k-fold cross-validation. Rows or groups are dealt in turn, in the order of y."""
    units = np.arange(len(data.y)) if data.groups is None else data.groups
    units = np.unique(units, return_inverse=True)[1]
    n_folds = min(_N_FOLDS, int(units.max()) + 1)
    y = data.y.reshape(len(units), -1)
    keys = [np.bincount(units, column) for column in y.T]
    folds = (np.lexsort(keys).argsort() % n_folds)[units]
    rounds = [[Split(np.flatnonzero(folds == fold)) for fold in range(n_folds)]]
    title = kfold_title(n_folds, 1)
    note = (
        f"No formula for leaving out one {'row' if data.groups is None else 'group'} could be "
        f"trusted here, so the curve is from {title} cross-validation with fixed folds."
    )
    run = partial(_labelled, partial(kfold, rounds=rounds), title, notes=(note,))
    follow = descent.follow if work.is_sparse(data) else None
    method = Method(f"auto ({title})", run, refits=True, follow=follow)
    return replace(options, method="kfold"), Route(method)


def _labelled(
    run: Callable[[Fit], Outcome], route: str, fit: Fit, notes: tuple[str, ...] = ()
) -> Outcome:
    outcome = run(fit)
    return replace(outcome, routes=(route,) * len(fit.lambdas), notes=notes + outcome.notes)


def title_of(routes: tuple[str, ...], best: int) -> str:
    """Name the route at the minimum, and say so if other λ took another."""
    if len(set(routes)) == 1:
        return f"auto ({routes[best]})"
    return f"auto ({routes[best]} at the minimum)"


def complaint_about(gap: Gap | None, method: str) -> str | None:
    """Say so if the error at the chosen λ is clearly off."""
    if gap is None or not is_too_far(gap):
        return None
    side = "above" if gap.relative > 0 else "below"
    return Message(
        "At {lambda_min} the reported error is {size:.0%} ± {se:.0%} {side} the exact one, as "
        "measured on {n} rows, so another λ may be better. {advice}",
        size=abs(gap.relative),
        se=gap.se,
        side=side,
        n=gap.n_rows,
        advice=Message(
            'The cavity method is not for correlated columns: use {method="auto"}.'
            if method == "cavity"
            else 'Confirm the choice with {method="exact"} or {kfold_cv}.'
        ),
    )
