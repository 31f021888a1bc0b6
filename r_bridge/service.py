"""The Python side of the R package.

Numbers cross as raw bytes, because reticulate 1.28 cannot convert the arrays of NumPy 2.
"""

import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from scipy import sparse

from lassocv_fast import CVResults, kfold_cv, load, loo_cv
from lassocv_fast._errors import Term, worded
from lassocv_fast._typing import Floats
from lassocv_fast.families import FAMILIES
from lassocv_fast.families.naming import family_with_link, with_parameter

from .convert import notes_of, path_fields, result_fields

Job = Callable[..., CVResults]
Fields = dict[str, Any]

_R_NAMES = {
    "X": "x",
    "fit_intercept": "intercept",
    "folds": "foldid",
    "kfold_cv": "nfolds",
    "l1_ratio": "alpha",
    "lambda_1se": "lambda.1se",
    "lambda_min": "lambda.min",
    "lambda_min_ratio": "lambda.min.ratio",
    "lambdas": "lambda",
    "loo_cv": "cv_loo",
    "lower_limits": "lower.limits",
    "max_df": "dfmax",
    "measure": "type.measure",
    "n_lambda": "nlambda",
    "penalty_factor": "penalty.factor",
    "upper_limits": "upper.limits",
}
_PYTHON_NAMES = {theirs: ours for ours, theirs in _R_NAMES.items()}
_ADVICE = {
    "all_unpenalized": "penalty.factor is 0 for every column",
    "counts": (
        "give two columns: the counts of failures and of successes, or the reverse with probit, "
        "cloglog or a family object"
    ),
    "dask": "",
    "exposure": "pass offset = log(exposure)",
    "flip_events": "give Surv the condition that marks an event",
    "fold_id": "foldid",
    "fold_ids": "values of foldid",
    "no_offset": "Pass newoffset = 0 to predict without one",
    "objects": "",
    "sparse": "a sparse x, ",
    "term_table": "model_terms()",
}
_PER_ROW = {"y", "weights", "offset", "folds", "groups", "strata"}
# glmnet's lambda = 0 is fitted at this share of the largest useful λ. The coefficients then differ
# from the unpenalised ones by less than glmnet's own tolerance leaves them.
_NEXT_TO_ZERO = 1e-7


def serve(action: str, arrays: Fields, names: list[str], options: Fields, asked: Fields) -> Fields:
    """Return an action's fields and its warnings, or else an error.

    `arrays` and `options` describe the data and the fit, `names` are those of the columns of x,
    and `asked` holds the action's own arguments.
    """
    given = options | {name: np.frombuffer(raw) for name, raw in arrays.items()}
    given = {_PYTHON_NAMES.get(name, name): value for name, value in given.items()}
    reword = partial(worded, wording=partial(_in_r_words, names))
    try:
        # R never shuts Python down, so worker processes would be left with their locks.
        with warnings.catch_warnings(record=True) as caught, parallel_config("threading"):
            warnings.simplefilter("always", UserWarning)
            asked = asked | {"names": names} if action == "terms" else asked
            fields = _ACTIONS[action](_matrix(given, names), given, **asked)
    except (ValueError, MemoryError) as error:
        return {"error": reword(error)}
    fields["notes"] = [reword(note) for note in fields.get("notes", ())]
    return _as_bytes(fields | {"warnings": [reword(warning.message) for warning in caught]})


def family_named(distribution: str, link: str, parameter: float | None) -> Fields:
    """Return our name for a family object of R's, or else why there is none."""
    try:
        return {"name": family_with_link(distribution, link, parameter).name}
    except ValueError as error:
        return {"error": worded(error, partial(_in_r_words, []))}


def _in_r_words(columns: list[str], term: Term) -> str:
    if term.kind == "advice":
        return _ADVICE.get(term.name, term.python)
    if term.kind == "column":
        name = columns[term.value]
        return name if term.python in (name, f"x{term.value}") else repr(name)
    if term.name == "group_classes":
        return 'type.multinomial = "grouped"'
    name = _R_NAMES.get(term.name, term.name)
    return name if term.kind == "argument" else f"{name} = {_r_literal(term.value)}"


def _r_literal(value: object) -> str:
    if isinstance(value, list):
        return f"c({', '.join(map(_r_literal, value))})"
    return f'"{value}"' if isinstance(value, str) else str(value).upper().replace("NONE", "NULL")


