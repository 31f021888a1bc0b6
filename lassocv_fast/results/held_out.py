"""The rows of a nested cross-validation with their predictions, and what they say of the model.

A loss of single rows comes from the repeat that left the row out. But predictions of different
repeats must not be set against each other: leaving out an event lowers the intercept, so on noise
the lowest predictions go to the events. Hence

- the AUC, C and the ROC curve compare rows only within a fold;
- the calibration slope, and the order of the calibration bins, measure each prediction from the
  mean of what its repeat predicts for all the rows, which takes the intercept out. Rows that the
  repeats cannot tell apart share a bin, or else their folds would sort them.

Where the folds hold too few pairs, as in leave-one-out, both use further repeats with larger folds.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from ..cv.curve.selection import by_group
from ..cv.kfold import within_folds
from ..data import Survival
from ..families import Family
from ..measures import MEASURES
from ..measures.brier import check_brier
from ..measures.concordance import Timeline
from .assessment import (
    SLOPE,
    RowTerms,
    UndefinedError,
    assessment,
    require_whole_curves,
    row_terms,
)
from .influence import error_shares
from .ranks import Ranks, by_class, evened
from .survival import Baseline


class Entries(NamedTuple):
    """What some repeats predict for the rows that they left out. An entry is a row in a fold."""

    rows: Ints  # among the rows of positive weight
    folds: Ints
    eta: Floats  # entries [× classes], with the offset
    centred: Floats  # less the repeat's mean over all the rows, or over the row's stratum
    # The rest are only for entries that are compared.
    alike: (
        Ints  # a code for each used row, shared by those that the median repeat cannot tell apart
    )
    baselines: tuple[Baseline, ...]  # of each repeat of a Cox model that saw its fold's strata


class OuterRows(NamedTuple):
    family: Family
    y: Floats  # of the rows of positive weight, like the next two
    weights: Floats
    groups: Ints | None
    positions: Ints  # of these rows among all
    tested: Entries  # no row is in two of these folds
    further: Entries | None  # of the further repeats, if there were any

    def to_plain(self) -> dict[str, Any]:
        """Return it without the classes of this module, for a pickle."""
        further = self.further and tuple(self.further)
        return self._asdict() | {"tested": tuple(self.tested), "further": further}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "OuterRows":
        tested, further = Entries(*plain["tested"]), plain["further"] and Entries(*plain["further"])
        return cls(**plain)._replace(tested=tested, further=further)

    @property
    def compared(self) -> Entries:
        """The entries whose folds are large enough to compare rows in."""
        entries = self.further or self.tested
        if not entries.alike.size:
            raise UndefinedError("the repeats with larger folds, which compare rows, failed")
        return entries

    @property
    def units(self) -> Ints:
        return np.arange(len(self.y)) if self.groups is None else self.groups

    def assess(self) -> pd.DataFrame:
        return assessment(self.family, self.terms)

    def terms(self, name: str) -> RowTerms:
        """Return a measure's terms: of the tested entries, unless it compares rows."""
        of_pairs = name in MEASURES and MEASURES[name].of_pairs
        entries = self.compared if of_pairs or name == SLOPE else self.tested
        rows, eta = entries.rows, entries.eta if self.family.has_intercept else entries.centred
        y, weights = self.y[rows], self.weights[rows] / self.weights[rows].sum()
        units = self.units[rows]
        if of_pairs:
            if not Timeline.of(y, entries.folds).n_partners().any():
                raise UndefinedError("no fold has two rows that can be put in order")
            return RowTerms(
                -within_folds(y, eta[None], weights, entries.folds)[1][0], weights, units
            )
        if name == SLOPE:
            # The few repeats that keep a variable are those that left out the rows against it.
            if not entries.alike.any():
                raise UndefinedError("most repeats give every row the same prediction")
            eta = self._levelled()
        if name == "brier" and self.family.has_baseline:
            _require_baselines(y)
        groups = None if self.groups is None else units
        return RowTerms(row_terms(name, self.family, y, eta, weights, groups), weights, units)

    def error_shares(self, measure: str) -> Floats:
        """Return each tested entry's share of the error."""
        rows, weights = self.tested.rows, self.weights[self.tested.rows]
        eta = self.tested.eta if self.family.has_intercept else self.tested.centred
        return error_shares(self.family, measure, self.y[rows], eta, weights / weights.sum())

    def ranks(self) -> Ranks:
        """Return the scores that rank the rows of each fold, and those that order all the rows."""
        entries, scores = self.compared, by_class(self._levelled())
        order = np.full((len(self.y), scores.shape[1]), np.nan)
        rows, means = (
            np.unique(entries.rows),
            by_group(scores.T, np.ones(len(scores)), entries.rows),
        )
        order[rows] = evened(means[0].T, self.weights[rows], [entries.alike[rows]] * order.shape[1])
        return Ranks(entries.rows, entries.folds, by_class(entries.eta), order)

    def _levelled(self) -> Floats:
        """Return the compared predictors, with one intercept for all the repeats."""
        entries = self.compared
        return np.asarray(entries.centred + (entries.eta - entries.centred).mean(axis=0))


def _require_baselines(y: Floats) -> None:
    require_whole_curves(y)
    try:
        check_brier(y)
    except ValueError:
        has_one_time = np.ptp(Survival.of(y).time) == 0
        raise UndefinedError(
            "all the rows have one time" if has_one_time else "most events are alone in a stratum"
        ) from None
