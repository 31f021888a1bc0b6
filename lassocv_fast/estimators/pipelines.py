"""`nested` and `stability` for a pipeline, whose every step is fitted again in each repeat."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing

from .._typing import Floats, Ints
from ..coding import Coding
from ..data import Survival
from ..data.arrays import Matrix, as_matrix
from ..data.labels import default_names
from ..data.lazy import is_dask
from ..data.per_row import check_weights, shared_index
from ..data.tables import as_table
from ..problem.options import Settings, check_count, check_options
from ..results import CVResults, NestedResults
from ..results.nested import labels_of_rows
from ..results.nested import nested as nested_results
from ..results.record import without_zeros
from ..results.repeats import BaseRepeater, InnerFolds, Repeat, bootstrap_shares
from .base import BaseLOO
from .cox import CoxLassoLOO


def nested(
    estimator: Any,
    X: Any,
    y: Any,
    folds: Any = None,
    seed: Any = 0,
    *,
    sample_weight: Any = None,
    offset: Any = None,
    groups: Any = None,
    strata: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> NestedResults:
    """Cross-validate a whole pipeline, with its choice of λ, for an honest error.

    A step that learns from y, such as `SelectKBest`, makes the curve and the last step's own
    `nested` far too hopeful. Here each row is predicted by a copy of the pipeline of which no step
    saw it. The result's `predict_interval` takes raw rows.

    Parameters
    ----------
    estimator : Pipeline or estimator
        A scikit-learn pipeline that ends in one of this package's estimators, or such an estimator
        alone. It need not be fitted, and is not changed. Its `select` is the rule for λ.
    X, y
        As for the pipeline's `fit`.
    folds : int, array of shape (n_samples,), splitter, or pairs of row numbers, optional
        As in `kfold_cv`. By default each row, or each group, is left out by itself.
    seed : int or numpy.random.Generator
        Seeds the folds.
    sample_weight, offset, groups, strata : array, optional
        As for the last step's `fit`. The earlier steps are not given them, but do not see the rows
        of weight 0. The rows of a group are left out together.
    n_jobs, progress
        As in `CVResults.nested`. By default, the last step's.

    Returns
    -------
    NestedResults
    """
    given = {"sample_weight": sample_weight, "offset": offset, "groups": groups, "strata": strata}
    whole = WholeFit.of(estimator, X, y, given, n_jobs, progress)
    result, settings = whole.result, whole.settings
    if whole.steps is None:
        workers: dict[str, Any] = {"n_jobs": settings.n_jobs, "progress": settings.progress}
        return result.nested(whole.last.select, folds, seed, **workers)
    return nested_results(result, result._in_memory, whole.repeater(), folds, seed)


def stability(
    estimator: Any,
    X: Any,
    y: Any,
    n_resamples: int = 100,
    seed: Any = 0,
    *,
    sample_weight: Any = None,
    offset: Any = None,
    groups: Any = None,
    strata: Any = None,
    terms: bool | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.Series:
    """Return each feature's share of the bootstrap refits of a whole pipeline that chose it.

    Each refit draws the rows, or the groups, with replacement, and fits every step again. The last
    step gets a row's copies as one row of greater weight, so that they are left out together. The
    earlier steps get the copies, unless one of them has a parameter `cv`: its folds would part the
    copies, so then they get each drawn row once.

    Features are those that reach the last step, matched by `get_feature_names_out`. One that a
    selector drops counts as not chosen. A share is no p-value, and means little for a feature such
    as "pca0", which is another in each refit.

    Parameters
    ----------
    n_resamples : int
        The number of refits. A sample that lacks a class or an event is drawn again.
    terms : bool, optional
        Give the shares of the last step's `column_groups`, as is the default if it has any. The
        other parameters are those of `nested`.

    Returns
    -------
    Series
    """
    check_count("n_resamples", n_resamples, minimum=1)
    given = {"sample_weight": sample_weight, "offset": offset, "groups": groups, "strata": strata}
    whole = WholeFit.of(estimator, X, y, given, n_jobs, progress)
    result, settings = whole.result, whole.settings
    if whole.steps is None:
        workers: dict[str, Any] = {"n_jobs": settings.n_jobs, "progress": settings.progress}
        return result.stability(whole.last.select, n_resamples, seed, terms=terms, **workers)
    in_terms, repeater = result._in_terms(terms), whole.repeater()
    by_group = in_terms and result._labels.column_groups is not None
    names = result._terms.names if by_group else _candidates(whole.steps)
    kept = partial(repeater.kept, by_group=by_group)
    shares = bootstrap_shares(repeater, kept, names, n_resamples, seed)
    shares.attrs |= {"terms": True} if in_terms else {}
    return shares


@dataclass(frozen=True, eq=False)
class FittedSteps:
    """The `Transformer` of one repeat."""

    steps: Pipeline
    coding: Coding | None  # of the last step, if that fills gaps
    config: dict[str, Any]  # scikit-learn's, when they were fitted

    def transform(self, X: Any) -> Matrix:
        with config_context(**self.config):
            Z = _for_last_step(self.steps.transform(deepcopy(X)), None)
        return as_matrix(as_table(Z) if self.coding is None else self.coding(Z))


@dataclass(frozen=True, eq=False, kw_only=True)
class PipelineRepeater(BaseRepeater):
    """Repeats a fit by fitting copies of the steps to the raw rows."""

    steps: Pipeline  # all but the last, and like it not fitted
    last: BaseLOO
    X: Any  # of every row, as the user gave them
    y: Any
    sample_weight: Floats  # of the used rows, before any class weights
    folds: InnerFolds | None  # if the last step has `cv`
    config: dict[str, Any]  # scikit-learn's, which a worker process would lack

    def fit(self, counts: Ints) -> Repeat:
        steps, result = self._refit(counts)
        model = without_zeros(result._point(self.at))
        fitted, baseline = FittedSteps(steps, result._coding, self.config), None
        eta = model.predict(fitted.transform(_take(self.X, np.flatnonzero(self.used))))[0]
        if self.family.has_baseline:
            baseline = result._baseline(self.at)
            if result._labels.strata is not None:  # its labels are the first fit's codes
                baseline = baseline.recoded(result._labels.strata.to_numpy())
        return Repeat(model, None, eta, self.given.offset, baseline, fitted)

    def kept(self, counts: Ints, by_group: bool) -> pd.Index:
        """Return the features, or the groups of them, that a repeat chooses."""
        steps, result = self._refit(counts)
        if by_group:
            return result._kept(self.at, in_terms=True)
        return _names_after(steps)[-1][without_zeros(result._point(self.at)).columns]

    def _refit(self, counts: Ints) -> tuple[Pipeline, CVResults]:
        rows = np.flatnonzero(counts)
        data, labels = self.checked(self.given.rows(rows), counts)
        steps, last = clone(self.steps), clone(self.last)
        if self.folds is not None:
            every, rounds = np.arange(len(rows)), self.folds.rounds(data, rows, labels, self.family)
            last.cv = [
                (np.delete(every, split.test) if split.train is None else split.train, split.test)
                for splits in rounds
                for split in splits
            ]
        given: dict[str, Any] = {"offset": data.offset, "groups": data.groups}
        given["sample_weight"] = self.sample_weight[rows] * counts[rows]
        if self.labels.strata is not None:
            given["strata"] = Survival.of(data.y).stratum
        positions = np.flatnonzero(self.used)[rows]
        has_folds = any(name.endswith("__cv") for name in steps.get_params())
        copies = positions if has_folds else positions.repeat(counts[rows])
        with config_context(**self.config):
            Z = steps.fit_transform(_take(self.X, copies), _take(self.y, copies))
            if len(copies) > len(positions):
                Z = _take(Z, copies.searchsorted(positions))
            last.fit(_for_last_step(Z, labels.index), _take(self.y, positions), **given)
        return steps, last.results_


@dataclass(frozen=True, eq=False)
class WholeFit:
    """A copy of the user's estimator that is fitted to all the rows, and what it was fitted to."""

    steps: Pipeline | None  # all but the last, if there are any
    last: BaseLOO
    result: CVResults
    X: Any
    y: Any
    sample_weight: Any
    settings: Settings  # for n_jobs and progress

    @classmethod
    def of(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        given: dict[str, Any],
        n_jobs: int | None,
        progress: bool | None,
    ) -> "WholeFit":
        steps, last = _taken_apart(estimator)
        if is_dask(X) or is_dask(y):
            raise ValueError(
                "The whole fit is repeated many times, so it needs the rows in memory. If they fit "
                "in memory, pass X.compute() and y.compute()."
            )
        given = {name: value for name, value in given.items() if value is not None}
        if "strata" in given and not isinstance(last, CoxLassoLOO):
            raise ValueError(f"strata are for CoxLassoLOO, and not for {type(last).__name__}.")
        progress = last.progress if progress is None else progress
        settings = Settings(n_jobs=last.n_jobs if n_jobs is None else n_jobs, progress=progress)
        check_options(settings, "gaussian", None, guard=False)
        weights = given["sample_weight"] if np.ndim(given.get("sample_weight", 1)) else None
        if steps is None:
            return cls(None, last, last.fit(X, y, **given).results_, X, y, weights, settings)
        last._require(y)
        index = shared_index(X=X, y=y, **given)
        index = labels_of_rows(X) if index is None else index
        n_rows = X.shape[0] if hasattr(X, "shape") else len(X)
        if (used := check_weights(weights, n_rows) > 0).all():
            Z = steps.fit_transform(deepcopy(X), y)  # a step with copy=False writes to it
        else:
            rows = np.flatnonzero(used)
            Z = steps.fit(_take(X, rows), _take(y, rows)).transform(deepcopy(X))
        result = last.fit(_for_last_step(Z, index), y, **given).results_
        result = replace(result, _labels=replace(result._labels, index=index))
        return cls(steps, last, result, X, y, weights, settings)

    def repeater(self) -> PipelineRepeater:
        result, training = self.result, self.result._in_memory
        assert training.given is not None
        last = clone(self.last).set_params(guard=False, progress=False, n_jobs=None)
        n_values = self.X.nnz if sparse.issparse(self.X) else np.prod(getattr(self.X, "shape", 0))
        return PipelineRepeater(
            family=result._family,
            given=training.given,
            used=training.used,
            labels=result._labels,
            at=last.select,
            settings=self.settings,
            n_values=max(int(n_values), training.solver.problem.design.matrix.size),
            steps=clone(self.steps),
            last=last,
            X=self.X,
            y=self.y,
            sample_weight=check_weights(self.sample_weight, len(training.used))[training.used],
            folds=getattr(result._tuner, "folds", None),
            config=get_config(),
        )


