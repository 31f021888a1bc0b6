"""The stretches of a run, joined as they arrive, and the finished `Run` that they make."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._typing import Floats, Ints
from ...solvers.coefficients import blend
from ..curve.selection import Curve, Trial, best_trial, join_curves
from ..fit import Fit, Outcome

_BY_POINT = ("predictions", "debiased", "stable_share", "terms", "fold_eta", "debiased_fold_eta")


@dataclass(frozen=True, eq=False)
class Run:
    """The cross-validation of the best pair of `l1_ratio` and γ."""

    fit: Fit
    outcome: Outcome  # its predictions are those of this γ
    trial: Trial
    trials: list[Trial]  # all that were tried
    title: str = ""  # of the method
    method: str = ""  # the one that `auto` took, by its name
    complaint: str | None = None  # the audit's
    is_rest_unseen: bool = False  # if `auto` stopped early and did not look for a second dip
    gap_at_minimum: float = 0.0  # the reported loss less the exact one, as `auto` measured it

    @property
    def best_predictions(self) -> Floats:
        """The left-out linear predictors at the curve's minimum."""
        return np.asarray(self.outcome.predictions[self.trial.curve.index_min])


def best_run(runs: Iterable[Run]) -> Run:
    """Return the run with the lowest minimum, and the trials of all. It keeps two at a time."""
    best, trials = None, []
    for run in runs:
        trials += run.trials
        if best is None or best_trial([best.trial, run.trial]) is run.trial:
            best = run
    assert best is not None
    return replace(best, trials=trials)


def trials_of(fit: Fit, curves: list[dict[str, Curve]], has_turned: bool) -> list[Trial]:
    """Return a trial for each γ, with its curves cut to the length of the fit."""
    options, df = fit.options, fit.df
    n_grid = options.n_lambda if options.lambdas is None else len(options.lambdas)
    stopped = has_turned and len(df) < n_grid
    heads = ({name: curve.head(len(df)) for name, curve in own.items()} for own in curves)
    return [
        Trial(options.l1_ratio, gamma, fit.lambdas, df, own, stopped)
        for gamma, own in zip(options.gammas, heads, strict=True)
    ]


class Collected:
    """The fit, the left-out predictors and the curves, from the first λ to the latest."""

    def __init__(self) -> None:
        self.curves: list[dict[str, Curve]] = []  # for each γ, by measure
        self.routes: list[str] = []
        self.lambdas, self.df = np.zeros(0), np.zeros(0, np.int64)
        self._fits: list[Fit] = []
        self._arrays: dict[str, Floats] = {}
        self._folds: Ints | None = None
        self._owned: set[str] = set()
        self._refitted: list[Ints] = []
        self._notes: tuple[str, ...] = ()

    @property
    def fit(self) -> Fit:
        if len(self._fits) > 1:
            self._fits = [self._fits[0].join(self._fits[1:])]
        return self._fits[0]

    @property
    def curve(self) -> Curve:
        """That of the measure which chooses λ, at the first γ."""
        return self.curves[0][self._fits[0].options.measure]

    def add(self, fit: Fit, outcome: Outcome) -> None:
        """Append a stretch and its scored outcome."""
        self._fits.append(fit.at(np.arange(len(fit.lambdas))))  # less what only the method needed
        self.lambdas, self.df = np.append(self.lambdas, fit.lambdas), np.append(self.df, fit.df)
        self.curves = _extended(self.curves, outcome.curves)
        self.routes += outcome.routes
        self._refitted.append(outcome.refitted)
        self._notes = outcome.notes or self._notes
        self._folds = outcome.folds
        for name in _BY_POINT:
            if (more := getattr(outcome, name)) is not None:
                self._append(name, more)

    def add_unsolved(self, fit: Fit, with_stable_share: bool) -> None:
        """Append a stretch whose outcome is to come from `replace`."""
        blank, options = np.full(len(fit.lambdas), np.nan), fit.options
        n_classes = options.family.n_predictors(fit.data.y)
        shape = len(blank), fit.problem.n_rows, *[n_classes] * (n_classes > 1)
        curves = ({name: Curve(blank, blank) for name in options.scored},)
        shares, routes = blank.copy() if with_stable_share else None, ("",) * len(blank)
        self.add(fit, Outcome(np.empty(shape), stable_share=shares, routes=routes, curves=curves))

    def replace(self, points: Ints, outcome: Outcome) -> None:
        """Put a scored outcome at these points."""
        for name, array in self._arrays.items():
            if (better := getattr(outcome, name)) is not None:
                array[points] = better
        for old, new in zip(self.curves, outcome.curves, strict=True):
            for name, (loss, se) in old.items():
                loss[points], se[points] = new[name]
        for point, route in zip(points.tolist(), outcome.routes, strict=True):
            self.routes[point] = route
        self._refitted.append(outcome.refitted)
        self._notes = outcome.notes or self._notes

    def as_run(self, n_points: int | None, title: str) -> Run:
        """Return the run of the best γ: on so many points if the curve turned, or else on all."""
        fit = self.fit if n_points is None else self.fit.at(np.arange(n_points))
        trials = trials_of(fit, self.curves, has_turned=n_points is not None)
        trial, arrays = best_trial(trials), {k: v[:n_points] for k, v in self._arrays.items()}
        if (fold_eta := arrays.get("fold_eta")) is not None:
            fold_eta = blend(fold_eta, arrays.get("debiased_fold_eta"), trial.gamma)
        outcome = Outcome(
            blend(arrays["predictions"], arrays.get("debiased"), trial.gamma),
            stable_share=arrays.get("stable_share"),
            refitted=np.unique(np.concatenate(self._refitted)),
            notes=self._notes,
            routes=tuple(self.routes[:n_points]),
            terms=arrays.get("terms"),
            folds=self._folds,
            fold_eta=fold_eta,
        )
        return Run(fit, outcome, trial, trials, title)

    def _append(self, name: str, more: Floats) -> None:
        """Grow in place, so that the predictions are never in memory twice."""
        if name not in self._arrays:
            self._arrays[name] = more
            return
        if name not in self._owned:  # the first stretch was kept as it came
            self._arrays[name] = np.array(self._arrays[name], order="C")
            self._owned.add(name)
        array = self._arrays[name]
        array.resize((len(array) + len(more), *array.shape[1:]), refcheck=False)
        array[-len(more) :] = more


def _extended(
    curves: list[dict[str, Curve]], more: Sequence[dict[str, Curve]]
) -> list[dict[str, Curve]]:
    if not curves:
        return [{name: join_curves([curve]) for name, curve in own.items()} for own in more]
    pairs = zip(curves, more, strict=True)
    return [{name: join_curves([old[name], new[name]]) for name in old} for old, new in pairs]
