"""The two entry points: check the input, cross-validate along the path, and gather the result."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from ._errors import Message, warn
from ._signature import takes
from .cv.audit.guard import ApproximationWarning, has_small_strata
from .cv.folds.splits import make_rounds
from .cv.kfold import kfold_method
from .cv.methods import Method, choose_method
from .cv.notes import lost_intercept, raised_ratio
from .cv.run import cross_validate
from .cv.sweep.collected import Run
from .dask.route import Folding, goes_by_partitions
from .data import Data, Labels, Survival, check_data
from .data.groups import code_sets
from .data.survival import ungrouped_intervals
from .measures.brier import check_brier
from .problem import Options
from .problem.memory import check_job_fits
from .problem.options import UNSEEN, LooArguments, ModelArguments, check_choice, check_options
from .results import CVResults
from .results.assemble import make_results, with_imputation
from .results.repeats import InnerFolds
from .solvers import Guess
from .solvers.path import warn_unless_converged
from .solvers.supplied import supplied_guess


@dataclass(kw_only=True, eq=False, repr=False)
class Call(ModelArguments):
    """What the functions take beyond the estimators' arguments."""

    family: Any = "gaussian"
    weights: Any = None
    offset: Any = None
    path: Any = None
    groups: Any = None
    strata: Any = None
    ties: str = "breslow"
    unseen: str = "raise"

    def options(self, method: str | None, guard: bool) -> list[Options]:
        """Check all that needs no data. Return the options for each `l1_ratio`."""
        candidates = check_options(self, self.family, method, guard, self.ties)
        check_choice("unseen", self.unseen, UNSEEN)
        if self.unseen != "raise":
            raise ValueError(
                Message(
                    "{unseen=} is for the new levels of a factor, but {X} holds only numbers. "
                    "from_formula codes factors, and takes it.",
                    unseen=self.unseen,
                )
            )
        if self.strata is not None and not candidates[0].family.has_baseline:
            raise ValueError(
                Message(
                    "{strata} give each set of rows its own baseline hazard, so they need "
                    '{family="cox"}, not {name!r}. For an intercept in each, add their dummies '
                    "as unpenalised predictors.",
                    name=candidates[0].family.name,
                )
            )
        return candidates


@dataclass(kw_only=True, eq=False, repr=False)
class LooCall(Call, LooArguments):
    pass


@dataclass(kw_only=True, eq=False, repr=False)
class KFoldCall(Call):
    folds: Any = 10
    repeats: int = 1
    seed: Any = 0
    convention: str = "glmnet"


