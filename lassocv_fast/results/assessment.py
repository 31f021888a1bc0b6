"""All of a family's measures for one model, each with its standard error.

Every measure comes as a term for each row, whose weighted mean is its value. With tᵍ and wᵍ the
mean term and the share of the weight of each of n rows or groups, the standard error is

    √(n / (n − 1) Σ (wᵍ (tᵍ − value))²)

With equal weights that is the curve's error bar. With unequal ones the curve follows glmnet, whose
bar is too short if a few rows hold much of the weight.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import Message
from .._typing import Floats, Ints
from ..cv.curve.selection import by_group
from ..data import Survival
from ..data.groups import code_sets
from ..data.per_row import check_weights
from ..data.tables import row_names
from ..families import Family
from ..measures import MEASURES
from ..measures.brier import curve_terms
from ..measures.calibration import intercept_terms, slope_terms
from .observed import read_observed
from .record import Record

SLOPE, INTERCEPT = "calibration_slope", "calibration_intercept"
_WHY_UNDEFINED = {
    SLOPE: "the predictions are all equal, or the classes do not overlap in them",
    INTERCEPT: "the rows have only one class",
    "auc": "there is no pair of rows from different classes to compare",
    "C": "there is no pair of rows to compare, of which one outlasts the other's event",
    "deviance": "the rows have no event",
}


class UndefinedError(ValueError):
    """These rows give a measure no value. The text is a clause that says why."""


class RowTerms(NamedTuple):
    """A measure's terms. A row that was tested in several rounds has several."""

    values: Floats
    weights: Floats  # they sum to one
    units: Ints  # the number of each one's group, or else of its row

    def by_unit(self) -> tuple[Floats, Floats]:
        """Return the mean term of each unit, as 1 × units, and the unit's weight."""
        return by_group(self.values[None], self.weights, self.units)

    def estimate(self) -> tuple[float, float]:
        """Return the measure and its standard error."""
        (means,), weights = self.by_unit()
        value, n = float(means @ weights), len(weights)
        if n == 1 or not np.isfinite(value):
            return value, np.nan
        return value, float(np.linalg.norm(weights * (means - value)) * np.sqrt(n / (n - 1)))


def assessment(family: Family, terms_of: Callable[[str], RowTerms]) -> pd.DataFrame:
    """Return a row for each measure. `attrs["notes"]` says why any is NaN."""
    has_two_classes = "auc" in family.measures
    rows, notes = {}, []
    for name in (*family.measures, *("brier", SLOPE, INTERCEPT) * has_two_classes):
        try:
            rows[name], reason = terms_of(name).estimate(), _WHY_UNDEFINED.get(name)
        except UndefinedError as error:
            rows[name], reason = (np.nan, np.nan), str(error)
        if np.isnan(rows[name][0]):
            notes.append(f"{name} has no value, because {reason}.")
    index = pd.Index(list(rows), name="measure")
    table = pd.DataFrame(list(rows.values()), index, ["value", "std_err"])
    table.attrs["notes"] = tuple(notes)
    return table


def row_terms(
    name: str, family: Family, y: Floats, eta: Floats, weights: Floats, groups: Ints | None = None
) -> Floats:
    """Return each row's term of one measure. The weights sum to one."""
    if name in (SLOPE, INTERCEPT):
        return (slope_terms if name == SLOPE else intercept_terms)(y, family.mean(eta), weights)
    if name == "brier" and not family.has_baseline:
        return np.square(y - family.mean(eta)) + y * (1 - y)  # a row of counts is so many trials
    measure = MEASURES[name]
    return np.asarray(measure.sign * measure.losses(family, y, eta[None], weights, groups)[0])


def assess_rows(
    record: Record,
    eta: Floats,
    index: pd.Index | None,
    given: Mapping[str, Any],
    hazards: Callable[[Floats], Floats],
) -> pd.DataFrame:
    """Assess the linear predictors of new rows, which `index` labels.

    `given` has the user's y, weights, groups and strata. For Cox, `hazards` returns the rows'
    cumulative hazards at some times, as rows × times.
    """
    family = record._family
    response = read_observed(family, record._labels, given["y"], len(eta))
    y, weights = response.values, check_weights(given["weights"], len(eta))
    weights = weights if response.counts is None else weights * response.counts
    used, units = weights > 0, np.arange(len(eta))
    if not used.any():
        raise ValueError("There is no row of positive weight to assess the model on.")
    if family.has_exposure and (unexposed := np.isinf(eta) & used).any():
        text = "{offset} is an exposure of 0 at {rows}. Drop those, or give them a weight of 0."
        raise ValueError(Message(text, rows=row_names(index, unexposed)))
    if given["groups"] is not None:
        units = code_sets(given["groups"], "groups", used)[0]
    if np.ndim(given["strata"]):
        y = Survival.of(y)._replace(stratum=code_sets(given["strata"], "strata", used)[0]).as_y()
    y, eta, weights, units = y[used], eta[used], weights[used] / weights.sum(), units[used]

    def terms_of(name: str) -> RowTerms:
        if family.has_baseline and not Survival.of(y).event.any():
            raise UndefinedError("the rows have no event")
        if not (family.has_baseline and name == "brier"):
            return RowTerms(row_terms(name, family, y, eta, weights), weights, units)
        require_whole_curves(y)
        terms = curve_terms(y, lambda times: np.exp(-hazards(times)[used]), weights)
        return RowTerms(terms, weights, units)

    table = assessment(family, terms_of)
    if record._sample.n_groups and given["groups"] is None:
        text = "The fit's rows had groups, but here they count as independent. Give {groups}."
        table.attrs["notes"] += (Message(text),)
    return table


def require_whole_curves(y: Floats) -> None:
    if Survival.of(y).has_starts:
        raise UndefinedError("start–stop rows have no survival curve from time 0")