def _cv_loo(X: Any, given: Fields, keep: bool) -> Fields:
    job, next_to_zero = _job(X, given)
    return _fields(job, keep) | {"next_to_zero": next_to_zero}


def _nested(X: Any, given: Fields, cvm: bytes, at: str, folds: Any, seed: int) -> Fields:
    if isinstance(folds, list):
        folds = _by_row(np.array(folds), X.shape[0])[0]
    result = _fitted_again(X, given, cvm)
    outer = result.nested(at, folds, seed)
    fields = {
        "cvm": outer.cvm,
        "cvsd": outer.cvsd,
        "lambda": outer.lambdas,
        "nzero": outer.df,
        "predictions": outer.cv_predictions,
        "notes": list(outer.notes),
    }
    if result._is_least_squares:
        with tempfile.TemporaryDirectory() as folder:
            outer.save(Path(folder, "model"))
            fields["model"] = bytearray(Path(folder, "model").read_bytes())
    return fields


def _stability(
    X: Any,
    given: Fields,
    cvm: bytes,
    at: str,
    n_resamples: int,
    seed: int,
    terms: bool | None = None,
) -> Fields:
    shares = _fitted_again(X, given, cvm).stability(at, n_resamples, seed, terms=terms)
    has_groups = "terms" in shares.attrs and "column_groups" in given
    return {"shares": shares} | ({"terms": list(map(str, shares.index))} if has_groups else {})


def _terms(
    X: Any, given: Fields, cvm: bytes, at: str, drawn: list[str] | None, names: list[str]
) -> Fields:
    """Return the table, and the effects of the terms that are `drawn`, by default the largest."""
    result = _fitted_again(X, given, cvm)
    result = replace(result, _labels=replace(result._labels, columns=pd.Index(names)))  # if sparse
    table = result.terms(at)
    effects = {
        str(number): {
            "term": [str(term)],
            "kind": [kind],
            "places": places if kind == "curve" else [str(place) for place in places],
            "heights": heights,
        }
        for number, (term, kind, places, heights) in enumerate(result._effects(at, drawn or None))
    }
    return {"names": list(map(str, table.index)), "table": dict(table.items()), "effects": effects}


def _counts(X: Any, given: Fields, cvm: bytes, at: str) -> Fields:
    return dict(_fitted_again(X, given, cvm)._count_shares(at).reset_index().items())


def _predict_interval(X: Any, given: Fields, model: bytes, level: float) -> Fields:
    """`model` is the file that `_nested` wrote. As in glmnet, columns go by position."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model").write_bytes(model)
        loaded = load(Path(folder, "model"))
    if isinstance(X, pd.DataFrame):
        X = X.set_axis(loaded.names, axis=1)
    return {"ends": loaded.predict_interval(X, level, given.get("offset"))}


_ACTIONS: dict[str, Callable[..., Fields]] = {
    "cv_loo": _cv_loo,
    "nested": _nested,
    "stability": _stability,
    "terms": _terms,
    "counts": _counts,
    "predict_interval": _predict_interval,
}


def _fitted_again(X: Any, given: Fields, cvm: bytes) -> CVResults:
    """R's object holds no data, so they come from its call. Check that they are still the same."""
    result, expected = _job(X, given)[0](), np.frombuffer(cvm)
    found = result.cvm[np.isfinite(result.cvm)]
    if found.shape != expected.shape or not np.allclose(found, expected, rtol=1e-6, atol=0):
        raise ValueError(
            "The call of cv_loo now gives another curve, so its data or its arguments have changed "
            "since. Pass those that it was fitted with, as in x = x, y = y."
        )
    return result


def _matrix(given: Fields, names: list[str]) -> Any:
    """Take the parts of x out of `given`."""
    values, shape = given.pop("values"), tuple(given.pop("dim").astype(int))
    if "starts" in given:
        indices, starts = given.pop("indices").astype(int), given.pop("starts").astype(int)
        return sparse.csc_array((values, indices, starts), shape)
    return _by_row(values, shape[0]).set_axis(names, axis=1)