@takes(LooCall, first=("family", "method"))
def loo_cv(X: Any, y: Any, call: LooCall) -> CVResults:
    """Choose the λ of the lasso or the elastic net by leave-one-out cross-validation.

    Parameters
    ----------
    X : array, table or SciPy sparse matrix, shape (M, N)
        The predictors. Like every other input, it is never changed. A Dask array or frame, or a
        memory-mapped array, may be larger than memory.
    y : array or Series, shape (M,)
        The response. Its form depends on the family.
    family : str or statsmodels family
        - "gaussian": numbers.
        - "binomial", "probit" or "cloglog": two labels, or columns of successes and failures.
        - "poisson" or "negative_binomial": counts. The latter's dispersion is estimated.
        - "gamma": positive amounts. "tweedie", whose power is 1.5, also takes zeros.
        - "cox": columns of time and event, or of start, stop and event.
        - "multinomial": labels.
        - "mgaussian": a column for each response. A variable enters for all of them at once.

        A statsmodels family names its link, and gives a dispersion or a power, as in
        ``sm.families.Tweedie(var_power=1.3)``.
    method : {"auto", "exact", "prefactor", "cavity", "asymptotic", "proximal", "naive"}, optional
        "auto" is the one to use. The exact error at its `lambda_min` is within 1% of the least, or
        else it warns. It is exact where that is cheap, and goes past the default grid while the
        curve still falls. It stops early unless ``stop_early=False``, and on large data can then
        miss a curve that falls again after it has clearly turned. The others are:

        - "exact": leave-one-out without refitting.
        - "prefactor": Obuchi and Kabashima's Approximation 1, r / (1 − h).
        - "cavity": an approximation for sparse X, in which a row's own columns may enter or leave.
        - "asymptotic": Obuchi and Kabashima's Approximation 2, r / (1 − trace(H) / M).
        - "proximal": exact leave-one-out of the fit's weighted least-squares problem.
        - "naive": M refits.

        The default is "prefactor" for "gaussian" and "multinomial", "proximal" for "binomial",
        "poisson" and "cox", and "auto" for the other families and for any group penalty. It is
        "exact" with strata of under 20 rows, such as pairs, and for a relaxed "gaussian" fit.
    column_groups : array of shape (N,), or a mapping from groups to column names, optional
        The group lasso: the columns of a group enter the model together. Each column must be in one
        group. A group's penalty is √rank times the standard deviation of what it adds to the linear
        predictor, or without `standardize` √size times the length of its coefficients.
    group_classes : bool
        For "multinomial": a variable enters for all the classes at once.
    groups : array, shape (M,), optional
        Leave out one group at a time, such as all the rows of a patient. Error bars count groups.
    strata : array, shape (M,), optional
        For "cox": a label for each row. Each stratum has its own baseline hazard.
    ties : {"breslow", "efron"}
        For "cox": the rule for events at the same time. Efron's is the default of R's `coxph`.
    measure : {"mse", "mae", "deviance", "class", "auc", "C", "brier"}, optional
        What λ is chosen on: glmnet's `type.measure`, or for "cox" the integrated Brier score. The
        default is "mse" for "gaussian", and otherwise "deviance".
    stop_early : bool, optional
        End the grid once the curve has clearly turned up: five λ have passed since the best, the
        error is over an error bar above it, and either 10% above it or the model has grown by
        half and by 50 variables. By default only "auto" stops early.
    debias : bool
        Cross-validate and report the unpenalised refit on the active set: in least squares, the
        paper's ε_LOO(2). It needs "auto", "exact" or "naive", and one linear predictor. A λ at
        which the refit does not exist, as under separation, cannot be chosen.
    relax : bool or sequence of γ
        Choose among blends of γ times the lasso and 1 − γ times that refit. True tries 0, ¼, ½, ¾
        and 1.
    convention : {"paper", "glmnet"}
        With "paper", leaving a row out changes nothing else. With "glmnet", each fold rescales the
        penalty and the columns, as ``cv.glmnet(foldid=1:M)`` does. That needs "auto",
        "exact", "cavity" or "naive".
    lambdas : array, optional
        Positive values of λ on glmnet's scale, in any order. By default, glmnet's grid.
    n_lambda, lambda_min_ratio : int, float
        The length of the default grid, and its last λ over its first (0.01 if M < N, else 1e-4).
        As in glmnet, it ends early once R² passes 0.999 or stops improving, and a ratio under 1e-6
        is raised to that, with a warning. "auto" never goes below a ratio that is given.
    max_df : int, optional
        glmnet's `dfmax`: the path ends after the first model with more predictors than this.
    l1_ratio : float or sequence
        glmnet's `alpha`: 1 is the lasso, and 0 is ridge regression. Of several, the result is that
        of the best.
    weights : array, shape (M,), optional
        Non-negative row weights. A row is left out whole, and one of weight 0 has no effect.
    offset : array, shape (M,), optional
        A known part of the linear predictor, such as log exposure; M × classes if multinomial.
    penalty_factor : array of shape (N,), or a mapping from column names, optional
        Multipliers of the penalty: 0 leaves a column unpenalised, and inf excludes it. The
        columns of a group share one, which its name in `column_groups` can give.
    lower_limits, upper_limits : number, array of shape (N,), or a mapping from column names
        Bounds on the coefficients, in the original units. They must allow 0.
    missing : {"raise", "impute"}
        With "impute", a gap in X gets its column's weighted mean, here and in `predict`. The notes
        count the gaps. A gap in any other argument, such as y, is always an error.
    unseen : {"raise"}
        X has no factors, so "baseline" is refused. It is for `from_formula`.
    standardize, fit_intercept : bool
        As in glmnet. Coefficients are reported in the original units either way.
    backend : {"glmnet", "native"}, optional
        Polish a path from glmstar, or follow the path directly, which is faster. Both give the
        same result. The default is "glmnet", but "native" with `stop_early` or without glmstar.
    path : glmstar estimator, R glmnet fit, or (lambdas, coefs), optional
        A path fitted elsewhere, to be polished. Its λ are the grid unless `lambdas` is given.
        Pass the options that it was fitted with as well.
    guard : bool
        Check an approximation's choice of λ against exact errors, and issue `ApproximationWarning`
        if it fails. "auto" always checks, so for it False only silences the warning.
    n_jobs : int, optional
        joblib workers for "exact" and "naive"; -1 uses all cores. By default "exact" uses as many
        threads as BLAS would, and "naive" one process. The result does not depend on it.
    progress : bool, optional
        Show a progress bar. By default, for long runs on a terminal or in a notebook.

    Returns
    -------
    CVResults

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> result = loo_cv(*load_diabetes(return_X_y=True, scaled=False), method="auto")
    >>> result.df_1se
    4
    """
    candidates = call.options(call.method, call.guard)
    method = choose_method(candidates[0])
    if goes_by_partitions(X, candidates[0], groups=call.groups):
        return _by_partitions(X, y, call, candidates, None)
    data, labels = checked_data(X, y, call, candidates[0])
    if (
        call.method is None
        and candidates[0].method != "auto"
        and has_small_strata(data, candidates[0])
    ):
        candidates = [replace(options, method="exact") for options in candidates]
        method = choose_method(candidates[0])
    return with_imputation(
        validate(data, labels, call, candidates, method), X, call.weights, call.missing
    )


