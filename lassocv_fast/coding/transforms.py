"""The functions that a formula may call: formulaic's, and those of R that users write by habit.

Python cannot parse a name such as ``as.factor``, so it is read as ``as__factor``.
"""

import re
from collections.abc import Callable, Sequence
from functools import partial, reduce
from math import prod
from numbers import Integral
from types import BuiltinFunctionType
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_transform

from .._typing import Floats
from .columns import as_quantities, kind_of, plain_column
from .factors import as_categories, find_codes, with_reference

State = dict[str, Any]

_MOST_COMBINATIONS = 10**5  # beyond which only those that occur are kept

STRING_OR_QUOTED_NAME = r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`"""
_DOTTED = r"as\.(?:factor|character|numeric|integer)(?=\s*\()|(?:Boundary\.knots|include\.lowest)\b"
_R_NAME = re.compile(rf"{STRING_OR_QUOTED_NAME}|(?<![\w.])(?:({_DOTTED})|[a-zA-Z]\w*::)")
_PYTHON_NAME = re.compile(
    STRING_OR_QUOTED_NAME + r"|(?<![\w.])(" + _DOTTED.replace(r"\.", "__") + ")"
)

# What to write for R that has no counterpart here, by a pattern that finds it.
_ADVICE = {
    r"\b(s|rcs|pspline|nsk)\(": "For a smooth curve write ns(x, df=4) or bs(x, df=5).",
    r"\b(ordered|as\.ordered)\(": "For an ordered factor write C(x, contr.poly).",
    r"\bfrailty": "There are no random effects. cluster(x) leaves out a group at a time.",
    r"\btt\(": "For an effect that changes with time, use Surv(start, stop, event).",
    r"\bis\.na\(": "A formula reads no missing value. Make this a column of the data.",
    r"\bas\.Date\(": "Convert the column with pd.to_datetime. A date counts as days.",
    r"\bcontr\.\w+\(|\bC\(.*, *(sum|helmert|poly)\b": (
        "Name the contrasts as in C(x, contr.sum), with no number of levels."
    ),
    r"labels *= *F": "Leave out labels=FALSE for a factor, or write np.digitize for the numbers.",
    r"\bdigits *=": "Give the digits without their name, as in round(x, 1).",
    r"%in%": "Inside a call, write np.isin(x, [1, 2]) for x %in% c(1, 2).",
    r"%%|%/%": "Write % for %%, and // for %/%.",
    r"&&|\|\||!(?!=)|[<>=].*[&|].*[<>=]": "Join conditions as in (a > 1) & ~(b == 2).",
    r"[^\W\d]\w*\.(\d|(in|if|is|or|lambda|class)\b)|\b(in|if|is|or|lambda|class)\.": (
        "Put backticks around such a name, as in log(`x.1`)."
    ),
    r"\w\$\w": "Name a column by itself, without the table and $.",
    r"\(.*\d:\d.*\)": "Inside a call, list numbers as in c(1, 2, 3).",
}


def in_python_spelling(text: str) -> str:
    """Make R's dotted names parsable, and drop a package's name, as in ``splines::ns``."""

    def respell(match: re.Match[str]) -> str:
        is_quoted = match[1] is not None or match[2] is not None
        return match[0] if is_quoted else (match[3] or "").replace(".", "__")

    return _R_NAME.sub(respell, text)


def in_r_spelling(text: str) -> str:
    """Undo `in_python_spelling`, so that coded columns are named as the user wrote them."""
    return _PYTHON_NAME.sub(lambda m: m[3].replace("__", ".") if m[3] else m[0], text)


def advice_on(text: str) -> str:
    """Return how to spell the R in some code that failed, after a space; or nothing."""
    bare = re.sub(STRING_OR_QUOTED_NAME, "x", text)
    return next((f" {advice}" for sign, advice in _ADVICE.items() if re.search(sign, bare)), "")


def factor(x: Any, levels: Any = None, labels: Any = None, *, _is_open: bool = False) -> pd.Series:
    """Make a factor, whose `levels` are in this order and are shown as `labels`.

    Any other value is an error, unless the list `_is_open`.
    """
    column = _series(x)
    if levels is None:
        if labels is not None:
            raise ValueError("labels need levels, as in factor(x, levels=c(1, 2), labels=…).")
        return column.astype("category").cat.remove_unused_categories()
    levels = list(levels)
    names = levels if labels is None else list(labels)
    if len(names) != len(levels):
        raise ValueError(f"there are {len(levels)} levels but {len(names)} labels.")
    others = pd.unique(column[find_codes(column, levels) < 0]).tolist() if _is_open else []
    codes, names = find_codes(column, levels + others), names + others
    if (codes < 0).any():
        raise ValueError(f"{column.tolist()[codes.argmin()]!r} is not among the levels.")
    merged, distinct = pd.factorize(pd.Series(names, dtype=object))  # a label may repeat
    return as_categories(merged[codes], list(distinct))


def as_factor(x: Any) -> pd.Series:
    """Make a factor. One that is already, keeps even the levels that no row has, as in R."""
    return _series(x).astype("category")


def relevel(x: Any, ref: Any, _state: State) -> pd.Series:
    """Make `ref` the reference of a factor. New rows need not have it."""
    column = as_factor(x)
    if _state:
        return column
    levels = column.cat.categories.tolist()
    _state["reference"] = position = _reference(levels, ref)
    return column.cat.reorder_categories(with_reference(levels, position))


def _reference(levels: list[Any], ref: Any) -> int:
    """R reads a number as a position from 1, where a Python user means the level."""
    named = int(find_codes(pd.Series([ref], dtype=object), levels)[0])
    if named < 0 and isinstance(ref, str):  # "2" for the level 2.0
        named = int(find_codes(pd.to_numeric(pd.Series([ref]), "coerce"), levels)[0])
    is_position = isinstance(ref, Integral) and not isinstance(ref, bool)
    placed = int(ref) - 1 if is_position and 1 <= ref <= len(levels) else -1
    if min(named, placed) >= 0 and named != placed:
        raise ValueError(
            f"ref={ref} may mean the level {ref} or, as in R, the level in place {ref}, which is "
            f"{levels[placed]!r}. Put the level in quotes."
        )
    if max(named, placed) < 0:
        raise ValueError(f"{ref!r} is not among the levels, which are {levels}.")
    return max(named, placed)


def interaction(*columns: Any, drop: bool = False, sep: str = ".") -> pd.Series:
    """Make a factor of the combinations, or with `drop` of those that occur.

    The first column's levels change fastest.
    """
    return _combined(columns[::-1], drop, lambda levels: sep.join(levels[::-1]))


def _combined(columns: Sequence[Any], drop: bool, name: Callable[[list[str]], str]) -> pd.Series:
    factors = [as_factor(column).cat for column in columns]
    spellings = [[_spelling(level) for level in own.categories.tolist()] for own in factors]
    shape, table = list(map(len, spellings)), np.column_stack([own.codes for own in factors])
    if (table < 0).any():
        raise ValueError("a value is missing.")
    found, codes = np.unique(table, axis=0, return_inverse=True)

    def names(rows: Any) -> list[str]:
        return [name([own[k] for own, k in zip(spellings, row, strict=True)]) for row in rows]

    occurring = names(found)
    drop = drop or prod(shape) > _MOST_COMBINATIONS
    levels = pd.Index(occurring if drop else names(np.ndindex(*shape))).unique()
    return as_categories(levels.get_indexer(pd.Index(occurring))[codes.ravel()], levels.tolist())


def _spelling(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def cut(
    x: Any, breaks: Any, labels: Any = None, include__lowest: bool = False, right: bool = True
) -> pd.Series:
    """Make a factor of the intervals between the breaks."""
    if np.ndim(breaks) == 0:
        raise ValueError("give the breaks themselves, as in cut(age, c(0, 50, 70, Inf)).")
    edges, values = np.sort(np.array(breaks, float)), np.asarray(x, float)
    codes = np.searchsorted(edges, values, "left" if right else "right") - 1
    opening, closing = [list(sign * (len(edges) - 1)) for sign in ("(]" if right else "[)")]
    if include__lowest and right:
        opening[0], codes[values == edges[0]] = "[", 0
    elif include__lowest:
        closing[-1], codes[values == edges[-1]] = "]", len(edges) - 2
    outside = (codes < 0) | (codes >= len(edges) - 1)
    if outside.any():
        raise ValueError(f"{values[outside][0]:g} is in no interval. Widen the breaks.")
    names = list(map("{}{:.10g},{:.10g}{}".format, opening, edges[:-1], edges[1:], closing))
    return factor(codes, range(len(names)), names if labels is None else labels)


def as_numeric(x: Any) -> pd.Series:
    """Read numbers, numerals and truth values. R would give the codes of a factor instead."""
    column = _series(x)
    if kind_of(column) != "factor":
        return as_quantities(column)
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    if numbers.isna().any():
        word = column.tolist()[int(numbers.isna().argmax())]
        raise ValueError(f"{word!r} is no number. To score the levels, make a column of scores.")
    return numbers.astype(np.float64)


def poly(x: Any, degree: int = 1, raw: bool = False, *, _state: State) -> Any:
    """formulaic's polynomials. Beyond the data's own degree they would be rounding error."""
    if not (_state or raw) and degree >= (n_values := len(np.unique(x))):
        raise ValueError(
            f"the degree, {degree}, must be less than the number of distinct values, {n_values}."
        )
    return TRANSFORMS["poly"](x, degree, raw, _state=_state)


def bs(x: Any, *args: Any, _state: State, **keywords: Any) -> Any:
    """formulaic's B-splines, with R's knots and its names for the arguments. See `EXTENDS`."""
    if len(args) > len(_BS_ARGUMENTS) or keywords.keys() & _BS_ARGUMENTS[: len(args)]:
        raise TypeError("bs is given an argument twice, or too many.")
    keywords |= zip(_BS_ARGUMENTS, args, strict=False)
    if "intercept" in keywords:
        keywords["include_intercept"] = keywords.pop("intercept")
    if "Boundary__knots" in keywords:
        keywords["lower_bound"], keywords["upper_bound"] = sorted(keywords.pop("Boundary__knots"))
    if _state.get(EXTENDS) and keywords.get("extrapolation", "raise") == "raise":
        keywords["extrapolation"] = "extend"
    if keywords.get("knots") is not None:
        keywords["knots"] = np.sort(np.array(keywords["knots"], float, ndmin=1)).tolist()
    is_learning, is_first = "knots" not in _state, not _state
    basis = TRANSFORMS["bs"](x, _state=_state, **keywords)
    if is_first and (np.diff(_state["knots"]) < 0).any():
        low, high = _state["lower_bound"], _state["upper_bound"]
        raise ValueError(f"the knots must lie between {low:g} and {high:g}.")
    if not (is_learning and keywords.get("df")):
        return basis
    knots, order = np.array(_state["knots"]), keywords.get("degree", 3) + 1
    inner = knots[order:-order]
    if not ((inner == knots[0]).all() or (inner == knots[-1]).all()):  # R leaves those too
        _move_inside(inner, knots[0], knots[-1])
    _state["knots"] = knots.tolist()
    return TRANSFORMS["bs"](x, _state=_state, **keywords)


_BS_ARGUMENTS = ["df", "knots", "degree", "include_intercept"]
_BS_ARGUMENTS += ["lower_bound", "upper_bound", "extrapolation"]

EXTENDS = "extends"  # in the state of `bs`: go on past the rows that it learned from, and not raise


def ns(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    intercept: bool = False,
    Boundary__knots: Any = None,
    *,
    _state: State,
) -> Any:
    """Return the natural cubic splines of R's ``splines::ns``.

    The lasso depends on the basis, so `cr`, which spans the same curves, would not give R's fit.
    """
    values = np.asarray(x, float)
    if "knots" not in _state:
        _state["knots"] = _knots(values, df, knots, intercept, Boundary__knots)
    basis = _natural_basis(values, _state["knots"], intercept)
    columns = dict(enumerate(basis.T, start=1))
    return FactorValues(columns, kind="numerical", spans_intercept=intercept, drop_field=1)


def _knots(x: Floats, df: int | None, inner: Any, intercept: bool, ends: Any) -> list[float]:
    """Return the two boundary knots, and between them those given, or else quantiles of x."""
    low, high = (np.nanmin(x), np.nanmax(x)) if ends is None else sorted(ends)
    if not low < high:
        raise ValueError("a spline needs a variable with more than one value.")
    if inner is None:
        n_pieces = 1 if df is None else df - intercept
        if not isinstance(n_pieces, Integral) or n_pieces < 1:
            raise ValueError(f"df must be a whole number of at least {1 + intercept}, not {df!r}.")
        inner = np.quantile(x[(x >= low) & (x <= high)], np.arange(1, n_pieces) / n_pieces)
        _move_inside(inner, low, high)
    inner = np.sort(np.array(inner, float, ndmin=1))
    if not ((inner > low) & (inner < high)).all():
        raise ValueError(f"the knots must lie between {low:g} and {high:g}.")
    return [float(low), *inner.tolist(), float(high)]


def _move_inside(knots: Floats, low: float, high: float) -> None:
    """Ties may put a quantile on the boundary. R moves it an eighth of the way to the next knot."""
    knots[knots == low] += (knots[knots > low].min(initial=high) - low) / 8
    knots[knots == high] -= (high - knots[knots < high].max(initial=low)) / 8


def _natural_basis(x: Floats, knots: Sequence[float], intercept: bool) -> Floats:
    """Mix cubic B-splines so that the ends have no curvature, and go on straight from there."""
    from scipy.interpolate import BSpline  # slow to import

    ends = [knots[0], knots[-1]]
    identity = np.eye(len(knots) + 2)[:, 0 if intercept else 1 :]
    splines = BSpline(np.pad(knots, 3, mode="edge"), identity, 3)
    null_space = np.linalg.qr(splines(ends, nu=2).T, mode="complete").Q[:, 2:]
    nearest = np.clip(x, knots[0], knots[-1])
    return np.asarray(
        (splines(nearest) + (x - nearest)[:, None] * splines(nearest, 1)) @ null_space
    )


def _log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _series(values: Any) -> pd.Series:
    values = values.__wrapped__ if isinstance(values, FactorValues) else values
    return plain_column(pd.Series(values))


def _marked(x: Any, *args: Any, **keywords: Any) -> Any:
    """``C``: a plain factor, unless it is given contrasts or levels, which formulaic applies."""
    contrasts = args[0] if args else keywords.get("contrasts")
    scores = getattr(contrasts, "scores", None)
    if isinstance(contrasts, BuiltinFunctionType) or isinstance(scores, Integral):
        raise ValueError("these contrasts are not known.")
    return TRANSFORMS["C"](x, *args, **keywords) if args or keywords else as_factor(x)


def _marked_open(x: Any, *args: Any, levels: Any = None, **keywords: Any) -> Any:
    """``C``, whose contrasts are for whatever levels the factor has when it is coded."""
    return _marked(x if levels is None else factor(x, levels, _is_open=True), *args, **keywords)


# Names that may stand for a value. formulaic 1.2 has x ** 10 for exp10.
BUILT_IN: dict[str, Any] = TRANSFORMS | {"exp10": partial(np.power, 10.0), "offset": lambda x: x}
R_CONSTANTS = {"TRUE": True, "FALSE": False, "Inf": np.inf}

# These serve only where they are called, so that a column `c` or `cut` is missed if it is absent.
R_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "c": lambda *values: list(values),
    "factor": factor,
    "as__factor": as_factor,
    "as__character": lambda x: factor(_series(x).astype(object).map(_spelling)),
    "relevel": stateful_transform(relevel),
    "interaction": interaction,
    "strata": lambda *columns, sep=", ": _combined(columns, True, sep.join),
    "cut": cut,
    "as__numeric": as_numeric,
    "as__integer": lambda x: np.trunc(as_numeric(x)),
    "ifelse": lambda test, yes, no: np.where(test, yes, no),
    "ns": stateful_transform(ns),
    "pmin": lambda *values: reduce(np.minimum, values),
    "pmax": lambda *values: reduce(np.maximum, values),
    "ceiling": np.ceil,
    **{f.__name__: f for f in (np.sqrt, np.log1p, np.expm1, np.floor, np.sign)},
    **{f.__name__: f for f in (np.sin, np.cos, np.tan, np.tanh)},
}
FUNCTIONS = BUILT_IN | R_FUNCTIONS | {"C": _marked, "log": _log}
FUNCTIONS |= {"bs": stateful_transform(bs), "poly": stateful_transform(poly)}

# In place of those functions: one lets an unseen level through, and one leaves room for the gaps'.
TAKING_UNSEEN = {"factor": partial(factor, _is_open=True)}
TAKING_GAPS = {"C": _marked_open}

LEARNING = {"bs", "cc", "center", "cr", "cs", "ns", "poly", "relevel", "scale", "standardize"}
OF_LEVELS = {"C", "as__character", "as__factor", "factor", "hashed", "interaction", "strata"}
OF_QUANTITIES = [FUNCTIONS[name] for name in (*LEARNING - {"relevel"}, "exp10", "log", "cut")]
