"""The model term by term. A term is a group of the group lasso, or else a formula's, or a column.

A term's *part* is what its columns add to each row's linear predictor, less the mean of that. Its
size does not depend on how the term is coded, as the size of a coefficient does.
"""

from collections.abc import Iterator
from typing import Final, Literal, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from ..data import Labels
from ..problem import Problem
from ..solvers.coefficients import Coefficients, mixed

MOST_EFFECTS = 12  # that are drawn unless they are named
_MOST_POINTS = 100  # of a curve, by quantile and as many again by value
_MOST_VALUES = 5e7  # of a term's columns, that are searched for the levels of a factor
_BASELINE = "(none of these)"


class Terms(NamedTuple):
    names: pd.Index
    codes: Ints  # of each column

    @classmethod
    def of(cls, labels: Labels, n_columns: int) -> "Terms":
        given = labels.terms if labels.column_groups is None else labels.column_groups
        if given is None:
            return cls(labels.names(n_columns), np.arange(n_columns))
        codes, names = given.factorize()
        return cls(names, codes.astype(np.int64))

    def code_of(self, name: object) -> int | None:
        """Return the code of the term of this name, if there is one. Formulas are respaced."""
        names = self.names.tolist()
        if name in names:
            return names.index(name)
        unspaced = [own.replace(" ", "") if isinstance(own, str) else None for own in names]
        wanted = str(name).replace(" ", "")
        return unspaced.index(wanted) if wanted in unspaced else None

    def counts(self, columns: Ints) -> Ints:
        """Return how many of these columns each term has."""
        return np.bincount(self.codes[columns], minlength=len(self.names))


class TermPath(NamedTuple):
    """The size of each term's part, along a path. Terms that are not listed have none."""

    terms: Ints  # increasing
    sd: Floats  # λ × terms
    shares: Floats  # of the linear predictor's variance: each part's covariance with the whole

    def mixed(self, weights: Floats) -> "TermPath":
        """Return the one point that has these weights on the λ."""
        return TermPath(self.terms, mixed(weights, self.sd), mixed(weights, self.shares))


