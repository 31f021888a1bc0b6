"""The Python side of the R package.

Numbers cross as raw bytes, because reticulate 1.28 cannot convert the arrays of NumPy 2.
"""

import pickle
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

from lassocv_fast import CVResults, load
from lassocv_fast._errors import worded
from lassocv_fast.families.naming import family_with_link
from lassocv_fast.results.report.inference import about_table

from .convert import notes_of, path_fields, result_fields
from .decoding import Fields, Job, by_row, decoded, job_of, read_rows, take_matrix
from .wording import in_r_words, of_new_rows


def serve(action: str, arrays: Fields, names: list[str], options: Fields, asked: Fields) -> Fields:
    """Return an action's fields and its warnings, or else an error.

    `arrays` and `options` describe the data and the fit, `names` are those of the columns of x,
    and `asked` holds the action's own arguments.
    """
    given = decoded(arrays, options)
    reword = partial(worded, wording=partial(in_r_words, names))
    try:
        # R never shuts Python down, so worker processes would be left with their locks.
        with warnings.catch_warnings(record=True) as caught, parallel_config("threading"):
            warnings.simplefilter("always", UserWarning)
            asked = asked | {"names": names} if action in _NEED_NAMES else asked
            data = (take_matrix(given, names), given) if arrays else ()
            fields = _ACTIONS[action](*data, **asked)
    except (ValueError, MemoryError) as error:
        return {"error": reword(error)}
    fields["notes"] = [reword(note) for note in fields.get("notes", ())]
    return _as_bytes(fields | {"warnings": [reword(warning.message) for warning in caught]})


def family_named(distribution: str, link: str, parameter: float | None) -> Fields:
    """Return our name for a family object of R's, or else why there is none."""
    try:
        return {"name": family_with_link(distribution, link, parameter).name}
    except ValueError as error:
        return {"error": worded(error, partial(in_r_words, []))}


def _cv_loo(X: Any, given: Fields, keep: bool, rows: list[str] | None = None) -> Fields:
    job, next_to_zero = job_of(X, given)
    result = job()
    fields, named = _fields(job, result, keep), _with_row_names(result, rows)
    # R prints both choices, and one note is enough.
    fields["notes"] += [*named._about_rows("1se")] or [*named._about_rows("min")]
    return fields | {"next_to_zero": next_to_zero}


def _nested(
    X: Any, given: Fields, cvm: bytes, at: str, folds: Any, seed: int, rows: list[str] | None = None
) -> Fields:
    if isinstance(folds, list):
        folds = by_row(np.array(folds), X.shape[0])[0]
    result = _with_row_names(_fitted_again(X, given, cvm), rows)
    outer = result.nested(at, folds, seed)
    fields = {
        "cvm": outer.cvm,
        "cvsd": outer.cvsd,
        "lambda": outer.lambdas,
        "nzero": outer.df,
        "predictions": outer.cv_predictions,
        "notes": list(outer.notes),
        "measures": _measures(outer.assess()),
        "measure": [outer.measure],
    }
    if result.classes is not None or result._family.has_baseline:
        fields["pickled"] = bytearray(pickle.dumps(outer))
    if result._is_least_squares:
        with tempfile.TemporaryDirectory() as folder:
            outer.save(Path(folder, "model"))
            fields["model"] = bytearray(Path(folder, "model").read_bytes())
    return fields


def _roc(pickled: bytes) -> Fields:
    """`pickled` is the result that `_nested` gave, as it is for `_calibration`."""
    outer = pickle.loads(pickled)
    return _by_class(outer._roc_table(), outer._model.classes)


def _calibration(pickled: bytes, time: float | None) -> Fields:
    outer = pickle.loads(pickled)
    return _by_class(outer._calibration_table(time), outer._model.classes)


def _by_class(table: pd.DataFrame, classes: Any) -> Fields:
    """Return the columns, after the number of each row's class if there are classes."""
    numbers = {} if classes is None else {"class": pd.Index(classes).get_indexer(table.index) + 1}
    return numbers | _columns(table)


