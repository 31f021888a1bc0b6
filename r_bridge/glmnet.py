"""Run R's `cv.glmnet` with this package's option names."""

from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lassocv_fast._errors import Message
from lassocv_fast._signature import takes
from lassocv_fast._typing import Floats, Ints
from lassocv_fast.api import KFoldCall, checked_data
from lassocv_fast.cv.curve.ranking import PairPath
from lassocv_fast.cv.curve.selection import score_curve
from lassocv_fast.cv.dispersion import with_dispersion
from lassocv_fast.cv.folds.refit import changes_between
from lassocv_fast.cv.folds.splits import make_rounds
from lassocv_fast.cv.sweep.ending import has_turned, points_until
from lassocv_fast.cv.work import Job
from lassocv_fast.data import Data, Labels, Survival
from lassocv_fast.families.binary_link import BinaryLink
from lassocv_fast.families.naming import family_of
from lassocv_fast.measures import MEASURES
from lassocv_fast.problem import Options
from lassocv_fast.problem.options import check_count
from lassocv_fast.solvers.coefficients import Coefficients
from lassocv_fast.solvers.grid import min_ratio
from lassocv_fast.solvers.objective import standardize_columns

from .convert import family_fields
from .result import GlmnetCV
from .session import call, numbers


@dataclass(kw_only=True, eq=False, repr=False)
class GlmnetCall(KFoldCall):
    thresh: float = 1e-7
    maxit: int = 100_000
    # R has no counterpart of these, so they are not arguments.
    convention: str = field(default="glmnet", init=False)
    repeats: int = field(default=1, init=False)
    backend: None = field(default=None, init=False)
    path: None = field(default=None, init=False)
    n_jobs: None = field(default=None, init=False)
    progress: None = field(default=None, init=False)


@takes(GlmnetCall)
def cv_glmnet(X: Any, y: Any, given: GlmnetCall) -> GlmnetCV:
    """Run `cv.glmnet` in R. Its warnings arrive as `RWarning`, and its errors as `RError`.

    Parameters
    ----------
    folds : int, array of shape (M,), or scikit-learn splitter
        The number of folds, a fold id for each row, or a splitter that tests each row once.
    seed : int
        The folds are those that R draws after ``set.seed(seed)``.
    lambdas : array, optional
        Without a grid, R fits each fold on a grid of its own and interpolates. So pass one to
        compare numbers.
    l1_ratio, relax, debias
        Of several curves, the result is the one with the best minimum, and `lambda_1se` is on it.
    stop_early : bool
        Cut R's curve where ours would stop. R still computes all of it.
    max_df : int, optional
        R applies it to its own grid only, and not to `lambdas`.
    ties : {"breslow", "efron"}
        Efron's rule needs glmnet 5.
    thresh, maxit : float, int
        glmnet's tolerance and its limit on passes. The other parameters are those of `kfold_cv`.
    """
    candidates, data, labels = _checked(X, y, given)
    folds = _fold_ids(given, data, labels)
    results = []
    for options in candidates:
        found = numbers(call("run_cv_glmnet", _fields(data, options, given) | {"foldid": folds}))
        result = _result(found, data, labels, options, folds)
        curve = result._curve
        n_points = points_until(
            has_turned([{options.measure: curve}], result.lambdas, result.df, Job.of(data, options))
            & options.stop_early
        )
        if n_points or options.refits:
            result = result._with_curve(curve.head(n_points or len(curve.loss)))
        results.append(result)
    best = min(results, key=lambda result: result._curve.loss.min())
    return replace(best, seconds=sum(result.seconds for result in results))


@takes(GlmnetCall)
def refit_each_row(X: Any, y: Any, given: GlmnetCall) -> GlmnetCV:
    """Refit with R's `glmnet` once for each row, and score the refits as ours are scored.

    `cv.glmnet` scores each fold alone, and one row has no AUC, C or partial likelihood.
    """
    (options,), data, labels = _checked(X, y, given)
    data, measure = data.rows(data.weights > 0), MEASURES[options.measure]
    found = numbers(call("run_refits", _fields(data, options, given) | {"pairs": measure.of_pairs}))
    result = _result(found, data, labels, options, np.arange(1, len(data.y) + 1))
    weights = data.weights / data.weights.sum()
    if measure.of_pairs:
        terms = _leave_pair_out(result, found["left_out"], data, options)
    else:
        eta = found["left_out"].reshape(len(data.y), -1).T
        terms = measure.losses(options.family, data.y, eta, weights)
    return result._with_curve(score_curve(np.copy, terms, weights))


def _leave_pair_out(result: GlmnetCV, refits: Floats, data: Data, options: Options) -> Floats:
    """Return the losses, λ × rows, from the coefficients without each row: rows × λ × columns."""
    values, columns = result.coefs.to_numpy(), np.arange(data.X.shape[1])
    full = Coefficients(result.lambdas, columns, values, result.intercepts, 0 * result.lambdas)
    paths = [replace(full, values=own) for own in refits.reshape(-1, *values.shape)]
    problem = standardize_columns(data, options)
    return PairPath(options.family, data, problem, full, changes_between(full, paths)).losses()