def _taken_apart(estimator: Any) -> tuple[Pipeline | None, Any]:
    """Return copies of the earlier steps, as one pipeline, and of the last."""
    *earlier, last = list(_flattened(estimator)) or [estimator]
    if not isinstance(last, BaseLOO):
        raise TypeError(
            "estimator must be one of lassocv_fast's estimators, such as LassoLOO(), or a pipeline "
            f"that ends in one, but it {'ends in' if earlier else 'is'} a {type(last).__name__}."
        )
    named = [(f"step{number}", clone(step)) for number, step in enumerate(earlier)]
    return Pipeline(named) if named else None, clone(last)


def _flattened(step: Any) -> Iterator[Any]:
    if isinstance(step, Pipeline):
        for _, inner in step.steps:
            yield from _flattened(inner)
    elif not (step is None or (isinstance(step, str) and step == "passthrough")):
        yield step


def _take(values: Any, rows: Ints) -> Any:
    """Return some rows. A Cox y may be a tuple or a list of two or three columns."""
    if isinstance(values, tuple | list) and len(values) in (2, 3) and np.ndim(values[0]) == 1:
        return tuple(_take(column, rows) for column in values)
    return _safe_indexing(values.tocsr() if sparse.issparse(values) else values, rows)


def _for_last_step(Z: Any, index: pd.Index | None) -> Any:
    """Give the steps' output the labels of its rows, which they may have numbered afresh.

    If a selector has kept no feature, a column of zeros stands in, which gives the empty model.
    """
    if np.shape(Z)[1:] == (0,):
        return np.zeros((np.shape(Z)[0], 1))
    return Z.set_axis(index) if isinstance(Z, pd.DataFrame) and index is not None else Z


def _names_after(steps: Pipeline) -> list[pd.Index]:
    """Return the names of the features that each fitted step puts out."""
    found, names = [], None
    for _, step in steps.steps:
        try:
            names = step.get_feature_names_out(names)
        except AttributeError as error:
            raise ValueError(
                f"stability matches features by name, but the step {type(step).__name__} does not "
                "name those that it puts out. Give it get_feature_names_out, or if it is a "
                'FunctionTransformer that keeps its columns, feature_names_out="one-to-one".'
            ) from error
        found.append(pd.Index(names.tolist() if hasattr(names, "tolist") else names))
    return found


def _candidates(steps: Pipeline) -> pd.Index:
    """Return the features that reach the last step, and those that selectors dropped."""
    raw = getattr(steps, "feature_names_in_", default_names(getattr(steps, "n_features_in_", 0)))
    *earlier, names = [pd.Index(raw.tolist()), *_names_after(steps)]
    while earlier and names.isin(earlier[-1]).all():
        names = earlier.pop()
    return names