def _assess(X: Any, given: Fields, cvm: bytes, at: str, new: Fields, names: list[str]) -> Fields:
    """`new` has the `arrays` and `options` of the new rows. R has put y in the fit's order."""
    result, rows = _fitted_again(X, given, cvm), decoded(**new)
    # A sparse x crossed without names, but the means that fill its gaps have Python's own.
    new_X = take_matrix(rows, names if result._coding is None else list(result.names))
    if result.classes is not None:
        rows["classes"] = list(result.classes)
    read_rows(rows, new_X.shape[0])
    del rows["family"]
    try:
        table = result.assess(new_X, at=at, **rows)
    except ValueError as error:
        raise ValueError(worded(error, partial(of_new_rows, names))) from None
    return {"measures": _measures(table)}


def _measures(table: pd.DataFrame) -> Fields:
    notes = list(table.attrs["notes"])
    return {"names": list(table.index), "table": _columns(table), "notes": notes}


def _infer(
    X: Any, given: Fields, cvm: bytes, at: str, variables: Any, level: float, names: list[str]
) -> Fields:
    """`variables` are names of columns or groups, or numbers of columns from 1."""
    result = _with_column_names(_fitted_again(X, given, cvm), names)
    if variables is not None:
        variables = [own if isinstance(own, str) else names[own - 1] for own in variables]
    found = result.infer(variables, at, level, progress=given.get("progress", False))
    table = found.to_frame()
    if found._ratio_name:
        table[["ratio", "ratio_lower", "ratio_upper"]] = found.ratios().to_numpy()
    notes = [*about_table(set(found._roles), len(names), found.df_resid), *found.notes]
    return {
        "names": list(table.index),
        "table": _columns(table.assign(explained=found.explained, sd=found._sd)),
        "roles": list(found._roles),
        "ratio_name": [found._ratio_name] if found._ratio_name else [],
        "df": found.df_resid,
        "notes": notes,
    }


def _influence(X: Any, given: Fields, cvm: bytes, at: str) -> Fields:
    return _columns(_fitted_again(X, given, cvm).influence(at))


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
    result = _with_column_names(_fitted_again(X, given, cvm), names)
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
    return {"names": list(map(str, table.index)), "table": _columns(table), "effects": effects}


def _counts(X: Any, given: Fields, cvm: bytes, at: str) -> Fields:
    return _columns(_fitted_again(X, given, cvm)._count_shares(at).reset_index())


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
    "roc": _roc,
    "calibration": _calibration,
    "assess": _assess,
    "infer": _infer,
    "influence": _influence,
    "stability": _stability,
    "terms": _terms,
    "counts": _counts,
    "predict_interval": _predict_interval,
}
_NEED_NAMES = {"assess", "infer", "terms"}


def _fitted_again(X: Any, given: Fields, cvm: bytes) -> CVResults:
    """R's object holds no data, so they come from its call. Check that they are still the same."""
    result, expected = job_of(X, given)[0](), np.frombuffer(cvm)
    found = result.cvm[np.isfinite(result.cvm)]
    if found.shape != expected.shape or not np.allclose(found, expected, rtol=1e-6, atol=0):
        raise ValueError(
            "The call of cv_loo now gives another curve, so its data or its arguments have changed "
            "since. Pass those that it was fitted with, as in x = x, y = y."
        )
    return result


def _with_column_names(result: CVResults, names: list[str]) -> CVResults:
    """A sparse x crosses without them."""
    return replace(result, _labels=replace(result._labels, columns=pd.Index(names)))


def _with_row_names(result: CVResults, rows: list[str] | None) -> CVResults:
    """Return a result whose notes name rows so. Without names it keeps R's numbers."""
    if rows is None:
        return result
    return replace(result, _labels=replace(result._labels, index=pd.Index(rows)))


def _fields(job: Job, result: CVResults, keep: bool) -> Fields:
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


def _columns(table: pd.DataFrame) -> Fields:
    return {str(name): column for name, column in table.items()}


def _as_bytes(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _as_bytes(part) for name, part in value.items()}
    if isinstance(value, list | bytearray):
        return value
    return bytearray(np.asarray(value, float).tobytes("F"))