def _job(X: Any, given: Fields) -> tuple[Job, float]:
    """Return the call, and the λ in its grid that stands for 0, or else NaN."""
    for name in _PER_ROW & given.keys():
        given[name] = _by_row(given[name], X.shape[0]).squeeze(axis=1)
    for name in ("groups", "strata"):
        if labels := given.pop(f"{name}_labels", None):
            given[name] = _labelled(given[name], labels)
    if classes := given.pop("classes", None):
        given["y"] = _with_classes(given["y"], classes, given["family"])
        if isinstance(given.get("offset"), pd.DataFrame):
            given["offset"] = given["offset"].to_numpy()  # its columns go by position
    if (parameter := given.pop("family_parameter", None)) is not None:
        (name,) = FAMILIES[given["family"]].parameters
        given["family"] = with_parameter(FAMILIES[given["family"]], name, parameter)
    if given["family"] == "cox":
        has_starts = given["y"].shape[1] == 3
        given["y"].columns = ["start", "stop", "event"] if has_starts else ["time", "event"]
    job = partial(kfold_cv if "folds" in given else loo_cv, X, **given)
    grid = given.get("lambdas", np.ones(1))
    if grid.all():
        return job, np.nan
    with warnings.catch_warnings(action="ignore"):
        largest = job(lambdas=None, n_lambda=1, l1_ratio=1.0, progress=False).lambdas[0]
    next_to_zero = min([_NEXT_TO_ZERO * largest, *grid[grid > 0] / 2])
    return partial(job, lambdas=np.where(grid == 0, next_to_zero, grid)), next_to_zero


def _by_row(values: Floats, n_rows: int) -> pd.DataFrame:
    """Errors name rows by their labels, which must be R's."""
    return pd.DataFrame(values.reshape(n_rows, -1, order="F"), pd.RangeIndex(1, n_rows + 1))


def _labelled(codes: pd.Series, labels: list[str]) -> pd.Series:
    """Return the factor that R sent as numbers from 1."""
    return pd.Series(
        pd.Categorical.from_codes(codes.fillna(0).astype(int) - 1, labels), codes.index
    )


def _with_classes(y: Any, classes: list[str], family: str) -> pd.Series | pd.DataFrame:
    """y is class numbers from 1, or counts. Of two columns, glmnet's event is the second."""
    if isinstance(y, pd.Series):
        return y if family == "mgaussian" else _labelled(y, classes)
    if family == "mgaussian":
        return y.set_axis(classes, axis=1)
    if family == "multinomial":
        return y
    return y.iloc[:, ::-1].set_axis(range(y.shape[1]), axis=1)


def _fields(job: Job, keep: bool) -> Fields:
    result = job()
    if result._path.debiased is None or result.debias:
        return result_fields(result) | _predictions(result, keep)
    # As in glmnet, a relaxed object is the lasso's, with the refit and each blend's curve added.
    lasso = _blend(job, result, 1.0, keep)
    refit = path_fields(result, result._path.debiased)
    if keep:
        refit |= _predictions(_blend(job, result, 0.0, keep), keep)
    curves = result.candidates.query("l1_ratio == @result.l1_ratio").groupby("gamma")
    chosen = np.array([result.lambda_min, result.lambda_1se])
    relaxed = {
        "refit": refit,
        "gamma": result.gamma,
        "gammas": np.array(list(curves.groups)),
        "chosen": chosen,
        "curves": {
            str(gamma): dict(curve.items())
            | {"chosen": chosen if gamma == result.gamma else chosen[:0]}
            for gamma, curve in curves
        },
    }
    extras: Fields = {"relaxed": relaxed, "notes": notes_of(result)}
    extras["stopped_early"] = result.stopped_early
    return result_fields(lasso) | _predictions(lasso, keep) | extras


def _blend(job: Job, result: CVResults, gamma: float, keep: bool) -> CVResults:
    """Return the result at another γ. It holds the curves that it tried, but no predictions."""
    for number, trial in enumerate(result._trials):
        if (trial.l1_ratio, trial.gamma) == (result.l1_ratio, gamma) and not keep:
            return replace(result, _chosen=number)
    same = {"family": result._family, "l1_ratio": result.l1_ratio, "lambdas": result.lambdas}
    return job(relax=[gamma], stop_early=False, **same)


def _predictions(result: CVResults, keep: bool) -> Fields:
    return {"predictions": result.cv_predictions} if keep else {}


def _as_bytes(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _as_bytes(part) for name, part in value.items()}
    if isinstance(value, list | bytearray):
        return value
    return bytearray(np.asarray(value, float).tobytes("F"))