@takes(KFoldCall, first=("family", "folds", "groups", "repeats", "seed"))
def kfold_cv(X: Any, y: Any, call: KFoldCall) -> CVResults:
    """Choose λ by k-fold cross-validation. With the same fold ids this equals R's `cv.glmnet`.

    Parameters
    ----------
    folds : int, array of shape (M,), scikit-learn splitter, or pairs of row numbers
        The number of folds, a fold id for each row, an object such as ``TimeSeriesSplit(5)``, or
        the training and the test rows of each split.
    groups : array, shape (M,), optional
        Rows of one group are never on both sides of a split. A splitter is given them.
    repeats : int
        How many random splits to average. This smooths the curve, above all with `debias`. The
        error bar is the mean of the splits' error bars, since they all reuse the same rows.
    seed : int or numpy.random.Generator
        Seeds the splits.
    convention : {"glmnet", "paper"}
        As in `loo_cv`, but glmnet's is the default. The other parameters are those of `loo_cv`.

    Returns
    -------
    CVResults
    """
    candidates = call.options("kfold", guard=False)
    if goes_by_partitions(X, candidates[0], call.folds, call.groups):
        folding = Folding(call.folds, call.groups, call.repeats, call.seed)
        return _by_partitions(X, y, call, candidates, folding)
    data, labels = checked_data(X, y, call, candidates[0])
    rounds = make_rounds(
        call.folds, call.repeats, call.seed, call.groups, data, labels, candidates[0].family
    )
    if call.groups is not None:
        data = replace(data, groups=code_sets(call.groups, "groups", data.weights > 0)[0])
    folds = InnerFolds.of(call.folds, call.repeats, call.seed, rounds)
    result = validate(data, labels, call, candidates, kfold_method(rounds), folds)
    return with_imputation(result, X, call.weights, call.missing)


def checked_data(X: Any, y: Any, call: Call, options: Options) -> tuple[Data, Labels]:
    """Check that the job fits in memory, and then its data."""
    check_job_fits(X, options)
    data, labels = check_data(
        X,
        y,
        options.family,
        weights=call.weights,
        offset=call.offset,
        groups=None if isinstance(call, KFoldCall) else call.groups,  # there they make the folds
        strata=call.strata,
        column_groups=call.column_groups,
        penalty_factor=call.penalty_factor,
        lower_limits=call.lower_limits,
        upper_limits=call.upper_limits,
        impute=options.missing == "impute",
    )
    if (n_predictors := options.family.n_predictors(data.y)) > 1:
        check_job_fits(X, options, n_predictors)
    options.check_limits(data.has_limits)
    if options.measure == "brier":
        check_brier(data.y)
    return data, labels


def validate(
    data: Data,
    labels: Labels,
    call: Call,
    candidates: list[Options],
    method: Method,
    folds: InnerFolds | None = None,
) -> CVResults:
    """Cross-validate checked data, and gather the result."""
    by_class = labels.outputs is not None and data.y.ndim == 2
    guess = _guess(call, candidates, data.X.shape[1], data.y.shape[1] if by_class else None)
    note = _check_intervals(data, labels, call, candidates[0])
    by_folds = isinstance(call, KFoldCall)  # whose groups have done their work
    run = cross_validate(
        replace(data, groups=None) if by_folds else data, candidates, method, guess
    )
    if note:
        run = replace(run, outcome=replace(run.outcome, notes=(note, *run.outcome.notes)))
    warn_unless_converged(run.fit)
    _warn_about(run, labels)
    return make_results(data, labels, run, run.title, guess is not None, candidates, folds)


def _check_intervals(data: Data, labels: Labels, call: Call, options: Options) -> str | None:
    """Start–stop rows need groups, or folds of the user's own, unless each is a patient."""
    has_own_folds = isinstance(call, KFoldCall) and not isinstance(call.folds, Integral)
    if not options.family.has_baseline or data.groups is not None or has_own_folds:
        return None
    return ungrouped_intervals(Survival.of(data.y), data.weights > 0, labels)


def _by_partitions(
    X: Any, y: Any, call: Call, candidates: list[Options], folding: Folding | None
) -> CVResults:
    from .dask import run  # these import Dask
    from .data.lazy import no_rows
    from .data.partitions import as_rows_and_columns

    X = as_rows_and_columns(X)
    inputs = {"X": X, "y": y, "weights": call.weights, "offset": call.offset}
    guess = _guess(call, candidates, no_rows(X).shape[1])
    result, best = run.validate(inputs, call, candidates, guess, folding)
    _warn_about(best, result._labels)
    return result


def _guess(
    call: Call, candidates: list[Options], n_columns: int, n_classes: int | None = None
) -> Guess | None:
    if call.path is None:
        return None
    if len(candidates) > 1:
        raise ValueError(
            Message("A supplied path was fitted with one {l1_ratio}. Give that one alone.")
        )
    return supplied_guess(call.path, n_columns, n_classes)


def _warn_about(run: Run, labels: Labels) -> None:
    if run.complaint and run.fit.options.guard:
        warn(run.complaint, ApproximationWarning)
    for message in (*lost_intercept(run.fit, labels), *raised_ratio(run.fit)):
        warn(message, UserWarning)