def check_r_can_fit(measure: str | None, ties: str | None) -> None:
    if measure == "brier":
        raise ValueError(Message('cv.glmnet has no Brier score. Use {measure="deviance"} or "C".'))
    if ties == "efron" and not numbers(call("has_efron_ties", {}))["answer"][0]:
        raise ValueError(
            Message('{ties="efron"} needs glmnet 5 in R. This one has only Breslow\'s.')
        )


def _checked(X: Any, y: Any, given: GlmnetCall) -> tuple[list[Options], Data, Labels]:
    candidates = given.options("kfold", guard=False)
    check_r_can_fit(given.measure, given.ties)
    if given.column_groups is not None:
        raise ValueError(Message("cv.glmnet has no group lasso, so it takes no {column_groups}."))
    check_count("seed", given.seed, minimum=0)
    check_count("maxit", given.maxit, minimum=1)
    if not (isinstance(given.thresh, Real) and 0 < given.thresh < 1):
        raise ValueError(f"thresh must lie between 0 and 1, not {given.thresh!r}.")
    if isinstance(candidates[0].family, BinaryLink) and candidates[0].measure != "deviance":
        text = "With the {name} link, cv.glmnet's only {measure} that is also ours is the deviance."
        raise ValueError(Message(text, name=candidates[0].family.name))
    data, labels = checked_data(X, y, given, candidates[0])
    return list(with_dispersion(data.rows(data.weights > 0), candidates)[0]), data, labels


def _fold_ids(given: GlmnetCall, data: Data, labels: Labels) -> Ints:
    """Return each row's fold, counted from 1. R also gives one to a row of weight 0."""
    n_rows = len(data.y)
    every_row = replace(data, weights=np.ones(n_rows))
    splits, *later = make_rounds(
        given.folds,
        1,
        given.seed,
        given.groups,
        every_row,
        labels,
        family_of(given.family),
    )
    if isinstance(given.folds, Real) and given.groups is None:
        drawn = call("draw_folds", {"seed": given.seed, "nfolds": len(splits), "n_rows": n_rows})
        return numbers(drawn)["foldid"].astype(np.int64)
    tested = np.concatenate([split.test for split in splits])
    is_partition = np.array_equal(np.sort(tested), np.arange(n_rows))
    if later or not is_partition or any(split.train is not None for split in splits):
        raise ValueError("cv.glmnet needs folds that test each row once, and train on the rest.")
    sizes = [len(split.test) for split in splits]
    return np.repeat(np.arange(1, len(splits) + 1), sizes)[np.argsort(tested)]


def _fields(data: Data, options: Options, given: GlmnetCall) -> dict[str, Any]:
    X = data.X
    matrix = (
        {"values": X.data, "indices": X.indices, "starts": X.indptr} if sparse.issparse(X) else {}
    )
    return {
        "values": X,
        **matrix,
        "dim": X.shape,
        **(_survival_fields(data.y, options) if options.family.has_baseline else {"y": data.y}),
        "offset": data.offset,
        "weights": data.weights,
        "penalty.factor": data.penalty_factor,
        "lower.limits": data.lower,
        "upper.limits": data.upper,
        **family_fields(options.family),
        "type.measure": [options.measure],
        "type.multinomial": ["grouped"] if options.group_classes else None,
        "lambda": options.lambdas,
        "nlambda": options.n_lambda,
        "lambda.min.ratio": min_ratio(X.shape[0], X.shape[1], options),
        "dfmax": options.max_df,
        "alpha": options.l1_ratio,
        "gamma": options.gammas if options.refits else None,
        "standardize": options.standardize,
        "intercept": options.fit_intercept if options.family.has_intercept else None,
        "thresh": given.thresh,
        "maxit": given.maxit,
    }


def _survival_fields(y: Floats, options: Options) -> dict[str, Any]:
    times = Survival.of(y)
    return {
        "y": np.column_stack([*[times.start] * times.has_starts, times.time, times.event]),
        "strata": times.stratum if times.has_strata else None,
        "ties": [options.family.parameters["ties"]],
    }


def _result(
    found: dict[str, np.ndarray], data: Data, labels: Labels, options: Options, folds: Ints
) -> GlmnetCV:
    lambdas, names = found["lambdas"], labels.names(data.X.shape[1])
    intercepts = found["intercepts"]
    if len(intercepts) > len(lambdas):
        intercepts = intercepts.reshape(len(lambdas), -1)
        names = pd.MultiIndex.from_product([labels.outputs, names.to_flat_index()])
    coefs = found["coefs"].reshape(len(lambdas), -1)
    return GlmnetCV(
        lambdas=lambdas,
        cvm=found["cvm"],
        cvsd=found["cvsd"],
        lambda_min=float(found["chosen"][0]),
        lambda_1se=float(found["chosen"][1]),
        coefs=pd.DataFrame(coefs, pd.Index(lambdas, name="lambda"), names),
        intercepts=intercepts,
        folds=folds,
        seconds=found["seconds"].item(),
        family=options.family.name,
        measure=options.measure,
        l1_ratio=options.l1_ratio,
        gamma=found["gamma"].item(),
    )
