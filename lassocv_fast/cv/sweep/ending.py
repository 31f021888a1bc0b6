"""Where the grid ends: early once the curve has turned, or late while it still falls."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..._typing import Bools, Floats, Ints
from ...measures import MEASURES
from ...problem import Options
from ..curve.selection import TIED, Curve, running_best
from ..fit import Fit
from ..work import Job

# A curve often rises before it falls, as where a batch effect hides the signal. These were measured
# on the whole exact curves of `benchmarks/study`.
_PATIENCE = 5  # values of λ
FAR = 2.5  # a factor of λ, which is ten or twenty steps of the default grid
_RISE = 0.1  # of the least error
_MORE_VARIABLES = 50

LEAST_GAIN = 0.0025  # of the error: the fall that is worth following, as λ halves
_SMALLEST_RATIO = 1e-12  # of a λ to the first; below it the penalty is lost in rounding
_PERFECT = 1e-10  # an error, as a share of the first
_UNEQUAL = 10.0  # the ratio of two columns' penalties
_AT_ONCE = 100.0  # the factor of λ that one more piece of the grid spans


def has_turned(
    curves: Iterable[Mapping[str, Curve]], lambdas: Floats, df: Ints, job: Job, share: float = 1.0
) -> Bools:
    """Mark the points by which every curve has clearly turned up. Each γ has one by measure.

    Five λ have passed since the best so far, and the error is over an error bar above that. It is
    also a tenth above it, or else the model has grown, since large data have flat curves: by half,
    or halfway to all the columns, and by 50 more. An unpenalised refit's curve jumps, so its model
    must have grown, unless the refit has ceased to exist and the lasso's own curve is judged.
    Only a `share` of each rise is asked for.

    On a coarse grid five more λ would reach saturation, where all the methods are slow. So once the
    model is half as large as it can be, `auto` takes a large fall of λ for them.
    """
    points, turned = np.arange(len(df)), np.ones(len(df), bool)
    is_dear = job.is_auto & (df > job.most_df / 2)
    pairs = [pair for own in curves for pair in own.items()]
    has_refit = np.isfinite([curve.loss for _, curve in pairs]).all(axis=0)
    may_jump = job.options.refits & (has_refit | (1.0 not in job.options.gammas))
    for name, (loss, se) in pairs:
        best, error = running_best(loss), MEASURES[name].error(loss)
        has_grown = df - df[best] >= np.minimum(df, job.n_columns - df)[best] / 2 + _MORE_VARIABLES
        rise = np.maximum(se[best], np.where(has_grown, 0.0, _RISE * error[best]))
        turned &= (points - best >= _PATIENCE) | (is_dear & (lambdas[best] >= FAR * lambdas))
        turned &= error > error[best] + share * rise
        turned &= has_grown | ~may_jump
    return turned


def points_until(is_last: Bools) -> int | None:
    """Return the number of points up to the first that is marked, if one is."""
    return int(is_last.argmax()) + 1 if is_last.any() else None


def still_falls(losses: Iterable[Floats], lambdas: Floats, measure: str) -> bool:
    """Tell whether the best of the curves falls by enough at its end for the grid to go on.

    Its minimum is among the last five λ, and the last halving of λ gained a quarter of a percent.
    """
    error = MEASURES[measure].error(min(losses, key=np.min))
    is_late = np.isclose(error[-_PATIENCE:].min(), error.min(), rtol=TIED, atol=0)
    earlier = error[_point_before(lambdas, 2)]
    return bool(is_late and _PERFECT * error[0] < error.min() < (1 - LEAST_GAIN) * earlier)


def is_unsettled(curves: Iterable[Curve], lambdas: Floats, measure: str) -> bool:
    """Tell whether the best of the curves ends within an error bar of its minimum, and not flat.

    It is flat once it has stayed within a quarter of a percent for two halvings of λ.
    """
    loss, se = curve = min(curves, key=lambda own: own.loss.min())
    error = MEASURES[measure].error(loss)
    if not (_PERFECT * error[0] < error.min() and loss[-1] <= loss.min() + se[curve.index_min]):
        return False
    return bool(np.ptp(error[_point_before(lambdas, 4) :]) > LEAST_GAIN * error.min())


def _point_before(lambdas: Floats, factor: float) -> int:
    """Return the last point whose λ is so many times the grid's last, or else the first."""
    return max(int(np.count_nonzero(lambdas >= factor * lambdas[-1])) - 1, 0)


def is_separated(fit: Fit) -> Bools:
    """Mark the λ at which the fit is all but perfect, and can gain only by running to infinity.

    A curve may still fall there, as its predictions grow more certain. glmnet's grid ends too.
    """
    family = fit.options.family
    return (fit.path.r2 > family.stopping_rule.most_explained) & family.may_separate(fit.data.y)


def has_levelled_off(fit: Fit) -> bool:
    """Tell whether a whole path ended before its grid did, only because the fit gained little."""
    return may_go_on(fit) and len(fit.lambdas) < fit.options.n_lambda


def may_go_on(fit: Fit) -> bool:
    """Tell whether there can be more λ after a whole path."""
    return bool(further_grid(fit, fit.options).size and not is_separated(fit)[-1])


def rest_of_grid(fit: Fit, options: Options) -> Floats:
    """Return the values of the options' grid that come after the fit's.

    Where columns have very unequal penalties, as without `standardize`, the default grid may end
    before the dearest has had a chance. It then counts as that much longer.
    """
    lambdas, problem, n_points = fit.lambdas, fit.problem, float(options.n_lambda)
    if options.lambdas is not None:
        return options.lambdas[len(lambdas) :]
    step = lambdas[1] / lambdas[0]
    penalties = problem.penalty[problem.usable & (problem.penalty > 0)]
    if options.lambda_min_ratio is None and penalties.max() > _UNEQUAL * penalties.min():
        n_points += np.log(penalties.min() / penalties.max()) / np.log(step)
    rest: Floats = step ** np.arange(len(lambdas), n_points)
    return lambdas[0] * rest[rest > _SMALLEST_RATIO]


def further_grid(fit: Fit, options: Options) -> Floats:
    """Return the next values of λ after a whole path, by the steps of its default grid.

    There are none after a grid that the user gave, nor beyond `lambda_min_ratio` or `max_df`.
    """
    lambdas, is_too_large = fit.lambdas, options.max_df is not None and fit.df[-1] > options.max_df
    if options.lambdas is not None or len(lambdas) < 2 or is_too_large:
        return np.zeros(0)
    step = lambdas[1] / lambdas[0]
    more: Floats = lambdas[-1] * step ** np.arange(1, 1 - np.log(_AT_ONCE) / np.log(step))
    return more[more > 0.999 * lambdas[0] * (options.lambda_min_ratio or _SMALLEST_RATIO)]
