"""R-style formulas, through formulaic."""

import re
import sys
import warnings
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.materializers import PandasMaterializer

from ._typing import Bools
from .api import kfold_cv, loo_cv
from .data.arrays import as_table, row_name
from .problem.options import check_choice
from .results import CVResults


def from_formula(formula: str, data: Any, *, missing: str = "raise", **options: Any) -> CVResults:
    """Cross-validate a model such as ``"y ~ log(a) + C(b) + a:c"``.

    The result's `predict` takes data like `data`, and codes it as the training data were coded.

    Parameters
    ----------
    formula : str
        In formulaic's language. Text columns become factors, ``.`` stands for all other columns,
        and ``- 1`` removes the intercept. It may use the caller's functions and variables. A
        formula is Python code, so never take one from a source that you do not trust.
    data : DataFrame
    missing : {"raise", "drop"}
        What to do with rows that lack a value that the formula uses. The notes count dropped rows.
    **options
        Those of `loo_cv`, or of `kfold_cv` if `folds` is among them. `weights` and `folds` may
        name a column, which ``.`` then leaves out. `penalty_factor` may map coded columns, or
        whole terms such as ``"C(b)"``, to their factors.
    """
    check_choice("missing", missing, ("raise", "drop"))
    data = pd.DataFrame(as_table(data))
    caller = sys._getframe(1)
    scope = ChainMap(dict(caller.f_locals), caller.f_globals)
    per_row = _per_row_options(data, options)
    reserved = [options[name] for name in per_row if isinstance(options[name], str)]
    try:
        parsed = _parse(formula, data.drop(columns=reserved))
        words = set(re.findall(r"\w+", formula))
        context = {name: scope[name] for name in words if name in scope and name not in data}
        kept = _complete_rows(data, _columns_used(parsed, data), per_row, missing)
        matrices = parsed.get_model_matrix(
            data[kept].reset_index(drop=True), context=context, na_action="ignore"
        )
    except FormulaicError as error:
        raise ValueError(f"Cannot use the formula {formula!r}: {error}") from error

    X, y = (pd.DataFrame(part).set_axis(data.index[kept]) for part in (matrices.rhs, matrices.lhs))
    if y.shape[1] != 1:
        raise ValueError(f"The left of {formula!r} must be one numeric column, not {list(y)}.")
    spec = matrices.rhs.model_spec
    has_intercept = any(str(term) == "1" for term in spec.terms)
    if options.setdefault("fit_intercept", has_intercept) != has_intercept:
        raise ValueError("fit_intercept contradicts the formula. Write '- 1' for no intercept.")
    options |= {name: values[kept] for name, values in per_row.items()}
    if isinstance(options.get("penalty_factor"), Mapping):
        options["penalty_factor"] = _by_column(options["penalty_factor"], spec)

    run = kfold_cv if "folds" in options else loo_cv
    result = run(X.iloc[:, 1:] if has_intercept else X, y, **options)
    notes = result.notes
    if not kept.all():
        notes = (*notes, f"Rows dropped for missing values: {np.sum(~kept)} of {len(kept)}.")
    return replace(result, notes=notes, _encode=Encoder(spec, context))


@dataclass
class Encoder:
    """Codes new data as the training data were coded. Saved results refer to it by this name."""

    spec: Any
    context: dict[str, Any]

    def __call__(self, data: Any) -> pd.DataFrame:
        data = as_table(data)
        if not isinstance(data, pd.DataFrame | Mapping):
            raise ValueError("A model from a formula predicts from a DataFrame of its variables.")
        data = pd.DataFrame(data)
        _complete_rows(data, _columns_used(self.spec.formula, data), {}, "predict")
        self._check_levels(data)
        with warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                coded = self.spec.get_model_matrix(data.reset_index(drop=True), self.context)
            except (FormulaicError, DataMismatchWarning) as error:
                raise ValueError(f"Cannot code the new data: {error}") from error
        return pd.DataFrame(coded).set_axis(data.index)

    def _check_levels(self, data: pd.DataFrame) -> None:
        """Name the column and the row of an unseen level. formulaic names only the level."""
        for factor, (_, state) in self.spec.encoder_state.items():
            plain = re.fullmatch(r"C\(`?(.+?)`?(,.*)?\)", factor)
            name = plain[1] if plain else factor
            if "categories" in state and name in data:
                levels = list(state["categories"])
                unseen = np.flatnonzero(~data[name].isin(levels))
                if unseen.size:
                    raise ValueError(
                        f"Column {name!r} has the level {data[name].tolist()[unseen[0]]!r} at "
                        f"{row_name(data, unseen[0])}, which the training data did not have. "
                        f"The levels are {levels}."
                    )

    def __getstate__(self) -> dict[str, Any]:
        modules = {k: v.__name__ for k, v in self.context.items() if isinstance(v, ModuleType)}
        values = {k: v for k, v in self.context.items() if k not in modules}
        return {"spec": self.spec, "modules": modules, "values": values}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.spec = state["spec"]
        self.context = state["values"] | {k: import_module(v) for k, v in state["modules"].items()}


def _parse(formula: str, data: pd.DataFrame) -> Any:
    parsed = Formula.from_spec(formula, context=PandasMaterializer(data).layered_context)
    if not hasattr(parsed, "lhs") or isinstance(parsed.rhs, tuple):
        raise ValueError(f"The formula must have the form 'y ~ predictors', unlike {formula!r}.")
    return parsed


def _columns_used(formula: Any, data: pd.DataFrame) -> list[str]:
    used = set(formula.required_variables)
    # formulaic does not report the arguments of transforms that have state, such as `scale`.
    for call in re.findall(r"\(.*\)", str(formula)):
        for quoted, plain in re.findall(r"`(.+?)`|(?<![\w.'\"])(\w+)(?![\w(=])", call):
            used.add(quoted or plain)
    return [name for name in data.columns if name in used]


def _per_row_options(data: pd.DataFrame, options: dict[str, Any]) -> dict[str, Any]:
    """Return the weights and fold ids, which must lose the same rows as the data."""
    found = {}
    for name in ("weights", "folds"):
        values = options.get(name)
        if isinstance(values, str):
            if values not in data:
                raise ValueError(f"{name} names {values!r}, which is not a column of data.")
            found[name] = data[values]
        elif values is not None and np.ndim(values) > 0:
            if len(values) != len(data):
                raise ValueError(f"data has {len(data)} rows but {name} has {len(values)}.")
            found[name] = values if isinstance(values, pd.Series) else np.asarray(values)
    return found


def _complete_rows(
    data: pd.DataFrame, columns: list[str], per_row: dict[str, Any], missing: str
) -> Bools:
    """Find gaps before coding, which would hide a missing level and spread a NaN in `scale`."""
    named = {f"Column {name!r}": data[name] for name in columns} | per_row
    kept = np.ones(len(data), bool)
    for name, values in named.items():
        gaps = np.asarray(pd.isna(values)).reshape(len(data), -1).any(axis=1)
        if gaps.any() and missing != "drop":
            advice = ', or pass missing="drop"' if missing == "raise" else ""
            raise ValueError(
                f"{name} has a missing value at {row_name(data, int(gaps.argmax()))}. "
                f"Fill it in{advice}."
            )
        kept &= ~gaps
    return kept


def _by_column(factors: Mapping[str, float], spec: Any) -> dict[str, float]:
    """Give each term's penalty factor to all its columns."""
    columns = {str(term): names for term, _, names in spec.structure}
    return {name: factor for key, factor in factors.items() for name in columns.get(key, [key])}