class TermAxis(NamedTuple):
    """The one variable that a term is made from: some of its values, and a used row with each."""

    values: pd.Index  # named after the variable
    rows: Ints
    kind: Literal["curve", "levels", "ordered levels"]

    @classmethod
    def of(cls, column: pd.Series) -> "TermAxis":
        if column.dtype.kind == "m":
            column = column / pd.Timedelta(days=1)
        if column.dtype.kind not in "iufM":
            return cls._of_levels(column)
        codes, values = column.factorize(sort=True)
        rows = np.unique(codes, return_index=True)[1]
        kept = np.arange(len(rows))
        if len(rows) > 2 * _MOST_POINTS:
            numbers = np.asarray(pd.to_numeric(values), float)
            by_value = numbers.searchsorted(np.linspace(numbers[0], numbers[-1], _MOST_POINTS))
            kept = np.union1d(kept[:: len(rows) // _MOST_POINTS], by_value.clip(max=kept[-1]))
        return cls(pd.Index(values[kept].tolist(), name=column.name), rows[kept], "curve")

    @classmethod
    def _of_levels(cls, column: pd.Series) -> "TermAxis":
        """Categories have an order if they say so, or if it is not the alphabet's."""
        is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
        is_text = not (is_categorical or isinstance(column.dtype, pd.PeriodDtype))
        codes, values = column.factorize(sort=not is_text)
        labels = pd.Index([_label(value) for value in values], name=column.name)
        is_ordered = getattr(column.dtype, "ordered", True) or not labels.is_monotonic_increasing
        kind: Final = "ordered levels" if is_ordered and not is_text else "levels"
        return cls(labels, np.unique(codes, return_index=True)[1], kind)


def _label(level: object) -> str:
    if isinstance(level, pd.Timestamp):
        return str(level).removesuffix(" 00:00:00")
    return str(int(level) if isinstance(level, float) and level.is_integer() else level)


class Effect(NamedTuple):
    """What a picture of one term shows.

    A "curve" has the term's part at some values of its variable, and "levels" at each level. Where
    there is no one variable, "columns" has each coefficient times its column's standard deviation.
    """

    term: object
    kind: Literal["curve", "levels", "ordered levels", "columns"]
    places: pd.Index
    heights: Floats  # places × classes, or places × 1


def by_class(path: Coefficients, is_shift_free: bool) -> Floats:
    """Return the coefficients as λ × classes × columns, less any shift that changes no fit."""
    values = path.values if path.values.ndim == 3 else path.values[:, None]
    return values - values.mean(axis=1, keepdims=True) if is_shift_free else values


def term_path(problem: Problem, path: Coefficients, codes: Ints, is_shift_free: bool) -> TermPath:
    """With several classes or responses, the variances of all are added."""
    columns, values = path.columns, by_class(path, is_shift_free)
    design, norm = problem.design.columns(columns), problem.norm[columns]
    coefs = values.reshape(len(values) * values.shape[1], len(columns)) * norm
    means = problem.mean[columns] / norm * (not problem.fit_intercept)  # left in the columns
    terms, places = np.unique(codes[columns], return_inverse=True)
    covariances, variances = np.zeros((2, len(coefs), len(terms)))
    with_whole = design.correlate(design.combine(coefs)) - np.outer(coefs @ means, means)
    np.add.at(covariances.T, places, (coefs * with_whole).T)
    variances[:, places] = np.square(coefs * problem.sd[columns] / norm)
    for term in np.flatnonzero(np.bincount(places) > 1):
        own = np.flatnonzero(places == term)
        parts = design.columns(own).combine(coefs[:, own])
        variances[:, term] = np.vecdot(parts, parts) - np.square(coefs[:, own] @ means[own])
    covariances, variances = (
        own.reshape(*values.shape[:2], len(terms)).sum(axis=1) for own in (covariances, variances)
    )
    totals = covariances.sum(axis=1, keepdims=True)
    shares = covariances / np.where(totals > 0, totals, np.inf)
    return TermPath(terms, np.sqrt(variances.clip(0)), shares)


def term_table(terms: Terms, point: Coefficients, sizes: TermPath) -> pd.DataFrame:
    """Return a row for each term at one λ, the largest first."""
    sd, shares = np.zeros((2, len(terms.names)))
    sd[sizes.terms], shares[sizes.terms] = sizes.sd[0], sizes.shares[0]
    kept = terms.counts(point.columns[point.nonzero[0]])
    table = {"columns": np.bincount(terms.codes), "kept": kept, "sd": sd, "share": shares + 0.0}
    frame = pd.DataFrame(table, terms.names.to_flat_index().rename("term"))
    return frame.sort_values("sd", ascending=False, kind="stable")


def effects(
    problem: Problem,
    values: Floats,
    names: pd.Index,
    wanted: dict[object, Ints],
    axes: dict[object, TermAxis],
) -> Iterator[Effect]:
    """Yield each wanted term's effect, given its columns. `values` are classes × all columns."""
    roots = np.sqrt(problem.weights)
    for term, columns in wanted.items():
        axis = axes.get(term) or _axis_in_columns(problem, columns, names[columns])
        if axis is None:
            heights = (values[:, columns] * problem.sd[columns]).T
            yield Effect(term, "columns", names[columns].to_flat_index(), heights)
            continue
        coefs = values[:, columns] * problem.norm[columns]
        parts = (problem.design.columns(columns).combine(coefs) / roots).T
        heights = parts[axis.rows] - problem.weights @ parts
        yield Effect(term, axis.kind, axis.values, heights)


def _axis_in_columns(problem: Problem, columns: Ints, names: pd.Index) -> TermAxis | None:
    """Recognise one column, or a factor's columns of 0 and 1."""
    if len(columns) * problem.n_rows > _MOST_VALUES:
        return None
    X = problem.design.columns(columns).toarray() / np.sqrt(problem.weights)[:, None]
    X = X * problem.norm[columns] + problem.mean[columns] * problem.fit_intercept
    if len(columns) == 1:
        unit = 10.0 ** np.floor(np.log10(np.abs(X).max() or 1.0))  # so that equal values are again
        return TermAxis.of(pd.Series((X[:, 0] / unit).round(12) * unit, name=str(names[0])))
    is_one = X > 0.5
    if not np.allclose(X, is_one, atol=1e-9) or is_one.sum(axis=1).max() > 1:
        return None
    codes, rows = np.unique(is_one @ np.arange(1, len(columns) + 1), return_index=True)
    return TermAxis(pd.Index([_BASELINE, *map(str, names)])[codes], rows, "levels")
